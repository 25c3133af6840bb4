//! What generated code calls to turn a model and its data into a program.
//!
//! An [`Expr`] is a small handle. Constants are computed at once; an expression with variables is a tree of affine
//! operations that is expanded only when a constraint or a smooth function needs its rows, straight into the program.
//! Meanwhile [`map`] records which entries depend on which params.

mod affine;
mod arena;
mod builder;
mod conditions;
mod constant;
mod constraints;
pub mod data;
mod elementary;
mod entry;
mod expr;
mod indices;
mod inequality;
mod inspection;
mod layout;
mod lists;
mod loops;
mod map;
mod matrix_functions;
mod names;
mod norms;
mod order;
mod passes;
mod piecewise;
mod promise;
mod reuse;
mod smooth;
mod support;
mod variable;

pub use builder::{Builder, Built, Extent, Statement};
pub use expr::{Axis, Expr};
pub use inspection::Breach;
pub use layout::{Block, Declared, Layout};
use map::ParamMap;
pub use map::{Cause, Obstacle, Place, Sides};
pub use names::ModelNames;
pub use passes::Passes;
pub use reuse::{Accumulation, Running};
pub use variable::Variable;

use crate::data::{Entries, Input, Value};
use entry::Pattern;
use epigraph_program::DataError;
use epigraph_program::Program;
use epigraph_program::change::Changes;

/// How a program's objective stands to the model's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Objective {
    /// They are the same.
    Own,
    /// It is the logarithm, in a geometric program.
    Logarithm,
    /// It is the least slack, down to -1, with which a quasiconvex objective reaches a level.
    Slack {
        /// The input that is the level.
        level: usize,
        /// The input that the slack is a multiple of.
        unit: usize,
    },
}

/// Statements, as calls of a builder.
pub type Steps = fn(&mut Builder<'_>) -> Built<()>;

/// A `pub let`.
#[derive(Debug)]
pub struct Published {
    pub name: &'static str,
    pub is_complex: bool,
    /// They evaluate it, with a builder whose variables are constants.
    pub steps: Steps,
}

/// All that the macro knows about a model.
#[derive(Debug)]
pub struct Spec {
    /// What it reads, in the order in which the values are handed over.
    pub inputs: &'static [Input],
    /// How many labels it has.
    pub labels: usize,
    /// Whether it maximizes.
    pub maximize: bool,
    /// What its program's objective is.
    pub objective: Objective,
    /// The first part of the objective that is not smooth, if there is one.
    pub kink: Option<&'static str>,
    /// Its statements, as calls of a builder.
    pub build: Steps,
    /// What its level sets stand for, as calls of a builder whose variables are constants.
    pub written: Option<Steps>,
    /// Its `pub let`s.
    pub published: &'static [Published],
}

/// A program, and where the model's names are in it.
#[derive(Clone, Debug)]
pub struct Model {
    pub program: Program,
    pub layout: Layout,
    pub map: ParamMap,
}

impl Model {
    fn empty(spec: &Spec) -> Self {
        Self { program: Program::default(), layout: Layout::new(spec.labels), map: ParamMap::new(spec.inputs) }
    }

    pub fn new(spec: &'static Spec, values: &[Value]) -> Result<Self, DataError> {
        let mut model = Self::empty(spec);
        model.build(spec, values, Pattern::default()).map(|()| model)
    }

    /// Writes what depends on an input that has new numbers in the same pattern, and says what that has changed.
    ///
    /// `None` means that only a rebuild can take the change, and may leave the program partly written.
    pub fn update(&mut self, values: &[Value], changed: usize) -> Option<Changes> {
        if matches!(values[changed].entries, Entries::Integers(_)) {
            return Some(Changes::NONE);
        }
        self.map.replay(changed, values, &mut self.program)
    }

    /// Builds anew, with a full record of the input that has `changed`. An error leaves it incomplete.
    pub fn rebuild(&mut self, spec: &'static Spec, values: &[Value], changed: usize) -> Result<(), DataError> {
        self.map.expect_changes(changed);
        // Rows that come or go move the others, which must not inherit their neighbours' places.
        if self.map.decides(changed) || matches!(values[changed].entries, Entries::Integers(_)) {
            (self.program, self.layout) = (Program::default(), Layout::new(spec.labels));
            return self.build(spec, values, Pattern::default());
        }
        self.build_again(spec, values)
    }

    /// Records every param in full, so that not even the first `set_` of a large one rebuilds. Returns whether that took a
    /// new build, which outdates all that was derived from the program. An error leaves it incomplete.
    pub fn record_all(&mut self, spec: &'static Spec, values: &[Value]) -> Result<bool, DataError> {
        let mut needs_build = false;
        for (index, (input, value)) in spec.inputs.iter().zip(values).enumerate() {
            if input.has_setter && !matches!(value.entries, Entries::Integers(_)) {
                needs_build |= self.map.has_spared(index);
                self.map.expect_changes(index);
            }
        }
        if needs_build { self.build_again(spec, values).map(|()| true) } else { Ok(false) }
    }

    /// The params whose `set_` may rebuild or allocate, the gravest first. If there are none, every `set_` that succeeds
    /// is a replay in place.
    pub fn obstacles_to_replay(&self, spec: &Spec, values: &[Value]) -> Vec<Obstacle> {
        self.map.obstacles(spec, values)
    }

    fn build_again(&mut self, spec: &'static Spec, values: &[Value]) -> Result<(), DataError> {
        let Program { rows, objective_outputs, .. } = core::mem::take(&mut self.program);
        self.layout = Layout::new(spec.labels);
        self.build(spec, values, Pattern { rows, objective_outputs, forms: self.map.form_matrices() })
    }

    fn build(&mut self, spec: &'static Spec, values: &[Value], earlier: Pattern) -> Result<(), DataError> {
        let mut builder = Builder::new(spec, values, self);
        builder.earlier = earlier;
        (spec.build)(&mut builder)?;
        let by_label = builder.label_counters.into_iter().zip(&builder.layout.labels);
        builder.layout.passes = by_label.map(|(counters, blocks)| Passes::new(counters, blocks.len())).collect();
        builder.arena.map.finish();
        self.program.auxiliary_count = self.program.variable_count() - self.layout.user_columns();
        Ok(())
    }
}

//! Runs a model's statements at a point, with each variable for a constant.
//!
//! That gives each `pub let` and each slack. It also checks a quasiconvex objective and such constraints as the user wrote
//! them: their level sets are closed, so those admit points such as `0 / 0`, where the text has no value.

use epigraph_program::kernel::Domain;

use super::builder::{Builder, Built};
use super::expr::Expr;
use super::layout::{Block, Layout, Multiplier};
use super::map::Number;
use super::{Model, Spec, Steps};
use crate::data::{Element, Value};

/// A side may miss its bound by so many tolerances: the convex form holds to one, and a function may magnify that.
const ALLOWANCE: f64 = 100.0;
/// A solution may lie this far outside a domain, since it is feasible only to a tolerance. It is read as on the edge.
const OVERSHOOT: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Purpose {
    Check { tolerance: f64 },
    Value,
    Slacks,
}

/// A point, and what the builder finds there.
#[derive(Debug)]
pub(crate) struct Inspection<'a> {
    pub x: &'a [f64],
    purpose: Purpose,
    findings: Findings,
}

#[derive(Debug, Default)]
struct Findings {
    /// The last expression that was evaluated, column by column.
    entries: Vec<f64>,
    shape: (usize, usize),
    /// For each label, those of its passes one after another.
    slacks: Vec<Vec<f64>>,
}

/// The statement that fails at a point, or has no value there.
#[derive(Clone, Copy, Debug)]
pub struct Breach {
    pub statement: &'static str,
}

/// What the steps find until they end or fail.
fn run(spec: &'static Spec, steps: Steps, values: &[Value], x: &[f64], purpose: Purpose) -> (Findings, Option<Breach>) {
    let mut model = Model::empty(spec);
    let mut builder = Builder::new(spec, values, &mut model);
    builder.arena.map.record_nothing();
    let findings = Findings { slacks: vec![Vec::new(); spec.labels], ..Findings::default() };
    builder.inspection = Some(Inspection { x, purpose, findings });
    let breach = steps(&mut builder).err().map(|_| Breach { statement: builder.statement.name });
    (builder.inspection.map(|inspection| inspection.findings).unwrap_or_default(), breach)
}

impl Model {
    /// The objective at `x`, if it is a level and can be evaluated.
    pub fn inspect(spec: &'static Spec, values: &[Value], x: &[f64], tolerance: f64) -> Result<Option<f64>, Breach> {
        let Some(written) = spec.written else { return Ok(None) };
        let (findings, breach) = run(spec, written, values, x, Purpose::Check { tolerance });
        breach.map_or(Ok(findings.entries.first().copied()), Err)
    }

    /// The shape and the entries of a `pub let` at `x`. They are NaN if it has no value there.
    pub fn published(spec: &'static Spec, values: &[Value], x: &[f64], index: usize) -> (Element, Vec<f64>) {
        let published = &spec.published[index];
        let Findings { entries, shape: (rows, width), .. } = run(spec, published.steps, values, x, Purpose::Value).0;
        (Element::Item { rows, columns: width / (1 + usize::from(published.is_complex)) }, entries)
    }

    /// The slacks at `x`, and a layout whose labels read them in place of the rows' multipliers. NaN is unknown.
    pub fn slacks(&self, spec: &'static Spec, values: &[Value], x: &[f64]) -> (Layout, Vec<f64>) {
        let found = run(spec, spec.build, values, x, Purpose::Slacks).0.slacks;
        let (mut layout, mut all) = (Layout::new(0), Vec::new());
        layout.passes.clone_from(&self.layout.passes);
        for (blocks, slacks) in self.layout.labels.iter().zip(found) {
            let mut slacks = slacks.into_iter().chain(core::iter::repeat(f64::NAN));
            let place = |block: &Block| {
                let first = all.len();
                all.extend(slacks.by_ref().take(block.rows * block.columns));
                let multiplier = if block.is_matrix_inequality() { Multiplier::Difference } else { Multiplier::Row };
                Block { first, multiplier, ..*block }
            };
            layout.labels.push(blocks.iter().map(place).collect());
        }
        (layout, all)
    }
}

impl Builder<'_> {
    fn purpose(&self) -> Option<Purpose> {
        self.inspection.as_ref().map(|inspection| inspection.purpose)
    }

    /// Whether only the labelled constraints matter, for their slacks.
    #[inline]
    #[must_use]
    pub fn measures_slacks(&self) -> bool {
        self.purpose() == Some(Purpose::Slacks)
    }

    /// Whether a value must never come out better than it is.
    pub(crate) fn checks_a_point(&self) -> bool {
        matches!(self.purpose(), Some(Purpose::Check { .. }))
    }

    /// An argument, moved onto the edge of its domain if it belongs to a solution that lies just outside.
    pub(crate) fn onto_domain(&self, argument: Number, domain: Domain, shift: f64) -> Number {
        let edge = domain.edge().0 - shift;
        let reads = matches!(self.purpose(), Some(Purpose::Value | Purpose::Slacks));
        if reads && (edge - OVERSHOOT..edge).contains(&self.arena.map.value(argument)) {
            Number::plain(edge)
        } else {
            argument
        }
    }

    /// Notes a value.
    pub fn evaluate(&mut self, value: Expr) -> Built<()> {
        self.check_size(value.rows(), value.columns())?;
        let entries: Vec<f64> = value.positions().map(|(row, column)| self.arena.peek(value, row, column)).collect();
        if self.checks_a_point() && entries.iter().any(|entry| entry.is_nan()) {
            return Err(self.not_finite());
        }
        if let Some(Inspection { findings, .. }) = &mut self.inspection {
            (findings.entries, findings.shape) = (entries, value.shape());
        }
        Ok(())
    }

    /// Notes the least step from each side of a constraint to the next. A function's own variables have no values here.
    pub(crate) fn measure(&mut self, label: Option<usize>, sides: &[Expr]) -> Built<()> {
        let (Some(label), Some(inspection)) = (label, &mut self.inspection) else { return Ok(()) };
        let (rows, columns) = Self::common_shape(sides);
        let is_known = sides.iter().all(|side| side.is_constant());
        let slacks = Expr::filled(0.0, rows, columns).positions().map(|(row, column)| {
            let at = |side: Expr| {
                if side.len() == 1 { self.arena.peek(side, 0, 0) } else { self.arena.peek(side, row, column) }
            };
            let steps = sides.windows(2).filter(|_| is_known).map(|pair| at(pair[1]) - at(pair[0]));
            steps.reduce(f64::min).unwrap_or(f64::NAN)
        });
        inspection.findings.slacks[label].extend(slacks);
        Ok(())
    }

    /// Checks that `smaller <= larger`.
    pub fn compare(&mut self, mut smaller: Expr, mut larger: Expr) -> Built<()> {
        self.align(&mut smaller, &mut larger)?;
        let allowance =
            if let Some(Purpose::Check { tolerance }) = self.purpose() { ALLOWANCE * tolerance } else { 0.0 };
        let holds = smaller.positions().all(|(row, column)| {
            let [smaller, larger] = [smaller, larger].map(|side| self.arena.peek(side, row, column));
            smaller <= larger || smaller - larger <= allowance * (1.0 + smaller.abs().min(larger.abs()))
        });
        if holds { Ok(()) } else { Err(self.fault(self.statement.name, format_args!("it does not hold"))) }
    }
}

//! Why a `set_` may have to do more than write numbers in place.

use core::fmt;

use epigraph_linalg::RESIDUE;

use super::*;
use crate::Spec;
use crate::data::{Entries, Value};

/// A param whose `set_` may build the model anew, or allocate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Obstacle {
    pub param: &'static str,
    pub cause: Cause,
}

/// The gravest come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// The map has no record of it, so every change rebuilds.
    Unrecorded,
    /// It goes through a function of a whole matrix, which allocates.
    MatrixFunction,
    /// Its data is sparse or complex, and is converted in new storage.
    Conversion,
    /// Some values give the program another form: those that turn a condition, or take a count past the end of a list.
    Form,
    /// It is an `index` or a flag, so a new value rebuilds.
    Structure,
    /// A coefficient is zero and has no place, so a value that fills it rebuilds.
    NewEntry,
}

impl Cause {
    /// Whether only a value that changes the program's pattern meets it.
    pub fn needs_new_pattern(self) -> bool {
        self >= Self::Form
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let why = match self.cause {
            Cause::Unrecorded => {
                "is the power of a norm, or meets an infinite number, so each change builds the model anew"
            }
            Cause::MatrixFunction => "goes through a function of a whole matrix, which allocates",
            Cause::Conversion => "is sparse or complex, so setting it allocates",
            Cause::Form => "decides the form of the program, so some values build the model anew",
            Cause::Structure => "decides the structure of the model, so a new value builds it anew",
            Cause::NewEntry => "has zeros with no place in the program; declare it `dense`",
        };
        write!(formatter, "`{}` {why}", self.param)
    }
}

impl Destination {
    /// Why valid data may fail its check.
    fn cause(self) -> Option<Cause> {
        let is_sign = |Interval { lower, upper }| {
            lower <= f64::MIN_POSITIVE && upper >= f64::MAX || lower <= f64::MIN && upper >= 0.0
        };
        match self.target {
            Target::Zeros(_) => Some(Cause::NewEntry),
            Target::Within(_) if self.residue == RESIDUE => Some(Cause::NewEntry),
            // What misses a symmetry, a sign or a domain is an error.
            Target::Within(interval) if self.residue > 0.0 || is_sign(interval) => None,
            Target::Within(_) => Some(Cause::Form),
            _ => None,
        }
    }
}

impl ParamMap {
    pub(crate) fn obstacles(&self, spec: &Spec, values: &[Value]) -> Vec<Obstacle> {
        let gravest = |input: usize| {
            let (value, params) = (&values[input], Params::of(input));
            let reads = |operands: &Operands| !(operands.params & params).is_empty();
            let allocates =
                |step: &Computation| matches!(step.operation, Operation::Function(rule) if rule.allocates());
            match value.entries {
                Entries::Integers(_) => Some(Cause::Structure),
                _ if (self.recorded & params).is_empty() => Some(Cause::Unrecorded),
                _ if self.computations.iter().any(|step| reads(&step.operands) && allocates(step)) => {
                    Some(Cause::MatrixFunction)
                }
                Entries::Sparse(_) => Some(Cause::Conversion),
                _ if value.grouping.is_complex => Some(Cause::Conversion),
                _ => self
                    .writes
                    .iter()
                    .filter(|write| reads(&write.operands))
                    .filter_map(|write| write.destination.cause())
                    .min(),
            }
        };
        let settable = spec.inputs.iter().enumerate().filter(|(_, input)| input.has_setter);
        let mut all: Vec<_> = settable
            .filter_map(|(index, input)| Some(Obstacle { param: input.name, cause: gravest(index)? }))
            .collect();
        all.sort_by_key(|obstacle| obstacle.cause);
        all
    }

    /// Whether an input has no record, and has not yet been allowed one of any size.
    pub(crate) fn has_spared(&self, input: usize) -> bool {
        ((self.recorded | self.changing) & Params::of(input)).is_empty()
    }
}

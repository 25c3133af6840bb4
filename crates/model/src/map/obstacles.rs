//! Why a `set_` may have to do more than write numbers in place.

use core::fmt;

use epigraph_linalg::{RESIDUE, sort};

use super::*;
use crate::Spec;
use crate::data::{Entries, Value};

/// A param whose `set_` may build the model anew or allocate, or a `pub let`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Obstacle {
    pub name: &'static str,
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
    /// It is a `pub let`, which is worked out in new storage for each solution.
    Published,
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
            Cause::Published => "is a `pub let`, whose value allocates at each solve",
            Cause::Form => "decides the form of the program, so some values build the model anew",
            Cause::Structure => "decides the structure of the model, so a new value builds it anew",
            Cause::NewEntry => "has zeros with no place in the program; declare it `dense`",
        };
        write!(formatter, "`{}` {why}", self.name)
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
                _ if self.decides(input) => Some(Cause::Form),
                _ => self
                    .writes
                    .iter()
                    .filter(|write| reads(&write.operands))
                    .filter_map(|write| write.destination.cause())
                    .min(),
            }
        };
        let settable = spec.inputs.iter().enumerate().filter(|(_, input)| input.has_setter);
        let mut all: Vec<_> =
            settable.filter_map(|(index, input)| Some(Obstacle { name: input.name, cause: gravest(index)? })).collect();
        all.extend(spec.published.iter().map(|published| Obstacle { name: published.name, cause: Cause::Published }));
        sort::by_key(&mut all, |obstacle| obstacle.cause);
        all
    }

    /// Whether a condition reads an input.
    pub(crate) fn decides(&self, input: usize) -> bool {
        !(self.deciding & Params::of(input)).is_empty()
    }

    /// Whether an input has no record, and has not yet been allowed one of any size.
    pub(crate) fn has_spared(&self, input: usize) -> bool {
        ((self.recorded | self.changing) & Params::of(input)).is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::Cause;
    use crate::data::{Attribute, Input, Value, vector};
    use crate::{Builder, Built, Expr, Extent, Model, Objective, Spec};

    /// `a .* x <= 1`, with each entry of `x` in a pass of its own if `LOOPS`.
    fn scaled<const LOOPS: bool>(builder: &mut Builder<'_>) -> Built<()> {
        let length = builder.size_from(&[(0, Extent::Rows)]);
        let (a, x) = (builder.input(0, None, [length, 1], "")?, builder.variable("x", None, [length, 1], &[])?);
        for pass in 0..if LOOPS { length } else { 1 } {
            let count = if LOOPS { 1 } else { length as usize };
            let product = builder.multiply(a.row_window(pass as usize, count), x.row_window(pass as usize, count))?;
            // Factors that differ keep the records of the passes apart.
            let product = builder.multiply(Expr::integer(pass + 1), product)?;
            builder.at_most(product, Expr::number(1.0), None)?;
        }
        Ok(())
    }

    const fn spec(inputs: &'static [Input], build: crate::Steps) -> Spec {
        Spec {
            inputs,
            labels: 0,
            maximize: false,
            objective: Objective::Own,
            kink: None,
            build,
            written: None,
            published: &[],
        }
    }

    const PLAIN: &[Input] = &[Input::new("a", 1, &[], true)];
    const DENSE: &[Input] = &[Input::new("a", 1, &[Attribute::Dense], true)];

    fn causes(model: &Model, spec: &Spec, values: &[Value]) -> Vec<Cause> {
        model.obstacles_to_replay(spec, values).iter().map(|obstacle| obstacle.cause).collect()
    }

    #[test]
    fn a_zero_is_an_obstacle_unless_it_has_a_place() {
        static SPECS: [Spec; 2] = [spec(PLAIN, scaled::<false>), spec(DENSE, scaled::<false>)];
        for (spec, a, want) in [
            (&SPECS[0], [1.0, 2.0], &[][..]),
            (&SPECS[0], [1.0, 0.0], &[Cause::NewEntry]),
            (&SPECS[1], [1.0, 0.0], &[]),
        ] {
            let values = [vector(&a).unwrap()];
            assert_eq!(causes(&Model::new(spec, &values).unwrap(), spec, &values), want);
        }
    }

    #[test]
    fn a_large_param_is_recorded_on_request() {
        static SPEC: Spec = spec(PLAIN, scaled::<true>);
        let values = [vector(&vec![1.0; 70_000]).unwrap()];
        let mut model = Model::new(&SPEC, &values).unwrap();
        assert_eq!(causes(&model, &SPEC, &values), [Cause::Unrecorded]);
        assert!(model.record_all(&SPEC, &values).unwrap() && !model.record_all(&SPEC, &values).unwrap());
        assert_eq!(causes(&model, &SPEC, &values), []);
        assert!(model.update(&[vector(&vec![2.0; 70_000]).unwrap()], 0).is_some());
    }
}

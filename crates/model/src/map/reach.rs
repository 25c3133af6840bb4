//! What a `set_` can change, whatever its values.

use epigraph_program::change::Changes;
use epigraph_program::{Interval, Program};

use super::{Destination, ParamMap, Sides, Target};

impl ParamMap {
    /// The parts of the program that depend on params.
    pub fn reach(&self) -> Changes {
        let part = |target: Target| match target {
            Target::Costs | Target::ObjectiveConstant => Changes::COSTS,
            Target::Offsets => Changes::OFFSETS,
            Target::ObjectiveWeights | Target::KernelData(_) => Changes::CURVATURE,
            Target::ConstraintEntries | Target::RowWeights => Changes::CONSTRAINTS,
            Target::ArgumentEntries | Target::Form(_) => Changes::ARGUMENTS,
            Target::RowBounds(_) | Target::LowerBounds => Changes::BOUNDS,
            Target::Within(_) | Target::Zeros(_) => Changes::NONE,
        };
        self.writes.iter().fold(Changes::NONE, |all, write| all | part(write.destination.target))
    }

    /// The program with each bound that depends on params finite, and apart from its other side.
    pub fn with_general_bounds(&self, program: &Program) -> Program {
        let mut general = program.clone();
        for write in &self.writes {
            let Destination { target, first, .. } = write.destination;
            let (bounds, sides) = match target {
                Target::RowBounds(sides) => (&mut general.row_bounds, sides),
                Target::LowerBounds => (&mut general.variable_bounds, Sides::Lower),
                _ => continue,
            };
            for Interval { lower, upper } in &mut bounds[first..][..write.operands.count as usize] {
                let beyond =
                    |other: f64, sign: f64| if other.is_finite() { other + sign * (1.0 + other.abs()) } else { sign };
                let is_special = |bound: f64| bound.abs() >= epigraph_program::REMOTE || *lower >= *upper;
                match sides {
                    Sides::Lower if is_special(*lower) => *lower = beyond(*upper, -1.0),
                    Sides::Upper if is_special(*upper) => *upper = beyond(*lower, 1.0),
                    _ => {}
                }
            }
        }
        general
    }
}

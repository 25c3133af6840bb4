//! The intervals that hold the multipliers of the rows that have lost variables.

use epigraph_program::restriction::{Elastic, Part, Restriction, WorkingSet};
use epigraph_program::{Interval, Point, Program};

/// An interval reaches so many times as far as would price at zero the dearest variable that its row keeps.
const REACH: f64 = 3.0;
/// One that was too narrow grows by this factor.
const GROWTH: f64 = 2.0;
/// By this one if no variable that is left out would help, and only so many times.
const LEAP: f64 = 30.0;
const MOST_LEAPS: usize = 4;

#[derive(Default)]
pub(super) struct Elastics {
    /// By hard row: its half width.
    radii: Vec<f64>,
    pub list: Vec<Elastic>,
    leaps: usize,
}

impl Elastics {
    /// Lets each interval be about its row's present multiplier.
    pub(super) fn center(&mut self, program: &Program, set: &WorkingSet) {
        let (candidates, n) = (&set.candidates, program.variable_count());
        self.radii.resize(candidates.hard_rows.len(), 0.0);
        self.list.clear();
        for (&row, radius) in candidates.hard_rows.iter().zip(&mut self.radii) {
            if *radius == 0.0 {
                let (mut kept, mut has_lost) = (0.0_f64, false);
                program.rows.row(row).entries().for_each(|(variable, entry)| match set.is_kept[variable] {
                    true if candidates.parts[variable] == Part::Resting && entry != 0.0 => {
                        kept = kept.max((set.margins[variable] / entry).abs());
                    }
                    is_kept => has_lost |= !is_kept,
                });
                *radius = if has_lost && kept.is_normal() { REACH * kept } else { f64::INFINITY };
            }
            let center = set.point.multipliers[n + row];
            self.list.push(Elastic { row, multipliers: Interval { lower: center - *radius, upper: center + *radius } });
        }
    }

    /// Widens those that hold a multiplier back at this point of their restriction, and returns how many there are.
    pub(super) fn widen(
        &mut self,
        restriction: &Restriction,
        inner: &Point,
        scales: &[f64],
        is_last_resort: bool,
    ) -> usize {
        let mut count = 0;
        for (column, &row) in (restriction.variables.len()..).zip(&restriction.stretches) {
            let Ok(index) = self.list.binary_search_by_key(&restriction.rows[row], |elastic| Some(elastic.row as u32))
            else {
                continue;
            };
            if inner.x[column] / scales[column] > -inner.multipliers[column] / self.radii[index] {
                self.radii[index] *= if is_last_resort { LEAP } else { GROWTH };
                count += 1;
            }
        }
        self.leaps += usize::from(is_last_resort && count > 0);
        count
    }

    pub(super) fn seem_unable_to_hold(&self) -> bool {
        self.leaps > MOST_LEAPS
    }
}

//! The reductions that follow from how far a row can move within its variables' bounds (Andersen and Andersen, 1995).

use std::iter::repeat_n;
use std::ops::Range;

use epigraph_linalg::RESIDUE;
use epigraph_linalg::vector::refill;

use super::Presolve;
use crate::{Interval, Program};

/// A smaller program is solved in the time that they would take, or is in a loop, whose system must keep its shape.
const LEAST_CONSTRAINTS: usize = 4000;
const MOST_PASSES: usize = 50;
/// The passes go on while each removes one in so many of the constraints.
const WORTHWHILE: usize = 1000;

pub(super) fn suits(program: &Program) -> bool {
    program.terms.is_empty() && program.cones.is_empty() && program.constraint_count() >= LEAST_CONSTRAINTS
}

/// A row that holds only with each of its variables at a bound.
#[derive(Clone, Debug)]
pub(super) struct Forcing {
    row: usize,
    /// That of its multiplier.
    sign: f64,
    /// Its part of [`Presolve::forced`].
    variables: Range<usize>,
    pub transfers_before: usize,
}

impl Forcing {
    /// Gives the row the least multiplier that leaves each variable pressing its own bound. Returns whether that is any.
    pub(super) fn restore(&self, program: &Program, forced: &[(usize, f64)], multipliers: &mut [f64]) -> bool {
        let needs =
            forced[self.variables.clone()].iter().map(|&(variable, entry)| self.sign * multipliers[variable] / entry);
        let multiplier = self.sign * needs.fold(0.0, f64::max);
        multipliers[program.variable_count() + self.row] = multiplier;
        program.rows.row(self.row).add_to(-multiplier, multipliers);
        for &(variable, entry) in &forced[self.variables.clone()] {
            // Rounding may have left the wrong sign where it should have left nothing.
            if self.sign * entry * multipliers[variable] > 0.0 {
                multipliers[variable] = 0.0;
            }
        }
        multiplier != 0.0
    }
}

impl Presolve {
    pub(super) fn reduce_by_activity(&mut self, program: &Program) {
        for _ in 0..MOST_PASSES {
            let before = self.transfers.len();
            let removed = (0..program.rows.len()).map(|row| self.settle_row(program, row)).sum::<usize>()
                + self.fix_dominated(program);
            self.short_rows.clear();
            self.remove_short_rows(program);
            if WORTHWHILE * (removed + self.transfers.len() - before) < program.constraint_count() {
                break;
            }
        }
    }

    /// Frees a row that cannot be violated, or that fixes its variables. Returns how many constraints that removes.
    fn settle_row(&mut self, program: &Program, row: usize) -> usize {
        let (constraint, entries) = (program.variable_count() + row, program.rows.row(row));
        let bounds = self.bounds[constraint];
        if bounds == Interval::FREE {
            return 0;
        }
        let mut reach = Interval::point(program.offsets[row]);
        let mut sizes = Interval::point(program.offsets[row].abs());
        entries.entries().filter(|&(_, entry)| entry != 0.0).for_each(|(variable, entry)| {
            let [least, most] = [-entry, entry].map(|side| entry * self.bounds[variable].pressed_by(side));
            reach = Interval { lower: reach.lower + least, upper: reach.upper + most };
            sizes = Interval { lower: sizes.lower + least.abs(), upper: sizes.upper + most.abs() };
        });
        if bounds.lower <= reach.lower && reach.upper <= bounds.upper {
            self.bounds[constraint] = Interval::FREE;
            return 1;
        }
        let just_meets = |sign: &f64| {
            let size = sizes.pressed_by(-sign);
            size.is_finite() && (reach.pressed_by(-sign) - bounds.pressed_by(*sign)).abs() <= RESIDUE * size
        };
        let Some(sign) = [1.0, -1.0].into_iter().find(just_meets) else { return 0 };
        let first = self.forced.len();
        for (variable, entry) in entries.entries().filter(|&(_, entry)| entry != 0.0) {
            if !self.is_fixed(variable) {
                self.bounds[variable] = Interval::point(self.bounds[variable].pressed_by(-sign * entry));
                self.forced.push((variable, entry));
            }
        }
        self.bounds[constraint] = Interval::FREE;
        self.forcings.push(Forcing {
            row,
            sign,
            variables: first..self.forced.len(),
            transfers_before: self.transfers.len(),
        });
        1 + self.forced.len() - first
    }

    /// Fixes each variable that its cost and all its rows would let go to one bound. Returns how many there are.
    fn fix_dominated(&mut self, program: &Program) -> usize {
        let (variables, rows) = self.bounds.split_at_mut(program.variable_count());
        refill(&mut self.locks, repeat_n([false; 2], variables.len()));
        for (entries, bounds) in program.rows.iter().zip(&*rows).filter(|(_, bounds)| **bounds != Interval::FREE) {
            entries.entries().for_each(|(variable, entry)| {
                let [falling, rising] = &mut self.locks[variable];
                *falling |= bounds.pressed_by(-entry).is_finite();
                *rising |= bounds.pressed_by(entry).is_finite();
            });
        }
        let mut count = 0;
        for ((bounds, &[falling, rising]), &cost) in variables.iter_mut().zip(&self.locks).zip(&program.cost) {
            let end = if cost > 0.0 && !falling {
                bounds.lower
            } else if cost < 0.0 && !rising {
                bounds.upper
            } else {
                continue;
            };
            if end.is_finite() && !bounds.is_point() {
                (*bounds, count) = (Interval::point(end), count + 1);
            }
        }
        count
    }
}

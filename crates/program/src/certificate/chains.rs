//! Mends a rough conflict along the equalities.
//!
//! The rows of a conflict must cancel exactly in each variable that has no bound to take up the rest, and an iterate's
//! multipliers do so only once they have grown by a dozen digits. But where equalities form chains, as a plant's
//! dynamics do, their multipliers follow from the others' by substitution.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use epigraph_linalg::Groups;

use crate::presolve::Presolve;
use crate::{Interval, Program, Role};

/// What is left of a multiplier below this share of its change is rounding.
const CANCELLED: f64 = 1e-12;

/// A variable, and the row that cancels it. No later row has an earlier variable.
#[derive(Clone, Copy)]
struct Link {
    variable: u32,
    row: u32,
}

#[derive(Clone, Default)]
pub(super) struct Chains {
    links: Vec<Link>,
    /// The rows of one entry that, between them, bound a variable on both sides.
    boxes: Vec<Link>,
}

impl Chains {
    pub(super) fn new(program: &Program, presolve: &Presolve) -> Self {
        let n = program.variable_count();
        let sides = |bounds: Interval| [bounds.lower.is_finite(), bounds.upper.is_finite()];
        let mut closed_sides: Vec<[bool; 2]> = presolve.bounds[..n].iter().copied().map(sides).collect();
        let mut boxes = Vec::new();
        for (row, entries) in program.rows.iter().enumerate() {
            let bounds = presolve.bounds[n + row];
            if entries.len() == 1 && presolve.roles[row] == Role::Linear && !bounds.is_point() {
                for (variable, value) in entries.entries() {
                    let (closed, [lower, upper]) = (&mut closed_sides[variable], sides(bounds));
                    closed[usize::from(value < 0.0)] |= lower;
                    closed[usize::from(value >= 0.0)] |= upper;
                    boxes.push(Link { variable: variable as u32, row: row as u32 });
                }
            }
        }
        let mut is_open: Vec<bool> = closed_sides.into_iter().map(|closed| closed != [true; 2]).collect();
        boxes.retain(|link| !is_open[link.variable as usize]);
        // A cone takes up what is left in its variables.
        for row in program.cones.iter().flat_map(|(_, rows)| program.rows.iter_within(rows.clone())) {
            row.entries().for_each(|(variable, _)| is_open[variable] = false);
        }
        let mut is_left: Vec<bool> = presolve.bounds[n..].iter().map(|bounds| bounds.is_point()).collect();
        let variables = |row: usize| program.rows.row(row).entries().map(|(j, _)| j).filter(|&j| is_open[j]);
        let equalities = (0..is_left.len()).filter(|&row| is_left[row]);
        let pairs: Vec<(usize, u32)> =
            equalities.flat_map(|row| variables(row).map(move |j| (j, row as u32))).collect();
        let rows_of = Groups::new(n, pairs.iter().copied());

        // The variable in the fewest rows goes first, since it takes them all from the others.
        let mut counts: Vec<usize> = (0..n).map(|variable| rows_of.of(variable).len()).collect();
        let mut queue: BinaryHeap<_> = (0..n).filter(|&j| counts[j] > 0).map(|j| (Reverse(counts[j]), j)).collect();
        let mut links = Vec::new();
        while let Some((_, variable)) = queue.pop() {
            let first = rows_of.of(variable).iter().find(|&&row| is_left[row as usize]);
            links.extend(first.map(|&row| Link { variable: variable as u32, row }));
            for &row in rows_of.of(variable).iter().filter(|_| first.is_some()) {
                if std::mem::take(&mut is_left[row as usize]) {
                    for other in variables(row as usize) {
                        counts[other] -= 1;
                        queue.extend((counts[other] > 0).then_some((Reverse(counts[other]), other)));
                    }
                }
            }
        }
        Self { links, boxes }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.links.is_empty() && self.boxes.is_empty()
    }

    /// Changes the rows' `multipliers` to cancel what no variable's own bound can in the `gradient` of their sum.
    pub(super) fn mend(&self, program: &Program, presolve: &Presolve, gradient: &mut [f64], multipliers: &mut [f64]) {
        let n = program.variable_count();
        for row in self.boxes.iter().map(|link| link.row as usize) {
            program.rows.row(row).add_to(-std::mem::take(&mut multipliers[n + row]), gradient);
        }
        for &Link { variable, row } in self.links.iter().chain(&self.boxes) {
            let (variable, entries) = (variable as usize, program.rows.row(row as usize));
            let (left, multiplier) = (gradient[variable], &mut multipliers[n + row as usize]);
            let coefficient = entries.entries().find(|&(j, _)| j == variable).map_or(0.0, |(_, value)| value);
            let change = -left / coefficient;
            let change = if (*multiplier + change).abs() <= CANCELLED * change.abs() { -*multiplier } else { change };
            if coefficient != 0.0
                && presolve.bounds[variable].pressed_by(-left).is_infinite()
                && presolve.bounds[n + row as usize].pressed_by(change).is_finite()
            {
                *multiplier += change;
                entries.add_to(change, gradient);
            }
        }
    }
}

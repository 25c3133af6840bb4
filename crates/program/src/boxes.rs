//! The rows of one entry, folded into their variables' bounds.

use epigraph_linalg::sort;

use crate::{Interval, Program, Role};

/// Bounds that cross by no more than this, relatively, differ by rounding alone.
const CROSSING_TOLERANCE: f64 = 1e-13;

/// A row of one entry.
#[derive(Clone, Copy)]
struct Singleton {
    row: u32,
    position: u32,
}

/// All that bounds each variable alone.
pub struct Boxes {
    pub bounds: Vec<Interval>,
    /// For each variable's lower and upper bound, the row that it comes from, or `None` for its own. It is empty if
    /// there are no such rows.
    owners: Vec<[Option<Singleton>; 2]>,
    /// The rows of one entry, with their columns, by column.
    singletons: Vec<(usize, Singleton)>,
    /// The variables that may ever have a bound.
    bounded: Vec<u32>,
}

impl Boxes {
    /// Also returns the linear rows that are not folded in.
    pub fn new(program: &Program) -> (Self, Vec<usize>) {
        let n = program.variable_count();
        let mut singletons = Vec::new();
        let mut others = Vec::new();
        for (row, _) in program.roles().into_iter().enumerate().filter(|&(_, role)| role == Role::Linear) {
            match program.rows.row(row) {
                entries if entries.len() == 1 => singletons.extend(entries.entries().map(|(column, _)| {
                    (column, Singleton { row: row as u32, position: program.rows.entries_before(row) as u32 })
                })),
                _ => others.push(row),
            }
        }
        sort::by_key(&mut singletons, |&(column, _)| column);
        // A param may give an auxiliary variable a floor later.
        let direct =
            (0..n).filter(|&j| program.variable_bounds[j] != Interval::FREE || j >= n - program.auxiliary_count);
        let mut bounded: Vec<u32> =
            direct.chain(singletons.iter().map(|&(column, _)| column)).map(|j| j as u32).collect();
        sort::unstable(&mut bounded);
        bounded.dedup();
        let owners = vec![[None; 2]; if singletons.is_empty() { 0 } else { n }];
        (Self { bounds: program.variable_bounds.clone(), owners, singletons, bounded }, others)
    }

    /// Whether any data can give this variable a bound.
    pub fn may_bound(&self, variable: usize) -> bool {
        self.bounded.binary_search(&(variable as u32)).is_ok()
    }

    /// Returns `false` if some cross.
    pub fn load(&mut self, program: &Program) -> bool {
        self.bounded.iter().for_each(|&j| self.bounds[j as usize] = program.variable_bounds[j as usize].within_reach());
        self.singletons.iter().for_each(|&(column, _)| self.owners[column] = [None; 2]);
        let mut is_possible = true;
        let entries = program.rows.values();
        for &(column, singleton) in &self.singletons {
            let (row, factor) = (singleton.row as usize, entries[singleton.position as usize]);
            let (bounds, offset) = (program.row_bounds[row].within_reach(), program.offsets[row]);
            // An entry that has become zero keeps its place.
            if factor == 0.0 {
                is_possible &= bounds.nearest(offset) == offset;
                continue;
            }
            let given =
                if (factor, offset) == (1.0, 0.0) { bounds } else { bounds.preimage(factor, offset) }.within_reach();
            let (tightest, owners) = (&mut self.bounds[column], &mut self.owners[column]);
            // An equality takes the whole multiplier, which leaves none to a bound that merely touches it.
            if given.lower > tightest.lower || given.is_point() && given.lower == tightest.lower {
                (tightest.lower, owners[0]) = (given.lower, Some(singleton));
            }
            if given.upper < tightest.upper || given.is_point() && given.upper == tightest.upper {
                (tightest.upper, owners[1]) = (given.upper, Some(singleton));
            }
        }
        is_possible
            && self.bounded.iter().all(|&j| {
                let Interval { lower, upper } = &mut self.bounds[j as usize];
                if *lower > *upper && *lower - *upper <= CROSSING_TOLERANCE * upper.abs() {
                    *lower = *upper;
                }
                *lower <= *upper
            })
    }

    pub fn clamp(&self, x: &mut [f64]) {
        for j in self.bounded.iter().map(|&j| j as usize) {
            let Interval { lower, upper } = self.bounds[j];
            x[j] = if x[j] < lower {
                lower
            } else if x[j] > upper {
                upper
            } else {
                x[j]
            };
        }
    }

    /// Hands the multiplier of a variable's box to the constraint that its bound comes from.
    #[inline]
    pub fn hand_back(&self, program: &Program, column: usize, multiplier: f64, multipliers: &mut [f64]) {
        match self.owners.get(column).and_then(|owners| owners[usize::from(multiplier > 0.0)]) {
            None => multipliers[column] = multiplier,
            Some(Singleton { row, position }) => {
                multipliers[program.variable_count() + row as usize] =
                    multiplier / program.rows.values()[position as usize];
            }
        }
    }

    /// The same for all, where the multipliers of the boxes stand in the variables' places.
    pub fn hand_all_back(&self, program: &Program, multipliers: &mut [f64]) {
        for rows in self.singletons.chunk_by(|(a, _), (b, _)| a == b) {
            let (column, _) = rows[0];
            self.hand_back(program, column, std::mem::take(&mut multipliers[column]), multipliers);
        }
    }

    /// The reverse: the multiplier of each box.
    pub fn gather(&self, program: &Program, multipliers: &[f64], by_variable: &mut [f64]) {
        by_variable.copy_from_slice(&multipliers[..program.variable_count()]);
        for &(column, Singleton { row, position }) in &self.singletons {
            by_variable[column] +=
                multipliers[program.variable_count() + row as usize] * program.rows.values()[position as usize];
        }
    }
}

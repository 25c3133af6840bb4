//! Removes equalities by solving each for one of its variables, which for a plant's dynamics is called condensing.
//!
//! Rows are peeled from the end: one whose *basic* variable is in no other remaining row can be solved last. So the
//! system is triangular, and nothing fills in. A row that cannot be peeled stays a constraint.

use std::collections::VecDeque;

use epigraph_linalg::{Groups, sort};
use epigraph_program::{Interval, Program};

use super::slacks::Slacks;
use super::substitution::{Lanes, Substitution};

/// A basic variable's coefficient is at least this share of its row's largest, or is the `1` of a definition.
const THRESHOLD: f64 = 0.1;
/// Equalities that would remove less than this share of the variables cost less as constraints.
const LEAST_SHARE: f64 = 0.25;

#[derive(Clone, Copy)]
pub(super) struct Pivot {
    pub row: usize,
    pub column: usize,
    /// Where its coefficient is among the program's entries.
    position: usize,
}

pub(super) struct Elimination {
    pub pivots: Vec<Pivot>,
    /// The variables that remain, and those that their bounds fix, each ascending.
    pub free: Vec<usize>,
    pub fixed: Vec<usize>,
    /// For each basic variable, the inverse of its coefficient.
    inverses: Vec<f64>,
    /// For each basic variable, its value where all others are zero, and for the others zero.
    seeds: Vec<f64>,
    forward: Substitution,
    backward: Substitution,
}

impl Elimination {
    /// `equalities` are rows of several entries, and `boxes` all that bounds each variable alone.
    pub(super) fn new(program: &Program, equalities: &[usize], boxes: &[Interval], slacks: &Slacks) -> Self {
        let n = program.variable_count();
        let removable = equalities.len() + boxes.iter().filter(|bounds| bounds.is_point()).count();
        let is_worthwhile = removable as f64 >= LEAST_SHARE * n as f64;
        let pivots = if is_worthwhile { peel(program, equalities, boxes) } else { Vec::new() };
        let mut is_gone = vec![false; n];
        pivots.iter().map(|pivot| pivot.column).chain(slacks.variables()).for_each(|j| is_gone[j] = true);
        let (fixed, free) = (0..n).filter(|&j| !is_gone[j]).partition(|&j| is_worthwhile && boxes[j].is_point());
        // Each is a basic variable, another variable of its row, and the position of that one's coefficient.
        let links: Vec<(usize, usize, u32)> = (pivots.iter())
            .flat_map(|&Pivot { row, column, .. }| {
                let entries = program.rows.row(row).entries().zip(program.rows.entries_before(row) as u32..);
                entries.filter(move |((other, _), _)| *other != column).map(move |((other, _), at)| (column, other, at))
            })
            .collect();
        let forward = ordered(n, links.iter().copied());
        let backward = ordered(n, links.iter().rev().map(|&(basic, other, at)| (other, basic, at)));
        Self { pivots, free, fixed, inverses: vec![0.0; n], seeds: vec![0.0; n], forward, backward }
    }

    /// Whether it leaves every variable.
    pub(super) fn is_trivial(&self) -> bool {
        self.free.len() == self.seeds.len()
    }

    /// Whether it leaves the first variables, and takes only slacks.
    pub(super) fn only_drops_last(&self) -> bool {
        self.pivots.is_empty()
            && self.fixed.is_empty()
            && self.free.last().is_none_or(|&last| last + 1 == self.free.len())
    }

    /// Reads the coefficients. Returns `false` if a basic variable has lost its own.
    pub(super) fn load(&mut self, program: &Program) -> bool {
        let (entries, inverses) = (program.rows.values(), &mut self.inverses);
        self.pivots.iter().for_each(|pivot| inverses[pivot.column] = entries[pivot.position].recip());
        self.forward.load(entries, |basic, _| -inverses[basic]);
        self.backward.load(entries, |_, basic| -inverses[basic]);
        self.pivots.iter().all(|pivot| inverses[pivot.column].is_finite())
    }

    /// Reads the right-hand sides. Returns whether one has changed, or `None` if a row is no equality now.
    pub(super) fn load_right_hand_sides(&mut self, program: &Program) -> Option<bool> {
        let (mut has_changed, mut are_points) = (false, true);
        for &Pivot { row, column, .. } in &self.pivots {
            let bounds = program.row_bounds[row];
            let seed = (bounds.lower - program.offsets[row]) * self.inverses[column];
            has_changed |= std::mem::replace(&mut self.seeds[column], seed) != seed;
            are_points &= bounds.is_point();
        }
        are_points.then_some(has_changed)
    }

    /// The point on the equalities with these values of the free and of the fixed variables.
    pub(super) fn complete(&self, free: &[f64], fixed: impl Fn(usize) -> f64, x: &mut [f64]) {
        if self.is_trivial() && !free.is_empty() {
            return x.copy_from_slice(free);
        }
        x.copy_from_slice(&self.seeds);
        self.free.iter().zip(free).for_each(|(&j, &value)| x[j] = value);
        self.fixed.iter().for_each(|&j| x[j] = fixed(j));
        self.forward.run(x);
    }

    /// The change of the basic variables that puts `x` back on the equalities.
    pub(super) fn restoration(&self, program: &Program, x: &[f64], step: &mut [f64]) {
        step.fill(0.0);
        for &Pivot { row, column, .. } in &self.pivots {
            step[column] = self.seeds[column] - program.rows.row(row).dot(x) * self.inverses[column];
        }
        self.forward.run(step);
    }

    /// Completes a direction, which is zero at the basic variables, so that it keeps the equalities.
    pub(super) fn follow<T: Lanes>(&self, direction: &mut [T]) {
        self.forward.run(direction);
    }

    /// The direction that keeps the equalities, given that of the free variables.
    pub(super) fn expand<T: Lanes>(&self, reduced: &[T], full: &mut [T]) {
        full.fill(T::default());
        self.free.iter().zip(reduced).for_each(|(&j, &value)| full[j] = value);
        self.follow(full);
    }

    /// Adds to a gradient the rows that cancel it at the basic variables, which keep what [`Self::multiplier`] needs.
    pub(super) fn reduce<T: Lanes>(&self, gradient: &mut [T]) {
        self.backward.run(gradient);
    }

    /// The entries of the free variables.
    pub(super) fn gather<T: Lanes>(&self, full: &[T], reduced: &mut [T]) {
        reduced.iter_mut().zip(&self.free).for_each(|(value, &j)| *value = full[j]);
    }

    /// The weight that [`Self::reduce`] gave to a row.
    #[inline]
    pub(super) fn multiplier(&self, pivot: Pivot, reduced: &[f64]) -> f64 {
        -reduced[pivot.column] * self.inverses[pivot.column]
    }
}

/// The substitution with these `(target, source, position)`. No link's target is a source of an earlier link.
fn ordered(n: usize, links: impl Iterator<Item = (usize, usize, u32)> + Clone) -> Substitution {
    let (mut levels, mut is_source) = (vec![0; n], vec![false; n]);
    for (target, source, _) in links.clone() {
        (levels[target], is_source[source]) = (levels[target].max(levels[source] + 1), true);
    }
    // What nothing reads goes last, where it shares panels with its neighbours.
    let level = |j: usize| if is_source[j] { levels[j] } else { u32::MAX };
    let mut targets: Vec<_> = (0..n).filter(|&j| levels[j] > 0).map(|j| (level(j), j as u32)).collect();
    sort::unstable(&mut targets);
    let links = Groups::new(n, links.map(|(target, source, at)| (target, (source as u32, at))));
    Substitution::new(&targets, n, |target| links.of(target).iter().copied())
}

/// The pivots, in the order in which they can be solved.
fn peel(program: &Program, equalities: &[usize], boxes: &[Interval]) -> Vec<Pivot> {
    let entries = |index: usize| {
        let row = equalities[index];
        program.rows.row(row).entries().zip(program.rows.entries_before(row)..)
    };
    let all: Vec<_> =
        (0..equalities.len()).flat_map(|index| entries(index).map(move |((j, _), at)| (j, (index, at)))).collect();
    let by_columns = Groups::new(boxes.len(), all.iter().copied());
    let largest: Vec<f64> =
        (0..equalities.len()).map(|index| entries(index).fold(0.0, |most, ((_, a), _)| a.abs().max(most))).collect();
    let mut counts: Vec<usize> = (0..boxes.len()).map(|j| by_columns.of(j).len()).collect();
    let (mut is_gone, mut pivots) = (vec![false; equalities.len()], Vec::new());
    // By preference: a definition of a variable, another coefficient that is safe, and then a fixed variable's.
    let mut queues: [VecDeque<(usize, Pivot)>; 4] = Default::default();
    let offer = |column: usize, is_gone: &[bool], queues: &mut [VecDeque<_>; 4]| {
        let Some(&(index, position)) = by_columns.of(column).iter().find(|&&(index, _)| !is_gone[index]) else {
            return;
        };
        let size = program.rows.values()[position].abs();
        if size == 1.0 || size >= THRESHOLD * largest[index] {
            let rank = usize::from(size != 1.0) + 2 * usize::from(boxes[column].is_point());
            queues[rank].push_back((index, Pivot { row: equalities[index], column, position }));
        }
    };
    (0..boxes.len()).filter(|&j| counts[j] == 1).for_each(|j| offer(j, &is_gone, &mut queues));
    let mut last = equalities.len();
    while last > 0 {
        let offered = queues.iter_mut().find_map(VecDeque::pop_front);
        let (index, pivot) = offered.map_or((last - 1, None), |(index, pivot)| (index, Some(pivot)));
        last -= usize::from(pivot.is_none());
        if std::mem::replace(&mut is_gone[index], true) {
            continue;
        }
        pivots.extend(pivot);
        for ((column, _), _) in entries(index) {
            counts[column] -= 1;
            if counts[column] == 1 {
                offer(column, &is_gone, &mut queues);
            }
        }
    }
    pivots.reverse();
    pivots
}

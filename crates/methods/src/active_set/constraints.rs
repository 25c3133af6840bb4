//! The inequalities that the method watches, as one list.
//!
//! It begins with the free variables, so that its first values are the reduced point. Then come the basic variables
//! that have bounds, and the rows of several entries. A row of one entry is folded into its variable's box.

use epigraph_linalg::{Selection, vector};
use epigraph_program::boxes::Boxes;
use epigraph_program::{Interval, Program};

use super::elimination::Elimination;
use super::slacks::{Slacks, SoftRow, idle_rest};
use super::substitution::{Lanes, Substitution};
use super::working_set::Member;

/// Rows whose runs are this long on average are multiplied where they are stored.
const LONG_RUN: usize = 24;

/// The rows, as they are multiplied.
enum Normals {
    Packed(Substitution),
    Stored(Selection),
}

/// A soft row with its place in the list, and the bound that its slack rests at.
struct Soft {
    row: SoftRow,
    index: usize,
    rest: f64,
}

/// What a constraint bounds.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    Variable(usize),
    Row(usize),
}

pub(super) struct Constraints {
    variables: Vec<usize>,
    rows: Vec<usize>,
    normals: Normals,
    soft: Vec<Soft>,
    /// The slacks that have no soft row, each with the bound that it rests at.
    idle: Vec<(usize, f64)>,
    /// Each one's largest multiplier, with its sign. It is empty if none is soft.
    caps: Vec<f64>,
    /// Whether its multiplier is held there.
    pub is_saturated: Vec<bool>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The inverse of each one's largest coefficient, by which violations are compared.
    pub scales: Vec<f64>,
}

impl Constraints {
    /// `rows` are those that are neither folded into boxes nor eliminated.
    pub(super) fn new(
        program: &Program,
        boxes: &Boxes,
        elimination: &Elimination,
        rows: Vec<usize>,
        slacks: &Slacks,
    ) -> Self {
        let is_bounded = |&column: &usize| boxes.may_bound(column);
        let basic = elimination.pivots.iter().map(|pivot| pivot.column).filter(is_bounded);
        let variables: Vec<_> = elimination.free.iter().copied().chain(basic).collect();
        let links = |index: usize| {
            let first = program.rows.entries_before(rows[index]);
            program
                .rows
                .row(rows[index])
                .entries()
                .enumerate()
                .map(move |(k, (column, _))| (column as u32, (first + k) as u32))
        };
        let in_runs: usize = rows.iter().map(|&row| program.rows.row(row).run.len()).sum();
        let normals = if in_runs > LONG_RUN * rows.len() {
            let mut selection = Selection::default();
            selection.refill(rows.iter().copied());
            Normals::Stored(selection)
        } else {
            let targets: Vec<_> = (0..rows.len() as u32).map(|index| (0, index)).collect();
            Normals::Packed(Substitution::new(&targets, program.variable_count(), links))
        };
        let place = |row: usize| variables.len() + rows.partition_point(|&other| other < row);
        let soft: Vec<_> = slacks.rows.iter().map(|&row| Soft { row, index: place(row.row), rest: 0.0 }).collect();
        let ones = vec![1.0; variables.len() + rows.len()];
        Self {
            caps: vec![f64::INFINITY; if soft.is_empty() { 0 } else { ones.len() }],
            is_saturated: vec![false; ones.len()],
            variables,
            rows,
            normals,
            soft,
            idle: slacks.idle.iter().map(|&slack| (slack, 0.0)).collect(),
            lower: ones.clone(),
            upper: ones.clone(),
            scales: ones,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.scales.len()
    }

    #[inline]
    pub(super) fn subject(&self, index: usize) -> Subject {
        match index.checked_sub(self.variables.len()) {
            None => Subject::Variable(self.variables[index]),
            Some(row) => Subject::Row(self.rows[row]),
        }
    }

    /// Returns `false` if some cross.
    pub(super) fn load_bounds(&mut self, program: &Program, boxes: &Boxes) -> bool {
        let (mut places, mut is_possible) = (self.lower.iter_mut().zip(&mut self.upper), true);
        for (&j, (lower, upper)) in self.variables.iter().zip(&mut places) {
            (*lower, *upper) = (boxes.bounds[j].lower, boxes.bounds[j].upper);
        }
        for (&row, (lower, upper)) in self.rows.iter().zip(places) {
            let (bounds, offset) = (program.row_bounds[row], program.offsets[row]);
            Interval { lower: *lower, upper: *upper } =
                Interval { lower: bounds.lower - offset, upper: bounds.upper - offset }.within_reach();
            is_possible &= bounds.lower <= bounds.upper;
        }
        is_possible
    }

    pub(super) fn load_normals(&mut self, program: &Program) {
        if let Normals::Packed(packed) = &mut self.normals {
            packed.load(program.rows.values(), |_, _| 1.0);
        }
        for (scale, &row) in self.scales[self.variables.len()..].iter_mut().zip(&self.rows) {
            let entries =
                &program.rows.values()[program.rows.entries_before(row)..program.rows.entries_before(row + 1)];
            *scale =
                Some(vector::largest_magnitude(entries).recip()).filter(|inverse| inverse.is_normal()).unwrap_or(1.0);
        }
    }

    /// The value of each at `x`, without its offset.
    pub(super) fn evaluate<T: Lanes>(&self, program: &Program, x: &[T], values: &mut [T]) {
        let (of_variables, of_rows) = values.split_at_mut(self.variables.len());
        of_variables.iter_mut().zip(&self.variables).for_each(|(value, &j)| *value = x[j]);
        match &self.normals {
            Normals::Packed(packed) => packed.multiply(x, of_rows),
            Normals::Stored(selection) => {
                let mut rest = of_rows;
                for stretch in selection.stretches() {
                    let products = rest.split_off_mut(..stretch.len()).unwrap_or_default();
                    T::multiply(&program.rows, stretch.clone(), x, products);
                }
            }
        }
    }

    /// Moves the free variables within their bounds. The others then follow from those.
    pub(super) fn clamp(&self, free: &mut [f64]) {
        vector::combine(free, [&self.lower, &self.upper], |value, [lower, upper]| value.max(lower).min(upper));
    }

    /// How far a member's value at `x` is above its bound.
    #[inline]
    pub(super) fn residual(&self, program: &Program, member: &Member, x: &[f64]) -> f64 {
        let value = match self.subject(member.constraint) {
            Subject::Variable(column) => x[column],
            Subject::Row(row) => program.rows.row(row).dot(x),
        };
        value - member.bound(self.lower[member.constraint], self.upper[member.constraint])
    }

    #[inline]
    pub(super) fn add_normal(&self, program: &Program, index: usize, weight: f64, sum: &mut [f64]) {
        match self.subject(index) {
            Subject::Variable(column) => sum[column] += weight,
            Subject::Row(row) => program.rows.row(row).add_to(weight, sum),
        }
    }

    pub(super) fn add_normals(&self, program: &Program, members: &[Member], sum: &mut [f64]) {
        members.iter().for_each(|member| self.add_normal(program, member.constraint, member.multiplier, sum));
    }

    /// Visits the coefficients of a constraint, with their columns.
    #[inline]
    pub(super) fn for_each_entry(&self, program: &Program, index: usize, mut visit: impl FnMut(usize, f64)) {
        match self.subject(index) {
            Subject::Variable(column) => visit(column, 1.0),
            Subject::Row(row) => program.rows.row(row).entries().for_each(|(column, entry)| visit(column, entry)),
        }
    }
}

/// The soft rows.
impl Constraints {
    /// Reads the slacks' costs and bounds. `None` if they no longer are slacks.
    pub(super) fn load_soft(&mut self, program: &Program, boxes: &Boxes) -> Option<()> {
        for Soft { row, index, rest } in &mut self.soft {
            (*rest, self.caps[*index]) = row.rest_and_cap(program, &boxes.bounds)?;
            self.is_saturated[*index] &= self.lower[*index].is_finite() || self.upper[*index].is_finite();
        }
        self.idle
            .iter_mut()
            .try_for_each(|(slack, rest)| idle_rest(program, &boxes.bounds, *slack).map(|bound| *rest = bound))
    }

    pub(super) fn has_slacks(&self) -> bool {
        self.slacks().next().is_some()
    }

    #[inline]
    pub(super) fn cap(&self, index: usize) -> f64 {
        self.caps.get(index).copied().unwrap_or(f64::INFINITY)
    }

    pub(super) fn slacks(&self) -> impl Iterator<Item = usize> {
        self.soft.iter().map(|soft| soft.row.slack).chain(self.idle.iter().map(|&(slack, _)| slack))
    }

    pub(super) fn rest_slacks(&self, x: &mut [f64]) {
        self.soft.iter().for_each(|soft| x[soft.row.slack] = soft.rest);
        self.idle.iter().for_each(|&(slack, rest)| x[slack] = rest);
    }

    pub(super) fn saturated_indices(&self) -> impl Iterator<Item = usize> {
        self.soft.iter().map(|soft| soft.index).filter(|&index| self.is_saturated[index])
    }

    /// Each with its multiplier.
    pub(super) fn saturated(&self) -> impl Iterator<Item = (SoftRow, f64)> {
        self.soft.iter().filter(|soft| self.is_saturated[soft.index]).map(|soft| (soft.row, self.caps[soft.index]))
    }

    /// Adds the saturated rows, times their multipliers, to a gradient. They cancel their slacks' costs.
    pub(super) fn add_saturated(&self, program: &Program, gradient: &mut [f64]) {
        for (soft, cap) in self.saturated() {
            program.rows.row(soft.row).add_to(cap, gradient);
            gradient[soft.slack] = 0.0;
        }
    }

    /// Saturates just the rows that `x`, with its slacks at rest, violates by more than `margin`.
    pub(super) fn saturate_violated(&mut self, program: &Program, x: &[f64], margin: f64) {
        for &Soft { index, .. } in &self.soft {
            let member = Member::new(index, self.caps[index].signum(), 0.0);
            self.is_saturated[index] = member.sign * self.scales[index] * self.residual(program, &member, x) > margin;
        }
    }
}

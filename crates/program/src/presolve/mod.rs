//! Cheap and exact reductions: fixed variables, and empty, singleton and duplicate rows. A large linear program also loses
//! its forcing and redundant rows, and its dominated variables.
//!
//! The program is not copied. A reduction moves a row's bounds onto a variable or another row and leaves the row free,
//! and a method ignores free rows and fixed variables. A reduction that would show a conflict is not made, so that
//! infeasibility is always proved in the same way.

mod activity;
mod parallel;

use std::collections::HashMap;
use std::hash::BuildHasherDefault;
use std::ops::Range;

use epigraph_cones::{SHORT, SharedCone};
use epigraph_linalg::vector::refill;
use epigraph_linalg::{Mixer, Row};

use super::barriers::{Barrier, kept_cones, unlifted_cones};
use super::change::Change;
use super::exposure::{self, Confined, Exposure};
use super::smooth::Evaluation;
use super::{Interval, Program, Role};
use activity::Forcing;
use parallel::{fingerprint, ratio};

/// A difference of no more than this share of its terms, as between two bounds that cross, is rounding alone.
pub(crate) const NEGLIGIBLE_SHARE: f64 = 1e-13;
/// Each pass costs a look at every short row; long chains of reductions are rare.
const MOST_PASSES: usize = 8;

/// A row whose bounds went to another constraint.
#[derive(Clone, Copy, Debug)]
struct Transfer {
    row: usize,
    constraint: usize,
    /// The row is `factor` times the constraint, plus a constant.
    factor: f64,
    gave_lower: bool,
    gave_upper: bool,
}

/// A row that is `factor` times an earlier one.
#[derive(Clone, Copy, Debug)]
struct Duplicate {
    row: usize,
    original: usize,
    factor: f64,
}

/// A row in which at most one variable can move.
struct ShortRow {
    /// That variable and its coefficient.
    moving: Option<(usize, f64)>,
    /// The value of the rest, and the size of its terms.
    rest: f64,
    size: f64,
}

/// Which reductions to make.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Reductions {
    /// For a first attempt: the barriers lose their epigraphs, or if there are none it is `Facial`.
    Unlifted,
    /// The exact ones, and semidefinite cones are confined to the faces that they cannot leave.
    Facial,
    #[default]
    Exact,
    /// Only those that leave the barrier as it was written, or that fix a value.
    Faithful,
    None,
}

#[derive(Clone, Debug, Default)]
pub struct Presolve {
    /// The bounds of each constraint that a method should work with.
    pub bounds: Vec<Interval>,
    pub roles: Vec<Role>,
    /// The argument rows that no variable can move, ascending, with their values.
    pub held: Vec<(usize, f64)>,
    /// The box that a reported `x` is moved into, so that it keeps simple bounds and domains exactly.
    pub variable_box: Vec<Interval>,
    /// The variables that are eliminated with a cone: its number, and their position in it.
    pub matrix_entries: Vec<Option<(u32, u32)>>,
    pub exposures: Vec<Exposure>,
    /// The variables of their epigraphs are held at zero, and their logarithms at those of one.
    pub barriers: Vec<Barrier>,
    transfers: Vec<Transfer>,
    /// In their order, and the variables that each has fixed.
    forcings: Vec<Forcing>,
    forced: Vec<(usize, f64)>,
    /// Working space: by variable, whether some row keeps it from falling, and from rising.
    locks: Vec<[bool; 2]>,
    reductions: Reductions,
    /// What the coefficients allow: the short rows in the order of their turns, and the parallel ones.
    short_rows: Vec<usize>,
    duplicates: Vec<Duplicate>,
    /// The first row with each fingerprint.
    seen: HashMap<u64, usize, BuildHasherDefault<Mixer>>,
}

impl Presolve {
    /// It finds no barriers and no faces.
    pub fn new(program: &Program, reductions: Reductions) -> Self {
        Self::with_barriers(program, reductions, Vec::new())
    }

    /// The same for a program that may have cones of matrices.
    pub fn with_matrices(program: &Program, reductions: Reductions) -> Self {
        let barriers = if reductions == Reductions::Unlifted { Barrier::all(program) } else { Vec::new() };
        let mut this = Self::with_barriers(program, reductions, barriers);
        if this.reductions == Reductions::Facial && program.is_semidefinite() {
            this.exposures = exposure::plain(program, &this);
            // On its face an inequality has no room, and no say.
            for &constraint in this.exposures.iter().flat_map(|exposure| &exposure.constraints) {
                if !this.bounds[constraint].is_point() {
                    this.bounds[constraint] = Interval::FREE;
                }
            }
        }
        this
    }

    fn with_barriers(program: &Program, reductions: Reductions, barriers: Vec<Barrier>) -> Self {
        let reductions =
            if reductions == Reductions::Unlifted && barriers.is_empty() { Reductions::Facial } else { reductions };
        let mut roles = program.roles();
        let cones = || unlifted_cones(program, &barriers).collect::<Vec<_>>();
        barriers.iter().flat_map(|barrier| &barrier.rows).for_each(|&row| roles[row] = Role::Curved);
        // An elimination calls for refined steps, which short second-order cones alone do not repay unless they turn out hard.
        let is_short = |(cone, rows): &(SharedCone, Range<usize>)| rows.len() <= SHORT && cone.bounds_a_length();
        let keeps_cones = reductions == Reductions::Facial && program.cones.iter().all(is_short);
        let matrix_entries = if keeps_cones {
            Vec::new()
        } else {
            super::matrix_variables::find(program, &cones(), kept_cones(&barriers), &roles)
        };
        Self { reductions, roles, matrix_entries, barriers, ..Self::default() }.reduced(program)
    }

    /// The exact reductions, for a method that eliminates no variable with its cone.
    pub fn keeping_cones(program: &Program) -> Self {
        Self { roles: program.roles(), ..Self::default() }.reduced(program)
    }

    fn reduced(mut self, program: &Program) -> Self {
        self.renew(program, Change::Pattern);
        self
    }

    /// Takes new data for the same pattern. After a change of vectors it only repeats its reductions, each of which
    /// is checked again. It looks for no faces.
    pub fn renew(&mut self, program: &Program, change: Change) {
        refill(&mut self.bounds, program.bounds().map(Interval::within_reach));
        for variable in self.barriers.iter().flat_map(|barrier| barrier.variables(program)) {
            self.bounds[variable.column] = Interval::point(0.0);
            if let Some(row) = variable.definition {
                self.bounds[program.variable_count() + row] = Interval::FREE;
            }
        }
        self.held.clear();
        self.transfers.clear();
        self.forcings.clear();
        self.forced.clear();
        let is_thorough = self.is_for_speed() && activity::suits(program);
        if change == Change::Vectors && !is_thorough {
            (0..self.short_rows.len()).for_each(|turn| _ = self.remove_if_short(program, self.short_rows[turn]));
        } else if self.reductions != Reductions::None {
            self.short_rows.clear();
            (0..MOST_PASSES).all(|_| self.remove_short_rows(program));
            if is_thorough {
                self.reduce_by_activity(program);
            }
            self.find_duplicates(program);
        }
        self.merge_duplicates(program);
        self.inspect_arguments(program);
        for barrier in &self.barriers {
            barrier.variables(program).for_each(|variable| self.variable_box[variable.column] = Interval::FREE);
            let rows = barrier.logarithms(program);
            let first = self.held.partition_point(|&(row, _)| row < rows.start);
            self.held[first..][..rows.len()].iter_mut().for_each(|(_, value)| *value = 1.0);
        }
    }

    /// The cones that a method should work with.
    pub fn cones<'a>(&'a self, program: &'a Program) -> impl Iterator<Item = (SharedCone, Range<usize>)> {
        unlifted_cones(program, &self.barriers)
    }

    /// The faces that cones are confined to.
    pub fn faces(&self) -> impl Iterator<Item = &Confined> {
        self.exposures.iter().flat_map(|exposure| &exposure.faces)
    }

    /// Whether these are the reductions of a first attempt.
    pub fn is_for_speed(&self) -> bool {
        matches!(self.reductions, Reductions::Unlifted | Reductions::Facial)
    }

    pub fn is_matrix_entry(&self, variable: usize) -> bool {
        self.matrix_entries.get(variable).is_some_and(Option::is_some)
    }

    pub(crate) fn has_matrix_entry(&self, row: Row<'_>) -> bool {
        row.entries().any(|(variable, _)| self.is_matrix_entry(variable))
    }

    pub fn is_fixed(&self, variable: usize) -> bool {
        self.bounds[variable].is_point()
    }

    /// How many variables and rows a method has to solve for.
    pub fn active_constraint_count(&self, program: &Program) -> usize {
        let rows = self.roles.iter().zip(&self.bounds[program.variable_count()..]);
        program.variable_count()
            + rows.filter(|&(&role, &bounds)| role != Role::Linear || bounds != Interval::FREE).count()
    }

    /// Evaluates the smooth functions, as functions of the arguments that can move.
    pub fn evaluate(&self, program: &Program, arguments: &[f64], smooth: &mut Evaluation) {
        smooth.evaluate(program, arguments);
        self.held.iter().for_each(|&(row, _)| smooth.hold(program, row));
    }

    fn short_form(&self, program: &Program, row: usize) -> Option<ShortRow> {
        let mut moving = None;
        let mut rest = program.offsets[row];
        let mut size = program.offsets[row].abs();
        for (variable, value) in program.rows.row(row).entries().filter(|&(_, value)| value != 0.0) {
            if self.is_fixed(variable) {
                rest += value * self.bounds[variable].lower;
                size += (value * self.bounds[variable].lower).abs();
            } else if moving.replace((variable, value)).is_some() {
                return None;
            }
        }
        Some(ShortRow { moving, rest, size })
    }

    fn is_linear_constraint(&self, program: &Program, row: usize) -> bool {
        self.roles[row] == Role::Linear && self.bounds[program.variable_count() + row] != Interval::FREE
    }

    /// Returns whether a variable's bounds changed, which may allow more.
    fn remove_short_rows(&mut self, program: &Program) -> bool {
        let before = self.transfers.len();
        for row in 0..program.rows.len() {
            if self.remove_if_short(program, row) {
                self.short_rows.push(row);
            }
        }
        self.transfers.len() > before
    }

    /// Returns whether the row is short, even if its bounds keep it from being removed.
    fn remove_if_short(&mut self, program: &Program, row: usize) -> bool {
        let n = program.variable_count();
        if self.roles[row] == Role::Curved || self.bounds[n + row] == Interval::FREE {
            return false;
        }
        let Some(short) = self.short_form(program, row) else { return false };
        match short {
            ShortRow { moving: Some((variable, _)), .. }
                if self.is_matrix_entry(variable)
                    || self.reductions == Reductions::Faithful && variable >= n - program.auxiliary_count => {}
            // A domain stays with its function, unless it leaves its variable a single value.
            ShortRow { moving, rest, .. }
                if self.roles[row] == Role::Argument
                    && moving.is_none_or(|(variable, factor)| {
                        let (current, given) = (self.bounds[variable], self.bounds[n + row].preimage(factor, rest));
                        current.lower.max(given.lower) != current.upper.min(given.upper)
                    }) => {}
            ShortRow { moving: Some((variable, factor)), rest, .. } => self.transfer(n, row, variable, factor, rest),
            ShortRow { moving: None, rest, size } => {
                if (self.bounds[n + row].nearest(rest) - rest).abs() <= NEGLIGIBLE_SHARE * size {
                    self.bounds[n + row] = Interval::FREE;
                }
            }
        }
        true
    }

    /// Moves the bounds of `row`, which is `factor * constraint + shift`, to `constraint`, unless they conflict there.
    fn transfer(&mut self, n: usize, row: usize, constraint: usize, factor: f64, shift: f64) {
        let (current, given) = (self.bounds[constraint], self.bounds[n + row].preimage(factor, shift));
        let mut joint = Interval { lower: current.lower.max(given.lower), upper: current.upper.min(given.upper) };
        let width = joint.upper - joint.lower;
        if width.is_finite() && width.abs() <= NEGLIGIBLE_SHARE * joint.lower.abs() {
            joint = Interval::point(current.nearest(joint.lower));
        } else if width.is_nan() || width < 0.0 {
            return;
        }
        let overlap = current.lower.is_finite() && given.lower.is_finite()
            || current.upper.is_finite() && given.upper.is_finite();
        if self.reductions == Reductions::Faithful && overlap && !joint.is_point() {
            return;
        }
        // An equality takes the whole multiplier, which leaves none to a bound that merely touches it.
        let whole = given.is_point() && !current.is_point();
        let (gave_lower, gave_upper) = (whole || given.lower > current.lower, whole || given.upper < current.upper);
        self.transfers.push(Transfer { row, constraint, factor, gave_lower, gave_upper });
        self.bounds[constraint] = joint;
        self.bounds[n + row] = Interval::FREE;
    }

    fn find_duplicates(&mut self, program: &Program) {
        self.duplicates.clear();
        self.seen.clear();
        for row in 0..program.rows.len() {
            let entries = program.rows.row(row);
            if entries.len() < 2 || !self.is_linear_constraint(program, row) {
                continue;
            }
            let first = *self.seen.entry(fingerprint(entries)).or_insert(row);
            if first != row
                && let Some(factor) = ratio(entries, program.rows.row(first))
            {
                self.duplicates.push(Duplicate { row, original: first, factor });
            }
        }
    }

    fn merge_duplicates(&mut self, program: &Program) {
        let n = program.variable_count();
        for k in 0..self.duplicates.len() {
            let Duplicate { row, original, factor } = self.duplicates[k];
            if self.is_linear_constraint(program, row) && self.is_linear_constraint(program, original) {
                self.transfer(n, row, n + original, factor, program.offsets[row] - factor * program.offsets[original]);
            }
        }
    }

    fn inspect_arguments(&mut self, program: &Program) {
        let n = program.variable_count();
        refill(&mut self.variable_box, self.bounds[..n].iter().copied());
        for row in program.terms.iter().flat_map(|term| term.rows.clone()) {
            let domain = program.row_bounds[row];
            match self.short_form(program, row) {
                Some(ShortRow { moving: None, rest: value, size })
                    if (domain.nearest(value) - value).abs() <= NEGLIGIBLE_SHARE * size =>
                {
                    self.held.push((row, domain.nearest(value)));
                    self.bounds[n + row] = Interval::FREE;
                }
                Some(ShortRow { moving: Some((variable, factor)), rest, .. }) => {
                    let (current, given) = (self.variable_box[variable], domain.preimage(factor, rest));
                    self.variable_box[variable] =
                        Interval { lower: current.nearest(given.lower), upper: current.nearest(given.upper) };
                }
                _ => {}
            }
        }
    }

    /// Hands each multiplier back to the row that its bound came from.
    ///
    /// `gradient` comes as the Lagrangian's gradient without the variables' own multipliers, and gives those of the
    /// fixed variables. Returns whether a row's multiplier has changed.
    pub fn restore(&self, program: &Program, gradient: &mut [f64], multipliers: &mut [f64]) -> bool {
        let (n, mut has_changed) = (program.variable_count(), false);
        for variable in (0..n).filter(|&variable| self.is_fixed(variable)) {
            multipliers[variable] = -gradient[variable];
        }
        for variable in self.barriers.iter().flat_map(|barrier| barrier.variables(program)) {
            multipliers[variable.column] = 0.0;
        }
        let mut forcings = self.forcings.iter().rev().peekable();
        for turn in (0..=self.transfers.len()).rev() {
            while let Some(forcing) = forcings.next_if(|forcing| forcing.transfers_before == turn) {
                has_changed |= forcing.restore(program, &self.forced, multipliers);
            }
            let Some(&Transfer { row, constraint, factor, gave_lower, gave_upper }) = self.transfers[..turn].last()
            else {
                break;
            };
            let multiplier = multipliers[constraint];
            if !(multiplier > 0.0 && gave_upper || multiplier < 0.0 && gave_lower) {
                continue;
            }
            multipliers[n + row] = multiplier / factor;
            (multipliers[constraint], has_changed) = (0.0, true);
            if constraint < n {
                // The row's other variables were fixed before it was removed, so their turn is yet to come.
                for (other, value) in program.rows.row(row).entries().filter(|&(other, _)| other != constraint) {
                    multipliers[other] -= value * multiplier / factor;
                }
            }
        }
        has_changed
    }
}

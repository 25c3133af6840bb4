//! Predicts the method's time from counts, as a share of the interior-point method's.
//!
//! The times are in nanoseconds of a recent processor. Only their ratios matter.

use epigraph_linalg::budget::Cost;
use epigraph_program::boxes::Boxes;
use epigraph_program::smooth::Function;
use epigraph_program::{Interval, Program, Role};

use super::objective::Objective;
use super::slacks::{self, Slacks};
use crate::{Monitor, Stop};

/// A multiply-add in a blocked kernel, in a product with a vector, and through an index.
const BLOCKED: f64 = 0.025;
const STREAMED: f64 = 0.2;
const INDEXED: f64 = 0.6;
/// What an iteration of either method costs besides its arithmetic: one of ours, and the other's for each constraint.
const PER_CHANGE: f64 = 100.0;
const PER_CONSTRAINT: f64 = 100.0;
/// What a step from vertex to vertex costs for each constraint.
const PER_ENTRY: f64 = 3.0;
/// The interior-point method's iterations, from a cold start with its set-up, and from a warm one.
pub(super) const COLD_ITERATIONS: f64 = 11.0;
pub(super) const WARM_ITERATIONS: f64 = 3.5;
/// A singular Hessian takes about this many times the changes.
const PROXIMAL_PASSES: f64 = 3.0;
/// An interior-point iteration reads the coefficients this often.
const SWEEPS: f64 = 6.0;

/// With more rows than this the method would be too slow even if they were soft.
const MOST_SOFT_ROWS: f64 = 5000.0;

fn slacks_of(program: &Program) -> Slacks {
    let (mut boxes, _) = Boxes::new(program);
    boxes.load(program);
    slacks::find(program, &boxes.bounds)
}

#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// The degrees of freedom, and the constraints whose values are kept.
    order: f64,
    watched: f64,
    inequalities: f64,
    /// The entries of the equalities and of the other rows that are not folded into boxes.
    entries: f64,
    /// The multiply-adds that assemble the Hessian.
    assembly: f64,
    interior_iteration: f64,
    /// The part of that which reads the coefficients. A proximal pass does as much.
    passes: f64,
    /// The part of that which a cold solve does only once, since the weights of squares do not change.
    interior_once: f64,
    /// Whether the squares leave some degrees of freedom flat.
    is_singular: bool,
    is_linear: bool,
    soft_rows: f64,
    /// The equalities and the slacks.
    others: f64,
}

impl Sizes {
    pub(super) fn of(program: &Program) -> Self {
        let n = program.variable_count() as f64;
        let [mut equalities, mut bounds, mut rows, mut entries, mut coupled, mut squares] = [0.0; 6];
        let mut steady = 0.0;
        let mut assembled = 0.0;
        let mut curved = vec![0.0; program.variable_count()];
        for term in &program.terms {
            for row in program.rows.iter_within(term.rows.clone()) {
                let square = (row.len() as f64).powi(2);
                steady += 0.5 * square;
                // A packed row is as long as the Hessian, however few variables have squares.
                let is_packed = row.len() > 1 && Objective::packs(row, program.variable_count());
                assembled += if is_packed { 0.5 * n * n } else { square * STREAMED / BLOCKED };
                curved[row.run_columns()].fill(1.0);
                row.scattered().for_each(|(variable, _)| curved[variable] = 1.0);
            }
        }
        for ((row, role), interval) in program.rows.iter().zip(program.roles()).zip(&program.row_bounds) {
            let length = row.len() as f64;
            squares += 0.5 * length * length;
            match role {
                Role::Argument => coupled += length,
                _ if interval.is_point() => (equalities, entries) = (equalities + 1.0, entries + length),
                _ if row.len() == 1 => bounds += 1.0,
                _ => (rows, entries) = (rows + 1.0, entries + length),
            }
        }
        for term in &program.terms {
            if let Function::Quadratic { matrix } = &term.function {
                let count = matrix.entry_count() as f64;
                (coupled, squares) = (coupled + count, squares + count * count / (6.0 * matrix.len().max(1) as f64));
            }
        }
        let is_bounded = |interval: &&Interval| interval.lower.is_finite() || interval.upper.is_finite();
        bounds += program.variable_bounds.iter().filter(is_bounded).count() as f64;
        let curved = epigraph_linalg::vector::sum(&curved);
        let may_be_soft = curved > 0.0 && curved < n - equalities && bounds > 0.0 && rows < MOST_SOFT_ROWS;
        let soft = if may_be_soft { slacks_of(program) } else { Slacks::default() };
        let slacks = soft.variables().count() as f64;
        let (order, bounds) = ((n - equalities - slacks).max(1.0), (bounds.min(n) - slacks).max(0.0));
        let passes = SWEEPS * STREAMED * (entries + coupled);
        Self {
            order,
            watched: order.max(bounds) + rows,
            inequalities: bounds + rows,
            entries,
            assembly: if 4.0 * equalities < n {
                squares - steady + assembled
            } else {
                2.0 * order * (entries + coupled)
            },
            interior_iteration: PER_CONSTRAINT * program.constraint_count() as f64 + passes + BLOCKED * squares,
            passes,
            interior_once: BLOCKED * (steady - order.min(curved).powi(3) / 6.0).max(0.0),
            is_singular: curved.min(program.terms.iter().map(|term| term.rows.len() as f64).sum()) < order,
            is_linear: program.terms.is_empty(),
            soft_rows: soft.rows.len() as f64,
            others: equalities + slacks,
        }
    }

    /// Asks for the time and the memory of the set-up.
    pub(super) fn afford(&self, monitor: &Monitor<'_>) -> Result<(), Stop> {
        let work = self.assembly + self.order.powi(3) / 6.0;
        let numbers = self.order * (2.0 * self.order + self.watched);
        Ok(monitor.budget().admit(Cost { work, numbers })?)
    }

    /// The factors, and the responses of this many constraints.
    fn factoring(&self, active: f64) -> f64 {
        if self.is_linear {
            return active.min(self.watched - self.order + 1.0) * 0.5 * self.response();
        }
        BLOCKED * (self.assembly + self.order.powi(3) / 6.0) + active * self.response()
    }

    fn response(&self) -> f64 {
        if self.is_linear {
            return STREAMED * (self.order * self.order.min(self.watched - self.order + 1.0) + self.entries);
        }
        STREAMED * self.order * self.order + INDEXED * self.entries
    }

    fn change(&self, active: f64) -> f64 {
        if self.is_linear {
            return 2.0 * PER_CHANGE + self.response() + PER_ENTRY * self.watched;
        }
        PER_CHANGE + STREAMED * (active + 4.0) * (self.watched + 3.0 * active)
    }

    /// How many constraints are active at a typical optimum.
    fn typical(&self) -> f64 {
        self.order.min(0.5 * self.inequalities)
    }

    pub(super) fn cold(&self) -> f64 {
        let active = self.typical();
        let interior = COLD_ITERATIONS * (self.interior_iteration - self.interior_once) + self.interior_once;
        let passes = if self.is_singular { PROXIMAL_PASSES } else { 1.0 };
        // About half of the soft rows enter, and leave again at their caps.
        let saturating = self.soft_rows * (0.5 * self.response() + self.change(active));
        (self.factoring(active) + saturating + passes * (1.5 * active * self.change(0.5 * active) + 2.0 * self.passes))
            / interior
    }

    /// Whether a typical warm solve would be faster than the other method's.
    pub(super) fn suits_loops(&self) -> bool {
        self.warm(None, 1.0, false) < WARM_ITERATIONS
    }

    /// From the working set of a like program, with nothing factored yet.
    pub(super) fn restarted(&self) -> f64 {
        /// Responses that are found in batches take this share of the time, and this share of the members then changes.
        const BATCHED: f64 = 0.3;
        const CHANGING: f64 = 0.1;
        const BINDING: f64 = 0.25;
        // Few soft rows are right at their bounds.
        let active = self.order.min(self.inequalities - (1.0 - BINDING) * self.soft_rows);
        let iterating = CHANGING * (active + self.soft_rows) * (self.response() + self.change(active));
        (BATCHED * self.factoring(active) + iterating) / (COLD_ITERATIONS * self.interior_iteration)
    }

    /// A solve from a working set of this size, if that is known, in the other method's iterations. Without one, the
    /// first factorization is spread over many solves.
    pub(super) fn warm(&self, active: Option<f64>, iterations: f64, refactors: bool) -> f64 {
        let share = if refactors {
            1.0
        } else if active.is_none() {
            0.02
        } else {
            0.0
        };
        let active = active.unwrap_or(0.25 * self.order.min(self.inequalities));
        let iterating = (1.0 + 0.2 * iterations) * self.response() + iterations * self.change(active);
        let correcting = if self.is_singular && !self.is_linear {
            PROXIMAL_PASSES * (self.passes + self.response() + self.change(active))
        } else {
            0.0
        };
        (share * self.factoring(active) + iterating + correcting) / self.interior_iteration
    }

    /// The factors of a working set that the other method has found, in that one's iterations.
    pub(super) fn taking_over(&self, active: f64) -> f64 {
        (self.factoring(active) + 0.2 * active * self.change(0.5 * active)) / self.interior_iteration
    }

    /// The members, if so many of the program's constraints have multipliers. A slack adds one of those.
    pub(super) fn members_among(&self, binding: usize) -> f64 {
        (binding as f64 - self.others).clamp(0.0, self.order)
    }

    /// The way from one vertex to another is far from straight.
    pub(super) fn iterations_for(&self, changes: usize) -> f64 {
        1.0 + changes as f64 * if self.is_linear { 2.0 } else { 1.0 }
    }

    /// The iterations after which a cold solve by the other method would have been over, twice.
    pub(super) fn patience(&self) -> usize {
        (2.0 * COLD_ITERATIONS * self.interior_iteration / (self.change(0.5 * self.typical()) + 0.5 * self.response()))
            as usize
    }
}

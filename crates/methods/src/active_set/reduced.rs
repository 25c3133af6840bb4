//! The program in its free variables: the factors of its Hessian, and how a multiplier moves every constraint.

use epigraph_kkt::Definite;
use epigraph_linalg::quad::{BATCH, Batch};
use epigraph_linalg::vector;
use epigraph_program::Program;
use epigraph_program::boxes::Boxes;
use epigraph_program::change::Changes;

use super::constraints::Constraints;
use super::elimination::Elimination;
use super::objective::Objective;
use super::responses::Responses;
use super::slacks::{self, Slacks};
use super::substitution::Lanes;

/// A pivot with less than this share of its diagonal entry is rounding, and the Hessian is singular.
const SINGULAR: f64 = 1e-13;
/// With pivots over this share, the objective's error is no larger than the gradient's.
const WELL_CONDITIONED: f64 = 1e-7;
/// The weight of the proximal term that a singular Hessian gets, beside its own diagonal. Each pass leaves about
/// this share of the error, and loses about as many digits.
const PROXIMAL: f64 = 1e-5;

/// Why the data no longer suits the reduction.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Misfit {
    /// Another one would do.
    Outdated,
    CrossedBounds,
    Breakdown,
}

pub(super) struct Reduced {
    pub boxes: Boxes,
    pub elimination: Elimination,
    pub constraints: Constraints,
    pub objective: Objective,
    /// A linear program has no factors and no responses.
    pub is_linear: bool,
    pub factors: Definite,
    /// Whether the factors have a proximal term.
    pub is_proximal: bool,
    /// Whether no columns are so nearly parallel that a small gradient could hide a large gain.
    pub is_well_conditioned: bool,
    pub responses: Responses,
    /// The proximal term's weights.
    shifts: Vec<f64>,
    /// The reduced gradient where the free variables are zero, and the fixed ones too if there are `couplings`.
    slope: Vec<f64>,
    /// If there are few fixed variables, such as a plant's first state: for each, how it moves the reduced gradient.
    couplings: Vec<f64>,
    /// Working space: two batches for all variables, one for the free ones and one for the constraints.
    batches: [Vec<Batch>; 4],
    full: [Vec<f64>; 2],
    free: Vec<f64>,
}

impl Reduced {
    pub(super) fn new(program: &Program) -> Self {
        let n = program.variable_count();
        let (mut boxes, mut rows) = Boxes::new(program);
        boxes.load(program);
        let is_equality = |row: &usize| program.row_bounds[*row].is_point() && program.rows.row(*row).len() > 1;
        let equalities: Vec<usize> = rows.iter().copied().filter(is_equality).collect();
        let is_linear = program.terms.is_empty();
        let slacks = if is_linear { Slacks::default() } else { slacks::find(program, &boxes.bounds) };
        let elimination = Elimination::new(program, &equalities, &boxes.bounds, &slacks);
        let mut is_gone = vec![false; program.rows.len()];
        elimination.pivots.iter().for_each(|pivot| is_gone[pivot.row] = true);
        rows.retain(|&row| !is_gone[row]);
        let constraints = Constraints::new(program, &boxes, &elimination, rows, &slacks);
        let [order, watched, batched] =
            [elimination.free.len(), constraints.len(), n].map(|size| if is_linear { 0 } else { size });
        Self {
            objective: Objective::new(program),
            is_linear,
            factors: Definite::new(order),
            is_proximal: false,
            is_well_conditioned: false,
            responses: Responses::new(watched, order),
            shifts: vec![0.0; order],
            slope: vec![0.0; order],
            couplings: vec![0.0; if elimination.fixed.len() <= order { order * elimination.fixed.len() } else { 0 }],
            batches: [batched, batched, order, watched].map(|length| vec![Batch::default(); length]),
            full: [vec![0.0; n], vec![0.0; n]],
            free: vec![0.0; order],
            boxes,
            elimination,
            constraints,
        }
    }

    pub(super) fn order(&self) -> usize {
        self.elimination.free.len()
    }

    /// Whether these changes leave the responses as they are.
    pub(super) fn keeps_responses(changes: Changes) -> bool {
        !changes.touch(Changes::CURVATURE | Changes::ARGUMENTS | Changes::CONSTRAINTS)
    }

    /// Reads what has changed, and factors again only if that reaches the Hessian.
    pub(super) fn load(&mut self, program: &Program, changes: Changes) -> Result<(), Misfit> {
        if changes.touch(Changes::CONSTRAINTS) {
            self.elimination.load(program).then_some(()).ok_or(Misfit::Outdated)?;
            self.constraints.load_normals(program);
        }
        let mut moves_slope = changes != Changes::BOUNDS && changes != Changes::NONE;
        if changes.touch(Changes::BOUNDS | Changes::CONSTRAINTS) {
            if !(self.boxes.load(program) && self.constraints.load_bounds(program, &self.boxes)) {
                return Err(Misfit::CrossedBounds);
            }
            let fixed = &self.elimination.fixed;
            fixed.iter().all(|&j| self.boxes.bounds[j].is_point()).then_some(()).ok_or(Misfit::Outdated)?;
            moves_slope |= self.couplings.is_empty() && !fixed.is_empty();
            moves_slope |= self.elimination.load_right_hand_sides(program).ok_or(Misfit::Outdated)?;
        }
        self.constraints.load_soft(program, &self.boxes).ok_or(Misfit::Outdated)?;
        if self.is_linear {
            return Ok(());
        }
        let second_orders = changes.touch(Changes::CURVATURE | Changes::ARGUMENTS);
        if second_orders || changes.touch(Changes::OFFSETS) {
            self.objective.load_slope(program);
        }
        if second_orders {
            self.objective.load_curvature(program);
        }
        if !Self::keeps_responses(changes) {
            self.responses.clear();
        }
        if second_orders || changes.touch(Changes::CONSTRAINTS) && !self.elimination.pivots.is_empty() {
            self.factor(program)?;
        }
        if moves_slope {
            self.find_slope(program);
        }
        Ok(())
    }

    fn find_slope(&mut self, program: &Program) {
        if self.elimination.is_trivial() {
            return self.objective.gradient(program, None, &mut self.slope);
        }
        let [origin, gradient] = &mut self.full;
        let share = f64::from(self.couplings.is_empty());
        self.elimination.complete(&[], |j| share * self.boxes.bounds[j].lower, origin);
        self.objective.gradient(program, Some(origin), gradient);
        self.elimination.reduce(gradient);
        self.elimination.gather(gradient, &mut self.slope);
    }

    fn factor(&mut self, program: &Program) -> Result<(), Misfit> {
        self.assemble(program);
        self.is_proximal = !self.factors.factor(SINGULAR);
        self.is_well_conditioned = !self.is_proximal && self.factors.least_share() > WELL_CONDITIONED;
        if !self.is_proximal {
            return Ok(());
        }
        self.assemble(program);
        let (hessian, order) = (&mut self.factors.matrix, self.free.len());
        let largest = (0..order).map(|j| hessian[(j, j)]).fold(0.0, f64::max);
        let largest = if largest > 0.0 { largest } else { 1.0 };
        for (j, shift) in self.shifts.iter_mut().enumerate() {
            *shift = PROXIMAL * if hessian[(j, j)] > SINGULAR * largest { hessian[(j, j)] } else { largest };
            hessian[(j, j)] += *shift;
        }
        self.factors.factor(SINGULAR).then_some(()).ok_or(Misfit::Breakdown)
    }

    /// The Hessian `ZᵀHZ`, where the columns of `Z` keep the equalities, and the couplings. `Z` is never stored.
    fn assemble(&mut self, program: &Program) {
        let elimination = &self.elimination;
        let [directions, products, ..] = &mut self.batches;
        if elimination.only_drops_last() {
            return self.objective.assemble(program, &mut self.factors.matrix);
        }
        let (free, order) = (&elimination.free, elimination.free.len());
        let count = order + if self.couplings.is_empty() { 0 } else { elimination.fixed.len() };
        for first in (0..count).step_by(BATCH) {
            let columns = (first..count.min(first + BATCH)).enumerate();
            directions.fill(Batch::default());
            for (lane, k) in columns.clone() {
                directions[if k < order { free[k] } else { elimination.fixed[k - order] }].as_flattened_mut()[lane] =
                    1.0;
            }
            elimination.follow(directions);
            self.objective.times_batch(program, directions, products);
            elimination.reduce(products);
            for (lane, k) in columns {
                let (column, top) = match k.checked_sub(order) {
                    None => (self.factors.matrix.col_as_slice_mut(k), k),
                    Some(fixed) => (&mut self.couplings[fixed * order..][..order], 0),
                };
                column[top..]
                    .iter_mut()
                    .zip(&free[top..])
                    .for_each(|(entry, &j)| *entry = products[j].as_flattened()[lane]);
            }
        }
    }

    /// A gradient as one by the free variables, which may be left in `free`.
    pub(super) fn project<'a>(&self, gradient: &'a mut [f64], free: &'a mut [f64]) -> &'a [f64] {
        if self.elimination.is_trivial() {
            return gradient;
        }
        self.elimination.reduce(gradient);
        self.elimination.gather(gradient, free);
        free
    }

    /// The point with these values of the free variables, and with its slacks at rest.
    pub(super) fn complete(&self, free: &[f64], x: &mut [f64]) {
        self.elimination.complete(free, |j| self.boxes.bounds[j].lower, x);
        self.constraints.rest_slacks(x);
    }

    /// The constraints' values at the least of the objective on the equalities. A proximal term pulls toward `center`.
    pub(super) fn minimize_freely(&mut self, program: &Program, center: Option<&[f64]>, values: &mut [f64]) {
        let elimination = &self.elimination;
        let boxes = &self.boxes;
        let free = &mut self.free;
        let order = self.slope.len();
        let fixed = |j: usize| boxes.bounds[j].lower;
        vector::update(free, &self.slope, |_, slope| -slope);
        for (coupling, &j) in self.couplings.chunks(order.max(1)).zip(&elimination.fixed) {
            vector::add_scaled(free, -fixed(j), coupling);
        }
        if let Some(x) = center.filter(|_| self.is_proximal) {
            for ((rhs, shift), &j) in free.iter_mut().zip(&self.shifts).zip(&elimination.free) {
                *rhs += shift * x[j];
            }
        }
        if self.constraints.saturated().next().is_some() {
            let pull = &mut self.full[0];
            pull.fill(0.0);
            self.constraints.add_saturated(program, pull);
            elimination.reduce(pull);
            free.iter_mut().zip(&elimination.free).for_each(|(rhs, &j)| *rhs -= pull[j]);
        }
        self.factors.solve(free);
        if values.len() == order {
            return values.copy_from_slice(free);
        }
        elimination.complete(free, fixed, &mut self.full[0]);
        self.constraints.rest_slacks(&mut self.full[0]);
        self.constraints.evaluate(program, &self.full[0], values);
    }

    /// The constraints' values along `Z (ZᵀHZ)⁻¹ Zᵀ gradient`. The gradient is used up.
    pub(super) fn respond_to(&mut self, program: &Program, gradient: &mut [f64], values: &mut [f64]) {
        respond(
            program,
            &self.elimination,
            &self.constraints,
            |rhs| self.factors.solve(rhs),
            gradient,
            &mut self.free,
            values,
        );
    }

    /// Makes sure of a constraint's response, and gives up none that `is_needed`.
    #[inline]
    pub(super) fn find_response(&mut self, program: &Program, constraint: usize, is_needed: impl Fn(usize) -> bool) {
        if !self.responses.has(constraint) {
            let (normal, values) = (&mut self.full[0], self.responses.claim(constraint, is_needed));
            normal.fill(0.0);
            self.constraints.add_normal(program, constraint, 1.0, normal);
            let solve = |rhs: &mut [f64]| self.factors.solve(rhs);
            respond(program, &self.elimination, &self.constraints, solve, normal, &mut self.free, values);
        }
    }

    /// The same for up to a batch of constraints, which from three on is faster.
    pub(super) fn find_responses(&mut self, program: &Program, wanted: &[usize], is_needed: impl Fn(usize) -> bool) {
        let is_needed = |index: usize| wanted.contains(&index) || is_needed(index);
        if wanted.iter().filter(|&&index| !self.responses.has(index)).count() < 3 {
            return wanted.iter().for_each(|&index| self.find_response(program, index, is_needed));
        }
        let [normals, _, free, values] = &mut self.batches;
        normals.fill(Batch::default());
        for (lane, &index) in wanted.iter().enumerate() {
            self.constraints.for_each_entry(program, index, |j, entry| normals[j].as_flattened_mut()[lane] = entry);
        }
        respond(
            program,
            &self.elimination,
            &self.constraints,
            |rhs| self.factors.solve_batch(rhs),
            normals,
            free,
            values,
        );
        for (lane, &index) in wanted.iter().enumerate() {
            if !self.responses.has(index) {
                let response = self.responses.claim(index, is_needed);
                response
                    .iter_mut()
                    .zip(&*values)
                    .for_each(|(entry, batch)| *entry = batch.as_flattened()[lane % BATCH]);
            }
        }
    }
}

fn respond<T: Lanes>(
    program: &Program,
    elimination: &Elimination,
    constraints: &Constraints,
    solve: impl Fn(&mut [T]),
    full: &mut [T],
    free: &mut [T],
    values: &mut [T],
) {
    if elimination.is_trivial() {
        solve(full);
        return constraints.evaluate(program, full, values);
    }
    elimination.reduce(full);
    elimination.gather(full, free);
    solve(free);
    if values.len() == free.len() {
        return values.copy_from_slice(free);
    }
    elimination.expand(free, full);
    constraints.evaluate(program, full, values);
}

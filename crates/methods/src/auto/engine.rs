//! One iteration: the predictor and corrector of Mehrotra (1992), then the correctors of Gondzio (1996) while they pay.

use epigraph_cones::Space;
use epigraph_kkt::{LEAST_SIZE, Plans, Precision};
use epigraph_linalg::vector;
use epigraph_program::Program;
use epigraph_program::pins::Pins;
use epigraph_program::presolve::Presolve;
use faer::Par;

use super::acceptance::Acceptance;
use super::barriers::Lifted;
use super::lengths::Lengths;
use super::safeguard::Safeguard;
use super::toolkit::Matrices;
use crate::equations::{CAUTIOUS_FRACTION, Direction, FINE, Goal, Newton, POOR_FACTORS, ROUGH, Setup, State};
use crate::{Monitor, Progress, Stop};

/// A cone magnifies errors as the gap closes, so its steps are solved to these shares of the gap.
const CONIC_ACCURACY: f64 = 1e-2;
const SEMIDEFINITE_ACCURACY: f64 = 1e-6;
/// A gap far under the tolerance only spoils the linear systems, so `μ` stops at this share of it.
const LEAST_GAP: f64 = 1e-6;
/// One cone, or a gap that pauses, may stay at this share of the tolerance.
pub(super) const MINOR: f64 = 0.1;
/// Within this many tolerances, the gap has all but closed.
pub(super) const ENDGAME: f64 = 100.0;
/// The gap stays above this share of what the step still gains on curved functions.
const LAG: f64 = 0.1;
/// A predictor that gets less far than this says little about a curved function's second order.
const SHORT_REACH: f64 = 0.1;
/// The most of its equations that a step by an iteration may leave.
const MOST_FORCING: f64 = 0.1;
/// Steps may be economical for this long once it has closed.
const MOST_CLOSED_STEPS: usize = 2;
/// Residuals that will not close are solved for down to this size. See `LEAST_SIZE`.
const LEAST_SIZE_IN_ENDGAME: f64 = 1e-12;
/// Up to so many constraints, a second attempt gives each eigenvector of a semidefinite cone's scaling a dense row.
const MOST_SPECTRAL: usize = 2000;
/// Up to so many, a path whose last steps are slow takes those rows too.
const MOST_SPECTRAL_IN_ENDGAME: usize = 6000;
/// A step is slow if it leaves more than this share of a gap that is under [`ROUGH`].
const SLOW_SHARE: f64 = 0.5;
const MOST_SLOW_STEPS: usize = 3;

/// Which try this is at a program.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Attempt {
    First,
    /// From farther in, in wider scales, with one step length, and with pivoting where that is affordable.
    Second,
}

pub(super) struct Engine {
    pub setup: Setup,
    pub state: State,
    pub newton: Newton,
    pub identity: Vec<f64>,
    pub space: Space,
    /// The last direction taken, the `μ` that it aimed at, and how far.
    pub step: Direction,
    target: f64,
    pub step_length: f64,
    /// How many steps have begun with the gap closed.
    closed_steps: usize,
    /// How many in a row have left much of their equations unsolved.
    pub missed_steps: usize,
    /// How many in a row have been slow near the end, and whether that has led to pivoting.
    slow_steps: usize,
    is_near_end: bool,
    pub has_switched: bool,
    pub attempt: Attempt,
    /// The least gap to aim at, as a share of the tolerance, and the `μ` that it makes.
    least_gap: f64,
    least_mu: f64,
    /// The length of the first gradient, if there are no inequalities.
    first_slope: Option<f64>,
    pub trial: Direction,
    pub goal: Goal,
    safeguard: Safeguard,
    pub acceptance: Acceptance,
    pub lifted: Lifted,
    pub pins: Pins,
    pub matrices: Option<Matrices>,
}

impl Engine {
    pub(super) fn new(
        program: &Program,
        mut presolve: Presolve,
        attempt: Attempt,
        plans: Option<&Plans>,
        monitor: &Monitor<'_>,
    ) -> Result<Self, Stop> {
        let is_pivoted = attempt == Attempt::Second
            && (!program.is_semidefinite() || presolve.active_constraint_count(program) <= MOST_SPECTRAL);
        if is_pivoted {
            presolve.matrix_entries.clear();
        }
        monitor.afford(0.0)?;
        let mut setup = Setup::new(program, presolve, monitor.toolkit.cones);
        setup.par = monitor.parallelism();
        if attempt == Attempt::Second {
            setup.scales.stretch(program, &setup.presolve);
        }
        let mut newton = match is_pivoted {
            true => Newton::pivoted(program, &setup, monitor.budget())?,
            false => Newton::new(program, &setup, plans, monitor.budget())?,
        };
        let state = State::new(program, &setup);
        newton.solver.always_checks = attempt == Attempt::Second || newton.conic.has_condensed();
        let step = Direction::zero(program, &setup, newton.node_count());
        Ok(Self {
            identity: setup.identity(),
            space: Space::default(),
            goal: Goal::zero(&step),
            trial: Direction::zero(program, &setup, newton.node_count()),
            safeguard: Safeguard::new(program, &setup),
            acceptance: Acceptance::new(setup.is_quadratic),
            lifted: Lifted::new(program, &setup),
            pins: Pins::new(program),
            matrices: monitor.toolkit.matrices,
            target: 0.0,
            step_length: 0.0,
            closed_steps: 0,
            missed_steps: 0,
            slow_steps: 0,
            is_near_end: false,
            has_switched: false,
            attempt,
            least_gap: 0.0,
            least_mu: 0.0,
            first_slope: None,
            setup,
            state,
            newton,
            step,
        })
    }

    /// Whether the Schur complements of semidefinite cones have run out of digits, and pivoting is affordable.
    pub(super) fn should_pivot(&self, program: &Program, has_stalled: bool) -> bool {
        let presolve = &self.setup.presolve;
        (self.slow_steps >= MOST_SLOW_STEPS || has_stalled && self.is_near_end)
            && self.newton.conic.has_condensed()
            && program.is_semidefinite()
            && presolve.barriers.is_empty()
            && presolve.exposures.is_empty()
            && presolve.active_constraint_count(program) <= MOST_SPECTRAL_IN_ENDGAME
    }

    /// Goes on from the present iterate with the equations of a second attempt.
    pub(super) fn pivot(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Stop> {
        self.setup.presolve.matrix_entries.clear();
        self.newton = Newton::pivoted(program, &self.setup, monitor.budget())?;
        self.newton.reset();
        [self.step, self.trial] = [(); 2].map(|()| Direction::zero(program, &self.setup, self.newton.node_count()));
        self.has_switched = true;
        monitor.begin(false, ", with pivoting", program, self.newton.solver.strategy_name());
        Ok(())
    }

    /// Forgets the last solve, so that the same data always takes the same path.
    pub(super) fn reset(&mut self) {
        self.state.point.multipliers.fill(0.0);
        self.step.nodes.fill(0.0);
        self.goal.aim_at_zero(&self.state);
        self.state.mu = 0.0;
        self.newton.reset();
        (self.missed_steps, self.slow_steps, self.first_slope) = (0, 0, None);
        self.economize(true);
        self.acceptance = Acceptance::new(self.setup.is_quadratic);
        (self.target, self.step_length, self.least_mu, self.closed_steps) = (0.0, 0.0, 0.0, 0);
        // Smooth functions and semidefinite cones converge best at a steady `μ`, so for them it pauses, and then falls slowly.
        let is_semidefinite = self.setup.cones.iter().any(|block| block.cone.matrix_order().is_some());
        self.least_gap = if self.setup.is_quadratic && !is_semidefinite { LEAST_GAP } else { MINOR };
    }

    /// Forgets the records of the path so far, which were for other data.
    pub(super) fn forget_progress(&mut self) {
        self.acceptance = Acceptance::new(self.setup.is_quadratic);
        (self.missed_steps, self.closed_steps, self.first_slope) = (0, 0, None);
        self.newton.solver.distrust();
    }

    /// Makes the factors in each precision once, so that they have all their memory.
    pub(super) fn take_memory(&mut self, program: &Program, par: Par) {
        for allows in [false, true] {
            self.economize(allows);
            if self.newton.linearize(program, &self.setup, &self.state, par).is_ok() {
                self.newton.factor(program, &self.setup, &self.state);
            }
        }
    }

    /// Allows the errors that a later step would mend anyway, or stops that.
    fn economize(&mut self, allows: bool) {
        /// To mend an argument that is off by this rounding would cost each solve a pass over its row.
        const DRIFT: f64 = 1e-14;
        // A cone magnifies the errors of a step.
        let is_rough = allows && self.attempt == Attempt::First && self.setup.cones.is_empty();
        self.newton.solver.allow(if is_rough { Precision::Rough } else { Precision::Full });
        self.newton.solver.least_size =
            if !allows && self.setup.cones.is_empty() { LEAST_SIZE_IN_ENDGAME } else { LEAST_SIZE };
        self.setup.drift = if allows { DRIFT } else { 0.0 };
    }

    pub(super) fn refresh(&mut self, program: &Program) {
        self.state.evaluate(program, &self.setup);
        self.state.update(program, &self.setup);
    }

    /// Shows the present point to `monitor`, and returns its relative errors.
    pub(super) fn record(&self, program: &Program, monitor: &mut Monitor<'_>) -> Progress {
        let progress = self.state.progress(program, &self.setup);
        self.show(progress, monitor);
        progress
    }

    pub(super) fn show(&self, progress: Progress, monitor: &mut Monitor<'_>) {
        let gap = self.state.mu * self.setup.degree;
        let target = self.target;
        let step = self.step_length;
        monitor.record(
            Progress { gap, target, step, ..progress },
            &self.state.point.x,
            self.state.products(&self.setup),
        );
    }

    /// Whether only pivoting could get any farther. Beside cones, steps that regularization holds back still get there.
    pub(super) fn is_missing_its_steps(&self, program: &Program) -> bool {
        const MOST_MISSED_STEPS: usize = 6;
        self.attempt == Attempt::First && program.cones.is_empty() && self.missed_steps >= MOST_MISSED_STEPS
    }

    /// Takes one step from the present point, which has this `progress`.
    pub(super) fn advance(
        &mut self,
        program: &Program,
        progress: &Progress,
        tolerance: f64,
        par: Par,
    ) -> Result<(), Stop> {
        let size = self.state.gap_scale(program, &self.setup, progress.objective);
        self.acceptance.assess(progress, self.step_length);
        let gap = self.state.mu * self.setup.degree / size;
        self.is_near_end = gap < ROUGH;
        let accuracy = match () {
            () if program.cones.is_empty() => gap.clamp(FINE, ROUGH),
            () if program.is_semidefinite() => (SEMIDEFINITE_ACCURACY * gap).min(FINE),
            () => (CONIC_ACCURACY * gap).min(CONIC_ACCURACY * POOR_FACTORS),
        };
        // A gap that has closed with no end in sight is waiting for the last digits of the residuals.
        self.closed_steps += usize::from(0.0 < gap && gap < tolerance.max(FINE));
        if self.closed_steps > MOST_CLOSED_STEPS {
            self.economize(false);
        }
        self.limit_centering(program, tolerance * size);
        self.newton.linearize(program, &self.setup, &self.state, par)?;
        let mut lengths = loop {
            if self.newton.factor(program, &self.setup, &self.state)
                && let Some(lengths) = self.find_direction(program, accuracy)
            {
                break lengths;
            }
            self.newton.regularize_more()?;
        };
        self.missed_steps = if self.newton.errors.left > POOR_FACTORS { self.missed_steps + 1 } else { 0 };
        self.newton.balance_regularization();
        if let Some(matrices) = self.matrices.filter(|_| !self.state.barriers.is_empty()) {
            lengths.primal = (matrices.shorten_for_barriers)(self, lengths.primal).ok_or(Stop::Stalled)?;
        }
        if !self.setup.is_quadratic {
            lengths = self.safeguard.shorten(
                program,
                &self.setup,
                &self.state,
                (&self.step, &self.goal),
                lengths.primal,
                self.acceptance.fixed_mu,
            )?;
        }
        let mu = self.state.mu;
        self.take_step(program, lengths);
        let is_slow = self.is_near_end && gap > tolerance && self.state.mu > SLOW_SHARE * mu;
        self.slow_steps = if is_slow { self.slow_steps + 1 } else { 0 };
        Ok(())
    }

    /// Sets the least products to aim at, given the gap that the tolerance `allows`.
    fn limit_centering(&mut self, program: &Program, allows: f64) {
        let (state, degree) = (&self.state, self.setup.degree);
        if state.mu < 2.0 * self.least_mu {
            self.least_gap = (0.5 * self.least_gap).max(LEAST_GAP);
        }
        self.least_mu = self.least_gap * allows / degree;
        self.newton.conic.allowance = if self.attempt == Attempt::First { MINOR * allows } else { 0.0 };
        // Regularization lets variables drift to their optimum only slowly, and meanwhile their residual is a gap of its
        // own. As a safeguard `μ` stays above that, since cones that have closed would stop the drift.
        if state.mu * degree < ENDGAME * allows && !program.cones.is_empty() {
            let shortfall = vector::dot(&state.dual_residual, &state.point.x).abs();
            self.least_mu = self.least_mu.max(shortfall / degree);
        }
    }

    /// Leaves the direction in `step`, and returns how far to follow it, or `None` if the factors are too poor.
    fn find_direction(&mut self, program: &Program, accuracy: f64) -> Option<Lengths> {
        self.goal.aim_at_zero(&self.state);
        self.newton.conic.aim(0.0, [0.0, 1.0], &self.state, &self.step);
        if self.state.slacks.is_empty() {
            // Far from the optimum Newton's model is worth few digits (Eisenstat and Walker, 1996).
            let slope = vector::length(&self.state.dual_residual);
            let share = slope / *self.first_slope.get_or_insert(slope);
            self.newton.solver.relax(if self.setup.equalities.is_empty() {
                share.sqrt().clamp(ROUGH, MOST_FORCING)
            } else {
                0.0
            });
            let solved = self.solve_for_goal(program, FINE);
            self.newton.solver.relax(0.0);
            return solved.map(|()| Lengths { primal: 1.0, dual: 1.0 });
        }
        if let Some(mu) = self.acceptance.fixed_mu {
            self.aim_at(mu.max(self.least_mu.min(self.state.mu)), 0.0, 0.0);
            self.solve_for_goal(program, accuracy)?;
            let reach = self.step_to_boundary(false);
            return self.stay_inside(program, reach);
        }
        self.newton.wants_only_slacks = program.curved.is_empty();
        let predicted = self.solve_for_goal(program, ROUGH);
        self.newton.wants_only_slacks = false;
        predicted?;
        self.aim_corrector(program);
        self.solve_for_goal(program, accuracy)?;
        let reach = self.correct_centrality(program, accuracy);
        self.stay_inside(program, reach)
    }

    fn solve_for_goal(&mut self, program: &Program, accuracy: f64) -> Option<()> {
        let accuracy = accuracy.max(self.newton.solver.plain_accuracy());
        self.newton.direction(program, &self.setup, &self.state, &self.goal, accuracy, &mut self.step);
        (self.newton.errors.of_factors() <= POOR_FACTORS).then_some(())
    }

    /// Chooses the target from how far the predictor in `step` gets, and adds that one's second-order terms to the goal.
    fn aim_corrector(&mut self, program: &Program) {
        let (mu, reach) = (self.state.mu, self.step_to_boundary(false).capped());
        let power = if program.cones.is_empty() { 3.0 } else { (3.0 * reach.shorter().powi(2)).max(1.0) };
        let predicted = mu * self.share_left(reach).powf(power).min(1.0);
        // Down a steep function the gradient falls by only `e` a step. Products that ran ahead of it would jam the later steps.
        let unsettled =
            if self.setup.is_quadratic { 0.0 } else { vector::dot(&self.state.dual_residual, &self.step.nodes).abs() };
        let target = predicted.max(self.least_mu.max(LAG * unsettled / self.setup.degree).min(mu));
        // The second-order terms are those of a step to `μ = 0`. They fade as the target is held back from that.
        let trust = if target > predicted { (mu - target) / (mu - predicted) } else { 1.0 };
        let trust = if self.setup.is_quadratic { trust } else { trust * (reach.shorter() / SHORT_REACH).min(1.0) };
        self.aim_at(target, trust, reach.shorter());
        if !program.curved.is_empty() {
            let trust = trust * reach.primal.powi(2);
            let Self { safeguard, setup, state, step, goal, .. } = self;
            safeguard.add_second_order_correction(program, setup, state, step, trust, goal);
        }
    }

    /// Aims at products of `target`, with this `trust` in the second-order terms of a predictor of this `reach`.
    fn aim_at(&mut self, target: f64, trust: f64, reach: f64) {
        vector::combine(&mut self.goal.products, [&self.step.slacks, &self.step.duals], |product, [slack, dual]| {
            product + (target - if trust == 0.0 { 0.0 } else { trust * slack * dual })
        });
        self.newton.conic.aim(target, [trust, reach], &self.state, &self.step);
        self.target = target;
    }

    /// Gondzio's correctors: each aims a little beyond the present reach, and draws the outlying products there
    /// back toward the target. Returns the step to the boundary along the direction that it leaves.
    ///
    /// Without them a few small products can block the whole step. A program with cones gets none.
    fn correct_centrality(&mut self, program: &Program, accuracy: f64) -> Lengths {
        /// Products within this factor of the target are left alone.
        const SPREAD: f64 = 10.0;
        let (mut reach, target) = (self.step_to_boundary(false), self.target);
        let total = |lengths: Lengths| lengths.primal.min(1.0) + lengths.dual.min(1.0);
        let accuracy = accuracy.max(self.newton.solver.plain_accuracy());
        let (factoring, solving) = self.newton.solver.costs();
        for _ in 0..=((factoring / solving) as u64).max(1).ilog2() {
            if reach.shorter() > CAUTIOUS_FRACTION || !program.cones.is_empty() {
                break;
            }
            let aim = reach.map(|length| 1.1 * length + 0.2).capped();
            let parts = [&self.state.slacks[..], &self.step.slacks, &self.state.duals, &self.step.duals];
            vector::combine(&mut self.goal.products, parts, |wanted, [slack, slack_step, dual, dual_step]| {
                let product = (slack + aim.primal * slack_step) * (dual + aim.dual * dual_step);
                wanted + (product.max(target / SPREAD).min(target * SPREAD) - product).max(-target * SPREAD)
            });
            self.newton.direction(program, &self.setup, &self.state, &self.goal, accuracy, &mut self.trial);
            let trial_reach = self.step_to_boundary(true);
            let (gain, hope) = (total(trial_reach) - total(reach), total(aim) - total(reach));
            if gain <= 0.0 || trial_reach.shorter() < 0.9 * reach.shorter() || !vector::all_finite(&self.trial.nodes) {
                break;
            }
            std::mem::swap(&mut self.step, &mut self.trial);
            reach = trial_reach;
            if gain < 0.1 * hope {
                break;
            }
        }
        reach
    }

    pub(super) fn take_step(&mut self, program: &Program, lengths: Lengths) {
        let (state, step) = (&mut self.state, &self.step);
        vector::add_scaled(&mut state.point.x, lengths.primal, &step.nodes[..program.variable_count()]);
        vector::add_scaled(&mut state.point.arguments, lengths.primal, &step.arguments);
        vector::add_scaled(&mut state.slacks, lengths.primal, &step.slacks);
        vector::add_scaled(&mut state.duals, lengths.dual, &step.duals);
        for &constraint in &self.setup.equalities {
            state.point.multipliers[constraint] += lengths.dual * step.nodes[constraint];
        }
        if self.setup.is_quadratic {
            state.evaluate(program, &self.setup);
        } else {
            self.safeguard.accept(program, &self.setup, state, lengths.primal);
        }
        state.update(program, &self.setup);
        self.step_length = lengths.shorter();
    }
}

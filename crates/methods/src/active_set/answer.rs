//! Turns a working set into a point of the program, or into a conflict, and has that checked.

use epigraph_program::certificate::{Conflict, Prover, Search};
use epigraph_program::change::{Change, Changes};
use epigraph_program::pins::Pins;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::scaling::Scales;
use epigraph_program::verify::{Accuracy, Verifier};
use epigraph_program::{Point, Program};

use super::constraints::Subject;
use super::reduced::Reduced;
use super::working_set::Member;
use crate::termination::hides_a_slope;
use crate::{Failure, Monitor, Progress};

/// A pass that shrinks the gradient by less than this factor has met rounding, or a slope that it cannot follow.
const WORTHWHILE_GAIN: f64 = 10.0;

pub(super) struct Answer {
    pub point: Point,
    pub accuracy: Accuracy,
    verifier: Verifier,
    /// `None` if only their boxes can pin variables.
    pins: Option<Pins>,
    /// The floors that verification needs only if some terms vanish, and how far they are out of date.
    presolve: Presolve,
    scales: Scales,
    stale: Option<Change>,
    /// For a conflict, and the scales of one whose multipliers have no noise.
    pub search: Search,
    ones: Scales,
    /// Working space, by variable.
    pub step: Vec<f64>,
    pub gradient: Vec<f64>,
}

impl Answer {
    pub(super) fn new(program: &Program) -> Self {
        let presolve = Presolve::new(program, Reductions::None);
        Self {
            point: Point::zero(program),
            accuracy: Accuracy::UNKNOWN,
            verifier: Verifier::new(program),
            pins: Some(Pins::new(program)).filter(|pins| pins.has_chains(program)),
            scales: Scales::reserve(program, &presolve),
            presolve,
            stale: Some(Change::Coefficients),
            search: Search::new(program),
            ones: Scales::ones(program),
            step: vec![0.0; program.variable_count()],
            gradient: vec![0.0; program.variable_count()],
        }
    }

    pub(super) fn outdate(&mut self, changes: Changes) {
        self.stale = self.stale.max(Some(changes.extent()));
    }

    pub(super) fn current_scales(&self) -> Option<&Scales> {
        self.stale.is_none().then_some(&self.scales)
    }

    /// The `members` have weights along which the dual objective rises without end. That is a conflict, if the data bear
    /// it out.
    pub(super) fn explain(
        &mut self,
        program: &Program,
        reduced: &Reduced,
        members: &[Member],
        tolerance: f64,
    ) -> Failure {
        self.gradient.fill(0.0);
        reduced.constraints.add_normals(program, members, &mut self.gradient);
        reduced.elimination.reduce(&mut self.gradient);
        self.hand_out_multipliers(program, reduced, members, false);
        self.prove_conflict(program, tolerance)
    }

    /// The same for two bounds of one variable that cross.
    pub(super) fn explain_boxes(&mut self, program: &Program, reduced: &Reduced, tolerance: f64) -> Failure {
        let (boxes, multipliers) = (&reduced.boxes, &mut self.point.multipliers);
        multipliers.fill(0.0);
        if let Some(variable) = boxes.bounds.iter().position(|bounds| bounds.lower > bounds.upper) {
            [1.0, -1.0].into_iter().for_each(|side| boxes.hand_back(program, variable, side, multipliers));
        }
        self.prove_conflict(program, tolerance)
    }

    fn prove_conflict(&mut self, program: &Program, tolerance: f64) -> Failure {
        // The scales stay out of date, and with them the note that they are.
        self.stale.inspect(|&change| self.presolve.renew(program, change));
        let prover = Prover::new(program, &self.presolve, &self.ones, tolerance);
        prover
            .prove_conflict(&self.point, &mut self.search)
            .map_or(Failure::Doubt, |excess| Failure::Conflict(Conflict::unnamed(excess)))
    }

    /// The Lagrangian's gradient with the members' multipliers, and on request those of the eliminated rows.
    pub(super) fn find_gradient(
        &mut self,
        program: &Program,
        reduced: &mut Reduced,
        members: &[Member],
        with_equalities: bool,
    ) {
        reduced.objective.gradient(program, Some(&self.point.x), &mut self.gradient);
        reduced.constraints.add_normals(program, members, &mut self.gradient);
        reduced.constraints.add_saturated(program, &mut self.gradient);
        if with_equalities {
            let multipliers = &self.point.multipliers[program.variable_count()..];
            for pivot in &reduced.elimination.pivots {
                program.rows.row(pivot.row).add_to(multipliers[pivot.row], &mut self.gradient);
            }
        }
    }

    /// Moves the point into its boxes, and gives every constraint its multiplier.
    pub(super) fn find_multipliers(
        &mut self,
        program: &Program,
        reduced: &mut Reduced,
        members: &[Member],
        is_correction: bool,
    ) {
        reduced.boxes.clamp(&mut self.point.x);
        if !reduced.elimination.is_trivial() {
            self.find_gradient(program, reduced, members, is_correction);
            reduced.elimination.reduce(&mut self.gradient);
        }
        self.hand_out_multipliers(program, reduced, members, is_correction);
        for (soft, cap) in reduced.constraints.saturated() {
            self.point.multipliers[program.variable_count() + soft.row] = cap;
        }
    }

    /// From the members' multipliers and the reduced gradient.
    fn hand_out_multipliers(&mut self, program: &Program, reduced: &Reduced, members: &[Member], is_correction: bool) {
        let Reduced { boxes, elimination, constraints, .. } = reduced;
        let multipliers = &mut self.point.multipliers;
        let n = program.variable_count();
        let earlier = &mut self.step;
        if is_correction {
            elimination.pivots.iter().for_each(|pivot| earlier[pivot.column] = multipliers[n + pivot.row]);
        }
        multipliers.fill(0.0);
        for &pivot in &elimination.pivots {
            let earlier = if is_correction { earlier[pivot.column] } else { 0.0 };
            multipliers[n + pivot.row] = earlier + elimination.multiplier(pivot, &self.gradient);
        }
        elimination.fixed.iter().for_each(|&j| boxes.hand_back(program, j, -self.gradient[j], multipliers));
        for slack in constraints.slacks().filter(|&slack| self.gradient[slack] * program.cost[slack] > 0.0) {
            boxes.hand_back(program, slack, -self.gradient[slack], multipliers);
        }
        for member in members {
            match constraints.subject(member.constraint) {
                Subject::Variable(column) => boxes.hand_back(program, column, member.multiplier, multipliers),
                Subject::Row(row) => multipliers[n + row] = member.multiplier,
            }
        }
    }

    /// Puts the variables exactly where the members hold them, and the slacks where their rows need them.
    pub(super) fn pin(&mut self, program: &Program, reduced: &Reduced, members: &[Member]) {
        let Reduced { boxes, constraints, .. } = reduced;
        let Point { x, multipliers, .. } = &mut self.point;
        for member in members {
            if let Subject::Variable(j) = constraints.subject(member.constraint) {
                x[j] = member.bound(boxes.bounds[j].lower, boxes.bounds[j].upper);
            }
        }
        let held = |constraint: usize| {
            let (bounds, multiplier) = (program.bounds_of(constraint), multipliers[constraint]);
            Some(bounds.pressed_by(multiplier))
                .filter(|bound| bound.is_finite() && (multiplier != 0.0 || bounds.is_point()))
        };
        self.pins.iter_mut().for_each(|pins| _ = pins.apply(program, held, x));
        for (soft, cap) in constraints.saturated() {
            let value = program.rows.row(soft.row).dot(x) + program.offsets[soft.row];
            let change =
                (program.row_bounds[soft.row].pressed_by(1.0_f64.copysign(cap)) - value) / soft.coefficient(program);
            x[soft.slack] = boxes.bounds[soft.slack].nearest(x[soft.slack] + change);
        }
    }

    fn renew_scales(&mut self, program: &Program) {
        if let Some(change) = self.stale.take() {
            self.presolve.renew(program, change);
            self.scales.renew(program, &self.presolve, change);
        }
    }

    pub(super) fn is_optimal(
        &mut self,
        program: &Program,
        is_well_conditioned: bool,
        monitor: &mut Monitor<'_>,
    ) -> bool {
        let tolerance = monitor.settings.tolerance;
        let last_slope = self.accuracy.slope;
        self.verifier.tolerance = tolerance;
        // Its points are nearly always exact enough to pass with no floors, and then no scales are computed.
        self.accuracy = self.verifier.verify_strictly(program, &mut self.point);
        let mut is_optimal = self.accuracy.worst() <= tolerance;
        if !is_optimal && self.accuracy.objective.is_finite() {
            self.renew_scales(program);
            self.accuracy = self.verifier.measure(program, Some(&self.scales), &self.point);
            // The floors are estimates, so they may excuse only what vanishes.
            is_optimal = self.accuracy.worst().max(self.accuracy.unfloored) <= tolerance;
        }
        // A step hardly moves along nearly parallel columns, however much there is to gain.
        if is_optimal && !(is_well_conditioned || self.accuracy.is_stationary_to_rounding()) {
            // Such columns are looked for only once the passes have stopped gaining, since the search allocates.
            is_optimal = WORTHWHILE_GAIN * self.accuracy.slope > last_slope && !monitor.is_real_time && {
                self.renew_scales(program);
                !hides_a_slope(program, &self.presolve, &self.scales, (&self.point, self.accuracy), tolerance)
            };
        }
        let Accuracy { objective, primal, dual, gap, .. } = self.accuracy;
        let progress = Progress { objective, primal_residual: primal, dual_residual: dual, gap, ..Progress::default() };
        monitor.record(progress, &self.point.x, std::iter::empty());
        is_optimal
    }
}

//! One solve: passes of the iteration, each of which corrects the last one's point, until one is verified.
//!
//! The first pass is nearly always enough. A later one starts from the residuals in all variables, so it wins back the
//! digits that an ill-conditioned reduction has lost, and it is a step of the proximal point method if the Hessian is
//! singular.

use epigraph_linalg::vector;
use epigraph_program::certificate::{Conflict, Prover, Search};
use epigraph_program::change::{Change, Changes};
use epigraph_program::pins::Pins;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::scaling::Scales;
use epigraph_program::verify::{Accuracy, Verifier};
use epigraph_program::{Point, Program};

use super::ascent::Ascent;
use super::constraints::Subject;
use super::reduced::{Misfit, Reduced};
use crate::termination::hides_a_slope;
use crate::{Failure, Monitor, Progress, Stop};

const MOST_PASSES: usize = 4;
const MOST_PROXIMAL_PASSES: usize = 12;
/// However short a step, its rounding is at least that of one which is this share of the point.
const LEAST_STEP: f64 = 1e-2;
/// A pass that shrinks the gradient by less than this factor has met rounding, or a slope that it cannot follow.
const WORTHWHILE_GAIN: f64 = 10.0;
/// A multiplier marks its constraint as active if the slack is under this share of the value's size.
const TIGHT: f64 = 1e-5;

pub(super) struct Workspace {
    pub reduced: Reduced,
    pub ascent: Ascent,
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
    step: Vec<f64>,
    gradient: Vec<f64>,
}

impl Workspace {
    pub(super) fn new(program: &Program) -> Self {
        let (reduced, presolve) = (Reduced::new(program), Presolve::new(program, Reductions::None));
        Self {
            ascent: Ascent::new(&reduced),
            reduced,
            point: Point::zero(program),
            accuracy: Accuracy::UNKNOWN,
            verifier: Verifier::new(program),
            pins: Some(Pins::new(program)).filter(|pins| pins.has_chains(program)),
            scales: Scales::new(program, &presolve),
            presolve,
            stale: None,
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

    pub(super) fn load(&mut self, program: &Program, changes: Changes) -> Result<(), Misfit> {
        if !Reduced::keeps_responses(changes) {
            self.ascent.unfactor();
        }
        self.reduced.load(program, changes)
    }

    /// Takes the working set from another method's optimum.
    pub(super) fn start_from(&mut self, program: &Program, optimum: &Point) {
        let Reduced { boxes, constraints, .. } = &self.reduced;
        let n = program.variable_count();
        boxes.gather(program, &optimum.multipliers, &mut self.gradient);
        constraints.evaluate(&optimum.x, &mut self.ascent.values);
        let (size, values) = (vector::largest_magnitude(&optimum.x), std::mem::take(&mut self.ascent.values));
        self.ascent.restart((0..constraints.len()).filter_map(|index| {
            let multiplier = match constraints.subject(index) {
                Subject::Variable(column) => self.gradient[column],
                Subject::Row(row) => optimum.multipliers[n + row],
            };
            let bound = (if multiplier > 0.0 { &constraints.upper } else { &constraints.lower })[index];
            let is_tight = constraints.scales[index] * (bound - values[index]).abs() <= TIGHT * size;
            (is_tight && multiplier != 0.0).then_some((index, multiplier))
        }));
        self.ascent.values = values;
        self.point.x.copy_from_slice(&optimum.x);
    }

    pub(super) fn solve(&mut self, program: &Program, is_warm: bool, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        self.accuracy = Accuracy::UNKNOWN;
        if !is_warm {
            self.ascent.restart(std::iter::empty());
        }
        self.ascent.prepare(program, &mut self.reduced);
        let outcome = self.first_pass(program, is_warm, monitor).and_then(|()| self.refine(program, monitor));
        if outcome.as_ref().is_err_and(Failure::is_cut_short) {
            self.reduced.boxes.clamp(&mut self.point.x);
            self.is_optimal(program, monitor);
        }
        outcome
    }

    fn refine(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let mut passes = 1..if self.reduced.is_proximal { MOST_PROXIMAL_PASSES } else { MOST_PASSES };
        // The first proximal pass is off by that term, so it is not worth verifying.
        if self.reduced.is_proximal {
            self.correct(program, monitor)?;
        }
        while !self.is_optimal(program, monitor) {
            passes.next().ok_or(if self.reduced.is_well_conditioned {
                Stop::Stalled.into()
            } else {
                Failure::Doubt
            })?;
            self.correct(program, monitor)?;
        }
        Ok(())
    }

    fn first_pass(&mut self, program: &Program, is_warm: bool, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let (x, order) = (&mut self.point.x, self.reduced.order());
        self.reduced.minimize_freely(is_warm.then_some(x), &mut self.ascent.values);
        let distance = vector::largest_magnitude(&self.ascent.values[..order]);
        let outcome = self.ascent.run(program, &mut self.reduced, distance, monitor);
        let Reduced { boxes, elimination, constraints, .. } = &self.reduced;
        let free = &mut self.ascent.values[..order];
        for member in self.ascent.set.members.iter().filter(|member| member.constraint < order && outcome.is_ok()) {
            let at = member.constraint;
            free[at] = member.bound(constraints.lower[at], constraints.upper[at]);
        }
        if outcome.is_err() {
            // The others then follow from free variables that are within their bounds.
            vector::combine(free, [&constraints.lower, &constraints.upper], |value, [lower, upper]| {
                value.max(lower).min(upper)
            });
        }
        elimination.complete(free, |j| boxes.bounds[j].lower, x);
        match outcome {
            Err(Failure::Doubt) => return Err(self.explain(program, monitor.settings.tolerance)),
            _ => self.find_multipliers(program, false),
        }
        outcome.map(|()| self.pin(program))
    }

    /// The direction along which the dual objective rises without end is a conflict, if the data bear it out.
    fn explain(&mut self, program: &Program, tolerance: f64) -> Failure {
        self.ascent.set.swap_direction();
        self.gradient.fill(0.0);
        self.add_normals(program);
        self.reduced.elimination.reduce(&mut self.gradient);
        self.hand_out_multipliers(program, false);
        self.ascent.set.swap_direction();
        self.ascent.set.drop_dependent();
        self.prove_conflict(program, tolerance)
    }

    /// The same for two bounds of one variable that cross.
    pub(super) fn explain_boxes(&mut self, program: &Program, tolerance: f64) -> Failure {
        let (boxes, multipliers) = (&self.reduced.boxes, &mut self.point.multipliers);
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

    /// A later pass. Only changes go through the equalities, which would amplify the rounding of the whole.
    fn correct(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        self.reduced.elimination.restoration(program, &self.point.x, &mut self.step);
        vector::add_scaled(&mut self.point.x, 1.0, &self.step);
        self.reduced.constraints.evaluate(&self.point.x, &mut self.ascent.values);
        self.ascent.shift_bounds(&self.reduced);
        self.find_gradient(program, true);
        self.gradient.iter_mut().for_each(|entry| *entry = -*entry);
        self.reduced.respond_to(&mut self.gradient, &mut self.ascent.values);
        let (x, order) = (&mut self.point.x, self.reduced.order());
        let distance =
            vector::largest_magnitude(&self.ascent.values[..order]).max(LEAST_STEP * vector::largest_magnitude(x));
        self.ascent.run(program, &mut self.reduced, distance, monitor)?;
        self.reduced.elimination.expand(&self.ascent.values[..order], &mut self.step);
        vector::add_scaled(x, 1.0, &self.step);
        self.find_multipliers(program, true);
        self.pin(program);
        Ok(())
    }

    /// The Lagrangian's gradient with the working set's multipliers, and on request those of the eliminated rows.
    fn find_gradient(&mut self, program: &Program, with_equalities: bool) {
        self.reduced.objective.gradient(program, Some(&self.point.x), &mut self.gradient);
        self.add_normals(program);
        if with_equalities {
            let multipliers = &self.point.multipliers[program.variable_count()..];
            for pivot in &self.reduced.elimination.pivots {
                program.rows.row(pivot.row).add_to(multipliers[pivot.row], &mut self.gradient);
            }
        }
    }

    fn add_normals(&mut self, program: &Program) {
        let (constraints, gradient) = (&self.reduced.constraints, &mut self.gradient);
        for member in &self.ascent.set.members {
            constraints.for_each_entry(program, member.constraint, |j, entry| gradient[j] += member.multiplier * entry);
        }
    }

    /// Moves the point into its boxes, and gives every constraint its multiplier.
    fn find_multipliers(&mut self, program: &Program, is_correction: bool) {
        self.reduced.boxes.clamp(&mut self.point.x);
        if !self.reduced.elimination.is_trivial() {
            self.find_gradient(program, is_correction);
            self.reduced.elimination.reduce(&mut self.gradient);
        }
        self.hand_out_multipliers(program, is_correction);
    }

    /// Gives every constraint its multiplier, from the working set's and the reduced gradient.
    fn hand_out_multipliers(&mut self, program: &Program, is_correction: bool) {
        let Reduced { boxes, elimination, constraints, .. } = &self.reduced;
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
        for member in &self.ascent.set.members {
            match constraints.subject(member.constraint) {
                Subject::Variable(column) => boxes.hand_back(program, column, member.multiplier, multipliers),
                Subject::Row(row) => multipliers[n + row] = member.multiplier,
            }
        }
    }

    /// Puts the variables exactly where the working set holds them.
    fn pin(&mut self, program: &Program) {
        let Reduced { boxes, constraints, .. } = &self.reduced;
        let Point { x, multipliers, .. } = &mut self.point;
        for member in &self.ascent.set.members {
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
    }

    fn renew_scales(&mut self, program: &Program) {
        if let Some(change) = self.stale.take() {
            self.presolve.renew(program, change);
            self.scales.renew(program, &self.presolve, change);
        }
    }

    fn is_optimal(&mut self, program: &Program, monitor: &mut Monitor<'_>) -> bool {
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
        if is_optimal && !(self.reduced.is_well_conditioned || self.accuracy.is_stationary_to_rounding()) {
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

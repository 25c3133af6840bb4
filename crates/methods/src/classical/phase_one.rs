//! Phase I: the barrier method on a [`Relaxation`].

use epigraph_program::certificate::Conflict;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::relaxation::{Form, Relaxation, Treatment};
use epigraph_program::verify::Accuracy;
use epigraph_program::{Interval, Point};

use super::barrier::{HOPELESS, center};
use super::{Run, Walker};
use crate::auto::{Auto, Start};
use crate::interface::settings::options::Barrier;
use crate::interface::settings::{PhaseOne, Settings};
use crate::monitor::View;
use crate::{Failure, Monitor, Stop, Termination};

/// A point with less room than this owes it to rounding.
const LEAST_ROOM: f64 = 1e-9;

/// A start should be near the one that was given: within about this many scales, unless that one has more room.
const NEARBY: f64 = 10.0;

/// The first centering aims at a gap this many times less than the violation, since a larger one decides nothing.
const FIRST_CUT: f64 = 10.0;

/// A violation this small, in its scale, is reason to look for a face.
const THIN: f64 = 1e-4;

/// The central path of a relaxation.
struct Path<'r> {
    relaxation: &'r Relaxation<'r>,
    walker: Walker<'r>,
    options: Barrier,
    /// That of the last centering.
    t: f64,
}

impl<'r> Path<'r> {
    /// Goes from the original's `x` to the first center.
    fn new(
        run: &mut Run<'_, '_>,
        relaxation: &'r Relaxation<'r>,
        view: View<'r>,
        x: &[f64],
        options: Barrier,
    ) -> Result<Self, Failure> {
        let (program, budget) = (&relaxation.program, run.monitor.budget());
        let mut walker =
            Walker::new(program, Presolve::new(program, Reductions::None), Vec::new(), &relaxation.start(x), budget)?;
        // With the objective gone, only a barrier keeps the point off the edge of a domain.
        walker.guard_domains();
        walker.view = Some(view);
        walker.stay_within(NEARBY);
        run.finding.linear_solver = walker.newton.solver.strategy_name();
        run.monitor.begin(true, "", program, run.finding.linear_solver);
        let t = FIRST_CUT * walker.degree().max(1.0) / (1.0 + walker.objective());
        let mut path = Self { relaxation, walker, options, t };
        path.center(run).map(|()| path)
    }

    fn center(&mut self, run: &mut Run<'_, '_>) -> Result<(), Failure> {
        let form = self.relaxation.form;
        let watch = |run: &mut Run<'_, '_>, walker: &Walker<'_>, _| {
            Ok(!is_inside(form, walker) && run.take_turn().map(|()| true)?)
        };
        center(run, &mut self.walker, self.t, &self.options, watch).map(drop)
    }

    fn advance(&mut self, run: &mut Run<'_, '_>) -> Result<(), Failure> {
        if self.gap() < HOPELESS * run.finding.tolerance {
            return Err(Stop::Stalled.into());
        }
        self.walker.holds_cones_near &= self.walker.objective() <= self.gap();
        self.t *= self.options.growth(self.walker.degree());
        self.center(run)
    }

    fn gap(&self) -> f64 {
        self.walker.degree() / self.t
    }

    /// The multipliers as a checked conflict, if they bound the violation above zero.
    fn conflict(&self, run: &Run<'_, '_>) -> Option<Conflict> {
        let is_positive = self.walker.objective() > self.gap();
        is_positive.then(|| run.prover().conflict(&self.relaxation.project(&self.walker.after_full_step())))?
    }
}

fn is_inside(form: Form, walker: &Walker<'_>) -> bool {
    form == Form::Max && walker.objective() < -LEAST_ROOM
}

/// How the search for a start ended, with the original's variables there.
pub(super) enum Entry {
    Inside(Vec<f64>),
    /// There was no interior, and the run is now confined to a face.
    OnFace(Vec<f64>),
}

/// The max form, as the methods use it to find a start.
pub(super) fn search(run: &mut Run<'_, '_>, relaxation: &Relaxation<'_>, x: &[f64]) -> Result<Entry, Failure> {
    let view = |x: &[f64]| relaxation.variables(x);
    let (mut path, mut before) = (Path::new(run, relaxation, &view, x, Barrier::default())?, None);
    while !is_inside(Form::Max, &path.walker) {
        if let Some(conflict) = path.conflict(run) {
            return Err(Failure::Conflict(conflict));
        }
        let (now, violation) = (relaxation.project(&path.walker.after_full_step()), path.walker.objective());
        if let Some(before) = before.filter(|_| run.may_confine && violation <= THIN.min(path.gap()))
            && let Some(x) = run.confine(&before, &now)?
        {
            return Ok(Entry::OnFace(x));
        }
        if violation + path.gap() <= run.finding.tolerance {
            run.offer_feasible(&now.x);
            return Err(Stop::NoInterior.into());
        }
        before = Some(now);
        path.advance(run)?;
    }
    Ok(Entry::Inside(view(&path.walker.state.point.x)))
}

/// Returns a point of the relaxed program, with its accuracy there.
fn minimize(
    run: &mut Run<'_, '_>,
    relaxation: &Relaxation<'_>,
    x: &[f64],
    options: &Barrier,
    stops_at_conflict: bool,
) -> Result<(Point, Accuracy), Failure> {
    let view = |x: &[f64]| relaxation.variables(x);
    let mut path = Path::new(run, relaxation, &view, x, *options)?;
    let mut termination = Termination::new(&relaxation.program);
    loop {
        let (walker, is_inside) = (&path.walker, is_inside(relaxation.form, &path.walker));
        let point = if is_inside { walker.state.point.clone() } else { walker.after_full_step() };
        termination.forget();
        let is_optimal = termination.is_optimal(&relaxation.program, &walker.setup, &point, run.finding.tolerance);
        if is_inside || stops_at_conflict && path.conflict(run).is_some() {
            return Ok((
                walker.state.point.clone(),
                Accuracy { objective: walker.objective(), ..termination.accuracy },
            ));
        }
        if is_optimal {
            return Ok((termination.best, termination.accuracy));
        }
        path.advance(run)?;
    }
}

/// Phase I as a user calls it. Only the `stated` constraints are relaxed, and in the user's own units.
pub(super) fn report(run: &mut Run<'_, '_>, options: &Barrier, form: PhaseOne, stated: &[bool]) -> Result<(), Failure> {
    let (program, presolve) = (run.program, run.setup.presolve.clone());
    let is_relaxed = |constraint: usize| stated[constraint] && !presolve.bounds[constraint].is_point();
    let x = run.given_start().and_then(|x| run.enter(x, &|constraint| !is_relaxed(constraint)))?;
    let shape = if form == PhaseOne::Sum { Form::Sum } else { Form::Max };
    let treatment = |constraint: usize| if is_relaxed(constraint) { Treatment::Relaxed } else { Treatment::Hard };
    let relaxation = Relaxation::new(program, &presolve, shape, |_| 1.0, treatment);
    let (point, accuracy) = minimize(run, &relaxation, &x, options, form == PhaseOne::Max)?;
    let mut point = relaxation.project(&point);

    if program.auxiliary_count > 0 && shape == Form::Max && accuracy.objective > 0.0 {
        let hard = |constraint: usize| {
            if stated[constraint] && !is_relaxed(constraint) { Treatment::Dropped } else { treatment(constraint) }
        };
        point.x = with_tight_epigraphs(run, Relaxation::new(program, &presolve, Form::Sum, |_| 1.0, hard), &point.x)?;
    }
    let negligible = 10.0 * run.finding.tolerance * accuracy.objective.max(1.0);
    run.finding.violations = relaxation.violations(&point.x);
    run.finding.violations.retain(|&(_, violation)| violation > negligible);
    run.finding.violations.sort_by_key(|&(constraint, _)| constraint);
    (run.finding.termination.best, run.finding.termination.accuracy) = (point, accuracy);
    Ok(())
}

/// The max form leaves the auxiliary variables slack in all but the worst constraints, which would overstate the
/// others' violations. This evaluates them: it minimizes over those variables alone.
fn with_tight_epigraphs(run: &Run<'_, '_>, mut relaxation: Relaxation<'_>, x: &[f64]) -> Result<Vec<f64>, Failure> {
    let declared_count = x.len() - run.program.auxiliary_count;
    (0..declared_count).for_each(|column| relaxation.program.variable_bounds[column] = Interval::point(x[column]));
    let Settings { time_limit, interrupt, .. } = run.monitor.settings.clone();
    let settings = Settings { time_limit, interrupt, ..Settings::default() };
    let started = run.monitor.budget().started;
    let mut monitor = Monitor::new(&settings, crate::Toolkit::semidefinite(), 1.0, &<[f64]>::to_vec, started);
    let mut auto = Auto::new(&relaxation.program, None, &monitor)?;
    auto.solve(&relaxation.program, Start::Cold(x), &mut monitor).map_err(|failure| match failure {
        Failure::Stopped(stop) => stop,
        _ => Stop::Stalled,
    })?;
    Ok(relaxation.variables(&auto.termination.best.x))
}

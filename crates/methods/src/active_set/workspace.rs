//! One solve: passes of an iteration, each of which corrects the last one's point, until one is verified.

use epigraph_linalg::vector;
use epigraph_program::change::Changes;
use epigraph_program::verify::Accuracy;
use epigraph_program::{Point, Program};

use super::answer::Answer;
use super::ascent::Ascent;
use super::constraints::Subject;
use super::ledger::IDLE;
use super::reduced::{Misfit, Reduced};
use super::simplex::Simplex;
use super::working_set::Member;
use crate::{Failure, Monitor, Stop};

const MOST_PASSES: usize = 4;
const MOST_PROXIMAL_PASSES: usize = 12;
/// A soft row is beyond its bound by at least this share of the largest variable, or else at it.
const TIGHT: f64 = 1e-5;

/// What a pass works on.
pub(super) struct Pass<'a, 'm> {
    pub program: &'a Program,
    pub reduced: &'a mut Reduced,
    pub answer: &'a mut Answer,
    pub monitor: &'a mut Monitor<'m>,
}

/// A way to find the constraints that bind. Each pass leaves its point in the answer.
pub(super) trait Iteration: Send + Sync {
    /// How many constraints the next solve starts with.
    fn member_count(&self) -> usize;

    /// Makes these the next working set.
    fn restart(&mut self, members: &mut dyn Iterator<Item = Member>);

    fn outdate(&mut self, changes: Changes);

    /// A warm one may start from the answer's point.
    fn first_pass(&mut self, pass: &mut Pass<'_, '_>, is_warm: bool) -> Result<(), Failure>;

    /// Wins back the digits that the last pass has lost.
    fn correct(&mut self, pass: &mut Pass<'_, '_>) -> Result<(), Failure>;
}

pub(super) struct Workspace {
    pub reduced: Reduced,
    pub iteration: Box<dyn Iteration>,
    pub answer: Answer,
}

impl Workspace {
    pub(super) fn new(program: &Program) -> Self {
        let reduced = Reduced::new(program);
        let iteration: Box<dyn Iteration> =
            if reduced.is_linear { Box::new(Simplex::new(&reduced)) } else { Box::new(Ascent::new(&reduced)) };
        Self { reduced, iteration, answer: Answer::new(program) }
    }

    pub(super) fn load(&mut self, program: &Program, changes: Changes) -> Result<(), Misfit> {
        self.iteration.outdate(changes);
        self.reduced.load(program, changes)
    }

    /// Takes the working set from another method's optimum.
    pub(super) fn start_from(&mut self, program: &Program, optimum: &Point) {
        let Reduced { boxes, constraints, .. } = &mut self.reduced;
        let Answer { point: Point { x, .. }, gradient: of_boxes, .. } = &mut self.answer;
        let (n, tight) = (x.len(), TIGHT * vector::largest_magnitude(&optimum.x));
        boxes.gather(program, &optimum.multipliers, of_boxes);
        x.copy_from_slice(&optimum.x);
        constraints.rest_slacks(x);
        constraints.saturate_violated(program, x, tight);
        let multiplier = |index: usize| match constraints.subject(index) {
            Subject::Variable(column) => of_boxes[column],
            Subject::Row(row) => optimum.multipliers[n + row],
        };
        let pull = |index: usize| (multiplier(index) / constraints.scales[index]).abs();
        let least = IDLE * (0..constraints.len()).map(pull).fold(0.0, vector::larger);
        let binding = (0..constraints.len()).filter(|&index| pull(index) > least && !constraints.is_saturated[index]);
        self.iteration
            .restart(&mut binding.map(|index| Member::new(index, multiplier(index).signum(), multiplier(index))));
    }

    pub(super) fn solve(&mut self, program: &Program, is_warm: bool, monitor: &mut Monitor<'_>) -> Result<(), Failure> {
        let Self { reduced, iteration, answer } = self;
        answer.accuracy = Accuracy::UNKNOWN;
        if !is_warm {
            iteration.restart(&mut std::iter::empty());
            reduced.constraints.is_saturated.fill(false);
        }
        let pass = &mut Pass { program, reduced, answer, monitor };
        let outcome = iteration.first_pass(pass, is_warm).and_then(|()| refine(&mut **iteration, pass));
        if outcome.as_ref().is_err_and(Failure::is_cut_short) {
            pass.reduced.boxes.clamp(&mut pass.answer.point.x);
            pass.is_optimal();
        }
        outcome
    }
}

impl Pass<'_, '_> {
    fn is_optimal(&mut self) -> bool {
        self.answer.is_optimal(self.program, self.reduced.is_well_conditioned, self.monitor)
    }
}

fn refine(iteration: &mut dyn Iteration, pass: &mut Pass<'_, '_>) -> Result<(), Failure> {
    let mut passes = 1..if pass.reduced.is_proximal { MOST_PROXIMAL_PASSES } else { MOST_PASSES };
    // The first proximal pass is off by that term, so it is not worth verifying.
    if pass.reduced.is_proximal {
        iteration.correct(pass)?;
    }
    while !pass.is_optimal() {
        passes.next().ok_or(if pass.reduced.is_well_conditioned { Stop::Stalled.into() } else { Failure::Doubt })?;
        iteration.correct(pass)?;
    }
    Ok(())
}

//! Writes the cones into the Newton system, and recovers their steps from its solution.
//!
//! | cone | in the system |
//! |---|---|
//! | short | a node for each eigenvector of its scaling |
//! | short second-order, with a head of its own | the same for its other rows |
//! | long second-order | its rows, and a node for each of the two eigenvectors along which `W²` is not `η²` |
//! | semidefinite, as an inequality | no rows: a Schur complement couples its variables |
//! | semidefinite, as an inequality whose slack keeps to a face | the same along the face, and a node for each equality that keeps it there |
//! | semidefinite, where accuracy comes first, and any other | a node for each eigenvector of its scaling |
//! | any, as a variable in few constraints | no rows and no variables: a Schur complement couples the other rows that they are in |

mod batch;
mod condensed;
mod confined;
mod long;
mod norm;
mod placement;
mod short;
mod spectral;

use std::ops::Range;

use epigraph_cones::{SHORT, Scaling};
use epigraph_linalg::budget::Shortage;
use epigraph_linalg::{Entry, Rows, vector};
use epigraph_program::Program;
use epigraph_program::presolve::Presolve;
use faer::Par;

use super::hessian::Graph;
use super::{Direction, Setup, State};
use batch::{Batch, Target};
use condensed::Condensed;
pub(crate) use placement::ConeSupport;

/// One way for a cone to take part in the system.
trait Form: Send + Sync {
    /// Whether the slack is the scaling's leading vector, and the multiplier follows.
    const SLACK_LEADS: bool = false;

    /// Whether it takes variables or rows out of the system, and so must be prepared for every solve.
    const ELIMINATES: bool = false;

    fn scaling(&mut self) -> &mut (impl Scaling + ?Sized);

    /// Takes new coefficients of the same pattern. Returns `false` if it has to be set up again.
    fn reload(&mut self, program: &Program, presolve: &Presolve, graph: &mut Graph) -> bool;

    /// Its Schur complement, with the factor that it has in the system.
    fn condensed(&self) -> Option<(&Condensed, f64)> {
        None
    }

    /// Adds to `residual` what the step of the scaling's following vector contributes to the nodes' equations.
    fn add_eliminated(&self, aim: Aim<'_>, following: &[f64], residual: &mut [f64]) {
        let Some((condensed, factor)) = self.condensed() else { return };
        aim.work.copy_from_slice(following);
        vector::add_scaled(aim.work, f64::from(factor < 0.0), aim.residual);
        condensed.spread(factor.signum(), aim.work, residual);
    }

    /// Fills in its couplings and its diagonal, once the scaling is up to date.
    fn linearize(&mut self, matrix: &mut Matrix<'_>, aim: Aim<'_>);

    /// Adds its part to the right-hand side.
    fn prepare(&mut self, aim: Aim<'_>, rhs: &mut [f64]);

    /// Fills in its part of a step whose nodes are solved.
    fn recover(&mut self, aim: Aim<'_>, step: Step<'_>);
}

/// The part of the system that changes.
pub(super) struct Matrix<'a> {
    /// The program's.
    pub rows: &'a Rows,
    pub cone_columns: &'a [[f64; SHORT]],
    pub couplings: &'a mut Rows,
    pub diagonal: &'a mut [f64],
    pub node_scales: &'a [f64],
    /// Zeros, by node, in which a row of couplings is gathered.
    pub gathered: &'a mut [f64],
    pub par: Par,
}

/// What a solve asks of one cone, by inequality.
struct Aim<'a> {
    intercept: &'a [f64],
    residual: &'a [f64],
    /// What the form keeps from one call to the next, and what it need not.
    image: &'a mut [f64],
    work: &'a mut [f64],
}

/// A step: its nodes and its constraints' changes, and one cone's slack and multiplier.
struct Step<'a> {
    nodes: &'a mut [f64],
    changes: &'a mut [f64],
    slack: &'a mut [f64],
    dual: &'a mut [f64],
}

/// The [`Aim`]s of all the cones.
#[derive(Default)]
struct Aims {
    intercepts: Vec<f64>,
    residuals: Vec<f64>,
    images: Vec<f64>,
    work: Vec<f64>,
}

impl Aims {
    #[inline(always)]
    fn of(&mut self, span: &Range<usize>) -> Aim<'_> {
        let span = || span.clone();
        Aim {
            intercept: &self.intercepts[span()],
            residual: &self.residuals[span()],
            image: &mut self.images[span()],
            work: &mut self.work[span()],
        }
    }
}

pub(crate) struct Conic {
    /// A cone that rounding keeps from `μ` may stay at a product of its own, up to this, while the others go on.
    pub allowance: f64,
    batches: Vec<Box<dyn Batch>>,
    aims: Aims,
    /// No intercepts and no residuals, unless it has been swapped with `aims`.
    aside: Aims,
}

fn pattern(nodes: impl Iterator<Item = usize>) -> Vec<Entry> {
    nodes.map(|node| (node as u32, 0.0)).collect()
}

impl Conic {
    pub(super) fn new(program: &Program, setup: &Setup, is_pivoted: bool, graph: &mut Graph) -> Result<Self, Shortage> {
        let batches = (setup.support.place)(program, setup, is_pivoted, graph)?;
        let zeros = || vec![0.0; if batches.is_empty() { 0 } else { setup.inequalities.len() }];
        let aims = || Aims { intercepts: zeros(), residuals: zeros(), images: zeros(), work: zeros() };
        let is_refined = batches.iter().any(|batch| batch.is_condensed());
        Ok(Self { allowance: 0.0, aims: aims(), aside: if is_refined { aims() } else { Aims::default() }, batches })
    }

    /// Takes new coefficients of the same pattern. Returns `false` if the cones have to be set up again.
    pub(super) fn reload(&mut self, program: &Program, presolve: &Presolve, graph: &mut Graph) -> bool {
        self.batches.iter_mut().all(|batch| batch.reload(program, presolve, graph))
    }

    /// Fills in the couplings and the diagonal at `state`. Returns `false` if rounding has left a cone.
    pub(super) fn linearize(&mut self, state: &State, mut matrix: Matrix<'_>) -> bool {
        vector::update(&mut self.aims.residuals, &state.slack_residuals, |_, residual| residual);
        self.batches.iter_mut().all(|batch| batch.linearize(state, &mut matrix, &mut self.aims))
    }

    /// Adds the diagonals of the Schur complements.
    pub(super) fn add_condensed(&self, diagonal: &mut [f64]) {
        self.batches.iter().for_each(|batch| batch.add_condensed(diagonal));
    }

    pub(crate) fn has_condensed(&self) -> bool {
        !self.aside.intercepts.is_empty()
    }

    /// Adds to `residual` what the eliminated parts of `step` contribute to the nodes' equations.
    pub(super) fn add_eliminated(&mut self, step: &Direction, residual: &mut [f64]) {
        self.batches.iter().for_each(|batch| batch.add_eliminated(step, &mut self.aims, residual));
    }

    /// Sets aside the intercepts and residuals, or takes them back, for a solve that only corrects another.
    pub(super) fn swap_aside(&mut self) {
        std::mem::swap(&mut self.aims, &mut self.aside);
    }

    /// Makes the next solves leave the products alone.
    pub fn hold(&mut self) {
        self.aims.intercepts.fill(0.0);
    }

    /// Makes the next solves leave the residuals and the products alone.
    pub(crate) fn rest(&mut self) {
        let Aims { intercepts, residuals, images, .. } = &mut self.aims;
        [intercepts, residuals, images].into_iter().for_each(|part| part.fill(0.0));
    }

    /// Makes the next solves aim at products of `target` beyond the final ones, with `trust` in the second-order term of a
    /// `predictor` that has this `reach`.
    pub(crate) fn aim(&mut self, target: f64, [trust, reach]: [f64; 2], state: &State, predictor: &Direction) {
        // A barrier is never meant to come near its boundary, so the term of a point beyond that is no guide.
        let barrier_trust = trust * reach.powi(3);
        let target = Target { common: target, allowance: self.allowance, trust, barrier_trust };
        for batch in &mut self.batches {
            batch.aim(target, state, predictor, &mut self.aims.intercepts);
        }
    }

    /// Adds to the right-hand side the part of the cones that eliminate, or of the others.
    pub(super) fn prepare(&mut self, eliminating: bool, rhs: &mut [f64]) {
        for batch in self.batches.iter_mut().filter(|batch| batch.eliminates() == eliminating) {
            batch.prepare(&mut self.aims, rhs);
        }
    }

    /// Fills in the cones' part of a step whose nodes are solved, and of the constraints' `changes`.
    pub(super) fn recover(&mut self, step: &mut Direction, changes: &mut [f64]) {
        self.batches.iter_mut().for_each(|batch| batch.recover(&mut self.aims, step, changes));
    }

    /// The longest steps that keep the slacks and the multipliers in their cones, up to `limits`.
    pub fn reach(&mut self, state: &State, step: &Direction, limits: [f64; 2]) -> [f64; 2] {
        self.batches.iter_mut().fold(limits, |limits, batch| batch.reach(state, step, limits))
    }

    /// Whether the slacks and the multipliers are inside every cone after steps of these `lengths`.
    pub(crate) fn admits(&mut self, state: &State, step: &Direction, lengths: [f64; 2]) -> bool {
        self.batches.iter_mut().all(|batch| batch.admits(state, step, lengths))
    }
}

/// `following = intercept - H leading`.
#[inline(always)]
fn follow(scaling: &mut (impl Scaling + ?Sized), intercept: &[f64], leading: &[f64], following: &mut [f64]) {
    scaling.apply(leading, following);
    vector::update(following, intercept, |image, intercept| intercept - image);
}

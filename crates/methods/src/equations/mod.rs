//! Newton's equations for the perturbed optimality conditions, reduced to a quasi-definite system.
//!
//! With slack `s`, multiplier `z`, residual `r` and a wanted change `c` of `s z`, a bound gives
//! `Δs = -r - sign Δv` and `Δz = (c - z Δs) / s`, where `v` is its constraint's value. Summed over a constraint's
//! bounds, with its curvature, that is `Δy = weight Δv + intercept`. For a variable this goes on the diagonal. For a
//! row it becomes the equation `Δv - Δy / weight = -intercept / weight`.

mod barriers;
mod conic;
mod direction;
mod hessian;
mod proximal;
mod refinement;
mod regularization;
mod setup;
mod state;
mod step;

use faer::Par;

pub(crate) use conic::ConeSupport;
use conic::{Conic, Matrix};
pub(crate) use direction::{Direction, Goal};
use hessian::Graph;
use proximal::Proximal;
use refinement::Refinement;
use regularization::REGULARIZATION;
pub(crate) use setup::{ConeBlock, CurvedBound, Domain, Inequality, Setup};
pub(crate) use state::{Extent, State};

use crate::Stop;
use epigraph_kkt::{Kind, Plans, SolveErrors, Solver, System};
use epigraph_linalg::budget::{Budget, Cost, Shortage};
use epigraph_linalg::pages;
use epigraph_linalg::vector::{self, inlined};
use epigraph_program::Program;
use epigraph_program::change::Change;

/// The relative residuals that a direction is solved to: one that only guides another or comes early, and a late one.
pub const ROUGH: f64 = 1e-4;
pub(crate) const FINE: f64 = 1e-8;
/// The relative residual of factors too poor for a step.
pub(crate) const POOR_FACTORS: f64 = 1e-3;
/// What rounding leaves of a sum that should vanish, beside its terms.
pub(crate) const CANCELLATION_NOISE: f64 = 1e-15;
/// A weight or a step under this, in its own scale, counts for nothing. Its inverse is still finite.
pub(crate) const NEGLIGIBLE: f64 = 1e-60;
/// The share of the way to the boundary that a cautious step takes.
pub(crate) const CAUTIOUS_FRACTION: f64 = 0.9;

pub(crate) struct Newton {
    graph: Graph,
    pub conic: Conic,
    pub solver: Solver,
    node_scales: Vec<f64>,
    pub weights: Vec<f64>,
    diagonal: Vec<f64>,
    proximal: Proximal,
    /// By bound, where the system was formed: the inverse of its slack, and its multiplier.
    inverse_slacks: Vec<f64>,
    bound_duals: Vec<f64>,
    par: Par,
    /// The intercepts that do not depend on the goal, and the whole intercepts.
    curvature_intercepts: Vec<f64>,
    intercepts: Vec<f64>,
    pub rhs: Vec<f64>,
    /// The change of each constraint's value.
    pub changes: Vec<f64>,
    refinement: Option<Box<Refinement>>,
    first_regularization: f64,
    regularization: f64,
    /// Whether the next directions need only their slacks and multipliers, and may leave out the arguments that have none.
    pub wants_only_slacks: bool,
    /// Whether there are factors of a system of this solve.
    pub is_factored: bool,
    /// The worst that the present factors have left.
    pub errors: SolveErrors,
}

fn system<'a>(
    program: &'a Program,
    graph: &'a Graph,
    diagonal: &'a [f64],
    node_scales: &'a [f64],
    par: Par,
) -> System<'a> {
    let first_row = program.variable_count();
    System {
        kinds: &graph.kinds,
        in_block: &graph.in_block,
        is_bare: &graph.is_bare,
        diagonal,
        scales: node_scales,
        rows: &program.rows,
        first_row,
        varying: &graph.varying,
        with_condensed: true,
        with_bare_rows: true,
        par,
    }
}

fn node_scales(program: &Program, Setup { scales, .. }: &Setup, graph: &Graph) -> impl Iterator<Item = f64> {
    let constraints = (0..program.constraint_count()).chain(graph.added_like.iter().copied());
    let root = scales.objective.sqrt();
    constraints.zip(&graph.kinds).map(move |(constraint, &kind)| {
        let primal = scales.constraints[constraint] / root;
        if kind == Kind::Primal { primal } else { primal.recip() }
    })
}

impl Newton {
    pub fn new(program: &Program, setup: &Setup, plans: Option<&Plans>, budget: Budget<'_>) -> Result<Self, Stop> {
        // The scaling of a semidefinite cone factors matrices of its order.
        budget.admit(Cost::work(program.cones.iter().map(|(cone, _)| (cone.degree() as f64).powi(3)).sum()))?;
        Self::with_solver(program, setup, false, |system| Solver::new(system, plans, budget))
    }

    /// Equations that are solved as accurately as can be, at a cost that only a small program can bear.
    pub(crate) fn pivoted(program: &Program, setup: &Setup, budget: Budget<'_>) -> Result<Self, Stop> {
        Self::with_solver(program, setup, true, |system| Solver::pivoted(system, budget))
    }

    fn with_solver(
        program: &Program,
        setup: &Setup,
        is_pivoted: bool,
        solver: impl FnOnce(System<'_>) -> Result<Solver, Shortage>,
    ) -> Result<Self, Stop> {
        let mut graph = Graph::new(program, setup);
        let conic = Conic::new(program, setup, is_pivoted, &mut graph)?;
        graph.combination.resize(graph.kinds.len(), 0.0);
        let node_scales: Vec<f64> = node_scales(program, setup, &graph).collect();
        let node_count = node_scales.len();
        let by_node = || pages::zeros(node_count);
        let refinement = conic.has_condensed().then(|| Box::new(Refinement::new(program, setup, node_scales.len())));
        let solver = solver(system(program, &graph, &by_node(), &node_scales, Par::Seq))?;
        Ok(Self {
            proximal: Proximal::new(program, setup, &graph, solver.is_stable()),
            inverse_slacks: pages::zeros(setup.bound_count),
            bound_duals: pages::zeros(setup.bound_count),
            par: Par::Seq,
            graph,
            conic,
            node_scales,
            weights: by_node(),
            diagonal: by_node(),
            curvature_intercepts: by_node(),
            intercepts: by_node(),
            rhs: by_node(),
            changes: pages::zeros(program.constraint_count()),
            refinement,
            first_regularization: if solver.is_stable() { f64::EPSILON } else { REGULARIZATION },
            regularization: REGULARIZATION,
            wants_only_slacks: false,
            is_factored: false,
            errors: SolveErrors::default(),
            solver,
        })
    }

    /// Takes new data for the same nodes and pattern. Returns `false` if the solver cannot.
    pub(crate) fn renew(&mut self, program: &Program, setup: &Setup, change: Change) -> bool {
        vector::refill(&mut self.node_scales, node_scales(program, setup, &self.graph));
        change == Change::Vectors || {
            self.graph.forget_forms();
            self.conic.reload(program, &setup.presolve, &mut self.graph)
                && self.solver.reload(system(program, &self.graph, &self.diagonal, &self.node_scales, self.par))
        }
    }

    /// A bound's multiplier over its slack, where the system was formed.
    pub(crate) fn bound_weight(&self, bound: usize) -> f64 {
        self.bound_duals[bound] * self.inverse_slacks[bound]
    }

    pub(crate) fn node_count(&self) -> usize {
        self.node_scales.len()
    }

    fn system<'a>(&'a self, program: &'a Program, diagonal: &'a [f64]) -> System<'a> {
        system(program, &self.graph, diagonal, &self.node_scales, self.par)
    }

    /// Forms the system at `state`.
    pub(crate) fn linearize(&mut self, program: &Program, setup: &Setup, state: &State, par: Par) -> Result<(), Stop> {
        self.par = par;
        self.weights.fill(0.0);
        vector::combine(&mut self.inverse_slacks, [&state.slacks], |_, [slack]| slack.recip());
        self.bound_duals.copy_from_slice(&state.duals[..setup.bound_count]);
        setup.bound_constraints.for_each(
            #[inline(always)]
            |[span, constraints], _| {
                let parts = [&state.duals[span.clone()], &self.inverse_slacks[span]];
                inlined::combine(&mut self.weights[constraints], parts, |weight, [dual, inverse]| {
                    weight + dual * inverse
                });
            },
        );
        self.graph.fill(program, state, &mut self.weights, &mut self.curvature_intercepts);
        self.graph.fill_barriers(program, setup, &state.barriers);
        vector::vectorized(
            #[inline(always)]
            || {
                let nodes = self.weights.iter_mut().zip(&self.graph.kinds).zip(&self.node_scales);
                for (diagonal, ((weight, &kind), scale)) in self.diagonal.iter_mut().zip(nodes) {
                    let is_row = (kind == Kind::Dual) | (kind == Kind::Steady);
                    let (floored, plain) = (vector::larger(*weight, NEGLIGIBLE * scale * scale), *weight);
                    let (inverse, other) = (-floored.recip(), if kind == Kind::Primal { plain } else { 0.0 });
                    (*weight, *diagonal) = if is_row { (floored, inverse) } else { (plain, other) };
                }
            },
        );
        for (&constraint, compliance) in setup.equalities.iter().zip(&state.compliances) {
            self.diagonal[constraint] = -compliance;
        }
        let matrix = Matrix {
            rows: &program.rows,
            cone_columns: &self.graph.cone_columns,
            couplings: &mut self.graph.varying.rows,
            diagonal: &mut self.diagonal,
            node_scales: &self.node_scales,
            gathered: &mut self.graph.combination,
            par,
        };
        let is_inside = self.conic.linearize(state, matrix);
        if let Some(refinement) = &mut self.refinement {
            refinement.diagonal.copy_from_slice(&self.diagonal);
            self.conic.add_condensed(&mut self.diagonal);
        }
        if is_inside { Ok(()) } else { Err(Stop::Stalled) }
    }

    pub fn factor(&mut self, program: &Program, setup: &Setup, state: &State) -> bool {
        let system = system(program, &self.graph, &self.diagonal, &self.node_scales, self.par);
        let gap = if setup.is_quadratic { 0.0 } else { state.mu * setup.degree };
        let shifts = self.proximal.shifts(system, setup.scales.objective, &state.point, gap, self.regularization);
        self.errors = SolveErrors::default();
        self.is_factored = self.solver.factor(system, shifts);
        self.is_factored
    }
}

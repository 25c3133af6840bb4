//! Solves a system by factoring a regularized copy, and refining against the true one.

use epigraph_linalg::budget::{Budget, Shortage};
use epigraph_linalg::{IS_FIRMWARE, pages};
use epigraph_linalg::{Selection, Sweep, vector};

use super::krylov::{Iterate, Krylov};
use super::orthogonal::Orthogonal;
use super::pivoted::Pivoted;
use super::plan::{Plan, Plans};
use super::{Kind, Precision, Strategy, System, singletons};

/// How much larger than the last measured error another may be, with the same factors.
const SPREAD: f64 = 10.0;
/// The relative residual that a rough solve is good for. Its error does not grow as the gap closes.
const ROUGH_ACCURACY: f64 = 1e-4;
/// A right-hand side under this, in the units of the system, is already about as small as the tolerance asks.
pub const LEAST_SIZE: f64 = 1e-7;

/// The relative residuals of a solve. They are zero if it was not checked.
#[derive(Clone, Copy, Debug, Default)]
pub struct SolveErrors {
    /// Before refinement: what the factors' rounding left, and what their regularization did.
    pub rounding: f64,
    pub regularization: f64,
    /// After it.
    pub left: f64,
}

impl SolveErrors {
    const BREAKDOWN: Self = Self { rounding: f64::INFINITY, regularization: 0.0, left: f64::INFINITY };

    pub fn worse(self, other: Self) -> Self {
        Self {
            rounding: self.rounding.max(other.rounding),
            regularization: self.regularization.max(other.regularization),
            left: self.left.max(other.left),
        }
    }

    /// The part of what is left that the factors are to blame for.
    pub fn of_factors(self) -> f64 {
        self.rounding.min(self.left)
    }
}

pub struct Solver {
    strategy: Box<dyn Strategy>,
    regularized: Vec<f64>,
    /// What makes the residuals of different nodes comparable.
    weights: Vec<f64>,
    residual: Vec<f64>,
    scratch: Vec<f64>,
    krylov: Krylov,
    /// The fixed rows whose products their own equations do not give, and the varying rows that enter the others'.
    multiplied: Selection,
    entering: Selection,
    /// A bound on a solve's error that recent checks suggest. While it is small, the residual is not computed.
    likely_error: f64,
    pub always_checks: bool,
    /// The errors of a smaller right-hand side are relative to this.
    pub least_size: f64,
    precision: Precision,
    /// Whether an iteration has been told to stop early, so that there is nothing to check.
    is_relaxed: bool,
}

impl Solver {
    /// Sets up for `system`, with the plan for its pattern if `plans` has one.
    ///
    /// It fails, before it allocates them, if the factors would not fit in memory or be ready in time.
    pub fn new(system: System<'_>, plans: Option<&Plans>, budget: Budget<'_>) -> Result<Self, Shortage> {
        let plan = |rest: System<'_>| plans.map_or_else(|| Plan::new(rest, budget), |plans| plans.plan(rest, budget));
        Ok(Self::with_strategy(system, singletons::fold(system, |rest| plan(rest)?.workspace(rest, budget))?))
    }

    /// Sets up a factorization with pivoting, where accuracy comes before speed, unless that would be far too slow.
    pub fn pivoted(system: System<'_>, budget: Budget<'_>) -> Result<Self, Shortage> {
        if IS_FIRMWARE {
            return Self::new(system, None, budget);
        }
        // Only the rows that stand for a cone make a system dense enough.
        if system.has_cones()
            && let Some(orthogonal) = Orthogonal::new(system, budget)?
        {
            return Ok(Self::with_strategy(system, Box::new(orthogonal)));
        }
        match Pivoted::new(system, budget) {
            Ok(pivoted) => Ok(Self::with_strategy(system, Box::new(pivoted))),
            Err(_) => Self::new(system, None, budget),
        }
    }

    fn with_strategy(system: System<'_>, strategy: Box<dyn Strategy>) -> Self {
        let by_node = || pages::zeros(system.kinds.len());
        let mut solver = Self {
            strategy,
            regularized: by_node(),
            weights: by_node(),
            residual: by_node(),
            scratch: by_node(),
            krylov: Krylov::new(system),
            multiplied: Selection::default(),
            entering: Selection::default(),
            likely_error: f64::INFINITY,
            always_checks: true,
            least_size: LEAST_SIZE,
            precision: Precision::Full,
            is_relaxed: false,
        };
        let loaded = solver.reload(system);
        debug_assert!(loaded, "a strategy fits the system that it analysed");
        solver
    }

    /// Reads new fixed couplings. Returns `false` if their pattern is not the one that was analysed.
    pub fn reload(&mut self, system: System<'_>) -> bool {
        let (nodes, owned) = (system.first_row..system.first_row + system.rows.len(), &mut self.scratch);
        owned.fill(0.0);
        system.varying.owners.iter().for_each(|&owner| owned[owner as usize] = 1.0);
        let is_multiplied = |&node: &usize| !system.is_present(node) || system.in_block[node] || owned[node] != 0.0;
        self.multiplied.refill(nodes.clone().filter(is_multiplied).map(|node| node - nodes.start));
        let enters = |&index: &usize| {
            let mut others = system.varying.rows.row(index).entries().map(|(other, _)| other);
            !system.varying.condensed[index] && others.any(|other| nodes.contains(&other) && !is_multiplied(&other))
        };
        self.entering.refill((0..system.varying.owners.len()).filter(enters));
        self.strategy.load(system)
    }

    /// Whether its factors need no regularization but for a system that is singular.
    pub fn is_stable(&self) -> bool {
        self.strategy.is_stable()
    }

    pub fn strategy_name(&self) -> &'static str {
        self.strategy.name()
    }

    /// The work of a factorization and of a solve, in a dense kernel's multiply-adds.
    pub fn costs(&self) -> (f64, f64) {
        self.strategy.costs()
    }

    /// How much a residual at each node matters, as of the last factorization.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// What the last solve that was checked has left.
    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    /// Only the error of a rough solve depends little on the diagonal.
    pub fn expect_unlike_system(&mut self) {
        if self.precision == Precision::Full {
            self.distrust();
        }
    }

    /// Makes the next solve check its residual.
    pub fn distrust(&mut self) {
        self.likely_error = f64::INFINITY;
    }

    /// Allows this precision for the factors, until it proves too low. Returns whether that changes anything.
    pub fn allow(&mut self, precision: Precision) -> bool {
        let used = self.strategy.allow(precision);
        let changes = std::mem::replace(&mut self.precision, used) != used;
        if changes {
            self.distrust();
        }
        changes
    }

    /// Lets solves by an iteration stop at this relative residual, with no refinement. Zero ends that.
    pub fn relax(&mut self, accuracy: f64) {
        self.is_relaxed = self.strategy.relax(accuracy) && accuracy > 0.0 && self.precision == Precision::Rough;
    }

    /// The least relative residual that a solve reaches without refinement, where the precision limits it.
    pub fn plain_accuracy(&self) -> f64 {
        if self.precision == Precision::Rough { ROUGH_ACCURACY } else { 0.0 }
    }

    /// Factors the system with `shifts` added to its diagonal.
    pub fn factor(&mut self, system: System<'_>, shifts: &[f64]) -> bool {
        vector::combine(&mut self.regularized, [system.diagonal, shifts], |_, [diagonal, shift]| diagonal + shift);
        vector::vectorized(
            #[inline(always)]
            || {
                let nodes = system.diagonal.iter().zip(system.scales).zip(system.kinds).zip(system.in_block);
                for (weight, (((diagonal, &scale), &kind), &in_block)) in self.weights.iter_mut().zip(nodes) {
                    // The error at a node with a large diagonal reaches the others only after division by it.
                    let size = if in_block { 1.0 } else { vector::larger(diagonal.abs() * scale * scale, 1.0) };
                    *weight = (if kind == Kind::Absent { 0.0 } else { scale }) / size;
                }
            },
        );
        self.likely_error *= if self.precision == Precision::Rough { 1.0 } else { self.strategy.error_growth() };
        self.strategy.factor(system, &self.regularized)
            || self.allow(Precision::Full) && self.strategy.factor(system, &self.regularized)
    }

    /// Solves to a relative residual of `target` if it can. `products` gets `system.rows` times the solution.
    pub fn solve(
        &mut self,
        system: System<'_>,
        rhs: &[f64],
        target: f64,
        solution: &mut [f64],
        products: &mut [f64],
    ) -> SolveErrors {
        solution.copy_from_slice(rhs);
        if !self.is_relaxed {
            self.strategy.relax(if target < 1.0 { target / SPREAD } else { 0.0 });
        }
        let is_checked = !self.is_relaxed && (self.always_checks || self.likely_error > target);
        self.strategy.solve(System { with_bare_rows: system.with_bare_rows || is_checked, ..system }, solution);
        if is_checked || !vector::all_finite(solution) {
            let system = System { with_bare_rows: true, ..system };
            return self.refine(system, rhs, target, solution, products);
        }
        let first = system.first_row;
        let implied = &mut self.scratch;
        let rows = [&rhs[first..], &self.regularized[first..], &solution[first..]];
        vector::combine(&mut implied[first..], rows, |_, [rhs, diagonal, y]| rhs - diagonal * y);
        for index in self.entering.iter() {
            system.varying.rows.row(index).add_to(-solution[system.varying.owners[index] as usize], implied);
        }
        products.copy_from_slice(&implied[first..][..system.rows.len()]);
        Sweep::default().multiplying(solution, products).over(system.rows, &self.multiplied, system.par);
        SolveErrors::default()
    }

    fn refine(
        &mut self,
        system: System<'_>,
        rhs: &[f64],
        target: f64,
        solution: &mut [f64],
        products: &mut [f64],
    ) -> SolveErrors {
        let size = vector::largest_product(rhs, &self.weights).max(f64::MIN_POSITIVE);
        system.residual(rhs, solution, &mut self.residual, products);
        if !vector::all_finite(&self.residual) {
            self.distrust();
            return SolveErrors::BREAKDOWN;
        }
        let error = vector::largest_product(&self.residual, &self.weights);
        self.likely_error = SPREAD * (error / size).max(f64::EPSILON);
        let shifted = &mut self.scratch;
        vector::combine(shifted, [&self.regularized, system.diagonal, solution], |_, [shifted, plain, x]| {
            (shifted - plain) * x
        });
        let regularization = vector::largest_product(shifted, &self.weights);
        vector::update(shifted, &self.residual, |shifted, residual| residual - shifted);
        let rounding = vector::largest_product(shifted, &self.weights);

        let iterate = Iterate { solution, products, residual: &mut self.residual };
        let left = self.krylov.refine(&mut *self.strategy, system, &self.weights, target * size, iterate);
        // A rough strategy watches its own pivots or residuals.
        if self.precision == Precision::Rough && left <= ROUGH_ACCURACY * size {
            self.likely_error = ROUGH_ACCURACY;
        }
        // A variable with a large diagonal takes up its own error, and the others hardly notice.
        let parts = [&self.residual[..], system.diagonal, &self.weights, system.scales];
        vector::combine(&mut solution[..system.first_row], parts, |x, [residual, diagonal, weight, scale]| {
            if 0.0 < weight && weight < scale { x + residual / diagonal } else { x }
        });
        let size = size.max(self.least_size);
        SolveErrors { rounding: rounding / size, regularization: regularization / size, left: left / size }
    }
}

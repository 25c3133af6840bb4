//! The proof that a program is infeasible.

use epigraph_cones::{Member, Space};
use epigraph_linalg::vector;

use super::chains::Chains;
use super::{Conflict, NOISE_LEVELS, Prover, tilt};
use crate::presolve::Presolve;
use crate::smooth::Evaluation;
use crate::verify::dual_violation;
use crate::{Interval, Point, Program, Role};

/// A contradiction must stand out this far from the rounding in its terms.
const MARGIN: f64 = 1e-12;
/// Dropping a row can unbalance another variable; this bounds the chase.
const MOST_SWEEPS: usize = 30;
/// Mended multipliers that do not balance soon never will.
const MOST_MENDED_SWEEPS: usize = 3;
const MENDED_LEVELS: [f64; 2] = [NOISE_LEVELS[0], 0.0];

/// The constraints, linearized where they are curved, and added up with a weight each: `gradientᵀx + constant`.
///
/// A convex function lies above its linearization, so every feasible point makes the sum at most zero.
#[derive(Clone, Default)]
struct Combination {
    gradient: Vec<f64>,
    /// The size of the terms of each entry of the gradient.
    sizes: Vec<f64>,
    /// Whether a variable enters through a smooth function or a cone.
    curved: Vec<bool>,
    constant: f64,
    constant_size: f64,
    output_weights: Vec<f64>,
    slopes: Vec<f64>,
}

/// The working space of a search for a conflict. It is left with the multipliers that were last tried.
#[derive(Clone)]
pub struct Search {
    multipliers: Vec<f64>,
    smooth: Evaluation,
    sum: Combination,
    by_variable: Vec<f64>,
    /// For the rows of one cone.
    in_cone: [Vec<f64>; 2],
    space: Space,
    chains: Chains,
}

impl Search {
    pub fn new(program: &Program) -> Self {
        let by_variable = || vec![0.0; program.variable_count()];
        let longest = program.cones.iter().map(|(_, rows)| rows.len()).max().unwrap_or(0);
        Self {
            multipliers: vec![0.0; program.constraint_count()],
            smooth: Evaluation::new(program),
            sum: Combination {
                gradient: by_variable(),
                sizes: by_variable(),
                curved: vec![false; program.variable_count()],
                output_weights: vec![0.0; program.arguments.len()],
                slopes: vec![0.0; program.rows.len()],
                ..Combination::default()
            },
            by_variable: by_variable(),
            in_cone: [(); 2].map(|()| Vec::with_capacity(longest)),
            space: Space::default(),
            chains: Chains::default(),
        }
    }

    /// For multipliers that are only on their way to a conflict.
    pub fn for_iterates(program: &Program, presolve: &Presolve) -> Self {
        Self { chains: Chains::new(program, presolve), ..Self::new(program) }
    }

    /// The conflict that it has proved, with this excess.
    pub fn conflict(&self, excess: f64) -> Conflict {
        let parts = self.multipliers.iter().copied().enumerate().filter(|&(_, multiplier)| multiplier != 0.0);
        let (constraints, multipliers) = parts.unzip();
        Conflict { constraints, multipliers, excess }
    }
}

impl Prover<'_> {
    /// A constraint whose lower bound is above its upper one, or a row of no variables that is outside its bounds.
    pub fn impossible_constraint(program: &Program) -> Option<usize> {
        /// Such a row has no scale to judge by, and this much may be what rounding left of terms that cancelled.
        const RESIDUE: f64 = 1e-12;
        let is_stranded = |row: usize, bounds: Interval| {
            (bounds.nearest(program.offsets[row]) - program.offsets[row]).abs() > RESIDUE
                && program.rows.row(row).entries().all(|(_, value)| value == 0.0)
                && program.outputs_of(row).next().is_none()
        };
        let fails = |&(constraint, bounds): &(usize, Interval)| {
            bounds.lower > bounds.upper
                || constraint.checked_sub(program.variable_count()).is_some_and(|row| is_stranded(row, bounds))
        };
        program.bounds().enumerate().find(fails).map(|(constraint, _)| constraint)
    }

    /// The same as a conflict.
    pub fn plain_conflict(program: &Program) -> Option<Conflict> {
        let constraint = Self::impossible_constraint(program)?;
        let bounds = program.bounds_of(constraint);
        let offset = constraint.checked_sub(program.variable_count()).map_or(0.0, |row| program.offsets[row]);
        let excess = if bounds.lower > bounds.upper {
            bounds.lower - bounds.upper
        } else {
            (bounds.nearest(offset) - offset).abs()
        };
        Some(Conflict { constraints: vec![constraint], multipliers: vec![1.0], excess })
    }

    /// Looks for a conflict near the row multipliers of `guess`, a point of the presolved program.
    pub fn conflict(&self, guess: &Point) -> Option<Conflict> {
        let mut search = Search::new(self.program);
        self.prove_conflict(guess, &mut search).map(|excess| search.conflict(excess))
    }

    /// The same with no allocation. Returns by how much the sum misses.
    pub fn prove_conflict(&self, guess: &Point, search: &mut Search) -> Option<f64> {
        let check = |search: &mut Search| self.check_conflict(guess, search);
        let mended =
            if search.chains.is_empty() { None } else { self.search(guess, &MENDED_LEVELS, true, search, check) };
        mended.or_else(|| self.search(guess, &NOISE_LEVELS, false, search, check))
    }

    /// Looks for linear constraints that add up to `0 <= 0`, and returns them. Each can hold only as an equality.
    pub fn implied_equalities(&self, guess: &Point) -> Option<Vec<usize>> {
        // A row with a tiny share in the sum could be far from its bound, and the sum would not show it.
        self.search(guess, &NOISE_LEVELS[..1], false, &mut Search::new(self.program), |search| {
            self.combine(guess, search);
            let Search { sum, multipliers, .. } = search;
            let vanishes = |(left, size): (&f64, &f64)| left.abs() <= self.tolerance * size;
            let constraints =
                (self.program.variable_count()..multipliers.len()).filter(|&constraint| multipliers[constraint] != 0.0);
            (sum.gradient.iter().zip(&sum.sizes).all(vanishes) && sum.constant.abs() <= MARGIN * sum.constant_size)
                .then(|| constraints.collect())
        })
    }

    /// Tries `check` on the multipliers of `guess`, without what is noise at each of the `levels` and balanced.
    fn search<T>(
        &self,
        guess: &Point,
        levels: &[f64],
        mends: bool,
        search: &mut Search,
        check: impl Fn(&mut Search) -> Option<T>,
    ) -> Option<T> {
        let (program, n) = (self.program, self.program.variable_count());
        self.presolve.evaluate(program, &guess.arguments, &mut search.smooth);
        let largest = vector::largest_product(&guess.multipliers[n..], &self.scales.constraints[n..]);
        levels.iter().find_map(|level| {
            let multipliers = &mut search.multipliers;
            multipliers.fill(0.0);
            for (constraint, multiplier) in multipliers.iter_mut().enumerate().skip(n) {
                let value = guess.multipliers[constraint];
                let bounded = self.presolve.bounds[constraint].pressed_by(value).is_finite();
                if bounded && value.abs() * self.scales.constraints[constraint] > level * largest {
                    *multiplier = value / largest;
                }
            }
            for (_, rows) in &program.cones {
                let constraints = n + rows.start..n + rows.end;
                if vector::largest_product(
                    &guess.multipliers[constraints.clone()],
                    &self.scales.constraints[constraints.clone()],
                ) > level * largest
                {
                    constraints
                        .for_each(|constraint| multipliers[constraint] = guess.multipliers[constraint] / largest);
                }
            }
            self.balance(guess, mends, search)?;
            check(search)
        })
    }

    /// Lets the variables' bounds cancel what the rows leave, and drops the rows that nothing can cancel.
    fn balance(&self, guess: &Point, mends: bool, search: &mut Search) -> Option<()> {
        let (program, n) = (self.program, self.program.variable_count());
        for _ in 0..if mends { MOST_MENDED_SWEEPS } else { MOST_SWEEPS } {
            self.combine(guess, search);
            if mends {
                search.chains.mend(program, self.presolve, &mut search.sum.gradient, &mut search.multipliers);
                self.combine(guess, search);
            }
            let Search { sum, multipliers, by_variable: excess, .. } = search;
            excess.fill(0.0);
            for (variable, excess) in excess.iter_mut().enumerate() {
                let left = sum.gradient[variable];
                if left.abs() <= self.tolerance * sum.sizes[variable] {
                    sum.gradient[variable] = 0.0;
                } else if !self.presolve.bounds[variable].pressed_by(-left).is_finite() {
                    sum.gradient[variable] = 0.0;
                    *excess = if sum.curved[variable] { 0.0 } else { left };
                }
            }
            if excess.iter().all(|&excess| excess == 0.0) {
                multipliers.iter_mut().zip(&sum.gradient).for_each(|(multiplier, left)| *multiplier = -left);
                self.presolve.restore(program, &mut sum.gradient, multipliers);
                return Some(());
            }
            for (entries, multiplier) in program.rows.iter().zip(&mut multipliers[n..]) {
                if entries.entries().any(|(variable, value)| value * *multiplier * excess[variable] > 0.0) {
                    *multiplier = 0.0;
                }
            }
        }
        None
    }

    fn combine(&self, guess: &Point, Search { sum, multipliers, smooth, .. }: &mut Search) {
        let (program, n) = (self.program, self.program.variable_count());
        [&mut sum.gradient, &mut sum.sizes, &mut sum.slopes].into_iter().for_each(|list| list.fill(0.0));
        sum.curved.fill(false);
        (sum.constant, sum.constant_size) = (0.0, 0.0);
        let mut add_constant = |term: f64| {
            sum.constant += term;
            sum.constant_size += term.abs();
        };
        program.output_weights(0.0, &multipliers[n..], &mut sum.output_weights);
        smooth.add_gradients(program, &sum.output_weights, &mut sum.slopes);
        for (output, &weight) in sum.output_weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            add_constant(weight * smooth.values[output]);
        }
        for (constraint, bounds) in
            program.bounds().enumerate().filter(|&(constraint, _)| multipliers[constraint] != 0.0)
        {
            if constraint >= n && self.presolve.roles[constraint - n] == Role::Conic {
                program.rows.row(constraint - n).entries().for_each(|(variable, _)| sum.curved[variable] = true);
                continue;
            }
            add_constant(-multipliers[constraint] * bounds.pressed_by(multipliers[constraint]));
        }
        for (row, entries) in program.rows.iter().enumerate() {
            let (multiplier, slope) = (multipliers[n + row], sum.slopes[row]);
            if slope != 0.0 {
                add_constant(-slope * guess.arguments[row]);
                entries.entries().for_each(|(variable, _)| sum.curved[variable] = true);
            }
            if multiplier != 0.0 || slope != 0.0 {
                add_constant((multiplier + slope) * program.offsets[row]);
                entries.add_to(multiplier + slope, &mut sum.gradient);
                entries.add_magnitude_to(multiplier.abs() + slope.abs(), &mut sum.sizes);
            }
        }
        vector::add_scaled(&mut sum.gradient, 1.0, &multipliers[..n]);
        vector::update(&mut sum.sizes, &multipliers[..n], |size, multiplier| size + multiplier.abs());
    }

    fn check_conflict(&self, guess: &Point, search: &mut Search) -> Option<f64> {
        /// A slope may only tend to zero, like that of `exp` or of a cone's edge. The proof must then hold for
        /// points this many times farther out than the guess.
        const REACH: f64 = 1e6;
        self.combine(guess, search);
        let Search { sum, multipliers, by_variable: x, in_cone: [dual, slack], space, .. } = search;
        let (program, n) = (self.program, self.program.variable_count());
        let (mut doubt, mut residual) = (MARGIN * sum.constant_size, 0.0_f64);
        for (variable, left) in sum.gradient.iter().enumerate() {
            let extent = guess.x[variable].abs();
            if left.abs() <= self.tolerance * sum.sizes[variable] {
                doubt += left.abs() * extent;
                residual = residual.max(left.abs() / sum.sizes[variable]);
            } else if sum.curved[variable] {
                doubt += left.abs() * REACH * extent.max(self.scales.constraints[variable]).max(1.0);
            } else {
                return None;
            }
        }
        if !(sum.constant.is_finite() && sum.constant > doubt) {
            return None;
        }
        vector::refill(x, guess.x.iter().zip(&self.presolve.variable_box).map(|(x, bounds)| bounds.nearest(*x)));
        for (cone, rows) in &program.cones {
            dual.resize(rows.len(), 0.0);
            slack.resize(rows.len(), 0.0);
            if dual_violation(cone, &multipliers[n..][rows.clone()], [dual, slack], space) > self.tolerance {
                return None;
            }
            vector::refill(slack, rows.clone().map(|row| program.rows.row(row).dot(x) + program.offsets[row]));
            doubt +=
                tilt(cone, Member::Multiplier, dual, residual, space) * vector::length(dual) * vector::length(slack);
        }
        (sum.constant > doubt).then_some(sum.constant)
    }
}

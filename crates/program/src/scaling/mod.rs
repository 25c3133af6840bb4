//! The scale, or natural size, of each variable and row and of the objective, by equilibration.
//!
//! The data is never rescaled. Newton's method and a factorization without pivoting are indifferent to diagonal
//! scaling, so the scales are needed only where numbers are compared: the start, regularization and norms.

mod equilibration;

use std::iter::repeat_n;

use epigraph_cones::barrier::Function;
use epigraph_linalg::vector::{self, larger, refill};

use super::change::Change;
use super::presolve::Presolve;
use super::smooth::Evaluation;
use super::{Interval, Program, Role};
use equilibration::{Follower, components, counted_rows, following};

/// A variable that is forced to so many times its scale, or held to the inverse, has the wrong one.
const FAR: f64 = 1e4;
/// A constant this small stands for zero, as in `x >= 1e-30`, and says nothing of sizes.
const DUST: f64 = 1e-15;
/// So does this share of a size that the variables are forced to, like the holdings that an earlier solve all but sold.
const DUST_SHARE: f64 = 1e-6;
/// Each round carries sizes up through one more level of nested functions.
const NESTING_ROUNDS: usize = 2;

#[derive(Clone, Debug, Default)]
pub struct Scales {
    /// The size of each constraint's value. Its multiplier's size is `objective / constraints[k]`.
    pub constraints: Vec<f64>,
    pub objective: f64,
    /// What follows from the coefficients alone.
    counted: Vec<bool>,
    followers: Vec<Follower>,
    components: Vec<usize>,
    equilibrated: Vec<f64>,
    /// Working space, kept so that new data allocates nothing.
    by_component: Vec<Component>,
    is_anchored: Vec<bool>,
    by_variable: Vec<f64>,
    by_row: Vec<f64>,
    effects: Vec<f64>,
    smooth: Evaluation,
}

impl Scales {
    pub fn new(program: &Program, presolve: &Presolve) -> Self {
        let mut scales = Self::reserve(program, presolve);
        scales.renew(program, presolve, Change::Pattern);
        scales
    }

    /// All the memory, and no scales until it has been renewed for new coefficients.
    pub fn reserve(program: &Program, presolve: &Presolve) -> Self {
        let counted = counted_rows(program, presolve);
        let mut is_anchored = vec![false; if program.curved.is_empty() { 0 } else { program.variable_count() }];
        for (entries, _) in
            program.rows.iter().zip(&counted).filter(|&(_, &counted)| counted && !program.curved.is_empty())
        {
            is_anchored[entries.run_columns()].fill(true);
            entries.scattered().for_each(|(variable, _)| is_anchored[variable] = true);
        }
        // A variable on both sides of a curved row would be sized by its own square, again and again.
        for &row in &program.curved {
            let arguments = program.outputs_of(row as usize).flat_map(|(output, _)| program.arguments_of(output));
            for (variable, _) in arguments
                .filter(|&argument| !counted[argument])
                .flat_map(|argument| program.rows.row(argument).entries())
            {
                is_anchored[variable] |= program.rows.row(row as usize).get(variable) != 0.0;
            }
        }
        let (components, smooth) = (components(program, &counted), Evaluation::new(program));
        let followers = Follower::all(program, presolve, &counted);
        let (n, m) = (program.variable_count(), program.rows.len());
        Self {
            constraints: Vec::with_capacity(n + m),
            objective: 1.0,
            counted,
            followers,
            components,
            equilibrated: Vec::with_capacity(n + m),
            by_component: Vec::with_capacity(n + 1),
            is_anchored,
            by_variable: Vec::with_capacity(n + 1),
            by_row: Vec::with_capacity(m),
            effects: Vec::with_capacity(m),
            smooth,
        }
    }

    /// For a certificate that needs no noise told from it.
    pub fn ones(program: &Program) -> Self {
        Self { constraints: vec![1.0; program.constraint_count()], objective: 1.0, ..Self::default() }
    }

    /// Takes new data for the same pattern, with the same constraints fixed and free.
    pub fn renew(&mut self, program: &Program, presolve: &Presolve, change: Change) {
        if change > Change::Vectors {
            self.equilibrate(program, presolve);
        }
        self.constraints.clone_from(&self.equilibrated);
        // A linear or quadratic program has no scale but that of its constants, however small.
        if !self.size_components(program, presolve, DUST) {
            if program.is_quadratic() {
                self.size_components(program, presolve, 0.0);
            } else if program.curved.is_empty() {
                self.balance_objective(program, presolve);
            }
        }
        self.fit_boxes(program, presolve);
        self.find_effects(program);
        if !program.curved.is_empty() {
            for _ in 0..NESTING_ROUNDS {
                self.size_curved_rows(program);
                self.find_effects(program);
            }
        }
        self.objective = Typical::of(self.costs(program, presolve)).value();
    }

    /// Takes in the sizes that the constraints force on variables, where those are far beyond their scales. A chain of
    /// rows can multiply a size by any factor, as an unstable plant does, with coefficients that are all near one.
    pub fn stretch(&mut self, program: &Program, presolve: &Presolve) {
        let (variables, rows) = self.constraints.split_at_mut(program.variable_count());
        let implied = super::propagation::implied_bounds(program, &program.row_bounds);
        let least: Vec<f64> = implied.iter().map(|bounds| bounds.nearest(0.0).abs()).collect();
        if !(FAR..f64::MAX).contains(&vector::largest_ratio(&least, variables)) {
            return;
        }
        vector::update(variables, &least, larger);
        rows.iter_mut()
            .zip(program.rows.iter())
            .for_each(|(scale, row)| *scale = scale.max(row.largest_product(&least)));
        for (_, cone_rows) in &program.cones {
            let largest = vector::largest_magnitude(&rows[cone_rows.clone()]);
            rows[cone_rows.clone()].fill(largest);
        }
        self.find_effects(program);
        self.objective = self.costs(program, presolve).fold(self.objective, |most, cost| larger(cost.abs(), most));
    }

    /// Joins to each row's entry its `rule` of the row's scale, and of the largest of the `sizes`, by row, that it is
    /// connected to.
    pub(crate) fn spread(
        &self,
        sizes: impl Iterator<Item = (usize, f64)>,
        by_component: &mut [f64],
        by_row: &mut [f64],
        rule: impl Fn(f64, f64) -> f64,
    ) {
        let n = self.constraints.len() - by_row.len();
        let (scales, components) = (&self.constraints[n..], &self.components[n..]);
        by_component.fill(0.0);
        for (row, size) in sizes {
            by_component[components[row]] = larger(size, by_component[components[row]]);
        }
        for ((entry, &scale), &component) in by_row.iter_mut().zip(scales).zip(components) {
            *entry = larger(rule(scale, by_component[component]), *entry);
        }
    }

    /// Equilibration leaves one factor free for each set of variables that rows connect. Its right-hand sides fix it,
    /// those over `least`. Returns whether there are any.
    fn size_components(&mut self, program: &Program, presolve: &Presolve, least: f64) -> bool {
        let n = program.variable_count();
        let components = &self.components;
        let counted = &self.counted;
        // The variables that a domain holds to one sign add up in a row, where others would cancel.
        let sign = |(boxed, given): (&Interval, &Interval)| {
            f64::from(boxed.lower > given.lower) - f64::from(boxed.upper < given.upper)
        };
        let signs = presolve.variable_box.iter().zip(&presolve.bounds).map(sign);
        refill(&mut self.by_variable, signs.zip(&self.constraints).map(|(sign, scale)| sign * scale));
        let has_signs = self.by_variable.iter().any(|&signed_scale| signed_scale != 0.0);
        let scale = |constraint: usize| {
            let total = if has_signs && constraint >= n {
                program.rows.row(constraint - n).dot(&self.by_variable)
            } else {
                0.0
            };
            self.constraints[constraint].max(total.abs())
        };
        let offset = |constraint: usize| constraint.checked_sub(n).map_or(0.0, |row| program.offsets[row]);
        let sizing = presolve.bounds.iter().enumerate().filter(|&(constraint, _)| {
            constraint < n || presolve.roles[constraint - n] != Role::Curved || counted[constraint - n]
        });
        let (mut overall, each) = (Typical::default(), &mut self.by_component);
        refill(each, repeat_n(Component::default(), n + 1));
        for (constraint, bounds) in sizing.clone() {
            let forced = if *bounds == Interval::FREE {
                offset(constraint)
            } else {
                bounds.nearest(offset(constraint)) - offset(constraint)
            };
            if forced != 0.0 {
                let component = &mut each[components[constraint]];
                component.forced = larger(forced.abs() / scale(constraint), component.forced);
            }
        }
        for (constraint, bounds) in sizing {
            let component = &mut each[components[constraint]];
            let least = least.max(DUST_SHARE * component.forced * self.constraints[constraint]);
            let distance = |bound: f64| {
                Some((bound - offset(constraint)).abs()).filter(|&distance| distance > least).unwrap_or(f64::INFINITY)
            };
            let size = if *bounds == Interval::FREE {
                distance(0.0)
            } else {
                distance(bounds.lower).min(distance(bounds.upper))
            };
            if size.is_normal() {
                let size = size / scale(constraint);
                component.typical.add(size);
                overall.add(size);
                component.has_row |= constraint >= n && counted[constraint - n];
            }
        }
        let (has_constants, overall) = (overall.count > 0, overall.value());
        let sizes = &mut self.by_variable;
        refill(sizes, each.iter().map(|component| if component.has_row { component.typical.value() } else { overall }));
        self.constraints.iter_mut().zip(components).for_each(|(scale, &component)| *scale *= sizes[component]);
        has_constants
    }

    /// With no constant to go by, the optimum is where the objective's linear and curved parts weigh the same, as for
    /// `trace(S * K) - log_det(K)`. The curved part is taken for a power of the size.
    fn balance_objective(&mut self, program: &Program, presolve: &Presolve) {
        if program.terms.iter().any(|term| term.function.is_exponential()) {
            return;
        }
        let linear = Typical::of(self.linear_costs(program, presolve));
        let mut curved_at = |factor: f64| {
            self.constraints.iter_mut().for_each(|scale| *scale *= factor);
            self.find_effects(program);
            Typical::of(self.curved_costs(program, presolve))
        };
        let (doubled, curved) = (curved_at(2.0), curved_at(0.5));
        let excess_power = (doubled.value() / curved.value()).log2() - 1.0;
        // Costs add up where every variable is held to one sign.
        let is_signed = |(cost, bounds): (&f64, &Interval)| *cost == 0.0 || *bounds != Interval::FREE;
        let adds_up = program.cost.iter().zip(&presolve.variable_box).all(is_signed);
        let counts = if adds_up { linear.count as f64 / curved.count as f64 } else { 1.0 };
        let size = (counts * linear.value() / curved.value()).powf(excess_power.recip());
        if linear.count > 0 && curved.count > 0 && excess_power.abs() >= 0.25 && size.is_normal() {
            self.constraints.iter_mut().for_each(|scale| *scale *= size);
        }
    }

    /// Keeps each variable's scale near the width of its box. Equilibration beside a big M makes it far larger.
    fn fit_boxes(&mut self, program: &Program, presolve: &Presolve) {
        let (variables, rows) = self.constraints.split_at_mut(program.variable_count());
        let widths = presolve.bounds[..variables.len()].iter().map(|bounds| bounds.upper - bounds.lower);
        let dust = DUST.max(DUST_SHARE * widths.clone().filter(|width| width.is_finite()).fold(0.0, larger));
        let mut is_changed = false;
        for (scale, width) in variables.iter_mut().zip(widths) {
            if width > dust && *scale > FAR * width {
                (*scale, is_changed) = (width, true);
            }
        }
        if is_changed {
            for (row, scale) in rows.iter_mut().enumerate().filter(|&(row, _)| presolve.roles[row] != Role::Conic) {
                *scale = scale.min(following(program, row, variables));
            }
        }
    }

    /// For each argument row, how much its output changes when it moves by its reach.
    fn find_effects(&mut self, program: &Program) {
        let mut by_row = std::mem::take(&mut self.by_row);
        by_row.resize(program.rows.len(), 0.0);
        self.reference_arguments(program, &mut by_row);
        self.smooth.evaluate(program, &by_row);
        self.find_reach(program, &mut by_row);
        refill(&mut self.effects, repeat_n(0.0, program.rows.len()));
        self.smooth.sensitivity(program, &by_row, &mut self.effects);
        for ((effect, gradient), scale) in
            self.effects.iter_mut().zip(&self.smooth.gradients).zip(&self.constraints[program.variable_count()..])
        {
            *effect = effect.max(gradient.abs()) * scale;
        }
        self.by_row = by_row;
    }

    /// A curved row is at least the size of its outputs, and so is a variable that only bounds such rows.
    fn size_curved_rows(&mut self, program: &Program) {
        let Self { constraints: scales, counted, effects, is_anchored, by_variable: wanted, .. } = self;
        let (variables, rows) = scales.split_at_mut(program.variable_count());
        let effects = &effects[..];
        refill(wanted, repeat_n(0.0, variables.len()));
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            let parts = weights
                .entries()
                .flat_map(|(output, weight)| program.arguments_of(output).map(move |row| weight * effects[row]));
            let size = parts.fold(0.0, |size, part| larger(size, part.abs()));
            let entries = program.rows.row(row as usize);
            if size.is_normal() {
                entries.update(
                    wanted,
                    |wanted, value| if value == 0.0 { wanted } else { larger(wanted, size / value.abs()) },
                );
                rows[row as usize] = if counted[row as usize] { rows[row as usize].max(size) } else { size };
            }
        }
        for variable in (0..variables.len()).filter(|&variable| !is_anchored[variable] && wanted[variable].is_normal())
        {
            variables[variable] = wanted[variable];
        }
        for row in program.terms.iter().flat_map(|term| term.rows.clone()).filter(|&row| !counted[row]) {
            rows[row] = following(program, row, variables);
        }
    }

    /// How much the objective changes when each variable or argument moves by its scale.
    fn costs(&self, program: &Program, presolve: &Presolve) -> impl Iterator<Item = f64> {
        self.linear_costs(program, presolve).chain(self.curved_costs(program, presolve))
    }

    fn linear_costs(&self, program: &Program, presolve: &Presolve) -> impl Iterator<Item = f64> {
        let moving = (0..program.variable_count()).filter(|&variable| !presolve.is_fixed(variable));
        moving.map(|variable| program.cost[variable] * self.constraints[variable])
    }

    fn curved_costs(&self, program: &Program, presolve: &Presolve) -> impl Iterator<Item = f64> {
        let smooth = program.objective_outputs.iter().flat_map(move |&(output, weight)| {
            program.arguments_of(output as usize).map(move |row| weight * self.effects[row])
        });
        let traces = presolve.barriers.iter().filter(|barrier| barrier.function == Function::InverseTrace);
        let traces = traces.flat_map(|barrier| {
            let [matrix_rows, _] = barrier.cone_rows(program);
            let scale = self.constraints[program.variable_count() + matrix_rows.start];
            repeat_n(barrier.weight(program) / scale, barrier.order)
        });
        smooth.chain(traces)
    }

    /// For each argument row, the distance over which its function keeps its character: the row's scale, except
    /// that functions like `exp` bring a length of their own.
    fn find_reach(&self, program: &Program, reach: &mut [f64]) {
        reach.copy_from_slice(&self.constraints[program.variable_count()..]);
        for term in program.terms.iter().filter(|term| term.function.is_exponential()) {
            for row in term.rows.clone() {
                reach[row] = if program.row_bounds[row] == Interval::FREE { 1.0 } else { reach[row].min(1.0) };
            }
        }
    }

    /// Arguments at which every function is well behaved: zero, or its reach inside a domain.
    pub fn reference_arguments(&self, program: &Program, arguments: &mut [f64]) {
        self.find_reach(program, arguments);
        for (argument, bounds) in arguments.iter_mut().zip(&program.row_bounds) {
            *argument = if *bounds == Interval::FREE { 0.0 } else { bounds.lower + *argument };
        }
    }
}

/// The constants of a set of variables that rows connect, relative to the equilibrated scales.
#[derive(Clone, Copy, Debug, Default)]
struct Component {
    /// The largest that keeps the variables from being zero.
    forced: f64,
    typical: Typical,
    has_row: bool,
}

/// The geometric mean of the magnitudes that are neither zero nor infinite, or one if there are none.
#[derive(Clone, Copy, Debug)]
struct Typical {
    /// Their product is this times `exp(logs)`, which spares most of them a logarithm.
    product: f64,
    logs: f64,
    count: usize,
}

impl Default for Typical {
    fn default() -> Self {
        Self { product: 1.0, logs: 0.0, count: 0 }
    }
}

impl Typical {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut typical = Self::default();
        values.for_each(|value| typical.add(value));
        typical
    }

    fn add(&mut self, value: f64) {
        if value.is_normal() {
            match self.product * value.abs() {
                product if product.is_normal() => self.product = product,
                _ => self.logs += std::mem::replace(&mut self.product, value.abs()).ln(),
            }
            self.count += 1;
        }
    }

    fn value(self) -> f64 {
        if self.count <= 1 { self.product } else { ((self.logs + self.product.ln()) / self.count as f64).exp() }
    }
}

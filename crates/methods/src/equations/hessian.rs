//! Writes the curvature of the smooth terms into the Newton system, keeping its structure.
//!
//! Every Hessian becomes a sum of weighted squares of rows, each of which is a node with a diagonal entry:
//!
//! | function | nodes |
//! |---|---|
//! | of one argument | its own row |
//! | of several | the rows of `L` in its Hessian block `LDLᵀ`, combined from its own |
//! | `log_sum_exp` | its own rows and one more unknown `τ`, since `uᵀ(diag(p) - ppᵀ)u` is the least `Σ p (u - τ)²` |
//! | quadratic form | none: it couples its variables directly |
//!
//! A curved row is coupled, on top of its linear part, by the gradient of its outputs.

use epigraph_cones::SHORT;
use epigraph_kkt::{Couplings, Kind};
use epigraph_linalg::pages;
use epigraph_linalg::{Row, RowBuffer, packed, triangle, vector};
use epigraph_program::kernel::{Kernel, factor_block};
use epigraph_program::smooth::{Function, Term};
use epigraph_program::{Interval, Program};

use super::{Setup, State};

/// The nodes and the varying couplings of a Newton system.
pub(super) struct Graph {
    /// The constraints, then the nodes that the smooth terms add.
    pub kinds: Vec<Kind>,
    pub in_block: Vec<bool>,
    pub is_bare: Vec<bool>,
    /// For each added node, a constraint whose scale it shares.
    pub added_like: Vec<usize>,
    pub varying: Couplings,
    /// The added nodes that are combinations of a block's rows.
    pub mixtures: Vec<Mixture>,
    /// The coefficients of each short cone, for one variable after another.
    pub cone_columns: Vec<[f64; SHORT]>,
    pub first_barrier_coupling: usize,
    /// Zeros, in which a combination of rows is added up.
    pub combination: Vec<f64>,
    /// By term, the weight at which a quadratic form's couplings were filled in; by coupling, its diagonal entry.
    form_weights: Vec<f64>,
    form_diagonals: Vec<f64>,
    /// Working space: the [`sole_entry`] of each argument of a form.
    form_entries: Vec<Option<(usize, f64)>>,
}

/// A node that stands for one row plus shares of the rows after it.
pub(super) struct Mixture {
    pub node: usize,
    pub row: usize,
    pub shares: [f64; Kernel::MOST_ARGUMENTS - 1],
}

/// The variable and coefficient of a quadratic form's argument, unless it is constant.
fn sole_entry(row: Row<'_>) -> Option<(usize, f64)> {
    row.entries().next()
}

impl Graph {
    pub(super) fn new(program: &Program, setup: &Setup) -> Self {
        let n = program.variable_count();
        let kind = |(constraint, bounds): (usize, &Interval)| match (constraint < n, bounds.is_point()) {
            (true, true) => Kind::Absent,
            (true, false) => Kind::Primal,
            (false, true) => Kind::Equality,
            (false, false) if *bounds == Interval::FREE => Kind::Absent,
            (false, false) => Kind::Dual,
        };
        let mut is_bare: Vec<bool> = setup.presolve.bounds.iter().map(|&bounds| bounds == Interval::FREE).collect();
        // The square of a variable gives it a pivot as a bound would.
        for term in program.terms.iter().filter(|term| matches!(term.function, Function::Quadratic { .. })) {
            term.rows
                .clone()
                .filter_map(|row| sole_entry(program.rows.row(row)))
                .for_each(|(variable, _)| is_bare[variable] = false);
        }
        let kinds = setup.presolve.bounds.iter().enumerate().map(kind).collect();
        let mut graph = Self {
            kinds,
            is_bare,
            in_block: vec![false; program.constraint_count()],
            added_like: Vec::new(),
            varying: Couplings::default(),
            mixtures: Vec::new(),
            cone_columns: Vec::new(),
            first_barrier_coupling: 0,
            combination: pages::zeros(n),
            form_weights: vec![f64::NAN; program.terms.len()],
            form_diagonals: Vec::new(),
            form_entries: Vec::new(),
        };
        let mut pattern = RowBuffer::default();
        let mut in_constraint = vec![false; program.arguments.len()];
        for (&row, weights) in program.curved.iter().zip(program.weights.iter()) {
            pattern.clear();
            for (output, _) in weights.entries() {
                in_constraint[output] = true;
                program.arguments_of(output).for_each(|row| pattern.add_row(0.0, program.rows.row(row)));
            }
            graph.varying.push(n + row as usize, pattern.sorted());
        }
        for term in &program.terms {
            graph.add_term(program, term, &in_constraint, &mut pattern);
        }
        graph.add_barriers(program, setup, &mut pattern);
        graph.form_diagonals.resize(graph.varying.owners.len(), 0.0);
        graph
    }

    /// Must be called when the program's coefficients change.
    pub(super) fn forget_forms(&mut self) {
        self.form_weights.fill(f64::NAN);
    }

    pub(super) fn add_node(&mut self, kind: Kind, like: usize) -> usize {
        self.kinds.push(kind);
        self.in_block.push(false);
        self.is_bare.push(true);
        self.added_like.push(like);
        self.kinds.len() - 1
    }

    fn add_term(&mut self, program: &Program, term: &Term, in_constraint: &[bool], pattern: &mut RowBuffer) {
        let n = program.variable_count();
        match &term.function {
            Function::Entrywise { kernel, .. } => {
                for output in term.outputs.clone() {
                    let rows = program.arguments_of(output);
                    let steady = kernel.quadratic && rows.len() == 1 && !in_constraint[output];
                    self.kinds[n + rows.end - 1] = if steady { Kind::Steady } else { Kind::Dual };
                    for first in rows.start..rows.end - 1 {
                        pattern.clear();
                        (first..rows.end).for_each(|row| pattern.add_row(0.0, program.rows.row(row)));
                        let node = self.add_node(Kind::Dual, n + first);
                        self.varying.push(node, pattern.sorted());
                    }
                }
            }
            Function::LogSumExp => {
                pattern.clear();
                for row in term.rows.clone() {
                    self.kinds[n + row] = Kind::Dual;
                    pattern.push(n + row, -1.0);
                }
                let node = self.add_node(Kind::Primal, n + term.rows.start);
                self.varying.push(node, pattern.sorted());
            }
            Function::Quadratic { matrix } => {
                let entries: Vec<_> = program.rows.iter_within(term.rows.clone()).map(sole_entry).collect();
                for (row, &entry) in matrix.iter().zip(&entries) {
                    let Some((variable, _)) = entry else { continue };
                    pattern.clear();
                    let later = |(j, _): (usize, f64)| entries[j].filter(|&(other, _)| other > variable);
                    row.entries().filter_map(later).for_each(|(other, _)| pattern.push(other, 0.0));
                    self.varying.push(variable, pattern.sorted());
                }
            }
        }
    }

    /// Fills in the varying couplings, and adds each node's curvature to `weights`.
    ///
    /// An argument moves by its row's change plus its residual. `intercepts` gets the weight times that residual.
    pub(super) fn fill(&mut self, program: &Program, state: &State, weights: &mut [f64], intercepts: &mut [f64]) {
        let n = program.variable_count();
        for (index, outputs) in program.weights.iter().enumerate() {
            for (output, weight) in outputs.entries() {
                for row in program.arguments_of(output) {
                    program.rows.row(row).add_to(weight * state.smooth.gradients[row], &mut self.combination);
                }
            }
            self.varying.rows.take_from(index, &mut self.combination);
        }
        self.mixtures.clear();
        let (mut coupling, mut added) = (program.curved.len(), program.constraint_count());
        let mut set = |node: usize, weight: f64, residual: f64| {
            weights[node] += weight;
            intercepts[node] = weight * residual;
        };
        for (term, form_weight) in program.terms.iter().zip(&mut self.form_weights) {
            let (hessians, residuals) = (&state.smooth.hessians[term.hessian.clone()], &state.argument_residuals);
            let output_weights = &state.output_weights[term.outputs.clone()];
            match &term.function {
                Function::Entrywise { kernel, .. } if kernel.arguments.len() == 1 => {
                    for ((row, &hessian), &weight) in term.rows.clone().zip(hessians).zip(output_weights) {
                        let curvature = if weight == 0.0 { 0.0 } else { (weight * hessian).max(0.0) };
                        let may_be_flat = kernel.exponential && weight != 0.0;
                        let floored = if may_be_flat { with_floor(curvature, state.mu) } else { curvature };
                        set(n + row, floored, residuals[row]);
                    }
                }
                Function::Entrywise { kernel, .. } => {
                    let arity = kernel.arguments.len();
                    let blocks = term.rows.clone().step_by(arity).zip(hessians.chunks(triangle(arity)));
                    for ((first, block), &weight) in blocks.zip(output_weights) {
                        let factors = factor_block(block, arity, weight);
                        for j in 0..arity - 1 {
                            let mut residual = 0.0;
                            for i in j..arity {
                                let share = if i == j { 1.0 } else { factors[packed(i, j)] };
                                program.rows.row(first + i).add_to(share, &mut self.combination);
                                residual += share * residuals[first + i];
                            }
                            self.varying.rows.take_from(coupling, &mut self.combination);
                            let shares = std::array::from_fn(|k| {
                                if j + k + 1 < arity { factors[packed(j + k + 1, j)] } else { 0.0 }
                            });
                            self.mixtures.push(Mixture { node: added, row: first + j, shares });
                            set(added, factors[packed(j, j)], residual);
                            (coupling, added) = (coupling + 1, added + 1);
                        }
                        set(n + first + arity - 1, factors[triangle(arity) - 1], residuals[first + arity - 1]);
                    }
                }
                Function::LogSumExp => {
                    for row in term.rows.clone() {
                        let curvature = output_weights[0] * state.smooth.gradients[row];
                        set(n + row, with_floor(curvature, state.mu), residuals[row]);
                    }
                    (coupling, added) = (coupling + 1, added + 1);
                }
                Function::Quadratic { matrix } => {
                    let entries = &mut self.form_entries;
                    vector::refill(entries, program.rows.iter_within(term.rows.clone()).map(sole_entry));
                    let is_current = std::mem::replace(form_weight, output_weights[0]) == output_weights[0];
                    for (row, &entry) in matrix.iter().zip(&*entries) {
                        let Some((variable, factor)) = entry else { continue };
                        if !is_current {
                            row.entries().for_each(|(j, value)| {
                                if let Some((other, scale)) = entries[j].filter(|&(other, _)| other >= variable) {
                                    self.combination[other] = 2.0 * output_weights[0] * factor * scale * value;
                                }
                            });
                            self.form_diagonals[coupling] = std::mem::take(&mut self.combination[variable]);
                            self.varying.rows.take_from(coupling, &mut self.combination);
                        }
                        set(variable, self.form_diagonals[coupling], 0.0);
                        coupling += 1;
                    }
                }
            }
        }
    }
}

/// Far from its knee an exponential is flat, and Newton's model would send its argument through the knee and beyond.
/// This gives it the curvature of a barrier at the distance where it starts to matter, which fades with `mu`.
fn with_floor(curvature: f64, mu: f64) -> f64 {
    const SHARE: f64 = 0.3;
    if curvature >= mu {
        return curvature;
    }
    let distance = (mu / curvature.max(f64::MIN_POSITIVE)).ln();
    curvature.max(SHARE * mu / (1.0 + distance * distance))
}

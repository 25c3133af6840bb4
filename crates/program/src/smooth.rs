//! Smooth terms, and their values and derivatives at a point.

use std::ops::Range;
use std::sync::Arc;

use epigraph_linalg::pages;
use epigraph_linalg::{Rows, packed, triangle, vector};

use super::Program;
use super::kernel::{Domain, Kernel};

/// The kinds of smooth function, which differ in the structure of their Hessians.
#[derive(Clone, Debug)]
pub enum Function {
    /// A generated kernel with its constant inputs. The Hessian is block diagonal.
    Entrywise { kernel: &'static Kernel, data: Vec<f64> },
    /// The Hessian is `diag(p) - ppᵀ`, where `p` is the gradient.
    LogSumExp,
    /// `uᵀPu` for a symmetric semidefinite `P`. Each argument row holds at most one variable, and none the same.
    Quadratic { matrix: Arc<Rows> },
}

impl Function {
    /// The number of arguments of one output, where the function fixes it.
    pub fn arity(&self) -> Option<usize> {
        match self {
            Self::Entrywise { kernel, .. } => Some(kernel.arguments.len()),
            Self::LogSumExp | Self::Quadratic { .. } => None,
        }
    }

    /// The function of one of its term's outputs alone.
    pub(crate) fn part(&self, output: usize) -> Self {
        match self {
            Self::Entrywise { kernel, data } => {
                Self::Entrywise { kernel, data: data[output * kernel.data.len()..][..kernel.data.len()].to_vec() }
            }
            whole => whole.clone(),
        }
    }

    /// Whether its Hessian reaches the variables other than through its argument rows one by one.
    pub(crate) fn couples_variables(&self) -> bool {
        matches!(self, Self::Quadratic { .. }) || self.arity().is_some_and(|arity| arity > 1)
    }

    pub fn has_domain(&self) -> bool {
        matches!(self, Self::Entrywise { kernel, .. } if kernel.arguments.iter().any(|&domain| domain != Domain::Real))
    }

    pub fn is_exponential(&self) -> bool {
        match self {
            Self::Entrywise { kernel, .. } => kernel.exponential,
            Self::LogSumExp => true,
            Self::Quadratic { .. } => false,
        }
    }

    pub fn is_quadratic(&self) -> bool {
        match self {
            Self::Entrywise { kernel, .. } => kernel.quadratic,
            Self::LogSumExp => false,
            Self::Quadratic { .. } => true,
        }
    }
}

/// A function applied to neighbouring rows, which gives neighbouring outputs.
#[derive(Clone, Debug)]
pub struct Term {
    pub function: Function,
    pub rows: Range<usize>,
    pub outputs: Range<usize>,
    /// Its place in [`Evaluation::hessians`].
    pub hessian: Range<usize>,
}

impl Term {
    /// The number of arguments of each output.
    fn arity(&self) -> usize {
        self.function.arity().unwrap_or(self.rows.len())
    }

    /// Appends the term, as part of the last one if it continues it: a loop in a model becomes one kernel call.
    pub(crate) fn append_to(mut self, terms: &mut Vec<Self>) {
        if self.rows.is_empty() {
            return;
        }
        let start = terms.last().map_or(0, |last| last.hessian.end);
        self.hessian = start..start + self.outputs.len() * self.function.arity().map_or(0, triangle);
        if let Some(last) = terms.last_mut()
            && last.rows.end == self.rows.start
            && let Function::Entrywise { kernel, data } = &mut last.function
            && let Function::Entrywise { kernel: next_kernel, data: next_data } = &self.function
            && std::ptr::eq(*kernel, *next_kernel)
        {
            data.extend_from_slice(next_data);
            (last.rows.end, last.outputs.end, last.hessian.end) = (self.rows.end, self.outputs.end, self.hessian.end);
        } else {
            terms.push(self);
        }
    }
}

/// All outputs of a program and their derivatives, at one choice of arguments.
#[derive(Clone, Debug, Default)]
pub struct Evaluation {
    pub values: Vec<f64>,
    /// For each argument row, the derivative of its output; zero for other rows.
    pub gradients: Vec<f64>,
    /// The Hessian blocks of the entrywise terms.
    pub hessians: Vec<f64>,
}

impl Evaluation {
    pub fn new(program: &Program) -> Self {
        Self {
            values: pages::zeros(program.arguments.len()),
            gradients: pages::zeros(program.rows.len()),
            hessians: pages::zeros(program.terms.last().map_or(0, |term| term.hessian.end)),
        }
    }

    pub fn evaluate(&mut self, program: &Program, arguments: &[f64]) {
        for term in &program.terms {
            let (u, gradient) = (&arguments[term.rows.clone()], &mut self.gradients[term.rows.clone()]);
            let values = &mut self.values[term.outputs.clone()];
            match &term.function {
                Function::Entrywise { kernel, data } => {
                    (kernel.evaluate)(u, data, values, gradient, &mut self.hessians[term.hessian.clone()]);
                }
                Function::LogSumExp => values[0] = log_sum_exp(u, gradient),
                Function::Quadratic { matrix } => {
                    matrix.multiply(u, gradient);
                    values[0] = vector::dot(u, gradient);
                    gradient.iter_mut().for_each(|entry| *entry *= 2.0);
                }
            }
        }
    }

    pub fn is_finite(&self) -> bool {
        [&self.values, &self.gradients, &self.hessians].into_iter().all(|part| vector::all_finite(part))
    }

    /// Zeroes the derivatives by an argument that cannot move. At the edge of a domain they may be infinite.
    pub fn hold(&mut self, program: &Program, row: usize) {
        let term = &program.terms[program.terms.partition_point(|term| term.rows.end <= row)];
        let Some(arity) = term.function.arity() else { return };
        let (output, argument) = ((row - term.rows.start) / arity, (row - term.rows.start) % arity);
        let block = &mut self.hessians[term.hessian.start + output * triangle(arity)..];
        (0..arity).for_each(|other| block[packed(argument, other)] = 0.0);
        if !self.gradients[row].is_finite() {
            self.gradients[row] = 0.0;
        }
    }

    /// Zeroes these outputs and their derivatives.
    pub fn silence(&mut self, program: &Program, outputs: &[usize]) {
        for &output in outputs {
            let rows = program.arguments_of(output);
            // Phase I leaves out the terms that it has no use for.
            let next = program.terms.get(program.terms.partition_point(|term| term.outputs.end <= output));
            if next.is_some_and(|term| term.outputs.contains(&output)) {
                rows.clone().for_each(|row| self.hold(program, row));
            }
            self.gradients[rows].fill(0.0);
            self.values[output] = 0.0;
        }
    }

    /// Multiplies each output's Hessian by its part of `direction`. Rows that are not arguments are left alone.
    pub fn hessian_times(&self, program: &Program, direction: &[f64], product: &mut [f64]) {
        for term in &program.terms {
            let (direction, product) = (&direction[term.rows.clone()], &mut product[term.rows.clone()]);
            let hessians = &self.hessians[term.hessian.clone()];
            match &term.function {
                Function::Entrywise { kernel, .. } if kernel.arguments.len() == 1 => {
                    product.copy_from_slice(direction);
                    vector::update(product, hessians, |direction, hessian| direction * hessian);
                }
                Function::Entrywise { kernel, .. } => {
                    let arity = kernel.arguments.len();
                    let blocks = product.chunks_mut(arity).zip(direction.chunks(arity));
                    for ((product, direction), block) in blocks.zip(hessians.chunks(triangle(arity))) {
                        for (i, product) in product.iter_mut().enumerate() {
                            *product = (0..arity).map(|j| block[packed(i, j)] * direction[j]).sum();
                        }
                    }
                }
                Function::LogSumExp => {
                    let shares = &self.gradients[term.rows.clone()];
                    let mean = vector::dot(shares, direction);
                    product.copy_from_slice(direction);
                    vector::update(product, shares, |direction, share| share * (direction - mean));
                }
                Function::Quadratic { matrix } => {
                    matrix.multiply(direction, product);
                    product.iter_mut().for_each(|entry| *entry *= 2.0);
                }
            }
        }
    }

    /// For each argument row, a bound on how far its derivative moves if every argument moves by its `size`.
    pub(crate) fn sensitivity(&self, program: &Program, sizes: &[f64], bound: &mut [f64]) {
        for term in &program.terms {
            let (sizes, bound) = (&sizes[term.rows.clone()], &mut bound[term.rows.clone()]);
            if term.function.arity() == Some(1) {
                let hessians = &self.hessians[term.hessian.clone()];
                vector::combine(bound, [hessians, sizes], |_, [hessian, size]| (hessian * size).abs());
                continue;
            }
            for (i, bound) in bound.iter_mut().enumerate() {
                *bound = match &term.function {
                    Function::Entrywise { kernel, .. } => {
                        let arity = kernel.arguments.len();
                        let block = &self.hessians[term.hessian.start + i / arity * triangle(arity)..];
                        (0..arity).map(|j| (block[packed(i % arity, j)] * sizes[i - i % arity + j]).abs()).sum()
                    }
                    Function::LogSumExp => self.gradients[term.rows.start + i] * sizes[i],
                    Function::Quadratic { matrix } => 2.0 * matrix.row(i).dot_magnitude(sizes),
                };
            }
        }
    }

    /// Adds each output's gradient, times that output's weight, to the entries of its argument rows.
    pub fn add_gradients(&self, program: &Program, weights: &[f64], sum: &mut [f64]) {
        add_weighted(program, weights, &self.gradients, sum);
    }

    /// Each output's first-order change when the arguments move by `direction`.
    pub fn slopes(&self, program: &Program, direction: &[f64], slopes: &mut [f64]) {
        sum_by_output(program, &self.gradients, direction, slopes);
    }
}

/// `sum[row] += weights[output] * by_row[row]` over each output's argument rows.
pub fn add_weighted(program: &Program, weights: &[f64], by_row: &[f64], sum: &mut [f64]) {
    let add = |sum: f64, weight: f64, entry: f64| if weight == 0.0 { sum } else { sum + weight * entry };
    for term in &program.terms {
        let (sum, by_row) = (&mut sum[term.rows.clone()], &by_row[term.rows.clone()]);
        let (weights, arity) = (&weights[term.outputs.clone()], term.arity());
        if arity == 1 {
            vector::combine(sum, [weights, by_row], |sum, [weight, entry]| add(sum, weight, entry));
            continue;
        }
        for ((sum, by_row), &weight) in sum.chunks_mut(arity).zip(by_row.chunks(arity)).zip(weights) {
            vector::update(sum, by_row, |sum, entry| add(sum, weight, entry));
        }
    }
}

/// `sums[output] = Σ a[row] * b[row]` over each output's argument rows.
pub fn sum_by_output(program: &Program, a: &[f64], b: &[f64], sums: &mut [f64]) {
    for term in &program.terms {
        let a = &a[term.rows.clone()];
        let b = &b[term.rows.clone()];
        let sums = &mut sums[term.outputs.clone()];
        match term.arity() {
            1 => vector::combine(sums, [a, b], |_, [a, b]| a * b),
            arity => {
                for ((sum, a), b) in sums.iter_mut().zip(a.chunks(arity)).zip(b.chunks(arity)) {
                    *sum = a.iter().zip(b).map(|(a, b)| a * b).sum();
                }
            }
        }
    }
}

/// Returns `log Σ exp(u)`, and fills in its gradient.
pub(crate) fn log_sum_exp(u: &[f64], gradient: &mut [f64]) -> f64 {
    let largest = u.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    gradient.iter_mut().zip(u).for_each(|(share, u)| *share = (u - largest).exp());
    let total: f64 = gradient.iter().sum();
    let value = largest + log_of_shares(total, gradient.iter().copied());
    gradient.iter_mut().for_each(|share| *share /= total);
    value
}

/// The logarithm of the total of shares whose largest is one. Where the others are small, the total has lost their digits.
pub fn log_of_shares(total: f64, shares: impl Iterator<Item = f64>) -> f64 {
    if total < 1.001 { shares.filter(|&share| share < 1.0).sum::<f64>().ln_1p() } else { total.ln() }
}

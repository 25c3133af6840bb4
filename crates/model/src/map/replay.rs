//! Runs the part of the map that depends on one input.

use std::sync::Arc;

use epigraph_linalg::dense;
use epigraph_linalg::vector::refill;
use epigraph_program::Program;
use epigraph_program::change::Changes;
use epigraph_program::smooth::Function;
use faer::{MatMut, MatRef};

use super::number::Memory;
use super::*;
use crate::data::Value;

impl ParamMap {
    /// Brings the program up to date with a new value of `input`, of the same shape and pattern.
    ///
    /// `None` means that it must be built anew, and may leave it partly written.
    pub(crate) fn replay(&mut self, input: usize, inputs: &[Value], program: &mut Program) -> Option<Changes> {
        let params = Params::of(input);
        let schedule = self.schedule.take().filter(|_| !(self.recorded & params).is_empty())?;
        self.lend_forms(params, program, |form| &form.placeholder);
        let changes = schedule.of(Params::bit_of(input)).iter().try_fold(Changes::NONE, |changes, &step| {
            match (step as usize).checked_sub(self.computations.len()) {
                None => self.compute(inputs, step as usize).then_some(changes),
                Some(write) => Some(changes | self.write(inputs, write, program)?),
            }
        });
        self.lend_forms(params, program, |form| &form.matrix);
        self.schedule = Some(schedule);
        changes
    }

    fn lend_forms(&self, params: Params, program: &mut Program, which: fn(&Form) -> &Arc<Rows>) {
        for form in self.forms.iter().filter(|form| !(form.params & params).is_empty()) {
            for &term in &form.terms {
                program.terms[term].function = Function::Quadratic { matrix: which(form).clone() };
            }
        }
    }

    /// Returns whether the results can be used as the earlier ones were.
    pub(super) fn compute(&mut self, inputs: &[Value], index: usize) -> bool {
        let Computation { operation, operands, first } = &self.computations[index];
        let (computed, results) = self.computed.split_at_mut(*first as usize);
        let (memory, results) = (Memory { inputs, computed }, &mut results[..operands.count as usize]);
        let products = operands.of(&self.products);
        match operation {
            Operation::Sum(residue) => add_up(memory, products, *residue, results, &mut self.sizes),
            Operation::MatrixProduct(factors) => {
                multiply(factors.map(|window| window.view(memory.from(window.corner))), results)
            }
            Operation::Function(rule) => {
                refill(&mut self.sizes, products.iter().map(|&product| memory.first(product)));
                refill(&mut self.sums, results.iter().copied());
                rule.apply(&mut self.sizes, results);
                return results
                    .iter()
                    .zip(&self.sums)
                    .all(|(new, old)| new == old || new.is_finite() && old.is_finite());
            }
        }
        !results.iter().fold(false, |any, result| any | result.is_nan())
    }

    fn write(&mut self, inputs: &[Value], index: usize, program: &mut Program) -> Option<Changes> {
        let Write { destination: Destination { target, first, residue }, operands } = &self.writes[index];
        let (memory, products) = (Memory { inputs, computed: &self.computed }, operands.of(&self.products));
        let (sums, range) = (&mut self.sums, *first..first + operands.count as usize);
        sums.resize(range.len(), 0.0);
        add_up(memory, products, *residue, sums, &mut self.sizes);
        let (has_changed, changes) = match *target {
            Target::Costs => (store(&mut program.cost[range], sums)?, Changes::COSTS),
            Target::ObjectiveConstant => (store([&mut program.constant], sums)?, Changes::COSTS),
            Target::Offsets => (store(&mut program.offsets[range], sums)?, Changes::OFFSETS),
            Target::ObjectiveWeights => {
                let weights = program.objective_outputs[range].iter_mut().map(|(_, weight)| weight);
                (store(weights, sums)?, Changes::CURVATURE)
            }
            Target::ConstraintEntries => (store_entries(&mut program.rows, range, sums)?, Changes::CONSTRAINTS),
            Target::ArgumentEntries => (store_entries(&mut program.rows, range, sums)?, Changes::ARGUMENTS),
            Target::RowWeights => (store_entries(&mut program.weights, range, sums)?, Changes::CONSTRAINTS),
            Target::Form(form) => {
                let matrix = Arc::make_mut(&mut self.forms[form as usize].matrix);
                (store_entries(matrix, range, sums)?, Changes::ARGUMENTS)
            }
            Target::KernelData(term) => {
                let Function::Entrywise { kernel, data } = &mut program.terms[term as usize].function else {
                    return None;
                };
                let is_inside =
                    range.clone().zip(&*sums).all(|(k, &sum)| kernel.data[k % kernel.data.len()].contains(sum));
                (store(&mut data[range], sums).filter(|_| is_inside)?, Changes::CURVATURE)
            }
            Target::RowBounds(sides) => {
                sums.iter_mut().for_each(|sum| *sum = 0.0 - *sum);
                (store_bounds(&mut program.row_bounds[range], sides, sums)?, Changes::BOUNDS)
            }
            Target::LowerBounds => {
                (store_bounds(&mut program.variable_bounds[range], Sides::Lower, sums)?, Changes::BOUNDS)
            }
            Target::Zeros(_) => return sums.iter().all(|&sum| sum == 0.0).then_some(Changes::NONE),
            Target::Within(Interval { lower, upper }) => {
                return sums.iter().all(|sum| (lower..=upper).contains(sum)).then_some(Changes::NONE);
            }
        };
        Some(if has_changed { changes } else { Changes::NONE })
    }
}

impl Operands {
    pub(super) fn of<'a>(&self, products: &'a [Product]) -> &'a [Product] {
        &products[self.products.start as usize..self.products.end as usize]
    }
}

fn add_up(memory: Memory<'_>, products: &[Product], residue: f64, sums: &mut [f64], sizes: &mut Vec<f64>) {
    let Some((&first, others)) = products.split_first() else { return sums.fill(0.0) };
    if let [sum] = sums {
        let (first, terms) = (memory.first(first), others.iter().map(|&product| memory.first(product)));
        let (total, size) = terms.fold((first, first.abs()), |(total, size), term| (total + term, size + term.abs()));
        *sum = without_residue(total, size, residue);
        return;
    }
    memory.zip(first, sums, |sum, term| *sum = term);
    others.iter().for_each(|&product| memory.zip(product, sums, |sum, term| *sum += term));
    if residue > 0.0 && !others.is_empty() {
        refill(sizes, sums.iter().map(|_| 0.0));
        products.iter().for_each(|&product| memory.zip(product, sizes, |size, term| *size += term.abs()));
        sums.iter_mut().zip(&*sizes).for_each(|(sum, &size)| *sum = without_residue(*sum, size, residue));
    }
}

fn multiply([a, b]: [MatRef<'_, f64>; 2], product: &mut [f64]) {
    dense::multiply(a, b, MatMut::from_column_major_slice_mut(product, a.nrows(), b.ncols()));
}

/// Returns whether anything has changed, or `None` if a value is not finite.
#[inline(always)]
fn store<'a>(places: impl IntoIterator<Item = &'a mut f64>, values: &[f64]) -> Option<bool> {
    let (mut has_changed, mut is_finite) = (false, true);
    for (place, &value) in places.into_iter().zip(values) {
        (has_changed, is_finite) = (has_changed | (*place != value), is_finite & value.is_finite());
        *place = value;
    }
    is_finite.then_some(has_changed)
}

/// An entry that becomes zero keeps its place.
fn store_entries(rows: &mut Rows, range: Range<usize>, values: &[f64]) -> Option<bool> {
    store(&mut rows.values_mut()[range], values)
}

/// A bound may be infinite, on the side where it asks nothing.
fn store_bounds(bounds: &mut [Interval], sides: Sides, values: &[f64]) -> Option<bool> {
    let (mut has_changed, mut is_possible) = (false, true);
    for (interval, &value) in bounds.iter_mut().zip(values) {
        let new = match sides {
            Sides::Lower => Interval { lower: value, ..*interval },
            Sides::Upper => Interval { upper: value, ..*interval },
            Sides::Both => Interval::point(value),
        };
        is_possible &= (new.lower < f64::INFINITY) & (new.upper > f64::NEG_INFINITY);
        has_changed |= std::mem::replace(interval, new) != new;
    }
    is_possible.then_some(has_changed)
}

//! Applies smooth functions: their arguments become rows, and their results outputs.

use std::sync::Arc;

use super::affine::position;
use super::builder::{Builder, Built};
use super::expr::{Expr, Source, Store};
use super::layout::Origin;
use crate::linalg::Rows;
use crate::program::Interval;
use crate::program::kernel::{Domain, Kernel};
use crate::program::smooth::{Function, log_sum_exp};

impl Builder<'_> {
    /// The same expression with a variable in place of each entry that has outputs.
    pub(super) fn straighten(&mut self, expr: Expr) -> Built<Expr> {
        if !expr.is_curved() {
            return Ok(expr);
        }
        self.entrywise(expr.shape(), |this, row, column| {
            this.load(expr, row, column);
            if this.entry.outputs.without_zeros().is_empty() { Ok(()) } else { this.name_entry() }
        })
    }

    /// Adds `entry` as an argument row, and returns whether it is constant.
    pub(super) fn add_argument(&mut self, domain: Domain) -> Built<bool> {
        let variables = self.entry.variables.compact();
        if !(variables.is_finite() && self.entry.constant.is_finite()) {
            return Err(self.not_finite());
        }
        let bounds = Interval { lower: domain.edge().0, upper: f64::INFINITY };
        self.program.add_row(variables, self.entry.constant, bounds);
        Ok(variables.is_empty())
    }

    /// Makes `entry` the next output.
    fn next_output(&mut self, concave: bool) {
        self.entry.clear();
        self.entry.outputs.push(self.concave.len(), 1.0);
        self.concave.push(concave);
    }

    /// Takes back the argument rows from `first_row` on, which are constant, and makes `entry` the function's value.
    fn fold_arguments(&mut self, first_row: usize, value: f64) {
        self.program.truncate_rows(first_row);
        self.entry.clear();
        self.entry.add_constant(value);
    }

    pub(super) fn check_domain(&self, domain: Domain, value: f64, text: &str, place: impl Fn() -> String) -> Built<()> {
        if domain.contains(value) {
            return Ok(());
        }
        let expected = domain.edge().1;
        Err(self.fault(text, format_args!("an argument is {value}{}: expected {expected}", place())))
    }

    /// A kernel of `arguments` and of the constants `data`, entry by entry.
    pub fn apply(
        &mut self,
        kernel: &'static Kernel,
        arguments: &[Expr],
        data: &[Expr],
        text: &'static str,
    ) -> Built<Expr> {
        if let ([], &[only]) = (arguments, data)
            && only.is_sparse()
            && kernel.data == [Domain::Real]
        {
            return self.map(only, |value| kernel.value(&[], &[value]));
        }
        let shape = Self::common_shape(arguments.iter().chain(data));
        let mut inputs = [Expr::number(0.0); Kernel::MOST_ARGUMENTS];
        for (input, &argument) in inputs.iter_mut().zip(arguments) {
            let straight = self.straighten(argument)?;
            *input = self.broadcast(straight, shape)?;
        }
        if shape.0 * shape.1 == 0 {
            // A scalar keeps its domain even if it is paired with no entries.
            for (&scalar, &domain) in arguments
                .iter()
                .zip(kernel.arguments)
                .filter(|(argument, domain)| argument.len() == 1 && **domain != Domain::Real)
            {
                self.require_at_most(Expr::number(domain.edge().0), scalar)?;
            }
        }
        let (first_row, mut numbers) = (self.program.rows.len(), Vec::new());
        self.layout.attribute(first_row, Origin::DomainOf(text));
        let result = self.entrywise(shape, |this, row, column| {
            let (own_row, own_numbers) = (this.program.rows.len(), numbers.len());
            let place = || position(Expr::filled(0.0, shape.0, shape.1), row, column);
            for (&constant, &domain) in data.iter().zip(kernel.data) {
                let value = if constant.len() == 1 {
                    this.arena.value(constant, 0, 0)
                } else {
                    this.arena.value(constant, row, column)
                };
                this.check_domain(domain, value, text, place)?;
                if !value.is_finite() && !arguments.is_empty() {
                    return Err(this.not_finite());
                }
                numbers.push(value);
            }
            let mut is_constant = true;
            for (index, (&input, &domain)) in inputs.iter().zip(kernel.arguments).enumerate() {
                this.load(input, row, column);
                this.reserve_like_entry(row + column + index, input.len())?;
                is_constant &= this.add_argument(domain)?;
            }
            if !is_constant {
                this.next_output(kernel.concave);
                return Ok(());
            }
            let values = &this.program.offsets[own_row..];
            values
                .iter()
                .zip(kernel.arguments)
                .try_for_each(|(&value, &domain)| this.check_domain(domain, value, text, place))?;
            this.fold_arguments(own_row, kernel.value(values, &numbers[own_numbers..]));
            numbers.truncate(own_numbers);
            Ok(())
        })?;
        self.program.add_term(Function::Entrywise { kernel, data: numbers }, first_row);
        Ok(result)
    }

    /// The logarithms of nonnegative constants, for `log_sum_exp`.
    pub fn log_weights(&mut self, weights: Expr) -> Built<Expr> {
        self.map(weights, f64::ln)
    }

    /// `log_sum_exp` of each column, as a row. An entry of minus infinity counts for nothing.
    pub fn column_log_sum_exps(&mut self, a: Expr, text: &str) -> Built<Expr> {
        self.check_nonempty(a, text)?;
        let a = self.straighten(a)?;
        self.entrywise((1, a.columns()), |this, _, column| {
            let (first_row, mut is_constant) = (this.program.rows.len(), true);
            for row in 0..a.rows() {
                this.load(a, row, column);
                if this.entry.constant != f64::NEG_INFINITY {
                    is_constant &= this.add_argument(Domain::Real)?;
                }
            }
            if this.program.rows.len() == first_row {
                return Err(this.fault(text, format_args!("every term is zero: expected a positive sum")));
            }
            if is_constant {
                let value = log_sum_exp(&this.program.offsets[first_row..], &mut vec![0.0; a.rows()]);
                this.fold_arguments(first_row, value);
            } else {
                this.program.add_term(Function::LogSumExp, first_row);
                this.next_output(false);
            }
            Ok(())
        })
    }

    /// That of a whole input is made once, for all passes of a loop and until the input changes.
    fn symmetric_part(&mut self, matrix: Expr) -> Built<Arc<Rows>> {
        let input = match matrix.source {
            Source::Dense { store: Store::Input(input), .. } | Source::Sparse(Store::Input(input)) => {
                Some(input as usize)
            }
            _ => None,
        };
        let input = input.filter(|&input| self.arena.inputs[input].has_shape(matrix.rows(), matrix.columns()));
        if let Some((_, known)) = self.forms.iter().find(|form| Some(form.0) == input) {
            return Ok(known.clone());
        }
        let mut halves = Vec::new();
        self.place(matrix, &mut halves, |i, j, value| (i, j, 0.5 * value));
        self.place(matrix, &mut halves, |i, j, value| (j, i, 0.5 * value));
        if halves.iter().any(|entry| !entry.2.is_finite()) {
            return Err(self.not_finite());
        }
        let part = Arc::new(Rows::from_triplets(matrix.rows(), &halves));
        self.forms.extend(input.map(|input| (input, part.clone())));
        Ok(part)
    }

    /// `xᵀPx`. Either `x` is constant, or it is affine and `P` is a constant that the macro has proved semidefinite.
    pub fn quadratic_form(&mut self, x: Expr, matrix: Expr) -> Built<Expr> {
        if x.is_constant() || x.rows() == 0 {
            let x = if x.is_constant() { x } else { Expr::filled(0.0, 0, 1) };
            let half = self.product(matrix, x)?;
            return self.product(x.transpose(), half);
        }
        // The form wants one variable an argument, each a different one. Anything else gets a name.
        self.seen.clear();
        let x = self.entrywise(x.shape(), |this, row, _| {
            this.load(x, row, 0);
            match *this.entry.variables.without_zeros() {
                [] => Ok(()),
                [(column, _)] if this.seen.insert(column) => Ok(()),
                _ => this.name_entry(),
            }
        })?;
        let matrix = self.symmetric_part(matrix)?;
        let first_row = self.program.rows.len();
        for row in 0..x.rows() {
            self.load(x, row, 0);
            self.add_argument(Domain::Real)?;
        }
        self.program.add_term(Function::Quadratic { matrix }, first_row);
        self.entrywise((1, 1), |this, _, _| {
            this.next_output(false);
            Ok(())
        })
    }
}

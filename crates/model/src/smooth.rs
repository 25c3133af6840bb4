//! Applies smooth functions: their arguments become rows, and their results outputs.

use std::collections::HashSet;

use epigraph_linalg::{Parts, Rows};
use epigraph_program::Interval;
use epigraph_program::kernel::{Domain, Kernel};
use epigraph_program::smooth::Function;

use super::affine::position;
use super::arena::Node;
use super::builder::{Builder, Built};
use super::entry::{Affine, columns_of};
use super::expr::{Expr, Source, SparseStore};
use super::layout::Origin;
use super::map::{Destination, Number, Params, Rule, Sides, Target};

/// How many matrices of quadratic forms are remembered, for the later passes of a loop.
const RECENT_FORMS: usize = 8;

impl Builder<'_> {
    /// The same expression with a variable in place of each entry that has outputs.
    pub(crate) fn straighten(&mut self, expr: Expr) -> Built<Expr> {
        self.straighten_with(expr, |_| {})
    }

    /// The same, where `simplify` sees each entry first.
    fn straighten_with(&mut self, expr: Expr, simplify: fn(&mut Affine)) -> Built<Expr> {
        if !expr.is_curved() {
            return Ok(expr);
        }
        self.entrywise(expr.shape(), |this, row, column| {
            this.load(expr, row, column);
            simplify(&mut this.entry);
            if this.entry.outputs.without_zeros().is_empty() { Ok(()) } else { this.name_entry() }
        })
    }

    /// Adds `entry` as an argument row.
    pub(crate) fn add_argument(&mut self, domain: Domain) -> Built<()> {
        let Affine { variables, outputs, constant } = &mut self.entry;
        let map = &mut self.arena.map;
        let row = self.program.rows.len();
        let entries = variables.row(map, columns_of(&self.earlier.rows, row));
        if !(entries.is_finite() && constant.value.is_finite()) {
            return Err(self.not_finite());
        }
        self.program.add_row(entries, constant.value, Interval { lower: domain.edge().0, upper: f64::INFINITY });
        variables.record_last_row(map, Target::ArgumentEntries, &self.program.rows);
        outputs.record_zero_weights(map, row);
        constant.record(map, Destination::exact(Target::Offsets, row));
        Ok(())
    }

    /// Lets the domain of the newest argument begin at `-shift`.
    fn shift_last_domain(&mut self, shift: Number) {
        let (map, row) = (&mut self.arena.map, self.program.rows.len() - 1);
        self.program.row_bounds[row].lower = 0.0 - map.value(shift);
        map.write(Destination::exact(Target::RowBounds(Sides::Lower), row), &[shift.into()], 1);
    }

    /// Makes `entry` the next output.
    fn next_output(&mut self, concave: bool) {
        self.entry.clear();
        self.entry.outputs.push(self.concave.len(), 1.0);
        self.concave.push(concave);
    }

    /// The values of these entries of expressions, if all are constant. Otherwise `entry` is the first that is not.
    fn constant_entries(&mut self, entries: impl Iterator<Item = (Expr, usize, usize)>) -> Option<Vec<Number>> {
        let constant = |(expr, row, column)| {
            self.load(expr, row, column);
            self.entry.as_constant(&mut self.arena.map)
        };
        entries.map(constant).collect()
    }

    /// Makes `entry` a function's value at constant operands.
    fn fold(&mut self, rule: Rule, operands: &[Number]) {
        let value = self.arena.map.function(rule, operands);
        self.entry.clear();
        self.entry.constant.add(Number::ONE, value, &self.arena.map);
    }

    pub(crate) fn check_domain(&self, domain: Domain, value: f64, text: &str, place: impl Fn() -> String) -> Built<()> {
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
            return self.map(only, Rule::Kernel(kernel), &[]);
        }
        let shape @ (rows, columns) = Self::common_shape(arguments.iter().chain(data));
        let mut inputs = [Expr::number(0.0); Kernel::MOST_ARGUMENTS];
        for (input, &argument) in inputs.iter_mut().zip(arguments) {
            let straight = self.straighten(argument)?;
            *input = self.broadcast(straight, shape)?;
        }
        if rows * columns == 0 {
            // A scalar keeps its domain even if it is paired with no entries.
            for (&scalar, &domain) in arguments
                .iter()
                .zip(kernel.arguments)
                .filter(|(argument, domain)| argument.len() == 1 && **domain != Domain::Real)
            {
                let shifted = if domain.is_shifted() { self.add(scalar, data[0])? } else { scalar };
                self.require_at_most(Expr::number(domain.edge().0), shifted)?;
            }
        }
        let (first_row, mut numbers) = (self.program.rows.len(), Vec::new());
        let inputs = &inputs[..arguments.len()];
        self.layout.attribute(first_row, Origin::DomainOf(text));
        self.check_size(rows, columns)?;
        let (first_output, mut folded) = (self.concave.len(), Vec::new());
        let mut add_entry = |this: &mut Self, row, column| {
            let (first_number, place) = (numbers.len(), || position(Expr::filled(0.0, rows, columns), row, column));
            for (&constant, &domain) in data.iter().zip(kernel.data) {
                let (i, j) = if constant.len() == 1 { (0, 0) } else { (row, column) };
                let number = this.arena.number(constant, i, j);
                let value = this.arena.map.value(number);
                this.check_domain(domain, value, text, place)?;
                if !value.is_finite() && !arguments.is_empty() {
                    return Err(this.not_finite());
                }
                numbers.push(number);
            }
            if let Some(mut operands) = this.constant_entries(inputs.iter().map(|&input| (input, row, column))) {
                for (operand, &domain) in operands.iter_mut().zip(kernel.arguments) {
                    this.arena.map.require(*operand, f64::MIN, f64::MAX);
                    let shift = if domain.is_shifted() { this.arena.map.value(numbers[first_number]) } else { 0.0 };
                    *operand = this.onto_domain(*operand, domain, shift);
                    match this.arena.map.value(*operand) {
                        value if value.is_finite() => this.check_domain(domain, value + shift, text, place)?,
                        _ => return Err(this.not_finite()),
                    }
                }
                operands.extend(numbers.drain(first_number..));
                folded.push(((row, column), this.arena.map.function(Rule::Kernel(kernel), &operands)));
                return this.check_room(4 * folded.len());
            }
            for (index, (&input, &domain)) in inputs.iter().zip(kernel.arguments).enumerate() {
                // A lone argument is still loaded.
                if inputs.len() > 1 {
                    this.load(input, row, column);
                }
                this.reserve_like_entry(row + column + index, input.len())?;
                this.add_argument(domain)?;
                if domain.is_shifted() {
                    this.shift_last_domain(numbers[first_number]);
                }
            }
            this.concave.push(kernel.concave);
            Ok(())
        };
        Expr::filled(0.0, rows, columns).positions().try_for_each(|(row, column)| add_entry(self, row, column))?;
        let result = self.outputs_since(first_output, shape, &folded)?;
        let map = &mut self.arena.map;
        let data = numbers.iter().map(|&number| map.value(number)).collect();
        self.program.add_term(Function::Entrywise { kernel, data }, first_row);
        // The term may have joined the one before it.
        if let Some(Function::Entrywise { data, .. }) = self.program.terms.last().map(|term| &term.function) {
            let target = Target::KernelData(self.program.terms.len() as u32 - 1);
            for (number, at) in numbers.iter().zip(data.len() - numbers.len()..) {
                map.write(Destination::exact(target, at), &[(*number).into()], 1);
            }
        }
        Ok(result)
    }

    /// The outputs from `first` on, in the places of this shape that the `folded` constants leave them.
    fn outputs_since(
        &mut self,
        first: usize,
        (rows, columns): (usize, usize),
        folded: &[((usize, usize), Number)],
    ) -> Built<Expr> {
        if folded.is_empty() && first < self.concave.len() {
            return Ok(self.arena.node(Node::Outputs { first, height: rows }, true, rows, columns));
        }
        let (mut folded, mut outputs) = (folded.iter().peekable(), first..);
        self.entrywise((rows, columns), |this, row, column| {
            this.entry.clear();
            match folded.next_if(|&&(place, _)| place == (row, column)) {
                Some(&(_, value)) => this.entry.constant.add(Number::ONE, value, &this.arena.map),
                None => outputs.next().into_iter().for_each(|output| this.entry.outputs.push(output, 1.0)),
            }
            Ok(())
        })
    }

    /// The logarithms of nonnegative constants, for `log_sum_exp`.
    pub fn log_weights(&mut self, weights: Expr) -> Built<Expr> {
        self.map(weights, Rule::Logarithm, &[])
    }

    /// `log_sum_exp` of each column, as a row. An entry of minus infinity counts for nothing.
    pub fn column_log_sum_exps(&mut self, a: Expr, text: &str) -> Built<Expr> {
        self.check_nonempty(a, text)?;
        self.log_sum_exps(a, |this| Err(this.fault(text, format_args!("every term is zero: expected a positive sum"))))
    }

    /// The same, but minus infinity where no term is left.
    pub fn column_logs_of_sums(&mut self, a: Expr) -> Built<Expr> {
        self.log_sum_exps(a, |this| {
            this.entry.clear();
            this.entry.constant.add(Number::ONE, Number::plain(f64::NEG_INFINITY), &this.arena.map);
            Ok(())
        })
    }

    fn log_sum_exps(&mut self, a: Expr, without_terms: impl Fn(&mut Self) -> Built<()>) -> Built<Expr> {
        let a = self.straighten_with(a, |entry| {
            if entry.constant.value == f64::NEG_INFINITY {
                entry.outputs.clear();
            }
        })?;
        self.entrywise((1, a.columns()), |this, _, column| {
            if let Some(operands) = this.constant_entries((0..a.rows()).map(|row| (a, row, column))) {
                let values = || operands.iter().map(|&operand| this.arena.map.value(operand));
                if values().all(|value| value == f64::NEG_INFINITY) {
                    operands
                        .iter()
                        .for_each(|&operand| this.arena.map.require(operand, f64::NEG_INFINITY, f64::NEG_INFINITY));
                    return without_terms(this);
                }
                if !values().all(|value| value < f64::INFINITY) {
                    return Err(this.not_finite());
                }
                this.fold(Rule::LogSumExp, &operands);
                return Ok(());
            }
            let first_row = this.program.rows.len();
            for row in 0..a.rows() {
                this.load(a, row, column);
                if this.entry.constant.value == f64::NEG_INFINITY {
                    let stays = Target::Within(Interval::point(f64::NEG_INFINITY));
                    this.entry.constant.record(&mut this.arena.map, Destination::exact(stays, 0));
                } else {
                    this.add_argument(Domain::Real)?;
                }
            }
            if this.program.rows.len() == first_row {
                return without_terms(this);
            }
            this.program.add_term(Function::LogSumExp, first_row);
            this.next_output(false);
            Ok(())
        })
    }

    /// `y log Σ exp(a / y)`: the least `t` with `Σ kernel(a - t, y) <= y`, for a kernel that is `y exp(a / y)`.
    pub fn log_sum_exp_perspective(
        &mut self,
        kernel: &'static Kernel,
        a: Expr,
        y: Expr,
        text: &'static str,
    ) -> Built<Expr> {
        self.check_nonempty(a, text)?;
        let level = self.auxiliary(1, 1, Interval::FREE)?;
        let shifted = self.subtract(a, level)?;
        let terms = self.apply(kernel, &[shifted, y], &[], text)?;
        let sum = self.total(terms)?;
        self.require_at_most(sum, y).map(|()| level)
    }

    /// The form whose matrix is the symmetric part of this one. The passes of a loop share it.
    fn symmetric_part(&mut self, matrix: Expr) -> Built<u32> {
        if let Some(&(_, form)) = self.forms.iter().rev().take(RECENT_FORMS).find(|&&(known, _)| known == matrix) {
            return Ok(form);
        }
        let (form, order) = (self.arena.map.next_form(), matrix.rows());
        let (mut part, mut params) = (Rows::default(), Params::default());
        let columns = Expr::whole(Source::Variables { first: 0, height: order as u32 }, order, 1);
        for row in 0..order {
            self.entry.clear();
            for side in [matrix, matrix.transpose()] {
                self.arena.expand_product(side.row_window(row, 1), columns, 0, Number::plain(0.5), &mut self.entry);
            }
            let earlier = self.earlier.forms.get(form as usize).and_then(|matrix| columns_of(matrix, row));
            let entries = self.entry.variables.places(&self.arena.map, earlier);
            if !Parts::from(entries).is_finite() {
                return Err(self.not_finite());
            }
            part.push(entries);
            params |= self.entry.variables.params();
            self.entry.variables.record_last_row(&mut self.arena.map, Target::Form(form), &part);
        }
        self.arena.map.add_form(part, params);
        if matrix.is_kept() || matches!(matrix.source, Source::Sparse(SparseStore::Input(_))) {
            self.forms.push((matrix, form));
        }
        Ok(form)
    }

    /// `xᵀPx`. Either `x` is constant, or it is affine and `P` is a constant that the macro has proved semidefinite.
    pub fn quadratic_form(&mut self, x: Expr, matrix: Expr) -> Built<Expr> {
        if x.is_constant() || x.rows() == 0 {
            let x = if x.is_constant() { x } else { Expr::filled(0.0, 0, 1) };
            let half = self.product(matrix, x)?;
            return self.product(x.transpose(), half);
        }
        // The form wants one variable an argument, each a different one. Anything else gets a name.
        let mut seen = HashSet::new();
        let x = self.entrywise(x.shape(), |this, row, _| {
            this.load(x, row, 0);
            match *this.entry.variables.places(&this.arena.map, None::<fn(usize) -> bool>) {
                [] => Ok(()),
                [(column, _)] if seen.insert(column) => Ok(()),
                _ => this.name_entry(),
            }
        })?;
        let form = self.symmetric_part(matrix)?;
        let first_row = self.program.rows.len();
        // An earlier place could give an argument a second variable.
        let earlier = core::mem::take(&mut self.earlier.rows);
        for row in 0..x.rows() {
            self.load(x, row, 0);
            self.add_argument(Domain::Real)?;
        }
        self.earlier.rows = earlier;
        let matrix = self.arena.map.share_form(form, self.program.terms.len());
        self.program.add_term(Function::Quadratic { matrix }, first_row);
        self.entrywise((1, 1), |this, _, _| {
            this.next_output(false);
            Ok(())
        })
    }
}

//! Functions of matrices, by the matrix inequalities that are their epigraphs.

use epigraph_linalg::triangle;
use epigraph_program::Interval;
use epigraph_program::kernel::Kernel;
use epigraph_program::matrix_function::{Epigraph, MatrixFunction};

use super::builder::{Builder, Built};
use super::expr::{Axis, Expr, Source};
use super::map::{Number, Rule};
use super::piecewise::Share;
use super::variable::Structure;

impl Builder<'_> {
    /// A new symmetric matrix of variables, with no name.
    pub(crate) fn symmetric(&mut self, order: usize) -> Built<Expr> {
        self.check_size(order, order)?;
        let first = self.program.variable_count() as u32;
        self.auxiliary(triangle(order), 1, Interval::FREE)?;
        Ok(Expr::whole(
            Source::Structured { first, order: order as u32, structure: Structure::Symmetric },
            order,
            order,
        ))
    }

    /// `level` times the identity.
    fn multiple_of_identity(&mut self, level: Expr, order: usize) -> Built<Expr> {
        let diagonal = self.broadcast(level, (order, 1))?;
        self.diagonal_matrix(diagonal)
    }

    /// `[top, side; sideᵀ, bottom]`.
    fn two_by_two(&mut self, top: Expr, side: Expr, bottom: Expr) -> Built<Expr> {
        let rows = [self.stack(&[top, side], Axis::Columns)?, self.stack(&[side.transpose(), bottom], Axis::Columns)?];
        self.stack(&rows, Axis::Rows)
    }

    /// Requires that to be semidefinite, as the epigraph of a function.
    fn epigraph(&mut self, function: MatrixFunction, [top, side, bottom]: [Expr; 3]) -> Built<()> {
        let matrix = self.two_by_two(top, side, bottom)?;
        let first_row = self.semidefinite_cone(matrix)?;
        self.program.epigraphs.extend((matrix.len() > 0).then_some(Epigraph {
            function,
            first_row,
            height: top.rows(),
        }));
        Ok(())
    }

    pub(crate) fn trace(&mut self, a: Expr) -> Built<Expr> {
        let diagonal = self.diagonal(a)?;
        self.total(diagonal)
    }

    /// A function of a whole square constant, with a result of this shape.
    pub(crate) fn of_matrix(&mut self, rule: Rule, constant: Expr, shape: (usize, usize)) -> Built<Expr> {
        let (rows, columns) = shape;
        let (entries, mut results) = (self.numbers_of(constant)?, vec![Number::ONE; rows * columns]);
        if !entries.iter().all(|&entry| self.arena.map.value(entry).is_finite()) {
            return Err(self.not_finite());
        }
        self.arena.map.functions(rule, &entries, &mut results);
        self.tabulate(shape, |_, row, column| Ok(results[row + column * rows]))
    }

    /// The same, for a `rule` that gives NaN unless the matrix is positive definite.
    pub(crate) fn of_definite(&mut self, rule: Rule, a: Expr, shape: (usize, usize), text: &str) -> Built<Expr> {
        match self.of_matrix(rule, a, shape)? {
            result if result.len() > 0 && self.arena.peek(result, 0, 0).is_nan() => {
                Err(self.fault(text, format_args!("expected a positive definite matrix")))
            }
            result => Ok(result),
        }
    }

    pub(crate) fn spectrum(&mut self, constant: Expr) -> Built<Expr> {
        self.of_matrix(Rule::EIGENVALUES, constant, (constant.rows(), 1))
    }

    /// The eigenvalues of `[0, a; aᵀ, 0]`: the singular values of a constant, their negatives, and zeros.
    fn signed_singular_values(&mut self, a: Expr) -> Built<Expr> {
        let matrix =
            self.two_by_two(Expr::filled(0.0, a.rows(), a.rows()), a, Expr::filled(0.0, a.columns(), a.columns()))?;
        self.spectrum(matrix)
    }

    /// The largest eigenvalue: the least `t` with `a << t I`.
    pub fn largest_eigenvalue(&mut self, a: Expr, text: &str) -> Built<Expr> {
        self.check_nonempty(Expr::filled(0.0, a.rows(), 1), text)?;
        let a = self.symmetrical(a, text)?;
        if a.is_constant() {
            return self.spectrum(a).map(|values| values.row_window(a.rows() - 1, 1));
        }
        let level = self.auxiliary(1, 1, Interval::FREE)?;
        let ceiling = self.multiple_of_identity(level, a.rows())?;
        let room = self.subtract(ceiling, a)?;
        self.matrix_inequality(room).map(|_| level)
    }

    /// The largest `λ` with `a v = λ b v`, for two constants.
    pub fn largest_generalized_eigenvalue(&mut self, a: Expr, b: Expr, text: &str) -> Built<Expr> {
        self.check_nonempty(Expr::filled(0.0, a.rows(), 1), text)?;
        let (a, b) = (self.symmetrical(a, text)?, self.symmetrical(b, text)?);
        let inverse = self.of_definite(Rule::INVERSE, b, b.shape(), text)?;
        let factor = self.gram_factor(inverse)?;
        let half = self.product(a, factor.transpose())?;
        let similar = self.product(factor, half)?;
        let largest = self.spectrum(similar)?.row_window(a.rows() - 1, 1);
        if !self.checks_a_point() {
            return Ok(largest);
        }
        // Bisection takes this value for a bound, and a nearly singular `b` leaves it few digits.
        let value = self.arena.peek(largest, 0, 0);
        let reach = |k| self.arena.peek(inverse, k, k).sqrt();
        let term =
            |(i, j)| (self.arena.peek(a, i, j).abs() + (value * self.arena.peek(b, i, j)).abs()) * reach(i) * reach(j);
        Ok(Expr::number(value + f64::EPSILON * a.positions().map(term).sum::<f64>()))
    }

    /// The sum of the `k` largest eigenvalues: the least `k t + tr Z` with `Z >> 0` and `a << t I + Z`.
    pub fn sum_of_largest_eigenvalues(&mut self, a: Expr, count: Expr, text: &str) -> Built<Expr> {
        let a = self.symmetrical(a, text)?;
        match self.share_of(count, a.rows(), text)? {
            Share::None => return Ok(Expr::number(0.0)),
            Share::All => return self.trace(a),
            Share::Some => {}
        }
        if a.is_constant() {
            let values = self.spectrum(a)?;
            return self.sum_of_largest(values, count, text);
        }
        let (level, excess) = (self.auxiliary(1, 1, Interval::FREE)?, self.symmetric(a.rows())?);
        let (ceiling, rest) = (self.multiple_of_identity(level, a.rows())?, self.subtract(excess, a)?);
        let room = self.add(ceiling, rest)?;
        self.semidefinite_cone(excess)?;
        self.semidefinite_cone(room)?;
        let (base, trace) = (self.multiply(count, level)?, self.trace(excess)?);
        self.add(base, trace)
    }

    /// The largest singular value: the least `t` with `[t I, a; aᵀ, t I] >> 0`.
    pub fn spectral_norm(&mut self, a: Expr) -> Built<Expr> {
        if a.is_constant() || a.len() == 0 {
            let values = if a.len() == 0 { Expr::number(0.0) } else { self.signed_singular_values(a)? };
            return self.column_peaks(values, false);
        }
        let level = self.auxiliary(1, 1, Interval::FREE)?;
        let top = self.multiple_of_identity(level, a.rows())?;
        let bottom = self.multiple_of_identity(level, a.columns())?;
        self.epigraph(MatrixFunction::SpectralNorm, [top, a, bottom]).map(|()| level)
    }

    /// The sum of the singular values: the least `(tr U + tr V) / 2` with `[U, a; aᵀ, V] >> 0`.
    pub fn nuclear_norm(&mut self, a: Expr) -> Built<Expr> {
        let twice = if a.is_constant() {
            let values = self.signed_singular_values(a)?;
            let magnitudes = self.magnitude(values)?;
            self.total(magnitudes)?
        } else {
            let (top, bottom) = (self.symmetric(a.rows())?, self.symmetric(a.columns())?);
            self.epigraph(MatrixFunction::NuclearNorm, [top, a, bottom])?;
            let (top, bottom) = (self.trace(top)?, self.trace(bottom)?);
            self.add(top, bottom)?
        };
        self.multiply(Expr::number(0.5), twice)
    }

    /// The logarithm of the determinant: the largest `Σ log Zᵢᵢ` with `Z` lower triangular and `[a, Z; Zᵀ, diag Z] >> 0`.
    pub fn log_determinant(&mut self, log: &'static Kernel, a: Expr, text: &'static str) -> Built<Expr> {
        let (a, order) = (self.symmetrical(a, text)?, a.rows());
        if a.is_constant() {
            return self.of_definite(Rule::LOG_DETERMINANT, a, (1, 1), text);
        }
        let full = self.symmetric(order)?;
        let lower = self.tabulate((order, order), |_, i, j| Ok(Number::plain(f64::from(i >= j))))?;
        let (factor, pivots) = (self.multiply(lower, full)?, self.diagonal(full)?);
        let bottom = self.diagonal_matrix(pivots)?;
        self.epigraph(MatrixFunction::LogDeterminant { first_output: self.concave.len() }, [a, factor, bottom])?;
        let logs = self.apply(log, &[pivots], &[], text)?;
        self.total(logs)
    }

    /// `tr(xᵀ a⁻¹ x)`: the least `tr T` with `[a, x; xᵀ, T] >> 0`.
    pub fn matrix_fraction(&mut self, x: Expr, a: Expr, text: &str) -> Built<Expr> {
        let a = self.symmetrical(a, text)?;
        if a.is_constant() {
            let (inverse, mut sum) = (self.of_definite(Rule::INVERSE, a, a.shape(), text)?, Expr::number(0.0));
            for column in 0..x.columns() {
                let term = self.quadratic_form(x.transpose().row_window(column, 1).transpose(), inverse)?;
                sum = self.add(sum, term).and_then(|sum| self.store(sum))?;
            }
            return Ok(sum);
        }
        let bound = self.symmetric(x.columns())?;
        let function = if self.is_identity(x) { MatrixFunction::InverseTrace } else { MatrixFunction::Fraction };
        self.epigraph(function, [a, x, bound])?;
        self.trace(bound)
    }

    /// Whether it is the identity for as long as this build holds.
    fn is_identity(&self, x: Expr) -> bool {
        let (mut ones, mut others) = (0, 0);
        if x.is_constant() {
            let mut count = |is_one: bool| *(if is_one { &mut ones } else { &mut others }) += 1;
            self.arena.for_each_entry(x, |i, j, number| count(i == j && number == Number::ONE));
        }
        others == 0 && x.shape() == (ones, ones)
    }
}

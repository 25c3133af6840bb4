//! Norms, by second-order and power cones, and means.

use epigraph_cones::hypograph::Hypograph;
use epigraph_cones::kinds::second_order::SecondOrderCone;
use epigraph_program::Interval;
use epigraph_program::kernel::{Domain, Kernel};

use super::builder::{Builder, Built};
use super::expr::Expr;
use super::map::Rule;

impl Builder<'_> {
    /// An `F` with `FᵀF` equal to a constant that the macro has proved semidefinite.
    pub fn gram_factor(&mut self, matrix: Expr) -> Built<Expr> {
        if matrix.len() == 0 { Ok(matrix) } else { self.of_matrix(Rule::GRAM_FACTOR, matrix, matrix.shape()) }
    }

    /// Adds `entry` as a row of a cone.
    pub(crate) fn add_cone_row(&mut self) -> Built<()> {
        self.attribute_rows();
        self.check_room(0)?;
        self.add_argument(Domain::Real)
    }

    /// `‖tail‖ <= head`, for a scalar and a vector.
    fn second_order_cone(&mut self, head: Expr, tail: Expr) -> Built<()> {
        let (head, tail) = (self.straighten(head)?, self.straighten(tail)?);
        let first_row = self.program.rows.len();
        for (expr, row) in [(head, 0)].into_iter().chain((0..tail.rows()).map(|row| (tail, row))) {
            self.load(expr, row, 0);
            self.add_cone_row()?;
        }
        self.program.add_cone(SecondOrderCone, first_row);
        Ok(())
    }

    /// `|root| <= aˢ b¹⁻ˢ` for scalars, where `s` is the `share`.
    fn power_cone(&mut self, root: Expr, a: Expr, b: Expr, share: f64) -> Built<()> {
        let first_row = self.program.rows.len();
        for expr in [a, b, root] {
            self.load(expr, 0, 0);
            self.add_cone_row()?;
        }
        self.program.add_cone(Hypograph::Power(share), first_row);
        Ok(())
    }

    /// Checks that a constant vector is nonnegative, as it must remain.
    pub(crate) fn check_nonnegative(&mut self, constant: Expr, text: &str) -> Built<()> {
        self.numbers_of(constant)?.into_iter().try_for_each(|number| {
            self.arena.map.require(number, 0.0, f64::INFINITY);
            self.check_domain(Domain::Nonneg, self.arena.map.value(number), text, String::new)
        })
    }

    /// The Euclidean norm of each column, as a row.
    pub fn column_norms(&mut self, a: Expr) -> Built<Expr> {
        let column = |index: usize| a.transpose().row_window(index, 1).transpose();
        if a.is_constant() {
            return self.tabulate((1, a.columns()), |this, _, index| {
                let mut entries = Vec::new();
                this.arena.for_each_entry(column(index), |_, _, number| entries.push(number));
                Ok(this.arena.map.function(Rule::Norm, &entries))
            });
        }
        let norms = self.auxiliary(a.columns(), 1, Interval::FREE)?;
        (0..a.columns()).try_for_each(|index| self.second_order_cone(norms.row_window(index, 1), column(index)))?;
        Ok(norms.transpose())
    }

    /// The `p`-norm of a vector, nonnegative unless `p > 1`: the `t` at which the `|a|ᵖ t¹⁻ᵖ` add up to `t`.
    pub fn power_norm(&mut self, a: Expr, power: f64, text: &str) -> Built<Expr> {
        if a.rows() == 0 {
            return Ok(Expr::number(0.0));
        }
        if a.is_constant() {
            let a = if power > 1.0 { self.magnitude(a)? } else { self.check_nonnegative(a, text).map(|()| a)? };
            return self.reduce_constants(Rule::PowerNorm, &[Expr::number(power), a]).map(Expr::scalar);
        }
        let a = self.straighten(a)?;
        let (norm, shares) = (self.auxiliary(1, 1, Interval::FREE)?, self.auxiliary(a.rows(), 1, Interval::FREE)?);
        for row in 0..a.rows() {
            let (entry, share) = (a.row_window(row, 1), shares.row_window(row, 1));
            match power {
                ..0.0 => self.power_cone(norm, share, entry, (1.0 - power).recip())?,
                ..1.0 => self.power_cone(share, entry, norm, power)?,
                _ => self.power_cone(entry, share, norm, power.recip())?,
            }
        }
        let sum = self.total(shares)?;
        if (0.0..1.0).contains(&power) {
            self.require_at_most(norm, sum)?
        } else {
            self.require_at_most(sum, norm)?
        }
        Ok(norm)
    }

    /// The same for a power that is data. Each power has its own cones, so a new one means a new build.
    pub fn convex_power_norm(&mut self, a: Expr, power: Expr, text: &str) -> Built<Expr> {
        /// A larger power leaves its cones no digits.
        const LARGEST: f64 = 1e7;
        match self.arena.map.freeze(self.arena.number(power, 0, 0)) {
            1.0 => self.total(a),
            f64::INFINITY => self.column_peaks(a, false),
            power @ 1.0..LARGEST => self.power_norm(a, power, text),
            power => Err(self.fault(
                text,
                format_args!("the power is {power}: expected at least 1, and under {LARGEST:e} or infinite"),
            )),
        }
    }

    fn constant_mean(&mut self, a: Expr, mean: Rule, text: &str) -> Built<Expr> {
        self.check_nonnegative(a, text)?;
        self.reduce_constants(mean, &[a]).map(Expr::scalar)
    }

    /// The largest `t` with `Σ kernel(t, a) <= budget t`.
    ///
    /// The entries of a mean may differ in scale by any factor. Cones would subtract them, and a kernel does not.
    fn smooth_mean(&mut self, kernel: &'static Kernel, a: Expr, budget: f64, text: &'static str) -> Built<Expr> {
        let mean = self.auxiliary(1, 1, Interval::FREE)?;
        let terms = self.apply(kernel, &[mean, a], &[], text)?;
        let (sum, budget) = (self.total(terms)?, self.multiply(Expr::number(budget), mean)?);
        self.require_at_most(sum, budget).map(|()| mean)
    }

    /// The geometric mean of a vector, for a `kernel` that is `t log(t / a)`.
    pub fn geometric_mean(&mut self, kernel: &'static Kernel, a: Expr, text: &'static str) -> Built<Expr> {
        self.check_nonempty(a, text)?;
        if a.is_constant() {
            self.constant_mean(a, Rule::GeometricMean, text)
        } else {
            self.smooth_mean(kernel, a, 0.0, text)
        }
    }

    /// The same with constant weights, which need not add up to one.
    pub fn weighted_geometric_mean(
        &mut self,
        kernel: &'static Kernel,
        a: Expr,
        weights: Expr,
        text: &'static str,
    ) -> Built<Expr> {
        self.check_nonnegative(weights, text)?;
        let total = self.total(weights)?;
        let shares = self.divide(weights, total, text)?;
        if a.is_constant() {
            self.check_nonnegative(a, text)?;
            let powers = self.power(a, shares, text)?;
            return self.reduce_constants(Rule::Product, &[powers]).map(Expr::scalar);
        }
        let mean = self.auxiliary(1, 1, Interval::FREE)?;
        let terms = self.apply(kernel, &[mean, a], &[], text)?;
        let sum = self.product(shares.transpose(), terms)?;
        self.require_at_most(sum, Expr::number(0.0)).map(|()| mean)
    }

    /// The harmonic mean of a vector, for a `kernel` that is `t² / a`.
    pub fn harmonic_mean(&mut self, kernel: &'static Kernel, a: Expr, text: &'static str) -> Built<Expr> {
        self.check_nonempty(a, text)?;
        if a.is_constant() {
            self.constant_mean(a, Rule::HarmonicMean, text)
        } else {
            self.smooth_mean(kernel, a, a.rows() as f64, text)
        }
    }
}

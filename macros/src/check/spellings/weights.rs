//! A weight of zero times the logarithm of a constant zero, which is zero on paper: `p .* log(p ./ q)`.

use crate::atoms::operators;
use crate::check::Expr;
use crate::check::rewriter::{Rewriter, View, rewritten};

impl Rewriter<'_> {
    /// Whether a logarithm that may fail is reached by arithmetic on constants, or through factors.
    fn has_logarithm(&self, expr: &Expr) -> bool {
        match self.written(expr) {
            View::Multiply(a, b) => self.has_logarithm(&a) || self.has_logarithm(&b),
            View::Negate(a) | View::Divide(a, _) => self.has_logarithm(&a),
            _ if !expr.facts.is_constant() => false,
            View::Add(a, b) | View::Subtract(a, b) => self.has_logarithm(&a) || self.has_logarithm(&b),
            view => matches!(view, View::Call("log" | "ln", _)),
        }
    }

    /// The other constant factors of a product, where they may be zero.
    fn weights(&self, expr: &Expr) -> Vec<Expr> {
        match self.written(expr) {
            _ if expr.facts.number().is_some_and(|literal| literal != 0.0) => Vec::new(),
            _ if expr.facts.is_constant() && !self.has_logarithm(expr) => vec![expr.clone()],
            View::Multiply(a, b) => [self.weights(&a), self.weights(&b)].concat(),
            View::Negate(a) | View::Divide(a, _) => self.weights(&a),
            _ => Vec::new(),
        }
    }

    /// Zero where a constant is zero, and else one: `0^(0^|w|)`.
    pub(in crate::check) fn mask(&self, weight: Expr) -> Option<Expr> {
        self.complement(&self.constant_power(self.number(0), self.call("abs", [weight])?)?)
    }

    /// One where a constant of zeros and ones is zero, and else zero.
    pub(in crate::check) fn complement(&self, mask: &Expr) -> Option<Expr> {
        self.constant_power(self.number(0), mask.clone())
    }

    fn constant_power(&self, base: Expr, exponent: Expr) -> Option<Expr> {
        self.apply(operators::constant_power(), [base, exponent])
    }

    /// The mask of a constant, or the product of those of a quotient's two sides.
    fn mask_of_sides(&self, constant: &Expr) -> Option<Expr> {
        match self.written(constant) {
            View::Divide(a, b) => self.multiply(self.mask_of_sides(&a)?, self.mask_of_sides(&b)?),
            _ => self.mask(constant.clone()),
        }
    }

    /// A constant, or one where the mask is zero.
    fn masked(&self, constant: &Expr, mask: &Expr) -> Option<Expr> {
        match self.written(constant) {
            View::Divide(a, b) => self.divide(self.masked(&a, mask)?, self.masked(&b, mask)?),
            _ => self.constant_power(constant.clone(), mask.clone()),
        }
    }

    /// The same expression, with a mask inside each of its logarithms.
    fn guarded(&self, expr: &Expr, mask: &Expr) -> Option<Expr> {
        let terms = |a: &Expr, b: &Expr| Some([self.weighted_by(a, mask)?, self.weighted_by(b, mask)?]);
        match self.written(expr) {
            _ if !self.has_logarithm(expr) => Some(expr.clone()),
            View::Multiply(a, b) => {
                self.apply(operators::multiply(), [self.guarded(&a, mask)?, self.guarded(&b, mask)?])
            }
            View::Add(a, b) => self.apply(operators::add(), terms(&a, &b)?),
            View::Subtract(a, b) => self.apply(operators::subtract(), terms(&a, &b)?),
            View::Negate(a) => self.negate(self.guarded(&a, mask)?),
            View::Divide(a, b) => self.divide(self.guarded(&a, mask)?, b),
            // Only a zero is excused: the logarithm of a negative number has no value, whatever its weight.
            View::Call(name, parts) => {
                let either = self.add(mask.clone(), self.mask_of_sides(&parts[0])?)?;
                Some(rewritten(expr.clone(), self.call(name, [self.masked(&parts[0], &self.mask(either)?)?])?))
            }
            _ => None,
        }
    }

    /// The same, where the expression's own weights mask its logarithms too.
    fn weighted_by(&self, expr: &Expr, mask: &Expr) -> Option<Expr> {
        let mask = self
            .weights(expr)
            .into_iter()
            .try_fold(mask.clone(), |all, weight| self.multiply(all, self.mask(weight)?))?;
        self.guarded(expr, &mask)
    }

    /// A product whose logarithms of constants may be of zero where their weight is zero.
    pub(in crate::check) fn with_zero_weights(&self, expr: &Expr) -> Option<Expr> {
        match self.written(expr) {
            View::Multiply(..) if self.has_logarithm(expr) && !self.weights(expr).is_empty() => {
                self.weighted_by(expr, &self.number(1))
            }
            view => {
                let product = self.apply(operators::multiply(), self.inner_operands(&view)?)?;
                self.call("sum", [self.with_zero_weights(&product)?])
            }
        }
    }
}

//! The functions that take only constants.

use super::builder::{Builder, Built};
use super::expr::Expr;
use super::map::{Number, Rule};

impl Builder<'_> {
    /// A rule of the parts' entries, which has no value where one of those is infinite.
    fn of_entries<const N: usize>(&mut self, rule: Rule, parts: [Expr; N]) -> Built<Expr> {
        self.tabulate(Self::common_shape(&parts), |this, row, column| {
            let at = |part: Expr| if part.len() == 1 { (0, 0) } else { (row, column) };
            let operands = parts.map(|part| this.arena.number(part, at(part).0, at(part).1));
            let value = this.arena.map.function(rule, &operands);
            if this.arena.map.value(value).is_nan() { Err(this.not_finite()) } else { Ok(value) }
        })
    }

    pub fn sine(&mut self, angle: Expr) -> Built<Expr> {
        self.of_entries(Rule::Sine, [angle])
    }

    pub fn cosine(&mut self, angle: Expr) -> Built<Expr> {
        self.of_entries(Rule::Cosine, [angle])
    }

    pub fn tangent(&mut self, angle: Expr) -> Built<Expr> {
        self.of_entries(Rule::Tangent, [angle])
    }

    /// That of the point `(x, y)`, from -π to π.
    pub fn angle(&mut self, y: Expr, x: Expr) -> Built<Expr> {
        self.of_entries(Rule::Angle, [y, x])
    }

    pub fn hyperbolic_tangent(&mut self, a: Expr) -> Built<Expr> {
        self.of_entries(Rule::HyperbolicTangent, [a])
    }

    /// The inverse of any square matrix that has one.
    pub fn inverse(&mut self, a: Expr, text: &str) -> Built<Expr> {
        match self.of_matrix(Rule::GENERAL_INVERSE, a, a.shape())? {
            inverse if inverse.len() > 0 && self.arena.peek(inverse, 0, 0).is_nan() => {
                Err(self.fault(text, format_args!("the matrix is singular: expected one that has an inverse")))
            }
            inverse => Ok(inverse),
        }
    }

    /// The same for a semidefinite matrix. Where rounding has left it a negative eigenvalue, the inverse would have a large one.
    pub fn definite_inverse(&mut self, a: Expr, text: &str) -> Built<Expr> {
        self.of_definite(Rule::INVERSE, a, a.shape(), text)
    }

    /// The lower triangular `L` with `L Lᵀ = a`.
    pub fn cholesky_factor(&mut self, a: Expr, text: &str) -> Built<Expr> {
        let a = self.symmetrical(a, text)?;
        let factor = self.of_definite(Rule::CHOLESKY, a, a.shape(), text)?;
        self.tabulate(a.shape(), |this, i, j| {
            Ok(if i < j { Number::plain(0.0) } else { this.arena.number(factor, i, j) })
        })
    }

    /// The exponents of a convex power, checked.
    pub fn exponent(&mut self, power: Expr, text: &str) -> Built<Expr> {
        for number in self.numbers_of(power)? {
            self.arena.map.require_valid(number, 1.0, f64::MAX);
            let value = self.arena.map.value(number);
            if !(1.0..=f64::MAX).contains(&value) {
                return Err(
                    self.fault(text, format_args!("the exponent is {value}: expected a finite one, at least 1"))
                );
            }
        }
        Ok(power)
    }
}

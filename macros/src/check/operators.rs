//! Picks the atom that a binary operator means for its operands.

use super::composition::{apply, compose, doubt, number};
use super::{Checked, Checker, Expr, ExprKind};
use crate::atoms::{self, Call, Head, Literal, Whole, affine, literal, operators, smooth};
use crate::fault::Site;
use crate::syntax::{self, Operator};

impl Checker {
    pub(super) fn binary(
        &mut self,
        site: &Site,
        operator: Operator,
        a: &syntax::Expr,
        b: &syntax::Expr,
    ) -> Checked<Expr> {
        if operator == Operator::Remainder {
            return Ok(Expr::integer(site, Whole::Remainder.of(self.integer(a)?, self.divisor(b)?)));
        }
        let [a, b] = self.each([a, b])?.try_into().or(Err(site.fault("")))?;
        let has_scalar = a.facts.shape.is_scalar() || b.facts.shape.is_scalar();
        match operator {
            Operator::And | Operator::Or | Operator::Remainder => {
                Err(site.fault(format!("{site} is a condition, where a number is expected")))
            }
            Operator::Add => apply(operators::add(), site, vec![a, b]),
            Operator::Subtract => apply(operators::subtract(), site, vec![a, b]),
            Operator::Multiply if a.is_complex() || b.is_complex() => self.complex_product(site, a, b),
            Operator::Multiply => product(site, a, b),
            Operator::MultiplyEntries => apply(operators::multiply(), site, vec![a, b]),
            Operator::Divide if !has_scalar => {
                let found = b.facts.shape_in_words();
                Err(site
                    .fault(format!("{site} needs a scalar divisor, but {found}\nhelp: `./` divides entry by entry")))
            }
            Operator::Divide | Operator::DivideEntries => divide(site, a, b),
            Operator::Power if self.is_geometric() && !a.facts.is_constant() && b.facts.is_constant() => {
                // Only its logarithm is judged, and that is a multiple of the base's.
                doubt(operators::constant_power(), site, vec![a, b], String::new())
            }
            Operator::Power if a.facts.is_constant() && !b.facts.is_constant() => {
                if a.facts.number().is_some_and(|base| base <= 0.0) {
                    return Err(site.fault(format!("the base in {site} must be positive")));
                }
                let rate = apply(atoms::function("log"), site, vec![a])?;
                apply(atoms::function("exp"), site, vec![apply(operators::multiply(), site, vec![rate, b])?])
            }
            Operator::Power => power(site, a, b),
        }
    }
}

/// `*`. `-A * x` is read as `-(A * x)`, which spares a copy of the matrix.
pub(super) fn product(site: &Site, a: Expr, b: Expr) -> Checked<Expr> {
    match &a.kind {
        _ if a.facts.shape.is_scalar() || b.facts.shape.is_scalar() => apply(operators::multiply(), site, vec![a, b]),
        ExprKind::Apply(negation)
            if negation.atom.head == Head::Negate && a.facts.is_constant() && !b.facts.is_constant() =>
        {
            let product = apply(operators::matrix_product(), site, vec![negation.arguments[0].clone(), b])?;
            apply(operators::negate(), site, vec![product])
        }
        _ => apply(operators::matrix_product(), site, vec![a, b]),
    }
}

pub(super) fn divide(site: &Site, a: Expr, b: Expr) -> Checked<Expr> {
    if b.is_complex() && b.facts.is_constant() {
        return super::complex::quotient(site, a, &b);
    }
    super::complex::require_real(site, std::slice::from_ref(&b))?;
    let divisor = &b.facts.site;
    if b.facts.number() == Some(0.0) {
        return Err(site.fault(format!("{site} divides by zero")));
    }
    match a.facts.literal.as_ref().zip(b.facts.literal.as_ref()).and_then(|(x, y)| Literal::new(x.exact() / y.exact()))
    {
        Some(quotient) => Ok(number(site, quotient)),
        _ if b.facts.is_constant() => apply(operators::divide(), site, vec![a, b]),
        _ if !a.facts.is_constant() => {
            let reason = format!(
                "a quotient needs a constant above or below, and both {} and {divisor} depend on variables\n\
                 help: `x^2 / y` is convex if `y` is declared `nonneg`, and `quad_over_lin(x, y)` requires it to be positive; \
                 for a positive `y`, write `x / y` as `x * inv_pos(y)`, or `x / y <= c` as `x <= c * y`",
                a.facts.site
            );
            doubt(operators::divide(), site, vec![a, b], reason)
        }
        _ if !b.facts.sign.nonneg => {
            let reason = format!(
                "{site} keeps its curvature only where {divisor} is positive, and that may be negative\n\
                 help: write `inv_pos({})` to require that it be positive, or declare its variables `nonneg`",
                divisor.bare()
            );
            doubt(operators::divide(), site, vec![a, b], reason)
        }
        _ => {
            let reciprocal = apply(smooth::inv_pos(), site, vec![b])?;
            apply(operators::multiply(), site, vec![a, reciprocal])
        }
    }
}

pub(super) fn ones_like(site: &Site, other: &Expr) -> Checked<Expr> {
    let shape = &other.facts.shape;
    if shape.is_scalar() {
        return Ok(number(site, 1.into()));
    }
    let call =
        Call { site: site.clone(), arguments: Vec::new(), sizes: vec![shape.rows(), shape.columns()], axis: None };
    let mut ones = compose(affine::ones(), call, Vec::new())?;
    ones.facts.shape = shape.clone();
    Ok(ones)
}

pub(super) fn power(site: &Site, base: Expr, exponent: Expr) -> Checked<Expr> {
    super::complex::require_real(site, &[base.clone(), exponent.clone()])?;
    let Some(literal) = exponent.facts.literal.clone() else {
        if base.facts.is_constant() && exponent.facts.is_constant() {
            return apply(operators::constant_power(), site, vec![base, exponent]);
        }
        if !exponent.facts.is_constant() {
            return Err(site.fault(format!("the exponent in {site} must be constant, and it depends on variables")));
        }
        if !base.facts.sign.nonneg {
            return doubt_of_sign(site, base, exponent, false);
        }
        return apply(smooth::power_from_data(), site, vec![base, exponent]);
    };
    let p = literal.nearest();
    let folded = |base: &Literal| {
        literal::exact_power(base.exact(), literal.exact())
            .map_or_else(|| Literal::rounded(base.nearest().powf(p)), Literal::new)
    };
    if let Some(value) = base.facts.literal.as_ref().and_then(folded) {
        return Ok(number(site, value));
    }
    if base.facts.is_constant() {
        return apply(operators::constant_power(), site, vec![base, exponent]);
    }
    if p == 1.0 {
        return Ok(base);
    }
    if p == 0.0 {
        if base.facts.curvature.is_affine() && !base.facts.has_domain {
            return ones_like(site, &base);
        }
        // The base keeps its domain.
        let nothing = match base.facts.is_linear() {
            true => apply(operators::domain(), site, vec![base])?,
            false => apply(operators::multiply(), site, vec![number(site, 0.into()), base])?,
        };
        return apply(operators::add(), site, vec![nothing, number(site, 1.into())]);
    }
    let (atom, needs_nonneg) = smooth::power(p);
    if needs_nonneg && !base.facts.sign.nonneg {
        return doubt_of_sign(site, base, exponent, p < 0.0);
    }
    apply(atom, site, vec![base, exponent])
}

/// A power whose base may be negative.
fn doubt_of_sign(site: &Site, base: Expr, exponent: Expr, is_negative: bool) -> Checked<Expr> {
    let (base_site, x, p) = (&base.facts.site, base.facts.site.bare(), &exponent.facts.site.text);
    let rewrite = if is_negative { format!("`inv_pos({x})`") } else { format!("`pos({x})^{p}` or `abs({x})^{p}`") };
    let reason = format!(
        "{site} is convex only where {base_site} is nonnegative, and that may be negative\n\
         help: declare its variables `nonneg`, or use {rewrite}"
    );
    let atom = if exponent.facts.literal.is_some() { operators::constant_power() } else { operators::unproved_power() };
    doubt(atom, site, vec![base, exponent], reason)
}

//! Tries the `proofs` and the `spellings` on an expression that the composition rule alone cannot prove.
//!
//! A rewrite keeps the value and the domain, but for its edge, and its arithmetic is exact. What it builds passes through
//! the composition rule again, and through `validation`.

use std::cell::Cell;
use std::rc::Rc;

use super::composition::{apply, compose, number};
use super::{Checker, Expr, ExprKind, Reduction, Rewrite};
use crate::atoms::literal::{decimal, whole};
use crate::atoms::{
    Atom, Attribute, Axis, Call, Clause, Facts, Form, Head, Literal, Polynomial, Rational, Shape, operators,
};
use crate::fault::Site;

/// A tower of `let`s can stand for exponentially many terms. No real spelling has this many parts.
const MOST_PARTS: usize = 2000;

/// The top of an expression, with `let` names looked up.
pub(super) enum View {
    Negate(Expr),
    Add(Expr, Expr),
    Subtract(Expr, Expr),
    /// Entry by entry, or by a scalar.
    Multiply(Expr, Expr),
    Divide(Expr, Expr),
    MatrixProduct(Expr, Expr),
    Transpose(Expr),
    /// With a literal exponent, rounded and exact.
    Power(Expr, f64, Rational),
    /// With no axis.
    Call(&'static str, Vec<Expr>),
    SumOver(Vec<Clause>, Expr),
    Other,
}

pub(super) struct Rewriter<'a> {
    pub checker: &'a Checker,
    /// The site of all that it builds.
    pub site: &'a Site,
    parts_left: Cell<usize>,
}

impl Checker {
    /// `expr`, or what it is a spelling of.
    pub(super) fn rewriter<'a>(&'a self, site: &'a Site) -> Rewriter<'a> {
        Rewriter { checker: self, site, parts_left: MOST_PARTS.into() }
    }
}

pub(super) fn rewritten(written: Expr, meaning: Expr) -> Expr {
    recorded(Rewrite { written, meaning, is_extension: false })
}

fn recorded(Rewrite { written, meaning, is_extension }: Rewrite) -> Expr {
    let original = &written.facts;
    if !meaning.facts.shape.fits(&original.shape) {
        return written;
    }
    let (sign, definiteness) =
        (original.sign.and(meaning.facts.sign), original.definiteness.and(meaning.facts.definiteness));
    let facts = Facts {
        site: original.site.clone(),
        shape: original.shape.clone(),
        sign,
        definiteness,
        ..meaning.facts.clone()
    };
    Expr { kind: ExprKind::Rewritten(Rc::new(Rewrite { written, meaning, is_extension })), facts }
}

impl Rewriter<'_> {
    /// `expr`, or what it is better read as.
    pub(super) fn respelled(&self, mut expr: Expr) -> Expr {
        if !matches!(expr.kind, ExprKind::Apply(_)) {
            return expr;
        }
        self.note_gram_matrix(&mut expr);
        if let Some(guarded) = self.with_zero_weights(&expr).filter(|guarded| self.is_valid_extension(&expr, guarded)) {
            expr = recorded(Rewrite { written: expr, meaning: guarded, is_extension: true });
        }
        match self.checker.rewriter(self.site).proof(expr.meaning()) {
            Some(meaning) => rewritten(expr, meaning),
            None => expr,
        }
    }

    /// The first rewrite that is proved. Failing that, the first that fits, whose error is the more helpful.
    fn proof(&self, expr: &Expr) -> Option<Expr> {
        let view = self.view(expr);
        let square = if let View::Power(inner, 2.0, _) = &view { self.squared_length(inner) } else { None };
        if square.is_some() || expr.facts.doubts.is_empty() {
            return square.filter(|square| self.is_valid(expr, square));
        }
        let spelling = || match &view {
            View::Multiply(..) | View::Divide(..) => self.entropy(self.factors(expr)?),
            View::Add(..) | View::Subtract(..) => self.quadratic(expr),
            View::Power(inner, 0.5, _) => self.length(inner),
            View::Call("log" | "ln", parts) => self.soft_maximum(&parts[0]),
            View::Call("log1p", parts) => self.soft_maximum(&self.add(self.number(1), parts[0].clone())?),
            _ => self.inner_product(&self.inner_operands(&view)?),
        };
        let is_product =
            matches!(view, View::Multiply(..) | View::Divide(..) | View::Power(..) | View::Call("inv_pos", _));
        let factors = || {
            self.factors(expr).filter(|product| {
                is_product
                    && !matches!(&product.bases[..], [only] if only.is_plain() && !only.expr.facts.doubts.is_empty())
            })
        };
        let rules: [&dyn Fn() -> Option<Expr>; 4] =
            [&spelling, &|| self.monomial(factors()?), &|| self.by_second_derivative(expr), &|| {
                self.perspective(factors()?)
            }];
        let mut fallback = None;
        for (rank, rule) in rules.into_iter().enumerate() {
            self.parts_left.set(MOST_PARTS);
            match rule().filter(|meaning| !self.is_spent() && self.is_valid(expr, meaning)) {
                Some(proved) if proved.facts.doubts.is_empty() => return Some(proved),
                outcome if rank == 0 || matches!(view, View::Multiply(..) | View::Divide(..)) => {
                    fallback = fallback.or(outcome.filter(|meaning| !has_proved_part(meaning)));
                }
                _ => {}
            }
        }
        fallback
    }

    pub(super) fn is_spent(&self) -> bool {
        self.parts_left.get() == 0
    }

    /// Whether no entry of a constant can be zero or less.
    pub(super) fn is_positive(&self, constant: &Expr) -> bool {
        let is_positive = |part: &Expr| self.is_positive(part);
        match (self.written(constant), &self.checker.model.as_written(constant).kind) {
            _ if !constant.facts.sign.nonneg || self.is_spent() => false,
            (_, ExprKind::Number(literal)) => literal.nearest() > 0.0,
            (_, ExprKind::Local(local)) => self
                .checker
                .model
                .inputs
                .iter()
                .any(|input| input.local == Some(*local) && input.storage.has(Attribute::Pos)),
            (_, ExprKind::Apply(promise)) if matches!(&promise.atom.form, Form::Promise(_, all) if all.contains(&Attribute::Pos)) => {
                true
            }
            (_, ExprKind::Select(inner, _)) => is_positive(inner),
            (View::Transpose(a) | View::Power(a, ..), _) => is_positive(&a),
            (View::Add(a, b), _) => is_positive(&a) || is_positive(&b),
            (View::Multiply(a, b) | View::Divide(a, b), _) => is_positive(&a) && is_positive(&b),
            (view, _) => matches!(view, View::Call("exp" | "cosh" | "inv_pos" | "ones", _)),
        }
    }

    /// The top of what an expression is read as. A constant is not looked into.
    pub(super) fn view(&self, expr: &Expr) -> View {
        if expr.facts.is_constant() { View::Other } else { self.top(self.checker.model.meaning(expr)) }
    }

    /// The top of any expression, as the user wrote it.
    pub(super) fn written(&self, expr: &Expr) -> View {
        self.top(self.checker.model.as_written(expr))
    }

    /// The top of a constant. One that has been rewritten stays whole, since its parts may have no value.
    pub(super) fn of_constant(&self, constant: &Expr) -> View {
        self.top(self.checker.model.definition(constant))
    }

    fn top(&self, expr: &Expr) -> View {
        self.parts_left.set(self.parts_left.get().saturating_sub(1));
        let application = match &expr.kind {
            _ if self.parts_left.get() == 0 => return View::Other,
            ExprKind::Generator(Reduction::Sum, clauses, term) => {
                return View::SumOver(clauses.clone(), Expr::clone(term));
            }
            ExprKind::Apply(application) if application.call.axis.is_none() => application,
            _ => return View::Other,
        };
        match (application.atom.head, &application.arguments[..]) {
            (Head::Negate, [a]) => View::Negate(a.clone()),
            (Head::Transpose, [a]) => View::Transpose(a.clone()),
            (Head::Named("square"), [a]) => View::Power(a.clone(), 2.0, whole(2)),
            (Head::Named("sqrt"), [a]) => View::Power(a.clone(), 0.5, whole(2).recip()),
            (Head::Power, [a, b]) => {
                b.facts.literal.as_ref().map_or(View::Other, |exponent| {
                    View::Power(a.clone(), exponent.nearest(), exponent.exact().clone())
                })
            }
            (Head::Add, [a, b]) => View::Add(a.clone(), b.clone()),
            (Head::Subtract, [a, b]) => View::Subtract(a.clone(), b.clone()),
            (Head::Multiply, [a, b]) => View::Multiply(a.clone(), b.clone()),
            (Head::Divide, [a, b]) => View::Divide(a.clone(), b.clone()),
            (Head::MatrixProduct, [a, b]) => View::MatrixProduct(a.clone(), b.clone()),
            (Head::Named(name), arguments) => View::Call(name, arguments.to_vec()),
            _ => View::Other,
        }
    }

    pub(super) fn number(&self, value: i64) -> Expr {
        number(self.site, value.into())
    }

    pub(super) fn rational(&self, value: Rational) -> Option<Expr> {
        Some(number(self.site, Literal::new(value)?))
    }

    pub(super) fn apply<const N: usize>(&self, atom: Atom, arguments: [Expr; N]) -> Option<Expr> {
        self.apply_to(atom, arguments.into())
    }

    pub(super) fn apply_to(&self, atom: Atom, arguments: Vec<Expr>) -> Option<Expr> {
        apply(atom, self.site, arguments).ok()
    }

    pub(super) fn exact_power(&self, base: Expr, exponent: Rational) -> Option<Expr> {
        super::operators::power(self.site, base, self.rational(exponent)?).ok()
    }

    pub(super) fn call_with(
        &self,
        name: &str,
        arguments: Vec<Expr>,
        sizes: Vec<Polynomial>,
        axis: Option<Axis>,
    ) -> Option<Expr> {
        self.apply_with(crate::atoms::function(name), arguments, sizes, axis)
    }

    pub(super) fn apply_with(
        &self,
        atom: Atom,
        arguments: Vec<Expr>,
        sizes: Vec<Polynomial>,
        axis: Option<Axis>,
    ) -> Option<Expr> {
        let facts = arguments.iter().map(|argument| argument.facts.clone()).collect();
        compose(atom, Call { site: self.site.clone(), arguments: facts, sizes, axis }, arguments).ok()
    }

    pub(super) fn call<const N: usize>(&self, name: &str, arguments: [Expr; N]) -> Option<Expr> {
        self.call_with(name, arguments.into(), Vec::new(), None)
    }

    pub(super) fn add(&self, a: Expr, b: Expr) -> Option<Expr> {
        self.apply(operators::add(), [a, b])
    }

    pub(super) fn multiply(&self, a: Expr, b: Expr) -> Option<Expr> {
        match [&a, &b].map(|factor| factor.facts.literal == Some(1.into())) {
            [true, _] => Some(b),
            [_, true] => Some(a),
            _ => self.apply(operators::multiply(), [a, b]),
        }
    }

    pub(super) fn subtract(&self, a: Expr, b: Expr) -> Option<Expr> {
        self.apply(operators::subtract(), [a, b])
    }

    /// A scalar, repeated to fill a shape. Anything else has that shape already.
    pub(super) fn filled(&self, expr: Expr, shape: &Shape) -> Option<Expr> {
        if !expr.facts.shape.is_scalar() || shape.is_scalar() {
            return Some(expr);
        }
        let mut zeros = self.call_with("zeros", Vec::new(), vec![shape.rows(), shape.columns()], None)?;
        zeros.facts.shape = shape.clone();
        self.add(expr, zeros)
    }

    pub(super) fn divide(&self, a: Expr, b: Expr) -> Option<Expr> {
        super::operators::divide(self.site, a, b).ok()
    }

    pub(super) fn negate(&self, a: Expr) -> Option<Expr> {
        self.apply(operators::negate(), [a])
    }

    pub(super) fn power(&self, base: Expr, exponent: f64) -> Option<Expr> {
        self.exact_power(base, decimal(exponent)?)
    }
}

/// An error about a formula that a rule has made would not be in the user's words.
fn has_proved_part(expr: &Expr) -> bool {
    let ExprKind::Apply(application) = &expr.kind else { return false };
    application.atom.head == Head::Proved || application.arguments.iter().any(has_proved_part)
}

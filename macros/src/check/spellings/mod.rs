//! Everyday spellings that the composition rule alone cannot prove, each read as the function that it equals.
//!
//! Apart from the square of a norm, a rewrite is tried only on an expression that is unproved. It builds a new one by the
//! ordinary rule, so it cannot make a claim of its own, and it keeps the value and the domain.

mod forms;
mod products;
mod quadratics;
mod sums;

use std::cell::Cell;

use super::composition::{apply, compose, number};
use super::{Checker, Expr, ExprKind, Reduction, Selection};
use crate::atoms::{Atom, Axis, Call, Clause, Polynomial, operators};
use crate::fault::Site;

/// A tower of `let`s can stand for exponentially many terms. No real spelling has this many parts.
const MOST_PARTS: usize = 2000;

/// The top of an expression that depends on variables, with `let` names looked up.
enum View {
    Negate(Expr),
    Add(Expr, Expr),
    Subtract(Expr, Expr),
    /// Entry by entry, or by a scalar.
    Multiply(Expr, Expr),
    Divide(Expr, Expr),
    MatrixProduct(Expr, Expr),
    Transpose(Expr),
    /// With a literal exponent.
    Power(Expr, f64),
    /// With no axis.
    Call(&'static str, Vec<Expr>),
    SumOver(Vec<Clause>, Expr),
    Other,
}

struct Speller<'a> {
    checker: &'a Checker,
    /// The site of all that it builds.
    site: &'a Site,
    parts_left: Cell<usize>,
}

impl Checker {
    /// `expr`, or what it is a spelling of.
    pub(super) fn respelled(&self, expr: Expr) -> Expr {
        if !self.knows_spellings || matches!(expr.kind, ExprKind::Local(_)) {
            return expr;
        }
        let speller = Speller { checker: self, site: &expr.facts.site, parts_left: MOST_PARTS.into() };
        let rewritten = match speller.view(&expr) {
            View::Power(inner, 2.0) => speller.squared_length(&inner),
            _ if expr.facts.doubts.is_empty() => None,
            View::Multiply(..) | View::Divide(..) => speller.product(&expr),
            View::MatrixProduct(a, b) if expr.facts.shape.is_scalar() => speller.inner_product(&a, &b),
            View::Call("dot", parts) => speller.inner_product(&parts[0], &parts[1]),
            View::Add(..) | View::Subtract(..) => speller.quadratic(&expr),
            View::Power(inner, 0.5) => speller.length(&inner).or_else(|| speller.geometric_mean(&inner)),
            View::Call("log" | "ln", parts) => speller.soft_maximum(&parts[0]),
            View::Call("log1p", parts) => {
                speller.add(speller.number(1.0), parts[0].clone()).and_then(|own| speller.soft_maximum(&own))
            }
            _ => None,
        };
        match rewritten.filter(|own| own.facts.shape.fits(&expr.facts.shape) && speller.parts_left.get() > 0) {
            Some(mut own) => {
                (own.facts.shape, own.facts.site) = (expr.facts.shape, expr.facts.site);
                own
            }
            None => expr,
        }
    }

    /// A text that two expressions share only if they have the same value.
    pub(super) fn key(&self, expr: &Expr) -> String {
        let list = |parts: &[Expr]| parts.iter().map(|part| self.key(part)).collect::<Vec<_>>().join(",");
        match &expr.kind {
            ExprKind::Local(local) => self.local_keys.get(local).cloned().unwrap_or_else(|| format!("#{local}")),
            ExprKind::Number(value) => format!("{value:?}{}", expr.facts.shape),
            ExprKind::Integer(value) => format!("<{value}>"),
            ExprKind::Apply(own) => {
                let sizes: Vec<String> = own.call.sizes.iter().map(ToString::to_string).collect();
                format!("{}({};{sizes:?}{:?})", own.atom.name, list(&own.arguments), own.call.axis)
            }
            ExprKind::Select(inner, selections) => selections.iter().fold(self.key(inner), |key, own| match &own.1 {
                Selection::One(index) => format!("{key}[{:?}{index}]", own.0),
                Selection::Range(start, end) => format!("{key}[{:?}{start}..{end}]", own.0),
            }),
            ExprKind::Generator(reduction, clauses, term) => {
                let loops =
                    clauses.iter().map(|own| format!("{} {}..{} {:?}", own.name, own.start, own.end, own.filter));
                format!("{reduction:?}({} for {:?})", self.key(term), loops.collect::<Vec<_>>())
            }
        }
    }
}

impl Speller<'_> {
    fn looked_up(&self, expr: &Expr) -> Expr {
        let mut own = expr;
        while let ExprKind::Local(local) = own.kind
            && let Some(definition) = self.checker.model.lets.get(&local)
        {
            own = definition;
        }
        own.clone()
    }

    fn view(&self, expr: &Expr) -> View {
        self.parts_left.set(self.parts_left.get().saturating_sub(1));
        let application = match self.looked_up(expr).kind {
            _ if expr.facts.is_constant() || self.parts_left.get() == 0 => return View::Other,
            ExprKind::Generator(Reduction::Sum, clauses, term) => return View::SumOver(clauses, Expr::clone(&term)),
            ExprKind::Apply(application) if application.call.axis.is_none() => application,
            _ => return View::Other,
        };
        match (application.atom.name, &application.arguments[..]) {
            ("-", [a]) => View::Negate(a.clone()),
            (".T", [a]) => View::Transpose(a.clone()),
            ("square", [a]) => View::Power(a.clone(), 2.0),
            ("sqrt", [a]) => View::Power(a.clone(), 0.5),
            ("^", [a, b]) => b.facts.literal.map_or(View::Other, |exponent| View::Power(a.clone(), exponent)),
            ("+", [a, b]) => View::Add(a.clone(), b.clone()),
            ("-", [a, b]) => View::Subtract(a.clone(), b.clone()),
            ("*", [a, b]) => View::Multiply(a.clone(), b.clone()),
            ("/", [a, b]) => View::Divide(a.clone(), b.clone()),
            ("@", [a, b]) => View::MatrixProduct(a.clone(), b.clone()),
            (name, arguments) => View::Call(name, arguments.to_vec()),
        }
    }

    fn are_same(&self, a: &Expr, b: &Expr) -> bool {
        self.checker.key(&self.looked_up(a)) == self.checker.key(&self.looked_up(b))
    }

    fn number(&self, value: f64) -> Expr {
        number(self.site, value)
    }

    fn apply<const N: usize>(&self, atom: Atom, arguments: [Expr; N]) -> Option<Expr> {
        apply(atom, self.site, arguments.into()).ok()
    }

    fn call_with(&self, name: &str, arguments: Vec<Expr>, sizes: Vec<Polynomial>, axis: Option<Axis>) -> Option<Expr> {
        let atom = self.checker.functions.iter().find(|atom| atom.name == name)?.clone();
        let facts = arguments.iter().map(|argument| argument.facts.clone()).collect();
        compose(atom, Call { site: self.site.clone(), arguments: facts, sizes, axis }, arguments).ok()
    }

    fn call<const N: usize>(&self, name: &str, arguments: [Expr; N]) -> Option<Expr> {
        self.call_with(name, arguments.into(), Vec::new(), None)
    }

    fn add(&self, a: Expr, b: Expr) -> Option<Expr> {
        self.apply(operators::add(), [a, b])
    }

    fn multiply(&self, a: Expr, b: Expr) -> Option<Expr> {
        if a.facts.literal == Some(1.0) { Some(b) } else { self.apply(operators::multiply(), [a, b]) }
    }

    fn negate(&self, a: Expr) -> Option<Expr> {
        self.apply(operators::negate(), [a])
    }

    fn power(&self, base: Expr, exponent: f64) -> Option<Expr> {
        super::operators::power(self.site, base, self.number(exponent)).ok()
    }
}

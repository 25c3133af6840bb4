//! Disciplined geometric programming: the logarithm of an expression, in the logarithms of its variables.
//!
//! The composition rule then judges that as it does any other.

use super::composition::{apply, compose, doubt, number};
use super::conditions::{chosen, sides_of_choice};
use super::spellings::Roots;
use super::{Application, Checked, Checker, Expr, ExprKind, Reduction, loops, selections};
use crate::atoms::{Atom, Axis, Call, Facts, Head, Polynomial, Shape, Sign, function, operators, smooth};
use crate::fault::Site;

/// The functions that are optima of geometric programs. That of `eye_minus_inv` is least in every entry at once.
pub(super) const PRELUDE: &str = "
    fn pf_eigenvalue(X[n, n]) { var v[n], root; minimize root; subject to X * v <= root * v; prod(v) == 1; }
    fn eye_minus_inv(X[n, n]) { var Y[n, n]; minimize Y; subject to Y * X + eye(n) <= Y; }";

/// Builds the logarithm of one node, at that node's site.
struct Logarithm<'a> {
    checker: &'a Checker,
    site: &'a Site,
}

impl Checker {
    /// The logarithm of an objective or of a side.
    pub(super) fn valid_logarithm(&self, expr: &Expr) -> Checked<Expr> {
        let (site, logarithm) = (&expr.facts.site, self.logarithm(expr)?);
        if !logarithm.facts.doubts.is_empty() || self.rewriter(site).is_valid_logarithm(expr, &logarithm) {
            return Ok(logarithm);
        }
        Logarithm { checker: self, site }.refusal(expr, "has no logarithm that the rules can find", "")
    }

    fn logarithm(&self, expr: &Expr) -> Checked<Expr> {
        let site = &expr.facts.site;
        let too_deep = || {
            Err(site.fault(format!("{site} is nested too deeply\nhelp: make a part of it a `var` with a constraint")))
        };
        let mut logarithm =
            self.nested(|| Some(Logarithm { checker: self, site }.of(expr))).unwrap_or_else(too_deep)?;
        (logarithm.facts.site, logarithm.facts.shape) = (expr.facts.site.clone(), expr.facts.shape.clone());
        Ok(logarithm)
    }
}

impl Logarithm<'_> {
    fn apply<const N: usize>(&self, atom: Atom, arguments: [Expr; N]) -> Checked<Expr> {
        apply(atom, self.site, arguments.into())
    }

    fn call(&self, atom: Atom, arguments: Vec<Expr>, sizes: Vec<Polynomial>, axis: Option<Axis>) -> Checked<Expr> {
        let facts = arguments.iter().map(|argument| argument.facts.clone()).collect();
        compose(atom, Call { site: self.site.clone(), arguments: facts, sizes, axis }, arguments)
    }

    fn of(&self, expr: &Expr) -> Checked<Expr> {
        let (site, facts, inner) = (self.site, &expr.facts, |part| self.checker.logarithm(part));
        if let Some([first, second]) = sides_of_choice(expr).filter(|_| !facts.is_constant()) {
            return chosen(site, [(first.0.clone(), inner(first.1)?), (second.0.clone(), inner(second.1)?)]);
        }
        match &expr.kind {
            ExprKind::Complex(..) => {
                Err(site.fault(format!("a geometric program has only positive numbers, and {site} is complex")))
            }
            _ if facts.is_constant() && facts.sign == Sign::NONPOS => self.refusal(expr, "is negative", ""),
            _ if facts.is_constant() && self.checker.rewriter(site).is_positive(expr) => {
                self.apply(function("log"), [expr.clone()])
            }
            // A zero drops out of a sum, and is no bound.
            _ if facts.is_constant() && facts.sign.nonneg => self.apply(smooth::log_weight(), [expr.clone()]),
            _ if facts.is_constant() => {
                self.apply(smooth::log_weight(), [self.apply(smooth::assumed_nonneg(), [expr.clone()])?])
            }
            ExprKind::Select(source, taken) => {
                Ok(selections::selected(site, inner(source)?, taken.clone(), facts.shape.clone()))
            }
            ExprKind::Generator(Reduction::Sum, ..) => self.of_sum(expr),
            ExprKind::Generator(reduction, clauses, term) => {
                loops::reduced(site, *reduction, clauses.clone(), inner(term)?)
            }
            ExprKind::Apply(application) => self.of_application(expr, application),
            // The program holds the logarithm of a variable, and a function's optimum is of one.
            _ => Ok(Expr { kind: expr.kind.clone(), facts: Facts { sign: Sign::UNKNOWN, ..facts.clone() } }),
        }
    }

    fn refusal(&self, expr: &Expr, complaint: &str, help: &str) -> Checked<Expr> {
        let stand_in =
            Expr { kind: expr.kind.clone(), facts: Facts { doubts: Vec::new(), literal: None, ..expr.facts.clone() } };
        let reason = format!("a geometric program is made of positive terms, and {} {complaint}{help}", self.site);
        doubt(function("log"), self.site, vec![stand_in], reason)
    }

    fn of_application(&self, expr: &Expr, Application { atom, call, arguments }: &Application) -> Checked<Expr> {
        let inner = |k: usize| self.checker.logarithm(&arguments[k]);
        let times = |factor: Expr, logarithm: Expr| self.apply(operators::multiply(), [factor, logarithm]);
        let whole = |value: i64| number(self.site, value.into());
        let reduce = |name: &str, operand: Expr| self.call(function(name), vec![operand], Vec::new(), call.axis);
        let add_up = |terms: Expr| self.call(smooth::log_of_sum(), vec![terms], Vec::new(), call.axis);
        let norm = |p: Expr| super::operators::divide(self.site, add_up(times(p.clone(), inner(0)?)?)?, p);
        let count = || self.apply(function("log"), [Expr::integer(self.site, call.count())]);
        let below_one = |logarithm: Expr| {
            self.apply(
                function("log"),
                [self.apply(operators::subtract(), [whole(1), self.apply(function("exp"), [logarithm])?])?],
            )
        };
        let is_vector = arguments.first().is_some_and(|argument| argument.facts.shape.columns().is_one());
        match (atom.head, atom.name()) {
            (Head::Add, _) => self.of_sum(expr),
            (Head::Multiply, _) => self.apply(operators::add(), [inner(0)?, inner(1)?]),
            (Head::Divide, _) => self.apply(operators::subtract(), [inner(0)?, inner(1)?]),
            (Head::Power, _) if arguments[1].facts.is_constant() => times(arguments[1].clone(), inner(0)?),
            (Head::MatrixProduct, _) => self.of_product(inner(0)?, inner(1)?),
            (Head::Negate | Head::Subtract, _) => self.refusal(
                expr,
                "subtracts",
                "\nhelp: move the term to the other side, or use `one_minus_pos` or `diff_pos`",
            ),
            (Head::Transpose | Head::Join | Head::Beside | Head::Below, _)
            | (_, "max" | "min" | "cummax" | "vec" | "reshape" | "hstack" | "vstack" | "upper_tri") => self.call(
                atom.clone(),
                (0..arguments.len()).map(inner).collect::<Checked<_>>()?,
                call.sizes.clone(),
                call.axis,
            ),
            (_, "diag") if !is_vector => self.call(atom.clone(), vec![inner(0)?], call.sizes.clone(), None),
            // Its zeros drop out of the sums that they enter.
            (_, "diag") => {
                let ones = self.call(function("ones"), Vec::new(), vec![arguments[0].facts.shape.rows()], None)?;
                let [diagonal, pattern] =
                    [inner(0)?, ones].map(|vector| self.call(atom.clone(), vec![vector], call.sizes.clone(), None));
                self.apply(operators::add(), [diagonal?, self.apply(smooth::log_weight(), [pattern?])?])
            }
            (_, "sum") if call.axis.is_none() => self.of_sum(expr),
            (_, "sum" | "norm1") => add_up(inner(0)?),
            (_, "mean") => self.apply(operators::subtract(), [add_up(inner(0)?)?, count()?]),
            (_, "trace") => add_up(self.apply(function("diag"), [inner(0)?])?),
            (_, "dot") => {
                let [a, b] = [0, 1].map(|k| self.apply(function("vec"), [inner(k)?]));
                add_up(self.apply(operators::add(), [a?, b?])?)
            }
            (_, "outer") => self.of_product(inner(0)?, self.apply(operators::transpose(), [inner(1)?])?),
            (_, "quad_form") => {
                let half = self.of_product(inner(1)?, inner(0)?)?;
                add_up(self.apply(operators::add(), [inner(0)?, half])?)
            }
            (_, "abs" | "pos") => inner(0),
            (_, "sqrt") => super::operators::divide(self.site, inner(0)?, whole(2)),
            (_, "square") => times(whole(2), inner(0)?),
            (_, "inv_pos") => self.apply(operators::negate(), [inner(0)?]),
            (_, "prod") => reduce("sum", inner(0)?),
            (_, "inv_prod") => self.apply(operators::negate(), [reduce("sum", inner(0)?)?]),
            (_, "geo_mean") if arguments.len() == 1 => reduce("mean", inner(0)?),
            (_, "geo_mean") if call.axis.is_none() => {
                let weights = self.apply(smooth::assumed_nonneg(), [arguments[1].clone()])?;
                let sum = self.apply(function("dot"), [weights.clone(), inner(0)?])?;
                super::operators::divide(self.site, sum, reduce("sum", weights)?)
            }
            (_, "harmonic_mean") => self.apply(operators::add(), [count()?, norm(whole(-1))?]),
            (_, "norm_inf") => reduce("max", inner(0)?),
            (_, "norm2" | "norm_fro" | "norm") => norm(arguments.get(1).cloned().unwrap_or_else(|| whole(2))),
            (_, "sum_squares") => add_up(times(whole(2), inner(0)?)?),
            (_, "quad_over_lin") => {
                self.apply(operators::subtract(), [add_up(times(whole(2), inner(0)?)?)?, inner(1)?])
            }
            (_, "exp" | "log" | "ln") => self.apply(atom.clone(), [inner(0)?]),
            (_, "xexp") => self.apply(operators::add(), [inner(0)?, self.apply(function("exp"), [inner(0)?])?]),
            (_, "one_minus_pos") => below_one(inner(0)?),
            (_, "diff_pos") => self.apply(
                operators::add(),
                [inner(0)?, below_one(self.apply(operators::subtract(), [inner(1)?, inner(0)?])?)?],
            ),
            (_, "gmatmul") => self.apply(operators::matrix_product(), [arguments[0].clone(), inner(1)?]),
            _ => self.refusal(expr, "is not one of its functions", ""),
        }
    }

    /// Each entry of a matrix product is a `log_sum_exp` over the inner index, which runs along the rows of a table.
    fn of_product(&self, a: Expr, b: Expr) -> Checked<Expr> {
        let (rows, columns) = (a.facts.shape.rows(), b.facts.shape.columns());
        let ones = |length: &Polynomial| self.call(function("ones"), Vec::new(), vec![length.clone(), 1.into()], None);
        let left = self.apply(function("kron"), [ones(&columns)?, a])?;
        let right = self.apply(function("kron"), [self.apply(operators::transpose(), [b])?, ones(&rows)?])?;
        let entries = self.call(
            smooth::log_of_sum(),
            vec![self.apply(operators::add(), [left, right])?],
            Vec::new(),
            Some(Axis::Columns),
        )?;
        self.call(function("reshape"), vec![entries], vec![rows, columns], None)
    }

    /// The logarithms of all terms of a sum, so that a posynomial is one `log_sum_exp`.
    fn terms(&self, expr: &Expr, may_pool: bool) -> Checked<Vec<Roots>> {
        let rewriter = self.checker.rewriter(self.site);
        let pooled = |summand: &Expr| {
            let shape = &summand.facts.shape;
            rewriter.pooled(self.terms(summand, shape.is_scalar())?, shape).ok_or_else(|| self.misfit())
        };
        Ok(match &expr.kind {
            _ if expr.facts.is_constant() => vec![Roots::Entries(self.checker.logarithm(expr)?)],
            ExprKind::Apply(addition) if addition.atom.head == Head::Add => addition
                .arguments
                .iter()
                .map(|part| self.terms(part, may_pool))
                .collect::<Checked<Vec<_>>>()?
                .into_iter()
                .flatten()
                .collect(),
            ExprKind::Apply(sum) if may_pool && sum.atom.name() == "sum" && sum.call.axis.is_none() => {
                vec![Roots::Pool(pooled(&sum.arguments[0])?)]
            }
            ExprKind::Generator(Reduction::Sum, clauses, term) if may_pool => {
                vec![Roots::Pool(loops::pooled(self.site, clauses.clone(), pooled(term)?)?)]
            }
            _ => vec![Roots::Entries(self.checker.logarithm(expr)?)],
        })
    }

    fn misfit(&self) -> crate::fault::Fault {
        self.site.fault(format!("the terms of {} must have one shape", self.site))
    }

    fn of_sum(&self, expr: &Expr) -> Checked<Expr> {
        let shape = &expr.facts.shape;
        if let (ExprKind::Generator(_, clauses, term), false) = (&expr.kind, shape.is_scalar()) {
            let all = loops::pooled(self.site, clauses.clone(), self.checker.logarithm(term)?)?;
            let table =
                self.call(function("reshape"), vec![all], vec![shape.count(), Polynomial::passes(clauses)], None)?;
            let entries = self.call(smooth::log_of_sum(), vec![table], Vec::new(), Some(Axis::Columns))?;
            return self.call(function("reshape"), vec![entries], vec![shape.rows(), shape.columns()], None);
        }
        let terms = self.terms(expr, *shape == Shape::Scalar)?;
        self.checker.rewriter(self.site).reduced(smooth::log_of_sum(), terms, shape).ok_or_else(|| self.misfit())
    }
}

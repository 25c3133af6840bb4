//! Conditions, and the `if` that chooses constraints or a value.
//!
//! Each side of an `if` is a loop of one pass or none. So all that holds for loops holds for it: a side that is not taken
//! is not built, and imposes no domain.

use std::mem::replace;
use std::rc::Rc;

use quote::ToTokens;

use super::composition::apply;
use super::loops::reduced;
use super::scope::Binding;
use super::statements::Part;
use super::{Checked, Checker, Expr, ExprKind, Reduction, Statement, StatementKind, complex};
use crate::atoms::{Clause, Condition, Head, Plan, Polynomial, Test, operators};
use crate::fault::Site;
use crate::lower;
use crate::syntax::{self, Comparison, ExprKind as Syntax, Operator, Subscript};

/// A condition has its `let`s written out, and a tower of those can stand for exponentially many parts.
const MOST_PARTS: usize = 400;

/// That a flag is on.
pub(super) fn is_on(flag: Polynomial) -> Condition {
    Condition::Compare(flag, Comparison::NotEqual, 0.into())
}

/// The two sides of an `if` that chooses a value, each with its clause.
pub(super) fn sides_of_choice(expr: &Expr) -> Option<[(&Clause, &Expr); 2]> {
    fn side(sum: &Expr) -> Option<(&Condition, &Clause, &Expr)> {
        let ExprKind::Generator(Reduction::Sum, clauses, value) = &sum.kind else { return None };
        let [only] = &clauses[..] else { return None };
        Some((only.as_branch()?, only, value))
    }
    let ExprKind::Apply(sum) = &expr.kind else { return None };
    let (Head::Add, [first, second]) = (sum.atom.head, &sum.arguments[..]) else { return None };
    let ((condition, first_clause, first), (opposite, second_clause, second)) = (side(first)?, side(second)?);
    matches!(opposite, Condition::Not(inner) if **inner == *condition)
        .then_some([(first_clause, first), (second_clause, second)])
}

/// The value that is one of these, by their clauses.
pub(super) fn chosen(site: &Site, sides: [(Clause, Expr); 2]) -> Checked<Expr> {
    let each = sides.map(|(clause, value)| reduced(&value.facts.site.clone(), Reduction::Sum, vec![clause], value));
    apply(operators::add(), site, each.into_iter().collect::<Checked<_>>()?)
}

impl Checker {
    /// Whether a function's argument is written as a condition.
    pub(super) fn is_condition(&self, expr: &syntax::Expr) -> bool {
        match (&*expr.kind, expr.as_name().map(|name| (name.text(), self.lookup(name)))) {
            (_, Some((_, Some(Binding::Flag(_))) | ("true" | "false", None))) => true,
            (Syntax::Fragment(inner), _) => self.is_condition(inner),
            (kind, _) => {
                matches!(kind, Syntax::Compare(..) | Syntax::Not(_) | Syntax::Binary(Operator::And | Operator::Or, ..))
            }
        }
    }

    pub(super) fn condition(&mut self, expr: &syntax::Expr) -> Checked<Condition> {
        let site = &expr.site;
        let refusal =
            || site.fault(format!("{site} is not a condition: expected a flag, or a comparison such as `i != j`"));
        match &*expr.kind {
            Syntax::Fragment(inner) if inner.as_name().is_some() => self.fragment(inner, |this| this.condition(inner)),
            Syntax::Fragment(inner) => self.condition(inner),
            Syntax::Not(inner) => Ok(Condition::Not(Box::new(self.condition(inner)?))),
            Syntax::Binary(Operator::And, a, b) => Ok(Condition::All(vec![self.condition(a)?, self.condition(b)?])),
            Syntax::Binary(Operator::Or, a, b) => Ok(Condition::Any(vec![self.condition(a)?, self.condition(b)?])),
            Syntax::Rust(block) => self.check_block(site, block).map(|()| is_on(self.rust_flag(site, block.clone()))),
            Syntax::Name(name) => match (self.lookup(name), name.text()) {
                (Some(Binding::Flag(condition)), _) => Ok(condition.clone()),
                (Some(Binding::Broken), _) => Err(site.fault("")),
                (Some(_), _) => Err(refusal()),
                (None, word @ ("true" | "false")) => Ok(is_on(i64::from(word == "true").into())),
                (None, _) => Ok(is_on(self.rust_flag(site, name.in_rust().into_token_stream()))),
            },
            Syntax::Compare(first, rest)
                if !rest.iter().any(|link| matches!(link.0, Comparison::Above | Comparison::Below)) =>
            {
                let operands: Vec<&syntax::Expr> = [first].into_iter().chain(rest.iter().map(|link| &link.1)).collect();
                let comparisons = rest.iter().map(|link| link.0);
                if operands.iter().all(|operand| self.is_integer(operand)) {
                    let sides = operands.into_iter().map(|side| self.integer(side)).collect::<Checked<Vec<_>>>()?;
                    let link = |(pair, comparison): (&[Polynomial], _)| {
                        Condition::Compare(pair[0].clone(), comparison, pair[1].clone())
                    };
                    return Ok(Condition::All(sides.windows(2).zip(comparisons).map(link).collect()));
                }
                let sides = operands.into_iter().map(|side| self.compared(site, side)).collect::<Checked<Vec<_>>>()?;
                let link = |(pair, comparison): (&[Plan], _)| {
                    Condition::Data(Rc::new(Test::new([pair[0].clone(), pair[1].clone()], comparison)))
                };
                Ok(Condition::All(sides.windows(2).zip(comparisons).map(link).collect()))
            }
            _ => Err(refusal()),
        }
    }

    /// Whether it is made as a size or an index is. A name from Rust then counts as one.
    fn is_integer(&self, expr: &syntax::Expr) -> bool {
        use Operator::{Add, Divide, Multiply, Remainder, Subtract};
        match &*expr.kind {
            Syntax::Number(_, whole) => whole.is_some(),
            Syntax::Name(name) => match self.lookup(name) {
                None | Some(Binding::Size(_) | Binding::Counter(_) | Binding::Broken) => true,
                Some(Binding::Value(argument)) => self.as_integer(argument).is_some(),
                Some(_) => false,
            },
            Syntax::Rust(_) => true,
            Syntax::Fragment(inner) | Syntax::Negate(inner) => self.is_integer(inner),
            Syntax::Binary(Add | Subtract | Multiply | Divide | Remainder, a, b) => {
                self.is_integer(a) && self.is_integer(b)
            }
            Syntax::Call { function, arguments, axis: None } if ["min", "max"].contains(&function.text()) => {
                arguments.len() > 1 && arguments.iter().all(|argument| self.is_integer(argument))
            }
            Syntax::Index(list, subscripts) => {
                matches!(subscripts[..], [Subscript::One(_)]) && self.is_index_list(list)
            }
            _ => false,
        }
    }

    /// A side of a comparison of constants.
    fn compared(&mut self, comparison: &Site, side: &syntax::Expr) -> Checked<Plan> {
        let around = replace(&mut self.takes_infinity, true);
        let value = self.expr(side);
        self.takes_infinity = around;
        let value = value?;
        complex::require_real(comparison, std::slice::from_ref(&value))?;
        let (facts, site) = (&value.facts, &value.facts.site);
        let complaint = match () {
            () if !facts.is_constant() => format!(
                "a condition is decided before the solve, and {site} depends on variables\n\
                 help: a choice that depends on the solution needs an integer solver; `max` and `pos` give convex ones"
            ),
            () if !facts.shape.count().is_one() => format!(
                "a condition compares scalars, and {}\nhelp: compare one entry, or `min({1})` or `max({1})`",
                facts.shape_in_words(),
                site.bare()
            ),
            () if self.parts_left(&value, MOST_PARTS).is_none() => {
                format!("{site} is too large for a condition, with the `let`s that it uses\nhelp: make it a `param`")
            }
            () => {
                return Ok(lower::expr(&value).with_leaves(&|local| self.model.lets.get(&local).map(lower::expr), &[]));
            }
        };
        Err(comparison.fault(complaint))
    }

    fn parts_left(&self, expr: &Expr, budget: usize) -> Option<usize> {
        self.model
            .definition(expr)
            .parts()
            .iter()
            .try_fold(budget.checked_sub(1)?, |budget, part| self.parts_left(part, budget))
    }

    /// The clauses for when a condition holds, and for when it does not.
    fn branches(&mut self, condition: &syntax::Expr) -> Checked<[Clause; 2]> {
        let (holds, text) = (self.condition(condition)?, &condition.site.text);
        let both = [holds.clone(), Condition::Not(Box::new(holds))];
        Ok(both.map(|condition| Clause::branch(self.new_symbol(text).1, condition, text.clone())))
    }

    pub(super) fn choice(
        &mut self,
        site: &Site,
        condition: &syntax::Expr,
        values: [&syntax::Expr; 2],
    ) -> Checked<Expr> {
        let [holds, fails] = self.branches(condition)?;
        let [first, second] = self.each(values)?.try_into().or(Err(site.fault("")))?;
        chosen(site, [(holds, first), (fails, second)])
    }

    pub(super) fn chosen_statements(
        &mut self,
        condition: &syntax::Expr,
        bodies: [&[syntax::Statement]; 2],
    ) -> Checked<Vec<Statement>> {
        let heads = [format!("if {}", condition.site.text), "else".into()];
        let mut statements = Vec::new();
        for ((clause, body), head) in
            self.branches(condition)?.into_iter().zip(bodies).zip(heads).filter(|((_, body), _)| !body.is_empty())
        {
            let outer = self.scope.len();
            self.loops.push(clause.clone());
            let kind = StatementKind::Loop(clause, self.block(body, Part::Loop));
            self.loops.pop();
            self.scope.truncate(outer);
            statements.push(Statement { text: head.into(), ..self.statement_at(&condition.site, kind) });
        }
        Ok(statements)
    }
}

//! The integer part of the language: sizes, indices, ranges and filters.

use num_traits::ToPrimitive;
use quote::ToTokens;

use super::scope::Binding;
use super::{Checked, Checker, Selection};
use crate::atoms::{Clause, Condition, Head, Polynomial, Role, Symbol, Whole, smooth};
use crate::fault::Fault;
use crate::syntax::{self, Comparison, Expr, ExprKind, Name, Operator, Range, Subscript};
use crate::typed;

/// An `index`, the subscripts of one of its items, and where a range of that starts.
pub(super) struct IndexList {
    input: usize,
    path: Vec<Polynomial>,
    start: Polynomial,
}

/// A product of sums has exponentially many terms. No real index comes near this.
const MOST_TERMS: usize = 200;

impl Checker {
    pub(super) fn integer(&mut self, expr: &Expr) -> Checked<Polynomial> {
        let site = &expr.site;
        let value = match &*expr.kind {
            ExprKind::Number(_, Some(value)) => (*value).into(),
            ExprKind::Name(name) => match self.lookup(name) {
                Some(Binding::Size(symbol) | Binding::Counter(symbol)) => symbol.clone(),
                Some(Binding::Broken) => return Err(site.fault("")),
                Some(Binding::Value(argument)) if self.as_integer(argument).is_some() => {
                    self.as_integer(argument).unwrap_or_default()
                }
                Some(
                    Binding::Local { .. }
                    | Binding::List(_)
                    | Binding::Complex(..)
                    | Binding::Value(_)
                    | Binding::Flag(_),
                ) => {
                    let help = "help: declare a size with `dim`, and a list of indices with `index`";
                    return Err(
                        site.fault(format!("{site} is not a size, a counter or an entry of an `index`\n{help}"))
                    );
                }
                None => self.rust_size(&name.site, name.in_rust().into_token_stream()),
            },
            ExprKind::Rust(block) => {
                self.check_block(site, block)?;
                self.rust_size(site, block.clone())
            }
            ExprKind::Fragment(inner) => self.fragment(inner, |this| this.integer(inner))?,
            ExprKind::Negate(inner) => &Polynomial::default() - &self.integer(inner)?,
            ExprKind::Binary(Operator::Add, a, b) => &self.integer(a)? + &self.integer(b)?,
            ExprKind::Binary(Operator::Subtract, a, b) => &self.integer(a)? - &self.integer(b)?,
            ExprKind::Binary(Operator::Multiply, a, b) => &self.integer(a)? * &self.integer(b)?,
            ExprKind::Binary(operator @ (Operator::Divide | Operator::Remainder), a, b) => {
                let operation = if *operator == Operator::Divide { Whole::Quotient } else { Whole::Remainder };
                operation.of(self.integer(a)?, self.divisor(b)?)
            }
            ExprKind::Call { function, arguments, axis: None }
                if ["min", "max"].contains(&function.text()) && arguments.len() > 1 =>
            {
                let (operation, first) =
                    (if function.text() == "min" { Whole::Min } else { Whole::Max }, self.integer(&arguments[0]));
                arguments[1..]
                    .iter()
                    .try_fold(first?, |all, argument| Ok(operation.of(all, self.integer(argument)?)))?
            }
            ExprKind::Index(list, subscripts) => match (list.as_name(), &subscripts[..]) {
                (_, [Subscript::One(position)]) if self.is_index_list(list) => {
                    let (list, position) = (self.expr(list)?, self.integer(position)?);
                    self.entry_of(&list, &position)
                        .ok_or_else(|| site.fault(format!("{site} is not one entry of an `index`")))?
                }
                (Some(name), [Subscript::One(_)]) if self.list_in(list).is_none() => {
                    return Err(self.not_an_index(name));
                }
                _ => return Err(site.fault(format!("{site} is not one entry of an `index`"))),
            },
            _ => {
                let expected =
                    "`+`, `-`, `*`, `/`, `%`, `min` and `max` on integers, sizes, counters and entries of an `index`";
                return Err(site.fault(format!("{site} cannot be a size or an index: expected {expected}")));
            }
        };
        if value.terms().count() > MOST_TERMS {
            Err(site.fault(format!("{site} has too many terms")))
        } else if value.overflows() {
            Err(site.fault(format!("{site} is too large")))
        } else {
            Ok(value)
        }
    }

    pub(super) fn divisor(&mut self, expr: &Expr) -> Checked<Polynomial> {
        match self.integer(expr)? {
            value if value.as_integer().is_some_and(|literal| literal <= 0) => Err(expr
                .site
                .fault(format!("{} cannot be a divisor or a step: expected a positive integer", expr.site))),
            value => Ok(value),
        }
    }

    /// What an expression is, if that is a part of an `index`.
    pub(super) fn index_list(&self, expr: &typed::Expr) -> Option<IndexList> {
        match &expr.kind {
            typed::ExprKind::Local(local) => {
                let is_this =
                    |input: &typed::Input| input.local == Some(*local) && input.kind == typed::InputKind::Indices;
                Some(IndexList {
                    input: self.model.inputs.iter().position(is_this)?,
                    path: Vec::new(),
                    start: 0.into(),
                })
            }
            typed::ExprKind::Select(inner, taken) => {
                let mut list = self.index_list(inner)?;
                match &taken[..] {
                    [(_, Selection::Item(subscript, _))] => list.path.push(subscript.clone()),
                    [(_, Selection::Range(start, _))] => list.start = &list.start + start,
                    _ => return None,
                }
                Some(list)
            }
            _ => None,
        }
    }

    /// A function's argument as a size or an index, if it is made like one.
    pub(super) fn as_integer(&self, expr: &typed::Expr) -> Option<Polynomial> {
        match &expr.kind {
            typed::ExprKind::Integer(value) => Some(value.clone()),
            typed::ExprKind::Number(value) => {
                value.exact().is_integer().then(|| value.exact().to_i64())?.map(Into::into)
            }
            typed::ExprKind::Select(list, taken) => match &taken[..] {
                [(_, Selection::One(position))] => self.entry_of(list, position),
                _ => None,
            },
            typed::ExprKind::Apply(application) => {
                let parts: Vec<Polynomial> =
                    application.arguments.iter().map(|part| self.as_integer(part)).collect::<Option<_>>()?;
                match (application.atom.head, &parts[..]) {
                    (Head::Add, [a, b]) => Some(a + b),
                    (Head::Subtract, [a, b]) => Some(a - b),
                    (Head::Multiply, [a, b]) => Some(a * b),
                    (head, [a]) if head == smooth::assumed_nonneg().head => Some(a.clone()),
                    _ => None,
                }
                .filter(|polynomial| polynomial.terms().count() <= MOST_TERMS)
            }
            _ => None,
        }
    }

    fn entry_of(&self, list: &typed::Expr, position: &Polynomial) -> Option<Polynomial> {
        let IndexList { input, path, start } = self.index_list(list)?;
        Some(
            Symbol::Entry { name: self.model.inputs[input].text.clone(), input, path, position: &start + position }
                .into(),
        )
    }

    fn not_an_index(&self, list: &Name) -> Fault {
        let help = match self.lookup(list) {
            Some(Binding::Broken) => return list.site.fault(""),
            None => format!("declare it as `index {}[n];`", list.text()),
            Some(_) => format!("declare `{}` with `index`, in place of `param`", list.text()),
        };
        list.site.fault(format!("{} is not a list of indices\nhelp: {help}", list.site))
    }

    /// The start and the end of a range, the end excluded. An open end is `length`.
    pub(super) fn range(&mut self, range: &Range, length: &Polynomial) -> Checked<(Polynomial, Polynomial)> {
        let mut bound = |expr: &Expr| match self.integer(expr)? {
            value if value.as_integer().is_some_and(|literal| literal < 0) => Err(expr.site.fault(format!(
                "a range cannot reach {}\nhelp: indices do not count from the end: all but the last is `x[..n - 1]`",
                expr.site
            ))),
            value => Ok(value),
        };
        let start = range.start.as_ref().map_or(Ok(0.into()), &mut bound)?;
        let end = range.end.as_ref().map_or(Ok(length.clone()), bound)?;
        Ok((start, &end + &i64::from(range.inclusive).into()))
    }

    /// Checks a `for`, and leaves its counter in scope.
    pub(super) fn enter(&mut self, clause: &syntax::Clause) -> Checked<Clause> {
        let ((start, end), list) = match &clause.values {
            Subscript::Range(range) => (self.range(range, &0.into())?, None),
            Subscript::One(list) if self.is_index_list(list) => {
                let list = self.expr(list)?;
                ((0.into(), list.facts.shape.rows()), Some(list))
            }
            Subscript::One(list)
                if matches!(list.as_name().and_then(|name| self.lookup(name)), Some(Binding::Broken)) =>
            {
                return Err(list.site.fault(""));
            }
            Subscript::One(_) => return Err(clause.values.not_a_loop()),
        };
        let stride = clause.stride.as_ref().map(|step| self.divisor(step)).transpose()?;
        self.check_unused(&clause.counter)?;
        let name = clause.counter.site.text.clone();
        let (symbol, number) = self.new_symbol(&name);
        let entry = list.and_then(|list| self.entry_of(&list, &symbol));
        self.bind(&clause.counter, Binding::Counter(entry.clone().unwrap_or_else(|| symbol.clone())));
        let filter = clause.filter.as_ref().map(|filter| self.condition(filter)).transpose()?;
        let on_stride = stride
            .map(|step| Condition::Compare(Whole::Remainder.of(&symbol - &start, step), Comparison::Equal, 0.into()));
        let filter = on_stride.into_iter().chain(filter).reduce(|a, b| Condition::All(vec![a, b]));
        let (text, role) = (clause.values.site().text.clone(), entry.map_or(Role::Range, Role::Entries));
        Ok(Clause { name, number, start, end, filter, text, role })
    }
}

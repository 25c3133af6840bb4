//! Checks an expression: names and brackets here, and the rest next door.

use quote::ToTokens;

use super::composition::{apply, number};
use super::functions::check_extent;
use super::lists::not_a_value;
use super::scope::Binding;
use super::{Checked, Checker, Expr, Reduction, complex};
use crate::atoms::{Facts, Literal, Rational, Shape, literal, operators};
use crate::fault::Site;
use crate::syntax::{self, ExprKind as Syntax, Name};

impl Checker {
    pub(super) fn expr(&mut self, expr: &syntax::Expr) -> Checked<Expr> {
        let written = self.as_written(expr)?;
        let mut checked = if written.is_complex() { check_extent(written)? } else { self.with_assumed_sign(written)? };
        if checked.facts.is_constant() {
            checked.facts.source = self.source(expr, &checked);
        }
        Ok(if self.is_geometric() && !checked.facts.is_constant() {
            checked
        } else {
            self.rewriter(&expr.site).respelled(checked)
        })
    }

    /// Checks all the parts, so that the fault of one does not hide that of another.
    pub(super) fn each<'a>(&mut self, parts: impl IntoIterator<Item = &'a syntax::Expr>) -> Checked<Vec<Expr>> {
        let (mut checked, mut last_fault) = (Vec::new(), None);
        for part in parts {
            let outer = self.scope.len();
            match self.expr(part) {
                Ok(operand) => checked.push(operand),
                Err(fault) => {
                    self.scope.truncate(outer);
                    self.faults.extend(last_fault.take());
                    last_fault = Some(fault);
                }
            }
        }
        last_fault.map_or(Ok(checked), Err)
    }

    fn as_written(&mut self, expr: &syntax::Expr) -> Checked<Expr> {
        let site = &expr.site;
        match &*expr.kind {
            Syntax::Number(_, Some(whole)) => Ok(number(site, (*whole).into())),
            Syntax::Number(value, None) => {
                Ok(number(site, Literal::rounded(*value).ok_or_else(|| site.fault("this number is too large"))?))
            }
            Syntax::Fragment(inner) => self.fragment(inner, |this| this.as_written(inner)),
            Syntax::Imaginary(value) => {
                let value = Literal::rounded(*value).ok_or_else(|| site.fault("this number is too large"))?;
                Ok(complex::of_parts(site, [None, Some(number(site, value))]))
            }
            Syntax::Adjoint(inner) => complex::adjoint(site, self.expr(inner)?),
            Syntax::Name(name) => self.name(name),
            Syntax::Rust(block) => {
                self.check_block(site, block)?;
                Ok(self.rust_number(site, block.clone(), false))
            }
            Syntax::Negate(inner) => apply(operators::negate(), site, vec![self.expr(inner)?]),
            Syntax::Transpose(inner) => apply(operators::transpose(), site, vec![self.expr(inner)?]),
            Syntax::Binary(operator, a, b) => self.binary(site, *operator, a, b),
            Syntax::Index(inner, subscripts) => self.select(site, inner, subscripts),
            Syntax::Brackets(rows, has_semicolon) => self.brackets(site, rows, *has_semicolon),
            Syntax::Call { function, arguments, axis } => self.call(site, function, arguments, axis.as_ref()),
            Syntax::Comprehension(term, clauses, _) => self.comprehension(site, Reduction::Join, term, clauses),
            Syntax::If(condition, first, second) => self.choice(site, condition, [first, second]),
            Syntax::Compare(..) | Syntax::Not(_) => {
                Err(site.fault(format!("{site} is a condition, where a number is expected")))
            }
        }
    }

    fn name(&mut self, name: &Name) -> Checked<Expr> {
        let (site, in_rust) = (&name.site, name.in_rust().into_token_stream());
        let symbol = match self.lookup(name).cloned() {
            Some(Binding::Local { number, facts, .. }) => {
                return Ok(self.use_local(number, Facts { site: site.clone(), ..facts }));
            }
            Some(Binding::Complex(value, locals)) => {
                locals.iter().for_each(|&local| self.current.extend(&self.inputs_read[local]));
                return Ok(Expr { facts: Facts { site: site.clone(), ..value.facts }, ..value });
            }
            Some(Binding::Value(value)) => {
                return Ok(Expr { facts: Facts { site: site.clone(), ..value.facts }, ..value });
            }
            Some(Binding::Flag(_)) => {
                let help = format!("help: write `if {} {{ 1 }} else {{ 0 }}`", name.text());
                return Err(site.fault(format!("{site} is a condition, where a number is expected\n{help}")));
            }
            Some(Binding::List(_)) => return Err(not_a_value(site)),
            Some(Binding::Broken) => return Err(site.fault("")),
            Some(Binding::Size(symbol) | Binding::Counter(symbol)) => symbol,
            None if name.text() == "inf" && self.takes_infinity => {
                return apply(operators::infinity(), site, Vec::new());
            }
            None if self.integer_names.iter().any(|integer| integer.is(name)) => self.rust_size(site, in_rust),
            None => return Ok(self.rust_number(site, in_rust, true)),
        };
        Ok(Expr::integer(site, symbol))
    }

    fn brackets(&mut self, site: &Site, rows: &[Vec<syntax::Expr>], has_semicolon: bool) -> Checked<Expr> {
        let mut checked = Vec::new();
        for row in rows {
            checked.push(self.each(row)?);
        }
        let is_list = |entry: &Expr| matches!(entry.facts.shape, Shape::Scalar | Shape::Vector(_));
        if !has_semicolon && checked.iter().flatten().all(is_list) {
            return apply(operators::join(), site, checked.into_iter().flatten().collect());
        }
        let exact = |entry: &Expr| Some(entry.facts.literal.as_ref()?.exact().clone());
        let literals: Option<Vec<Vec<Rational>>> = checked.iter().map(|row| row.iter().map(exact).collect()).collect();
        let mut blocks = Vec::new();
        for row in checked {
            let text = row.iter().map(|entry| &*entry.facts.site.text).collect::<Vec<_>>().join(", ").into();
            let row_site = Site { last: row[row.len() - 1].facts.site.last, text, ..row[0].facts.site.clone() };
            blocks.push(apply(operators::beside(), &row_site, row)?);
        }
        let mut matrix = apply(operators::below(), site, blocks)?;
        if let Some(entries) = literals.filter(|entries| entries.len() == entries[0].len()) {
            matrix.facts.definiteness = literal::definiteness(entries);
        }
        Ok(matrix)
    }
}

//! Entries, ranges and lists of entries of a vector or a matrix.

use std::rc::Rc;

use super::scope::Binding;
use super::{Checked, Checker, Expr, ExprKind, Selection, complex};
use crate::atoms::{Axis, Facts, Polynomial, Shape, Sign};
use crate::fault::Site;
use crate::syntax::{self, Subscript};

impl Checker {
    pub(super) fn select(&mut self, site: &Site, inner: &syntax::Expr, subscripts: &[Subscript]) -> Checked<Expr> {
        if let Some(name) = inner.as_name()
            && self.lookup(name).is_none()
        {
            let help = format!("help: to index data from Rust, declare it, as in `param {}[n];`", name.text());
            return Err(name.site.fault(format!("{} is not declared in the model\n{help}", name.site)));
        }
        if let Some(item) = self.item(site, inner, subscripts)? {
            return Ok(item);
        }
        let inner = self.expr(inner)?;
        let shape = &inner.facts.shape;
        let axes: &[Axis] = match (shape, subscripts.len()) {
            (Shape::Vector(_), 1) => &[Axis::Rows],
            (Shape::Row(_), 1) => &[Axis::Columns],
            (Shape::Row(_) | Shape::Matrix(..), 2) => &[Axis::Rows, Axis::Columns],
            _ => {
                let takes = match shape {
                    Shape::Scalar => "takes no index",
                    Shape::Vector(_) | Shape::Row(_) => "takes one index",
                    Shape::Matrix(..) => "takes two indices, as in `[i, j]` or `[i, ..]`",
                };
                return Err(site.fault(format!("{}, which {takes}", inner.facts.shape_in_words())));
            }
        };
        let (mut selections, mut lengths) = (Vec::new(), Vec::<Polynomial>::new());
        for (&axis, subscript) in axes.iter().zip(subscripts) {
            let selection = match subscript {
                Subscript::One(list) if self.is_index_list(list) => {
                    let list = self.expr(list)?;
                    lengths.push(list.facts.shape.rows());
                    Selection::List(list)
                }
                Subscript::One(index) => Selection::One(self.integer(index)?),
                Subscript::Range(range) => {
                    let (start, end) =
                        self.range(range, &if axis == Axis::Rows { shape.rows() } else { shape.columns() })?;
                    lengths.push(&end - &start);
                    Selection::Range(start, end)
                }
            };
            selections.push((axis, selection));
        }
        let shape = match &lengths[..] {
            [] => Shape::Scalar,
            [rows, columns] => Shape::Matrix(rows.clone(), columns.clone()),
            [length, ..] => Shape::Vector(length.clone()),
        };
        Ok(selected(site, inner, selections, shape))
    }

    /// Whether it is a whole `index`, an item of a list of them, or a range of either.
    pub(super) fn is_index_list(&self, expr: &syntax::Expr) -> bool {
        match (&*expr.kind, self.list_in(expr)) {
            (_, Some((list, taken))) if taken <= list.levels.len() => {
                taken == list.levels.len() && self.index_list(&list.all).is_some()
            }
            (syntax::ExprKind::Index(list, ranges), _) => {
                matches!(ranges[..], [Subscript::Range(_)]) && self.is_index_list(list)
            }
            _ => match expr.as_name().and_then(|name| self.lookup(name)) {
                Some(Binding::Value(argument)) => self.index_list(argument).is_some(),
                binding => matches!(binding, Some(Binding::Local { index_input: Some(_), .. })),
            },
        }
    }
}

pub(super) fn selected(site: &Site, inner: Expr, selections: Vec<(Axis, Selection)>, shape: Shape) -> Expr {
    let is_principal = match &selections[..] {
        [(_, Selection::Range(a, b)), (_, Selection::Range(c, d))] => (a, b) == (c, d),
        [(_, Selection::List(a)), (_, Selection::List(b))] => {
            matches!((&a.kind, &b.kind), (ExprKind::Local(a), ExprKind::Local(b)) if a == b)
        }
        [(_, Selection::Item(..))] => true,
        _ => false,
    };
    let definiteness = if is_principal { inner.facts.definiteness } else { Sign::UNKNOWN };
    let is_hermitian = is_principal && inner.facts.is_hermitian;
    let facts = Facts { site: site.clone(), shape, definiteness, is_hermitian, ..inner.facts.clone() };
    let ExprKind::Complex(parts, _) = &inner.kind else {
        return Expr { kind: ExprKind::Select(Rc::new(inner), selections), facts };
    };
    let of_part = |part: &Option<Expr>| Some(selected(site, part.clone()?, selections.clone(), facts.shape.clone()));
    complex::with_spectrum_of(complex::of_parts(site, parts.each_ref().map(of_part)), &facts)
}

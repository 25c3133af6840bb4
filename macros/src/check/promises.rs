//! A promise on a `let`, and how an error tells the user to make one.

use super::composition::apply;
use super::declarations::attributes;
use super::scope::Binding;
use super::{Attribute, Checked, Checker, Expr, complex};
use crate::atoms::{Sign, Source, attribute, operators};
use crate::fault::Site;
use crate::syntax::{self, Keyword, Name};

impl Checker {
    /// `value`, with attributes that are checked whenever data is bound.
    pub(super) fn promised(&self, name: &Name, words: &[Name], value: Expr) -> Checked<Expr> {
        let Some(first) = words.first() else { return Ok(value) };
        let site = value.facts.site.clone();
        if !value.facts.is_constant() {
            return Err(first.site.fault(format!(
                "only a constant can have a promise, and {site} depends on variables\nhelp: a constraint such as `{} >= 0` says it of variables",
                name.text()
            )));
        }
        let mut promises = attributes(Keyword::Param, name, words, &value.facts.shape, value.is_complex())?;
        if let Some(word) = words.iter().find(|word| word.text() == "tunable") {
            return Err(word
                .site
                .fault("only a `param` can be `tunable`, and its derivatives pass through every `let`"));
        }
        if let Some(word) = words.iter().find(|word| word.text() == "dense") {
            return Err(word.site.fault("only a `param` can be `dense`, and what is computed from it is dense too"));
        }
        if !value.is_complex() && promises.remove(&Attribute::Complex) && promises.remove(&Attribute::Hermitian) {
            promises.insert(Attribute::Symmetric);
        }
        let (is_complex, written) = (value.is_complex(), value.facts.clone());
        let has_sign = promises.contains(&Attribute::Nonneg) || promises.contains(&Attribute::Nonpos);
        let size =
            has_sign.then(|| self.size_of_terms(&value)).flatten().unwrap_or_else(|| self.rewriter(&site).number(0));
        let parts = if is_complex { complex::side_by_side(&value)? } else { value };
        let mut promised =
            apply(operators::promise(name.site.text.clone(), promises.clone()), &site, vec![parts, size])?;
        let facts = &mut promised.facts;
        facts.shape = written.shape;
        facts.sign = written.sign.and(attribute::sign(&promises));
        facts.definiteness = written.definiteness.and(attribute::definiteness(&promises));
        if promises.contains(&Attribute::Diagonal) && facts.sign != Sign::UNKNOWN {
            facts.definiteness = facts.sign;
        }
        facts.is_hermitian = written.is_hermitian || attribute::is_hermitian(&promises);
        Ok(if is_complex { complex::of_storage(promised) } else { promised })
    }

    /// A sum such as `1 - 0.9 - 0.1` may miss its sign by the rounding of its terms.
    fn size_of_terms(&self, sum: &Expr) -> Option<Expr> {
        let rewriter = self.rewriter(&sum.facts.site);
        let terms = Some(rewriter.terms(sum)).filter(|terms| terms.len() > 1)?;
        let mut sizes = terms.into_iter().map(|term| rewriter.call("abs", [rewriter.term(term)?]));
        sizes.try_fold(rewriter.number(0), |total, size| rewriter.add(total, size?))
    }

    /// Where a promise about this constant would go.
    pub(super) fn source(&self, expr: &syntax::Expr, constant: &Expr) -> Source {
        let is_declared =
            |name| matches!(self.lookup(name), None | Some(Binding::Local { is_let: false, .. } | Binding::List(_)));
        match (expr.as_name(), &*expr.kind) {
            _ if self.open_calls > 0 => Source::Inline,
            (Some(name), _) if is_declared(name) => Source::Declared,
            (Some(name), _) if matches!(self.lookup(name), Some(Binding::Local { .. })) => Source::Let,
            (_, syntax::ExprKind::Index(inner, _))
                if inner.as_name().is_some_and(is_declared) && constant.facts.shape.columns().is_one() =>
            {
                Source::Entry
            }
            _ => self.source_of_text(&expr.site),
        }
    }

    /// A `let` can stand in a loop of constraints, but not in that of a sum.
    pub(super) fn source_of_text(&self, site: &Site) -> Source {
        let counters = self.scope.iter().filter(|(_, binding)| match binding {
            Binding::Counter(counter) => !self.loops.iter().any(|clause| counter.mentions(clause.number)),
            _ => false,
        });
        let words = || site.text.split(|c: char| !c.is_alphanumeric() && c != '_');
        let has_counter = counters.into_iter().any(|(name, _)| words().any(|word| word == name.text()));
        if self.open_calls > 0 || has_counter { Source::Inline } else { Source::Expression }
    }
}

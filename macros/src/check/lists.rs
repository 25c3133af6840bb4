//! Lists, which nest and may be ragged, and the items that subscripts take from them.

use super::scope::Binding;
use super::selections::selected;
use super::{Checked, Checker, Expr, ExprKind, Selection, complex};
use crate::atoms::{Axis, Clause};
use crate::fault::{Fault, Site};
use crate::syntax::{self, Declaration, Subscript};

#[derive(Clone)]
pub(super) struct List {
    /// All its items, with the facts of each.
    pub all: Expr,
    /// The lists that are left, outermost first.
    pub levels: Vec<Clause>,
    pub is_complex: bool,
}

pub(super) fn not_a_value(site: &Site) -> Fault {
    let help =
        format!("help: take one item, as in `{0}[i]`, or add them up with `sum({0}[i] for i in ...)`", site.text);
    site.fault(format!("{site} is a list, where a number, a vector or a matrix is expected\n{help}"))
}

impl Checker {
    /// The list that an expression begins with, and how many subscripts follow that.
    pub(super) fn list_in(&self, expr: &syntax::Expr) -> Option<(&List, usize)> {
        match (&*expr.kind, expr.as_name().and_then(|name| self.lookup(name))) {
            (_, Some(Binding::List(list))) => Some((list, 0)),
            (syntax::ExprKind::Index(inner, _), _) => self.list_in(inner).map(|(list, taken)| (list, taken + 1)),
            _ => None,
        }
    }

    /// What an expression is, if that is a list.
    pub(super) fn list(&mut self, expr: &syntax::Expr) -> Checked<Option<List>> {
        let Some((list, _)) = self.list_in(expr).filter(|(list, taken)| *taken < list.levels.len()) else {
            return Ok(None);
        };
        let list = list.clone();
        let syntax::ExprKind::Index(inner, subscripts) = &*expr.kind else {
            if let ExprKind::Local(local) = list.all.kind {
                self.current.extend(&self.inputs_read[local]);
            }
            return Ok(Some(list));
        };
        self.list(inner)?.map(|outer| self.narrowed(&expr.site, &inner.site, outer, subscripts)).transpose()
    }

    /// One item of a list, with a level less.
    fn narrowed(&mut self, site: &Site, list_site: &Site, list: List, subscripts: &[Subscript]) -> Checked<List> {
        let [Subscript::One(index)] = subscripts else {
            return Err(site.fault(format!("{list_site} is a list, which takes one index, as in `[i]` or `[i][j, k]`")));
        };
        let (List { all, mut levels, is_complex }, index) = (list, self.integer(index)?);
        let outermost = levels.remove(0);
        let counter = [(outermost.number, index.clone())];
        let shape = all.facts.shape.substituted(&counter);
        let all = selected(site, all, vec![(Axis::Columns, Selection::Item(index, outermost.end))], shape);
        Ok(List { all, levels: levels.iter().map(|level| level.substituted(&counter)).collect(), is_complex })
    }

    /// `inner[subscripts]`, if `inner` is a list.
    pub(super) fn item(
        &mut self,
        site: &Site,
        inner: &syntax::Expr,
        subscripts: &[Subscript],
    ) -> Checked<Option<Expr>> {
        let Some(list) = self.list(inner)? else { return Ok(None) };
        match self.narrowed(site, &inner.site, list, subscripts)? {
            List { levels, .. } if !levels.is_empty() => Err(not_a_value(site)),
            List { all, is_complex, .. } => Ok(Some(if is_complex { complex::of_storage(all) } else { all })),
        }
    }

    /// The lists of a declaration. Their counters stay in scope.
    pub(super) fn enter_levels(&mut self, declaration: &Declaration) -> Checked<Vec<Clause>> {
        let mut levels = Vec::new();
        for (depth, level) in declaration.levels.iter().enumerate() {
            let mut clause = Clause::internal(depth, self.integer(&level.length)?);
            if let Some(counter) = &level.counter {
                self.check_unused(counter)?;
                clause.name = counter.site.text.clone();
                let (symbol, number) = self.new_symbol(&clause.name);
                clause.number = number;
                self.bind(counter, Binding::Counter(symbol));
            }
            levels.push(clause);
        }
        Ok(levels)
    }
}

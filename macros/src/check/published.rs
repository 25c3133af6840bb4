//! A `pub let`, whose value at a solution is a field of that.

use super::{Body, Checked, Checker, Expr, Published, StatementKind, complex};
use crate::fault::Site;
use crate::syntax::Name;

impl Checker {
    pub(super) fn publish(&mut self, name: &Name, site: &Site, value: &Expr) -> Checked<()> {
        let is_field = |field: &Name| field.text() == name.text();
        let parts = if value.is_complex() { complex::side_by_side(value)? } else { value.clone() };
        let complaint = match () {
            () if self.open_calls > 0 || !self.loops.is_empty() => {
                "a `pub let` has one value, so it stands outside all loops, `if`s and functions\n\
                 help: a value for each pass is a vector, as in `pub let loads = [sum(X[i, ..]) for i in 0..n];`"
                    .into()
            }
            () if self.model.published.iter().any(|other| is_field(&other.name))
                || self.model.variables.iter().any(|variable| is_field(&variable.name)) =>
            {
                format!("the solution has a field {} already", name.site)
            }
            () if self.model.has_optimum(&parts) => format!(
                "{} cannot be `pub`: it calls a function whose value is an optimum, which would take another solve",
                name.site
            ),
            () => {
                let statements = vec![self.statement_at(site, StatementKind::Written(vec![parts]))];
                let (shape, body) = (value.facts.shape.clone(), Body { statements, ..Body::default() });
                self.model.published.push(Published {
                    name: name.clone(),
                    shape,
                    is_complex: value.is_complex(),
                    body,
                });
                return Ok(());
            }
        };
        Err(name.site.fault(complaint))
    }

    /// Puts the model's `let`s before each value. Those that it does not use are left out later.
    pub(super) fn complete_published(&mut self) {
        let lets =
            self.model.body.statements.iter().filter(|statement| matches!(statement.kind, StatementKind::Let(..)));
        for published in &mut self.model.published {
            published.body.statements.splice(..0, lets.clone().cloned());
        }
    }
}

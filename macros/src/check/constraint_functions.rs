//! A call of a function whose body is constraints. They are checked and built as if they stood in its place.

use super::library::Found;
use super::{Checked, Checker, Statement, StatementKind, Submodel};
use crate::syntax::{self, Name, StatementKind as Syntax};

/// How many constraints are written, whatever their loops make of them.
fn constraint_count(statements: &[syntax::Statement]) -> usize {
    let each = statements.iter().map(|statement| match &statement.kind {
        Syntax::Constraint { .. } => 1,
        Syntax::Loop(_, body) => constraint_count(body),
        Syntax::If(_, first, second) => constraint_count(first) + constraint_count(second),
        _ => 0,
    });
    each.sum()
}

fn for_each_statement(statements: &mut [Statement], visit: &mut dyn FnMut(&mut Statement)) {
    for statement in statements {
        visit(statement);
        if let StatementKind::Loop(_, body) = &mut statement.kind {
            for_each_statement(body, visit);
        }
    }
}

impl Checker {
    /// The statements of a call, if that is what stands in a constraint's place.
    ///
    /// `label` names them, and `field` is the label that gets the multipliers.
    pub(super) fn called_constraints(
        &mut self,
        label: Option<&Name>,
        field: Option<&Name>,
        call: &syntax::Expr,
    ) -> Checked<Option<Vec<Statement>>> {
        let syntax::ExprKind::Call { function, arguments, axis } = &*call.kind else { return Ok(None) };
        let is_constraint =
            |Found(function, _): &Found| function.definition.as_ref().is_some_and(|body| body.is_constraint());
        let Some(found) = self.library.find(function)?.filter(is_constraint) else { return Ok(None) };
        let (site, mut has_one) = (&call.site, false);
        let Submodel { variables, mut statements } =
            self.inside_call(site, &found, arguments, axis.as_ref(), |this, body| {
                has_one = constraint_count(&body.statements) == 1;
                this.label_of_call = field.filter(|_| has_one).cloned();
                let submodel = this.submodel(&body.statements);
                this.label_of_call = None;
                Ok(submodel)
            })?;
        let name = label.map_or(&site.text, |label| &label.site.text);
        for_each_statement(&mut statements, &mut |statement| {
            statement.name = if has_one { name.clone() } else { format!("{name}: {}", statement.name).into() };
            statement.inputs.extend(&self.current);
        });
        let mut head = self.statement_at(site, StatementKind::Unknowns(variables));
        head.text = label.map_or_else(|| site.text.clone(), |label| format!("{}: {}", label.text(), site.text).into());
        statements.insert(0, head);
        Ok(Some(statements))
    }
}

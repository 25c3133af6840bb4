//! Refuses a `tunable` param that the solution has no derivative by.

use std::collections::BTreeSet;

use super::{Attribute, Checker, Expr, ExprKind, Model, Statement, StatementKind};
use crate::syntax::{self, Discipline};

/// Visits every expression of these statements, and all that it is made of.
fn visit<'a>(statements: &'a [Statement], visitor: &mut dyn FnMut(&'a Expr)) {
    for statement in statements {
        match &statement.kind {
            StatementKind::Let(_, value) | StatementKind::Objective(value) => visit_parts(value, visitor),
            StatementKind::Constraint(_, sides, _) | StatementKind::Written(sides) => {
                sides.iter().for_each(|side| visit_parts(side, visitor))
            }
            StatementKind::Loop(_, body) => visit(body, visitor),
            StatementKind::Unknowns(_) => {}
        }
    }
}

fn visit_parts<'a>(expr: &'a Expr, visitor: &mut dyn FnMut(&'a Expr)) {
    visitor(expr);
    expr.parts().iter().for_each(|part| visit_parts(part, visitor));
    if let ExprKind::Optimum(submodel) = &expr.kind {
        visit(&submodel.statements, visitor);
    }
}

impl Model {
    pub fn is_tunable(&self) -> bool {
        self.inputs.iter().any(|input| input.storage.has(Attribute::Tunable))
    }

    /// The locals that the power of some norm depends on.
    fn locals_in_powers(&self) -> BTreeSet<usize> {
        let (mut pending, mut locals) = (Vec::new(), BTreeSet::new());
        visit(&self.body.statements, &mut |expr| match &expr.kind {
            ExprKind::Apply(application) if ["norm", "mixed_norm"].contains(&application.atom.name()) => {
                pending.extend(&application.arguments[1..])
            }
            _ => {}
        });
        while let Some(power) = pending.pop() {
            visit_parts(power, &mut |expr| match expr.kind {
                ExprKind::Local(local) if locals.insert(local) => pending.extend(self.lets.get(&local)),
                _ => {}
            });
        }
        locals
    }
}

impl Checker {
    pub(super) fn check_tunables(&mut self, statements: &[syntax::Statement]) {
        if !self.model.is_tunable() {
            return;
        }
        let in_powers = self.model.locals_in_powers();
        let declarations = statements.iter().flat_map(|statement| match &statement.kind {
            syntax::StatementKind::Declare(_, list) => &list[..],
            _ => &[],
        });
        for declaration in declarations {
            let (name, word) =
                (&declaration.name, declaration.attributes.iter().find(|attribute| attribute.text() == "tunable"));
            let input = self
                .model
                .inputs
                .iter()
                .find(|input| input.declared.as_ref().is_some_and(|declared| declared.is(name)));
            let (Some(word), Some(local)) = (word, input.and_then(|input| input.local)) else { continue };
            if self.options.discipline == Discipline::Quasiconvex {
                return self.faults.push(word.site.fault(
                    "a quasiconvex program is solved by bisection, which gives no derivatives\n\
                     help: make the level a `tunable` param of a convex program",
                ));
            }
            if in_powers.contains(&local) {
                self.faults.push(word.site.fault(format!(
                    "{} sets the power of a norm, and so the shape of its cones, which has no derivative\n\
                     help: remove `tunable`; the power can still be changed between solves",
                    name.site
                )));
            }
        }
    }
}

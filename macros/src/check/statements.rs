//! `let` and `for`, and the order in which statements may come.

use super::ExprKind;
use super::functions::check_extent;
use super::scope::Binding;
use super::{Checked, Checker, Expr, Statement, StatementKind, complex};
use crate::atoms::Shape;
use crate::fault::Site;
use crate::syntax::{self, Name, StatementKind as Syntax};

/// Later stages, and the runtime, recurse through `let`s.
const DEEPEST_LET: usize = 500;

/// How far a model has got.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Part {
    Declarations,
    AfterObjective,
    Constraints,
    /// The body of a loop or an `if`.
    Loop,
    /// A statement that could not be read may have begun any of them.
    Unknown,
}

impl Checker {
    pub(super) fn block(&mut self, statements: &[syntax::Statement], mut part: Part) -> Vec<Statement> {
        let mut checked = Vec::new();
        for (position, statement) in statements.iter().enumerate() {
            if matches!(statement.kind, Syntax::Discipline(_))
                && (position > 0 || part != Part::Declarations || self.open_calls > 0)
            {
                self.faults
                    .push(statement.site.fault(format!("{} must be the first statement of its model", statement.site)));
            }
            let outer = self.scope.len();
            self.current = Default::default();
            match advance(&mut part, statement).and_then(|()| self.statement(statement)) {
                Ok(statement) => checked.extend(statement),
                Err(fault) => {
                    self.faults.push(fault);
                    self.scope.truncate(outer);
                    match &statement.kind {
                        Syntax::Let { name, .. } => self.bind(name, Binding::Broken),
                        Syntax::Constraint { label: Some(name), .. } if self.open_calls == 0 => {
                            drop(self.add_label(name, Shape::Scalar, false))
                        }
                        _ => {}
                    }
                }
            }
        }
        checked
    }

    fn depth(&self, expr: &Expr) -> usize {
        match expr.kind {
            ExprKind::Local(local) => self.let_depths.get(&local).map_or(0, |depth| depth + 1),
            _ => expr.parts().iter().map(|part| self.depth(part) + 1).max().unwrap_or(0),
        }
    }

    fn statement(&mut self, statement: &syntax::Statement) -> Checked<Vec<Statement>> {
        let (name, mut text) = (statement.site.text.clone(), statement.site.text.clone());
        let kind = match &statement.kind {
            Syntax::Declare(..)
            | Syntax::Discipline(_)
            | Syntax::SubjectTo
            | Syntax::Function(_)
            | Syntax::Library(..) => {
                return Ok(Vec::new());
            }
            Syntax::Broken(names) => {
                let unknown: Vec<_> = names.iter().filter(|defined| self.lookup(defined).is_none()).collect();
                self.scope.extend(unknown.into_iter().map(|defined| (defined.clone(), Binding::Broken)));
                return Ok(Vec::new());
            }
            Syntax::Let { name: defined, attributes, value, is_public } => {
                self.check_unused(defined)?;
                let value = self.expr(value)?;
                let value = self.promised(defined, attributes, value)?;
                if *is_public {
                    self.publish(defined, &statement.site, &value)?;
                }
                if self.open_calls > 0 || self.is_geometric() && !value.facts.is_constant() {
                    self.bind(defined, Binding::Value(check_extent(value)?));
                    return Ok(Vec::new());
                }
                return self.define(defined, &statement.site, value);
            }
            Syntax::Objective { maximize, value } => {
                let kinds = self.objective(*maximize, value)?;
                return Ok(kinds.into_iter().map(|kind| self.statement_at(&statement.site, kind)).collect());
            }
            Syntax::Constraint { label, relation } => {
                let field = if self.open_calls == 0 { label.clone() } else { self.label_of_call.take() };
                if let Some(all) = self.called_constraints(label.as_ref(), field.as_ref(), relation)? {
                    return Ok(all);
                }
                let name = label.as_ref().map_or(name, |label| label.site.text.clone());
                let mut all = self.constraint(field.as_ref(), relation)?;
                all.iter_mut().for_each(|piece| piece.rename(&name, &text));
                return Ok(all);
            }
            Syntax::If(condition, first, second) => return self.chosen_statements(condition, [first, second]),
            Syntax::Loop(clause, body) => {
                let outer = self.scope.len();
                let checked = self.enter(clause)?;
                self.loops.push(checked.clone());
                let kind = StatementKind::Loop(checked, self.block(body, Part::Loop));
                self.loops.pop();
                let filter =
                    clause.filter.as_ref().map_or(String::new(), |condition| format!(" if {}", condition.site.text));
                let range = &clause.values.site().text;
                let range = clause
                    .stride
                    .as_ref()
                    .map_or(range.to_string(), |stride| format!("({range}).step_by({})", stride.site.text));
                text = format!("for {} in {range}{filter}", clause.counter.text()).into();
                self.scope.truncate(outer);
                kind
            }
        };
        Ok(vec![Statement { name, text, descends: false, inputs: self.current.iter().copied().collect(), kind }])
    }

    pub(super) fn statement_at(&self, site: &Site, kind: StatementKind) -> Statement {
        let inputs = self.current.iter().copied().collect();
        Statement { name: site.text.clone(), text: site.text.clone(), descends: false, inputs, kind }
    }

    /// A `let`. A complex one is a local for each part.
    fn define(&mut self, name: &Name, site: &Site, value: Expr) -> Checked<Vec<Statement>> {
        let (inputs, mut statements, mut locals) = (self.current.clone(), Vec::new(), Vec::new());
        let mut local = |value: Expr| {
            let depth = self.depth(&value);
            if depth > DEEPEST_LET {
                let help = "help: make a step of the chain a `var` with a constraint";
                return Err(name.site.fault(format!(
                    "{} is more than {DEEPEST_LET} operations deep, with the `let`s that it uses\n{help}",
                    name.site
                )));
            }
            self.current.clone_from(&inputs);
            let (number, facts, text) = (self.new_local(), value.facts.clone(), site.text.clone());
            self.let_depths.insert(number, depth);
            self.model.lets.insert(number, value.clone());
            let (inputs, kind) = (inputs.iter().copied().collect(), StatementKind::Let(number, value));
            statements.push(Statement { name: text.clone(), text, descends: false, inputs, kind });
            locals.push(number);
            Ok(Expr { kind: ExprKind::Local(number), facts })
        };
        let binding = match &value.kind {
            ExprKind::Complex(parts, _) => {
                Binding::Complex(Expr { facts: value.facts.clone(), ..complex::map(site, parts, local)? }, locals)
            }
            _ => Binding::Local { facts: local(value)?.facts, number: locals[0], index_input: None, is_let: true },
        };
        self.bind(name, binding);
        Ok(statements)
    }
}

/// Checks that a statement may come in this part of the model, and moves on to the next part if it begins one.
fn advance(part: &mut Part, statement: &syntax::Statement) -> Checked<()> {
    let before = *part;
    let (next, complaint) = match (&statement.kind, before) {
        (Syntax::Broken(_), Part::Declarations | Part::AfterObjective | Part::Unknown) => (Part::Unknown, None),
        (Syntax::Broken(_), _) | (_, Part::Unknown) => (before, None),
        (Syntax::Let { .. } | Syntax::Discipline(_), _)
        | (Syntax::Declare(..) | Syntax::Function(_) | Syntax::Library(..), Part::Declarations) => (before, None),
        (Syntax::Declare(..) | Syntax::Function(_) | Syntax::Library(..), _) => {
            (before, Some("declarations come before the objective and the constraints"))
        }
        (Syntax::Objective { .. }, Part::Declarations) => (Part::AfterObjective, None),
        (Syntax::Objective { .. }, Part::AfterObjective) => (before, Some("a model has at most one objective")),
        (Syntax::Objective { .. }, _) => (before, Some("the objective comes before `subject to`")),
        (Syntax::SubjectTo, Part::Loop) => (before, Some("`subject to` goes before a loop or an `if`, not inside it")),
        (Syntax::SubjectTo, _) => (Part::Constraints, None),
        (Syntax::Constraint { .. } | Syntax::Loop(..) | Syntax::If(..), Part::Constraints | Part::Loop) => {
            (before, None)
        }
        (Syntax::Constraint { .. } | Syntax::Loop(..) | Syntax::If(..), _) => {
            (Part::Constraints, Some("expected `subject to` before the first constraint"))
        }
    };
    *part = next;
    complaint.map_or(Ok(()), |complaint| Err(statement.site.fault(complaint)))
}

//! Where each `let` is used. One that no pass of any loop reaches has no effect, and so imposes no domain.

use std::collections::BTreeMap;

use super::{Checker, Expr, ExprKind, Statement, StatementKind, Usage};
use crate::atoms::Clause;
use crate::fault::Fault;

/// Through a tower of `let`s there can be exponentially many ways.
const MOST_WAYS: usize = 200;

#[derive(Default)]
struct Survey {
    usages: BTreeMap<usize, Usage>,
    /// The loops around the place in hand, outermost first.
    loops: Vec<Clause>,
    faults: Vec<Fault>,
}

fn starts_with(loops: &[Clause], outer: &[Clause]) -> bool {
    outer.len() <= loops.len() && loops.iter().zip(outer).all(|(a, b)| a.number == b.number)
}

impl Survey {
    /// From the last statement back, so that all uses of a `let` are known when it is met.
    fn block(&mut self, statements: &[Statement]) {
        for statement in statements.iter().rev() {
            match &statement.kind {
                StatementKind::Objective(value) => self.expr(value, true),
                StatementKind::Constraint(_, sides, _) | StatementKind::Written(sides) => {
                    sides.iter().for_each(|side| self.expr(side, true))
                }
                StatementKind::Loop(clause, body) => {
                    self.loops.push(clause.clone());
                    self.block(body);
                    self.loops.pop();
                }
                StatementKind::Unknowns(_) => {}
                StatementKind::Let(local, value) => self.definition(*local, value),
            }
        }
    }

    fn definition(&mut self, local: usize, value: &Expr) {
        // A promise is checked even if nothing relies on it.
        if value.is_promise() {
            self.usages.entry(local).or_default().loops = vec![self.loops.clone()];
        }
        let Some(usage) = self.usages.get_mut(&local) else { return };
        let mut ways = usage.loops.clone();
        usage.loops.iter_mut().for_each(|way| drop(way.drain(..self.loops.len())));
        if ways.len() > MOST_WAYS {
            let site = &value.facts.site;
            let help = "help: make a step of the chain a `var` with a constraint";
            self.faults
                .push(site.fault(format!("{site} is used through more than {MOST_WAYS} nests of loops\n{help}")));
            ways = vec![self.loops.clone()];
        }
        for (rank, way) in ways.into_iter().enumerate() {
            let around = std::mem::replace(&mut self.loops, way);
            self.expr(value, rank == 0);
            self.loops = around;
        }
    }

    fn expr(&mut self, expr: &Expr, counts: bool) {
        let outer = self.loops.len();
        match &expr.kind {
            ExprKind::Local(local) => {
                let usage = self.usages.entry(*local).or_default();
                usage.count += usize::from(counts);
                if !usage.loops.iter().any(|way| starts_with(&self.loops, way)) {
                    usage.loops.retain(|way| !starts_with(way, &self.loops));
                    usage.loops.push(self.loops.clone());
                }
            }
            ExprKind::Optimum(submodel) => self.block(&submodel.statements),
            ExprKind::Generator(_, clauses, _) => self.loops.extend_from_slice(clauses),
            _ => {}
        }
        expr.parts().iter().for_each(|part| self.expr(part, counts));
        self.loops.truncate(outer);
    }
}

impl Checker {
    pub(super) fn survey_lets(&mut self) {
        let published = self.model.published.iter_mut().map(|published| &mut published.body);
        for body in [&mut self.model.body, &mut self.model.written].into_iter().chain(published) {
            let mut survey = Survey::default();
            survey.block(&body.statements);
            body.usages = survey.usages;
            self.faults.extend(survey.faults.into_iter().take(1));
        }
    }
}

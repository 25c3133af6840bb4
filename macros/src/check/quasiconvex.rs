//! The objective and the constraints of a quasiconvex program, as statements about level sets.

use std::rc::Rc;

use quote::quote;

use super::composition::apply;
use super::level_sets::{Comparison, Piece, Side, is_convex};
use super::{
    Checked, Checker, Expr, ExprKind, Input, InputKind, Relation, Statement, StatementKind, Storage, Submodel,
    Variable, class_of,
};
use crate::atoms::{Curvature, Facts, Shape, Sign, operators};
use crate::fault::Site;
use crate::syntax::{Discipline, Name};

impl Checker {
    /// `slack` is added to the larger side of each comparison.
    fn statements_of(&self, site: &Site, pieces: Vec<Piece>, slack: Option<&Expr>) -> Option<Vec<Statement>> {
        let rewriter = self.rewriter(site);
        let each = |piece: Piece| {
            let Comparison { relation, sides, .. } = match (piece, slack) {
                (Piece::Loops(clauses, inner), _) => {
                    let nest = |body, clause| vec![self.statement_at(site, StatementKind::Loop(clause, body))];
                    return clauses.into_iter().rev().fold(self.statements_of(site, inner, slack)?, nest).pop();
                }
                (Piece::Comparison(comparison), Some(slack)) if !comparison.is_domain => {
                    rewriter.loosened(*comparison, slack.clone())?
                }
                (Piece::Comparison(comparison), _) => *comparison,
            };
            Some(self.statement_at(site, StatementKind::Constraint(relation, sides.into(), None)))
        };
        pieces.into_iter().map(each).collect()
    }

    /// The statements that say the same as a chain of inequalities, if it is not convex as it stands and they are.
    pub(super) fn quasiconvex_constraint(&self, site: &Site, sides: &[Expr]) -> Option<Vec<Statement>> {
        (!sides.windows(2).all(|pair| is_convex([&pair[0], &pair[1]]))).then_some(())?;
        let mut statements = Vec::new();
        for pair in sides.windows(2).rev() {
            let (rewriter, is_plain) = (self.rewriter(site), is_convex([&pair[0], &pair[1]]));
            let pieces = match pair {
                _ if is_plain => vec![Piece::new(Relation::Ascending, [pair[0].clone(), pair[1].clone()])],
                [expr, bound] if bound.facts.is_constant() => rewriter.level_set(expr, Side::Below, bound.clone())?,
                [bound, expr] if bound.facts.is_constant() => rewriter.level_set(expr, Side::Above, bound.clone())?,
                _ => return None,
            };
            statements.extend(self.statements_of(site, pieces, None)?);
            statements
                .extend(self.to_evaluate(pair.into()).filter(|_| !is_plain).map(|kind| self.statement_at(site, kind)));
        }
        Some(statements)
    }

    /// What level sets stand for, if a solution gives its value with no further solve.
    pub(super) fn to_evaluate(&self, sides: Vec<Expr>) -> Option<StatementKind> {
        (!self.sees_unknowns && !sides.iter().any(|side| self.model.has_optimum(side)))
            .then_some(StatementKind::Written(sides))
    }

    /// Moves those statements out of the body, with the `let`s and loops that they need.
    pub(super) fn set_written_apart(&mut self) {
        fn split(statements: &mut Vec<Statement>) -> (Vec<Statement>, bool) {
            let (mut written, mut has_any) = (Vec::new(), false);
            for statement in statements.iter_mut() {
                let (kind, is_needed) = match &mut statement.kind {
                    StatementKind::Loop(clause, body) => {
                        let (inner, is_needed) = split(body);
                        (StatementKind::Loop(clause.clone(), inner), is_needed)
                    }
                    kind @ StatementKind::Let(..) => (kind.clone(), false),
                    kind @ StatementKind::Written(_) => (kind.clone(), true),
                    StatementKind::Objective(_) | StatementKind::Constraint(..) | StatementKind::Unknowns(_) => {
                        continue;
                    }
                };
                has_any |= is_needed;
                written.push(Statement { kind, ..statement.clone() });
            }
            statements.retain(|statement| !matches!(statement.kind, StatementKind::Written(_)));
            (if has_any { written } else { Vec::new() }, has_any)
        }
        if self.model.discipline == Discipline::Quasiconvex {
            self.model.written.statements = split(&mut self.model.body.statements).0;
        }
    }

    /// An input that only bisection sets.
    fn control(&mut self, site: &Site) -> (usize, Expr) {
        self.model.inputs.push(Input::of_value(site.text.clone(), Some(quote!(1.0)), InputKind::Numbers));
        let (input, facts) =
            (self.model.inputs.len() - 1, Facts::new(site, Shape::Scalar, Sign::UNKNOWN, Curvature::Constant));
        (input, Expr { kind: ExprKind::Local(self.input_local(input)), facts })
    }

    /// The least slack, down to -1, with which the objective reaches a level. It is negative if that can be passed.
    pub(super) fn slack_at_level(&mut self, maximize: bool, objective: &Expr) -> Checked<Option<Expr>> {
        let site = &objective.facts.site;
        let ((level_input, level), (unit_input, unit), read) =
            (self.control(site), self.control(site), self.current.clone());
        let (local, side) = (self.new_local(), if maximize { Side::Above } else { Side::Below });
        let slack = Expr {
            kind: ExprKind::Local(local),
            facts: Facts::new(site, Shape::Scalar, Sign::UNKNOWN, Curvature::Affine),
        };
        self.current = read;
        let (rewriter, scaled) = (self.rewriter(site), apply(operators::multiply(), site, vec![unit, slack.clone()])?);
        let floor = Piece::domain(Relation::Ascending, [rewriter.number(-1), slack.clone()]);
        let pieces =
            rewriter.level_set(objective, side, level).map(|level_set| level_set.into_iter().chain([floor]).collect());
        let Some(mut statements) = pieces.and_then(|pieces| self.statements_of(site, pieces, Some(&scaled))) else {
            self.model.inputs.truncate(level_input);
            return Ok(None);
        };
        statements.push(self.statement_at(site, StatementKind::Objective(slack)));
        self.model.controls = Some([level_input, unit_input]);
        let facts = Facts::new(site, Shape::Scalar, Sign::UNKNOWN, Curvature::Convex);
        let facts = Facts { kink: Some(site.text.clone()), class: class_of(&statements), ..facts };
        let variables = vec![Variable { name: Name::made_up("slack", site), storage: Storage::SCALAR, local }];
        let least = Expr { kind: ExprKind::Optimum(Rc::new(Submodel { variables, statements })), facts };
        Ok(Some(if maximize { apply(operators::negate(), site, vec![least])? } else { least }))
    }
}

//! The objective and the constraints.

use super::level_sets::{Piece, is_convex};
use super::scope::is_reserved;
use super::{Checked, Checker, Expr, Label, Relation, Statement, StatementKind, complex};
use crate::atoms::{Call, Curvature, Shape, shapes};
use crate::fault::Site;
use crate::syntax::{self, Comparison, Discipline, Name, Operator};

impl Checker {
    pub(super) fn objective(&mut self, maximize: bool, value: &syntax::Expr) -> Checked<Vec<StatementKind>> {
        let value = self.expr(value)?;
        let (facts, site) = (&value.facts, &value.facts.site);
        complex::require_real(site, std::slice::from_ref(&value))?;
        if !facts.shape.count().is_one() && !self.library.is_prelude {
            let found = facts.shape_in_words();
            return Err(site.fault(format!(
                "an objective must be a scalar, and {found}\nhelp: `sum({})` adds up its entries",
                site.text
            )));
        }
        let zero = super::composition::number(site, 0.into());
        let is_plain = is_convex(if maximize { [&zero, &value] } else { [&value, &zero] });
        let written = value.clone();
        let value = match self.options.discipline {
            Discipline::Geometric => self.valid_logarithm(&value)?,
            Discipline::Quasiconvex if !is_plain && self.open_calls == 0 => {
                self.slack_at_level(maximize, &value)?.unwrap_or(value)
            }
            _ => value,
        };
        let is_levelled = self.model.controls.is_some() && self.open_calls == 0;
        let check = is_levelled.then(|| self.to_evaluate(vec![written.clone()])).flatten();
        self.judge_objective(maximize, &value, written);
        (self.model.maximize, self.model.kink) = (maximize, value.facts.kink.clone());
        Ok(check.into_iter().chain([StatementKind::Objective(value)]).collect())
    }

    pub(super) fn constraint(&mut self, label: Option<&Name>, relation: &syntax::Expr) -> Checked<Vec<Statement>> {
        let site = &relation.site;
        let syntax::ExprKind::Compare(first, rest) = &*relation.kind else {
            let help = match &*relation.kind {
                syntax::ExprKind::Binary(Operator::And, ..) => "\nhelp: write each constraint by itself",
                syntax::ExprKind::Binary(Operator::Or, ..) => {
                    "\nhelp: a choice between constraints needs an integer solver"
                }
                _ => "",
            };
            return Err(site.fault(format!(
                "{site} is not a constraint: expected `<=`, `>=` or `==`, and a `;` after each{help}"
            )));
        };
        let (relation, descends) = classify(site, &rest.iter().map(|link| link.0).collect::<Vec<_>>())?;
        let written = [first].into_iter().chain(rest.iter().map(|link| &link.1));
        let mut sides = self.each(written)?;
        let arguments = sides.iter().map(|side| side.facts.clone()).collect();
        let call = Call { site: site.clone(), arguments, sizes: Vec::new(), axis: None };
        let shape = shapes::entrywise(&call).map_err(|message| site.fault(message))?;
        if relation == Relation::Precedes {
            check_square(site, &shape, &sides)?;
        }
        let is_complex = sides.iter().any(Expr::is_complex);
        if descends {
            sides.reverse();
        }
        let before_logarithms = self.is_geometric().then(|| sides.clone());
        if self.is_geometric() {
            if relation == Relation::Precedes {
                return Err(site.fault("a geometric program has no matrix inequalities"));
            }
            sides = sides.iter().map(|side| self.valid_logarithm(side)).collect::<Checked<_>>()?;
        } else if is_complex {
            sides = complex::real_sides(site, relation, &sides, &shape)?;
        }
        if let (Relation::Ascending, [bound, monomial]) = (relation, &sides[..])
            && bound.facts.is_constant()
            && !self.is_geometric()
            && !matches!(monomial.facts.curvature, Curvature::Constant | Curvature::Affine | Curvature::Concave)
            && let Some(floor) = self.rewriter(site).floor_of_monomial(bound, monomial)
            && self
                .rewriter(site)
                .is_valid_set(&[bound.clone(), monomial.clone()], &[Piece::new(relation, floor.clone())])
        {
            sides = floor.into();
        }
        let is_quasiconvex = self.options.discipline == Discipline::Quasiconvex && relation == Relation::Ascending;
        let level_set = is_quasiconvex.then(|| self.quasiconvex_constraint(site, &sides)).flatten();
        let mut all = level_set.unwrap_or_else(|| {
            self.judge_constraint(relation, &sides, before_logarithms.unwrap_or_else(|| sides.clone()));
            let (inputs, kind) =
                (self.current.iter().copied().collect(), StatementKind::Constraint(relation, sides, None));
            vec![Statement { name: site.text.clone(), text: site.text.clone(), descends, inputs, kind }]
        });
        // A label gets the multiplier of the one constraint that stands for its own. If there are several, it only
        // names them in a conflict.
        let has_several = all.len() > 1;
        let stands_for_it = |statement: &&mut Statement| match &statement.kind {
            StatementKind::Constraint(_, sides, _) => {
                !has_several || sides.iter().any(|side| !side.facts.is_constant())
            }
            kind => !matches!(kind, StatementKind::Written(_)),
        };
        if let (Some(name), [Statement { kind: StatementKind::Constraint(lowered, sides, number), .. }]) =
            (label, &mut all.iter_mut().filter(stands_for_it).collect::<Vec<_>>()[..])
            && *lowered == relation
            && (is_complex || sides.iter().all(|side| side.facts.shape.is_scalar() || side.facts.shape.fits(&shape)))
        {
            *number = Some(self.add_label(name, shape, is_complex)?);
        }
        Ok(all)
    }

    pub(super) fn add_label(&mut self, name: &Name, shape: Shape, is_complex: bool) -> Checked<usize> {
        if is_reserved(name) {
            return Err(name.site.fault(format!("{} cannot be a label", name.site)));
        }
        if self.model.labels.iter().any(|label| label.name.text() == name.text()) {
            return Err(name.site.fault(format!("the label {} is used twice", name.site)));
        }
        self.model.labels.push(Label { name: name.clone(), shape, clauses: self.loops.clone(), is_complex });
        Ok(self.model.labels.len() - 1)
    }
}

/// The relation that these comparisons make, and whether it is written from the largest side down.
fn classify(site: &Site, comparisons: &[Comparison]) -> Checked<(Relation, bool)> {
    use Comparison::{Above, AtLeast, AtMost, Below, Equal, Greater, Less, NotEqual};
    let complaint = match comparisons {
        [Equal] => return Ok((Relation::Equal, false)),
        [AtMost] | [AtMost, AtMost] => return Ok((Relation::Ascending, false)),
        [AtLeast] | [AtLeast, AtLeast] => return Ok((Relation::Ascending, true)),
        [Below] => return Ok((Relation::Precedes, false)),
        [Above] => return Ok((Relation::Precedes, true)),
        _ if comparisons.contains(&Less) => "is strict, and an optimum may lie on its edge\nhelp: write `<=`",
        _ if comparisons.contains(&Greater) => "is strict, and an optimum may lie on its edge\nhelp: write `>=`",
        _ if comparisons.contains(&NotEqual) => "is not convex: it leaves a hole in the feasible set",
        _ => "is not a chain: expected `lo <= e <= hi` or `hi >= e >= lo`",
    };
    Err(site.fault(format!("{site} {complaint}")))
}

/// A scalar would stand for a matrix full of it, where a multiple of the identity is usually meant.
fn check_square(site: &Site, shape: &Shape, sides: &[Expr]) -> Checked<()> {
    let is_odd = |side: &&Expr| {
        side.facts.number() != Some(0.0) && (shape.rows() != shape.columns() || !side.facts.shape.fits(shape))
    };
    sides.iter().find(is_odd).map_or(Ok(()), |side| {
        let help = if side.facts.shape.is_scalar() { "\nhelp: a multiple of the identity is `c * eye(n)`" } else { "" };
        Err(site.fault(format!(
            "the sides of {site} must be square matrices or `0`, and {}{help}",
            side.facts.shape_in_words()
        )))
    })
}

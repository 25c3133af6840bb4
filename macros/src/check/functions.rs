//! A call of one of the user's functions, which is checked as if its body stood there.

use std::mem::{replace, take};
use std::rc::Rc;

use super::library::Found;
use super::scope::Binding;
use super::statements::Part;
use super::{Checked, Checker, Expr, ExprKind, Relation, Statement, StatementKind, Submodel, Variable};
use crate::atoms::{Class, Clause, Cones, Curvature, Facts, Shape, Sign};
use crate::fault::Site;
use crate::syntax::{self, Declaration, Definition, Keyword};

/// Functions that call others twice stand for exponentially many parts. No real model comes near these.
const MOST_CALLS: usize = 5000;
const MOST_PARTS: usize = 20_000;
const MOST_OPEN_CALLS: usize = 24;
const DEEPEST: usize = 400;

/// Counts the parts of an expression against a budget. `None` if that runs out, or it is too deep for later stages.
fn spend(expr: &Expr, budget: usize, depth: usize) -> Option<usize> {
    fn sides(statements: &[Statement]) -> Vec<&Expr> {
        fn of(statement: &Statement) -> Vec<&Expr> {
            match &statement.kind {
                StatementKind::Let(_, value) | StatementKind::Objective(value) => vec![value],
                StatementKind::Constraint(_, all, _) | StatementKind::Written(all) => all.iter().collect(),
                StatementKind::Loop(_, body) => sides(body),
                StatementKind::Unknowns(_) => Vec::new(),
            }
        }
        statements.iter().flat_map(of).collect()
    }
    let inner = match &expr.kind {
        ExprKind::Optimum(submodel) => sides(&submodel.statements),
        ExprKind::Complex(parts, _) => parts.iter().flatten().collect(),
        _ => Vec::new(),
    };
    let budget = budget.checked_sub(1).filter(|_| depth < DEEPEST)?;
    expr.parts().iter().chain(inner).try_fold(budget, |budget, part| spend(part, budget, depth + 1))
}

pub(super) fn check_extent(expr: Expr) -> Checked<Expr> {
    match spend(&expr, MOST_PARTS, 0) {
        Some(_) => Ok(expr),
        None => Err(too_large(&expr.facts.site)),
    }
}

fn too_large(site: &Site) -> crate::fault::Fault {
    site.fault(format!("{site} is too large once its functions are written out\nhelp: name its arguments with `let`, outside the function"))
}

impl Checker {
    pub(super) fn inline(
        &mut self,
        site: &Site,
        found: &Found,
        given: &[syntax::Expr],
        axis: Option<&syntax::Expr>,
    ) -> Checked<Expr> {
        let value = self.inside_call(site, found, given, axis, |this, definition| match &definition.value {
            _ if definition.is_constraint() => Err(site.fault(format!(
                "{site} stands for constraints, and has no value\nhelp: call it by itself, after `subject to`"
            ))),
            None => this.optimum(site, &definition.statements),
            Some(value) => {
                let before = this.faults.len();
                this.block(&definition.statements, Part::Declarations);
                if this.faults.len() > before { Err(site.fault("")) } else { this.expr(value) }
            }
        })?;
        check_extent(Expr { facts: Facts { site: site.clone(), ..value.facts }, ..value })
    }

    /// Checks a call's arguments, and then runs `body` where only they are in scope.
    pub(super) fn inside_call<T>(
        &mut self,
        site: &Site,
        Found(function, library): &Found,
        given: &[syntax::Expr],
        axis: Option<&syntax::Expr>,
        body: impl FnOnce(&mut Self, &Definition) -> Checked<T>,
    ) -> Checked<T> {
        let (name, definition) = (&function.name.site, function.placed_at(site)?);
        if let Some(axis) = axis {
            return Err(axis.site.fault(format!("{name} takes no axis")));
        }
        if given.len() != definition.parameters.len() {
            let takes = match definition.parameters.len() {
                1 => "1 argument".into(),
                count => format!("{count} arguments"),
            };
            return Err(site.fault(format!("{name} takes {takes}, and {site} has {}", given.len())));
        }
        self.calls += 1;
        if self.calls > MOST_CALLS || self.open_calls == MOST_OPEN_CALLS {
            let is_first = replace(&mut self.calls, MOST_CALLS + 1) <= MOST_CALLS + 1;
            return Err(if is_first { too_large(site) } else { site.fault("") });
        }
        let arguments = self.arguments(given)?;
        let around = (
            take(&mut self.scope),
            replace(&mut self.library, library.clone()),
            take(&mut self.is_hygienic),
            self.current.clone(),
            self.sees_unknowns,
        );
        self.open_calls += 1;
        let checked =
            self.bind_arguments(site, &definition.parameters, arguments).and_then(|()| body(self, &definition));
        self.open_calls -= 1;
        (self.scope, self.library, self.is_hygienic, self.current, self.sees_unknowns) = around;
        checked
    }

    /// Each is a value, a list or a condition.
    fn arguments(&mut self, given: &[syntax::Expr]) -> Checked<Vec<Binding>> {
        let mut others = Vec::new();
        for argument in given {
            others.push(match self.list(argument)? {
                Some(mut list) => {
                    list.all.facts.site = argument.site.clone();
                    Some(Binding::List(list))
                }
                None => self.is_condition(argument).then(|| self.condition(argument).map(Binding::Flag)).transpose()?,
            });
        }
        let plain = given.iter().zip(&others).filter(|(_, other)| other.is_none()).map(|(argument, _)| argument);
        let mut values = self.each(plain.collect::<Vec<_>>())?.into_iter().map(Binding::Value);
        Ok(others.into_iter().filter_map(|other| other.or_else(|| values.next())).collect())
    }

    fn bind_arguments(&mut self, site: &Site, parameters: &[Declaration], arguments: Vec<Binding>) -> Checked<()> {
        let mut shaped = Vec::new();
        for (parameter, argument) in
            parameters.iter().zip(&arguments).filter(|(parameter, _)| !parameter.sizes.is_empty())
        {
            let (levels, facts) = match argument {
                Binding::List(list) => (&list.levels[..], &list.all.facts),
                Binding::Value(value) => (&[][..], &value.facts),
                _ => {
                    return Err(site.fault(format!("in {site}, the argument {} cannot be a condition", parameter.site)));
                }
            };
            let found: Vec<_> =
                levels.iter().map(|level| level.end.clone()).chain(sizes_of(parameter, &facts.shape)).collect();
            if levels.len() != parameter.levels.len() {
                let [found, wanted] = [levels.len(), parameter.levels.len()].map(|depth| match depth {
                    0 => "no list".into(),
                    _ => format!("a list{}", " of lists".repeat(depth - 1)),
                });
                return Err(site.fault(format!(
                    "in {site}, {} is {found}, and the argument {} is {wanted}",
                    facts.site, parameter.site
                )));
            }
            if levels.iter().any(|level| found.iter().any(|size| size.mentions(level.number))) {
                return Err(site.fault(format!(
                    "in {site}, {} is ragged, and the items of the argument {} have one shape\nhelp: an argument without a shape takes any list",
                    facts.site, parameter.site
                )));
            }
            for (size, found) in parameter.extents().zip(&found) {
                if let Some(name) = size.as_name().filter(|name| self.lookup(name).is_none()) {
                    self.bind(name, Binding::Size(found.clone()));
                }
            }
            shaped.push((parameter, levels, facts));
        }
        parameters
            .iter()
            .zip(&arguments)
            .for_each(|(parameter, argument)| self.bind(&parameter.name, argument.clone()));
        for (parameter, levels, facts) in shaped {
            for (level, Clause { end, .. }) in parameter.levels.iter().zip(levels) {
                let wanted = self.integer(&level.length)?;
                if wanted != *end {
                    return Err(site.fault(format!(
                        "in {site}, {} has a list of {end}, where the argument {} has one of {wanted}",
                        facts.site, parameter.site
                    )));
                }
            }
            let wanted = self.shape(Keyword::Var, parameter)?;
            let is_turned = matches!((&wanted, &facts.shape), (Shape::Vector(_), Shape::Row(_)));
            if !wanted.fits(&facts.shape) {
                let help = if is_turned { "\nhelp: `.T` makes a row a vector" } else { "" };
                let each = if levels.is_empty() { "" } else { "each item of " };
                return Err(site.fault(format!(
                    "in {site}, {each}{}, and {each}the argument {} must be {wanted}{help}",
                    facts.shape_in_words(),
                    parameter.site
                )));
            }
        }
        Ok(())
    }

    /// Checks the body of a function that may have variables of its own. Returns those too.
    pub(super) fn submodel(&mut self, statements: &[syntax::Statement]) -> Submodel {
        let (around, before) = (take(&mut self.model.variables), self.faults.len());
        for statement in statements {
            let syntax::StatementKind::Declare(keyword, list) = &statement.kind else { continue };
            for declaration in list {
                let declared =
                    self.check_unused(&declaration.name).and_then(|()| self.declare(*keyword, declaration, None));
                self.faults.extend(declared.err());
            }
        }
        self.sees_unknowns |= !self.model.variables.is_empty();
        let statements =
            if self.faults.len() == before { self.block(statements, Part::Declarations) } else { Vec::new() };
        Submodel { variables: replace(&mut self.model.variables, around), statements }
    }

    /// The least value of a problem that is jointly convex in its variables and its arguments is convex in the arguments.
    fn optimum(&mut self, site: &Site, statements: &[syntax::Statement]) -> Checked<Expr> {
        let model = &mut self.model;
        let around = (take(&mut model.refusals), model.maximize, model.kink.clone(), self.label_of_call.take());
        let before = self.faults.len();
        self.sees_unknowns = true;
        let Submodel { variables, statements } = self.submodel(statements);
        let model = &mut self.model;
        let refusals = replace(&mut model.refusals, around.0);
        let curvature = if replace(&mut model.maximize, around.1) { Curvature::Concave } else { Curvature::Convex };
        (model.kink, self.label_of_call) = (around.2, around.3);

        let objective = statements.iter().find_map(|statement| {
            if let StatementKind::Objective(value) = &statement.kind { Some(value) } else { None }
        });
        let objective = &objective.filter(|_| self.faults.len() == before).ok_or_else(|| site.fault(""))?.facts;
        let doubts: Vec<_> = refusals.into_iter().flat_map(|refusal| refusal.doubts).collect();
        let shape = if self.library.is_prelude { objective.shape.clone() } else { Shape::Scalar };
        let sign = if self.is_geometric() { Sign::NONNEG } else { objective.sign };
        let facts = Facts {
            kink: Some(site.text.clone()),
            has_domain: true,
            class: class_of(&statements).joined(class_of_variables(&variables)),
            ..Facts::new(site, shape, sign, if doubts.is_empty() { curvature } else { Curvature::Unproved })
        };
        Ok(Expr {
            kind: ExprKind::Optimum(Rc::new(Submodel { variables, statements })),
            facts: Facts { doubts, ..facts },
        })
    }
}

fn sizes_of(parameter: &Declaration, shape: &Shape) -> Vec<crate::atoms::Polynomial> {
    if parameter.sizes.len() == 1 && matches!(shape, Shape::Row(_)) {
        vec![shape.columns()]
    } else {
        vec![shape.rows(), shape.columns()]
    }
}

/// The class of problem that statements lead to.
pub fn class_of(statements: &[Statement]) -> Class {
    statements.iter().fold(Class::default(), |class, statement| {
        class.joined(match &statement.kind {
            StatementKind::Let(..) | StatementKind::Written(_) => Class::default(),
            StatementKind::Objective(value) => value.facts.class,
            StatementKind::Constraint(relation, sides, _) => {
                let of_relation =
                    Class::of_cones(if *relation == Relation::Precedes { Cones::Semidefinite } else { Cones::None });
                sides.iter().fold(of_relation, |class, side| class.joined(side.facts.class.in_a_constraint()))
            }
            StatementKind::Loop(_, body) => class_of(body),
            StatementKind::Unknowns(variables) => class_of_variables(variables),
        })
    })
}

/// The class that their attributes lead to.
pub fn class_of_variables(variables: &[Variable]) -> Class {
    let has_psd = variables.iter().any(|variable| variable.storage.is_semidefinite());
    Class::of_cones(if has_psd { Cones::Semidefinite } else { Cones::None })
}

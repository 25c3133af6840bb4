//! From the typed tree to calls of the runtime's builder, with smooth functions gathered into kernels.

mod fusion;
pub mod running;

use crate::atoms::{
    Along, Axis, Clause, Condition, Form, Head, Plan, Polynomial, Requirement, Shape, Step, Symbol, affine, op,
};
use crate::syntax::Comparison;
use crate::typed::{
    Application, Attribute, Body, Expr, ExprKind, Model, Published, Reduction, Relation, Selection, Statement,
    StatementKind, Submodel, Variable,
};

pub fn model(model: &Model) -> Vec<Step> {
    let assumptions = model.assumptions.iter().map(|assumption| {
        Step::Assume(assumption.condition.clone(), assumption.text.clone(), assumption.complaint.clone())
    });
    assumptions
        .chain(attributes(&model.variables))
        .chain(block(&model.body, &model.body.statements, model.maximize))
        .collect()
}

/// The steps that evaluate, at a solution, what level sets stand for.
pub fn written(model: &Model) -> Vec<Step> {
    block(&model.written, &model.written.statements, model.maximize)
}

/// The steps that evaluate a `pub let`. The first gives it its shape, in case the others fail.
pub fn published(Published { name, shape, is_complex, body }: &Published) -> Vec<Step> {
    let width = &shape.columns() * &(1 + i64::from(*is_complex)).into();
    let unknown = Step::Evaluate(op::fill(f64::NAN, shape.rows(), width, name.site.text.clone()));
    [unknown].into_iter().chain(block(body, &body.statements, false)).collect()
}

/// A function's own variables.
fn unknowns(variables: &[Variable]) -> impl Iterator<Item = Step> {
    let declared =
        |variable: &Variable| Step::Unknowns(variable.local, variable.name.site.text.clone(), variable.storage.clone());
    variables.iter().map(declared).chain(attributes(variables))
}

/// The constraints that attributes stand for, where they are no bounds.
fn attributes(variables: &[Variable]) -> impl Iterator<Item = Step> {
    variables
        .iter()
        .flat_map(|Variable { name, storage, local }| {
            let signs = [(Attribute::Psd, "psd"), (Attribute::Nsd, "nsd")]
                .into_iter()
                .filter(|&(attribute, _)| storage.has(attribute));
            signs.map(|(attribute, word)| {
                let part = |all: Plan, index: Polynomial, count: Polynomial| {
                    op::item(all, index, count, name.site.text.clone())
                };
                let levels = storage.levels.iter();
                let mut matrix = levels
                    .clone()
                    .fold(Plan::Local(*local), |all, level| part(all, level.counter(), level.end.clone()));
                if storage.has(Attribute::Complex) {
                    matrix =
                        Plan::real_form(part(matrix.clone(), 0.into(), 2.into()), part(matrix, 1.into(), 2.into()));
                }
                let begin = Step::Begin {
                    name: format!("{}: {word}", name.text()).into(),
                    constrains: true,
                    inputs: Vec::new(),
                };
                let steps = vec![
                    begin,
                    Step::Semidefinite(if attribute == Attribute::Nsd { matrix.negated() } else { matrix }),
                ];
                levels.rev().fold(steps, |steps, level| vec![Step::Loop(level.clone(), steps)])
            })
        })
        .flatten()
}

/// The objective stays out of the steps. It is the value, which the model around it presses to its optimum.
fn optimum(Submodel { variables, statements }: &Submodel) -> Plan {
    let (mut steps, mut value) = (unknowns(variables).collect::<Vec<_>>(), Plan::Number(0.0));
    for step in block(&Body::default(), statements, false) {
        match step {
            Step::Minimize(objective) => (value, _) = (objective, steps.pop()),
            other => steps.push(other),
        }
    }
    Plan::Block(steps, Box::new(value))
}

fn block(body: &Body, statements: &[Statement], maximize: bool) -> Vec<Step> {
    let mut steps = Vec::new();
    for Statement { name, inputs, kind, .. } in statements {
        let step = match kind {
            StatementKind::Loop(clause, inner) => {
                steps.push(Step::Loop(clause.clone(), block(body, inner, maximize)));
                continue;
            }
            StatementKind::Unknowns(variables) => {
                steps.extend(unknowns(variables));
                continue;
            }
            StatementKind::Let(local, value) => {
                // An unused `let` must not impose the domains of its functions.
                let Some(usage) = body.usages.get(local) else { continue };
                let is_used = (!usage.loops.iter().any(Vec::is_empty))
                    .then(|| Condition::Any(usage.loops.iter().map(|loops| runs(loops)).collect()));
                Step::Bind(*local, if usage.count > 1 { op::store(expr(value)) } else { expr(value) }, is_used)
            }
            StatementKind::Objective(value) if maximize => Step::Minimize(expr(value).negated()),
            StatementKind::Objective(value) => Step::Minimize(expr(value)),
            StatementKind::Constraint(relation, sides, label) => constraint(*relation, sides, *label),
            StatementKind::Written(sides) => match &sides[..] {
                [smaller, larger] => Step::Compare([smaller, larger].map(expr)),
                _ => Step::Evaluate(expr(&sides[0])),
            },
        };
        let constrains = matches!(kind, StatementKind::Constraint(..));
        steps.extend([Step::Begin { name: name.clone(), constrains, inputs: inputs.clone() }, step]);
    }
    steps
}

fn runs(loops: &[Clause]) -> Condition {
    Condition::Compare(Symbol::Passes(loops.to_vec()).into(), Comparison::Greater, 0.into())
}

fn constraint(relation: Relation, sides: &[Expr], label: Option<usize>) -> Step {
    if let (Relation::Ascending, [Expr { kind: ExprKind::Apply(smaller), .. }, limit]) = (relation, sides)
        && smaller.atom.head == Head::Named("abs")
        && smaller.arguments[0].facts.curvature.is_affine()
        && limit.facts.curvature.is_affine()
    {
        return Step::Require(Requirement::Within, vec![expr(&smaller.arguments[0]), expr(limit)], label);
    }
    let requirement = match relation {
        Relation::Equal => Requirement::Equal,
        Relation::Precedes => Requirement::Precedes,
        Relation::Ascending if sides.len() == 2 => Requirement::AtMost,
        Relation::Ascending => Requirement::Between,
    };
    Step::Require(requirement, sides.iter().map(expr).collect(), label)
}

pub fn expr(value: &Expr) -> Plan {
    let text = || value.facts.site.text.clone();
    match &value.kind {
        ExprKind::Local(local) => Plan::Local(*local),
        ExprKind::Number(number) => Plan::Number(number.nearest()),
        ExprKind::Rewritten(rewrite) => expr(&rewrite.meaning),
        ExprKind::Complex(..) => unreachable!("the checker hands on only the parts of what is complex"),
        ExprKind::Optimum(submodel) => optimum(submodel),
        ExprKind::Integer(integer) => Plan::Integer(integer.clone()),
        ExprKind::Apply(application) => apply(application),
        ExprKind::Select(inner, selections) => {
            let plan = selections.iter().fold(expr(inner), |plan, (axis, selection)| match selection {
                Selection::One(index) => op::pick(plan, *axis, index.clone(), text()),
                Selection::Item(index, count) => op::item(plan, index.clone(), count.clone(), text()),
                Selection::List(list) => op::gather(plan, *axis, expr(list), text()),
                Selection::Range(start, end) => op::slice(plan, *axis, start.clone(), end.clone(), text()),
            });
            // A single row is a vector, and vectors are columns.
            let is_row = matches!(value.facts.shape, Shape::Vector(_))
                && matches!(
                    selections[..],
                    [(Axis::Columns, Selection::Range(..) | Selection::List(_))] | [(_, Selection::One(_)), _]
                );
            if is_row { plan.transposed() } else { plan }
        }
        ExprKind::Generator(reduction, clauses, term) => {
            let mirrored = |plan: Plan| if *reduction == Reduction::Min { plan.negated() } else { plan };
            let all = mirrored(Plan::Generator {
                reduction: *reduction,
                clauses: clauses.clone(),
                term: Box::new(mirrored(expr(term))),
                shape: [term.facts.shape.rows(), term.facts.shape.columns()],
                text: text(),
            });
            // A range that runs backwards is empty, and must not pass for one of negative length.
            let length = value.facts.shape.rows();
            if *reduction == Reduction::Join && !length.is_nonneg() {
                op::reshape(all, length, 1.into(), text())
            } else {
                all
            }
        }
    }
}

fn apply(application: &Application) -> Plan {
    match &application.atom.form {
        Form::Proved(formula) => fusion::kernel(application, &|inputs| formula.with_inputs(inputs, &[])),
        Form::Recipe(recipe) if application.call.axis.is_some() && application.atom.axis == Along::Loop => {
            let mut operands = application.arguments.iter().map(expr);
            let first = operands.next().unwrap_or(Plan::Number(0.0));
            application.call.each_line(first, |call, line| recipe(call, [line].into_iter().chain(operands).collect()))
        }
        Form::Recipe(recipe) => recipe(&application.call, application.arguments.iter().map(expr).collect()),
        Form::Promise(name, attributes) => op::promise(
            expr(&application.arguments[0]),
            expr(&application.arguments[1]),
            attributes.clone(),
            name.clone(),
        ),
        Form::Smooth(formula) => fusion::kernel(application, formula),
        Form::SmoothSum(formula) => affine::sum(&application.call, fusion::kernel(application, formula)),
    }
}

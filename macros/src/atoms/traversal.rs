//! What a plan reads, and a plan with other leaves.

use std::rc::Rc;

use super::operation::Argument;
use super::{Clause, Condition, Plan, Polynomial, Step};

/// Something that a plan may read.
#[derive(Clone, Copy, PartialEq)]
pub enum Leaf {
    Local(usize),
    /// A size or a counter.
    Symbol(usize),
}

impl Leaf {
    pub fn is_in(self, integer: &Polynomial) -> bool {
        matches!(self, Self::Symbol(number) if integer.mentions(number))
    }

    /// A condition reads no locals but the inputs, which are there throughout and do not count.
    fn is_in_condition(self, condition: &Condition) -> bool {
        matches!(self, Self::Symbol(number) if condition.mentions(number))
    }

    fn is_in_clause(self, clause: &Clause) -> bool {
        matches!(self, Self::Symbol(number) if clause.mentions(number))
    }
}

impl Step {
    fn reads(&self, leaf: Leaf) -> bool {
        match self {
            Self::Begin { .. } => false,
            Self::Bind(_, plan, condition) => {
                plan.reads(leaf) || condition.iter().any(|test| leaf.is_in_condition(test))
            }
            Self::Unknowns(_, _, storage) => storage.extents().any(|extent| leaf.is_in(&extent)),
            Self::Assume(condition, ..) => leaf.is_in_condition(condition),
            Self::Minimize(plan) | Self::Semidefinite(plan) | Self::Evaluate(plan) => plan.reads(leaf),
            Self::Require(_, sides, _) => sides.iter().any(|side| side.reads(leaf)),
            Self::Compare(sides) => sides.iter().any(|side| side.reads(leaf)),
            Self::Loop(clause, body) => leaf.is_in_clause(clause) || body.iter().any(|step| step.reads(leaf)),
        }
    }
}

impl Plan {
    /// Whether it may read this. One of the same number that it binds for itself counts too.
    pub fn reads(&self, leaf: Leaf) -> bool {
        match self {
            Self::Local(local) => leaf == Leaf::Local(*local),
            Self::Number(_) => false,
            Self::Integer(integer) => leaf.is_in(integer),
            Self::Transpose(inner) => inner.reads(leaf),
            Self::Operation(operation) => operation.operands().into_iter().any(|operand| match operand {
                Argument::Expr(plan) => plan.reads(leaf),
                Argument::List(plans) => plans.iter().any(|plan| plan.reads(leaf)),
                Argument::Index(index) => leaf.is_in(index),
                _ => false,
            }),
            Self::Block(steps, value) => steps.iter().any(|step| step.reads(leaf)) || value.reads(leaf),
            Self::Generator { clauses, term, shape, .. } => {
                clauses.iter().any(|clause| leaf.is_in_clause(clause))
                    || shape.iter().any(|size| leaf.is_in(size))
                    || term.reads(leaf)
            }
        }
    }

    /// A constant's plan, with `definition` in place of the locals that have one, and these values in place of symbols.
    pub fn with_leaves(&self, definition: &dyn Fn(usize) -> Option<Self>, values: &[(usize, Polynomial)]) -> Self {
        let inner = |plan: &Self| plan.with_leaves(definition, values);
        match self {
            Self::Local(local) => definition(*local).map_or_else(|| self.clone(), |plan| inner(&plan)),
            Self::Number(_) => self.clone(),
            Self::Integer(integer) => Self::Integer(integer.substituted(values)),
            Self::Transpose(plan) => inner(plan).transposed(),
            Self::Operation(operation) => {
                Self::Operation(Rc::new(operation.mapped(&mut |plan| inner(plan), &|index| index.substituted(values))))
            }
            Self::Block(steps, value) => {
                let each = steps.iter().map(|step| match step {
                    Step::Bind(local, plan, None) => Step::Bind(*local, inner(plan), None),
                    other => other.clone(),
                });
                Self::Block(each.collect(), Box::new(inner(value)))
            }
            Self::Generator { reduction, clauses, term, shape, text } => Self::Generator {
                reduction: *reduction,
                clauses: clauses.iter().map(|clause| clause.substituted(values)).collect(),
                term: Box::new(inner(term)),
                shape: shape.each_ref().map(|size| size.substituted(values)),
                text: text.clone(),
            },
        }
    }
}

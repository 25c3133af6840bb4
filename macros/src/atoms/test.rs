//! A comparison of two scalar constants, as part of a condition.

use std::cmp::Ordering;

use super::operation::Argument;
use super::{Leaf, Plan, Polynomial};
use crate::syntax::Comparison;

/// Its sides read no `let`, so it can be decided wherever its counters are known.
#[derive(Debug)]
pub struct Test {
    pub sides: [Plan; 2],
    pub comparison: Comparison,
    /// Equal for two that differ only in the user's words.
    key: String,
}

fn key(plan: &Plan) -> String {
    match plan {
        Plan::Transpose(inner) => format!("{}.T", key(inner)),
        Plan::Operation(operation) => {
            let (method, operands) = operation.lowering();
            let each = operands.into_iter().map(|operand| match operand {
                Argument::Expr(plan) => key(plan),
                Argument::List(plans) => plans.iter().map(key).collect(),
                Argument::Text(_) => String::new(),
                other => format!("{other:?}"),
            });
            format!("{method}({});", each.collect::<Vec<_>>().join(", "))
        }
        _ => format!("{plan:?};"),
    }
}

impl Test {
    pub fn new(sides: [Plan; 2], comparison: Comparison) -> Self {
        Self { key: format!("{} {comparison:?} {}", key(&sides[0]), key(&sides[1])), sides, comparison }
    }

    pub fn substituted(&self, values: &[(usize, Polynomial)]) -> Self {
        Self::new(self.sides.each_ref().map(|side| side.with_leaves(&|_| None, values)), self.comparison)
    }

    pub fn mentions(&self, number: usize) -> bool {
        self.sides.iter().any(|side| side.reads(Leaf::Symbol(number)))
    }
}

impl PartialEq for Test {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for Test {}

impl PartialOrd for Test {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Test {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

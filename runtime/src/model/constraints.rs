//! Where expressions become rows of the program: constraints, the objective, and variables that name a sum.

use super::builder::{Builder, Built};
use super::expr::Expr;
use super::layout::{Block, Multiplier, Origin, Stated};
use crate::data::TOLERANCE;
use crate::linalg::Parts;
use crate::program::{Definition, Interval};

impl Builder<'_> {
    /// Makes the statement in hand the origin of the rows that follow.
    pub(super) fn attribute_rows(&mut self) {
        let origin = if self.statement.constrains { Origin::Constraint(self.statement.name) } else { Origin::Unnamed };
        self.layout.attribute(self.program.rows.len(), origin);
    }

    /// Adds the row that says that `entry` is within `bounds`. If `entry` is curved, that is an upper bound.
    pub(super) fn constrain_entry(&mut self, bounds: Interval) -> Built<()> {
        // `0.1 + 0.2 == 0.3` holds.
        let cancels = self.entry.constant.abs() < 2.0 * f64::EPSILON * self.entry.constant_size;
        let constant = if cancels { 0.0 } else { self.entry.constant };
        // A constraint on data alone is held to the tolerance of a promise.
        let slack = if self.entry.is_constant() { TOLERANCE * self.entry.constant_size } else { 0.0 };
        let shift = |bound: f64| match bound - constant {
            _ if !bound.is_finite() => bound,
            distance if distance.abs() < slack => 0.0,
            distance => distance,
        };
        let bounds = Interval { lower: shift(bounds.lower), upper: shift(bounds.upper) };
        self.attribute_rows();
        let (variables, outputs) = (self.entry.variables.compact(), self.entry.outputs.without_zeros());
        let is_possible = bounds.lower < f64::INFINITY && bounds.upper > f64::NEG_INFINITY && !constant.is_nan();
        if !(is_possible && variables.is_finite() && Parts::from(outputs).is_finite()) {
            return Err(self.not_finite());
        }
        self.program.add_row(variables, 0.0, bounds);
        if !outputs.is_empty() {
            self.program.add_outputs_to_row(outputs);
        }
        Ok(())
    }

    /// Replaces `entry` by a new variable that equals it, or that bounds it on the side that keeps the row convex.
    ///
    /// The bound is as good as equality: a model that obeys the rules uses a convex part only where less is better.
    pub(super) fn name_entry(&mut self) -> Built<()> {
        let column = self.program.add_variables(1, Interval::FREE);
        let first_output = self.entry.outputs.without_zeros().first().copied();
        self.entry.variables.push(column, -1.0);
        if first_output.is_some_and(|(output, weight)| self.concave[output as usize] == (weight > 0.0)) {
            self.entry.variables.negate();
            self.entry.outputs.negate();
            self.entry.constant = -self.entry.constant;
        }
        if !self.entry.constant.is_finite() {
            return Err(self.not_finite());
        }
        self.program.definitions.push(Definition { column, row: self.program.rows.len() });
        self.constrain_entry(if first_output.is_some() { Interval::NONPOSITIVE } else { Interval::point(0.0) })?;
        self.entry.clear();
        self.entry.variables.push(column, 1.0);
        Ok(())
    }

    /// Adds a row for each entry of `plus - minus`.
    fn add_rows(&mut self, plus: Expr, minus: Expr, bounds: impl Fn(&Self, usize, usize) -> Interval) -> Built<Block> {
        let (plus, minus) = self.align(plus, minus)?;
        self.check_size(plus.rows(), plus.columns())?;
        self.check_size(self.program.rows.len() + plus.len(), 1)?;
        let first = self.program.rows.len();
        for (row, column) in plus.positions() {
            self.load(plus, row, column);
            self.arena.expand(minus, row, column, -1.0, self.entry);
            self.reserve_like_entry(row + column, plus.len())?;
            self.constrain_entry(bounds(self, row, column))?;
        }
        Ok(Block { first, rows: plus.rows(), columns: plus.columns(), multiplier: Multiplier::Own })
    }

    /// At the first of `count` rows, makes room for them all, so that a dense block is not moved as it grows.
    pub(super) fn reserve_like_entry(&mut self, index: usize, count: usize) -> Built<()> {
        if index == 0 && count > 1 {
            // The first row may be far longer than the others, so this is only a hint.
            let entries = count * (self.entry.variables.len() + 2);
            // An eighth more spares the copy when a few short blocks follow.
            self.program.rows.reserve(entries + entries / 8);
        }
        self.check_room(0)
    }

    /// Notes the rows of a constraint that the user wrote.
    pub(super) fn label(&mut self, label: Option<usize>, block: Block) {
        if let Some(stated) = &mut self.stated {
            let counters = self.counters.iter().map(|&(name, value)| (name, value as usize)).collect();
            stated.push(Stated { name: self.statement.name, counters, block: block.clone() });
        }
        if let Some(label) = label {
            self.layout.labels[label].push(block);
        }
    }

    /// `smaller <= larger`, as part of a function.
    pub(super) fn require_at_most(&mut self, smaller: Expr, larger: Expr) -> Built<()> {
        self.add_rows(smaller, larger, |_, _, _| Interval::NONPOSITIVE).map(drop)
    }

    /// `smaller <= larger`.
    pub fn at_most(&mut self, smaller: Expr, larger: Expr, label: Option<usize>) -> Built<()> {
        self.add_rows(smaller, larger, |_, _, _| Interval::NONPOSITIVE).map(|block| self.label(label, block))
    }

    /// `left == right`.
    pub fn equal(&mut self, left: Expr, right: Expr, label: Option<usize>) -> Built<()> {
        self.add_rows(left, right, |_, _, _| Interval::point(0.0)).map(|block| self.label(label, block))
    }

    /// `lower <= middle <= upper`.
    pub fn between(&mut self, lower: Expr, middle: Expr, upper: Expr, label: Option<usize>) -> Built<()> {
        self.chain([lower, middle, upper]).map(|block| self.label(label, block))
    }

    /// `abs(middle) <= limit`, for an affine `middle` and a constant `limit`.
    pub fn within(&mut self, middle: Expr, limit: Expr, label: Option<usize>) -> Built<()> {
        let lower = self.negate(limit)?;
        let block = self.chain([lower, middle, limit])?;
        self.label(label, Block { multiplier: Multiplier::Magnitude, ..block });
        Ok(())
    }

    fn chain(&mut self, mut parts: [Expr; 3]) -> Built<Block> {
        let shape = Self::common_shape(&parts);
        for part in &mut parts {
            *part = self.broadcast(*part, shape)?;
        }
        let [lower, middle, upper] = parts;
        if lower.is_constant() && upper.is_constant() {
            return self.add_rows(middle, Expr::number(0.0), |this, row, column| Interval {
                lower: this.arena.value(lower, row, column),
                upper: this.arena.value(upper, row, column),
            });
        }
        let below = self.add_rows(lower, middle, |_, _, _| Interval::NONPOSITIVE)?;
        let above = self.add_rows(middle, upper, |_, _, _| Interval::NONPOSITIVE)?;
        Ok(Block { multiplier: Multiplier::LessLower(above.first - below.first), ..above })
    }

    /// Sets the objective.
    pub fn minimize(&mut self, objective: Expr) -> Built<()> {
        self.load(objective, 0, 0);
        let (variables, outputs) = (self.entry.variables.sorted(), self.entry.outputs.without_zeros());
        if !(Parts::from(variables).is_finite() && Parts::from(outputs).is_finite() && self.entry.constant.is_finite())
        {
            return Err(self.not_finite());
        }
        variables.iter().for_each(|&(column, cost)| self.program.cost[column as usize] = cost);
        self.program.objective_outputs.extend(outputs);
        self.program.constant = self.entry.constant;
        Ok(())
    }
}

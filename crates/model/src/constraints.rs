//! Where expressions become rows of the program: constraints, the objective, and variables that name a sum.

use epigraph_linalg::{Parts, locate_sorted};
use epigraph_program::{Definition, Interval};

use super::builder::{Builder, Built};
use super::entry::{Affine, columns_of};
use super::expr::Expr;
use super::layout::{Block, Multiplier, Origin, Stated};
use super::map::{Destination, Number, Sides, Target, without_residue};
use crate::data::TOLERANCE;

/// The lower and the upper bound of a row.
type Limits = [Number; 2];

fn limits(bounds: Interval) -> Limits {
    [bounds.lower, bounds.upper].map(Number::plain)
}

impl Builder<'_> {
    /// Makes the statement in hand the origin of the rows that follow.
    pub(crate) fn attribute_rows(&mut self) {
        let origin = if self.statement.constrains { Origin::Constraint(self.statement.name) } else { Origin::Unnamed };
        self.layout.attribute(self.program.rows.len(), origin);
    }

    /// Adds the row that says that `entry` is within `bounds`. If `entry` is curved, that is an upper bound.
    pub(crate) fn constrain_entry(&mut self, bounds: Interval) -> Built<()> {
        self.constrain_between(limits(bounds))
    }

    fn constrain_between(&mut self, limits: Limits) -> Built<()> {
        // `0.1 + 0.2 == 0.3` holds, and a constraint on data alone is held to the tolerance of a promise.
        let residue = if self.entry.is_constant() { TOLERANCE } else { 2.0 * f64::EPSILON };
        self.attribute_rows();
        let Affine { variables, outputs, constant } = &mut self.entry;
        let map = &mut self.arena.map;
        let [lower, upper] = limits.map(|limit| match map.value(limit) {
            bound if bound.is_finite() => {
                0.0 - without_residue(constant.value - bound, constant.size + bound.abs(), residue)
            }
            bound => bound,
        });
        let entries = variables.row(map, columns_of(&self.earlier.rows, self.program.rows.len()));
        let weights = outputs.without_zeros();
        let is_possible = lower < f64::INFINITY && upper > f64::NEG_INFINITY && !constant.value.is_nan();
        if !(is_possible && entries.is_finite() && Parts::from(weights).is_finite()) {
            return Err(self.not_finite());
        }
        let first = self.program.rows.len();
        self.program.add_row(entries, 0.0, Interval { lower, upper });
        if weights.is_empty() {
            outputs.record_zero_weights(map, first);
        } else {
            self.program.add_outputs_to_row(weights);
            outputs.record_last_row(map, Target::RowWeights, &self.program.weights);
        }
        variables.record_last_row(map, Target::ConstraintEntries, &self.program.rows);
        let sides: &[_] = if limits[0] == limits[1] { &[Sides::Both] } else { &[Sides::Lower, Sides::Upper] };
        for (&side, limit) in sides.iter().zip(limits).filter(|(_, limit)| limit.factor.is_finite()) {
            constant.record_less(limit, map, Destination { target: Target::RowBounds(side), first, residue });
        }
        Ok(())
    }

    /// Replaces `entry` by a new variable that equals it, or that bounds it on the side that keeps the row convex.
    ///
    /// The bound is as good as equality: a model that obeys the rules uses a convex part only where less is better.
    pub(crate) fn name_entry(&mut self) -> Built<()> {
        let column = self.program.add_variables(1, Interval::FREE);
        let first_output = self.entry.outputs.without_zeros().first().copied();
        self.entry.variables.push(column, -1.0);
        if first_output.is_some_and(|(output, weight)| self.concave[output as usize] == (weight > 0.0)) {
            self.entry.negate();
        }
        if !self.entry.constant.value.is_finite() {
            return Err(self.not_finite());
        }
        self.program.definitions.push(Definition { column, row: self.program.rows.len() });
        self.constrain_entry(if first_output.is_some() { Interval::NONPOSITIVE } else { Interval::point(0.0) })?;
        self.entry.clear();
        self.entry.variables.push(column, 1.0);
        Ok(())
    }

    /// Adds a row for each entry of `plus - minus`.
    fn add_rows(
        &mut self,
        mut plus: Expr,
        mut minus: Expr,
        bounds: impl Fn(&Self, usize, usize) -> Limits,
    ) -> Built<Block> {
        self.align(&mut plus, &mut minus)?;
        self.check_size(plus.rows(), plus.columns())?;
        self.check_size(self.program.rows.len() + plus.len(), 1)?;
        let first = self.program.rows.len();
        for (row, column) in plus.positions() {
            self.load(plus, row, column);
            self.arena.expand(minus, row, column, -1.0, &mut self.entry);
            self.reserve_like_entry(row + column, plus.len())?;
            self.constrain_between(bounds(self, row, column))?;
        }
        Ok(Block { first, rows: plus.rows(), columns: plus.columns(), multiplier: Multiplier::Row })
    }

    /// At the first of `count` rows, makes room for them all, so that a dense block is not moved as it grows.
    pub(crate) fn reserve_like_entry(&mut self, index: usize, count: usize) -> Built<()> {
        if index == 0 && count > 1 {
            // The first row may be far longer than the others, so this is only a hint.
            let entries = count * (self.entry.variables.len() + 2);
            // An eighth more spares the copy when a few short blocks follow.
            self.program.rows.reserve(count, entries + entries / 8, count * self.entry.variables.scattered_count());
        }
        self.check_room(0)
    }

    /// Notes the rows of a constraint that the user wrote.
    pub(crate) fn label(&mut self, label: Option<usize>, block: Block) {
        if let Some(stated) = &mut self.stated {
            let counters = self.counters.iter().map(|&(name, value)| (name, value as usize)).collect();
            stated.push(Stated { name: self.statement.name, counters, block: block.clone() });
        }
        if let Some(label) = label {
            self.layout.labels[label].push(block);
            self.label_counters[label].extend(self.counters.iter().map(|&(_, value)| value as usize));
        }
    }

    /// `smaller <= larger`, as part of a function.
    pub(crate) fn require_at_most(&mut self, smaller: Expr, larger: Expr) -> Built<()> {
        self.add_rows(smaller, larger, |_, _, _| limits(Interval::NONPOSITIVE)).map(drop)
    }

    /// `left == right`, as part of a function.
    pub(crate) fn require_equal(&mut self, left: Expr, right: Expr) -> Built<()> {
        let stated = self.stated.take();
        let added = self.equal(left, right, None);
        self.stated = stated;
        added
    }

    /// `smaller <= larger`.
    pub fn at_most(&mut self, smaller: Expr, larger: Expr, label: Option<usize>) -> Built<()> {
        if self.measures_slacks() {
            return self.measure(label, &[smaller, larger]);
        }
        self.add_rows(smaller, larger, |_, _, _| limits(Interval::NONPOSITIVE)).map(|block| self.label(label, block))
    }

    /// `left == right`.
    pub fn equal(&mut self, left: Expr, right: Expr, label: Option<usize>) -> Built<()> {
        if self.measures_slacks() {
            return self.measure(label, &[left, right]);
        }
        self.add_rows(left, right, |_, _, _| limits(Interval::point(0.0))).map(|block| self.label(label, block))
    }

    /// `lower <= middle <= upper`.
    pub fn between(&mut self, lower: Expr, middle: Expr, upper: Expr, label: Option<usize>) -> Built<()> {
        if self.measures_slacks() {
            return self.measure(label, &[lower, middle, upper]);
        }
        self.chain([lower, middle, upper]).map(|block| self.label(label, block))
    }

    /// `abs(middle) <= limit`, where both are affine.
    pub fn within(&mut self, middle: Expr, limit: Expr, label: Option<usize>) -> Built<()> {
        let lower = self.negate(limit)?;
        if self.measures_slacks() {
            return self.measure(label, &[lower, middle, limit]);
        }
        let block = self.chain([lower, middle, limit])?;
        let multiplier = match block.multiplier {
            Multiplier::LessLower(distance) => Multiplier::PlusLower(distance),
            _ => Multiplier::Magnitude,
        };
        self.label(label, Block { multiplier, ..block });
        Ok(())
    }

    fn chain(&mut self, mut parts: [Expr; 3]) -> Built<Block> {
        let shape = Self::common_shape(&parts);
        for part in &mut parts {
            *part = self.broadcast(*part, shape)?;
        }
        let [lower, middle, upper] = parts;
        if lower.is_constant() && upper.is_constant() {
            return self.add_rows(middle, Expr::number(0.0), |this, row, column| {
                [lower, upper].map(|side| this.arena.number(side, row, column))
            });
        }
        let below = self.add_rows(lower, middle, |_, _, _| limits(Interval::NONPOSITIVE))?;
        let above = self.add_rows(middle, upper, |_, _, _| limits(Interval::NONPOSITIVE))?;
        Ok(Block { multiplier: Multiplier::LessLower(above.first - below.first), ..above })
    }

    /// Sets the objective.
    pub fn minimize(&mut self, objective: Expr) -> Built<()> {
        self.load(objective, 0, 0);
        let Affine { variables, outputs, constant } = &mut self.entry;
        let map = &mut self.arena.map;
        let earlier = &self.earlier.objective_outputs;
        let was_weighted = |output: usize| earlier.binary_search_by_key(&output, |&(index, _)| index as usize).is_ok();
        let (costs, weights) = (variables.sorted(), outputs.places(map, (!earlier.is_empty()).then_some(was_weighted)));
        if !(Parts::from(costs).is_finite() && Parts::from(weights).is_finite() && constant.value.is_finite()) {
            return Err(self.not_finite());
        }
        costs.iter().for_each(|&(column, cost)| self.program.cost[column as usize] = cost);
        self.program.objective_outputs.extend(weights);
        self.program.constant = constant.value;
        variables.record(map, Target::Costs, |column, count| (Some(column), count));
        outputs.record(map, Target::ObjectiveWeights, |output, count| {
            locate_sorted(&self.program.objective_outputs, |&(index, _)| index as usize, output, count)
        });
        constant.record(map, Destination::exact(Target::ObjectiveConstant, 0));
        Ok(())
    }
}

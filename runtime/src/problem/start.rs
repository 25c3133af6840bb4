//! A warm start from a solution whose sizes may differ.
//!
//! A solution has only the user's variables and the labelled multipliers. The rest of a point is worked out from those.

use epigraph_methods::interface::error::Error;
use epigraph_model::Block;
use epigraph_model::data::Element;
use epigraph_program::smooth::Evaluation;
use epigraph_program::{DataError, Point, Program};

use super::Problem;
use crate::solution::{Flat, Flattened};

/// Each round settles one more level of nested smooth functions. Deeper ones just start farther off.
const ROUNDS: usize = 3;
/// An argument starts this far inside its domain, and a variable this near to a bound counts as held there.
const MARGIN: f64 = 1e-6;

/// The affine part of each row, inside its domain if it is an argument, and the smooth functions there.
fn evaluate(program: &Program, x: &[f64], arguments: &mut [f64], smooth: &mut Evaluation) {
    program.affine_values(x, arguments);
    for (argument, bounds) in arguments.iter_mut().zip(&program.row_bounds) {
        *argument = argument.max(bounds.lower + MARGIN);
    }
    smooth.evaluate(program, arguments);
}

/// A row that bounds an auxiliary variable from below, or defines it.
struct Support {
    row: usize,
    column: usize,
    factor: f64,
}

/// Those of the variables from `first` on. Each comes before the uses of its variable.
fn supports(program: &Program, first: usize) -> Vec<Support> {
    let mut definitions = program.definitions.iter().peekable();
    let each = program.rows.iter().enumerate().filter_map(|(row, entries)| {
        let defines = definitions.next_if(|definition| definition.row == row).is_some();
        let (column, factor) = entries.last_entry()?;
        let is_support = defines || factor == -1.0 && program.row_bounds[row].upper.is_finite();
        (column >= first && is_support).then_some(Support { row, column, factor })
    });
    each.collect()
}

impl Support {
    /// The value of its variable at which it binds.
    fn level(&self, program: &Program, smooth: &Evaluation, x: &[f64]) -> f64 {
        let curved: f64 = program.outputs_of(self.row).map(|(output, weight)| weight * smooth.values[output]).sum();
        x[self.column] + (program.row_bounds[self.row].upper - program.rows.row(self.row).dot(x) - curved) / self.factor
    }
}

fn are_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= MARGIN * (1.0 + b.abs())
}

/// Gives each auxiliary variable the least value that its supports allow.
fn settle(program: &Program, supports: &[Support], smooth: &Evaluation, x: &mut [f64]) {
    let mut least: Vec<f64> = program.variable_bounds.iter().map(|bounds| bounds.lower).collect();
    for support @ &Support { column, .. } in supports {
        let level = support.level(program, smooth, x);
        if level.is_finite() {
            least[column] = least[column].max(level);
            x[column] = least[column];
        }
    }
}

/// Gives the supports and the bounds that bind the multipliers which make the point stationary.
fn price(program: &Program, supports: &[Support], smooth: &Evaluation, Point { x, multipliers, .. }: &mut Point) {
    let add_output = |output: usize, weight: f64, gradient: &mut [f64]| {
        program
            .arguments_of(output)
            .for_each(|row| program.rows.row(row).add_to(weight * smooth.gradients[row], gradient));
    };
    let add_row = |row: usize, multiplier: f64, gradient: &mut [f64]| {
        program.rows.row(row).add_to(multiplier, gradient);
        program.outputs_of(row).for_each(|(output, weight)| add_output(output, multiplier * weight, gradient));
    };
    let ((of_bounds, of_rows), mut gradient) = (multipliers.split_at_mut(x.len()), program.cost.clone());
    program.objective_outputs.iter().for_each(|&(output, weight)| add_output(output as usize, weight, &mut gradient));
    for (row, &multiplier) in of_rows.iter().enumerate().filter(|(_, multiplier)| **multiplier != 0.0) {
        add_row(row, multiplier, &mut gradient);
    }
    for support @ &Support { row, column, factor } in supports.iter().rev() {
        // At a kink the variable's bound binds too, and only a solve can tell their shares.
        let share = if are_near(program.variable_bounds[column].lower, x[column]) { 0.5 } else { 1.0 };
        let multiplier = -share * gradient[column] / factor;
        if program.row_bounds[row].pressed_by(multiplier).is_finite()
            && multiplier.is_finite()
            && are_near(support.level(program, smooth, x), x[column])
        {
            of_rows[row] += multiplier;
            add_row(row, multiplier, &mut gradient);
        }
    }
    for (column, (multiplier, slope)) in of_bounds.iter_mut().zip(gradient).enumerate() {
        if slope.is_finite() && are_near(program.variable_bounds[column].pressed_by(-slope), x[column]) {
            *multiplier = -slope;
        }
    }
}

/// Writes the multipliers of one label's rows from its field.
fn write_label(blocks: &[Block], field: &Flattened, is_at_upper: &dyn Fn(usize) -> bool, of_rows: &mut [f64]) {
    let entries: usize =
        field.outline.iter().filter_map(|item| item.shape()).map(|(rows, columns)| rows * columns).sum();
    let Some(parts @ 1..) = field.numbers.len().checked_div(entries) else { return };
    // The real form of a complex matrix inequality has more multipliers than its field tells.
    if blocks.is_empty() || parts > 1 && blocks[0].is_matrix_inequality() {
        return;
    }
    let list = field.outline[0].shape().is_none().then_some(Element::List(blocks.len()));
    let items = blocks.iter().map(|block| Element::Item { rows: block.rows, columns: block.columns / parts });
    let mut duals = &field.fitted(&list.into_iter().chain(items).collect::<Vec<_>>(), parts)[..];
    for block in blocks {
        block.write_duals(duals.split_off(..block.rows * block.columns).unwrap_or_default(), is_at_upper, of_rows);
    }
}

impl Problem {
    /// Makes the next solve start from these variables and labelled multipliers.
    pub fn start_from(&mut self, variables: &[&dyn Flat], labels: &[&dyn Flat]) -> Result<(), Error> {
        self.require_program("start_from", false)?;
        let (program, layout) = (&self.model.program, &self.model.layout);
        for (declared, &field) in layout.declared.iter().zip(variables) {
            if let Some(found) = Flattened::of(field).numbers.iter().find(|number| !number.is_finite()) {
                let message =
                    format!("the field `{}` has an entry that is {found}: expected a finite start", declared.name);
                return Err(DataError::new(message).into());
            }
        }
        let (mut point, mut smooth) = (Point::zero(program), Evaluation::new(program));
        let given = self.columns_of(variables).into_iter().chain(core::iter::repeat(f64::NAN));
        for ((entry, given), bounds) in point.x.iter_mut().zip(given).zip(&program.variable_bounds) {
            *entry = bounds.nearest(if given.is_finite() { given } else { 0.0 });
        }
        let supports = supports(program, layout.user_columns());
        for _ in 0..if supports.is_empty() { 0 } else { ROUNDS } {
            evaluate(program, &point.x, &mut point.arguments, &mut smooth);
            settle(program, &supports, &smooth, &mut point.x);
        }
        evaluate(program, &point.x, &mut point.arguments, &mut smooth);

        let is_at_upper = |row: usize| {
            let (value, bounds) = (point.arguments[row], program.row_bounds[row]);
            bounds.upper - value
                <= if bounds.lower.is_finite() { value - bounds.lower } else { MARGIN * (1.0 + value.abs()) }
        };
        for (blocks, &field) in layout.labels.iter().zip(labels) {
            write_label(blocks, &Flattened::of(field), &is_at_upper, &mut point.multipliers[point.x.len()..]);
        }
        point
            .multipliers
            .iter_mut()
            .filter(|multiplier| !multiplier.is_finite())
            .for_each(|multiplier| *multiplier = 0.0);
        price(program, &supports, &smooth, &mut point);
        self.runner.start_from(point);
        Ok(())
    }
}

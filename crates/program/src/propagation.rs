//! Finds the conflicts that follow from carrying bounds through the linear rows and the domains, before anything is factored.

use super::certificate::{Conflict, Prover};
use super::presolve::{Presolve, Reductions};
use super::scaling::Scales;
use super::{Interval, Point, Program, REMOTE, Role};

const MOST_PASSES: usize = 8;
/// Reading dense data again would cost more than it saves.
const LONGEST_RUN: usize = 64;
/// A bound must move by this share of its size to count, and a row must miss by this share of its terms.
const PROGRESS: f64 = 1e-2;
const MISS: f64 = 1e-7;

#[derive(Clone, Copy, PartialEq)]
enum Aim {
    Conflict,
    Bounds,
}

/// One bound of a row, as `sign * row <= sign * bound`.
#[derive(Clone, Copy)]
struct Inequality {
    row: usize,
    sign: f64,
}

/// An inequality gave a bound to a variable, whose coefficient in it is `value`.
struct Tightening {
    inequality: Inequality,
    variable: usize,
    value: f64,
}

/// A verified conflict, if a few passes lead to one.
pub fn conflict(program: &Program, tolerance: f64) -> Option<Conflict> {
    let mut history = Vec::new();
    let broken =
        propagate(program, &program.row_bounds, &mut program.variable_bounds.clone(), &mut history, Aim::Conflict)?;
    let (n, mut guess) = (program.variable_count(), Point::zero(program));
    // Going back in time, each bound that the sum of rows leans on is replaced by the row that gave it.
    let mut gradient = vec![0.0; n];
    let mut add = |Inequality { row, sign }: Inequality, weight: f64, gradient: &mut [f64]| {
        guess.multipliers[n + row] += sign * weight;
        program.rows.row(row).add_to(sign * weight, gradient);
    };
    add(broken, 1.0, &mut gradient);
    for &Tightening { inequality, variable, value } in history.iter().rev() {
        if gradient[variable] * value < 0.0 {
            add(inequality, -gradient[variable] / value, &mut gradient);
            gradient[variable] = 0.0;
        }
    }
    let presolve = Presolve::new(program, Reductions::None);
    Prover::new(program, &presolve, &Scales::ones(program), tolerance).conflict(&guess)
}

/// Bounds that the variables must keep to, if the rows have these.
pub(crate) fn implied_bounds(program: &Program, row_bounds: &[Interval]) -> Vec<Interval> {
    let mut bounds = program.variable_bounds.clone();
    propagate(program, row_bounds, &mut bounds, &mut Vec::new(), Aim::Bounds);
    bounds
}

/// Tightens the variables' `bounds`, and notes each step. Returns an inequality that cannot hold.
fn propagate(
    program: &Program,
    row_bounds: &[Interval],
    bounds: &mut [Interval],
    history: &mut Vec<Tightening>,
    aim: Aim,
) -> Option<Inequality> {
    let (roles, mut last_count) = (program.roles(), 0);
    for pass in 0..MOST_PASSES {
        let before = history.len();
        for (row, entries) in program.rows.iter().enumerate() {
            let is_spent = pass > 0 && entries.len() < 2;
            if roles[row] == Role::Curved || is_spent || entries.run.len() > LONGEST_RUN {
                continue;
            }
            for inequality in [-1.0, 1.0].map(|sign| Inequality { row, sign }) {
                if !tighten(program, inequality, row_bounds[row], bounds, history) {
                    return Some(inequality);
                }
            }
        }
        let count = history.len() - before;
        // Bounds that spread ever wider, as through a grid, are not closing in on a conflict.
        let is_flooding = pass >= 2 && count > last_count.max(bounds.len() / 4);
        last_count = count;
        if count == 0 || is_flooding && aim == Aim::Conflict {
            break;
        }
    }
    None
}

/// Returns whether the inequality can still hold.
fn tighten(
    program: &Program,
    inequality: Inequality,
    row_bounds: Interval,
    bounds: &mut [Interval],
    history: &mut Vec<Tightening>,
) -> bool {
    let limit = inequality.sign * (row_bounds.pressed_by(inequality.sign) - program.offsets[inequality.row]);
    if limit >= REMOTE {
        return true;
    }
    let row = program.rows.row(inequality.row);
    // The least value of the row, apart from at most one variable that has no bound in that direction.
    let mut least = 0.0;
    let mut size = limit.abs();
    let mut widest = 0.0_f64;
    let mut open = None;
    let has_least = row.entries().all(|(variable, coefficient)| {
        let (value, Interval { lower, upper }) = (inequality.sign * coefficient, bounds[variable]);
        let end = if value > 0.0 { lower } else { upper };
        if end.abs() < REMOTE {
            (least, size) = (least + value * end, size + (value * end).abs());
            widest = widest.max(value.abs() * (upper - lower));
            return true;
        }
        value == 0.0 || open.replace((variable, coefficient)).is_none()
    });
    if !has_least || open.is_none() && limit - least >= widest {
        return true;
    }
    if open.is_none() && least - limit > MISS * size {
        return false;
    }
    let mut imply = |(variable, coefficient): (usize, f64)| {
        let value = inequality.sign * coefficient;
        let current = &mut bounds[variable];
        let implied = (limit - least) / value + if open.is_none() { current.pressed_by(-value) } else { 0.0 };
        let end = if value > 0.0 { &mut current.upper } else { &mut current.lower };
        if (*end - implied) * value.signum() > PROGRESS * implied.abs() {
            *end = implied;
            history.push(Tightening { inequality, variable, value });
        }
    };
    match open {
        Some(entry) => imply(entry),
        None => row.entries().filter(|&(_, coefficient)| coefficient != 0.0).for_each(imply),
    }
    true
}

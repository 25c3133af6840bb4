//! Trims a conflict to the constraints that it needs.
//!
//! An interior-point certificate uses every constraint that can take part. Each is left out in turn, and stays out if
//! the rest is still proved infeasible. That takes many solves, so it waits until someone asks for the names.
//! Those solves keep to the limits of the one that found the conflict.

use std::collections::HashSet;
use std::time::Duration;

use epigraph_linalg::clock::Instant;
use epigraph_linalg::sort;
use epigraph_program::names::Part;
use epigraph_program::{Interval, Program, Role};

use crate::auto::{Auto, Start};
use crate::interface::error::Trimming;
use crate::interface::settings::Settings;
use crate::{Failure, Monitor, Toolkit};

const MOST_TRIALS: usize = 100;
/// A trial that takes more iterations than this is unlikely to prove anything.
const MOST_ITERATIONS: usize = 100;
/// The trials together may go through this many constraints and coefficients.
const MOST_WORK: usize = 1 << 20;

/// The constraints of a verified conflict, each with its name if it has one.
type Constraints = Vec<(usize, Option<Part>)>;

fn affordable_trials(program: &Program) -> usize {
    (MOST_WORK / (1 + program.constraint_count() + program.rows.entry_count())).min(MOST_TRIALS)
}

/// The trials have what the solve left of its time limit, which runs again from when they begin. A conflict that
/// `is_minimal` gets none.
pub(crate) fn trimming(
    program: &Program,
    constraints: Constraints,
    is_minimal: bool,
    settings: &Settings,
    toolkit: &'static Toolkit,
    elapsed: Duration,
) -> Trimming {
    let variable_count = program.variable_count();
    let program = (!is_minimal && affordable_trials(program) > 0 && constraints.len() > 1).then(|| program.clone());
    let time_limit = settings.after(elapsed).time_limit;
    let interrupt = settings.interrupt.clone();
    Box::new(move || {
        let settings = Settings { time_limit, interrupt, ..Settings::default().max_iterations(MOST_ITERATIONS) };
        let mut needed = match program {
            Some(program) => trim(&program, constraints, &settings, toolkit),
            None => constraints,
        };
        // The rows say more than the variables' own bounds, and a message may have room for few.
        sort::by_key(&mut needed, |&(number, _)| number < variable_count);
        without_wholes(parts(&needed))
    })
}

/// The rows of a constraint's epigraphs have its name and no entry. Beside its entries they add nothing.
fn without_wholes(mut parts: Vec<Part>) -> Vec<Part> {
    let has_entries = |part: &&Part| !part.entry.is_empty();
    let wholes: HashSet<Part> =
        parts.iter().filter(has_entries).map(|part| Part::in_pass(&part.name, &part.counters)).collect();
    parts.retain(|part| !wholes.contains(part));
    parts
}

fn parts(constraints: &Constraints) -> Vec<Part> {
    Part::distinct(constraints.iter().filter_map(|(_, part)| part.clone()))
}

fn trim(
    program: &Program,
    mut constraints: Constraints,
    settings: &Settings,
    toolkit: &'static Toolkit,
) -> Constraints {
    let started = Instant::now();
    let view = |_: &[f64]| Vec::new();
    // Whole constraints go first, then passes of their loops, then entries.
    let groupings: [fn(&Part) -> Part; 3] =
        [|part| Part::whole(&part.name), |part| Part::in_pass(&part.name, &part.counters), Part::clone];
    let (mut needed, mut trials) = (HashSet::new(), affordable_trials(program));
    for group_of in groupings {
        for group in Part::distinct(parts(&constraints).iter().map(group_of)) {
            let is_in_group =
                |(_, part): &&(usize, Option<Part>)| part.as_ref().is_some_and(|part| group_of(part) == group);
            let left_out: Vec<usize> = constraints.iter().filter(is_in_group).map(|&(number, _)| number).collect();
            let mut monitor = Monitor::new(settings, toolkit, 1.0, &view, started);
            if trials == 0 || monitor.check().is_err() {
                return constraints;
            } else if left_out.is_empty() || !needed.insert(left_out) {
                continue;
            }
            trials -= 1;
            let rest: HashSet<usize> =
                constraints.iter().filter(|named| !is_in_group(named)).map(|&(number, _)| number).collect();
            if let Some(smaller) =
                conflict_among(program, &rest, &mut monitor).filter(|smaller| smaller.is_subset(&rest))
            {
                constraints.retain(|(number, _)| smaller.contains(number));
            }
        }
    }
    constraints
}

/// The constraints of a verified conflict when only `kept` and the functions' domains bind.
fn conflict_among(program: &Program, kept: &HashSet<usize>, monitor: &mut Monitor<'_>) -> Option<HashSet<usize>> {
    let (n, roles) = (program.variable_count(), program.roles());
    let mut trial =
        Program { cost: vec![0.0; n], objective_outputs: Vec::new(), definitions: Vec::new(), ..program.clone() };
    for (constraint, bounds) in trial.variable_bounds.iter_mut().chain(&mut trial.row_bounds).enumerate() {
        if !kept.contains(&constraint) && (constraint < n || roles[constraint - n] != Role::Argument) {
            *bounds = Interval::FREE;
        }
    }
    trial.epigraphs.clear();
    trial.cones.retain(|(_, rows)| rows.clone().any(|row| kept.contains(&(n + row))));
    match Auto::new(&trial, None, monitor).ok()?.solve(&trial, Start::Cold(&[]), monitor) {
        Err(Failure::Conflict(conflict)) => Some(conflict.constraints.into_iter().collect()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trials_have_only_the_time_that_the_solve_left() {
        let mut program = Program::default();
        program.add_variables(2, Interval::FREE);
        let at_least = |lower: f64| Interval { lower, upper: f64::INFINITY };
        for bounds in [Interval::NONPOSITIVE, at_least(1.0), at_least(2.0)] {
            program.add_row(&[(0, 1.0), (1, 1.0)], 0.0, bounds);
        }
        let constraints: Constraints =
            (2..5).map(|constraint| (constraint, Some(Part::whole(format!("row {constraint}"))))).collect();
        let limit = Duration::from_secs(3600);
        let settings = Settings::default().time_limit(limit);
        let count_after =
            |elapsed| trimming(&program, constraints.clone(), false, &settings, Toolkit::quadratic(), elapsed)().len();
        assert_eq!(count_after(Duration::ZERO), 2);
        assert_eq!(count_after(limit), 3);
    }
}

//! Trims a conflict to the constraints that it needs.
//!
//! An interior-point certificate uses every constraint that can take part. Each is left out in turn, and stays out if
//! the rest is still proved infeasible. That takes many solves, so it waits until someone asks for the names.

use std::collections::HashSet;
use std::sync::OnceLock;

use crate::linalg::clock::Instant;
use crate::methods::auto::{Auto, Start};
use crate::methods::{Monitor, Setback};
use crate::program::names::Part;
use crate::program::{Interval, Program, Role};
use crate::settings::Settings;

const MOST_TRIALS: usize = 100;
/// The trials together may go through this many lines and coefficients.
const MOST_WORK: usize = 1 << 20;

/// The lines of a verified conflict, each with its name if it has one.
type Lines = Vec<(usize, Option<Part>)>;

pub(crate) struct Suspects {
    lines: Lines,
    /// A copy to run the trials on, unless it is too large for any.
    program: Option<Program>,
    trimmed: OnceLock<Vec<Part>>,
}

fn affordable_trials(program: &Program) -> usize {
    (MOST_WORK / (1 + program.line_count() + program.rows.entry_count())).min(MOST_TRIALS)
}

impl Suspects {
    pub(crate) fn new(program: &Program, lines: Lines) -> Self {
        let program = (affordable_trials(program) > 0 && lines.len() > 1).then(|| program.clone());
        Self { lines, program, trimmed: OnceLock::new() }
    }

    pub(crate) fn parts(&self) -> &[Part] {
        self.trimmed.get_or_init(|| match &self.program {
            Some(program) => parts(&trim(program, self.lines.clone())),
            None => parts(&self.lines),
        })
    }
}

fn parts(lines: &Lines) -> Vec<Part> {
    Part::distinct(lines.iter().filter_map(|line| line.1.clone()))
}

fn trim(program: &Program, mut lines: Lines) -> Lines {
    // Whole constraints go first, then passes of their loops, then entries.
    let groupings: [fn(&Part) -> Part; 3] =
        [|part| Part::whole(&part.name), |part| Part { entry: Vec::new(), ..part.clone() }, Part::clone];
    let (mut needed, mut trials) = (HashSet::new(), affordable_trials(program));
    for group_of in groupings {
        for group in Part::distinct(parts(&lines).iter().map(group_of)) {
            let is_in_group = |line: &&(usize, Option<Part>)| line.1.as_ref().is_some_and(|own| group_of(own) == group);
            let left_out: Vec<usize> = lines.iter().filter(is_in_group).map(|line| line.0).collect();
            if trials == 0 {
                return lines;
            } else if left_out.is_empty() || !needed.insert(left_out) {
                continue;
            }
            trials -= 1;
            let rest: HashSet<usize> = lines.iter().filter(|line| !is_in_group(line)).map(|line| line.0).collect();
            if let Some(smaller) = conflict_among(program, &rest).filter(|smaller| smaller.is_subset(&rest)) {
                lines.retain(|line| smaller.contains(&line.0));
            }
        }
    }
    lines
}

/// The lines of a verified conflict when only `kept` and the functions' domains bind.
fn conflict_among(program: &Program, kept: &HashSet<usize>) -> Option<HashSet<usize>> {
    let (n, roles) = (program.variable_count(), program.roles());
    let mut trial =
        Program { cost: vec![0.0; n], objective_outputs: Vec::new(), definitions: Vec::new(), ..program.clone() };
    for (line, bounds) in trial.variable_bounds.iter_mut().chain(&mut trial.row_bounds).enumerate() {
        if !kept.contains(&line) && (line < n || roles[line - n] != Role::Argument) {
            *bounds = Interval::FREE;
        }
    }
    trial.epigraphs.clear();
    trial.cones.retain(|(_, rows)| rows.clone().any(|row| kept.contains(&(n + row))));
    let (settings, view) = (Settings::default().max_iterations(100), |_: &[f64]| Vec::new());
    let mut monitor = Monitor::new(&settings, 1.0, &view, Instant::now());
    match Auto::new(&trial, None, &monitor).ok()?.solve(&trial, Start::Cold(&[]), &mut monitor) {
        Err(Setback::Conflict(conflict)) => Some(conflict.lines.into_iter().collect()),
        _ => None,
    }
}

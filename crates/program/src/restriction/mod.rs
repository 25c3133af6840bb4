//! A smaller program that leaves out what rests: variables at a bound or a kink, norms at zero, and rows that are slack.
//!
//! A [`WorkingSet`] says what is kept, and where the rest stands. Its [`Restriction`] is the program of what is kept.
//! From a point of that, one pass over the rows prices all that was left out. If no price is negative, the point
//! completes to an optimum of the whole program.

mod assembly;
mod candidates;
mod pricing;
mod squares;
mod tangents;

use epigraph_linalg::{Selection, pages};

pub use assembly::{Elastic, Restriction};
pub use candidates::{Candidates, Part, SlackRow};

use crate::change::Changes;
use crate::smooth::Evaluation;
use crate::{Point, Program};
use squares::Squares;
pub use tangents::Tangents;

/// A hinge that stands for `emphasis` like it, which are left out. It adds only what its line misses, and so nothing
/// while it stays on its side.
#[derive(Clone, Copy, Debug)]
pub struct StandIn {
    /// Among the candidates' rows.
    pub index: usize,
    pub emphasis: f64,
    pub binds: bool,
    /// With less room than this it has reached its kink.
    pub least_room: f64,
}

pub struct WorkingSet {
    pub candidates: Candidates,
    /// By constraint. The flag of a hinge's row is also that of its ceiling, and a cone's first row has its members'.
    pub is_kept: Vec<bool>,
    /// It has the values of the variables that rest, and the multipliers of the hinges that are left out as binding.
    pub point: Point,
    /// By constraint: how far from wrong it would be to leave it out. For a variable or a cone that is a slope, and for
    /// a row a distance. It is infinite for the variables that are no candidates.
    pub margins: Vec<f64>,
    pub stand_ins: Vec<StandIn>,
    pub tangents: Option<Tangents>,
    squares: Option<Squares>,
    /// The Lagrangian's gradient without the candidates' own bounds, kinks and cones, and the rows' weights in it.
    gradient: Vec<f64>,
    weights: Vec<f64>,
    values: Vec<f64>,
    smooth: Evaluation,
    output_weights: Vec<f64>,
    /// The candidates' rows, and the others that have a weight.
    slack_rows: Selection,
    weighted_rows: Selection,
}

impl WorkingSet {
    /// Keeps only what cannot rest.
    pub fn new(program: &Program, candidates: Candidates) -> Self {
        let (n, m) = (program.variable_count(), program.rows.len());
        let mut set = Self {
            is_kept: vec![true; n + m],
            point: Point::zero(program),
            margins: pages::zeros(n + m),
            stand_ins: Vec::new(),
            tangents: None,
            squares: None,
            gradient: pages::zeros(n),
            weights: pages::zeros(m),
            values: pages::zeros(m),
            smooth: Evaluation::new(program),
            output_weights: pages::zeros(program.arguments.len()),
            slack_rows: Selection::default(),
            weighted_rows: Selection::default(),
            candidates,
        };
        set.slack_rows.refill(set.candidates.rows.iter().map(|slack| slack.row as usize));
        set.follow_tangents(program, None);
        set.find_squares(program);
        set.leave_out_all(program);
        set
    }

    /// Lets later restrictions have these in place of their term, or no longer.
    pub fn follow_tangents(&mut self, program: &Program, tangents: Option<Tangents>) {
        let apart = tangents.as_ref().map_or(0..0, |tangents| program.terms[tangents.term].rows.clone());
        let rows = (0..apart.start).chain(apart.end..program.rows.len());
        self.weighted_rows.refill(rows.filter(|&row| self.candidates.is_weighted[row]));
        self.tangents = tangents;
    }

    fn find_squares(&mut self, program: &Program) {
        if program.terms.iter().any(|term| term.function.is_quadratic()) {
            self.smooth.evaluate(program, &program.offsets);
            program.output_weights(1.0, &self.weights, &mut self.output_weights);
            self.squares = Squares::find(program, &self.smooth, &self.output_weights);
        }
    }

    /// Makes later restrictions keep a sum of squares as its rows. Returns whether that changes anything.
    pub fn forget_squares(&mut self) -> bool {
        self.squares.take().is_some()
    }

    pub fn leave_out_all(&mut self, program: &Program) {
        self.stand_ins.clear();
        self.point.x.fill(0.0);
        self.point.multipliers.fill(0.0);
        for variable in 0..program.variable_count() {
            match self.candidates.parts[variable] {
                Part::Resting => self.rest_variable(variable),
                Part::Kept => self.point.x[variable] = self.candidates.boxes.bounds[variable].nearest(0.0),
                _ => {}
            }
        }
        (0..self.candidates.cones.len()).for_each(|index| self.rest_cone(program, index));
        (0..self.candidates.rows.len()).for_each(|index| self.rest_row(program, index, false));
    }

    /// Takes new data for which the candidates hold, and moves what rests along with its bounds and kinks.
    pub fn renew(&mut self, program: &Program, changes: Changes) {
        if changes.touch(Changes::CURVATURE | Changes::ARGUMENTS) {
            self.find_squares(program);
        }
        if changes == Changes::NONE {
            return;
        }
        let n = program.variable_count();
        for variable in 0..n {
            if !self.is_kept[variable] && self.candidates.parts[variable] == Part::Resting {
                self.rest_variable(variable);
            }
        }
        for index in 0..self.candidates.cones.len() {
            if !self.is_kept[n + self.candidates.cone_rows(program, index).start] {
                self.rest_cone(program, index);
            }
        }
        for index in 0..self.candidates.rows.len() {
            let constraint = n + self.candidates.rows[index].row as usize;
            if !self.is_kept[constraint] {
                self.rest_row(program, index, self.point.multipliers[constraint] != 0.0);
            }
        }
    }

    /// Leaves a variable out, at the nearest place where it can rest.
    #[inline]
    pub fn rest_variable(&mut self, variable: usize) {
        let value = self.candidates.nearest_rest(variable, self.point.x[variable]);
        self.point.x[variable] = value;
        self.flag_variable(variable, false);
        for kink in self.candidates.kinks_of(variable) {
            let floor = self.candidates.boxes.bounds[kink.ceiling as usize].lower;
            self.point.x[kink.ceiling as usize] = floor + (kink.slope * (value - kink.place)).max(0.0);
        }
    }

    /// Keeps a variable that has been priced. A start takes it to be held at its kink, since few of those that seem to
    /// press on will move.
    pub fn take_variable(&mut self, variable: usize) {
        if !self.is_kept[variable] {
            let Point { x, multipliers, .. } = &mut self.point;
            for kink in self.candidates.kinks_of(variable).iter().filter(|kink| kink.place == x[variable]) {
                let half = -0.5 * self.gradient[kink.ceiling as usize].max(0.0);
                (multipliers[kink.ceiling as usize], multipliers[x.len() + kink.row as usize]) =
                    (half, half / kink.entry);
            }
            self.flag_variable(variable, true);
        }
    }

    #[inline]
    fn flag_variable(&mut self, variable: usize, is_kept: bool) {
        self.is_kept[variable] = is_kept;
        for kink in self.candidates.kinks_of(variable) {
            self.is_kept[kink.ceiling as usize] = is_kept;
            self.is_kept[self.point.x.len() + kink.row as usize] = is_kept;
        }
    }

    /// Leaves out one of the candidates' cones, at its apex.
    pub fn rest_cone(&mut self, program: &Program, index: usize) {
        self.flag_cone(program, index, false);
        for (row, variable, entry) in self.candidates.members(program, index) {
            self.point.x[variable] = 0.0 - program.offsets[row] / entry;
        }
    }

    pub fn flag_cone(&mut self, program: &Program, index: usize, is_kept: bool) {
        for (row, variable, _) in self.candidates.members(program, index) {
            self.is_kept[variable] = is_kept;
            self.is_kept[program.variable_count() + row] = is_kept;
        }
    }

    /// Leaves out one of the candidates' rows as slack, or if it is a hinge that `binds`, as linear.
    pub fn rest_row(&mut self, program: &Program, index: usize, binds: bool) {
        self.flag_row(index, false);
        let SlackRow { row, hinge } = self.candidates.rows[index];
        self.point.multipliers[program.variable_count() + row as usize] = match hinge {
            Some((ceiling, entry)) => {
                self.point.x[ceiling as usize] = self.candidates.boxes.bounds[ceiling as usize].lower;
                if binds { -program.cost[ceiling as usize] / entry } else { 0.0 }
            }
            None => 0.0,
        };
    }

    /// They are kept only while a restriction is made.
    fn release_stand_ins(&mut self, program: &Program) {
        for k in 0..self.stand_ins.len() {
            self.rest_row(program, self.stand_ins[k].index, self.stand_ins[k].binds);
        }
    }

    pub fn flag_row(&mut self, index: usize, is_kept: bool) {
        let SlackRow { row, hinge } = self.candidates.rows[index];
        self.is_kept[self.point.x.len() + row as usize] = is_kept;
        hinge.into_iter().for_each(|(ceiling, _)| self.is_kept[ceiling as usize] = is_kept);
    }
}

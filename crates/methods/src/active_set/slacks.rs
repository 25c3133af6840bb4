//! Soft limits: rows that a variable with a linear cost may relax.
//!
//! Such a *slack* has no curvature, and would make the Hessian singular. But all that it does is to cap its row's
//! multiplier at the price of relaxing the row. So it is left at its bound, and moves only once that cap is reached.
//! The epigraphs of `abs` and `pos` in an objective are slacks too.

use epigraph_linalg::sort;
use epigraph_program::{Interval, Program, Role};

#[derive(Clone, Copy)]
pub(super) struct SoftRow {
    pub row: usize,
    pub slack: usize,
    /// Where the slack's coefficient is among the program's entries.
    position: usize,
    /// 1 for an upper bound, and -1 for a lower one.
    side: f64,
}

impl SoftRow {
    pub(super) fn coefficient(self, program: &Program) -> f64 {
        program.rows.values()[self.position]
    }

    /// The bound that the slack rests at, and the row's largest multiplier. `None` if these data make it no soft row.
    pub(super) fn rest_and_cap(self, program: &Program, boxes: &[Interval]) -> Option<(f64, f64)> {
        let (coefficient, bounds) = (self.coefficient(program), boxes[self.slack]);
        let relaxing = -self.side * coefficient;
        let (rest, price) = (bounds.pressed_by(-relaxing), program.cost[self.slack] / relaxing);
        let is_open = program.row_bounds[self.row].pressed_by(-self.side).is_infinite();
        (is_open
            && rest.is_finite()
            && bounds.pressed_by(relaxing).is_infinite()
            && (0.0..f64::INFINITY).contains(&price))
        .then_some((rest, price.copysign(self.side)))
    }

    /// Whether the two bound one expression from both sides, so that only one of them can need the slack.
    fn opposes(self, other: Self, program: &Program) -> bool {
        let normal = |soft: Self| {
            let factor = soft.coefficient(program).recip();
            let others = program.rows.row(soft.row).entries().filter(move |&(column, _)| column != soft.slack);
            others.map(move |(column, entry)| (column, factor * entry))
        };
        normal(self).eq(normal(other).map(|(column, entry)| (column, -entry)))
    }
}

#[derive(Default)]
pub(super) struct Slacks {
    /// By slack.
    pub rows: Vec<SoftRow>,
    /// The slacks that are in no row with others, and never move.
    pub idle: Vec<usize>,
}

impl Slacks {
    pub(super) fn variables(&self) -> impl Iterator<Item = usize> {
        self.rows.chunk_by(|a, b| a.slack == b.slack).map(|rows| rows[0].slack).chain(self.idle.iter().copied())
    }
}

/// Where the cost puts a variable that nothing else holds, if that is anywhere.
pub(super) fn idle_rest(program: &Program, boxes: &[Interval], variable: usize) -> Option<f64> {
    Some(boxes[variable].pressed_by(-program.cost[variable])).filter(|bound| bound.is_finite())
}

/// `boxes` has all that bounds each variable alone.
pub(super) fn find(program: &Program, boxes: &[Interval]) -> Slacks {
    let (roles, counts, mut found) = (program.roles(), program.uses(), Vec::new());
    for (row, entries) in
        program.rows.iter().enumerate().filter(|&(row, entries)| roles[row] == Role::Linear && entries.len() > 1)
    {
        let side = if program.row_bounds[row].lower.is_finite() { -1.0 } else { 1.0 };
        // A slack is in a run only by being next to it.
        let ends = [entries.run_columns().next_back(), entries.run_columns().next()].into_iter().flatten();
        let columns = entries.scattered().map(|(column, _)| column).chain(ends);
        let candidates = columns
            .filter(|&column| counts[column] <= 2)
            .filter_map(|slack| Some(SoftRow { row, slack, position: program.rows.locate(row, slack, 1).0?, side }));
        found.extend(candidates.filter(|soft| soft.rest_and_cap(program, boxes).is_some()).last());
    }
    sort::by_key(&mut found, |soft| soft.slack);
    let is_whole = |rows: &&[SoftRow]| match rows {
        [first, second] => first.opposes(*second, program),
        _ => counts[rows[0].slack] == 1,
    };
    Slacks {
        rows: found.chunk_by(|a, b| a.slack == b.slack).filter(is_whole).flatten().copied().collect(),
        idle: (0..boxes.len()).filter(|&j| counts[j] == 0 && idle_rest(program, boxes, j).is_some()).collect(),
    }
}

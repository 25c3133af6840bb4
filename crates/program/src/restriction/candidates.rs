//! What a program may leave out.

use std::ops::Range;

use crate::boxes::Boxes;
use crate::{Interval, Program, Role};

/// What a variable is to a working set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Kept,
    /// It may rest at a bound or at a kink.
    Resting,
    /// It is the larger of a floor and of one row, and comes and goes with that.
    Ceiling,
    /// It is a row of a cone, and comes and goes with that.
    Member,
}

/// A row that says `ceiling >= floor + slope * (variable - place)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kink {
    pub variable: u32,
    pub ceiling: u32,
    pub row: u32,
    pub place: f64,
    pub slope: f64,
    /// The ceiling's coefficient.
    pub entry: f64,
}

/// A linear inequality. If it is a hinge, it has a ceiling that is in no other row, with its coefficient.
#[derive(Clone, Copy, Debug)]
pub struct SlackRow {
    pub row: u32,
    pub hinge: Option<(u32, f64)>,
}

pub struct Candidates {
    pub boxes: Boxes,
    pub parts: Vec<Part>,
    /// How many variables and cones may rest.
    pub resting_count: usize,
    /// By variable, and where each one's begin. That list is empty if there are none.
    pub(super) kinks: Vec<Kink>,
    kink_starts: Vec<u32>,
    /// The cones whose rows are each a variable of its own.
    pub cones: Vec<usize>,
    pub rows: Vec<SlackRow>,
    /// The linear rows that are no bounds, and those of them that are neither kinks nor candidates.
    pub(super) linear_rows: Vec<usize>,
    pub hard_rows: Vec<usize>,
    /// By row: whether it is neither a bound, nor a kink, nor in one of those cones.
    pub is_weighted: Vec<bool>,
}

impl Candidates {
    /// `None` if the program has functions of matrices, or bounds that cross.
    pub fn new(program: &Program, with_variables: bool, with_rows: bool) -> Option<Self> {
        if program.is_semidefinite() {
            return None;
        }
        let (mut boxes, linear) = Boxes::new(program);
        boxes.load(program).then_some(())?;
        let is_bounded = |bounds: &Interval| with_variables && *bounds != Interval::FREE;
        let mut this = Self {
            parts: boxes
                .bounds
                .iter()
                .map(|bounds| if is_bounded(bounds) { Part::Resting } else { Part::Kept })
                .collect(),
            is_weighted: program.roles().iter().map(|&role| role != Role::Linear).collect(),
            boxes,
            resting_count: 0,
            kinks: Vec::new(),
            kink_starts: Vec::new(),
            cones: Vec::new(),
            rows: Vec::new(),
            linear_rows: Vec::new(),
            hard_rows: Vec::new(),
        };
        // At rest, these might leave a function no room.
        let is_barred = program.meets_a_domain();
        this.sort_rows(program, &linear, &is_barred, with_variables, with_rows);
        this.linear_rows = linear;
        for (part, _) in this.parts.iter_mut().zip(&is_barred).filter(|&(_, &is_barred)| is_barred) {
            *part = Part::Kept;
        }
        if with_variables {
            this.find_cones(program, &is_barred);
        }
        this.resting_count = this.cones.len() + this.parts.iter().filter(|&&part| part == Part::Resting).count();
        Some(this)
    }

    /// Whether new data has left the same things to rest.
    pub fn is_like(&self, other: &Self) -> bool {
        let key = |slack: &SlackRow| (slack.row, slack.hinge.is_some());
        (&self.parts, &self.is_weighted) == (&other.parts, &other.is_weighted)
            && self.rows.iter().map(key).eq(other.rows.iter().map(key))
    }

    fn sort_rows(
        &mut self,
        program: &Program,
        linear: &[usize],
        is_barred: &[bool],
        with_kinks: bool,
        with_rows: bool,
    ) {
        let is_inequality = |row: usize| !program.row_bounds[row].is_point();
        let uses = if with_rows && linear.iter().any(|&row| is_inequality(row)) { program.uses() } else { Vec::new() };
        for &row in linear {
            let entries = program.rows.row(row);
            let ceiling = self.ceiling_of(program, row).filter(|&(ceiling, _)| !is_barred[ceiling]);
            let first = entries.entries().next().filter(|&(variable, entry)| {
                entries.len() == 2 && entry != 0.0 && !is_barred[variable] && self.parts[variable] != Part::Ceiling
            });
            match (ceiling, first) {
                (Some((ceiling, entry)), Some((variable, leading))) if with_kinks => {
                    let bound = program.row_bounds[row].pressed_by(-entry);
                    let place =
                        (bound - program.offsets[row] - entry * self.boxes.bounds[ceiling].lower) / leading + 0.0;
                    let [variable, ceiling, row] = [variable, ceiling, row].map(|index| index as u32);
                    self.kinks.push(Kink { variable, ceiling, row, place, slope: -leading / entry, entry });
                    (self.parts[variable as usize], self.parts[ceiling as usize]) = (Part::Resting, Part::Ceiling);
                    // No later row may take a variable with a kink for its ceiling.
                    self.kink_starts.resize(self.parts.len() + 1, 0);
                    self.kink_starts[variable as usize + 1] += 1;
                    continue;
                }
                _ if with_rows && is_inequality(row) => {
                    let hinge = ceiling.filter(|&(ceiling, _)| uses[ceiling] == 1 && program.cost[ceiling] > 0.0);
                    hinge.into_iter().for_each(|(ceiling, _)| self.parts[ceiling] = Part::Ceiling);
                    let hinge = hinge.map(|(ceiling, entry)| (ceiling as u32, entry));
                    self.rows.push(SlackRow { row: row as u32, hinge });
                }
                _ => self.hard_rows.push(row),
            }
            self.is_weighted[row] = true;
        }
        self.kinks.sort_by_key(|kink| kink.variable);
        (1..self.kink_starts.len()).for_each(|k| self.kink_starts[k] += self.kink_starts[k - 1]);
    }

    /// The last variable of a row with one bound, and its coefficient, if it has a floor and its rise relaxes the row.
    fn ceiling_of(&self, program: &Program, row: usize) -> Option<(usize, f64)> {
        let (variable, entry) = program.rows.row(row).last_entry()?;
        let (bounds, limits) = (self.boxes.bounds[variable], program.row_bounds[row]);
        let is_taken =
            self.parts[variable] == Part::Ceiling || self.kink_starts.get(variable + 1).is_some_and(|&count| count > 0);
        let relaxes = entry != 0.0 && limits.pressed_by(entry).is_infinite() && limits.pressed_by(-entry).is_finite();
        (relaxes && bounds.lower.is_finite() && bounds.upper.is_infinite() && !is_taken).then_some((variable, entry))
    }

    fn find_cones(&mut self, program: &Program, is_barred: &[bool]) {
        for (number, (_, rows)) in program.cones.iter().enumerate() {
            let mut members = Vec::new();
            for row in program.rows.iter_within(rows.clone()) {
                match row.entries().next() {
                    Some((variable, entry))
                        if row.len() == 1
                            && entry != 0.0
                            && self.parts[variable] == Part::Kept
                            && !is_barred[variable] =>
                    {
                        self.parts[variable] = Part::Member;
                        members.push(variable);
                    }
                    _ => break,
                }
            }
            if members.len() == rows.len() {
                self.cones.push(number);
                self.is_weighted[rows.clone()].fill(false);
            } else {
                members.into_iter().for_each(|variable| self.parts[variable] = Part::Kept);
            }
        }
    }

    #[inline]
    pub(super) fn kinks_of(&self, variable: usize) -> &[Kink] {
        match self.kink_starts.get(variable..variable + 2) {
            Some(&[start, end]) => &self.kinks[start as usize..end as usize],
            _ => &[],
        }
    }

    /// The bound or kink of a resting variable that is nearest to `value`.
    #[inline]
    pub fn nearest_rest(&self, variable: usize, value: f64) -> f64 {
        let bounds = self.boxes.bounds[variable];
        let nearer = |a: f64, b: f64| if (b - value).abs() < (a - value).abs() { b } else { a };
        self.kinks_of(variable)
            .iter()
            .fold(nearer(bounds.lower, bounds.upper), |a, kink| nearer(a, bounds.nearest(kink.place)))
    }

    pub fn cone_rows(&self, program: &Program, index: usize) -> Range<usize> {
        program.cones[self.cones[index]].1.clone()
    }

    /// Each row of one of its cones, with its variable and coefficient.
    pub(super) fn members<'a>(
        &self,
        program: &'a Program,
        index: usize,
    ) -> impl Iterator<Item = (usize, usize, f64)> + use<'a> {
        let entries = |row: usize| program.rows.row(row).entries().map(move |(variable, entry)| (row, variable, entry));
        self.cone_rows(program, index).flat_map(entries)
    }
}

//! Puts variables exactly where the constraints that bind hold them: at a bound, or at a kink.
//!
//! A bound pins its variable. A short row that binds, and has all its variables pinned but one, pins that one too. So
//! `|x - held|` at its kink, which is `t = 0` and `x - t = held`, gives `x` the bits of `held`.

use epigraph_linalg::Row;

use crate::{Program, Role};

/// As in `h[t + 1] == h[t] + trade[t]`.
const LONGEST_ROW: usize = 3;

#[derive(Clone, Debug)]
pub struct Pins {
    short_rows: Vec<u32>,
    is_pinned: Vec<bool>,
    /// The rows that bind and had too many variables to pin, each with its bound.
    waiting: Vec<(usize, f64)>,
}

impl Pins {
    pub fn new(program: &Program) -> Self {
        let rows = program.rows.iter().zip(program.roles()).zip(0..);
        let is_short = |row: Row<'_>, role| matches!(role, Role::Linear | Role::Conic) && row.len() <= LONGEST_ROW;
        let short_rows: Vec<u32> =
            rows.filter(|&((row, role), _)| is_short(row, role)).map(|(_, index)| index).collect();
        Self {
            waiting: Vec::with_capacity(short_rows.len()),
            short_rows,
            is_pinned: vec![false; program.variable_count()],
        }
    }

    /// Whether some row can pass a pin on.
    pub fn has_chains(&self, program: &Program) -> bool {
        self.short_rows.iter().any(|&row| program.rows.row(row as usize).len() > 1)
    }

    /// `held` gives the value that a constraint binds at. Returns whether that has moved any of the user's variables.
    #[inline]
    pub fn apply(&mut self, program: &Program, held: impl Fn(usize) -> Option<f64>, x: &mut [f64]) -> bool {
        let (n, mut has_moved) = (program.variable_count(), false);
        let mut pin = |variable: usize, value: f64, x: &mut [f64]| {
            has_moved |= variable + program.auxiliary_count < n && x[variable] != value;
            x[variable] = value + 0.0;
        };
        for (variable, is_pinned) in self.is_pinned.iter_mut().enumerate() {
            *is_pinned = held(variable).map(|value| pin(variable, value, x)).is_some();
        }
        let is_pinned = &mut self.is_pinned;
        // Returns whether the row has several variables left.
        let mut pass_on = |index: usize, bound: f64| {
            let row = program.rows.row(index);
            let mut moving = row.scattered().filter(|&(variable, entry)| !is_pinned[variable] && entry != 0.0);
            let Some((variable, factor)) = moving.next() else { return false };
            if moving.next().is_some() {
                return true;
            }
            // Along a chain of other rows, such as a plant's, rounding could grow without end.
            if row.len() < LONGEST_ROW || row.scattered().all(|(_, entry)| entry.abs() == factor.abs()) {
                let others = row.scattered().filter(|&(other, _)| other != variable);
                let rest = others.fold(bound - program.offsets[index], |rest, (j, entry)| rest - entry * x[j]);
                pin(variable, rest / factor, x);
                is_pinned[variable] = true;
            }
            false
        };
        self.waiting.clear();
        for index in self.short_rows.iter().map(|&row| row as usize) {
            self.waiting.extend(held(n + index).filter(|&bound| pass_on(index, bound)).map(|bound| (index, bound)));
        }
        // Rows mostly come in the order in which they pin, and a second pass finds most of the others.
        self.waiting.iter().for_each(|&(index, bound)| _ = pass_on(index, bound));
        has_moved
    }
}

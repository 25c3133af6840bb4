//! Decides from counts whether working sets are likely to pay, and for what.

use std::ops::Range;

use epigraph_linalg::Row;
use epigraph_program::restriction::{Candidates, Part, Tangents};
use epigraph_program::smooth::Function;
use epigraph_program::{Interval, Program};

use super::selection::sample_size;

/// A smaller program is solved whole in the time of a few rounds.
const LEAST_COEFFICIENTS: usize = 40_000;
/// Rounds that leave out only variables may take the active set, and so pay sooner.
const FEWEST_FOR_VARIABLES: usize = 6000;
const FEWEST_CANDIDATES: usize = 64;
/// With so many times more variables than rows, or rows than variables, few of them can matter.
const LOPSIDED: usize = 20;
/// Sparse columns are found in more rounds.
const WIDE: usize = 48;
/// The rounds on samples of the rows cost as much as a solve with so many samples.
const SAMPLES: usize = 4;
/// So many rows for each variable give more than a digit in each round.
const CURVATURE_SAMPLE: usize = 200;
const LEAST_CURVATURE_SAMPLE: usize = 2000;
/// So many times more rows than variables make each round dear, unless they are squares.
const TALL: usize = 4;
/// A plain inequality takes more rounds to find than a hinge, and so calls for more.
const LOPSIDED_WITHOUT_HINGES: usize = 200;
/// With so many coefficients for each variable, a round on a few of them costs too little to matter if the guess is wrong.
const DENSE: usize = 30;
/// An iteration is mostly fill if it takes so many multiply-adds for each coefficient.
const FILLED: f64 = 20_000.0;
/// Without its inequalities it must then take at most this share.
const UNFILLED: f64 = 0.25;

/// What may be left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Scope {
    with_variables: bool,
    with_rows: bool,
    /// The share of the candidates that may be kept, and the work of an iteration, before the whole program is better.
    pub most_share: f64,
    pub most_cost: f64,
    /// Whether to begin with a sample of the rows, or with none.
    pub samples: bool,
    /// How many of a tall smooth term's rows give its curvature, if not all.
    pub curvature_sample: Option<usize>,
}

fn coefficient_count(program: &Program) -> usize {
    let in_forms = program.terms.iter().map(|term| match &term.function {
        Function::Quadratic { matrix } => matrix.entry_count(),
        _ => 0,
    });
    program.rows.entry_count() + in_forms.sum::<usize>()
}

/// Those of the variables that are in every round.
fn kept_coefficients(program: &Program, candidates: &Candidates) -> usize {
    let mut before = vec![0];
    candidates.parts.iter().for_each(|&part| before.push(before[before.len() - 1] + usize::from(part == Part::Kept)));
    let among = |columns: Range<usize>| before[columns.end] - before[columns.start];
    let of_row = |row: Row<'_>| {
        among(row.run_columns()) + row.scattered().map(|(column, _)| among(column..column + 1)).sum::<usize>()
    };
    program.rows.iter().map(of_row).sum()
}

fn is_inequality(bounds: Interval) -> bool {
    bounds != Interval::FREE && !bounds.is_point()
}

impl Scope {
    pub(super) const FORCED: Self = Self {
        with_variables: true,
        with_rows: true,
        most_share: f64::INFINITY,
        most_cost: f64::INFINITY,
        samples: true,
        curvature_sample: None,
    };

    pub(super) fn of(program: &Program) -> Option<(Self, Candidates)> {
        let coefficients = coefficient_count(program);
        let is_large = coefficients >= LEAST_COEFFICIENTS;
        if !(is_large || program.rows.entry_count() >= FEWEST_FOR_VARIABLES) || program.is_semidefinite() {
            return None;
        }
        let n = program.variable_count();
        if is_large
            && let Some((_, term)) = Tangents::tallest_term(program)
            && let count = (CURVATURE_SAMPLE * n).max(LEAST_CURVATURE_SAMPLE)
            && term.rows.len() >= SAMPLES * SAMPLES * count
        {
            let curvature_sample = (!term.function.is_quadratic()).then_some(count);
            let scope = Self { with_variables: false, with_rows: false, curvature_sample, ..Self::FORCED };
            return Some((scope, scope.candidates(program)?));
        }
        let (mut long_rows, mut inequalities, mut kinks) = (0, 0, 0);
        for (row, &bounds) in program.rows.iter().zip(&program.row_bounds) {
            long_rows += usize::from(row.len() > 2);
            inequalities += usize::from(row.len() > 2 && is_inequality(bounds));
            kinks += usize::from(row.len() == 2 && is_inequality(bounds));
        }
        let scope = Self { most_share: 0.5, ..Self::FORCED };
        // Each hinge has a variable of its own, and those are not counted.
        if inequalities >= LOPSIDED * n.checked_sub(inequalities).unwrap_or(n).max(FEWEST_CANDIDATES) {
            let scope = Self { with_variables: false, ..scope };
            let candidates = scope.candidates(program)?;
            let hinges = candidates.rows.iter().filter(|slack| slack.hinge.is_some()).count();
            let (rows, variables) = (candidates.rows.len(), n - hinges);
            let pays = is_large
                && rows >= SAMPLES * sample_size(rows, variables)
                && (2 * hinges > rows || rows >= LOPSIDED_WITHOUT_HINGES * variables);
            return pays.then_some((scope, candidates));
        }
        let is_lopsided = n >= WIDE * long_rows;
        let is_tall =
            long_rows > TALL * n && !(program.is_quadratic() && inequalities < n && !program.terms.is_empty());
        // A penalty on the variables of a fit is there to leave most of them at zero.
        let is_penalized = inequalities == 0 && !program.terms.is_empty() && 3 * kinks > n;
        if is_tall || !(is_lopsided || is_penalized || coefficients >= DENSE * n.saturating_sub(kinks)) {
            return None;
        }
        // Tall squares become a quadratic form, which is the smaller program even if it has every variable.
        let most_share = if long_rows > TALL * n { f64::INFINITY } else { scope.most_share };
        let scope = Self { with_rows: false, most_share, ..scope };
        let candidates = scope.candidates(program)?;
        let count = |part: Part| candidates.parts.iter().filter(|&&other| other == part).count();
        let (resting, kept) = (count(Part::Resting) + count(Part::Member), count(Part::Kept));
        // Many short rows, as along a chain, would be in every round.
        let is_plain = candidates.hard_rows.len() <= (resting / LOPSIDED).max(long_rows);
        // A vertex has a variable off its rest for each row that binds, and each round is then a whole path.
        let hard = candidates.hard_rows.iter().filter(|&&row| program.rows.row(row).len() > 2).count();
        let pays =
            resting >= LOPSIDED * hard && (kept == 0 || 2 * kept_coefficients(program, &candidates) < coefficients);
        (resting >= FEWEST_CANDIDATES.max(4 * kept) && is_plain && pays).then_some((scope, candidates))
    }

    pub(super) fn for_fill(program: &Program, iteration_cost: f64) -> Option<Self> {
        let coefficients = coefficient_count(program);
        let is_filled = coefficients >= LEAST_COEFFICIENTS / 4 && iteration_cost >= FILLED * coefficients as f64;
        let rows = program.rows.iter().zip(&program.row_bounds);
        let inequalities = || rows.filter(|&(row, &bounds)| row.len() > 2 && is_inequality(bounds)).count();
        (is_filled && !program.is_semidefinite() && inequalities() >= FEWEST_CANDIDATES).then_some(Self {
            with_variables: false,
            most_cost: UNFILLED * iteration_cost,
            samples: false,
            ..Self::FORCED
        })
    }

    pub(super) fn candidates(self, program: &Program) -> Option<Candidates> {
        Candidates::new(program, self.with_variables, self.with_rows)
    }

    pub(super) fn relative_cost(self) -> f64 {
        /// What it takes is seldom more, and no other algorithm predicts less at this size unless it is warm.
        const TYPICAL: f64 = 0.25;
        TYPICAL
    }
}

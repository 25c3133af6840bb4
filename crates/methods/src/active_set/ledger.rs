//! Decides between the two methods in a loop, by what their last solves have counted.
//!
//! No clock is read, so the same data always take the same path.

use epigraph_linalg::vector;
use epigraph_program::Point;

use super::cost::{COLD_ITERATIONS, Sizes, WARM_ITERATIONS};

/// The weight of the latest solve in a running mean.
const FADING: f64 = 0.25;
/// A multiplier with less than this share of the largest is what an interior-point method leaves of zero.
pub(super) const IDLE: f64 = 1e-7;
/// A first solve may cost so many of the other method's, if later ones should repay that.
const FIRST_STAKE: f64 = 2.0;
/// After a failure, the method leaves at most this many warm solves to the other before it tries again.
const LONGEST_REST: usize = 64;

#[derive(Default)]
pub(super) struct Ledger {
    /// Running means over the warm solves: its iterations, and the other method's.
    iterations: Option<f64>,
    other_iterations: Option<f64>,
    /// How many constraints bind.
    binding: Option<f64>,
    /// Whether the last solve was its own, so that its factors are ready.
    is_in_charge: bool,
    /// What the method that waits could have saved, in interior-point iterations. It takes charge once that pays for the change.
    credit: f64,
    /// How many warm solves it still leaves to the other method, and how many it left after its last failure.
    rest: usize,
    last_rest: usize,
}

fn blend(mean: &mut Option<f64>, latest: f64) {
    *mean = Some(mean.map_or(latest, |mean| mean + FADING * (latest - mean)));
}

fn binds(point: &Point) -> impl Iterator<Item = bool> {
    let least = IDLE * vector::largest_magnitude(&point.multipliers);
    point.multipliers.iter().map(move |multiplier| multiplier.abs() > least)
}

impl Ledger {
    /// The time of its next warm solve over the other method's, or `None` if it should leave that to the other.
    pub(super) fn relative_cost(&mut self, sizes: Sizes, refactors: bool) -> Option<f64> {
        if self.rest > 0 {
            self.rest -= 1;
            return None;
        }
        let (cost, other) = (
            sizes.warm(self.binding, self.iterations.unwrap_or(1.0), refactors),
            self.other_iterations.unwrap_or(WARM_ITERATIONS),
        );
        match self.binding {
            None => Some((cost / other).max(sizes.cold() / FIRST_STAKE)),
            Some(_) if self.is_in_charge => {
                self.credit = (self.credit + cost - other).max(0.0);
                (self.credit < COLD_ITERATIONS).then_some(cost / (cost + other))
            }
            Some(binding) => {
                self.credit = (self.credit + other - cost).max(0.0);
                (self.credit >= sizes.taking_over(binding)).then_some(cost / other)
            }
        }
    }

    /// Notes a solve of its own that has left this many members. A cold one has no `iterations` to learn from.
    pub(super) fn note(&mut self, members: usize, iterations: Option<usize>) {
        iterations.into_iter().for_each(|count| blend(&mut self.iterations, count as f64));
        self.binding = Some(members as f64);
        self.hand_to(true);
    }

    pub(super) fn note_success(&mut self) {
        self.last_rest = 0;
    }

    pub(super) fn note_failure(&mut self) {
        // One failure is no pattern.
        self.rest = self.last_rest;
        self.last_rest = (2 * self.last_rest + 1).min(LONGEST_REST);
    }

    /// Notes a solve by the other method. If its last optimum is known, each constraint that has changed sides since
    /// would have taken an iteration.
    pub(super) fn note_other(&mut self, sizes: Sizes, optimum: &Point, last: Option<&Point>, iterations: usize) {
        match last {
            Some(last) => {
                let changes = binds(optimum).zip(binds(last)).filter(|(now, then)| now != then).count();
                blend(&mut self.iterations, sizes.iterations_for(changes));
                blend(&mut self.other_iterations, iterations as f64);
            }
            None if self.binding.is_none() => self.credit = iterations as f64,
            None => {}
        }
        self.binding = Some(sizes.members_among(binds(optimum).filter(|&binds| binds).count()));
        self.hand_to(false);
    }

    fn hand_to(&mut self, is_in_charge: bool) {
        if std::mem::replace(&mut self.is_in_charge, is_in_charge) != is_in_charge {
            self.credit = 0.0;
        }
    }
}

//! When to guess at the binding bounds of a quadratic program, and when to give up guessing.

use super::Auto;
use super::binding::MOST_IN_DOUBT;
use super::ending::Decrement;
use super::engine::ENDGAME;
use crate::methods::{Monitor, Progress, Stop};
use crate::program::{Point, Program};

/// Where guesses come from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    /// Verification is the first check of their solves.
    EarlierOptimum,
    /// They must be nearly right, since the path would soon end anyway.
    Path,
}

impl Auto {
    /// Returns whether guesses from an earlier optimum have led to a verified one.
    pub(super) fn guess_from_earlier(
        &mut self,
        program: &Program,
        earlier: &Point,
        monitor: &mut Monitor<'_>,
    ) -> Result<bool, Stop> {
        monitor.begin(false, ", from the bounds that were binding", program, self.strategy_name());
        self.engine.guess_from(program, earlier);
        let progress = self.engine.record(program, monitor);
        self.follow_guesses(program, Source::EarlierOptimum, progress, monitor)
    }

    pub(super) fn sees_shortcut(&self, program: &Program, progress: &Progress, tolerance: f64) -> bool {
        /// At a larger gap or residual a guess is blind.
        const NEAR: f64 = 0.1;
        self.engine.can_take_shortcut(program)
            && (ENDGAME * tolerance..NEAR).contains(&progress.gap)
            && progress.primal_residual < NEAR * NEAR
            && self.engine.has_clear_trends()
    }

    /// Returns whether guesses from the path have led to a verified optimum. If not, the iterate is as it was.
    pub(super) fn take_shortcut(
        &mut self,
        program: &Program,
        progress: Progress,
        monitor: &mut Monitor<'_>,
    ) -> Result<bool, Stop> {
        self.engine.guess_from_trends(program, &mut self.bookmark);
        let found = self.follow_guesses(program, Source::Path, progress, monitor);
        if found == Ok(true) && self.is_sharp(monitor.settings.tolerance) {
            return found;
        }
        self.decrement = None;
        self.engine.go_back(program, &self.bookmark);
        found.map(|_| false)
    }

    /// Returns whether a few guesses at the binding bounds have led to a verified optimum.
    fn follow_guesses(
        &mut self,
        program: &Program,
        source: Source,
        mut progress: Progress,
        monitor: &mut Monitor<'_>,
    ) -> Result<bool, Stop> {
        /// Guesses can cycle, so only this many may fail to be the best so far.
        const MOST_SETBACKS: usize = 2;
        const MOST_GUESSES: usize = 10;
        let (mut fewest, mut setbacks, mut is_refined) = (usize::MAX, 0, source == Source::Path);
        let (most_guesses, most_wrong) = match source {
            Source::EarlierOptimum => (MOST_GUESSES, usize::MAX),
            Source::Path => (MOST_SETBACKS + 1, MOST_IN_DOUBT),
        };
        self.engine.anchor_guesses();
        for _ in 0..most_guesses {
            monitor.proceed()?;
            let Some(turned) = self.engine.mend_guess(program, is_refined, monitor.parallelism()) else { break };
            if turned == 0 {
                self.engine.accept_guess(program);
                progress = self.engine.record(program, monitor);
                if self.is_optimal(program, monitor.settings.tolerance) {
                    let decrement = self.engine.decrement(program, self.judge.latest, monitor.settings.tolerance);
                    if decrement == Decrement::Large {
                        self.judge.forget();
                        break;
                    }
                    self.decrement = Some(decrement);
                    return Ok(true);
                }
                self.engine.anchor_guesses();
                is_refined = true;
            } else {
                self.engine.show(progress, monitor);
            }
            setbacks += usize::from(turned >= fewest);
            fewest = fewest.min(turned);
            // A linear program gets one guess, since a mended one is seldom a vertex.
            if setbacks > MOST_SETBACKS
                || turned > most_wrong.min(2 * fewest + 2)
                || turned > 0 && program.terms.is_empty()
            {
                break;
            }
        }
        Ok(false)
    }
}

//! Prices what a working set leaves out, and completes its point.

use epigraph_cones::{Member, Space};
use epigraph_linalg::Sweep;
use epigraph_linalg::vector::{self, larger};
use faer::Par;

use super::candidates::Kink;
use super::{Part, Restriction, SlackRow, Tangents, WorkingSet};
use crate::{Interval, Point, Program};

impl WorkingSet {
    /// Finds the margins at its point. The arguments that a `restriction` has are taken to be there already.
    pub fn price(&mut self, program: &Program, restriction: Option<&Restriction>, par: Par) {
        self.price_rows(program, par);
        if self.candidates.resting_count == 0 && self.tangents.is_none() {
            return;
        }
        self.find_gradient(program, restriction.map_or(&[], |restriction| &restriction.whole_terms), par);
        self.price_variables(program, restriction);
    }

    /// Takes the cost out of the last prices, so that [`Self::price_with_cost`] can put another one in.
    pub fn set_cost_aside(&mut self, program: &Program) {
        vector::add_scaled(&mut self.gradient, -1.0, &program.cost);
    }

    /// The margins with no pass over the rows, where nothing but the cost has changed.
    pub fn price_with_cost(&mut self, program: &Program) {
        vector::add_scaled(&mut self.gradient, 1.0, &program.cost);
        self.price_variables(program, None);
    }

    fn price_variables(&mut self, program: &Program, restriction: Option<&Restriction>) {
        self.price_bounds();
        // That has left out the kinks, and has taken every variable to be at a bound.
        let kept = restriction.into_iter().flat_map(|restriction| &restriction.variables).copied();
        for variable in self.candidates.kinks.iter().map(|kink| kink.variable).chain(kept).map(|j| j as usize) {
            if self.candidates.parts[variable] == Part::Resting {
                let x = self.point.x[variable];
                let place = if self.is_kept[variable] { self.candidates.nearest_rest(variable, x) } else { x };
                self.margins[variable] = self.margin(variable, place);
            }
        }
        let (mut dual, mut space) = (Vec::new(), Space::default());
        for index in 0..self.candidates.cones.len() {
            let (cone, rows) = &program.cones[self.candidates.cones[index]];
            dual.clear();
            dual.extend(self.candidates.members(program, index).map(|(_, j, entry)| self.gradient[j] / entry));
            self.margins[program.variable_count() + rows.start] = cone.depth(Member::Multiplier, &dual, &mut space);
        }
    }

    fn price_bounds(&mut self) {
        let Self { candidates, point, gradient, margins, .. } = self;
        let variables = gradient.iter().zip(&point.x).zip(candidates.boxes.bounds.iter().zip(&candidates.parts));
        vector::vectorized(
            #[inline(always)]
            || {
                for (margin, ((&slope, &x), (bounds, &part))) in margins.iter_mut().zip(variables) {
                    let may_move = (part == Part::Resting) & (bounds.lower < bounds.upper);
                    let inward = if x == bounds.upper { -slope } else { slope };
                    *margin = if may_move { inward } else { f64::INFINITY };
                }
            },
        );
    }

    /// The margin of a hinge that is kept is its distance from its kink, and is negative where it binds.
    fn price_rows(&mut self, program: &Program, par: Par) {
        let Self { candidates, point, values, margins, is_kept, .. } = self;
        Sweep::default().multiplying(&point.x, values).over(&program.rows, &self.slack_rows, par);
        for &SlackRow { row, hinge } in &candidates.rows {
            let (row, constraint) = (row as usize, program.variable_count() + row as usize);
            let rise = hinge
                .map_or(0.0, |(j, entry)| entry * (point.x[j as usize] - candidates.boxes.bounds[j as usize].lower));
            let (value, bounds) = (values[row] + program.offsets[row] - rise, program.row_bounds[row]);
            let room = -larger(bounds.lower - value, value - bounds.upper);
            let is_linear = !is_kept[constraint] && point.multipliers[constraint] != 0.0;
            margins[constraint] = if is_linear { -room } else { room };
        }
        for stand_in in &self.stand_ins {
            let margin = &mut margins[program.variable_count() + candidates.rows[stand_in.index].row as usize];
            if *margin < stand_in.least_room {
                *margin = margin.min(-f64::MIN_POSITIVE);
            }
        }
    }

    /// The arguments of the `known` terms are not found again.
    fn find_gradient(&mut self, program: &Program, known: &[usize], par: Par) {
        let Point { x, multipliers, arguments } = &mut self.point;
        let is_origin = program.terms.is_empty() || x.iter().all(|&x| x == 0.0);
        for (_, term) in program.terms.iter().enumerate().filter(|(number, _)| known.binary_search(number).is_err()) {
            let (values, offsets) = (&mut arguments[term.rows.clone()], &program.offsets[term.rows.clone()]);
            match is_origin {
                true => values.fill(0.0),
                false => Sweep::default().multiplying(x, values).over_stretch(&program.rows, term.rows.clone()),
            }
            vector::add_scaled(values, 1.0, offsets);
            if term.function.has_domain() {
                values
                    .iter_mut()
                    .zip(&program.row_bounds[term.rows.clone()])
                    .for_each(|(value, domain)| *value = domain.nearest(*value));
            }
        }
        let row_multipliers = &multipliers[x.len()..];
        self.smooth.evaluate(program, arguments);
        for term in program.terms.iter().filter(|term| term.function.has_domain()) {
            self.smooth.gradients[term.rows.clone()]
                .iter_mut()
                .filter(|slope| !slope.is_finite())
                .for_each(|slope| *slope = 0.0);
        }
        program.output_weights(1.0, row_multipliers, &mut self.output_weights);
        self.weights.copy_from_slice(row_multipliers);
        self.smooth.add_gradients(program, &self.output_weights, &mut self.weights);
        self.gradient.copy_from_slice(&program.cost);
        if let Some(Tangents { term, gradient, .. }) = &mut self.tangents {
            let rows = program.terms[*term].rows.clone();
            gradient.fill(0.0);
            Sweep::default().adding(1.0, &self.weights[rows.clone()], gradient).over_stretch(&program.rows, rows);
            vector::add_scaled(&mut self.gradient, 1.0, gradient);
        }
        if self.weights.iter().any(|&weight| weight != 0.0) {
            Sweep::default().adding(1.0, &self.weights, &mut self.gradient).over(
                &program.rows,
                &self.weighted_rows,
                par,
            );
        }
    }

    /// The least slope of the Lagrangian as a variable leaves this place, in either direction that is open.
    #[inline]
    fn margin(&self, variable: usize, place: f64) -> f64 {
        let (mut left, mut right) = (self.gradient[variable], self.gradient[variable]);
        let mut least_cost = f64::INFINITY;
        for kink in self.candidates.kinks_of(variable) {
            let cost = self.gradient[kink.ceiling as usize];
            let rise = cost * kink.slope;
            least_cost = least_cost.min(cost);
            if place == kink.place {
                (left, right) = (left + rise.min(0.0), right + rise.max(0.0));
            } else if kink.slope * (place - kink.place) > 0.0 {
                (left, right) = (left + rise, right + rise);
            }
        }
        let Interval { lower, upper } = self.candidates.boxes.bounds[variable];
        let downward = if place > lower { -left } else { f64::INFINITY };
        let upward = if place < upper { right } else { f64::INFINITY };
        -larger(larger(-downward, -upward), -least_cost)
    }

    /// The point of the whole program that the last prices belong to.
    pub fn complete(&self, program: &Program, whole: &mut Point) {
        let (candidates, n) = (&self.candidates, program.variable_count());
        whole.copy_from(&self.point);
        let Point { x, multipliers, .. } = whole;
        for variable in (0..n).filter(|&j| !self.is_kept[j] && candidates.parts[j] == Part::Resting) {
            let (kinks, mut slope) = (candidates.kinks_of(variable), self.gradient[variable]);
            let rise = |kink: &Kink| self.gradient[kink.ceiling as usize].max(0.0) * kink.slope;
            kinks
                .iter()
                .filter(|kink| kink.slope * (x[variable] - kink.place) > 0.0)
                .for_each(|kink| slope += rise(kink));
            for kink in kinks {
                let mut share = f64::from(kink.slope * (x[variable] - kink.place) > 0.0);
                if x[variable] == kink.place && rise(kink) != 0.0 {
                    share = (-slope / rise(kink)).clamp(0.0, 1.0);
                    slope = if share.fract() == 0.0 { slope + share * rise(kink) } else { 0.0 };
                }
                let cost = self.gradient[kink.ceiling as usize].max(0.0);
                multipliers[n + kink.row as usize] = -share * cost / kink.entry;
                multipliers[kink.ceiling as usize] = (share - 1.0) * cost;
            }
            let presses = candidates.boxes.bounds[variable].pressed_by(-slope) == x[variable];
            multipliers[variable] = if presses { -slope } else { 0.0 };
        }
        for index in (0..candidates.cones.len()).filter(|&k| !self.is_kept[n + candidates.cone_rows(program, k).start])
        {
            for (row, variable, entry) in candidates.members(program, index) {
                (multipliers[variable], multipliers[n + row]) = (0.0, -self.gradient[variable] / entry);
            }
        }
        for slack in candidates.rows.iter().filter(|slack| !self.is_kept[n + slack.row as usize]) {
            let (constraint, Some((ceiling, entry))) = (n + slack.row as usize, slack.hinge) else { continue };
            let (ceiling, binds) = (ceiling as usize, multipliers[constraint] != 0.0);
            x[ceiling] += if binds { self.margins[constraint].max(0.0) / entry.abs() } else { 0.0 };
            multipliers[ceiling] = if binds { 0.0 } else { -program.cost[ceiling] };
        }
        candidates.boxes.hand_all_back(program, multipliers);
    }
}

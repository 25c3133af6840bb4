//! What stays the same throughout a solve: the bounds that have a slack, the cones, and the scales.

use std::ops::Range;

use epigraph_cones::SharedCone;
use epigraph_linalg::pages;
use epigraph_linalg::{Matching, Selection};
use epigraph_program::change::Change;
use epigraph_program::presolve::Presolve;
use epigraph_program::scaling::Scales;
use epigraph_program::{Interval, Program, Role};
use faer::Par;

use super::ConeSupport;

/// In a steady set-up, a bound so many scales away stands in for an infinite one.
const STAND_IN: f64 = 1e7;

/// A finite bound of a constraint, `sign * (value - bound) <= 0`, or a row of a cone. Each has a slack and a multiplier.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inequality {
    pub constraint: usize,
    pub sign: f64,
    pub bound: f64,
}

/// A cone, with the positions of its slacks and multipliers.
pub(crate) struct ConeBlock {
    pub cone: SharedCone,
    pub span: Range<usize>,
}

/// A bound that is a function's domain: the position of its slack, which gives the argument, and the argument's row.
#[derive(Clone, Copy)]
pub(crate) struct Domain {
    pub slack: usize,
    pub row: usize,
}

/// A bound of a curved row: the position of its slack, and the row's in `Program::curved`.
#[derive(Clone, Copy)]
pub(crate) struct CurvedBound {
    pub slack: usize,
    pub index: usize,
}

/// What stays the same throughout a solve.
pub(crate) struct Setup {
    pub presolve: Presolve,
    pub scales: Scales,
    pub(super) support: ConeSupport,
    /// The lower bounds, the upper ones, and then each row of a cone as a lower bound of zero.
    pub inequalities: Vec<Inequality>,
    pub bound_count: usize,
    /// The inequalities with their constraints and signs: those that are bounds, and all.
    pub bound_constraints: Matching<f64>,
    pub(super) slack_constraints: Matching<f64>,
    /// The rows that have an inequality, numbered as constraints.
    pub bounded_rows: Selection,
    pub cones: Vec<ConeBlock>,
    /// The number of products of a slack and a multiplier, a cone counting for its degree; at least one.
    pub degree: f64,
    /// The equality rows, numbered as constraints.
    pub equalities: Vec<usize>,
    pub domains: Vec<Domain>,
    pub(super) domain_slacks: Vec<Option<u32>>,
    pub curved_bounds: Vec<CurvedBound>,
    /// Whether Newton's model is exact, so that no step needs a line search.
    pub is_quadratic: bool,
    pub par: Par,
    /// An argument this near its row, relatively, counts as equal to it.
    pub drift: f64,
    pub(super) fixed: Vec<usize>,
    forms: Vec<[bool; 3]>,
    /// Whether its inequalities stay when their bounds become infinite, or meet.
    pub is_steady: bool,
}

/// All that the shape of Newton's system takes from a constraint's bounds.
fn form(bounds: &Interval) -> [bool; 3] {
    [bounds.lower.is_finite(), bounds.upper.is_finite(), bounds.is_point()]
}

impl Setup {
    pub fn new(program: &Program, presolve: Presolve, support: ConeSupport) -> Self {
        let n = program.variable_count();
        let mut inequalities = vec![];
        let mut equalities = vec![];
        let mut domains = vec![];
        let mut curved_bounds = vec![];
        equalities.extend((n..program.constraint_count()).filter(|&constraint| presolve.bounds[constraint].is_point()));
        for sign in [-1.0, 1.0] {
            for (constraint, bounds) in presolve.bounds.iter().enumerate() {
                let bound = bounds.pressed_by(sign);
                if !bound.is_finite() || bounds.is_point() {
                    continue;
                }
                let slack = inequalities.len();
                match constraint.checked_sub(n).map(|row| (row, presolve.roles[row])) {
                    Some((row, Role::Argument)) => domains.push(Domain { slack, row }),
                    Some((row, Role::Curved)) => {
                        let found = program.curved.binary_search(&(row as u32));
                        curved_bounds.extend(found.map(|index| CurvedBound { slack, index }));
                    }
                    _ => {}
                }
                inequalities.push(Inequality { constraint, sign, bound });
            }
        }
        let (bound_count, mut cones) = (inequalities.len(), Vec::new());
        for (cone, rows) in presolve.cones(program) {
            cones.push(ConeBlock { cone, span: inequalities.len()..inequalities.len() + rows.len() });
            inequalities.extend(rows.map(|row| Inequality { constraint: n + row, sign: -1.0, bound: 0.0 }));
        }
        let lost: usize = presolve.faces().map(|confined| confined.face.lost_degree()).sum();
        let conic_degree: usize = cones.iter().map(|block| block.cone.degree()).sum();
        let degree = (bound_count + conic_degree - lost).max(1) as f64;
        let mut domain_slacks = vec![None; domains.last().map_or(0, |domain| domain.row + 1)];
        domains.iter().for_each(|&Domain { slack, row }| domain_slacks[row] = Some(slack as u32));
        let scales = Scales::new(program, &presolve);
        let is_quadratic = program.is_quadratic() && presolve.barriers.is_empty();
        let (bounds, mut bounded_rows) = (&presolve.bounds, Selection::default());
        bounded_rows.refill(
            (n..bounds.len())
                .filter(|&constraint| bounds[constraint] != Interval::FREE && !bounds[constraint].is_point()),
        );
        let constraints = |list: &[Inequality]| {
            list.iter().enumerate().map(|(k, &Inequality { constraint, sign, .. })| ([k, constraint], sign)).collect()
        };
        Self {
            bound_constraints: constraints(&inequalities[..bound_count]),
            slack_constraints: constraints(&inequalities),
            bounded_rows,
            par: Par::Seq,
            drift: 0.0,
            fixed: (0..n).filter(|&variable| presolve.is_fixed(variable)).collect(),
            forms: presolve.bounds.iter().map(form).collect(),
            is_steady: false,
            presolve,
            scales,
            support,
            inequalities,
            bound_count,
            cones,
            degree,
            equalities,
            domains,
            curved_bounds,
            domain_slacks,
            is_quadratic,
        }
    }

    /// Takes new data for the same pattern. Returns `false`, and is of no more use, if the inequalities have changed.
    pub(crate) fn renew(&mut self, program: &Program, change: Change) -> bool {
        self.presolve.renew(program, change);
        let fits = |(bounds, &earlier): (&Interval, &[bool; 3])| {
            let ([lower, upper, is_point], [had_lower, had_upper, was_point]) = (form(bounds), earlier);
            form(bounds) == earlier
                || self.is_steady && lower <= had_lower && upper <= had_upper && is_point >= was_point
        };
        if !(self.presolve.exposures.is_empty() && self.presolve.bounds.iter().zip(&self.forms).all(fits)) {
            return false;
        }
        self.scales.renew(program, &self.presolve, change);
        for Inequality { constraint, sign, bound } in &mut self.inequalities[..self.bound_count] {
            let bounds = self.presolve.bounds[*constraint];
            *bound = bounds.pressed_by(*sign);
            if bound.is_infinite() {
                *bound = bounds.nearest(0.0) + *sign * STAND_IN * self.scales.constraints[*constraint];
            }
        }
        self.presolve.barriers.iter().all(|barrier| barrier.is_pressed(program))
    }

    pub(crate) fn bounds(&self) -> &[Inequality] {
        &self.inequalities[..self.bound_count]
    }

    /// The identity of the slacks' cone, by inequality.
    pub fn identity(&self) -> Vec<f64> {
        let mut identity = pages::zeros(self.inequalities.len());
        identity[..self.bound_count].fill(1.0);
        for ConeBlock { cone, span } in &self.cones {
            cone.identity().for_each(|(position, one)| identity[span.start + position] = one);
        }
        identity
    }

    pub(crate) fn is_domain(&self, slack: usize) -> bool {
        self.domains.binary_search_by_key(&slack, |domain| domain.slack).is_ok()
    }

    /// The position of the slack of this argument row's domain.
    pub(crate) fn domain_of(&self, row: usize) -> Option<usize> {
        self.domain_slacks.get(row).copied().flatten().map(|slack| slack as usize)
    }
}

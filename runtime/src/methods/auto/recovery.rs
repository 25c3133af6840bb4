//! Ways out for an iterate whose `μ` has fallen too soon.

use super::engine::Engine;
use crate::linalg::vector;
use crate::program::Program;

impl Engine {
    pub(super) fn can_climb_back(&self, program: &Program) -> bool {
        !self.setting.is_quadratic && program.cones.is_empty() && self.setting.bound_count > 0
    }

    /// Goes back to a gap well above the tolerance, to come down slowly. Where `μ` has fallen before the smooth
    /// functions have settled, the weights of the binding sides drown their curvature in rounding.
    pub(super) fn climb_back(&mut self, program: &Program) {
        const GAP: f64 = 1e5;
        let (state, units, mu) = (&mut self.state, &self.setting.units, self.least_mu * GAP / self.least_gap);
        for ((slack, dual), side) in state.slacks.iter_mut().zip(&mut state.duals).zip(self.setting.bounds()) {
            let (unit, growth) = (units.lines[side.line], (mu / (*slack * *dual)).max(1.0));
            // The smaller half grows first, which disturbs the residuals least.
            let share = (growth * (*dual * unit / units.objective) / (*slack / unit)).sqrt().max(1.0).min(growth);
            (*slack, *dual) = (*slack * share, *dual * growth / share);
        }
        (self.least_gap, self.least_mu) = (GAP, mu);
        self.newton.reset();
        self.refresh(program);
    }

    /// Backs away from the boundary. Steps jam when `μ` has fallen far below the distance still to go, which the
    /// last direction measures.
    pub(super) fn loosen(&mut self, program: &Program) {
        const MOST_GROWTH: f64 = 1e4;
        let state = &mut self.state;
        let wanted = vector::dot_magnitude(&self.step.slacks, &self.step.duals) / state.slacks.len() as f64;
        let mu = wanted.min(MOST_GROWTH * state.mu).max(state.mu);
        for (slack, dual) in state.slacks.iter_mut().zip(&mut state.duals) {
            let growth = (mu / (*slack * *dual)).max(1.0).sqrt();
            (*slack, *dual) = (*slack * growth, *dual * growth);
        }
        self.short_steps = 0;
        self.newton.solver.distrust();
        self.refresh(program);
    }
}

//! The parts of the engine that only some classes of model need.
//!
//! They are reached through pointers. So an executable links only those of the toolkits that its models name.

use epigraph_program::Program;
use epigraph_program::presolve::{Presolve, Reductions};

use super::Auto;
use super::engine::Engine;
use crate::equations::ConeSupport;
use crate::optimizer::Constructor;
use crate::{Failure, Monitor, Splitting};

/// Another way to an optimum. It stalls if it does not apply.
type Attempt = fn(&mut Auto, &Program, &mut Monitor<'_>) -> Result<(), Failure>;

pub struct Toolkit {
    pub(super) presolve: fn(&Program, Reductions) -> Presolve,
    pub(super) cones: ConeSupport,
    pub(super) solve_reformulated: Option<Attempt>,
    pub(super) matrices: Option<Matrices>,
    pub(crate) splitting: Option<Constructor>,
}

/// What the faces of semidefinite cones and the barriers need.
#[derive(Clone, Copy)]
pub(super) struct Matrices {
    pub confine_to_faces: fn(&mut Engine),
    pub shorten_for_barriers: fn(&mut Engine, f64) -> Option<f64>,
    pub is_optimal_off_faces: fn(&mut Auto, &Program, f64) -> bool,
    pub is_optimal_when_lifted: fn(&mut Auto, &Program, f64) -> bool,
    pub solve_on_faces: Attempt,
}

impl Toolkit {
    /// For linear and quadratic programs.
    const QUADRATIC: Self = Self {
        presolve: Presolve::new,
        cones: ConeSupport::NONE,
        solve_reformulated: None,
        matrices: None,
        splitting: None,
    };

    /// For cones of vectors, and for smooth functions, which a reformulation may put into such cones.
    const CONIC: Self =
        Self { cones: ConeSupport::VECTORS, solve_reformulated: Some(Auto::solve_reformulated), ..Self::QUADRATIC };

    /// For any program.
    const SEMIDEFINITE: Self = Self {
        presolve: Presolve::with_matrices,
        cones: ConeSupport::ALL,
        matrices: Some(Matrices {
            confine_to_faces: Engine::confine_to_faces,
            shorten_for_barriers: Engine::shorten_for_barriers,
            is_optimal_off_faces: Auto::is_optimal_off_faces,
            is_optimal_when_lifted: Auto::is_optimal_when_lifted,
            solve_on_faces: Auto::solve_on_faces,
        }),
        splitting: Some(|| Box::<Splitting>::default()),
        ..Self::CONIC
    };
}

/// A constant that another crate named would have all that it points to compiled again there.
impl Toolkit {
    #[inline(never)]
    pub fn quadratic() -> &'static Self {
        &Self::QUADRATIC
    }

    #[inline(never)]
    pub fn conic() -> &'static Self {
        &Self::CONIC
    }

    #[inline(never)]
    pub fn semidefinite() -> &'static Self {
        &Self::SEMIDEFINITE
    }
}

//! Convex optimization written inline in Rust.
//!
//! [`convex!`] parses a model at compile time, proves it convex, and generates its derivatives. An interior-point
//! engine solves it, and checks the answer on your data before it returns it.
//!
//! ```
//! let prices = [3.0, 1.0, 2.0];
//! let mut plan = epigraph::convex! {
//!     param prices[n];
//!     var amounts[n];
//!     maximize sum(log(amounts));
//!     subject to budget: dot(prices, amounts) <= 18;
//! }?;
//! let best = plan.solve()?;
//! assert!((best.amounts[1] - 6.0).abs() < 1e-6);
//! assert!((best.duals().budget - 1.0 / 6.0).abs() < 1e-6);
//! # Ok::<(), epigraph::Error>(())
//! ```
//!
//! # The manual
//!
//! | page | about |
//! |---|---|
//! | [language](manual::language), [functions](manual::functions) | what a model may say |
//! | [errors](manual::errors) | each compile error, with its repair |
//! | [solving](manual::solving) | solutions, settings, errors and limits |
//! | [real time](manual::real_time) | steps that allocate nothing, firmware, and calls from C |
//! | [derivatives](manual::derivatives) | how the solution changes with the params |
//! | [features](manual::features) | what each feature adds and costs, `ndarray`, `faer`, `serde` and WebAssembly |
//! | [coming from CVXPY](manual::cvxpy) | the two side by side |
//! | [files](manual::files) | solving and writing MPS, LP, CBF and SDPA files |
//! | [methods](manual::methods) | ten classical interior-point methods |
//!
//! The repository also has tutorials in `examples`, and a course and measurements in `docs`.

#![warn(missing_docs)]

mod dual;
#[cfg(not(target_os = "none"))]
mod file_problem;
mod problem;
mod solution;
#[cfg(feature = "serde")]
mod stored;
mod traits;

/// The manual, a page for each topic.
// The repository's root package tests the examples in the pages themselves.
#[cfg(all(doc, not(doctest)))]
pub mod manual {
    epigraph_macros::manual!(cvxpy derivatives errors features files functions language methods real_time solving);
}

pub use dual::Dual;
#[cfg(not(target_os = "none"))]
pub use epigraph_formats::{FileError, write::Format};
pub use epigraph_macros::convex;
pub use epigraph_methods::interface::error::{Error, Infeasible, Stop, Unbounded, Unfinished, Unsupported};
pub use epigraph_methods::interface::report::{Report, Status};
pub use epigraph_methods::interface::settings::{Algorithm, Method, PhaseOne, Settings, options};
pub use epigraph_methods::interface::trace::{Centering, Iteration};
pub use epigraph_program::DataError;
pub use epigraph_program::derivatives::Derivatives;
pub use epigraph_program::names::Part;
#[cfg(not(target_os = "none"))]
pub use file_problem::{FileProblem, FileSolution};
pub use nalgebra;
#[cfg(not(target_os = "none"))]
pub use nalgebra_sparse;
pub use solution::{Feasibility, Violation};
pub use traits::{Problem, Solution};

/// The version whose matrices serve as params, with the feature `faer`.
#[cfg(feature = "faer")]
#[doc(no_inline)]
pub use faer;
/// The version whose arrays serve as params, with the feature `ndarray`.
#[cfg(feature = "ndarray")]
#[doc(no_inline)]
pub use ndarray;

/// Keeps generated items only with the feature `serde`, which the user's crate cannot test for.
#[cfg(feature = "serde")]
#[doc(hidden)]
#[macro_export]
macro_rules! __with_serde {
    ($($items:tt)*) => { $($items)* };
}

#[cfg(not(feature = "serde"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __with_serde {
    ($($items:tt)*) => {};
}

/// What generated code uses. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use std::option::Option::{self, None, Some};
    pub use std::primitive::{bool, f64, i64, usize};
    pub use std::result::Result::{self, Ok};
    pub use std::string::String;
    pub use std::vec::Vec;
    pub use std::{fmt, vec};

    #[cfg(not(target_os = "none"))]
    pub use crate::Format;
    pub use crate::problem::Problem;
    pub use crate::solution::{Compound, Field, Rates, Reader, Summary};
    pub use crate::{__with_serde as with_serde, Problem as AnyProblem, Solution as AnySolution};
    pub use crate::{Derivatives, Dual, Error, Feasibility, PhaseOne, Report, Settings, Status};
    pub use epigraph_methods::Toolkit;
    pub use epigraph_model::data::{
        Attribute, Data, IndexData, Input, MatrixData, ScalarData, VectorData, compound, index, kind, matrix, scalar,
        size, vector,
    };
    pub use epigraph_model::data::{Lengths, flag, nested, with_lengths};
    pub use epigraph_model::{Accumulation, Passes, Published, Running};
    pub use epigraph_model::{Axis, Builder, Built, Expr, Extent, Objective, Spec, Statement};
    pub use epigraph_program::kernel::{Domain, Kernel};
    pub use epigraph_program::primitives;
    #[cfg(feature = "serde")]
    pub use {crate::stored::solution as stored, serde};

    /// A complex scalar's field in a solution.
    pub type Complex = nalgebra::Complex<f64>;
    /// A complex vector's.
    pub type ComplexVector = nalgebra::DVector<Complex>;
    /// A complex matrix's.
    pub type ComplexMatrix = nalgebra::DMatrix<Complex>;
    /// A vector's field in a solution.
    pub type Vector = nalgebra::DVector<f64>;
    /// A matrix's field in a solution.
    pub type Matrix = nalgebra::DMatrix<f64>;
}

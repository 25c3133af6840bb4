//! The methods, by name.

use std::fmt;
use std::str::FromStr;

use epigraph_program::DataError;

use super::options;
use crate::interface::error::Error;

macro_rules! methods {
    ($($(#[$doc:meta])* $name:literal => $variant:ident,)*) => {
        /// The way in which a problem is solved. Each but `auto` is a classical method, with its own [`options`].
        ///
        /// ```
        /// # use epigraph_methods::interface::settings as epigraph;
        /// use epigraph::{Method, options::Barrier};
        ///
        /// assert_eq!("barrier".parse::<Method>().unwrap(), Method::Barrier(Barrier::default()));
        /// let bold = Method::Barrier(Barrier::default().mu(150.0));
        /// ```
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub enum Method {
            /// The fastest [`Algorithm`] for the problem. It covers every model that compiles.
            #[default]
            Auto,
            $($(#[$doc])* $variant(options::$variant),)*
        }

        /// How serde sees it: a name, with the options if it has any.
        #[cfg(feature = "serde")]
        #[derive(serde::Serialize, serde::Deserialize)]
        #[serde(remote = "Method", rename = "Method")]
        pub(crate) enum TaggedMethod {
            #[serde(rename = "auto")]
            Auto,
            $(#[serde(rename = $name)] $variant(options::$variant),)*
        }

        impl Method {
            /// Every method, with its default options.
            pub fn all() -> impl Iterator<Item = Self> {
                [Self::Auto, $(Self::$variant(Default::default())),*].into_iter()
            }

            fn name(self) -> &'static str {
                match self {
                    Self::Auto => "auto",
                    $(Self::$variant(_) => $name,)*
                }
            }

            pub(super) fn check(&self) -> Result<(), DataError> {
                match self {
                    Self::Auto => Ok(()),
                    $(Self::$variant(options) => options.check($name),)*
                }
            }
        }
    };
}

methods! {
    /// Newton's method from a point that meets the equalities, for a smooth objective and no inequalities.
    "newton" => Newton,
    /// Newton's method on the optimality conditions, from anywhere in the domain.
    "infeasible-newton" => InfeasibleNewton,
    /// Newton's method on the null space of the equalities.
    "elimination" => Elimination,
    /// Newton's method on the dual function, for a strictly convex objective.
    "dual-newton" => DualNewton,
    /// Follows the central path by centerings. It covers cones, and needs a strictly feasible point.
    "barrier" => Barrier,
    /// One Newton step on the perturbed optimality conditions for each value of the barrier parameter.
    "primal-dual" => PrimalDual,
    /// `primal-dual` with no line search, for a quadratic objective and linear constraints.
    "primal-dual-qp" => PrimalDualQp,
    /// Path following in a wide neighbourhood, for linear programs.
    "long-step" => LongStep,
    /// A barrier for the inequalities and a penalty for the equalities, minimized only roughly.
    "inexact-barrier" => InexactBarrier,
    /// A barrier on slacks that a penalty ties to the inequalities. It needs no feasible start.
    "slack-barrier" => SlackBarrier,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::all().find(|method| method.name() == name).ok_or_else(|| {
            let names: Vec<String> = Self::all().map(|method| format!("`{method}`")).collect();
            DataError::new(format!("there is no method `{name}`: expected one of {}", names.join(", "))).into()
        })
    }
}

/// What [`Method::Auto`] chooses from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Algorithm {
    /// An infeasible-start predictor-corrector primal-dual method, for every model.
    InteriorPoint,
    /// A dual active-set method, for a quadratic objective and linear constraints with few degrees of freedom.
    ActiveSet,
    /// Douglas–Rachford splitting, for semidefinite programs and functions of matrices that have many variables.
    Splitting,
    /// The interior-point method on working sets, for problems in which few of the variables or rows matter.
    WorkingSet,
}

/// A form of phase I. Each relaxes the model's inequalities, and keeps its equalities, domains and attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PhaseOne {
    /// Minimizes the largest violation `s`, down to -1. It stops as soon as `s < 0`, or a dual bound proves `s > 0`.
    Max,
    /// The same, but with no stop at the dual bound: an infeasible model gets its least largest violation.
    FullMax,
    /// Minimizes the sum of the violations, which tends to leave them on few constraints.
    Sum,
}

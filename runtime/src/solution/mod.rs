//! Runs a method on a program, and reports what came of it.

mod compound;
mod feasibility;
mod fields;
mod rates;
mod runner;

pub use compound::Compound;
pub use feasibility::{Feasibility, Violation};
pub use fields::{Field, Reader, Summary};
pub(crate) use fields::{abridged, number};
pub use rates::{Dimensions, Rate, Rates};
pub(crate) use runner::Runner;

pub(crate) use crate::methods::Job;
pub(crate) use crate::program::names::Names;
pub use crate::program::names::Part;

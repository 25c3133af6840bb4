//! What a generated solution is made of.

mod compound;
mod feasibility;
mod fields;
mod flat;

pub use compound::Compound;
pub use feasibility::{Feasibility, Violation};
pub use fields::{Field, Reader, Summary};
#[cfg(not(target_os = "none"))]
pub(crate) use fields::{abridged, number};
pub use flat::{Flat, Flattened, Rates};

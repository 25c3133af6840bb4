//! Storage and loops that every stage shares. Nothing here knows about optimization.

#![expect(clippy::len_without_is_empty, reason = "callers count rows and entries, and seldom ask for none")]

pub mod budget;
mod buffer;
pub mod clock;
pub mod compensated;
pub mod dense;
pub mod eigen;
pub mod fit;
mod fold;
mod groups;
mod hash;
mod matching;
pub mod memory;
pub mod ordering;
mod packing;
pub mod pages;
#[cfg(all(target_arch = "x86_64", not(target_os = "none")))]
pub mod product_buffer;
pub mod psd;
pub mod quad;
mod rows;
pub mod sort;
mod sweep;
pub mod threads;
pub mod tridiagonal;
pub mod vector;

pub use buffer::{Parts, RESIDUE, RowBuffer};
pub use fold::{Largest, Magnitudes};
pub use groups::Groups;
pub use hash::Mixer;
pub use matching::Matching;
pub use packing::{packed, triangle};
pub use rows::{Entry, Row, Rows, SHORTEST_RUN, locate_sorted};
pub use sweep::{Selection, Sweep};

/// Whether the target has no operating system. Its flash is scarce, so it leaves out what pays only in large problems,
/// or only with vector instructions.
pub const IS_FIRMWARE: bool = cfg!(target_os = "none");

/// Only faer's kernels for x86-64 keep a buffer. Elsewhere a trial could do harm: WebAssembly never returns memory.
#[cfg(not(all(target_arch = "x86_64", not(target_os = "none"))))]
pub mod product_buffer {
    pub fn is_affordable() -> bool {
        true
    }

    pub(crate) use is_affordable as take;
}

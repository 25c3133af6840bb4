//! The parts of `std` that the other crates use, made of `core` and `alloc`.
//!
//! On a target with no operating system they depend on this crate under the name `std`, so their code is the same on
//! every target. Elsewhere it is empty.

#![no_std]
#![cfg(target_os = "none")]

pub extern crate alloc;

pub mod sync;

pub use alloc::{borrow, boxed, fmt, format, rc, slice, str, string, vec};
pub use core::*;

pub mod collections {
    pub use alloc::collections::*;
    pub use hashbrown::{HashMap, HashSet};
}

pub mod prelude {
    pub mod rust_2024 {
        pub use alloc::borrow::ToOwned;
        pub use alloc::boxed::Box;
        pub use alloc::string::{String, ToString};
        pub use alloc::vec::Vec;
        pub use alloc::{format, vec};
        pub use core::prelude::rust_2024::*;
        pub use num_traits::Float as _;
    }
}

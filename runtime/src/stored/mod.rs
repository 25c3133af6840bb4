//! The serialized forms of solutions, by the rules of those of settings and reports.

mod field;
#[cfg(not(target_os = "none"))]
mod file_solution;
pub mod solution;

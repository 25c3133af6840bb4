//! Models written as a user would write them, in one binary so that they link once.

#![allow(non_snake_case)]

mod active_set;
mod bad_data;
mod barriers;
mod bisection;
mod central_path;
mod certificates;
mod chains;
mod cliques;
mod complex;
mod cones;
mod data;
mod declarations;
mod derivatives;
mod disciplines;
mod edges;
mod exact;
mod export;
mod faces;
mod files;
mod foreign_arrays;
mod functions;
mod further_functions;
mod generic;
mod hard_methods;
mod language;
mod methods;
mod optimality;
mod own_functions;
mod proofs;
mod real_data;
mod reformulations;
mod remedies;
mod resolving;
mod rough_steps;
mod soundness;
mod spellings;
mod splitting;
mod stored;
mod structure;
mod support;
mod tuning;
mod updates;
mod warnings;
mod working_sets;

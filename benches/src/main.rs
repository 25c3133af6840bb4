//! Times Epigraph beside its peers and beside itself, at tolerance 1e-8.
//!
//! `cargo run --release --manifest-path benches/Cargo.toml [PART...] [FAMILY...]`, or `methods [FOLDER]`

mod conic;
mod constructs;
mod cuts;
mod data;
mod derivatives;
mod families;
mod kernels;
mod loops;
mod matrices;
mod measure;
mod methods;
mod modelling;
mod race;
mod real_time;
mod scaling;
mod specialists;

use std::process::ExitCode;

use families::FAMILIES;

const PARTS: [&str; 12] = [
    "race",
    "specialists",
    "matrices",
    "loops",
    "real-time",
    "cuts",
    "derivatives",
    "kernels",
    "scaling",
    "building",
    "constructs",
    "compiling",
];

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, family, scale, solver] = &arguments[..]
        && flag == measure::CHILD_FLAG
    {
        measure::report_to_parent(family, scale.parse().expect("the scale is a number"), solver);
        return ExitCode::SUCCESS;
    }
    if arguments.first().is_some_and(|first| first == "methods") {
        methods::run(arguments.get(1).map(std::path::Path::new));
        return ExitCode::SUCCESS;
    }
    let names =
        [&FAMILIES.map(|family| family.name)[..], &specialists::names(), &matrices::names(), &loops::names()].concat();
    let known = [&PARTS[..], &names].concat();
    if let Some(unknown) = arguments.iter().find(|name| !known.contains(&name.as_str())) {
        eprintln!("there is no part or family `{unknown}`: expected methods, {}", known.join(", "));
        return ExitCode::FAILURE;
    }

    let is_named = |name: &&str| arguments.iter().any(|argument| argument == name);
    let is_chosen = |name: &str, among: &[&str]| is_named(&name) || !among.iter().any(is_named);
    let families: Vec<_> = FAMILIES.iter().filter(|family| is_chosen(family.name, &names)).collect();
    let mut agreed = !is_chosen("race", &PARTS) || race::run(&families);
    if is_chosen("specialists", &PARTS) {
        agreed &= specialists::run(|name| is_chosen(name, &names));
    }
    if is_chosen("matrices", &PARTS) {
        agreed &= matrices::run(|name| is_chosen(name, &names));
    }
    if is_chosen("loops", &PARTS) {
        agreed &= loops::run(|name| is_chosen(name, &names));
    }
    if is_chosen("real-time", &PARTS) {
        real_time::run();
    }
    if is_chosen("cuts", &PARTS) {
        agreed &= cuts::run();
    }
    if is_chosen("derivatives", &PARTS) {
        agreed &= derivatives::run();
    }
    if is_chosen("kernels", &PARTS) {
        kernels::run();
    }
    if is_chosen("scaling", &PARTS) {
        scaling::run(&families);
    }
    if is_chosen("building", &PARTS) {
        modelling::building();
        modelling::setting();
    }
    if is_chosen("constructs", &PARTS) {
        agreed &= constructs::run();
    }
    if is_chosen("compiling", &PARTS) {
        modelling::compiling();
    }
    if agreed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

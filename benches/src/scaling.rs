//! Epigraph beside itself: on two threads, at ten times the size, and from a warm start.

use epigraph::Settings;

use crate::families::{Family, Group, Mpc};
use crate::measure::{Measurement, in_turns};

pub fn run(families: &[&Family]) {
    println!(
        "| family | speed on two threads | at ten times the size: time an iteration | memory |\n|---|---|---|---|"
    );
    for &family in families {
        let runs = [Some((1, "1")), Some((1, "2")), (family.group != Group::Resolve).then_some((10, "1"))];
        let measure = |run: &Option<(usize, &str)>| {
            run.and_then(|(scale, threads)| Measurement::in_child(family, scale, threads))
        };
        let [Some(one), Some(two), large] = in_turns(runs, measure) else { continue };
        let growth = large.map_or(" | ".into(), |large| {
            let time = (large.seconds / large.iterations) / (one.seconds / one.iterations);
            format!("{time:.1} | {:.1}", large.peak_mib / one.peak_mib)
        });
        println!("| {} | {:.2} | {growth} |", family.name, one.seconds / two.seconds);
    }
    let [cold, warm] = [false, true].map(|warm| {
        Mpc::new(12, 4, 20).closed_loop_iterations(&Settings::default().warm_start(warm)).expect("each step is solved")
    });
    println!("\nclosed loop, iterations from a warm start over a cold one: {:.2}\n", warm as f64 / cold as f64);
}

//! Single steps of `advance`, each timed once, in closed loops that are now and then thrown where no plan exists.

use std::time::Instant;

use epigraph::nalgebra::Vector4;
use epigraph::{Error, Settings, Status, convex};

use crate::data::Data;
use crate::race::cell;

const STEPS: usize = 20_000;
/// One step in so many gets a velocity that no input can brake in time.
const THROWN: usize = 50;

/// The microseconds of a loop's feasible steps, and of its infeasible ones.
type Times = [Vec<f64>; 2];

/// A point mass in a square room, which is pushed about at random. The arguments limit its thrust.
macro_rules! room {
    ($u:ident, $t:ident, $($limit:tt)*) => {
        || -> Result<Times, Error> {
            let (mut random, mut state) = (Data::new(), Vector4::zeros());
            let mut planner = convex! {
                dim T = 20;
                param state[4];
                var x[4, T + 1], $u[2, T];
                let A = kron([1, 0.1; 0, 1], eye(2));
                let B = kron([0.005; 0.1], eye(2));
                minimize sum_squares(x) + 0.1 * sum_squares($u);
                subject to x[.., 0] == state; -2 <= x[0..2, 1..] <= 2;
                for $t in 0..T { x[.., $t + 1] == A * x[.., $t] + B * $u[.., $t]; $($limit)* }
            }?;
            let (settings, mut times) = (Settings::default().warm_start(true), Times::default());
            planner.prepare(&settings)?;
            let mut plan = planner.solve_with(&settings)?;
            for step in 1..=STEPS {
                let push = random.vector(2);
                let push = if step % THROWN == 0 { 4.0 * push.normalize() } else { 0.15 * push };
                let measured = state + Vector4::new(0.0, 0.0, push[0], push[1]);
                let started = Instant::now();
                planner.set_state(measured)?;
                let status = planner.advance(&settings, &mut plan)?;
                assert!(matches!(status, Status::Optimal | Status::Infeasible), "step {step}: {status:?}");
                times[usize::from(status != Status::Optimal)].push(1e6 * started.elapsed().as_secs_f64());
                state.copy_from(&plan.x.column(1));
            }
            Ok(times)
        }
    };
}

pub fn run() {
    println!("| thrust | steps | count | median µs | 90% | 99% | 99.9% |\n|---|---|---|---|---|---|---|");
    let (in_box, in_disc) = (room!(u, t, -1 <= u[.., t] <= 1;), room!(u, t, norm2(u[.., t]) <= 1;));
    for (name, times) in [("in a box", in_box()), ("in a disc", in_disc())] {
        for (kind, mut times) in ["feasible", "infeasible"].into_iter().zip(times.expect("the data is valid")) {
            times.sort_by(f64::total_cmp);
            let percentile = |share: f64| cell(times.get((share * times.len() as f64) as usize).copied());
            println!("| {name} | {kind} | {} | {} |", times.len(), [0.5, 0.9, 0.99, 0.999].map(percentile).join(" | "));
        }
    }
    println!();
}

//! Nonlinear control in real time: a car swerves round obstacles, with soft limits and a deadline.
//!
//! The car's motion is not linear and the free space is not convex. So each step solves one convex model of both,
//! taken about the last plan, and the plan improves while the car drives.
//!
//! `cargo run --release --example car`

mod support;

use std::time::Duration;

use epigraph::nalgebra::{Matrix4, Matrix4x2, SMatrix, Vector2, Vector4};
use epigraph::{Settings, Status, convex};
use support::{Outcome, Plot, circle, save};

const STAGES: usize = 20;
/// In seconds.
const STEP: f64 = 0.15;
/// In metres, as are the obstacles' centres.
const WHEELBASE: f64 = 2.5;
const RADIUS: f64 = 2.0;
const OBSTACLES: [[f64; 2]; 3] = [[18.0, -0.6], [36.0, 0.9], [54.0, -0.4]];

convex! {
    /// A state is x, y, heading and speed. An input is acceleration and steering.
    struct Planner;
    // `dense` gives every entry a place, so it does not matter that the sine of a straight heading is zero.
    param A[T][4, 4]: dense, B[T][4, 2]: dense, drift[4, T], now[4];
    // At each stage the car must be on the far side of a line that touches the nearest obstacle.
    param normals[2, T]: dense, clearances[T];
    var X[4, T + 1], U[2, T], intrusion[T]: nonneg;
    minimize sum_squares(X[1, ..]) + 10 * sum_squares(X[2, ..]) + sum_squares(X[3, ..] - 6)
        + sum_squares(U[0, ..]) + 20 * sum_squares(U[1, ..]) + 300 * sum(intrusion);
    subject to
        X[.., 0] == now;
        -3 <= U[0, ..] <= 2;
        -0.5 <= U[1, ..] <= 0.5;
        for t in 0..T {
            X[.., t + 1] == A[t] * X[.., t] + B[t] * U[.., t] + drift[.., t];
            // A soft limit: no state can make the model infeasible, and at this price it holds wherever it can.
            dot(normals[.., t], X[0..2, t + 1]) >= clearances[t] - intrusion[t];
        }
}

/// One step of a bicycle's motion.
fn drive(state: Vector4<f64>, input: Vector2<f64>) -> Vector4<f64> {
    let (heading, speed) = (state[2], state[3]);
    state + STEP * Vector4::new(speed * heading.cos(), speed * heading.sin(), speed * input[1] / WHEELBASE, input[0])
}

/// The planner's data, about the path that some inputs would take.
#[derive(Default)]
struct Linearization {
    by_state: [Matrix4<f64>; STAGES],
    by_input: [Matrix4x2<f64>; STAGES],
    drift: SMatrix<f64, 4, STAGES>,
    normals: SMatrix<f64, 2, STAGES>,
    clearances: [f64; STAGES],
}

fn linearize(mut state: Vector4<f64>, inputs: [Vector2<f64>; STAGES]) -> Linearization {
    let mut about = Linearization::default();
    for (t, input) in inputs.into_iter().enumerate() {
        let ((sine, cosine), speed) = (state[2].sin_cos(), state[3]);
        let (mut a, mut b) = (Matrix4::identity(), Matrix4x2::zeros());
        (a[(0, 2)], a[(0, 3)]) = (-STEP * speed * sine, STEP * cosine);
        (a[(1, 2)], a[(1, 3)]) = (STEP * speed * cosine, STEP * sine);
        (a[(2, 3)], b[(2, 1)], b[(3, 0)]) = (STEP * input[1] / WHEELBASE, STEP * speed / WHEELBASE, STEP);
        let next = drive(state, input);
        about.drift.set_column(t, &(next - a * state - b * input));
        (about.by_state[t], about.by_input[t], state) = (a, b, next);

        let centre = nearest_obstacle(state);
        let normal = (state.xy() - centre).normalize();
        about.normals.set_column(t, &normal);
        about.clearances[t] = normal.dot(&centre) + RADIUS;
    }
    about
}

fn nearest_obstacle(state: Vector4<f64>) -> Vector2<f64> {
    let distance = |centre: &Vector2<f64>| (state.xy() - centre).norm();
    OBSTACLES.map(Vector2::from).into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap()
}

fn main() -> Outcome {
    let (mut state, mut inputs) = (Vector4::new(-5.0, 0.0, 0.0, 6.0), [Vector2::zeros(); STAGES]);
    let first = linearize(state, inputs);
    let mut planner =
        Planner::new(first.by_state, first.by_input, first.drift, state, first.normals, first.clearances)?;

    // A step ends by its deadline, done or not. From here on the planner allocates nothing.
    let settings = Settings::default().warm_start(true).time_limit(Duration::from_secs_f64(STEP / 2.0));
    let mut plan = planner.solve()?;
    planner.prepare(&settings)?;

    let (mut path, mut late) = (vec![state], 0);
    for _ in 0..85 {
        let about = linearize(state, inputs);
        planner.set_A(about.by_state)?;
        planner.set_B(about.by_input)?;
        planner.set_drift(about.drift)?;
        planner.set_normals(about.normals)?;
        planner.set_clearances(about.clearances)?;
        planner.set_now(state)?;
        // An unfinished plan is still within the limits of the pedals and the wheel, and the next step goes on from it.
        late += usize::from(planner.advance(&settings, &mut plan)? != Status::Optimal);

        let input_at = |t: usize| plan.U.fixed_view::<2, 1>(0, t.min(STAGES - 1)).into_owned();
        state = drive(state, input_at(0));
        inputs = std::array::from_fn(|t| input_at(t + 1));
        path.push(state);
    }

    let closest = path.iter().map(|&state| (state.xy() - nearest_obstacle(state)).norm()).fold(f64::MAX, f64::min);
    println!("The car came within {closest:.3} m of a centre, and must keep {RADIUS} m. {late} steps were unfinished.");
    assert!(closest > RADIUS - 0.02 && state[0] > 60.0 && state[1].abs() < 0.1);

    let road = Plot::new("A car among obstacles", "along the road, m", "across it, m").window(-5.0..70.0, -8.0..8.0);
    let around = |[x, y]: [f64; 2]| circle().map(move |(across, up)| (x + RADIUS * across, y + RADIUS * up));
    let road = OBSTACLES.into_iter().fold(road, |road, centre| road.faint(around(centre)));
    save("car", &[road.line("its path", path.iter().map(|state| (state[0], state[1])))])
}

#[test]
fn runs() {
    main().unwrap();
}

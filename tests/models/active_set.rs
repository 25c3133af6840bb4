//! The active-set algorithm, forced, beside the interior-point one.

use epigraph::nalgebra::{DMatrix, DVector};
use epigraph::{Algorithm, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near};

fn by(algorithm: Algorithm) -> Settings {
    Settings::default().algorithm(algorithm).warm_start(true)
}

/// Asserts that the active set itself solves a problem, to the other algorithm's optimum, and returns its solution.
macro_rules! agreed {
    ($problem:ident) => {{
        let best = $problem.solve_with(&by(Algorithm::ActiveSet))?;
        assert_eq!(best.report().algorithm, Some(Algorithm::ActiveSet));
        let other = $problem.clone().solve_with(&by(Algorithm::InteriorPoint).warm_start(false))?;
        assert_close([&best.objective()], [&other.objective()], 1e-7);
        best
    }};
}

convex! {
    struct Quadratic;
    param F[r, n], c[n], G[m, n], h[m], E[p, n], e[p];
    var x[n];
    minimize sum_squares(F * x) + dot(c, x);
    subject to rows: G * x <= h; planes: E * x == e; walls: -2 <= x <= 2;
}

#[test]
fn repeated_rows_crowded_vertices_and_singular_hessians() -> Outcome {
    let mut handed_over = 0;
    for seed in 0..150 {
        let mut random = Random::new(seed);
        let n = random.size(2, 25);
        let (rank, m, p) = (random.size(1, 2 * n), random.size(1, 3 * n), random.size(0, n - 1));
        let (F, mut G, mut E) = (random.matrix(rank, n), random.sparse(m, n, 0.6), random.sparse(p, n, 0.3));
        for rows in [&mut G, &mut E] {
            for copy in (2..rows.nrows()).step_by(3) {
                let scaled = [-1.0, 0.0, 1.0, 2.5][random.size(0, 3)] * rows.row(random.size(0, copy - 1));
                rows.set_row(copy, &scaled);
            }
        }
        let mut problem = Quadratic::new(&F, random.vector(n), &G, vec![1.0; m], &E, vec![0.0; p])?;
        for _ in 0..4 {
            // Half of the rows pass through one feasible point.
            let (inside, c) = (random.vector(n).map(f64::tanh), 3.0 * random.vector(n));
            let h = &G * &inside + random.positive(m).map(|room| (room - 0.5).max(0.0));
            problem.set_c(&c)?;
            problem.set_h(&h)?;
            problem.set_e(&E * &inside)?;
            let best = problem.solve_with(&by(Algorithm::ActiveSet))?;
            let (x, duals) = (&best.x, best.duals());
            handed_over += usize::from(best.report().algorithm != Some(Algorithm::ActiveSet));
            let pull = 2.0 * F.tr_mul(&(&F * x)) + G.tr_mul(&duals.rows) + E.tr_mul(&duals.planes) + &duals.walls;
            assert_close(&-pull, &c, 1e-6);
            assert!(x.amax() <= 2.0 && (&G * x - &h).max() < 1e-7 && duals.rows.min() >= 0.0, "seed {seed}");
            assert!((&h - &G * x).dot(&duals.rows).abs() < 1e-6 * (1.0 + best.objective().abs()), "seed {seed}");
        }
    }
    // Where rounding cannot tell a conflict from a feasible point, the other algorithm must decide.
    assert!(handed_over <= 3, "{handed_over} of 600");
    Ok(())
}

convex! {
    struct Controller;
    dim T;
    param A[n, n], B[n, m], x0[n], limit;
    var X[n, T + 1], U[m, T];
    minimize sum_squares(X) + 0.1 * sum_squares(U);
    subject to
        start: X[.., 0] == x0;
        for t in 0..T { X[.., t + 1] == A * X[.., t] + B * U[.., t]; }
        -limit <= U <= limit;
        X[0, 1..] <= 0.4;
}

#[test]
fn an_unstable_plant_is_solved_to_full_accuracy() -> Outcome {
    // Over the horizon it grows by 1e5, so that its condensed Hessian has a condition number of about 1e11.
    let (A, B) = ([[1.04, 0.1], [0.9, 1.04]], [[0.005], [0.1]]);
    let mut problem = Controller::new(40, A, B, [0.1, 0.0], 2.5)?;
    for angle in [0.1, 0.2, -0.25, 0.0, 1e-6] {
        problem.set_x0([angle, 0.0])?;
        let best = agreed!(problem);
        assert!(best.X.column(40).amax() < 1e-2 && best.U.amax() <= 2.5);
    }
    Ok(())
}

#[test]
fn a_step_that_is_infeasible_is_proved_so_and_leaves_no_trace() -> Outcome {
    let mut random = Random::new(3);
    let (A, B) = (random.matrix(5, 5).qr().q(), random.matrix(5, 2));
    let mut problem = Controller::new(12, A, B, [0.1; 5], 0.5)?;
    for settings in [Settings::default().warm_start(true), by(Algorithm::ActiveSet)] {
        for size in [0.1, 40.0, -40.0, 0.2] {
            problem.set_x0(DVector::from_fn(5, |i, _| size * (1.0 + i as f64).sin()))?;
            if size.abs() > 1.0 {
                assert_error(problem.solve_with(&settings), "Infeasible", &["start"]);
            } else {
                agreed!(problem);
            }
        }
    }
    Ok(())
}

#[test]
fn equalities_in_any_order_with_an_end_point_and_a_robust_cost() -> Outcome {
    let (ahead, goal) = (DMatrix::from_row_slice(2, 2, &[1.0, 1.0, 1.0, -1.0]), 1.5);
    let mut problem = convex! {
        param ahead[2, 2], goal;
        var p[21], v[21], a[20];
        minimize sum(huber(a, 0.2)) + 0.01 * sum_squares(v) + 0.1 * norm1(diff(a));
        subject to
            ahead * [p[20], v[20]] == goal;
            for t in 0..20 { p[t + 1] == p[t] + 0.2 * v[t]; }
            for t in 0..20 { v[t + 1] == v[t] + 0.2 * a[t]; }
            p[0] == 0; v[0] == 0; v <= 0.8;
    }?;
    for goal in [1.5, 2.0, -1.0] {
        problem.set_goal(goal)?;
        assert_near(agreed!(problem).p[20], goal);
    }
    Ok(())
}

#[test]
fn auto_chooses_by_structure_and_says_what_ran() -> Outcome {
    let chosen = |horizon, settings: &Settings| {
        let mut problem = Controller::new(horizon, [[1.0, 0.1], [0.0, 1.0]], [[0.0], [0.1]], [-1.0, 0.0], 1.0)?;
        problem.solve_with(settings).map(|best| best.report().algorithm)
    };
    assert_eq!(chosen(10, &Settings::default())?, Some(Algorithm::ActiveSet));
    assert_eq!(chosen(3000, &Settings::default())?, Some(Algorithm::InteriorPoint));
    assert_eq!(chosen(10, &Settings::default().trace(true))?, Some(Algorithm::InteriorPoint));
    assert_eq!(chosen(10, &Settings::default().method("primal-dual".parse()?))?, None);
    let mut smooth = convex! { var x; minimize exp(x) - x; }?;
    assert_error(smooth.solve_with(&by(Algorithm::ActiveSet)), "Unsupported", &["quadratic", "interior-point"]);
    let mut endless = convex! { var x, y; minimize x^2 + y; }?;
    assert_error(endless.solve_with(&by(Algorithm::ActiveSet)), "Unbounded", &["`y`"]);
    Ok(())
}

/// The bounds on `abs(x)` double the variables, and so make the active set's Hessian four times the work.
#[test]
fn a_tall_lasso_is_not_for_the_active_set() -> Outcome {
    let mut random = Random::new(0);
    let (A, b) = (random.matrix(8000, 300), random.vector(8000));
    let best = convex! { param A[m, n], b[m]; var x[n]; minimize sum_squares(A * x - b) + 50 * norm1(x); }?.solve()?;
    assert_eq!(best.report().algorithm, Some(Algorithm::WorkingSet));
    Ok(())
}

/// The optimal value, or the name of the error.
fn verdict(outcome: Result<f64, epigraph::Error>) -> Result<f64, String> {
    outcome.map_err(|error| format!("{error:?}").chars().take_while(char::is_ascii_alphabetic).collect())
}

/// Asserts that a warm solve by the active set has the verdict of a cold one by the other algorithm.
macro_rules! assert_same_verdict {
    ($problem:ident, $seed:ident) => {{
        let other = $problem.clone().solve_with(&by(Algorithm::InteriorPoint).warm_start(false));
        let ours = $problem.solve_with(&by(Algorithm::ActiveSet));
        let is_handed_over = ours.as_ref().is_ok_and(|best| best.report().algorithm != Some(Algorithm::ActiveSet));
        match [ours, other].map(|outcome| verdict(outcome.map(|best| best.objective()))) {
            [Ok(ours), Ok(other)] => assert_close([&ours], [&other], 1e-7),
            [ours, other] => assert_eq!(ours, other, "seed {}", $seed),
        }
        usize::from(is_handed_over)
    }};
}

convex! {
    struct Linear;
    param c[n], G[m, n], h[m], E[p, n], e[p], most[n];
    var x[n];
    minimize dot(c, x);
    subject to G * x <= h; E * x == e; -1 <= x <= most;
}

#[test]
fn linear_programs_that_are_degenerate_infeasible_or_unbounded_as_their_data_change() -> Outcome {
    let mut handed_over = 0;
    for seed in 0..120 {
        let mut random = Random::new(seed);
        let n = random.size(2, 20);
        let (m, p) = (random.size(1, 3 * n), random.size(0, n / 2));
        // Small whole numbers make ties.
        let whole = |entries: DMatrix<f64>| if seed % 2 == 0 { entries.map(f64::round) } else { entries };
        let (mut G, E) = (whole(random.sparse(m, n, 0.6)), whole(random.sparse(p, n, 0.5)));
        let most = DVector::from_fn(n, |j, _| if j % 3 == 0 { f64::INFINITY } else { 2.0 });
        let mut problem = Linear::new(random.vector(n), &G, vec![1.0; m], &E, vec![0.0; p], most)?;
        for step in 0..6 {
            let inside = whole(random.matrix(n, 1).map(f64::tanh));
            if step == 4 {
                G = G.map(|entry| entry * random.between(0.9, 1.1));
                problem.set_G(&G)?;
            }
            let room = random.positive(m).map(|room| if step == 2 { room - 1.5 } else { (room - 0.5).max(0.0) });
            problem.set_h(&G * inside.column(0) + room)?;
            problem.set_e(&E * inside.column(0))?;
            if step % 2 == 1 {
                problem.set_c(whole(random.matrix(n, 1)).as_slice())?;
            }
            handed_over += assert_same_verdict!(problem, seed);
        }
    }
    assert!(handed_over <= 3, "{handed_over} of 720");
    Ok(())
}

convex! {
    struct Soft;
    param F[r, n], c[n], G[m, n], h[m], price: nonneg;
    var x[n], over[m]: nonneg;
    minimize sum_squares(F * x) + dot(c, x) + price * sum(over) + 0.3 * norm1(x) + sum(pos(x - 0.5));
    subject to abs(G * x - h) <= 0.2 + over; -2 <= x <= 2;
}

#[test]
fn soft_limits_and_kinks_follow_their_prices() -> Outcome {
    let mut handed_over = 0;
    for seed in 0..100 {
        let mut random = Random::new(seed);
        let n = random.size(2, 15);
        let (rank, m) = (random.size(n, 2 * n), random.size(1, 3 * n));
        let mut problem =
            Soft::new(random.matrix(rank, n), random.vector(n), random.sparse(m, n, 0.6), vec![0.0; m], 1.0)?;
        for price in [1.0, 100.0, 0.01, 0.0, 3.0] {
            problem.set_price(price)?;
            problem.set_h(random.vector(m))?;
            problem.set_c(3.0 * random.vector(n))?;
            handed_over += assert_same_verdict!(problem, seed);
        }
    }
    assert!(handed_over <= 3, "{handed_over} of 500");
    Ok(())
}

#[test]
fn a_bound_on_a_magnitude_has_one_multiplier_for_both_sides() -> Outcome {
    for algorithm in [Algorithm::ActiveSet, Algorithm::InteriorPoint] {
        let mut problem = convex! {
            var x[3];
            minimize sum_squares(x - [3, -2, 0.5]);
            subject to limit: abs(x) <= 1;
        }?;
        assert_close(&problem.solve_with(&by(algorithm))?.duals().limit, &[4.0, 2.0, 0.0], 1e-7);
    }
    Ok(())
}

/// All 300 differences are at their kinks or near them, so the active set would need as many iterations to begin.
#[test]
fn a_loop_does_not_begin_with_the_method_that_is_slow_to_start() -> Outcome {
    let (mut random, settings) = (Random::new(1), Settings::default().warm_start(true));
    let y = random.vector(300);
    let mut problem = convex! { param y[n]; var x[n]; minimize sum_squares(x - y) + 2 * norm1(diff(x)); }?;
    let first = problem.solve_with(&settings)?;
    assert!(first.report().iterations < 30, "{}", first.report());
    Ok(())
}

#[test]
fn the_active_set_takes_a_loop_over_once_that_pays() -> Outcome {
    let (mut random, settings) = (Random::new(2), Settings::default().warm_start(true));
    let (G, c) = (random.matrix(60, 30), random.vector(30));
    let mut problem = Linear::new(&c, G, vec![1.0; 60], DMatrix::<f64>::zeros(0, 30), [0.0; 0], vec![1.0; 30])?;
    let mut algorithms = Vec::new();
    for _ in 0..10 {
        problem.set_c(&c + 0.02 * random.vector(30))?;
        algorithms.push(problem.solve_with(&settings)?.report().algorithm);
    }
    assert!(algorithms[3..].iter().all(|&algorithm| algorithm == Some(Algorithm::ActiveSet)), "{algorithms:?}");
    Ok(())
}

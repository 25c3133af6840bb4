//! Functions whose bodies are constraints.

use epigraph::convex;
use epigraph::nalgebra::Matrix2;

use crate::support::{Outcome, assert_close, assert_error, assert_near, optimum};

convex! {
    mod plants;
    fn dynamics(X, U[m, T], A) { subject to for t in 0..T { X[.., t + 1] == A[t] * X[.., t] + U[.., t]; } }
    fn in_hull(p[n], V[n, k]) { var share[k]: nonneg; subject to whole: sum(share) == 1; p == V * share; }
    fn plant(X, U, A) { subject to dynamics(X, U, A); }
}

#[test]
fn a_call_is_its_body() -> Outcome {
    let A = [Matrix2::new(1.0, 0.5, 0.0, 1.0), Matrix2::new(0.5, 1.0, -1.0, 2.0)];
    let called = convex! {
        use plants;
        param A[T][2, 2];
        var X[2, T + 1], U[2, T];
        minimize sum_squares(X) + sum_squares(U);
        subject to X[.., 0] == 1; step: plant(X, U, A);
    }?
    .solve()?;
    let written = convex! {
        param A[T][2, 2];
        var X[2, T + 1], U[2, T];
        minimize sum_squares(X) + sum_squares(U);
        subject to X[.., 0] == 1; for t in 0..T { step: X[.., t + 1] == A[t] * X[.., t] + U[.., t]; }
    }?
    .solve()?;
    assert_eq!((&called.U, &called.duals().step), (&written.U, &written.duals().step));
    assert_eq!(called.duals().step_at([1]), written.duals().step.get(1));
    Ok(())
}

#[test]
fn each_call_has_variables_of_its_own() -> Outcome {
    let mut problem = convex! {
        use plants;
        param level = 0.0;
        var P[2, 20];
        minimize sum(sum_squares(P[.., i] - [i % 2, 1 - i % 2] * 3) for i in 0..20);
        subject to for i in 0..20 { hull: in_hull(P[.., i], eye(2)); } high: P[0, 0] >= level;
    }?;
    assert_close(problem.solve()?.P.iter().take(4), &[0.0, 1.0, 1.0, 0.0], 1e-6);
    problem.set_level(2.0)?;
    assert_error(problem.solve(), "Infeasible", &["hull: whole", "high"]);
    Ok(())
}

#[test]
fn calls_go_wherever_constraints_do() -> Outcome {
    let value = optimum! {
        use plants;
        fn distance(p) { var q[2]; minimize norm1(p - q); subject to in_hull(q, eye(2)); }
        var x[2];
        minimize distance(x);
        subject to x >= 2;
    };
    assert_near(value, 3.0);
    let on = true;
    let best = convex! {
        fn above(x, y) { subject to x >= y; }
        var x;
        minimize 2 * x;
        subject to if on { floor: above(x, 1) } else { above(x, 2) }
    }?
    .solve()?;
    assert_close(&best.duals().floor, &[2.0], 1e-6);
    let value = optimum! { geometric; fn fence(w, h) { var half; subject to w + h <= half; half <= 20; } var w, h; maximize w * h; subject to fence(w, h); };
    assert_close([&value], &[100.0], 1e-6);
    Ok(())
}

//! The classical methods on problems that their textbook forms do not finish.

use epigraph::{Settings, convex};

use crate::support::{Outcome, assert_close};

fn by(name: &str) -> Settings {
    Settings::default().method(name.parse().unwrap()).trace(true)
}

#[test]
fn implied_equalities_get_multipliers_of_the_right_sign() -> Outcome {
    // The three rows leave only `x = y = 0`.
    let mut thin = convex! {
        var x, y, z: nonneg;
        minimize (x - 1)^2 + (y + 2)^2 + (z - x - 3)^2;
        subject to a: x + y <= 0; b: x - 2 * y <= 0; c: y - 2 * x <= 0;
    }?;
    for name in ["barrier", "primal-dual", "primal-dual-qp", "inexact-barrier"] {
        let best = thin.solve_with(&by(name))?;
        let (duals, tolerance) = (best.duals(), 10.0 * best.report().tolerance);
        assert_close([&best.objective()], [&5.0], tolerance);
        assert!(duals.a.min(duals.b).min(duals.c) >= 0.0, "{name}");
        assert_close(&[duals.a + duals.b - 2.0 * duals.c, duals.a - 2.0 * duals.b + duals.c], &[2.0, -4.0], 1e-3);
    }
    Ok(())
}

#[test]
fn a_dead_link_does_not_stop_the_barrier() -> Outcome {
    let best = convex! {
        var flow[4]: nonneg;
        maximize dot([3, 1, 2, 1], flow);
        subject to flow[0] + flow[1] == 0; flow[1] + flow[2] + flow[3] <= 2;
    }?
    .solve_with(&by("barrier"))?;
    assert_close(&best.flow, &[0.0, 0.0, 2.0, 0.0], 1e-6);
    Ok(())
}

#[test]
fn an_optimum_at_the_edge_of_a_domain_is_reached() -> Outcome {
    let mut edge = convex! { var x, y, z; minimize kl_div(x, y) + x + 2 * y + (z - x - 1)^2; subject to z <= 5; }?;
    for name in ["barrier", "primal-dual", "inexact-barrier"] {
        let best = edge.solve_with(&by(name))?;
        assert_close(&[best.x, best.y, best.z], &[0.0, 0.0, 1.0], 1e-3);
    }
    Ok(())
}

#[test]
fn a_huge_objective_keeps_its_centerings() -> Outcome {
    let mut ball =
        convex! { var x[3]; minimize 1e8 * dot([1, 2, 2], x); subject to sum_squares(x - [0.9, 0, 0]) <= 1; }?;
    let best = ball.solve_with(&by("barrier"))?;
    assert_close([&best.objective()], [&-2.1e8], 1e-8);
    assert_eq!(best.report().centerings[0].t, 1.0);
    Ok(())
}

#[test]
fn a_penalty_feels_a_row_in_tiny_units() -> Outcome {
    let mut ball =
        convex! { var x[3]; minimize sum(x); subject to sum_squares(x) <= 1; 1e-4 * (x[0] - x[1]) == 1e-4; }?;
    for name in ["inexact-barrier", "slack-barrier"] {
        assert_close([&ball.solve_with(&by(name))?.objective()], [&-(1.5_f64.sqrt())], 1e-4);
    }
    Ok(())
}

#[test]
fn a_start_far_up_a_steep_function_is_left() -> Outcome {
    let mut steep = convex! { var x[2]; minimize sum(xexp(pos(x + 3))) - 20 * sum(x); subject to -900 <= x <= 2000; }?;
    let want = steep.solve()?.objective();
    for name in ["barrier", "primal-dual", "inexact-barrier", "slack-barrier"] {
        assert_close([&steep.solve_with(&by(name))?.objective()], [&want], 1e-4);
    }
    Ok(())
}

#[test]
fn a_domain_is_never_softened() -> Outcome {
    let mut edge = convex! { var x[2]; maximize sum(entr(x)) - dot([40, -1], x); subject to sum(x) <= 10; }?;
    assert_close(&edge.solve_with(&by("slack-barrier"))?.x, &[0.0, 1.0], 1e-3);
    Ok(())
}

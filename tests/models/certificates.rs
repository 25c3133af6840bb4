//! Problems with no optimum, and problems that only look like them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use epigraph::{Error, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near, optimum};

fn names(parts: &[epigraph::Part]) -> Vec<&str> {
    let mut names: Vec<&str> = parts.iter().map(|part| part.name.as_str()).collect();
    names.dedup();
    names
}

#[track_caller]
fn assert_names<T>(result: Result<T, Error>, want: &[&str]) {
    match result.err() {
        Some(Error::Infeasible(details)) => assert_eq!(names(details.constraints()), want),
        Some(Error::Unbounded(details)) => assert_eq!(names(details.variables()), want),
        other => panic!("expected a certificate, got {other:?}"),
    }
}

#[test]
fn a_conflict_names_its_constraints_and_no_others() -> Outcome {
    let mut linear = convex! {
        var x, y: nonneg, z;
        minimize z;
        subject to capacity: x + y <= 1; bystander: z >= x - y; x >= 2;
    }?;
    assert_names(linear.solve(), &["capacity", "x >= 2", "y: nonneg"]);
    let mut curved = convex! { var x[2], z; subject to disc: sum_squares(x) <= 1; z <= x[0]; far: sum(x) >= 3; }?;
    assert_names(curved.solve(), &["disc", "far"]);
    assert_names(convex! { var x; maximize log(x); subject to low: x <= -1; }?.solve(), &["domain of log(x)", "low"]);
    assert_names(convex! { var x; subject to empty: 2 <= x <= 1; }?.solve(), &["empty"]);
    assert_names(convex! { var x; subject to 1 <= 0; x >= 0; }?.solve(), &["1 <= 0"]);
    assert_names(convex! { var x; subject to never: exp(x) <= -1; }?.solve(), &["never"]);
    assert_names(convex! { var x, y; subject to a: x + y == 1; b: 2 * x + 2 * y == 3; }?.solve(), &["a", "b"]);
    Ok(())
}

#[test]
fn a_ray_names_its_variables_and_no_others() -> Outcome {
    assert_names(
        convex! { var debt, steady; minimize debt + (steady - 1)^2; subject to debt <= 4; }?.solve(),
        &["debt"],
    );
    assert_names(convex! { var x, y; maximize log(x) + sqrt(y); subject to y <= 1; }?.solve(), &["x"]);
    assert_names(convex! { var x[2], t; minimize t; subject to log_sum_exp(x) <= t; }?.solve(), &["x", "t"]);
    Ok(())
}

#[test]
fn a_ray_of_an_infeasible_problem_is_not_unboundedness() -> Outcome {
    let mut problem =
        convex! { var x, y, z; minimize z; subject to x + y >= 2; x - y >= 0; x + 0.5 * y <= 1; y >= 0; }?;
    assert_error(problem.solve(), "Infeasible", &[]);
    Ok(())
}

#[test]
fn far_optima_and_unattained_ones_are_not_mistaken_for_certificates() -> Outcome {
    assert_close([&(optimum! { var x; minimize x; subject to log(x) >= 20; } / 20_f64.exp())], [&1.0], 1e-6);
    let chain = optimum! { var x[10]; minimize x[9]; subject to x[0] >= 1; x[1..] >= 10 * x[..9]; };
    assert_close([&chain], [&1e9], 1e-7);
    assert_near(optimum! { var x; minimize exp(x); }, 0.0);
    assert_near(optimum! { var x; subject to 0.1 + 0.2 == 0.3 + 0 * x; }, 0.0);
    Ok(())
}

#[test]
fn planted_conflicts_and_rays_are_found_at_any_scale() -> Outcome {
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let (m, n, scale) = (random.size(2, 20), random.size(2, 12), 10_f64.powf(random.between(-5.0, 5.0)));
        let (mut A, mut b, c) = (random.matrix(m, n), random.vector(m) * scale, random.vector(n));
        let weights = random.positive(m - 1);
        A.set_row(0, &-(weights.transpose() * A.rows(1, m - 1)));
        b[0] = -weights.dot(&b.rows(1, m - 1)) - 0.1 * scale;
        let mut conflict = convex! { param A[m, n], b[m], c[n]; var x[n]; minimize dot(c, x); subject to A * x <= b; }?;
        assert_error(conflict.solve(), "Infeasible", &[]);

        // Rounding gives this singular matrix eigenvalues near zero, which must not make an optimum.
        let factors = random.matrix(n, n - 1) * scale;
        let (P, c) = (&factors * factors.transpose(), c / scale);
        let mut ray = convex! { param P[n, n]: psd, c[n]; var x[n]; minimize quad_form(x, P) + dot(c, x); }?;
        assert!(matches!(ray.solve(), Err(Error::Unbounded(_) | Error::Unfinished(_))), "seed {seed}");
        ray.set_P(&P / (scale * scale))?;
        ray.set_c(&c * scale)?;
        assert_error(ray.solve(), "Unbounded", &["`x"]);
    }
    Ok(())
}

#[test]
fn neither_a_large_offset_nor_a_near_parallel_fools_the_checks() -> Outcome {
    let mut offset = convex! { var x, y; minimize x; subject to x - y >= 1; x - y <= 0; x >= 1e9; }?;
    assert!(matches!(offset.solve(), Err(Error::Infeasible(_) | Error::Unfinished(_))));
    match convex! { var x, y; maximize x; subject to x - y <= 1; y <= 0.99999999 * x; }?.solve() {
        Ok(best) => assert_close([&best.x], [&1e8], 1e-6),
        Err(error) => assert!(matches!(error, Error::Unfinished(_)), "{error}"),
    }
    Ok(())
}

#[test]
fn a_conflict_is_trimmed_to_the_passes_and_entries_that_it_needs() -> Outcome {
    let mut problem = convex! {
        var X[2, 7];
        subject to
            start: X[.., 3] == 0;
            for t in 0..6 { dynamics: X[.., t + 1] <= X[.., t] + 1; }
            goal: X[1, 4] >= 2;
    }?;
    let words = "`start[1]`, `dynamics[t = 3][1]` and `goal` cannot hold together";
    assert_error(problem.solve(), "Infeasible", &[words]);
    Ok(())
}

#[test]
fn trimming_a_conflict_keeps_to_the_limits_of_its_solve() -> Outcome {
    let mut problem = convex! {
        var x[2];
        subject to ball: norm2(x) <= 1; right: x[0] >= 2; above: x[1] >= 2;
    }?;
    let mut suspects = |settings: &Settings, before_asking: &dyn Fn()| {
        let Err(Error::Infeasible(details)) = problem.solve_with(settings) else { panic!("it is infeasible") };
        before_asking();
        details.constraints().len()
    };
    let flag = Arc::new(AtomicBool::new(false));
    let settings = Settings::default().interrupt(flag.clone()).time_limit(Duration::from_secs(3600));
    assert_eq!(suspects(&settings, &|| {}), 2);
    assert_eq!(suspects(&settings, &|| flag.store(true, Ordering::Relaxed)), 3);
    Ok(())
}

#[test]
fn of_several_conflicts_one_is_named() -> Outcome {
    let mut problem = convex! {
        var x[2];
        subject to disc: norm2(x) <= 1; wide: sum_squares(x) <= 4; flat: sum(x) <= 2.5; far: sum(x) >= 3;
    }?;
    let Err(Error::Infeasible(conflict)) = problem.solve() else { panic!("`far` is too far") };
    assert!(matches!(names(conflict.constraints())[..], [_, "far"]), "{conflict}");
    let mut long = convex! { var x[200]; subject to rising: diff(x) >= 1; x[199] <= x[0]; }?;
    assert_error(long.solve(), "Infeasible", &["`rising` (199 entries, from [0] to [198])"]);
    Ok(())
}

#[test]
fn a_constraint_without_variables_can_be_the_conflict() -> Outcome {
    for (least, cost) in [(36.6, 0.0), (5e-9, 0.0), (3e-6, 1.0), (1e9, -1.0)] {
        let mut problem = convex! { var x; minimize cost * x; subject to 0 <= 0 * x <= 5e4; never: 0 * x >= least; }?;
        assert_error(problem.solve(), "Infeasible", &["`never` cannot hold"]);
    }
    let shares = [0.1 + 1e-11, 0.9];
    assert_near(
        optimum! { param shares[2]; var x; minimize x^2; subject to sum(shares) == 1; 0 <= sum(shares) <= 1; },
        0.0,
    );
    Ok(())
}

#[test]
fn a_chain_of_bounds_is_found_without_iterating() -> Outcome {
    let mut problem = convex! {
        var x[4]: nonneg;
        subject to cap: x[0] <= 1; for i in 0..2 { grow: x[i + 1] <= 2 * x[i]; } aside: x[3] <= 9; need: x[2] >= 5;
    }?;
    let Err(error @ Error::Infeasible(_)) = problem.solve() else { panic!() };
    assert_eq!(error.report().map(|report| report.iterations), Some(0));
    assert!(error.to_string().contains("`cap`, `grow[i = 0]`, `grow[i = 1]` and `need`"), "{error}");
    Ok(())
}

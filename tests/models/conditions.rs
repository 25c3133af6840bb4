//! Flags, `if`, and conditions on data.

use epigraph::{Format, convex};

use crate::support::{Outcome, assert_close, assert_error, assert_near, optimum};

convex! {
    struct Limited;
    flag long_only, loose;
    param want[n];
    var w[n];
    minimize sum_squares(w - want);
    subject to
        if long_only { floor: w >= 0; } else if !loose { short: w >= -1; } else { for i in 0..n { each: w[i] >= -2; } }
}

#[test]
fn flags_choose_constraints_and_follow_their_setters() -> Outcome {
    let mut problem = Limited::new(true, false, [1.0, -3.0])?;
    let mut best = problem.solve()?;
    assert_close(best.duals().floor.as_ref().unwrap(), &[0.0, 6.0], 1e-6);
    assert!(best.duals().short.is_none() && best.duals().each.is_empty());
    problem.set_long_only(false)?;
    problem.solve_into(&Default::default(), &mut best)?;
    assert_close(&best.w, &[1.0, -1.0], 1e-6);
    assert!(best.duals().floor.is_none() && best.duals().short.is_some());
    assert!(problem.export(Format::Lp)?.contains("short") && !problem.export(Format::Lp)?.contains("floor"));
    problem.set_loose(true)?;
    assert_close(&problem.solve()?.duals().each, &[0.0, 2.0], 1e-6);
    assert!(problem.to_string().contains("if long_only") && problem.to_string().contains("else"));
    Ok(())
}

#[test]
fn a_branch_that_is_not_taken_is_not_built() -> Outcome {
    for (taxed, want) in [(true, 5.0), (false, 0.0)] {
        assert_near(optimum! { var x; minimize (x - 3)^2 + if taxed { 2 * abs(x) } else { 0 }; }, want);
    }
    let on = false;
    assert_near(optimum! { var x; let l = log(x); minimize (x + 2)^2 - if on { l } else { 1 }; }, -1.0);
    assert_near(
        optimum! { var x[3]; minimize sum((x[i] - if i > 0 { x[i - 1] + 1 } else { 0 })^2 for i in 0..3) + (x[2] - 2)^2; },
        0.0,
    );
    assert_near(
        optimum! { var x[2]; minimize sum(x); subject to if on { 0 } else if { 1 + 1 == 2 } { x } else { -x } >= 3; },
        6.0,
    );
    Ok(())
}

#[test]
fn a_condition_on_data_follows_that_data() -> Outcome {
    const INFINITE: f64 = f64::INFINITY;
    let (cap, other, least) = ([2.0, 0.0, 3.0], [1.0; 3], 0.5);
    macro_rules! follows {
        ($($condition:tt)*) => {{
            let fresh = |cap: [f64; 3]| convex! {
                param cap[n], other[n];
                var x[n];
                let middle = mean(other);
                minimize sum_squares(x - 5) + sum(x[i] for i in 0..n if $($condition)*) + 0 * least;
                subject to for i in 0..n if $($condition)* { limit: x[i] <= cap[i]; }
            };
            let mut problem = fresh(cap)?;
            for cap in [[1.0, 0.0, 4.0], [0.0, 1.0, 3.0], [0.5, 1.0, 1.0], [-1.0, INFINITE, 0.0], cap] {
                problem.set_cap(cap)?;
                let (got, want) = (problem.solve()?, fresh(cap)?.solve()?);
                assert_close(&got.x, &want.x, 1e-6);
                assert_eq!(got.duals().limit.len(), want.duals().limit.len());
            }
            problem.solve()?.duals().limit.len()
        }};
    }
    assert_eq!(follows!(cap[i] > 0), 2);
    assert_eq!(follows!(0 >= cap[i]), 1);
    assert_eq!(follows!(cap[i] != 0 && cap[i] < inf), 2);
    assert_eq!(follows!(cap[i] == other[i] || i == 0), 1);
    assert_eq!(follows!(least < cap[i] <= 2 * middle), 1);
    assert_eq!(follows!(!(exp(other[i]) > cap[i])), 1);
    Ok(())
}

#[test]
fn two_loops_with_one_condition_have_one_length() -> Outcome {
    let c = [1.0, -1.0, 2.0];
    let value = optimum! {
        param c[n];
        var x[n];
        minimize sum_squares([x[i] for i in 0..n if c[i] > 0] - [c[j] for j in 0..n if c[j] > 0]) + sum_squares(x);
    };
    assert_near(value, 2.5);
    Ok(())
}

#[test]
fn functions_take_conditions() -> Outcome {
    let robust = true;
    let value = optimum! {
        fn loss(r, robust) { if robust { abs(r) } else { r^2 } }
        flag robust;
        var x, y;
        minimize loss(x, robust) + loss(y, !robust) + loss(y, false);
        subject to x >= 3; y >= 2;
    };
    assert_near(value, 11.0);
    Ok(())
}

#[test]
fn other_kinds_of_model_have_conditions_too() -> Outcome {
    for (wide, want) in [(true, 4.0), (false, 2.0)] {
        let value = optimum! {
            geometric;
            var w, h;
            minimize w + if wide { h } else { 0 };
            subject to if wide { w * h } else { w^2 } == 4; h <= 9;
        };
        assert_close([&value], [&want], 1e-6);
        let value = optimum! { var z: complex; minimize abs(z); subject to z == if wide { 4i } else { 2 }; };
        assert_near(value, want);
    }
    Ok(())
}

#[test]
fn a_conflict_names_the_branch_that_was_taken() -> Outcome {
    let strict = true;
    let mut problem = convex! { var x; subject to low: x >= 2; if strict { high: x <= 1; } }?;
    assert_error(problem.solve(), "Infeasible", &["low", "high"]);
    Ok(())
}

#[test]
fn the_new_words_are_still_names() -> Outcome {
    assert_near(
        optimum! { param a: nonneg = 1, dense = 2; var flag, from; minimize flag + from; subject to flag >= a; r#if: from >= dense; },
        3.0,
    );
    Ok(())
}

#[test]
fn rows_that_a_flag_moves_keep_their_own_patterns() -> Outcome {
    let (on, A) = (false, epigraph::nalgebra::DMatrix::<f64>::identity(6, 6));
    let mut problem = convex! { flag on; param A[n, n]; var x[n]; subject to if on { x[0] >= -1; } A * x <= 1; }?;
    let before = problem.export(Format::Mps)?;
    [true, false, true, false].into_iter().try_for_each(|on| problem.set_on(on))?;
    assert_eq!(problem.export(Format::Mps)?, before);
    Ok(())
}

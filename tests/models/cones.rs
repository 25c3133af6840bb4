//! Conic functions and constraints, against values worked out by hand.

use epigraph::convex;

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near, cases, optimum};

// `S` has eigenvalues 1 and 3, and `M` has singular values `√45` and `√5`.
cases! {
    constants { let p = [1, 4, 2]; let S = [2, 1; 1, 2]; let M = [3, 0; 4, 5]; }
    variables { var p[3], S[2, 2]: symmetric, M[2, 2]; }
    pins { p + sum(p) == [8, 11, 9]; S + sum(S) == [8, 7; 7, 8]; M + sum(M) == [15, 12; 16, 17]; }

    norm2: minimize [norm2(p)] is 21_f64.sqrt();
    norm: minimize [norm(p, 3)] is 73_f64.cbrt();
    norm_of_either_sign: minimize [norm(-1 * p + 0, 3)] is 73_f64.cbrt();
    geo_mean: maximize [geo_mean(p)] is 2.0;
    harmonic_mean: maximize [harmonic_mean(p)] is 3.0 / 1.75;
    norm_fro: minimize [norm_fro(M)] is 50_f64.sqrt();
    tv_of_a_matrix: minimize [tv(M)] is 10_f64.sqrt();
    lambda_max: minimize [lambda_max(S)] is 3.0;
    lambda_min: maximize [lambda_min(S)] is 1.0;
    lambda_sum_largest: minimize [lambda_sum_largest(S, 2)] is 4.0;
    sigma_max: minimize [sigma_max(M)] is 45_f64.sqrt();
    norm_nuc: minimize [norm_nuc(M)] is 45_f64.sqrt() + 5_f64.sqrt();
    tr_inv: minimize [tr_inv(S)] is 4.0 / 3.0;
    log_det: maximize [log_det(S)] is 3_f64.ln();
    matrix_frac: minimize [matrix_frac(p[..2], S)] is 26.0 / 3.0;
}

#[test]
fn the_multiplier_of_an_eigenvalue_bound_projects_on_its_eigenvector() -> Outcome {
    let best = convex! { var t; minimize t; subject to above: [2, 1; 1, 2] << t * eye(2); }?.solve()?;
    assert_near(best.t, 3.0);
    assert_close(&best.duals().above, &[0.5; 4], 1e-6);
    Ok(())
}

#[test]
fn the_max_cut_bound_of_a_triangle_is_nine_quarters() -> Outcome {
    assert_near(optimum! { var X[3, 3]: psd; maximize (9 - sum(X)) / 4; subject to diag(X) == 1; }, 2.25);
    Ok(())
}

#[test]
fn an_asymmetric_inequality_is_named() {
    let result = convex! { var x, y; minimize x; subject to lopsided: [x, y; 0, x] >> 0; };
    assert_error(result, "Data", &["lopsided", "symmetric"]);
}

#[test]
fn no_unstable_system_has_a_lyapunov_function() -> Outcome {
    for coupling in 1..=10 {
        // Triangular, so 0.1 is an eigenvalue.
        let A = [[0.1, f64::from(coupling), -1.0], [0.0, -1.0, 2.0], [0.0, 0.0, -2.0]];
        let mut search = convex! {
            param A[n, n];
            var P[n, n]: symmetric;
            subject to P >> eye(n); decay: A.T * P + P * A << -eye(n);
        }?;
        assert_error(search.solve(), "Infeasible", &["decay"]);
    }
    Ok(())
}

#[test]
fn a_lopsided_cone_does_not_hold_back_the_other_constraints() -> Outcome {
    for floor in [1000.0, 1100.0, 1200.0, 1300.0] {
        let mut problem = convex! {
            param floor;
            var t, y, x[3000]: nonneg;
            minimize t + sum(x);
            subject to norm2([t - 1, 2 * y]) <= t + 1; y == floor + sum(x);
        }?;
        let best = problem.solve()?;
        assert_near(best.objective() / (floor * floor), 1.0);
        assert!(best.report().iterations < 25, "{}", best.report());
    }
    Ok(())
}

/// From a `floor` of about 1500 on, the cone as written has too few digits for the last steps.
#[test]
fn a_more_lopsided_cone_is_balanced() -> Outcome {
    for floor in [1500.0, 2000.0, 2200.0, 3e3, 1e4, 1e5, 1e6] {
        for sign in [1.0, -1.0] {
            let mut problem = convex! {
                param floor, sign;
                var t, y, x[3000]: nonneg;
                minimize t + sum(x);
                subject to cone: norm2([2 * y, sign * (t - 1)]) <= t + 1; link: y == floor + sum(x);
            }?;
            let (best, square) = (problem.solve()?, floor * floor);
            assert_near(best.objective() / square, 1.0);
            let shares = [2.0 * best.duals().cone / (square + 1.0), best.duals().link.abs() / (2.0 * floor)];
            assert_close(&shares, &[1.0, 1.0], 1e-3);
            assert!(best.report().iterations < 80, "{}", best.report());
        }
    }
    Ok(())
}

#[test]
fn a_lopsided_cone_is_named_in_a_conflict() -> Outcome {
    let mut problem = convex! {
        var t, y;
        minimize t;
        subject to cone: norm2([t - 1, 2 * y]) <= t + 1; floor: y >= 1e5; ceiling: t <= 9e9;
    }?;
    assert_error(problem.solve(), "Infeasible", &["cone", "floor", "ceiling"]);
    Ok(())
}

/// A bound on a head that never binds keeps it in the linear system, which is the reference.
#[test]
fn a_sum_of_short_norms_has_the_same_answer_without_its_heads() -> Outcome {
    for (seed, size) in [1, 2, 3].into_iter().enumerate() {
        let mut random = Random::new(seed as u64);
        let (P, weights) = (random.matrix(size, 30), 3.0 * random.positive(29));
        let mut fused = convex! {
            param P[n, m], weights[m - 1]: nonneg; var X[n, m];
            minimize sum_squares(X - P) + sum(weights[j] * norm2(X[.., j + 1] - X[.., j]) for j in 0..m - 1);
            subject to first: X[.., 0] == 1;
        }?;
        let mut kept = convex! {
            param P[n, m], weights[m - 1]: nonneg; var X[n, m], t[m - 1];
            minimize sum_squares(X - P) + dot(weights, t);
            subject to first: X[.., 0] == 1; for j in 0..m - 1 { norm2(X[.., j + 1] - X[.., j]) <= t[j]; } t <= 100;
        }?;
        let (best, reference) = (fused.solve()?, kept.solve()?);
        assert!(reference.t.min() < 1e-6 && reference.t.max() > 0.1 && best.report().iterations <= 15);
        assert_close([&best.objective()], [&reference.objective()], 1e-7);
        assert_close(&best.X, &reference.X, 1e-3);
        assert_close(&best.duals().first, &reference.duals().first, 1e-3);
    }
    Ok(())
}

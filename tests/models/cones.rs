//! Conic functions and constraints, against values worked out by hand.

use epigraph::convex;

use crate::support::{Outcome, assert_close, assert_error, assert_near, cases, optimum};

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
    let mut problem = convex! {
        var t, y, x[3000]: nonneg;
        minimize t + sum(x);
        subject to norm2([t - 1, 2 * y]) <= t + 1; y == 2000 + sum(x);
    }?;
    let best = problem.solve()?;
    assert_near(best.objective() / 4e6, 1.0);
    assert!(best.report().iterations < 25, "{}", best.report());
    Ok(())
}

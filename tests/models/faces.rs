//! Semidefinite programs with no strictly feasible point, against the same programs written on their faces.

use epigraph::nalgebra::DMatrix;
use epigraph::{Algorithm, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near};

/// A symmetric matrix, some vectors, and the least value of its quadratic form on the unit vectors orthogonal to them.
fn restricted_form(seed: u64) -> (DMatrix<f64>, DMatrix<f64>, f64) {
    let mut random = Random::new(seed);
    let (n, k) = (random.size(5, 14), random.size(1, 3));
    let (half, basis) = (random.matrix(n, n), random.matrix(n, n));
    let (C, orthonormal) = (&half + half.transpose(), basis.clone().qr().q());
    let V = orthonormal.columns(k, n - k);
    let least = (V.transpose() * &C * V).symmetric_eigenvalues().min();
    (C, basis.columns(0, k).into(), least)
}

#[test]
fn a_matrix_with_a_given_null_space_is_found_quickly_with_its_multipliers() -> Outcome {
    for (C, N, least) in (0..20).map(restricted_form) {
        let mut problem = convex! {
            param C[n, n], N[n, k];
            var X[n, n]: symmetric;
            minimize trace(C * X);
            subject to cone: X >> 0; unit: trace(X) == 1; null: X * N == 0;
        }?;
        let best = problem.solve()?;
        assert_near(best.objective(), least);
        assert!(best.report().iterations < 20, "{}", best.report());
        let (duals, identity) = (best.duals(), DMatrix::identity(C.nrows(), C.nrows()));
        let across = &duals.null * N.transpose();
        assert_close(&duals.cone, &(&C + duals.unit * identity + 0.5 * (&across + across.transpose())), 1e-7);
        assert!(duals.cone.symmetric_eigenvalues().min() > -1e-7);
        assert_near(problem.solve_with(&Settings::default().warm_start(true))?.objective(), least);
    }
    Ok(())
}

#[test]
fn one_constraint_can_make_a_matrix_singular() -> Outcome {
    for (C, N, least) in (0..20).map(restricted_form) {
        let mut problem = convex! {
            param C[n, n], N[n, k];
            var X[n, n]: symmetric;
            minimize trace(C * X);
            subject to X >> 0; trace(X) == 1; trace(N.T * X * N) == 0;
        }?;
        let best = problem.solve()?;
        assert_near(best.objective(), least);
        assert!((&best.X * &N).amax() < 1e-9, "{}", best.report());
    }
    Ok(())
}

#[test]
fn a_variable_of_no_cost_can_free_a_matrix_inequality_along_some_directions() -> Outcome {
    for (C, N, least) in (0..20).map(restricted_form) {
        let mut problem = convex! {
            param C[n, n], N[n, k];
            var t, Y[n, k];
            maximize t;
            subject to C + Y * N.T + N * Y.T >> t * eye(n);
        }?;
        let best = problem.solve()?;
        assert_near(best.t, least);
        let across = &best.Y * N.transpose();
        assert!((&C + &across + across.transpose()).symmetric_eigenvalues().min() > best.t - 1e-7);
    }
    Ok(())
}

#[test]
fn a_face_hides_no_conflict_and_no_ray() -> Outcome {
    let mut conflict = convex! { var X[3, 3]: symmetric; subject to X >> 0; sum(X) == 0; X[0, 0] == -1; }?;
    assert_error(conflict.solve(), "Infeasible", &["X[0, 0]"]);
    let mut ray = convex! { var X[3, 3]: symmetric; maximize trace(X); subject to X >> 0; sum(X) == 0; }?;
    assert_error(ray.solve(), "Unbounded", &["X"]);
    let mut narrow = convex! { var a, b; subject to [a, 1; 1, b] >> 0; a <= -1e-5; }?;
    assert!(narrow.solve().is_err());
    Ok(())
}

/// A ring's Laplacian has the eigenvalues `2 - 2 cos(2πk / n)`, and equal weights are best.
#[test]
fn the_terms_of_a_matrix_inequality_may_share_a_null_space() -> Outcome {
    for n in [5, 16, 40] {
        let E = DMatrix::from_fn(n, n, |i, j| f64::from(i == j) - f64::from(i == (j + 1) % n));
        let mut problem = convex! {
            param E[n, n];
            var weights[n], gap;
            maximize gap;
            subject to sum(weights) <= n; mixing: E * diag(weights) * E.T + gap * ones(n, n) / n >> gap * eye(n);
        }?;
        let best = problem.solve()?;
        assert_near(best.gap, 2.0 - 2.0 * (std::f64::consts::TAU / n as f64).cos());
        assert!(best.report().iterations < 20, "{}", best.report());
        assert_near(best.duals().mixing.trace(), 1.0);
    }
    Ok(())
}

/// The relaxation of a quadratic assignment has no interior, and no single constraint shows it.
#[test]
fn a_face_may_follow_only_from_many_constraints_together() -> Outcome {
    for (seed, n) in [(1, 5), (2, 6), (3, 6)] {
        let mut random = Random::new(seed);
        let [flow, distance] = [(); 2].map(|()| random.matrix(n, n).map(|own| (5.0 * own.abs()).round()));
        let cost = (&flow + flow.transpose()).kronecker(&(&distance + distance.transpose()));
        let mut relaxation = convex! {
            param cost[q, q], flow[n, n];
            var Y[q + 1, q + 1]: psd;
            minimize trace(cost * Y[0..q, 0..q]);
            subject to
                Y[q, q] == 1;
                for k in 0..q { Y[k, k] == Y[q, k]; }
                for i in 0..n {
                    sum(Y[q, n * i + j] for j in 0..n) == 1;
                    sum(Y[q, n * j + i] for j in 0..n) == 1;
                    for j in 0..n { for k in 0..j { Y[n * i + j, n * i + k] == 0; Y[n * j + i, n * k + i] == 0; } }
                }
        }?;
        let best = relaxation.solve_with(&Settings::default().algorithm(Algorithm::InteriorPoint))?;
        // On the face, the columns of one facility add up to the assignment.
        let first = best.Y.columns(0, n).column_sum();
        assert_close(&first, best.Y.column(n * n), 1e-6);
    }
    Ok(())
}

//! Working sets, sampled curvature and conjugate gradients give what the plain solve gives.

use epigraph::nalgebra::{DMatrix, DVector};
use epigraph::nalgebra_sparse::{CooMatrix, CscMatrix};
use epigraph::{Algorithm, Method, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near};

/// Compares the point `x` and the multipliers of `rule` with those of the barrier method, which takes no shortcut.
macro_rules! assert_all_agree {
    ($problem:expr) => {{
        let mut problem = $problem;
        let plain =
            problem.solve_with(&Settings::default().method(Method::Barrier(Default::default())).tolerance(1e-10))?;
        for algorithm in [Algorithm::InteriorPoint, Algorithm::WorkingSet] {
            let best = problem.solve_with(&Settings::default().algorithm(algorithm))?;
            assert_eq!(best.report().algorithm, Some(algorithm));
            assert_near(best.objective(), plain.objective());
            assert_close(&best.x, &plain.x, 1e-3);
            assert_close(&best.duals().rule, &plain.duals().rule, 1e-3);
        }
    }};
}

#[test]
fn every_class_has_the_plain_optimum_and_multipliers() -> Outcome {
    for seed in 0..8 {
        let random = &mut Random::new(seed);
        let (m, n) = (random.size(15, 40), 4 * random.size(10, 25));
        let (a, b, c) = (random.matrix(m, n), random.vector(m), random.positive(n));
        let (side, held) = (random.matrix(2, n), random.positive(n));
        let reached = &a * &held;
        assert_all_agree!(convex! {
            param a[m, n], c[n], reached[m]; var x[n]: nonneg;
            minimize dot(c, x); subject to rule: a * x == reached;
        }?);
        assert_all_agree!(convex! {
            param a[m, n], b[m], side[2, n]; var x[n];
            minimize sum_squares(a * x - b) + 0.1 * sum_squares(x) + 6 * norm1(x); subject to rule: side * x == 1;
        }?);
        assert_all_agree!(convex! {
            param a[m, n], b[m], held[n]; var x[n];
            minimize sum_squares(a * (x - held) - b) + sum_squares(x) + 8 * norm1(x - held); subject to rule: 0.2 <= x <= 0.9;
        }?);
        assert_all_agree!(convex! {
            param a[m, n], side[2, n]; var x[n];
            minimize sum(logistic(-a * x)) + 0.1 * sum_squares(x); subject to norm1(x) <= 2; rule: side * x <= -0.5;
        }?);
        assert_all_agree!(convex! {
            param a[m, n], b[m], side[2, n]; var x[n];
            minimize norm2(a * x - b) + sum_squares(x) + 2 * sum(norm2(x[4 * g..4 * g + 4]) for g in 0..n / 4);
            subject to rule: side * x == 1;
        }?);
        let (covariance, mu) = (a.transpose() * &a + DMatrix::identity(n, n), random.vector(n));
        assert_all_agree!(convex! {
            param covariance[n, n]: psd, mu[n], side[2, n]; var x[n]: nonneg;
            maximize dot(mu, x); subject to quad_form(x, covariance) <= 9; sum(x) == 1; rule: side * x <= 0.1;
        }?);
        let (tall, y, few) = (random.matrix(30 * m, 4), random.vector(30 * m), random.matrix(2, 4));
        assert_all_agree!(convex! {
            param tall[m, 4], y[m], few[2, 4]; var x[4];
            minimize sum(pos(y - tall * x)) + 0.3 * norm1(tall * x) + sum_squares(x - 1); subject to rule: few * x >= 0.1;
        }?);
        assert_all_agree!(convex! {
            param tall[m, 4], y[m]; var x[4];
            minimize -sum(entr(x + 3)) - 9 * sum(x); subject to rule: tall * x <= 1 + abs(y);
        }?);
    }
    Ok(())
}

#[test]
fn a_working_set_leaves_verdicts_to_the_whole_problem() -> Outcome {
    let settings = Settings::default().algorithm(Algorithm::WorkingSet);
    let a = Random::new(1).matrix(3, 50).abs();
    let mut impossible = convex! { param a[3, n]; var x[n]: nonneg; minimize sum(x); subject to demand: a * x == -1; }?;
    assert_error(impossible.solve_with(&settings), "Infeasible", &["demand"]);
    let mut endless = convex! { param a[3, n]; var x[n]: nonneg; maximize sum(x); subject to a * x >= 1; }?;
    assert_error(endless.solve_with(&settings), "Unbounded", &["x"]);
    let mut matrix = convex! { var X[2, 2]: psd; minimize trace(X); }?;
    assert_error(matrix.solve_with(&settings), "Unsupported", &["semidefinite"]);
    Ok(())
}

#[test]
fn a_path_of_penalties_keeps_its_working_set() -> Outcome {
    let random = &mut Random::new(2);
    let a = random.matrix(80, 900);
    let (b, weight) = (a.columns(0, 6) * random.vector(6) + 0.3 * random.vector(80), 200.0);
    let mut lasso = convex! {
        param a[m, n], b[m], weight: nonneg; var x[n];
        minimize sum_squares(a * x - b) + weight * norm1(x);
    }?;
    let (mut warm_iterations, mut cold_iterations) = (0, 0);
    for step in 0..20 {
        lasso.set_weight(weight * 0.85_f64.powi(step))?;
        let plain = lasso.clone().solve_with(&Settings::default().algorithm(Algorithm::InteriorPoint))?;
        let best = lasso.solve_with(&Settings::default().warm_start(true))?;
        assert_eq!(best.report().algorithm, Some(Algorithm::WorkingSet));
        assert_close(&best.x, &plain.x, 1e-5);
        (warm_iterations, cold_iterations) =
            (warm_iterations + best.report().iterations, cold_iterations + plain.report().iterations);
    }
    assert!(3 * warm_iterations < 2 * cold_iterations, "{warm_iterations} and {cold_iterations}");
    Ok(())
}

#[test]
fn a_tall_fit_with_a_rare_column_is_the_plain_one() -> Outcome {
    let (random, rows) = (&mut Random::new(3), 40_000);
    let mut a = 0.4 * random.matrix(rows, 4);
    a.set_column(3, &DVector::from_fn(rows, |row, _| f64::from(row % 2000 == 7)));
    let y = (&a * random.vector(4)).map(|mean| (mean.exp() * random.between(0.0, 2.0)).round());
    let mut fit =
        convex! { param a[m, n], y[m]; var w[n]; minimize sum(exp(a * w)) - dot(y, a * w); subject to w[0] <= w[1]; }?;
    let (best, plain) = (fit.solve()?, fit.solve_with(&Settings::default().algorithm(Algorithm::InteriorPoint))?);
    assert_eq!(best.report().algorithm, Some(Algorithm::WorkingSet));
    assert_close(&best.w, &plain.w, 1e-5);
    Ok(())
}

#[test]
fn a_sparse_hessian_that_would_fill_is_not_factored() -> Outcome {
    let (random, rows, columns) = (&mut Random::new(4), 6000, 5000);
    let mut entries = CooMatrix::new(rows, columns);
    (0..12 * rows).for_each(|k| entries.push(k / 12, random.size(0, columns - 1), random.between(-1.0, 1.0)));
    let a = CscMatrix::from(&entries);
    let mut fit = convex! {
        param a[m, n]; var w[n];
        minimize sum(logistic(-a * w)) + 0.5 * sum_squares(w); subject to budget: sum(w) == 30;
    }?;
    let best = fit.solve()?;
    assert_eq!(best.report().linear_solver, "conjugate gradients");
    let gradient = &best.w - a.transpose() * (&a * &best.w).map(|margin| 1.0 / (1.0 + margin.exp()));
    assert_close(&gradient, &vec![gradient.mean(); columns], 1e-6);
    assert_near(best.w.sum(), 30.0);
    Ok(())
}

/// The penalty holds every variable at zero. So no residual exceeds the fit's own slope, unless the cost is left out.
#[test]
fn a_solve_that_is_cut_short_reports_the_residuals_of_the_whole_objective() -> Outcome {
    let mut random = Random::new(9);
    let (A, b) = (random.matrix(30, 200), random.vector(30));
    let mut problem = convex! { param A[m, n], b[m]; var x[n]; minimize sum_squares(A * x - b) + 1000 * norm1(x); }?;
    let stop = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(true));
    let settings = Settings::default().algorithm(Algorithm::WorkingSet).interrupt(stop);
    let error = problem.solve_with(&settings).expect_err("it is interrupted before its first round");
    let slope = 2.0 * A.tr_mul(&b).amax();
    assert!(error.report().is_some_and(|report| report.dual_residual <= slope / 1000.0), "{error}");
    Ok(())
}

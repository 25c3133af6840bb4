//! A control loop allocates nothing. This is a binary of its own, since it replaces the allocator.

use epigraph::nalgebra::DMatrix;
use epigraph::{Error, Settings, convex};

fn wave(rows: usize, columns: usize, phase: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |i, j| ((1 + phase + i * i + 7 * j * (i + j)) as f64).sin())
}

/// Counts from the first change on, from cold and warm starts, and compares each answer with a fresh problem's.
macro_rules! loops {
    ($($name:ident: $setter:ident($data:ident = $make:expr) {$($model:tt)*})*) => {$(
        #[test]
        fn $name() -> Result<(), Error> {
            let fresh = |step: usize| {
                let $data = ($make)(step);
                convex! { $($model)* }
            };
            let values: Vec<_> = (0..8).map(|step| ($make)(step)).collect();
            let mut problem = fresh(0)?;
            let mut solution = problem.solve()?;
            for (step, value) in values.iter().enumerate().rev() {
                let (settings, mut outcome) = (Settings::default().warm_start(step < 4), Ok(()));
                let counted = allocation_counter::measure(|| {
                    outcome = problem.$setter(value).and_then(|()| problem.solve_into(&settings, &mut solution));
                });
                outcome?;
                assert_eq!(counted.count_total, 0, "step {step}");
                let (got, want) = (solution.objective(), fresh(step)?.solve()?.objective());
                assert!(got == want || step < 4 && (got - want).abs() < 1e-7 * (1.0 + want.abs()), "{got} is not {want}");
            }
            Ok(())
        }
    )*};
}

loops! {
    predictive_control: set_x0(x0 = |step| wave(6, 1, step)) {
        param a[n, n] = wave(6, 6, 0).qr().q(), b[n, m] = wave(6, 2, 1), x0[n];
        var states[n, 31], inputs[m, 30];
        minimize sum_squares(states) + 0.1 * sum_squares(inputs);
        subject to
            states[.., 0] == x0;
            for t in 0..30 { dynamics: states[.., t + 1] == a * states[.., t] + b * inputs[.., t]; }
            -0.3 <= inputs <= 0.3;
    }
    portfolio: set_mu(mu = |step| wave(20, 1, step)) {
        param risk[n, n]: psd = wave(20, 20, 0) * wave(20, 20, 0).transpose(), mu[n];
        var w[n];
        minimize quad_form(w, risk) - dot(mu, w);
        subject to budget: sum(w) == 1; 0 <= w <= 0.2;
    }
    a_gram_matrix_in_single_precision: set_p(p = |step| wave(12, 3, step).cast::<f32>() * wave(12, 3, step).cast::<f32>().transpose()) {
        param p[n, n]: psd;
        var x[n];
        minimize quad_form(x, p) + sum_squares(x - 1);
    }
    cones_of_several_sizes: set_x0(x0 = |step| wave(6, 1, step)) {
        param a[n, n] = wave(6, 6, 0).qr().q(), b[n, m] = wave(6, 2, 1), x0[n];
        var states[n, 21], inputs[m, 20];
        minimize sum(norm2(states[.., t]) for t in 1..21) + sum_squares(inputs);
        subject to
            states[.., 0] == x0;
            for t in 0..20 { states[.., t + 1] == a * states[.., t] + b * inputs[.., t]; norm2(inputs[.., t]) <= 0.1; }
    }
    smooth_constraints_and_changing_coefficients: set_d(d = |step| wave(15, 1, step)) {
        param a[m, n] = wave(40, 15, 0), d[n];
        var x[n];
        minimize sum(logistic(a * x)) + norm1(x - d);
        subject to dot(d, x) == 1; log_sum_exp(x) <= 4;
    }
    a_new_matrix_at_each_step: set_j(j = |step| wave(14, 13, step)) {
        param j[m, n], want[m] = wave(14, 1, 20);
        var v[n];
        minimize quad_form(v, j.T * j) + 2 * dot(-j.T * want, v) + sum_squares(j * v - 1) + 0.1 * sum_squares(v);
        subject to j[0..3, ..] * v <= 0.1; -0.5 <= v <= 0.5;
    }
    a_new_plant_at_each_step: set_a(a = |step| 0.3 * wave(4, 4, step)) {
        param a[n, n], b[n, m] = wave(4, 2, 1);
        var states[n, 11], inputs[m, 10];
        minimize sum_squares(states) + 0.1 * sum_squares(inputs);
        subject to
            states[.., 0] == 1;
            for t in 0..10 { states[.., t + 1] == a * states[.., t] + b * inputs[.., t]; }
            -0.3 <= inputs <= 0.3;
    }
    a_new_covariance: set_risk(risk = |step| wave(20, 30, step) * wave(20, 30, step).transpose()) {
        param risk[n, n]: psd;
        var w[n]: nonneg;
        minimize quad_form(w, risk);
        subject to sum(w) == 1;
    }
    functions_with_constant_arguments: set_width(width = |step| 0.5 + 0.1 * step as f64) {
        param width: nonneg, a[m, n] = wave(30, 5, 0), b[m] = wave(30, 1, 1);
        var x[n], p[n];
        minimize sum(huber(a * x - b, width)) + sum(rel_entr(p, sqrt(width) + 1)) + sum_squares(x - p);
    }
    a_small_matrix_inequality: set_a(a = |step| 0.2 * wave(4, 4, step) - DMatrix::identity(4, 4)) {
        param a[n, n];
        var p[n, n]: symmetric;
        minimize trace(p);
        subject to a.T * p + p * a << -eye(n); p >> eye(n);
    }
    a_semidefinite_variable: set_c(c = |step| wave(20, 20, step)) {
        param c[n, n];
        var x[n, n]: psd;
        maximize trace(c * x);
        subject to diag(x) == 1;
    }
    a_large_matrix_inequality: set_c(c = |step| wave(70, 70, step) + wave(70, 70, step).transpose()) {
        param c[n, n]: symmetric;
        var d[n];
        minimize sum(d);
        subject to diag(d) >> c;
    }
    functions_of_a_matrix: set_v(v = |step| wave(5, 12, step)) {
        param v[n, m];
        var w[m]: nonneg;
        maximize log_det(v * diag(w) * v.T) - lambda_max(v * diag(w) * v.T);
        subject to sum(w) == 1;
    }
    barriers_in_constraints: set_v(v = |step| wave(5, 12, step)) {
        param v[n, m];
        var w[m]: nonneg;
        minimize sum(w);
        subject to log_det(v * diag(w) * v.T) >= 0; tr_inv(v * diag(w) * v.T) <= 5;
    }
    steps_in_single_precision: set_a(a = |step| wave(1700, 20, step)) {
        param a[m, n];
        var x[n];
        minimize sum(logistic(a * x)) + norm1(x - 1);
    }
}

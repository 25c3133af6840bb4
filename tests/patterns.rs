//! Zeros come and go with no new build. This is a binary of its own, since it replaces the allocator.

#![allow(non_snake_case)]

use epigraph::nalgebra::{DMatrix, Matrix2};
use epigraph::nalgebra_sparse::CscMatrix;
use epigraph::{Error, Settings, Status, convex};

fn allocations(change: impl FnOnce() -> Result<(), Error>) -> Result<u64, Error> {
    let mut outcome = Ok(());
    let counted = allocation_counter::measure(|| outcome = change());
    outcome.map(|()| counted.count_total)
}

/// Sets each value in turn, with no allocation after the first `$settling`, and compares with a fresh problem.
macro_rules! changes {
    ($($name:ident: $setter:ident($data:ident in $values:expr) after $settling:literal {$($model:tt)*})*) => {$(
        #[test]
        fn $name() -> Result<(), Error> {
            let values = $values;
            let fresh = |$data| convex! { $($model)* };
            let mut problem = fresh(&values[0])?;
            problem.solve()?;
            for (step, value) in values.iter().chain(&values).enumerate().skip(1) {
                let count = allocations(|| problem.$setter(value))?;
                assert!(count == 0 || step <= $settling, "step {step} allocates");
                match (problem.solve(), fresh(value)?.solve()) {
                    (Ok(got), Ok(want)) => {
                        let (got, want) = (got.objective(), want.objective());
                        assert!((got - want).abs() < 1e-6 * (1.0 + want.abs()), "step {step}: {got} is not {want}");
                    }
                    (Err(Error::Infeasible(_)), Err(Error::Infeasible(_))) => {}
                    (Err(Error::Unbounded(_)), Err(Error::Unbounded(_))) => {}
                    (got, want) => panic!("step {step}: {got:?} is not {want:?}"),
                }
            }
            Ok(())
        }
    )*};
}

fn turns(angle: f64) -> [Matrix2<f64>; 3] {
    [Matrix2::new(angle.cos(), -angle.sin(), angle.sin(), angle.cos()); 3]
}

changes! {
    a_dense_list_has_all_its_places_at_once: set_A(A in [0.0, 0.4, 0.0, -1.0].map(turns)) after 0 {
        param A[T][2, 2]: dense;
        var x[2, T + 1], u[2, T];
        minimize sum_squares(x) + sum_squares(u);
        subject to x[.., 0] == [3, 0]; -1 <= u <= 1; for t in 0..T { x[.., t + 1] == A[t] * x[.., t] + u[.., t]; }
    }
    zeros_that_take_turns_settle: set_a(a in [[1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 3.0]]) after 2 {
        param a[n];
        var x[n];
        minimize sum_squares(x);
        subject to dot(a, x) >= 1;
    }
    a_row_of_one_entry_becomes_empty: set_a(a in [[1.0, 2.0, 1.0], [0.0, 2.0, 1.0], [1.0, 0.0, 1.0], [1.0, 1.0, 0.0], [-1.0, 4.0, 2.0]]) after 0 {
        param a[3];
        var x[3];
        minimize sum_squares(x - 5);
        subject to a[0] * x[0] <= 1; a[1] * x[1] == 0; a[2] * x[2] >= 7;
    }
    a_linear_program_loses_its_bound: set_a(a in [[1.0, 0.0], [0.0, 1.0], [2.0, 1.0], [0.0, 0.0]]) after 0 {
        param a[2]: dense;
        var x[2]: nonneg;
        maximize x[0];
        subject to dot(a, x) <= 1; x[1] <= 3;
    }
    arguments_of_functions: set_a(a in [[0.0, 0.0], [1.0, 0.0], [0.0, -2.0], [1.0, 1.0]]) after 0 {
        param a[2]: dense;
        var x[2];
        minimize sum(exp(a .* x)) + norm2(a .* x - 1) + abs(dot(a, x)) - log(1 + a[0] * x[1]) + sum_squares(x)
            + quad_form(a .* x - 1, [2, 1; 1, 2]);
    }
    the_matrix_of_a_form: set_P(P in [[[1.0, 0.0], [0.0, 0.0]], [[2.0, 1.0], [1.0, 2.0]], [[0.0; 2]; 2]]) after 0 {
        param P[2, 2]: psd + dense;
        var x[2];
        minimize quad_form(x, P) - sum(x);
        subject to -2 <= x <= 2;
    }
    weights_in_the_objective: set_w(w in [[0.0, 1.0, 0.0], [1.0, 0.0, 2.0], [0.0; 3], [1.0; 3]]) after 0 {
        param w[3]: nonneg + dense;
        var x[2];
        minimize w[0] * sum_squares(x) + w[1] * sum(exp(x)) - w[2] * log(x[0] + 1) + x[0] - x[1];
        subject to x <= 2; x[1] >= -2;
    }
    weights_of_a_quadratic_program: set_w(w in [[1.0, 1.0], [0.0, 1.0], [0.0; 2], [2.0, 0.0]]) after 0 {
        param w[2]: nonneg;
        var x[2];
        minimize dot(w, square(x)) - sum(x);
        subject to x[0] <= 2;
    }
    weights_in_a_constraint: set_w(w in [[1.0, 1.0], [0.0, 1.0], [0.0; 2], [2.0, 0.0]]) after 0 {
        param w[2]: nonneg;
        var x[2];
        maximize sum(x);
        subject to w[0] * x[0]^2 + w[1] * exp(x[1]) <= 3; x <= 4;
    }
    a_list_with_promises: set_P(P in [1.0, 2.0, 0.5].map(|c| [[[c, 0.1], [0.1 + 1e-13, 1.0]], [[2.0, c], [c, 3.0]]])) after 0 {
        param P[k][2, 2]: psd + nonneg;
        var x[2];
        minimize sum(quad_form(x, P[i]) for i in 0..k) - sum(x);
    }
    a_ragged_list: set_c(c in [1.0, 0.0].map(|c| vec![vec![vec![c, 1.0]], vec![vec![3.0], vec![c]]])) after 0 {
        param c[i in 2][i + 1][2 - i]: nonneg;
        var x;
        minimize sum(sum_squares(c[i][j] * x - 1) for i in 0..2 for j in 0..=i);
    }
    a_condition_that_keeps_its_answer: set_cap(cap in [[1.0, 0.0], [2.0, -1.0]]) after 0 {
        param cap[2];
        var x[2];
        minimize sum_squares(x - inv([2, cap[0]; 0, 1]) * [9, sin(cap[1])]);
        subject to for i in 0..2 if cap[i] > 0 { x[i] <= cap[i]; }
    }
    a_list_of_vectors: set_c(c in [1.0, 2.0].map(|c| vec![vec![c, 1.0], vec![3.0, -c]])) after 0 {
        param c[k][n];
        var x[n];
        minimize sum(norm2(x - c[i]) for i in 0..k);
    }
}

#[test]
fn sparse_data_for_a_dense_param_has_every_place() -> Result<(), Error> {
    let (A, full) = (CscMatrix::<f64>::identity(2), DMatrix::from_element(2, 2, 1.0));
    let mut problem = convex! { param A[2, 2]: dense; var x[2]; minimize sum_squares(x); subject to A * x >= 2; }?;
    assert_eq!(allocations(|| problem.set_A(&full))?, 0);
    assert!((problem.solve()?.objective() - 2.0).abs() < 1e-6);
    Ok(())
}

#[test]
fn a_list_that_is_refused_leaves_the_problem_as_it_was() -> Result<(), Error> {
    let c = [[1.0], [2.0]];
    let mut problem = convex! { param c[k][1]: nonneg; var dense; minimize sum_squares(dense - c[0] - c[1]); }?;
    let message = |outcome: Result<(), Error>| outcome.unwrap_err().to_string();
    assert!(message(problem.set_c([[1.0], [-2.0]])).contains("`c[1][0]` is -2"));
    assert!(message(problem.set_c([[1.0]])).contains("a list of 1"));
    assert!(message(problem.set_c([vec![1.0], vec![1.0, 2.0]])).contains("in item 1"));
    assert!((problem.solve()?.dense - 3.0).abs() < 1e-6);
    Ok(())
}

#[test]
fn steps_allocate_nothing_in_a_model_whose_data_gives_its_structure() -> Result<(), Error> {
    let (capped, settings) = (true, Settings::default().warm_start(true));
    let caps = [1.0, 0.0, 2.0].map(|cap| vec![vec![cap], vec![cap, 3.0]]);
    let cap = &caps[0];
    let mut problem = convex! {
        flag capped;
        param cap[s in 2][count[s]];
        var x[s in 2][count[s]];
        minimize sum(sum_squares(x[s] - 5) for s in 0..2);
        subject to if capped { for s in 0..2 { for i in 0..count[s] { top: x[s][i] <= cap[s][i]; } } }
    }?;
    problem.prepare(&settings)?;
    let mut best = problem.solve_with(&settings)?;
    for cap in &caps {
        let step = || {
            problem.set_capped(true)?;
            problem.set_cap(cap)?;
            problem.advance(&settings, &mut best).map(|status| assert_eq!(status, Status::Optimal))
        };
        assert_eq!(allocations(step)?, 0);
        let price = best.duals().top_at([1, 0]).unwrap();
        assert!((best.x[1][0] - cap[1][0]).abs() < 1e-6 && (price - 2.0 * (5.0 - cap[1][0])).abs() < 1e-5);
    }
    Ok(())
}

#[test]
fn a_published_value_is_not_for_real_time() -> Result<(), Error> {
    let mut problem = convex! { var x; pub let twice = 2 * x; minimize (x - 1)^2; }?;
    assert!(problem.prepare(&Settings::default()).unwrap_err().to_string().contains("`twice` is a `pub let`"));
    Ok(())
}

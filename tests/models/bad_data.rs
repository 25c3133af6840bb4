//! Bad data gives `Error::Data`, in the model's words, and loses nothing.

use epigraph::nalgebra::{Complex, DMatrix};
use epigraph::nalgebra_sparse::CscMatrix;
use epigraph::{Algorithm, Error, Method, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near};

convex! {
    struct Guarded;
    param cost[n], weight: nonneg, risk[n, n]: psd, divisor;
    index picks[k];
    var x[n];
    minimize dot(cost, x) / divisor + weight * quad_form(x, risk);
    subject to for i in 0..k { x[picks[i]] >= 0; }
}

#[test]
fn a_refused_value_leaves_the_problem_as_it_was() -> Outcome {
    let mut problem = Guarded::new([2.0, 4.0], 1.0, [[1.0, 0.0], [0.0, 1.0]], 1.0, [1])?;
    let indefinite = DMatrix::from_row_slice(2, 2, &[1e6, 0.0, 0.0, -1e-4]);
    assert_error(problem.set_cost([1.0]), "Data", &["`cost`", "1 entry", "expected 2"]);
    assert_error(problem.set_cost([1.0, f64::NAN]), "Data", &["`cost[1]`", "NaN"]);
    assert_error(problem.set_cost([f64::INFINITY, 1.0]), "Data", &["`cost[0]`", "inf"]);
    assert_error(problem.set_cost(DMatrix::<f64>::zeros(2, 2)), "Data", &["`cost`", "expected a vector"]);
    assert_error(problem.set_weight(-0.5), "Data", &["`weight`", "-0.5", "nonneg"]);
    assert_error(problem.set_risk([[1.0, 2.0], [2.0, 1.0]]), "Data", &["`risk`", "semidefinite"]);
    assert_error(problem.set_risk(CscMatrix::from(&indefinite)), "Data", &["`risk`", "semidefinite"]);
    assert_error(problem.set_risk([[1.0, 0.5], [0.0, 1.0]]), "Data", &["`risk[0, 1]`", "symmetric"]);
    assert_error(problem.set_risk(vec![vec![1.0, 0.0], vec![1.0]]), "Data", &["`risk`", "row 1"]);
    assert_error(problem.set_risk([[1.0, 0.0]]), "Data", &["1 × 2", "2 × 2"]);
    assert_error(problem.set_divisor(0), "Data", &["divisor", "division by zero"]);
    assert_error(problem.set_picks([17]), "Data", &["x[picks[i]]", "i = 0", "17"]);
    assert_error(problem.set_picks([usize::MAX]), "Data", &["x[picks[i]]"]);
    assert_error(problem.start_x([1.0; 3]), "Data", &["`x`", "3 entries"]);
    assert_error(problem.start_x([1.0, f64::INFINITY]), "Data", &["`x[1]`"]);
    assert_near(problem.solve()?.objective(), -1.0);
    Ok(())
}

#[test]
fn sizes_must_agree_and_be_possible() {
    assert_error(Guarded::new([1.0; 3], 1, [[1.0]], 1, [0]), "Data", &["`risk`", "1 × 1", "3 × 3", "`cost`"]);
    let (zero, huge) = (0_usize, usize::MAX);
    assert_error(convex! { var x[zero - 1]; }, "Data", &["`x`", "-1"]);
    assert_error(convex! { var x[huge * huge]; }, "Data", &["`x`"]);
    assert_error(convex! { var x[zero]; minimize max(x); }, "Data", &["max(x)", "no entries"]);
    assert_error(convex! { var x[3]; minimize sum(x[1..5]); }, "Data", &["x[1..5]", "0..3"]);
    assert_error(convex! { var x[3]; subject to for i in 0..3 { x[i - 1] >= 0; } }, "Data", &["x[i - 1]", "-1"]);
}

#[test]
fn constants_must_be_in_their_domains() {
    let (c, infinity) = (-2.0, f64::INFINITY);
    assert_error(convex! { var x; minimize x^2 + log(c); }, "Data", &["log(c)", "-2"]);
    assert_error(convex! { var x; minimize x^2 + c^0.5; }, "Data", &["c^0.5", "-2"]);
    assert_error(convex! { var x; minimize huber(x, c); }, "Data", &["huber(x, c)", "-2"]);
    assert_error(convex! { var x; subject to x >= infinity; }, "Data", &["`infinity` is inf"]);
    assert_error(convex! { var x; subject to x == infinity; }, "Data", &["`infinity` is inf"]);
}

#[test]
fn settings_are_checked() -> Outcome {
    for tolerance in [0.0, -1.0, f64::NAN, 1.0] {
        assert_error(convex! { var x; }?.solve_with(&Settings::default().tolerance(tolerance)), "Data", &["tolerance"]);
    }
    assert_error("simplex".parse::<Method>(), "Data", &["simplex", "`auto`"]);
    Ok(())
}

#[test]
fn factors_too_large_for_any_memory_are_refused() -> Outcome {
    // The Schur complement would hold 10¹² numbers.
    let mut problem = convex! {
        var x[45, 22500]: nonneg;
        let M = reshape(sum(x, axis = 0), 150, 150);
        minimize sum(x);
        subject to M + M.T >> eye(150);
    }?;
    let settings = Settings::default().algorithm(epigraph::Algorithm::InteriorPoint);
    assert_error(problem.solve_with(&settings), "Unfinished", &["memory"]);
    Ok(())
}

#[test]
fn promises_allow_for_the_rounding_of_single_precision_and_of_nothing_else() -> Outcome {
    macro_rules! least {
        ($data:expr) => {{
            let P = $data;
            convex! { param P[n, n]: psd; var x[n]; minimize quad_form(x, P) + sum_squares(x - 1); }
                .and_then(|mut problem| Ok(problem.solve()?.objective()))
        }};
    }
    for (seed, order) in [(0, 6), (1, 9), (2, 40)] {
        let root = Random::new(seed).matrix(3, order);
        let want = least!(root.transpose() * &root)?;
        let mut gram = root.transpose().cast::<f32>() * root.cast::<f32>();
        gram[(0, 1)] = gram[(0, 1)].next_up();
        let rows: Vec<Vec<f32>> = gram.row_iter().map(|row| row.iter().copied().collect()).collect();
        let got = [
            least!(&gram)?,
            least!(&rows)?,
            least!(CscMatrix::from(&gram))?,
            least!(epigraph::faer::Mat::from_fn(order, order, |i, j| gram[(i, j)]))?,
        ];
        assert_close(&got, &[want; 4], 1e-4);
        assert_error(least!(gram.clone().cast::<f64>()), "Data", &["expected a symmetric"]);
        assert_error(least!(gram.symmetric_part().cast::<f64>()), "Data", &["negative eigenvalue"]);
    }
    assert_error(least!([[1.0_f32, 1.001], [1.001, 1.0]]), "Data", &["negative eigenvalue"]);
    assert_error(least!([[1e9_f32, 0.0], [0.0, -1.0]]), "Data", &["negative eigenvalue"]);
    assert_error(least!([[1.0_f32, 0.001], [0.0, 1.0]]), "Data", &["expected a symmetric"]);

    let weights = [1.0_f32, -1e-7];
    let mut clipped = convex! { param weights[2]: nonneg; var x[2]; minimize dot(weights, square(x)); }?;
    assert_error(clipped.set_weights(weights.map(f64::from)), "Data", &["nonneg"]);
    Ok(())
}

/// The largest multiple of the identity under a matrix is its least eigenvalue, as the solver sees it.
#[test]
fn a_matrix_of_single_precision_is_made_semidefinite() -> Outcome {
    let mut random = Random::new(0);
    let root = random.matrix(2, 5).zip_map(&random.matrix(2, 5), |re, im| Complex::new(re as f32, im as f32));
    let mut gram = root.adjoint() * &root;
    gram[(0, 1)].im = gram[(0, 1)].im.next_up();
    let given = gram.map(|entry| Complex::new(f64::from(entry.re), f64::from(entry.im)));
    assert!(given.hermitian_part().symmetric_eigenvalues().min() < -1e-8);
    let (list, negated) = ([&gram, &gram], -&gram);
    let least = [
        convex! { param list[k][n, n]: hermitian + psd; var unused; maximize lambda_min(list[1]); }?
            .solve()?
            .objective(),
        convex! { param negated[n, n]: hermitian + nsd; var unused; maximize lambda_min(-negated); }?
            .solve()?
            .objective(),
    ];
    assert!(least.iter().all(|value| (0.0..1e-5).contains(value)), "{least:?}");
    Ok(())
}

#[test]
fn an_extreme_weight_gives_the_optimum_or_no_answer() -> Outcome {
    // A huge weight leaves `X` at zero, and a tiny one the matrix of ones cut down to a norm of two.
    let cut = (6.0_f64.sqrt() - 2.0).powi(2);
    for (weight, want) in [(f64::MAX, 6.0), (1e200, 6.0), (f64::MIN_POSITIVE, cut), (0.0_f64.next_up(), cut)] {
        let mut problem = convex! {
            param weight: pos;
            var X[3, 2];
            minimize sum_squares(X - 1) + weight * norm_nuc(X);
            subject to sigma_max(X) <= 2;
        }?;
        let forced =
            [Algorithm::InteriorPoint, Algorithm::Splitting].map(|algorithm| Settings::default().algorithm(algorithm));
        for settings in forced.iter().chain([&Settings::default()]) {
            match problem.solve_with(settings) {
                Ok(best) => assert_near(best.objective(), want),
                Err(error) => assert!(matches!(error, Error::Unfinished(_)), "{weight:e}: {error}"),
            }
        }
    }
    Ok(())
}

//! The splitting algorithm, forced, beside the interior-point one on the epigraphs.

use epigraph::nalgebra::DMatrix;
use epigraph::{Algorithm, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error};

fn by(algorithm: Algorithm) -> Settings {
    Settings::default().algorithm(algorithm)
}

/// Asserts that splitting itself solves a model, with the other algorithm's objective, `X` and these multipliers.
macro_rules! agreed {
    ([$($label:ident)*] $($model:tt)*) => {{
        let mut problem = convex! { $($model)* }?;
        let best = problem.solve_with(&by(Algorithm::Splitting))?;
        assert_eq!(best.report().algorithm, Some(Algorithm::Splitting));
        let other = problem.solve_with(&by(Algorithm::InteriorPoint))?;
        assert_close([&best.objective()], [&other.objective()], 1e-7);
        assert_close(&best.X, &other.X, 1e-3);
        $(assert_close(&best.duals().$label, &other.duals().$label, 1e-3);)*
    }};
}

fn symmetric(random: &mut Random, order: usize) -> DMatrix<f64> {
    let matrix = random.matrix(order, order);
    0.5 * (&matrix + matrix.transpose())
}

#[test]
fn functions_of_eigenvalues() -> Outcome {
    // From order 10 on, the entries of an epigraph have variables of their own.
    for (seed, order) in [1, 3, 6, 11].into_iter().enumerate() {
        let mut random = Random::new(seed as u64);
        let (G, samples) = (symmetric(&mut random, order), random.matrix(order, 3 * order));
        let S = &samples * samples.transpose() / (3 * order) as f64;
        agreed! { [ones]
            param G[n, n]; var X[n, n]: psd;
            minimize sum_squares(X - G);
            subject to ones: diag(X) == 1; X >= -0.2;
        }
        agreed! { [cap]
            param S[n, n]; var X[n, n]: symmetric;
            minimize dot(S, X) - 2 * log_det(X) + 0.1 * norm1(X);
            subject to cap: diag(X) <= 2;
        }
        agreed! { [floor]
            param G[n, n]; var X[n, n]: symmetric;
            minimize 3 * tr_inv(X) + sum_squares(X - G);
            subject to floor: X >> 0.9 * eye(n);
        }
        agreed! { [sums]
            param S[n, n], G[n, n]; var X[n, n]: symmetric;
            maximize log_det(X + diag(diag(X)) + S) - sum(huber(X - G, 0.5)) - sum_squares(X);
            subject to sums: sum(X, axis = 0) == 1;
        }
    }
    Ok(())
}

#[test]
fn functions_of_singular_values() -> Outcome {
    for (seed, (rows, columns)) in [(2, 2), (3, 7), (9, 4), (6, 6)].into_iter().enumerate() {
        let mut random = Random::new(seed as u64);
        let (M, A) = (random.matrix(rows, columns), random.matrix(rows, rows));
        agreed! { [walls]
            param M[m, n]; var X[m, n];
            minimize 2 * norm_nuc(X) + sum_squares(X - M) + 0.1 * sum(pos(0.2 - X)) + 0.2 * norm1(M - X);
            subject to walls: -0.5 <= X <= 0.6;
        }
        agreed! { [first]
            param M[m, n], A[m, m]; var X[m, n];
            minimize sigma_max(X) + sum_squares(A * X - M) + sum_squares(X);
            subject to first: X[0, ..] == 0.3;
        }
        agreed! { [rows]
            param M[m, n], A[m, m]; var X[m, n];
            minimize sum_squares(X - M) + norm_fro(X) + sum(pos(A * X));
            subject to sigma_max(X) <= 0.7; norm_nuc(X) <= 1.2; rows: A * X <= 0.2;
        }
        for radius in [0.7, 100.0] {
            agreed! { [ball]
                param M[m, n], A[m, m], radius; var X[m, n];
                minimize sum_squares(A * X - M) + sum_squares(X);
                subject to ball: 3 * norm_nuc(X) * ones(1) + 1 <= 1 + 3 * radius;
            }
        }
    }
    Ok(())
}

convex! {
    struct Correlation;
    param G[n, n], least;
    var X[n, n]: psd;
    minimize sum_squares(X - G);
    subject to diag(X) == 1; pair: X[0, 1] >= least;
}

#[test]
fn it_is_chosen_for_a_large_matrix_and_starts_warm() -> Outcome {
    let G = symmetric(&mut Random::new(1), 30);
    let (mut problem, warm) = (Correlation::new(&G, 0.5)?, Settings::default().warm_start(true));
    let first = problem.solve_with(&warm)?;
    assert_eq!(first.report().algorithm, Some(Algorithm::Splitting));
    assert!(first.X.symmetric_eigenvalues().min() > -1e-8);
    problem.set_least(0.9)?;
    assert_close([&problem.solve_with(&warm)?.objective()], [&Correlation::new(&G, 0.9)?.solve()?.objective()], 1e-7);
    Ok(())
}

#[test]
fn conflicts_and_rays_go_to_the_interior_point_algorithm() -> Outcome {
    let G = symmetric(&mut Random::new(2), 5);
    assert_error(Correlation::new(&G, 1.5)?.solve_with(&by(Algorithm::Splitting)), "Infeasible", &["pair"]);
    let mut endless = convex! { var X[3, 3]: symmetric; maximize trace(X) - norm1(X) / 2; subject to X >> 0; }?;
    assert_error(endless.solve_with(&by(Algorithm::Splitting)), "Unbounded", &["X"]);
    let mut smooth = convex! { var x; minimize exp(x) - x; }?;
    assert_error(smooth.solve_with(&by(Algorithm::Splitting)), "Unsupported", &["splitting"]);
    Ok(())
}

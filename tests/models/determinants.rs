//! `log_det` in an objective is its matrix's barrier. Bounded by a variable it keeps its epigraph, which is the reference.

use epigraph::nalgebra::DMatrix;
use epigraph::{Algorithm, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error};

fn interior() -> Settings {
    Settings::default().algorithm(Algorithm::InteriorPoint)
}

/// Asserts that both forms have the same optimum, `X` and multipliers, and that the barrier's path is short.
macro_rules! agreed {
    ([$($label:ident)*] {$($declarations:tt)*} [$($weight:tt)*] [$($matrix:tt)*] [$($rest:tt)*] $($constraints:tt)*) => {{
        let best = convex! {
            $($declarations)* minimize $($rest)* - $($weight)* * log_det($($matrix)*); subject to $($constraints)*
        }?.solve_with(&interior())?;
        let plain = convex! {
            $($declarations)* var t; minimize $($rest)* - $($weight)* * t; subject to t <= log_det($($matrix)*); $($constraints)*
        }?.solve_with(&interior())?;
        assert!(best.report().iterations <= 20, "{}", best.report());
        assert_close([&best.objective()], [&plain.objective()], 1e-7);
        assert_close(&best.X, &plain.X, 1e-3);
        $(assert_close(&best.duals().$label, &plain.duals().$label, 1e-3);)*
    }};
}

#[test]
fn a_barrier_has_the_optimum_and_the_multipliers_of_the_epigraph() -> Outcome {
    // From order 10 on, the entries of an epigraph have variables of their own.
    for (seed, (order, count)) in [(1, 3), (3, 5), (5, 150), (11, 30)].into_iter().enumerate() {
        let mut random = Random::new(seed as u64);
        let (V, H) = (random.matrix(order, count), random.matrix(order, order));
        let S = &V * V.transpose() / count as f64;
        agreed! { [floor]
            { param V[n, m]; var X[m]; } [1] [V * diag(X) * V.T] [0.1 * sum_squares(X)]
            floor: X >= 0; sum(X) == 1;
        }
        agreed! { [cap]
            { param S[n, n]; var X[n, n]: symmetric; } [2] [X] [dot(S, X) + 0.1 * norm1(X)]
            cap: diag(X) <= 2;
        }
        agreed! { [known]
            { param S[n, n]; var X[n, n]: symmetric; } [0.01] [X] [0]
            known: diag(X) == diag(S);
        }
        agreed! { [power]
            { param H[n, n]; var X[n, n]: psd; } [30] [eye(n) + H * X * H.T] [sum(exp(diag(X))) - log_det(X + eye(n))]
            power: diag(X) <= 1;
        }
    }
    Ok(())
}

#[test]
fn its_derivatives_are_those_of_the_closed_form() -> Outcome {
    let samples = Random::new(3).matrix(4, 12);
    let S = &samples * samples.transpose();
    let mut problem = convex! { param S[n, n]: tunable; var X[n, n]: symmetric; minimize dot(S, X) - log_det(X); }?;
    let (best, inverse) = (problem.solve_with(&interior())?, S.clone().try_inverse().unwrap());
    assert_close(&best.X, &inverse, 1e-7);
    assert_close(&problem.backward(|d| d.X = DMatrix::identity(4, 4))?.S, &-(&inverse * &inverse), 1e-6);
    Ok(())
}

convex! {
    struct Design;
    param V[n, m], weight: nonneg, budget;
    var w[m]: nonneg;
    maximize weight * log_det(V * diag(w) * V.T) - sum_squares(w);
    subject to total: sum(w) <= budget;
}

#[test]
fn it_follows_new_data_and_leaves_conflicts_to_the_epigraph() -> Outcome {
    let (mut random, warm) = (Random::new(5), interior().warm_start(true));
    let mut problem = Design::new(random.matrix(6, 20), 1.0, 1.0)?;
    for weight in [1.0, 3.0, 0.0, 0.2] {
        let V = random.matrix(6, 20);
        problem.set_V(&V)?;
        problem.set_weight(weight)?;
        let fresh = Design::new(&V, weight, 1.0)?.solve()?;
        assert_close([&problem.solve_with(&warm)?.objective()], [&fresh.objective()], 1e-7);
    }
    problem.set_budget(-1.0)?;
    assert_error(problem.solve_with(&warm), "Infeasible", &["total"]);
    Ok(())
}

//! Exact zeros, and vertices.

use epigraph::nalgebra::DMatrix;
use epigraph::{Algorithm, Settings, convex};

use crate::support::{Outcome, Random, assert_error, assert_near};

#[test]
fn a_lasso_is_zero_wherever_its_slope_is_under_the_penalty() -> Outcome {
    for seed in 0..20 {
        let random = &mut Random::new(seed);
        let (a, b) = (random.matrix(30, 20), random.vector(30));
        let mut lasso = convex! { param a[m, n], b[m]; var x[n]; minimize sum_squares(a * x - b) + 8 * norm1(x); }?;
        for algorithm in [Algorithm::InteriorPoint, Algorithm::ActiveSet, Algorithm::WorkingSet] {
            let best = lasso.solve_with(&Settings::default().algorithm(algorithm))?;
            let slopes = 2.0 * a.transpose() * (&a * &best.x - &b);
            assert!(
                best.x.iter().zip(&slopes).all(|(x, slope)| slope.abs() > 7.9 || *x == 0.0),
                "{algorithm:?}: {}",
                best.x
            );
        }
    }
    Ok(())
}

#[test]
fn a_holding_that_is_not_traded_keeps_its_bits() -> Outcome {
    let random = &mut Random::new(1);
    let (held, mu, factors) = (1e4 * random.positive(40), random.vector(40), 1e-3 * random.matrix(5, 40));
    let mut trade = convex! {
        param held[n], mu[n], factors[k, n]; var h[n]: nonneg;
        maximize dot(mu, h) - sum_squares(factors * h) - 1e-4 * sum_squares(h - held) - norm1(h - held);
        subject to sum(h) == sum(held);
    }?;
    for step in 0..10 {
        trade.set_mu(&mu + 0.02 * random.vector(40))?;
        let settings = Settings::default().warm_start(true);
        let best = trade.solve_with(&if step < 5 { settings.algorithm(Algorithm::InteriorPoint) } else { settings })?;
        let trades = &best.h - &held;
        assert!(trades.iter().all(|trade| *trade == 0.0 || trade.abs() > 1e-3), "{trades}");
        assert!(trades.iter().filter(|trade| **trade == 0.0).count() > 10);
    }
    Ok(())
}

#[test]
fn a_group_at_the_kink_of_its_norm_is_zero() -> Outcome {
    let y = DMatrix::from_fn(6, 5, |i, j| (i + 1) as f64 * (j as f64 - 1.7) * 0.1);
    let best =
        convex! { param y[m, n]; var x[m, n]; minimize sum_squares(x - y) + 2 * sum(norm2(x, axis = 0)); }?.solve()?;
    for (column, given) in best.x.column_iter().zip(y.column_iter()) {
        assert_eq!(column.iter().all(|entry| *entry == 0.0), given.norm() < 1.0);
    }
    Ok(())
}

#[test]
fn a_vertex_of_a_transport_with_ties_is_whole() -> Outcome {
    for seed in 0..10 {
        let random = &mut Random::new(seed);
        let cost = DMatrix::from_fn(12, 18, |_, _| random.size(0, 2) as f64);
        let mut transport = convex! {
            param cost[m, n]; var X[m, n]: nonneg;
            minimize dot(cost, X); subject to sum(X, axis = 1) <= 4; sum(X, axis = 0) == 2;
        }?;
        let (inside, corner) = (transport.solve()?, transport.solve_with(&Settings::default().vertex(true))?);
        assert_near(corner.objective(), inside.objective());
        assert!(corner.X.iter().all(|flow| (flow - flow.round()).abs() < 1e-11), "{}", corner.X);
    }
    Ok(())
}

#[test]
fn a_face_without_end_has_a_vertex_and_a_curve_has_none() -> Outcome {
    let settings = Settings::default().vertex(true);
    let best = convex! { var x, y; minimize x; subject to x >= 1; y >= 2 * x; }?.solve_with(&settings)?;
    assert_eq!((best.x, best.y), (1.0, 2.0));
    let mut curved = convex! { var x[2]; minimize sum(x); subject to disc: sum_squares(x) <= 1; }?;
    assert_error(curved.solve_with(&settings), "Unsupported", &["vertex", "disc"]);
    Ok(())
}

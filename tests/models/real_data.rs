//! Problems in their users' own units: far origins, fixed costs, steep functions, and columns that are nearly parallel.

use epigraph::nalgebra::{DMatrix, DVector};
use epigraph::{Algorithm, Error, Method, Settings, Stop, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near, optimum};

#[test]
fn a_line_is_fitted_against_unix_milliseconds() -> Outcome {
    let (t, y) = (DVector::from_fn(11, |i, _| 1.7e12 + 100.0 * i as f64), DVector::from_fn(11, |i, _| i as f64));
    let best = convex! { param t[m], y[m]; var start, slope; minimize sum_squares(start + slope * t - y); }?.solve()?;
    assert!((best.slope - 0.01).abs() < 1e-7 && best.objective() < 1e-6, "{best}");
    Ok(())
}

#[test]
fn a_rate_is_fitted_alike_in_clock_time_and_from_zero() -> Outcome {
    let counts = DVector::from_fn(90, |i, _| (2 + i / 8) as f64);
    let fit = |origin: f64| {
        let t = DVector::from_fn(90, |i, _| origin + i as f64);
        convex! { param t[m], counts[m]; var a, b; let e = a + b * t; minimize sum(exp(e) - counts .* e); }?.solve()
    };
    assert_close([&fit(1.7e9)?.b], [&fit(0.0)?.b], 1e-5);
    Ok(())
}

#[test]
fn large_constants_hide_no_conflict() -> Outcome {
    let mut problem = convex! { var x, y; minimize 0; subject to x + y >= 200000001; x + y <= 200000000; x == y; }?;
    assert_error(problem.solve(), "Infeasible", &[]);
    Ok(())
}

#[test]
fn a_fixed_cost_does_not_move_the_optimum() -> Outcome {
    let best = convex! { var x[2]; minimize sum(x) + 1.7e9; subject to sum_squares(x) <= 1; }?.solve()?;
    assert_close(&best.x, &[-0.5_f64.sqrt(); 2], 1e-6);
    Ok(())
}

#[test]
fn a_far_origin_costs_a_few_iterations() -> Outcome {
    let (sites, origin) = (100.0 * Random::new(1).matrix(3, 20), DVector::from_vec(vec![4.0e6, 3.0e5, 4.9e6]));
    let solve = |sites: DMatrix<f64>| {
        convex! { param sites[3, m]; var center[3], radius; minimize radius;
            subject to for k in 0..m { norm2(center - sites[.., k]) <= radius; }
        }?
        .solve()
    };
    let far = solve(sites.map_with_location(|i, _, entry| entry + origin[i]))?;
    let near = solve(sites)?;
    assert_near(far.radius, near.radius);
    assert!(far.report().iterations <= 3 * near.report().iterations, "{}", far.report());
    Ok(())
}

#[test]
fn steep_functions_do_not_make_the_path_cycle() -> Outcome {
    for rate in [5.0_f64, 20.0, 50.0, 300.0] {
        let value = optimum! { param rate; var x; minimize exp(rate * x) + x; subject to x >= -1; };
        assert_near(value, (-rate).exp() - 1.0);
    }
    Ok(())
}

#[test]
fn a_far_optimum_on_a_parabola_gets_no_false_verdict() -> Outcome {
    for least in [1e4, 1e7, 1e10, 1e-130] {
        match convex! { param least; var x, y; minimize y; subject to x^2 <= y; x >= least; }?.solve() {
            Ok(best) => assert_near(best.objective(), least * least),
            Err(error) => assert!(matches!(error, Error::Unfinished(_)), "{least}: {error}"),
        }
    }
    Ok(())
}

#[test]
fn a_big_m_does_not_magnify_a_violation() -> Outcome {
    let best = convex! { var flow: nonneg, open: nonneg, other: nonneg;
        maximize flow; subject to flow <= 1e9 * open; flow <= 50; open + other <= 0;
    }?
    .solve()?;
    assert!(best.flow < 1e-3, "{best}");
    Ok(())
}

/// A ring of buses with chords, whose susceptances span five decades. The angles are free variables.
#[test]
fn every_interior_method_dispatches_a_grid() -> Outcome {
    let (mut random, buses, lines) = (Random::new(4), 150, 220);
    let mut incidence = DMatrix::zeros(lines, buses);
    for line in 0..lines {
        let (from, reach) = (line % buses, if line < buses { 1 } else { random.size(2, 12) });
        (incidence[(line, from)], incidence[(line, (from + reach) % buses)]) = (1.0, -1.0);
    }
    let susceptance = DVector::from_fn(lines, |_, _| 10.0_f64.powf(random.between(0.0, 5.0)));
    let (load, price) = (random.positive(buses), 1e3 * random.positive(buses));
    let mut problem = convex! {
        param incidence[m, n], susceptance[m], load[n], price[n];
        var angle[n], flow[m], output[n];
        minimize dot(price, output);
        subject to flow == susceptance .* (incidence * angle); incidence.T * flow == output - load;
            0 <= output <= 3; -1 <= flow <= 1; angle[0] == 0;
    }?;
    let best = problem.solve()?;
    assert!(best.report().iterations <= 25, "{}", best.report());
    assert_near(best.output.sum(), load.sum());
    for name in ["barrier", "primal-dual"] {
        let method: Method = name.parse().expect("it is a method");
        assert_close(
            [&problem.solve_with(&Settings::default().method(method))?.objective()],
            [&best.objective()],
            1e-6,
        );
    }
    Ok(())
}

/// Holdings of next to nothing are the next day's bounds.
#[test]
fn a_backtest_finishes_every_day() -> Outcome {
    let (mut random, n) = (Random::new(2), 30);
    let (factors, impact) = (0.01 * random.matrix(5, n), random.vector(n).map(|draw| 0.01 * draw.max(0.0)));
    let mut held = DVector::repeat(n, 1.0 / n as f64);
    for _ in 0..40 {
        let returns = 0.002 * random.vector(n);
        let best = convex! {
            param returns[n], factors[k, n], held[n], impact[n]: nonneg;
            var buy[n]: nonneg, sell[n]: nonneg;
            let w = held + buy - sell;
            maximize dot(returns, w) - 5 * sum_squares(factors * w) - 5e-4 * sum(buy + sell) - dot(impact, (buy + sell)^1.5);
            subject to sell <= held; w <= 0.2; sum(buy - sell) == 0;
        }?
        .solve()?;
        held = (&held + &best.buy - &best.sell).map(|holding| holding.max(0.0));
        assert_near(held.sum(), 1.0);
    }
    Ok(())
}

#[test]
fn a_warm_solve_that_is_cut_short_reports_no_stale_point() -> Outcome {
    let (mut random, settings) = (Random::new(3), Settings::default().algorithm(Algorithm::ActiveSet).warm_start(true));
    let (A, b) = (random.matrix(30, 12), 10.0 * random.vector(30));
    let mut problem =
        convex! { param A[m, n], b[m]; var x[n]; minimize sum_squares(A * x - b); subject to -0.1 <= x <= 0.1; }?;
    let earlier = problem.solve_with(&settings)?;
    problem.set_b(-&b)?;
    let Err(Error::Unfinished(why)) = problem.solve_with(&settings.max_iterations(1)) else { panic!("it needs more") };
    assert_eq!(why.cause(), Stop::IterationLimit);
    let last = problem.last_iterate().expect("it has a point for the new data");
    assert!(last.x.amax() <= 0.1);
    assert_near(last.objective(), (&A * &last.x + &b).norm_squared());
    assert_close(&-problem.solve()?.x, &earlier.x, 1e-6);
    Ok(())
}

#[test]
fn a_huge_objective_is_verified_to_its_last_place() -> Outcome {
    let (A, b) = (Random::new(5).matrix(30, 4), Random::new(6).vector(30));
    let fit = |b: DVector<f64>| {
        Ok::<_, Error>(optimum! { param A[m, n], b[m]; var x[n]: nonneg; minimize sum_squares(A * x - b); })
    };
    let plain = fit(b.clone())?;
    for unit in [1e6, 1e9, 1e12] {
        assert_near(fit(unit * &b)? / (unit * unit), plain);
    }
    Ok(())
}

#[test]
fn the_inexact_barrier_does_not_crawl_along_an_ellipsoid() -> Outcome {
    let settings = Settings::default().method("inexact-barrier".parse().expect("it is a method"));
    for seed in 0..40 {
        let mut random = Random::new(seed);
        let (F, a, c, inside) = (random.matrix(6, 5), random.vector(5), 30.0 * random.vector(5), random.vector(5));
        let (level, size) = (a.dot(&inside), 1.2 * (&F * &inside).norm_squared());
        let mut problem = convex! {
            param F[m, n], a[n], c[n], level, size;
            var x[n];
            minimize dot(c, x);
            subject to sum_squares(F * x) <= size; dot(a, x) == level;
        }?;
        assert_close([&problem.solve_with(&settings)?.objective()], [&problem.solve()?.objective()], 1e-4);
    }
    Ok(())
}

#[test]
fn a_penalty_of_zero_hides_no_tiny_column() -> Outcome {
    let mut random = Random::new(7);
    let (features, noise) = (random.matrix(80, 2), random.matrix(80, 1));
    let labels = DVector::from_fn(80, |i, _| (features.row(i).sum() + 2.0 * noise[i]).signum());
    let fit = |origins: [f64; 2], scales: [f64; 2]| {
        let column = |i: usize, j: usize| origins[j] + scales[j] * features[(i, j)];
        let (data, weight) = (DMatrix::from_fn(80, 2, column), 0.0);
        convex! { param data[m, 2], labels[m], weight: nonneg; var a, b[2];
            minimize sum(logistic(-labels .* (a + data * b))) + weight * norm1(b);
        }?
        .solve()
    };
    assert_near(fit([1.7e9, 4e-8], [1e6, 1e-8])?.objective(), fit([0.0; 2], [1.0; 2])?.objective());
    Ok(())
}

#[test]
fn a_tiny_optimum_is_not_taken_for_zero() -> Outcome {
    let sites = DMatrix::from_row_slice(2, 2, &[47.6, -122.3, 47.60003, -122.3]);
    let best = convex! { param sites[k, 2]; var center[2], area; minimize area;
        subject to for i in 0..k { sum_squares(center - sites[i, ..]) <= area; }
    }?
    .solve()?;
    assert_near(best.area / 2.25e-10, 1.0);
    Ok(())
}

#[test]
fn a_precision_matrix_is_found_in_any_units() -> Outcome {
    for variance in [1e-18, 1.0, 1e12] {
        let covariance = variance * DMatrix::from_row_slice(2, 2, &[1.0, 0.6, 0.6, 1.0]);
        let weights = variance * DMatrix::from_row_slice(2, 2, &[0.0, 0.1, 0.1, 0.0]);
        let best = convex! { param covariance[2, 2], weights[2, 2]: nonneg; var precision[2, 2]: symmetric;
            minimize trace(covariance * precision) - log_det(precision) + sum(weights .* abs(precision));
        }?
        .solve()?;
        assert_close([&(variance * best.precision[(0, 1)])], &[-0.5 / 0.75], 1e-4);
    }
    Ok(())
}

#[test]
fn rates_in_bits_a_second_finish_with_little_room() -> Outcome {
    let gains = DVector::from_fn(8, |i, _| 0.02 * 0.4_f64.powi(i as i32));
    let needs = gains.map(|gain| 1e10 * (gain * 4.995).ln_1p());
    let best = convex! { param gains[n]: pos, needs[n]; var power[n]: nonneg;
        maximize 1e10 * sum(log(1 + gains .* power));
        subject to sum(power) <= 40; 1e10 * log(1 + gains .* power) >= needs;
    }?
    .solve()?;
    assert_near(best.power[0], 5.035);
    Ok(())
}

#[test]
fn a_cone_that_nearly_binds_excuses_no_big_m() -> Outcome {
    let least = optimum! {
        var x, z;
        minimize 0.25 * x;
        subject to
        -0.8 * x <= 0.4 + 1e8 * (1 - z);
        1 <= z <= 2;
        -1 <= x <= 1;
        norm2([-1.0, 1.6, -0.3, -0.7] * x + [1.6, 0.5, 1.2, -0.3]) <= 2.55;
    };
    assert_near(least, -0.125);
    Ok(())
}

#[test]
fn a_start_far_up_a_steep_objective_does_not_hold_back_the_last_steps() -> Outcome {
    let least = optimum! {
        var x[2]: nonneg;
        let load = 1.628 * x[1];
        minimize 1.42 * (pos(load * log(load))^3 / 18.2)^3;
        subject to -30.8 <= x <= 30.8;
    };
    assert_near(least, 0.0);
    Ok(())
}

#[test]
fn a_repeated_column_beside_timestamps_changes_no_robust_fit() -> Outcome {
    let mut random = Random::new(11);
    for _ in 0..20 {
        let (plain, noise) = (random.matrix(60, 3), random.vector(60));
        let fit = |features: DMatrix<f64>| -> Result<f64, Error> {
            Ok(optimum! {
                param features[m, n], readings[m] = (plain.column(1) + &noise).map(|value| 290.0 + value);
                var offset, weights[n];
                minimize sum(huber(readings - offset - features * weights, 1));
            })
        };
        let raw = DMatrix::from_fn(60, 4, |i, j| match j {
            0 => 1.7e9 + 1e6 * plain[(i, 0)],
            1 => 101_325.0 + 500.0 * plain[(i, 1)],
            _ => 288.0 + 5.0 * plain[(i, 2)],
        });
        assert_near(fit(raw)?, fit(plain.clone())?);
    }
    Ok(())
}

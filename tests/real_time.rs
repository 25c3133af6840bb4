//! Long loops on hostile data: after `prepare` nothing allocates, and each verdict is that of a fresh solve.

use epigraph::nalgebra::{Matrix2, Vector2};
use epigraph::{Algorithm, Error, Settings, Status, convex};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Each test's share of 100,000.
const STEPS: usize = 25_000;
/// A fresh solve takes far longer than a step, so only one verdict in so many is compared.
const COMPARED: usize = 5;

/// Mostly between the two, and now and then one of the `special` values.
fn draw(random: &mut ChaCha8Rng, least: f64, most: f64, special: &[f64]) -> f64 {
    match special.get(random.random_range(0..20)) {
        Some(&value) => value,
        None => random.random_range(least..most),
    }
}

/// Runs the loop in which `$set` gives the problem each step's data. `$holds` is what any unfinished point must meet.
macro_rules! run {
    ($problem:ident, $random:ident, $set:block, |$best:ident| $holds:expr) => {{
        let settings = Settings::default().warm_start(true);
        let budgets: Vec<Settings> = (1..6).map(|budget| settings.clone().max_iterations(budget)).collect();
        $problem.prepare(&settings)?;
        let (mut $best, mut counts) = ($problem.solve_with(&settings)?, [0; 3]);
        for step in 0..STEPS {
            let budget = budgets.get($random.random_range(0..20));
            let mut status = Status::Unfinished;
            let counted = allocation_counter::measure(|| {
                let mut work = || -> Result<Status, Error> {
                    $set
                    $problem.advance(budget.unwrap_or(&settings), &mut $best)
                };
                status = work().unwrap();
            });
            assert_eq!(counted.count_total, 0, "step {step}: {status:?}, {}", $best.report());
            match status {
                Status::Unfinished => {
                    assert!($holds, "step {step}: {:?}", $best);
                    counts[2] += usize::from(budget.is_none());
                }
                Status::Optimal if step % COMPARED == 0 => {
                    let fresh = $problem.clone().solve()?.objective();
                    assert!(($best.objective() - fresh).abs() <= 1e-6 * (1.0 + fresh.abs()), "step {step}: {}", $best.report());
                    counts[0] += 1;
                }
                Status::Infeasible if step % COMPARED == 0 => {
                    assert!(matches!($problem.clone().solve(), Err(Error::Infeasible(_))), "step {step}");
                    counts[1] += 1;
                }
                Status::Optimal | Status::Infeasible => {}
                _ => panic!("step {step}: {status:?}"),
            }
        }
        let [optimal, infeasible, stalled] = counts;
        assert!(optimal > 1000 && infeasible > 50 && 1000 * stalled < STEPS, "{counts:?}");
        Ok(())
    }};
}

#[test]
fn a_regulator_with_limits_that_vanish_and_meet() -> Result<(), Error> {
    let (mut random, x0, mut limit, wall) = (ChaCha8Rng::seed_from_u64(1), Vector2::new(0.5, 0.0), 1.0, f64::INFINITY);
    let mut problem = convex! {
        dim T = 8;
        param x0[2], limit, wall;
        var x[2, T + 1], u[T];
        minimize sum_squares(x) + 0.1 * sum_squares(u);
        subject to x[.., 0] == x0; -limit <= u <= limit; x[0, ..] <= wall;
        for t in 0..T { x[.., t + 1] == [1, 0.1; 0, 1] * x[.., t] + [0, 0.1] * u[t]; }
    }?;
    run!(
        problem,
        random,
        {
            limit = draw(&mut random, 0.5, 2.0, &[0.0, f64::INFINITY]);
            problem.set_x0([draw(&mut random, -1.0, 1.0, &[0.0]), draw(&mut random, -1.0, 1.5, &[0.0])])?;
            problem.set_limit(limit)?;
            problem.set_wall(draw(&mut random, 0.8, 2.0, &[f64::INFINITY]))?;
        },
        |best| best.u.amax() <= limit || best.report().primal_residual.is_infinite()
    )
}

#[test]
fn a_plant_whose_matrices_pass_through_zero() -> Result<(), Error> {
    let (mut random, x0, plants, wall) =
        (ChaCha8Rng::seed_from_u64(2), Vector2::new(1.0, 0.0), [Matrix2::<f64>::identity(); 4], 9.0);
    let mut problem = convex! {
        param plants[T][2, 2]: dense, x0[2], wall;
        var x[2, T + 1], u[2, T];
        minimize sum_squares(x) + norm1(u);
        subject to x[.., 0] == x0; -0.3 <= u <= 0.3; x[0, T] <= wall;
        for t in 0..T { x[.., t + 1] == plants[t] * x[.., t] + u[.., t]; }
    }?;
    run!(
        problem,
        random,
        {
            let (sine, cosine) = draw(&mut random, -1.0, 1.0, &[0.0, 0.0]).sin_cos();
            problem.set_plants([Matrix2::new(cosine, -sine, sine, cosine); 4])?;
            problem.set_x0([draw(&mut random, -2.0, 2.0, &[0.0]), draw(&mut random, -2.0, 2.0, &[0.0])])?;
            problem.set_wall(draw(&mut random, -0.5, 2.0, &[f64::INFINITY]))?;
        },
        |best| best.u.amax() <= 0.3
    )
}

#[test]
fn a_path_with_cones() -> Result<(), Error> {
    let (mut random, start, reach) = (ChaCha8Rng::seed_from_u64(3), Vector2::new(1.0, 1.0), 0.1);
    let mut problem = convex! {
        dim T = 4;
        param start[2], reach: pos;
        var p[2, T + 1], v[2, T];
        minimize sum_squares(p) + sum(norm2(v, axis = 0));
        subject to p[.., 0] == start; norm2(p[.., T]) <= reach; -0.9 <= v <= 0.9;
        for t in 0..T { p[.., t + 1] == p[.., t] + 0.5 * v[.., t]; norm2(v[.., t]) <= 1; }
    }?;
    run!(
        problem,
        random,
        {
            problem.set_start([draw(&mut random, -2.0, 2.0, &[0.0]), draw(&mut random, -2.0, 2.0, &[0.0])])?;
            problem.set_reach(draw(&mut random, 0.05, 0.5, &[]))?;
        },
        |best| best.v.amax() <= 0.9
    )
}

#[test]
fn a_smooth_share_of_a_budget() -> Result<(), Error> {
    let (mut random, prices, budget, cap) = (ChaCha8Rng::seed_from_u64(4), [1.0; 4], 4.0, 2.0);
    let mut problem = convex! {
        param prices[n]: dense, budget, cap;
        var x[n];
        maximize sum(log(x)) - 0.1 * sum(exp(x));
        subject to dot(prices, x) <= budget; 0.2 <= x <= cap;
    }?;
    run!(
        problem,
        random,
        {
            problem.set_prices([(); 4].map(|()| draw(&mut random, 0.5, 2.0, &[0.0])))?;
            problem.set_budget(draw(&mut random, 0.3, 8.0, &[f64::INFINITY]))?;
            problem.set_cap(draw(&mut random, 0.3, 3.0, &[0.2, f64::INFINITY]))?;
        },
        |best| best.x.min() >= 0.2
    )
}

#[test]
fn what_would_allocate_is_refused_with_its_reason() -> Result<(), Error> {
    let mut matrix = convex! { var X[2, 2]: psd; minimize trace(X); }?;
    assert!(matrix.prepare(&Settings::default()).is_err_and(|error| error.to_string().contains("matrix inequality")));
    let slope = 1.0;
    let mut line = convex! { param slope; var x; minimize slope * x; subject to x >= 0; }?;
    assert!(line.prepare(&Settings::default().trace(true)).is_err_and(|error| error.to_string().contains("trace")));
    Ok(())
}

#[test]
fn an_unbounded_step_allocates_nothing() -> Result<(), Error> {
    let (slope, floor, settings) = (1.0, 1.0, Settings::default());
    let mut wedge = convex! {
        param slope, floor;
        var x, y;
        minimize slope * x + y;
        subject to x + y >= floor; x - y >= 0; y >= 0;
    }?;
    wedge.prepare(&settings)?;
    let mut best = wedge.solve()?;
    for floor in [0.5, 30.0] {
        let counted = allocation_counter::measure(|| {
            wedge.set_slope(-1.0).and_then(|_| wedge.set_floor(floor)).unwrap();
            assert_eq!(wedge.advance(&settings, &mut best).unwrap(), Status::Unbounded);
        });
        assert_eq!(counted.count_total, 0);
    }
    Ok(())
}

/// The conflict runs through the dynamics, and must be drawn from an interior-point method's rough multipliers.
#[test]
fn a_throw_at_the_wall_is_proved_infeasible_in_few_iterations() -> Result<(), Error> {
    let (mut random, state, round) = (ChaCha8Rng::seed_from_u64(5), [0.0; 4], false);
    let mut problem = convex! {
        dim T = 20;
        param state[4];
        flag round;
        var x[4, T + 1], u[2, T];
        minimize sum_squares(x) + 0.1 * sum_squares(u);
        subject to x[.., 0] == state; -2 <= x[0..2, 1..] <= 2;
        for t in 0..T {
            x[.., t + 1] == kron([1, 0.1; 0, 1], eye(2)) * x[.., t] + kron([0.005; 0.1], eye(2)) * u[.., t];
            if round { norm2(u[.., t]) <= 1; } else { -1 <= u[.., t] <= 1; }
        }
    }?;
    let settings = Settings::default().algorithm(Algorithm::InteriorPoint).max_iterations(20);
    for round in [false, true] {
        problem.set_round(round)?;
        problem.set_state(state)?;
        let mut best = problem.solve()?;
        for _ in 0..50 {
            let (sine, cosine) = random.random_range(0.0..7.0_f64).sin_cos();
            let speed = random.random_range(3.5..6.0);
            problem.set_state([0.0, 0.0, speed * cosine, speed * sine])?;
            assert_eq!(problem.advance(&settings, &mut best)?, Status::Infeasible);
        }
    }
    Ok(())
}

//! What a program reads back: named values, slacks, and multipliers by their counters.

use epigraph::nalgebra::Complex;
use epigraph::{Algorithm, Settings, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near};

convex! {
    struct Rebalance;
    dim n = 2;
    param held[n];
    var w[n];
    pub let trade = w - held;
    pub let turnover = norm1(trade);
    pub let ratio = w[0] / (w[1] + 4);
    pub let logs = log(w - 1);
    minimize sum_squares(w - [3, 0]);
    subject to
        loose: turnover <= 10;
        cap: w <= 2;
        band: -1 <= w <= 5;
        size: abs(w) <= 3;
        for i in 0..n { for j in 0..n if i != j { apart: w[i] - w[j] <= 7; } }
}

#[test]
fn a_pub_let_has_its_true_value() -> Outcome {
    let mut problem = Rebalance::new([1.0, 1.0])?;
    let best = problem.solve()?;
    assert_close(&best.trade, &[1.0, -1.0], 1e-6);
    assert_close(&[best.turnover, best.ratio], &[2.0, 0.5], 1e-6);
    assert!(best.logs.len() == 2 && best.logs.iter().all(|entry| entry.is_nan()));
    assert!(best.to_string().contains("turnover = 2"));
    problem.set_held([0.0, 5.0])?;
    assert_close([&problem.solve()?.turnover], &[7.0], 1e-6);
    Ok(())
}

#[test]
fn a_pub_let_may_be_of_any_kind() -> Outcome {
    let best =
        convex! { geometric; var w, h; pub let area = w * h; maximize area; subject to w + h <= 20; }?.solve()?;
    assert_close([&best.area], &[100.0], 1e-6);
    let best = convex! { var z[2]: complex; pub let turned = 1i * z; minimize sum_squares(z - 2); }?.solve()?;
    assert!((best.turned[1] - Complex::new(0.0, 2.0)).norm() < 1e-6);
    let best =
        convex! { var x; pub let root = sqrt(x - 1e-9); pub let duals = [x, 1; 2, 3]; minimize x; subject to x >= 0; }?
            .solve()?;
    assert!(best.root.abs() < 1e-3 && best.duals[(1, 0)] == 2.0);
    Ok(())
}

#[test]
fn slacks_are_shaped_like_the_multipliers() -> Outcome {
    let mut problem = Rebalance::new([1.0, 1.0])?;
    let best = problem.solve()?;
    let slacks = problem.slacks(&best);
    assert_close([&slacks.loose], &[8.0], 1e-6);
    assert_close(slacks.cap.iter().chain(&slacks.band).chain(&slacks.size), &[0.0, 2.0, 3.0, 1.0, 1.0, 3.0], 1e-6);
    assert_close(slacks.apart_at([1, 0]), &[9.0], 1e-6);
    assert_eq!(slacks.apart_at([1, 1]), None);

    let mut changed = best.clone();
    changed.w[0] = 2.5;
    assert_close([&problem.slacks(&changed).cap[0]], &[-0.5], 1e-6);
    assert!(Rebalance::new([0.0; 2])?.slacks(&best).loose > 7.9);
    Ok(())
}

#[test]
fn the_slack_of_a_matrix_inequality_is_the_difference() -> Outcome {
    let mut problem =
        convex! { var t; minimize t; subject to above: t * eye(2) >> [0, 1; 1, 0]; twin: [t, 1i; -1i, 3] >> 0; }?;
    let best = problem.solve()?;
    assert_close(&problem.slacks(&best).above, &[1.0, -1.0, -1.0, 1.0], 1e-6);
    assert!((problem.slacks(&best).twin[(0, 1)] - Complex::i()).norm() < 1e-6);
    let mut problem = convex! { geometric; var x; maximize x; subject to x <= 2; wide: x <= 6; }?;
    let best = problem.solve()?;
    assert_close([&problem.slacks(&best).wide], &[3.0_f64.ln()], 1e-6);
    Ok(())
}

#[test]
fn stored_solutions_keep_the_new_fields_and_open_without_counters() -> Outcome {
    let best = Rebalance::new([1.0, 1.0])?.solve()?;
    let read: RebalanceSolution = postcard::from_bytes(&postcard::to_allocvec(&best).unwrap()).unwrap();
    assert_eq!((read.turnover, read.duals().apart_at([1, 0])), (best.turnover, Some(&best.duals().apart[1])));
    let mut stored = serde_json::to_value(&best).unwrap();
    assert!(stored["duals"].as_object_mut().unwrap().remove("apart.counters").is_some());
    let read: RebalanceSolution = serde_json::from_value(stored).unwrap();
    assert_eq!((read.duals().apart.len(), read.duals().apart_at([1, 0])), (2, None));

    for on in [true, false] {
        let best = convex! { var x; minimize x^2; subject to if on { floor: x >= 1; } }?.solve()?;
        let stored = serde_json::to_string(&best).unwrap();
        let both = [best, serde_json::from_str(&stored).unwrap()];
        assert_eq!(both[1].duals().floor.is_some(), on);
        assert_near(both[1].duals().floor.unwrap_or(2.0), 2.0);
    }
    Ok(())
}

#[test]
fn a_conflict_has_weights() -> Outcome {
    let floor = 5.0;
    let mut problem = convex! {
        param floor;
        var x[2];
        minimize sum(x);
        subject to need: x[0] + 2 * x[1] >= floor; for i in 0..2 { cap: -9 <= x[i] <= 1; } if floor > 0 { idle: x[0] - x[1] <= 99; }
    }?;
    assert!(problem.conflict().is_none() && problem.solve().is_err() && problem.ray().is_none());
    let weights = problem.conflict().unwrap();
    let idle = weights.idle.unwrap();
    assert!(weights.need > 0.0 && 5.0 * weights.need > weights.cap[0] + weights.cap[1] + 99.0 * idle);
    assert_close(
        &[weights.cap[0] + idle, weights.cap[1] - idle].map(|weight| weight / weights.need),
        &[1.0, 2.0],
        1e-6,
    );
    problem.set_floor(1.0)?;
    assert!(problem.conflict().is_none() && problem.solve().is_ok() && problem.conflict().is_none());
    Ok(())
}

#[test]
fn a_ray_has_a_field_for_each_variable() -> Outcome {
    let mut problem = convex! {
        var x[i in 2][i + 1]: nonneg, S[2, 2]: symmetric;
        maximize x[0][0];
        subject to x[1] == [3, 0] * x[0][0] + 1; S == [0, 2; 2, 0] * x[0][0];
    }?;
    assert!(problem.solve().is_err() && problem.conflict().is_none());
    let ray = problem.ray().unwrap();
    assert!(ray.x[0][0] > 0.0);
    assert_close(&(&ray.x[1] / ray.x[0][0]), &[3.0, 0.0], 1e-6);
    assert_close(&(&ray.S / ray.x[0][0]), &[0.0, 2.0, 2.0, 0.0], 1e-6);
    Ok(())
}

convex! {
    struct Growing;
    param G[m, n], c[n];
    var x[n]: nonneg;
    minimize sum_squares(x - c) + 0.1 * norm1(x - 0.2);
    subject to cut: G * x <= 1; size: abs(x - 0.5) <= 0.6; for i in 1..n { ramp: -x[0] - 2 <= x[i] - x[i - 1] <= x[0] + 0.7; }
}

#[test]
fn a_start_from_other_sizes_saves_iterations() -> Outcome {
    let mut random = Random::new(4);
    let (G, c) = (random.matrix(60, 20), random.vector(20));
    let sized = |rows: usize, columns: usize| Growing::new(G.view((0, 0), (rows, columns)), c.rows(0, columns));
    let settings = Settings::default().algorithm(Algorithm::InteriorPoint);
    let earlier = sized(58, 19)?.solve()?;
    for (rows, columns) in [(58, 19), (60, 19), (58, 20), (57, 18)] {
        let (cold, mut problem) = (sized(rows, columns)?.solve_with(&settings)?, sized(rows, columns)?);
        problem.start_from(&earlier)?;
        let warm = problem.solve_with(&settings)?;
        assert_near(warm.objective(), cold.objective());
        assert!(2 * warm.report().iterations <= cold.report().iterations, "{} after {}", warm.report(), cold.report());
    }
    let (mut broken, mut problem) = (earlier.clone(), sized(0, 1)?);
    broken.x[3] = f64::NAN;
    assert_error(problem.start_from(&broken), "Data", &["`x`", "NaN"]);
    broken.x.fill(-1e9);
    problem.start_from(&broken)?;
    assert_near(problem.solve()?.objective(), sized(0, 1)?.solve()?.objective());
    Ok(())
}

#[test]
fn any_model_can_start_from_its_own_solution() -> Outcome {
    macro_rules! again {
        ($($model:tt)*) => {{
            let mut problem = convex! { $($model)* }?;
            let cold = problem.clone().solve()?;
            problem.start_from(&cold)?;
            assert_close([&problem.solve()?.objective()], [&cold.objective()], 1e-6);
        }};
    }
    again! { var X[2, 2]: psd, t; minimize trace(X) + t^2; subject to above: X >> [t, 1; 1, 0]; }
    again! { var p[3]; maximize sum(entr(p)) - exp(log_sum_exp(p)) - norm2(p - 1); subject to whole: sum(p) == 1; }
    again! { var z[2]: complex; minimize norm1(z); subject to turn: sum(z) == 2i; twin: [1, z[0]; conj(z[0]), 1] >> 0; }
    again! { geometric; var w, h; maximize w * h; subject to fence: w + h <= 20; if 1 > 2 { never: w <= 1; } }
    Ok(())
}

#[test]
fn a_conflict_names_each_entry_of_a_norm_once() -> Outcome {
    let mut problem = convex! { var U[2, 4]; subject to thrust: norm2(U, axis = 0) <= 1; far: sum(U) >= 10; }?;
    let message = problem.solve().expect_err("four unit vectors add up to less").to_string();
    assert!(message.contains("`thrust` (4 entries, from [0] to [3]) and `far`"), "{message}");
    Ok(())
}

#[test]
fn a_mask_of_bools_is_data() -> Outcome {
    let is_open = vec![true, false, true];
    let mut problem = convex! { param is_open[n]; var x[n]; maximize sum(x); subject to x <= is_open; }?;
    assert_near(problem.solve()?.objective(), 2.0);
    Ok(())
}

#[test]
fn a_conflict_names_its_rows_before_the_bounds_of_variables() -> Outcome {
    for algorithm in [Algorithm::InteriorPoint, Algorithm::ActiveSet] {
        let mut problem = convex! { var x[30]: nonneg; minimize sum_squares(x); subject to debt: sum(x) <= -1; }?;
        let Err(epigraph::Error::Infeasible(conflict)) = problem.solve_with(&Settings::default().algorithm(algorithm))
        else {
            panic!("no sum of these is negative")
        };
        assert_eq!((conflict.constraints().len(), &*conflict.constraints()[0].name), (31, "debt"));
    }
    Ok(())
}

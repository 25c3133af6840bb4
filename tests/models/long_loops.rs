//! A loop means what its vectorized form does, and makes a program of about that size.

use epigraph::{Format, convex};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near, optimum};

/// Long enough for running sums, and for a program of quadratic size to show.
const LENGTH: usize = 400;

macro_rules! alike {
    ($($name:ident: {$($looped:tt)*} is {$($vectorized:tt)*})*) => {$(
        #[test]
        fn $name() -> Outcome {
            let mut random = Random::new(3);
            let (y, c) = (random.vector(LENGTH), random.positive(LENGTH));
            let mut looped = convex! { param y[n] = &y, c[n]: nonneg + tunable = &c; var x[n]; $($looped)* }?;
            let mut vectorized = convex! { param y[n] = &y, c[n]: nonneg + tunable = &c; var x[n]; $($vectorized)* }?;
            for c in [c.clone(), c.map(|entry| 1.1 - entry)] {
                looped.set_c(&c)?;
                vectorized.set_c(&c)?;
                assert_close([&looped.solve()?.objective()], [&vectorized.solve()?.objective()], 1e-6);
            }
            assert_close(&looped.gradient()?.c, &vectorized.gradient()?.c, 1e-3);
            let size = |text: Result<String, _>| text.map_or(0, |text| text.lines().count());
            assert!(size(looped.export(Format::Mps)) <= 3 * size(vectorized.export(Format::Mps)));
            Ok(())
        }
    )*};
}

alike! {
    a_prefix: { minimize sum_squares(x - y); subject to for i in 0..n { sum(x[0..=i]) <= c[i]; } }
        is { minimize sum_squares(x - y); subject to cumsum(x) <= c; }
    a_suffix_as_a_loop: { minimize sum_squares(x - y); subject to for i in 0..n { sum(c[j] * x[j] for j in i..n) <= 1; } }
        is { minimize sum_squares(x - y); subject to sum(c .* x) - cumsum(c .* x) + c .* x <= 1; }
    an_inner_product: { minimize sum_squares(x - y); subject to for i in 0..n { dot(c[..=i], x[..=i]) >= sum(c[..=i]) / 9; } }
        is { minimize sum_squares(x - y); subject to cumsum(c .* x) >= cumsum(c) / 9; }
    a_curved_prefix: { minimize sum_squares(x - y); subject to for i in 0..n { norm1(x[..=i] - c[..=i]) <= 0.5 * (i + 1); } }
        is { minimize sum_squares(x - y); subject to cumsum(abs(x - c)) <= 0.5 * cumsum(ones(n)); }
    a_running_maximum: { minimize sum_squares(x - y) + sum(c[i] * max(x[..=i]) for i in 0..n); }
        is { minimize sum_squares(x - y) + dot(c, cummax(x)); }
    a_running_minimum: { minimize sum_squares(x - y) - sum(c[i] * min(x[j] for j in 0..=i) for i in 0..n); }
        is { minimize sum_squares(x - y) + dot(c, cummax(-x)); }
    what_does_not_change: { minimize sum_squares(x - y); subject to for i in 0..n { let top = max(x); x[i] >= top - 1 - c[i]; cumsum(x)[i] <= 1; } }
        is { minimize sum_squares(x - y); subject to x >= max(x) - 1 - c; cumsum(x) <= 1; }
    a_long_sum_in_every_pass: { minimize sum_squares(x - y); subject to for i in 0..n { x[i] - mean(x) <= c[i]; } }
        is { minimize sum_squares(x - y); subject to x - mean(x) <= c; }
}

#[test]
fn a_partial_likelihood_is_what_its_terms_add_up_to() -> Outcome {
    let Z = Random::new(5).matrix(120, 3);
    let mut problem = convex! { param Z[m, k] = &Z; var b[k]; let h = Z * b; minimize sum(log_sum_exp(h[i..]) - h[i] for i in 0..m); }?;
    let best = problem.solve()?;
    let h = &Z * &best.b;
    let plain: f64 = (0..120).map(|i| h.iter().skip(i).map(|entry| entry.exp()).sum::<f64>().ln() - h[i]).sum();
    assert_close([&best.objective()], [&plain], 1e-7);
    let there = problem.objective_at(best.b.as_slice())?;
    assert!((there.value - plain).abs() < 1e-8 && there.gradient.amax() < 1e-3);
    Ok(())
}

#[test]
fn a_loop_with_no_pass_imposes_no_domain() -> Outcome {
    assert_near(
        optimum! { var x, y[3]; minimize (x + 1)^2 + sum_squares(y); subject to for i in 0..3 if i > 5 { y[i] <= log(x); } },
        0.0,
    );
    Ok(())
}

#[test]
fn a_sum_in_a_matrix_inequality_stays_symmetric() -> Outcome {
    let value = optimum! {
        var x[20], t[20];
        minimize sum(t);
        subject to x == 0.1; for i in 0..20 { [t[i], sum(x); dot(ones(20), x), 1] >> 0; }
    };
    assert_close([&value], &[80.0], 1e-6);
    Ok(())
}

#[test]
fn a_filter_on_an_index_finds_what_a_scan_would() -> Outcome {
    let mut random = Random::new(7);
    let [from, to] = [(); 2].map(|()| (0..60).map(|_| random.size(0, 9)).collect::<Vec<_>>());
    let best = convex! {
        index from[e], to[e];
        var count[4, 12];
        subject to for v in 0..12 {
            count[0, v] == sum(k for k in 0..e if from[k] == v);
            count[1, v] == sum(k for k in 5..e - 5 if k % 2 == 0 && v == to[k]);
            count[2, v] == sum(k for k in 0..e if from[k] == v || to[k] == v);
            count[3, v] == sum(k for k in 0..e + 3 if k < e && from[k] == v - 1);
        }
    }?
    .solve()?;
    for v in 0..12 {
        let total = |test: &dyn Fn(usize) -> bool| (0..60).filter(|&k| test(k)).sum::<usize>() as f64;
        let want = [
            total(&|k| from[k] == v),
            total(&|k| (5..55).contains(&k) && k % 2 == 0 && to[k] == v),
            total(&|k| from[k] == v || to[k] == v),
            total(&|k| from[k] + 1 == v),
        ];
        assert_close(&best.count.column(v).into_owned(), &want, 1e-7);
    }
    let too_long =
        convex! { index from[e]; var x; subject to for v in 0..2 { x >= sum(k for k in 0..e + 1 if from[k] == v); } };
    assert_error(too_long, "Data", &["the index is 60"]);
    assert_error(convex! { var x[50]; subject to for i in 0..=50 { sum(x[0..=i]) <= 1; } }, "Data", &["i = 50"]);
    Ok(())
}

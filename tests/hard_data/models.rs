//! One model that holds every class, written in two ways. A class leaves the other classes' blocks empty.

use epigraph::nalgebra::DVector;
use epigraph::{Error, Settings, convex};

use crate::plant::Data;
use crate::support::Random;

/// Defines a function that solves `data`. With `earlier` data it solves that first, and then sets every param in a
/// random order, with failing calls between.
macro_rules! model {
    ($name:ident, [$($sign:tt)?], $($statements:tt)*) => {
        pub fn $name(
            data: &Data,
            earlier: Option<&Data>,
            settings: &Settings,
            random: &mut Random,
        ) -> Result<(DVector<f64>, f64), Error> {
            let first = earlier.unwrap_or(data);
            let ([a, b, e, l, h], [balls, sums, cones]) = (first.sizes.terms, first.sizes.curved);
            let mut problem = convex! {
                dim a, b, e, l, h, balls, sums, cones, k = first.sizes.width, p = first.sizes.order;
                dim matrices = first.sizes.matrices;
                param fixed = data.constant, c[n] = first.cost, lower[n] = first.bounds[0], upper[n] = first.bounds[1];
                param A[m, n] = first.inequalities, low[m] = first.limits[0], high[m] = first.limits[1];
                param E[q, n] = first.equalities.matrix, f[q] = first.equalities.offset;
                param R[r, n] = first.squares, P[n, n]: psd = first.squares.tr_mul(&first.squares);
                param F[t, n] = first.terms.matrix, g[t] = first.terms.offset, w[t]: nonneg = first.weights;
                param B[balls * k, n] = first.ellipsoids.matrix, B0[balls * k] = first.ellipsoids.offset;
                param radii[balls]: nonneg = first.radii;
                param G[sums * k, n] = first.exponents.matrix, G0[sums * k] = first.exponents.offset;
                param C[cones * k, n] = first.cones.matrix, C0[cones * k] = first.cones.offset;
                param M[matrices * p * p, n] = first.matrices.matrix, M0[matrices * p * p] = first.matrices.offset;
                var x[n];
                let u = F * x + g;
                $($statements)*
            }?;
            if earlier.is_some() {
                let _ = problem.solve();
                let mut pending: Vec<usize> = (0..10).collect();
                while !pending.is_empty() {
                    match pending.swap_remove(random.size(0, pending.len() - 1)) {
                        0 => problem.set_c(&data.cost),
                        1 => problem.set_lower(&data.bounds[0]).and(problem.set_upper(&data.bounds[1])),
                        2 => problem.set_low(&data.limits[0]).and(problem.set_high(&data.limits[1])),
                        3 => problem.set_A(&data.inequalities).and(problem.set_w(&data.weights)),
                        4 => problem.set_E(&data.equalities.matrix).and(problem.set_f(&data.equalities.offset)),
                        5 => problem.set_R(&data.squares).and(problem.set_P(data.squares.tr_mul(&data.squares))),
                        // A constant argument must stay in its domain on the way.
                        6 => (problem.set_g(data.weights.map(|_| 1.0)).and(problem.set_F(&data.terms.matrix)))
                            .and(problem.set_g(&data.terms.offset)),
                        7 => problem.set_B(&data.ellipsoids.matrix).and(problem.set_B0(&data.ellipsoids.offset)),
                        8 => (problem.set_G(&data.exponents.matrix).and(problem.set_G0(&data.exponents.offset)))
                            .and(problem.set_C(&data.cones.matrix).and(problem.set_C0(&data.cones.offset))),
                        _ => problem.set_M(&data.matrices.matrix).and(problem.set_M0(&data.matrices.offset)),
                    }?;
                    let spoilt = [f64::NAN, f64::INFINITY][random.size(0, 1)];
                    assert!(data.cost.is_empty() || problem.set_c(data.cost.map(|_| spoilt)).is_err());
                    if random.size(0, 9) == 0 {
                        let _ = problem.solve_with(&Settings::default().max_iterations(5));
                    }
                }
            }
            problem.solve_with(settings).map(|best| (best.x.clone(), $($sign)? best.objective()))
        }
    };
}

model! {
    plain, [],
    minimize fixed + dot(c, x) + quad_form(x, P)
        + dot(w[0..a], abs(u[0..a]))
        + dot(w[a..a + b], logistic(u[a..a + b]))
        + dot(w[a + b..a + b + e], exp(u[a + b..a + b + e]))
        - dot(w[a + b + e..a + b + e + l], log(u[a + b + e..a + b + e + l]))
        - dot(w[t - h..t], entr(u[t - h..t]));
    subject to
        lower <= x <= upper;
        low <= A * x <= high;
        E * x + f == 0;
        for i in 0..balls { sum_squares((B * x + B0)[i * k..i * k + k]) <= radii[i]^2; }
        for i in 0..sums { log_sum_exp((G * x + G0)[i * k..i * k + k]) <= 0; }
        for i in 0..cones { norm2((C * x + C0)[i * k + 1..i * k + k]) <= (C * x + C0)[i * k]; }
        for i in 0..matrices { reshape((M * x + M0)[i * p * p..(i + 1) * p * p], p, p) >> 0; }
}

model! {
    rewritten, [-],
    var kinks[a];
    maximize -fixed - dot(c, x) - sum_squares(R * x) - dot(w[0..a], kinks)
        - sum(w[i] * log_sum_exp([0, u[i]]) for i in a..a + b)
        - sum(w[i] * exp(u[i]) for i in a + b..a + b + e)
        + sum(w[i] * log(u[i]) for i in a + b + e..t - h)
        - sum(w[i] * rel_entr(u[i], 1) for i in t - h..t);
    subject to
        for i in 0..matrices { lambda_min(reshape((M * x + M0)[i * p * p..(i + 1) * p * p], p, p)) >= 0; }
        for i in 0..cones { norm((C * x + C0)[i * k + 1..i * k + k], 2) - (C * x + C0)[i * k] <= 0; }
        for i in 0..sums { sum(exp((G * x + G0)[i * k..i * k + k])) <= 1; }
        for i in 0..balls { norm2((B * x + B0)[i * k..i * k + k]) <= radii[i]; }
        -f == E * x;
        for i in 0..m { A[i, ..].T * x <= high[i]; A[i, ..].T * x >= low[i]; }
        x <= upper; -x <= -lower;
        -kinks <= u[0..a] <= kinks;
}

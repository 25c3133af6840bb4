//! The syntax, the two forms, and the shapes and signs of the multipliers.

use epigraph::convex;
use epigraph::nalgebra::{DMatrix, DVector};

use crate::support::{Outcome, assert_close, assert_near, optimum};

#[test]
fn precedence() -> Outcome {
    assert_near(optimum! { var x; maximize -x^2 + 2^3^2 + 1/2 + 2^-1 - -1; subject to x >= 3 }, 505.0);
    Ok(())
}

#[test]
fn each_constraint_may_have_its_own_subject_to() -> Outcome {
    assert_near(optimum! { var x, y; minimize x + y; subject to a: x >= 3; subject to b: y >= 4 }, 7.0);
    Ok(())
}

#[test]
#[rustfmt::skip]
fn a_number_gives_its_dot_back_to_an_entrywise_operator() -> Outcome {
    let (a, b) = ([[1, 2], [3, 4]], [[1, 0], [1, 1]]);
    assert_near(optimum! { param a[2, 2], b[2, 2]; var x; minimize sum(a^2.*b) + sum(12./a); }, 51.0);
    assert_near(optimum! { param a[2, 2], b[2, 2]; var x; minimize sum(a^2. * b); }, 50.0);
    Ok(())
}

#[test]
fn slices_blocks_and_transposes() -> Outcome {
    let best = convex! {
        var X[3, 4], y[4];
        let grid = [1, 2, 3, 4; 5, 6, 7, 8; 9, 10, 11, 12];
        subject to
            X[..2, ..] == grid[1..=2, ..];
            X[2, ..] == grid.T[.., 0];
            [y[1..].T, y[0]; X[1..3, 0..3], X[1.., 3]] == [X[0, ..].T; grid[2, ..].T; grid[0, ..].T];
    }?
    .solve()?;
    assert_close(&best.X.transpose(), &[5., 6., 7., 8., 9., 10., 11., 12., 1., 2., 3., 4.], 1e-8);
    assert_close(&best.y, &[8.0, 5.0, 6.0, 7.0], 1e-8);
    Ok(())
}

#[test]
fn names_from_rust_are_sizes_or_numbers() -> Outcome {
    let (n, floor, data) = (4_usize, 2_i32, [1.0_f64, 5.0]);
    let value = optimum! {
        var x[n + 1 - 1];
        minimize 1 / n * sum_squares(x) + sum(0.5^i * x[i] for i in 0..{ data.len() });
        subject to x >= floor; x[n - 1] >= { data[1] };
    };
    assert_near(value, 12.25);
    Ok(())
}

#[test]
fn index_lists_drive_indices_ranges_and_filters() -> Outcome {
    let (start, weight) = (vec![0_usize, 2, 2, 5], [1.0, 7.0, 2.0]);
    let mut problem = convex! {
        index start[k + 1];
        param weight[k];
        var x[5];
        minimize sum_squares(x);
        subject to for g in 0..k if !(start[g] == start[g + 1]) && (g < 1 || g >= 2) {
            let members = x[start[g]..start[g + 1]];
            total: sum(members) == weight[g] * (g + 1);
        }
    }?;
    let best = problem.solve()?;
    assert_close(&best.x, &[0.5, 0.5, 2.0, 2.0, 2.0], 1e-8);
    assert_close(&best.duals().total, &[-1.0, -4.0], 1e-7);
    problem.set_start([0, 1, 1, 5])?;
    assert_close(&problem.solve()?.x, &[1.0, 1.5, 1.5, 1.5, 1.5], 1e-8);
    Ok(())
}

#[test]
fn sizes_may_be_zero() -> Outcome {
    let (A, b, c) = (Vec::<Vec<f64>>::new(), Vec::<f64>::new(), [1.0, 2.0]);
    let mut problem = convex! {
        param A[m, n], b[m], c[n];
        var x[n], nothing[m];
        minimize sum_squares(x - c) + norm1(nothing) + norm_inf(nothing) + sum(exp(nothing[i]) for i in 0..m);
        subject to none: A * x <= b;
    }?;
    let best = problem.solve()?;
    assert_close(&best.x, &c, 1e-8);
    assert!(best.nothing.is_empty() && best.duals().none.is_empty());
    assert_near(optimum! { var x[0]; minimize sum(x) + 3; }, 3.0);
    Ok(())
}

#[test]
fn an_unused_let_imposes_no_domain() -> Outcome {
    assert_near(optimum! { var x; let a = log(x); let b = a + 1; minimize (x + 2)^2; }, 0.0);
    Ok(())
}

#[test]
fn multipliers_have_the_stated_signs_and_shapes() -> Outcome {
    let best = convex! {
        var x[3], Y[2, 2], z, w[2];
        maximize -sum_squares(x - [-2, 0.5, 4]) - sum_squares(Y) + 3 * z - sum_squares(w - [5, -7]);
        subject to
            r#box: 0 <= x <= 1;
            for j in 0..2 { columns: Y[.., j] == [1, 2] * (j + 1); }
            slack: Y >= -1;
            moving: x[1] + 2 >= z >= x[1] - 2;
            magnitude: abs(w) <= 1;
    }?
    .solve()?;
    let duals = best.duals();
    assert_close(&duals.r#box, &[-4.0, 2.0, 6.0], 1e-6);
    let columns: &Vec<DVector<f64>> = &duals.columns;
    assert_close(columns.iter().flatten(), &[-2.0, -4.0, -4.0, -8.0], 1e-6);
    assert_close(&duals.slack, &DMatrix::zeros(2, 2), 1e-6);
    assert_near(duals.moving, 3.0);
    assert_close(&duals.magnitude, &[8.0, 12.0], 1e-6);
    Ok(())
}

const T: usize = 2;

convex! {
    /// Spreads a total evenly.
    pub(crate) struct Spread;
    dim T;
    param total, weights[T]: nonneg = vec![1.0; crate::language::LENGTH], yield = 0;
    var share[T];
    minimize dot(weights, share^2) + yield;
    subject to whole: sum(share) == total;
}

const LENGTH: usize = T;

#[test]
fn the_named_form_is_a_type_that_can_be_cloned_and_sent() -> Outcome {
    let mut original = Spread::new(T, 6)?;
    original.solve()?;
    let mut copy = original.clone();
    copy.set_total(10)?;
    copy.set_yield(1)?;
    let there: SpreadSolution = std::thread::spawn(move || copy.solve()).join().unwrap()?;
    let duals: &SpreadDuals = there.duals();
    assert_close([&there.objective(), &duals.whole, &original.solve()?.share[0]], &[51.0, -10.0, 3.0], 1e-8);
    assert_eq!(there.to_string(), "objective = 51\nshare = [5, 5]");
    Ok(())
}

//! Everyday spellings keep their values when they are solved, and a problem shows its proof.

use epigraph::convex;

use crate::support::{Outcome, assert_error, assert_near, optimum};

macro_rules! at_a_point {
    ($($name:ident: $sense:ident [$($value:tt)*] is $want:expr;)*) => {$(
        #[test]
        fn $name() -> Outcome {
            let got = optimum! {
                param P[2, 2]: psd = [[2.0, 1.0], [1.0, 3.0]], w[2]: nonneg = [0.0, 2.0];
                var x: nonneg, y: nonneg, e[2];
                $sense $($value)*;
                subject to x + y == 5; y - x == 1; sum(e) == 5; e[1] - e[0] == 3;
            };
            assert_near(got, $want);
            Ok(())
        }
    )*};
}

// x = 2, y = 3 and e = [1, 4].
at_a_point! {
    product: minimize [3 * (x - y) * (x - y)] is 3.0;
    inner_product: minimize [e.T * e + dot(e, e) + sum(e .* e)] is 51.0;
    form: minimize [0.5 * e.T * P * e + dot(P * e, e)] is 87.0;
    quadratic: maximize [x * y - x^2 - y * y + x] is -5.0;
    squared_norms: minimize [norm2(e)^2 + square(norm(e, 2)) + norm_fro(P * x)^2 + norm(e, 1)^2] is 119.0;
    hypotenuse: minimize [sqrt(3 + x^2 + 2 * y^2)] is 5.0;
    root_of_a_loop: minimize [sqrt(sum(w[i] * e[i]^2 for i in 0..2) + 4)] is 6.0;
    softplus: minimize [log(1 + exp(x))] is 2_f64.exp().ln_1p();
    weighted_exps: minimize [log(dot(w, exp(e)) + 3 * exp(y))] is (2.0 * 4_f64.exp() + 3.0 * 3_f64.exp()).ln();
    exps_of_a_loop: minimize [log(sum(exp(e[i]) for i in 0..2))] is (1_f64.exp() + 4_f64.exp()).ln();
    entropy: minimize [log(x) * x + dot(e, log(e))] is 10.0 * 2_f64.ln();
    divergence: minimize [x * log(x / y)] is 2.0 * (2_f64 / 3.0).ln();
    perspective: minimize [(x - 5)^2 / y + sum_squares(e) / x] is 11.5;
    mean_of_two: maximize [sqrt(6 * x * y)] is 6.0;
}

#[test]
fn a_spelling_keeps_its_domain() -> Outcome {
    assert_error(convex! { var x; minimize x * log(x); subject to x <= -1; }?.solve(), "Infeasible", &["domain"]);
    Ok(())
}

#[test]
fn a_problem_shows_its_class_and_its_proof() -> Outcome {
    let class = |problem: &dyn std::fmt::Display| problem.to_string().lines().next().unwrap().to_string();
    assert!(class(&convex! { var x[2]; minimize norm1(x); }?).contains("LP"));
    assert!(class(&convex! { var x[2]; minimize norm2(x - 1)^2; }?).contains("QP"));
    assert!(class(&convex! { var x[2]; minimize dot(x, x); subject to x >= 1; }?).contains("QP"));
    assert!(class(&convex! { var x[2]; minimize norm2(x); }?).contains("SOCP"));
    assert!(class(&convex! { var X[2, 2]: psd; minimize trace(X); }?).contains("SDP"));
    let smooth = convex! { var x, y; maximize log(x); subject to room: y >= exp(x); }?.to_string();
    assert!(["smooth", "// concave", "// affine >= convex"].iter().all(|part| smooth.contains(part)), "{smooth}");
    Ok(())
}

#[test]
fn the_order_of_operands_does_not_matter() -> Outcome {
    assert_near(optimum! { param B[2, 2]: psd = [[2, 0], [0, 1]]; var q[2]; maximize dot([4, 2] - B * q, q); }, 3.0);
    assert_near(optimum! { var x: nonneg; minimize log(x) * 2 * x; }, -2.0 / 1_f64.exp());
    assert_near(optimum! { var x, y; minimize sqrt(y * 4 * y + 9 + x^2); subject to x >= 4; }, 5.0);
    Ok(())
}

#[test]
fn a_reduction_along_an_axis_is_read_under_a_root_or_a_logarithm() -> Outcome {
    assert_near(optimum! { var X[2, 2]; minimize sum(sqrt(sum(X^2, axis = 1))); subject to X >= [3, 4; 5, 12]; }, 18.0);
    assert_near(optimum! { var X[2, 3]; minimize sum(log(sum(exp(X), axis = 0))); subject to X >= 0; }, 8_f64.ln());
    Ok(())
}

#[test]
fn a_weight_of_zero_keeps_its_logarithm_harmless_inside_other_rewrites() -> Outcome {
    let k = 0.0;
    let mut problem = convex! { param k: nonneg; var x; minimize (x - 1)^2 + log(cosh(x * k * log(k))); }?;
    assert_near(problem.solve()?.x, 1.0);
    problem.set_k(2.0)?;
    let (x, slope) = (problem.solve()?.x, 2.0 * 2.0_f64.ln());
    assert_near(2.0 * (1.0 - x), slope * (slope * x).tanh());
    Ok(())
}

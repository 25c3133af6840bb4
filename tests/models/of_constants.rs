//! The functions that take constants alone, exponents and probabilities from data, and nalgebra's geometric types.

use epigraph::convex;
use epigraph::nalgebra::{DMatrix, DVector, Matrix3, Point3, Rotation3, Vector3};

use crate::support::{Outcome, Random, assert_close, assert_error, assert_near, optimum};

#[test]
fn values_follow_their_params_and_have_derivatives() -> Outcome {
    let mut random = Random::new(2);
    let (a, M) = (DVector::from_vec(vec![0.3, -1.2]), random.matrix(3, 3));
    let fresh = |a: &DVector<f64>, M: &DMatrix<f64>| {
        convex! {
            param a[2]: tunable, M[3, 3]: tunable;
            var x[3], y[3], z[3];
            let P = M * M.T + eye(3);
            minimize sum_squares(x - inv(M) * [sin(a[0]), cos(a[1]), tan(a[0])]) + sum(x)
                + sum_squares(y - chol(P) * [atan2(a[0], a[1]), tanh(a[1]), 1]) + dot([1, 2, 3], y)
                + quad_form(z - 1, inv(P)) + sum_squares(z) + cvar(M[.., 0], 0.6 + 0.1 * a[0], [0.3 + 0.1 * a[0], 0.3 - 0.1 * a[0], 0.4]);
        }
    };
    let mut problem = fresh(&-&a, &M.transpose())?;
    problem.set_a(&a)?;
    problem.set_M(&M)?;
    let best = problem.solve()?;
    let turned = DVector::from_vec(vec![a[0].sin(), a[1].cos(), a[0].tan()]);
    assert_close(&best.x.add_scalar(0.5), &(M.clone().try_inverse().unwrap() * turned), 1e-6);
    let factor = (&M * M.transpose() + DMatrix::identity(3, 3)).cholesky().unwrap().l();
    let angles = DVector::from_vec(vec![a[0].atan2(a[1]), a[1].tanh(), 1.0]);
    assert_close(&(&best.y + DVector::from_vec(vec![0.5, 1.0, 1.5])), &(factor * angles), 1e-6);

    const STEP: f64 = 1e-4;
    let (a_rate, M_rate) = (random.vector(2), random.matrix(3, 3));
    let [after, before] = [STEP, -STEP].map(|step| fresh(&(&a + step * &a_rate), &(&M + step * &M_rate))?.solve());
    let (after, before, gradient) = (after?, before?, problem.gradient()?);
    let slope = gradient.a.dot(&a_rate) + gradient.M.dot(&M_rate);
    assert_close([&slope], [&((after.objective() - before.objective()) / (2.0 * STEP))], 1e-4);
    let rates = problem.forward(|rates| (rates.a, rates.M) = (a_rate, M_rate))?;
    assert_close(&rates.x, &((after.x - before.x) / (2.0 * STEP)), 1e-4);
    assert_close(&rates.y, &((after.y - before.y) / (2.0 * STEP)), 1e-4);
    Ok(())
}

#[test]
fn a_matrix_with_no_inverse_or_factor_is_refused() -> Outcome {
    let M = [[1e-9, 0.0], [0.0, 1e9]];
    let mut problem = convex! { param M[2, 2]; var x[2]; subject to x == inv(M) * [1e-9, 2e9]; }?;
    assert_error(problem.set_M([[0.1, 0.2], [0.3, 0.6]]), "Data", &["inv(M)", "singular"]);
    assert_error(problem.set_M([[0.0; 2]; 2]), "Data", &["singular"]);
    assert_close(&problem.solve()?.x, &[1.0, 2.0], 1e-7);
    let factored = |M: [[f64; 2]; 2]| convex! { param M[2, 2]; var x[2]; minimize norm2(chol(M).T * x); };
    assert_error(factored([[1.0, 2.0], [2.0, 1.0]]), "Data", &["positive definite"]);
    assert_error(factored([[1.0, 0.0], [0.5, 1.0]]), "Data", &["symmetric"]);
    assert_error(convex! { param a = f64::INFINITY; var x; subject to x <= sin(a); }, "Data", &["`a` is inf"]);
    Ok(())
}

#[test]
fn an_exponent_may_be_data() -> Outcome {
    let p = 3.0;
    let mut problem =
        convex! { param p: tunable; var x, y: nonneg; minimize abs(x)^p - 12 * x + y^p + y; subject to x <= 9; }?;
    assert_close([&problem.solve()?.x], &[2.0], 1e-5);
    assert_close([&problem.gradient()?.p], &[8.0 * 2.0_f64.ln()], 1e-5);
    for (p, want) in [(2.0, -36.0), (1.0, -99.0), (1.5, -81.0)] {
        problem.set_p(p)?;
        assert_close([&problem.solve()?.objective()], &[want], 1e-6);
    }
    assert_error(problem.set_p(0.5), "Data", &["the exponent is 0.5", "at least 1"]);
    Ok(())
}

#[test]
fn scenarios_have_probabilities() -> Outcome {
    let (chance, beta) = ([0.6, 0.3, 0.1], 0.5);
    let mut problem = convex! {
        param chance[3], beta;
        var x[3];
        pub let risk = cvar(x, beta, chance);
        minimize risk;
        subject to x >= [1, 2, 10];
    }?;
    for (beta, want) in [(0.5, 3.4), (0.0, 2.2), (0.95, 10.0)] {
        problem.set_beta(beta)?;
        let best = problem.solve()?;
        assert_close(&[best.objective(), best.risk], &[want; 2], 1e-6);
    }
    assert_error(problem.set_chance([0.6, 0.3, 0.3]), "Data", &["add up to 1.2"]);
    assert_error(problem.set_chance([1.2, -0.3, 0.1]), "Data", &["-0.3"]);
    assert_error(problem.set_beta(1.0), "Data", &["cvar"]);
    Ok(())
}

#[test]
fn points_rotations_and_unit_vectors_are_data() -> Outcome {
    let (p, axis) = (Point3::new(1.0, 2.0, 3.0), Vector3::<f64>::z_axis());
    let R = Rotation3::from_axis_angle(&axis, 0.7);
    let best = convex! { param p[3], R[3, 3], axis[3]; var x[3]; minimize sum_squares(R * x - p - axis); }?.solve()?;
    assert_close(&best.x, &(Matrix3::from(R).transpose() * (p.coords + *axis)), 1e-6);
    assert_near(
        optimum! { param corners[k][3] = [p, -p]; var x[3]; minimize sum(sum_squares(x - corners[i]) for i in 0..k); },
        28.0,
    );
    Ok(())
}

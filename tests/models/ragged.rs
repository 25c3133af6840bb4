//! Lists that nest, and lists whose items differ in shape.

use epigraph::nalgebra::{Complex, DMatrix};
use epigraph::nalgebra_sparse::CscMatrix;
use epigraph::{Format, convex};

use crate::support::{Outcome, assert_close, assert_error, assert_near, optimum};

convex! {
    struct Corridors;
    param G[i in k][rows[i], n], h[i in k][rows[i]]: nonneg + tunable;
    var P[n, k], room[i in k][rows[i]]: nonneg;
    minimize sum_squares(P - 4);
    subject to for i in 0..k { wall: G[i] * P[.., i] + room[i] == h[i]; }
}

fn walls() -> Vec<DMatrix<f64>> {
    vec![DMatrix::from_element(1, 2, 1.0), DMatrix::zeros(0, 2), DMatrix::identity(2, 2)]
}

#[test]
fn ragged_data_gives_its_sizes_to_variables() -> Outcome {
    let mut problem = Corridors::new(walls(), vec![vec![2.0], vec![], vec![1.0, 5.0]])?;
    let best = problem.solve()?;
    assert_close(&best.P, &[1.0, 1.0, 4.0, 4.0, 1.0, 4.0], 1e-6);
    assert_eq!(best.room.iter().map(|room| room.len()).collect::<Vec<_>>(), [1, 0, 2]);
    assert_close(&best.room[2], &[0.0, 1.0], 1e-6);
    assert_close(problem.gradient()?.h.iter().flatten(), &[-6.0, -6.0, 0.0], 1e-6);
    assert_close(&problem.forward(|rates| rates.h[2][1] = 1.0)?.room[2], &[0.0, 1.0], 1e-6);
    assert_close(&problem.backward(|weights| weights.room[2][1] = 1.0)?.h[2], &[0.0, 1.0], 1e-6);
    assert!(problem.export(Format::Mps)?.contains("(room[2])[1]"));

    problem.set_h([&[4.0][..], &[], &[3.0, 3.0]])?;
    problem.set_G(walls().iter().map(CscMatrix::from).collect::<Vec<_>>())?;
    problem.start_room(&best.room)?;
    assert_close(&problem.solve()?.P, &[2.0, 2.0, 4.0, 4.0, 3.0, 3.0], 1e-6);
    Ok(())
}

#[test]
fn an_error_names_the_item() -> Outcome {
    let new = |h: Vec<Vec<f64>>| Corridors::new(walls(), h);
    assert_error(
        new(vec![vec![2.0], vec![], vec![1.0]]),
        "Data",
        &["`h[2]` has 1 entry: expected 2", "agree with `G`"],
    );
    assert_error(new(vec![vec![2.0], vec![]]), "Data", &["`h` is a list of 2: expected 3"]);
    assert_error(new(vec![vec![2.0], vec![], vec![1.0, -1.0]]), "Data", &["`h[2][1]` is -1"]);
    assert_error(new(vec![vec![2.0], vec![], vec![f64::NAN, 1.0]]), "Data", &["`h[2][0]` is NaN"]);
    let narrow = [DMatrix::<f64>::zeros(1, 2), DMatrix::zeros(1, 3)];
    assert_error(Corridors::new(narrow, [[1.0], [1.0]]), "Data", &["`G[1]` is 1 × 3: expected 1 × 2"]);
    let mut problem = new(vec![vec![2.0], vec![], vec![1.0, 5.0]])?;
    assert_error(
        problem.set_h(vec![vec![2.0, 1.0], vec![], vec![1.0]]),
        "Data",
        &["`h[0]` has 2 entries", "sizes are fixed"],
    );
    assert_error(problem.start_room(vec![vec![1.0]]), "Data", &["`room` is a list of 1"]);
    assert_near(problem.solve()?.objective(), 27.0);
    assert_near(Corridors::new(Vec::<DMatrix<f64>>::new(), Vec::<Vec<f64>>::new())?.solve()?.objective(), 0.0);
    Ok(())
}

#[test]
fn ragged_indices_select_and_loop() -> Outcome {
    let (members, want) = (vec![vec![3_usize, 0, 2], vec![], vec![1]], [2.0, 2.0, 3.0, -1.0]);
    let mut problem = convex! {
        index members[s in g][count[s]];
        param want[n];
        var w[n];
        minimize sum_squares(w - want) + sum(count);
        subject to for s in 0..g {
            sector: sum(w[members[s]]) <= count[s];
            for i in members[s] { floor: w[i] >= 0; }
            if count[s] > 1 { w[members[s][1]] <= 9; sum(w[i] for i in members[s][1..]) <= 9; }
        }
    }?;
    let best = problem.solve()?;
    assert_close(&best.w, &[1.0, 1.0, 2.0, 0.0], 1e-6);
    assert_near(best.objective(), 8.0);
    assert_close(best.duals().floor_at([0, 3]), &[4.0], 1e-6);
    assert!(best.duals().floor_at([2, 1]).is_some() && best.duals().floor_at([0, 1]).is_none());
    problem.set_members(vec![vec![3_usize, 0, 1], vec![], vec![2]])?;
    assert_close(&problem.solve()?.w, &[1.5, 1.5, 1.0, 0.0], 1e-6);
    assert_error(problem.set_members(vec![vec![3_usize, 0, 7], vec![], vec![2]]), "Data", &["the index is 7"]);
    Ok(())
}

#[test]
fn lists_nest() -> Outcome {
    let need = vec![vec![[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]]; 2];
    let mut problem = convex! {
        fn total(all[d][T]) = sum(sum(all[j]) for j in 0..d);
        param need[p][d][T];
        var ship[p][d][T];
        minimize sum(total(ship[i]) for i in 0..p);
        subject to for i in 0..p { for j in 0..d { meet: ship[i][j] >= (i + 1) * need[i][j]; } } top: ship[1][2][1] <= 12;
    }?;
    let best = problem.solve()?;
    assert_close(&best.ship[1][2], &[10.0, 12.0], 1e-6);
    assert_near(best.objective(), 63.0);
    let stored = serde_json::to_string(&best).unwrap();
    let read = [best, serde_json::from_str(&stored).unwrap()];
    assert_eq!((&read[1].ship, read[1].duals().meet_at([1, 0])), (&read[0].ship, Some(&read[0].duals().meet[3])));
    problem.set_need(vec![vec![[7.0; 2]; 3]; 2])?;
    assert_error(problem.solve(), "Infeasible", &["meet", "i = 1, j = 2"]);
    assert_error(problem.set_need(vec![vec![[7.0; 2]; 3], vec![[7.0; 2]; 2]]), "Data", &["`need[1]` is a list of 2"]);
    Ok(())
}

#[test]
fn items_have_attributes_and_any_sizes() -> Outcome {
    let orders = [1_usize, 3];
    let value = optimum! {
        index orders[k];
        var X[i in k][orders[i], orders[i]]: psd, y[i in k][j in i + 1][j + 1]: nonneg;
        minimize sum(trace(X[i]) for i in 0..k) + sum(sum(y[i][j] + 1) for i in 0..k for j in 0..=i);
        subject to X[0][0, 0] >= 1; X[1][0, 2] == 2;
    };
    assert_close([&value], &[9.0], 1e-6);
    let target = vec![vec![Complex::new(1.0, 2.0)], vec![Complex::new(3.0, 4.0), Complex::new(5.0, 6.0)]];
    let mut problem = convex! {
        param target[i in k][length[i]]: complex;
        var z[i in k][length[i]]: complex;
        minimize sum(sum_squares(z[i] - target[i]) for i in 0..k);
    }?;
    assert!((problem.solve()?.z[1][1] - target[1][1]).norm() < 1e-6);
    Ok(())
}

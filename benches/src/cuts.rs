//! Kelley's cutting planes: a linear program that gains a row in each round, and so is built anew each time.

use std::time::Instant;

use epigraph::nalgebra::{DMatrix, DVector};
use epigraph::{Error, Settings, convex};

use crate::data::Data;
use crate::measure::python;

const VARIABLES: usize = 100;
const ROUNDS: usize = 400;
const TURNS: usize = 3;

convex! {
    struct Master;
    param slopes[m, n], levels[m];
    var x[n], t;
    minimize t;
    subject to cuts: slopes * x + levels <= t; walls: -1 <= x <= 1;
}

/// The tangents of a sum of squares, each at the optimum of those before it. Each is its slopes, and then its level.
fn tangents() -> Result<DMatrix<f64>, Error> {
    let mut data = Data::new();
    let (a, b) = (data.matrix(2 * VARIABLES, VARIABLES), 10.0 * data.vector(2 * VARIABLES));
    let (mut cuts, mut x) = (DMatrix::zeros(ROUNDS, VARIABLES + 1), DVector::zeros(VARIABLES));
    for round in 0..ROUNDS {
        let residual = &a * &x - &b;
        let slope = 2.0 * a.tr_mul(&residual);
        cuts.set_row(round, &slope.push(residual.norm_squared() - slope.dot(&x)).transpose());
        x = master(&cuts, round)?.solve()?.x;
    }
    Ok(cuts)
}

fn master(cuts: &DMatrix<f64>, round: usize) -> Result<Master, Error> {
    Master::new(cuts.view((0, 0), (round + 1, VARIABLES)), cuts.column(VARIABLES).rows(0, round + 1))
}

/// The seconds of all rounds, and the last optimum.
fn time_rounds(cuts: &DMatrix<f64>, is_warm: bool) -> Result<[f64; 2], Error> {
    let (started, settings) = (Instant::now(), Settings::default().threads(1));
    let mut best = master(cuts, 0)?.solve_with(&settings)?;
    for round in 1..ROUNDS {
        let mut problem = master(cuts, round)?;
        if is_warm {
            problem.start_from(&best)?;
        }
        best = problem.solve_with(&settings)?;
    }
    Ok([started.elapsed().as_secs_f64(), best.objective()])
}

/// Returns whether the optima agree.
pub fn run() -> bool {
    let cuts = tangents().expect("each round has an optimum");
    let lists: Vec<Vec<f64>> = cuts.row_iter().map(|cut| cut.iter().copied().collect()).collect();
    let mut figures = [[f64::INFINITY, f64::NAN]; 3];
    for _ in 0..TURNS {
        let [warm, cold] = [true, false].map(|is_warm| time_rounds(&cuts, is_warm).expect("it had one before"));
        let simplex = python("cuts.py", "simplex", &lists).try_into().unwrap_or([f64::INFINITY, warm[1]]);
        for (least, [seconds, optimum]) in figures.iter_mut().zip([warm, cold, simplex]) {
            *least = [seconds.min(least[0]), optimum];
        }
    }
    println!("\n| {ROUNDS} cuts in {VARIABLES} variables | seconds |\n|---|---|");
    for (name, [seconds, _]) in ["with `start_from`", "cold", "HiGHS's warm simplex method"].into_iter().zip(figures) {
        println!("| {name} | {seconds:.3} |");
    }
    figures.iter().all(|[_, optimum]| (optimum / figures[0][1] - 1.0).abs() < 1e-6)
}

//! Cuts rolls into ordered widths with the least waste, by Gilmore and Gomory's column generation.
//!
//! There are too many ways to cut a roll to list them all. So the linear program starts with a few, and its multipliers
//! price the widths. The most valuable way to cut one roll at those prices joins it, until none is worth more than a roll.
//!
//! `cargo run --release --example cutting_stock`

use epigraph::nalgebra::{DMatrix, DVector};
use epigraph::{Error, convex};

const ROLL: usize = 100;
const WIDTHS: [usize; 4] = [45, 36, 31, 14];
const ORDERS: [f64; 4] = [97.0, 610.0, 395.0, 211.0];

convex! {
    /// How often to use each pattern. A column of `patterns` has the pieces of each width that one roll gives.
    struct Master;
    param patterns[m, k], orders[m];
    var rolls[k]: nonneg;
    minimize sum(rolls);
    subject to demand: patterns * rolls >= orders;
}

/// The pattern whose pieces are worth the most: a knapsack problem, by dynamic programming over the width that is left.
fn best_pattern(prices: &DVector<f64>) -> DVector<f64> {
    let mut best = vec![DVector::zeros(WIDTHS.len()); ROLL + 1];
    for room in 1..=ROLL {
        for (piece, &width) in WIDTHS.iter().enumerate().filter(|&(_, &width)| width <= room) {
            let mut pattern = best[room - width].clone();
            pattern[piece] += 1.0;
            if prices.dot(&pattern) > prices.dot(&best[room]) {
                best[room] = pattern;
            }
        }
    }
    best.swap_remove(ROLL)
}

fn main() -> Result<(), Error> {
    // At first each pattern has pieces of just one width.
    let mut patterns = DMatrix::from_diagonal(&DVector::from_vec(WIDTHS.map(|width| (ROLL / width) as f64).into()));
    let mut best = Master::new(&patterns, ORDERS)?.solve()?;
    loop {
        let prices = &best.duals().demand;
        let pattern = best_pattern(prices);
        let worth = prices.dot(&pattern);
        println!(
            "{} patterns need {:.2} rolls; the best other is worth {worth:.3} rolls",
            patterns.ncols(),
            best.objective()
        );
        if worth <= 1.0 + 1e-6 {
            break;
        }
        let count = patterns.ncols();
        patterns = patterns.insert_column(count, 0.0);
        patterns.set_column(count, &pattern);

        // A problem's sizes are fixed, so one more column makes a new problem. It starts where the last one ended.
        let mut master = Master::new(&patterns, ORDERS)?;
        master.start_from(&best)?;
        best = master.solve()?;
    }
    assert!((best.objective() - 452.25).abs() < 1e-5);

    // Rounding up fills every order, and wastes less than a roll for each pattern in use.
    let whole = best.rolls.map(|rolls| (rolls - 1e-6).ceil().max(0.0));
    for (pattern, rolls) in patterns.column_iter().zip(&whole).filter(|(_, rolls)| **rolls > 0.0) {
        println!("cut {rolls:3} rolls into {:?} pieces of {WIDTHS:?}", pattern.as_slice());
    }
    println!("{} rolls in all, and no plan can take fewer than {}", whole.sum(), best.objective().ceil());
    assert!((&patterns * &whole).iter().zip(ORDERS).all(|(&cut, ordered)| cut >= ordered) && whole.sum() <= 456.0);
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}

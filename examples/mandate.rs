//! A portfolio under a mandate: limits that can be switched off, sectors of different sizes, and a report of what binds.
//!
//! `cargo run --release --example mandate`

use epigraph::nalgebra::{DMatrix, DVector};
use epigraph::{Error, convex};

const ASSETS: [&str; 6] = ["chips", "software", "cloud", "oil", "wind", "gold"];
const SECTORS: [&str; 3] = ["technology", "energy", "metals"];

convex! {
    /// Moves from the holdings to the best portfolio that the mandate allows.
    struct Mandate;
    flag long_only;
    // Each sector has its own number of members. `count` is read from the data.
    index members[s in g][count[s]];
    param mu[n], Sigma[n, n]: psd, held[n], sector_cap[g], turnover_cap = f64::INFINITY;
    var w[n];
    // These become fields of the solution. `risk` is only reported, so it need not be written to suit the solver.
    pub let turnover = norm1(w - held);
    pub let risk = sqrt(quad_form(w, Sigma));
    pub let exposure = [sum(w[members[s]]) for s in 0..g];
    maximize dot(mu, w) - 2 * quad_form(w, Sigma) - if long_only { 0 } else { 0.005 * sum(neg(w)) };
    subject to
        budget: sum(w) == 1;
        if long_only { w >= 0; } else { shorts: sum(neg(w)) <= 0.3; }
        if turnover_cap < inf { churn: turnover <= turnover_cap; }
        // A cap of zero means that the sector has none.
        for s in 0..g if sector_cap[s] > 0 { sector: exposure[s] <= sector_cap[s]; }
}

fn report(title: &str, problem: &mut Mandate) -> Result<MandateSolution, Error> {
    let best = problem.solve()?;
    let shares: String =
        ASSETS.iter().zip(&best.w).map(|(name, share)| format!(" {name} {:.0}%", 100.0 * share)).collect();
    println!("{title}:{shares}\n  risk {:.1}%, turnover {:.0}%", 100.0 * best.risk, 100.0 * best.turnover);
    let slacks = problem.slacks(&best);
    for (s, name) in SECTORS.iter().enumerate() {
        // The filter skips some sectors, so a multiplier is found by its counter and not by its position.
        if let Some((room, price)) = slacks.sector_at([s]).zip(best.duals().sector_at([s])) {
            println!(
                "  {name} holds {:.0}%, with {:.0}% to spare, at a price of {price:.4}",
                100.0 * best.exposure[s],
                100.0 * room.max(0.0)
            );
            assert!((room * price).abs() < 1e-7);
        }
    }
    Ok(best)
}

fn main() -> Result<(), Error> {
    // Yearly returns and volatilities, made up for the example.
    let mu = [0.14, 0.11, 0.12, 0.01, 0.07, 0.03];
    let volatility = [0.30, 0.22, 0.26, 0.25, 0.20, 0.15];
    let covariance = DMatrix::from_fn(6, 6, |i, j| volatility[i] * volatility[j] * if i == j { 1.0 } else { 0.3 });
    let members = [vec![0_usize, 1, 2], vec![3, 4], vec![5]];
    let held = DVector::from_element(6, 1.0 / 6.0);
    let mut problem = Mandate::new(true, &members, mu, &covariance, &held, [0.5, 0.0, 0.4])?;

    let long = report("Long only", &mut problem)?;
    assert!((long.exposure[0] - 0.5).abs() < 1e-6 && long.duals().shorts.is_none() && long.duals().churn.is_none());

    problem.set_long_only(false)?;
    let short = report("With short sales", &mut problem)?;
    assert!(short.w[3] < -0.01 && short.objective() > long.objective());

    // A finite cap brings its constraint in, and with it a multiplier.
    problem.set_turnover_cap(0.2)?;
    let slow = report("With little trading", &mut problem)?;
    assert!((slow.turnover - 0.2).abs() < 1e-6 && slow.duals().churn.is_some_and(|price| price > 0.0));
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}

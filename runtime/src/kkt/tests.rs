use faer::Par;

use super::*;
use crate::linalg::Rows;

/// A seeded stream of numbers in `[0, 1)`.
fn uniform(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 53) as f64
    }
}

#[test]
fn all_strategies_solve_random_systems_of_every_shape() {
    for seed in 0..300 {
        let mut random = uniform(seed);
        let (n, m) = (1 + (40.0 * random()) as usize, (40.0 * random()) as usize);
        let (busy_share, has_windows) = (random(), seed % 3 == 0);
        let m = if has_windows { 3 * m } else { m };
        let densities: Vec<f64> = (0..n + m).map(|_| if random() < busy_share { 1.0 } else { 0.08 }).collect();
        let (mut fixed, mut varying) = (Vec::new(), Couplings::default());
        for row in 0..m {
            let mut changing = Vec::new();
            for column in 0..n {
                // Some systems are blocks of rows, each over a window of the columns.
                let density = if has_windows {
                    f64::from(column / 14 == row % 3)
                } else {
                    densities[column] * densities[n + row]
                };
                if random() < density {
                    fixed.push((row as u32, column as u32, random() - 0.5));
                }
                if row % 5 == 0 && random() < 0.1 {
                    changing.push((column as u32, random() - 0.5));
                }
            }
            varying.push(n + row, &changing);
        }
        let (rows, uniform) = (Rows::from_triplets(m, &fixed), n..n + m / 2 * (seed as usize % 2));
        varying.uniform.push(uniform.clone());
        let kinds: Vec<Kind> = (0..n + m)
            .map(|node| match (node < n, (10.0 * random()) as u32) {
                _ if uniform.contains(&node) => Kind::Dual,
                (true, _) if has_windows => Kind::Primal,
                (_, 0) => Kind::Absent,
                (true, _) => Kind::Primal,
                (false, 1) => Kind::Equality,
                (false, 2..5) => Kind::Steady,
                (false, _) => Kind::Dual,
            })
            .collect();
        let mut diagonal = || {
            let mut entries: Vec<f64> = kinds.iter().map(|kind| f64::from(kind.sign()) * (0.1 + random())).collect();
            entries[uniform.clone()].fill(-0.1 - random());
            entries
        };
        let (diagonals, rhs) = ([diagonal(), diagonal()], diagonal());
        let system = System {
            kinds: &kinds,
            diagonal: &rhs,
            scales: &vec![1.0; n + m],
            in_block: &(0..n + m).map(|node| uniform.contains(&node)).collect::<Vec<_>>(),
            is_bare: &(0..n + m).map(|node| node >= n && node % 2 == 0).collect::<Vec<_>>(),
            rows: &rows,
            first_row: n,
            varying: &varying,
            with_condensed: true,
            with_bare_rows: true,
            par: Par::Seq,
        };
        let budget = Budget::within(None);
        let strategies: [Box<dyn Strategy>; 5] = [
            Box::new(pivoted::Pivoted::new(system, budget).unwrap()),
            pendants::fold(system, |rest| choose(rest, budget)).unwrap(),
            Box::new(
                dense::Condensed::new(dense::Seeds::new(system).plan(system, usize::MAX).unwrap(), system, budget)
                    .unwrap(),
            ),
            Box::new(sparse::Ldlt::new(sparse::Ordering::new(system, budget).unwrap(), |_| true, budget).unwrap()),
            Box::new(sparse::Ldlt::new(sparse::Ordering::new(system, budget).unwrap(), |_| false, budget).unwrap()),
        ];
        for mut strategy in strategies {
            assert!(strategy.load(system));
            for diagonal in &diagonals {
                let system = System { diagonal, ..system };
                assert!(strategy.factor(system, diagonal));
                let (mut x, mut residual) = (rhs.clone(), rhs.clone());
                strategy.solve(system, &mut x);
                system.residual(&rhs, &x, &mut residual, &mut vec![0.0; m]);
                let solved = (0..n + m).all(|node| !system.is_present(node) || residual[node].abs() < 1e-11);
                assert!(solved, "seed {seed}, {}", strategy.name());
                let mut part = rhs.clone();
                strategy.solve(System { with_bare_rows: false, ..system }, &mut part);
                let is_omitted = |node: usize| system.is_bare[node] && !system.in_block[node];
                assert!((0..n + m).all(|node| is_omitted(node) || (part[node] - x[node]).abs() < 1e-11), "seed {seed}");
            }
        }
    }
}

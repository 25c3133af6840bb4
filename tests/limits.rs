//! The limits on time, memory and threads. This is a process of its own, since it looks at rayon's global pool.

use std::time::Duration;

use epigraph::nalgebra::DMatrix;
use epigraph::nalgebra_sparse::{CooMatrix, CsrMatrix};
use epigraph::{Error, Settings, Stop, convex};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[test]
fn threads_are_the_solves_own() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let data = DMatrix::from_fn(1500, 200, |_, _| random.random_range(-1.0..1.0));
    let problem = convex! { param data[m, n]; var x[n]: nonneg; minimize sum_squares(data * x - 1); }.unwrap();
    let solve = || problem.clone().solve_with(&Settings::default().threads(2)).unwrap().x;
    let outside = solve();
    for size in [1, 3] {
        assert_eq!(rayon::ThreadPoolBuilder::new().num_threads(size).build().unwrap().install(solve), outside);
    }
    assert!((problem.clone().solve().unwrap().x - &outside).amax() < 1e-6);
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("no solve has started the global pool");
    assert_eq!(solve(), outside);
}

/// `BᵀB`, for a `B` with a few entries a row at random places. Its factor is all but dense.
fn randomly_coupled(order: usize) -> CsrMatrix<f64> {
    let (mut random, mut root) = (ChaCha8Rng::seed_from_u64(2), CooMatrix::new(order, order));
    (0..4 * order).for_each(|k| root.push(k / 4, random.random_range(0..order), random.random_range(-1.0..1.0)));
    let root = CsrMatrix::from(&root);
    root.transpose() * root
}

#[test]
fn a_promise_that_cannot_be_checked_in_time_ends_the_solve() {
    let coupling = randomly_coupled(40_000);
    let mut problem = convex! { param coupling[n, n]: psd; var x[n]; minimize quad_form(x, coupling); }.unwrap();
    match problem.solve_with(&Settings::default().time_limit(Duration::from_secs(1))) {
        Err(Error::Unfinished(why)) => assert!(matches!(why.cause(), Stop::TimeLimit | Stop::OutOfMemory), "{why}"),
        other => panic!("{:?}", other.map(|solution| solution.objective())),
    }
}

/// It runs itself again under `ulimit -v`, and there fills the address space but for a little.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn a_product_with_no_room_for_its_buffer_is_an_error() {
    const NAME: &str = "a_product_with_no_room_for_its_buffer_is_an_error";
    const BLOCK: usize = 4 << 20;
    if std::env::var_os(NAME).is_none() {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", r#"ulimit -v 8000000 && exec "$0" --exact "$1""#]).arg(std::env::current_exe().unwrap());
        let output = shell.arg(NAME).env(NAME, "capped").output().unwrap();
        return assert!(output.status.success(), "{output:?}");
    }
    let gram = DMatrix::from_fn(200, 200, |i, j| 1.0 + f64::from(i == j));
    let build = || convex! { param gram[n, n]: psd; var x[n]; minimize quad_form(x, gram) - 2 * sum(x); };
    let fill = |blocks: &mut Vec<Vec<u8>>| {
        let block = || Some(Vec::new()).and_then(|mut block| block.try_reserve_exact(BLOCK).ok().map(|()| block));
        blocks.extend(std::iter::from_fn(block));
        blocks.truncate(blocks.len() - 4);
    };
    let mut blocks = Vec::with_capacity(4096);
    fill(&mut blocks);
    assert!(matches!(build(), Err(Error::Data(why)) if why.to_string().contains("more memory than is free")));
    blocks.clear();
    let mut problem = build().unwrap();
    // This thread has its buffer by now, and there is no room for those of a pool.
    fill(&mut blocks);
    let best = problem.solve_with(&Settings::default().threads(2)).unwrap();
    assert!((best.objective() + 200.0 / 201.0).abs() < 1e-7);
}

//! Our own kernels, each beside faer's.

use std::hint::black_box;

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd;
use faer::{Mat, Par};

use super::{Couplings, Kind, Strategy, System, dense, sparse};
use crate::cones::schur::Congruence;
use crate::cones::semidefinite::Semidefinite;
use crate::cones::{Cone, tile};
use crate::linalg::budget::Budget;
use crate::linalg::eigen::Eigen;
use crate::linalg::kernel_race::KernelRace;
use crate::linalg::{Rows, tridiagonal, vector};

/// A factorization and four solves of the system of a grid's differences.
fn grid(side: u32, is_blocked: fn(sparse::Work) -> bool) -> impl FnMut() {
    let (mut rows, n) = (Rows::default(), (side * side) as usize);
    for (node, step) in
        (0..side * side).flat_map(|node| [(node, 1), (node, side)]).filter(|own| own.0 + own.1 < side * side)
    {
        rows.push(&[(node, 1.0), (node + step, -1.0)]);
    }
    let kinds: Vec<Kind> = (0..n + rows.len()).map(|node| if node < n { Kind::Primal } else { Kind::Dual }).collect();
    let diagonal: Vec<f64> = kinds.iter().map(|kind| f64::from(kind.sign())).collect();
    let (flags, varying, mut x, mut factors) = (vec![false; kinds.len()], Couplings::default(), diagonal.clone(), None);
    move || {
        let (kinds, diagonal, rows, varying, par) = (&kinds[..], &diagonal[..], &rows, &varying, Par::Seq);
        let (scales, in_block, is_bare) = (diagonal, &flags[..], &flags[..]);
        let system = System {
            kinds,
            diagonal,
            scales,
            in_block,
            is_bare,
            rows,
            first_row: n,
            varying,
            with_condensed: true,
            with_bare_rows: true,
            par,
        };
        let factors = factors.get_or_insert_with(|| {
            let budget = Budget::within(None);
            let own =
                sparse::Ordering::new(system, budget).and_then(|order| sparse::Ldlt::new(order, is_blocked, budget));
            let mut own = own.expect("it is small");
            assert!(own.load(system));
            own
        });
        assert!(factors.factor(system, diagonal));
        for _ in 0..4 {
            x.copy_from_slice(diagonal);
            factors.solve(system, black_box(&mut x));
        }
    }
}

/// What an iteration asks of a semidefinite cone's scaling.
fn iteration(order: usize, mut scaling: Box<dyn Congruence>) -> impl FnMut() {
    let step: Vec<f64> = vector::noise(0).take(order * (order + 1) / 2).collect();
    let (mut point, mut image) = (step.clone(), step.clone());
    Cone::Semidefinite(order).identity().for_each(|(position, _)| point[position] = 2.0 * order as f64);
    move || {
        let (point, step) = ([&point[..]; 2], [&step[..]; 2]);
        assert!(scaling.update(point));
        for trust in [0.0, 1.0] {
            scaling.intercept(1.0, trust, point, step, &mut image);
            scaling.apply(step[0], black_box(&mut image));
            black_box(scaling.reach(point, step, [1.0; 2]));
        }
    }
}

fn eigendecomposition(order: usize) -> KernelRace {
    let mut probe = vector::noise(0);
    let matrix = Mat::from_fn(order, order, |_, _| probe.next().unwrap_or(0.0));
    let (same, mut eigen, mut values, mut vectors) =
        (matrix.clone(), Eigen::new(order), Diag::zeros(order), matrix.clone());
    let request =
        evd::self_adjoint_evd_scratch::<f64>(order, evd::ComputeEigenvectors::Yes, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(request);
    let theirs = move || {
        let (values, vectors, stack) = (values.as_mut(), Some(vectors.as_mut()), MemStack::new(&mut scratch));
        assert!(evd::self_adjoint_evd(same.as_ref(), values, vectors, Par::Seq, stack, Default::default()).is_ok());
    };
    KernelRace::new(
        format!("eigenvectors of order {order}"),
        move || black_box(&mut eigen).decompose(matrix.as_ref()),
        theirs,
    )
}

/// Every kernel that faer has a counterpart of, at the sizes for which it is used.
pub fn kernel_races() -> impl Iterator<Item = KernelRace> {
    let sparse = |side| {
        KernelRace::new(format!("sparse LDLᵀ of a grid of side {side}"), grid(side, |_| false), grid(side, |_| true))
    };
    let cone = |order| {
        let (ours, theirs) = (tile::scaling(order).expect("it is small"), Box::new(Semidefinite::new(order, None)));
        KernelRace::new(format!("semidefinite cone of order {order}"), iteration(order, ours), iteration(order, theirs))
    };
    let eigen = [10, 50, tridiagonal::MOST_ORDER].map(eigendecomposition);
    dense::races::all().chain([30, 120].into_iter().map(sparse)).chain([3, 8, 16].into_iter().map(cone)).chain(eigen)
}

//! The scaling of a semidefinite cone, for the direction of Helmberg, Kojima and Monteiro: `H V = sym(A V B⁻¹)`.
//!
//! It needs two Cholesky factors and a few products an iteration, where Nesterov and Todd's needs eigenvectors too.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use epigraph_linalg::eigen::{Eigen, LARGEST_EXACT};
use epigraph_linalg::{dense, triangle, vector};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::Scaling;
use super::face::Face;
use super::schur::Congruence;

/// The positions of the diagonal among the packed entries.
pub fn diagonal(order: usize) -> impl Iterator<Item = usize> {
    (0..order).map(|i| epigraph_linalg::packed(i, i))
}

/// The `(row, column)` of each packed entry, in order.
pub fn entries(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// The `(row, column)` of one packed entry.
pub fn place(position: usize) -> (usize, usize) {
    let i = ((8 * position + 1).isqrt() - 1) / 2;
    (i, position - triangle(i))
}

/// The factor from a matrix's entry to the packed one.
pub fn packing_factor(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { SQRT_2 }
}

pub fn unpack(packed: &[f64], matrix: &mut Mat<f64>) {
    let mut start = 0;
    for i in 0..matrix.nrows() {
        let column = &mut matrix.col_as_slice_mut(i)[..=i];
        column.iter_mut().zip(&packed[start..]).for_each(|(entry, packed)| *entry = FRAC_1_SQRT_2 * packed);
        column[i] = packed[start + i];
        start += i + 1;
    }
    for j in 0..matrix.nrows() {
        (j + 1..matrix.nrows()).for_each(|i| matrix[(i, j)] = matrix[(j, i)]);
    }
}

pub fn unpacked(order: usize, packed: &[f64]) -> Mat<f64> {
    let mut matrix = Mat::zeros(order, order);
    unpack(packed, &mut matrix);
    matrix
}

/// Packs the symmetric part of a matrix.
pub fn pack(matrix: &Mat<f64>, packed: &mut [f64]) {
    let mut start = 0;
    for i in 0..matrix.nrows() {
        let column = matrix.col_as_slice(i);
        (0..i).for_each(|j| packed[start + j] = FRAC_1_SQRT_2 * (column[j] + matrix[(i, j)]));
        packed[start + i] = column[i];
        start += i + 1;
    }
}

/// From this condition on, the rounding in an inverse is as large as the least eigenvalues that a step must keep.
const ILL_CONDITIONED: f64 = 1e8;

pub struct Semidefinite {
    /// `A`, and the inverse of `B`.
    following: Mat<f64>,
    inverse: Mat<f64>,
    is_ill_conditioned: bool,
    factors: [Mat<f64>; 2],
    work: [Mat<f64>; 3],
    packed: Vec<f64>,
    eigen: Eigen,
    /// Where one of the two is confined. Only the other's part along it then counts.
    face: Option<Face>,
    par: Par,
}

impl Semidefinite {
    pub fn new(order: usize, face: Option<Face>) -> Self {
        let zeros = || Mat::zeros(order, order);
        Self {
            following: zeros(),
            inverse: zeros(),
            is_ill_conditioned: false,
            factors: [zeros(), zeros()],
            work: [zeros(), zeros(), zeros()],
            packed: vec![0.0; triangle(order)],
            eigen: Eigen::new(order.min(LARGEST_EXACT)),
            face,
            par: Par::Seq,
        }
    }

    /// Those of `A` and `B`, as lower triangles.
    pub(crate) fn cholesky_factors(&self) -> [Mat<f64>; 2] {
        let lower =
            |full: &Mat<f64>| Mat::from_fn(full.nrows(), full.nrows(), |i, j| if j <= i { full[(i, j)] } else { 0.0 });
        self.factors.each_ref().map(lower)
    }
}

/// Replaces a matrix by its Cholesky factor. Returns `false` if it is not inside the cone, or along its face.
fn factor(face: Option<&Face>, matrix: &mut Mat<f64>) -> bool {
    face.inspect(|face| face.pad(matrix));
    dense::cholesky(matrix.as_mut())
}

fn confine(face: Option<&Face>, matrix: &mut Mat<f64>) {
    face.inspect(|face| face.project(matrix));
}

/// Replaces `middle` by `factor * left * middle * right`, for symmetric matrices. Spoils `half`.
fn sandwich(factor: f64, [left, right]: [&Mat<f64>; 2], middle: &mut Mat<f64>, half: &mut Mat<f64>, par: Par) {
    /// A product by nonzeros is this many times slower for each than a dense one.
    const SPARSE_COST: usize = 12;
    let order = middle.nrows();
    let nonzeros: usize =
        (0..order).map(|j| middle.col_as_slice(j).iter().filter(|&&entry| entry != 0.0).count()).sum();
    if SPARSE_COST * nonzeros < order * order {
        half.fill(0.0);
        for j in 0..order {
            for (k, &entry) in middle.col_as_slice(j).iter().enumerate().filter(|&(_, &entry)| entry != 0.0) {
                vector::add_scaled(half.col_as_slice_mut(j), entry, left.col_as_slice(k));
            }
        }
    } else {
        matmul(half.as_mut(), Accum::Replace, left, &*middle, 1.0, par);
    }
    matmul(middle.as_mut(), Accum::Replace, &*half, right, factor, par);
}

impl Scaling for Semidefinite {
    fn update(&mut self, [a, b]: [&[f64]; 2]) -> bool {
        unpack(a, &mut self.following);
        confine(self.face.as_ref(), &mut self.following);
        self.factors[0].copy_from(&self.following);
        unpack(b, &mut self.factors[1]);
        let size = self.factors[1].diagonal().column_vector().sum();
        let is_inside = self.factors.iter_mut().all(|matrix| factor(self.face.as_ref(), matrix));
        if is_inside {
            dense::invert_from_factor(self.factors[1].as_ref(), &mut self.inverse, &mut self.work[0]);
            confine(self.face.as_ref(), &mut self.inverse);
            let condition = size * self.inverse.diagonal().column_vector().sum() / self.inverse.nrows() as f64;
            self.is_ill_conditioned = self.face.is_none() && condition > ILL_CONDITIONED;
        }
        is_inside
    }

    /// `target B⁻¹ - A - trust sym(ΔA ΔB B⁻¹)`.
    fn intercept(&mut self, target: f64, trust: f64, _: [&[f64]; 2], [da, db]: [&[f64]; 2], intercept: &mut [f64]) {
        let [first, sum, half] = &mut self.work;
        if trust == 0.0 {
            sum.fill(0.0);
        } else {
            unpack(da, first);
            unpack(db, sum);
            sandwich(-trust, [first, &self.inverse], sum, half, self.par);
        }
        faer::zip!(&mut *sum, &self.inverse, &self.following)
            .for_each(|faer::unzip!(sum, inverse, a)| *sum += target * inverse - a);
        confine(self.face.as_ref(), sum);
        pack(sum, intercept);
    }

    fn apply(&mut self, v: &[f64], image: &mut [f64]) {
        if v.iter().all(|&entry| entry == 0.0) {
            return image.fill(0.0);
        }
        let [product, half, _] = &mut self.work;
        unpack(v, product);
        if self.is_ill_conditioned {
            // A product with the inverse would spread its rounding over the directions in which `A` all but vanishes.
            matmul(half.as_mut(), Accum::Replace, &*product, &self.following, 1.0, self.par);
            dense::solve_lower(self.factors[1].as_ref(), half.as_mut());
            dense::solve_upper(self.factors[1].transpose(), half.as_mut());
            return pack(half, image);
        }
        sandwich(1.0, [&self.following, &self.inverse], product, half, self.par);
        confine(self.face.as_ref(), product);
        pack(product, image);
    }

    fn reach(&mut self, _: [&[f64]; 2], step: [&[f64]; 2], limits: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|side| {
            unpack(step[side], &mut self.work[0]);
            confine(self.face.as_ref(), &mut self.work[0]);
            let fall = -self.eigen.least_relative(self.factors[side].as_ref(), &mut self.work);
            if fall * limits[side] > 1.0 { fall.recip() } else { limits[side] }
        })
    }

    fn admits(&mut self, point: [&[f64]; 2], step: [&[f64]; 2], lengths: [f64; 2]) -> bool {
        (0..2).all(|side| {
            vector::combine(&mut self.packed, [point[side], step[side]], |_, [start, step]| {
                start + lengths[side] * step
            });
            unpack(&self.packed, &mut self.work[0]);
            factor(self.face.as_ref(), &mut self.work[0])
        })
    }
}

impl Congruence for Semidefinite {
    fn columns(&self, j: usize) -> [&[f64]; 2] {
        [self.following.col_as_slice(j), self.inverse.col_as_slice(j)]
    }

    fn share_among(&mut self, threads: Par) {
        self.par = threads;
    }
}

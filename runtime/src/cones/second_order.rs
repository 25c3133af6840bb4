//! The Nesterov–Todd scaling of a second-order cone. The slack follows the multiplier.
//!
//! With `J = diag(1, -1, …)` and `wᵀJw = 1`, the scaling `W` has `W² = η²(2wwᵀ - J)`, and `W z = W⁻¹ s = λ`.

use std::f64::consts::FRAC_1_SQRT_2;

use super::{Factored, Scaling, Spectrum};
use crate::linalg::vector::{dot, length};

/// A point nearer the boundary than this share of its size has too few digits in its determinant.
const CLEARANCE: f64 = 100.0 * f64::EPSILON;

pub(crate) struct SecondOrder {
    pub eta: f64,
    pub w: Vec<f64>,
    /// The length of `w[1..]`, or a hair more than zero.
    pub tail: f64,
    lambda: Vec<f64>,
    /// The determinant of `λ`, which is known better than its entries would give it.
    lambda_determinant: f64,
    least_product: f64,
    work: [Vec<f64>; 2],
}

/// `v[0]² - ‖v[1..]‖²`, with as little cancellation as can be.
pub(super) fn determinant(v: &[f64]) -> f64 {
    let tail = length(&v[1..]);
    (v[0] - tail) * (v[0] + tail)
}

/// Replaces `v` by `factor` times its image under the hyperbolic rotation to `w`, or for `sign` -1 its inverse.
fn rotate(w: &[f64], sign: f64, factor: f64, v: &mut [f64]) {
    let along = sign * dot(&w[1..], &v[1..]);
    let share = sign * (v[0] + along / (1.0 + w[0]));
    v[0] = factor * (w[0] * v[0] + along);
    v[1..].iter_mut().zip(&w[1..]).for_each(|(v, w)| *v = factor * (*v + share * w));
}

impl SecondOrder {
    pub(crate) fn new(size: usize) -> Self {
        let zeros = vec![0.0; size];
        Self {
            eta: 1.0,
            w: zeros.clone(),
            lambda: zeros.clone(),
            lambda_determinant: 1.0,
            least_product: 0.0,
            tail: f64::MIN_POSITIVE,
            work: [zeros.clone(), zeros],
        }
    }

    /// The eigenvectors `(1, sign w[1..] / tail)` of `W / η`, as `(sign, eigenvalue)`. Its other eigenvalues are one.
    pub(crate) fn extremes(&self) -> [(f64, f64); 2] {
        [(1.0, self.w[0] + self.tail), (-1.0, (self.w[0] + self.tail).recip())]
    }

    /// Keeps only the part of `v` in the eigenspaces where `W²` exceeds `threshold`.
    pub(crate) fn keep_part_above(&self, threshold: f64, v: &mut [f64]) {
        let is_kept = |root: f64| f64::from((self.eta * root).powi(2) > threshold);
        let (along, rest) = (dot(&self.w[1..], &v[1..]) / self.tail, is_kept(1.0));
        let [outer, inner] = self.extremes().map(|(sign, root)| 0.5 * (v[0] + sign * along) * is_kept(root));
        v[0] = outer + inner;
        (1..v.len()).for_each(|k| v[k] = rest * v[k] + (outer - inner - rest * along) * (self.w[k] / self.tail));
    }
}

impl Factored for SecondOrder {
    fn apply_root(&self, v: &mut [f64]) {
        rotate(&self.w, 1.0, self.eta, v);
    }

    /// A reflection takes the first axis of the tail to `∓w[1..]`, and the other axes to the plain eigenvectors.
    fn spectrum(&self, spectrum: &mut Spectrum) {
        *spectrum = Spectrum::default();
        let (size, Spectrum { values, vectors }) = (self.w.len(), spectrum);
        values.fill(self.eta * self.eta);
        if self.tail <= f64::EPSILON {
            return (0..size).for_each(|k| vectors[k][k] = 1.0);
        }
        let unit = |j: usize| self.w[j] / self.tail;
        for (k, (sign, root)) in self.extremes().into_iter().enumerate() {
            values[k] *= root * root;
            (0..size).for_each(|j| vectors[k][j] = FRAC_1_SQRT_2 * if j == 0 { 1.0 } else { sign * unit(j) });
        }
        let mirror = |j: usize| unit(j) + if j == 1 { unit(1).signum() } else { 0.0 };
        for (k, vector) in vectors.iter_mut().enumerate().take(size).skip(2) {
            (1..size).for_each(|j| vector[j] = f64::from(j == k) - mirror(j) * mirror(k) / mirror(1).abs());
        }
    }
}

impl Scaling for SecondOrder {
    fn update(&mut self, [s, z]: [&[f64]; 2]) -> bool {
        let (s_size, z_size) = (determinant(s).sqrt(), determinant(z).sqrt());
        let gamma = (0.5 + 0.5 * (dot(s, z) / (s_size * z_size)).max(1.0)).sqrt();
        for k in 1..s.len() {
            let (s_unit, z_unit) = (s[k] / s_size, z[k] / z_size);
            self.w[k] = (s_unit - z_unit) / (2.0 * gamma);
            let mixed = (gamma + z[0] / z_size) * s_unit + (gamma + s[0] / s_size) * z_unit;
            self.lambda[k] = mixed / (s[0] / s_size + z[0] / z_size + 2.0 * gamma);
        }
        self.tail = length(&self.w[1..]).max(f64::MIN_POSITIVE);
        self.w[0] = (1.0 + self.tail * self.tail).sqrt();
        (self.eta, self.lambda_determinant, self.lambda[0]) = ((s_size / z_size).sqrt(), s_size * z_size, gamma);
        self.lambda.iter_mut().for_each(|entry| *entry *= (s_size * z_size).sqrt());
        self.least_product = CLEARANCE * s[0] * z[0];
        s_size > 0.0 && z_size > 0.0 && s[0] > 0.0 && z[0] > 0.0
    }

    fn least_product(&self) -> f64 {
        self.least_product
    }

    /// `W (λ \ (target e - λ∘λ - trust (W⁻¹Δs)∘(WΔz)))`, where `∘` is the cone's product and `\` undoes it.
    fn pull(&mut self, target: f64, trust: f64, [ds, dz]: [&[f64]; 2], pull: &mut [f64]) {
        pull.fill(0.0);
        pull[0] = target;
        if trust != 0.0 {
            let [a, b] = &mut self.work;
            a.copy_from_slice(ds);
            b.copy_from_slice(dz);
            rotate(&self.w, -1.0, 1.0, a);
            rotate(&self.w, 1.0, trust, b);
            pull[0] -= dot(a, b);
            (1..pull.len()).for_each(|k| pull[k] = -(a[0] * b[k] + b[0] * a[k]));
        }
        let lambda = &self.lambda;
        let head = (lambda[0] * pull[0] - dot(&lambda[1..], &pull[1..])) / self.lambda_determinant;
        pull[0] = head - lambda[0];
        (1..pull.len()).for_each(|k| pull[k] = (pull[k] - head * lambda[k]) / lambda[0] - lambda[k]);
        rotate(&self.w, 1.0, self.eta, pull);
    }

    fn apply(&mut self, v: &[f64], image: &mut [f64]) {
        let (twice, square) = (2.0 * dot(&self.w, v), self.eta * self.eta);
        (0..v.len()).for_each(|k| image[k] = square * (twice * self.w[k] + if k == 0 { -v[0] } else { v[k] }));
    }

    /// Rotates each point to the identity, where the distance to the boundary is an eigenvalue.
    fn reach(&mut self, point: [&[f64]; 2], step: [&[f64]; 2], limits: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|side| {
            let ([unit, turned], size) = (&mut self.work, determinant(point[side]).sqrt());
            unit.iter_mut().zip(point[side]).for_each(|(unit, entry)| *unit = entry / size);
            turned.copy_from_slice(step[side]);
            rotate(unit, -1.0, size.recip(), turned);
            let fall = length(&turned[1..]) - turned[0];
            if fall * limits[side] > 1.0 { fall.recip() } else { limits[side] }
        })
    }

    fn admits(&mut self, point: [&[f64]; 2], step: [&[f64]; 2], lengths: [f64; 2]) -> bool {
        (0..2).all(|side| {
            let trial = &mut self.work[0];
            (0..trial.len()).for_each(|k| trial[k] = point[side][k] + lengths[side] * step[side][k]);
            trial[0] > 0.0 && determinant(trial) > 0.0
        })
    }
}

//! The faces that can be seen without solving anything.
//!
//! Each line that exposes one bears on one cone alone, and has no cost or constant: `sum(X) == 0`, or `X * v == 0`.
//! Where all the terms of an inequality share a null space, its multiplier counts for nothing there, and keeps out of it.

use std::collections::BTreeMap;

use faer::Mat;

use super::family::{Family, cone_of};
use super::{Confined, Exposure, null_space};
use crate::cones::Cone;
use crate::cones::face::Face;
use crate::cones::semidefinite::{packing_factor, place, unpacked};
use crate::linalg::{Entry, Rows, dense, fit, psd, vector};
use crate::program::Program;
use crate::program::kernel::triangle;
use crate::program::presolve::Presolve;

/// A matrix vanishes on a face if its product with a member is this small beside its terms.
const VANISHING: f64 = 1e-11;

pub(crate) fn plain(program: &Program, presolve: &Presolve) -> Vec<Exposure> {
    let mut candidates = BTreeMap::<usize, Vec<(usize, Vec<Entry>)>>::new();
    let is_idle = |variable: usize| program.cost[variable] == 0.0;
    for Family { lines, matrices, rests, .. } in
        [Family::variables(program, presolve, is_idle), Family::equalities(program, presolve)]
    {
        for ((&line, matrix), _) in lines.iter().zip(matrices.iter()).zip(rests.iter()).filter(|own| own.1.len() == 0) {
            let cone = cone_of(program, matrix.entries().next().map_or(0, |entry| entry.0));
            let rows = &program.cones[cone].1;
            if matrix.entries().all(|entry| rows.contains(&entry.0)) {
                let mut packed: Vec<Entry> =
                    matrix.entries().map(|(row, value)| ((row - rows.start) as u32, value)).collect();
                packed.sort_unstable_by_key(|entry| entry.0);
                candidates.entry(cone).or_default().push((line, packed));
            }
        }
    }
    let exposure = |cone: usize| {
        let (Cone::Semidefinite(order), rows) = program.cones[cone].clone() else { return None };
        candidates.get(&cone).and_then(|own| by_lines(cone, order, own, program.variable_count())).or_else(|| {
            let is_variable = program.rows.row(rows.start).entries().any(|entry| presolve.is_matrix_entry(entry.0));
            let basis = if is_variable { None } else { null_space::shared(program, presolve, order, rows) };
            Some(without_lines(cone, order, Face::exposed_by(basis?)))
        })
    };
    (0..program.cones.len()).filter_map(exposure).collect()
}

fn without_lines(cone: usize, order: usize, face: Face) -> Exposure {
    Exposure { faces: vec![Confined { cone, face, entries: 0..triangle(order) }], ..Exposure::default() }
}

fn by_lines(cone: usize, order: usize, candidates: &[(usize, Vec<Entry>)], variable_count: usize) -> Option<Exposure> {
    let (weights, exposing) = exposing_matrix(order, candidates)?;
    let face = Face::exposed_by(psd::root(exposing, 0.0).filter(|root| root.ncols() < order)?);
    let mut member: Vec<f64> = vector::noise(0).take(triangle(order)).collect();
    face.project_packed(&mut member);
    let mut exposure =
        Exposure { confines_slack: candidates[0].0 >= variable_count, ..without_lines(cone, order, face) };
    for ((line, entries), weight) in candidates.iter().zip(weights) {
        let product: f64 = entries.iter().map(|&(position, value)| value * member[position as usize]).sum();
        if product.abs() <= VANISHING * entries.iter().map(|entry| entry.1.abs()).sum::<f64>() {
            exposure.lines.push(*line);
            exposure.moves.push(&[(*line as u32, 1.0)]);
            exposure.matrices.push(entries);
            exposure.weights.push(weight);
        }
    }
    (!exposure.lines.is_empty()).then_some(exposure)
}

/// A semidefinite combination of the matrices that is not zero, with its weights.
///
/// It takes those that are semidefinite themselves. Of the short ones it takes the combination nearest to the identity,
/// which for the rows of `X * N == 0` is the projector on the range of `N`.
fn exposing_matrix(order: usize, candidates: &[(usize, Vec<Entry>)]) -> Option<(Vec<f64>, Mat<f64>)> {
    let (mut weights, mut packed) = (vec![0.0; candidates.len()], vec![0.0; triangle(order)]);
    let (mut short, mut numbers) = (Rows::default(), Vec::new());
    for (number, (_, entries)) in candidates.iter().enumerate() {
        if let Some(weight) = semidefinite_weight(entries) {
            weights[number] = weight;
            entries.iter().for_each(|&(position, value)| packed[position as usize] += weight * value);
        } else if (2..=order).contains(&entries.len()) {
            short.push(entries);
            numbers.push(number);
        }
    }
    let mut exposing = unpacked(order, &packed);
    packed.fill(0.0);
    Cone::Semidefinite(order).identity().for_each(|(position, one)| packed[position] = one);
    let shares = fit::nearest_combination(&short, packed.clone());
    packed.fill(0.0);
    short.add_transposed(&shares, &mut packed);
    if let Some(root) = psd::root(unpacked(order, &packed), 1.0).filter(|root| root.ncols() > 0) {
        exposing += dense::product(root.as_ref(), root.transpose());
        numbers.iter().zip(shares).for_each(|(&number, share)| weights[number] = share);
    }
    weights.iter().any(|&weight| weight != 0.0).then_some((weights, exposing))
}

/// The factor that makes a packed matrix positive semidefinite with a trace of one, if there is one.
fn semidefinite_weight(packed: &[Entry]) -> Option<f64> {
    let entries = || packed.iter().map(|&(position, value)| (place(position as usize), value));
    let diagonal = || entries().filter(|((i, j), _)| i == j);
    let trace: f64 = diagonal().map(|entry| entry.1).sum();
    if !trace.is_normal() || diagonal().any(|entry| entry.1 * trace < 0.0) {
        return None;
    }
    let mut support: Vec<usize> = diagonal().map(|((i, _), _)| i).collect();
    support.sort_unstable();
    let mut matrix = Mat::zeros(support.len(), support.len());
    for ((i, j), value) in entries() {
        let (row, column) = (support.binary_search(&i).ok()?, support.binary_search(&j).ok()?);
        matrix[(row, column)] += value / packing_factor(i, j) / trace;
        matrix[(column, row)] = matrix[(row, column)];
    }
    psd::root(matrix, 0.0).map(|_| trace.recip())
}

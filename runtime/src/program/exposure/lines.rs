//! The lines that bear on one cone alone and have no constant, so that any multiple of their matrices comes free.

use std::collections::BTreeMap;

use crate::cones::Cone;
use crate::linalg::Entry;
use crate::program::presolve::Presolve;
use crate::program::{Interval, Program, Role, matrix_variables};

/// Packed matrices, by cone and line.
type Matrices = BTreeMap<(usize, usize), Vec<Entry>>;

/// The free variables of no cost that are in one cone and nowhere else.
pub(super) fn idle_variables(program: &Program, presolve: &Presolve) -> Matrices {
    let is_idle = |variable: usize| {
        program.cost[variable] == 0.0
            && presolve.bounds[variable] == Interval::FREE
            && !presolve.is_matrix_entry(variable)
    };
    let mut matrices = Matrices::new();
    if !(0..program.variable_count()).any(is_idle) {
        return matrices;
    }
    let mut uses = vec![0; program.variable_count()];
    program.rows.triplets().filter(|entry| entry.2 != 0.0).for_each(|entry| uses[entry.1 as usize] += 1);
    for (cone, (_, rows)) in program.cones.iter().enumerate().filter(|own| matches!(own.1.0, Cone::Semidefinite(_))) {
        for (row, position) in rows.clone().zip(0..) {
            for (variable, value) in program.rows.row(row).entries().filter(|entry| entry.1 != 0.0 && is_idle(entry.0))
            {
                matrices.entry((cone, variable)).or_default().push((position, value));
            }
        }
    }
    matrices.retain(|&(_, variable), entries| entries.len() == uses[variable]);
    matrices
}

/// The equalities that make a linear function of one matrix variable vanish.
pub(super) fn homogeneous_rows(program: &Program, presolve: &Presolve) -> Matrices {
    let (n, mut inverses) = (program.variable_count(), BTreeMap::new());
    let is_equality = |&row: &usize| presolve.roles[row] == Role::Linear && presolve.bounds[n + row].is_point();
    let matrix = |row: usize| {
        let (mut owner, mut entries) = (None, Vec::new());
        let mut constant = program.offsets[row] - presolve.bounds[n + row].lower;
        for (variable, value) in program.rows.row(row).entries().filter(|entry| entry.1 != 0.0) {
            let (cone, position) = (*presolve.matrix_entries.get(variable)?)?;
            let rows = &program.cones[cone as usize].1;
            if *owner.get_or_insert(cone) != cone {
                return None;
            }
            let inverse = inverses.entry(cone).or_insert_with(|| matrix_variables::invert(program, rows.clone()).1);
            for (own, share) in inverse.row(position as usize).entries() {
                entries.push((own as u32, value * share));
                constant -= value * share * program.offsets[rows.start + own];
            }
        }
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by(|later, kept| (later.0 == kept.0).then(|| kept.1 += later.1).is_some());
        (constant == 0.0).then_some(((owner? as usize, n + row), entries))
    };
    (0..program.rows.len()).filter(is_equality).filter_map(matrix).collect()
}

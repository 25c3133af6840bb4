//! Predicts the work of splitting and of the interior-point method, in a dense kernel's multiply-adds.

use std::ops::Range;

use epigraph_cones::SharedCone;
use epigraph_cones::barrier::Function;
use epigraph_cones::schur::LOOKUP_COST;
use epigraph_program::barriers::{Barrier, kept_cones, unlifted_cones};
use epigraph_program::matrix_function::MatrixFunction;
use epigraph_program::{Interval, Program, Role};

/// The steps that a solve is expected to take, if the objective has `tr_inv` or is curved and all else is entrywise, and if not.
const FEW_STEPS: f64 = 60.0;
const MANY_STEPS: f64 = 300.0;
const INTERIOR_POINT_ITERATIONS: f64 = 15.0;
/// A step's work for each coefficient and for each variable.
const COEFFICIENT: f64 = 40.0;
const VARIABLE: f64 = 500.0;
/// The work of forming and moving an entry of a Schur complement.
const COMPLEMENT_ENTRY: f64 = 300.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Costs {
    /// One step of splitting, without its linear system.
    pub step: f64,
    /// A whole solve.
    pub interior_point: f64,
    expected_steps: f64,
}

fn eigendecomposition(order: f64) -> f64 {
    (10.0 * order + 2000.0) * order * order
}

impl Costs {
    pub(super) fn of(program: &Program) -> Self {
        let mut step = COEFFICIENT * program.rows.entry_count() as f64 + VARIABLE * program.variable_count() as f64;
        let mut iteration = step;
        let barriers = Barrier::all(program);
        let cones: Vec<_> = unlifted_cones(program, &barriers).collect();
        for ((cone, rows), (coupled, entries)) in cones.iter().zip(complement_orders(program, &cones, &barriers)) {
            let Some(order) = cone.matrix_order() else { continue };
            let unlifted_order = program.epigraph_at(rows.start).map_or(order, |epigraph| match epigraph.function {
                MatrixFunction::LogDeterminant { .. } | MatrixFunction::InverseTrace => epigraph.height,
                MatrixFunction::Fraction => order,
                MatrixFunction::NuclearNorm | MatrixFunction::SpectralNorm => {
                    epigraph.height.min(order - epigraph.height)
                }
            });
            let coupled = coupled as f64;
            step += eigendecomposition(unlifted_order as f64);
            iteration +=
                3.0 * eigendecomposition(order as f64) + (coupled / 6.0 + COMPLEMENT_ENTRY / 2.0) * coupled * coupled;
            iteration += LOOKUP_COST * coupled * entries as f64 / 2.0;
        }
        let is_entrywise = program.rows.entry_count() <= 2 * program.rows.len();
        let is_steep =
            barriers.iter().any(|barrier| barrier.function == Function::InverseTrace && barrier.rows.is_empty());
        let expected_steps = if is_steep || is_entrywise && !program.terms.is_empty() { FEW_STEPS } else { MANY_STEPS };
        Self { step, interior_point: INTERIOR_POINT_ITERATIONS * iteration, expected_steps }
    }

    pub(super) fn relative(self) -> f64 {
        self.expected_steps * self.step / self.interior_point
    }
}

/// For each cone, the order of its Schur complement: its variables, or if they are its entries, the other rows that they are in.
/// With those comes the number of their coefficients there.
fn complement_orders(
    program: &Program,
    cones: &[(SharedCone, Range<usize>)],
    barriers: &[Barrier],
) -> Vec<(usize, usize)> {
    let mut owners = vec![usize::MAX; program.variable_count()];
    let mut variables = vec![0; cones.len()];
    let mut is_plain = vec![true; cones.len()];
    kept_cones(barriers).for_each(|number| is_plain[number] = false);
    for (number, (_, rows)) in cones.iter().enumerate() {
        for row in program.rows.iter_within(rows.clone()) {
            is_plain[number] &= row.len() == 1;
            for (variable, _) in row.entries() {
                let owner = std::mem::replace(&mut owners[variable], number);
                is_plain[number] &= program.variable_bounds[variable] == Interval::FREE;
                variables[number] += usize::from(owner != number);
                // A variable of two cones is eliminated with neither.
                if owner != number && owner != usize::MAX {
                    (is_plain[owner], is_plain[number]) = (false, false);
                }
            }
        }
    }
    let (mut uses, mut last_row) = (vec![0; cones.len()], vec![usize::MAX; cones.len()]);
    let mut entries = uses.clone();
    let rows = program.rows.iter().enumerate().zip(program.roles());
    for ((index, row), _) in rows.filter(|&(_, role)| role != Role::Conic) {
        for number in row.entries().map(|(variable, _)| owners[variable]).filter(|&number| number != usize::MAX) {
            uses[number] += usize::from(std::mem::replace(&mut last_row[number], index) != index);
            entries[number] += 1;
        }
    }
    (0..uses.len())
        .map(|k| if is_plain[k] && uses[k] < variables[k] { (uses[k], entries[k]) } else { (variables[k], 0) })
        .collect()
}

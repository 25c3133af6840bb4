//! What stays the same while an optimum is polished and differentiated: bounds, scales and faces.

use epigraph_cones::contact::Confinement;
use epigraph_linalg::vector;
use epigraph_model::Place;
use epigraph_program::Point;
use epigraph_program::exposure::Confined;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::scaling::Scales;

use super::Subject;

/// A *step* is a change of each variable and then of each constraint's multiplier. A *residual* has as many entries:
/// those of the Lagrangian's gradient, and then those of each constraint's complementarity, scaled like its value.
pub(crate) struct Frame {
    scales: Vec<f64>,
    objective: f64,
    /// What makes the entries of a step comparable, and those of a residual.
    pub step_weights: Vec<f64>,
    pub residual_weights: Vec<f64>,
    /// By cone.
    pub confinements: Vec<Option<Confinement>>,
    /// The variables that make up a matrix in few other rows: its cone, and their position in it.
    pub matrix_entries: Vec<Option<(u32, u32)>>,
}

impl Frame {
    /// Also takes out of `point` the multipliers that only lift it off a face. They may be as large as rounding allows.
    pub(crate) fn new(subject: Subject<'_>, point: &mut Point, known: Option<&Scales>) -> Self {
        let (program, n) = (subject.program(), point.x.len());
        let presolve = match (program.is_semidefinite(), known) {
            (true, _) => Presolve::with_matrices(program, Reductions::Facial),
            (false, None) => Presolve::new(program, Reductions::None),
            (false, Some(_)) => Presolve::default(),
        };
        let copy = |scales: &Scales| (scales.constraints.clone(), scales.objective);
        let (mut scales, objective) = known.map_or_else(|| copy(&Scales::new(program, &presolve)), copy);
        for (_, rows) in &program.cones {
            let shared = scales[n + rows.start];
            scales[n..][rows.clone()].fill(shared);
        }
        let mut confinements: Vec<_> = program.cones.iter().map(|_| None).collect();
        let confines_a_slack = presolve.exposures.iter().any(|exposure| exposure.confines_slack);
        let is_tuned = if confines_a_slack { tuned_constraints(subject) } else { Vec::new() };
        for exposure in presolve.exposures {
            // A face that turns with the params is left to the rows that expose it.
            if exposure.confines_slack && exposure.constraints.iter().any(|&constraint| is_tuned[constraint]) {
                continue;
            }
            let holds_slack = exposure.confines_slack || exposure.constraints.is_empty();
            for Confined { cone, face, .. } in exposure.faces {
                if exposure.confines_slack {
                    exposure.constraints.iter().for_each(|&constraint| point.multipliers[constraint] = 0.0);
                    face.project_packed(&mut point.multipliers[n..][program.cones[cone].1.clone()]);
                }
                confinements[cone] = Some(Confinement { face, holds_slack });
            }
        }
        let primal = |scale: &f64| scale.recip();
        let dual = |scale: &f64| scale / objective;
        Self {
            step_weights: scales[..n].iter().map(primal).chain(scales.iter().map(dual)).collect(),
            residual_weights: scales[..n].iter().map(dual).chain(scales.iter().map(primal)).collect(),
            scales,
            objective,
            confinements,
            matrix_entries: presolve.matrix_entries,
        }
    }

    pub(crate) fn scale(&self, constraint: usize) -> f64 {
        self.scales[constraint]
    }

    /// The scale of a constraint's value over that of its multiplier.
    pub(crate) fn ratio(&self, constraint: usize) -> f64 {
        self.scales[constraint] * self.scales[constraint] / self.objective
    }

    pub(crate) fn step_size(&self, step: &[f64]) -> f64 {
        vector::largest_product(step, &self.step_weights)
    }

    pub(crate) fn residual_size(&self, residual: &[f64]) -> f64 {
        vector::largest_product(residual, &self.residual_weights)
    }

    pub(crate) fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.step_weights.len()]
    }
}

/// Whether each constraint has a coefficient that depends on a tunable param.
fn tuned_constraints(subject: Subject<'_>) -> Vec<bool> {
    let program = subject.program();
    let mut is_tuned = vec![false; program.constraint_count()];
    subject.model.map.pull_back(subject.inputs, program, subject.zeros(), &mut |place, _| {
        if let Place::Entries { row, .. } = place {
            is_tuned[program.variable_count() + row] = true;
        }
    });
    is_tuned
}

//! From an optimum of a linear program to a vertex, with no simplex method.
//!
//! An interior-point optimum lies inside the optimal face, so what binds there binds on all of it. A random cost has
//! one least point on that face, which is a vertex. The first multipliers serve for every point of the face.

use epigraph_linalg::vector;
use epigraph_program::presolve::{Presolve, Reductions};
use epigraph_program::scaling::Scales;
use epigraph_program::verify::{Accuracy, Verifier};
use epigraph_program::{Interval, Point, Program};

use crate::auto::{Auto, Start};
use crate::{Failure, Job, Monitor, Stop};

/// Each try has another cost, on what the last has left of the face.
const MOST_TRIES: usize = 4;

/// What keeps a program from being a linear one.
pub(crate) fn obstacle(Job { program, names, kink, .. }: Job<'_>) -> Option<String> {
    let curved = program.curved.first().map(|&row| row as usize);
    let rows = curved.into_iter().chain(program.cones.iter().map(|(_, rows)| rows.start));
    let mut rows = rows.chain(program.terms.iter().map(|term| term.rows.start)).peekable();
    let is_objective = !program.objective_outputs.is_empty();
    let name =
        names.constraint(program.variable_count() + *rows.peek()?).filter(|_| !is_objective).map(|part| part.name);
    let subject =
        name.as_deref().or(kink.filter(|_| !is_objective)).map_or("the objective".into(), |name| format!("`{name}`"));
    Some(format!("`vertex` is for linear programs, and {subject} is not linear"))
}

/// Turns the inequalities that bind at an optimum into equalities.
fn confine(face: &mut Program, optimum: &Point, scales: &Scales) {
    let mut values = vec![0.0; face.rows.len()];
    face.affine_values(&optimum.x, &mut values);
    let constraints = face.variable_bounds.iter_mut().chain(&mut face.row_bounds).zip(optimum.x.iter().chain(&values));
    for ((bounds, value), (&multiplier, scale)) in constraints.zip(optimum.multipliers.iter().zip(&scales.constraints))
    {
        let bound = bounds.pressed_by(multiplier);
        if (bound - value).abs() * scales.objective < multiplier.abs() * scale * scale {
            *bounds = Interval::point(bound);
        }
    }
}

/// A random positive sum of the slacks, so that it has a least value even on a face without end.
fn draw_cost(face: &mut Program, scales: &Scales, seed: usize) {
    let weight =
        |((bounds, scale), draw): ((Interval, &f64), f64)| match (bounds.lower.is_finite(), bounds.upper.is_finite()) {
            _ if bounds.is_point() => 0.0,
            (true, true) => draw / scale,
            (has_lower, has_upper) => (f64::from(has_lower) - f64::from(has_upper)) * draw.abs() / scale,
        };
    let weights: Vec<f64> = face.bounds().zip(&scales.constraints).zip(vector::noise(seed)).map(weight).collect();
    let (of_variables, of_rows) = weights.split_at(face.variable_count());
    face.cost.copy_from_slice(of_variables);
    face.rows.add_transposed(of_rows, &mut face.cost);
    face.constant = 0.0;
}

/// A verified vertex of the face that `optimum` lies in.
pub(crate) fn find(
    program: &Program,
    optimum: &Point,
    monitor: &mut Monitor<'_>,
) -> Result<(Point, Accuracy), Failure> {
    let presolve = Presolve::new(program, Reductions::None);
    let scales = Scales::new(program, &presolve);
    let (mut face, mut point) = (program.clone(), optimum.clone());
    confine(&mut face, optimum, &scales);
    for seed in 0..MOST_TRIES {
        monitor.renew_default_limit();
        draw_cost(&mut face, &scales, seed);
        let mut auto = Auto::new(&face, None, monitor)?;
        auto.is_exact = true;
        auto.solve(&face, Start::Cold(&[]), monitor).map_err(|failure| match failure {
            Failure::Stopped(stop) => stop,
            _ => Stop::Stalled,
        })?;
        let has_settled = vector::largest_ratio(
            &point.x.iter().zip(&auto.termination.best.x).map(|(a, b)| a - b).collect::<Vec<_>>(),
            &scales.constraints,
        ) <= monitor.settings.tolerance;
        point.x.copy_from_slice(&auto.termination.best.x);
        // Two costs agree only on a face of one point.
        if has_settled {
            break;
        }
        confine(&mut face, &auto.termination.best, auto.scales());
    }
    let mut verifier = Verifier::new(program);
    verifier.tolerance = monitor.settings.tolerance;
    let accuracy = verifier.verify(program, &presolve, &scales, &mut point);
    if accuracy.worst() <= verifier.tolerance { Ok((point, accuracy)) } else { Err(Stop::Stalled.into()) }
}

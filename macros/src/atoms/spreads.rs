//! Measures of spread and of risk, and other functions of sorted entries.

use super::Monotonicity::{AsFactor, AwayFromZero, Fixed, Increasing, Neither};
use super::SignRule::{Custom, Nonneg, OfArguments};
use super::affine::{along_axis, down, mean};
use super::smooth::{checked_nonneg, entrywise};
use super::{Atom, Call, Curvature, Domain, Formula, Plan, Shape, Sign, first, op, shapes, take};

pub(super) fn table() -> Vec<Atom> {
    let reducer =
        |name, recipe| Atom::recipe(name, shapes::reduced, recipe).with_axis_by_loop().sign(Nonneg).convex([Neither]);
    let kinked = [
        reducer("ptp", range),
        reducer("std", |call, x| {
            op::divide(
                op::column_norms(deviations(call, x)),
                op::power(Plan::Integer(call.count()), Plan::Number(0.5), call.text()),
                call.text(),
            )
        })
        .second_order(),
        Atom { shape: cvar_shape, ..reducer("cvar", cvar) }
            .sign(Custom(|call| call.arguments[0].sign))
            .convex([Increasing, Fixed, Fixed])
            .arity(2..=3),
        Atom::recipe("cummax", |call| along_axis(call, 0.into()), |call, x| down(call, first(x), op::running_maxima))
            .with_axis()
            .sign(OfArguments)
            .convex([Increasing]),
        Atom::recipe("dotsort", |_| Ok(Shape::Scalar), dotsort).convex([AsFactor, Fixed]),
        Atom::recipe("scalene", shapes::of_first, scalene).sign(Nonneg).convex([AwayFromZero, Fixed, Fixed]),
    ];
    let variance = reducer("var", |call, x| {
        let square = |deviation: Formula| deviation.powf(2.0);
        mean(call, vec![entrywise(call, deviations(call, x), Domain::Real, Curvature::Convex, square)])
    });
    kinked.map(|atom| atom.homogeneous().kinked()).into_iter().chain([variance.quadratic()]).collect()
}

fn range(call: &Call, x: Vec<Plan>) -> Plan {
    op::flatten(first(x))
        .shared(|x| op::add(op::column_maxima(x.clone(), call.text()), op::column_maxima(x.negated(), call.text())))
}

fn deviations(call: &Call, x: Vec<Plan>) -> Plan {
    op::flatten(first(x)).shared(|x| op::subtract(x.clone(), mean(call, vec![x])))
}

fn cvar_shape(call: &Call) -> Result<Shape, String> {
    let shape = shapes::reduced(&Call { arguments: call.arguments[..2].into(), ..call.clone() })?;
    match call.arguments.get(2) {
        Some(probabilities) if shapes::length(call, 2)? != call.count() => {
            Err(shapes::mismatch(call, &call.arguments[0], probabilities))
        }
        _ => Ok(shape),
    }
}

/// The mean of the largest `1 - β` of the entries, by their probabilities if those are given.
fn cvar(call: &Call, x: Vec<Plan>) -> Plan {
    let [x, level, probabilities] = take(x);
    let share = op::subtract(Plan::Number(1.0), checked_nonneg(call, level));
    if call.arguments.len() == 3 {
        return op::tail_mean(op::flatten(x), share, probabilities, call.text());
    }
    let count = op::multiply(share, Plan::Integer(call.count()));
    op::divide(op::sum_of_largest(op::flatten(x), count.clone(), call.text()), count, call.text())
}

fn dotsort(call: &Call, x: Vec<Plan>) -> Plan {
    let [x, weights] = take(x).map(op::flatten);
    op::sorted_product(x, weights, call.text())
}

fn scalene(call: &Call, x: Vec<Plan>) -> Plan {
    let [x, above, below] = take(x);
    let (above, below) = (checked_nonneg(call, above), checked_nonneg(call, below).negated());
    match call.arguments[0].sign {
        Sign { nonneg: true, .. } => op::multiply(above, x),
        Sign { nonpos: true, .. } => op::multiply(below, x),
        Sign::UNKNOWN => x.shared(|x| op::maximum(vec![op::multiply(above, x.clone()), op::multiply(below, x)])),
    }
}

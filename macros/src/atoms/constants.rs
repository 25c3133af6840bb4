//! The functions that take only constants, since they are neither convex nor concave.

use super::Monotonicity::Fixed;
use super::SignRule::OfArguments;
use super::{Atom, Call, Plan, Shape, Sign, binary, first, op, shapes};

pub(super) fn table() -> Vec<Atom> {
    let entrywise = |name, recipe| Atom::recipe(name, shapes::entrywise, recipe).affine([Fixed]);
    // Kinked, since some data gives these no value.
    let of_matrix = |name, recipe| Atom::recipe(name, square, recipe).affine([Fixed]).kinked();
    vec![
        entrywise("sin", |_, x| op::sine(first(x))),
        entrywise("cos", |_, x| op::cosine(first(x))),
        entrywise("tan", |_, x| op::tangent(first(x))),
        entrywise("atan2", |_, x| binary(op::angle, x)).affine([Fixed, Fixed]),
        entrywise("tanh", |_, x| op::hyperbolic_tangent(first(x))).sign(OfArguments),
        of_matrix("inv", inverse).definiteness(|call| call.arguments[0].definiteness),
        of_matrix("chol", |call, x| op::cholesky_factor(first(x), call.text())),
    ]
}

fn square(call: &Call) -> Result<Shape, String> {
    shapes::order(call, 0).map(|_| call.arguments[0].shape.clone())
}

fn inverse(call: &Call, x: Vec<Plan>) -> Plan {
    match call.arguments[0].definiteness {
        Sign::UNKNOWN => op::inverse(first(x), call.text()),
        Sign::NONPOS => op::definite_inverse(first(x).negated(), call.text()).negated(),
        _ => op::definite_inverse(first(x), call.text()),
    }
}

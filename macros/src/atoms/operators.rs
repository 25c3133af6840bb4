//! The operators and brackets, as atoms.

use std::rc::Rc;

use super::Monotonicity::{AsFactor, Decreasing, Fixed, Increasing};
use super::SignRule::{Custom, Known, OfArguments, OfProduct};
use super::{Atom, Attributes, Axis, Call, Form, Head, Plan, Shape, Sign, binary, first, op, shapes, take};

fn spectrum(call: &Call, argument: usize) -> Sign {
    call.arguments[argument].definiteness
}

/// A scalar times a semidefinite matrix, or the entrywise product of two, is semidefinite.
fn spectrum_of_scaling(call: &Call) -> Sign {
    let factors =
        call.arguments.iter().map(|factor| if factor.shape.is_scalar() { factor.sign } else { factor.definiteness });
    factors.fold(Sign::NONNEG, Sign::times)
}

pub fn negate() -> Atom {
    Atom::recipe(Head::Negate, shapes::entrywise, |_, x| first(x).negated())
        .affine([Decreasing])
        .sign(Custom(|call| call.arguments[0].sign.negated()))
        .definiteness(|call| spectrum(call, 0).negated())
        .inline(|x| -&x[0])
}

pub fn transpose() -> Atom {
    Atom::recipe(Head::Transpose, |call| Ok(call.arguments[0].shape.transposed()), |_, x| first(x).transposed())
        .sign(OfArguments)
        .definiteness(|call| spectrum(call, 0))
}

pub fn add() -> Atom {
    Atom::recipe(Head::Add, shapes::entrywise, |_, x| binary(op::add, x))
        .affine([Increasing, Increasing])
        .sign(OfArguments)
        .definiteness(|call| spectrum(call, 0).joined(spectrum(call, 1)))
        .inline(|x| &x[0] + &x[1])
}

pub fn subtract() -> Atom {
    Atom::recipe(Head::Subtract, shapes::entrywise, |_, x| binary(op::subtract, x))
        .affine([Increasing, Decreasing])
        .sign(Custom(|call| call.arguments[0].sign.joined(call.arguments[1].sign.negated())))
        .definiteness(|call| spectrum(call, 0).joined(spectrum(call, 1).negated()))
        .inline(|x| &x[0] - &x[1])
}

/// `.*`, and `*` with a scalar.
pub fn multiply() -> Atom {
    Atom::recipe(Head::Multiply, shapes::entrywise, |_, x| binary(op::multiply, x))
        .affine([AsFactor, AsFactor])
        .sign(OfProduct)
        .definiteness(spectrum_of_scaling)
        .inline(|x| &x[0] * &x[1])
}

/// Division by a constant.
pub fn divide() -> Atom {
    let recipe = |call: &Call, x| {
        let [a, b] = take(x);
        op::divide(a, b, call.text())
    };
    Atom::recipe(Head::Divide, shapes::entrywise, recipe).affine([AsFactor, Fixed]).sign(OfProduct).definiteness(
        |call| {
            if call.arguments[1].shape.is_scalar() { spectrum_of_scaling(call) } else { Sign::UNKNOWN }
        },
    )
}

/// One constant to the power of another.
pub fn constant_power() -> Atom {
    let sign =
        |call: &Call| match (call.arguments[0].sign, call.arguments[1].number().map(|exponent| exponent.abs() % 2.0)) {
            (_, Some(0.0)) | (Sign { nonneg: true, .. }, _) => Sign::NONNEG,
            (base, Some(1.0)) => base,
            // A negative base to a fractional power is refused when the data is bound.
            (_, Some(_)) => Sign::NONNEG,
            (_, None) => Sign::UNKNOWN,
        };
    let recipe = |call: &Call, x| {
        let [base, exponent] = take(x);
        op::power(base, exponent, call.text())
    };
    Atom::recipe(Head::Power, shapes::entrywise, recipe).affine([Fixed, Fixed]).sign(Custom(sign))
}

/// The same value for an exponent from data, which binding would check to be at least 1. It is for counterexamples.
pub fn unproved_power() -> Atom {
    let recipe = |call: &Call, x| {
        let [base, exponent] = take(x);
        op::power(base, op::exponent(exponent, call.text()), call.text())
    };
    Atom { form: Form::Recipe(recipe), ..constant_power() }
}

/// A constant of this name, with attributes, and the size of its terms. The checker gives it their facts.
pub fn promise(name: Rc<str>, attributes: Attributes) -> Atom {
    Atom::new("let", shapes::entrywise, Form::Promise(name, attributes)).affine([Fixed, Fixed])
}

/// Zero, on the domain of its argument. That is convex for every argument that has a curvature.
pub fn domain() -> Atom {
    Atom::recipe("domain", shapes::entrywise, |_, x| op::discard(first(x))).sign(Known(Sign::ZERO)).kinked()
}

/// The power `inf`.
pub fn infinity() -> Atom {
    Atom::recipe("inf", shapes::entrywise, |_, _| Plan::Number(f64::INFINITY))
}

/// `*` of two matrices or vectors.
pub fn matrix_product() -> Atom {
    Atom::recipe(Head::MatrixProduct, product_shape, |_, x| binary(op::product, x.into_iter().map(as_factor).collect()))
        .affine([AsFactor, AsFactor])
        .sign(OfProduct)
}

/// A product reads only the diagonal of `diag(w)`, so that may be larger than any matrix could.
fn as_factor(plan: Plan) -> Plan {
    if let Plan::Operation(operation) = &plan
        && let op::Operation::DiagonalMatrix(vector) = &**operation
    {
        return op::diagonal_factor(vector.clone());
    }
    plan
}

pub(super) fn product_shape(call: &Call) -> Result<Shape, String> {
    let (a, b) = (&call.arguments[0], &call.arguments[1]);
    match (&a.shape, &b.shape) {
        (Shape::Vector(_), Shape::Vector(_)) => Err(format!(
            "{} multiplies two vectors, which could mean two things\n\
             help: write `dot({x}, {y})` for their inner product, or `{x} .* {y}` to multiply entry by entry",
            call.site,
            x = a.site.text,
            y = b.site.text,
        )),
        _ if a.shape.columns() != b.shape.rows() => Err(shapes::mismatch(call, a, b)),
        (Shape::Row(_), Shape::Vector(_)) => Ok(Shape::Scalar),
        (Shape::Row(_), _) => Ok(Shape::Row(b.shape.columns())),
        (_, Shape::Vector(_)) => Ok(Shape::Vector(a.shape.rows())),
        _ => Ok(Shape::Matrix(a.shape.rows(), b.shape.columns())),
    }
}

/// `[a, b, x]`: a vector joined from scalars and vectors.
pub fn join() -> Atom {
    let shape = |call: &Call| Ok(Shape::Vector(shapes::stacked(call, &shapes::of_arguments(call), Axis::Rows)?.rows()));
    Atom::recipe(Head::Join, shape, |_, x| op::stack(x, Axis::Rows)).sign(OfArguments)
}

/// One row of blocks in brackets.
pub fn beside() -> Atom {
    let shape = |call: &Call| shapes::stacked(call, &shapes::of_arguments(call), Axis::Columns);
    Atom::recipe(Head::Beside, shape, |_, x| op::stack(x, Axis::Columns)).sign(OfArguments)
}

/// The rows of blocks in brackets.
pub fn below() -> Atom {
    let shape = |call: &Call| shapes::stacked(call, &shapes::of_arguments(call), Axis::Rows);
    Atom::recipe(Head::Below, shape, |_, x| op::stack(x, Axis::Rows)).sign(OfArguments)
}

//! The smooth functions. Each formula is differentiated symbolically.

use super::Domain::{AboveMinusOne, Positive, Real};
use super::Monotonicity::{AwayFromZero, Decreasing, Fixed, Increasing, IncreasingIfNonneg, Neither};
use super::Primitive::{Cosh, Exp, Log, Log1p, LogGamma, LogNormCdf, Sinh, Softplus};
use super::SignRule::{Custom, Known, Nonneg, OfArguments};
use super::{
    Atom, Call, Curvature, Domain, Form, Formula, Head, Kernel, Plan, Shape, Sign, Term, first, op, shapes, take,
};

pub(super) fn table() -> Vec<Atom> {
    let log = |name| Atom::entrywise(name, |x| x[0].through(Log)).domain([Positive]).concave([Increasing]);
    vec![
        Atom::entrywise("exp", |x| x[0].through(Exp)).sign(Nonneg).convex([Increasing]),
        log("log"),
        log("ln"),
        Atom::entrywise("log1p", |x| x[0].through(Log1p))
            .domain([AboveMinusOne])
            .sign(OfArguments)
            .concave([Increasing]),
        Atom::entrywise("sqrt", |x| x[0].powf(0.5)).domain([Domain::Nonneg]).sign(Nonneg).concave([Increasing]),
        Atom::entrywise("square", |x| x[0].powf(2.0)).sign(Nonneg).convex([AwayFromZero]).quadratic(),
        inv_pos(),
        Atom::entrywise("entr", |x| -x[0].relative_entropy(1.0)).domain([Domain::Nonneg]).concave([Neither]),
        Atom::entrywise("rel_entr", |x| x[0].relative_entropy(&x[1]))
            .domain([Domain::Nonneg; 2])
            .convex([Neither, Decreasing])
            .homogeneous(),
        Atom::entrywise("kl_div", |x| x[0].relative_entropy(&x[1]) - &x[0] + &x[1])
            .domain([Domain::Nonneg; 2])
            .sign(Nonneg)
            .convex([Neither, Neither])
            .homogeneous(),
        Atom::entrywise("logistic", |x| x[0].through(Softplus)).sign(Nonneg).convex([Increasing]),
        Atom::entrywise("xexp", |x| &x[0] * x[0].through(Exp))
            .domain([Domain::Nonneg])
            .sign(Nonneg)
            .convex([IncreasingIfNonneg]),
        Atom::entrywise("cosh", |x| x[0].through(Cosh)).sign(Nonneg).convex([AwayFromZero]),
        Atom::entrywise("log_normcdf", |x| x[0].through(LogNormCdf)).sign(Known(Sign::NONPOS)).concave([Increasing]),
        Atom::entrywise("loggamma", |x| x[0].through(LogGamma)).domain([Positive]).convex([Neither]),
        Atom::recipe("inv_prod", shapes::reduced, inv_prod)
            .with_axis()
            .sign(Nonneg)
            .convex([Decreasing])
            .transcendental()
            .kinked(),
        Atom::new("sum_squares", shapes::reduced, Form::SmoothSum(|x| x[0].powf(2.0)))
            .with_axis()
            .sign(Nonneg)
            .convex([AwayFromZero])
            .quadratic(),
        Atom::new("quad_over_lin", shapes::reduced, Form::SmoothSum(|x| x[0].powf(2.0) / &x[1]))
            .with_axis()
            .domain([Real, Positive])
            .sign(Nonneg)
            .convex([AwayFromZero, Decreasing])
            .homogeneous(),
        Atom::recipe("quad_form", shapes::vector_and_matrix, quad_form)
            .sign(Custom(|call| call.arguments[1].definiteness))
            .convex([Neither, Neither])
            .refined(quad_form_curvature)
            .quadratic(),
        Atom::recipe("log_sum_exp", shapes::reduced, |call, x| {
            call.reduce(first(x), |x| op::column_log_sum_exps(x, call.text()))
        })
        .with_axis()
        .sign(Custom(|call| Sign { nonpos: false, ..call.arguments[0].sign }))
        .convex([Increasing])
        .transcendental(),
    ]
}

/// A function of one number, as a step of a recipe.
pub(super) fn entrywise(
    call: &Call,
    x: Plan,
    domain: Domain,
    curvature: Curvature,
    formula: fn(Formula) -> Formula,
) -> Plan {
    op::apply(Kernel::of_one(domain, curvature, formula), vec![x], Vec::new(), call.text())
}

/// A constant, which binding checks to be nonnegative.
pub(super) fn checked_nonneg(call: &Call, constant: Plan) -> Plan {
    entrywise(call, constant, Domain::Nonneg, Curvature::Convex, |entry| entry)
}

fn inv_prod(call: &Call, x: Vec<Plan>) -> Plan {
    let logarithms = entrywise(call, first(x), Positive, Curvature::Concave, |factor| factor.through(Log));
    entrywise(call, super::affine::sum(call, logarithms).negated(), Real, Curvature::Convex, |exponent| {
        exponent.through(Exp)
    })
}

pub fn inv_pos() -> Atom {
    Atom::entrywise("inv_pos", |x| x[0].powf(-1.0)).domain([Positive]).sign(Nonneg).convex([Decreasing])
}

/// `y * log_sum_exp(x / y)`.
pub fn log_sum_exp_perspective() -> Atom {
    let recipe = |call: &Call, x| {
        let ([x, y], [shifted, divisor]) = (take(x), [0, 1].map(|k| Formula::from(Term::Argument(k))));
        let formula = (shifted / &divisor).through(Exp) * divisor;
        let kernel = Kernel { formula, arguments: vec![Real, Positive], data: Vec::new(), concave: false };
        op::log_sum_exp_perspective(kernel, op::flatten(x), y, call.text())
    };
    Atom::recipe("y * log_sum_exp", shapes::reduced, recipe).convex([Increasing, Neither]).transcendental().kinked()
}

/// `y * huber(x / y, threshold)`, of these three in the order `x`, `threshold`, `y`.
pub fn huber_perspective() -> Atom {
    let recipe = |call: &Call, x| {
        let ([x, threshold, y], [inlier, divisor]) = (take(x), [0, 1].map(|k| Formula::from(Term::Argument(k))));
        let kernel = Kernel {
            formula: inlier.powf(2.0) / divisor,
            arguments: vec![Real, Positive],
            data: Vec::new(),
            concave: false,
        };
        op::huber_perspective(kernel, x, threshold, y, call.text())
    };
    Atom::recipe("y * huber", shapes::entrywise, recipe)
        .sign(Nonneg)
        .convex([AwayFromZero, Fixed, Neither])
        .transcendental()
        .kinked()
}

/// A constant that counts as nonnegative, and is checked to be.
pub fn assumed_nonneg() -> Atom {
    Atom::entrywise("nonneg", |x| x[0].clone()).domain([Domain::Nonneg]).sign(Nonneg)
}

/// `exp(x) - 1` of a constant, with the digits of a small one.
pub fn exp_m1() -> Atom {
    Atom::entrywise("exp_m1", |x| (&x[0] * 0.5).through(Sinh) * (&x[0] * 0.5).through(Exp) * 2.0)
        .affine([Fixed])
        .sign(OfArguments)
}

/// `log_sum_exp` in a geometric program, where a sum of no terms is a zero like any other.
pub fn log_of_sum() -> Atom {
    let recipe = |call: &Call, x| call.reduce(first(x), op::column_logs_of_sums);
    Atom { head: "log_of_sum".into(), form: Form::Recipe(recipe), ..super::function("log_sum_exp") }
}

/// The logarithm of a nonnegative constant inside `log_sum_exp`, where a zero drops its term.
pub fn log_weight() -> Atom {
    Atom::recipe("log_weight", shapes::entrywise, |_, x| op::log_weights(first(x))).affine([Fixed])
}

/// `x^p` for a literal `p` other than 0 and 1, and whether the base must be proved nonnegative.
pub fn power(exponent: f64) -> (Atom, bool) {
    let atom = Atom::new(Head::Power, shapes::of_first, Form::Smooth(|x| x[0].powf(x[1].value()))).sign(Nonneg);
    match exponent {
        2.0 => (atom.convex([AwayFromZero, Fixed]).quadratic(), false),
        _ if exponent > 0.0 && exponent % 2.0 == 0.0 => (atom.convex([AwayFromZero, Fixed]), false),
        ..0.0 => (atom.domain([Positive]).convex([Decreasing, Fixed]), true),
        ..1.0 => (atom.domain([Domain::Nonneg]).concave([Increasing, Fixed]), false),
        _ => (atom.domain([Domain::Nonneg]).convex([IncreasingIfNonneg, Fixed]), true),
    }
}

/// `x^p` for a nonnegative `x` and a constant `p`, which is checked to be at least 1.
pub fn power_from_data() -> Atom {
    /// Added to the base, it keeps the derivatives finite at zero, and changes no value that matters.
    const NUDGE: f64 = 1e-100;
    let recipe = |call: &Call, x| {
        let [base, exponent] = take(x);
        let formula =
            ((Formula::from(Term::Argument(0)) + NUDGE).through(Log) * Formula::from(Term::Data(0))).through(Exp);
        let kernel = Kernel { formula, arguments: vec![Domain::Nonneg], data: vec![Real], concave: false };
        op::apply(kernel, vec![base], vec![op::exponent(exponent, call.text())], call.text())
    };
    Atom::recipe("^", shapes::entrywise, recipe).sign(Nonneg).convex([IncreasingIfNonneg, Fixed]).transcendental()
}

fn quad_form_curvature(call: &Call) -> Result<Curvature, String> {
    let (x, matrix) = (&call.arguments[0], &call.arguments[1]);
    match matrix.definiteness {
        _ if x.is_constant() => Ok(Curvature::Affine),
        _ if !matrix.is_constant() => Err(format!("both {} and {} depend on variables", x.site, matrix.site)),
        _ if matrix.shape == Shape::Scalar && matrix.sign.nonneg => Ok(Curvature::Convex),
        Sign { nonneg: true, .. } => Ok(Curvature::Convex),
        Sign { nonpos: true, .. } => Ok(Curvature::Concave),
        Sign::UNKNOWN => Err(format!(
            "a quadratic form is convex if its matrix is positive semidefinite, and {} is not known to be\n\
             help: if it is, {}, {}",
            matrix.site,
            matrix.how_to_promise("psd"),
            super::Doubt::PROMISE
        )),
    }
}

fn quad_form(call: &Call, x: Vec<Plan>) -> Plan {
    let [x, matrix] = take(x);
    if call.arguments[1].definiteness == Sign::NONPOS {
        return op::quadratic_form(x, matrix.negated()).negated();
    }
    op::quadratic_form(x, matrix)
}

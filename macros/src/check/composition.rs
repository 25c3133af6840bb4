//! The one rule of disciplined convex programming: when a function of curved arguments keeps a curvature.
//!
//! A convex function stays convex if it increases in each convex argument and decreases in each concave one. A
//! concave function is the mirror image, and an affine one is both.

use std::rc::Rc;

use super::{Application, Checked, Expr, ExprKind};
use crate::atoms::{
    Atom, Call, Class, Curvature, Degree, Doubt, Facts, Form, Formula, Head, Literal, Monotonicity, Shape, Sign, Term,
    literal, operators,
};
use crate::fault::Site;

pub(super) fn number(site: &Site, value: Literal) -> Expr {
    let facts = Facts::new(site, Shape::Scalar, literal::sign_of(value.exact()), Curvature::Constant);
    Expr { kind: ExprKind::Number(value.clone()), facts: Facts { literal: Some(value), ..facts } }
}

fn plain_call(site: &Site, arguments: &[Expr]) -> Call {
    let arguments = arguments.iter().map(|argument| argument.facts.clone()).collect();
    Call { site: site.clone(), arguments, sizes: Vec::new(), axis: None }
}

/// Applies an atom that takes no sizes and no axis.
pub(super) fn apply(atom: Atom, site: &Site, arguments: Vec<Expr>) -> Checked<Expr> {
    compose(atom, plain_call(site, &arguments), arguments)
}

pub(super) fn compose(atom: Atom, call: Call, arguments: Vec<Expr>) -> Checked<Expr> {
    if arguments.iter().any(Expr::is_complex) {
        return super::complex::compose(&atom, &call, arguments);
    }
    let is_misplaced =
        |&(k, argument): &(usize, &Facts)| !argument.is_constant() && atom.monotonicity_in(k) == Monotonicity::Fixed;
    if let Some((_, argument)) = call.arguments.iter().enumerate().find(is_misplaced) {
        let help = match atom.name() {
            "inv" => "\nhelp: `inv_pos(x)` is `1 / x`, and `matrix_frac(x, P)` is `x.T * P⁻¹ * x`",
            "sin" | "cos" | "tan" | "atan2" | "tanh" => {
                "\nhelp: it is neither convex nor concave; linearize it around a `param`, and set that between solves"
            }
            _ => "",
        };
        let message =
            format!("in {}, {} must be constant, and it depends on variables{help}", call.site, argument.site);
        return Err(call.site.fault(message));
    }
    let curvature = curvature(&atom, &call);
    assemble(atom, call, arguments, curvature)
}

/// Applies an atom outside its rules, for this `reason`. The result has a value and a sign, and no curvature.
pub(super) fn doubt(atom: Atom, site: &Site, arguments: Vec<Expr>, reason: String) -> Checked<Expr> {
    super::complex::require_real(site, &arguments)?;
    assemble(atom, plain_call(site, &arguments), arguments, Err(reason))
}

fn assemble(atom: Atom, call: Call, arguments: Vec<Expr>, curvature: Result<Curvature, String>) -> Checked<Expr> {
    let site = &call.site;
    let shape = (atom.shape)(&call).map_err(|message| site.fault(message))?;
    if let Some(value) = literal_value(&atom, &call) {
        return Ok(number(site, value));
    }
    let mut doubts = Vec::<Rc<Doubt>>::new();
    for doubt in call.arguments.iter().flat_map(|argument| &argument.doubts) {
        if !doubts.iter().any(|known| Rc::ptr_eq(known, doubt)) {
            doubts.push(doubt.clone());
        }
    }
    // What goes wrong around an unproved part only follows from that.
    let curvature = match curvature {
        _ if !doubts.is_empty() => Curvature::Unproved,
        Ok(curvature) => curvature,
        Err(reason) => {
            doubts.push(Doubt::new(site, reason));
            Curvature::Unproved
        }
    };
    let is_constant = curvature == Curvature::Constant;
    let inner = call.arguments.iter().fold(Class::default(), |class, argument| class.joined(argument.class));
    let facts = Facts {
        is_hermitian: super::hermitian::keeps_adjoint(&atom, &call, &arguments),
        has_domain: !atom.is_total() || call.arguments.iter().any(|argument| argument.has_domain),
        definiteness: if shape.is_scalar() { Sign::UNKNOWN } else { (atom.definiteness)(&call) },
        kink: call
            .arguments
            .iter()
            .find_map(|argument| argument.kink.clone())
            .or((!atom.is_smooth && !is_constant).then(|| call.text())),
        class: if curvature.is_affine() || atom.curvature.is_affine() {
            inner
        } else {
            (atom.class)(&call).around(inner)
        },
        doubts,
        ..Facts::new(site, shape, atom.sign_of(&call), curvature)
    };
    Ok(Expr { kind: ExprKind::Apply(Rc::new(Application { atom, call, arguments })), facts })
}

/// The value of a formula of literals: exact if it takes only arithmetic, and else the nearest `f64`.
///
/// One outside its domain is left to fail at run time.
fn literal_value(atom: &Atom, call: &Call) -> Option<Literal> {
    let formula =
        if let (Form::SmoothSum(formula), None) = (&atom.form, call.axis) { *formula } else { atom.formula()? };
    let literals: Vec<&Literal> =
        call.arguments.iter().map(|argument| argument.literal.as_ref()).collect::<Option<_>>()?;
    let (exact, nearest): (Vec<_>, Vec<_>) =
        literals.iter().map(|literal| (literal.exact().clone(), literal.nearest())).unzip();
    nearest.iter().enumerate().all(|(k, &value)| atom.domain_of(k).contains(value)).then_some(())?;
    let formula = formula(&(0..literals.len()).map(|k| Term::Argument(k).into()).collect::<Vec<Formula>>());
    formula.exact_value_at(&exact).map_or_else(|| Literal::rounded(formula.value_at(&nearest, &[])), Literal::new)
}

/// The curvature of an application, or the rule that it breaks.
fn curvature(atom: &Atom, call: &Call) -> Result<Curvature, String> {
    let moving = || call.arguments.iter().enumerate().filter(|(_, argument)| !argument.is_constant());
    if moving().next().is_none() {
        return Ok(Curvature::Constant);
    }
    if atom.head == operators::domain().head {
        return Ok(Curvature::Affine);
    }
    if let (Monotonicity::AsFactor, [a, b]) = (atom.monotonicity_in(0), &call.arguments[..])
        && moving().count() > 1
    {
        let help = match atom.head {
            Head::MatrixProduct => {
                "a product of matrix variables can often be a new variable, or a Schur complement in a block matrix"
            }
            _ if a.sign.nonneg && b.sign.nonneg => {
                "`sqrt(x * y)` and `log(x) + log(y)` are concave, and rise with the product"
            }
            _ => {
                "make one of them a `param`; for positive numbers, use `geo_mean`, or make their logarithms the variables"
            }
        };
        return Err(format!(
            "a product needs a constant factor, and both {} and {} in {} depend on variables\nhelp: {help}",
            a.site, b.site, call.site
        ));
    }

    let outer = atom.refined.map_or(Ok(atom.curvature), |rule| rule(call))?;
    let (mut result, mut decided_by) = (outer, None::<&Facts>);
    for (k, argument) in moving().filter(|(_, argument)| !argument.curvature.is_affine()) {
        let rises = rises_with(atom, call, k)?;
        let effect = if rises { argument.curvature } else { argument.curvature.negated() };
        if result == effect.negated() {
            return Err(match decided_by.filter(|_| outer.is_affine()) {
                Some(earlier) => format!(
                    "the parts of {} must all curve one way, but {} makes it {result} and {} makes it {effect}",
                    call.site, earlier.site, argument.site
                ),
                None => format!(
                    "`{}` is {outer} and {} here, so it needs a {} argument, and {} is {}{}",
                    name_of(atom, call),
                    if rises { "increasing" } else { "decreasing" },
                    argument.curvature.negated(),
                    argument.site,
                    argument.in_words(),
                    usual_rewrite(atom, argument),
                ),
            });
        }
        (result, decided_by) = (effect, Some(argument));
    }
    Ok(result)
}

/// A power is named with its exponent.
fn name_of(atom: &Atom, call: &Call) -> String {
    match call.arguments.get(1).filter(|_| atom.head == Head::Power) {
        // The exponent of a rewrite has no text of its own.
        Some(exponent) if exponent.site.text == call.site.text => format!("^{}", exponent.number().unwrap_or(f64::NAN)),
        Some(exponent) => format!("^{}", exponent.site.text),
        None => atom.name().into(),
    }
}

fn usual_rewrite(atom: &Atom, argument: &Facts) -> &'static str {
    match atom.name() {
        "sqrt" if argument.class.degree == Degree::Quadratic => {
            "\nhelp: the root of a sum of squares is a norm, and so is that of `quad_form(x, P)` for a `psd` matrix"
        }
        "log" | "ln" if argument.class.degree == Degree::Smooth => {
            "\nhelp: the logarithm of a sum of exponentials is convex if each weight is known to be `nonneg`"
        }
        _ => "",
    }
}

/// Whether the atom increases or decreases in a curved argument, or why it is not known to do either.
fn rises_with(atom: &Atom, call: &Call, position: usize) -> Result<bool, String> {
    let argument = &call.arguments[position];
    let (name, curved, curvature) = (name_of(atom, call), &argument.site, argument.curvature);
    let by_sign = |sign: Sign| if sign == Sign::UNKNOWN { None } else { Some(sign.nonneg) };
    match atom.monotonicity_in(position) {
        Monotonicity::Increasing => Ok(true),
        Monotonicity::Decreasing => Ok(false),
        Monotonicity::IncreasingIfNonneg if argument.sign.nonneg => Ok(true),
        Monotonicity::AwayFromZero if argument.sign != Sign::UNKNOWN => Ok(argument.sign.nonneg),
        Monotonicity::AwayFromZero | Monotonicity::IncreasingIfNonneg => {
            let (wanted, side, repair) = if curvature == Curvature::Convex {
                ("nonnegative", "negative", "pos")
            } else {
                ("nonpositive", "positive", "neg")
            };
            Err(format!(
                "`{name}` keeps convexity only where its {curvature} argument is {wanted}, and {curved} may be {side}\n\
                 help: if only the excess should count, apply it to `{repair}({})`",
                curved.bare()
            ))
        }
        Monotonicity::AsFactor => {
            let factor = &call.arguments[1 - position];
            by_sign(factor.sign).ok_or_else(|| {
                let declaration = factor.how_to_promise("nonneg");
                // A rewritten spelling has no text of its own for the curved part.
                let other =
                    if curved.text == call.site.text { "what it multiplies".into() } else { curved.to_string() };
                format!(
                    "the sign of {} is not known, and {other} is {curvature}, which a negative factor would turn over\n\
                     help: if the factor is nonnegative, {declaration}, {}",
                    factor.site,
                    Doubt::PROMISE
                )
            })
        }
        Monotonicity::Neither | Monotonicity::Fixed => Err(format!(
            "`{name}` is neither increasing nor decreasing, so it needs an affine argument, and {curved} is {curvature}"
        )),
    }
}

//! For a nonnegative affine `y`, `y * f(x / y)` curves as `f` does.
//!
//! The factor `y` is carried inwards, function by function, until it cancels each quotient. A function that is linear
//! or positively homogeneous stays as it is, and a smooth one becomes its own perspective.

use num_traits::{One, Signed};

use crate::atoms::literal::whole;
use crate::atoms::{Atom, Call, Domain, Facts, Form, Formula, Head, Monotonicity, Term, smooth};
use crate::check::composition::compose;
use crate::check::normal::{Base, Factors};
use crate::check::rewriter::{Rewriter, View};
use crate::check::{Application, Expr, ExprKind, loops, selections};

impl Rewriter<'_> {
    pub(in crate::check) fn perspective(&self, Factors { scale, bases }: Factors) -> Option<Expr> {
        let [a, b] = &bases[..] else { return None };
        let inner = [(a, b), (b, a)].into_iter().find_map(|(y, f)| {
            let facts = &y.expr.facts;
            (y.is_plain() && facts.curvature.is_affine() && facts.sign.nonneg).then_some(())?;
            self.times(&y.expr, &self.respelled(self.power_of(f)?))
        });
        self.scaled(scale, inner?)
    }

    /// A base's power, with the domain that it had.
    fn power_of(&self, base: &Base) -> Option<Expr> {
        let (expr, exponent) = (base.expr.clone(), base.exponent.clone());
        match () {
            () if !base.needs_sign() || expr.facts.sign.nonneg => self.exact_power(expr, exponent),
            () if !base.is_confined => None,
            () if exponent.is_negative() => self.exact_power(self.call("inv_pos", [expr])?, -exponent),
            () if exponent.is_positive() && exponent < One::one() => self.exact_power(expr, exponent),
            () => self.exact_power(self.call("sqrt", [expr])?, exponent * whole(2)),
        }
    }

    /// `y * expr`, by the rules.
    fn times(&self, y: &Expr, expr: &Expr) -> Option<Expr> {
        if expr.facts.is_constant() {
            return self.multiply(expr.clone(), y.clone());
        }
        let cancelled = || self.monomial(self.joined(self.factors(expr)?, Base::plain(y.clone()).into())?);
        if let Some(monomial) = cancelled().filter(|monomial| monomial.facts.doubts.is_empty()) {
            return Some(monomial);
        }
        let is_scalar = y.facts.shape.is_scalar();
        match &self.checker.model.meaning(expr).kind {
            _ if self.is_spent() => None,
            // A whole list is no value that a factor could enter.
            ExprKind::Select(_, taken) if matches!(taken[..], [(_, crate::typed::Selection::Item(..))]) => None,
            ExprKind::Select(inner, taken) if is_scalar => {
                Some(selections::selected(self.site, self.times(y, inner)?, taken.clone(), expr.facts.shape.clone()))
            }
            ExprKind::Generator(reduction, clauses, term) if is_scalar => {
                let reduced = loops::reduced(self.site, *reduction, clauses.clone(), self.times(y, term)?).ok()?;
                Some(Expr { facts: Facts { shape: expr.facts.shape.clone(), ..reduced.facts }, ..reduced })
            }
            ExprKind::Apply(application)
                if is_scalar || application.atom.formula().is_some() || application.atom.head == Head::Divide =>
            {
                self.checker.nested(|| self.times_function(y, expr, application))
            }
            _ => None,
        }
        .filter(|product| product.facts.doubts.is_empty())
    }

    fn times_function(
        &self,
        y: &Expr,
        expr: &Expr,
        Application { atom, call, arguments }: &Application,
    ) -> Option<Expr> {
        let stays = |k: usize| match atom.monotonicity_in(k) {
            Monotonicity::Fixed | Monotonicity::AsFactor => arguments[k].facts.is_constant(),
            _ => false,
        };
        // A product of two parts would take `y` twice, and a quotient not at all.
        let is_product = atom.monotonicity_in(0) == Monotonicity::AsFactor;
        (!is_product || stays(1) || stays(0) && atom.head != Head::Divide).then_some(())?;
        let each =
            |(k, argument): (usize, &Expr)| if stays(k) { Some(argument.clone()) } else { self.times(y, argument) };
        let mut inner: Vec<Expr> = arguments.iter().enumerate().map(each).collect::<Option<_>>()?;
        let y = y.clone();
        match (self.view(expr), &atom.form) {
            _ if atom.is_homogeneous || atom.curvature.is_affine() && atom.head != Head::Power => {
                let facts = inner.iter().map(|argument| argument.facts.clone()).collect();
                compose(atom.clone(), Call { arguments: facts, ..call.clone() }, inner).ok()
            }
            // These have a value on the edge of their domain.
            (View::Call("log" | "ln", _), _) => self.negate(self.call("rel_entr", [y, inner.remove(0)])?),
            (View::Call("log1p", _), _) => {
                self.negate(self.call("rel_entr", [y.clone(), self.add(y, inner.remove(0))?])?)
            }
            (View::Call("entr", _), _) => self.negate(self.call("rel_entr", [inner.remove(0), y])?),
            (View::Call("huber", _), _) => {
                inner.resize(2, self.number(1));
                self.apply_to(smooth::huber_perspective(), [inner, vec![y]].concat())
            }
            (View::Call("log_sum_exp", _), _) => self.apply(smooth::log_sum_exp_perspective(), [inner.remove(0), y]),
            (_, Form::Smooth(formula) | Form::SmoothSum(formula)) => {
                let divisor = Formula::from(Term::Argument(inner.len()));
                let input = |k: usize| match arguments[k].facts.number().filter(|_| stays(k)) {
                    Some(literal) => literal.into(),
                    None => Formula::from(Term::Argument(k)) / &divisor,
                };
                let formula = formula(&(0..inner.len()).map(input).collect::<Vec<_>>()) * &divisor;
                let slots = (0..inner.len()).map(|k| (atom.monotonicity_in(k), atom.domain_of(k)));
                let slots = slots.chain([(Monotonicity::Neither, Domain::Positive)]).collect();
                let perspective = self.apply_to(
                    Atom::proved(formula, atom.curvature, atom.sign_of(call), slots),
                    [inner, vec![y]].concat(),
                )?;
                if matches!(atom.form, Form::SmoothSum(_)) {
                    self.call_with("sum", vec![perspective], Vec::new(), call.axis)
                } else {
                    Some(perspective)
                }
            }
            _ => None,
        }
    }
}

//! Random expressions, checked numerically against all that the macro claims about them.

use std::sync::LazyLock;

use crate::atoms::{Curvature, Plan};
use crate::check::{self, Expr, Model};
use crate::refute::evaluate::{Point, Sample};
use crate::refute::matrix::Matrix;
use crate::refute::search::{self, Measure};
use crate::{atoms, lower, syntax};

const DECLARATIONS: &str = "param c, k: nonneg, q: nonpos, b[n], w[n]: nonneg, A[n, n], P[n, n]: psd; \
    var x, y, u: nonneg, v: nonneg, z: nonpos, e[n], p[n]: nonneg, X[n, n], S[n, n]: symmetric, G[n, n]: psd;";

/// Entries of which no few add up to zero: a rewrite keeps a domain only up to its edge, as the solver does.
static VALUES: LazyLock<Vec<f64>> =
    LazyLock::new(|| (1..50_000).map(|k| 2.5 * f64::from(k).powf(1.5).sin() + 0.2).collect());

/// Each kind of expression has leaves and forms. In a form `$s`, `$v` and `$m` are a new scalar, vector and matrix, and
/// `$S` and `$V` the same one throughout.
const SCALARS: (&str, &str) = (
    "x|y|u|v|z|c|k|q|2|0.5|-1|3|e[0]|p[1]|x - 1|r|t",
    "$s + $s|$s - $s|-$s|$s * $s|$s / $s|2 * $s|k * $s|$s / 3|q * $s|$s^2|$s^3|$s^0.5|$s^-1|$s^4|$s^1.5|exp($s)|log($s)|\
    log1p($s)|sqrt($s)|square($s)|inv_pos($s)|entr($s)|rel_entr($s, $s)|kl_div($s, $s)|logistic($s)|xexp($s)|cosh($s)|\
    abs($s)|pos($s)|neg($s)|max($s, $s)|min($s, $s)|huber($s, k)|sum($v)|mean($v)|dot($v, $v)|$v.T * $v|$v[1]|\
    sum_squares($v)|quad_form($v, $m)|quad_over_lin($v, $s)|log_sum_exp($v)|max($v)|min($v)|norm1($v)|norm_inf($v)|\
    sum_largest($v, 1.5)|sum_smallest($v, 1)|tv($v)|tv($m)|norm2($v)|norm($v, 3)|norm($v, 0.5)|norm($v, -1)|geo_mean($v)|\
    harmonic_mean($v)|trace($m)|norm_fro($m)|lambda_max($m)|lambda_min($m)|lambda_sum_largest($m, 1)|sigma_max($m)|\
    norm_nuc($m)|log_det($m)|matrix_frac($v, $m)|tr_inv($m)|sum($s * $v[i] for i in 0..n)|max($v[i] for i in 0..n)|\
    min($v[i] + $s for i in 0..n)",
);
const SPELLINGS: &str = "$S * $S|$s * $S * $S|$S * -$S / 2|$S * $S * $S|dot($V, $V)|$V.T * $V|dot($v .* $V, $V)|\
    sum($V .* $V)|$V.T * $m * $V|dot($V, $m * $V)|0.5 * $V.T * P * $V|dot(P * $V, $V * $s)|-$V.T * A.T * P * A * $V|\
    norm2($v)^2|square(norm($v, 2))|norm($v, 3)^2|norm_fro($m)^2|\
    (A * $V).T * (A * $V)|$V.T * A * A * $V|x^2 + x * y + y^2|x * x - 2 * x * y + y * y + $s|$S^2 + $S * y - y^2|\
    ($S - c) * (y + 1) + 2 * $S^2 + y^2|-$S * $S + 1.9 * $S * u - u^2|$s^2 - 0.5 * $s^2|x^2 + 2.01 * x * y + y^2|\
    sqrt($s^2 + $s)|sqrt(k * $s^2 + $s^2 / 2 + 1)|sqrt(sum_squares($v) + k)|sqrt(sum(w .* $v^2 + 1))|sum(sqrt($v^2 + $s^2))|\
    sqrt(sum($v[i]^2 + $s^2 for i in 0..n))|(mean($v^2))^0.5|log(exp($s) + exp($s))|log($s + exp($s))|log(2 + 3 * exp($s))|\
    log(dot(w, exp($v)) + k)|log(sum(exp($v[i]) for i in 0..n))|sum(log(exp($v) + exp($s) / k))|log1p(exp($s))|\
    $S * log($S)|log($S) * $s * $S|dot($V, log($V))|sum(log($V) .* $V)|$V.T * log($V)|$S * log($S / $s)|$S * log(2 * $S / u)|\
    (c * $S) * log(c * $S)|-$S * log(-$S / k)|$s^2 / $s|$S * ($S / u)|sum_squares($v) / $s|$s^2 * inv_pos($s)|\
    sum($v^2 ./ $v)|sqrt($s * $s)|sqrt(2 * u * $s)|sqrt(-z * u / k)|sqrt($s) * sqrt($s)";
const VECTORS: (&str, &str) = (
    "e|p|b|w|e - b|A * e|f|X[.., 0]",
    "$v + $v|$v - $s|-$v|$s * $v|$v .* $v|$v ./ $v|$m * $v|$v^2|exp($v)|log($v)|sqrt($v)|abs($v)|max($v, $s)|cumsum($v)|\
    diag($m)|sum($m, axis = 0)|norm2($m, axis = 1)|log_sum_exp($m, axis = 0)|convolve($v, $s)|hstack(diff($v), $s)|\
    vec($m)[0..n]|kron($s, $v)|$v + ones(n) + zeros(n)",
);
const MATRICES: (&str, &str) = (
    "X|S|G|A|P|eye(n)|G + eye(n)",
    "$m + $m|$m - $m|-$m|$s * $m|$m.T|$m * $m|$m .* $m|diag($v)|abs($m)|exp($m)|reshape(vstack($m), n, n)|$v * $v.T|A.T * A",
);

struct Grammar(u64);

impl Grammar {
    fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % count
    }

    fn choose<'a>(&mut self, choices: &'a str) -> &'a str {
        choices.split('|').nth(self.below(choices.split('|').count())).unwrap()
    }

    fn write(&mut self, kind: char, depth: usize) -> String {
        let (leaves, forms) = [SCALARS, VECTORS, MATRICES]["svm".find(kind).unwrap()];
        let form = match self.below(6) {
            _ if depth == 0 => self.choose(leaves),
            0..2 if kind == 's' => self.choose(SPELLINGS),
            _ => self.choose(forms),
        };
        let (mut parts, mut shared) = (form.split('$'), None);
        let mut text = parts.next().unwrap().to_string();
        for part in parts {
            let (kind, inner) = (part.chars().next().unwrap(), self.below(depth));
            let own = self.write(kind.to_ascii_lowercase(), inner);
            text += &format!("({}){}", if kind.is_uppercase() { shared.get_or_insert(own) } else { &own }, &part[1..]);
        }
        text
    }
}

/// The model, and the value of its `let value`, unless it has a fault other than of convexity.
fn checked(text: &str, knows_spellings: bool) -> Option<(Model, Expr)> {
    let mut faults = Vec::new();
    let statements = syntax::parse(text.parse().unwrap(), &mut faults).1;
    assert!(faults.is_empty(), "{text}: {}", faults[0].message);
    let (model, faults) = check::model(&statements, knows_spellings);
    let value = model.lets.values().last()?.clone();
    faults.is_empty().then_some((model, value))
}

fn value_at(sample: &mut Sample<'_>, plan: &Plan, point: &Point) -> Option<f64> {
    sample.refuel();
    sample.evaluate(plan, point).map(|own| own.entries[0])
}

fn is_moderate(value: &f64) -> bool {
    value.abs() < 1e6
}

#[derive(Debug, Default)]
struct Tally {
    curved: usize,
    rewritten: usize,
    refuted: usize,
    midpoints: usize,
}

/// Checks the claims of `model` against `plain`, the same text with no spelling recognized.
fn check_claims(text: &str, (model, value): &(Model, Expr), (plain, written): &(Model, Expr), tally: &mut Tally) {
    let (plan, reference, facts) = (lower::expr(value), lower::expr(written), &value.facts);
    for seed in 0..2 {
        let [mut own, mut other] = [model, plain].map(|model| Sample::new(model, seed, 2, &VALUES));
        let mut earlier = None::<(Point, f64)>;
        for _ in 0..8 {
            let point = own.point(&VALUES);
            let (got, want) = (value_at(&mut own, &plan, &point), value_at(&mut other, &reference, &point));
            let Some(want) = want.filter(is_moderate) else {
                assert!(want.is_some() || got.is_none() || other.met_zero, "{text} gains the point {point:?}");
                continue;
            };
            assert!(
                got.is_some_and(|got| (got - want).abs() <= 1e-7 * (1.0 + want.abs())),
                "{text} is {want}, and not {got:?}"
            );
            assert!(
                !(facts.sign.nonneg && want < -1e-9 || facts.sign.nonpos && want > 1e-9),
                "{text} has the wrong sign"
            );
            let Some((start, first)) =
                earlier.replace((point.clone(), want)).filter(|_| facts.curvature != Curvature::Unproved)
            else {
                continue;
            };
            let middle = start
                .iter()
                .map(|(&k, own)| (k, Matrix::zip(&[own, &point[&k]], |ends| ends[0] + 0.6 * (ends[1] - ends[0]))))
                .collect();
            let between =
                value_at(&mut own, &plan, &middle).unwrap_or_else(|| panic!("the domain of {text} is not convex"));
            let (above, slack) = (between - (0.4 * first + 0.6 * want), 1e-8 * (1.0 + first.abs() + want.abs()));
            assert!(facts.curvature == Curvature::Concave || above <= slack, "{text} is not {}", facts.curvature);
            assert!(facts.curvature == Curvature::Convex || above >= -slack, "{text} is not {}", facts.curvature);
            assert!(facts.curvature != Curvature::Constant || first == want, "{text} is not constant");
            tally.midpoints += 1;
        }
    }
}

/// Checks a counterexample on the model as it was written.
fn check_witness(text: &str, model: &Model, plain: &Model, tally: &mut Tally) {
    let Some(mut witness) = model.refusals.first().and_then(|refusal| search::find(model, refusal)) else { return };
    let (measure, mut sample) =
        (Measure::new(&plain.refusals[0].claim), Sample::new(plain, 0, witness.sample.symbol(0).unwrap(), &VALUES));
    sample.data = std::mem::take(&mut witness.sample.data);
    let values = witness.points.each_ref().map(|own| measure.at(&mut sample, &own.0));
    if let [Some(a), Some(b), Some(middle)] = values {
        assert!(
            middle > 0.5 * (a + b) + 1e-9 && (text.contains("minimize") || a.max(b) < 1e-9),
            "{text} is not refuted by {values:?}"
        );
        tally.refuted += 1;
    } else {
        // `u * log(u)` is 0 at the edge of its domain, where the product as written has no value.
        assert!(text.contains("log("), "the counterexample to {text} is outside its domain");
    }
}

#[test]
fn every_claim_holds_numerically() {
    let count: u64 = std::env::var("EPIGRAPH_CASES").map_or(4000, |count| count.parse().unwrap());
    let mut tally = Tally::default();
    for seed in 0..count {
        let mut grammar = Grammar(seed);
        let depth = 1 + grammar.below(3);
        let (expression, ending) =
            (grammar.write('s', depth), grammar.choose("minimize value|subject to value <= 1|||||"));
        let text = format!("let r = x + 2 * y; let t = u * v; let f = A * p + b; let value = {expression}; {ending}");
        let [Some(spelled), Some(plain)] = [true, false].map(|knows| checked(&format!("{DECLARATIONS} {text}"), knows))
        else {
            continue;
        };
        check_claims(&text, &spelled, &plain, &mut tally);
        check_witness(&text, &spelled.0, &plain.0, &mut tally);
        tally.curved += usize::from(matches!(spelled.1.facts.curvature, Curvature::Convex | Curvature::Concave));
        tally.rewritten += usize::from(spelled.1.facts.curvature != plain.1.facts.curvature);
    }
    println!("{tally:?}");
    assert!(
        tally.curved > 1000 && tally.rewritten > 300 && tally.refuted > 200 && tally.midpoints > 10_000,
        "{tally:?}"
    );
}

#[test]
fn the_random_expressions_use_every_function() {
    let forms = [SCALARS.1, VECTORS.1, MATRICES.0, MATRICES.1].concat();
    for name in atoms::functions().iter().map(|atom| atom.name).filter(|&name| name != "ln") {
        assert!(forms.contains(&format!("{name}(")), "`{name}` needs a form");
    }
}

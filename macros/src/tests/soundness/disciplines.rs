//! The logarithms of geometric programs and the level sets of quasiconvex ones, against the text.

use super::paper::Paper;
use super::steps::violation;
use super::textbook::{Failure, Table};
use super::{Case, Tally, Values, draw, grammar, run_cases};
use crate::atoms::{Curvature, Step};
use crate::typed::StatementKind;

pub const GEOMETRIC: grammar::Forms = [
    (
        "u|v|k|d|2|1e-9|1e9|0.3|p[0]|p[1]",
        "$s + $s|$s * $s|$s / $s|$s^2|$s^-1.5|$s^d|$s - $s|-$s|sqrt($s)|square($s)|inv_pos($s)|exp($s)|log($s)|xexp($s)|\
        max($s, $s)|min($s, $s)|sum($v)|sum($m)|mean($v)|dot($v, $v)|$v.T * $v|trace($m)|quad_form($v, $m)|prod($v)|\
        inv_prod($v)|geo_mean($v)|geo_mean($v, [1, 3])|harmonic_mean($v)|norm1($v)|norm2($v)|norm($v, 3)|norm_inf($v)|\
        sum_squares($v)|quad_over_lin($v, $s)|one_minus_pos($s)|diff_pos($s, $s)|entr($s)|$v[1]|\
        pf_eigenvalue($m)|pf_eigenvalue($m) / $s|sum(eye_minus_inv($m / 20))|eye_minus_inv($s * $m)[0, 1]|prod(gmatmul(E, $v))|\
        $s + sum($s * $v[i] for i in 0..n if i != 0)|max($v[i] / $s for i in 0..n)|$s + sum($s for i in 0..n - 2)|\
        $s + $s * sum($s for i in 0..n - 2)|$s + sum((A - diag(diag(A))) * $v)^2|prod(gmatmul(E.T, $v))|\
        if k > d { $s } else { $s }|$s + if k < 1 { $s } else { 0 }",
    ),
    (
        "p|w|[u, v]|X[.., 1]",
        "$v + $v|$v + $s|$v .* $v|$s ./ $v|$m * $v|sum($m, axis = 1)|diag($m)|sum($v * $s for i in 0..n)|cummax($v)|\
        gmatmul(E, $v)|gmatmul([1, -2; 0, 0.5], $v)",
    ),
    (
        "X|A|eye(n) + X",
        "$m + $m|$m * $m|$m.T|$s * $m|outer($v, $v)|gmatmul(E, $m)|diag($v) * $m|diag($v) + $m|eye_minus_inv($m / 20)",
    ),
];

pub const QUASICONVEX: grammar::Forms = [
    (
        "x / u|(x + 1) / (u + v)|u / (v + 1)|u * v|u * z|x^3|sqrt(x)|x^2 / sqrt(u)|sqrt(u) / exp(x)|-u / norm2(e)|(u - 1) / sqrt(v)|log(x)|\
        gen_lambda_max(S, G)|gen_lambda_max(P, S + eye(n))|condition_number(G)|condition_number(S + eye(n))|dist_ratio(e, b, w)|\
        dist_ratio(A * p, -w, b)",
        "-$s|$s + c|c - $s|k * $s|$s / q|c * $s|$s * $s|$s / $s|$s + $s|$s^2|$s^3|$s^-1|sqrt($s)|exp($s)|log($s)|log1p($s)|logistic($s)|\
        inv_pos($s)|abs($s)|pos($s)|max($s, $s)|min($s, $s)|max($v)|min($v)|norm_inf($v)|max($s + i for i in 0..n)|\
        $s^$e|square($s)|neg($s)|cosh($s)|min($s, $c)|max($c, $s)|$c * $s + $c|$a / $a|$c * $a / $a^2|($a / $a) * ($a / $a)|$s / ($a / $a)|\
        sqrt(inv_pos($a^2) - $c)|lambda_max(G) / lambda_min(G)",
    ),
    ("e ./ p|p .* sqrt(p)|e / u", "[$s, $s]|$v + b|w .* $v|-$v|exp($v)"),
    ("X", "X"),
];

#[test]
fn a_geometric_program_is_the_logarithm_of_its_text() {
    const NAMES: &str = "param k: pos|param d: pos|param w[n]: pos|param A[n, n]: pos|param E[n, n]|\
        var u: pos|var v: pos|var p[n]: pos|var X[n, n]: pos";
    let mut tally = Tally::default();
    let count = run_cases(5, |random| {
        let text = format!("let value = {};", grammar::expression(random, &GEOMETRIC));
        Case::with(&format!("geometric; {}", NAMES.replace('|', "; ")), &text, "minimize value;", |case| {
            let Some(StatementKind::Objective(value)) =
                case.model.body.statements.last().map(|statement| &statement.kind)
            else {
                return;
            };
            let (curvature, mut values) = (value.facts.curvature, Values::from([("n", 2.0.into())]));
            draw(NAMES, "param", &mut values, || (2.0 * random.signed()).exp());
            values.insert("E", values["E"].map(f64::ln));
            case.check_counterexample(&mut tally);
            let changed = |values: &Values<'static>, rule: &dyn Fn(&str, usize, f64) -> f64| {
                let mut all = values.clone();
                for name in ["u", "v", "p", "X"] {
                    all.get_mut(name)
                        .unwrap()
                        .entries
                        .iter_mut()
                        .enumerate()
                        .for_each(|(k, entry)| *entry = rule(name, k, *entry));
                }
                all
            };
            let mut earlier = None::<(Values<'_>, f64)>;
            for _ in (0..6).filter(|_| curvature != Curvature::Unproved) {
                draw(NAMES, "var", &mut values, || (2.0 * random.signed() - 0.5).exp());
                let Some(want) = case.on_paper(&values).ok().filter(|estimate| estimate.value > 1e6 * estimate.slack)
                else {
                    continue;
                };
                // The logarithm of a part that is not positive has no value, even if the whole is positive.
                let Some(got) = case.lowered(&changed(&values, &|_, _, entry| entry.ln())) else {
                    let mut paper = Paper::new(&case.definitions, &values, 0.0, 0);
                    let has_no_sign = ["log(", "entr(", " - "].iter().any(|spelling| text.contains(spelling));
                    assert!(
                        paper.value().is_ok() && paper.least_part <= 0.0 && has_no_sign,
                        "{text} loses the point {values:?}"
                    );
                    continue;
                };
                assert!((got - want.value.ln()).abs() < 1e-6, "{text} is {}, and not {}", want.value, got.exp());
                tally.values += 1;
                let Some((other, first)) = earlier.replace((values.clone(), got)) else { continue };
                let Ok(middle) =
                    case.on_paper(&changed(&values, &|name, k, entry| (entry * other[name].entries[k]).sqrt()))
                else {
                    continue;
                };
                let (above, slack) = (middle.value.ln() - 0.5 * (first + got), 1e-6 + middle.slack / middle.value);
                assert!(
                    (curvature == Curvature::Concave || above < slack)
                        && (curvature == Curvature::Convex || above > -slack),
                    "{text} is not {curvature}"
                );
                tally.midpoints += 1;
            }
        })
    });
    println!("{count} geometric programs: {tally:?}");
    assert!(tally.values > 2 * count && tally.midpoints > count && 50 * tally.counterexamples > count);
}

#[test]
fn a_level_set_holds_the_points_that_its_text_does() {
    let (mut agreements, mut tally) = ([0, 0], Tally::default());
    let count = run_cases(5, |random| {
        let (text, is_below) =
            (format!("let value = {};", grammar::expression(random, &QUASICONVEX)), random.below(2) == 0);
        let ending = if is_below { "subject to value <= g;" } else { "subject to value >= g;" };
        let declarations = format!("quasiconvex; {}", grammar::NAMES.replace('|', "; "));
        Case::with(&declarations, &text, ending, |case| {
            if !case.model.refusals.is_empty() {
                let objective = if is_below { "minimize value;" } else { "maximize value;" };
                Case::with(&declarations, &text, objective, |refused| refused.check_counterexample(&mut tally));
            }
            for _ in (0..10).filter(|_| case.model.refusals.is_empty()) {
                let bounds = [0.0, 1e-20, 1e20, 1000.0];
                let level = bounds
                    .get(random.below(10))
                    .map_or(4.0 * random.signed().powi(3), |size| size * random.signed().signum());
                let mut values = Values::from([("n", 2.0.into()), ("g", Table::from(level))]);
                draw(grammar::NAMES, "param", &mut values, || {
                    f64::from(random.below(6) > 0) * (2.0 * random.signed() + 0.4)
                });
                // Only values of many sizes come near a large bound.
                let spread = if level.abs() >= 1000.0 { 100.0_f64 } else { 1.0 };
                draw(grammar::NAMES, "var", &mut values, || {
                    (2.0 * random.signed() + 0.4) * spread.powf(random.signed())
                });
                draw(grammar::NAMES, "index", &mut values, || 0.0);
                values.extend([("on", 1.0.into()), ("len", Table::new(2, 1, |_, _| 2.0))]);
                let want = match case.on_paper(&values) {
                    Ok(estimate) if (estimate.value - level).abs() > estimate.slack => {
                        (estimate.value < level) == is_below
                    }
                    Err(Failure::Outside) => false,
                    _ => continue,
                };
                let point = case.load(&values);
                // The attributes hold by how the values are drawn.
                let mut steps = case.steps.iter().filter(|step| !matches!(step, Step::Semidefinite(_)));
                let got = steps.all(|step| violation(step, &mut case.sample.borrow_mut(), &point) == Some(0.0));
                assert_eq!(got, want, "{text} {ending} at {values:?}");
                agreements[usize::from(want)] += 1;
            }
        })
    });
    println!("{count} level sets: {agreements:?} points outside and inside, {} counterexamples", tally.counterexamples);
    assert!(agreements.iter().all(|&agreed| agreed > count / 2) && 20 * tally.counterexamples > count);
}

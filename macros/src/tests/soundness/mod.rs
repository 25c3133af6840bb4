//! From text to value: all that the macro makes of a random model, against a plain reading of its text.

mod complex;
mod disciplines;
mod grammar;
mod optima;
mod paper;
mod reader;
mod steps;
mod textbook;

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use crate::atoms::matrix::Matrix;
use crate::atoms::{Curvature, Step};
use crate::evaluate::{Point, Sample};
use crate::refute::search;
use crate::syntax::Discipline;
use crate::typed::{Claim, Expr, ExprKind, InputKind, Model, SizeSource};
use crate::{check, lower, syntax};
use optima::Optimum;
use paper::Paper;
use reader::Definition;
use textbook::{Failure, Found, Table};

#[derive(Clone)]
pub struct Random(u64);

impl Random {
    fn below(&mut self, count: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % count
    }

    fn signed(&mut self) -> f64 {
        self.below(2_000_001) as f64 / 1e6 - 1.0
    }

    fn choose<'a>(&mut self, choices: &'a str) -> &'a str {
        choices.split('|').nth(self.below(choices.split('|').count())).unwrap()
    }
}

type Values<'a> = HashMap<&'a str, Table>;

fn matrix(table: &Table) -> Matrix {
    Matrix { rows: table.rows, columns: table.columns(), entries: table.entries.clone() }
}

/// Gives values that keep their attributes to all names that this keyword declares.
fn draw(names: &'static str, keyword: &str, values: &mut Values, mut entry: impl FnMut() -> f64) {
    for declaration in names.split('|').filter_map(|line| line.strip_prefix(keyword)) {
        let words = reader::words(declaration);
        let rank = words[1..].iter().filter(|word| ["n", "len"].contains(word)).count();
        let mut table = || Table::new(1 + rank.min(1), rank.max(1), |_, _| entry());
        let plain = table();
        let symmetric = || Table::new(2, 2, |i, j| plain.at(i.max(j), i.min(j)));
        let side_by_side = |parts: [Table; 2]| textbook::function("beside", &parts).unwrap();
        let value = match words[..] {
            [.., "nonneg"] => plain.map(f64::abs),
            [.., "pos"] => plain.map(|drawn| drawn.abs() + 1e-3),
            [.., "nonpos"] => plain.map(|drawn| -drawn.abs()),
            [.., "symmetric"] => symmetric(),
            [.., "psd"] => plain.times(&plain.turned()),
            [.., "complex"] => side_by_side([plain, table()]),
            [.., "psd", "+", "hermitian"] => side_by_side(complex::gram(&[plain, table()]).unwrap()),
            [.., "hermitian"] => {
                side_by_side([symmetric(), Table::new(2, 2, |i, j| (i as f64 - j as f64) * plain.at(0, 1))])
            }
            _ => plain,
        };
        values.insert(words[0], value);
    }
}

/// A value, and how far rounding may move it.
#[derive(Clone, Copy, Debug)]
struct Estimate {
    value: f64,
    slack: f64,
}

#[derive(Debug, Default)]
struct Tally {
    curved: usize,
    rewritten: usize,
    values: usize,
    midpoints: usize,
    counterexamples: usize,
}

struct Case<'a> {
    text: &'a str,
    definitions: Vec<Definition>,
    model: &'a Model,
    steps: Vec<Step>,
    sample: RefCell<Sample<'a>>,
    /// The solutions of the functions' models, at the point that was last read on paper.
    optima: RefCell<Vec<Optimum>>,
}

impl Case<'_> {
    /// Compiles a model and hands it to `check`, unless it has a fault other than of convexity.
    fn with(declarations: &str, text: &str, ending: &str, check: impl FnOnce(&Case<'_>)) -> Option<()> {
        let mut faults = Vec::new();
        let statements = syntax::parse(format!("{declarations}; {text} {ending}").parse().unwrap(), &mut faults).1;
        assert!(faults.is_empty(), "{text}: {}", faults[0].message);
        let (model, faults) = check::model(&statements);
        // Validation would otherwise hide a wrong rule from this test.
        assert!(model.invalid_rewrites.borrow().is_empty(), "invalid: {:?} in {text} {ending}", model.invalid_rewrites);
        let (definitions, steps, shown) =
            (reader::definitions(text), lower::model(&model), &text[text.rfind("let value").unwrap()..]);
        faults.is_empty().then(|| {
            check(&Case {
                text: shown,
                definitions,
                model: &model,
                steps,
                sample: Sample::new(&model, 0, 2, &[0.0]).into(),
                optima: RefCell::default(),
            })
        })
    }

    fn value(&self) -> &Expr {
        self.model.lets.values().last().unwrap()
    }

    fn with_noise(&self, values: &Values, seed: u64) -> Found<f64> {
        Paper::new(&self.definitions, values, 1e-11, seed).value()
    }

    fn on_paper(&self, values: &Values) -> Found<Estimate> {
        let mut paper = Paper::new(&self.definitions, values, 0.0, 0);
        let (plain, mut spread) = (paper.value(), 0.0_f64);
        self.optima.replace(paper.optima);
        for seed in 1..=if plain.is_ok() { 4 } else { 12 } {
            match (plain, self.with_noise(values, seed)) {
                (Ok(value), Ok(other)) => spread = spread.max((value - other).abs()),
                (Err(failure), Err(other)) if failure == other => {}
                _ => return Err(Failure::Unclear),
            }
        }
        plain.map(|value| Estimate { value, slack: 100.0 * spread + 1e-9 * value.abs() + 1e-14 })
    }

    /// How far the value moves if a variable does, by the rounding of the largest number around.
    fn drift(&self, values: &Values, value: f64) -> f64 {
        let words = reader::words(self.text);
        let size = |word: &&str| {
            word.parse().ok().or_else(|| values.get(word)?.entries.iter().map(|entry| entry.abs()).reduce(f64::max))
        };
        let step = 1e-15 * words.iter().filter_map(size).fold(0.0, f64::max);
        let moved = self.model.variables.iter().map(|variable| {
            let mut values = values.clone();
            values.get_mut(variable.name.text()).unwrap().entries.iter_mut().for_each(|entry| *entry += step);
            self.on_paper(&values).map_or(f64::INFINITY, |estimate| (estimate.value - value).abs())
        });
        moved.sum()
    }

    /// Gives the sample its data, and returns the variables.
    fn load(&self, values: &Values) -> Point {
        let mut sample = self.sample.borrow_mut();
        for (index, input) in self.model.inputs.iter().enumerate() {
            sample.set(index, matrix(&values[&*input.text]));
        }
        self.model.variables.iter().map(|variable| (variable.local, matrix(&values[variable.name.text()]))).collect()
    }

    /// Runs the steps that the generated code would.
    fn lowered(&self, values: &Values) -> Option<f64> {
        let (point, mut objective) = (self.load(values), None);
        let mut sample = self.sample.borrow_mut();
        let as_held = if self.model.discipline == Discipline::Geometric { f64::ln } else { std::convert::identity };
        let around = |optimum: &Optimum| {
            let moves = [(1.0, 0.0), (0.5, 0.0), (1.0, 1.0), (1.0, -1.0)];
            moves.map(|(factor, shift)| optimum.map(|entry| factor * as_held(entry) + shift))
        };
        let candidates: Vec<Optimum> = self.optima.borrow().iter().flat_map(around).collect();
        sample.solver =
            Some(Rc::new(move |sample, block, value, point| steps::best_of(&candidates, sample, block, value, point)));
        for step in &self.steps {
            match step {
                Step::Bind(_, _, Some(condition)) if !sample.holds(condition)? => {}
                Step::Bind(_, plan, _) => drop(sample.evaluate(plan, &point)?),
                Step::Minimize(plan) => objective = Some(sample.evaluate(plan, &point)?.entries[0]),
                _ => {}
            }
        }
        objective
    }

    /// Checks the lowered model's value, its domain and its sign at a point.
    fn check_point(&self, values: &Values, tally: &mut Tally) -> Option<Estimate> {
        let (text, facts, want) = (self.text, &self.value().facts, self.on_paper(values));
        let got = want.err().is_none_or(|failure| failure == Failure::Outside).then(|| self.lowered(values))?;
        // The few runs of an estimate may all fall on one side of a domain's edge.
        if got.is_some() != want.is_ok() && (1..50).any(|seed| self.with_noise(values, seed).err() != want.err()) {
            return None;
        }
        let Ok(Estimate { value, slack }) = want else {
            assert!(got.is_none(), "{text} gains the point {values:?}");
            return None;
        };
        // An argument that is shifted by a large constant keeps only the digits that the sum has.
        let is_near =
            |got: f64| (got - value).abs() <= slack || (got - value).abs() <= slack + self.drift(values, value);
        assert!(got.is_some_and(is_near), "{text} is {value}, and not {got:?}, at {values:?}");
        assert!(
            !(facts.sign.nonneg && value < -slack || facts.sign.nonpos && value > slack),
            "{text} has the wrong sign"
        );
        tally.values += 1;
        want.ok()
    }

    fn check_chord<'v>(&self, [(a, first), (b, second)]: [&(Values<'v>, Estimate); 2], tally: &mut Tally) {
        let (text, curvature) = (self.text, self.value().facts.curvature);
        let halfway = |(&name, start): (&&'v str, &Table)| {
            (name, Table::new(start.rows, start.columns(), |i, j| 0.5 * (start.at(i, j) + b[name].at(i, j))))
        };
        let middle = match self.on_paper(&a.iter().map(halfway).collect()) {
            Err(Failure::Unclear) => return,
            found => found.unwrap_or_else(|_| panic!("the domain of {text} is not convex")),
        };
        let (above, slack) =
            (middle.value - 0.5 * (first.value + second.value), middle.slack + first.slack + second.slack);
        assert!(curvature == Curvature::Concave || above <= slack, "{text} is not {curvature}: {a:?} {b:?}");
        assert!(curvature == Curvature::Convex || above >= -slack, "{text} is not {curvature}: {a:?} {b:?}");
        let is_level = (first.value - second.value).abs() <= first.slack + second.slack;
        assert!(curvature != Curvature::Constant || is_level, "{text} is not constant");
        tally.midpoints += 1;
    }

    /// Points near the origin, near the model's own numbers, and along a line whose slopes are those numbers.
    fn check_claims(&self, names: &'static str, random: &mut Random, tally: &mut Tally) {
        let words = reader::words(self.text);
        let numbers: Vec<f64> = words.iter().filter_map(|word| word.parse().ok()).chain([1.0]).collect();
        for round in 0..8 {
            let mut values = Values::from([
                ("n", 2.0.into()),
                ("i", (random.below(2) as f64).into()),
                ("g", random.signed().into()),
            ]);
            draw(names, "index", &mut values, || random.below(2) as f64);
            draw(names, "flag", &mut values, || random.below(2) as f64);
            values.insert("len", Table::new(2, 1, |_, _| 2.0));
            draw(names, "param", &mut values, || {
                [0.0, 3.0, 3.0, 3.0, 3.0, 3.0, 1e-9, 1e9][random.below(5 + round / 2)] * random.signed()
            });
            let (scales, mut earlier) = (Random(random.below(1 << 30) as u64), None);
            for _ in 0..if round < 2 { 5 } else { 2 } {
                let (mut scales, along) = (scales.clone(), 3.0 * random.signed());
                let mut scale =
                    || [numbers[scales.below(numbers.len())], 1.0][scales.below(2)] * scales.signed().signum();
                draw(names, "var", &mut values, || match round {
                    0..2 => 2.5 * random.signed() + 0.5,
                    2..5 => scale() + random.signed(),
                    _ => scale() * along,
                });
                let Some(end) = self.check_point(&values, tally).map(|estimate| (values.clone(), estimate)) else {
                    continue;
                };
                if let Some(start) =
                    earlier.replace(end.clone()).filter(|_| self.value().facts.curvature != Curvature::Unproved)
                {
                    self.check_chord([&start, &end], tally);
                }
            }
        }
    }

    fn check_counterexample(&self, tally: &mut Tally) {
        let (model, text) = (self.model, self.text);
        let Some(refusal) = model.refusals.first() else { return };
        let Some(witness) = search::find(model, refusal) else { return };
        if witness.sample.symbol(0) != Some(2) {
            return;
        }
        let inputs = model.inputs.iter().filter_map(|input| Some((&*input.text, &witness.sample.data[&input.local?])));
        let found = witness.points.each_ref().map(|(point, _)| {
            let variables = model.variables.iter().map(|variable| (variable.name.text(), &point[&variable.local]));
            let all = inputs
                .clone()
                .chain(variables)
                .map(|(name, value)| (name, Table { rows: value.rows, entries: value.entries.clone() }));
            let flags = model.sizes.iter().filter_map(|(number, source)| {
                let SizeSource::Input(input) = *source else { return None };
                let is_flag = model.inputs[input].kind == InputKind::Flag;
                is_flag.then_some((&*model.inputs[input].text, (witness.sample.symbol(*number)? as f64).into()))
            });
            self.on_paper(&all.chain(flags).chain([("n", 2.0.into()), ("i", 2.0.into())]).collect())
                .map(|estimate| estimate.value)
        });
        assert!(!found.contains(&Err(Failure::Outside)), "the counterexample to {text} is outside its domain");
        if let [Ok(a), Ok(b), Ok(middle)] = found {
            let sense = if matches!(refusal.claim, Claim::Objective { maximize: true, .. }) { -1.0 } else { 1.0 };
            let is_refuted = match model.discipline {
                Discipline::Convex => sense * middle > sense * 0.5 * (a + b),
                Discipline::Geometric => sense * middle > sense * (a * b).sqrt(),
                Discipline::Quasiconvex => sense * middle > (sense * a).max(sense * b),
            };
            assert!(is_refuted, "{text} is not refuted by {found:?}");
            tally.counterexamples += 1;
        }
    }
}

/// Checks seeded cases until enough have been `Some`: `EPIGRAPH_CASES`, over `share`. Returns their number.
fn run_cases(share: usize, mut check: impl FnMut(&mut Random) -> Option<()>) -> usize {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (count, mut done, mut failures) = (setting("EPIGRAPH_CASES", 1000) / share, 0, Vec::new());
    for seed in setting("EPIGRAPH_SEED", 0).. {
        let mut random = Random((seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(&mut random))) {
            Ok(outcome) => done += usize::from(outcome.is_some()),
            Err(_) => failures.push(seed),
        }
        proc_macro2::extra::invalidate_current_thread_spans();
        if done >= count || failures.len() > 20 {
            break;
        }
    }
    assert!(failures.is_empty(), "the seeds {failures:?} fail, of {done}");
    count
}

/// Checks all that is claimed about models of these names, with these functions besides. Returns their number too.
fn check_models(
    share: usize,
    names: &'static str,
    functions: &str,
    write: fn(&mut Random) -> String,
) -> (usize, Tally) {
    let (mut tally, declarations) = (Tally::default(), format!("{functions} {}", names.replace('|', "; ")));
    let count = run_cases(share, |random| {
        Case::with(&declarations, &write(random), "minimize value;", |case| {
            let value = case.value();
            case.check_claims(names, random, &mut tally);
            case.check_counterexample(&mut tally);
            tally.curved += usize::from(matches!(value.facts.curvature, Curvature::Convex | Curvature::Concave));
            tally.rewritten +=
                usize::from(matches!(value.kind, ExprKind::Rewritten(_)) && value.facts.doubts.is_empty());
        })
    });
    println!("{count} models: {tally:?}");
    assert!(5 * tally.curved > count && tally.midpoints > 2 * count);
    (count, tally)
}

#[test]
fn every_claim_holds_for_the_text() {
    let (count, tally) = check_models(1, grammar::NAMES, "", grammar::definitions);
    assert!(10 * tally.rewritten > count && 20 * tally.counterexamples > count);
}

#[test]
fn every_claim_holds_for_complex_text() {
    let (count, tally) = check_models(5, grammar::COMPLEX_NAMES, "", grammar::complex_definitions);
    assert!(50 * tally.counterexamples > count);
}

#[test]
fn every_claim_holds_for_the_optima_of_functions() {
    check_models(10, grammar::NAMES, optima::FUNCTIONS, grammar::definitions_with_optima);
}

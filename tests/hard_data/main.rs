//! Problems with a planted answer, in hostile units and forms. Only that answer and `Unfinished` are allowed.
//!
//! `EPIGRAPH_CASES=100000 cargo test --test hard_data -- --nocapture` runs more, and `EPIGRAPH_SEED=7` shows one.

#![allow(non_snake_case)]

mod disguise;
mod hardships;
mod models;
mod plant;
#[allow(unused)]
#[path = "../models/support.rs"]
mod support;

use std::collections::BTreeMap;

use epigraph::nalgebra::DVector;
use epigraph::{Error, Settings};

use hardships::HARDSHIPS;
use plant::{Answer, CLASSES, Planted};
use support::Random;

/// The solver's tolerance is 1e-8, by its own measure of the terms' sizes.
const ALLOWED_ERROR: f64 = 1e-6;

#[derive(Debug, PartialEq)]
enum Verdict {
    Right,
    Unfinished,
    Wrong(String),
}

fn judge_errors(error: f64, violation: f64) -> Verdict {
    if error <= ALLOWED_ERROR && violation <= ALLOWED_ERROR {
        return Verdict::Right;
    }
    Verdict::Wrong(format!("the objective is off by {error:e}, and a constraint by {violation:e}"))
}

fn judge(planted: &Planted, disguise: &disguise::Disguise, outcome: Result<(DVector<f64>, f64), Error>) -> Verdict {
    match (outcome, planted.answer) {
        (Err(Error::Unfinished(_)), _) => Verdict::Unfinished,
        (Err(Error::Infeasible(_)), Answer::Conflict) | (Err(Error::Unbounded(_)), Answer::Ray) => Verdict::Right,
        (Ok((x, objective)), Answer::Optimum { value, size }) => {
            let error = (objective / disguise.objective - value).abs() / size;
            judge_errors(error, planted.data.violation(&x.component_mul(&disguise.units)))
        }
        (outcome, answer) => {
            Verdict::Wrong(format!("{answer:?} was planted: {:?}", outcome.map(|(_, objective)| objective)))
        }
    }
}

fn run(seed: u64, settings: &Settings) -> (String, Verdict) {
    let (mut random, class) = (Random::new(seed), CLASSES[seed as usize % CLASSES.len()]);
    let sizes = plant::Sizes::new(class, &mut random);
    let (earlier, planted) = (Planted::new(sizes, &mut random), Planted::new(sizes, &mut random));
    let disguise = disguise::Disguise::new(sizes, &mut random);
    let (data, solve) = (disguise.apply(&planted.data), [models::plain, models::rewritten][random.size(0, 1)]);
    let history = (random.size(0, 4) == 0).then(|| disguise.apply(&earlier.data));
    let settings = settings.clone().warm_start(random.size(0, 1) == 0);
    let outcome = solve(&data, history.as_ref(), &settings, &mut random);
    (format!("{class:?}"), judge(&planted, &disguise, outcome))
}

/// Solves a problem with an optimum under one hardship. The point is judged in the planted terms, where nothing cancels.
fn run_with_hardship(seed: u64, settings: &Settings) -> (String, Verdict) {
    let (mut random, class) = (Random::new(seed), CLASSES[seed as usize % CLASSES.len()]);
    let (hardship, sizes) = (HARDSHIPS[seed as usize % HARDSHIPS.len()], plant::Sizes::new(class, &mut random));
    let (mut planted, value, size) = loop {
        let planted = Planted::new(sizes, &mut random);
        if let Answer::Optimum { value, size } = planted.answer {
            break (planted, value, size);
        }
    };
    let before = planted.data.objective(&planted.point);
    let (data, map) = hardship.apply(&mut planted, &mut random);
    let value = value + planted.data.objective(&planted.point) - before;
    let verdict = match [models::plain, models::rewritten][random.size(0, 1)](&data, None, settings, &mut random) {
        Ok((z, _)) => {
            let x = map.at(&z);
            judge_errors((planted.data.objective(&x) - value).abs() / size, planted.data.violation(&x))
        }
        Err(Error::Unfinished(_)) => Verdict::Unfinished,
        Err(other) => Verdict::Wrong(other.to_string()),
    };
    (format!("{hardship:?}"), verdict)
}

/// Units that are overrated, costs that cancel along a ray, constraints without variables that miss by under 1e-8, bounds of
/// 1e20, and multipliers that run away.
#[test]
fn near_misses_are_judged_rightly() {
    for seed in [3144, 4480, 5353, 9853, 15164, 24645, 28289, 50545, 56421, 68789, 86797, 89745, 98118] {
        let (_, verdict) = run(seed, &Settings::default());
        assert!(!matches!(verdict, Verdict::Wrong(_)), "seed {seed}: {verdict:?}");
    }
    // Equalities that conflict only in the last digits of nearly parallel columns.
    assert!(!matches!(run_with_hardship(8931, &Settings::default()).1, Verdict::Wrong(_)));
}

/// Each seed is left unfinished without its remedy.
#[test]
fn remedies_finish_their_cases() {
    for (remedy, seed) in [
        ("phase I", 308),
        ("the least curvature of a smooth term", 1581),
        ("the corrector's foresight", 5918),
        ("pivoting", 7217),
        ("the tolerated error of a curved constraint", 40555),
    ] {
        assert_eq!(run(seed, &Settings::default()).1, Verdict::Right, "{remedy}");
    }
}

#[test]
fn planted_answers_are_found_or_left_unfinished() {
    survey(run);
}

#[test]
fn hardships_hide_no_optimum() {
    survey(run_with_hardship);
}

fn survey(run: fn(u64, &Settings) -> (String, Verdict)) {
    let variable = |name: &str| std::env::var(name).ok().map(|text| text.parse::<u64>().expect("it is a number"));
    let seeds = variable("EPIGRAPH_SEED").map_or(0..variable("EPIGRAPH_CASES").unwrap_or(3000), |seed| seed..seed + 1);
    let (settings, count) = (Settings::default().verbose(variable("EPIGRAPH_SEED").is_some()), seeds.clone().count());
    let (mut unfinished, mut wrong) = (BTreeMap::<String, Vec<u64>>::new(), Vec::new());
    for seed in seeds {
        match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(seed, &settings))) {
            Ok((_, Verdict::Right)) => {}
            Ok((class, Verdict::Unfinished)) => unfinished.entry(class).or_default().push(seed),
            Ok((class, Verdict::Wrong(why))) => wrong.push(format!("seed {seed}, {class}: {why}")),
            Err(_) => wrong.push(format!("seed {seed} panics")),
        }
    }
    let total: usize = unfinished.values().map(Vec::len).sum();
    println!("{count} problems: {} wrong, {total} unfinished", wrong.len());
    unfinished
        .iter()
        .for_each(|(class, seeds)| println!("{class}: {}, seeds {:?}", seeds.len(), &seeds[..seeds.len().min(12)]));
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(1000 * total <= count.max(1000), "over 0.1 % are unfinished");
}

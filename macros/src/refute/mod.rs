//! Words the errors about convexity. It says "not convex" only with a counterexample, and else "cannot prove".

pub mod search;

use std::rc::Rc;

use search::Witness;

use crate::atoms::Doubt;
use crate::atoms::matrix::rounded;
use crate::evaluate::{Point, Sample};
use crate::fault::Fault;
use crate::syntax::Discipline;
use crate::typed::{Claim, InputKind, Model, Refusal, SizeSource};

/// Adds a fault for each doubt, in its place among the others. One that several statements share is reported once.
pub fn report(model: &Model, faults: &mut Vec<Fault>) {
    let (mut reported, mut added) = (Vec::<&Rc<Doubt>>::new(), 0);
    for refusal in &model.refusals {
        let mut witness = None;
        // Several ratios are no faults of their own in a quasiconvex program: what joins them is the one fault.
        let most = if model.discipline == Discipline::Quasiconvex { 1 } else { usize::MAX };
        for (rank, doubt) in refusal.doubts.iter().enumerate().take(most) {
            if !reported.iter().any(|earlier| Rc::ptr_eq(earlier, doubt)) {
                let found = witness.get_or_insert_with(|| search::find(model, refusal));
                faults.insert(
                    refusal.position + added,
                    doubt.site.fault(
                        message(model, refusal, doubt, found.as_ref(), rank == 0)
                            + &if added == 0 { alternatives(model) } else { String::new() },
                    ),
                );
                reported.push(doubt);
                added += 1;
            }
        }
    }
}

fn alternatives(model: &Model) -> String {
    let each = model.alternatives.iter().map(|discipline| match discipline {
        Discipline::Geometric => {
            "\nhelp: if all variables and data are positive, start the model with `geometric;`, and it compiles"
        }
        _ => "\nhelp: start the model with `quasiconvex;`, and it compiles",
    });
    let invalid = model.invalid_rewrites.borrow();
    let note = invalid
        .first()
        .map(|text| format!("\nnote: a rule gave `{text}` another value when that was tried, so it was not used"));
    each.map(String::from).chain(note).collect()
}

fn message(
    model: &Model,
    refusal: &Refusal,
    doubt: &Doubt,
    witness: Option<&Witness<'_>>,
    shows_witness: bool,
) -> String {
    let (subject, wanted, consequence) = match refusal.claim {
        Claim::Objective { maximize: false, .. } => ("objective", "convex", ", so it cannot be minimized"),
        Claim::Objective { maximize: true, .. } => ("objective", "concave", ", so it cannot be maximized"),
        Claim::Constraint(..) => ("constraint", "convex", ""),
    };
    let (wanted, note) = match model.discipline {
        Discipline::Convex => (wanted.into(), ""),
        Discipline::Geometric => (
            format!("log-log {wanted}"),
            "\nnote: in a geometric program, each curvature is that of the logarithm, in the variables' logarithms",
        ),
        Discipline::Quasiconvex => (
            format!("quasi{wanted}"),
            "\nnote: a quasiconvex expression is a ratio with a nonnegative denominator, a product of nonnegatives, or a \
             monotone function, `max` or `min` of such. It can be an objective or have a constant bound, and cannot be added to another. \
             Over a curved denominator, the numerator needs a known sign: bound it by a `nonneg` variable",
        ),
    };
    let Some(Witness { sample, points }) = witness.filter(|_| shows_witness) else {
        return format!("cannot prove this {subject} {wanted}\n{}{note}", doubt.reason);
    };
    let data = setting(model, sample);
    let verdict = if doubt.reason.ends_with(Doubt::PROMISE) && !data.is_empty() {
        " for some of the data that it accepts"
    } else {
        consequence
    };
    let [a, b, middle] = points.each_ref().map(|(point, _)| place(model, sample, point));
    let is_geometric = model.discipline == Discipline::Geometric;
    let finding = match refusal.claim {
        Claim::Objective { maximize, .. } => {
            let (sense, side) = if maximize { (-1.0, "below") } else { (1.0, "above") };
            let stated = |measure: f64| rounded(if is_geometric { measure.exp() } else { measure });
            let [first, second, between] = points.each_ref().map(|&(_, measure)| stated(sense * measure));
            let (link, limit) = match model.discipline {
                Discipline::Convex => ("", "their mean"),
                Discipline::Geometric => (", their geometric mean,", "the geometric mean of those"),
                Discipline::Quasiconvex => (", between them,", "both"),
            };
            format!(
                "the objective is {first} at {a} and {second} at {b}, but at {middle}{link} it is {between}, {side} {limit}"
            )
        }
        Claim::Constraint(..) => {
            let link = if is_geometric { "their geometric mean" } else { "between them" };
            format!("it holds at {a} and at {b}, but not at {middle}, {link}")
        }
    };
    let (reason, help) = doubt.reason.split_at(doubt.reason.find("\nhelp:").unwrap_or(doubt.reason.len()));
    format!("this {subject} is not {wanted}{verdict}\n{reason}\ncounterexample: {data}{finding}{help}{note}")
}

/// The sizes, counters and data that a witness depends on.
fn setting(model: &Model, sample: &Sample<'_>) -> String {
    let is_flag = |number: usize| {
        let is_of_flag = |source: &SizeSource| matches!(*source, SizeSource::Input(input) if model.inputs[input].kind == InputKind::Flag);
        model.sizes.iter().any(|(symbol, source)| *symbol == number && is_of_flag(source))
    };
    let symbols = sample.named.iter().filter_map(|(&number, name)| {
        let value = sample.symbol(number)?;
        Some(if is_flag(number) { format!("{name} = {}", value != 0) } else { format!("{name} = {value}") })
    });
    let data = model.inputs.iter().filter_map(|input| {
        Some(format!(
            "{} = {}",
            input.text,
            sample.data.get(&input.local.filter(|local| sample.read.contains(local))?)?
        ))
    });
    let mut all: Vec<String> = symbols.chain(data).collect();
    all.dedup();
    if all.is_empty() { String::new() } else { format!("with {}, ", all.join(", ")) }
}

fn place(model: &Model, sample: &Sample<'_>, point: &Point) -> String {
    let read = model.variables.iter().filter(|variable| sample.read.contains(&variable.local));
    let all: Vec<String> = read
        .filter_map(|variable| Some(format!("{} = {}", variable.name.text(), point.get(&variable.local)?)))
        .collect();
    if all.len() == 1 { all.concat() } else { format!("({})", all.join(", ")) }
}

//! The outline of a model's proof of convexity, for its documentation and its `Display`.

use crate::atoms::Class;
use crate::check::{class_of, class_of_variables};
use crate::syntax::Discipline;
use crate::typed::{Model, Relation, Statement, StatementKind};

/// Adds a line for each statement.
fn outline(statements: &[Statement], depth: usize, lines: &mut Vec<(String, String)>) {
    for statement in statements {
        let proof = match &statement.kind {
            StatementKind::Let(_, value) | StatementKind::Objective(value) => value.facts.in_words(),
            StatementKind::Constraint(relation, sides, _) => {
                let sign = match relation {
                    Relation::Equal => " == ",
                    Relation::Ascending => " <= ",
                    Relation::Precedes => " << ",
                };
                let mut curvatures: Vec<String> = sides.iter().map(|side| side.facts.curvature.to_string()).collect();
                if statement.descends {
                    curvatures.reverse();
                }
                curvatures.join(&if statement.descends { sign.replace('<', ">") } else { sign.into() })
            }
            StatementKind::Loop(..) | StatementKind::Unknowns(_) | StatementKind::Written(_) => String::new(),
        };
        lines.push((format!("{}{}", "    ".repeat(depth), statement.text), proof));
        if let StatementKind::Loop(_, body) = &statement.kind {
            outline(body, depth + 1, lines);
        }
    }
}

pub(super) fn text(model: &Model) -> String {
    /// A longer statement does not push the others' proofs out of line.
    const WIDEST: usize = 64;
    let mut lines = Vec::new();
    outline(&model.body.statements, 1, &mut lines);
    let class = class(model);
    let width = lines.iter().map(|line| line.0.chars().count()).filter(|&length| length <= WIDEST).max().unwrap_or(0);
    let lines =
        lines.iter().map(
            |(text, proof)| if proof.is_empty() { format!("\n{text}") } else { format!("\n{text:width$}  // {proof}") },
        );
    let title = match model.discipline {
        Discipline::Geometric => format!("a geometric program, whose logarithms make {class}"),
        _ if model.controls.is_some() => format!("a quasiconvex program, each of whose levels makes {class}"),
        _ => class.to_string(),
    };
    format!("{title}{}", lines.collect::<String>())
}

pub(super) fn class(model: &Model) -> Class {
    class_of(&model.body.statements).joined(class_of_variables(&model.variables))
}

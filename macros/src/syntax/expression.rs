//! A Pratt parser for expressions, since `^`, `.*` and chains of comparisons are not Rust's.

use proc_macro2::Delimiter;

use super::tokens::{Cursor, Kind};
use super::{Clause, Comparison, Expr, ExprKind, Name, Operator, Range, Subscript};
use crate::fault::Fault;

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Any,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Power,
}

const OPERATORS: [(&str, Operator, Level); 10] = [
    ("||", Operator::Or, Level::Or),
    ("&&", Operator::And, Level::And),
    ("+", Operator::Add, Level::Sum),
    ("-", Operator::Subtract, Level::Sum),
    ("*", Operator::Multiply, Level::Product),
    ("/", Operator::Divide, Level::Product),
    (".*", Operator::MultiplyEntries, Level::Product),
    ("./", Operator::DivideEntries, Level::Product),
    ("%", Operator::Remainder, Level::Product),
    ("^", Operator::Power, Level::Power),
];

const COMPARISONS: [(&str, Comparison); 8] = [
    ("==", Comparison::Equal),
    ("!=", Comparison::NotEqual),
    ("<", Comparison::Less),
    ("<=", Comparison::AtMost),
    (">", Comparison::Greater),
    (">=", Comparison::AtLeast),
    ("<<", Comparison::Below),
    (">>", Comparison::Above),
];

pub fn expression(cursor: &mut Cursor<'_>) -> Result<Expr, Fault> {
    above(cursor, Level::Any)
}

fn node(cursor: &Cursor<'_>, start: usize, kind: ExprKind) -> Expr {
    Expr { kind: Box::new(kind), site: cursor.site_since(start) }
}

/// An expression whose operators all bind more tightly than `floor`.
fn above(cursor: &mut Cursor<'_>, floor: Level) -> Result<Expr, Fault> {
    let (start, depth) = (cursor.position, cursor.depth);
    cursor.descend()?;
    let mut left = prefixed(cursor)?;
    loop {
        let operator = OPERATORS.iter().find(|(text, _, level)| *level > floor && cursor.sees(0, text));
        let kind = if let Some(&(_, operator, level)) = operator {
            cursor.position += 1;
            // A power groups from the right.
            ExprKind::Binary(operator, left, above(cursor, if level == Level::Power { Level::Product } else { level })?)
        } else if floor < Level::Comparison && COMPARISONS.iter().any(|(text, _)| cursor.sees(0, text)) {
            let mut rest = Vec::new();
            while let Some(&(_, comparison)) = COMPARISONS.iter().find(|(text, _)| cursor.eat(text)) {
                rest.push((comparison, above(cursor, Level::Comparison)?));
            }
            ExprKind::Compare(left, rest)
        } else {
            cursor.depth = depth;
            return Ok(left);
        };
        cursor.descend()?;
        left = node(cursor, start, kind);
    }
}

fn prefixed(cursor: &mut Cursor<'_>) -> Result<Expr, Fault> {
    let start = cursor.position;
    let kind = if cursor.eat("-") {
        ExprKind::Negate(above(cursor, Level::Product)?)
    } else if cursor.eat("!") {
        ExprKind::Not(above(cursor, Level::And)?)
    } else if cursor.eat("+") {
        return above(cursor, Level::Product);
    } else {
        return postfixed(cursor);
    };
    Ok(node(cursor, start, kind))
}

fn postfixed(cursor: &mut Cursor<'_>) -> Result<Expr, Fault> {
    let start = cursor.position;
    let mut value = primary(cursor)?;
    loop {
        let kind = if let Some(inside) = cursor.group(Delimiter::Bracket) {
            ExprKind::Index(value, inside.list(subscript)?)
        } else if cursor.sees(0, ".") && cursor.sees(1, "T") {
            cursor.position += 2;
            ExprKind::Transpose(value)
        } else if cursor.sees(0, ".") && cursor.sees(1, "H") {
            cursor.position += 2;
            ExprKind::Adjoint(value)
        } else {
            return Ok(value);
        };
        cursor.descend()?;
        value = node(cursor, start, kind);
    }
}

fn primary(cursor: &mut Cursor<'_>) -> Result<Expr, Fault> {
    let start = cursor.position;
    let enclosed = |mut inside: Cursor<'_>| {
        let inner = expression(&mut inside)?;
        if inside.is_done() { Ok(inner) } else { Err(inside.expected("an operator or `)`")) }
    };
    if let Some(inside) = cursor.group(Delimiter::Parenthesis) {
        return Ok(node(cursor, start, *enclosed(inside)?.kind));
    }
    if let Some((token, inside)) = cursor.peek(0).zip(cursor.group(Delimiter::None)) {
        // Rust has parsed it, so what is not an expression of the model's is one of Rust's.
        let kind = enclosed(inside).map_or_else(
            |_| ExprKind::Rust(token.original.clone()),
            |inner| match *inner.kind {
                ExprKind::Number(..) | ExprKind::Compare(..) => *inner.kind,
                _ => ExprKind::Fragment(inner),
            },
        );
        return Ok(node(cursor, start, kind));
    }
    let kind = match cursor.peek(0).map(|token| (&token.kind, token)) {
        Some((&Kind::Number(value, integer), _)) => {
            cursor.position += 1;
            ExprKind::Number(value, integer)
        }
        Some((&Kind::Imaginary(value), _)) => {
            cursor.position += 1;
            ExprKind::Imaginary(value)
        }
        Some((Kind::Suffixed, _)) => {
            let here = cursor.here();
            return Err(here.fault(format!("{here} is not a number\nhelp: a product needs its `*`, as in `2 * x`")));
        }
        Some((Kind::Group(Delimiter::Brace, _), token)) => {
            cursor.position += 1;
            ExprKind::Rust(token.original.clone())
        }
        Some(_) if cursor.sees(0, "if") => choice(cursor)?,
        Some((Kind::Word(_), _)) if !["for", "if", "in", "let"].iter().any(|word| cursor.sees(0, word)) => {
            let name = cursor.name()?;
            match cursor.group(Delimiter::Parenthesis) {
                Some(inside) => call(name, inside)?,
                None => ExprKind::Name(name),
            }
        }
        _ => brackets(cursor.group(Delimiter::Bracket).ok_or_else(|| cursor.expected("an expression"))?)?,
    };
    Ok(node(cursor, start, kind))
}

/// `if c { a } else { b }`.
fn choice(cursor: &mut Cursor<'_>) -> Result<ExprKind, Fault> {
    let branch = |cursor: &mut Cursor<'_>| {
        let mut inside = cursor.group(Delimiter::Brace).ok_or_else(|| cursor.expected("a value, in braces"))?;
        let value = expression(&mut inside)?;
        if inside.is_done() { Ok(value) } else { Err(inside.expected("an operator or `}`")) }
    };
    let start = cursor.position;
    cursor.expect("if")?;
    cursor.descend()?;
    let (condition, first) = (expression(cursor)?, branch(cursor)?);
    if !cursor.eat("else") {
        let site = cursor.site_since(start);
        return Err(site.fault(format!("{site} has no value where its condition fails\nhelp: add `else {{ 0 }}`")));
    }
    let second = if cursor.sees(0, "if") { primary(cursor)? } else { branch(cursor)? };
    Ok(ExprKind::If(condition, first, second))
}

fn brackets(mut inside: Cursor<'_>) -> Result<ExprKind, Fault> {
    let (mut rows, mut row, mut has_semicolon) = (Vec::new(), Vec::new(), false);
    loop {
        let entry = expression(&mut inside)?;
        if inside.sees(0, "for") && rows.is_empty() && row.is_empty() {
            let kind = ExprKind::Comprehension(entry, clauses(&mut inside)?, true);
            return if inside.is_done() { Ok(kind) } else { Err(inside.expected("`for`, `if` or `]`")) };
        }
        row.push(entry);
        let (comma, semicolon) = (inside.eat(","), inside.eat(";"));
        has_semicolon |= semicolon;
        if semicolon || inside.is_done() {
            rows.push(std::mem::take(&mut row));
        } else if !comma {
            return Err(inside.expected("`,` or `;`"));
        }
        if inside.is_done() {
            return Ok(ExprKind::Brackets(rows, has_semicolon));
        }
    }
}

fn call(function: Name, mut inside: Cursor<'_>) -> Result<ExprKind, Fault> {
    let (mut arguments, mut axis) = (Vec::new(), None);
    while !inside.is_done() {
        if inside.sees(0, "axis") && inside.sees(1, "=") && axis.is_none() {
            inside.position += 2;
            axis = Some(expression(&mut inside)?);
        } else {
            let (start, mut term) = (inside.position, expression(&mut inside)?);
            if inside.sees(0, "for") && arguments.is_empty() && axis.is_none() {
                let kind = ExprKind::Comprehension(term, clauses(&mut inside)?, false);
                term = node(&inside, start, kind);
            }
            arguments.push(term);
        }
        if !inside.is_done() && !inside.eat(",") {
            return Err(inside.expected("an operator, `,` or `)`"));
        }
    }
    Ok(ExprKind::Call { function, arguments, axis })
}

fn clauses(cursor: &mut Cursor<'_>) -> Result<Vec<Clause>, Fault> {
    let mut all = Vec::new();
    while cursor.sees(0, "for") {
        cursor.descend()?;
        all.push(clause(cursor)?);
    }
    Ok(all)
}

/// `(range).step_by(stride)`, if that is next.
fn strided(cursor: &mut Cursor<'_>) -> Result<Option<(Subscript, Expr)>, Fault> {
    if !(cursor.sees(1, ".") && cursor.sees(2, "step_by")) {
        return Ok(None);
    }
    fn enclosed<T>(cursor: &mut Cursor<'_>, item: fn(&mut Cursor<'_>) -> Result<T, Fault>) -> Result<T, Fault> {
        let mut inside = cursor.group(Delimiter::Parenthesis).ok_or_else(|| cursor.expected("`(`"))?;
        let parsed = item(&mut inside)?;
        if inside.is_done() { Ok(parsed) } else { Err(inside.expected("`)`")) }
    }
    let range = enclosed(cursor, subscript)?;
    cursor.position += 2;
    Ok(Some((range, enclosed(cursor, expression)?)))
}

pub fn clause(cursor: &mut Cursor<'_>) -> Result<Clause, Fault> {
    cursor.expect("for")?;
    let counter = cursor.name()?;
    cursor.expect("in")?;
    let (values, stride) = match strided(cursor)? {
        Some((range, stride)) => (range, Some(stride)),
        None => (subscript(cursor)?, None),
    };
    let may_loop = match &values {
        Subscript::Range(range) => range.start.is_some() && range.end.is_some(),
        Subscript::One(list) => list.as_name().is_some() || matches!(*list.kind, ExprKind::Index(..)),
    };
    if !may_loop {
        return Err(values.not_a_loop());
    }
    let filter = if cursor.eat("if") { Some(expression(cursor)?) } else { None };
    Ok(Clause { counter, values, stride, filter })
}

fn subscript(cursor: &mut Cursor<'_>) -> Result<Subscript, Fault> {
    let first = cursor.position;
    let at_dots = |cursor: &Cursor<'_>| cursor.sees(0, "..") || cursor.sees(0, "..=");
    let colon = |cursor: &Cursor<'_>| cursor.here().fault("a range is written `a..b`, and a whole row or column `..`");
    if cursor.sees(0, ":") {
        return Err(colon(cursor));
    }
    let start = match if at_dots(cursor) { None } else { Some(expression(cursor)?) } {
        _ if cursor.sees(0, ":") => return Err(colon(cursor)),
        Some(index) if !at_dots(cursor) => return Ok(Subscript::One(index)),
        start => start,
    };
    let inclusive = cursor.sees(0, "..=");
    cursor.position += 1;
    let is_open = !inclusive && (cursor.is_done() || cursor.sees(0, ","));
    let end = if is_open { None } else { Some(expression(cursor)?) };
    Ok(Subscript::Range(Range { start, end, inclusive, site: cursor.site_since(first) }))
}

impl Subscript {
    pub fn not_a_loop(&self) -> Fault {
        self.site()
            .fault(format!("expected a range with both ends, such as `0..n`, or an `index`, found {}", self.site()))
    }
}

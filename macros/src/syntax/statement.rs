//! Parses statements. After a fault it goes on with the next one.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};

use super::expression::{clause, expression};
use super::function::function;
use super::habits;
use super::tokens::Cursor;
use super::{Declaration, Discipline, Expr, ExprKind, Header, Keyword, Level, Name, Statement, StatementKind};
use crate::fault::Fault;

const KEYWORDS: [(&str, Keyword); 5] = [
    ("var", Keyword::Var),
    ("param", Keyword::Param),
    ("index", Keyword::Index),
    ("dim", Keyword::Dim),
    ("flag", Keyword::Flag),
];
const OBJECTIVES: [(&str, bool); 4] =
    [("minimize", false), ("minimise", false), ("maximize", true), ("maximise", true)];

/// Splits off the `struct` or `mod` line, if the model starts with one.
pub fn header(input: TokenStream) -> Result<(Option<Header>, TokenStream), Fault> {
    let is_semicolon = |tree: &TokenTree| matches!(tree, TokenTree::Punct(punct) if punct.as_char() == ';');
    let first_line: Vec<TokenTree> = input.clone().into_iter().take_while(|tree| !is_semicolon(tree)).collect();
    let is_library =
        matches!(&first_line[..], [.., TokenTree::Ident(keyword), TokenTree::Ident(_)] if keyword == "mod");
    if !is_library && !first_line.iter().any(|tree| matches!(tree, TokenTree::Ident(ident) if ident == "struct")) {
        return Ok((None, input));
    }
    let parser = |input: ParseStream<'_>| {
        let (attributes, visibility) = (input.call(syn::Attribute::parse_outer)?, input.parse()?);
        if is_library {
            input.parse::<syn::Token![mod]>().map(drop)?
        } else {
            input.parse::<syn::Token![struct]>().map(drop)?
        }
        let name = input.parse()?;
        if input.peek(syn::Token![<]) {
            let help = "help: a size is read from the data, or declared with `dim N;` and passed to `new`";
            return Err(input.error(format!("a model's `struct` takes no generic parameters\n{help}")));
        }
        input.parse::<syn::Token![;]>()?;
        Ok((Some(Header { is_library, attributes, visibility, name }), input.parse()?))
    };
    parser.parse2(input).map_err(|error| Fault { first: error.span(), last: error.span(), message: error.to_string() })
}

pub fn block(cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>) -> Vec<Statement> {
    statements(cursor, faults, false)
}

/// The same for a function's body. Until `subject to`, an `if` at its end is its value.
pub fn statements(cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>, mut may_have_value: bool) -> Vec<Statement> {
    let (mut statements, depth) = (Vec::new(), cursor.depth);
    while !cursor.is_done() {
        if cursor.eat(";") || attribute(cursor, faults) {
            continue;
        }
        let start = cursor.position;
        may_have_value &= !(cursor.sees(0, "subject") && cursor.sees(1, "to"));
        match statement(cursor, faults, may_have_value) {
            Ok(kind) => statements.push(Statement { kind, site: cursor.site_since(start) }),
            Err(fault) => {
                faults.push(fault);
                cursor.position = start;
                let is_labelled = cursor.sees_word(0) && cursor.sees(1, ":");
                let may_define = !is_labelled && !OBJECTIVES.iter().any(|(keyword, _)| cursor.sees(0, keyword));
                let mut names = Vec::new();
                while !cursor.is_done() && !cursor.eat(";") {
                    match cursor.name() {
                        Ok(name) => names.extend(may_define.then_some(name)),
                        Err(_) => cursor.position += 1,
                    }
                }
                statements.push(Statement { kind: StatementKind::Broken(names), site: cursor.site_since(start) });
            }
        }
        cursor.depth = depth;
    }
    statements
}

/// Steps over a `#[...]`, if one is next. Only those that ask nothing of a model are allowed: a doc comment is one.
fn attribute(cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>) -> bool {
    let start = cursor.position;
    let Some(inside) = cursor.eat("#").then(|| cursor.group(Delimiter::Bracket)).flatten() else {
        cursor.position = start;
        return false;
    };
    let word = inside.text(0).split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
    if !["doc", "allow", "rustfmt"].contains(&word) {
        let help = match word {
            "cfg" | "cfg_attr" => {
                "put it on the whole `convex!`, or switch a constraint by `if { cfg!(unix) } { ... }`"
            }
            _ => "remove it, or put it on the `struct` line",
        };
        let site = cursor.site_since(start);
        faults.push(site.fault(format!("{site} would have no effect on a statement of a model\nhelp: {help}")));
    }
    true
}

/// Whether the `if` that comes next chooses a value, with which a constraint begins or a function ends.
fn begins_expression(cursor: &mut Cursor<'_>, may_have_value: bool) -> bool {
    fn has_value(expr: &Expr) -> bool {
        match &*expr.kind {
            ExprKind::If(_, first, _) => !matches!(*first.kind, ExprKind::Compare(..)),
            ExprKind::Binary(_, left, _) | ExprKind::Compare(left, _) | ExprKind::Index(left, _) => has_value(left),
            _ => true,
        }
    }
    let before = (cursor.position, cursor.depth);
    let parsed = expression(cursor);
    (cursor.position, cursor.depth) = before;
    parsed.is_ok_and(|expr| has_value(&expr) && (may_have_value || matches!(*expr.kind, ExprKind::Compare(..))))
}

/// `if c { ... } else if d { ... } else { ... }`.
fn choice(cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>) -> Result<StatementKind, Fault> {
    let branch = |cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>| {
        let mut body = cursor.group(Delimiter::Brace).ok_or_else(|| cursor.expected("constraints, in braces"))?;
        body.descend().map(|()| block(&mut body, faults))
    };
    cursor.expect("if")?;
    cursor.descend()?;
    let (condition, first) = (expression(cursor)?, branch(cursor, faults)?);
    // `else` may also be the label of the next constraint.
    let has_second = !cursor.sees(1, ":") && cursor.eat("else");
    let second = match (has_second, cursor.position) {
        (false, _) => Vec::new(),
        (true, start) if cursor.sees(0, "if") => {
            vec![Statement { kind: choice(cursor, faults)?, site: cursor.site_since(start) }]
        }
        (true, _) => branch(cursor, faults)?,
    };
    Ok(StatementKind::If(condition, first, second))
}

fn statement(cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>, may_have_value: bool) -> Result<StatementKind, Fault> {
    if cursor.sees(0, "subject") && cursor.sees(1, "to") {
        cursor.position += 2;
        cursor.eat(":");
        let opening = cursor.here();
        if cursor.text(0).starts_with('{') && (cursor.peek(1).is_none() || cursor.sees(1, ";")) {
            faults.push(opening.fault("the constraints follow `subject to` without braces"));
            cursor.position += 1;
        }
        return Ok(StatementKind::SubjectTo);
    }
    if let Some((length, fault)) = habits::other_subject_to(cursor) {
        faults.push(fault);
        cursor.position += length;
        cursor.eat(":");
        return Ok(StatementKind::SubjectTo);
    }
    let stands_alone = cursor.peek(1).is_none() || cursor.sees(1, ";");
    if let Some(&(_, discipline)) = Discipline::WORDS.iter().find(|(word, _)| stands_alone && cursor.eat(word)) {
        return Ok(StatementKind::Discipline(discipline));
    }
    if cursor.sees(0, "pub") && cursor.sees(1, "fn") {
        faults.push(cursor.here().fault("a function needs no `pub`: all those of a `mod` can be used"));
        cursor.position += 1;
    }
    if cursor.sees_word(1) && cursor.eat("fn") {
        return function(cursor, faults).map(StatementKind::Function);
    }
    if cursor.sees_word(1) && cursor.sees(0, "use") {
        return Err(cursor
            .here()
            .fault("`use` takes the path of one `mod` of functions, among a model's declarations"));
    }
    // A library has put itself in place of its `use`.
    if cursor.sees(1, "mod") && cursor.eat("@") && cursor.eat("mod") {
        let (name, mut body) = (cursor.name()?, cursor.group(Delimiter::Brace).ok_or_else(|| cursor.expected("`{`"))?);
        return Ok(StatementKind::Library(name, block(&mut body, faults)));
    }
    let is_labelled = cursor.sees_word(0) && cursor.sees(1, ":");
    if cursor.sees(0, "for") && !is_labelled {
        let clause = clause(cursor)?;
        let mut body = cursor.group(Delimiter::Brace).ok_or_else(|| cursor.expected("the loop's body, in braces"))?;
        body.descend()?;
        return Ok(StatementKind::Loop(Box::new(clause), block(&mut body, faults)));
    }
    if cursor.sees(0, "if") && !is_labelled && !begins_expression(cursor, may_have_value) {
        return choice(cursor, faults);
    }
    let is_public = cursor.sees(1, "let") && cursor.eat("pub");
    let kind = if is_labelled {
        let label = cursor.name()?;
        cursor.expect(":")?;
        if cursor.sees(0, "for") {
            return Err(label.site.fault("a label goes on a constraint inside the loop, not on the loop"));
        }
        if cursor.sees(0, "if") && !begins_expression(cursor, false) {
            return Err(label.site.fault("a label goes on a constraint inside the `if`, not on the `if`"));
        }
        StatementKind::Constraint { label: Some(label), relation: expression(cursor)? }
    } else if let Some(&(_, keyword)) = KEYWORDS.iter().find(|(word, _)| cursor.sees_word(1) && cursor.eat(word)) {
        let mut declarations = vec![declaration(cursor)?];
        while cursor.eat(",") && !cursor.is_done() && !cursor.sees(0, ";") {
            declarations.push(declaration(cursor)?);
        }
        StatementKind::Declare(keyword, declarations)
    } else if let Some(&(_, maximize)) = OBJECTIVES.iter().find(|(word, _)| cursor.eat(word)) {
        StatementKind::Objective { maximize, value: expression(cursor)? }
    } else if cursor.eat("let") {
        let name = cursor.name()?;
        let attributes = attributes(cursor)?;
        cursor.expect("=")?;
        StatementKind::Let { name, attributes, value: expression(cursor)?, is_public }
    } else if let Some(fault) = habits::other_keyword(cursor) {
        return Err(fault);
    } else if cursor.sees_word(0) && cursor.sees_word(1) && !cursor.sees(0, "if") {
        return Err(cursor.expected(
            "`var`, `param`, `index`, `dim`, `flag`, `let`, `minimize`, `maximize`, `subject to` or a constraint",
        ));
    } else {
        StatementKind::Constraint { label: None, relation: expression(cursor)? }
    };
    if cursor.is_done() || cursor.sees(0, ";") {
        return Ok(kind);
    }
    // Where the next statement plainly begins, this one is whole but for its `;`.
    let words = ["subject", "let", "for", "fn"]
        .into_iter()
        .chain(KEYWORDS.map(|(word, _)| word))
        .chain(OBJECTIVES.map(|(word, _)| word));
    let is_next = { words }.any(|word| cursor.sees(0, word)) || habits::other_subject_to(cursor).is_some();
    if cursor.sees(0, "for") && !cursor.starts_line() {
        return Err(cursor.here().fault("expected `;`, found `for`\nhelp: a loop goes around its constraint, as in `subject to for i in 0..n { x[i] <= 1; }`, and a sum is `sum(x[i] for i in 0..n)`"));
    }
    if !(is_next || cursor.sees_word(0) && cursor.starts_line() || cursor.sees(0, ",")) {
        return Err(cursor.expected("`;`"));
    }
    let last = cursor.site_since(cursor.position - 1);
    faults.push(if cursor.sees(0, ",") {
        cursor.expected("`;`")
    } else {
        last.fault(format!("expected `;` after {last}"))
    });
    cursor.eat(",");
    Ok(kind)
}

pub fn declaration(cursor: &mut Cursor<'_>) -> Result<Declaration, Fault> {
    let start = cursor.position;
    let name = cursor.name()?;
    let (mut levels, mut sizes, depth) = (Vec::new(), Vec::new(), cursor.depth);
    while let Some(mut inside) = cursor.group(Delimiter::Bracket) {
        cursor.descend()?;
        if inside.is_done() {
            return Err(inside.expected("a size"));
        }
        let counter = inside.sees(1, "in").then(|| inside.name()).transpose()?;
        inside.position += usize::from(counter.is_some());
        sizes = inside.list(expression)?;
        let complaint = match (cursor.text(0).starts_with('['), sizes.len()) {
            (true, 1) => {
                levels.extend(sizes.pop().map(|length| Level { counter, length }));
                continue;
            }
            (true, _) => "a list has one length, as in `A[k][m, n]`",
            (false, _) if counter.is_some() => "a ragged list needs the shape of its items, as in `x[i in k][rows[i]]`",
            (false, _) => break,
        };
        cursor.position += usize::from(cursor.text(0).starts_with('['));
        return Err(cursor.site_since(start).fault(complaint));
    }
    cursor.depth = depth;
    let attributes = attributes(cursor)?;
    let site = cursor.site_since(start);
    let value = if cursor.eat("=") { Some(rust_expression(cursor)?) } else { None };
    Ok(Declaration { name, levels, sizes, attributes, value, site })
}

fn attributes(cursor: &mut Cursor<'_>) -> Result<Vec<Name>, Fault> {
    let mut attributes = Vec::new();
    while cursor.eat(if attributes.is_empty() { ":" } else { "+" }) {
        attributes.push(cursor.name()?);
    }
    Ok(attributes)
}

/// The shortest run of tokens that is a Rust expression and ends at a `,` or a `;`.
fn rust_expression(cursor: &mut Cursor<'_>) -> Result<TokenStream, Fault> {
    let (start, mut tokens) = (cursor.position, TokenStream::new());
    loop {
        let at_end = cursor.is_done() || cursor.sees(0, ";");
        if (at_end || cursor.sees(0, ",")) && syn::parse2::<syn::Expr>(tokens.clone()).is_ok() {
            return Ok(tokens);
        }
        match cursor.peek(0).filter(|_| !at_end) {
            Some(token) => tokens.extend(token.original.clone()),
            None if start == cursor.position => return Err(cursor.expected("a Rust expression")),
            None => return Err(cursor.site_since(start).fault("expected a Rust expression, and then `,` or `;`")),
        }
        cursor.position += 1;
    }
}

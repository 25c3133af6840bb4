//! `fn`, and the `use` that brings in a library of them.

use std::rc::Rc;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use super::expression::expression;
use super::statement::{declaration, statements};
use super::tokens::{Cursor, Token};
use super::{Declaration, Expr, ExprKind, Name, Statement, StatementKind};
use crate::fault::{Fault, Site};

pub struct Function {
    pub name: Name,
    /// `None` if it could not be read.
    pub definition: Option<Definition>,
    tokens: Vec<Token>,
}

pub struct Definition {
    pub parameters: Vec<Declaration>,
    pub statements: Vec<Statement>,
    /// Its value, unless that is the optimum of its statements, or it is only constraints.
    pub value: Option<Expr>,
}

impl Definition {
    /// Whether it has neither a value nor an objective.
    pub fn is_constraint(&self) -> bool {
        self.value.is_none()
            && !self.statements.iter().any(|statement| matches!(statement.kind, StatementKind::Objective { .. }))
    }
}

impl Function {
    /// Its definition again, with every site at a call of it.
    pub fn placed_at(&self, call: &Site) -> Result<Definition, Fault> {
        let tokens: Vec<Token> = self.tokens.iter().map(|token| token.placed_at(call)).collect();
        definition(&mut Cursor::new(&tokens, call.first, 0), &mut Vec::new())
    }
}

/// What follows `fn`.
pub(super) fn function(cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>) -> Result<Rc<Function>, Fault> {
    let (name, start, before) = (cursor.name()?, cursor.position, faults.len());
    let definition = definition(cursor, faults).map_err(|fault| faults.push(fault)).ok();
    while definition.is_none() && !cursor.is_done() && !cursor.sees(0, ";") && cursor.group(Delimiter::Brace).is_none()
    {
        cursor.position += 1;
    }
    let definition = definition.filter(|_| faults.len() == before);
    Ok(Rc::new(Function { name, definition, tokens: cursor.since(start).to_vec() }))
}

fn definition(cursor: &mut Cursor<'_>, faults: &mut Vec<Fault>) -> Result<Definition, Fault> {
    let inside =
        cursor.group(Delimiter::Parenthesis).ok_or_else(|| cursor.expected("the arguments, in parentheses"))?;
    let parameters = inside.list(declaration)?;
    if let Some(mut body) = cursor.group(Delimiter::Brace) {
        body.descend()?;
        let mut statements = statements(&mut body, faults, true);
        let has_constraints = statements.iter().any(|statement| matches!(statement.kind, StatementKind::SubjectTo));
        let is_value = |last: &mut Statement| matches!(&last.kind, StatementKind::Constraint { label: None, relation } if !matches!(*relation.kind, ExprKind::Compare(..)));
        let value = match statements.pop_if(|last| !has_constraints && is_value(last)).map(|last| last.kind) {
            Some(StatementKind::Constraint { relation, .. }) => Some(relation),
            _ => None,
        };
        return Ok(Definition { parameters, statements, value });
    }
    if !cursor.eat("=") {
        return Err(cursor.expected("`=` and a value, or a body in braces"));
    }
    let value = Some(expression(cursor)?);
    if cursor.is_done() || cursor.sees(0, ";") {
        Ok(Definition { parameters, statements: Vec::new(), value })
    } else {
        Err(cursor.expected("`;`"))
    }
}

/// The first `use path;` of a model, and the tokens around it.
pub struct Import {
    pub before: TokenStream,
    pub path: syn::Path,
    pub after: TokenStream,
}

pub fn first_import(input: &TokenStream) -> Option<Import> {
    let trees: Vec<TokenTree> = input.clone().into_iter().collect();
    let is_semicolon = |tree: &TokenTree| matches!(tree, TokenTree::Punct(punct) if punct.as_char() == ';');
    let stream = |trees: &[TokenTree]| trees.iter().cloned().collect::<TokenStream>();
    (0..trees.len()).find_map(|at| {
        let is_first = trees[..at].last().is_none_or(|last| is_semicolon(last) || matches!(last, TokenTree::Group(_)));
        (is_first && matches!(&trees[at], TokenTree::Ident(word) if word == "use")).then_some(())?;
        let end = trees[at..].iter().position(is_semicolon).map_or(trees.len(), |length| at + length);
        let path = syn::parse2(stream(&trees[at + 1..end])).ok()?;
        Some(Import { before: stream(&trees[..at]), path, after: stream(&trees[end..]) })
    })
}

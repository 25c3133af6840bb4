//! What the names stand for. Each is resolved once, to a numbered local or symbol, and its text counts no further.

use std::rc::Rc;

use quote::ToTokens;

use super::lists::List;
use super::{Checked, Checker, Expr, ExprKind};
use crate::atoms::{Condition, Facts, Polynomial, Symbol};
use crate::syntax::{self, Name, Uses};

#[derive(Clone)]
pub(super) enum Binding {
    /// A `var`, `param`, `index` or `let`.
    Local {
        number: usize,
        facts: Facts,
        index_input: Option<usize>,
        is_let: bool,
    },
    /// An argument or a `let` of a function, which is put in wherever it is named.
    Value(Expr),
    List(List),
    /// A complex `var`, `param` or `let`, and the locals that it is made of.
    Complex(Expr, Vec<usize>),
    Size(Polynomial),
    Counter(Polynomial),
    /// A `flag`, or a condition that a function was given.
    Flag(Condition),
    /// Its definition has a fault, which is already reported.
    Broken,
}

impl Checker {
    /// The innermost binding that Rust would find. Failing that, one of the same text: a `macro_rules!` may be handed
    /// a piece of a model that names its variables.
    pub(super) fn lookup(&self, name: &Name) -> Option<&Binding> {
        let candidates = || self.scope.iter().rev().filter(|(bound, _)| bound.text() == name.text());
        let (last, exact) = (candidates().next(), candidates().find(|(bound, _)| bound.is(name)));
        exact.or(last.filter(|_| !self.is_hygienic)).map(|(_, binding)| binding)
    }

    pub(super) fn bind(&mut self, name: &Name, binding: Binding) {
        self.scope.push((name.clone(), binding));
    }

    /// Checks what a `macro_rules!` was given as an `expr`. If that could be a number of its caller's, it is: the
    /// sizes, counters and params that the macro names do not capture it.
    pub(super) fn fragment<T>(&mut self, inner: &syntax::Expr, check: impl FnOnce(&mut Self) -> T) -> T {
        let is_of_model = |name: &&Name| matches!(self.lookup(name), Some(Binding::Local { facts, .. } | Binding::List(List { all: Expr { facts, .. }, .. }) | Binding::Complex(Expr { facts, .. }, _)) if !(facts.is_constant() && facts.shape.is_scalar()));
        let is_number = !Uses::of_expr(inner).values.iter().any(is_of_model);
        let before = std::mem::replace(&mut self.is_hygienic, is_number);
        let checked = check(self);
        self.is_hygienic = before;
        checked
    }

    /// Checks that a name can be defined. As in Rust, a `let` may shadow an earlier one.
    pub(super) fn check_unused(&self, name: &Name) -> Checked<()> {
        match self.scope.iter().rev().find(|(bound, _)| bound.is(name)).map(|(_, binding)| binding) {
            _ if is_reserved(name) => Err(name.site.fault(format!("{} cannot be a name", name.site))),
            None | Some(Binding::Broken | Binding::Value(_) | Binding::Local { is_let: true, .. }) => Ok(()),
            Some(Binding::Complex(_, locals)) if self.model.lets.contains_key(&locals[0]) => Ok(()),
            Some(Binding::Size(_)) => Err(name.site.fault(format!("{} is already the name of a size", name.site))),
            Some(_) => Err(name.site.fault(format!("{} is already defined", name.site))),
        }
    }

    pub(super) fn new_symbol(&mut self, name: &Rc<str>) -> (Polynomial, usize) {
        self.symbols += 1;
        (Symbol::Named { name: name.clone(), number: self.symbols - 1 }.into(), self.symbols - 1)
    }

    /// A new local, made of what the statement in hand has used.
    pub(super) fn new_local(&mut self) -> usize {
        self.inputs_read.push(std::mem::take(&mut self.current));
        self.inputs_read.len() - 1
    }

    /// A new local that stands for an input.
    pub(super) fn input_local(&mut self, input: usize) -> usize {
        self.inputs_read.push([input].into());
        *self.model.inputs[input].local.insert(self.inputs_read.len() - 1)
    }

    pub(super) fn use_local(&mut self, number: usize, facts: Facts) -> Expr {
        self.current.extend(&self.inputs_read[number]);
        Expr { kind: ExprKind::Local(number), facts }
    }
}

pub(super) fn is_reserved(name: &Name) -> bool {
    ["_", "self", "Self", "super", "crate"].contains(&name.text())
}

impl Name {
    /// The name as a Rust identifier, raw if it is a keyword.
    pub fn in_rust(&self) -> proc_macro2::Ident {
        let is_keyword = self.text() == "gen" || syn::parse2::<syn::Ident>(self.ident.to_token_stream()).is_err();
        if is_keyword && !is_reserved(self) {
            proc_macro2::Ident::new_raw(self.text(), self.ident.span())
        } else {
            self.ident.clone()
        }
    }
}

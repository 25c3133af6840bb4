//! What a model takes from the surrounding Rust scope.

use std::rc::Rc;

use proc_macro2::{TokenStream, TokenTree};
use syn::ext::IdentExt;

use super::scope::Binding;
use super::{Assumption, Attribute, Checked, Checker, Expr, Input, InputKind, SizeSource};
use crate::atoms::{Condition, Curvature, Facts, Polynomial, Shape, Sign};
use crate::fault::Site;
use crate::syntax::{Comparison, Hygiene};

/// Rust tokens, as far as they decide what is read: their text, and the hygiene of each name.
#[derive(PartialEq)]
pub(super) struct Origin(Rc<str>, Vec<Hygiene>);

impl Origin {
    fn of(site: &Site, value: &TokenStream) -> Self {
        fn hygienes(tokens: TokenStream) -> Vec<Hygiene> {
            let each = |tree| match tree {
                TokenTree::Ident(ident) => vec![Hygiene::of(&ident)],
                TokenTree::Group(group) => hygienes(group.stream()),
                TokenTree::Punct(_) | TokenTree::Literal(_) => Vec::new(),
            };
            tokens.into_iter().flat_map(each).collect()
        }
        Self(site.text.clone(), hygienes(value.clone()))
    }
}

impl Checker {
    fn capture(&mut self, site: &Site, value: TokenStream, kind: InputKind) -> usize {
        self.model.inputs.push(Input::of_value(site.text.clone(), Some(value), kind));
        self.model.inputs.len() - 1
    }

    /// A size that is this input.
    pub(super) fn size_of_input(&mut self, name: &Rc<str>, input: usize) -> Polynomial {
        let (symbol, number) = self.new_symbol(name);
        self.model.sizes.push((number, SizeSource::Input(input)));
        symbol
    }

    /// A size from a Rust name or block. One that comes again is read once, so that shapes can agree.
    pub(super) fn rust_size(&mut self, site: &Site, value: TokenStream) -> Polynomial {
        let origin = Origin::of(site, &value);
        if let Some((_, size)) = self.rust_sizes.iter().find(|known| known.0 == origin) {
            return size.clone();
        }
        let input = self.capture(site, value, InputKind::Size);
        let mut size = self.size_of_input(&site.text, input);
        let namesake = self.rust_sizes.iter().find(|known| known.0.0 == origin.0);
        if let Some((_, other)) = namesake.filter(|_| self.options.equates_namesakes) {
            let replaced = std::mem::replace(&mut size, other.clone());
            self.model.assumptions.push(Assumption {
                condition: Condition::Compare(replaced, Comparison::Equal, other.clone()),
                text: site.text.clone(),
                complaint: "two sizes of this name differ: expected one size, so that the shapes agree".into(),
            });
        }
        self.rust_sizes.push((origin, size.clone()));
        size
    }

    /// A `bool` from a Rust name or block, as 0 or 1.
    pub(super) fn rust_flag(&mut self, site: &Site, value: TokenStream) -> Polynomial {
        let origin = Origin::of(site, &value);
        if let Some((_, flag)) = self.rust_flags.iter().find(|known| known.0 == origin) {
            return flag.clone();
        }
        let input = self.capture(site, value, InputKind::Flag);
        let flag = self.size_of_input(&site.text, input);
        self.rust_flags.push((origin, flag.clone()));
        flag
    }

    /// A number of unknown sign from a Rust name, which has one value, or from a block, which may give a new one.
    pub(super) fn rust_number(&mut self, site: &Site, value: TokenStream, is_name: bool) -> Expr {
        let (origin, is_positive) = (Origin::of(site, &value), self.is_geometric());
        let known = self.rust_numbers.iter().find(|known| known.0 == origin).map(|known| known.1);
        let local = known.unwrap_or_else(|| {
            let input = self.capture(site, value, InputKind::Numbers);
            self.model.inputs[input].storage.attributes.extend(is_positive.then_some(Attribute::Pos));
            let local = self.input_local(input);
            self.rust_numbers.extend(is_name.then_some((origin, local)));
            local
        });
        self.use_local(
            local,
            Facts::new(site, Shape::Scalar, Sign { nonneg: is_positive, nonpos: false }, Curvature::Constant),
        )
    }

    /// A block is evaluated once, outside the model, where a counter of the same name would be another variable.
    pub(super) fn check_block(&self, site: &Site, block: &TokenStream) -> Checked<()> {
        let mut dots = 0;
        for tree in block.clone() {
            match &tree {
                TokenTree::Group(group) => self.check_block(site, &group.stream())?,
                // After one dot comes a field or a method, and after two the end of a range.
                TokenTree::Ident(ident) if dots != 1 => {
                    let mut counters = self.scope.iter().filter(|(_, binding)| matches!(binding, Binding::Counter(_)));
                    if counters
                        .any(|(counter, _)| ident.unraw() == counter.text() && counter.hygiene == Hygiene::of(ident))
                    {
                        return Err(site.fault(format!(
                            "{site} is evaluated once, before the loop, so it cannot use the counter `{ident}`\n\
                             help: put the values in a `param` or an `index`, and index that by `{ident}`"
                        )));
                    }
                }
                _ => {}
            }
            dots = if matches!(tree, TokenTree::Punct(punct) if punct.as_char() == '.') { dots + 1 } else { 0 };
        }
        Ok(())
    }
}

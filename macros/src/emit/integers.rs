//! Sizes, indices and conditions, as expressions that may call the builder.

use std::cmp::Ordering;

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::build::Writer;
use super::numbered;
use crate::atoms::{Condition, Polynomial, Symbol, Whole};
use crate::syntax::Comparison;

impl Writer<'_> {
    /// An `i64`. It saturates, so that a huge index is out of range and does not wrap or panic.
    pub(super) fn integer(&mut self, value: &Polynomial) -> TokenStream {
        let terms = value.terms().filter_map(|(symbols, coefficient)| {
            let literal = Literal::i64_suffixed(coefficient.abs());
            let signed = if coefficient < 0 { quote!((-#literal)) } else { quote!(#literal) };
            let factor = (coefficient != 1 || symbols.is_empty()).then_some(signed);
            symbols.iter().map(|symbol| self.symbol(symbol)).chain(factor).reduce(|a, b| quote!(#a.saturating_mul(#b)))
        });
        terms.reduce(|a, b| quote!(#a.saturating_add(#b))).unwrap_or_else(|| quote!(0_i64))
    }

    fn symbol(&mut self, symbol: &Symbol) -> TokenStream {
        let (builder, text) = (self.builder.clone(), symbol.to_string());
        match symbol {
            Symbol::Named { number, .. } => quote::ToTokens::into_token_stream(numbered("symbol", *number)),
            Symbol::Entry { input, path, position, .. } => {
                let (path, position): (Vec<_>, _) =
                    (path.iter().map(|item| self.integer(item)).collect(), self.integer(position));
                match self.model.inputs[*input].local.filter(|_| !path.is_empty()).map(|local| numbered("local", local))
                {
                    Some(list) => quote!(#builder.nested_lookup(#list, &[#(#path),*], #position, #text)?),
                    None => quote!(#builder.lookup(#input, #position, #text)?),
                }
            }
            Symbol::Of(operation, a, b) => {
                let (a, b) = (self.integer(a), self.integer(b));
                match operation {
                    Whole::Quotient => quote!(#a.div_euclid(#builder.divisor(#b, #text)?)),
                    Whole::Remainder => quote!(#a.rem_euclid(#builder.divisor(#b, #text)?)),
                    Whole::Min => quote!(::core::cmp::min(#a, #b)),
                    Whole::Max => quote!(::core::cmp::max(#a, #b)),
                }
            }
            Symbol::Passes(clauses) => {
                let count = self.temporary();
                self.lines.extend(quote!(let mut #count = 0_i64;));
                self.repeat(clauses, &|this| this.lines.extend(quote!(#count += 1;)));
                quote!(#count)
            }
        }
    }

    /// A `bool`. It writes no lines, so its parts are evaluated only as far as they matter.
    pub(super) fn condition(&mut self, predicate: &Condition) -> TokenStream {
        let mut each = |parts: &[Condition]| parts.iter().map(|part| self.condition(part)).collect::<Vec<_>>();
        match predicate {
            Condition::Not(inner) => {
                let inner = self.condition(inner);
                quote!(!#inner)
            }
            Condition::All(parts) => {
                let parts = each(parts);
                quote!((#(#parts)&&*))
            }
            Condition::Any(parts) => {
                let parts = each(parts);
                quote!((#(#parts)||*))
            }
            Condition::Compare(left, comparison, right) => self.lazily(|this| {
                let (left, right) = (this.integer(left), this.integer(right));
                let operator = match comparison {
                    Comparison::Equal => quote!(==),
                    Comparison::NotEqual => quote!(!=),
                    Comparison::Less | Comparison::Below => quote!(<),
                    Comparison::AtMost => quote!(<=),
                    Comparison::Greater | Comparison::Above => quote!(>),
                    Comparison::AtLeast => quote!(>=),
                };
                quote!((#left #operator #right))
            }),
            Condition::Data(test) => self.lazily(|this| {
                let ([left, right], builder) = (test.sides.each_ref().map(|side| this.plan(side)), &this.builder);
                let truths =
                    [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|order| test.comparison.accepts(order));
                quote!(#builder.holds(#left, [#(#truths),*], #right)?)
            }),
        }
    }
}

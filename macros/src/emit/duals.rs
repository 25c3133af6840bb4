//! The type that has a field for each label: multipliers, slacks, or the weights of a conflict.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::interface::{Types, escaped, field_type, quiet};
use super::{hidden, numbered, runtime};
use crate::typed::{Label, Model};

/// The labels whose passes have their counters kept, each with its number and the field for those.
pub(super) fn counted(model: &Model) -> impl Iterator<Item = (usize, &Label, Ident)> {
    let all = model.labels.iter().enumerate().filter(|(_, label)| label.needs_counters());
    all.map(|(number, label)| (number, label, numbered("passes", number)))
}

impl Types<'_> {
    pub(super) fn duals_definition(&self, model: &Model) -> TokenStream {
        let (runtime, quiet, Self { problem, duals, .. }) = (runtime(), quiet(), self);
        let labels = model.labels.iter().map(|label| {
            let (name, item) = (label.name.in_rust(), field_type(&label.shape, label.is_complex, 0));
            let (kind, each) = match &label.clauses[..] {
                [] => (item, ""),
                _ if label.is_in_loop() => (quote!(#runtime::Vec<#item>), ", for each pass of its loop"),
                _ => (quote!(#runtime::Option<#item>), ", if its branch is taken"),
            };
            let doc = format!("The multiplier of `{}`: {}{each}.", label.name.text(), escaped(&label.shape));
            quote!(#[doc = #doc] pub #name: #kind)
        });
        let passes = counted(model).map(|(.., field)| field);
        let (doc, conditions, visibility) =
            (format!("The multipliers of `{problem}`, by label."), self.conditions(), self.visibility());
        quote! {
            #conditions #[doc = #doc] #quiet
            #[derive(::core::clone::Clone)]
            #[non_exhaustive]
            #visibility struct #duals { #(#labels,)* #(#passes: #runtime::Passes,)* }
        }
    }

    pub(super) fn duals_methods(&self, model: &Model) -> TokenStream {
        let (runtime, quiet, duals) = (runtime(), quiet(), &self.duals);
        let [empty, new, fill, reader, this, formatter] =
            ["empty", "new", "fill", "reader", "this", "formatter"].map(hidden);
        let (texts, labels): (Vec<&str>, Vec<Ident>) =
            model.labels.iter().map(|label| (label.name.text(), label.name.in_rust())).unzip();
        let (mut blanks, mut readers) = (Vec::new(), Vec::new());
        for label in &model.labels {
            let (blank, method) = match &label.clauses[..] {
                [] => (quote!(#runtime::Compound::empty()), "dual"),
                _ if label.is_in_loop() => (quote!(#runtime::Vec::new()), "duals"),
                _ => (quote!(#runtime::None), "optional_dual"),
            };
            blanks.push(blank);
            readers.push(format_ident!("{}{method}", if label.is_complex { "complex_" } else { "" }));
        }
        let (counted_numbers, passes): (Vec<_>, Vec<_>) =
            counted(model).map(|(number, _, field)| (number, field)).unzip();
        let finders = model
            .labels
            .iter()
            .enumerate()
            .filter(|(_, label)| label.is_in_loop())
            .map(|(number, label)| finder(number, label));
        let (numbers, name) = (0..labels.len(), duals.to_string());
        quote! {
            #quiet
            impl #duals {
                fn #empty() -> Self {
                    Self { #(#labels: #blanks,)* #(#passes: ::core::default::Default::default(),)* }
                }

                fn #new(#reader: #runtime::Reader<'_>) -> Self {
                    let mut #this = Self::#empty();
                    #this.#fill(#reader);
                    #this
                }

                fn #fill(&mut self, #reader: #runtime::Reader<'_>) {
                    #(#reader.#readers(#numbers, &mut self.#labels);)*
                    #(self.#passes = #reader.passes(#counted_numbers);)*
                }

                #(#finders)*
            }

            impl #runtime::fmt::Debug for #duals {
                fn fmt(&self, #formatter: &mut #runtime::fmt::Formatter<'_>) -> #runtime::fmt::Result {
                    #formatter.debug_struct(#name)#(.field(#texts, &self.#labels))*.finish()
                }
            }
        }
    }
}

/// The method that finds a pass by its counters.
fn finder(number: usize, label: &Label) -> TokenStream {
    let (runtime, field, passes) = (runtime(), label.name.in_rust(), numbered("passes", number));
    let method = format_ident!("{}_at", label.name.text(), span = label.name.ident.span());
    let names: Vec<&str> = label.loops().map(|clause| &*clause.name).collect();
    let (depth, item) = (names.len(), field_type(&label.shape, label.is_complex, 0));
    let doc =
        format!("That of `{}` at the counters `[{}]`, if there was such a pass.", label.name.text(), names.join(", "));
    let position = if label.needs_counters() { quote!(self.#passes.position(&counters)?) } else { quote!(counters[0]) };
    quote! {
        #[doc = #doc]
        pub fn #method(&self, counters: [#runtime::usize; #depth]) -> #runtime::Option<&#item> {
            self.#field.get(#position)
        }
    }
}

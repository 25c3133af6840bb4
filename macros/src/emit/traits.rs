//! What lets generic code use the generated types: the runtime's traits, and serde's.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::duals::counted;
use super::interface::{Types, duals_field, field_names};
use super::{hidden, runtime};
use crate::typed::Model;

impl Types<'_> {
    pub(super) fn traits(&self, model: &Model) -> TokenStream {
        let (runtime, Self { problem, solution, .. }) = (runtime(), self);
        let (settings, earlier, serde) = (hidden("settings"), hidden("solution"), self.serde(model));
        // Each call finds the inherent method first.
        quote! {
            impl #runtime::AnyProblem for #problem {
                type Solution = #solution;

                fn solve_with(&mut self, #settings: &#runtime::Settings) -> #runtime::Result<#solution, #runtime::Error> {
                    Self::solve_with(self, #settings)
                }

                fn solve_into(&mut self, #settings: &#runtime::Settings, #earlier: &mut #solution) -> #runtime::Result<(), #runtime::Error> {
                    Self::solve_into(self, #settings, #earlier)
                }

                fn last_iterate(&self) -> #runtime::Option<#solution> {
                    Self::last_iterate(self)
                }
            }

            impl #runtime::AnySolution for #solution {
                fn objective(&self) -> #runtime::f64 {
                    Self::objective(self)
                }

                fn report(&self) -> &#runtime::Report {
                    Self::report(self)
                }
            }

            #runtime::with_serde! { #serde }
        }
    }

    fn serde(&self, model: &Model) -> TokenStream {
        let (runtime, Self { solution, duals, .. }) = (runtime(), self);
        let (duals_member, [summary, empty, this, format]) =
            (duals_field(model), ["summary", "empty", "this", "format"].map(hidden));
        let (variable_texts, variables): (Vec<&str>, Vec<Ident>) =
            field_names(model).map(|name| (name.text(), name.in_rust())).unzip();
        let passes = counted(model).map(|(_, label, field)| (format!("{}.counters", label.name.text()), field));
        let (label_texts, labels): (Vec<String>, Vec<Ident>) =
            model.labels.iter().map(|label| (label.name.text().into(), label.name.in_rust())).chain(passes).unzip();
        quote! {
            impl #runtime::serde::Serialize for #solution {
                fn serialize<S: #runtime::serde::Serializer>(&self, #format: S) -> #runtime::Result<S::Ok, S::Error> {
                    #runtime::stored::write(
                        #format,
                        &self.#summary,
                        &[#((#variable_texts, &self.#variables)),*],
                        &[#((#label_texts, &self.#duals_member.#labels)),*],
                    )
                }
            }

            impl<'de> #runtime::serde::Deserialize<'de> for #solution {
                fn deserialize<D: #runtime::serde::Deserializer<'de>>(#format: D) -> #runtime::Result<Self, D::Error> {
                    let mut #this = Self {
                        #(#variables: #runtime::Compound::empty(),)*
                        #duals_member: #duals::#empty(),
                        #summary: #runtime::stored::blank(),
                    };
                    #this.#summary = #runtime::stored::read(
                        #format,
                        &mut [#((#variable_texts, &mut #this.#variables)),*],
                        &mut [#((#label_texts, &mut #this.#duals_member.#labels)),*],
                    )?;
                    #runtime::Ok(#this)
                }
            }
        }
    }
}

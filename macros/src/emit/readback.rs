//! A problem's methods that read back more than a solution, and the one that takes a solution in.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::interface::{Types, described, quiet, type_of};
use super::{hidden, runtime};
use crate::typed::Model;

impl Types<'_> {
    /// The type of a ray is among them, where it takes no name from the user's scope.
    pub(super) fn readback(&self, model: &Model) -> TokenStream {
        let (runtime, quiet, Self { problem, solution, duals, .. }) = (runtime(), quiet(), self);
        let ([inner, new, rates], ray) = (["problem", "new", "rates"].map(hidden), format_ident!("{problem}Ray"));
        let variables: Vec<Ident> = model.variables.iter().map(|variable| variable.name.in_rust()).collect();
        let fields = model.variables.iter().zip(&variables).map(|(variable, name)| {
            let (doc, kind) = (
                format!("For `{}`: {}.", variable.name.text(), described(&variable.storage)),
                type_of(&variable.storage),
            );
            quote!(#[doc = #doc] pub #name: #kind)
        });
        let labels = model.labels.iter().map(|label| label.name.in_rust());
        // A variable called `from` has this method's name for its own start.
        let start_from = model.variables.iter().all(|variable| variable.name.text() != "from").then(|| {
            quote! {
                /// Makes the next solve start from a solution of this model, whose sizes may differ. Leading entries match.
                ///
                /// # Errors
                /// `Error::Data` if a variable is not finite, and `Error::Unsupported` for a quasiconvex objective.
                pub fn start_from(&mut self, solution: &#solution) -> #runtime::Result<(), #runtime::Error> {
                    self.#inner.start_from(&[#(&solution.#variables),*], &[#(&solution.duals().#labels),*])
                }
            }
        });
        quote! {
            /// A direction in which the objective improves without end.
            #quiet
            #[allow(unnameable_types)]
            #[derive(::core::clone::Clone, ::core::fmt::Debug)]
            #[non_exhaustive]
            pub struct #ray { #(#fields,)* }

            #quiet
            impl #problem {
                /// How far each labelled constraint is from binding at a solution, with the present data.
                pub fn slacks(&self, solution: &#solution) -> #duals {
                    self.#inner.slacks(&[#(&solution.#variables),*], #duals::#new)
                }

                /// After `Error::Infeasible`, the weights with which the constraints add up to a contradiction.
                pub fn conflict(&self) -> #runtime::Option<#duals> {
                    self.#inner.conflict(#duals::#new)
                }

                /// After `Error::Unbounded`, a direction in which the objective improves without end, with a field for each variable.
                pub fn ray(&self) -> #runtime::Option<#ray> {
                    let mut #rates = self.#inner.ray()?;
                    #runtime::Some(#ray { #(#variables: #rates.take(),)* })
                }

                #start_from
            }
        }
    }
}

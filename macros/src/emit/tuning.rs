//! The types and methods of a model that has `tunable` params.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::interface::{Types, described, quiet, type_of};
use super::{hidden, runtime};
use crate::atoms::{Attribute, Storage};
use crate::syntax::Name;
use crate::typed::Model;

/// A type with a number for each entry of some params or variables.
struct Derivative<'a> {
    name: Ident,
    doc: String,
    fields: Vec<(&'a Name, &'a Storage)>,
}

impl Derivative<'_> {
    fn names(&self) -> Vec<Ident> {
        self.fields.iter().map(|field| field.0.in_rust()).collect()
    }
}

impl Types<'_> {
    /// Those by param and by variable, if a param is tunable.
    fn derivatives<'a>(&self, model: &'a Model) -> Option<[Derivative<'a>; 2]> {
        let problem = &self.problem;
        let tunables = model.inputs.iter().filter(|input| input.storage.has(Attribute::Tunable));
        let params = Derivative {
            name: format_ident!("{problem}Params"),
            doc: format!("A derivative or a rate for each tunable param of `{problem}`."),
            fields: tunables.filter_map(|input| Some((input.declared.as_ref()?, &input.storage))).collect(),
        };
        let variables = Derivative {
            name: format_ident!("{problem}Variables"),
            doc: format!("A rate or a weight for each variable of `{problem}`."),
            fields: model.variables.iter().map(|variable| (&variable.name, &variable.storage)).collect(),
        };
        model.is_tunable().then_some([params, variables])
    }

    pub(super) fn tuning_definitions(&self, model: &Model) -> TokenStream {
        let (quiet, conditions, visibility, is_exact) =
            (quiet(), self.conditions(), self.visibility(), hidden("is_exact"));
        let definition = |Derivative { name, doc, fields }: Derivative<'_>| {
            let fields = fields.into_iter().map(|(name, storage)| {
                let kind = type_of(storage);
                let (doc, name) = (format!("For `{}`: {}.", name.text(), described(storage)), name.in_rust());
                quote!(#[doc = #doc] pub #name: #kind)
            });
            quote! {
                #conditions #[doc = #doc] #quiet
                #[derive(::core::clone::Clone)]
                #visibility struct #name { #(#fields,)* #is_exact: ::core::primitive::bool }
            }
        };
        self.derivatives(model).into_iter().flatten().map(definition).collect()
    }

    pub(super) fn tuning_methods(&self, model: &Model) -> TokenStream {
        let Some(both) = self.derivatives(model) else { return TokenStream::new() };
        let (runtime, quiet, problem) = (runtime(), quiet(), &self.problem);
        let [inner, new, rates, is_exact, formatter] = ["problem", "new", "rates", "is_exact", "formatter"].map(hidden);
        let derivative_impls = both.iter().map(|derivative| {
            let (name, text, fields) = (&derivative.name, derivative.name.to_string(), derivative.names());
            let texts = derivative.fields.iter().map(|field| field.0.text());
            quote! {
                #quiet
                impl #name {
                    fn #new(mut #rates: #runtime::Rates) -> Self {
                        Self { #(#fields: #rates.take(),)* #is_exact: #rates.is_exact }
                    }

                    /// Whether the solution is differentiable here. At a kink, or where the optimum is not unique, the
                    /// fields are only finite estimates.
                    pub fn is_exact(&self) -> ::core::primitive::bool {
                        self.#is_exact
                    }
                }

                impl #runtime::fmt::Debug for #name {
                    fn fmt(&self, #formatter: &mut #runtime::fmt::Formatter<'_>) -> #runtime::fmt::Result {
                        #formatter.debug_struct(#text)#(.field(#texts, &self.#fields))*.field("is_exact", &self.#is_exact).finish()
                    }
                }
            }
        });
        let ([params, variables], [by_param, by_variable]) =
            (both.each_ref().map(|derivative| &derivative.name), both.each_ref().map(Derivative::names));
        quote! {
            #(#derivative_impls)*

            #quiet
            impl #problem {
                /// The derivative of the optimal value by each tunable param.
                ///
                /// # Errors
                /// It solves first, unless the present data has been solved, and returns that solve's error.
                pub fn gradient(&mut self) -> #runtime::Result<#params, #runtime::Error> {
                    self.#inner.gradient().map(#params::#new)
                }

                /// The derivative by each tunable param of a weighted sum of the variables' entries. `fill` sets the
                /// weights, which start at zero.
                ///
                /// # Errors
                /// Those of `gradient`, and `Error::Data` if a field is resized or not finite.
                pub fn backward(&mut self, fill: impl ::core::ops::FnOnce(&mut #variables)) -> #runtime::Result<#params, #runtime::Error> {
                    let mut #rates = #variables::#new(self.#inner.zero_variables());
                    fill(&mut #rates);
                    self.#inner.backward(&[#(&#rates.#by_variable),*]).map(#params::#new)
                }

                /// How fast each variable changes with the tunable params. `fill` sets their rates, which start at zero.
                ///
                /// # Errors
                /// Those of `gradient`, and `Error::Data` if a field is resized or not finite.
                pub fn forward(&mut self, fill: impl ::core::ops::FnOnce(&mut #params)) -> #runtime::Result<#variables, #runtime::Error> {
                    let mut #rates = #params::#new(self.#inner.zero_params());
                    fill(&mut #rates);
                    self.#inner.forward(&[#(&#rates.#by_param),*]).map(#variables::#new)
                }
            }
        }
    }
}

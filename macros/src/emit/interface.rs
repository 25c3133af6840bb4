//! The problem, solution and duals types that the user's code sees.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::inputs::{argument_type, change, convert, rank};
use super::{hidden, proof, runtime, with_parameters};
use crate::atoms::{Attribute, Shape, Storage};
use crate::syntax::{Discipline, Header, Name};
use crate::typed::{InputKind, Model};

pub(super) struct Types<'a> {
    header: Option<&'a Header>,
    pub problem: Ident,
    pub solution: Ident,
    pub duals: Ident,
}

/// That of an item of this shape, inside so many lists.
pub(super) fn field_type(shape: &Shape, is_complex: bool, depth: usize) -> TokenStream {
    let names = if is_complex { ["Complex", "ComplexVector", "ComplexMatrix"] } else { ["f64", "Vector", "Matrix"] };
    let (runtime, name) = (runtime(), format_ident!("{}", names[rank(shape)]));
    (0..depth).fold(quote!(#runtime::#name), |item, _| quote!(#runtime::Vec<#item>))
}

pub(super) fn type_of(storage: &Storage) -> TokenStream {
    field_type(&storage.shape, storage.has(Attribute::Complex), storage.levels.len())
}

/// The names of a solution's fields: the variables, and then the `pub let`s.
pub(super) fn field_names(model: &Model) -> impl Iterator<Item = &Name> {
    let published = model.published.iter().map(|published| &published.name);
    model.variables.iter().map(|variable| &variable.name).chain(published)
}

pub(super) fn quiet() -> TokenStream {
    quote!(#[allow(dead_code, non_snake_case, unreachable_pub, clippy::pedantic, clippy::nursery)])
}

impl<'a> Types<'a> {
    pub(super) fn new(header: Option<&'a Header>) -> Self {
        let problem = header.map_or_else(|| format_ident!("__Convex"), |header| header.name.clone());
        Self { header, solution: format_ident!("{problem}Solution"), duals: format_ident!("{problem}Duals"), problem }
    }

    /// The `cfg` attributes of the `struct` line, which hold for all that is generated.
    pub(super) fn conditions(&self) -> TokenStream {
        let attributes = self.header.iter().flat_map(|header| &header.attributes);
        attributes.filter(|attribute| attribute.path().is_ident("cfg")).map(ToTokens::to_token_stream).collect()
    }

    pub(super) fn visibility(&self) -> Option<&syn::Visibility> {
        self.header.map(|header| &header.visibility)
    }

    pub(super) fn definitions(&self, model: &Model) -> TokenStream {
        let (runtime, quiet, Self { header, problem, solution, duals }) = (runtime(), quiet(), self);
        let (visibility, attributes) = (self.visibility(), header.map_or(&[][..], |header| &header.attributes));
        let has_doc = attributes.iter().any(|attribute| attribute.path().is_ident("doc"));
        let default_doc = (!has_doc).then(|| quote!(#[doc = "A convex optimization problem."]));
        let solution_doc = format!("A solution of `{problem}`.");
        let variables = model.variables.iter().map(|variable| {
            let (name, storage) = (variable.name.in_rust(), &variable.storage);
            let kind = type_of(storage);
            let doc = format!("The variable `{}`: {}.", variable.name.text(), described(storage));
            quote!(#[doc = #doc] pub #name: #kind)
        });
        let published = model.published.iter().map(|published| {
            let (name, kind) = (published.name.in_rust(), field_type(&published.shape, published.is_complex, 0));
            let doc = format!("The value of `{}`: {}.", published.name.text(), escaped(&published.shape));
            quote!(#[doc = #doc] pub #name: #kind)
        });
        let proof = header.map(|_| format!("\n# Why it is convex\n\n```text\n{}\n```", proof::text(model))).into_iter();
        let (inner, summary, duals_member) = (hidden("problem"), hidden("summary"), duals_field(model));
        let (conditions, tuning, labels) =
            (self.conditions(), self.tuning_definitions(model), self.duals_definition(model));
        quote! {
            #(#attributes)* #default_doc #(#[doc = #proof])* #quiet
            #[derive(::core::clone::Clone)]
            #visibility struct #problem { #inner: #runtime::Problem }

            #conditions #[doc = #solution_doc] #quiet
            #[derive(::core::clone::Clone)]
            #visibility struct #solution { #(#variables,)* #(#published,)* #duals_member: #duals, #summary: #runtime::Summary }

            #labels
            #tuning
        }
    }

    pub(super) fn methods(&self, model: &Model) -> TokenStream {
        let (problem, solution, tuning) =
            (self.problem_methods(model), self.solution_methods(model), self.tuning_methods(model));
        let (traits, duals, readback) = (self.traits(model), self.duals_methods(model), self.readback(model));
        let parameters = ["value", "settings", "solution", "t", "form", "format", "point", "fill", "counters"]
            .map(|name| format_ident!("{name}"));
        with_parameters(&parameters, &quote!(#problem #solution #duals #readback #traits #tuning))
    }

    fn problem_methods(&self, model: &Model) -> TokenStream {
        let solve = if model.discipline == Discipline::Quasiconvex { quote!(solve_quasiconvex) } else { quote!(solve) };
        let (runtime, quiet, Self { problem, solution, .. }) = (runtime(), quiet(), self);
        let (inner, new, fill, found) = (hidden("problem"), hidden("new"), hidden("fill"), hidden("found"));
        let (done, name) = (quote!(#runtime::Result<(), #runtime::Error>), problem.to_string());
        let (value, proof) = (format_ident!("value").into_token_stream(), proof::text(model));
        let setters =
            model.inputs.iter().enumerate().filter(|(_, input)| input.has_setter()).filter_map(|(index, input)| {
                let declared = input.declared.as_ref()?;
                let method = format_ident!("set_{}", declared.text(), span = declared.ident.span());
                let (kind, change) = (argument_type(input.kind, &input.storage), change(index, input, &value));
                let what = if input.kind == InputKind::Flag { "a flag".into() } else { described(&input.storage) };
                let doc = format!("Changes `{}`: {what}.", declared.text());
                Some(quote! {
                    #[doc = #doc]
                    ///
                    /// # Errors
                    /// `Error::Data` if the value does not fit the model. The problem is then as it was.
                    pub fn #method(&mut self, #value: #kind) -> #done { self.#inner.#change }
                })
            });
        let starters = model.variables.iter().enumerate().map(|(index, variable)| {
            let method = format_ident!("start_{}", variable.name.text(), span = variable.name.ident.span());
            let (kind, rank) = (argument_type(InputKind::Numbers, &variable.storage), rank(&variable.storage.shape));
            let converted = convert(InputKind::Numbers, &variable.storage, &value);
            let start = if variable.storage.is_nested { quote!(start_nested) } else { quote!(start) };
            let doc = format!("Suggests where `{}` starts. It need not be feasible.", variable.name.text());
            quote! {
                #[doc = #doc]
                ///
                /// # Errors
                /// `Error::Data` if the value has the wrong shape or is not finite.
                pub fn #method(&mut self, #value: #kind) -> #done { self.#inner.#start(#index, #rank, #converted) }
            }
        });
        quote! {
            #quiet
            impl #problem {
                /// Solves the problem with the default settings.
                ///
                /// # Errors
                /// Unless it ends at a verified optimum.
                pub fn solve(&mut self) -> #runtime::Result<#solution, #runtime::Error> {
                    self.solve_with(&<#runtime::Settings as ::core::default::Default>::default())
                }

                /// Solves the problem.
                ///
                /// # Errors
                /// Unless it ends at a verified optimum.
                pub fn solve_with(&mut self, settings: &#runtime::Settings) -> #runtime::Result<#solution, #runtime::Error> {
                    self.#inner.#solve(settings).map(#solution::#new)
                }

                /// Solves the problem into an earlier solution's storage.
                ///
                /// # Errors
                /// Unless it ends at a verified optimum. The solution is then as it was.
                pub fn solve_into(&mut self, settings: &#runtime::Settings, solution: &mut #solution) -> #done {
                    self.#inner.#solve(settings).map(|#found| solution.#fill(#found))
                }

                /// Does all set-up and takes all memory, so that `set_` and `advance` allocate nothing.
                ///
                /// # Errors
                /// `Error::Unsupported`, with the reason, where that cannot be promised.
                pub fn prepare(&mut self, settings: &#runtime::Settings) -> #done {
                    self.#inner.prepare(settings)
                }

                /// Works on the present data within the settings' `max_iterations` and `time_limit`, and leaves the optimum
                /// or the best point so far in `solution`.
                ///
                /// # Errors
                /// If the settings or the model are not for real time.
                pub fn advance(
                    &mut self,
                    settings: &#runtime::Settings,
                    solution: &mut #solution,
                ) -> #runtime::Result<#runtime::Status, #runtime::Error> {
                    self.#inner.advance(settings).map(|#found| {
                        #found.1.into_iter().for_each(|#found| solution.#fill(#found));
                        #found.0
                    })
                }

                /// The minimizer of `t * objective + barrier`, with its dual estimates. Its report has their `bound`.
                ///
                /// # Errors
                /// If `t` is not positive, or there is no such point.
                pub fn central_point(&mut self, t: #runtime::f64) -> #runtime::Result<#solution, #runtime::Error> {
                    self.#inner.central_point(t).map(#solution::#new)
                }

                /// How far the model is from feasible, and which inequalities are violated.
                ///
                /// # Errors
                /// `Error::Infeasible` if the equalities, domains and attributes conflict by themselves.
                pub fn phase_one(
                    &mut self,
                    form: #runtime::PhaseOne,
                    settings: &#runtime::Settings,
                ) -> #runtime::Result<#runtime::Feasibility<#solution>, #runtime::Error> {
                    self.#inner.phase_one(form, settings, #solution::#new)
                }

                /// The dual of a linear program with its present data, as a problem that can be solved.
                ///
                /// # Errors
                /// `Error::Unsupported` if the model has a smooth function or a cone.
                pub fn dual(&self) -> #runtime::Result<#runtime::Dual<#solution>, #runtime::Error> {
                    self.#inner.dual(#solution::#new)
                }

                /// The problem with its present data, as the text of a file for another solver.
                ///
                /// # Errors
                /// `Error::Unsupported` if the format cannot hold the model.
                #[cfg(not(target_os = "none"))]
                pub fn export(&self, format: #runtime::Format) -> #runtime::Result<#runtime::String, #runtime::Error> {
                    self.#inner.export(format)
                }

                /// The best point of the last solve, if that ended as `Error::Unfinished`. It is not a verified optimum.
                pub fn last_iterate(&self) -> #runtime::Option<#solution> {
                    self.#inner.last_iterate().map(#solution::#new)
                }

                /// The objective with its gradient and Hessian. `point` holds all variables in their declared order,
                /// a matrix column by column.
                ///
                /// # Errors
                /// `Error::Unsupported` if the objective is not smooth, and `Error::Data` outside its domain.
                pub fn objective_at(&self, point: &[#runtime::f64]) -> #runtime::Result<#runtime::Derivatives, #runtime::Error> {
                    self.#inner.objective_at(point)
                }

                #(#setters)*
                #(#starters)*
            }

            impl #runtime::fmt::Display for #problem {
                fn fmt(&self, #found: &mut #runtime::fmt::Formatter<'_>) -> #runtime::fmt::Result {
                    #found.write_str(#proof)
                }
            }

            impl #runtime::fmt::Debug for #problem {
                fn fmt(&self, #found: &mut #runtime::fmt::Formatter<'_>) -> #runtime::fmt::Result {
                    #found.debug_tuple(#name).field(&self.#inner).finish()
                }
            }
        }
    }

    fn solution_methods(&self, model: &Model) -> TokenStream {
        let (runtime, quiet, Self { solution, duals, .. }) = (runtime(), quiet(), self);
        let duals_member = duals_field(model);
        let [summary, empty, new, fill, reader, this, formatter] =
            ["summary", "empty", "new", "fill", "reader", "this", "formatter"].map(hidden);
        let (texts, fields): (Vec<&str>, Vec<Ident>) =
            field_names(model).map(|name| (name.text(), name.in_rust())).unzip();
        let (variables, published) = fields.split_at(model.variables.len());
        let readers = model.variables.iter().map(|variable| match &variable.storage {
            storage if storage.is_nested => quote!(nested),
            storage if storage.is_compound() => quote!(compound),
            _ => quote!(variable),
        });
        let (variable_numbers, published_numbers, name) =
            (0..variables.len(), 0..published.len(), solution.to_string());
        let found = quote!((#reader, #summary): (#runtime::Reader<'_>, #runtime::Summary));
        quote! {
            #quiet
            impl #solution {
                fn #new(#found) -> Self {
                    let mut #this = Self {
                        #(#fields: #runtime::Compound::empty(),)*
                        #duals_member: #duals::#empty(),
                        #summary: ::core::clone::Clone::clone(&#summary),
                    };
                    #this.#fill((#reader, #summary));
                    #this
                }

                fn #fill(&mut self, #found) {
                    #(#reader.#readers(#variable_numbers, &mut self.#variables);)*
                    #(#reader.published(#published_numbers, &mut self.#published);)*
                    self.#duals_member.#fill(#reader);
                    self.#summary = #summary;
                }

                /// The objective's value.
                pub fn objective(&self) -> #runtime::f64 {
                    self.#summary.objective
                }

                /// The multipliers of the labelled constraints.
                pub fn duals(&self) -> &#duals {
                    &self.#duals_member
                }

                /// The iterations, times, residuals and gap of the solve.
                pub fn report(&self) -> &#runtime::Report {
                    &self.#summary.report
                }
            }

            impl #runtime::fmt::Display for #solution {
                fn fmt(&self, #formatter: &mut #runtime::fmt::Formatter<'_>) -> #runtime::fmt::Result {
                    self.#summary.display(#formatter, &[#((#texts, &self.#fields)),*])
                }
            }

            impl #runtime::fmt::Debug for #solution {
                fn fmt(&self, #formatter: &mut #runtime::fmt::Formatter<'_>) -> #runtime::fmt::Result {
                    #formatter.debug_struct(#name)
                        .field("objective", &self.objective())
                        #(.field(#texts, &self.#fields))*
                        .field("duals", self.duals())
                        .field("report", self.report())
                        .finish()
                }
            }
        }
    }
}

/// The private field of the multipliers. The compiler names it to a user who looks for a label in the solution itself.
pub(super) fn duals_field(model: &Model) -> Ident {
    let is_taken = field_names(model).any(|name| name.text() == "duals");
    if is_taken { hidden("duals") } else { format_ident!("duals") }
}

pub(super) fn described(storage: &Storage) -> String {
    format!("{}{}", "a list, each item ".repeat(storage.levels.len()), escaped(&storage.shape))
}

/// A shape in words, with brackets that rustdoc does not take for links.
pub(super) fn escaped(shape: &Shape) -> String {
    shape.to_string().replace('[', "\\[").replace(']', "\\]")
}

//! Writes the Rust code. It names only `::epigraph::__private`, and its own names cannot meet the user's.

mod build;
mod declarations;
mod duals;
mod inputs;
mod integers;
mod interface;
mod kernel;
mod library;
mod loops;
mod proof;
mod readback;
mod traits;
mod tuning;

use proc_macro2::{Delimiter, Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::{format_ident, quote, quote_spanned};

use crate::atoms::Step;
use crate::atoms::{Class, Cones, Degree};
use crate::fault::Fault;
use crate::typed::Model;

use crate::syntax::Header;
use interface::Types;
pub use library::{import, library};

/// The path of the runtime.
fn runtime() -> TokenStream {
    quote!(::epigraph::__private)
}

/// A name that the user's code cannot see, nor capture with a constant of its own.
fn hidden(name: &str) -> Ident {
    format_ident!("__epigraph_{name}", span = Span::mixed_site())
}

fn numbered(name: &str, number: usize) -> Ident {
    hidden(&format!("{name}{number}"))
}

/// Items in a scope where these names can be parameters. A constant of the user's would turn one into a pattern, and a
/// function hides that constant.
fn with_parameters(names: &[Ident], items: &TokenStream) -> TokenStream {
    quote!(const _: () = {
        #(#[allow(dead_code, non_snake_case)] const fn #names() {})*
        #items
    };)
}

fn optional(value: Option<impl quote::ToTokens>) -> TokenStream {
    let runtime = runtime();
    value.map_or_else(|| quote!(#runtime::None), |value| quote!(#runtime::Some(#value)))
}

fn float(value: f64) -> TokenStream {
    let runtime = runtime();
    match value {
        _ if value.is_nan() => quote!(#runtime::f64::NAN),
        ..0.0 => {
            let magnitude = float(-value);
            quote!((-#magnitude))
        }
        f64::INFINITY => quote!(#runtime::f64::INFINITY),
        _ => TokenTree::from(Literal::f64_suffixed(value.abs())).into(),
    }
}

/// An enum variant that the runtime spells as the macro does.
fn variant(value: impl std::fmt::Debug) -> Ident {
    format_ident!("{}", format!("{value:?}"))
}

/// Without steps it is only a stand-in.
pub fn problem(header: Option<&Header>, model: &Model, steps: Option<&[Step]>) -> TokenStream {
    let (runtime, types) = (runtime(), Types::new(header));
    let (definitions, methods) = (types.definitions(model), types.methods(model));
    let (spec, problem) = (build::spec(model, steps), &types.problem);
    let (spec_name, inner) = (hidden("SPEC"), hidden("problem"));
    let statics = quote! {
        #[allow(non_upper_case_globals, unused, clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
        static #spec_name: #runtime::Spec = #spec;
    };
    let (parameters, values) = inputs::arguments(model, header.is_some());
    let toolkit = match proof::class(model) {
        Class { cones: Cones::Semidefinite, .. } => quote!(semidefinite),
        Class { cones: Cones::None, degree: Degree::Linear | Degree::Quadratic, has_curved_rows: false } => {
            quote!(quadratic)
        }
        _ => quote!(conic),
    };
    let toolkit = quote!(#runtime::Toolkit::#toolkit());
    let construction = quote!(#runtime::Problem::new(&#spec_name, #toolkit, #values).map(|#inner| #problem { #inner }));
    if header.is_none() {
        return quote!({ #definitions #methods #statics #construction });
    }
    let (names, kinds): (Vec<_>, Vec<_>) = parameters.into_iter().unzip();
    let constructor = quote! {
        #statics
        #[allow(dead_code, non_snake_case, unreachable_pub, clippy::too_many_arguments, clippy::pedantic)]
        impl #problem {
            /// Builds the problem from its sizes and data.
            ///
            /// # Errors
            /// `Error::Data` if they do not fit the model.
            pub fn new(#(#names: #kinds),*) -> #runtime::Result<Self, #runtime::Error> {
                #construction
            }
        }
    };
    let (constructor, conditions) = (with_parameters(&names, &constructor), types.conditions());
    quote!(#definitions #conditions #methods #conditions #constructor)
}

/// One compile error for each fault, and a stand-in for the problem, so that no more errors follow.
pub fn faults(header: Option<&Header>, model: &Model, faults: &[Fault]) -> TokenStream {
    let errors = faults.iter().filter(|fault| !fault.message.is_empty()).map(compile_error);
    if header.is_none() {
        // A block that ends in an error has a type that fits every use.
        return quote!({ #(#errors)* });
    }
    let stand_in = problem(header, model, None);
    quote!(#(#errors)* #stand_in)
}

/// On stable Rust an error spans from the first token of its macro call to the last.
pub fn compile_error(fault: &Fault) -> TokenStream {
    let message = &fault.message;
    let mut body = Group::new(Delimiter::Brace, quote_spanned!(fault.last=> #message));
    body.set_span(fault.last);
    quote_spanned!(fault.first=> ::core::compile_error! #body)
}

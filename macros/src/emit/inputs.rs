//! How data gets from the user's Rust code into a problem.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};

use super::declarations::extent;
use super::runtime;
use crate::atoms::{Attribute, Shape, Storage};
use crate::typed::{Input, InputKind, Model};

pub(super) fn rank(shape: &Shape) -> usize {
    match shape {
        Shape::Scalar => 0,
        Shape::Vector(_) => 1,
        Shape::Row(_) | Shape::Matrix(..) => 2,
    }
}

fn compound_kind(kind: InputKind, storage: &Storage) -> TokenStream {
    let (runtime, rank) = (runtime(), rank(&storage.shape));
    let item = match kind {
        InputKind::Indices => quote!(#runtime::kind::Indices),
        _ if storage.has(Attribute::Complex) => quote!(#runtime::kind::Complex<#rank>),
        _ => quote!(#runtime::kind::Real<#rank>),
    };
    storage.levels.iter().fold(item, |item, _| quote!(#runtime::kind::List<#item>))
}

/// The type of an argument for such data, and the runtime's function that takes it in.
fn intake(kind: InputKind, storage: &Storage) -> (TokenStream, &'static str) {
    let runtime = runtime();
    match (kind, rank(&storage.shape)) {
        _ if storage.is_compound() => {
            let kind = compound_kind(kind, storage);
            (quote!(impl #runtime::Data<#kind>), if storage.is_nested { "nested" } else { "compound" })
        }
        (InputKind::Flag, _) => (quote!(#runtime::bool), "flag"),
        (InputKind::Size, _) => (quote!(#runtime::usize), "size"),
        (InputKind::Indices, _) => (quote!(impl #runtime::IndexData), "index"),
        (InputKind::Numbers, 0) => (quote!(impl #runtime::ScalarData), "scalar"),
        (InputKind::Numbers, 1) => (quote!(impl #runtime::VectorData), "vector"),
        (InputKind::Numbers, _) => (quote!(impl #runtime::MatrixData), "matrix"),
    }
}

pub(super) fn argument_type(kind: InputKind, storage: &Storage) -> TokenStream {
    intake(kind, storage).0
}

/// Borrows `value` and converts it. An error about its type points at it.
pub(super) fn convert(kind: InputKind, storage: &Storage, value: &TokenStream) -> TokenStream {
    let place = value
        .clone()
        .into_iter()
        .next()
        .map_or_else(Span::call_site, |first| Span::call_site().located_at(first.span()));
    let (runtime, function) = (runtime(), format_ident!("{}", intake(kind, storage).1));
    let borrowed = quote_spanned!(place=> &(#value));
    let generics = storage.is_compound().then(|| compound_kind(kind, storage)).into_iter();
    quote!(#runtime::#function #(::<#generics, _>)* (#borrowed))
}

/// The call that gives an input a new `value`.
pub(super) fn change(index: usize, input: &Input, value: &TokenStream) -> TokenStream {
    let (method, argument) = match intake(input.kind, &input.storage).1 {
        kind @ ("scalar" | "vector" | "matrix") => (format_ident!("set_{kind}"), quote!(&#value)),
        _ if !input.storage.levels.is_empty() => {
            let kind = compound_kind(input.kind, &input.storage);
            return quote!(set_list::<#kind>(#index, &#value));
        }
        "flag" => (format_ident!("set_flag"), quote!(#value)),
        _ => (format_ident!("set"), convert(input.kind, &input.storage, value)),
    };
    quote!(#method(#index, #argument))
}

/// The parameters of `new` with their types, and the list of the inputs' converted values.
pub(super) fn arguments(model: &Model, is_named: bool) -> (Vec<(Ident, TokenStream)>, TokenStream) {
    let (mut parameters, mut values) = (Vec::new(), Vec::new());
    for input in &model.inputs {
        let value = match (&input.value, &input.declared) {
            (None, Some(name)) if is_named => {
                parameters.push((name.in_rust(), argument_type(input.kind, &input.storage)));
                name.in_rust().into_token_stream()
            }
            (None, name) => name.as_ref().map(|name| name.in_rust()).into_token_stream(),
            (Some(value), _) => value.clone(),
        };
        values.push(convert(input.kind, &input.storage, &value));
    }
    let runtime = runtime();
    let each = model.inputs.iter().enumerate().filter_map(|(index, input)| {
        let (list, extent) = input.lengths_of.map(|(list, which)| (list, extent(which)))?;
        Some(quote!(#runtime::Lengths { index: #index, list: #list, extent: #extent }))
    });
    let (values, lengths) = (quote!(#runtime::vec![#(#values),*]), each.collect::<Vec<_>>());
    (parameters, if lengths.is_empty() { values } else { quote!(#runtime::with_lengths(#values, &[#(#lengths),*])) })
}

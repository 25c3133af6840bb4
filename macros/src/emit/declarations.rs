//! The lines that give a model its sizes, its data and its variables.

use proc_macro2::TokenStream;
use quote::quote;

use super::build::{Writer, attributes};
use super::inputs::rank;
use super::{hidden, numbered, optional, runtime};
use crate::atoms::Storage;
use crate::typed::{Extent, InputKind, Model, SizeSource};

pub(super) fn extent(extent: Extent) -> TokenStream {
    let runtime = runtime();
    match extent {
        Extent::Items(depth) => quote!(#runtime::Extent::Items(#depth)),
        Extent::Rows => quote!(#runtime::Extent::Rows),
        Extent::Columns => quote!(#runtime::Extent::Columns),
    }
}

/// Why an input must have its shape, as the end of an error message.
fn reason(model: &Model, input: usize, storage: &Storage) -> String {
    let extents: Vec<_> = storage.extents().collect();
    let sizes = extents[storage.levels.len()..][..rank(&storage.shape)].iter().map(ToString::to_string);
    let of_sizes = model.sizes.iter().filter_map(|(number, source)| match source {
        SizeSource::Data(places) if extents.iter().any(|size| size.mentions(*number)) => Some(places[0].0),
        _ => None,
    });
    let of_lengths = extents.iter().filter_map(|size| match size.as_symbol()? {
        crate::atoms::Symbol::Entry { input, .. } => Some(model.inputs[*input].lengths_of?.0),
        _ => None,
    });
    let mut sources: Vec<String> = Vec::new();
    for source in of_sizes.chain(of_lengths).filter(|&source| source != input) {
        let name = format!("`{}`", model.inputs[source].text);
        sources.extend((!sources.contains(&name)).then_some(name));
    }
    let agreement =
        if sources.is_empty() { String::new() } else { format!(", to agree with {}", sources.join(" and ")) };
    let levels = storage.levels.iter().map(|level| match extents.iter().any(|size| size.mentions(level.number)) {
        true => format!("[{} in {}]", level.name, level.end),
        false => format!("[{}]", level.end),
    });
    format!(
        "since it is declared as {}[{}]{agreement}",
        levels.collect::<String>(),
        sizes.collect::<Vec<_>>().join(", ")
    )
}

impl Writer<'_> {
    pub(super) fn declarations(&mut self) {
        let (model, runtime, builder) = (self.model, runtime(), self.builder.clone());
        for (number, source) in &model.sizes {
            let name = numbered("symbol", *number);
            self.lines.extend(match source {
                SizeSource::Input(input) => quote!(let #name = #builder.dim(#input);),
                SizeSource::Data(places) => {
                    let (inputs, extents): (Vec<_>, Vec<_>) =
                        places.iter().map(|&(input, which)| (input, extent(which))).unzip();
                    quote!(let #name = #builder.size_from(&[#((#inputs, #extents)),*]);)
                }
            });
        }
        // A list of indices that gives sizes comes before what has them.
        let (first, others) = model
            .inputs
            .iter()
            .enumerate()
            .partition::<Vec<_>, _>(|(_, input)| input.kind == InputKind::Indices && input.gives_sizes);
        for (index, input) in first.into_iter().chain(others) {
            let Some(local) = input.local.map(|local| numbered("local", local)) else { continue };
            let (storage, reason) = (&input.storage, reason(model, index, &input.storage));
            let sizes = match input.lengths_of {
                // If there are too few or too many, the list that they come from gets the error.
                Some(_) => quote!(#runtime::None, [#builder.size_from(&[(#index, #runtime::Extent::Rows)]), 1]),
                None => self.sizes(storage),
            };
            let method = if storage.is_nested { quote!(nested_input) } else { quote!(input) };
            self.lines.extend(quote!(let #local = #builder.#method(#index, #sizes, #reason)?;));
        }
        for variable in &model.variables {
            self.variable(variable.local, variable.name.text(), &variable.storage, false);
        }
    }

    pub(super) fn variable(&mut self, local: usize, name: &str, storage: &Storage, is_of_function: bool) {
        let method = match (storage.is_nested, is_of_function) {
            (false, false) => quote!(variable),
            (false, true) => quote!(unknowns),
            (true, false) => quote!(nested_variable),
            (true, true) => quote!(nested_unknowns),
        };
        let (local, sizes, attributes) =
            (numbered("local", local), self.sizes(storage), attributes(&storage.attributes));
        let builder = &self.builder;
        self.lines.extend(quote!(let #local = #builder.#method(#name, #sizes, #attributes)?;));
    }

    /// The length of a list and a shape; or the depth of nested lists, and a function that gives their sizes.
    fn sizes(&mut self, Storage { levels, shape, is_nested, .. }: &Storage) -> TokenStream {
        let (runtime, builder, path) = (runtime(), self.builder.clone(), hidden("path"));
        if !is_nested {
            let count = optional(levels.first().map(|level| self.integer(&level.end)));
            let [rows, columns] = [shape.rows(), shape.columns()].map(|size| self.integer(&size));
            return quote!(#count, [#rows, #columns]);
        }
        let (lines, ()) = self.apart(|this| {
            for (depth, level) in levels.iter().enumerate() {
                let (counter, length) =
                    (numbered("symbol", level.number), this.lazily(|this| this.integer(&level.end)));
                this.lines.extend(quote! {
                    let #runtime::Some(&#counter) = #path.get(#depth) else { return #runtime::Ok([#length, 1]) };
                });
            }
            let [rows, columns] = [shape.rows(), shape.columns()].map(|size| this.integer(&size));
            this.lines.extend(quote!(#runtime::Ok([#rows, #columns])));
        });
        let depth = levels.len();
        quote!(#depth, &mut |#builder, #path| { #lines })
    }
}

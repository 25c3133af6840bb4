//! A smooth kernel: one loop that fills values, gradients and Hessians, a block of entries at a time.

use proc_macro2::TokenStream;
use quote::quote;

use super::{float, hidden, numbered, optional, runtime, variant};
use crate::atoms::{Kernel, Primitive};
use crate::differentiate::{Derivatives, Graph, Id, Node};

pub(super) fn definition(kernel: &Kernel, is_tunable: bool) -> TokenStream {
    let (runtime, mut derivatives) = (runtime(), Derivatives::of(kernel));
    let Derivatives { graph, value, gradient, hessian } = &derivatives;
    let evaluate = evaluation(kernel, graph, [&[*value], gradient, hessian]);
    let by_data = optional((is_tunable && !kernel.data.is_empty()).then(|| {
        let [values, slopes] = derivatives.by_data(kernel.data.len());
        evaluation(kernel, &derivatives.graph, [&[], &values, &slopes])
    }));
    let (argument_domains, data_domains) = (kernel.arguments.iter().map(variant), kernel.data.iter().map(variant));
    let (concave, quadratic, exponential) = (kernel.concave, derivatives.is_quadratic(), derivatives.is_exponential());
    quote!(#runtime::Kernel {
        arguments: &[#(#runtime::Domain::#argument_domains),*],
        data: &[#(#runtime::Domain::#data_domains),*],
        concave: #concave,
        quadratic: #quadratic,
        exponential: #exponential,
        evaluate: #evaluate,
        by_data: #by_data,
    })
}

/// The closure that stores these nodes in its three results.
fn evaluation(kernel: &Kernel, graph: &Graph, results: [&[Id]; 3]) -> TokenStream {
    let runtime = runtime();
    let [arguments, data, values, gradients, hessians, first] =
        ["arguments", "data", "values", "gradients", "hessians", "first"].map(hidden);
    let load = |slice, width: usize, offset: usize| quote!(#runtime::primitives::load(#slice, #first, #width, #offset));
    let steps = graph.reachable(&results.concat()).into_iter().map(|id| {
        let formula = match &graph[id] {
            Node::Argument(offset) => load(&arguments, kernel.arguments.len(), *offset),
            Node::Data(offset) => load(&data, kernel.data.len(), *offset),
            other => block(other),
        };
        let name = name(id);
        quote!(let #name: #runtime::primitives::Block = #formula;)
    });
    let stores = [&values, &gradients, &hessians].into_iter().zip(results).flat_map(|(slice, ids)| {
        let (runtime, first, width) = (&runtime, &first, ids.len());
        ids.iter().enumerate().map(move |(offset, &id)| {
            let name = name(id);
            quote!(#runtime::primitives::store(#slice, #first, #width, #offset, &#name);)
        })
    });
    quote!(|#arguments, #data, #values, #gradients, #hessians| {
        let mut #first = 0;
        while #first < #values.len() {
            #(#steps)*
            #(#stores)*
            #first += #runtime::primitives::LANES;
        }
    })
}

fn name(id: Id) -> proc_macro2::Ident {
    numbered("node", id.0)
}

/// A node's value for one entry of the block.
fn lane(id: Id) -> TokenStream {
    let (name, k) = (name(id), hidden("k"));
    quote!(#name[#k])
}

/// A node's values for a block of entries.
fn block(node: &Node) -> TokenStream {
    let (runtime, k, values) = (runtime(), hidden("k"), hidden("block"));
    let each = |formula: TokenStream| {
        quote!({
            let (mut #values, mut #k) = ([0.0; #runtime::primitives::LANES], 0);
            while #k < #runtime::primitives::LANES {
                #values[#k] = #formula;
                #k += 1;
            }
            #values
        })
    };
    match *node {
        Node::Number(value) => each(float(value)),
        Node::Argument(_) | Node::Data(_) => TokenStream::new(),
        Node::Sum(constant, ref terms) => {
            let terms = terms.iter().map(|&(term, factor)| {
                let (term, scale) = (lane(term), (factor != 1.0).then(|| float(factor)).into_iter());
                quote!(#(#scale *)* #term)
            });
            let terms = terms.chain((constant != 0.0).then(|| float(constant)));
            each(quote!(#(#terms)+*))
        }
        Node::Product(ref factors) => {
            let side = |sign: f64| {
                factors
                    .iter()
                    .filter(move |factor| factor.1 * sign > 0.0)
                    .map(move |&(base, exponent)| power(base, exponent * sign))
            };
            let (above, below) = (side(1.0), side(-1.0));
            each(quote!(1.0 #(* #above)* #(/ #below)*))
        }
        Node::VanishingProduct(a, b) => {
            let (a, b) = (lane(a), lane(b));
            each(quote!(#runtime::primitives::vanishing_product(#a, #b)))
        }
        Node::LogRatio(a, b) => {
            let (a, b) = (lane(a), lane(b));
            let ratio = each(quote!(#a / #b));
            quote!(#runtime::primitives::log(&#ratio))
        }
        Node::Apply(primitive, x) => {
            let function = match primitive {
                Primitive::Exp => quote!(exp),
                Primitive::Log => quote!(log),
                Primitive::Log1p => quote!(log1p),
                Primitive::Softplus => quote!(softplus),
                Primitive::Sigmoid => quote!(sigmoid),
                Primitive::Cosh => quote!(cosh),
                Primitive::Sinh => quote!(sinh),
                Primitive::LogNormCdf => quote!(log_normcdf),
                Primitive::Mills => quote!(mills),
                Primitive::MillsSlope => quote!(mills_slope),
                Primitive::LogGamma => quote!(loggamma),
                Primitive::Digamma => quote!(digamma),
                Primitive::Trigamma => quote!(trigamma),
            };
            let x = name(x);
            quote!(#runtime::primitives::#function(&#x))
        }
    }
}

/// A positive power, by multiplication and square roots where those will do.
fn power(base: Id, exponent: f64) -> TokenStream {
    const LARGEST_UNROLLED: f64 = 16.0;
    let (runtime, base, whole) = (runtime(), lane(base), exponent as i32);
    match exponent.fract() {
        _ if exponent == 1.0 => quote!(#base),
        _ if exponent == 2.0 => quote!((#base * #base)),
        0.0 if exponent <= LARGEST_UNROLLED => quote!(#runtime::primitives::powi(#base, #whole)),
        0.5 if exponent <= LARGEST_UNROLLED => {
            quote!((#runtime::primitives::powi(#base, #whole) * #runtime::primitives::sqrt(#base)))
        }
        _ => {
            let exponent = float(exponent);
            quote!(#runtime::primitives::powf(#base, #exponent))
        }
    }
}

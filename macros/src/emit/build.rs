//! The function that builds the program. A loop in the model stays a loop, so its size does not depend on the data's.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::inputs::rank;
use super::integers::{self, integer};
use super::{float, hidden, kernel, numbered, optional, runtime, variant};
use crate::atoms::operation::Argument;
use crate::atoms::{Attributes, Clause, Plan, Reduction, Requirement, Step, Storage};
use crate::syntax::Discipline;
use crate::typed::{Model, SizeSource};

/// Writes statements, each of which calls the builder once.
struct Writer {
    builder: Ident,
    lines: TokenStream,
    temporaries: usize,
    /// The call that began the statement in hand.
    begin: TokenStream,
    /// Each distinct kernel, as text to compare and as tokens.
    kernels: Vec<(String, TokenStream)>,
    /// Whether the kernels need derivatives by their data.
    is_tunable: bool,
}

/// A function of a builder that takes these steps.
fn function(model: &Model, steps: &[Step]) -> TokenStream {
    let mut writer = Writer {
        builder: hidden("builder"),
        lines: TokenStream::new(),
        temporaries: 0,
        begin: TokenStream::new(),
        kernels: Vec::new(),
        is_tunable: model.is_tunable(),
    };
    writer.declarations(model);
    writer.steps(steps);
    let (runtime, Writer { builder, lines, kernels, .. }) = (runtime(), writer);
    let kernels = kernels.iter().enumerate().map(|(number, (_, kernel))| {
        let name = numbered("KERNEL", number);
        quote!(static #name: #runtime::Kernel = #kernel;)
    });
    quote!(|#builder| {
        #(#kernels)*
        #lines
        #runtime::Ok(())
    })
}

/// The runtime's `Spec` of a model.
pub(super) fn spec(model: &Model, steps: &[Step]) -> TokenStream {
    let (runtime, build) = (runtime(), function(model, steps));
    let has_level_sets = !steps.is_empty() && !model.written.statements.is_empty();
    let written = optional(has_level_sets.then(|| function(model, &crate::lower::written(model))));
    let inputs = model.inputs.iter().map(|input| {
        let (name, rank, attributes) =
            (&*input.text, rank(&input.storage.shape), attributes(&input.storage.attributes));
        let has_setter = input.has_setter();
        quote!(#runtime::Input { name: #name, rank: #rank, attributes: #attributes, has_setter: #has_setter })
    });
    let (labels, maximize) = (model.labels.len(), model.maximize);
    let has_objective = steps.iter().any(|step| matches!(step, Step::Minimize(_)));
    let objective = match (model.controls, model.discipline) {
        (Some([level, unit]), _) => quote!(Slack { level: #level, unit: #unit }),
        (_, Discipline::Geometric) if has_objective => quote!(Logarithm),
        _ => quote!(Own),
    };
    let kink = optional(model.kink.as_deref());
    quote!(#runtime::Spec {
        inputs: &[#(#inputs),*],
        labels: #labels,
        maximize: #maximize,
        objective: #runtime::Objective::#objective,
        kink: #kink,
        build: #build,
        written: #written,
    })
}

fn attributes(attributes: &Attributes) -> TokenStream {
    let (runtime, each) = (runtime(), attributes.iter().map(variant));
    quote!(&[#(#runtime::Attribute::#each),*])
}

/// The length of a list, and a shape.
fn sizes(Storage { count, shape, .. }: &Storage) -> TokenStream {
    let (count, rows, columns) =
        (optional(count.as_ref().map(integer)), integer(&shape.rows()), integer(&shape.columns()));
    quote!(#count, [#rows, #columns])
}

/// Why an input must have its shape, as the end of an error message.
fn reason(model: &Model, input: usize, Storage { count, shape, .. }: &Storage) -> String {
    let sizes = [shape.rows(), shape.columns()];
    let written = sizes[..rank(shape)].iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
    let mut sources: Vec<String> = Vec::new();
    for (number, source) in &model.sizes {
        if let SizeSource::Data(places) = source
            && places[0].0 != input
            && sizes.iter().chain(count).any(|size| size.mentions(*number))
        {
            sources.push(format!("`{}`", model.inputs[places[0].0].text));
        }
    }
    sources.dedup();
    let agreement =
        if sources.is_empty() { String::new() } else { format!(", to agree with {}", sources.join(" and ")) };
    let count = count.as_ref().map_or(String::new(), |length| format!("[{length}]"));
    format!("since it is declared as {count}[{written}]{agreement}")
}

impl Writer {
    fn declarations(&mut self, model: &Model) {
        let (runtime, builder) = (runtime(), self.builder.clone());
        for (number, source) in &model.sizes {
            let name = numbered("symbol", *number);
            self.lines.extend(match source {
                SizeSource::Input(input) => quote!(let #name = #builder.dim(#input);),
                SizeSource::Data(places) => {
                    let (inputs, axes): (Vec<_>, Vec<_>) =
                        places.iter().map(|&(input, axis)| (input, variant(axis))).unzip();
                    quote!(let #name = #builder.size_from(&[#((#inputs, #runtime::Extent::#axes)),*]);)
                }
            });
        }
        for (index, input) in model.inputs.iter().enumerate() {
            let Some(local) = input.local.map(|local| numbered("local", local)) else { continue };
            let (sizes, reason) = (sizes(&input.storage), reason(model, index, &input.storage));
            self.lines.extend(quote!(let #local = #builder.input(#index, #sizes, #reason)?;));
        }
        for variable in &model.variables {
            let (local, name) = (numbered("local", variable.local), variable.name.text());
            let (sizes, attributes) = (sizes(&variable.storage), attributes(&variable.storage.attributes));
            self.lines.extend(quote!(let #local = #builder.variable(#name, #sizes, #attributes)?;));
        }
    }

    fn steps(&mut self, steps: &[Step]) {
        let (runtime, builder) = (runtime(), self.builder.clone());
        for step in steps {
            match step {
                Step::Begin { name, constrains, inputs } => {
                    let name = &**name;
                    self.begin = quote!(#builder.begin(&#runtime::Statement { name: #name, constrains: #constrains, inputs: &[#(#inputs),*] }););
                    self.lines.extend(self.begin.clone());
                }
                Step::Bind(local, plan, None) => {
                    let (local, value) = (numbered("local", *local), self.plan(plan));
                    self.lines.extend(quote!(let #local = #value;));
                }
                Step::Bind(local, plan, Some(condition)) => {
                    let outer = std::mem::take(&mut self.lines);
                    let (local, condition, value) =
                        (numbered("local", *local), integers::condition(condition), self.plan(plan));
                    let lines = std::mem::replace(&mut self.lines, outer);
                    self.lines.extend(
                        quote!(let #local = if #condition { #lines #value } else { #runtime::Expr::number(0.0) };),
                    );
                }
                Step::Unknowns(local, name, storage) => {
                    let (local, name, sizes, attributes) =
                        (numbered("local", *local), &**name, sizes(storage), attributes(&storage.attributes));
                    self.lines.extend(quote!(let #local = #builder.unknowns(#name, #sizes, #attributes)?;));
                }
                Step::Assume(condition, text, complaint) => {
                    let (condition, text, complaint) = (integers::condition(condition), &**text, &**complaint);
                    self.lines.extend(quote!(#builder.assume(#condition, #text, #complaint)?;));
                }
                Step::Minimize(plan) => {
                    let value = self.plan(plan);
                    self.lines.extend(quote!(#builder.minimize(#value)?;));
                }
                Step::Evaluate(plan) => {
                    let value = self.plan(plan);
                    self.lines.extend(quote!(#builder.evaluate(#value)?;));
                }
                Step::Compare(sides) => {
                    let [smaller, larger] = sides.each_ref().map(|side| self.plan(side));
                    self.lines.extend(quote!(#builder.compare(#smaller, #larger)?;));
                }
                Step::Semidefinite(plan) => {
                    let value = self.plan(plan);
                    self.lines.extend(quote!(#builder.require_semidefinite(#value)?;));
                }
                Step::Require(requirement, sides, label) => {
                    let method = match requirement {
                        Requirement::Equal => quote!(equal),
                        Requirement::AtMost => quote!(at_most),
                        Requirement::Between => quote!(between),
                        Requirement::Within => quote!(within),
                        Requirement::Precedes => quote!(precedes),
                    };
                    let (sides, label): (Vec<_>, _) =
                        (sides.iter().map(|side| self.plan(side)).collect(), optional(*label));
                    self.lines.extend(quote!(#builder.#method(#(#sides,)* #label)?;));
                }
                Step::Loop(clause, body) => self.repeat(std::slice::from_ref(clause), &|writer| writer.steps(body)),
            }
        }
    }

    fn bind(&mut self, value: &TokenStream) -> TokenStream {
        self.temporaries += 1;
        let name = numbered("value", self.temporaries);
        self.lines.extend(quote!(let #name = #value;));
        quote!(#name)
    }

    /// Writes what `body` writes, inside these loops.
    fn repeat(&mut self, clauses: &[Clause], body: &dyn Fn(&mut Self)) {
        let Some((clause, inner)) = clauses.split_first() else { return body(self) };
        let outer = std::mem::take(&mut self.lines);
        self.repeat(inner, body);
        let mut lines = std::mem::replace(&mut self.lines, outer);
        if let Some(filter) = &clause.filter {
            let filter = integers::condition(filter);
            lines = quote!(if #filter { #lines });
        }
        let (builder, counter, mark) = (&self.builder, numbered("symbol", clause.number), hidden("mark"));
        let (start, end, name, text) = (integer(&clause.start), integer(&clause.end), &*clause.name, &*clause.text);
        self.lines.extend(quote! {
            for #counter in #builder.range(#start, #end, #text)? {
                let #mark = #builder.enter(#name, #counter);
                { #lines }
                #builder.leave(#mark);
            }
        });
    }

    /// Writes the calls that a plan needs, and returns the expression for its result.
    fn plan(&mut self, plan: &Plan) -> TokenStream {
        let (runtime, builder) = (runtime(), self.builder.clone());
        match plan {
            Plan::Local(local) => quote::ToTokens::into_token_stream(numbered("local", *local)),
            Plan::Number(value) => {
                let value = float(*value);
                quote!(#runtime::Expr::number(#value))
            }
            Plan::Integer(value) => {
                let value = integer(value);
                quote!(#runtime::Expr::integer(#value))
            }
            Plan::Transpose(inner) => {
                let inner = self.plan(inner);
                quote!(#inner.transpose())
            }
            Plan::Block(steps, value) => {
                let (begin, outer) = (self.begin.clone(), std::mem::take(&mut self.lines));
                self.steps(steps);
                if steps.iter().any(|step| !matches!(step, Step::Bind(..))) {
                    self.lines.extend(begin.clone());
                }
                self.begin = begin;
                let (value, lines) = (self.plan(value), std::mem::replace(&mut self.lines, outer));
                self.bind(&quote!({ #lines #value }))
            }
            Plan::Operation(operation) => {
                let (method, operands) = operation.lowering();
                let operands: Vec<_> = operands.into_iter().map(|operand| self.operand(operand)).collect();
                self.bind(&quote!(#builder.#method(#(#operands),*)?))
            }
            Plan::Generator { reduction, clauses, term, shape, text } => {
                let ([rows, columns], text) = (shape.each_ref().map(integer), &**text);
                let terms = self.bind(&quote!(#builder.collect(#rows, #columns, #text)?));
                self.repeat(clauses, &|writer| {
                    let term = writer.plan(term);
                    writer.lines.extend(quote!(#builder.push(#term);));
                });
                self.bind(&match reduction {
                    Reduction::Sum => quote!(#builder.sum_collected(#terms)?),
                    Reduction::Max | Reduction::Min => quote!(#builder.max_collected(#terms, #text)?),
                    Reduction::Join => quote!(#builder.join_collected(#terms)?),
                })
            }
        }
    }

    fn operand(&mut self, operand: Argument<'_>) -> TokenStream {
        let runtime = runtime();
        match operand {
            Argument::Expr(plan) => self.plan(plan),
            Argument::List(plans) => {
                let plans: Vec<_> = plans.iter().map(|plan| self.plan(plan)).collect();
                quote!(&[#(#plans),*])
            }
            Argument::Index(index) => integer(index),
            Argument::Number(value) => float(value),
            Argument::Flag(flag) => quote!(#flag),

            Argument::Attributes(all) => attributes(all),
            Argument::Text(text) => quote::ToTokens::into_token_stream(text),
            Argument::Axis(axis) => {
                let axis = variant(axis);
                quote!(#runtime::Axis::#axis)
            }
            Argument::Kernel(function) => {
                let tokens = kernel::definition(function, self.is_tunable);
                let text = tokens.to_string();
                let number = self.kernels.iter().position(|known| known.0 == text).unwrap_or_else(|| {
                    self.kernels.push((text, tokens));
                    self.kernels.len() - 1
                });
                let name = numbered("KERNEL", number);
                quote!(&#name)
            }
        }
    }
}

//! The function that builds the program. A loop in the model stays a loop, so its size does not depend on the data's.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::inputs::rank;
use super::loops::OpenLoop;
use super::{float, hidden, kernel, numbered, optional, proof, runtime, variant};
use crate::atoms::operation::Argument;
use crate::atoms::{Attributes, Cones, Plan, Reduction, Requirement, Step};
use crate::syntax::Discipline;
use crate::typed::Model;

/// Writes statements, each of which calls the builder once.
pub(super) struct Writer<'a> {
    pub model: &'a Model,
    pub builder: Ident,
    pub lines: TokenStream,
    temporaries: usize,
    /// The call that began the statement in hand.
    pub begin: TokenStream,
    /// Each distinct kernel, as text to compare and as tokens.
    kernels: Vec<(String, TokenStream)>,
    /// The loops around the line in hand, outermost first.
    pub loops: Vec<OpenLoop>,
    /// The locals that were bound inside those, each with the number of outer loops that may change it.
    pub locals: Vec<(usize, usize)>,
    /// The number of outer loops in whose passes the line in hand runs anew.
    pub depth: usize,
}

/// A function of a builder that takes these steps.
fn function(model: &Model, steps: &[Step]) -> TokenStream {
    let mut writer = Writer {
        model,
        builder: hidden("builder"),
        lines: TokenStream::new(),
        temporaries: 0,
        begin: TokenStream::new(),
        kernels: Vec::new(),
        loops: Vec::new(),
        locals: Vec::new(),
        depth: 0,
    };
    writer.declarations();
    writer.steps(steps);
    let (runtime, Writer { builder, lines, kernels, .. }) = (runtime(), writer);
    let kernels = kernels.iter().enumerate().map(|(number, (_, kernel))| {
        let name = numbered("KERNEL", number);
        quote!(static #name: #runtime::Kernel = #kernel;)
    });
    let for_matrices =
        (proof::class(model).cones == Cones::Semidefinite).then(|| quote!(#builder.keep_sums_unnamed();));
    quote!(|#builder| {
        #(#kernels)*
        #for_matrices
        #lines
        #runtime::Ok(())
    })
}

/// The runtime's `Spec` of a model.
pub(super) fn spec(model: &Model, steps: Option<&[Step]>) -> TokenStream {
    let (is_stand_in, steps) = (steps.is_none(), steps.unwrap_or_default());
    let (runtime, build) = (runtime(), function(model, steps));
    let has_level_sets = !is_stand_in && !model.written.statements.is_empty();
    let written = optional(has_level_sets.then(|| function(model, &crate::lower::written(model))));
    let inputs = model.inputs.iter().map(|input| {
        let (name, rank, attributes) =
            (&*input.text, rank(&input.storage.shape), attributes(&input.storage.attributes));
        let has_setter = input.has_setter();
        quote!(#runtime::Input::new(#name, #rank, #attributes, #has_setter))
    });
    let (labels, maximize) = (model.labels.len(), model.maximize);
    let has_objective = steps.iter().any(|step| matches!(step, Step::Minimize(_)));
    let objective = match (model.controls, model.discipline) {
        (Some([level, unit]), _) => quote!(Slack { level: #level, unit: #unit }),
        (_, Discipline::Geometric) if has_objective => quote!(Logarithm),
        _ => quote!(Own),
    };
    let published = model.published.iter().map(|published| {
        let (name, is_complex) = (published.name.text(), published.is_complex);
        let steps = function(model, &if is_stand_in { Vec::new() } else { crate::lower::published(published) });
        quote!(#runtime::Published { name: #name, is_complex: #is_complex, steps: #steps })
    });
    let kink = optional(model.kink.as_deref());
    quote!(#runtime::Spec {
        inputs: &[#(#inputs),*],
        labels: #labels,
        maximize: #maximize,
        objective: #runtime::Objective::#objective,
        kink: #kink,
        build: #build,
        written: #written,
        published: &[#(#published),*],
    })
}

pub(super) fn attributes(attributes: &Attributes) -> TokenStream {
    let (runtime, each) = (runtime(), attributes.iter().map(variant));
    quote!(&[#(#runtime::Attribute::#each),*])
}

impl Writer<'_> {
    /// The lines that `write` writes, apart from those so far, and what it returns.
    pub(super) fn apart<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (TokenStream, T) {
        let (outer, locals) = (std::mem::take(&mut self.lines), self.locals.len());
        let result = write(self);
        self.locals.truncate(locals);
        (std::mem::replace(&mut self.lines, outer), result)
    }

    /// The same as one expression, whose lines run only if it is evaluated.
    pub(super) fn lazily(&mut self, write: impl FnOnce(&mut Self) -> TokenStream) -> TokenStream {
        let (lines, value) = self.apart(write);
        if lines.is_empty() { value } else { quote!(({ #lines #value })) }
    }

    /// Writes a step that the slacks of the labelled constraints do not need.
    fn unless_measuring(&mut self, is_needed: bool, write: impl FnOnce(&mut Self)) {
        if is_needed || self.model.labels.is_empty() {
            return write(self);
        }
        let (builder, (lines, ())) = (self.builder.clone(), self.apart(write));
        self.lines.extend(quote!(if !#builder.measures_slacks() { #lines }));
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
                Step::Bind(local, plan, condition) => {
                    let value = match condition {
                        None => self.plan(plan),
                        Some(condition) => {
                            let (condition, value) = (self.condition(condition), self.lazily(|this| this.plan(plan)));
                            quote!(if #condition { #value } else { #runtime::Expr::number(0.0) })
                        }
                    };
                    let name = numbered("local", *local);
                    self.lines.extend(quote!(let #name = #value;));
                    // Two shared values with one number would look alike.
                    self.locals
                        .push((*local, if *local == Plan::SHARED { self.loops.len() } else { self.depth_of(plan) }));
                }
                Step::Unknowns(local, name, storage) => {
                    self.variable(*local, name, storage, true);
                    self.locals.push((*local, self.loops.len()));
                }
                Step::Assume(condition, text, complaint) => {
                    let (condition, text, complaint) = (self.condition(condition), &**text, &**complaint);
                    self.lines.extend(quote!(#builder.assume(#condition, #text, #complaint)?;));
                }
                Step::Minimize(plan) => self.unless_measuring(false, |this| {
                    let value = this.plan(plan);
                    this.lines.extend(quote!(#builder.minimize(#value)?;));
                }),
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
                    self.unless_measuring(label.is_some(), |this| {
                        let (sides, label): (Vec<_>, _) =
                            (sides.iter().map(|side| this.plan(side)).collect(), optional(*label));
                        this.lines.extend(quote!(#builder.#method(#(#sides,)* #label)?;));
                    });
                }
                Step::Loop(clause, body) => self.repeat(std::slice::from_ref(clause), &|writer| writer.steps(body)),
            }
        }
    }

    pub(super) fn temporary(&mut self) -> Ident {
        self.temporaries += 1;
        numbered("value", self.temporaries)
    }

    pub(super) fn bind(&mut self, value: &TokenStream) -> TokenStream {
        let name = self.temporary();
        self.lines.extend(quote!(let #name = #value;));
        quote!(#name)
    }

    /// Writes the calls that a plan needs, and returns the expression for its result.
    pub(super) fn plan(&mut self, plan: &Plan) -> TokenStream {
        self.reused(plan).unwrap_or_else(|| self.built(plan))
    }

    /// The same, where the plan itself is built anew.
    pub(super) fn built(&mut self, plan: &Plan) -> TokenStream {
        let (runtime, builder) = (runtime(), self.builder.clone());
        match plan {
            Plan::Local(local) => quote::ToTokens::into_token_stream(numbered("local", *local)),
            Plan::Number(value) => {
                let value = float(*value);
                quote!(#runtime::Expr::number(#value))
            }
            Plan::Integer(value) => {
                let value = self.integer(value);
                quote!(#runtime::Expr::integer(#value))
            }
            Plan::Transpose(inner) => {
                let inner = self.plan(inner);
                quote!(#inner.transpose())
            }
            Plan::Block(steps, value) => {
                let (lines, value) = self.apart(|this| {
                    let begin = this.begin.clone();
                    this.steps(steps);
                    if steps.iter().any(|step| !matches!(step, Step::Bind(..))) {
                        this.lines.extend(begin.clone());
                    }
                    this.begin = begin;
                    this.plan(value)
                });
                self.bind(&quote!({ #lines #value }))
            }
            Plan::Operation(operation) => {
                let (method, operands) = operation.lowering();
                let operands: Vec<_> = operands.into_iter().map(|operand| self.operand(operand)).collect();
                self.bind(&quote!(#builder.#method(#(#operands),*)?))
            }
            Plan::Generator { reduction, clauses, term, shape, text } => {
                let ([rows, columns], text) = (shape.each_ref().map(|size| self.integer(size)), &**text);
                if let (Reduction::Sum, [only]) = (reduction, &clauses[..])
                    && let Some(condition) = only.as_branch()
                {
                    let (condition, term) = (self.condition(condition), self.lazily(|this| this.plan(term)));
                    return self
                        .bind(&quote!(if #condition { #term } else { #builder.fill(0.0, #rows, #columns, #text)? }));
                }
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
            Argument::Index(index) => self.integer(index),
            Argument::Number(value) => float(value),
            Argument::Flag(flag) => quote!(#flag),

            Argument::Attributes(all) => attributes(all),
            Argument::Text(text) => quote::ToTokens::into_token_stream(text),
            Argument::Axis(axis) => {
                let axis = variant(axis);
                quote!(#runtime::Axis::#axis)
            }
            Argument::Kernel(function) => {
                let tokens = kernel::definition(function, self.model.is_tunable());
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

//! Loops, written so that they cost what their vectorized forms would.
//!
//! What a loop does not change is built by the first pass that needs it. A reduction over a growing range adds to the
//! result of an earlier pass, and a filter on the entries of an `index` is a look-up.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::build::Writer;
use super::{numbered, runtime, variant};
use crate::atoms::{Clause, Condition, Leaf, Operation, Plan, Polynomial, Role, Symbol};
use crate::lower::running::{self, Running};
use crate::syntax::Comparison;

/// A loop whose body is being written.
pub(super) struct OpenLoop {
    counter: usize,
    /// The lines that go before it, for what its passes share.
    preamble: TokenStream,
    /// Each plan that they share, with its statement, as text to compare.
    invariants: Vec<(String, Ident)>,
}

/// Whether it takes more than a window on something that is there already.
fn takes_work(plan: &Plan) -> bool {
    match plan {
        Plan::Local(_) | Plan::Number(_) | Plan::Integer(_) => false,
        Plan::Transpose(inner) => takes_work(inner),
        Plan::Operation(operation) => match &**operation {
            Operation::Pick(inner, ..) | Operation::Slice(inner, ..) | Operation::Item(inner, ..) => takes_work(inner),
            other => !matches!(other, Operation::Fill(..)),
        },
        Plan::Block(..) | Plan::Generator { .. } => true,
    }
}

/// Inputs that are an `index`, each with a value, of which one has that value at the counter wherever the condition holds.
///
/// The values are found before the loop. So unless the filter itself begins with them, they must be ones that cannot fail.
fn keys<'a>(condition: &'a Condition, counter: &Clause, comes_first: bool) -> Option<Vec<(usize, &'a Polynomial)>> {
    let each = |parts: &'a [Condition]| {
        parts.iter().enumerate().map(move |(rank, part)| keys(part, counter, comes_first && rank == 0))
    };
    match condition {
        Condition::All(parts) => each(parts).flatten().next(),
        Condition::Any(parts) => each(parts).collect::<Option<Vec<_>>>().map(|all| all.concat()),
        Condition::Compare(left, Comparison::Equal, right) => {
            [(left, right), (right, left)].into_iter().find_map(|(entry, value)| {
                let Symbol::Entry { input, path, position, .. } = entry.as_symbol()? else { return None };
                let is_safe = comes_first
                    || value.terms().flat_map(|term| term.0).all(|symbol| matches!(symbol, Symbol::Named { .. }));
                let is_key = path.is_empty() && *position == counter.counter() && !value.mentions(counter.number);
                (is_key && is_safe).then(|| vec![(*input, value)])
            })
        }
        _ => None,
    }
}

impl Writer<'_> {
    /// Writes what `body` writes, inside these loops.
    pub(super) fn repeat(&mut self, clauses: &[Clause], body: &dyn Fn(&mut Self)) {
        let Some((clause, inner)) = clauses.split_first() else { return body(self) };
        let pass = |this: &mut Self| {
            let Some(filter) = &clause.filter else { return this.repeat(inner, body) };
            let (filter, (lines, ())) = (this.condition(filter), this.apart(|this| this.repeat(inner, body)));
            this.lines.extend(quote!(if #filter { #lines }));
        };
        if clause.role == Role::Branch {
            return pass(self);
        }
        let (builder, counter, text) = (self.builder.clone(), numbered("symbol", clause.number), &*clause.text);
        let (start, end) = (self.integer(&clause.start), self.integer(&clause.end));
        let keys =
            clause.filter.as_ref().filter(|_| !self.loops.is_empty()).and_then(|filter| keys(filter, clause, true));
        let values = match keys {
            None => quote!(#builder.range(#start, #end, #text)?),
            Some(keys) => {
                let (runtime, inputs) = (runtime(), keys.iter().map(|key| key.0));
                let found = self.lazily(|this| {
                    let entries: Vec<_> = keys.iter().map(|key| this.integer(key.1)).collect();
                    quote!(#builder.matches(&[#((#inputs, #entries)),*], #start, #end, #text)?)
                });
                quote!((if #start < #end { #found } else { #runtime::Vec::new() }))
            }
        };
        let lines = self.pass(clause, pass);
        self.lines.extend(quote!(for #counter in #values { #lines }));
    }

    /// The body of a loop, whose preamble is written at once.
    fn pass(&mut self, clause: &Clause, body: impl FnOnce(&mut Self)) -> TokenStream {
        self.loops.push(OpenLoop { counter: clause.number, preamble: TokenStream::new(), invariants: Vec::new() });
        let around = std::mem::replace(&mut self.depth, self.loops.len());
        let (builder, name) = (self.builder.clone(), &*clause.name);
        let (lines, ()) = self.apart(|this| {
            let value =
                this.integer(&if let Role::Entries(entry) = &clause.role { entry.clone() } else { clause.counter() });
            this.lines.extend(quote!(#builder.enter(#name, #value);));
            body(this);
        });
        self.depth = around;
        self.lines.extend(self.loops.pop().map(|done| done.preamble));
        quote!({ #lines } #builder.leave();)
    }

    /// How many of the open loops, from the outermost on, it takes to tell a plan's value.
    pub(super) fn depth_of(&self, plan: &Plan) -> usize {
        let of_counters =
            self.loops.iter().rposition(|open| plan.reads(Leaf::Symbol(open.counter))).map_or(0, |last| last + 1);
        let deeper =
            self.locals.iter().filter(|&&(local, depth)| depth > of_counters && plan.reads(Leaf::Local(local)));
        deeper.map(|&(_, depth)| depth).max().unwrap_or(of_counters)
    }

    /// The expression for a plan that other passes have built, wholly or in part. `None` if it has to be built anew.
    pub(super) fn reused(&mut self, plan: &Plan) -> Option<TokenStream> {
        if self.loops.is_empty() || !takes_work(plan) {
            return None;
        }
        let depth = self.depth_of(plan);
        if depth < self.depth {
            return Some(self.invariant(plan, depth));
        }
        let running = (depth > 0).then(|| running::of(plan, &|part| self.depth_of(part) == depth))??;
        Some(self.running(plan, &running))
    }

    fn invariant(&mut self, plan: &Plan, depth: usize) -> TokenStream {
        // Two statements share nothing, so that each row has one of them for its origin.
        let (runtime, builder, key) = (runtime(), self.builder.clone(), format!("{} {plan:?}", self.begin));
        let known = self.loops[depth].invariants.iter().find(|(other, _)| *other == key).map(|(_, name)| name.clone());
        let name = known.unwrap_or_else(|| {
            let name = self.temporary();
            self.loops[depth].preamble.extend(quote!(let mut #name = #builder.invariant();));
            self.loops[depth].invariants.push((key, name.clone()));
            name
        });
        let around = std::mem::replace(&mut self.depth, depth);
        let (lines, value) = self.apart(|this| this.plan(plan));
        self.depth = around;
        let kept = self.temporary();
        self.bind(&quote!(match #builder.recall(&mut #name)? {
            #runtime::Some(#kept) => #kept,
            #runtime::None => { #lines #builder.remember(&mut #name, #value) }
        }))
    }

    fn running(
        &mut self,
        plan: &Plan,
        Running { accumulation, clause, keeps_end, term, text }: &Running,
    ) -> TokenStream {
        let (runtime, builder, name, text) = (runtime(), self.builder.clone(), self.temporary(), &**text);
        let kept_end = Plan::Integer(if *keeps_end { &clause.end } else { &clause.start }.clone());
        let depth = self.depth_of(term).max(self.depth_of(&kept_end));
        self.loops[depth].preamble.extend(quote!(let mut #name = #builder.running();));
        let [start, end] = [&clause.start, &clause.end].map(|end| {
            let end = self.integer(end);
            self.bind(&end)
        });
        let (counter, accumulation) = (numbered("symbol", clause.number), variant(accumulation));
        let (preamble, step) = self.apart(|this| {
            this.pass(clause, |this| {
                let term = this.plan(term);
                this.lines.extend(
                    quote!(#builder.accumulate(&mut #name, #runtime::Accumulation::#accumulation, #term, #text)?;),
                );
            })
        });
        let short = self.lazily(|this| this.built(plan));
        self.bind(&quote!(if #runtime::Running::suits(#start, #end) {
            #preamble
            while let #runtime::Some(#counter) = #name.next(#start, #end, #keeps_end) { #step }
            #name.result(#start, #end)
        } else {
            #short
        }))
    }
}

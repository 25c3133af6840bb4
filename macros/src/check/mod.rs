//! From the syntax tree to a typed one. Every error about meaning is born here.

mod calls;
mod captures;
mod complex;
mod composition;
mod conditions;
mod constraint_functions;
mod declarations;
mod expressions;
mod functions;
mod geometric;
mod hermitian;
mod indices;
mod level_sets;
mod library;
mod lists;
mod loops;
mod normal;
mod operators;
mod promises;
mod proofs;
mod published;
mod quasiconvex;
mod requirements;
mod rewriter;
mod scope;
mod selections;
mod sizes;
mod spellings;
mod statements;
mod tunable;
mod usage;
mod validation;
mod verdicts;

use std::cell::Cell;
use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;

pub use functions::{class_of, class_of_variables};

use crate::atoms::{self, Atom, Clause, Doubt, Polynomial};
use crate::fault::Fault;
use crate::syntax::{self, Discipline, Name, StatementKind as Syntax, Uses};
use crate::typed::*;
use captures::Origin;
use library::Library;
use scope::Binding;
use statements::Part;

type Checked<T> = Result<T, Fault>;

#[derive(Clone, Default)]
struct Options {
    discipline: Discipline,
    /// Whether sizes from Rust that differ only in hygiene count as one. That is then checked at run time.
    equates_namesakes: bool,
    /// The expressions of sizes that count as nonnegative, by their numbers.
    assumed: Vec<usize>,
}

#[derive(Default)]
struct Checker {
    options: Options,
    model: Model,
    functions: Vec<Atom>,
    /// The user's functions that the text in hand can see.
    library: Rc<Library>,
    /// How many calls of those are open, and how many there have been.
    open_calls: usize,
    calls: usize,
    /// How many expressions of sizes alone there have been, and the numbers of those that have no sign.
    size_expressions: usize,
    unsigned: Vec<usize>,
    /// The names in scope, innermost last.
    scope: Vec<(Name, Binding)>,
    /// Whether a name sees only what Rust would let it see.
    is_hygienic: bool,
    /// Whether `inf` is a number here, and not a name from Rust.
    takes_infinity: bool,
    /// How many symbols there are.
    symbols: usize,
    /// The names from Rust that the model uses as integers somewhere.
    integer_names: Vec<Name>,
    /// The params that are only the exponents of a `gmatmul`, and so may have any sign.
    exponent_names: Vec<Name>,
    /// What has been taken from Rust: each size, and the local of each number.
    rust_sizes: Vec<(Origin, Polynomial)>,
    rust_numbers: Vec<(Origin, usize)>,
    /// For each local, the inputs that it reads; and the same for the statement in hand.
    inputs_read: Vec<BTreeSet<usize>>,
    current: BTreeSet<usize>,

    /// How many operations deep each `let` is, with those that it uses.
    let_depths: HashMap<usize, usize>,
    /// The loops and the branches around the statement in hand.
    loops: Vec<Clause>,
    /// The label of a call, on its way to the one constraint of the function.
    label_of_call: Option<Name>,
    /// Whether the statement in hand may use a function's own variables.
    sees_unknowns: bool,
    /// The flags from Rust.
    rust_flags: Vec<(Origin, Polynomial)>,

    /// How deep the rewrite in hand has gone.
    nesting: Cell<usize>,
    faults: Vec<Fault>,
}

/// Checks every statement. With faults or refusals, the model is only a stand-in.
pub fn model(statements: &[syntax::Statement]) -> (Model, Vec<Fault>) {
    let stated = statements.iter().find_map(|statement| {
        if let Syntax::Discipline(discipline) = statement.kind { Some(discipline) } else { None }
    });
    let Checker { mut model, faults, .. } = best_attempt(statements, stated.unwrap_or_default());
    // Where a promise is all that is missing, another discipline would be another model.
    let lacks_only_promises =
        model.refusals.iter().flat_map(|refusal| &refusal.doubts).all(|doubt| doubt.reason.ends_with(Doubt::PROMISE));
    if stated.is_none() && faults.is_empty() && !lacks_only_promises {
        let compiles = |&discipline: &Discipline| {
            let checker = best_attempt(statements, discipline);
            checker.faults.is_empty() && checker.model.refusals.is_empty()
        };
        model.alternatives = Discipline::WORDS.map(|(_, discipline)| discipline).into_iter().filter(compiles).collect();
    }
    (model, faults)
}

fn best_attempt(statements: &[syntax::Statement], discipline: Discipline) -> Checker {
    /// Each costs another attempt.
    const MOST_ASSUMPTIONS: usize = 30;
    let mut best = attempt(statements, Options { discipline, ..Options::default() });
    if !best.faults.is_empty() {
        // Two expansions of a `macro_rules!` may well name the same constant, which cannot be seen from here.
        let second = attempt(statements, Options { equates_namesakes: true, ..best.options.clone() });
        best = if second.faults.is_empty() { second } else { best };
    }
    let (options, unsigned) = (best.options.clone(), best.unsigned.clone());
    if !best.model.refusals.is_empty() && (1..=MOST_ASSUMPTIONS).contains(&unsigned.len()) {
        // Assume every sign, and then take back each that the proofs can do without.
        let mut assumed = unsigned.clone();
        for spared in [None].into_iter().chain(unsigned.iter().map(Some)) {
            let fewer = assumed.iter().filter(|&candidate| Some(candidate) != spared).copied().collect();
            let trial = attempt(statements, Options { assumed: fewer, ..options.clone() });
            if trial.model.refusals.len() + usize::from(spared.is_none()) <= best.model.refusals.len() {
                (assumed, best) = (trial.options.assumed.clone(), trial);
            } else if spared.is_none() {
                break;
            }
        }
    }
    best
}

/// The faults of a `mod` of functions.
pub fn library(statements: &[syntax::Statement]) -> Vec<Fault> {
    let mut checker = Checker { functions: atoms::all_functions(), ..Checker::default() };
    checker.define_functions(statements);
    let is_foreign = |statement: &&syntax::Statement| {
        !matches!(statement.kind, Syntax::Function(_) | Syntax::Library(..) | Syntax::Broken(_))
    };
    let foreign =
        statements.iter().find(is_foreign).map(|statement| statement.site.fault("a `mod` holds only `fn` and `use`"));
    checker.faults.into_iter().chain(foreign).collect()
}

fn attempt(statements: &[syntax::Statement], options: Options) -> Checker {
    let uses = Uses::of_statements(statements);
    let integer_names = uses.integers.iter().copied().cloned().collect();
    let exponent_names = uses.only_exponents(statements).into_iter().cloned().collect();
    let model = Model { discipline: options.discipline, ..Model::default() };
    let mut checker = Checker {
        options,
        model,
        functions: atoms::all_functions(),
        integer_names,
        exponent_names,
        ..Checker::default()
    };
    checker.define_functions(statements);
    checker.declare_all(statements, &uses);
    checker.model.body.statements = checker.block(statements, Part::Declarations);
    checker.set_written_apart();
    checker.complete_published();
    checker.survey_lets();
    checker.check_tunables(statements);
    checker
}

impl Checker {
    /// One level of a rewrite's recursion, unless it is so deep that the compiler's stack could overflow.
    fn nested<T>(&self, level: impl FnOnce() -> Option<T>) -> Option<T> {
        const DEEPEST: usize = 80;
        let depth = self.nesting.replace(self.nesting.get() + 1);
        let result = if depth < DEEPEST { level() } else { None };
        self.nesting.set(depth);
        result
    }

    fn is_geometric(&self) -> bool {
        self.options.discipline == Discipline::Geometric
    }
}

//! A model whose names are resolved and whose expressions have their shapes, signs and curvatures.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use proc_macro2::TokenStream;

use crate::atoms::{
    Atom, Axis, Call, Clause, Condition, Curvature, Doubt, Facts, Form, Literal, Polynomial, Role, Shape, Sign,
};
pub use crate::atoms::{Attribute, Reduction, Storage};
use crate::fault::Site;
use crate::syntax::{Discipline, Name};

#[derive(Default)]
pub struct Model {
    pub inputs: Vec<Input>,
    /// The sizes, by the numbers of their symbols.
    pub sizes: Vec<(usize, SizeSource)>,
    pub variables: Vec<Variable>,
    /// What is declared about each variable, those of functions too, by its local.
    pub unknowns: BTreeMap<usize, Storage>,
    pub labels: Vec<Label>,
    pub published: Vec<Published>,
    pub body: Body,
    /// What level sets stand for in the body, to be evaluated at a solution.
    pub written: Body,
    pub assumptions: Vec<Assumption>,
    /// The value of each `let`, by its local.
    pub lets: BTreeMap<usize, Expr>,
    pub refusals: Vec<Refusal>,
    /// The texts whose rewrite has failed its validation. Each shows a rule to be wrong.
    pub invalid_rewrites: RefCell<Vec<Rc<str>>>,
    pub discipline: Discipline,
    /// The inputs by which bisection sets the level of a quasiconvex objective, and the unit of its slack.
    pub controls: Option<[usize; 2]>,
    /// The other disciplines under which a refused model would compile.
    pub alternatives: Vec<Discipline>,
    pub maximize: bool,
    pub kink: Option<Rc<str>>,
}

/// A `pub let`.
pub struct Published {
    pub name: Name,
    pub shape: Shape,
    pub is_complex: bool,
    /// The `let`s before it, and then its value.
    pub body: Body,
}

#[derive(Default)]
pub struct Body {
    pub statements: Vec<Statement>,
    /// The uses of each local that the objective or a constraint needs, by themselves or through a `let`.
    pub usages: BTreeMap<usize, Usage>,
}

#[derive(Default)]
pub struct Usage {
    pub count: usize,
    /// The loops between a `let` and each of its uses.
    pub loops: Vec<Vec<Clause>>,
}

/// Something about the sizes that the checker relied on, and that is checked when they are known.
pub struct Assumption {
    pub condition: Condition,
    pub text: Rc<str>,
    pub complaint: Rc<str>,
}

pub enum SizeSource {
    Input(usize),
    /// It stands alone as these sizes of these inputs.
    Data(Vec<(usize, Extent)>),
}

/// The names are those of the runtime.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    /// The length of a list that is inside so many others.
    Items(usize),
    Rows,
    Columns,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InputKind {
    Numbers,
    Indices,
    Size,
    Flag,
}

/// Something that is read from the surrounding Rust code.
pub struct Input {
    pub text: Rc<str>,
    /// Its name, if the model declares it.
    pub declared: Option<Name>,
    /// The Rust expression that gives it, if that is not its declared name.
    pub value: Option<TokenStream>,
    pub kind: InputKind,
    pub storage: Storage,
    /// Its number as an expression. A size has none.
    pub local: Option<usize>,
    /// Whether it is an `index` that gives the sizes of something declared.
    pub gives_sizes: bool,
    /// The ragged list that it is read from, and which size of each item it is.
    pub lengths_of: Option<(usize, Extent)>,
}

impl Input {
    /// One that the model does not declare, and that is a scalar until it is given another storage.
    pub fn of_value(text: Rc<str>, value: Option<TokenStream>, kind: InputKind) -> Self {
        let storage = Storage::SCALAR;
        Self { text, declared: None, value, kind, storage, local: None, gives_sizes: false, lengths_of: None }
    }

    pub fn has_setter(&self) -> bool {
        self.declared.is_some() && self.kind != InputKind::Size && !self.gives_sizes
    }
}

#[derive(Clone)]
pub struct Variable {
    pub name: Name,
    pub storage: Storage,
    pub local: usize,
}

pub struct Label {
    pub name: Name,
    pub shape: Shape,
    /// The loops and the branches around it.
    pub clauses: Vec<Clause>,
    pub is_complex: bool,
}

impl Label {
    pub fn loops(&self) -> impl Iterator<Item = &Clause> {
        self.clauses.iter().filter(|clause| clause.role != Role::Branch)
    }

    pub fn is_in_loop(&self) -> bool {
        self.loops().next().is_some()
    }

    /// Whether the position of a pass may not tell its counters.
    pub fn needs_counters(&self) -> bool {
        let counts_from_zero =
            |only: &Clause| only.role == Role::Range && only.filter.is_none() && only.start == 0.into();
        self.is_in_loop() && !matches!(&self.clauses[..], [only] if counts_from_zero(only))
    }
}

#[derive(Clone)]
pub struct Statement {
    /// Its label, or else its text.
    pub name: Rc<str>,
    /// Its text, or the head of a loop, and whether it compares from the largest side down.
    pub text: Rc<str>,
    pub descends: bool,
    /// The inputs that it reads.
    pub inputs: Vec<usize>,
    pub kind: StatementKind,
}

impl Statement {
    /// Gives it the user's words, and those inside it too.
    pub fn rename(&mut self, name: &Rc<str>, text: &Rc<str>) {
        (self.name, self.text) = (name.clone(), text.clone());
        if let StatementKind::Loop(clause, body) = &mut self.kind {
            self.text = format!("for {} in {}", clause.name, clause.text).into();
            body.iter_mut().for_each(|statement| statement.rename(name, text));
        }
    }
}

#[derive(Clone)]
pub enum StatementKind {
    Let(usize, Expr),
    Objective(Expr),
    /// The sides, from the smallest to the largest, and the label's number.
    Constraint(Relation, Vec<Expr>, Option<usize>),
    /// A loop, or one side of an `if`.
    Loop(Clause, Vec<Statement>),
    /// The variables of a function of constraints, for the statements that follow.
    Unknowns(Vec<Variable>),
    /// A `pub let`, a quasiconvex objective, or the two sides of such a constraint, the smaller one first.
    Written(Vec<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Equal,
    Ascending,
    /// The semidefinite order.
    Precedes,
}

#[derive(Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub facts: Facts,
}

#[derive(Clone)]
pub enum ExprKind {
    Local(usize),
    Number(Literal),
    Integer(Polynomial),
    Apply(Rc<Application>),
    /// What is taken along the rows and along the columns.
    Select(Rc<Expr>, Vec<(Axis, Selection)>),
    Generator(Reduction, Vec<Clause>, Rc<Expr>),
    Rewritten(Rc<Rewrite>),
    Optimum(Rc<Submodel>),
    /// A real and an imaginary part, of which one may be absent, and the factors if it was written as a product. Only
    /// the checker sees these.
    Complex(Rc<[Option<Expr>; 2]>, Rc<[Expr]>),
}

/// The body of a function whose value is an optimum.
pub struct Submodel {
    pub variables: Vec<Variable>,
    /// Its objective is among them.
    pub statements: Vec<Statement>,
}

/// Two expressions with one value and one domain, of which the rules prove more about the second.
pub struct Rewrite {
    pub written: Expr,
    pub meaning: Expr,
    /// Whether the meaning has a value where the text has none. Other rules then take it for the text.
    pub is_extension: bool,
}

pub struct Application {
    pub atom: Atom,
    pub call: Call,
    pub arguments: Vec<Expr>,
}

#[derive(Clone)]
pub enum Selection {
    One(Polynomial),
    Range(Polynomial, Polynomial),
    /// The entries that an `index` names.
    List(Expr),
    /// One of so many parts that lie side by side.
    Item(Polynomial, Polynomial),
}

impl Model {
    /// What a `let` name stands for, or a rewritten expression is read as.
    pub fn meaning<'a>(&'a self, expr: &'a Expr) -> &'a Expr {
        match &self.definition(expr).kind {
            ExprKind::Rewritten(rewrite) => self.meaning(&rewrite.meaning),
            _ => self.definition(expr),
        }
    }

    /// What a `let` name stands for, in the user's own words.
    pub fn as_written<'a>(&'a self, expr: &'a Expr) -> &'a Expr {
        match &self.definition(expr).kind {
            ExprKind::Rewritten(rewrite) if rewrite.is_extension => self.as_written(&rewrite.meaning),
            ExprKind::Rewritten(rewrite) => self.as_written(&rewrite.written),
            _ => self.definition(expr),
        }
    }

    pub fn definition<'a>(&'a self, mut expr: &'a Expr) -> &'a Expr {
        while let ExprKind::Local(local) = expr.kind
            && let Some(definition) = self.lets.get(&local)
        {
            expr = definition;
        }
        expr
    }

    /// Whether it takes a solve to find the expression's value at a point.
    pub fn has_optimum(&self, expr: &Expr) -> bool {
        let (mut pending, mut seen) = (vec![expr], BTreeSet::new());
        while let Some(part) = pending.pop() {
            match &part.kind {
                ExprKind::Optimum(_) => return true,
                ExprKind::Local(local) if seen.insert(*local) => pending.extend(self.lets.get(local)),
                _ => pending.extend(part.parts()),
            }
        }
        false
    }
}

impl Expr {
    pub fn is_promise(&self) -> bool {
        matches!(&self.kind, ExprKind::Apply(application) if matches!(application.atom.form, Form::Promise(..)))
    }

    pub fn integer(site: &Site, value: Polynomial) -> Self {
        let sign = Sign { nonneg: value.is_nonneg(), nonpos: false };
        Self { kind: ExprKind::Integer(value), facts: Facts::new(site, Shape::Scalar, sign, Curvature::Constant) }
    }

    pub fn is_complex(&self) -> bool {
        matches!(self.kind, ExprKind::Complex(..))
    }

    /// Itself, or what it was rewritten to.
    pub fn meaning(&self) -> &Self {
        if let ExprKind::Rewritten(rewrite) = &self.kind { rewrite.meaning.meaning() } else { self }
    }

    pub fn parts(&self) -> &[Self] {
        match &self.kind {
            ExprKind::Local(_)
            | ExprKind::Number(_)
            | ExprKind::Integer(_)
            | ExprKind::Optimum(_)
            | ExprKind::Complex(..) => &[],
            ExprKind::Apply(application) => &application.arguments,
            ExprKind::Select(inner, _) | ExprKind::Generator(_, _, inner) => std::slice::from_ref(inner),
            ExprKind::Rewritten(rewrite) => std::slice::from_ref(&rewrite.meaning),
        }
    }
}

/// What the rules could not prove convex. That of a geometric program is as written, and not its logarithm.
pub enum Claim {
    Objective { maximize: bool, value: Expr },
    Constraint(Relation, Vec<Expr>),
}

pub struct Refusal {
    pub claim: Claim,
    pub doubts: Vec<Rc<Doubt>>,
    /// The loops around it.
    pub loops: Vec<Clause>,
    /// How many other faults come before it.
    pub position: usize,
}

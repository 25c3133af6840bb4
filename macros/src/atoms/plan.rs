//! How an expression is built at run time: a tree of calls of the runtime's builder.

use std::rc::Rc;

use super::{Attribute, Attributes, Operation, Polynomial, Shape, Symbol, Test, op};
use crate::syntax::Comparison;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    Rows,
    Columns,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    Sum,
    Max,
    Min,
    /// All entries of all terms, as one vector.
    Join,
}

#[derive(Clone, Debug)]
pub enum Plan {
    /// The `var`, `param` or `let` with this number.
    Local(usize),
    Number(f64),
    Integer(Polynomial),
    Transpose(Box<Plan>),
    Operation(Rc<Operation>),
    /// Steps, and a value that uses their locals.
    Block(Vec<Step>, Box<Plan>),
    /// `term`, reduced over the loops. The least is found as the largest, of a term that is negated already.
    Generator {
        reduction: Reduction,
        clauses: Vec<Clause>,
        term: Box<Plan>,
        shape: [Polynomial; 2],
        text: Rc<str>,
    },
}

/// A statement, as the generated code runs it.
#[derive(Clone, Debug)]
pub enum Step {
    /// Tells the builder which statement follows, for its errors.
    Begin {
        name: Rc<str>,
        constrains: bool,
        inputs: Vec<usize>,
    },
    /// Gives a local its value, if the condition holds under which it is used.
    Bind(usize, Plan, Option<Condition>),
    /// Makes a local a function's own variable of this name, which has no field in the solution.
    Unknowns(usize, Rc<str>, Storage),
    /// Refuses data for which a condition fails: what the model says there, and what is expected.
    Assume(Condition, Rc<str>, Rc<str>),
    Minimize(Plan),
    Semidefinite(Plan),
    /// With the number of its label.
    Require(Requirement, Vec<Plan>, Option<usize>),
    Loop(Clause, Vec<Step>),
    /// At a solution: the value of the objective or of a `pub let`, and whether one side is at most another.
    Evaluate(Plan),
    Compare([Plan; 2]),
}

/// What is declared about a variable or an input. Its items and their real and imaginary parts lie side by side.
#[derive(Clone, Debug)]
pub struct Storage {
    /// The lists around each item, outermost first. Later lengths and the shape may use their counters.
    pub levels: Vec<Clause>,
    /// Whether the runtime holds it item by item, as it does all but a plain list of numbers of one shape.
    pub is_nested: bool,
    pub shape: Shape,
    pub attributes: Attributes,
}

impl Storage {
    pub const SCALAR: Self =
        Self { levels: Vec::new(), is_nested: false, shape: Shape::Scalar, attributes: Attributes::new() };

    pub fn has(&self, attribute: Attribute) -> bool {
        self.attributes.contains(&attribute)
    }

    pub fn is_compound(&self) -> bool {
        !self.levels.is_empty() || self.has(Attribute::Complex)
    }

    /// The lengths of its lists, and then the rows and the columns of each item.
    pub fn extents(&self) -> impl Iterator<Item = Polynomial> {
        self.levels.iter().map(|level| level.end.clone()).chain([self.shape.rows(), self.shape.columns()])
    }

    pub fn is_semidefinite(&self) -> bool {
        self.has(Attribute::Psd) || self.has(Attribute::Nsd)
    }
}

/// What a constraint asks of its sides.
#[derive(Clone, Copy, Debug)]
pub enum Requirement {
    Equal,
    AtMost,
    Between,
    /// The magnitude of the first is at most the second.
    Within,
    Precedes,
}

/// A loop over `start..end`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Clause {
    pub name: Rc<str>,
    pub number: usize,
    pub start: Polynomial,
    pub end: Polynomial,
    pub filter: Option<Condition>,
    pub text: Rc<str>,
    pub role: Role,
}

/// What a loop is to the user.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Range,
    /// It runs over the positions of an `index`, and the user's counter is this entry.
    Entries(Polynomial),
    /// One side of an `if`: a loop of one pass or none, with no counter.
    Branch,
}

impl Clause {
    pub fn branch(number: usize, condition: Condition, text: Rc<str>) -> Self {
        Self { number, filter: Some(condition), text, role: Role::Branch, ..Self::internal(0, 1.into()) }
    }

    /// Its condition, if it is one side of an `if`.
    pub fn as_branch(&self) -> Option<&Condition> {
        self.filter.as_ref().filter(|_| self.role == Role::Branch)
    }

    pub fn substituted(&self, values: &[(usize, Polynomial)]) -> Self {
        let filter = self.filter.as_ref().map(|condition| condition.substituted(values));
        let role = match &self.role {
            Role::Entries(entry) => Role::Entries(entry.substituted(values)),
            other => other.clone(),
        };
        Self { start: self.start.substituted(values), end: self.end.substituted(values), filter, role, ..self.clone() }
    }

    pub fn mentions(&self, number: usize) -> bool {
        self.number == number
            || self.start.mentions(number)
            || self.end.mentions(number)
            || self.filter.iter().any(|condition| condition.mentions(number))
            || matches!(&self.role, Role::Entries(entry) if entry.mentions(number))
    }

    /// A loop of a recipe, so many deep, whose counter is none of the user's.
    pub fn internal(depth: usize, end: Polynomial) -> Self {
        let (name, text) = ("position".into(), format!("0..{end}").into());
        Self { name, number: usize::MAX / 2 + depth, start: 0.into(), end, filter: None, text, role: Role::Range }
    }

    pub fn counter(&self) -> Polynomial {
        Symbol::Named { name: self.name.clone(), number: self.number }.into()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    Compare(Polynomial, Comparison, Polynomial),
    /// A comparison of constants that need not be integers.
    Data(Rc<Test>),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

impl Condition {
    pub fn substituted(&self, values: &[(usize, Polynomial)]) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.substituted(values)).collect();
        match self {
            Self::Compare(a, comparison, b) => Self::Compare(a.substituted(values), *comparison, b.substituted(values)),
            Self::Data(test) => Self::Data(Rc::new(test.substituted(values))),
            Self::Not(inner) => Self::Not(Box::new(inner.substituted(values))),
            Self::All(parts) => Self::All(each(parts)),
            Self::Any(parts) => Self::Any(each(parts)),
        }
    }

    pub fn mentions(&self, number: usize) -> bool {
        match self {
            Self::Compare(a, _, b) => a.mentions(number) || b.mentions(number),
            Self::Data(test) => test.mentions(number),
            Self::Not(inner) => inner.mentions(number),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(|part| part.mentions(number)),
        }
    }
}

impl Plan {
    /// The local of [`Self::shared`]. A block is a scope, so one inside another may have the same number.
    pub const SHARED: usize = usize::MAX;

    pub fn transposed(self) -> Self {
        Self::Transpose(Box::new(self))
    }

    /// `[R, -I; I, R]`, which acts on the two parts of a vector as `R + iI` does on the whole.
    pub fn real_form(real: Self, imaginary: Self) -> Self {
        let rows = [vec![real.clone(), imaginary.clone().negated()], vec![imaginary, real]];
        op::stack(rows.map(|row| op::stack(row, Axis::Columns)).into(), Axis::Rows)
    }

    /// A value of `self`, which is built once however often it is used.
    pub fn shared(self, value: impl FnOnce(Self) -> Self) -> Self {
        Self::Block(vec![Step::Bind(Self::SHARED, op::store(self), None)], Box::new(value(Self::Local(Self::SHARED))))
    }

    /// A term of this shape, reduced over loops from zero to these ends. It is given their counters.
    pub fn over<const N: usize>(
        reduction: Reduction,
        ends: [Polynomial; N],
        shape: [Polynomial; 2],
        text: Rc<str>,
        term: impl FnOnce([Polynomial; N]) -> Self,
    ) -> Self {
        let mut numbers = 0..;
        let clauses = ends.map(|end| Clause::internal(numbers.next().unwrap_or(0), end));
        let term = Box::new(term(clauses.each_ref().map(Clause::counter)));
        Self::Generator { reduction, clauses: clauses.into(), term, shape, text }
    }

    pub fn negated(self) -> Self {
        op::negate(self)
    }
}

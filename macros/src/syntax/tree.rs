//! A model as it was written.

use std::rc::Rc;

use proc_macro2::{Ident, Span, TokenStream};

use super::Function;
use crate::fault::Site;

/// The `struct` line of the named form, or the `mod` line of a library of functions.
pub struct Header {
    pub is_library: bool,
    pub attributes: Vec<syn::Attribute>,
    pub visibility: syn::Visibility,
    pub name: Ident,
}

/// Which expansion of which `macro_rules!` wrote a name. Rust tells two locals of the same text apart by it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Hygiene(Rc<str>);

impl Hygiene {
    /// Stable Rust shows a span's hygiene only in its `Debug` form. Moved to one place, spans differ in nothing else.
    pub fn of(ident: &Ident) -> Self {
        Self(format!("{:?}", ident.span().located_at(Span::call_site())).into())
    }
}

#[derive(Clone, Debug)]
pub struct Name {
    pub hygiene: Hygiene,
    pub ident: Ident,
    /// Its text has no `r#`.
    pub site: Site,
}

impl Name {
    /// A name that the user did not write.
    pub fn made_up(text: &str, place: &Site) -> Self {
        let ident = Ident::new(text, Span::mixed_site());
        Self { hygiene: Hygiene::of(&ident), ident, site: Site { text: text.into(), ..place.clone() } }
    }

    pub fn text(&self) -> &str {
        &self.site.text
    }

    /// Whether Rust would take the two for one name.
    pub fn is(&self, other: &Self) -> bool {
        self.text() == other.text() && self.hygiene == other.hygiene
    }
}

pub struct Statement {
    pub kind: StatementKind,
    pub site: Site,
}

pub enum StatementKind {
    Declare(Keyword, Vec<Declaration>),
    Let {
        name: Name,
        attributes: Vec<Name>,
        value: Expr,
        is_public: bool,
    },
    Function(Rc<Function>),
    /// What a `use` has brought in: a library's name and statements.
    Library(Name, Vec<Statement>),
    Objective {
        maximize: bool,
        value: Expr,
    },
    Discipline(Discipline),
    SubjectTo,
    Constraint {
        label: Option<Name>,
        relation: Expr,
    },
    Loop(Box<Clause>, Vec<Statement>),
    /// A condition, the statements for when it holds, and those for when it does not.
    If(Expr, Vec<Statement>, Vec<Statement>),
    /// One that could not be read, with the names that it may have defined.
    Broken(Vec<Name>),
}

/// The rules that a model is checked by.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Discipline {
    #[default]
    Convex,
    Geometric,
    Quasiconvex,
}

impl Discipline {
    pub const WORDS: [(&str, Self); 2] = [("geometric", Self::Geometric), ("quasiconvex", Self::Quasiconvex)];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keyword {
    Var,
    Param,
    Index,
    Dim,
    Flag,
}

pub struct Declaration {
    pub name: Name,
    /// The lists around each item, outermost first.
    pub levels: Vec<Level>,
    pub sizes: Vec<Expr>,
    pub attributes: Vec<Name>,
    /// The Rust expression after `=`.
    pub value: Option<TokenStream>,
    pub site: Site,
}

/// `[length]` or `[counter in length]`, before a shape.
pub struct Level {
    pub counter: Option<Name>,
    pub length: Expr,
}

impl Declaration {
    /// The lengths of its lists, and then the sizes of each item.
    pub fn extents(&self) -> impl Iterator<Item = &Expr> {
        self.levels.iter().map(|level| &level.length).chain(&self.sizes)
    }
}

/// `for counter in (range).step_by(stride) if filter`.
pub struct Clause {
    pub counter: Name,
    /// A range with both ends, or a list of indices.
    pub values: Subscript,
    pub stride: Option<Expr>,
    pub filter: Option<Expr>,
}

pub struct Range {
    pub start: Option<Expr>,
    pub end: Option<Expr>,
    pub inclusive: bool,
    pub site: Site,
}

pub enum Subscript {
    One(Expr),
    Range(Range),
}

impl Subscript {
    pub fn site(&self) -> &Site {
        let (Self::One(Expr { site, .. }) | Self::Range(Range { site, .. })) = self;
        site
    }
}

pub struct Expr {
    pub kind: Box<ExprKind>,
    pub site: Site,
}

pub enum ExprKind {
    /// Its value, and that again if it is written as an integer.
    Number(f64, Option<i64>),
    Imaginary(f64),
    Name(Name),
    /// A block in braces.
    Rust(TokenStream),
    /// What a `macro_rules!` took as an `expr`.
    Fragment(Expr),
    Negate(Expr),
    Not(Expr),
    Transpose(Expr),
    /// `.H`
    Adjoint(Expr),
    Binary(Operator, Expr, Expr),
    /// A first operand, then each comparison with its right operand.
    Compare(Expr, Vec<(Comparison, Expr)>),
    Index(Expr, Vec<Subscript>),
    /// The rows between brackets, and whether there is a `;` among them.
    Brackets(Vec<Vec<Expr>>, bool),
    Call {
        function: Name,
        arguments: Vec<Expr>,
        axis: Option<Expr>,
    },
    /// A term, its loops, and whether they are in brackets. If not, they are the first argument of a function.
    Comprehension(Expr, Vec<Clause>, bool),
    /// A condition, the value if it holds, and the value if not.
    If(Expr, Expr, Expr),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Or,
    And,
    Add,
    Subtract,
    Multiply,
    Divide,
    MultiplyEntries,
    DivideEntries,
    Remainder,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    /// `<<`
    Below,
    /// `>>`
    Above,
}

impl Comparison {
    /// Whether it holds of two numbers in this order.
    pub fn accepts(self, order: std::cmp::Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less | Self::Below => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater | Self::Above => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

impl Expr {
    /// The name, if it is only that.
    pub fn as_name(&self) -> Option<&Name> {
        match &*self.kind {
            ExprKind::Name(name) => Some(name),
            ExprKind::Fragment(inner) => inner.as_name(),
            _ => None,
        }
    }
}

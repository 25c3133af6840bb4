//! What the checker knows about an expression.

use std::fmt;
use std::rc::Rc;

use super::{Class, Literal, Polynomial};
use crate::fault::Site;

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Scalar,
    Vector(Polynomial),
    /// A transposed vector. It is a matrix of one row, but its product with a vector is a scalar.
    Row(Polynomial),
    Matrix(Polynomial, Polynomial),
}

impl Shape {
    pub fn rows(&self) -> Polynomial {
        match self {
            Self::Scalar | Self::Row(_) => 1.into(),
            Self::Vector(rows) | Self::Matrix(rows, _) => rows.clone(),
        }
    }

    pub fn columns(&self) -> Polynomial {
        match self {
            Self::Scalar | Self::Vector(_) => 1.into(),
            Self::Row(columns) | Self::Matrix(_, columns) => columns.clone(),
        }
    }

    pub fn count(&self) -> Polynomial {
        &self.rows() * &self.columns()
    }

    pub fn is_scalar(&self) -> bool {
        *self == Self::Scalar
    }

    pub fn fits(&self, other: &Self) -> bool {
        self.rows() == other.rows() && self.columns() == other.columns()
    }

    pub fn substituted(&self, values: &[(usize, Polynomial)]) -> Self {
        match self {
            Self::Scalar => Self::Scalar,
            Self::Vector(length) => Self::Vector(length.substituted(values)),
            Self::Row(length) => Self::Row(length.substituted(values)),
            Self::Matrix(rows, columns) => Self::Matrix(rows.substituted(values), columns.substituted(values)),
        }
    }

    pub fn transposed(&self) -> Self {
        match self.clone() {
            Self::Scalar => Self::Scalar,
            Self::Vector(length) => Self::Row(length),
            Self::Row(length) => Self::Vector(length),
            Self::Matrix(rows, columns) => Self::Matrix(columns, rows),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar => formatter.write_str("a scalar"),
            Self::Vector(length) => write!(formatter, "a vector [{length}]"),
            Self::Row(length) => write!(formatter, "a row [1, {length}]"),
            Self::Matrix(rows, columns) => write!(formatter, "a matrix [{rows}, {columns}]"),
        }
    }
}

/// What is proved about the sign of all entries, or of all eigenvalues. Zero is both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sign {
    pub nonneg: bool,
    pub nonpos: bool,
}

impl Sign {
    pub const UNKNOWN: Self = Self { nonneg: false, nonpos: false };
    pub const NONNEG: Self = Self { nonneg: true, nonpos: false };
    pub const NONPOS: Self = Self { nonneg: false, nonpos: true };
    pub const ZERO: Self = Self { nonneg: true, nonpos: true };

    /// What is known from two proofs about the same thing.
    pub fn and(self, other: Self) -> Self {
        Self { nonneg: self.nonneg || other.nonneg, nonpos: self.nonpos || other.nonpos }
    }

    pub fn negated(self) -> Self {
        Self { nonneg: self.nonpos, nonpos: self.nonneg }
    }

    /// The sign of a sum, or of a list that holds both.
    pub fn joined(self, other: Self) -> Self {
        Self { nonneg: self.nonneg && other.nonneg, nonpos: self.nonpos && other.nonpos }
    }

    pub fn times(self, other: Self) -> Self {
        match self {
            _ if other == Self::ZERO => Self::ZERO,
            Self::ZERO | Self::UNKNOWN => self,
            Self::NONNEG => other,
            Self::NONPOS => other.negated(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curvature {
    Constant,
    Affine,
    Convex,
    Concave,
    /// The rules give it none, which is an error unless a spelling around it is recognized.
    Unproved,
}

impl Curvature {
    pub fn is_affine(self) -> bool {
        matches!(self, Self::Constant | Self::Affine)
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Convex => Self::Concave,
            Self::Concave => Self::Convex,
            flat => flat,
        }
    }
}

impl fmt::Display for Curvature {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A place where the rules gave no curvature, and why.
#[derive(Debug)]
pub struct Doubt {
    pub site: Site,
    pub reason: String,
}

impl Doubt {
    /// How the help ends where a promise about the data is all that is missing.
    pub const PROMISE: &str = "and that is checked whenever its data is bound";

    pub fn new(site: &Site, reason: String) -> Rc<Self> {
        Rc::new(Self { site: site.clone(), reason })
    }
}

/// What a constant is in the text, which decides where a promise about it goes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Source {
    /// The name of a param, or one from Rust.
    Declared,
    /// Entries of a param.
    Entry,
    Let,
    #[default]
    Expression,
    /// An expression in a place where no `let` can stand.
    Inline,
}

#[derive(Clone, Debug)]
pub struct Facts {
    pub site: Site,
    pub shape: Shape,
    pub sign: Sign,
    pub curvature: Curvature,
    /// For a symmetric matrix, the sign of its eigenvalues.
    pub definiteness: Sign,
    /// Whether it is a matrix that equals its conjugate transpose. One with a definiteness does in any case.
    pub is_hermitian: bool,
    /// Whether some part of it may have no value, for some variables or data.
    pub has_domain: bool,
    pub source: Source,
    /// The value of a scalar that is made of literals.
    pub literal: Option<Literal>,
    /// The text of its first part that is not smooth.
    pub kink: Option<Rc<str>>,
    pub class: Class,
    /// Why it is unproved.
    pub doubts: Vec<Rc<Doubt>>,
}

impl Facts {
    pub fn new(site: &Site, shape: Shape, sign: Sign, curvature: Curvature) -> Self {
        Self {
            site: site.clone(),
            shape,
            sign,
            curvature,
            definiteness: Sign::UNKNOWN,
            is_hermitian: false,
            has_domain: false,
            source: Source::default(),
            literal: None,
            kink: None,
            class: Class::default(),
            doubts: Vec::new(),
        }
    }

    /// The `f64` that is nearest to its literal.
    pub fn number(&self) -> Option<f64> {
        self.literal.as_ref().map(Literal::nearest)
    }

    pub fn is_constant(&self) -> bool {
        self.curvature == Curvature::Constant
    }

    /// Whether it is affine and keeps no function's domain, so that nothing is lost where it cancels.
    pub fn is_linear(&self) -> bool {
        self.curvature.is_affine() && self.kink.is_none()
    }

    pub fn equals_its_adjoint(&self) -> bool {
        self.is_hermitian || self.definiteness != Sign::UNKNOWN
    }

    /// Such as "convex and nonnegative".
    pub fn in_words(&self) -> String {
        let sign = match self.sign {
            Sign::UNKNOWN => "",
            Sign::NONNEG => " and nonnegative",
            Sign::NONPOS => " and nonpositive",
            Sign::ZERO => " and zero",
        };
        format!("{}{sign}", self.curvature)
    }

    /// How to give this constant an attribute, such as `nonneg`.
    pub fn how_to_promise(&self, attribute: &str) -> String {
        let text = self.site.bare();
        let name = text.split('[').next().unwrap_or(text).trim();
        match (self.source, &self.shape) {
            (Source::Declared, Shape::Scalar) => format!("declare `param {name}: {attribute}`"),
            (Source::Declared, Shape::Vector(length)) => format!("declare `param {name}[{length}]: {attribute}`"),
            (Source::Declared, shape) => {
                format!("declare `param {name}[{}, {}]: {attribute}`", shape.rows(), shape.columns())
            }
            (Source::Entry, _) => format!("add `: {attribute}` to the declaration of `{name}`"),
            (Source::Let, _) => format!("define it by `let {name}: {attribute}`"),
            (Source::Expression, _) => {
                format!("write `let promised: {attribute} = {text};` before the statement and `promised` in its place")
            }
            (Source::Inline, _) => {
                format!(
                    "declare `fn promised(a) {{ let b: {attribute} = a; b }}` and write `promised({text})` in its place"
                )
            }
        }
    }

    /// Such as "`A` is a matrix [m, n]".
    pub fn shape_in_words(&self) -> String {
        format!("{} is {}", self.site, self.shape)
    }
}

//! What may follow the colon of a declaration.

use super::Sign;

/// The names are those of the runtime, which checks them in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Attribute {
    Complex,
    Nonneg,
    Nonpos,
    Pos,
    Diagonal,
    Symmetric,
    Hermitian,
    Psd,
    Nsd,
    Tunable,
    Dense,
    /// Of each variable of a geometric program. It has no word.
    Logarithmic,
}

impl Attribute {
    pub const WORDS: [(&str, Self); 11] = [
        ("nonneg", Self::Nonneg),
        ("nonpos", Self::Nonpos),
        ("pos", Self::Pos),
        ("symmetric", Self::Symmetric),
        ("psd", Self::Psd),
        ("nsd", Self::Nsd),
        ("diagonal", Self::Diagonal),
        ("complex", Self::Complex),
        ("hermitian", Self::Hermitian),
        ("tunable", Self::Tunable),
        ("dense", Self::Dense),
    ];

    pub fn needs_square(self) -> bool {
        (Self::Diagonal..=Self::Nsd).contains(&self)
    }
}

pub type Attributes = std::collections::BTreeSet<Attribute>;

/// The sign of the entries.
pub fn sign(all: &Attributes) -> Sign {
    Sign {
        nonneg: all.contains(&Attribute::Nonneg) || all.contains(&Attribute::Pos),
        nonpos: all.contains(&Attribute::Nonpos),
    }
}

/// The sign of the eigenvalues that is declared outright.
pub fn definiteness(all: &Attributes) -> Sign {
    Sign { nonneg: all.contains(&Attribute::Psd), nonpos: all.contains(&Attribute::Nsd) }
}

/// Whether the matrix equals its conjugate transpose.
pub fn is_hermitian(all: &Attributes) -> bool {
    all.contains(&Attribute::Hermitian)
        || !all.contains(&Attribute::Complex) && all.iter().any(|attribute| attribute.needs_square())
}

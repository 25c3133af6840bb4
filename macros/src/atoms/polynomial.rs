//! Sizes and indices, in a normal form in which equal ones compare equal.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::{Add, Mul, Sub};
use std::rc::Rc;

use super::Clause;

/// An integer that is known only at run time.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Symbol {
    /// A size or a counter. Its number tells it from others of that name.
    Named {
        name: Rc<str>,
        number: usize,
    },
    /// An entry of the `index` that is this input, or of the item of it that has these subscripts.
    Entry {
        name: Rc<str>,
        input: usize,
        path: Vec<Polynomial>,
        position: Polynomial,
    },
    Of(Whole, Polynomial, Polynomial),
    /// How many passes these nested loops make.
    Passes(Vec<Clause>),
}

/// The operations on whole numbers that leave the polynomials. A remainder is never negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Whole {
    Quotient,
    Remainder,
    Min,
    Max,
}

impl Whole {
    pub fn value(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Quotient => a.checked_div_euclid(b),
            Self::Remainder => a.checked_rem_euclid(b),
            Self::Min => Some(a.min(b)),
            Self::Max => Some(a.max(b)),
        }
    }

    pub fn of(self, a: Polynomial, b: Polynomial) -> Polynomial {
        let known = a.as_integer().zip(b.as_integer()).and_then(|(a, b)| self.value(a, b));
        known.map_or_else(|| Symbol::Of(self, a, b).into(), Into::into)
    }
}

/// Each product of symbols, sorted, with its coefficient, which is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Polynomial(BTreeMap<Vec<Symbol>, i64>);

impl From<i64> for Polynomial {
    fn from(value: i64) -> Self {
        Self::from_terms([(Vec::new(), value)])
    }
}

impl From<Symbol> for Polynomial {
    fn from(symbol: Symbol) -> Self {
        Self::from_terms([(vec![symbol], 1)])
    }
}

impl Polynomial {
    fn from_terms(terms: impl IntoIterator<Item = (Vec<Symbol>, i64)>) -> Self {
        let mut sum = BTreeMap::new();
        for (symbols, coefficient) in terms {
            let total: &mut i64 = sum.entry(symbols).or_default();
            *total = total.saturating_add(coefficient).max(-i64::MAX);
        }
        sum.retain(|_, coefficient| *coefficient != 0);
        Self(sum)
    }

    /// The number of passes of nested loops, in a form that does not depend on what their counters are called.
    pub fn passes(loops: &[Clause]) -> Self {
        let unused = (0..usize::MAX).rev().filter(|&number| !loops.iter().any(|clause| clause.mentions(number)));
        let renamed: Vec<Clause> = loops
            .iter()
            .zip(unused)
            .map(|(clause, number)| Clause { name: "i".into(), number, text: "a loop".into(), ..clause.clone() })
            .collect();
        let counters: Vec<_> = loops.iter().zip(&renamed).map(|(old, new)| (old.number, new.counter())).collect();
        Symbol::Passes(renamed.iter().map(|clause| clause.substituted(&counters)).collect()).into()
    }

    /// Whether it is nonnegative for all values of its sizes and counters.
    pub fn is_nonneg(&self) -> bool {
        let is_nonneg = |symbol: &Symbol| match symbol {
            Symbol::Of(Whole::Quotient | Whole::Min, a, b) => a.is_nonneg() && b.is_nonneg(),
            Symbol::Of(Whole::Max, a, b) => a.is_nonneg() || b.is_nonneg(),
            _ => true,
        };
        self.terms().all(|(symbols, coefficient)| coefficient > 0 && symbols.iter().all(is_nonneg))
    }

    pub fn terms(&self) -> impl DoubleEndedIterator<Item = (&[Symbol], i64)> {
        self.0.iter().map(|(symbols, &coefficient)| (symbols.as_slice(), coefficient))
    }

    pub fn as_integer(&self) -> Option<i64> {
        self.terms().try_fold(0, |_, (symbols, coefficient)| symbols.is_empty().then_some(coefficient))
    }

    /// The symbol, if it is only that.
    pub fn as_symbol(&self) -> Option<&Symbol> {
        match self.terms().collect::<Vec<_>>()[..] {
            [([symbol], 1)] => Some(symbol),
            _ => None,
        }
    }

    pub fn is_one(&self) -> bool {
        self.as_integer() == Some(1)
    }

    /// Whether a coefficient has reached the end of `i64`, where it is no longer exact.
    pub fn overflows(&self) -> bool {
        self.0.values().any(|coefficient| coefficient.abs() == i64::MAX)
    }

    /// With values in place of the named symbols that have these numbers. The last value for a number counts.
    pub fn substituted(&self, values: &[(usize, Self)]) -> Self {
        let of = |symbol: &Symbol| match symbol {
            Symbol::Named { number, .. } => values
                .iter()
                .rfind(|(key, _)| key == number)
                .map_or_else(|| symbol.clone().into(), |(_, value)| value.clone()),
            Symbol::Entry { name, input, path, position } => {
                let path = path.iter().map(|subscript| subscript.substituted(values)).collect();
                Symbol::Entry { name: name.clone(), input: *input, path, position: position.substituted(values) }.into()
            }
            Symbol::Of(operation, a, b) => operation.of(a.substituted(values), b.substituted(values)),
            Symbol::Passes(loops) => {
                Symbol::Passes(loops.iter().map(|clause| clause.substituted(values)).collect()).into()
            }
        };
        self.terms().fold(Self::default(), |sum, (symbols, coefficient)| {
            &sum + &symbols.iter().fold(Self::from(coefficient), |product, symbol| &product * &of(symbol))
        })
    }

    /// Whether it depends on the named symbol with this number.
    pub fn mentions(&self, wanted: usize) -> bool {
        self.0.keys().flatten().any(|symbol| match symbol {
            Symbol::Named { number, .. } => *number == wanted,
            Symbol::Entry { path, position, .. } => path.iter().chain([position]).any(|index| index.mentions(wanted)),
            Symbol::Of(_, a, b) => a.mentions(wanted) || b.mentions(wanted),
            Symbol::Passes(loops) => loops.iter().any(|clause| clause.mentions(wanted)),
        })
    }
}

impl Add for &Polynomial {
    type Output = Polynomial;

    fn add(self, other: Self) -> Polynomial {
        Polynomial::from_terms(self.0.clone().into_iter().chain(other.0.clone()))
    }
}

impl Sub for &Polynomial {
    type Output = Polynomial;

    fn sub(self, other: Self) -> Polynomial {
        self + &(other * &Polynomial::from(-1))
    }
}

impl Mul for &Polynomial {
    type Output = Polynomial;

    fn mul(self, other: Self) -> Polynomial {
        let pairs = self.terms().flat_map(|left| other.terms().map(move |right| (left, right)));
        Polynomial::from_terms(pairs.map(|((a, x), (b, y))| {
            let mut symbols = [a, b].concat();
            symbols.sort();
            (symbols, x.saturating_mul(y))
        }))
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named { name, .. } => formatter.write_str(name),
            Self::Entry { name, path, position, .. } => {
                formatter.write_str(name)?;
                path.iter().chain([position]).try_for_each(|subscript| write!(formatter, "[{subscript}]"))
            }
            Self::Of(operation, a, b) => {
                let [left, right] = [a, b].map(|operand| {
                    if operand.to_string().contains(' ') { format!("({operand})") } else { operand.to_string() }
                });
                match operation {
                    Whole::Quotient => write!(formatter, "({left} / {right})"),
                    Whole::Remainder => write!(formatter, "({left} % {right})"),
                    Whole::Min => write!(formatter, "min({a}, {b})"),
                    Whole::Max => write!(formatter, "max({a}, {b})"),
                }
            }
            Self::Passes(_) => formatter.write_str("the number of passes"),
        }
    }
}

impl fmt::Display for Polynomial {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut terms: Vec<_> = self.terms().collect();
        terms.sort_by_key(|&(symbols, coefficient)| (symbols.is_empty(), coefficient < 0));
        if terms.is_empty() {
            return formatter.write_str("0");
        }
        for (position, (symbols, coefficient)) in terms.into_iter().enumerate() {
            let sign = [["", "-"], [" + ", " - "]][usize::from(position > 0)][usize::from(coefficient < 0)];
            let factor = (coefficient.abs() != 1 || symbols.is_empty()).then(|| coefficient.abs().to_string());
            let factors: Vec<String> = factor.into_iter().chain(symbols.iter().map(ToString::to_string)).collect();
            write!(formatter, "{sign}{}", factors.join(" * "))?;
        }
        Ok(())
    }
}

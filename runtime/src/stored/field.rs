//! A solution's field as nested lists: a matrix by rows, and a complex number as its two parts.

use std::fmt;

use epigraph_methods::interface::stored::number::Number;
use epigraph_model::Passes;
use nalgebra::{Complex, DMatrix, DVector, Scalar};
use serde::de::{DeserializeSeed, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// A number, or a list of nests of one depth.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Nest {
    Number(Number),
    List(Vec<Nest>),
}

/// Reads a nest of this depth.
#[derive(Clone, Copy)]
pub(super) struct Depth(pub usize);

impl<'de> DeserializeSeed<'de> for Depth {
    type Value = Nest;

    fn deserialize<D: Deserializer<'de>>(self, format: D) -> Result<Nest, D::Error> {
        if self.0 == 0 { Number::deserialize(format).map(Nest::Number) } else { format.deserialize_seq(self) }
    }
}

impl<'de> Visitor<'de> for Depth {
    type Value = Nest;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "a list of {}numbers", "lists of ".repeat(self.0 - 1))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Nest, A::Error> {
        let items = std::iter::from_fn(|| list.next_element_seed(Self(self.0 - 1)).transpose());
        items.collect::<Result<_, _>>().map(Nest::List)
    }
}

/// The type of a field, or of its entries.
trait Nested: Sized {
    const DEPTH: usize;
    const MAY_BE_ABSENT: bool = false;

    fn to_nest(&self) -> Nest;

    fn from_nest(nest: Nest) -> Result<Self, &'static str>;
}

const WRONG_DEPTH: &str = "is nested to the wrong depth";

impl Nested for f64 {
    const DEPTH: usize = 0;

    fn to_nest(&self) -> Nest {
        Nest::Number(Number(*self))
    }

    fn from_nest(nest: Nest) -> Result<Self, &'static str> {
        if let Nest::Number(Number(number)) = nest { Ok(number) } else { Err(WRONG_DEPTH) }
    }
}

fn list<'a, T: Nested + 'a>(items: impl IntoIterator<Item = &'a T>) -> Nest {
    Nest::List(items.into_iter().map(T::to_nest).collect())
}

impl<T: Nested> Nested for Vec<T> {
    const DEPTH: usize = T::DEPTH + 1;

    fn to_nest(&self) -> Nest {
        list(self)
    }

    fn from_nest(nest: Nest) -> Result<Self, &'static str> {
        if let Nest::List(items) = nest { items.into_iter().map(T::from_nest).collect() } else { Err(WRONG_DEPTH) }
    }
}

/// A list of one or none.
impl<T: Nested> Nested for Option<T> {
    const DEPTH: usize = T::DEPTH + 1;

    fn to_nest(&self) -> Nest {
        list(self)
    }

    fn from_nest(nest: Nest) -> Result<Self, &'static str> {
        let mut items = Vec::from_nest(nest)?;
        if items.len() > 1 { Err("has several values: expected a list of one or none") } else { Ok(items.pop()) }
    }
}

impl Nested for Passes {
    const DEPTH: usize = 2;
    const MAY_BE_ABSENT: bool = true;

    fn to_nest(&self) -> Nest {
        let pass = |counters: &[usize]| counters.iter().map(|&counter| counter as f64).collect::<Vec<_>>().to_nest();
        Nest::List(self.iter().map(pass).collect())
    }

    fn from_nest(nest: Nest) -> Result<Self, &'static str> {
        let passes = DMatrix::<f64>::from_nest(nest)?.transpose();
        if passes.iter().any(|&counter| counter as usize as f64 != counter) {
            return Err("has a counter that is not a whole number");
        }
        Ok(Self::new(passes.iter().map(|&counter| counter as usize).collect(), passes.ncols()))
    }
}

impl Nested for Complex<f64> {
    const DEPTH: usize = 1;

    fn to_nest(&self) -> Nest {
        list([&self.re, &self.im])
    }

    fn from_nest(nest: Nest) -> Result<Self, &'static str> {
        match Vec::from_nest(nest)?[..] {
            [re, im] => Ok(Self::new(re, im)),
            _ => Err("has a complex number that is not a pair"),
        }
    }
}

impl<T: Nested + Scalar> Nested for DVector<T> {
    const DEPTH: usize = T::DEPTH + 1;

    fn to_nest(&self) -> Nest {
        list(self)
    }

    fn from_nest(nest: Nest) -> Result<Self, &'static str> {
        Vec::from_nest(nest).map(Self::from_vec)
    }
}

impl<T: Nested + Scalar> Nested for DMatrix<T> {
    const DEPTH: usize = T::DEPTH + 2;

    fn to_nest(&self) -> Nest {
        Nest::List(self.row_iter().map(|row| list(&row)).collect())
    }

    fn from_nest(nest: Nest) -> Result<Self, &'static str> {
        let rows = Vec::<Vec<T>>::from_nest(nest)?;
        let width = rows.first().map_or(0, Vec::len);
        if rows.iter().any(|row| row.len() != width) {
            return Err("has rows of different lengths");
        }
        Ok(Self::from_fn(rows.len(), width, |i, j| rows[i][j].clone()))
    }
}

/// A field of any type.
pub trait Field {
    /// How deep its lists go.
    fn depth(&self) -> usize;

    /// Whether an earlier version stored solutions without it.
    fn may_be_absent(&self) -> bool;

    /// Its stored form.
    fn save(&self) -> Nest;

    /// Takes the value of a stored form, or says what is wrong with that.
    fn load(&mut self, nest: Nest) -> Result<(), &'static str>;
}

impl<T: Nested> Field for T {
    fn depth(&self) -> usize {
        T::DEPTH
    }

    fn may_be_absent(&self) -> bool {
        T::MAY_BE_ABSENT
    }

    fn save(&self) -> Nest {
        self.to_nest()
    }

    fn load(&mut self, nest: Nest) -> Result<(), &'static str> {
        T::from_nest(nest).map(|value| *self = value)
    }
}

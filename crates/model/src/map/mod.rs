//! The map from params to the entries of the program.
//!
//! While a model is built, each constant that depends on a param is a [`Number`] that knows its slot. The
//! [`Recorder`] keeps the *computations* that make such numbers from others, and the *writes* that put them in the
//! program. A `set_` runs those that depend on its param again.
//!
//! Whatever the builder decided from a value, such as that a coefficient is zero and needs no entry, is a write that
//! only checks. If one fails, the model is built anew, which also words the error if there is one.

mod differential;
mod inverse;
mod jacobian;
mod matrix_rule;
mod number;
mod obstacles;
mod reach;
mod record;
mod replay;
mod rule;

use std::ops::Range;
use std::sync::Arc;

use faer::MatRef;

pub use differential::Place;
pub(super) use number::{Number, Params, Product, Slot, Strided};
pub use obstacles::{Cause, Obstacle};
pub(super) use record::Recorder;
pub(super) use rule::Rule;

use epigraph_linalg::{Groups, Rows};
use epigraph_program::Interval;

#[derive(Clone, Debug, Default)]
pub struct ParamMap {
    /// The inputs whose every use is in the map.
    recorded: Params,
    /// The inputs that have been changed, and so are worth a record of any size.
    changing: Params,
    /// The inputs that have derivatives, for which a coefficient that is zero is a coefficient still.
    tunable: Params,
    /// The inputs whose every entry has a place in the program.
    dense: Params,
    /// The inputs that conditions read.
    deciding: Params,
    computed: Vec<f64>,
    products: Vec<Product>,
    computations: Vec<Computation>,
    writes: Vec<Write>,
    forms: Vec<Form>,
    /// For each bit of [`Params`], the computations and then the writes that depend on it, counted as one list.
    schedule: Option<Groups<u32>>,
    /// Working space: sums, with the sizes of their terms.
    sums: Vec<f64>,
    sizes: Vec<f64>,
}

/// `count` numbers, of which each is made of one member of every product.
#[derive(Clone, Debug)]
struct Operands {
    products: Range<u32>,
    count: u32,
    params: Params,
}

#[derive(Clone, Debug)]
struct Computation {
    operation: Operation,
    operands: Operands,
    /// Where its results are among the computed numbers.
    first: u32,
}

#[derive(Clone, Debug)]
enum Operation {
    /// With the share of its terms under which it counts as zero.
    Sum(f64),
    /// A function of the first member of each product, with `count` results.
    Function(Rule),
    MatrixProduct(Box<[Window; 2]>),
}

/// A dense matrix of slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub corner: Slot,
    pub shape: (usize, usize),
    /// The distance from one stored column to the next.
    pub height: usize,
    pub is_transposed: bool,
}

impl Window {
    /// The matrix, given the numbers from its corner on.
    fn view(self, values: &[f64]) -> MatRef<'_, f64> {
        let Self { shape: (rows, columns), height, .. } = self;
        match self.is_transposed {
            true => MatRef::from_column_major_slice_with_stride(values, columns, rows, height).transpose(),
            false => MatRef::from_column_major_slice_with_stride(values, rows, columns, height),
        }
    }
}

#[derive(Clone, Debug)]
struct Write {
    destination: Destination,
    operands: Operands,
}

/// Where neighbouring sums go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Destination {
    pub target: Target,
    /// The position of the first.
    pub first: usize,
    /// A sum under this share of its terms is their rounding, and counts as zero.
    pub residue: f64,
}

impl Destination {
    /// The residue of a check that only invalid data fails. Of one term it leaves all.
    const VALIDITY: f64 = f64::MIN_POSITIVE;

    pub(super) fn exact(target: Target, first: usize) -> Self {
        Self { target, first, residue: 0.0 }
    }
}

/// A list of numbers in the program.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Target {
    Costs,
    ObjectiveConstant,
    ObjectiveWeights,
    /// The entries of the rows, in constraints or in the arguments of functions.
    ConstraintEntries,
    ArgumentEntries,
    /// The weights of the outputs in curved rows.
    RowWeights,
    Offsets,
    /// Each gets the negated sum, which is a constant on the other side of its constraint.
    RowBounds(Sides),
    LowerBounds,
    /// The constant inputs of this term's kernel.
    KernelData(u32),
    /// The entries of this quadratic form's matrix.
    Form(u32),
    /// Nothing is written, and each sum must stay in this interval.
    Within(Interval),
    /// Coefficients that have no entries, by column, and so must stay zero. A derivative needs their places.
    Zeros(Holder),
}

/// What has coefficients.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Holder {
    /// Of variables, in this row.
    Entries(u32),
    /// Of outputs: in the objective, in this one of the curved rows, or in this row that has no others.
    Objective,
    CurvedRow(u32),
    StraightRow(u32),
    /// This row of this form.
    Form(u32, u32),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sides {
    Lower,
    Upper,
    Both,
}

/// The matrix of a quadratic form, with the terms that share it.
#[derive(Clone, Debug)]
struct Form {
    matrix: Arc<Rows>,
    /// Stands in for it in those terms while it is written, so that it is not copied.
    placeholder: Arc<Rows>,
    terms: Vec<usize>,
    params: Params,
}

/// The sum, or zero if it is only the rounding of terms of this size.
#[inline]
pub(super) fn without_residue(sum: f64, size: f64, residue: f64) -> f64 {
    if sum.abs() < residue * size { 0.0 } else { sum }
}

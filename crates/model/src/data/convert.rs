//! The Rust types that a model accepts as data.

use nalgebra::{Dim, Matrix, RawStorage};
#[cfg(not(target_os = "none"))]
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};

use super::{Converted, Entries, Sparse, Value};

/// A number.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a scalar in a model",
    note = "a scalar is an `f64`, an `f32` or an integer; declare a vector as `param v[n]` and a matrix as `param A[m, n]`"
)]
pub trait ScalarData {
    /// The nearest `f64`.
    fn to_f64(&self) -> f64;

    /// Whether it is rounded as an `f32` is, which promises then allow for.
    fn is_single_precision(&self) -> bool {
        false
    }
}

/// A size, or an entry of an `index`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a size or an index",
    note = "sizes and indices are `usize`"
)]
pub trait SizeData {
    /// The nearest `i64`.
    fn to_i64(&self) -> i64;
}

/// A switch.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a condition in a model",
    note = "a condition is a `bool`, or a comparison such as `n > 0`"
)]
pub trait FlagData {
    /// Whether it is on.
    fn to_bool(&self) -> bool;
}

impl FlagData for bool {
    fn to_bool(&self) -> bool {
        *self
    }
}

/// A list of numbers.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a vector in a model",
    note = "a vector is a slice, an array or a `Vec` of numbers, or a nalgebra vector or view; the features `ndarray` and `faer` add theirs"
)]
pub trait VectorData {
    /// Its entries, appended to `storage`, or what is wrong with it.
    ///
    /// # Errors
    /// If it turns out to be a matrix.
    fn to_vector(&self, storage: Vec<f64>) -> Result<Vec<f64>, String>;

    /// Whether its entries are rounded as an `f32` is, which promises then allow for.
    fn is_single_precision(&self) -> bool {
        false
    }
}

/// A table of numbers.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a matrix in a model",
    note = "a matrix is a nalgebra matrix or view, nested arrays or `Vec`s of rows, or a `nalgebra_sparse` CSC, CSR or COO matrix; the features `ndarray` and `faer` add theirs"
)]
pub trait MatrixData {
    /// Its entries, in the empty `storage` if it is dense, or what is wrong with it.
    ///
    /// # Errors
    /// If its rows differ in length.
    fn to_matrix(&self, storage: Vec<f64>) -> Converted;
}

/// A list of indices.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be an `index` in a model",
    note = "an index is a slice, an array or a `Vec` of `usize`"
)]
pub trait IndexData {
    /// Its entries.
    fn to_indices(&self) -> Vec<i64>;
}

pub(super) fn dense(rows: usize, columns: usize, values: Vec<f64>) -> Value {
    Value::new(rows, Some(columns), Entries::Dense(values))
}

pub(super) fn sparse(rows: usize, columns: usize, triplets: &[(u32, u32, f64)]) -> Converted {
    if rows.max(columns) > super::MOST_ENTRIES {
        return Err(format!("is {rows} × {columns}, which is too large"));
    }
    Ok(Value::new(rows, Some(columns), Entries::Sparse(Sparse::new(rows, columns, triplets))))
}

fn integers(values: Vec<i64>) -> Value {
    Value::new(values.len(), Some(1), Entries::Integers(values))
}

/// Takes a scalar `param`, or a number from the Rust scope.
pub fn scalar<T: ScalarData + ?Sized>(data: &T) -> Converted {
    Ok(dense(1, 1, vec![data.to_f64()]))
}

/// Takes a vector `param`.
pub fn vector<T: VectorData + ?Sized>(data: &T) -> Converted {
    vector_in(data, Vec::new())
}

pub fn vector_in<T: VectorData + ?Sized>(data: &T, storage: Vec<f64>) -> Converted {
    data.to_vector(storage).map(|values| dense(values.len(), 1, values).rounded(data.is_single_precision()))
}

/// Takes a matrix `param`.
pub fn matrix<T: MatrixData + ?Sized>(data: &T) -> Converted {
    data.to_matrix(Vec::new())
}

/// Takes a `dim`, or a size from the Rust scope.
pub fn size<T: SizeData + ?Sized>(data: &T) -> Converted {
    match data.to_i64() {
        negative @ ..0 => Err(format!("is {negative}: expected a size, which cannot be negative")),
        size => Ok(integers(vec![size])),
    }
}

/// Takes a `flag`, or a `bool` from the Rust scope.
pub fn flag(data: &(impl FlagData + ?Sized)) -> Converted {
    Ok(integers(vec![data.to_bool().into()]))
}

/// Takes an `index`.
pub fn index<T: IndexData + ?Sized>(data: &T) -> Converted {
    let indices = data.to_indices();
    match indices.iter().position(|&index| index < 0) {
        Some(at) => Err(format!("has {} at entry {at}: expected an index, which cannot be negative", indices[at])),
        None => Ok(integers(indices)),
    }
}

macro_rules! numbers {
    ($($number:ty)*) => {$(
        impl ScalarData for $number {
            #[inline]
            fn to_f64(&self) -> f64 {
                *self as f64
            }
        }
    )*};
}
numbers!(f64 i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

impl ScalarData for bool {
    #[inline]
    fn to_f64(&self) -> f64 {
        f64::from(*self)
    }
}

impl ScalarData for f32 {
    #[inline]
    fn to_f64(&self) -> f64 {
        f64::from(*self)
    }

    fn is_single_precision(&self) -> bool {
        true
    }
}

// `i32` is what an integer literal becomes when nothing else gives it a type.
macro_rules! sizes {
    ($($integer:ty)*) => {$(
        impl SizeData for $integer {
            fn to_i64(&self) -> i64 {
                i64::try_from(*self).unwrap_or(i64::MAX)
            }
        }
    )*};
}
sizes!(usize u8 u16 u32 u64 i32 i64);

/// Lets references and smart pointers stand for what they point to.
macro_rules! pointers {
    ($data:ident :: $method:ident $arguments:tt -> $output:ty $(, $query:ident)?) => {
        pointers!(@each $data, $method, $arguments, $output, [$($query)?], &T, &mut T, Box<T>, std::rc::Rc<T>, std::sync::Arc<T>);
    };
    (@each $data:ident, $method:ident, $arguments:tt, $output:ty, $query:tt, $($pointer:ty),*) => {
        $(pointers!(@one $data, $method, $arguments, $output, $query, $pointer);)*
    };
    (@one $data:ident, $method:ident, ($($storage:ident)?), $output:ty, [$($query:ident)?], $pointer:ty) => {
        #[diagnostic::do_not_recommend]
        impl<T: $data + ?Sized> $data for $pointer {
            fn $method(&self $(, $storage: Vec<f64>)?) -> $output {
                (**self).$method($($storage)?)
            }

            $(fn $query(&self) -> bool {
                (**self).$query()
            })?
        }
    };
}
pointers!(ScalarData::to_f64() -> f64, is_single_precision);
pointers!(SizeData::to_i64() -> i64);
pointers!(FlagData::to_bool() -> bool);
pointers!(VectorData::to_vector(storage) -> Result<Vec<f64>, String>, is_single_precision);
pointers!(MatrixData::to_matrix(storage) -> Converted);
pointers!(IndexData::to_indices() -> Vec<i64>);

/// Lets arrays and `Vec`s stand for slices.
macro_rules! lists {
    ($data:ident :: $method:ident ($($storage:ident)?) -> $output:ty, of $item:ident $(, $query:ident)?) => {
        #[diagnostic::do_not_recommend]
        impl<T: $item> $data for Vec<T> {
            fn $method(&self $(, $storage: Vec<f64>)?) -> $output {
                self.as_slice().$method($($storage)?)
            }

            $(fn $query(&self) -> bool {
                self.as_slice().$query()
            })?
        }

        #[diagnostic::do_not_recommend]
        impl<T: $item, const N: usize> $data for [T; N] {
            fn $method(&self $(, $storage: Vec<f64>)?) -> $output {
                self.as_slice().$method($($storage)?)
            }

            $(fn $query(&self) -> bool {
                self.as_slice().$query()
            })?
        }
    };
}
lists!(VectorData::to_vector(storage) -> Result<Vec<f64>, String>, of ScalarData, is_single_precision);
lists!(MatrixData::to_matrix(storage) -> Converted, of VectorData);
lists!(IndexData::to_indices() -> Vec<i64>, of SizeData);

impl<T: SizeData> IndexData for [T] {
    fn to_indices(&self) -> Vec<i64> {
        self.iter().map(T::to_i64).collect()
    }
}

impl<T: ScalarData> VectorData for [T] {
    fn to_vector(&self, mut storage: Vec<f64>) -> Result<Vec<f64>, String> {
        storage.extend(self.iter().map(T::to_f64));
        Ok(storage)
    }

    fn is_single_precision(&self) -> bool {
        self.first().is_some_and(T::is_single_precision)
    }
}

impl<T: VectorData> MatrixData for [T] {
    fn to_matrix(&self, mut storage: Vec<f64>) -> Converted {
        let (height, mut width) = (self.len(), None);
        for (index, row) in self.iter().enumerate() {
            // Each row passes through the end of the storage, on its way to its columns.
            let start = storage.len();
            storage = row.to_vector(storage)?;
            let length = storage.len() - start;
            let width = *width.get_or_insert(length);
            if length != width {
                return Err(format!("has {length} entries in row {index}: expected {width}, as in row 0"));
            }
            if index == 0 {
                storage.resize(height * width, 0.0);
                (0..width).rev().for_each(|column| storage[column * height] = storage[column]);
            } else {
                (0..width).for_each(|column| storage[index + column * height] = storage[start + column]);
                storage.truncate(start);
            }
        }
        Ok(Value::new(height, width, Entries::Dense(storage)).rounded(self.first().is_some_and(T::is_single_precision)))
    }
}

/// The entries of any table that is one row or one column, appended to `storage`.
pub(super) fn vector_of(
    shape: (usize, usize),
    entry: impl Fn(usize, usize) -> f64,
    storage: Vec<f64>,
) -> Result<Vec<f64>, String> {
    require_vector(shape).map(|()| by_columns(shape, entry, storage))
}

pub(super) fn require_vector(shape: (usize, usize)) -> Result<(), String> {
    match shape {
        (1, _) | (_, 1) => Ok(()),
        (rows, columns) => Err(format!("is a {rows} × {columns} matrix: expected a vector")),
    }
}

pub(super) fn by_columns(
    (rows, columns): (usize, usize),
    entry: impl Fn(usize, usize) -> f64,
    mut values: Vec<f64>,
) -> Vec<f64> {
    epigraph_linalg::pages::reserve(&mut values, rows * columns);
    for column in 0..columns {
        values.extend((0..rows).map(|row| entry(row, column)));
    }
    values
}

impl<T: ScalarData, R: Dim, C: Dim, S: RawStorage<T, R, C>> VectorData for Matrix<T, R, C, S> {
    fn to_vector(&self, storage: Vec<f64>) -> Result<Vec<f64>, String> {
        vector_of(self.shape(), |i, j| self[(i, j)].to_f64(), storage)
    }

    fn is_single_precision(&self) -> bool {
        !self.is_empty() && self[(0, 0)].is_single_precision()
    }
}

impl<T: ScalarData, R: Dim, C: Dim, S: RawStorage<T, R, C>> MatrixData for Matrix<T, R, C, S> {
    fn to_matrix(&self, storage: Vec<f64>) -> Converted {
        let entries = by_columns(self.shape(), |i, j| self[(i, j)].to_f64(), storage);
        Ok(dense(self.nrows(), self.ncols(), entries).rounded(self.is_single_precision()))
    }
}

/// Lets nalgebra's geometric types stand for their coordinates.
macro_rules! coordinates {
    ($([$($generics:tt)*] $holder:ty: |$this:ident| $coordinates:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> VectorData for $holder {
            fn to_vector(&self, storage: Vec<f64>) -> Result<Vec<f64>, String> {
                let $this = self;
                VectorData::to_vector($coordinates, storage)
            }

            fn is_single_precision(&self) -> bool {
                let $this = self;
                VectorData::is_single_precision($coordinates)
            }
        }
    )*};
}
coordinates! {
    [T: ScalarData + nalgebra::Scalar, const D: usize] nalgebra::Point<T, D>: |point| &point.coords;
    [T: VectorData] nalgebra::Unit<T>: |unit| unit.as_ref();
}

#[diagnostic::do_not_recommend]
impl<T: ScalarData + nalgebra::Scalar, const D: usize> MatrixData for nalgebra::Rotation<T, D> {
    fn to_matrix(&self, storage: Vec<f64>) -> Converted {
        self.matrix().to_matrix(storage)
    }
}

#[cfg(not(target_os = "none"))]
macro_rules! sparse {
    ($($matrix:ident)*) => {$(
        impl<T: ScalarData + nalgebra::Scalar> MatrixData for $matrix<T> {
            fn to_matrix(&self, _: Vec<f64>) -> Converted {
                let mut triplets = epigraph_linalg::pages::with_capacity(self.nnz());
                triplets.extend(self.triplet_iter().map(|(i, j, value)| (i as u32, j as u32, value.to_f64())));
                let is_single = self.values().first().is_some_and(T::is_single_precision);
                Ok(sparse(self.nrows(), self.ncols(), &triplets)?.rounded(is_single))
            }
        }
    )*};
}
#[cfg(not(target_os = "none"))]
sparse!(CscMatrix CsrMatrix CooMatrix);

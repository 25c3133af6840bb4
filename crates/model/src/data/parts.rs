//! Lists and complex data. Their real parts, all of one shape, lie side by side in one wide matrix.

use nalgebra::{Complex, Dim, Matrix, RawStorage};
#[cfg(not(target_os = "none"))]
use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};

use super::convert::{dense, require_vector, sparse};
use super::{Converted, Entries, IndexData, MOST_ENTRIES, MatrixData, Piece, ScalarData, Value, VectorData};

/// How many parts a wide matrix has: one for each item, or a real and then an imaginary one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Grouping {
    /// The length, if it is a list.
    pub count: Option<usize>,
    pub is_complex: bool,
}

impl Grouping {
    pub(crate) fn parts_of_item(self) -> usize {
        1 + usize::from(self.is_complex)
    }

    pub fn parts(self) -> usize {
        self.count.unwrap_or(1) * self.parts_of_item()
    }

    /// How the model would write the item that a part belongs to.
    pub fn item(self, name: &str, part: usize) -> String {
        self.count.map_or_else(|| name.into(), |_| format!("{name}[{}]", part / self.parts_of_item()))
    }
}

impl Value {
    /// The columns of one part.
    pub fn width(&self) -> Option<usize> {
        self.columns?.checked_div(self.grouping.parts())
    }

    fn side_by_side(parts: &[Self], grouping: Grouping) -> Converted {
        let Some(first) = parts.first() else { return Ok(Self { grouping, ..dense(0, 0, Vec::new()) }) };
        let shape = |part: &Self| part.width().map_or("empty".into(), |width| format!("{} × {width}", part.rows));
        if let Some(odd) = parts.iter().position(|part| (part.rows, part.columns) != (first.rows, first.columns)) {
            return Err(format!("is {} in item {odd}: expected {}, as in item 0", shape(&parts[odd]), shape(first)));
        }
        let width = first.columns.unwrap_or(0);
        let open_claims = parts.iter().flat_map(|part| part.open_claims.clone()).collect();
        let whole = if parts.iter().all(|part| matches!(part.entries, Entries::Dense(_))) {
            dense(first.rows, width * parts.len(), parts.iter().flat_map(Self::numbers).copied().collect())
        } else {
            let mut triplets = Vec::new();
            for (k, part) in parts.iter().enumerate().take_while(|(k, _)| k * width <= MOST_ENTRIES) {
                part.for_each(|i, j, entry| triplets.push((i as u32, (k * width + j) as u32, entry)));
            }
            sparse(first.rows, width * parts.len(), &triplets)?
        };
        let is_single_precision = parts.iter().any(|part| part.is_single_precision);
        Ok(Self { columns: first.columns.and(whole.columns), grouping, is_single_precision, open_claims, ..whole })
    }

    /// Its items, or itself if it is no list.
    pub(super) fn items(&self) -> Result<Vec<Self>, String> {
        let count = self.grouping.count.unwrap_or(1);
        let (width, grouping) = (self.columns.unwrap_or(0) / count.max(1), Grouping { count: None, ..self.grouping });
        let items: Vec<Self> = if let Entries::Dense(entries) = &self.entries {
            let size = self.rows * width;
            (0..count).map(|k| dense(self.rows, width, entries[k * size..][..size].to_vec())).collect()
        } else {
            let mut triplets = vec![Vec::new(); count];
            self.for_each(|i, j, entry| triplets[j / width].push((i as u32, (j % width) as u32, entry)));
            triplets.iter().map(|item| sparse(self.rows, width, item)).collect::<Result<_, _>>()?
        };
        let items = items.into_iter().map(|item| item.rounded(self.is_single_precision));
        Ok(items.map(|item| Self { grouping, columns: self.columns.and(item.columns), ..item }).collect())
    }

    pub(super) fn of_items(items: &[Self], grouping: Grouping) -> Converted {
        if grouping.count.is_none() { Ok(items[0].clone()) } else { Self::side_by_side(items, grouping) }
    }
}

/// A number of a `complex` or `hermitian` param.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot be a complex number in a model")]
pub trait ComplexScalar {
    /// Its real and its imaginary part.
    fn to_parts(&self) -> [f64; 2];

    /// Whether they are rounded as an `f32` is, which promises then allow for.
    fn has_single_precision_parts(&self) -> bool {
        false
    }
}

impl<T: ScalarData> ComplexScalar for Complex<T> {
    fn to_parts(&self) -> [f64; 2] {
        [self.re.to_f64(), self.im.to_f64()]
    }

    fn has_single_precision_parts(&self) -> bool {
        self.re.is_single_precision()
    }
}

macro_rules! reals {
    ($($number:ty)*) => {$(
        impl ComplexScalar for $number {
            fn to_parts(&self) -> [f64; 2] {
                [self.to_f64(), 0.0]
            }

            fn has_single_precision_parts(&self) -> bool {
                self.is_single_precision()
            }
        }
    )*};
}
reals!(f64 f32 i32 i64 usize);

/// What a param holds, if that is not one real scalar, vector or matrix: its rank, or a list of such.
pub mod kind {
    /// Real numbers with this many indices.
    #[derive(Debug)]
    pub struct Real<const RANK: usize>;
    /// Complex numbers with this many indices.
    #[derive(Debug)]
    pub struct Complex<const RANK: usize>;
    /// A list of indices.
    #[derive(Debug)]
    pub struct Indices;
    /// A list of that kind.
    #[derive(Debug)]
    pub struct List<K>(K);
}

/// Data of this [`kind`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not fit the declaration of this param",
    note = "a list is a slice, an array or a `Vec` of vectors or matrices, and complex data holds `nalgebra::Complex<f64>`"
)]
pub trait Data<K> {
    /// Its parts, or what is wrong with them.
    ///
    /// # Errors
    /// If they differ in shape.
    fn to_value(&self) -> Converted;

    /// Visits its lists and items in order. A dense real item passes through the empty `space`.
    ///
    /// # Errors
    /// If an item is malformed.
    fn walk(&self, _space: &mut Vec<f64>, visit: &mut dyn FnMut(Piece<'_>)) -> Result<(), String> {
        self.to_value().map(|item| visit(Piece::Item(&item)))
    }
}

/// Visits an item, and takes its storage back.
fn lend(item: Converted, space: &mut Vec<f64>, visit: &mut dyn FnMut(Piece<'_>)) -> Result<(), String> {
    let item = item?;
    visit(Piece::Item(&item));
    *space = item.into_storage();
    Ok(())
}

/// Takes a list, or complex data.
pub fn compound<K, T: Data<K> + ?Sized>(data: &T) -> Converted {
    data.to_value()
}

impl<T: VectorData + ?Sized> Data<kind::Real<1>> for T {
    fn to_value(&self) -> Converted {
        super::vector(self)
    }

    fn walk(&self, space: &mut Vec<f64>, visit: &mut dyn FnMut(Piece<'_>)) -> Result<(), String> {
        lend(super::vector_in(self, core::mem::take(space)), space, visit)
    }
}

impl<T: MatrixData + ?Sized> Data<kind::Real<2>> for T {
    fn to_value(&self) -> Converted {
        super::matrix(self)
    }

    fn walk(&self, space: &mut Vec<f64>, visit: &mut dyn FnMut(Piece<'_>)) -> Result<(), String> {
        lend(self.to_matrix(core::mem::take(space)), space, visit)
    }
}

impl<T: IndexData + ?Sized> Data<kind::Indices> for T {
    fn to_value(&self) -> Converted {
        super::index(self)
    }
}

const COMPLEX: Grouping = Grouping { count: None, is_complex: true };

pub(super) fn complex<'a, T: ComplexScalar + 'a>(
    rows: usize,
    columns: usize,
    entry: impl Fn(usize, usize) -> &'a T,
) -> Value {
    let is_single = rows.min(columns) > 0 && entry(0, 0).has_single_precision_parts();
    from_parts(rows, columns, |i, j| entry(i, j).to_parts()).rounded(is_single)
}

fn from_parts(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> [f64; 2]) -> Value {
    let entries =
        (0..2 * columns).flat_map(|j| (0..rows).map(move |i| (i, j))).map(|(i, j)| entry(i, j % columns)[j / columns]);
    Value { grouping: COMPLEX, ..dense(rows, 2 * columns, entries.collect()) }
}

macro_rules! scalars {
    ($($number:ty),*) => {$(
        impl Data<kind::Complex<0>> for $number {
            fn to_value(&self) -> Converted {
                Ok(complex(1, 1, |_, _| self))
            }
        }
    )*};
}
scalars!(Complex<f64>, Complex<f32>, f64, f32, i32, i64, usize);

impl<T: ComplexScalar> Data<kind::Complex<1>> for [T] {
    fn to_value(&self) -> Converted {
        Ok(complex(self.len(), 1, |i, _| &self[i]))
    }
}

impl<T: Data<kind::Complex<1>>> Data<kind::Complex<2>> for [T] {
    fn to_value(&self) -> Converted {
        let rows = self.iter().map(T::to_value).collect::<Result<Vec<_>, _>>()?;
        let width = rows.first().map_or(0, |row| row.rows);
        if let Some(odd) = rows.iter().position(|row| row.rows != width) {
            return Err(format!("has {} entries in row {odd}: expected {width}, as in row 0", rows[odd].rows));
        }
        let value = from_parts(rows.len(), width, |i, j| [j, width + j].map(|at| rows[i].numbers()[at]));
        let value = value.rounded(rows.iter().any(|row| row.is_single_precision));
        Ok(Value { columns: value.columns.filter(|_| !rows.is_empty()), ..value })
    }
}

impl<T: ComplexScalar, R: Dim, C: Dim, S: RawStorage<T, R, C>> Data<kind::Complex<1>> for Matrix<T, R, C, S> {
    fn to_value(&self) -> Converted {
        require_vector(self.shape()).map(|()| complex(self.len(), 1, |i, _| &self[i]))
    }
}

impl<T: ComplexScalar, R: Dim, C: Dim, S: RawStorage<T, R, C>> Data<kind::Complex<2>> for Matrix<T, R, C, S> {
    fn to_value(&self) -> Converted {
        Ok(complex(self.nrows(), self.ncols(), |i, j| &self[(i, j)]))
    }
}

#[cfg(not(target_os = "none"))]
pub(super) fn sparse_complex<'a, T: ComplexScalar + 'a>(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, &'a T)>,
) -> Converted {
    let mut entries = entries.peekable();
    let is_single = entries.peek().is_some_and(|(_, _, first)| first.has_single_precision_parts());
    let entries = entries.map(|(i, j, entry)| (i, j, entry.to_parts()));
    let (real, imaginary): (Vec<_>, Vec<_>) =
        entries.map(|(i, j, [re, im])| ((i as u32, j as u32, re), (i as u32, j as u32, im))).unzip();
    let parts = [sparse(rows, columns, &real)?, sparse(rows, columns, &imaginary)?];
    Ok(Value::side_by_side(&parts, COMPLEX)?.rounded(is_single))
}

#[cfg(not(target_os = "none"))]
macro_rules! sparse_matrices {
    ($($matrix:ident)*) => {$(
        impl<T: ComplexScalar + nalgebra::Scalar> Data<kind::Complex<2>> for $matrix<T> {
            fn to_value(&self) -> Converted {
                sparse_complex(self.nrows(), self.ncols(), self.triplet_iter())
            }
        }
    )*};
}
#[cfg(not(target_os = "none"))]
sparse_matrices!(CscMatrix CsrMatrix CooMatrix);

impl<K, T: Data<K>> Data<kind::List<K>> for [T] {
    fn to_value(&self) -> Converted {
        let each = |(k, item): (usize, &T)| item.to_value().map_err(|cause| format!("has an item {k} that {cause}"));
        let items = self.iter().enumerate().map(each).collect::<Result<Vec<_>, _>>()?;
        let is_complex = items.iter().any(|item| item.grouping.is_complex);
        Value::side_by_side(&items, Grouping { count: Some(items.len()), is_complex })
    }

    fn walk(&self, space: &mut Vec<f64>, visit: &mut dyn FnMut(Piece<'_>)) -> Result<(), String> {
        visit(Piece::List(self.len()));
        self.iter()
            .enumerate()
            .try_for_each(|(k, item)| item.walk(space, visit).map_err(|cause| format!("has an item {k} that {cause}")))
    }
}

/// Lets references, arrays and `Vec`s stand for what they hold.
macro_rules! holders {
    ($([$($generics:tt)*] $kind:ty;)*) => {$(
        holders!(@one [$($generics)*, T: ?Sized] $kind, &T, T);
        holders!(@one [$($generics)*, T] $kind, Vec<T>, [T]);
        holders!(@one [$($generics)*, T, const N: usize] $kind, [T; N], [T]);
    )*};
    (@one [$($generics:tt)*] $kind:ty, $holder:ty, $held:ty) => {
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Data<$kind> for $holder where $held: Data<$kind> {
            fn to_value(&self) -> Converted {
                <$held>::to_value(self)
            }

            fn walk(&self, space: &mut Vec<f64>, visit: &mut dyn FnMut(Piece<'_>)) -> Result<(), String> {
                <$held>::walk(self, space, visit)
            }
        }
    };
}
holders! {
    [K] kind::List<K>;
    [const RANK: usize] kind::Complex<RANK>;
}

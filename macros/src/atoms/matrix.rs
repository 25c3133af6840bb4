//! The small dense matrices that operations take as values.

use std::fmt;

use super::Axis;

/// Column by column. An operation on shapes that do not fit gives NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<f64>,
}

impl From<f64> for Matrix {
    fn from(value: f64) -> Self {
        Self::column(vec![value])
    }
}

impl Matrix {
    pub fn new(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self { rows, columns, entries: (0..rows * columns).map(|k| entry(k % rows, k / rows)).collect() }
    }

    pub fn column(entries: Vec<f64>) -> Self {
        Self { rows: entries.len(), columns: 1, entries }
    }

    /// A scalar has its value everywhere.
    pub fn at(&self, i: usize, j: usize) -> f64 {
        self.entries.get(if self.entries.len() == 1 { 0 } else { i + j * self.rows }).copied().unwrap_or(f64::NAN)
    }

    pub fn transposed(&self) -> Self {
        Self::new(self.columns, self.rows, |i, j| self.at(j, i))
    }

    pub fn map(&self, rule: impl Fn(f64) -> f64) -> Self {
        Self::new(self.rows, self.columns, |i, j| rule(self.at(i, j)))
    }

    /// Applies `rule` to the parts' entries at each position. Scalars broadcast.
    pub fn zip(parts: &[&Self], rule: impl Fn(&[f64]) -> f64) -> Self {
        let shaped = parts.iter().find(|part| part.entries.len() != 1);
        let (rows, columns) = shaped.map_or((1, 1), |part| (part.rows, part.columns));
        if parts.iter().any(|part| part.entries.len() != 1 && (part.rows, part.columns) != (rows, columns)) {
            return f64::NAN.into();
        }
        Self::new(rows, columns, |i, j| rule(&parts.iter().map(|part| part.at(i, j)).collect::<Vec<_>>()))
    }

    pub fn pair(&self, other: &Self, rule: impl Fn(f64, f64) -> f64) -> Self {
        Self::zip(&[self, other], |entries| rule(entries[0], entries[1]))
    }

    pub fn sum(&self) -> f64 {
        self.entries.iter().sum()
    }

    pub fn sorted(mut self) -> Self {
        self.entries.sort_by(f64::total_cmp);
        self
    }

    pub fn nonnegative(&self) -> Option<&Self> {
        self.entries.iter().all(|&entry| entry >= 0.0).then_some(self)
    }

    /// With `axis` turned to the rows. Doing so twice undoes it.
    pub fn along(self, axis: Axis) -> Self {
        if axis == Axis::Rows { self } else { self.transposed() }
    }

    /// The rows `start..end`, or those columns.
    pub fn window(self, axis: Axis, start: usize, end: usize) -> Option<Self> {
        let turned = self.along(axis);
        (start <= end && end <= turned.rows)
            .then(|| Self::new(end - start, turned.columns, |i, j| turned.at(start + i, j)).along(axis))
    }

    /// A row of one result for each column.
    pub fn by_columns(&self, rule: impl Fn(&[f64]) -> f64) -> Self {
        Self::new(1, self.columns, |_, j| rule(&self.entries[j * self.rows..][..self.rows]))
    }

    pub fn times(&self, other: &Self) -> Self {
        if self.columns != other.rows {
            return f64::NAN.into();
        }
        Self::new(self.rows, other.columns, |i, j| (0..self.columns).map(|k| self.at(i, k) * other.at(k, j)).sum())
    }

    /// The parts, one below another.
    pub fn stacked(parts: &[Self]) -> Self {
        let columns = parts.iter().map(|part| part.columns).max().unwrap_or(1);
        if parts.iter().any(|part| part.columns != columns && part.rows > 0) {
            return f64::NAN.into();
        }
        let entries: Vec<f64> = parts.iter().flat_map(|part| part.transposed().entries).collect();
        Self { rows: columns, columns: parts.iter().map(|part| part.rows).sum(), entries }.transposed()
    }

    /// The eigenvalues, and the eigenvectors as columns, by Jacobi's rotations. `None` unless it is symmetric.
    pub fn eigen(&self) -> Option<(Vec<f64>, Self)> {
        const SWEEPS: usize = 10;
        let order = self.rows;
        let size = largest(&self.map(f64::abs).entries);
        let is_mirrored = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * size;
        self.entries.iter().zip(&self.transposed().entries).all(is_mirrored).then_some(())?;
        let (mut rotated, mut vectors) = (self.clone(), Self::new(order, order, |i, j| f64::from(i == j)));
        for (p, q) in (0..SWEEPS).flat_map(|_| (0..order).flat_map(|p| (0..p).map(move |q| (p, q)))) {
            if rotated.at(p, q).abs() > f64::EPSILON * (rotated.at(p, p).abs() + rotated.at(q, q).abs()) {
                let (sine, cosine) =
                    (0.5 * (2.0 * rotated.at(p, q) / (rotated.at(p, p) - rotated.at(q, q))).atan()).sin_cos();
                let turn = |matrix: &Self| {
                    Self::new(order, order, |i, j| match j {
                        _ if j == p => cosine * matrix.at(i, p) + sine * matrix.at(i, q),
                        _ if j == q => cosine * matrix.at(i, q) - sine * matrix.at(i, p),
                        _ => matrix.at(i, j),
                    })
                };
                (rotated, vectors) = (turn(&turn(&rotated).transposed()), turn(&vectors));
            }
        }
        Some(((0..order).map(|i| rotated.at(i, i)).collect(), vectors))
    }

    /// The same, for a matrix that is clearly positive definite.
    pub fn definite_eigen(&self) -> Option<(Vec<f64>, Self)> {
        self.eigen().filter(|(values, _)| values.iter().all(|&value| value > 1e-9 * largest(values)))
    }

    /// By Gauss-Jordan elimination, for a square matrix that is clearly regular.
    pub fn inverse(&self) -> Option<Self> {
        let (order, size) = (self.rows, largest(&self.map(f64::abs).entries));
        let mut both =
            Self::new(order, 2 * order, |i, j| if j < order { self.at(i, j) } else { f64::from(i + order == j) });
        for k in 0..order {
            let best = (k..order).max_by(|&a, &b| both.at(a, k).abs().total_cmp(&both.at(b, k).abs()))?;
            let pivot = Some(both.at(best, k)).filter(|pivot| pivot.abs() > 1e-12 * size)?;
            both = Self::new(order, 2 * order, |i, j| {
                let (scaled, source) = (both.at(best, j) / pivot, if i == best { k } else { i });
                if i == k { scaled } else { both.at(source, j) - both.at(source, k) * scaled }
            });
        }
        both.window(Axis::Columns, order, 2 * order)
    }

    /// The lower factor of a matrix that is positive definite.
    pub fn cholesky_factor(&self) -> Option<Self> {
        self.eigen()?;
        let mut factor = self.map(|_| 0.0);
        for (i, j) in (0..self.rows).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let rest = self.at(i, j) - (0..j).map(|k| factor.at(i, k) * factor.at(j, k)).sum::<f64>();
            factor.entries[i + j * self.rows] =
                if i == j { (rest > 0.0).then(|| rest.sqrt())? } else { rest / factor.at(j, j) };
        }
        Some(factor)
    }

    /// With some zeros among them.
    pub fn singular_values(&self) -> Option<Vec<f64>> {
        let (m, order) = (self.rows, self.rows + self.columns);
        let mirrored =
            Self::new(order, order, |i, j| if (i < m) == (j < m) { 0.0 } else { self.at(i.min(j), i.max(j) - m) });
        Some(mirrored.eigen()?.0.into_iter().map(|value| value.max(0.0)).collect())
    }
}

pub fn largest(values: &[f64]) -> f64 {
    values.iter().copied().reduce(f64::max).unwrap_or(f64::NAN)
}

pub fn sum_of_largest(mut values: Vec<f64>, count: f64) -> f64 {
    values.sort_by(|a, b| b.total_cmp(a));
    let sum = values.iter().zip(0..).map(|(value, rank)| value * (count - f64::from(rank)).clamp(0.0, 1.0)).sum();
    if count >= 0.0 { sum } else { f64::NAN }
}

/// Six significant digits.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse::<f64>().map_or(value, |parsed| parsed + 0.0)
}

impl fmt::Display for Matrix {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list =
            |entries: &[f64]| entries.iter().map(|&entry| rounded(entry).to_string()).collect::<Vec<_>>().join(", ");
        match (self.rows, self.columns) {
            (1, 1) => formatter.write_str(&list(&self.entries)),
            (_, 0 | 1) => write!(formatter, "[{}]", list(&self.entries)),
            _ => write!(
                formatter,
                "[{}]",
                self.transposed().entries.chunks(self.columns).map(list).collect::<Vec<_>>().join("; ")
            ),
        }
    }
}

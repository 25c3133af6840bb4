//! The operations that expressions refer to, and their expansion into rows.

use std::ops::Range;

use super::expr::{Expr, Source, Store};
use crate::data::{Entries, Sparse, Value};
use crate::linalg::{RowBuffer, Rows};
use crate::program::kernel::packed;

/// An affine operation. Its operands have the shapes that it needs.
#[derive(Clone, Debug)]
pub(super) enum Node {
    Sum(Expr, Expr),
    /// Entry by entry; the first is constant.
    Scaled(Expr, Expr),
    /// The matrix product; the first is constant.
    Product(Expr, Expr),
    /// The Kronecker product; one is constant.
    Kronecker(Expr, Expr),
    Broadcast(Expr),
    Total(Expr),
    Reshaped {
        inner: Expr,
        height: usize,
    },
    /// These entries of `parts`, one below another.
    Stacked(Range<usize>),
    DiagonalMatrix(Expr),
    Diagonal(Expr),
    /// Entries that are already expanded, column by column.
    Stored {
        first: usize,
        height: usize,
    },
}

/// One entry of an expression, expanded: a combination of variables and outputs, plus a constant.
#[derive(Clone, Debug, Default)]
pub(super) struct Affine {
    pub variables: RowBuffer,
    pub outputs: RowBuffer,
    pub constant: f64,
    /// The size of the terms that `constant` is the sum of.
    pub constant_size: f64,
}

impl Affine {
    pub(super) fn clear(&mut self) {
        self.variables.clear();
        self.outputs.clear();
        (self.constant, self.constant_size) = (0.0, 0.0);
    }

    pub(super) fn add_constant(&mut self, term: f64) {
        self.constant += term;
        self.constant_size += term.abs();
    }

    pub(super) fn is_constant(&mut self) -> bool {
        self.variables.compact().is_empty() && self.outputs.without_zeros().is_empty()
    }
}

/// A list of expanded entries.
#[derive(Clone, Debug, Default)]
pub(super) struct Expanded {
    variables: Rows,
    outputs: Rows,
    constants: Vec<f64>,
}

impl Expanded {
    pub(super) fn len(&self) -> usize {
        self.constants.len()
    }

    /// About how many numbers it holds.
    pub(super) fn size(&self) -> usize {
        self.variables.entry_count() + self.outputs.entry_count() + 7 * self.len()
    }

    pub(super) fn push(&mut self, entry: &mut Affine) {
        self.variables.push(entry.variables.compact());
        self.outputs.push(entry.outputs.without_zeros());
        self.constants.push(entry.constant);
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.variables.truncate(len);
        self.outputs.truncate(len);
        self.constants.truncate(len);
    }

    pub(super) fn add_to(&self, index: usize, weight: f64, sum: &mut Affine) {
        sum.variables.add_row(weight, self.variables.row(index));
        sum.outputs.add_row(weight, self.outputs.row(index));
        sum.add_constant(weight * self.constants[index]);
    }
}

/// A stack of everything that live expressions refer to.
#[derive(Debug)]
pub(super) struct Arena<'a> {
    pub inputs: &'a [Value],
    pub nodes: &'a mut Vec<Node>,
    pub parts: &'a mut Vec<Expr>,
    pub numbers: &'a mut Vec<f64>,
    pub sparse: &'a mut Vec<Sparse>,
    pub stored: &'a mut Expanded,
}

impl Arena<'_> {
    pub(super) fn node(&mut self, node: Node, curved: bool, rows: usize, columns: usize) -> Expr {
        self.nodes.push(node);
        Expr::whole(Source::Node { index: self.nodes.len() as u32 - 1, curved }, rows, columns)
    }

    /// The entries of `stored` from `first` on, as an expression: a constant, if they all are.
    pub(super) fn stored_since(&mut self, first: usize, rows: usize, columns: usize) -> Expr {
        let any = |part: &Rows| (first..part.len()).any(|index| part.row(index).len() > 0);
        let curved = any(&self.stored.outputs);
        if curved || any(&self.stored.variables) {
            return self.node(Node::Stored { first, height: rows }, curved, rows, columns);
        }
        let start = self.numbers.len();
        self.numbers.extend_from_slice(&self.stored.constants[first..]);
        self.stored.truncate(first);
        self.numbers_since(start, rows, columns)
    }

    /// The entries of `numbers` from `start` on, as an expression.
    pub(super) fn numbers_since(&mut self, start: usize, rows: usize, columns: usize) -> Expr {
        if (rows, columns) == (1, 1) {
            return Expr::number(self.numbers.pop().unwrap_or(0.0));
        }
        Expr::whole(Source::Dense { store: Store::Computed(start as u32), height: rows as u32 }, rows, columns)
    }

    pub(super) fn dense(&self, store: Store) -> &[f64] {
        match store {
            Store::Computed(start) => &self.numbers[start as usize..],
            Store::Input(input) => match &self.inputs[input as usize].entries {
                Entries::Dense(values) => values,
                _ => unreachable!("a dense source is made only of a dense input"),
            },
        }
    }

    pub(super) fn sparse(&self, store: Store) -> &Sparse {
        match store {
            Store::Computed(index) => &self.sparse[index as usize],
            Store::Input(input) => match &self.inputs[input as usize].entries {
                Entries::Sparse(sparse) => sparse,
                _ => unreachable!("a sparse source is made only of a sparse input"),
            },
        }
    }

    /// An entry of a constant.
    #[inline]
    pub(super) fn value(&self, constant: Expr, row: usize, column: usize) -> f64 {
        let (i, j) = constant.locate(row, column);
        match constant.source {
            Source::Number(value) => value,
            Source::Dense { store, height } => self.dense(store)[i + j * height as usize],
            Source::Sparse(store) => self.sparse(store).by_rows.row(i).get(j),
            _ => unreachable!("the macro has proved this constant"),
        }
    }

    /// Visits a constant's entries that are not zero, as `(row, column, value)`, in no fixed order.
    pub(super) fn for_each_nonzero(&self, constant: Expr, visit: &mut dyn FnMut(usize, usize, f64)) {
        match constant.source {
            Source::Number(0.0) => {}
            Source::Sparse(store) => {
                // Read along the axis with fewer lines, so that one row or column costs only its own entries.
                let flip = constant.columns() < constant.rows() && constant.columns() <= 1
                    || constant.transposed && constant.rows() > 1;
                let (view, sparse) = (if flip { constant.transpose() } else { constant }, self.sparse(store));
                let (i, j) = view.locate(0, 0);
                let (lines, first, start) =
                    if view.transposed { (sparse.by_columns(), j, i) } else { (&*sparse.by_rows, i, j) };
                for row in 0..view.rows() {
                    for (position, value) in lines.row(first + row).entries() {
                        match position.checked_sub(start).filter(|&column| column < view.columns()) {
                            Some(column) if flip => visit(column, row, value),
                            Some(column) => visit(row, column, value),
                            None => {}
                        }
                    }
                }
            }
            _ => {
                let entries =
                    constant.positions().map(|(row, column)| (row, column, self.value(constant, row, column)));
                entries.filter(|entry| entry.2 != 0.0).for_each(|(row, column, value)| visit(row, column, value));
            }
        }
    }

    /// Adds `weight` times an entry of `expr` to `sum`.
    pub(super) fn expand(&self, expr: Expr, row: usize, column: usize, weight: f64, sum: &mut Affine) {
        let (i, j) = expr.locate(row, column);
        let index = match expr.source {
            _ if weight == 0.0 => return,
            Source::Variables { first, height } => {
                return sum.variables.push(first as usize + i + j * height as usize, weight);
            }
            Source::Symmetric { first } => return sum.variables.push(first as usize + packed(i, j), weight),
            Source::Node { index, .. } => index as usize,
            _ => return sum.add_constant(weight * self.value(expr, row, column)),
        };
        match self.nodes[index] {
            Node::Sum(a, b) => {
                self.expand(a, i, j, weight, sum);
                self.expand(b, i, j, weight, sum);
            }
            Node::Scaled(factor, inner) => self.expand(inner, i, j, weight * self.value(factor, i, j), sum),
            Node::Product(matrix, inner) => self.expand_product(matrix.row_window(i, 1), inner, j, weight, sum),
            Node::Kronecker(a, b) => {
                let (outer, inner) = ((a, i / b.rows(), j / b.columns()), (b, i % b.rows(), j % b.columns()));
                let (factor, other) = if a.is_constant() { (outer, inner) } else { (inner, outer) };
                self.expand(other.0, other.1, other.2, weight * self.value(factor.0, factor.1, factor.2), sum);
            }
            Node::Broadcast(scalar) => self.expand(scalar, 0, 0, weight, sum),
            Node::Total(inner) => inner.positions().for_each(|(i, j)| self.expand(inner, i, j, weight, sum)),
            Node::Reshaped { inner, height } => {
                let flat = i + j * height;
                self.expand(inner, flat % inner.rows(), flat / inner.rows(), weight, sum);
            }
            Node::Stacked(ref parts) => {
                let mut i = i;
                for &part in &self.parts[parts.clone()] {
                    if i < part.rows() {
                        return self.expand(part, i, j, weight, sum);
                    }
                    i -= part.rows();
                }
            }
            Node::DiagonalMatrix(vector) => self.expand(vector, i, 0, if i == j { weight } else { 0.0 }, sum),
            Node::Diagonal(matrix) => self.expand(matrix, i, i, weight, sum),
            Node::Stored { first, height } => self.stored.add_to(first + i + j * height, weight, sum),
        }
    }

    /// Adds `weight` times the product of a constant row and a column of `inner`.
    fn expand_product(&self, row: Expr, inner: Expr, column: usize, weight: f64, sum: &mut Affine) {
        if let (Source::Dense { store, height }, Source::Variables { first, height: inner_height }) =
            (row.source, inner.source)
        {
            let (values, (start, _, step)) = (self.dense(store), row.strides(height));
            let (offset, down, across) = inner.strides(inner_height);
            let first = first as usize + offset + column * across;
            let (values, count) = (&values[start.min(values.len())..], row.columns());
            match (down, step) {
                (1, 1) => sum.variables.add_run(first, values[..count].iter().map(|value| weight * value)),
                (1, _) => sum.variables.add_run(first, (0..count).map(|k| weight * values[k * step])),
                _ => sum.variables.extend((0..count).map(|k| ((first + k * down) as u32, weight * values[k * step]))),
            }
        } else {
            self.for_each_nonzero(row, &mut |_, k, value| self.expand(inner, k, column, weight * value, sum));
        }
    }
}

//! The operations that expressions refer to, and their expansion into rows.

use std::ops::Range;

use epigraph_linalg::packed;

use super::entry::{Affine, Expanded, add_plain_run};
use super::expr::{Expr, Source, SparseStore, Store, Strides};
use super::map::{Number, Params, Product, Recorder, Slot, Strided};
use crate::data::{Entries, Sparse, Value};

/// An affine operation. Its operands have the shapes that it needs.
#[derive(Clone, Debug)]
pub(crate) enum Node {
    Sum(Expr, Expr),
    /// The second is not constant.
    Difference(Expr, Expr),
    /// Entry by entry; the first is constant.
    Scaled(Expr, Expr),
    /// The matrix product; the first is constant.
    Product(Expr, Expr),
    /// `left * diag(weights) * rightᵀ`; the two matrices are constant. As one operation it can write each entry as
    /// one run. The program holds just those entries, and a Schur complement finds the terms of rank one again.
    Weighted {
        left: Expr,
        weights: Expr,
        right: Expr,
    },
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
    /// The symmetric matrix that has this vector for its lower triangle, by rows.
    Mirrored(Expr),
    /// Neighbouring outputs of smooth functions, column by column.
    Outputs {
        first: usize,
        height: usize,
    },
    /// Entries that are already expanded, column by column.
    Stored {
        first: usize,
        height: usize,
    },
}

/// A stack of everything that live expressions refer to.
#[derive(Debug)]
pub(crate) struct Arena<'a> {
    pub inputs: &'a [Value],
    pub map: Recorder<'a>,
    pub nodes: Vec<Node>,
    pub parts: Vec<Expr>,
    /// The dense constants that depend on no recorded param.
    pub numbers: Vec<f64>,
    /// Each sparse constant. If it depends on params, it gives only the pattern, and the slot has the values.
    pub sparse: Vec<(Sparse, Option<Slot>)>,
    pub stored: Expanded,
    /// Working space for a row of a product.
    factors: Vec<(usize, Number)>,
}

impl<'a> Arena<'a> {
    pub(crate) fn new(inputs: &'a [Value], map: Recorder<'a>) -> Self {
        let (nodes, parts, numbers, sparse, stored, factors) = Default::default();
        Self { inputs, map, nodes, parts, numbers, sparse, stored, factors }
    }

    pub(crate) fn node(&mut self, node: Node, curved: bool, rows: usize, columns: usize) -> Expr {
        self.nodes.push(node);
        Expr::whole(Source::Node { index: self.nodes.len() as u32 - 1, curved }, rows, columns)
    }

    /// The entries of `numbers` from `start` on, as an expression.
    pub(crate) fn numbers_since(&mut self, start: usize, rows: usize, columns: usize) -> Expr {
        if (rows, columns) == (1, 1) {
            return Expr::number(self.numbers.pop().unwrap_or(0.0));
        }
        Expr::dense(Store::Temporary(start as u32), rows, columns)
    }

    pub(crate) fn dense(&self, store: Store) -> &[f64] {
        match store {
            Store::Temporary(start) => &self.numbers[start as usize..],
            Store::Kept(slot) => self.map.memory().from(slot),
        }
    }

    fn sparse(&self, store: SparseStore) -> (&Sparse, Option<Slot>) {
        match store {
            SparseStore::Computed(index) => {
                let (sparse, slot) = &self.sparse[index as usize];
                (sparse, *slot)
            }
            SparseStore::Input(input) => match &self.inputs[input as usize].entries {
                Entries::Sparse(sparse) => (sparse, Some(Slot::input(input as usize))),
                _ => unreachable!("a sparse source is made only of a sparse input"),
            },
        }
    }

    /// The inputs that a constant depends on.
    pub(crate) fn params(&self, constant: Expr) -> Params {
        match constant.source {
            Source::Number(Number { slot, .. }) | Source::Dense { store: Store::Kept(slot), .. } => slot.params(),
            Source::Sparse(store) => self.sparse(store).1.unwrap_or(Slot::ONE).params(),
            _ => Params::default(),
        }
    }

    /// An entry of a constant.
    #[inline]
    pub(crate) fn number(&self, constant: Expr, row: usize, column: usize) -> Number {
        let (i, j) = constant.locate(row, column);
        match constant.source {
            Source::Number(number) => number,
            Source::Dense { store: Store::Kept(slot), height } => self.map.number(slot.after(i + j * height as usize)),
            Source::Dense { store, height } => Number::plain(self.dense(store)[i + j * height as usize]),
            Source::Sparse(store) => {
                let (sparse, slot) = self.sparse(store);
                match (sparse.by_rows.locate(i, j, 1).0, slot) {
                    (None, _) => Number::plain(0.0),
                    (Some(position), Some(slot)) => self.map.number(slot.after(position)),
                    (Some(position), None) => Number::plain(sparse.by_rows.values()[position]),
                }
            }
            _ => unreachable!("the macro has proved this constant"),
        }
    }

    /// An entry's present value, for a check that the map repeats or for an error.
    pub(crate) fn peek(&self, constant: Expr, row: usize, column: usize) -> f64 {
        self.map.value(self.number(constant, row, column))
    }

    /// Visits a constant's entries as `(row, column, number)`, in no fixed order, without those that are zero for good.
    #[inline]
    pub(crate) fn for_each_entry(&self, constant: Expr, mut visit: impl FnMut(usize, usize, Number)) {
        match constant.source {
            _ if constant.is_zero() => {}
            Source::Sparse(store) => {
                // Read along the shorter axis, so that one row or column costs only its own entries.
                let flip = constant.columns() < constant.rows() && constant.columns() <= 1
                    || constant.transposed && constant.rows() > 1;
                let view = if flip { constant.transpose() } else { constant };
                let (sparse, slot) = self.sparse(store);
                let (i, j) = view.locate(0, 0);
                let (first, start) = if view.transposed { (j, i) } else { (i, j) };
                let values = slot.map_or(sparse.by_rows.values(), |slot| self.map.memory().from(slot));
                let followed = slot.filter(|slot| self.map.follows(slot.params()));
                for row in 0..view.rows() {
                    sparse.for_each_along(view.transposed, first + row, |index, position| {
                        let Some(column) = index.checked_sub(start).filter(|&column| column < view.columns()) else {
                            return;
                        };
                        let number = followed.map_or(Number::plain(values[position]), |slot| Number {
                            factor: 1.0,
                            slot: slot.after(position),
                        });
                        if flip { visit(column, row, number) } else { visit(row, column, number) }
                    });
                }
            }
            _ => {
                let entries =
                    constant.positions().map(|(row, column)| (row, column, self.number(constant, row, column)));
                entries
                    .filter(|(.., number)| number.factor != 0.0)
                    .for_each(|(row, column, number)| visit(row, column, number));
            }
        }
    }

    /// Adds a plain multiple of an entry of `expr` to `sum`.
    #[inline]
    pub(crate) fn expand(&mut self, expr: Expr, row: usize, column: usize, weight: f64, sum: &mut Affine) {
        self.expand_by(expr, row, column, Number::plain(weight), sum);
    }

    fn expand_by(&mut self, expr: Expr, row: usize, column: usize, weight: Number, sum: &mut Affine) {
        let (i, j) = expr.locate(row, column);
        let index = match expr.source {
            _ if weight.factor == 0.0 => return,
            Source::Variables { first, height } => {
                return sum.variables.add(first as usize + i + j * height as usize, weight, &self.map);
            }
            Source::Structured { first, order, structure } => {
                return match structure.place(order as usize, i, j) {
                    (_, 0.0) => (),
                    (unknown, sign) => sum.variables.add(first as usize + unknown, weight.scaled(sign), &self.map),
                };
            }
            Source::Node { index, .. } => index as usize,
            _ => return sum.constant.add(weight, self.number(expr, row, column), &self.map),
        };
        match self.nodes[index] {
            Node::Sum(a, b) => {
                self.expand_by(a, i, j, weight, sum);
                self.expand_by(b, i, j, weight, sum);
            }
            Node::Difference(a, b) => {
                self.expand_by(a, i, j, weight, sum);
                self.expand_by(b, i, j, weight.scaled(-1.0), sum);
            }
            Node::Scaled(factor, inner) => {
                self.expand_scaled(inner, (i, j), [weight, self.number(factor, i, j)], sum);
            }
            Node::Product(matrix, inner) => self.expand_product(matrix.row_window(i, 1), inner, j, weight, sum),
            Node::Weighted { left, weights, right } => {
                self.expand_weighted([left.row_window(i, 1), right.row_window(j, 1)], weights, weight, sum);
            }
            Node::Kronecker(a, b) => {
                let (outer, inner) = ((a, i / b.rows(), j / b.columns()), (b, i % b.rows(), j % b.columns()));
                let ((factor, k, l), (other, i, j)) = if a.is_constant() { (outer, inner) } else { (inner, outer) };
                self.expand_scaled(other, (i, j), [weight, self.number(factor, k, l)], sum);
            }
            Node::Broadcast(scalar) => self.expand_by(scalar, 0, 0, weight, sum),
            Node::Total(inner) => match self.as_scaled_variables(inner) {
                Some((factors, variables)) => (0..inner.columns()).for_each(|column| {
                    self.expand_product(factors.transpose().row_window(column, 1), variables, column, weight, sum);
                }),
                None => inner.positions().for_each(|(i, j)| self.expand_by(inner, i, j, weight, sum)),
            },
            Node::Reshaped { inner, height } => {
                let flat = i + j * height;
                self.expand_by(inner, flat % inner.rows(), flat / inner.rows(), weight, sum);
            }
            Node::Stacked(ref parts) => {
                let mut i = i;
                for part in parts.clone() {
                    let part = self.parts[part];
                    if i < part.rows() {
                        return self.expand_by(part, i, j, weight, sum);
                    }
                    i -= part.rows();
                }
            }
            Node::DiagonalMatrix(vector) if i == j => self.expand_by(vector, i, 0, weight, sum),
            Node::DiagonalMatrix(_) => {}
            Node::Diagonal(matrix) => self.expand_by(matrix, i, i, weight, sum),
            Node::Outputs { first, height } => sum.outputs.add(first + i + j * height, weight, &self.map),
            Node::Mirrored(triangle) => self.expand_by(triangle, packed(i, j), 0, weight, sum),
            Node::Stored { first, height } => self.stored.add_to(first + i + j * height, weight, sum, &mut self.map),
        }
    }

    #[inline]
    fn expand_scaled(&mut self, expr: Expr, (row, column): (usize, usize), [a, b]: [Number; 2], sum: &mut Affine) {
        let weight = self.map.times(a, b);
        self.expand_by(expr, row, column, weight, sum);
    }

    /// The two factors of an expression that is all of a constant times a block of variables, entry by entry.
    fn as_scaled_variables(&self, expr: Expr) -> Option<(Expr, Expr)> {
        let Source::Node { index, .. } = expr.source else { return None };
        let Node::Scaled(factors, inner) = self.nodes[index as usize] else { return None };
        let is_whole = !expr.transposed && expr.shape() == inner.shape() && expr.len() > 0;
        (is_whole && matches!(inner.source, Source::Variables { .. }) && !factors.is_sparse())
            .then_some((factors, inner))
    }

    /// Whether it is a window on a diagonal matrix, so that a product with it takes one term an entry.
    pub(crate) fn is_diagonal(&self, expr: Expr) -> bool {
        matches!(expr.source, Source::Node { index, .. } if matches!(self.nodes[index as usize], Node::DiagonalMatrix(_)))
    }

    /// The `right` and the `weights` of an expression that is `diag(weights) * rightᵀ`, for a constant `right`.
    pub(crate) fn as_weighted(&self, expr: Expr) -> Option<(Expr, Expr)> {
        let node = |operand: Expr| {
            if let Source::Node { index, .. } = operand.source { Some(&self.nodes[index as usize]) } else { None }
        };
        let &Node::Product(right, diagonal) = node(expr).filter(|_| expr.transposed)? else { return None };
        let &Node::DiagonalMatrix(weights) = node(diagonal)? else { return None };
        let count = weights.rows();
        (diagonal.shape() == (count, count) && expr.rows() == count)
            .then(|| (right.row_window(expr.locate(0, 0).0, expr.columns()), weights))
    }

    /// Where the numbers of a dense row are, if no `set_` follows them: their store, the first, and their distance.
    fn plain_row(&self, row: Expr) -> Option<(Store, usize, usize)> {
        let Source::Dense { store, height } = row.source else { return None };
        let Strides { start, across, .. } = row.strides(height);
        (!self.map.follows(self.params(row))).then_some((store, start, across))
    }

    /// Adds `weight` times the sum over `k` of the two rows' entries and that of `weights`.
    fn expand_weighted(&mut self, rows: [Expr; 2], weights: Expr, weight: Number, sum: &mut Affine) {
        if let ([Some(left), Some(right)], Source::Variables { first, height }, true) =
            (rows.map(|row| self.plain_row(row)), weights.source, weight.is_plain())
        {
            let [(a, a_step), (b, b_step)] =
                [left, right].map(|(store, start, step)| (&self.dense(store)[start..], step));
            let Strides { start: offset, down, .. } = weights.strides(height);
            let products = (0..weights.rows()).map(|k| weight.factor * (a[k * a_step] * b[k * b_step]));
            return sum.variables.push_run(first as usize + offset, down, products);
        }
        let mut factors = std::mem::take(&mut self.factors);
        factors.clear();
        self.for_each_entry(rows[0], |_, k, factor| factors.push((k, factor)));
        for &(k, factor) in &factors {
            let product = self.map.times(factor, self.number(rows[1], 0, k));
            self.expand_scaled(weights, (k, 0), [weight, product], sum);
        }
        self.factors = factors;
    }

    /// Adds `weight` times the product of a constant row and a column of `inner`.
    pub(crate) fn expand_product(&mut self, row: Expr, inner: Expr, column: usize, weight: Number, sum: &mut Affine) {
        if self.is_diagonal(inner) {
            let (i, j) = inner.locate(0, column);
            let k = if inner.transposed { i } else { j };
            if let Some((k, _)) = inner.position_of(k, k) {
                self.expand_scaled(inner, (k, column), [weight, self.number(row, 0, k)], sum);
            }
            return;
        }
        let Source::Variables { first, height } = inner.source else {
            let mut factors = std::mem::take(&mut self.factors);
            factors.clear();
            self.for_each_entry(row, |_, k, factor| factors.push((k, factor)));
            factors.iter().for_each(|&(k, factor)| self.expand_scaled(inner, (k, column), [weight, factor], sum));
            self.factors = factors;
            return;
        };
        let Strides { start: offset, down, across } = inner.strides(height);
        let (count, sum) = (row.columns(), &mut sum.variables);
        let first = first as usize + offset + column * across;
        match row.source {
            Source::Dense { store, height } => match (store, row.strides(height)) {
                (Store::Kept(slot), Strides { start, across: step, .. }) => {
                    let run = Strided { first: slot.after(start), step: step as u32 };
                    sum.add_run(first, down, count, Product::along(weight, run), &self.map);
                }
                (Store::Temporary(base), Strides { start, across: step, .. }) => {
                    let values = self.numbers.get(base as usize + start..).unwrap_or_default();
                    add_plain_run(first, down, (0..count).map(|k| values[k * step]), weight, sum, &mut self.map);
                }
            },
            Source::Number(factor) if weight.is_plain() && factor.is_plain() && factor.factor != 0.0 => {
                sum.push_run(first, down, std::iter::repeat_n(weight.factor * factor.factor, count));
            }
            _ => self.for_each_entry(row, |_, k, factor| match weight.is_plain() && factor.is_plain() {
                true => sum.push(first + k * down, weight.factor * factor.factor),
                false => sum.add_run(first + k * down, 1, 1, Product::of(weight, factor), &self.map),
            }),
        }
    }
}

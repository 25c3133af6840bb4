//! The affine operations. The macro has checked their shapes.

use epigraph_cones::semidefinite::entries;
use epigraph_linalg::triangle;

use super::arena::Node;
use super::builder::{Builder, Built};
use super::constant::Triplets;
use super::expr::{Axis, Expr, Source};
use super::map::Rule;
use crate::data::MOST_ENTRIES;

/// A sum with more terms than this gets a variable of its own rather than being repeated in many rows.
pub(crate) const LONG_ROW: usize = 16;

impl Builder<'_> {
    #[inline(always)]
    fn operation(&mut self, node: Node, operands: &[Expr], (rows, columns): (usize, usize)) -> Built<Expr> {
        self.check_size(rows.max(columns), 1)?;
        if operands.iter().all(|operand| operand.is_constant()) {
            return self.compute(node, rows, columns);
        }
        self.check_size(rows, columns)?;
        Ok(self.arena.node(node, operands.iter().any(|operand| operand.is_curved()), rows, columns))
    }

    /// Expands an expression once, for one that will be read many times.
    pub fn store(&mut self, expr: Expr) -> Built<Expr> {
        match expr.source {
            Source::Node { index, .. }
                if !matches!(self.arena.nodes[index as usize], Node::Stored { .. } | Node::Outputs { .. }) =>
            {
                self.entrywise(expr.shape(), |this, row, column| {
                    this.load(expr, row, column);
                    Ok(())
                })
            }
            _ => Ok(expr),
        }
    }

    /// An expression whose entries `rule` leaves in `entry`, column by column: a constant, if they all are.
    pub(crate) fn entrywise(
        &mut self,
        (rows, columns): (usize, usize),
        mut rule: impl FnMut(&mut Self, usize, usize) -> Built<()>,
    ) -> Built<Expr> {
        self.check_size(rows, columns)?;
        let first = self.arena.stored.len();
        for (row, column) in Expr::filled(0.0, rows, columns).positions() {
            rule(self, row, column)?;
            self.check_room(0)?;
            self.arena.stored.push(&mut self.entry, &mut self.arena.map);
        }
        let (has_variables, curved) = self.arena.stored.contents_since(first);
        if has_variables || curved || self.arena.stored.counts_zeros_since(first, &self.arena.map) {
            return Ok(self.arena.node(Node::Stored { first, height: rows }, curved, rows, columns));
        }
        let constant = self.tabulate((rows, columns), |this, row, column| {
            Ok(this.arena.stored.constant(first + row + column * rows, &mut this.arena.map))
        });
        self.arena.stored.truncate(first);
        constant
    }

    pub(crate) fn entry_is_long(&mut self) -> bool {
        self.entry.variables.compact().len() + self.entry.outputs.without_zeros().len() > LONG_ROW
    }

    /// Repeats a scalar to fill `shape`. Anything else has that shape already.
    #[inline(always)]
    pub(crate) fn broadcast(&mut self, expr: Expr, shape: (usize, usize)) -> Built<Expr> {
        if expr.shape() == shape { Ok(expr) } else { self.repeat(expr, shape) }
    }

    fn repeat(&mut self, expr: Expr, (rows, columns): (usize, usize)) -> Built<Expr> {
        if expr.is_constant() {
            return Ok(Expr::whole(Source::Number(self.arena.number(expr, 0, 0)), rows, columns));
        }
        let scalar = self.entrywise((1, 1), |this, _, _| {
            this.load(expr, 0, 0);
            if rows * columns > LONG_ROW && this.entry_is_long() { this.name_entry() } else { Ok(()) }
        })?;
        self.operation(Node::Broadcast(scalar), &[scalar], (rows, columns))
    }

    /// The shape that these expressions share, apart from the scalars among them.
    pub(crate) fn common_shape<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> (usize, usize) {
        exprs.into_iter().map(|expr| expr.shape()).find(|&shape| shape != (1, 1)).unwrap_or((1, 1))
    }

    /// Gives both one shape. It works in place, since a copy of a fresh handle makes the processor wait.
    #[inline(always)]
    pub(crate) fn align(&mut self, a: &mut Expr, b: &mut Expr) -> Built<()> {
        if a.shape() != b.shape() {
            let shape = Self::common_shape([&*a, &*b]);
            (*a, *b) = (self.broadcast(*a, shape)?, self.broadcast(*b, shape)?);
        }
        Ok(())
    }

    /// Zeros. The functions that `a` is made of have their rows, and so keep their domains.
    pub fn discard(&mut self, a: Expr) -> Built<Expr> {
        Ok(Expr::filled(0.0, a.rows(), a.columns()))
    }

    /// `a + b`.
    pub fn add(&mut self, mut a: Expr, mut b: Expr) -> Built<Expr> {
        self.align(&mut a, &mut b)?;
        self.operation(Node::Sum(a, b), &[a, b], a.shape())
    }

    /// `a - b`.
    pub fn subtract(&mut self, mut a: Expr, mut b: Expr) -> Built<Expr> {
        if b.is_constant() {
            let negated = self.negate(b)?;
            return self.add(a, negated);
        }
        self.align(&mut a, &mut b)?;
        self.operation(Node::Difference(a, b), &[a, b], a.shape())
    }

    /// `-a`.
    pub fn negate(&mut self, a: Expr) -> Built<Expr> {
        if a.is_constant() {
            return self.multiply(Expr::number(-1.0), a);
        }
        self.operation(Node::Scaled(Expr::filled(-1.0, a.rows(), a.columns()), a), &[a], a.shape())
    }

    /// `a .* b`, of which one is constant.
    pub fn multiply(&mut self, mut a: Expr, mut b: Expr) -> Built<Expr> {
        self.align(&mut a, &mut b)?;
        match (a.source, b.source) {
            (Source::Number(x), Source::Number(y)) => {
                Ok(Expr::whole(Source::Number(self.arena.map.times(x, y)), a.rows(), a.columns()))
            }
            _ if a.is_constant() => self.operation(Node::Scaled(a, b), &[a, b], a.shape()),
            _ => self.operation(Node::Scaled(b, a), &[a, b], a.shape()),
        }
    }

    /// `a ./ b`, for a constant `b`.
    pub fn divide(&mut self, mut a: Expr, mut b: Expr, text: &str) -> Built<Expr> {
        if let Some((row, column)) = b.positions().find(|&(row, column)| self.arena.peek(b, row, column) == 0.0) {
            return Err(self.fault(text, format_args!("there is a division by zero{}", position(b, row, column))));
        }
        if a.is_constant() && !a.is_sparse() {
            self.align(&mut a, &mut b)?;
            return self.tabulate(a.shape(), |this, i, j| {
                let operands = [a, b].map(|operand| this.arena.number(operand, i, j));
                Ok(this.arena.map.function(Rule::Quotient, &operands))
            });
        }
        let reciprocal = self.map(b, Rule::Reciprocal, &[])?;
        self.multiply(a, reciprocal)
    }

    /// The matrix product, of which one factor is constant.
    pub fn product(&mut self, a: Expr, b: Expr) -> Built<Expr> {
        if !a.is_constant() {
            return self.product(b.transpose(), a.transpose()).map(Expr::transpose);
        }
        // A record that is sure to outgrow its allowance is not begun.
        let term_count = a.len().saturating_mul(b.columns());
        if let Some((right, weights)) = self.arena.as_weighted(b).filter(|_| a.len() > 0 && b.len() > 0) {
            self.arena.map.affords(self.arena.params(a) | self.arena.params(right), term_count / 2);
            return self.operation(Node::Weighted { left: a, weights, right }, &[weights], (a.rows(), b.columns()));
        }
        if a.is_kept() && matches!(b.source, Source::Structured { .. }) {
            self.arena.map.affords(self.arena.params(a), term_count);
        }
        let b = if a.rows() > 1 && !self.arena.is_diagonal(b) { self.store(b)? } else { b };
        self.operation(Node::Product(a, b), &[a, b], (a.rows(), b.columns()))
    }

    /// The Kronecker product, of which one factor is constant.
    pub fn kronecker(&mut self, a: Expr, b: Expr) -> Built<Expr> {
        let (a, b) = (self.store(a)?, self.store(b)?);
        self.operation(Node::Kronecker(a, b), &[a, b], (a.rows() * b.rows(), a.columns() * b.columns()))
    }

    /// The full convolution of two vectors, of which one is constant.
    pub fn convolve(&mut self, a: Expr, b: Expr, text: &str) -> Built<Expr> {
        let (taps, signal) = if a.is_constant() { (a, b) } else { (b, a) };
        let (length, _) = self.sizes((a.rows() + b.rows()) as i64 - 1, 1, text)?;
        self.check_size(taps.rows(), signal.rows())?;
        self.arena.map.affords(self.arena.params(taps), taps.rows() * signal.rows());
        let mut triplets = Triplets::default();
        (0..signal.rows()).for_each(|shift| self.place(taps, &mut triplets, |i, _| (i + shift, shift)));
        let toeplitz = self.sparse_constant(length, signal.rows(), triplets);
        self.product(toeplitz, signal)
    }

    /// The sum of all entries.
    pub fn total(&mut self, a: Expr) -> Built<Expr> {
        if a.len() == 1 { Ok(a) } else { self.operation(Node::Total(a), &[a], (1, 1)) }
    }

    /// The sum of each column, as a row.
    pub fn column_sums(&mut self, a: Expr) -> Built<Expr> {
        self.product(Expr::filled(1.0, 1, a.rows()), a)
    }

    /// The running sums down each column.
    pub fn running_sums(&mut self, a: Expr) -> Built<Expr> {
        self.entrywise(a.shape(), |this, row, column| {
            if row == 0 {
                this.entry.clear();
            }
            this.arena.expand(a, row, column, 1.0, &mut this.entry);
            if this.entry_is_long() { this.name_entry() } else { Ok(()) }
        })
    }

    /// Each row less the one before it.
    pub fn differences(&mut self, a: Expr, text: &str) -> Built<Expr> {
        let Some(count) = a.rows().checked_sub(1) else {
            return Err(self.fault(text, format_args!("there are no entries: expected at least one")));
        };
        self.subtract(a.row_window(1, count), a.row_window(0, count))
    }

    /// The same entries, column by column, in another shape.
    pub fn reshape(&mut self, a: Expr, rows: i64, columns: i64, text: &str) -> Built<Expr> {
        let shape @ (rows, columns) = self.sizes(rows, columns, text)?;
        if shape == a.shape() {
            return Ok(a);
        }
        if let Source::Variables { first, height } = a.source
            && (a.transposed, a.rows()) == (false, height as usize)
        {
            let first = first + a.strides(height).start as u32;
            return Ok(Expr::whole(Source::Variables { first, height: rows as u32 }, rows, columns));
        }
        self.operation(Node::Reshaped { inner: a, height: rows }, &[a], shape)
    }

    /// The entries as one column.
    pub fn flatten(&mut self, a: Expr) -> Built<Expr> {
        if a.rows() == 1 {
            Ok(a.transpose())
        } else {
            self.reshape(a, a.len().min(MOST_ENTRIES + 1) as i64, 1, self.statement.name)
        }
    }

    /// The parts, joined along `axis`.
    pub fn stack(&mut self, parts: &[Expr], axis: Axis) -> Built<Expr> {
        let start = self.arena.parts.len();
        self.arena.parts.extend(parts.iter().map(|part| part.along(axis)));
        let placed = &self.arena.parts[start..];
        let shape = (placed.iter().map(|part| part.rows()).sum(), placed.first().map_or(0, |part| part.columns()));
        Ok(self.operation(Node::Stacked(start..start + parts.len()), parts, shape)?.along(axis))
    }

    /// The square matrix with a vector on its diagonal.
    pub fn diagonal_matrix(&mut self, vector: Expr) -> Built<Expr> {
        let vector = self.store(vector)?;
        self.operation(Node::DiagonalMatrix(vector), &[vector], (vector.rows(), vector.rows()))
    }

    /// The same as the factor of a product, which never writes it out.
    pub fn diagonal_factor(&mut self, vector: Expr) -> Built<Expr> {
        let vector = self.store(vector)?;
        if vector.is_constant() {
            return self.diagonal_matrix(vector);
        }
        Ok(self.arena.node(Node::DiagonalMatrix(vector), vector.is_curved(), vector.rows(), vector.rows()))
    }

    /// The symmetric matrix with the lower triangle of a square one, which is expanded once.
    pub(crate) fn store_lower_triangle(&mut self, a: Expr) -> Built<Expr> {
        let mut places = entries(a.rows());
        let lower = self.entrywise((triangle(a.rows()), 1), |this, _, _| {
            places.next().into_iter().for_each(|(i, j)| this.load(a, i, j));
            Ok(())
        })?;
        self.operation(Node::Mirrored(lower), &[lower], a.shape())
    }

    /// The diagonal of a square matrix.
    pub fn diagonal(&mut self, matrix: Expr) -> Built<Expr> {
        self.operation(Node::Diagonal(matrix), &[matrix], (matrix.rows(), 1))
    }

    /// A matrix with the same number everywhere.
    pub fn fill(&mut self, value: f64, rows: i64, columns: i64, text: &str) -> Built<Expr> {
        self.sizes(rows, columns, text).map(|(rows, columns)| Expr::filled(value, rows, columns))
    }

    /// One row or column.
    #[inline]
    pub fn pick(&mut self, a: Expr, axis: Axis, index: i64, text: &str) -> Built<Expr> {
        let turned = a.along(axis);
        match usize::try_from(index) {
            Ok(index) if index < turned.rows() => Ok(turned.row_window(index, 1).along(axis)),
            _ => Err(self.out_of_range(index, turned.rows(), text)),
        }
    }

    /// The rows or columns `start..end`.
    pub fn slice(&mut self, a: Expr, axis: Axis, start: i64, end: i64, text: &str) -> Built<Expr> {
        let turned = a.along(axis);
        if 0 <= start && start <= end && end <= turned.rows() as i64 {
            return Ok(turned.row_window(start as usize, (end - start) as usize).along(axis));
        }
        Err(self.fault(text, format_args!("the range is {start}..{end}: expected one within 0..{}", turned.rows())))
    }
}

/// Says which entry is meant, unless there is only one.
pub(crate) fn position(expr: Expr, row: usize, column: usize) -> String {
    match expr.shape() {
        (1, 1) => String::new(),
        (_, 1) => format!(" at entry {row}"),
        _ => format!(" at entry [{row}, {column}]"),
    }
}

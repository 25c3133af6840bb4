//! Matrix inequalities: the check of symmetry, and their cones, whole or by cliques.

use std::collections::HashSet;
use std::sync::Arc;

use epigraph_cones::chordal::{Cliques, LEAST_ORDER, Nonzero};
use epigraph_cones::kinds::semidefinite::SemidefiniteCone;
use epigraph_cones::semidefinite::{entries, packing_factor};
use epigraph_linalg::triangle;
use epigraph_program::Interval;

use super::builder::{Builder, Built};
use super::expr::{Expr, Source};
use super::layout::{Block, Multiplier};
use super::map::{Destination, Target};
use super::support::Places;
use crate::data::TOLERANCE;

/// From this order on, a block that is mostly distinct variables is worth making wholly so.
const LARGE_ORDER: usize = 10;
/// So is any block with an entry of this many variables, if they are not far fewer than the equalities would be.
const MANY_VARIABLES: usize = 100;

/// The entries of the lower triangle that need a look: all, unless these are known.
fn lower_places(order: usize, support: &Option<Places>) -> impl Iterator<Item = (usize, usize)> {
    support.iter().flatten().copied().chain(entries(if support.is_some() { 0 } else { order }))
}

impl Builder<'_> {
    fn sparse_support(&self, a: Expr) -> Option<Places> {
        (a.rows() >= LEAST_ORDER).then(|| self.arena.lower_support(a))?
    }

    /// The largest magnitude among `entry`'s coefficients, and that of its constant.
    fn entry_sizes(&mut self) -> [f64; 2] {
        [self.entry.variables.compact().largest_magnitude(), self.entry.constant.value.abs()]
    }

    /// Checks that a matrix equals its transpose, coefficient by coefficient. Unless it is sparse, it comes back expanded.
    pub(crate) fn symmetrical(&mut self, a: Expr, text: &str) -> Built<Expr> {
        let (support, mut sizes) = (self.sparse_support(a), [0.0_f64; 2]);
        self.check_size(if support.is_some() { 0 } else { a.rows() }, a.rows())?;
        let lower = if support.is_none() && matches!(a.source, Source::Node { .. }) {
            self.store_lower_triangle(a)?
        } else {
            a
        };
        for (i, j) in lower_places(a.rows(), &support) {
            self.load(lower, i, j);
            let [coefficients, constant] = self.entry_sizes();
            sizes = [sizes[0].max(coefficients), sizes[1].max(constant)];
            if !self.entry.constant.value.is_finite() {
                return Err(self.not_finite());
            }
        }
        for (i, j) in lower_places(a.rows(), &support).filter(|(i, j)| i != j) {
            self.load(lower, i, j);
            self.arena.expand(a, j, i, -1.0, &mut self.entry);
            if !self.entry.constant.value.is_finite() {
                return Err(self.not_finite());
            }
            // Half the tolerance of two mirrored terms is within the tolerance of the largest.
            let (residue, target) = (0.5 * TOLERANCE, Target::Within(Interval::point(0.0)));
            self.entry.variables.require_zero(&mut self.arena.map, residue);
            self.entry.constant.record(&mut self.arena.map, Destination { target, first: 0, residue });
            let [coefficients, constant] = self.entry_sizes();
            if coefficients > TOLERANCE * sizes[0] || constant > TOLERANCE * sizes[1] {
                let (how, hint) = match coefficients > TOLERANCE * sizes[0] {
                    true => ("in their variables".into(), "; a matrix variable may need `: symmetric`"),
                    false => (format!("by {constant}"), ""),
                };
                return Err(self.fault(
                    text,
                    format_args!("entries [{i}, {j}] and [{j}, {i}] differ {how}: expected a symmetric matrix{hint}"),
                ));
            }
        }
        Ok(lower)
    }

    /// Requires the symmetric matrix with this lower triangle to be semidefinite, by one cone. Returns its first row.
    pub(crate) fn semidefinite_cone(&mut self, a: Expr) -> Built<usize> {
        let (order, mut plain) = (a.rows(), Vec::new());
        self.check_size(order, order)?;
        self.check_room(8 * triangle(order))?;
        let (mut alone, mut longest) = (HashSet::new(), 0);
        for (i, j) in entries(order) {
            self.load(a, i, j);
            let count = self.entry.variables.compact().len();
            longest = longest.max(count);
            plain.push(
                count == 1 && matches!(*self.entry.variables.without_zeros(), [(column, _)] if alone.insert(column)),
            );
        }
        // The solver eliminates a block of distinct variables, at the price of one equality for each that is named here.
        let names = order >= LARGE_ORDER && 2 * alone.len() > plain.len()
            || longest > MANY_VARIABLES.max((plain.len() - alone.len()) / 2);
        let mut named = Vec::new();
        for ((i, j), _) in entries(order).zip(&plain).filter(|&(_, &is_plain)| names && !is_plain) {
            named.push(self.program.variable_count());
            self.load(a, i, j);
            self.name_entry()?;
        }
        let (first_row, mut named) = (self.program.rows.len(), named.into_iter());
        for ((i, j), is_plain) in entries(order).zip(plain) {
            self.entry.clear();
            match (!is_plain).then(|| named.next()).flatten() {
                Some(column) => self.entry.variables.push(column, packing_factor(i, j)),
                None => self.arena.expand(a, i, j, packing_factor(i, j), &mut self.entry),
            }
            self.add_cone_row()?;
        }
        self.program.add_cone(SemidefiniteCone(order), first_row);
        Ok(first_row)
    }

    /// The cliques of a sparse matrix, if they pay. Its other entries must then stay zero.
    fn cliques(&mut self, a: Expr) -> Option<Cliques> {
        // A derivative wants every entry, and an optimum that the overlaps do not leave open.
        (!self.arena.map.has_tunables()).then_some(())?;
        let (order, support) = (a.rows(), self.sparse_support(a));
        let (mut pattern, mut variables) = (Vec::new(), HashSet::new());
        let is_zero = |this: &mut Self, (row, column)| {
            this.load(a, row, column);
            this.entry.is_constant() && this.entry.constant.value == 0.0
        };
        for (row, column) in lower_places(order, &support) {
            Cliques::may_pay(order, pattern.len()).then_some(())?;
            if !is_zero(self, (row, column)) {
                let coefficients = self.entry.variables.without_zeros();
                variables.extend(coefficients.iter().map(|&(variable, _)| variable));
                pattern.push(Nonzero { row, column, variables: coefficients.len() });
            }
        }
        let cliques = Cliques::find(order, &pattern, variables.len())?;
        for place in lower_places(order, &support) {
            if is_zero(self, place)
                && let Some(constant) = self.entry.as_constant(&mut self.arena.map)
            {
                self.arena.map.require(constant, 0.0, 0.0);
            }
        }
        Some(cliques)
    }

    /// Requires a symmetric matrix to be semidefinite, by cliques if it is large and sparse.
    /// They are found here, and not by presolve, so that its dense triangle is never stored.
    pub(crate) fn matrix_inequality(&mut self, a: Expr) -> Built<Block> {
        let block = |first, multiplier| Block { first, rows: a.rows(), columns: a.rows(), multiplier };
        let Some(cliques) = self.cliques(a) else { return Ok(block(self.semidefinite_cone(a)?, Multiplier::Matrix)) };
        let (first_variable, first) = (self.program.variable_count(), self.program.rows.len());
        self.auxiliary(cliques.overlap_count(), 1, Interval::FREE)?;
        for (order, shares) in cliques.cones(first_variable) {
            let first_row = self.program.rows.len();
            for share in shares {
                self.entry.clear();
                share.entry.inspect(|&(i, j)| self.arena.expand(a, i, j, share.factor, &mut self.entry));
                share.overlaps.iter().for_each(|&(column, sign)| self.entry.variables.push(column as usize, sign));
                self.add_cone_row()?;
            }
            self.program.add_cone(SemidefiniteCone(order), first_row);
        }
        Ok(block(first, Multiplier::Cliques(Arc::new(cliques))))
    }

    /// `smaller << larger`.
    pub fn precedes(&mut self, smaller: Expr, larger: Expr, label: Option<usize>) -> Built<()> {
        if self.measures_slacks() {
            return self.measure(label, &[smaller, larger]);
        }
        let difference = self.subtract(larger, smaller)?;
        let difference = self.symmetrical(difference, self.statement.name)?;
        self.matrix_inequality(difference).map(|block| self.label(label, block))
    }
}

//! Where an expression can be other than zero, found from its operations and not from its entries.

use epigraph_linalg::sort;

use super::arena::{Arena, Node};
use super::expr::{Expr, Source};
use super::variable::Structure;

/// Entries, as `(row, column)`.
pub(crate) type Places = Vec<(usize, usize)>;

impl Arena<'_> {
    /// Some entries, with repeats, outside which `expr` is zero. `None` if a part that has more than `most` may be full.
    fn support(&self, expr: Expr, most: usize) -> Option<Places> {
        let mut places = Places::new();
        let all = || (expr.len() <= most).then(|| expr.positions().collect());
        match expr.source {
            _ if expr.is_zero() => {}
            Source::Sparse(_) => {
                self.for_each_entry(expr, |i, j, _| places.push((i, j)));
                return Some(places);
            }
            Source::Structured { order, structure: Structure::Diagonal, .. } => {
                let end = expr.locate(expr.rows(), expr.columns()).1;
                places.extend((expr.locate(0, 0).1..end).map(|j| (j % order as usize, j)));
            }
            Source::Node { index, .. } => match self.nodes[index as usize] {
                Node::Sum(a, b) | Node::Difference(a, b) => {
                    places = [self.support(a, most)?, self.support(b, most)?].concat()
                }
                Node::Scaled(factor, inner) => {
                    places = self.support(factor, most).or_else(|| self.support(inner, most))?
                }
                Node::DiagonalMatrix(vector) => places.extend((0..vector.rows()).map(|i| (i, i))),
                Node::Stacked(ref parts) => {
                    let mut top = 0;
                    for &part in &self.parts[parts.clone()] {
                        places.extend(self.support(part, most)?.into_iter().map(|(i, j)| (top + i, j)));
                        top += part.rows();
                    }
                }
                _ => return all(),
            },
            _ => return all(),
        }
        Some(places.into_iter().filter_map(|(i, j)| expr.position_of(i, j)).collect())
    }

    /// The entries of a square matrix's lower triangle, ascending, outside which it and its transpose are zero.
    pub(crate) fn lower_support(&self, expr: Expr) -> Option<Places> {
        let mut places = self.support(expr, expr.len() / 8)?;
        places.iter_mut().for_each(|(i, j)| (*i, *j) = ((*i).max(*j), (*i).min(*j)));
        sort::unstable(&mut places);
        places.dedup();
        Some(places)
    }
}

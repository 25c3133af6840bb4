//! Folds the rows of one entry into their variables' diagonals, before another strategy sees the system.
//!
//! The argument of every entry of `sum_squares(x)` or `log(x)` is such a row, and they may be half of all nodes.

use std::ops::Range;

use epigraph_linalg::Matching;
use epigraph_linalg::budget::Shortage;
use epigraph_linalg::pages;
use epigraph_linalg::vector::inlined;

use super::{Kind, Precision, Strategy, System};

struct Singleton {
    node: u32,
    variable: u32,
}

/// What the inner strategy is told about the nodes.
struct Remainder {
    kinds: Vec<Kind>,
    is_bare: Vec<bool>,
}

impl Remainder {
    fn of<'a>(&'a self, system: System<'a>) -> System<'a> {
        System { kinds: &self.kinds, is_bare: &self.is_bare, ..system }
    }
}

struct Folded {
    inner: Box<dyn Strategy>,
    remainder: Remainder,
    singletons: Vec<Singleton>,
    /// Their nodes with their variables.
    matching: Matching<()>,
    /// By singleton: its coupling, the inverse of its diagonal, and its right-hand side.
    couplings: Vec<f64>,
    inverses: Vec<f64>,
    rhs: Vec<f64>,
    diagonal: Vec<f64>,
}

fn sole_entry(system: System<'_>, node: usize) -> Option<(usize, f64)> {
    let row = system.rows.row(node - system.first_row);
    row.entries().next().filter(|&(variable, _)| row.len() == 1 && system.is_present(variable))
}

/// The strategy that `choose` picks for what is left of `system`.
pub(crate) fn fold(
    system: System<'_>,
    choose: impl FnOnce(System<'_>) -> Result<Box<dyn Strategy>, Shortage>,
) -> Result<Box<dyn Strategy>, Shortage> {
    let mut is_free: Vec<bool> = system.kinds.iter().map(|kind| matches!(kind, Kind::Dual | Kind::Steady)).collect();
    system.edges(system.varying_rows()).for_each(|(a, b, _)| (is_free[a], is_free[b]) = (false, false));
    let candidates = (system.first_row..system.first_row + system.rows.len()).filter(|&node| is_free[node]);
    let singleton = |node: usize| Some(Singleton { node: node as u32, variable: sole_entry(system, node)?.0 as u32 });
    let singletons: Vec<Singleton> = candidates.filter_map(singleton).collect();
    if singletons.is_empty() {
        return choose(system);
    }
    let mut remainder = Remainder { kinds: system.kinds.to_vec(), is_bare: system.is_bare.to_vec() };
    for &Singleton { node, variable } in &singletons {
        (remainder.kinds[node as usize], remainder.is_bare[variable as usize]) = (Kind::Absent, false);
    }
    let inner = choose(remainder.of(system))?;
    let by_singleton = pages::zeros(singletons.len());
    let diagonal = pages::zeros(is_free.len());
    let (couplings, inverses) = (by_singleton.clone(), by_singleton.clone());
    let matching =
        singletons.iter().map(|&Singleton { node, variable }| ([node as usize, variable as usize], ())).collect();
    Ok(Box::new(Folded { inner, remainder, singletons, matching, couplings, inverses, rhs: by_singleton, diagonal }))
}

impl Strategy for Folded {
    fn name(&self) -> &'static str {
        self.inner.name()
    }

    fn costs(&self) -> (f64, f64) {
        self.inner.costs()
    }

    fn error_growth(&self) -> f64 {
        self.inner.error_growth()
    }

    fn allow(&mut self, precision: Precision) -> Precision {
        self.inner.allow(precision)
    }

    fn relax(&mut self, accuracy: f64) -> bool {
        self.inner.relax(accuracy)
    }

    fn load(&mut self, system: System<'_>) -> bool {
        for (singleton, coupling) in self.singletons.iter().zip(&mut self.couplings) {
            match sole_entry(system, singleton.node as usize) {
                Some((variable, value)) if variable == singleton.variable as usize => *coupling = value,
                _ => return false,
            }
        }
        let is_kept = |node: usize| self.remainder.kinds[node] != Kind::Absent;
        system.edges(system.varying_rows()).all(|(a, b, _)| is_kept(a) && is_kept(b))
            && self.inner.load(self.remainder.of(system))
    }

    fn factor(&mut self, system: System<'_>, diagonal: &[f64]) -> bool {
        self.diagonal.copy_from_slice(diagonal);
        let Self { matching, couplings, inverses, diagonal: folded, .. } = self;
        for_each(
            matching,
            #[inline(always)]
            |span, nodes, variables| {
                let invert = |_, [pivot]: [f64; 1]| if pivot < 0.0 { pivot.recip() } else { 0.0 };
                inlined::combine(&mut inverses[span.clone()], [&diagonal[nodes]], invert);
                let parts = [&couplings[span.clone()], &inverses[span]];
                inlined::combine(&mut folded[variables], parts, |sum, [a, inverse]| sum - a * a * inverse);
            },
        );
        self.inner.factor(self.remainder.of(system), &self.diagonal)
    }

    fn solve(&mut self, system: System<'_>, rhs: &mut [f64]) {
        let Self { inner, remainder, matching, couplings, inverses, rhs: kept, .. } = self;
        for_each(
            matching,
            #[inline(always)]
            |span, nodes, variables| {
                inlined::combine(&mut kept[span.clone()], [&rhs[nodes]], |_, [given]| given);
                let parts = [&couplings[span.clone()], &inverses[span.clone()], &kept[span]];
                inlined::combine(&mut rhs[variables], parts, |sum, [a, inverse, given]| sum - a * inverse * given);
            },
        );
        inner.solve(remainder.of(system), rhs);
        for_each(
            matching,
            #[inline(always)]
            |span, nodes, variables| {
                let (x, rows) = rhs.split_at_mut(nodes.start);
                let parts = [&couplings[span.clone()], &inverses[span.clone()], &kept[span], &x[variables]];
                inlined::combine(&mut rows[..nodes.len()], parts, |_, [a, inverse, given, x]| {
                    (given - a * x) * inverse
                });
            },
        );
    }
}

/// Visits each stretch of singletons, with their nodes and their variables.
#[inline(always)]
fn for_each(matching: &Matching<()>, mut visit: impl FnMut(Range<usize>, Range<usize>, Range<usize>)) {
    let mut end = 0;
    matching.for_each(
        #[inline(always)]
        |[nodes, variables], ()| {
            end += nodes.len();
            visit(end - nodes.len()..end, nodes, variables);
        },
    );
}

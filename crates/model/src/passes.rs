//! Finds a pass of a labelled constraint by the counters of its loops.

use epigraph_linalg::sort;
use std::sync::Arc;

/// The counters of each pass, outermost first.
#[derive(Clone, Debug, Default)]
pub struct Passes(Option<Arc<Table>>);

#[derive(Debug)]
struct Table {
    counters: Vec<usize>,
    depth: usize,
    /// The passes by their counters, unless they come in that order.
    order: Vec<usize>,
}

impl Passes {
    /// From the counters of `count` passes, one after another.
    pub fn new(counters: Vec<usize>, count: usize) -> Self {
        let Some(depth @ 1..) = counters.len().checked_div(count) else { return Self(None) };
        let mut order: Vec<usize> = (0..if counters.chunks(depth).is_sorted() { 0 } else { count }).collect();
        sort::by_key(&mut order, |pass| &counters[pass * depth..][..depth]);
        Self(Some(Arc::new(Table { counters, depth, order })))
    }

    /// The counters of each pass, in the order of the passes.
    pub fn iter(&self) -> impl Iterator<Item = &[usize]> {
        self.0.iter().flat_map(|table| table.counters.chunks(table.depth))
    }

    /// How many passes come before the first that has these counters.
    pub fn position(&self, wanted: &[usize]) -> Option<usize> {
        let Table { counters, depth, order } = &**self.0.as_ref()?;
        let pass = |rank: usize| order.get(rank).copied().unwrap_or(rank);
        let at = |rank: usize| counters.chunks_exact(*depth).nth(pass(rank));
        let (mut low, mut high) = (0, counters.len() / depth);
        while low < high {
            let middle = low.midpoint(high);
            if at(middle)? < wanted { low = middle + 1 } else { high = middle }
        }
        (at(low)? == wanted).then(|| pass(low))
    }
}

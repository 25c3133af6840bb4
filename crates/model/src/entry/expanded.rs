//! Entries that are kept once they are expanded, to be added to others later.

use epigraph_linalg::{RESIDUE, Row, Rows};
use epigraph_program::Interval;

use super::{Affine, Linear, Term, add_plain_run};
use crate::map::{Destination, Number, Product, Recorder, Slot, Strided, Target};

/// A list of combinations.
#[derive(Clone, Debug, Default)]
struct StoredLinear {
    rows: Rows,
    /// The terms of the rows that depend on params, one for each column.
    terms: Vec<Term>,
    /// Where each row's terms end, up to the last row that has any.
    ends: Vec<u32>,
}

impl StoredLinear {
    /// Takes the terms of the row that was just pushed. Those of one column are added up first, so that their number
    /// does not multiply from one stored expression to the next.
    fn push_terms(&mut self, linear: &mut Linear, map: &mut Recorder<'_>) {
        if linear.terms.is_empty() || !map.follows(linear.params) {
            return;
        }
        self.ends.resize(self.rows.len() - 1, self.terms.len() as u32);
        linear.align();
        for terms in linear.terms.chunk_by(|a, b| a.column == b.column) {
            let mut term = terms[0];
            if terms.len() > 1 {
                epigraph_linalg::vector::refill(&mut linear.group, terms.iter().map(|term| term.product));
                map.affords_numbers(linear.params, term.count as usize);
                let first = map.sums(&linear.group, term.count as usize, RESIDUE);
                term.product = Product::along(Number::ONE, Strided { first, step: 1 });
            }
            self.terms.push(term);
        }
        self.ends.push(self.terms.len() as u32);
    }

    fn terms_of(&self, index: usize) -> &[Term] {
        let Some(&end) = self.ends.get(index) else { return &[] };
        &self.terms[index.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..end as usize]
    }

    fn truncate(&mut self, len: usize) {
        self.rows.truncate(len);
        self.ends.truncate(len);
        self.terms.truncate(self.ends.last().map_or(0, |&end| end as usize));
    }

    #[inline]
    fn add_to(&self, index: usize, weight: Number, sum: &mut Linear, map: &mut Recorder<'_>) {
        match self.terms_of(index) {
            terms if !terms.iter().any(|term| map.follows(term.product.params())) => {
                add_plain_row(self.rows.row(index), weight, sum, map)
            }
            terms => terms.iter().for_each(|&Term { column, count, product }| {
                let weight = map.times(weight, Number { factor: product.factor, slot: product.a.first });
                let product = match product.b == Strided::repeated(Slot::ONE) {
                    true => weight.into(),
                    false => Product::along(weight, product.b),
                };
                sum.add_run(column as usize, 1, count as usize, product, map);
            }),
        }
    }
}

#[inline]
fn add_plain_row(row: Row<'_>, weight: Number, sum: &mut Linear, map: &mut Recorder<'_>) {
    if weight.is_plain() && sum.terms.is_empty() {
        return sum.buffer.add_row(weight.factor, row);
    }
    if !row.run.is_empty() {
        add_plain_run(row.run_start, 1, row.run.iter().copied(), weight, sum, map);
    }
    row.scattered().for_each(|(column, value)| sum.add(column, weight.scaled(value), map));
}

/// A list of expanded entries.
#[derive(Clone, Debug, Default)]
pub(crate) struct Expanded {
    variables: StoredLinear,
    outputs: StoredLinear,
    constants: Vec<Number>,
}

impl Expanded {
    pub(crate) fn len(&self) -> usize {
        self.constants.len()
    }

    /// About how many numbers it holds.
    pub(crate) fn size(&self) -> usize {
        let parts = [&self.variables, &self.outputs].map(|part| part.rows.entry_count() + 5 * part.terms.len());
        parts[0] + parts[1] + 8 * self.len()
    }

    pub(crate) fn push(&mut self, entry: &mut Affine, map: &mut Recorder<'_>) {
        self.variables.rows.push(entry.variables.compact());
        self.outputs.rows.push(entry.outputs.without_zeros());
        self.variables.push_terms(&mut entry.variables, map);
        self.outputs.push_terms(&mut entry.outputs, map);
        self.constants.push(entry.constant.number(map));
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        self.variables.truncate(len);
        self.outputs.truncate(len);
        self.constants.truncate(len);
    }

    /// Whether any entry from `first` on has a variable, and whether any has an output.
    pub(crate) fn contents_since(&self, first: usize) -> (bool, bool) {
        let any = |part: &Rows| (first..part.len()).any(|index| part.row(index).len() > 0);
        (any(&self.variables.rows), any(&self.outputs.rows))
    }

    /// Whether a coefficient of an entry from `first` on counts even while it is zero.
    pub(crate) fn counts_zeros_since(&self, first: usize, map: &Recorder<'_>) -> bool {
        let mut terms =
            (first..self.len()).flat_map(|index| [&self.variables, &self.outputs].map(|part| part.terms_of(index)));
        terms.any(|terms| terms.iter().any(|term| map.counts_zeros(term.product.params())))
    }

    /// The value of an entry that is constant, and must then remain so.
    pub(crate) fn constant(&self, index: usize, map: &mut Recorder<'_>) -> Number {
        let zero = Destination::exact(Target::Within(Interval::point(0.0)), 0);
        for term in self.variables.terms_of(index).iter().chain(self.outputs.terms_of(index)) {
            map.write(zero, &[term.product], term.count as usize);
        }
        self.constants[index]
    }

    pub(crate) fn add_to(&self, index: usize, weight: Number, sum: &mut Affine, map: &mut Recorder<'_>) {
        self.variables.add_to(index, weight, &mut sum.variables, map);
        self.outputs.add_to(index, weight, &mut sum.outputs, map);
        sum.constant.add(weight, self.constants[index], map);
    }
}

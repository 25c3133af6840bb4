//! One entry of an expression, expanded, with the terms through which it depends on params.

mod expanded;
mod panel;
mod places;

use epigraph_linalg::{Entry, Parts, RESIDUE, RowBuffer, Rows, sort};
use epigraph_program::Interval;

use super::map::{Destination, Holder, Number, Params, Product, Recorder, Strided, Target};
pub(crate) use expanded::Expanded;
use panel::Panel;
pub(crate) use places::{Pattern, columns_of};

/// A list that grows is charged to its params each time that it gains this many members.
const INSTALMENT: usize = 1 << 14;

/// A contribution to the coefficients of neighbouring columns. Its first factor is the same for all of them.
#[derive(Clone, Copy, Debug)]
struct Term {
    column: u32,
    count: u32,
    product: Product,
}

impl Term {
    fn end(self) -> u32 {
        self.column + self.count
    }

    fn between(self, start: u32, end: u32) -> Self {
        Self { column: start, count: end - start, product: self.product.skip((start - self.column) as usize) }
    }
}

/// A combination of variables, or of outputs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Linear {
    buffer: RowBuffer,
    /// Empty while no coefficient depends on a param, and from then on all that the buffer holds.
    terms: Vec<Term>,
    params: Params,
    group: Vec<Product>,
    panel: Panel,
    placed: Vec<Entry>,
}

impl Linear {
    pub(crate) fn clear(&mut self) {
        self.buffer.clear();
        self.terms.clear();
        self.params = Params::default();
    }

    /// At least the number of its columns.
    pub(crate) fn len(&self) -> usize {
        self.buffer.len()
    }

    pub(crate) fn scattered_count(&self) -> usize {
        self.buffer.scattered_count()
    }

    pub(crate) fn params(&self) -> Params {
        self.params
    }

    pub(crate) fn negate(&mut self) {
        self.buffer.negate();
        self.terms.iter_mut().for_each(|term| term.product = term.product.negated());
    }

    pub(crate) fn sorted(&mut self) -> &[Entry] {
        self.buffer.sorted()
    }

    pub(crate) fn without_zeros(&mut self) -> &[Entry] {
        self.buffer.without_zeros()
    }

    pub(crate) fn compact(&mut self) -> Parts<'_> {
        self.buffer.compact()
    }

    /// Adds a plain coefficient.
    #[inline]
    pub(crate) fn push(&mut self, column: usize, value: f64) {
        if !self.terms.is_empty() {
            self.append(column, 1, Number::plain(value).into());
        }
        self.buffer.push(column, value);
    }

    /// Adds plain coefficients, `step` columns apart.
    #[inline]
    pub(crate) fn push_run(&mut self, first: usize, step: usize, values: impl ExactSizeIterator<Item = f64> + Clone) {
        if !self.terms.is_empty() {
            values
                .clone()
                .enumerate()
                .for_each(|(k, value)| self.append(first + k * step, 1, Number::plain(value).into()));
        }
        self.buffer.add_strided(first, step, values);
    }

    #[inline]
    pub(crate) fn add(&mut self, column: usize, weight: Number, map: &Recorder<'_>) {
        if weight.is_plain() {
            self.push(column, weight.factor)
        } else {
            self.add_run(column, 1, 1, weight.into(), map)
        }
    }

    /// Adds the first `count` members of `product`, `step` columns apart.
    pub(crate) fn add_run(&mut self, first: usize, step: usize, count: usize, product: Product, map: &Recorder<'_>) {
        if count == 0 {
            return;
        }
        if map.follows(product.params() | self.params) || !self.terms.is_empty() {
            if self.terms.is_empty() && self.buffer.len() > 0 {
                let plain = |&(column, value): &Entry| Term { column, count: 1, product: Number::plain(value).into() };
                self.terms.extend(self.buffer.sorted().iter().map(plain));
            }
            let instalments = self.terms.len() / INSTALMENT;
            match step {
                1 => self.append(first, count, product),
                _ => (0..count).for_each(|k| self.append(first + k * step, 1, product.skip(k))),
            }
            self.params |= product.params();
            if self.terms.len() / INSTALMENT > instalments && !map.affords(self.params, INSTALMENT) {
                self.terms.clear();
            }
        }
        let memory = map.memory();
        let (weight, values) = (product.factor * memory.from(product.a.first)[0], memory.from(product.b.first));
        match product.b.step as usize {
            _ if weight == 0.0 || count == 1 && values[0] == 0.0 => {}
            _ if count == 1 => self.buffer.push(first, weight * values[0]),
            1 => self.buffer.add_strided(first, step, values[..count].iter().map(|value| weight * value)),
            distance => {
                let is_long = count >= panel::LEAST_LENGTH;
                match is_long.then(|| self.panel.row(product.b.first, values, distance, count)).flatten() {
                    Some(row) => self.buffer.add_strided(first, step, row.iter().map(|value| weight * value)),
                    None => self.buffer.add_strided(first, step, (0..count).map(|k| weight * values[k * distance])),
                }
            }
        }
    }

    fn append(&mut self, column: usize, count: usize, product: Product) {
        if let Some(last) = self.terms.last_mut()
            && (last.end() as usize, count) == (column, 1)
            && let Some(longer) = last.product.followed_by(last.count, product).filter(|longer| longer.a.step == 0)
        {
            (last.product, last.count) = (longer, last.count + 1);
        } else {
            self.terms.push(Term { column: column as u32, count: count as u32, product });
        }
    }

    /// Sorts and cuts the terms, so that any two have the same columns or none in common.
    fn align(&mut self) {
        let fits = |a: &Term, b: &Term| a.end() <= b.column || (a.column, a.count) == (b.column, b.count);
        if !self.terms.is_sorted_by(fits) {
            sort::by_key(&mut self.terms, |term| term.column);
        }
        if self.terms.is_sorted_by(fits) {
            return;
        }
        let mut cuts: Vec<u32> = self.terms.iter().flat_map(|term| [term.column, term.end()]).collect();
        sort::unstable(&mut cuts);
        cuts.dedup();
        let pieces = self.terms.iter().flat_map(|&term| {
            let spans = cuts[cuts.partition_point(|&cut| cut < term.column)..].windows(2);
            spans.take_while(move |cut| cut[0] < term.end()).map(move |cut| term.between(cut[0], cut[1]))
        });
        self.terms = pieces.collect();
        sort::by_key(&mut self.terms, |term| term.column);
    }

    /// Records where the coefficients have gone. Given a column and a count, `locate` tells the position of that
    /// column, if it has one, and for how many columns from there on the answer continues.
    pub(crate) fn record(
        &mut self,
        map: &mut Recorder<'_>,
        target: Target,
        locate: impl Fn(usize, usize) -> (Option<usize>, usize),
    ) {
        self.record_with(
            map,
            target,
            Some(Holder::Objective).filter(|_| target == Target::ObjectiveWeights),
            RESIDUE,
            locate,
        );
    }

    /// Records that the coefficients must stay zero, up to this share of their terms.
    pub(crate) fn require_zero(&mut self, map: &mut Recorder<'_>, residue: f64) {
        self.record_with(map, Target::Costs, None, residue, |_, count| (None, count));
    }

    /// Records that these are the weights of outputs in a row that has none.
    pub(crate) fn record_zero_weights(&mut self, map: &mut Recorder<'_>, row: usize) {
        self.record_with(map, Target::RowWeights, Some(Holder::StraightRow(row as u32)), RESIDUE, |_, count| {
            (None, count)
        });
    }

    #[inline]
    fn record_with(
        &mut self,
        map: &mut Recorder<'_>,
        target: Target,
        holder: Option<Holder>,
        residue: f64,
        locate: impl Fn(usize, usize) -> (Option<usize>, usize),
    ) {
        if self.terms.is_empty() || !map.follows(self.params) {
            return;
        }
        let zeros = holder.filter(|_| map.tunes(self.params)).map(Target::Zeros);
        self.align();
        for terms in self.terms.chunk_by(|a, b| a.column == b.column) {
            let column = terms[0].column as usize;
            let count = terms[0].count as usize;
            let mut done = 0;
            while done < count {
                let (position, length) = locate(column + done, count - done);
                let (target, first) = match (position, zeros) {
                    (Some(position), _) => (target, position),
                    (None, Some(zeros)) => (zeros, column + done),
                    (None, None) => (Target::Within(Interval::point(0.0)), 0),
                };
                epigraph_linalg::vector::refill(&mut self.group, terms.iter().map(|term| term.product.skip(done)));
                map.write(Destination { target, first, residue }, &self.group, length);
                done += length;
            }
        }
    }

    /// Records that it has become the last of these rows.
    #[inline]
    pub(crate) fn record_last_row(&mut self, map: &mut Recorder<'_>, target: Target, rows: &Rows) {
        if !self.terms.is_empty() {
            let row = rows.len() - 1;
            let holder = match target {
                Target::RowWeights => Holder::CurvedRow(row as u32),
                Target::Form(form) => Holder::Form(form, row as u32),
                _ => Holder::Entries(row as u32),
            };
            self.record_with(map, target, Some(holder), RESIDUE, |column, count| rows.locate(row, column, count));
        }
    }
}

/// The constant part of an entry.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constant {
    pub value: f64,
    /// The size of the terms that it is the sum of.
    pub size: f64,
    /// Empty while it depends on no param, and from then on all its terms.
    products: Vec<Product>,
    params: Params,
}

impl Constant {
    pub(crate) fn clear(&mut self) {
        (self.value, self.size, self.params) = (0.0, 0.0, Params::default());
        self.products.clear();
    }

    pub(crate) fn negate(&mut self) {
        self.value = -self.value;
        self.products.iter_mut().for_each(|product| *product = product.negated());
    }

    /// Adds `weight * number`, which is nothing if the weight is zero.
    #[inline]
    pub(crate) fn add(&mut self, weight: Number, number: Number, map: &Recorder<'_>) {
        if weight.is_plain() && number.is_plain() && self.products.is_empty() {
            return self.add_value(weight.factor * number.factor);
        }
        if number == Number::plain(0.0) {
            return;
        }
        if self.products.is_empty() && self.value != 0.0 {
            self.products.push(Number::plain(self.value).into());
        }
        let product = Product::of(weight, number);
        self.products.push(product);
        self.params |= product.params();
        if map.value(weight) != 0.0 {
            self.add_value(map.memory().first(product));
        }
        if self.products.len().is_multiple_of(INSTALMENT) && !map.affords(self.params, INSTALMENT) {
            self.products.clear();
        }
    }

    fn add_value(&mut self, term: f64) {
        self.value += term;
        self.size += term.abs();
    }

    pub(crate) fn number(&self, map: &mut Recorder<'_>) -> Number {
        if self.products.is_empty() { Number::plain(self.value) } else { map.sum(&self.products, self.value) }
    }

    /// Records where it has gone.
    #[inline]
    pub(crate) fn record(&self, map: &mut Recorder<'_>, destination: Destination) {
        if !self.products.is_empty() {
            map.write(destination, &self.products, 1);
        }
    }

    /// Records where it has gone, less `other`.
    #[inline]
    pub(crate) fn record_less(&mut self, other: Number, map: &mut Recorder<'_>, destination: Destination) {
        if other == Number::plain(0.0) || other.is_plain() && self.products.is_empty() {
            return self.record(map, destination);
        }
        let count = self.products.len();
        self.products.extend((count == 0 && self.value != 0.0).then(|| Product::from(Number::plain(self.value))));
        self.products.push(other.scaled(-1.0).into());
        self.record(map, destination);
        self.products.truncate(count);
    }
}

/// A combination of variables and outputs, plus a constant.
#[derive(Clone, Debug, Default)]
pub(crate) struct Affine {
    pub variables: Linear,
    pub outputs: Linear,
    pub constant: Constant,
}

impl Affine {
    pub(crate) fn clear(&mut self) {
        self.variables.clear();
        self.outputs.clear();
        self.constant.clear();
    }

    pub(crate) fn negate(&mut self) {
        self.variables.negate();
        self.outputs.negate();
        self.constant.negate();
    }

    pub(crate) fn is_constant(&mut self) -> bool {
        self.variables.compact().is_empty() && self.outputs.without_zeros().is_empty()
    }

    /// Its value if it is constant, which it must then remain. A tunable or dense coefficient counts even while it is zero.
    pub(crate) fn as_constant(&mut self, map: &mut Recorder<'_>) -> Option<Number> {
        (self.is_constant() && !map.counts_zeros(self.variables.params | self.outputs.params)).then(|| {
            self.variables.require_zero(map, RESIDUE);
            self.outputs.require_zero(map, RESIDUE);
            self.constant.number(map)
        })
    }
}

/// Adds `weight` times values that do not outlive the build, `step` columns apart.
#[inline]
pub(crate) fn add_plain_run(
    first: usize,
    step: usize,
    values: impl ExactSizeIterator<Item = f64> + Clone,
    weight: Number,
    sum: &mut Linear,
    map: &mut Recorder<'_>,
) {
    let count = values.len();
    if !weight.is_plain() && map.affords_numbers(weight.slot.params(), count) {
        let kept = Strided { first: map.keep(values), step: 1 };
        return sum.add_run(first, step, count, Product::along(weight, kept), map);
    }
    let weight = map.value(weight);
    if weight != 0.0 {
        sum.push_run(first, step, values.map(move |value| weight * value));
    }
}

//! Fills the map while a model is built.

use std::cell::Cell;
use std::sync::Arc;

use super::number::Memory;
use super::*;
use crate::data::{Entries, Input, Value};

/// How many products an input may add to the map before it has ever changed. A model that is solved once should not
/// pay for a record of its large matrices, so a longer one is made by the first `set_`.
const ALLOWANCE: usize = 1 << 16;
/// So many computed numbers cost about as much as one product.
const NUMBERS_PER_PRODUCT: usize = 4;
/// How far back a write looks for one that it continues. A row makes a few writes of different kinds.
const LOOK_BACK: usize = 4;

#[derive(Debug)]
pub(crate) struct Recorder<'a> {
    inputs: &'a [Value],
    map: &'a mut ParamMap,
    recorded: Cell<Params>,
    spent: [Cell<usize>; Params::BITS],
}

impl ParamMap {
    /// A derivative needs the whole record of a tunable input from the first build on, and so do the places of a dense one.
    pub fn new(inputs: &[Input]) -> Self {
        let those = |test: fn(&Input) -> bool| {
            let chosen = (0..inputs.len()).filter(|&input| test(&inputs[input]));
            chosen.fold(Params::default(), |all, input| all | Params::of(input))
        };
        let (tunable, dense) = (those(Input::is_tunable), those(Input::is_dense));
        Self { tunable, dense, changing: tunable | dense, ..Self::default() }
    }

    /// The matrices of the quadratic forms.
    pub(crate) fn form_matrices(&self) -> Vec<Arc<Rows>> {
        self.forms.iter().map(|form| form.matrix.clone()).collect()
    }

    /// Makes later builds record this input, whatever that costs.
    pub(crate) fn expect_changes(&mut self, input: usize) {
        self.changing |= Params::of(input);
    }
}

impl<'a> Recorder<'a> {
    /// Empties the map, and begins with every input that is cheap to record or known to change.
    pub fn new(inputs: &'a [Value], map: &'a mut ParamMap) -> Self {
        let ParamMap { changing, tunable, dense, .. } = *map;
        *map = ParamMap { changing, tunable, dense, computed: vec![1.0], ..ParamMap::default() };
        let dense = inputs.iter().enumerate().filter(|(_, value)| matches!(value.entries, Entries::Dense(_)));
        let recorded = dense.fold(map.changing, |all, (input, _)| all | Params::of(input));
        Self { inputs, map, recorded: Cell::new(recorded), spent: Default::default() }
    }

    /// For a build that is thrown away.
    pub(crate) fn record_nothing(&mut self) {
        self.recorded.set(Params::default());
    }

    /// Notes that a condition of the model holds or fails only while `number` is in this interval.
    pub(crate) fn decide(&mut self, number: Number, lower: f64, upper: f64) {
        self.map.deciding |= number.slot.params();
        self.require(number, lower, upper);
    }

    /// Lists what each input must run again.
    pub fn finish(self) {
        let (map, recorded) = (self.map, self.recorded.get());
        let all =
            map.computations.iter().map(|step| &step.operands).chain(map.writes.iter().map(|write| &write.operands));
        let longest =
            all.clone().map(|operands| operands.products.len().max(operands.count as usize)).max().unwrap_or(0);
        let keyed =
            all.zip(0..).flat_map(|(operands, step)| (operands.params & recorded).bits().map(move |bit| (bit, step)));
        (map.schedule, map.recorded) = (Some(Groups::new(Params::BITS, keyed)), recorded);
        [&mut map.sums, &mut map.sizes].into_iter().for_each(|space| space.reserve(longest));
    }

    /// About how many numbers the map holds.
    pub fn size(&self) -> usize {
        let map = &self.map;
        map.computed.len() + 4 * map.products.len() + 8 * (map.computations.len() + map.writes.len())
    }

    #[inline]
    pub fn memory(&self) -> Memory<'_> {
        Memory { inputs: self.inputs, computed: &self.map.computed }
    }

    #[inline]
    pub fn value(&self, number: Number) -> f64 {
        if number.is_plain() { number.factor } else { self.memory().value(number) }
    }

    /// Whether any of these inputs is still being recorded.
    #[inline]
    pub(crate) fn follows(&self, params: Params) -> bool {
        !(params & self.recorded.get()).is_empty()
    }

    pub(crate) fn has_tunables(&self) -> bool {
        !self.map.tunable.is_empty()
    }

    /// Whether any of these inputs is tunable.
    #[inline]
    pub(crate) fn tunes(&self, params: Params) -> bool {
        !(params & self.map.tunable).is_empty()
    }

    /// Whether any of these inputs is declared `dense`.
    #[inline]
    pub(crate) fn is_dense(&self, params: Params) -> bool {
        !(params & self.map.dense).is_empty()
    }

    /// Whether a coefficient that depends on these inputs counts even while it is zero.
    #[inline]
    pub(crate) fn counts_zeros(&self, params: Params) -> bool {
        self.tunes(params) || self.is_dense(params)
    }

    /// The value in a slot.
    #[inline]
    pub fn number(&self, slot: Slot) -> Number {
        if self.follows(slot.params()) {
            Number { factor: 1.0, slot }
        } else {
            Number::plain(self.memory().from(slot)[0])
        }
    }

    /// A value whose use is not recorded, so that a change of its inputs builds the model anew.
    pub(crate) fn freeze(&self, number: Number) -> f64 {
        self.recorded.set(self.recorded.get().without(number.slot.params()));
        self.value(number)
    }

    /// Charges these inputs for some products. Returns whether any of them is still being recorded.
    pub(crate) fn affords(&self, params: Params, products: usize) -> bool {
        for bit in (params & self.recorded.get()).without(self.map.changing).bits() {
            self.spent[bit].set(self.spent[bit].get() + products);
            if self.spent[bit].get() > ALLOWANCE {
                self.recorded.set(self.recorded.get().without(Params::of(bit)));
            }
        }
        self.follows(params)
    }

    pub(crate) fn affords_numbers(&self, params: Params, count: usize) -> bool {
        self.affords(params, count / NUMBERS_PER_PRODUCT)
    }

    /// Keeps plain numbers, so that products can refer to them.
    pub(crate) fn keep(&mut self, values: impl Iterator<Item = f64>) -> Slot {
        let first = self.next_slot(Params::default());
        self.map.computed.extend(values);
        first
    }

    /// The slot of the next computed number, if it and those after it depend on these inputs.
    pub(crate) fn next_slot(&self, params: Params) -> Slot {
        Slot::computed(self.map.computed.len(), params)
    }

    /// Neighbouring slots that hold these numbers, which depend on `params`.
    pub fn gather(&mut self, numbers: &[Number], params: Params) -> Slot {
        let position = |number: &Number| number.slot.position().filter(|_| number.factor == 1.0);
        if let Some(first) = numbers.first().and_then(position)
            && numbers.iter().zip(first..).all(|(number, at)| position(number) == Some(at))
        {
            return Slot::computed(first, params);
        }
        let first = self.next_slot(params);
        for &number in numbers {
            match number.is_plain() {
                true => self.map.computed.push(number.factor),
                false => drop(self.sums(&[number.into()], 1, 0.0)),
            }
        }
        first
    }

    fn operands(&mut self, products: impl Iterator<Item = Product>, count: usize) -> Operands {
        let first = self.map.products.len();
        self.map.products.extend(products);
        let params = self.map.products[first..].iter().fold(Params::default(), |all, product| all | product.params());
        self.affords(params, self.map.products.len() - first);
        Operands { products: first as u32..self.map.products.len() as u32, count: count as u32, params }
    }

    /// Adds a computation, runs it, and returns the slot of its first result.
    fn compute(&mut self, operation: Operation, operands: Operands) -> Slot {
        let (first, params) = (self.map.computed.len(), operands.params);
        self.map.computed.resize(first + operands.count as usize, 0.0);
        self.map.computations.push(Computation { operation, operands, first: first as u32 });
        self.map.compute(self.inputs, self.map.computations.len() - 1);
        Slot::computed(first, params)
    }

    /// New slots for `count` sums, of one member of each product.
    pub(crate) fn sums(&mut self, products: &[Product], count: usize, residue: f64) -> Slot {
        let ParamMap { computations, computed, products: stored, .. } = &mut *self.map;
        let first = computed.len();
        if let Some(last @ Computation { operation: Operation::Sum(0.0), .. }) = computations.last_mut()
            && (count, residue) == (1, 0.0)
            && (last.first + last.operands.count) as usize == first
            // A computation reads only what was there before it.
            && products.iter().flat_map(|&Product { a, b, .. }| [a, b])
                .all(|run| run.first.position() < Some(last.first as usize))
            && last.operands.extend(stored, products)
        {
            let memory = Memory { inputs: self.inputs, computed };
            let sum = products.iter().map(|&product| memory.first(product)).reduce(|sum, term| sum + term);
            computed.push(sum.unwrap_or(0.0));
            return Slot::computed(first, last.operands.params);
        }
        let operands = self.operands(products.iter().copied(), count);
        self.compute(Operation::Sum(residue), operands)
    }

    /// The sum of the first members of some products, which is `value`.
    pub fn sum(&mut self, products: &[Product], value: f64) -> Number {
        let params = products.iter().fold(Params::default(), |all, product| all | product.params());
        match products {
            _ if !self.follows(params) => Number::plain(value),
            [only] if only.a.first == Slot::ONE => Number { factor: only.factor, slot: only.b.first },
            _ => {
                let slot = self.sums(products, 1, 0.0);
                // The builder lets a zero weight silence an infinite number, and a sum does not.
                let number = Number { factor: 1.0, slot };
                if self.value(number).is_nan() {
                    self.freeze(number);
                    return Number::plain(value);
                }
                number
            }
        }
    }

    #[inline]
    pub(crate) fn times(&mut self, a: Number, b: Number) -> Number {
        match (a.is_plain(), b.is_plain()) {
            (true, _) => b.scaled(a.factor),
            (_, true) => a.scaled(b.factor),
            _ => {
                let value = self.value(a) * self.value(b);
                self.sum(&[Product::of(a, b)], value)
            }
        }
    }

    /// A function of numbers, with as many results as there are places for.
    pub fn functions(&mut self, rule: Rule, operands: &[Number], results: &mut [Number]) {
        let params = operands.iter().fold(Params::default(), |all, number| all | number.slot.params());
        if self.follows(params) {
            let operands = self.operands(operands.iter().map(|&number| number.into()), results.len());
            let first = self.compute(Operation::Function(rule), operands);
            (0..results.len()).for_each(|k| results[k] = Number { factor: 1.0, slot: first.after(k) });
            return;
        }
        let ParamMap { computed, sums: values, sizes: inputs, .. } = &mut *self.map;
        let memory = Memory { inputs: self.inputs, computed };
        epigraph_linalg::vector::refill(inputs, operands.iter().map(|&number| memory.value(number)));
        values.resize(results.len(), 0.0);
        rule.apply(inputs, values);
        results.iter_mut().zip(&*values).for_each(|(result, &value)| *result = Number::plain(value));
    }

    pub fn function(&mut self, rule: Rule, operands: &[Number]) -> Number {
        let mut result = [Number::ONE];
        self.functions(rule, operands, &mut result);
        result[0]
    }

    /// The product of two matrices, column by column.
    pub(crate) fn matrix_product(&mut self, factors: [Window; 2]) -> Slot {
        let [Window { corner: left, shape: (rows, _), .. }, Window { corner: right, shape: (_, columns), .. }] =
            factors;
        let (params, count) = (left.params() | right.params(), rows * columns);
        self.affords(params, size_of_val(&factors) / size_of::<Product>() + 1);
        self.compute(
            Operation::MatrixProduct(Box::new(factors)),
            Operands { products: 0..0, count: count as u32, params },
        )
    }

    /// Notes that `count` entries of the program are sums, of one member of each product.
    pub fn write(&mut self, destination: Destination, products: &[Product], count: usize) {
        if !self.follows(products.iter().fold(Params::default(), |all, product| all | product.params())) {
            return;
        }
        let ParamMap { writes, products: stored, .. } = &mut *self.map;
        let continues = |earlier: &mut Write| {
            let end = earlier.destination.first + earlier.operands.count as usize;
            (end == destination.first || matches!(destination.target, Target::Within(_)))
                && Destination { first: destination.first, ..earlier.destination } == destination
                && earlier.operands.extend(stored, products)
        };
        if count > 1 || !writes.iter_mut().rev().take(LOOK_BACK).any(continues) {
            let operands = self.operands(products.iter().copied(), count);
            self.map.writes.push(Write { destination, operands });
        }
    }

    /// Notes that the build holds only while `number` is in this interval.
    pub(crate) fn require(&mut self, number: Number, lower: f64, upper: f64) {
        self.write(Destination::exact(Target::Within(Interval { lower, upper }), 0), &[number.into()], 1);
    }

    /// The same, where a number outside it is an error.
    pub(crate) fn require_valid(&mut self, number: Number, lower: f64, upper: f64) {
        let target = Target::Within(Interval { lower, upper });
        self.write(Destination { target, first: 0, residue: Destination::VALIDITY }, &[number.into()], 1);
    }

    /// The number that the next quadratic form gets.
    pub(crate) fn next_form(&self) -> u32 {
        self.map.forms.len() as u32
    }

    pub(crate) fn add_form(&mut self, matrix: Rows, params: Params) {
        let (matrix, placeholder) = (Arc::new(matrix), Arc::default());
        self.map.forms.push(Form { matrix, placeholder, terms: Vec::new(), params });
    }

    /// The matrix of a form, for the term with this index.
    pub(crate) fn share_form(&mut self, form: u32, term: usize) -> Arc<Rows> {
        let form = &mut self.map.forms[form as usize];
        form.terms.push(term);
        form.matrix.clone()
    }
}

impl Operands {
    /// Takes in one more sum, if each of its products continues one of these.
    fn extend(&mut self, stored: &mut [Product], next: &[Product]) -> bool {
        let (held, count) = (&mut stored[self.products.start as usize..self.products.end as usize], self.count);
        if held.len() != next.len() || held.iter().zip(next).any(|(run, &next)| run.followed_by(count, next).is_none())
        {
            return false;
        }
        held.iter_mut().zip(next).for_each(|(run, &next)| *run = run.followed_by(count, next).unwrap_or(*run));
        self.count += 1;
        true
    }
}

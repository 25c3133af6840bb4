//! Numbers that remember which inputs they come from.

use std::ops::{BitAnd, BitOr, BitOrAssign};

use crate::data::Value;

/// A set of inputs. A model with more than [`Params::BITS`] of them lets several share a bit, and so a record.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Params(u32);

impl Params {
    pub(super) const BITS: usize = 31;

    pub(super) fn bit_of(input: usize) -> usize {
        input % Self::BITS
    }

    pub fn of(input: usize) -> Self {
        Self(1 << Self::bit_of(input))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(super) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(super) fn bits(self) -> impl Iterator<Item = usize> + Clone {
        let nonzero = |bits: u32| (bits != 0).then_some(bits);
        std::iter::successors(nonzero(self.0), move |bits| nonzero(bits & (bits - 1)))
            .map(|bits| bits.trailing_zeros() as usize)
    }
}

impl BitOr for Params {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Params {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Params {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

/// The address of a number that outlives the build: an entry of an input, or one that the map computes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slot {
    /// An input's index, or [`Slot::COMPUTED`] with the inputs that the number depends on.
    store: u32,
    offset: u32,
}

impl Slot {
    const COMPUTED: u32 = 1 << Params::BITS;
    /// The first computed number, which is always one.
    pub(crate) const ONE: Self = Self { store: Self::COMPUTED, offset: 0 };

    /// The first entry of an input.
    pub fn input(input: usize) -> Self {
        Self { store: input as u32, offset: 0 }
    }

    pub(super) fn computed(offset: usize, params: Params) -> Self {
        Self { store: Self::COMPUTED | params.0, offset: offset as u32 }
    }

    #[inline]
    pub fn after(self, count: usize) -> Self {
        Self { offset: self.offset + count as u32, ..self }
    }

    /// Its input, unless it is computed, and its offset there.
    pub(super) fn address(self) -> (Option<usize>, usize) {
        ((self.store < Self::COMPUTED).then_some(self.store as usize), self.offset as usize)
    }

    /// Its place among the computed numbers, if it is one.
    #[inline]
    pub(super) fn position(self) -> Option<usize> {
        (self.store >= Self::COMPUTED).then_some(self.offset as usize)
    }

    #[inline]
    pub fn params(self) -> Params {
        if self.store >= Self::COMPUTED { Params(self.store - Self::COMPUTED) } else { Params::of(self.store as usize) }
    }
}

/// A multiple of a slot's value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    pub factor: f64,
    pub slot: Slot,
}

impl Number {
    pub(crate) const ONE: Self = Self::plain(1.0);

    /// One that no `set_` can change without a rebuild.
    pub(crate) const fn plain(value: f64) -> Self {
        Self { factor: value, slot: Slot::ONE }
    }

    #[inline]
    pub fn is_plain(self) -> bool {
        self.slot == Slot::ONE
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self { factor: factor * self.factor, ..self }
    }
}

/// Slots at equal distances.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Strided {
    pub first: Slot,
    pub step: u32,
}

impl Strided {
    pub(crate) fn repeated(slot: Slot) -> Self {
        Self { first: slot, step: 0 }
    }

    /// The run of `count` slots with `next` after them, if that keeps the distance.
    fn followed_by(self, count: u32, next: Slot) -> Option<Self> {
        let distance = next.offset.checked_sub(self.first.offset).filter(|_| next.store == self.first.store)?;
        let step = if count == 1 { distance } else { self.step };
        (step.checked_mul(count) == Some(distance)).then_some(Self { step, ..self })
    }
}

/// The sequence `factor * a[k] * b[k]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Product {
    pub factor: f64,
    pub a: Strided,
    pub b: Strided,
}

impl Default for Product {
    fn default() -> Self {
        Number::plain(0.0).into()
    }
}

impl From<Number> for Product {
    #[inline]
    fn from(number: Number) -> Self {
        Self::along(Number::plain(number.factor), Strided::repeated(number.slot))
    }
}

impl Product {
    #[inline]
    pub fn of(a: Number, b: Number) -> Self {
        match b.is_plain() {
            true => a.scaled(b.factor).into(),
            false => Self::along(a.scaled(b.factor), Strided::repeated(b.slot)),
        }
    }

    #[inline]
    pub fn along(weight: Number, run: Strided) -> Self {
        Self { factor: weight.factor, a: Strided::repeated(weight.slot), b: run }
    }

    #[inline]
    pub fn params(self) -> Params {
        self.a.first.params() | self.b.first.params()
    }

    pub(crate) fn negated(self) -> Self {
        Self { factor: -self.factor, ..self }
    }

    /// The same sequence without its first `count` members.
    pub(crate) fn skip(self, count: usize) -> Self {
        let skip = |run: Strided| Strided { first: run.first.after(count * run.step as usize), ..run };
        Self { a: skip(self.a), b: skip(self.b), ..self }
    }

    /// The first `count` members with the first of `next` after them, if those make one sequence.
    pub(crate) fn followed_by(self, count: u32, next: Self) -> Option<Self> {
        let (a, b) = (self.a.followed_by(count, next.a.first)?, self.b.followed_by(count, next.b.first)?);
        (self.factor == next.factor).then_some(Self { a, b, ..self })
    }
}

/// What slots refer to.
#[derive(Clone, Copy)]
pub(crate) struct Memory<'a> {
    pub(super) inputs: &'a [Value],
    pub(super) computed: &'a [f64],
}

impl<'a> Memory<'a> {
    /// The numbers from `slot` on.
    #[inline]
    pub fn from(self, slot: Slot) -> &'a [f64] {
        let all = if slot.position().is_some() { self.computed } else { self.inputs[slot.store as usize].numbers() };
        all.get(slot.offset as usize..).unwrap_or_default()
    }

    #[inline]
    pub fn value(self, number: Number) -> f64 {
        if number.is_plain() { number.factor } else { number.factor * self.from(number.slot)[0] }
    }

    #[inline]
    pub fn first(self, product: Product) -> f64 {
        product.factor * self.from(product.a.first)[0] * self.from(product.b.first)[0]
    }

    /// Hands each member of `product` to `take`, with the place in `target` that has its position.
    #[inline(always)]
    pub(super) fn zip<T>(self, product: Product, target: &mut [T], take: impl Fn(&mut T, f64)) {
        let (a, b) = (self.from(product.a.first), self.from(product.b.first));
        let (a_step, b_step) = (product.a.step as usize, product.b.step as usize);
        match (a_step, b_step) {
            (0, 0) => target.iter_mut().for_each(|place| take(place, product.factor * a[0] * b[0])),
            (0, 1) => {
                let weight = product.factor * a[0];
                target.iter_mut().zip(b).for_each(|(place, b)| take(place, weight * b));
            }
            (1, 0) => target.iter_mut().zip(a).for_each(|(place, a)| take(place, product.factor * a * b[0])),
            _ => {
                for (k, place) in target.iter_mut().enumerate() {
                    take(place, product.factor * a[k * a_step] * b[k * b_step]);
                }
            }
        }
    }
}

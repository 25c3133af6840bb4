//! Checks the attributes of a `let`, as those of a `param` are checked.

use epigraph_linalg::RESIDUE;

use super::builder::{Builder, Built};
use super::expr::Expr;
use super::map::{Number, Rule, without_residue};
use crate::data::{Attribute, Input, Value};

impl Builder<'_> {
    /// A constant of this name, if it has the attributes up to the rounding of terms of this size.
    /// The parts of a complex one lie side by side.
    pub fn promise(
        &mut self,
        mut constant: Expr,
        mut size: Expr,
        attributes: &'static [Attribute],
        name: &'static str,
    ) -> Built<Expr> {
        self.align(&mut constant, &mut size)?;
        let (mut numbers, mut entries) = (Vec::new(), Vec::new());
        self.check_room(if constant.is_sparse() { 0 } else { 6 * constant.len() })?;
        self.arena.for_each_entry(constant, |row, column, number| {
            numbers.push(number);
            entries.push((row as u32, column as u32, self.arena.map.value(number)));
        });
        let is_complex = attributes.contains(&Attribute::Complex);
        let width = constant.columns() / (1 + usize::from(is_complex));
        let rank = if width == 1 { usize::from(constant.rows() != 1) } else { 2 };
        let input = Input::new(name, rank, attributes, false);
        let cleaned = |&(row, column, value): &(u32, u32, f64)| {
            (row, column, without_residue(value, self.arena.peek(size, row as usize, column as usize), RESIDUE))
        };
        let cleaned: Vec<_> = entries.iter().map(cleaned).collect();
        let checked = input.bind(Ok(Value::of_entries(constant.shape(), &cleaned, is_complex)))?;
        self.layout.open_claims.extend(checked.open_claims);

        let has = |attribute| attributes.contains(&attribute);
        let is_entrywise = attributes
            .iter()
            .all(|attribute| matches!(attribute, Attribute::Nonneg | Attribute::Nonpos | Attribute::Pos));
        let lower = if has(Attribute::Pos) {
            0.0_f64.next_up()
        } else if has(Attribute::Nonneg) {
            0.0
        } else {
            f64::NEG_INFINITY
        };
        let upper = if has(Attribute::Nonpos) { 0.0 } else { f64::INFINITY };
        let is_exact = entries.iter().all(|(.., value)| (lower..=upper).contains(value));
        for (number, (.., value)) in numbers.into_iter().zip(entries) {
            // Any other promise is checked again, by a new build, whenever an entry changes.
            let (lower, upper) = if is_entrywise && is_exact { (lower, upper) } else { (value, value) };
            self.arena.map.require(number, lower, upper);
        }
        match () {
            () if is_exact => Ok(constant),
            () if has(Attribute::Nonpos) => {
                let negated = self.negate(constant)?;
                self.map(negated, Rule::Larger, &[Number::plain(0.0)]).and_then(|clipped| self.negate(clipped))
            }
            () => self.map(constant, Rule::Larger, &[Number::plain(0.0)]),
        }
    }
}

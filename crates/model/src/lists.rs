//! Lists that nest or are ragged. Each item is an expression of its own.

use core::slice::Iter;

use super::builder::{Builder, Built};
use super::expr::{Expr, Source, Store};
use super::map::Slot;
use crate::data::{Attribute, Element, Entries};

/// Given some leading subscripts, the length of the list that they lead to. Given all, the shape of that item.
type Sizes<'s, 'a> = &'s mut dyn FnMut(&mut Builder<'a>, &[i64]) -> Built<[i64; 2]>;

/// Makes the item with these subscripts and this shape.
type Maker<'s, 'a> = &'s mut dyn FnMut(&mut Builder<'a>, &[usize], (usize, usize)) -> Built<Expr>;

impl<'a> Builder<'a> {
    /// The outline that a declaration gives to lists so many deep. `check` sees each element with its position.
    pub(crate) fn outline(
        &mut self,
        name: &str,
        depth: usize,
        sizes: Sizes<'_, 'a>,
        check: impl Fn(usize, Element) -> Built<()>,
    ) -> Built<Vec<Element>> {
        /// An item's handle and its place in the layout cost about as much as this many numbers.
        const ITEM: usize = 24;
        let (mut outline, mut path, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let [rows, columns] = sizes(self, &path)?;
            let (rows, columns) = self.sizes(rows, columns, name)?;
            let element = if path.len() < depth { Element::List(rows) } else { Element::Item { rows, columns } };
            check(outline.len(), element)?;
            outline.push(element);
            self.check_room(ITEM * outline.len())?;
            if let Element::List(length) = element {
                path.push(-1);
                lengths.push(length as i64);
            }
            while path.last().zip(lengths.last()).is_some_and(|(subscript, &length)| subscript + 1 == length) {
                path.pop();
                lengths.pop();
            }
            let Some(subscript) = path.last_mut() else { return Ok(outline) };
            *subscript += 1;
        }
    }

    /// The list or the item that comes next in an outline.
    pub(crate) fn list(
        &mut self,
        outline: &mut Iter<'_, Element>,
        path: &mut Vec<usize>,
        item: Maker<'_, 'a>,
    ) -> Built<Expr> {
        let length = match outline.next().copied().unwrap_or(Element::List(0)) {
            Element::Item { rows, columns } => return item(self, path, (rows, columns)),
            Element::List(length) => length,
        };
        let first = self.arena.parts.len();
        self.arena.parts.resize(first + length, Expr::number(0.0));
        for subscript in 0..length {
            path.push(subscript);
            self.arena.parts[first + subscript] = self.list(outline, path, item)?;
            path.pop();
        }
        Ok(Expr::whole(Source::List { first: first as u32 }, length, 1))
    }

    /// Checks the shapes of such an input, for the stated `reason`, and returns it.
    pub fn nested_input(&mut self, input: usize, depth: usize, sizes: Sizes<'_, 'a>, reason: &str) -> Built<Expr> {
        let (declared, value) = (&self.spec.inputs[input], &self.arena.inputs[input]);
        let outline = self.outline(declared.name, depth, sizes, |position, expected| {
            let found = value.outline();
            if found[position].fits(expected) {
                Ok(())
            } else {
                Err(declared.misfit(found, position, expected, reason))
            }
        })?;
        let (parts, mut end) = (1 + usize::from(declared.attributes.contains(&Attribute::Complex)), 0);
        self.list(&mut outline.iter(), &mut Vec::new(), &mut |this, _, (rows, columns)| {
            let (start, width) = (end, parts * columns);
            end += rows * width;
            let slot = Slot::input(input).after(start);
            Ok(match &value.entries {
                _ if start == end => Expr::filled(0.0, rows, width),
                Entries::Integers(indices) => {
                    let first = this.arena.numbers.len();
                    this.arena.numbers.extend(indices[start..end].iter().map(|&index| index as f64));
                    this.arena.numbers_since(first, rows, width)
                }
                _ if rows * width == 1 => Expr::scalar(this.arena.map.number(slot)),
                _ => Expr::dense(Store::Kept(slot), rows, width),
            })
        })
    }

    /// Declares such a `var`.
    pub fn nested_variable(
        &mut self,
        name: &'static str,
        depth: usize,
        sizes: Sizes<'_, 'a>,
        attributes: &'static [Attribute],
    ) -> Built<Expr> {
        let (outline, first) = (self.outline(name, depth, sizes, |_, _| Ok(()))?, self.layout.variables.len());
        let list = self.list(&mut outline.iter(), &mut Vec::new(), &mut |this, path, (rows, columns)| {
            this.user_variable(name, path, None, [rows as i64, columns as i64], attributes)
        })?;
        self.layout.declare(name, first, outline, attributes);
        Ok(list)
    }

    /// The same for a function's own.
    pub fn nested_unknowns(
        &mut self,
        name: &'static str,
        depth: usize,
        sizes: Sizes<'_, 'a>,
        attributes: &'static [Attribute],
    ) -> Built<Expr> {
        let outline = self.outline(name, depth, sizes, |_, _| Ok(()))?;
        self.list(&mut outline.iter(), &mut Vec::new(), &mut |this, _, (rows, columns)| {
            this.unknowns(name, None, [rows as i64, columns as i64], attributes)
        })
    }

    /// An item of such a list, or `None` for any other expression.
    pub(crate) fn listed(&self, list: Expr, subscript: i64, text: &str) -> Option<Built<Expr>> {
        let Source::List { first } = list.source else { return None };
        Some(match usize::try_from(subscript) {
            Ok(position) if position < list.rows() => Ok(self.arena.parts[first as usize + position]),
            _ => Err(self.out_of_range(subscript, list.rows(), text)),
        })
    }

    /// An entry of a list of `index` lists.
    pub fn nested_lookup(&self, mut list: Expr, path: &[i64], position: i64, text: &str) -> Built<i64> {
        for &subscript in path {
            list = self.listed(list, subscript, text).unwrap_or(Ok(list))?;
        }
        match usize::try_from(position) {
            Ok(row) if row < list.rows() => Ok(self.arena.peek(list, row, 0) as i64),
            _ => Err(self.out_of_range(position, list.rows(), text)),
        }
    }
}

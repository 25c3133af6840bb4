//! What the text of a model means on paper. It shares nothing with the macro.

use std::collections::HashMap;
use std::rc::Rc;

use super::Random;
use super::complex::{Part, is_complex, is_complex_name};
use super::optima::{self, Optimum};
use super::reader::{Definition, Tree};
use super::textbook::{Failure, Found, Table, function};

#[derive(Clone)]
pub enum Meaning<'a> {
    Counter(f64),
    /// It is worked out where it is used, so that one that is never used has no effect.
    Deferred(&'a Tree, Scope<'a>),
}

#[derive(Clone, Default)]
pub struct Scope<'a>(Option<Rc<(&'a str, Meaning<'a>, Scope<'a>)>>);

impl<'a> Scope<'a> {
    fn with(&self, name: &'a str, meaning: Meaning<'a>) -> Self {
        Self(Some(Rc::new((name, meaning, self.clone()))))
    }

    pub fn find(&self, name: &str) -> Option<Meaning<'a>> {
        let (bound, meaning, outer) = self.0.as_deref()?;
        if *bound == name { Some(meaning.clone()) } else { outer.find(name) }
    }
}

pub struct Paper<'a> {
    definitions: &'a [Definition],
    values: &'a HashMap<&'a str, Table>,
    /// Each result is moved at random by up to this share, which shows how much rounding can matter.
    noise: f64,
    random: Random,
    /// The part of a complex value that is being worked out.
    pub part: Option<Part>,
    /// The solutions of the functions' models.
    pub optima: Vec<Optimum>,
    /// The least value of anything but an exponent.
    pub least_part: f64,
}

impl<'a> Paper<'a> {
    pub fn new(definitions: &'a [Definition], values: &'a HashMap<&'a str, Table>, noise: f64, seed: u64) -> Self {
        Self {
            definitions,
            values,
            noise,
            random: Random(seed),
            part: None,
            optima: Vec::new(),
            least_part: f64::INFINITY,
        }
    }

    /// The value of the last `let`.
    pub fn value(&mut self) -> Found<f64> {
        let (last, earlier) = self.definitions.split_last().unwrap();
        let lets = earlier.iter().filter(|definition| definition.parameters.is_none());
        let scope = lets.fold(Scope::default(), |scope, definition| {
            scope.with(&definition.name, Meaning::Deferred(&definition.body, scope.clone()))
        });
        Ok(self.table(&last.body, &scope)?.entries[0])
    }

    fn exactly(&mut self, tree: &'a Tree, scope: &Scope<'a>) -> Found<Table> {
        let before = (std::mem::take(&mut self.noise), self.least_part);
        let value = self.part_of(None, tree, scope);
        (self.noise, self.least_part) = before;
        value
    }

    pub fn part_of(&mut self, part: Option<Part>, tree: &'a Tree, scope: &Scope<'a>) -> Found<Table> {
        let before = std::mem::replace(&mut self.part, part);
        let value = self.table(tree, scope);
        self.part = before;
        value
    }

    pub fn table(&mut self, tree: &'a Tree, scope: &Scope<'a>) -> Found<Table> {
        if let Some(part) = self.part.filter(|_| !is_complex(tree, scope)) {
            return Ok(self.part_of(None, tree, scope)?.map(|entry| if part == Part::Real { entry } else { 0.0 }));
        }
        let value = match tree {
            Tree::Number(value) => Table::from(*value),
            Tree::Name(name) => match scope.find(name) {
                Some(Meaning::Counter(value)) => value.into(),
                Some(Meaning::Deferred(tree, scope)) => self.table(tree, &scope)?,
                None if is_complex_name(name) => {
                    let both = &self.values[name.as_str()];
                    let (real, imaginary) = both.entries.split_at(both.entries.len() / 2);
                    Table {
                        rows: both.rows,
                        entries: if self.part == Some(Part::Real) { real } else { imaginary }.into(),
                    }
                }
                None => self.values[name.as_str()].clone(),
            },
            Tree::Node(head, parts) => self.node(head, parts, scope)?,
        };
        self.rounded(value)
    }

    /// An intermediate result, with its noise.
    pub(super) fn rounded(&mut self, mut value: Table) -> Found<Table> {
        for entry in &mut value.entries {
            self.least_part = self.least_part.min(*entry);
            if *entry != 0.0 && !(1e-90..1e90).contains(&entry.abs()) {
                return Err(Failure::Unclear);
            }
            *entry *= 1.0 + self.noise * self.random.signed();
        }
        Ok(value)
    }

    fn integers(&mut self, tree: &'a Tree, scope: &Scope<'a>, length: usize) -> Found<Vec<f64>> {
        let parts = match tree {
            Tree::Node(head, parts) if head != "index" => (head.as_str(), &parts[..]),
            _ => return Ok(self.exactly(tree, scope)?.entries),
        };
        let mut one = |tree| Ok(self.integers(tree, scope, length)?[0]);
        Ok(match parts {
            ("all", _) => (0..length).map(|k| k as f64).collect(),
            ("..", [start, end]) => (one(start)? as i64..one(end)? as i64).map(|k| k as f64).collect(),
            ("method", [range, Tree::Node(_, step)]) => {
                let step = one(&step[0])? as usize;
                self.integers(range, scope, length)?.into_iter().step_by(step).collect()
            }
            ("/", [a, b]) => vec![(one(a)? / one(b)?).floor()],
            (head, parts) => {
                let parts: Vec<Table> = parts.iter().map(|part| one(part).map(Table::from)).collect::<Found<_>>()?;
                function(head, &parts)?.entries
            }
        })
    }

    /// The terms of a loop.
    fn terms(&mut self, tree: &'a Tree, scope: &Scope<'a>) -> Found<Vec<Table>> {
        let Some([Tree::Name(counter), range, filter, term]) = parts_of(tree, "for") else {
            return Ok(vec![self.table(tree, scope)?]);
        };
        let mut terms = Vec::new();
        for value in self.integers(range, scope, 0)? {
            let inner = scope.with(counter, Meaning::Counter(value));
            if self.integers(filter, &inner, 0)?[0] != 0.0 {
                terms.extend(self.terms(term, &inner)?);
            }
        }
        Ok(terms)
    }

    fn node(&mut self, head: &str, parts: &'a [Tree], scope: &Scope<'a>) -> Found<Table> {
        if let Some(Definition { parameters: Some(names), body, .. }) =
            self.definitions.iter().find(|definition| definition.name == head)
        {
            let bound = names.iter().zip(parts);
            let inner = bound
                .fold(Scope::default(), |inner, (name, part)| inner.with(name, Meaning::Deferred(part, scope.clone())));
            return self.table(body, &inner);
        }
        if let ("if", [condition, first, second]) = (head, parts) {
            let holds = self.exactly(condition, scope)?.entries[0] != 0.0;
            return self.table(if holds { first } else { second }, scope);
        }
        if let Some(value) = self.mixing(head, parts, scope)? {
            return Ok(value);
        }
        match (head, parts) {
            (_, [only]) if parts_of(only, "for").is_some() => match (head, self.terms(only, scope)?) {
                ("sum", terms) => terms.into_iter().try_fold(0.0.into(), |sum, term| function("+", &[sum, term])),
                (_, terms) => function(head, &[function("list", &terms)?]),
            },
            ("index", [Tree::Name(list), item]) if ["L", "R", "N", "groups"].contains(&list.as_str()) => {
                let (item, all) = (self.integers(item, scope, 0)?[0] as usize, self.table(&parts[0], scope)?);
                (item < all.columns()).then(|| Table::new(all.rows, 1, |i, _| all.at(i, item))).ok_or(Failure::Unclear)
            }
            // Each inner list of `N` has one item.
            ("index", [inner, _]) if matches!(parts_of(inner, "index"), Some([Tree::Name(list), _]) if list == "N") => {
                self.table(inner, scope)
            }
            ("index", [inner, subscripts @ ..]) => {
                let inner = self.table(inner, scope)?;
                let rows = self.integers(&subscripts[0], scope, inner.rows)?;
                let columns = subscripts
                    .get(1)
                    .map_or(Ok(vec![0.0]), |subscript| self.integers(subscript, scope, inner.columns()))?;
                // A counterexample may give a counter any value that its own expression allows.
                if rows.iter().any(|&row| row as usize >= inner.rows)
                    || columns.iter().any(|&column| column as usize >= inner.columns())
                {
                    return Err(Failure::Unclear);
                }
                let taken =
                    Table::new(rows.len(), columns.len(), |i, j| inner.at(rows[i] as usize, columns[j] as usize));
                Ok(if taken.rows == 1 { taken.turned() } else { taken })
            }
            ("partial_trace" | "partial_transpose", [matrix, ..]) => function(head, &[self.table(matrix, scope)?]),
            (_, [first, rest @ .., last]) if axis_of(last).is_some() => {
                let (matrix, rest) = (self.first_operand(head, first, scope)?, self.operands(head, rest, 1, scope)?);
                let matrix = if axis_of(last) == Some(0.0) { matrix } else { matrix.turned() };
                let each = (0..matrix.columns()).map(|j| {
                    function(head, &[&[Table::new(matrix.rows, 1, |i, _| matrix.at(i, j))], &rest[..]].concat())
                });
                function("list", &each.collect::<Found<Vec<_>>>()?)
            }
            _ => {
                let operands = self.operands(head, parts, 0, scope)?;
                let Some((value, optimum)) = optima::solve(head, &operands)? else { return function(head, &operands) };
                if !self.optima.contains(&optimum) {
                    self.optima.push(optimum);
                }
                // The solution is rounded at the size of the arguments.
                let size: f64 = operands.iter().flat_map(|operand| &operand.entries).map(|entry| entry.abs()).sum();
                let error = self.noise * size * self.random.signed().abs();
                Ok(value.map(|entry| entry + error))
            }
        }
    }

    /// Sizes, counts and exponents get no noise.
    fn operands(&mut self, head: &str, parts: &'a [Tree], first: usize, scope: &Scope<'a>) -> Found<Vec<Table>> {
        let exact_from = match head {
            "eye" | "ones" | "zeros" => 0,
            "^" | "reshape" | "norm" | "diag" | "mixed_norm" => 1,
            _ => usize::MAX,
        };
        let each = |(k, part)| match k {
            _ if k >= exact_from || (head, k) == ("gmatmul", 0) => self.exactly(part, scope),
            0 if head.starts_with(char::is_alphabetic) => self.first_operand(head, part, scope),
            _ => self.table(part, scope),
        };
        (first..).zip(parts).map(each).collect()
    }
}

fn parts_of<'t>(tree: &'t Tree, wanted: &str) -> Option<&'t [Tree]> {
    match tree {
        Tree::Node(head, parts) if head == wanted => Some(parts),
        _ => None,
    }
}

fn axis_of(tree: &Tree) -> Option<f64> {
    if let Some([Tree::Number(axis)]) = parts_of(tree, "axis") { Some(*axis) } else { None }
}

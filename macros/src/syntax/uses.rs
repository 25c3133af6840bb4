//! The names that a piece of a model uses.

use super::{Clause, Declaration, Expr, ExprKind, Keyword, Name, Operator, Statement, StatementKind, Subscript};

#[derive(Default)]
pub struct Uses<'a> {
    /// Every name that stands for a value and that no enclosing `for` binds, and those of them that must be integers.
    pub values: Vec<&'a Name>,
    pub integers: Vec<&'a Name>,
    /// The functions that it calls, and its blocks of Rust.
    pub calls: Vec<&'a Name>,
    /// The names in the first argument of a `gmatmul`.
    exponents: Vec<&'a Name>,
    pub blocks: Vec<&'a Expr>,
    counters: Vec<&'a Name>,
    /// The variables, params and `let`s so far, and whether there has been a literal that is no integer.
    numbers: Vec<&'a Name>,
    has_fraction: bool,
    /// The names in subscripts and ranges.
    subscripts: Vec<&'a Name>,
}

impl<'a> Uses<'a> {
    pub fn of_statements(statements: &'a [Statement]) -> Self {
        let mut uses = Self::default();
        uses.statements(statements);
        uses
    }

    pub fn of_expr(expr: &'a Expr) -> Self {
        let mut uses = Self::default();
        uses.expr(expr, false);
        uses
    }

    pub fn of_declaration(declaration: &'a Declaration) -> Self {
        let mut uses = Self::default();
        uses.declaration(declaration);
        uses
    }

    /// The names that these statements use only as the exponents of a `gmatmul`, there or through a `let`.
    pub fn only_exponents(&self, statements: &'a [Statement]) -> Vec<&'a Name> {
        let count = |names: &[&Name], name: &Name| names.iter().filter(|other| other.text() == name.text()).count();
        let is_only = |exponents: &[&Name], name: &Name| count(exponents, name) == count(&self.values, name);
        let mut exponents = self.exponents.clone();
        for statement in statements.iter().rev() {
            if let StatementKind::Let { name, value, .. } = &statement.kind
                && count(&exponents, name) > 0
                && is_only(&exponents, name)
            {
                exponents.extend(Self::of_expr(value).values);
            }
        }
        exponents.iter().copied().filter(|name| is_only(&exponents, name)).collect()
    }

    pub fn statements(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            match &statement.kind {
                StatementKind::Declare(keyword, list) => {
                    let holds_numbers = matches!(keyword, Keyword::Var | Keyword::Param);
                    self.numbers.extend(list.iter().filter(|_| holds_numbers).map(|declaration| &declaration.name));
                    list.iter().for_each(|declaration| self.declaration(declaration));
                }
                StatementKind::Let { name, value, .. } => {
                    self.expr(value, false);
                    self.numbers.push(name);
                }
                StatementKind::Objective { value, .. } | StatementKind::Constraint { relation: value, .. } => {
                    self.expr(value, false)
                }
                StatementKind::Loop(clause, body) => {
                    self.enter(clause);
                    self.statements(body);
                    self.counters.pop();
                }
                StatementKind::If(condition, first, second) => {
                    self.condition(condition);
                    self.statements(first);
                    self.statements(second);
                }
                StatementKind::Broken(names) => self.values.extend(names),
                StatementKind::SubjectTo
                | StatementKind::Discipline(_)
                | StatementKind::Function(_)
                | StatementKind::Library(..) => {}
            }
        }
    }

    pub fn declaration(&mut self, declaration: &'a Declaration) {
        let outer = self.counters.len();
        for level in &declaration.levels {
            self.expr(&level.length, true);
            self.counters.extend(&level.counter);
        }
        declaration.sizes.iter().for_each(|size| self.expr(size, true));
        self.counters.truncate(outer);
    }

    fn enter(&mut self, clause: &'a Clause) {
        self.subscript(&clause.values);
        clause.stride.iter().for_each(|stride| self.expr(stride, true));
        self.counters.push(&clause.counter);
        clause.filter.iter().for_each(|filter| self.condition(filter));
    }

    fn subscript(&mut self, subscript: &'a Subscript) {
        let before = self.integers.len();
        match subscript {
            Subscript::One(index) => self.expr(index, true),
            Subscript::Range(range) => range.start.iter().chain(&range.end).for_each(|end| self.expr(end, true)),
        }
        self.subscripts.extend_from_slice(&self.integers[before..]);
    }

    /// A comparison is of integers, unless something in it is plainly not one.
    fn condition(&mut self, condition: &'a Expr) {
        match &*condition.kind {
            ExprKind::Fragment(inner) | ExprKind::Not(inner) => self.condition(inner),
            ExprKind::Binary(Operator::And | Operator::Or, a, b) => {
                [a, b].into_iter().for_each(|part| self.condition(part))
            }
            ExprKind::Compare(..) => {
                let mut inside =
                    Self { counters: self.counters.clone(), numbers: self.numbers.clone(), ..Self::default() };
                inside.expr(condition, true);
                let is_number = |name: &&Name| self.numbers.iter().any(|number| number.text() == name.text());
                if inside.has_fraction
                    || inside.values.iter().any(is_number)
                    || inside.calls.iter().any(|call| !["min", "max"].contains(&call.text()))
                {
                    inside.integers = inside.subscripts.clone();
                }
                self.values.extend(inside.values);
                self.integers.extend(inside.integers);
                self.subscripts.extend(inside.subscripts);
                self.calls.extend(inside.calls);
                self.blocks.extend(inside.blocks);
            }
            _ => self.expr(condition, false),
        }
    }

    pub fn expr(&mut self, expr: &'a Expr, is_integer: bool) {
        let parts: Vec<&Expr> = match &*expr.kind {
            ExprKind::Name(name) if !self.counters.iter().any(|counter| counter.is(name)) => {
                self.values.push(name);
                return self.integers.extend(is_integer.then_some(name));
            }
            ExprKind::Number(_, None) | ExprKind::Imaginary(_) => return self.has_fraction = true,
            ExprKind::Name(_) | ExprKind::Number(..) => return,
            ExprKind::If(condition, first, second) => {
                self.condition(condition);
                vec![first, second]
            }
            ExprKind::Rust(_) => return self.blocks.push(expr),
            ExprKind::Fragment(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Not(inner)
            | ExprKind::Transpose(inner)
            | ExprKind::Adjoint(inner) => {
                vec![inner]
            }
            ExprKind::Binary(_, a, b) => vec![a, b],
            ExprKind::Compare(first, rest) => [first].into_iter().chain(rest.iter().map(|link| &link.1)).collect(),
            ExprKind::Brackets(rows, _) => rows.iter().flatten().collect(),
            ExprKind::Call { function, arguments, .. } => {
                self.calls.push(function);
                if let ("gmatmul", [exponents, ..]) = (function.text(), &arguments[..]) {
                    self.exponents.extend(Self::of_expr(exponents).values);
                }
                arguments.iter().collect()
            }
            ExprKind::Comprehension(term, clauses, _) => {
                clauses.iter().for_each(|clause| self.enter(clause));
                self.expr(term, is_integer);
                return self.counters.truncate(self.counters.len() - clauses.len());
            }
            ExprKind::Index(inner, subscripts) => {
                subscripts.iter().for_each(|subscript| self.subscript(subscript));
                vec![inner]
            }
        };
        parts.into_iter().for_each(|part| self.expr(part, is_integer));
    }
}

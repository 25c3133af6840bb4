//! The builder's state, its declarations, and the wording of its errors.

use epigraph_linalg::memory;
use epigraph_program::{DataError, Interval, Program};

use super::arena::Arena;
use super::entry::{Affine, Expanded, Pattern};
use super::expr::{Expr, Source, SparseStore, Store};
use super::inspection::Inspection;
use super::layout::{Layout, Stated};
use super::loops::Mark;
use super::map::{Recorder, Slot};
use super::{Model, Spec};
use crate::data::{Entries, MOST_ENTRIES, Value, extent_in};

/// The result of a step of building.
pub type Built<T> = Result<T, DataError>;

/// A statement of the model, as errors refer to it.
#[derive(Debug)]
pub struct Statement {
    /// Its label, or else its source text.
    pub name: &'static str,
    /// Whether it is a constraint, and so can be part of a conflict.
    pub constrains: bool,
    /// The inputs that it reads.
    pub inputs: &'static [usize],
}

/// One of the sizes of some data.
#[derive(Clone, Copy, Debug)]
pub enum Extent {
    /// The length of a list, which is inside so many others.
    Items(usize),
    /// The first index.
    Rows,
    /// The second index.
    Columns,
}

/// Assembles a program from a model's statements.
#[derive(Debug)]
pub struct Builder<'a> {
    pub(crate) spec: &'static Spec,
    pub(crate) arena: Arena<'a>,
    pub(crate) program: &'a mut Program,
    pub(crate) layout: &'a mut Layout,
    /// Every pass of every constraint, if that is asked for.
    pub(crate) stated: Option<Vec<Stated>>,
    pub(crate) inspection: Option<Inspection<'a>>,
    /// For each output, whether it is concave.
    pub(crate) concave: Vec<bool>,
    pub(crate) statement: &'static Statement,
    /// The loop counters in scope, with their values.
    pub(crate) counters: Vec<(&'static str, i64)>,
    /// For each of those loops, what of the arena outlives its pass.
    pub(crate) marks: Vec<Mark>,
    /// For each label, the counters of all its passes.
    pub(crate) label_counters: Vec<Vec<usize>>,
    /// For some `index` inputs, their positions in the order of their entries.
    pub(crate) orders: Vec<(usize, Vec<u32>)>,
    /// Whether a loop may give a long sum a variable of its own.
    pub(crate) names_sums: bool,
    /// The entries of the generators that are still running.
    pub(crate) collected: Expanded,
    /// Where an entry is expanded.
    pub(crate) entry: Affine,
    /// The latest matrices of quadratic forms that outlive a pass of a loop, each with its form.
    pub(crate) forms: Vec<(Expr, u32)>,
    pub(crate) earlier: Pattern,
    /// The bytes that the model may grow to before the system is asked again.
    granted: f64,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(spec: &'static Spec, inputs: &'a [Value], model: &'a mut Model) -> Self {
        let Model { program, layout, map } = model;
        Self {
            spec,
            arena: Arena::new(inputs, Recorder::new(inputs, map)),
            program,
            layout,
            stated: None,
            inspection: None,
            concave: Vec::new(),
            statement: &Statement { name: "", constrains: false, inputs: &[] },
            counters: Vec::new(),
            marks: Vec::new(),
            label_counters: vec![Vec::new(); spec.labels],
            orders: Vec::new(),
            names_sums: true,
            collected: Expanded::default(),
            entry: Affine::default(),
            forms: Vec::new(),
            earlier: Pattern::default(),
            granted: memory::MODEST as f64,
        }
    }

    /// An error in the part of the model that reads `text`.
    pub(crate) fn fault(&self, text: &str, what: std::fmt::Arguments<'_>) -> DataError {
        let counters: Vec<String> = self.counters.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        let place = if counters.is_empty() { String::new() } else { format!(" at {}", counters.join(", ")) };
        DataError::new(format!("in `{text}`{place}, {what}"))
    }

    /// The error for a number that is not finite, traced to an input if one is to blame.
    pub(crate) fn not_finite(&self) -> DataError {
        let infinite = self.statement.inputs.iter().find_map(|&input| {
            let data = &self.arena.inputs[input];
            let (row, column, value) = data.find_nonfinite(f64::is_infinite)?;
            Some(format!("{} is {value}", self.spec.inputs[input].entry(data, row, column)))
        });
        let found = infinite.unwrap_or_else(|| "a constant overflows".into());
        let expected = "expected a finite number, as only a bound that asks nothing may be infinite";
        self.fault(self.statement.name, format_args!("{found}: {expected}"))
    }

    /// Checks that something of this size can be held entry by entry.
    #[inline]
    pub(crate) fn check_size(&self, rows: usize, columns: usize) -> Built<()> {
        if rows.max(columns).max(rows.saturating_mul(columns)) <= MOST_ENTRIES {
            return Ok(());
        }
        Err(self.fault(
            self.statement.name,
            format_args!("a size is {rows} × {columns}: expected at most {MOST_ENTRIES} entries"),
        ))
    }

    /// Checks that memory can take this many more numbers, and that the model may then double.
    #[inline]
    pub(crate) fn check_room(&mut self, numbers: usize) -> Built<()> {
        /// A row costs about as much as this many numbers.
        const ROW: usize = 7;
        let (program, stored) = (&self.program, self.arena.stored.size() + self.collected.size());
        let held = program.rows.entry_count()
            + ROW * program.constraint_count()
            + stored
            + self.arena.numbers.len()
            + self.arena.map.size();
        let bytes = (held as f64 + numbers as f64) * size_of::<f64>() as f64;
        if bytes > self.granted {
            self.granted = 2.0 * bytes;
            if !memory::has_room(self.granted) {
                let gib = self.granted / f64::from(1 << 30);
                return Err(self.fault(
                    self.statement.name,
                    format_args!("the model needs {gib:.1} GiB, which is more memory than is free"),
                ));
            }
        }
        Ok(())
    }

    /// Checks the sizes of a new expression.
    pub(crate) fn sizes(&self, rows: i64, columns: i64, text: &str) -> Built<(usize, usize)> {
        let size = |size: i64| {
            let fault = || self.fault(text, format_args!("a size is {size}: expected one from 0 to {MOST_ENTRIES}"));
            usize::try_from(size).ok().filter(|&size| size <= MOST_ENTRIES).ok_or_else(fault)
        };
        Ok((size(rows)?, size(columns)?))
    }

    /// Begins a statement.
    pub fn begin(&mut self, statement: &'static Statement) {
        self.statement = statement;
    }

    /// A size that stands alone in these inputs' shapes. The first that knows it gives it.
    #[must_use]
    pub fn size_from(&self, places: &[(usize, Extent)]) -> i64 {
        let known = places.iter().find_map(|&(input, extent)| {
            let value = &self.arena.inputs[input];
            match extent {
                _ if !value.outline().is_empty() => extent_in(value.outline(), 0, extent),
                Extent::Items(_) => value.grouping.count,
                Extent::Rows => Some(value.rows).filter(|_| value.grouping.count != Some(0)),
                Extent::Columns => value.width(),
            }
        });
        known.unwrap_or(0) as i64
    }

    pub(crate) fn integers(&self, input: usize) -> &[i64] {
        if let Entries::Integers(values) = &self.arena.inputs[input].entries { values } else { &[] }
    }

    /// The value of a `dim`, or of a size from the Rust scope.
    #[must_use]
    pub fn dim(&self, input: usize) -> i64 {
        self.integers(input)[0]
    }

    /// An entry of an `index`.
    pub fn lookup(&self, input: usize, position: i64, text: &str) -> Built<i64> {
        let list = self.integers(input);
        usize::try_from(position)
            .ok()
            .and_then(|at| list.get(at).copied())
            .ok_or_else(|| self.out_of_range(position, list.len(), text))
    }

    pub(crate) fn out_of_range(&self, index: i64, count: usize, text: &str) -> DataError {
        match count {
            0 => self.fault(text, format_args!("the index is {index}, and there are no entries")),
            _ => self.fault(text, format_args!("the index is {index}: expected one from 0 to {}", count - 1)),
        }
    }

    /// Checks an input's shape, for the stated `reason`, and returns it as an expression.
    pub fn input(&mut self, input: usize, count: Option<i64>, [rows, columns]: [i64; 2], reason: &str) -> Built<Expr> {
        let (declared, value) = (&self.spec.inputs[input], &self.arena.inputs[input]);
        let (rows, columns) = self.sizes(rows, columns, declared.name)?;
        let count = count.map(|count| self.sizes(count, 1, declared.name)).transpose()?.map(|(count, _)| count);
        let columns = columns * value.grouping.parts();
        value.check_shape(declared, count, (rows, columns), reason)?;
        self.layout.input_shapes.push((input, rows, columns));
        let source = match &value.entries {
            Entries::Dense(values) if values.len() == 1 => Source::Number(self.arena.map.number(Slot::input(input))),
            Entries::Dense(_) => Source::Dense { store: Store::Kept(Slot::input(input)), height: rows as u32 },
            Entries::Sparse(_) => Source::Sparse(SparseStore::Input(input as u32)),
            Entries::Integers(values) => {
                let start = self.arena.numbers.len();
                self.arena.numbers.extend(values.iter().map(|&value| value as f64));
                return Ok(self.arena.numbers_since(start, rows, columns));
            }
        };
        Ok(Expr::whole(source, rows, columns))
    }

    /// Requires a `psd` variable to be so.
    pub fn require_semidefinite(&mut self, variable: Expr) -> Built<()> {
        if self.inspection.is_some() { Ok(()) } else { self.semidefinite_cone(variable).map(drop) }
    }

    /// New variables, with no name.
    pub(crate) fn auxiliary(&mut self, rows: usize, columns: usize, bounds: Interval) -> Built<Expr> {
        self.check_size(rows, columns)?;
        self.check_size(self.program.variable_count() + rows * columns, 1)?;
        self.check_room(3 * rows * columns)?;
        let first = self.program.add_variables(rows * columns, bounds) as u32;
        Ok(Expr::whole(Source::Variables { first, height: rows as u32 }, rows, columns))
    }

    /// Makes `entry` one entry of `expr`.
    pub(crate) fn load(&mut self, expr: Expr, row: usize, column: usize) {
        self.entry.clear();
        self.arena.expand(expr, row, column, 1.0, &mut self.entry);
    }
}

//! Runs a plan on numbers, with small sizes and data that keep the params' promises.

mod rounding;
mod shrinking;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crate::atoms::matrix::Matrix;
use crate::atoms::operation::Valuation;
use crate::atoms::{
    Clause, Condition, Operation, Plan, Polynomial, Reduction, Sign, Step, Storage, Symbol, Whole, attribute,
};
use crate::lower;
use crate::typed::{Attribute, InputKind, Model, SizeSource};
use rounding::Rounding;
use shrinking::LargeSizes;

/// The most entries that a value may have, and the most steps of all evaluations on one sample.
const MOST_ENTRIES: usize = 64;
const MOST_STEPS: usize = 12_000;

/// A value for each variable, by its local.
pub type Point = BTreeMap<usize, Matrix>;

/// Gives the value of a block that has unknowns of its own, from its steps and its objective.
#[cfg(test)]
pub type Solver = Rc<dyn Fn(&mut Sample<'_>, &[Step], &Plan, &Point) -> Option<Matrix>>;

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Miss {
    Outside,
    /// A function has failed at a zero that depends on the variables.
    Edge,
    /// A size, an index or the range of `f64` is in the way.
    Unclear,
}

/// A choice of sizes and data.
pub struct Sample<'a> {
    model: &'a Model,
    lets: BTreeMap<usize, Rc<Plan>>,
    state: u64,
    symbols: BTreeMap<usize, i64>,
    pub data: Point,
    /// The locals and the symbols that evaluations have read.
    pub read: BTreeSet<usize>,
    pub named: BTreeMap<usize, Rc<str>>,
    /// That of the last [`Self::judge`].
    pub rounding: Rounding,
    miss: Miss,
    /// How often evaluations have read a variable.
    variable_reads: usize,
    /// Those of a [`Self::generic`] sample, and whether one has been met.
    large_sizes: Option<LargeSizes>,
    is_shrunk: bool,
    #[cfg(test)]
    pub solver: Option<Solver>,
    steps: usize,
}

impl<'a> Sample<'a> {
    /// Every size that is not a literal is `size`. Entries are drawn from `values`.
    pub fn new(model: &'a Model, seed: u64, size: i64, values: &[f64]) -> Self {
        Self::drawn(model, seed, size, values, None)
    }

    /// The same for a part of a model. Its entries are moved apart, so that none meet by chance. Large sizes are made small,
    /// counters that no loop sets get values, and a function's own variables are drawn like any others.
    pub fn generic(model: &'a Model, seed: u64, size: i64, values: &[f64]) -> Self {
        Self::drawn(model, seed, size, values, Some(LargeSizes::of(model)))
    }

    fn drawn(model: &'a Model, seed: u64, size: i64, values: &[f64], large_sizes: Option<LargeSizes>) -> Self {
        let mut this = Self {
            model,
            lets: BTreeMap::new(),
            state: seed,
            symbols: model.sizes.iter().map(|size_source| (size_source.0, size)).collect(),
            data: Point::new(),
            read: BTreeSet::new(),
            named: BTreeMap::new(),
            rounding: Rounding::default(),
            miss: Miss::Unclear,
            variable_reads: 0,
            large_sizes,
            is_shrunk: false,
            #[cfg(test)]
            solver: None,
            steps: 0,
        };
        for (number, source) in &model.sizes {
            if matches!(*source, SizeSource::Input(input) if model.inputs[input].kind == InputKind::Flag) {
                let is_on = this.random() % 2;
                this.symbols.insert(*number, is_on as i64);
            }
        }
        // The items of a ragged list are all given one shape.
        let (lengths, others) = model.inputs.iter().partition::<Vec<_>, _>(|input| input.gives_sizes);
        for input in lengths.into_iter().chain(others) {
            let value = match input.kind {
                _ if input.gives_sizes => this.draw(&input.storage, &[1.0]).map(|list| list.map(|_| size as f64)),
                InputKind::Indices => this.draw(&input.storage, &[0.0, 1.0]).map(|list| list.map(f64::round)),
                _ => this.draw(&input.storage, values),
            };
            this.data.extend(input.local.zip(value));
        }
        this
    }

    fn is_generic(&self) -> bool {
        self.large_sizes.is_some()
    }

    /// If not, shapes may disagree, and a value that is missing says nothing.
    pub fn has_true_sizes(&self) -> bool {
        !self.is_shrunk
    }

    fn random(&mut self) -> usize {
        self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 33) as usize
    }

    fn size(&mut self, size: &Polynomial) -> Option<usize> {
        let named = self.named.clone();
        let value = self.integer(size);
        self.named = named;
        usize::try_from(value?).ok().filter(|&count| count <= MOST_ENTRIES)
    }

    /// The lengths of its lists, and the rows and columns of each item, if those are the same throughout.
    fn extents(&mut self, storage: &Storage) -> Option<Vec<usize>> {
        let here = |this: &mut Self| storage.extents().map(|extent| this.size(&extent)).collect::<Option<Vec<_>>>();
        if !storage.is_nested {
            return here(self);
        }
        let (around, mut first) = ((self.named.clone(), self.steps), None);
        let is_regular = self.repeat(&storage.levels, &mut |this| {
            let extents = here(this)?;
            Some(*first.get_or_insert_with(|| extents.clone()) == extents)
        });
        (self.named, self.steps) = around;
        first.filter(|_| is_regular == Some(true))
    }

    /// An entry of an `index`, or of one of its items.
    fn entry(&mut self, input: usize, path: &[Polynomial], position: &Polynomial) -> Option<i64> {
        let input = &self.model.inputs[input];
        let subscripts = path.iter().chain([position]).map(|subscript| usize::try_from(self.integer(subscript)?).ok());
        let subscripts: Vec<usize> = subscripts.collect::<Option<_>>()?;
        let counters = self.symbols.clone();
        let extents = self.extents(&input.storage);
        self.symbols = counters;
        let offset = subscripts
            .iter()
            .zip(extents?)
            .try_fold(0, |offset, (&subscript, extent)| (subscript < extent).then_some(offset * extent + subscript))?;
        self.read.extend(input.local);
        Some(*self.data.get(&input.local?)?.entries.get(offset)? as i64)
    }

    /// Entries that keep the attributes, with all parts side by side.
    fn draw(&mut self, storage: &Storage, values: &[f64]) -> Option<Matrix> {
        let extents = self.extents(storage)?;
        let (lengths, &[rows, columns]) = extents.split_last_chunk()?;
        let parts = lengths.iter().try_fold(1 + usize::from(storage.has(Attribute::Complex)), |parts, &length| {
            Some(parts * length).filter(|&parts| parts <= MOST_ENTRIES)
        })?;
        (rows * columns * parts <= MOST_ENTRIES).then_some(())?;
        let (sign, definiteness, mut entries) =
            (attribute::sign(&storage.attributes), attribute::definiteness(&storage.attributes), Vec::new());
        for part in 0..parts {
            let mut block = Matrix::new(rows, columns, |i, j| {
                let value = values[self.random() % values.len()];
                let stretch =
                    if self.is_generic() { 1.0 + 0.4 * self.random() as f64 / f64::from(i32::MAX) } else { 1.0 };
                match value * stretch {
                    _ if i != j && storage.has(Attribute::Diagonal) => 0.0,
                    0.0 if storage.has(Attribute::Pos) => 1.0,
                    value if sign == Sign::UNKNOWN => value,
                    value => value.abs() * (f64::from(sign.nonneg) - f64::from(sign.nonpos)),
                }
            });
            if part % 2 == 1 && storage.has(Attribute::Hermitian) {
                block = self.imaginary_part(&entries[entries.len() - rows * rows..], &block, definiteness);
            } else if definiteness != Sign::UNKNOWN {
                // Opposite signs of the entries and of the eigenvalues leave only zero.
                let factor = if sign.times(definiteness).nonpos {
                    0.0
                } else {
                    f64::from(definiteness.nonneg) - f64::from(definiteness.nonpos)
                };
                block = block.times(&block.transposed()).map(|entry| factor * entry);
            } else if storage.has(Attribute::Symmetric) || storage.has(Attribute::Hermitian) {
                block = Matrix::new(rows, rows, |i, j| block.at(i.max(j), i.min(j)));
            }
            entries.extend(block.entries);
        }
        Some(Matrix { rows, columns: columns * parts, entries })
    }

    /// That of a Hermitian matrix with this `real` part. A counterexample is plainer without one.
    fn imaginary_part(&self, real: &[f64], drawn: &Matrix, definiteness: Sign) -> Matrix {
        let skew = drawn.pair(&drawn.transposed(), |a, b| a - b);
        let real = Matrix { entries: real.into(), ..drawn.clone() };
        let factor = match real.eigen() {
            _ if !self.is_generic() => 0.0,
            Some((values, _)) if definiteness != Sign::UNKNOWN => {
                values.iter().fold(f64::MAX, |least, value| value.abs().min(least)) / (1.0 + skew.map(f64::abs).sum())
            }
            _ => 1.0,
        };
        skew.map(|entry| factor * entry + 0.0)
    }

    /// Values for the variables, which keep their attributes.
    pub fn point(&mut self, values: &[f64]) -> Point {
        let (model, is_generic) = (self.model, self.is_generic());
        let wanted = model
            .unknowns
            .iter()
            .filter(|(local, _)| is_generic || model.variables.iter().any(|variable| variable.local == **local));
        wanted.filter_map(|(&local, storage)| Some((local, self.draw(storage, values)?))).collect()
    }

    /// Gives an input another value, and lets further evaluations take as many steps again.
    #[cfg(test)]
    pub fn set(&mut self, input: usize, value: Matrix) {
        self.steps = 0;
        let is_this_input =
            |size: &&(usize, _)| matches!(size.1, crate::typed::SizeSource::Input(source) if source == input);
        self.symbols.extend(self.model.sizes.iter().find(is_this_input).map(|size| (size.0, value.entries[0] as i64)));
        self.data.extend(self.model.inputs[input].local.map(|local| (local, value)));
    }

    pub fn symbol(&self, number: usize) -> Option<i64> {
        self.symbols.get(&number).copied()
    }

    fn integer(&mut self, value: &Polynomial) -> Option<i64> {
        value.terms().try_fold(0_i64, |sum, (symbols, written)| {
            let coefficient = self.large_sizes.as_ref().map_or(written, |sizes| sizes.shrink(written));
            self.is_shrunk |= coefficient != written;
            let product = symbols.iter().try_fold(coefficient, |product, symbol| {
                product.checked_mul(match symbol {
                    Symbol::Named { name, number } => {
                        self.named.insert(*number, name.clone());
                        if self.is_generic() && !self.symbols.contains_key(number) {
                            let counter = (self.random() % 2) as i64;
                            self.symbols.insert(*number, counter);
                        }
                        self.symbol(*number)?
                    }
                    Symbol::Of(operation, a, b) => operation.value(
                        self.integer(a)?,
                        self.integer(b).filter(|&divisor| divisor > 0 || *operation >= Whole::Min)?,
                    )?,
                    Symbol::Passes(loops) => {
                        let mut count = 0;
                        self.repeat(loops, &mut |_| {
                            count += 1;
                            Some(true)
                        })?;
                        count
                    }
                    Symbol::Entry { input, path, position, .. } => self.entry(*input, path, position)?,
                })
            });
            sum.checked_add(product?)
        })
    }

    pub fn holds(&mut self, condition: &Condition) -> Option<bool> {
        // As in Rust, a later part is decided only if it matters.
        let mut any_is = |parts: &[Condition], wanted: bool| {
            parts
                .iter()
                .map(|part| self.holds(part))
                .find(|&truth| truth != Some(!wanted))
                .map_or(Some(false), |truth| truth.map(|_| true))
        };
        Some(match condition {
            Condition::All(parts) => !any_is(parts, false)?,
            Condition::Any(parts) => any_is(parts, true)?,
            Condition::Not(inner) => !self.holds(inner)?,
            Condition::Compare(left, comparison, right) => {
                comparison.accepts(self.integer(left)?.cmp(&self.integer(right)?))
            }
            Condition::Data(test) => {
                let [left, right] = test.sides.each_ref().map(|side| self.evaluate(side, &Point::new())?.entries.pop());
                test.comparison.accepts(left?.partial_cmp(&right?)?)
            }
        })
    }

    /// Runs `body` in each pass of the loops, until it returns `false`. Returns whether it never did.
    pub fn repeat(&mut self, clauses: &[Clause], body: &mut dyn FnMut(&mut Self) -> Option<bool>) -> Option<bool> {
        let Some((clause, inner)) = clauses.split_first() else { return body(self) };
        for value in self.integer(&clause.start).filter(|&start| start >= 0)?..self.integer(&clause.end)? {
            self.step()?;
            self.symbols.insert(clause.number, value);
            if clause.filter.as_ref().map_or(Some(true), |filter| self.holds(filter))? && !self.repeat(inner, body)? {
                return Some(false);
            }
        }
        self.symbols.remove(&clause.number);
        Some(true)
    }

    /// Goes into the first pass of the loops, if there is one.
    pub fn enter(&mut self, loops: &[Clause]) -> bool {
        self.repeat(loops, &mut |_| Some(false)) == Some(false)
    }

    fn step(&mut self) -> Option<()> {
        self.steps += 1;
        (self.steps < MOST_STEPS).then_some(())
    }

    /// The value of a plan, or why it has none.
    pub fn judge(&mut self, plan: &Plan, point: &Point) -> Result<Matrix, Miss> {
        self.rounding = Rounding::default();
        self.miss = Miss::Unclear;
        match self.evaluate(plan, point) {
            _ if self.rounding.is_extreme() => Err(Miss::Unclear),
            Some(value) if value.entries.iter().all(|entry| entry.is_finite()) => Ok(value),
            _ => Err(self.miss),
        }
    }

    fn operation(&mut self, operation: &Operation, point: &Point) -> Option<Matrix> {
        let mut at = At { sample: self, point, operands: Vec::new(), is_complete: true, has_moving_zero: false };
        let value = operation.value(&mut at).filter(|value| !value.entries.iter().any(|entry| entry.is_nan()));
        let At { operands, is_complete, has_moving_zero, .. } = at;
        if value.is_none() && is_complete && operation.has_domain() {
            self.miss = if has_moving_zero { Miss::Edge } else { Miss::Outside };
        }
        match operation {
            Operation::Apply(kernel, ..) if value.is_some() => {
                let count = value.as_ref().map_or(0, |value| value.entries.len());
                for position in 0..count {
                    let inputs: Vec<f64> = operands.iter().map(|operand| operand.at(position, 0)).collect();
                    let (arguments, data) = inputs.split_at(kernel.arguments.len());
                    self.rounding.note_formula(&kernel.formula, arguments, data);
                }
            }
            Operation::ColumnLogSumExps(..) => self.rounding.is_exact = false,
            _ => {}
        }
        value
    }

    /// The value of a plan, or `None` outside its domain, or if it is too large to tell.
    pub fn evaluate(&mut self, plan: &Plan, point: &Point) -> Option<Matrix> {
        self.step()?;
        let value = match plan {
            Plan::Number(value) => (*value).into(),
            Plan::Integer(value) => (self.integer(value)? as f64).into(),
            Plan::Block(steps, value) if self.is_generic() && matches!(steps[..], [Step::Unknowns(..), ..]) => {
                self.evaluate(value, point)?
            }
            #[cfg(test)]
            Plan::Block(steps, value) if matches!(steps[..], [Step::Unknowns(..), ..]) => {
                let (solver, spent) = (self.solver.clone()?, std::mem::take(&mut self.steps));
                let optimum = solver(self, steps, value, point);
                self.steps = spent;
                optimum?
            }
            Plan::Block(steps, value) => {
                let mut inner = point.clone();
                for step in steps {
                    // An optimum would take a solver.
                    let Step::Bind(local, plan, None) = step else { return None };
                    inner.insert(*local, self.evaluate(plan, &inner)?);
                }
                self.evaluate(value, &inner)?
            }
            Plan::Transpose(inner) => self.evaluate(inner, point)?.transposed(),
            Plan::Local(local) => match self.model.lets.get(local) {
                Some(value) => {
                    let definition = self.lets.entry(*local).or_insert_with(|| Rc::new(lower::expr(value))).clone();
                    self.evaluate(&definition, point)?
                }
                None => {
                    self.read.insert(*local);
                    self.variable_reads += usize::from(point.contains_key(local));
                    point.get(local).or(self.data.get(local))?.clone()
                }
            },
            Plan::Operation(operation) => self.operation(operation, point)?,
            Plan::Generator { reduction, clauses, term, shape, .. } => {
                let mut terms = Vec::new();
                self.repeat(clauses, &mut |this| {
                    this.evaluate(term, point).map(|value| terms.push(value)).map(|()| true)
                })?;
                let parts: Vec<&Matrix> = terms.iter().collect();
                match reduction {
                    Reduction::Join => Matrix::column(terms.iter().flat_map(|value| value.entries.clone()).collect()),
                    Reduction::Sum if terms.is_empty() => {
                        // With other sizes it may have variables.
                        self.variable_reads += 1;
                        Matrix::new(self.size(&shape[0])?, self.size(&shape[1])?, |_, _| 0.0)
                    }
                    Reduction::Sum => Matrix::zip(&parts, |entries| entries.iter().sum()),
                    Reduction::Max | Reduction::Min => {
                        Matrix::zip(&parts, |entries| entries.iter().copied().reduce(f64::max).unwrap_or(f64::NAN))
                    }
                }
            }
        };
        value.entries.iter().for_each(|&entry| self.rounding.note(entry));
        (value.entries.len() <= 4 * MOST_ENTRIES && !value.entries.iter().any(|entry| entry.is_nan())).then_some(value)
    }
}

/// A sample at a point, and what the operands of one operation have come to there.
struct At<'a, 'b> {
    sample: &'a mut Sample<'b>,
    point: &'a Point,
    operands: Vec<Matrix>,
    is_complete: bool,
    has_moving_zero: bool,
}

impl Valuation for At<'_, '_> {
    fn matrix(&mut self, plan: &Plan) -> Option<Matrix> {
        let reads = self.sample.variable_reads;
        let value = self.sample.evaluate(plan, self.point);
        self.is_complete &= value.is_some();
        self.has_moving_zero |= self.sample.variable_reads > reads && value.as_ref()?.entries.contains(&0.0);
        self.operands.extend(value.clone());
        value
    }

    fn index(&mut self, index: &Polynomial) -> Option<usize> {
        usize::try_from(self.sample.integer(index)?).ok().filter(|&position| position <= 4 * MOST_ENTRIES)
    }
}

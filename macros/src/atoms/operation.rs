//! The operations that plans are made of.
//!
//! One entry gives an operation its operands, the method of the runtime's builder that it is lowered to, and its value
//! for numbers. The enum, its constructors and both of its readings follow from that entry.

use std::rc::Rc;

use super::matrix::{Matrix, largest, sum_of_largest as largest_sum};
use super::{Attribute, Attributes, Axis, Kernel, Plan, Polynomial};

/// An operand, as the builder takes it.
#[derive(Debug)]
pub enum Argument<'a> {
    Expr(&'a Plan),
    List(&'a [Plan]),
    Index(&'a Polynomial),
    Number(f64),
    Flag(bool),
    Axis(Axis),
    Text(&'a str),
    Kernel(&'a Kernel),
    Attributes(&'a Attributes),
}

/// Gives values to the operands of an operation, or `None` where they have none.
pub trait Valuation {
    fn matrix(&mut self, plan: &Plan) -> Option<Matrix>;
    fn index(&mut self, index: &Polynomial) -> Option<usize>;
}

trait Operand {
    type Value;

    fn argument(&self) -> Argument<'_>;
    fn value(&self, at: &mut dyn Valuation) -> Option<Self::Value>;
}

macro_rules! operands {
    ($($kind:ty: |$operand:ident, $at:pat_param| $argument:expr, $value_kind:ty = $value:expr;)*) => {$(
        impl Operand for $kind {
            type Value = $value_kind;

            fn argument(&self) -> Argument<'_> {
                let $operand = self;
                $argument
            }

            fn value(&self, $at: &mut dyn Valuation) -> Option<Self::Value> {
                let $operand = self;
                $value
            }
        }
    )*};
}

/// The user's words for an operation, which its errors quote.
type Text = Rc<str>;

operands! {
    Plan: |plan, at| Argument::Expr(plan), Matrix = at.matrix(plan);
    Vec<Plan>: |plans, at| Argument::List(plans), Vec<Matrix> = plans.iter().map(|plan| at.matrix(plan)).collect();
    Polynomial: |index, at| Argument::Index(index), usize = at.index(index);
    f64: |number, _| Argument::Number(*number), f64 = Some(*number);
    bool: |flag, _| Argument::Flag(*flag), bool = Some(*flag);
    Axis: |axis, _| Argument::Axis(*axis), Axis = Some(*axis);
    Text: |text, _| Argument::Text(text), Text = Some(text.clone());
    Kernel: |kernel, _| Argument::Kernel(kernel), Kernel = Some(kernel.clone());
    Attributes: |attributes, _| Argument::Attributes(attributes), Attributes = Some(attributes.clone());
}

/// An operand with other plans and indices in it.
trait Mapped: Clone {
    fn mapped(&self, _: &mut dyn FnMut(&Plan) -> Plan, _: &dyn Fn(&Polynomial) -> Polynomial) -> Self {
        self.clone()
    }
}

impl Mapped for Plan {
    fn mapped(&self, plan: &mut dyn FnMut(&Self) -> Self, _: &dyn Fn(&Polynomial) -> Polynomial) -> Self {
        plan(self)
    }
}

impl Mapped for Vec<Plan> {
    fn mapped(&self, plan: &mut dyn FnMut(&Plan) -> Plan, _: &dyn Fn(&Polynomial) -> Polynomial) -> Self {
        self.iter().map(plan).collect()
    }
}

impl Mapped for Polynomial {
    fn mapped(&self, _: &mut dyn FnMut(&Plan) -> Plan, index: &dyn Fn(&Self) -> Self) -> Self {
        index(self)
    }
}

impl Mapped for f64 {}
impl Mapped for bool {}
impl Mapped for Axis {}
impl Mapped for Text {}
impl Mapped for Kernel {}
impl Mapped for Attributes {}

macro_rules! operations {
    ($($(#[$doc:meta])* $variant:ident = $method:ident($($operand:ident: $kind:ty),*) => $value:expr;)*) => {
        #[derive(Clone, Debug)]
        pub enum Operation {
            $($(#[$doc])* $variant($($kind),*),)*
        }

        $($(#[$doc])* pub fn $method($($operand: $kind),*) -> Plan {
            Plan::Operation(Rc::new(Operation::$variant($($operand),*)))
        })*

        impl Operation {
            /// The builder's method, and what it is called with.
            pub fn lowering(&self) -> (proc_macro2::Ident, Vec<Argument<'_>>) {
                let method = match self {
                    $(Self::$variant(..) => stringify!($method),)*
                };
                (quote::format_ident!("{method}"), self.operands())
            }

            pub fn operands(&self) -> Vec<Argument<'_>> {
                match self {
                    $(Self::$variant($($operand),*) => vec![$($operand.argument()),*],)*
                }
            }

            /// The same operation, of other plans and indices.
            pub fn mapped(&self, plan: &mut dyn FnMut(&Plan) -> Plan, index: &dyn Fn(&Polynomial) -> Polynomial) -> Self {
                match self {
                    $(Self::$variant($($operand),*) => {
                        let mut mapped = || Self::$variant($($operand.mapped(plan, index)),*);
                        mapped()
                    })*
                }
            }

            /// `None`, or a NaN among the entries, means that the operands are outside the operation's domain.
            pub fn value(&self, at: &mut dyn Valuation) -> Option<Matrix> {
                match self {
                    $(Self::$variant($($operand),*) => {
                        // One closure for each, so that a deep plan does not pile up the locals of all.
                        let mut value = || {
                            $(let $operand = $operand.value(at)?;)*
                            Some(Matrix::from($value))
                        };
                        value()
                    })*
                }
            }
        }
    };
}

/// The largest term stays out of the sum, which keeps the digits of small ones, as in the runtime.
fn log_sum_exp(values: &[f64]) -> f64 {
    let sorted = Matrix::column(values.into()).sorted().entries;
    let Some((top, others)) = sorted.split_last() else { return f64::NAN };
    if top.is_finite() { top + others.iter().map(|term| (term - top).exp()).sum::<f64>().ln_1p() } else { f64::NAN }
}

fn huber_value(a: f64, threshold: f64) -> f64 {
    match a.abs() {
        _ if threshold < 0.0 => f64::NAN,
        size if size <= threshold => a * a,
        size => threshold * (2.0 * size - threshold),
    }
}

fn keeps_promises(a: &Matrix, attributes: &Attributes) -> bool {
    let spectrum = |sign: f64| a.eigen().is_some_and(|(values, _)| values.iter().all(|value| sign * value >= 0.0));
    attributes.iter().all(|attribute| match attribute {
        Attribute::Nonneg => a.entries.iter().all(|&entry| entry >= 0.0),
        Attribute::Nonpos => a.entries.iter().all(|&entry| entry <= 0.0),
        Attribute::Pos => a.entries.iter().all(|&entry| entry > 0.0),
        Attribute::Diagonal => a.entries.iter().enumerate().all(|(at, &entry)| entry == 0.0 || at % (a.rows + 1) == 0),
        Attribute::Symmetric => spectrum(0.0),
        Attribute::Psd => spectrum(1.0),
        Attribute::Nsd => spectrum(-1.0),
        // No drawn data keeps it, so no claim is made of any.
        Attribute::Hermitian => false,
        Attribute::Complex | Attribute::Tunable | Attribute::Dense | Attribute::Logarithmic => true,
    })
}

impl Operation {
    /// Whether it has no value for some numbers. The others fail only by their shapes, or by overflow.
    pub fn has_domain(&self) -> bool {
        use Operation::*;
        matches!(
            self,
            Promise(..)
                | Divide(..)
                | Power(..)
                | Exponent(..)
                | Inverse(..)
                | DefiniteInverse(..)
                | CholeskyFactor(..)
                | TailMean(..)
                | Apply(..)
                | LogWeights(..)
                | ColumnLogSumExps(..)
                | LogSumExpPerspective(..)
                | Huber(..)
                | HuberPerspective(..)
                | SpectralSum(..)
                | PowerNorm(..)
                | GeometricMean(..)
                | WeightedGeometricMean(..)
                | HarmonicMean(..)
                | LargestGeneralizedEigenvalue(..)
                | LogDeterminant(..)
                | MatrixFraction(..)
        )
    }
}

operations! {
    /// Expands an expression once, for many uses.
    Store = store(a: Plan) => a;
    /// Zeros. The functions that `a` is made of keep their domains.
    Discard = discard(a: Plan) => a.map(|_| 0.0);
    /// A constant of this name, which is checked to have the attributes.
    Promise = promise(a: Plan, _size: Plan, attributes: Attributes, _name: Text) => keeps_promises(&a, &attributes).then_some(a)?;
    Negate = negate(a: Plan) => a.map(|entry| -entry);
    Add = add(a: Plan, b: Plan) => a.pair(&b, |a, b| a + b);
    Subtract = subtract(a: Plan, b: Plan) => a.pair(&b, |a, b| a - b);
    Multiply = multiply(a: Plan, b: Plan) => a.pair(&b, |a, b| a * b);
    Divide = divide(a: Plan, b: Plan, _text: Text) => a.pair(&b, |a, b| if b == 0.0 { f64::NAN } else { a / b });
    /// Of two constants.
    Power = power(a: Plan, b: Plan, _text: Text) =>
        a.pair(&b, |a, b| if a == 0.0 && b < 0.0 { f64::NAN } else { a.powf(b) });
    /// Those of a convex power, which are checked to be at least one.
    Exponent = exponent(p: Plan, _text: Text) => p.map(|p| if p >= 1.0 { p } else { f64::NAN });
    Sine = sine(a: Plan) => a.map(f64::sin);
    Cosine = cosine(a: Plan) => a.map(f64::cos);
    Tangent = tangent(a: Plan) => a.map(f64::tan);
    Angle = angle(y: Plan, x: Plan) => y.pair(&x, f64::atan2);
    HyperbolicTangent = hyperbolic_tangent(a: Plan) => a.map(f64::tanh);
    Inverse = inverse(a: Plan, _text: Text) => a.inverse()?;
    DefiniteInverse = definite_inverse(a: Plan, _text: Text) => a.cholesky_factor().and(a.inverse())?;
    CholeskyFactor = cholesky_factor(a: Plan, _text: Text) => a.cholesky_factor()?;
    Product = product(a: Plan, b: Plan) => a.times(&b);
    Kronecker = kronecker(a: Plan, b: Plan) => Matrix::new(a.rows * b.rows, a.columns * b.columns, |i, j| {
        a.at(i / b.rows, j / b.columns) * b.at(i % b.rows, j % b.columns)
    });
    Convolve = convolve(a: Plan, b: Plan, _text: Text) => Matrix::new((a.rows + b.rows).checked_sub(1)?, 1, |k, _| {
        (0..a.rows).filter(|&i| i <= k && k - i < b.rows).map(|i| a.at(i, 0) * b.at(k - i, 0)).sum()
    });
    Total = total(a: Plan) => a.sum();
    ColumnSums = column_sums(a: Plan) => a.by_columns(|column| column.iter().sum());
    RunningSums = running_sums(a: Plan) => Matrix::new(a.rows, a.columns, |i, j| (0..=i).map(|k| a.at(k, j)).sum());
    Differences = differences(a: Plan, _text: Text) =>
        Matrix::new(a.rows.checked_sub(1)?, a.columns, |i, j| a.at(i + 1, j) - a.at(i, j));
    Reshape = reshape(a: Plan, rows: Polynomial, columns: Polynomial, _text: Text) =>
        (rows * columns == a.entries.len()).then_some(Matrix { rows, columns, ..a })?;
    Flatten = flatten(a: Plan) => Matrix::column(a.entries);
    Stack = stack(parts: Vec<Plan>, axis: Axis) =>
        Matrix::stacked(&parts.into_iter().map(|part| part.along(axis)).collect::<Vec<_>>()).along(axis);
    DiagonalMatrix = diagonal_matrix(a: Plan) => Matrix::new(a.rows, a.rows, |i, j| if i == j { a.at(i, 0) } else { 0.0 });
    DiagonalFactor = diagonal_factor(a: Plan) => Matrix::new(a.rows, a.rows, |i, j| if i == j { a.at(i, 0) } else { 0.0 });
    Diagonal = diagonal(a: Plan) => Matrix::new(a.rows, 1, |i, _| a.at(i, i));
    Fill = fill(value: f64, rows: Polynomial, columns: Polynomial, _text: Text) => Matrix::new(rows, columns, |_, _| value);
    Pick = pick(a: Plan, axis: Axis, index: Polynomial, _text: Text) => a.window(axis, index, index + 1)?;
    Slice = slice(a: Plan, axis: Axis, start: Polynomial, end: Polynomial, _text: Text) => a.window(axis, start, end)?;

    /// One of `count` parts that lie side by side: an item of a list, or a real or an imaginary part.
    Item = item(all: Plan, index: Polynomial, count: Polynomial, _text: Text) => {
        let width = all.columns.checked_div(count)?;
        all.window(Axis::Columns, index * width, (index + 1) * width)?
    };
    /// The rows or columns that an `index` names.
    Gather = gather(a: Plan, axis: Axis, list: Plan, _text: Text) => {
        let each = list.entries.iter().map(|&index| Some(a.clone().window(axis, index as usize, index as usize + 1)?.along(axis)));
        Matrix::stacked(&each.collect::<Option<Vec<_>>>()?).along(axis)
    };

    /// A smooth function, entry by entry.
    Apply = apply(kernel: Kernel, arguments: Vec<Plan>, data: Vec<Plan>, _text: Text) =>
        Matrix::zip(&arguments.iter().chain(&data).collect::<Vec<_>>(), |inputs| kernel.value_at(inputs));
    /// The logarithms of nonnegative constants. That of zero drops its term from a `log_sum_exp`.
    LogWeights = log_weights(a: Plan) => a.map(f64::ln);
    ColumnLogSumExps = column_log_sum_exps(a: Plan, _text: Text) =>
        a.by_columns(log_sum_exp);
    /// The same, but minus infinity where no term is left.
    ColumnLogsOfSums = column_logs_of_sums(a: Plan) =>
        a.by_columns(|terms| if terms.iter().all(|&term| term == f64::NEG_INFINITY) { f64::NEG_INFINITY } else { log_sum_exp(terms) });
    /// `y * log_sum_exp(a / y)`, for a kernel that is `y * exp(a / y)`.
    LogSumExpPerspective = log_sum_exp_perspective(_kernel: Kernel, a: Plan, y: Plan, _text: Text) => {
        let (y, top) = (y.nonnegative()?.at(0, 0), largest(&a.entries));
        top + y * a.map(|entry| ((entry - top) / y).exp()).sum().ln()
    };
    QuadraticForm = quadratic_form(x: Plan, matrix: Plan) => x.transposed().times(&matrix.times(&x));

    Maximum = maximum(parts: Vec<Plan>) => Matrix::zip(&parts.iter().collect::<Vec<_>>(), largest);
    Magnitude = magnitude(a: Plan) => a.map(f64::abs);
    ColumnMaxima = column_maxima(a: Plan, _text: Text) => a.by_columns(largest);
    /// The largest of zero and each column's entries, and of their negatives too if `both_signs`.
    ColumnPeaks = column_peaks(a: Plan, both_signs: bool) => a.by_columns(|column| {
        column.iter().fold(0.0, |peak, &entry| if both_signs { entry.abs() } else { entry }.max(peak))
    });
    Huber = huber(_square: Kernel, a: Plan, threshold: Plan, _text: Text) => a.pair(&threshold, huber_value);
    /// `y * huber(a / y)`, for a kernel that is `a² / y`.
    HuberPerspective = huber_perspective(_kernel: Kernel, a: Plan, threshold: Plan, y: Plan, _text: Text) =>
        Matrix::zip(&[&a, &threshold, y.nonnegative()?], |entries| {
            entries[2] * huber_value(entries[0] / entries[2], entries[1])
        });
    SumOfLargest = sum_of_largest(a: Plan, count: Plan, _text: Text) => largest_sum(a.entries, count.at(0, 0));
    /// The mean of the largest entries whose probabilities make up a share.
    TailMean = tail_mean(a: Plan, share: Plan, probabilities: Plan, _text: Text) => {
        let share = Some(share.at(0, 0)).filter(|&share| share > 0.0)?;
        ((probabilities.nonnegative()?.sum() - 1.0).abs() <= 1e-6).then_some(())?;
        let bound = |level: f64| level + a.pair(&probabilities, |entry, p| p * (entry - level).max(0.0)).sum() / share;
        -largest(&a.map(|level| -bound(level)).entries)
    };

    RunningMaxima = running_maxima(a: Plan) => Matrix::new(a.rows, a.columns, |i, j| largest(&a.entries[j * a.rows..][..=i]));
    SortedProduct = sorted_product(a: Plan, weights: Plan, _text: Text) => {
        let padded = Matrix::stacked(&[Matrix::new(a.rows.checked_sub(weights.rows)?, 1, |_, _| 0.0), weights]);
        a.sorted().pair(&padded.sorted(), |a, b| a * b).sum()
    };
    /// The sum of a kernel of the eigenvalues.
    SpectralSum = spectral_sum(kernel: Kernel, a: Plan, _text: Text) =>
        a.eigen()?.0.iter().map(|&eigenvalue| kernel.value_at(&[eigenvalue])).sum::<f64>();

    ColumnNorms = column_norms(a: Plan) =>
        a.by_columns(|column| column.iter().fold(0.0, |norm, entry| entry.hypot(norm)));
    /// An `F` with `FᵀF = a`, for a semidefinite constant. It is found at a unit diagonal, to keep the small parts.
    GramFactor = gram_factor(a: Plan) => {
        let size = |k: usize| a.at(k, k).max(0.0).sqrt();
        let unit = |i, j| if size(i) * size(j) > 0.0 { a.at(i, j) / (size(i) * size(j)) } else { 0.0 };
        let (values, vectors) = Matrix::new(a.rows, a.rows, unit).eigen()?;
        Matrix::new(a.rows, a.rows, |i, j| values[i].max(0.0).sqrt() * vectors.at(j, i) * size(j))
    };
    PowerNorm = power_norm(a: Plan, p: f64, _text: Text) => {
        let terms =
            if p > 1.0 { a.map(|entry| entry.abs().powf(p)) } else { a.nonnegative()?.map(|entry| entry.powf(p)) };
        terms.sum().powf(p.recip())
    };
    GeometricMean = geometric_mean(_kernel: Kernel, a: Plan, _text: Text) =>
        (a.nonnegative()?.map(f64::ln).sum() / a.rows as f64).exp();
    /// For a power of at least one that is data.
    ConvexPowerNorm = convex_power_norm(a: Plan, p: Plan, _text: Text) => {
        let p = Some(p.at(0, 0)).filter(|&power| power >= 1.0)?;
        let top = largest(&a.entries).max(f64::MIN_POSITIVE);
        top * a.map(|entry| (entry / top).powf(p)).sum().powf(p.recip())
    };
    WeightedGeometricMean = weighted_geometric_mean(_kernel: Kernel, a: Plan, weights: Plan, _text: Text) => {
        let total = Some(weights.nonnegative()?.sum()).filter(|&sum| sum > 0.0)?;
        a.nonnegative()?.pair(&weights, |entry, weight| entry.powf(weight / total)).entries.iter().product::<f64>()
    };
    HarmonicMean = harmonic_mean(_kernel: Kernel, a: Plan, _text: Text) =>
        a.rows as f64 / a.nonnegative()?.map(|entry| entry.abs().recip()).sum();

    LargestEigenvalue = largest_eigenvalue(a: Plan, _text: Text) => largest(&a.eigen()?.0);
    /// Of two constants.
    LargestGeneralizedEigenvalue = largest_generalized_eigenvalue(a: Plan, b: Plan, _text: Text) => {
        let (values, vectors) = b.definite_eigen()?;
        let root = Matrix::new(b.rows, b.rows, |i, j| vectors.at(i, j) / values[j].sqrt());
        largest(&root.transposed().times(&a).times(&root).eigen()?.0)
    };
    SumOfLargestEigenvalues = sum_of_largest_eigenvalues(a: Plan, count: Plan, _text: Text) =>
        largest_sum(a.eigen()?.0, count.at(0, 0));
    SpectralNorm = spectral_norm(a: Plan) => largest(&a.singular_values()?);
    NuclearNorm = nuclear_norm(a: Plan) => a.singular_values()?.iter().sum::<f64>();
    LogDeterminant = log_determinant(_log: Kernel, a: Plan, _text: Text) =>
        a.definite_eigen()?.0.iter().map(|value| value.ln()).sum::<f64>();
    MatrixFraction = matrix_fraction(x: Plan, a: Plan, _text: Text) => {
        let (values, vectors) = a.definite_eigen()?;
        let turned = vectors.transposed().times(&x);
        Matrix::new(x.rows, x.columns, |i, j| turned.at(i, j).powi(2) / values[i]).sum()
    };
}

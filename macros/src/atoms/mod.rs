//! The table of functions and operators. One entry holds all that the other stages know about one of them.

pub mod affine;
pub mod attribute;
mod blocks;
mod class;
pub mod conic;
mod constants;
mod disciplines;
mod facts;
mod formula;
pub mod literal;
pub mod matrix;
pub mod operation;
pub mod operators;
mod piecewise;
mod plan;
mod polynomial;
pub mod shapes;
pub mod smooth;
mod spreads;
mod test;
mod traversal;

use std::ops::RangeInclusive;
use std::rc::Rc;

pub use attribute::{Attribute, Attributes};
pub use class::{Class, Cones, Degree};
pub use facts::{Curvature, Doubt, Facts, Shape, Sign, Source};
pub use formula::{Domain, Formula, Kernel, Primitive, Term};
pub use literal::{Literal, Rational};
pub use operation::{self as op, Operation};
pub use plan::{Axis, Clause, Condition, Plan, Reduction, Requirement, Role, Step, Storage};
pub use polynomial::{Polynomial, Symbol, Whole};
pub use test::Test;
pub use traversal::Leaf;

use crate::fault::Site;

/// One use of an atom.
#[derive(Clone, Debug)]
pub struct Call {
    pub site: Site,
    pub arguments: Vec<Facts>,
    /// The trailing arguments that are sizes.
    pub sizes: Vec<Polynomial>,
    /// The axis that it reduces.
    pub axis: Option<Axis>,
}

impl Call {
    pub fn text(&self) -> Rc<str> {
        self.site.text.clone()
    }

    /// How many entries go into each result.
    pub fn count(&self) -> Polynomial {
        let shape = &self.arguments[0].shape;
        match self.axis {
            None => shape.count(),
            Some(Axis::Rows) => shape.rows(),
            Some(Axis::Columns) => shape.columns(),
        }
    }

    /// The vector of a recipe's results for each column, or for each row if that is the call's axis.
    pub fn each_line(&self, matrix: Plan, recipe: impl FnOnce(&Self, Plan) -> Plan) -> Plan {
        let (shape, mut per_line) = (&self.arguments[0].shape, Self { axis: None, ..self.clone() });
        let (matrix, shape) = if self.axis == Some(Axis::Columns) {
            (matrix.transposed(), shape.transposed())
        } else {
            (matrix, shape.clone())
        };
        per_line.arguments[0].shape = Shape::Vector(shape.rows());
        matrix.shared(|matrix| {
            Plan::over(Reduction::Join, [shape.columns()], [1.into(), 1.into()], self.text(), |[column]| {
                recipe(&per_line, op::pick(matrix, Axis::Columns, column, self.text()))
            })
        })
    }

    /// Applies a recipe that reduces each column to the call's axis, or to all entries if it has none.
    pub fn reduce(&self, operand: Plan, by_columns: impl FnOnce(Plan) -> Plan) -> Plan {
        match self.axis {
            None => by_columns(op::flatten(operand)),
            Some(Axis::Rows) => by_columns(operand).transposed(),
            Some(Axis::Columns) => by_columns(operand.transposed()).transposed(),
        }
    }
}

/// Which atom it is. No two atoms with the same head and the same arguments differ in value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Head {
    Negate,
    Transpose,
    Add,
    Subtract,
    /// Entry by entry, or by a scalar.
    Multiply,
    Divide,
    Power,
    MatrixProduct,
    /// `[a, b, x]`, a row of blocks, and the rows of a block matrix.
    Join,
    Beside,
    Below,
    /// What a general rule has proved. Two of these are never taken for the same.
    Proved,
    /// A function of the table, or one that only rewrites make.
    Named(&'static str),
}

impl From<&'static str> for Head {
    fn from(name: &'static str) -> Self {
        Self::Named(name)
    }
}

/// How a function moves with one of its arguments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Monotonicity {
    Increasing,
    Decreasing,
    /// Increasing where the argument is nonnegative, and decreasing where it is nonpositive.
    AwayFromZero,
    /// Increasing on its domain, which is the nonnegative numbers. A curved argument must be proved to stay there.
    IncreasingIfNonneg,
    /// By the sign of the other argument, which multiplies this one. One of the two must be constant.
    AsFactor,
    Neither,
    /// The argument must be constant.
    Fixed,
}

#[derive(Clone, Copy, Debug)]
pub enum SignRule {
    Unknown,
    Nonneg,
    /// The sign that all its arguments share.
    OfArguments,
    /// The sign of the product of its two arguments.
    OfProduct,
    Known(Sign),
    Custom(fn(&Call) -> Sign),
}

/// How an atom reaches the runtime.
#[derive(Clone, Debug)]
pub enum Form {
    /// It is this formula of its arguments, entry by entry. Its derivatives follow.
    Smooth(fn(&[Formula]) -> Formula),
    /// It is the sum of such entries.
    SmoothSum(fn(&[Formula]) -> Formula),
    /// It is this formula, in which `Term::Argument` stands for each of its arguments, constant or not.
    Proved(Formula),
    /// It is made of the builder's operations.
    Recipe(fn(&Call, Vec<Plan>) -> Plan),
    /// It is its argument, a constant of this name, which is checked to have these attributes.
    Promise(Rc<str>, Attributes),
}

/// How an atom takes `axis`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Along {
    Nothing,
    /// Its recipe sees to it.
    Recipe,
    /// Its recipe is for one vector, and runs for each row or column.
    Loop,
    /// Its second argument lists the sizes of subsystems, and the axis is one of them. Its sizes are those, and the axis.
    Subsystem,
}

pub type CurvatureRule = fn(&Call) -> Result<Curvature, String>;
pub type ShapeRule = fn(&Call) -> Result<Shape, String>;

#[derive(Clone, Debug)]
pub struct Atom {
    pub head: Head,
    /// How many expressions it takes, and how many sizes after them.
    pub arity: RangeInclusive<usize>,
    pub sizes: RangeInclusive<usize>,
    pub axis: Along,
    pub shape: ShapeRule,
    pub sign: SignRule,
    /// The sign of its eigenvalues, if it is a constant matrix.
    pub definiteness: fn(&Call) -> Sign,
    /// Its own curvature, unless `refined` gives another for these arguments, or says why there is none.
    pub curvature: Curvature,
    pub refined: Option<CurvatureRule>,
    /// For each argument. The last entry stands for all that follow.
    pub monotonicity: Vec<Monotonicity>,
    pub domains: Vec<Domain>,
    pub is_smooth: bool,
    /// Whether a positive factor on all arguments but the fixed ones comes out in front.
    pub is_homogeneous: bool,
    pub class: fn(&Call) -> Class,
    pub form: Form,
    /// Its formula, if it is a recipe that may be fused into the kernel of a function around it.
    pub inline: Option<fn(&[Formula]) -> Formula>,
}

impl Atom {
    /// An affine, increasing function of one argument, until the calls that follow say otherwise.
    fn new(head: impl Into<Head>, shape: ShapeRule, form: Form) -> Self {
        Self {
            head: head.into(),
            arity: 1..=1,
            sizes: 0..=0,
            axis: Along::Nothing,
            shape,
            sign: SignRule::Unknown,
            definiteness: |_| Sign::UNKNOWN,
            curvature: Curvature::Affine,
            refined: None,
            monotonicity: vec![Monotonicity::Increasing],
            domains: Vec::new(),
            is_smooth: true,
            is_homogeneous: false,
            class: match form {
                Form::Recipe(_) | Form::Promise(..) => |_| Class::default(),
                Form::Smooth(_) | Form::SmoothSum(_) | Form::Proved(_) => |_| Class::of_degree(Degree::Smooth),
            },
            form,
            inline: None,
        }
    }

    fn recipe(head: impl Into<Head>, shape: ShapeRule, recipe: fn(&Call, Vec<Plan>) -> Plan) -> Self {
        Self::new(head, shape, Form::Recipe(recipe))
    }

    fn entrywise(head: impl Into<Head>, formula: fn(&[Formula]) -> Formula) -> Self {
        Self::new(head, shapes::entrywise, Form::Smooth(formula))
    }

    /// A formula that a rule has proved all this about. Each argument has its monotonicity and its domain.
    pub fn proved(formula: Formula, curvature: Curvature, sign: Sign, slots: Vec<(Monotonicity, Domain)>) -> Self {
        let (monotonicity, domains) = slots.into_iter().unzip();
        let atom = Self::new(Head::Proved, shapes::entrywise, Form::Proved(formula));
        Self { curvature, sign: SignRule::Known(sign), monotonicity, domains, ..atom }
    }

    fn homogeneous(self) -> Self {
        Self { is_homogeneous: true, ..self }
    }

    fn arity(self, arity: RangeInclusive<usize>) -> Self {
        Self { arity, ..self }
    }

    fn sizes(self, sizes: RangeInclusive<usize>) -> Self {
        Self { sizes, ..self }
    }

    fn with_axis(self) -> Self {
        Self { axis: Along::Recipe, ..self }
    }

    fn with_axis_by_loop(self) -> Self {
        Self { axis: Along::Loop, ..self }
    }

    fn sign(self, sign: SignRule) -> Self {
        Self { sign, ..self }
    }

    fn definiteness(self, definiteness: fn(&Call) -> Sign) -> Self {
        Self { definiteness, ..self }
    }

    fn domain<const N: usize>(self, domains: [Domain; N]) -> Self {
        Self { domains: domains.into(), ..self }
    }

    fn inline(self, formula: fn(&[Formula]) -> Formula) -> Self {
        Self { inline: Some(formula), ..self }
    }

    fn refined(self, rule: CurvatureRule) -> Self {
        Self { refined: Some(rule), ..self }
    }

    fn class(self, class: fn(&Call) -> Class) -> Self {
        Self { class, ..self }
    }

    pub fn quadratic(self) -> Self {
        self.class(|_| Class::of_degree(Degree::Quadratic))
    }

    fn second_order(self) -> Self {
        self.class(|_| Class::of_cones(Cones::SecondOrder))
    }

    /// Marks a recipe that is neither linear, quadratic nor conic.
    fn transcendental(self) -> Self {
        self.class(|_| Class::of_degree(Degree::Smooth))
    }

    fn kinked(self) -> Self {
        Self { is_smooth: false, ..self }
    }

    /// States the curvature, and the monotonicity in each argument, which also gives their number.
    fn curved<const N: usize>(self, curvature: Curvature, monotonicity: [Monotonicity; N]) -> Self {
        Self { curvature, monotonicity: monotonicity.into(), arity: N..=N, ..self }
    }

    fn affine<const N: usize>(self, monotonicity: [Monotonicity; N]) -> Self {
        self.curved(Curvature::Affine, monotonicity)
    }

    fn convex<const N: usize>(self, monotonicity: [Monotonicity; N]) -> Self {
        self.curved(Curvature::Convex, monotonicity)
    }

    fn concave<const N: usize>(self, monotonicity: [Monotonicity; N]) -> Self {
        self.curved(Curvature::Concave, monotonicity)
    }

    pub fn name(&self) -> &'static str {
        match self.head {
            Head::Negate | Head::Subtract => "-",
            Head::Transpose => ".T",
            Head::Add => "+",
            Head::Multiply | Head::MatrixProduct => "*",
            Head::Divide => "/",
            Head::Power => "^",
            Head::Join | Head::Beside | Head::Below => "[]",
            Head::Proved => "a smooth function",
            Head::Named(name) => name,
        }
    }

    pub fn monotonicity_in(&self, argument: usize) -> Monotonicity {
        self.monotonicity[argument.min(self.monotonicity.len() - 1)]
    }

    pub fn domain_of(&self, argument: usize) -> Domain {
        self.domains.get(argument).copied().unwrap_or(Domain::Real)
    }

    pub fn sign_of(&self, call: &Call) -> Sign {
        let signs = call.arguments.iter().map(|argument| argument.sign);
        match self.sign {
            SignRule::Unknown => Sign::UNKNOWN,
            SignRule::Nonneg => Sign::NONNEG,
            SignRule::OfArguments => signs.fold(Sign::ZERO, Sign::joined),
            SignRule::OfProduct => signs.fold(Sign::NONNEG, Sign::times),
            SignRule::Known(sign) => sign,
            SignRule::Custom(rule) => rule(call),
        }
    }

    /// Whether it surely has a value for all arguments.
    pub fn is_total(&self) -> bool {
        match self.form {
            Form::Recipe(_) => {
                self.curvature.is_affine() && self.is_smooth && ![Head::Divide, Head::Power].contains(&self.head)
            }
            Form::Promise(..) => false,
            Form::Smooth(_) | Form::SmoothSum(_) | Form::Proved(_) => {
                self.domains.iter().all(|&domain| domain == Domain::Real)
            }
        }
    }

    /// Its formula for one entry, if it has one.
    pub fn formula(&self) -> Option<fn(&[Formula]) -> Formula> {
        if let Form::Smooth(formula) = self.form { Some(formula) } else { self.inline }
    }
}

/// Every function that a model can call by name.
pub fn all_functions() -> Vec<Atom> {
    [functions(), disciplines::table()].concat()
}

/// Those that the composition rule knows.
pub fn functions() -> Vec<Atom> {
    [
        affine::table(),
        blocks::table(),
        smooth::table(),
        piecewise::table(),
        spreads::table(),
        conic::table(),
        constants::table(),
    ]
    .concat()
}

/// The function of this name, for a rewrite that needs it.
pub fn function(name: &str) -> Atom {
    thread_local!(static TABLE: Vec<Atom> = all_functions());
    TABLE.with(|table| table.iter().find(|atom| atom.name() == name).expect("the table has this function").clone())
}

/// The first of a recipe's operands. The checker has counted them.
fn first(operands: Vec<Plan>) -> Plan {
    let [first] = take(operands);
    first
}

/// Applies an operation to a recipe's two operands.
fn binary(operation: fn(Plan, Plan) -> Plan, operands: Vec<Plan>) -> Plan {
    let [a, b] = take(operands);
    operation(a, b)
}

fn take<const N: usize>(operands: Vec<Plan>) -> [Plan; N] {
    let mut operands = operands.into_iter();
    std::array::from_fn(|_| operands.next().unwrap_or(Plan::Number(0.0)))
}

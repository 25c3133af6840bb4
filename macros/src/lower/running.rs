//! Finds the reductions over a range of which a loop moves just one end. Each pass can then add to an earlier one's result.

use std::rc::Rc;

use crate::atoms::{Axis, Clause, Operation, Plan, Polynomial, Reduction, Role, op};

/// The names are those of the runtime.
#[derive(Clone, Copy, Debug)]
pub enum Accumulation {
    Sum,
    Max,
    LogSumExp,
}

pub struct Running {
    pub accumulation: Accumulation,
    pub clause: Clause,
    /// Whether it is a suffix, and not a prefix.
    pub keeps_end: bool,
    /// For one value of the clause's counter.
    pub term: Plan,
    pub text: Rc<str>,
}

/// Whether the loop changes a plan.
type Moves<'a> = &'a dyn Fn(&Plan) -> bool;

/// A matrix that has a row or a column for each value of a counter.
struct Lines {
    clause: Clause,
    /// One of them.
    line: Plan,
    axis: Axis,
}

fn operation(plan: &Plan) -> Option<&Operation> {
    if let Plan::Operation(operation) = plan { Some(operation) } else { None }
}

fn is_plain(clause: &Clause) -> bool {
    clause.filter.is_none() && clause.role == Role::Range
}

/// A slice of something that does not move, or a function of such slices, entry by entry.
fn lines(plan: &Plan, moves: Moves<'_>) -> Option<Lines> {
    use Operation::{Add, Apply, Divide, Magnitude, Maximum, Multiply, Negate, Slice, Subtract};
    /// Recipes take the numbers below it.
    const DEPTH: usize = 2;
    if let Plan::Transpose(inner) = plan {
        let Lines { clause, line, axis } = lines(inner, moves)?;
        let axis = if axis == Axis::Rows { Axis::Columns } else { Axis::Rows };
        return Some(Lines { clause, line: line.transposed(), axis });
    }
    match operation(plan)? {
        Slice(whole, axis, start, end, text) if !moves(whole) => {
            let clause = Clause { start: start.clone(), ..Clause::internal(DEPTH, end.clone()) };
            Some(Lines { line: op::pick(whole.clone(), *axis, clause.counter(), text.clone()), clause, axis: *axis })
        }
        entrywise @ (Add(..) | Subtract(..) | Multiply(..) | Divide(..) | Negate(_) | Magnitude(_) | Maximum(_)
        | Apply(..)) => {
            // An operand that does not move cannot have the moving length, so it is a scalar.
            let mut found = Vec::new();
            let mut of_operand = |operand: &Plan| {
                found.extend(moves(operand).then(|| lines(operand, moves)));
                match found.last() {
                    Some(Some(Lines { line, .. })) if moves(operand) => line.clone(),
                    _ => operand.clone(),
                }
            };
            let line = Plan::Operation(Rc::new(entrywise.mapped(&mut of_operand, &Polynomial::clone)));
            let mut all = found.into_iter().collect::<Option<Vec<Lines>>>()?;
            let last = all.pop()?;
            all.iter()
                .all(|other| (&other.clause, other.axis) == (&last.clause, last.axis))
                .then_some(Lines { line, ..last })
        }
        _ => None,
    }
}

/// The parts of a plan whose entries are all reduced to one number.
fn entries(plan: &Plan, moves: Moves<'_>) -> Option<(Clause, Plan)> {
    match (plan, operation(plan)) {
        (Plan::Generator { reduction: Reduction::Join, clauses, term, .. }, _) => only(clauses, term, moves),
        // A loop that may run backwards has its length checked, and one that is long enough to matter runs forwards.
        (_, Some(Operation::Flatten(inner) | Operation::Reshape(inner, ..))) => entries(inner, moves),
        _ => lines(plan, moves).map(|Lines { clause, line, .. }| (clause, line)),
    }
}

fn only(clauses: &[Clause], term: &Plan, moves: Moves<'_>) -> Option<(Clause, Plan)> {
    let [clause] = clauses else { return None };
    (is_plain(clause) && !moves(term)).then(|| (clause.clone(), term.clone()))
}

/// The running form of a plan, if it has one.
pub fn of(plan: &Plan, moves: Moves<'_>) -> Option<Running> {
    use Accumulation::{LogSumExp, Max, Sum};
    let flattened = |all: &Plan| matches!(operation(all), Some(Operation::Flatten(_))).then(|| entries(all, moves))?;
    let (accumulation, (clause, term), text) = match (plan, operation(plan)) {
        (Plan::Generator { reduction: Reduction::Sum, clauses, term, .. }, _) => {
            (Sum, only(clauses, term, moves)?, None)
        }
        (Plan::Generator { reduction: Reduction::Max | Reduction::Min, clauses, term, shape, text }, _)
            if shape.iter().all(Polynomial::is_one) =>
        {
            (Max, only(clauses, term, moves)?, Some(text))
        }
        (_, Some(Operation::Total(all))) => {
            (Sum, entries(all, moves).map(|(clause, part)| (clause, op::total(part)))?, None)
        }
        (_, Some(Operation::ColumnSums(all))) => {
            let Lines { clause, line, .. } = lines(all, moves).filter(|lines| lines.axis == Axis::Rows)?;
            (Sum, (clause, line), None)
        }
        (_, Some(Operation::Product(left, right))) => {
            let (left, right) = (lines(left, moves)?, lines(right, moves)?);
            (left.clause == right.clause && (left.axis, right.axis) == (Axis::Columns, Axis::Rows)).then_some(())?;
            (Sum, (left.clause, op::product(left.line, right.line)), None)
        }
        (_, Some(Operation::ColumnMaxima(all, text))) => (Max, flattened(all)?, Some(text)),
        (_, Some(Operation::ColumnLogSumExps(all, _) | Operation::ColumnLogsOfSums(all))) => {
            (LogSumExp, flattened(all)?, None)
        }
        _ => return None,
    };
    let [start_moves, end_moves] = [&clause.start, &clause.end].map(|end| moves(&Plan::Integer(end.clone())));
    let text = text.unwrap_or(&clause.text).clone();
    (start_moves != end_moves).then_some(Running { accumulation, clause, keeps_end: start_moves, term, text })
}

//! The program of what a working set keeps.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use epigraph_linalg::{Entry, Row, Rows, vector};

use super::{SlackRow, WorkingSet};
use crate::smooth::{Function, Term};
use crate::{Interval, Point, Program};

const LEFT_OUT: u32 = u32::MAX;

/// Lets a row be violated at a price, since the variables that are kept may not be able to meet it. That holds its
/// multiplier to an interval, as in the stabilized column generation of du Merle and others (1999).
#[derive(Clone, Copy, Debug)]
pub struct Elastic {
    pub row: usize,
    pub multipliers: Interval,
}

pub struct Restriction {
    pub program: Program,
    /// The original's variables that it has. Those that stretch the elastic rows follow, and these are their rows here.
    pub variables: Vec<u32>,
    pub stretches: Vec<usize>,
    /// For each of its rows, the original's, unless it is an argument of the form that stands for squares.
    pub rows: Vec<Option<u32>>,
    /// That form's variables, and the squares' arguments without them.
    form: Option<(Range<usize>, Vec<f64>)>,
    /// The original's terms all of whose arguments its points give, ascending.
    pub(super) whole_terms: Vec<usize>,
}

struct Assembly<'a> {
    original: &'a Program,
    set: &'a mut WorkingSet,
    restriction: Restriction,
    /// The numbers here: by variable of the original, and of each output that is in a curved row.
    columns: Vec<u32>,
    outputs: BTreeMap<usize, u32>,
    /// The values of the variables that rest, with zero for the others, unless all are zero.
    resting: Option<Vec<f64>>,
    entries: Vec<Entry>,
}

impl Restriction {
    /// The `elastics` ascend.
    pub fn new(original: &Program, set: &mut WorkingSet, elastics: &[Elastic]) -> Self {
        (0..set.stand_ins.len()).for_each(|k| set.flag_row(set.stand_ins[k].index, true));
        let n = original.variable_count();
        let mut variables = Vec::new();
        for (flags, first) in set.is_kept[..n]
            .chunks(64)
            .zip((0..).step_by(64))
            .filter(|(flags, _)| flags.iter().fold(false, |any, flag| any | flag))
        {
            variables.extend(
                flags.iter().zip(first..).filter(|&(&is_kept, _)| is_kept).map(|(_, variable): (_, u32)| variable),
            );
        }
        let mut columns = vec![0; n];
        variables.iter().zip(0..).for_each(|(&variable, column)| columns[variable as usize] = column);
        let resting = || set.point.x.iter().zip(&set.is_kept).map(|(&x, &is_kept)| if is_kept { 0.0 } else { x });
        let mut assembly = Assembly {
            resting: resting().fold(false, |any, x| any | (x != 0.0)).then(|| resting().collect()),
            restriction: Self {
                program: Program::default(),
                variables,
                stretches: Vec::new(),
                rows: Vec::new(),
                form: None,
                whole_terms: Vec::new(),
            },
            outputs: BTreeMap::new(),
            entries: Vec::new(),
            original,
            set,
            columns,
        };
        assembly.add_variables();
        assembly.add_terms();
        assembly.add_rows(elastics);
        assembly.set.release_stand_ins(original);
        assembly.restriction
    }

    fn original_rows(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rows.iter().enumerate().filter_map(|(index, row)| Some((index, (*row)? as usize)))
    }

    /// The point of the working set, as one of this program.
    pub fn enter(&self, set: &WorkingSet) -> Point {
        let (outer, mut point) = (&set.point, Point::zero(&self.program));
        let (n, inner_count) = (outer.x.len(), point.x.len());
        for (column, &variable) in self.variables.iter().enumerate() {
            point.x[column] = outer.x[variable as usize];
            point.multipliers[column] = outer.multipliers[variable as usize];
        }
        for (index, row) in self.original_rows() {
            point.arguments[index] = outer.arguments[row];
            point.multipliers[inner_count + index] = outer.multipliers[n + row];
        }
        for (column, &index) in (self.variables.len()..).zip(&self.stretches) {
            let pull = self.program.rows.row(index).get(column) * point.multipliers[inner_count + index];
            point.multipliers[column] = -(self.program.cost[column] + pull).max(0.0);
        }
        point
    }

    /// Makes a point of this program the working set's.
    pub fn restore(&self, original: &Program, inner: &Point, set: &mut WorkingSet) {
        let (outer, inner_count) = (&mut set.point, inner.x.len());
        let n = outer.x.len();
        for (column, &variable) in self.variables.iter().enumerate() {
            outer.x[variable as usize] = inner.x[column];
            outer.multipliers[variable as usize] = inner.multipliers[column];
        }
        for (index, row) in self.original_rows() {
            outer.arguments[row] = inner.arguments[index];
            outer.multipliers[n + row] = inner.multipliers[inner_count + index];
        }
        if let Some(((columns, offsets), squares)) = self.form.as_ref().zip(set.squares.as_ref()) {
            let arguments = &mut outer.arguments[original.terms[squares.term].rows.clone()];
            squares.arguments(&self.variables[columns.clone()], &outer.x, offsets, arguments);
        }
        set.release_stand_ins(original);
    }
}

impl Assembly<'_> {
    fn add_variables(&mut self) {
        let Self { original, set, restriction: Restriction { program, variables, .. }, resting, .. } = self;
        let (n, mut cost) = (original.variable_count(), Cow::from(&original.cost));
        program.constant = original.constant + resting.as_ref().map_or(0.0, |x| vector::dot(&cost, x));
        if set.candidates.rows.iter().any(|slack| slack.hinge.is_some()) {
            // Each hinge that is left out as binding is its line. Its stand-in has all that it stands for taken off again.
            let mut lines = vec![0.0; original.rows.len()];
            let rows = set.candidates.rows.iter().map(|slack| slack.row as usize);
            rows.clone()
                .filter(|&row| !set.is_kept[n + row])
                .for_each(|row| lines[row] = set.point.multipliers[n + row]);
            let stand_ins =
                || set.stand_ins.iter().map(|stand_in| (stand_in.emphasis, set.candidates.rows[stand_in.index]));
            stand_ins().for_each(|(emphasis, SlackRow { row, .. })| {
                lines[row as usize] = (1.0 - emphasis) * set.point.multipliers[n + row as usize];
            });
            original.rows.add_transposed(&lines, cost.to_mut());
            for (emphasis, (ceiling, _)) in stand_ins().filter_map(|(emphasis, slack)| Some((emphasis, slack.hinge?))) {
                cost.to_mut()[ceiling as usize] = emphasis * original.cost[ceiling as usize];
            }
            for row in rows.filter(|&row| lines[row] != 0.0) {
                let rest = resting.as_ref().map_or(0.0, |x| original.rows.row(row).dot(x)) + original.offsets[row];
                program.constant +=
                    lines[row] * (rest - original.row_bounds[row].pressed_by(set.point.multipliers[n + row]));
            }
        }
        program.cost = variables.iter().map(|&variable| cost[variable as usize]).collect();
        program.variable_bounds =
            variables.iter().map(|&variable| set.candidates.boxes.bounds[variable as usize]).collect();
        let user_count = variables.partition_point(|&variable| variable as usize + original.auxiliary_count < n);
        program.auxiliary_count = variables.len() - user_count;
    }

    /// Leaves a row's entries that are kept in `entries`.
    fn gather(&mut self, row: Row<'_>) {
        let variables = &self.restriction.variables;
        self.entries.clear();
        if !row.run.is_empty() {
            let columns = within(variables, row.run_columns());
            let kept = variables[columns.clone()].iter().zip(columns.start as u32..);
            self.entries.extend(kept.map(|(&variable, column)| (column, row.run[variable as usize - row.run_start])));
        }
        let in_run = self.entries.len();
        let is_kept = &self.set.is_kept[..];
        for (variable, entry) in row.scattered() {
            if is_kept[variable] {
                self.entries.push((self.columns[variable], entry));
            }
        }
        if in_run > 0 && self.entries.get(in_run).is_some_and(|next| next.0 < self.entries[0].0) {
            self.entries.sort_by_key(|&(column, _)| column);
        }
    }

    fn offset(&self, row: usize) -> f64 {
        self.original.offsets[row] + self.resting.as_ref().map_or(0.0, |x| self.original.rows.row(row).dot(x))
    }

    fn add_gathered(&mut self, row: usize) {
        let offset = self.offset(row);
        self.restriction.program.add_row(&self.entries, offset, self.original.row_bounds[row]);
        self.restriction.rows.push(Some(row as u32));
    }

    fn copy_rows(&mut self, rows: impl Iterator<Item = usize>) {
        for row in rows {
            self.gather(self.original.rows.row(row));
            self.add_gathered(row);
        }
    }

    fn moves(&self, rows: Range<usize>) -> bool {
        let moves =
            |row: Row<'_>| !row.run.is_empty() || row.scattered().any(|(variable, _)| self.set.is_kept[variable]);
        self.original.rows.iter_within(rows).any(moves)
    }

    /// An output of the objective alone is left out if nothing moves it.
    fn add_terms(&mut self) {
        let original = self.original;
        let mut weights = std::mem::take(&mut self.set.output_weights);
        weights.fill(0.0);
        original.objective_outputs.iter().for_each(|&(output, weight)| weights[output as usize] = weight);
        let mut is_constrained = vec![false; weights.len()];
        original.weights.triplets().for_each(|(_, output, _)| is_constrained[output as usize] = true);
        for (number, Term { function, rows, outputs, .. }) in original.terms.iter().enumerate() {
            if self.add_tangents(number, &weights).or_else(|| self.add_form(number, &weights)).is_some() {
                continue;
            }
            let (first_row, mut kept) = (self.restriction.rows.len(), Vec::new());
            let function = match function {
                Function::Entrywise { kernel, data } => {
                    let (width, mut kept_data) = (kernel.data.len(), Vec::new());
                    for output in outputs.clone() {
                        let (rows, data) =
                            (original.arguments_of(output), &data[(output - outputs.start) * width..][..width]);
                        if is_constrained[output] || function.has_domain() || self.moves(rows.clone()) {
                            self.copy_rows(rows);
                            kept_data.extend_from_slice(data);
                            kept.push(output);
                        } else {
                            let arguments: Vec<f64> = rows.map(|row| self.offset(row)).collect();
                            self.restriction.program.constant += weights[output] * kernel.value(&arguments, data);
                        }
                    }
                    Function::Entrywise { kernel, data: kept_data }
                }
                Function::LogSumExp => {
                    self.copy_rows(rows.clone());
                    kept.push(outputs.start);
                    Function::LogSumExp
                }
                Function::Quadratic { matrix } => {
                    let counts =
                        |&row: &usize| row == rows.start || self.moves(row..row + 1) || self.offset(row) != 0.0;
                    let places: Vec<usize> = rows.clone().filter(counts).map(|row| row - rows.start).collect();
                    self.copy_rows(places.iter().map(|place| rows.start + place));
                    kept.push(outputs.start);
                    Function::Quadratic { matrix: Arc::new(principal_part(matrix, &places)) }
                }
            };
            let Restriction { program, whole_terms, .. } = &mut self.restriction;
            whole_terms.extend((program.rows.len() - first_row == rows.len()).then_some(number));
            let first = program.add_term(function, first_row);
            for (&output, number) in kept.iter().zip(first as u32..) {
                program.objective_outputs.extend((weights[output] != 0.0).then_some((number, weights[output])));
                self.outputs.extend(is_constrained[output].then_some((output, number)));
            }
        }
        self.set.output_weights = weights;
    }

    /// Adds the term of this number as a sample and a line, if it has tangents.
    fn add_tangents(&mut self, number: usize, weights: &[f64]) -> Option<()> {
        let term = &self.original.terms[number];
        let Function::Entrywise { kernel, data } = &term.function else { return None };
        let tangents = self.set.tangents.take_if(|tangents| tangents.term == number)?;
        let first_row = self.restriction.rows.len();
        self.copy_rows(tangents.sample.iter().map(|&(place, _)| term.rows.start + place));
        let (Restriction { program, variables, .. }, WorkingSet { point, smooth, .. }) =
            (&mut self.restriction, &*self.set);
        let data =
            tangents.sample.iter().flat_map(|&(place, _)| &data[place * kernel.data.len()..][..kernel.data.len()]);
        let first = program.add_term(Function::Entrywise { kernel, data: data.copied().collect() }, first_row);
        let mut line: Vec<f64> = variables.iter().map(|&variable| tangents.gradient[variable as usize]).collect();
        program.constant += vector::dot(&weights[term.outputs.clone()], &smooth.values[term.outputs.clone()]);
        for (k, &(place, emphasis)) in tangents.sample.iter().enumerate() {
            let weight = emphasis * weights[term.outputs.start + place];
            program.objective_outputs.extend((weight != 0.0).then_some(((first + k) as u32, weight)));
            program.rows.row(first_row + k).add_to(-weight * smooth.gradients[term.rows.start + place], &mut line);
            program.constant -= weight * smooth.values[term.outputs.start + place];
        }
        program.constant -=
            line.iter().zip(&*variables).map(|(slope, &variable)| slope * point.x[variable as usize]).sum::<f64>();
        vector::add_scaled(&mut program.cost, 1.0, &line);
        self.set.tangents = Some(tangents);
        Some(())
    }

    /// Adds the term of this number as a quadratic form, if it is the set's sum of squares.
    fn add_form(&mut self, number: usize, weights: &[f64]) -> Option<()> {
        let (original, term) = (self.original, &self.original.terms[number]);
        let squares = self.set.squares.as_mut().filter(|squares| squares.term == number)?;
        let columns = within(&self.restriction.variables, squares.run.clone());
        let matrix = Arc::new(squares.form(original, &self.restriction.variables[columns.clone()])?);
        let offsets: Vec<f64> = term.rows.clone().map(|row| self.offset(row)).collect();
        let Function::Entrywise { kernel, data } = &term.function else { return None };
        let [mut values, mut slopes, mut curvatures] = [(); 3].map(|()| vec![0.0; offsets.len()]);
        (kernel.evaluate)(&offsets, data, &mut values, &mut slopes, &mut curvatures);
        let (weights, Restriction { program, variables, rows, form, whole_terms, .. }) =
            (&weights[term.outputs.clone()], &mut self.restriction);
        program.constant += vector::dot(&values, weights);
        vector::update(&mut slopes, weights, |slope, weight| slope * weight);
        for (column, slope) in
            columns.clone().zip(self.set.squares.as_ref()?.slopes(&variables[columns.clone()], &mut slopes))
        {
            program.cost[column] += slope;
            program.add_row(&[(column as u32, 1.0)], 0.0, Interval::FREE);
        }
        let output = program.add_term(Function::Quadratic { matrix }, rows.len());
        program.objective_outputs.push((output as u32, 1.0));
        rows.resize(program.rows.len(), None);
        whole_terms.push(number);
        *form = Some((columns, offsets));
        Some(())
    }

    fn add_rows(&mut self, elastics: &[Elastic]) {
        let (original, n) = (self.original, self.original.variable_count());
        for (cone, rows) in &original.cones {
            if !self.set.is_kept[n + rows.start] {
                continue;
            }
            let first = self.restriction.rows.len();
            self.copy_rows(rows.clone());
            self.restriction.program.cones.push((cone.clone(), first..first + rows.len()));
        }
        for (&row, weights) in original.curved.iter().zip(original.weights.iter()) {
            self.copy_rows([row as usize].into_iter());
            let mut weights: Vec<Entry> =
                weights.entries().map(|(output, weight)| (self.outputs[&output], weight)).collect();
            weights.sort_by_key(|&(output, _)| output);
            self.restriction.program.add_outputs_to_row(&weights);
        }
        let mut elastics = elastics.iter().peekable();
        for index in 0..self.set.candidates.linear_rows.len() {
            let row = self.set.candidates.linear_rows[index];
            let elastic = elastics.next_if(|elastic| elastic.row == row);
            if self.set.is_kept[n + row] {
                self.gather(original.rows.row(row));
                elastic.into_iter().for_each(|&elastic| self.add_stretches(elastic));
                self.add_gathered(row);
            }
        }
    }

    fn add_stretches(&mut self, Elastic { row, multipliers }: Elastic) {
        let Restriction { program, rows, stretches, .. } = &mut self.restriction;
        for sign in [1.0, -1.0] {
            if self.original.row_bounds[row].pressed_by(sign).is_finite() && multipliers.pressed_by(sign).is_finite() {
                let column = program.add_variables(1, Interval::NONNEGATIVE);
                program.cost[column] = sign * multipliers.pressed_by(sign);
                program.auxiliary_count += 1;
                self.entries.push((column as u32, -sign));
                stretches.push(rows.len());
            }
        }
    }
}

/// Where the ascending `variables` are that lie in a range.
fn within(variables: &[u32], range: Range<usize>) -> Range<usize> {
    let position = |variable: usize| variables.partition_point(|&other| (other as usize) < variable);
    position(range.start)..position(range.end)
}

/// The rows and columns of a square matrix at these ascending places.
fn principal_part(matrix: &Rows, places: &[usize]) -> Rows {
    let mut numbers = vec![LEFT_OUT; matrix.len()];
    places.iter().zip(0..).for_each(|(&place, number)| numbers[place] = number);
    let (mut part, mut entries) = (Rows::default(), Vec::<Entry>::new());
    for &place in places {
        let renumbered = matrix.row(place).entries().map(|(column, entry)| (numbers[column], entry));
        vector::refill(&mut entries, renumbered.filter(|&(number, _)| number != LEFT_OUT));
        entries.sort_by_key(|&(number, _)| number);
        part.push(&entries);
    }
    part
}

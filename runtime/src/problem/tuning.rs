//! The derivatives of a problem's optimum, in the terms of its params and variables.

use epigraph_linalg::vector;
use epigraph_methods::interface::error::Error;
use epigraph_methods::interface::settings::Settings;
use epigraph_model::data::Element;
use epigraph_model::{Objective, Variable};
use epigraph_program::DataError;
use epigraph_sensitivity::{Sensitivity, Subject, make_finite};

use super::readback::by_variable;
use super::{Problem, stated, unsupported};
use crate::solution::{Flat, Flattened, Rates};

/// What is known of the optimum for the present data.
#[derive(Default)]
pub(super) enum Optimum {
    #[default]
    Unknown,
    /// The runner has it.
    Found,
    Factored(Box<Sensitivity>),
}

/// A clone has no workspace, so it solves again.
impl Clone for Optimum {
    fn clone(&self) -> Self {
        Self::Unknown
    }
}

/// The numbers of a field that the user has filled in.
fn read(name: &str, field: &dyn Flat, expected: &[Element]) -> Result<Vec<f64>, Error> {
    let Flattened { outline, numbers } = Flattened::of(field);
    let complaint = match numbers.iter().find(|number| !number.is_finite()) {
        _ if outline != expected => "has been given another size: expected the size that it came with".into(),
        Some(found) => format!("has an entry that is {found}: expected finite numbers"),
        None => return Ok(numbers),
    };
    Err(DataError::new(format!("the field `{name}` {complaint}")).into())
}

fn rates(mut fields: Vec<Flattened>, mut is_exact: bool) -> Rates {
    fields.iter_mut().for_each(|field| is_exact &= make_finite(&mut field.numbers));
    Rates { fields: fields.into_iter(), is_exact }
}

impl Problem {
    fn subject(&self) -> Subject<'_> {
        Subject { model: &self.model, declared: self.spec.inputs, inputs: &self.values }
    }

    fn param_outline(&self, input: usize) -> Vec<Element> {
        let value = &self.values[input];
        match self.model.layout.input_shapes.iter().find(|&&(index, ..)| index == input) {
            Some(&(_, rows, width)) => {
                Element::regular(value.grouping.count, rows, width / value.grouping.parts().max(1))
            }
            None => value.outline().into(),
        }
    }

    fn by_param(&self, mut by_input: Vec<Vec<f64>>, is_exact: bool) -> Rates {
        let field = |input: usize| Flattened {
            outline: self.param_outline(input),
            numbers: std::mem::take(&mut by_input[input]),
        };
        rates(self.subject().tunables().map(field).collect(), is_exact)
    }

    /// Solves and factors, unless that has been done for the present data.
    fn differentiate<T>(&mut self, call: impl FnOnce(&mut Sensitivity, Subject<'_>) -> T) -> Result<T, Error> {
        if let Some(input) = self.model.map.first_unrecorded(self.subject().tunables()) {
            return Err(unsupported(format!(
                "there is no derivative by `{}`: it is the power of a norm, or it meets an infinite number",
                self.spec.inputs[input].name
            )));
        }
        if let Some((cone, _)) =
            self.model.program.cones.iter().find(|(cone, _)| cone.projection_derivative().is_none())
        {
            return Err(unsupported(format!("there are no derivatives through {}", cone.name())));
        }
        if matches!(self.optimum, Optimum::Unknown) || self.runner.best().is_none() {
            self.solve(&Settings::default())?;
        }
        let mut factored = match std::mem::replace(&mut self.optimum, Optimum::Found) {
            Optimum::Factored(sensitivity) => sensitivity,
            _ => {
                let (optimum, _) = self.runner.best().expect("it has been solved");
                let too_large = |_| unsupported("the derivatives need more memory than is free".into());
                Box::new(Sensitivity::new(self.subject(), optimum.clone(), self.runner.scales()).map_err(too_large)?)
            }
        };
        let result = call(&mut factored, self.subject());
        self.optimum = Optimum::Factored(factored);
        Ok(result)
    }

    /// A zero for each entry of each tunable param.
    #[must_use]
    pub fn zero_params(&self) -> Rates {
        self.by_param(self.subject().zeros(), true)
    }

    /// A zero for each entry of each variable.
    #[must_use]
    pub fn zero_variables(&self) -> Rates {
        rates(by_variable(&self.model.layout, |_, _| 0.0), true)
    }

    /// The derivative of the optimal value by each tunable param.
    pub fn gradient(&mut self) -> Result<Rates, Error> {
        let (mut by_input, is_exact) = self.differentiate(|sensitivity, subject| sensitivity.gradient(subject))?;
        let (_, objective) = self.runner.best().expect("it has been solved");
        let is_logarithm = self.spec.objective == Objective::Logarithm;
        let factor = self.sense() * if is_logarithm { stated(self.sense() * objective, true) } else { 1.0 };
        by_input.iter_mut().flatten().for_each(|rate| *rate = factor * *rate + 0.0);
        Ok(self.by_param(by_input, is_exact))
    }

    /// The derivative by each tunable param of the sum of the variables' entries, with these weights.
    pub fn backward(&mut self, weights: &[&dyn Flat]) -> Result<Rates, Error> {
        let fields = self.model.layout.declared.iter().zip(weights);
        let weights = fields.map(|(declared, &field)| read(declared.name, field, &declared.outline));
        let weights = weights.collect::<Result<Vec<_>, _>>()?;
        let (by_input, is_exact) = self.differentiate(|sensitivity, subject| {
            let (mut by_column, mut weights) =
                (vec![0.0; subject.model.layout.user_columns()], weights.iter().flatten());
            for variable in &subject.model.layout.variables {
                for ((column, share), weight) in
                    variable.places().zip(&mut weights).filter(|&((_, share), _)| share != 0.0)
                {
                    by_column[column] += weight * variable.slope(sensitivity.x(), (column, share));
                }
            }
            sensitivity.backward(subject, &by_column)
        })?;
        Ok(self.by_param(by_input, is_exact))
    }

    /// The rates of the variables, when the tunable params change at these.
    pub fn forward(&mut self, params: &[&dyn Flat]) -> Result<Rates, Error> {
        let mut by_input = vec![Vec::new(); self.values.len()];
        for (input, &field) in self.subject().tunables().zip(params) {
            let numbers = read(self.spec.inputs[input].name, field, &self.param_outline(input))?;
            by_input[input] = if vector::largest_magnitude(&numbers) > 0.0 { numbers } else { Vec::new() };
        }
        let (fields, is_exact) = self.differentiate(|sensitivity, subject| {
            let (step, is_exact) = sensitivity.forward(subject, by_input);
            let rate = |variable: &Variable, place @ (column, share): (usize, f64)| {
                if share == 0.0 { 0.0 } else { variable.slope(sensitivity.x(), place) * step[column] + 0.0 }
            };
            (by_variable(&subject.model.layout, rate), is_exact)
        })?;
        Ok(rates(fields, is_exact))
    }
}

//! A model as a file.

use epigraph_formats::write::{Format, Misfit, Source, write};
use epigraph_methods::interface::error::Error;
use epigraph_program::names::Names;

use super::{Problem, unsupported};

impl Problem {
    /// The problem with its present data, as the text of a file.
    pub fn export(&self, format: Format) -> Result<String, Error> {
        self.require_program("export", false)?;
        let (program, names) = (&self.model.program, self.names());
        if program.variable_count() == 0 {
            return Err(unsupported(format!("{format} cannot hold a problem with no variables")));
        }
        write(Source { program, sense: self.sense(), names: &names }, format).map_err(|Misfit { row, what, remedy }| {
            let part = row.and_then(|row| names.constraint(program.variable_count() + row));
            let subject = part.map_or("the objective".into(), |part| format!("`{}`", part.name));
            let remedy = remedy.map_or("no format can".into(), |other| format!("{other} can"));
            unsupported(format!("{subject} has {what}, which {format} cannot hold; {remedy}"))
        })
    }
}

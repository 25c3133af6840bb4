//! A problem from a file, with no macro.

mod solution;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

pub use solution::FileSolution;

use epigraph_formats::{FileError, Parsed};
use epigraph_methods::interface::error::Error;
use epigraph_methods::interface::report::Report;
use epigraph_methods::interface::settings::Settings;
use epigraph_methods::{Job, Runner, Toolkit};

/// A problem in the MPS, QPS, LP, CBF or SDPA format, gzipped or not. Its first words tell which.
///
/// ```
/// let text = "Maximize\n 3 x + 2 y\nSubject To\n cap: x + y <= 4\nBounds\n x <= 3\nEnd\n";
/// let best = text.parse::<epigraph::FileProblem>()?.solve()?;
/// assert!((best.value("y").unwrap() - 1.0).abs() < 1e-6);
/// assert!((best.dual("cap").unwrap() - 2.0).abs() < 1e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct FileProblem {
    parsed: Parsed,
    runner: Runner,
    /// The report of the last solve, if that was cut short.
    unfinished: Option<Report>,
}

impl FileProblem {
    /// Reads the file at `path`.
    ///
    /// # Errors
    /// If it cannot be read, is malformed, has integer variables, or is not convex.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::read(File::open(path).map_err(FileError::whole)?)
    }

    /// Reads a stream, or a slice of bytes, to its end.
    ///
    /// # Errors
    /// As [`Self::open`].
    pub fn read(mut source: impl Read) -> Result<Self, FileError> {
        Ok(Self { parsed: epigraph_formats::read(&mut source)?, runner: Runner::default(), unfinished: None })
    }

    /// The names of the variables, in the file's order.
    #[must_use]
    pub fn variable_names(&self) -> &[String] {
        &self.parsed.names.variables
    }

    /// Reasons to doubt that this is the problem that was meant. A solve can add one, if the proof of convexity was
    /// too costly to make while reading.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.parsed.warnings()
    }

    /// Solves the problem with the default settings.
    ///
    /// # Errors
    /// Unless it ends at a verified optimum.
    pub fn solve(&mut self) -> Result<FileSolution, Error> {
        self.solve_with(&Settings::default())
    }

    /// Solves the problem.
    ///
    /// # Errors
    /// Unless it ends at a verified optimum.
    pub fn solve_with(&mut self, settings: &Settings) -> Result<FileSolution, Error> {
        let Parsed { program, sense, names, claims, .. } = &self.parsed;
        let outcome =
            self.runner.run(Job { claims, ..Job::new(program, Toolkit::semidefinite(), *sense, &**names) }, settings);
        self.unfinished = outcome.as_ref().err().and_then(Error::unfinished_report);
        outcome.map(|(point, objective, report)| FileSolution::new(&self.parsed, point, objective, report))
    }

    /// The best point of the last solve, if that ended [`Error::Unfinished`]. It is not verified.
    #[must_use]
    pub fn last_iterate(&self) -> Option<FileSolution> {
        let (report, (point, objective)) = (self.unfinished.clone()?, self.runner.best()?);
        Some(FileSolution::new(&self.parsed, point, objective, report))
    }
}

impl FromStr for FileProblem {
    type Err = FileError;

    fn from_str(text: &str) -> Result<Self, FileError> {
        Self::read(text.as_bytes())
    }
}

impl fmt::Debug for FileProblem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (variables, constraints) = (self.parsed.names.variables.len(), self.parsed.names.constraints.len());
        formatter.debug_struct("FileProblem").field("variables", &variables).field("constraints", &constraints).finish()
    }
}

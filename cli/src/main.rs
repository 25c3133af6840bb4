//! The `epigraph` command: solves optimization problems from files.

mod output;
mod terminal;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::{Args, Parser, Subcommand};
use epigraph::{Error, FileError, FileProblem, Method, Settings};

use output::{Answer, Status};

/// A process that solves once would otherwise spend a tenth of its time on the first touch of fresh pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The exit code for a file or flag that cannot be used. It is also clap's.
const UNUSABLE: u8 = 2;

/// Solves convex optimization problems from files.
#[derive(Parser)]
#[command(name = "epigraph", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solves an MPS, QPS, LP, CBF or SDPA file, gzipped or not.
    ///
    /// Exits 0 at a verified optimum, 1 if the problem is infeasible, unbounded or unfinished, and 2 for a file or
    /// flag that it cannot use. Ctrl-C stops the solve, and prints the best point so far.
    Solve(Solve),
}

#[derive(Args)]
struct Solve {
    /// The problem, or - for standard input.
    file: PathBuf,
    /// Print one JSON object: status, objective, iterations, seconds and x.
    #[arg(long)]
    json: bool,
    /// The algorithm.
    #[arg(long, value_name = "NAME", default_value = "auto")]
    method: Method,
    /// The largest relative residual and gap that an optimum may have.
    #[arg(long, value_name = "X", default_value = "1e-8", allow_negative_numbers = true)]
    tolerance: f64,
    /// Give up after this long.
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// The most threads to use, or 0 for one a core.
    #[arg(long, value_name = "N", default_value_t = 1)]
    threads: usize,
    /// Return a vertex of a linear program's optimal face.
    #[arg(long)]
    vertex: bool,
    /// Print a table of the iterations on standard error.
    #[arg(long)]
    verbose: bool,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0).ok_or("expected zero or more seconds")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

impl Solve {
    fn settings(&self) -> Settings {
        Settings::default()
            .method(self.method)
            .tolerance(self.tolerance)
            .time_limit(self.time_limit.unwrap_or(Duration::MAX))
            .threads(self.threads)
            .vertex(self.vertex)
            .verbose(self.verbose)
    }

    fn read(&self) -> Result<FileProblem, FileError> {
        if self.file == Path::new("-") { FileProblem::read(std::io::stdin()) } else { FileProblem::open(&self.file) }
    }

    fn warn(&self, problem: &FileProblem) {
        const MOST_SHOWN: usize = 10;
        let (mut warnings, file) = (problem.warnings(), self.file.display());
        warnings.by_ref().take(MOST_SHOWN).for_each(|warning| tell(format_args!("warning: {file}: {warning}")));
        if let more @ 1.. = warnings.count() {
            tell(format_args!("warning: {file}: and {more} more"));
        }
    }

    fn run(&self) -> Result<Status, String> {
        let mut problem = self.read().map_err(|cause| format!("{}: {cause}", self.file.display()))?;
        let (interrupt, progress) =
            (terminal::catch_interrupt(), terminal::Progress::start().filter(|_| !self.verbose));
        let settings = progress.iter().fold(self.settings(), |settings, progress| progress.watch(settings));
        let started = Instant::now();
        let result = problem.solve_with(&settings.interrupt(interrupt));
        let elapsed = started.elapsed();
        drop(progress);
        self.warn(&problem);
        let status = match &result {
            Ok(_) => Status::Optimal,
            Err(Error::Infeasible(_)) => Status::Infeasible,
            Err(Error::Unbounded(_)) => Status::Unbounded,
            Err(Error::Unfinished(_)) => Status::Unfinished,
            Err(error) => return Err(error.to_string()),
        };
        let last_iterate = problem.last_iterate();
        let point = result.as_ref().ok().or(last_iterate.as_ref());
        let answer = Answer { status, names: problem.variable_names(), point, result: &result, elapsed };
        let text = if self.json { answer.json() } else { answer.summary() };
        match writeln!(std::io::stdout(), "{text}") {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(format!("cannot print: {error}")),
            _ => Ok(status),
        }
    }
}

/// A closed pipe must not change the exit code.
fn tell(message: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

fn main() -> ExitCode {
    let Command::Solve(solve) = Cli::parse().command;
    match solve.run() {
        Ok(Status::Optimal) => ExitCode::SUCCESS,
        Ok(_) => ExitCode::FAILURE,
        Err(cause) => {
            tell(format_args!("error: {cause}"));
            ExitCode::from(UNUSABLE)
        }
    }
}

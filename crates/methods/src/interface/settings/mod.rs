//! What a caller can choose about a solve.

mod method;
pub mod options;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

#[cfg(feature = "serde")]
pub(crate) use method::TaggedMethod;
pub use method::{Algorithm, Method, PhaseOne};

use crate::interface::error::{Error, Unsupported};
use crate::interface::trace::Iteration;
use crate::optimizer::Linked;
use epigraph_linalg::clock;
use epigraph_program::DataError;

type Watcher = dyn FnMut(&Iteration) -> ControlFlow<()> + Send;

#[derive(Clone)]
pub(crate) struct Callback(Arc<Mutex<Watcher>>);

impl Callback {
    pub(crate) fn call(&self, iteration: &Iteration) -> ControlFlow<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)(iteration)
    }
}

impl fmt::Debug for Callback {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Callback")
    }
}

/// The options of a solve: the defaults, refined by chained calls.
///
/// ```
/// # use epigraph_methods::interface::settings as epigraph;
/// let settings = epigraph::Settings::default().tolerance(1e-6).max_iterations(50);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    #[doc(hidden)]
    pub method: Method,
    pub(crate) algorithm: Option<Algorithm>,
    #[doc(hidden)]
    pub tolerance: f64,
    #[doc(hidden)]
    pub max_iterations: Option<usize>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) threads: usize,
    pub(crate) warm_start: bool,
    pub(crate) vertex: bool,
    pub(crate) verbose: bool,
    pub(crate) trace: bool,
    pub(crate) callback: Option<Callback>,
    pub(crate) interrupt: Option<Arc<AtomicBool>>,
    pub(crate) linked: Linked,
}

pub(crate) const USUAL_ITERATION_LIMIT: usize = 500;

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            algorithm: None,
            tolerance: 1e-8,
            max_iterations: None,
            time_limit: None,
            threads: 1,
            warm_start: false,
            vertex: false,
            verbose: false,
            trace: false,
            callback: None,
            interrupt: None,
            linked: Linked::default(),
        }
    }
}

impl Settings {
    /// The largest relative residual and gap that an optimum may have; 1e-8 by default.
    ///
    /// A value that is not between 0 and 1 makes the solve return [`Error::Data`].
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The number of iterations after which a solve ends as [`Error::Unfinished`]; 500 by default.
    /// It bounds all levels of a quasiconvex objective together, and for those the default is 5,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations: Some(max_iterations), ..self }
    }

    /// These settings for what is left of a solve that has taken this long.
    #[doc(hidden)]
    pub fn after(&self, elapsed: Duration) -> Self {
        Self { time_limit: self.time_limit.map(|limit| limit.saturating_sub(elapsed)), ..self.clone() }
    }

    /// The limit for one convex program.
    #[doc(hidden)]
    pub fn iteration_limit(&self) -> usize {
        self.max_iterations.unwrap_or(USUAL_ITERATION_LIMIT)
    }

    /// The time after which a solve ends as [`Error::Unfinished`]; none by default. A
    /// factorization or an iteration that is predicted to run well past it is not begun.
    ///
    /// In WebAssembly it needs the feature `web-clock`, or the solve returns [`Error::Unsupported`].
    pub fn time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit: Some(time_limit), ..self }
    }

    /// The most threads that large factorizations and products may use, or 0 for one a core; 1 by default.
    ///
    /// With more than one, the solve and its callback run in a pool of their own, apart from any of rayon's.
    /// Without the feature `threads` there is only one.
    pub fn threads(self, threads: usize) -> Self {
        Self {
            threads: if threads == 1 {
                1
            } else if threads == 0 {
                epigraph_linalg::threads::core_count()
            } else {
                threads.min(epigraph_linalg::threads::core_count())
            },
            ..self
        }
    }

    /// Whether `auto` starts from the problem's last optimum, if it has one; off by default.
    pub fn warm_start(self, warm_start: bool) -> Self {
        Self { warm_start, ..self }
    }

    /// Whether to return a vertex of a linear program's optimal face; off by default. Another class of problem then
    /// gets [`Error::Unsupported`].
    pub fn vertex(self, vertex: bool) -> Self {
        Self { vertex, ..self }
    }

    /// Whether to print a table of the iterations on standard error; off by default.
    pub fn verbose(self, verbose: bool) -> Self {
        Self { verbose, ..self }
    }

    /// Whether to record the iterations in [`Report::trace`](super::report::Report::trace); off by default.
    pub fn trace(self, trace: bool) -> Self {
        Self { trace, ..self }
    }

    /// A function that sees each iteration, and ends the solve as [`Error::Unfinished`] by returning `Break`.
    ///
    /// Clones of the settings share it.
    pub fn callback(self, callback: impl FnMut(&Iteration) -> ControlFlow<()> + Send + 'static) -> Self {
        Self { callback: Some(Callback(Arc::new(Mutex::new(callback)))), ..self }
    }

    /// A flag that ends the solve as [`Error::Unfinished`] once another thread or a signal
    /// handler sets it. It is checked as often as the time limit.
    pub fn interrupt(self, flag: Arc<AtomicBool>) -> Self {
        Self { interrupt: Some(flag), ..self }
    }

    /// Whether anyone looks at each iterate, and so expects a path.
    pub(crate) fn is_watched(&self) -> bool {
        self.trace || self.callback.is_some()
    }

    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Error> {
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            let message = format!("the tolerance is {}: expected a number between 0 and 1", self.tolerance);
            return Err(DataError::new(message).into());
        }
        if self.time_limit.is_some() && !clock::EXISTS {
            let message = "a `time_limit` needs a clock, and WebAssembly has none; \
                           use `max_iterations`, or turn on epigraph's feature `web-clock`";
            return Err(Error::Unsupported(Unsupported { message: message.into() }));
        }
        Ok(self.method.check()?)
    }
}

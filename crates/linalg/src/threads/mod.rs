//! Shares work among threads, in parts that depend only on their number.

#[cfg(feature = "threads")]
mod pool;

use faer::Par;
pub use pool::{for_each, parallelism, run_with};

pub fn core_count() -> usize {
    #[cfg(target_os = "none")]
    return 1;
    #[cfg(not(target_os = "none"))]
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// How many parts to make of this much work, if a part must have at least `least` to repay waking a thread.
pub fn part_count(par: Par, work: usize, least: usize) -> usize {
    if par == Par::Seq { 1 } else { par.degree().min(work / least).max(1) }
}

/// The calling thread is the only one.
#[cfg(not(feature = "threads"))]
mod pool {
    pub fn run_with<R>(_: usize, task: impl FnOnce(usize) -> R) -> R {
        task(1)
    }

    pub fn parallelism(_: usize) -> faer::Par {
        faer::Par::Seq
    }

    pub fn for_each<T>(parts: impl IntoIterator<Item = T>, work: impl Fn(T)) {
        parts.into_iter().for_each(work);
    }
}

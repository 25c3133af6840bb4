//! The buffer that faer takes for a thread's first matrix product, and keeps. If it is refused, the process aborts.
//!
//! It is twice the last-level cache, and few of its pages are ever touched. So only the address space must have room.

use std::cell::Cell;
use std::sync::OnceLock;

use faer::Mat;

use super::dense;
use super::memory::{MODEST, can_reserve};

/// With this many bytes beside it, the buffer will still fit after the allocations that nobody asks about.
const AMPLE: f64 = (4 * MODEST) as f64;
/// What must be left beside it, since its size is an estimate.
const SPARE: f64 = (MODEST / 2) as f64;
/// faer has kernels without a buffer for products up to half this order.
const BUFFERED_ORDER: usize = 32;

#[derive(Clone, Copy)]
enum Standing {
    Unknown,
    /// There is ample room, so faer can take it when it is needed. Many small solves never need it.
    Affordable,
    /// It has been taken, or is not needed.
    Settled,
}

thread_local!(static STANDING: Cell<Standing> = const { Cell::new(Standing::Unknown) });

/// Whether this thread's products can be made, as long as nothing large is allocated.
pub fn is_affordable() -> bool {
    match STANDING.get() {
        Standing::Unknown if can_reserve(size() + AMPLE) => {
            STANDING.set(Standing::Affordable);
            true
        }
        Standing::Unknown => take(),
        Standing::Affordable | Standing::Settled => true,
    }
}

/// Has faer take this thread's buffer now, so that nothing else takes its room. Returns `false` if there is none.
pub(crate) fn take() -> bool {
    if matches!(STANDING.get(), Standing::Settled) {
        return true;
    }
    if !can_reserve(size() + SPARE) {
        return false;
    }
    let zeros = Mat::zeros(BUFFERED_ORDER, BUFFERED_ORDER);
    std::hint::black_box(dense::product(zeros.as_ref(), zeros.as_ref()));
    STANDING.set(Standing::Settled);
    true
}

/// In bytes.
fn size() -> f64 {
    /// faer takes the cache to be at least four times the one before it, which is no larger than a quarter of this.
    const LEAST_CACHE: f64 = (16 << 20) as f64;
    /// Where the system does not tell, that of a large desktop processor.
    const ASSUMED_CACHE: f64 = (128 << 20) as f64;
    static SIZE: OnceLock<f64> = OnceLock::new();
    let read = |file: &str| std::fs::read_to_string(format!("/sys/devices/system/cpu/{file}")).ok();
    *SIZE.get_or_init(|| 2.0 * last_level_cache(&read).unwrap_or(ASSUMED_CACHE).max(LEAST_CACHE))
}

/// The bytes of all the machine's third-level caches together, from Linux's files on its processors.
fn last_level_cache(read: &dyn Fn(&str) -> Option<String>) -> Option<f64> {
    let kibibytes: f64 = read("cpu0/cache/index3/size")?.trim().strip_suffix('K')?.parse().ok()?;
    let sharing = processor_count(&read("cpu0/cache/index3/shared_cpu_list")?)?;
    Some(1024.0 * kibibytes * processor_count(&read("present")?)? / sharing)
}

/// For a list such as `0-3,8`.
fn processor_count(list: &str) -> Option<f64> {
    let count = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        Some(f64::from(last.parse::<u32>().ok()?.checked_sub(first.parse().ok()?)?) + 1.0)
    };
    list.trim().split(',').map(count).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_caches_of_all_sockets_count() {
        let files = [("size", "32768K\n"), ("shared_cpu_list", "0-3,8-11\n"), ("present", "0-15\n")];
        let read = |path: &str| files.iter().find(|(name, _)| path.ends_with(name)).map(|&(_, text)| text.into());
        assert_eq!(last_level_cache(&read), Some(f64::from(64 << 20)));
        assert_eq!(last_level_cache(&|_| Some("?".into())), None);
    }
}

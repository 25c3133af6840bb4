//! Huge pages for large data. The first touch of each ordinary page traps to the kernel, which takes longer than filling it.

/// Makes room for `more` numbers, if there is memory for them. If not, the list still grows as they are pushed.
pub(crate) fn reserve(list: &mut Vec<f64>, more: usize) {
    /// Room for two huge pages has at least one whole one.
    const LEAST_BYTES: usize = 4 << 20;
    let before = list.capacity();
    if list.try_reserve(more).is_ok() && list.capacity() > before && list.capacity() * size_of::<f64>() >= LEAST_BYTES {
        ask_for_huge_pages(list);
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_: &mut Vec<f64>) {}

#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "it saves up to a fifth of a dense family's time, as the `race` benchmark shows")]
fn ask_for_huge_pages(list: &mut Vec<f64>) {
    // SAFETY: the first call only reads a setting. The advice is about pages that hold the list, and changes neither their
    // contents nor what may be done with them. If it is refused, nothing happens.
    unsafe {
        let Ok(page @ 1..) = usize::try_from(libc::sysconf(libc::_SC_PAGESIZE)) else { return };
        let (start, before) = (list.as_mut_ptr().cast::<u8>(), list.as_ptr().addr() % page);
        libc::madvise(
            start.wrapping_sub(before).cast(),
            before + list.capacity() * size_of::<f64>(),
            libc::MADV_HUGEPAGE,
        );
    }
}

//! Long lists in huge pages. The first touch of fresh memory otherwise costs more than several passes over it.

/// A list of zeros.
pub fn zeros(count: usize) -> Vec<f64> {
    let list = vec![0.0; count];
    advise(&list);
    list
}

/// A list with room for so many items.
pub fn with_capacity<T>(count: usize) -> Vec<T> {
    let list = Vec::with_capacity(count);
    advise(&list);
    list
}

/// Makes room for so many more items, if there is memory for them.
pub fn reserve<T>(list: &mut Vec<T>, more: usize) {
    if more > list.capacity() - list.len() && list.try_reserve(more).is_ok() {
        advise(list);
    }
}

#[cfg(not(target_os = "linux"))]
fn advise<T>(_: &Vec<T>) {}

/// The advice covers only the huge pages that lie wholly inside the list's own storage.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "it halves the time to build a large dense model, as the `specialists` benchmark shows")]
#[inline]
fn advise<T>(list: &Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let bytes = list.capacity() * size_of::<T>();
    let first = list.as_ptr().cast_mut();
    let skipped = first.addr().wrapping_neg() % HUGE_PAGE;
    let length = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range is inside the allocation, and the advice changes neither its contents nor what may be done
        // with them. If it is refused, nothing happens.
        unsafe { libc::madvise(first.wrapping_byte_add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

//! Huge pages for large data. The first touch of each ordinary page traps to the kernel, which takes longer than filling it.

use faer::Mat;

/// Makes room for `more` items, if there is memory for them. If not, the list still grows as they are pushed.
pub(crate) fn reserve<T>(list: &mut Vec<T>, more: usize) {
    let before = list.capacity();
    if list.try_reserve(more).is_ok() && list.capacity() > before {
        ask_for_huge_pages(list.as_mut_ptr(), list.capacity());
    }
}

pub(crate) fn zeros<T: Clone + Default>(count: usize) -> Vec<T> {
    let mut list = vec![T::default(); count];
    ask_for_huge_pages(list.as_mut_ptr(), count);
    list
}

/// A square matrix of zeros.
pub(crate) fn square(order: usize) -> Mat<f64> {
    let mut matrix = Mat::with_capacity(order, order);
    ask_for_huge_pages(matrix.as_ptr_mut(), order * order);
    matrix.resize_with(order, order, |_, _| 0.0);
    matrix
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages<T>(_: *mut T, _: usize) {}

#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "it saves up to a fifth of a dense family's time, as the `race` benchmark shows")]
fn ask_for_huge_pages<T>(first: *mut T, count: usize) {
    /// Room for two huge pages has at least one whole one.
    const LEAST_BYTES: usize = 4 << 20;
    let bytes = count * size_of::<T>();
    if bytes < LEAST_BYTES {
        return;
    }
    // SAFETY: the first call only reads a setting. The advice is about pages that hold the numbers, and changes neither their
    // contents nor what may be done with them. If it is refused, nothing happens.
    unsafe {
        let Ok(page @ 1..) = usize::try_from(libc::sysconf(libc::_SC_PAGESIZE)) else { return };
        let before = first.addr() % page;
        libc::madvise(first.wrapping_byte_sub(before).cast(), before + bytes, libc::MADV_HUGEPAGE);
    }
}

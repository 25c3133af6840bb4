//! Locks that spin, with the signatures of those in `std`. Only a problem and its clones share one.

pub use alloc::sync::Arc;
pub use core::sync::atomic;

pub use spin::Lazy as LazyLock;

/// A panic does not unwind here, so no lock is ever poisoned.
pub struct PoisonError<T>(T);

impl<T> PoisonError<T> {
    pub fn into_inner(self) -> T {
        self.0
    }
}

#[derive(Debug, Default)]
pub struct Mutex<T: ?Sized>(spin::Mutex<T>);

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self(spin::Mutex::new(value))
    }
}

impl<T: ?Sized> Mutex<T> {
    pub fn lock(&self) -> Result<spin::MutexGuard<'_, T>, PoisonError<spin::MutexGuard<'_, T>>> {
        Ok(self.0.lock())
    }
}

#[derive(Debug)]
pub struct OnceLock<T>(spin::Once<T>);

impl<T> OnceLock<T> {
    pub const fn new() -> Self {
        Self(spin::Once::new())
    }

    pub fn get(&self) -> Option<&T> {
        self.0.get()
    }

    pub fn set(&self, value: T) -> Result<(), T> {
        let mut left = Some(value);
        self.0.call_once(|| left.take().expect("it is called once"));
        left.map_or(Ok(()), Err)
    }

    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        self.0.call_once(make)
    }
}

impl<T> Default for OnceLock<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for OnceLock<T> {
    fn from(value: T) -> Self {
        Self(value.into())
    }
}

impl<T: Clone> Clone for OnceLock<T> {
    fn clone(&self) -> Self {
        self.get().cloned().map_or_else(Self::new, Self::from)
    }
}

//! The clock, which bare WebAssembly and firmware lack. There no time passes.

pub use source::{EXISTS, Instant};

#[cfg(not(any(all(target_family = "wasm", target_os = "unknown"), target_os = "none")))]
mod source {
    pub const EXISTS: bool = true;
    #[allow(clippy::disallowed_types, reason = "this target has it")]
    pub type Instant = std::time::Instant;
}

#[cfg(all(target_family = "wasm", target_os = "unknown", feature = "web-clock"))]
mod source {
    pub const EXISTS: bool = true;
    pub use web_time::Instant;
}

#[cfg(any(all(target_family = "wasm", target_os = "unknown", not(feature = "web-clock")), target_os = "none"))]
mod source {
    pub const EXISTS: bool = false;

    #[derive(Clone, Copy, Debug)]
    pub struct Instant;

    impl Instant {
        pub fn now() -> Self {
            Self
        }

        pub fn elapsed(&self) -> std::time::Duration {
            std::time::Duration::ZERO
        }
    }
}

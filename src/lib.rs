//! Compiles and runs the code in the README and the manual, as documentation tests.

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/language.md")]
struct Language;

#[cfg(doctest)]
#[doc = include_str!("../docs/solving.md")]
struct Solving;

#[cfg(doctest)]
#[doc = include_str!("../docs/methods.md")]
struct Methods;

#[cfg(doctest)]
#[doc = include_str!("../docs/cvxpy.md")]
struct Cvxpy;

#[cfg(doctest)]
#[doc = include_str!("../docs/files.md")]
struct Files;

#[cfg(doctest)]
#[doc = include_str!("../docs/features.md")]
struct Features;

#[cfg(doctest)]
#[doc = include_str!("../docs/derivatives.md")]
struct Derivatives;

#[cfg(doctest)]
#[doc = include_str!("../docs/real_time.md")]
struct RealTime;

//! Settings and methods. People also write these by hand, so what is left out has its default, and a typo is an error.

use std::fmt;

use serde::de::value::{EnumAccessDeserializer, MapAccessDeserializer};
use serde::de::{self, EnumAccess, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::number::Seconds;
use super::record::{StandsFor, records, stored_as_they_are};
use super::version::{First, Start, VERSION};
use crate::interface::settings::options::{
    Barrier, DualNewton, Elimination, InexactBarrier, InfeasibleNewton, LongStep, Newton, PrimalDual, PrimalDualQp,
    SlackBarrier,
};
use crate::interface::settings::{Algorithm, Method, Settings, TaggedMethod, USUAL_ITERATION_LIMIT};

macro_rules! strict_records {
    ($($record:ident as $name:literal $fields:tt $(without $unstored:tt then $finish:expr)?;)*) => {
        records! {$(
            #[serde(default, deny_unknown_fields)]
            $record as $name $fields $(without $unstored then $finish,)? or $record::default();
        )*}
    };
}

stored_as_they_are!(Method, Algorithm);

strict_records! {
    Settings as "Settings" {
        method: Method,
        algorithm: Option<Algorithm>,
        tolerance: f64,
        max_iterations: IterationLimit,
        time_limit: Option<Seconds>,
        threads: Threads,
        warm_start: bool,
        verbose: bool,
        trace: bool,
        vertex: bool [since 2 else false],
    } without { callback, interrupt, linked } then with_its_methods;
    Newton as "Newton" { alpha: f64, beta: f64 };
    InfeasibleNewton as "InfeasibleNewton" { alpha: f64, beta: f64 };
    Elimination as "Elimination" { alpha: f64, beta: f64 };
    DualNewton as "DualNewton" { alpha: f64, beta: f64 };
    Barrier as "Barrier" { t0: f64, mu: f64, centering_tolerance: f64, alpha: f64, beta: f64, short_step: bool };
    PrimalDual as "PrimalDual" { mu: f64, fraction: f64, alpha: f64, beta: f64 };
    PrimalDualQp as "PrimalDualQp" { mu: f64, fraction: f64 };
    LongStep as "LongStep" { sigma_min: f64, sigma_max: f64, gamma: f64 };
    InexactBarrier as "InexactBarrier" { mu0: f64, divisor: f64, mu_tol: f64, alpha: f64, beta: f64 };
    SlackBarrier as "SlackBarrier" { mu0: f64, divisor: f64, mu_tol: f64, alpha: f64, beta: f64 };
}

/// The setters link what they choose.
fn with_its_methods(settings: Settings) -> Settings {
    let (method, algorithm) = (settings.method, settings.algorithm);
    algorithm.into_iter().fold(settings.method(method), Settings::algorithm)
}

/// A number of threads, which is fitted to the machine that reads it.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Threads(usize);

impl StandsFor<usize> for Threads {
    fn of(count: &usize) -> Self {
        Self(*count)
    }

    fn into_value(self) -> usize {
        Settings::default().threads(self.0).threads
    }
}

/// The stored form always has a number, and the default's stands for none.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct IterationLimit(usize);

impl StandsFor<Option<usize>> for IterationLimit {
    fn of(limit: &Option<usize>) -> Self {
        Self(limit.unwrap_or(USUAL_ITERATION_LIMIT))
    }

    fn into_value(self) -> Option<usize> {
        Some(self.0).filter(|&limit| limit != USUAL_ITERATION_LIMIT)
    }
}

macro_rules! first_methods {
    ($($method:ident),*) => {
        /// The methods of version 1, and then the stamp. A later method only ever follows a stamp, and is not listed.
        #[derive(Serialize, Deserialize)]
        #[serde(rename = "Method", rename_all = "kebab-case")]
        pub enum MethodOrStamp {
            Auto,
            $($method($method),)*
            Version(u16),
        }

        impl First for Method {
            type OrStamp = MethodOrStamp;

            const STAMP: MethodOrStamp = MethodOrStamp::Version(VERSION);

            fn start(found: MethodOrStamp) -> Start<Self> {
                match found {
                    MethodOrStamp::Auto => Start::Field(Self::Auto),
                    $(MethodOrStamp::$method(options) => Start::Field(Self::$method(options)),)*
                    MethodOrStamp::Version(version) => Start::Version(version),
                }
            }
        }
    };
}

first_methods!(
    Newton,
    InfeasibleNewton,
    Elimination,
    DualNewton,
    Barrier,
    PrimalDual,
    PrimalDualQp,
    LongStep,
    InexactBarrier,
    SlackBarrier
);

impl Serialize for Method {
    fn serialize<S: Serializer>(&self, format: S) -> Result<S::Ok, S::Error> {
        TaggedMethod::serialize(self, format)
    }
}

impl<'de> Deserialize<'de> for Method {
    fn deserialize<D: Deserializer<'de>>(format: D) -> Result<Self, D::Error> {
        if format.is_human_readable() { format.deserialize_any(InText) } else { TaggedMethod::deserialize(format) }
    }
}

/// Also takes a name alone, for the default options.
struct InText;

impl<'de> Visitor<'de> for InText {
    type Value = Method;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a method's name, or a map from that name to its options")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<Method, E> {
        name.parse().map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Method, A::Error> {
        TaggedMethod::deserialize(MapAccessDeserializer::new(map))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<Method, A::Error> {
        TaggedMethod::deserialize(EnumAccessDeserializer::new(tagged))
    }
}

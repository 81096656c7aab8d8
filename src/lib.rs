//! Learns a plant's ARMAX model online, estimates its state and controls it with discounted LQG, after
//! Minyue Fu, "Reinforcement Learning Approach to Estimation in Linear Systems".
//!
//! Start with [`pipeline::Pipeline`] to control a plant, or [`identify::Identifier`] only to learn its model.
//! With `default-features = false` the library depends on nalgebra alone.

mod arm;
mod auto;
pub mod control;
mod error;
pub mod estimate;
pub mod identify;
pub mod model;
pub mod pipeline;
mod plan;
pub mod rigid;
pub mod tune;

pub use error::Error;
/// The version of nalgebra that this library's matrices and complex numbers come from.
pub use nalgebra;

// The programs' own code, which promises nothing to other crates.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod config;
#[cfg(feature = "cli")]
mod files;
#[cfg(feature = "cli")]
mod findings;
#[cfg(feature = "ros")]
#[doc(hidden)]
pub mod node;
#[cfg(feature = "cli")]
mod recording;
#[cfg(feature = "runtime")]
#[doc(hidden)]
pub mod runtime;
#[cfg(feature = "cli")]
#[cfg_attr(not(feature = "ros"), allow(dead_code, unused_imports, reason = "without ROS, only the pairing is used"))]
mod sampling;
#[cfg(feature = "cli")]
mod signal;
#[cfg(feature = "cli")]
mod simulation;
#[cfg(feature = "cli")]
#[cfg_attr(not(feature = "ros"), allow(dead_code, unused_imports, reason = "without ROS, only some of it is used"))]
mod trajectory;
#[cfg(feature = "cli")]
mod words;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod workshop;

/// The set-up of every property test: the same cases on every run, and no files left behind.
#[cfg(all(test, feature = "cli"))]
fn seeded() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

//! Learns a plant's ARMAX model online, estimates its state and controls it with discounted LQG, after
//! Minyue Fu, "Reinforcement Learning Approach to Estimation in Linear Systems".
//!
//! Start with [`pipeline::Pipeline`] to control a plant, or [`identify::Identifier`] only to learn its model.
//! With `default-features = false` the library depends on nalgebra alone.

pub mod control;
mod error;
pub mod estimate;
pub mod identify;
pub mod model;
pub mod pipeline;

pub use error::Error;
/// The version of nalgebra that this library's matrices and complex numbers come from.
pub use nalgebra;

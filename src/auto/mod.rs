//! The part of `tuning: auto` that works in the tick, and so allocates nothing.
//!
//! A [`Tuner`] has a robot's joints in groups, and a single loop is a group of one. Each group is in one phase, and has
//! at most one `controller` in charge: a plan at work, with its estimator and its recursive `identifier`.

mod channel;
mod controller;
mod findings;
mod group;
mod history;
mod identifier;
mod probe;
mod ramp;
mod request;
mod sampler;
mod schedule;
mod slope;
mod step_test;
mod surprise;
#[cfg(test)]
mod tests;
mod trial;
mod tuner;

pub use controller::{Controller, SWEEPS};
pub use findings::{Cause, Findings, Restraint};
pub use probe::SERVO_SCALE;
#[cfg(feature = "cli")]
pub use probe::{SPEED_SHARE, sizes};
pub use request::{Report, Request};
pub use sampler::{Averager, SpikeGate};
pub use tuner::{Demand, Progress, Tuner};

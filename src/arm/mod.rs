//! An arm under torque, whose URDF has masses: τ = M(q)a + bias(q, q̇), so that each joint's law asks for an acceleration.
//!
//! The `parameters` are what the URDF lacks, the `learner` follows them, and `batch` fits them to a log. `dynamics` is how
//! they are shown and stored. `computed_torque` goes between accelerations and torques, and `survey` is the motion that a first start learns from.

#[cfg(feature = "cli")]
mod batch;
mod computed_torque;
mod dynamics;
mod learner;
mod parameters;
mod survey;

#[cfg(feature = "cli")]
pub use batch::{Log, Track};
pub use computed_torque::ComputedTorque;
pub use dynamics::{Dynamics, JointDynamics, Payload};
pub use learner::Learner;
pub use parameters::Parameters;
pub use survey::{Allowance, Stage, Survey};

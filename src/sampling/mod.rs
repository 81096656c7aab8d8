//! When ticks fall, and which inputs and references go with which sample. There is no ROS here: time is what the
//! caller says.

mod beat;
mod course;
mod muster;
mod pairing;
mod path;

pub use beat::{Arrival, Beat};
pub use course::{Course, Trajectory};
pub use muster::Muster;
pub use pairing::Pairing;

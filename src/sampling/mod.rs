//! When ticks fall, and which inputs go with which sample. There is no ROS here: time is what the caller says.

mod beat;
mod muster;
mod pairing;

pub use beat::{Arrival, Beat};
pub use muster::Muster;
pub use pairing::Pairing;

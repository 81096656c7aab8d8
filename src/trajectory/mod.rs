//! From a trajectory to each tick's references. There is no ROS here: time is what the caller says.
//!
//! A [`Trajectory`] is checked and made into a [`Route`] on any thread, since that takes longer the more points it has.
//! The [`Course`] then takes the route between two ticks, in a time that does not depend on its length.

mod axis;
mod course;
mod goal;
mod orders;
mod outcome;
mod path;
mod route;
mod run;
mod stream;
#[cfg(test)]
mod tests;

pub use course::Course;
pub use goal::{Goal, JointTolerance, Progress, Tolerances};
pub use orders::{Ending, Orders, can_follow};
pub use outcome::{Interruption, Outcome};
pub use path::Path;
pub use route::{Roster, Route, Trajectory};

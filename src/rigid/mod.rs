//! Rigid-body dynamics of a tree of links, in the spatial algebra of Featherstone's "Rigid Body Dynamics Algorithms".
//! Nothing here allocates once it is made.
//!
//! ```
//! use armax_lqg::nalgebra::{IsometryMatrix3, Vector3};
//! use armax_lqg::rigid::{Axis, Inertia, Kinematics, Link, Mechanism};
//!
//! let bob = Inertia::of_point(2.0, Vector3::new(0.5, 0.0, 0.0));
//! let link = Link::new(0, None, IsometryMatrix3::identity(), Axis::Turns(Vector3::y_axis()), bob);
//! let pendulum = Mechanism::new(vec![link], Vector3::new(0.0, 0.0, -10.0))?;
//! let (mut kinematics, mut torques) = (Kinematics::new(&pendulum), [0.0]);
//! kinematics.update(&pendulum, |_| [0.0; 3]);
//! kinematics.add_torques(&pendulum, 0, &bob, &mut torques);
//! assert_eq!(torques, [-10.0]);
//! # Ok::<(), armax_lqg::Error>(())
//! ```

mod kinematics;
mod mechanism;
mod spatial;
#[cfg(test)]
mod tests;

pub use kinematics::Kinematics;
pub use mechanism::{Axis, Link, Mechanism};
pub use spatial::Inertia;

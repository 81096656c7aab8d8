//! The planner of `tuning: auto`: a pure function from recent samples to groups, their models and their laws.
//!
//! [`Task::run`] goes through its parts in turn. `row` fits each output, `change` asks whether that beats the model in
//! charge, `partition` makes groups, `system` puts a group's rows together, and `design` chooses its laws by `rehearsal`.

mod change;
mod data;
mod design;
mod drive;
mod effort;
mod pacing;
mod partition;
mod rehearsal;
mod row;
mod search;
mod specification;
mod system;
mod task;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
mod uncertainty;
mod weights;

pub use data::Data;
pub use design::{Design, Duty, PATH_ERROR, Yardstick};
#[cfg(feature = "cli")]
pub use drive::Resonance;
pub use partition::LARGEST_GROUP;
pub use row::{DETERMINED, FittedRow, Row};
pub use specification::{Bounds, Kept, Members, Specification, TuneSettings};
pub use system::System;
pub use task::{Caution, Incumbent, Outcome, Plan, RAMP, Stage, Task, Vague};

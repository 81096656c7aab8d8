//! Planning as it travels between the tick and another thread.

use super::Controller;
use crate::plan::{Members, Outcome, Task};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

/// A piece of planning, which may be done on any thread.
#[derive(Clone, Debug)]
pub struct Request {
    pub(super) serial: u64,
    pub(super) allowance: Duration,
    pub(super) task: Task,
}

/// What came of a [`Request`].
#[derive(Clone, Debug)]
pub struct Report {
    pub(super) serial: u64,
    pub(super) members: Members,
    /// Its plans have been made into the controllers, so that taking over allocates nothing.
    pub(super) outcome: Outcome,
    #[allow(clippy::vec_box, reason = "the tick moves them, and must not allocate")]
    pub(super) controllers: Vec<Box<Controller>>,
}

impl Request {
    /// How long the planner has before its report is due.
    pub fn allowance(&self) -> Duration {
        self.allowance
    }

    /// Plans. This allocates, and takes some tens of milliseconds for each joint. A planner that panics has no plan.
    pub fn run(self) -> Report {
        let plan = || {
            let mut outcome = self.task.run();
            let controller = |plan| Box::new(Controller::new(plan, &self.task.specifications));
            (std::mem::take(&mut outcome.plans).into_iter().map(controller).collect(), outcome)
        };
        let (controllers, outcome) = catch_unwind(AssertUnwindSafe(plan)).unwrap_or_default();
        Report { serial: self.serial, members: self.task.members, outcome, controllers }
    }
}

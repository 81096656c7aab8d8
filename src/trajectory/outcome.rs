//! How a trajectory ends. The words come later, since a tick cannot allocate them.

use crate::config::Joint;
use crate::pipeline::State;
use crate::words::figure;

/// Why a trajectory was stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interruption {
    /// Another trajectory came.
    NewOrder,
    /// A reference came for one of its joints.
    Setpoint,
    /// The limits that it was checked against no longer hold.
    TighterLimits,
    /// This joint's mode was changed.
    Mode(usize),
    /// The robot is in a state that follows nothing.
    State(State),
    /// The program is ending.
    ShutDown,
}

/// An error that is over its tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Breach {
    pub(super) joint: usize,
    pub(super) is_velocity: bool,
    pub(super) error: f64,
    pub(super) tolerance: f64,
}

/// How a trajectory ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    /// At its end, within the tolerances.
    Succeeded,
    /// By its sender.
    Cancelled,
    /// By another order, or by the loop's state.
    Interrupted(Interruption),
    /// A joint fell behind on the way.
    OffPath(Breach),
    /// A joint did not arrive in time.
    OffGoal(Breach),
}

impl Outcome {
    pub(crate) fn cause(&self, joints: &[Joint]) -> String {
        let facts = |breach: &Breach| {
            let kind = if breach.is_velocity { "error of velocity" } else { "error" };
            let [error, tolerance] = [breach.error.abs(), breach.tolerance].map(figure);
            format!("{}the {kind} is {error}, over the tolerance of {tolerance}", joints[breach.joint].label())
        };
        match self {
            Self::Succeeded => "the goal is reached".into(),
            Self::Cancelled => "the goal is cancelled".into(),
            Self::Interrupted(Interruption::NewOrder) => "a new order has replaced it".into(),
            Self::Interrupted(Interruption::Setpoint) => "a setpoint has replaced it".into(),
            Self::Interrupted(Interruption::TighterLimits) => "watchdog's limits were tightened".into(),
            Self::Interrupted(Interruption::Mode(joint)) => format!("{}mode was changed", joints[*joint].label()),
            Self::Interrupted(Interruption::State(state)) => format!("the state is {}", state.name()),
            Self::Interrupted(Interruption::ShutDown) => "the node is shutting down".into(),
            Self::OffPath(breach) => facts(breach) + " on the way: is it blocked? Or raise watchdog.max_error",
            Self::OffGoal(breach) => {
                facts(breach) + " at the goal: is it blocked? Or raise reference.goal_tolerance or .goal_time"
            }
        }
    }
}

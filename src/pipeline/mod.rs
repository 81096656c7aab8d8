//! One tick: a sample in, and an estimate and a command out, under a supervisor. There is no clock and no I/O here.

mod angle;
mod arm;
mod automatic;
mod disturbances;
mod engine;
mod follower;
mod following;
mod handle;
mod manual;
mod monitor;
mod obstacle;
mod pacer;
mod port;
mod reference;
mod robot;
mod sample;
mod settings;
mod standstill;
mod status;
mod supervisor;
mod swing;
mod tick;
mod watchdog;
mod whiteness;

#[cfg(feature = "cli")]
pub(crate) use {
    angle::turn_near,
    arm::{SWAY, effort, push},
    follower::{CRUISE, Follower, Limits, Motion},
};

pub use crate::arm::{Dynamics, JointDynamics, Payload};
pub use handle::Pipeline;
#[cfg(feature = "cli")]
pub(crate) use port::specification;
pub use robot::{Reading, Robot, RobotReport, RobotRequest};
pub use settings::{
    AuxiliarySettings, BaselineSettings, CommandSettings, Fallback, InitialReference, Mode, ReferenceSettings,
    Settings, Tuning, WatchdogSettings,
};
pub use status::{Health, Reason, State, Status, Tick};

//! What a pipeline reports.

use crate::identify::{Doubt, Prediction};
use std::fmt;

/// Who decides the command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Nobody: commands are only advice.
    Observing,
    /// The baseline law with full dither, until the model qualifies.
    WarmingUp,
    /// The same, but it has taken so long that something is probably wrong.
    Unqualified,
    /// LQG.
    Engaged,
    /// The safe command, until the sensor returns.
    SensorLost,
    /// The baseline law or the safe command, until told to resume.
    Fallback,
    /// The safe command, until enabled.
    Disabled,
}

impl State {
    /// The name used in messages, such as `warming_up`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Observing => "observing",
            Self::WarmingUp => "warming_up",
            Self::Unqualified => "unqualified",
            Self::Engaged => "engaged",
            Self::SensorLost => "sensor_lost",
            Self::Fallback => "fallback",
            Self::Disabled => "disabled",
        }
    }
}

/// Why the supervisor is in its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The mode is observe.
    ObserveMode,
    /// Samples are being gathered.
    Learning,
    /// The data do not determine the model.
    Undetermined(Doubt),
    /// The gain would not make the model's loop stable.
    UnstableLoop,
    /// The model is well determined and its loop is stable.
    Qualified,
    /// No usable sample has come for too long.
    NoSamples,
    /// y left its bounds.
    OutOfBounds,
    /// The loop kept oscillating.
    Oscillating,
    /// The command stayed at a limit, and the error did not shrink.
    Saturated,
    /// After a trip, the baseline law saturated too, or did not bring y back within its bounds.
    BaselineFailed,
    /// A computed command was not finite.
    InternalFault,
    /// The reading stayed the same, whatever the command.
    SensorFrozen,
    /// The command wound up to a limit, and y did not notice when it was taken away.
    Unresponsive,
    /// The drive is said to be off.
    NotEnabled,
    /// Another joint of the robot has tripped.
    OtherJoint,
    /// An auxiliary signal left its bounds.
    AuxiliaryOutOfBounds,
    /// Something is in y's way, and the loop only leans on it.
    Blocked,
    /// y fell too far behind its reference, and is held where it was.
    FollowingError,
    /// y answers the command, but not as it is wired to.
    Miswired,
}

impl Reason {
    /// The name used in messages, such as `out_of_bounds`.
    pub fn name(self) -> &'static str {
        match self {
            Self::ObserveMode => "observe_mode",
            Self::Learning => "learning",
            Self::Undetermined(_) => "undetermined",
            Self::UnstableLoop => "unstable_loop",
            Self::Qualified => "qualified",
            Self::NoSamples => "no_samples",
            Self::OutOfBounds => "out_of_bounds",
            Self::Oscillating => "oscillating",
            Self::Saturated => "saturated",
            Self::BaselineFailed => "baseline_failed",
            Self::InternalFault => "internal_fault",
            Self::SensorFrozen => "sensor_frozen",
            Self::Unresponsive => "unresponsive",
            Self::NotEnabled => "not_enabled",
            Self::OtherJoint => "other_joint",
            Self::AuxiliaryOutOfBounds => "auxiliary_out_of_bounds",
            Self::Blocked => "blocked",
            Self::FollowingError => "following_error",
            Self::Miswired => "miswired",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ObserveMode => "learning only; nothing is sent to the actuator",
            Self::Learning => "the baseline law and the dither act while the model is learned",
            Self::Undetermined(doubt) => return doubt.fmt(f),
            Self::UnstableLoop => {
                "the gain would not make the learned loop stable: raise lqg.discount, or lower lqg.input_weight or the orders"
            }
            Self::Qualified => "the model is well determined and its closed loop is stable",
            Self::NoSamples => "no usable sensor sample, so the safe command applies",
            Self::OutOfBounds => "y left the bounds watchdog.min and watchdog.max",
            Self::Oscillating => "the loop kept oscillating",
            Self::Saturated => "the command stayed at its limit and the error did not shrink",
            Self::BaselineFailed => "the baseline law failed too, so the safe command applies",
            Self::InternalFault => "a computed command was not finite, so the safe command applies",
            Self::SensorFrozen => {
                "the reading stays the same whatever the command, so the safe command applies: the sensor is frozen, or a \
                 brake is on"
            }
            Self::Unresponsive => "y does not answer the command: the drive is off or jammed",
            Self::NotEnabled => "the drive is not enabled, so the safe command applies and nothing is learned",
            Self::OtherJoint => "another joint has tripped, so this one is stopped",
            Self::AuxiliaryOutOfBounds => "an auxiliary signal left the bounds auxiliary.min and auxiliary.max",
            Self::Blocked => "y is blocked, so the loop only leans on the obstacle until it gives way or the reference comes back",
            Self::FollowingError => {
                "the following error passed watchdog.max_error, so the move is stopped until the reference makes a step or \
                 comes back"
            }
            Self::Miswired => {
                "y does not answer its own command as it should: look for a reversed encoder or motor, and for commands \
                 or sensors that are crossed between joints. Then reset"
            }
        })
    }
}

/// The supervisor's state with its reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// Who decides the command.
    pub state: State,
    /// Why.
    pub reason: Reason,
}

/// What one tick produced.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tick {
    /// y_k as it was used: unwrapped, and NaN if missing.
    pub output: f64,
    /// The reference as it was used.
    pub reference: f64,
    /// What was expected of y_k.
    pub prediction: Prediction,
    /// The variance of the recent innovations.
    pub noise_variance: f64,
    /// u_k: finite and within the limits, except for [`Pipeline::safe_command`](super::Pipeline::safe_command) while
    /// that is not known. When observing, it is advice.
    pub command: f64,
    /// The dither inside the command.
    pub dither: f64,
    /// Whether a limit cut the command.
    pub saturated: bool,
    /// Whether LQG acted with integral action. A plant with b(1) ≈ 0 can have none.
    pub integral_action: bool,
    /// The supervisor's state.
    pub status: Status,
}

/// Figures for diagnostics.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Health {
    /// The input's recent movement as a share of its usual movement. Learning pauses below 0.001.
    pub excitation: f64,
    /// The largest recent autocorrelation of the innovations at lags 1 to 4. White ones stay below about 0.1.
    pub whiteness: f64,
    /// The largest magnitude of a pole of the learned closed loop.
    pub closed_loop_radius: f64,
    /// The R in use.
    pub input_weight: f64,
    /// Whether new orders are still being fitted.
    pub refitting: bool,
    /// Whether learning is frozen.
    pub frozen: bool,
    /// The latest reference, if it was refused for lying outside the bounds.
    pub refused_reference: Option<f64>,
    /// Whether the reference has fallen silent, so that the initial one applies.
    pub reference_timed_out: bool,
}

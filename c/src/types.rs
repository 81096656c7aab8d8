//! The structures that cross the interface, and how those that leave are filled.

use armax_lqg::model::Orders;
use armax_lqg::pipeline::{Robot, State};
use armax_lqg::runtime::{JointInterfaces, Learned, Outcome, Progress, Runtime};
use std::ffi::c_char;

/// The most joints.
pub const ARMAX_LQG_MAX_JOINTS: usize = 32;
/// The most coefficients in one of a model's polynomials.
pub const ARMAX_LQG_MAX_ORDER: usize = 32;
const _: () = assert!(ARMAX_LQG_MAX_JOINTS == Robot::MAX_JOINTS && ARMAX_LQG_MAX_ORDER == Orders::MAX_ORDER);

/// A controller for one loop or a whole robot.
pub struct ArmaxLqg(pub(crate) Runtime);

/// Room for a message. A longer one is cut short.
#[repr(C)]
pub struct ArmaxLqgText {
    pub text: [c_char; 1024],
}

/// An array. With a `count` of 0, `values` may be NULL.
#[repr(C)]
pub struct ArmaxLqgNumbers {
    pub values: *const f64,
    pub count: usize,
}

/// What one tick is given. NaN is a value that is missing.
#[repr(C)]
pub struct ArmaxLqgSample {
    /// In nanoseconds, on the clock that stamps trajectories. A gap counts as missed ticks, and a call that comes
    /// within half a period of the last tick repeats its commands.
    pub time: i64,
    /// y, for each joint.
    pub outputs: ArmaxLqgNumbers,
    /// None, or each joint's measured input, then the disturbances, and then the auxiliary signals.
    pub inputs: ArmaxLqgNumbers,
    /// None, or one for each joint. A reference lasts until the next, and takes its joint off any trajectory.
    pub references: ArmaxLqgNumbers,
}

/// As trajectory_msgs/JointTrajectoryPoint. Each array is empty, or has a value for each of `joint_names`.
#[repr(C)]
pub struct ArmaxLqgPoint {
    /// In seconds.
    pub time_from_start: f64,
    pub positions: ArmaxLqgNumbers,
    pub velocities: ArmaxLqgNumbers,
    pub accelerations: ArmaxLqgNumbers,
}

/// As trajectory_msgs/JointTrajectory. One with no points is a stop.
#[repr(C)]
pub struct ArmaxLqgTrajectory {
    /// When it starts, on the samples' clock. 0 is at once.
    pub stamp: i64,
    pub joint_names: *const *const c_char,
    pub joint_count: usize,
    pub points: *const ArmaxLqgPoint,
    pub point_count: usize,
}

/// As control_msgs/JointTolerance: 0 is the default, and -1 is none.
#[repr(C)]
pub struct ArmaxLqgTolerance {
    pub name: *const c_char,
    pub position: f64,
    pub velocity: f64,
}

/// What a goal is held to on the way and at its end. All zeros are the defaults.
#[repr(C)]
pub struct ArmaxLqgTolerances {
    pub path: *const ArmaxLqgTolerance,
    pub path_count: usize,
    pub goal: *const ArmaxLqgTolerance,
    pub goal_count: usize,
    /// The seconds by which it may be late.
    pub goal_time: f64,
}

/// One joint, and what it is connected to.
#[repr(C)]
pub struct ArmaxLqgJoint {
    pub name: [c_char; 200],
    /// `sensor.field` and `command.interface`, such as position and effort.
    pub state_interface: [c_char; 64],
    pub command_interface: [c_char; 64],
    /// Whether its mode is control.
    pub is_controlled: bool,
}

/// What the parameters describe.
#[repr(C)]
pub struct ArmaxLqgLayout {
    pub joints: [ArmaxLqgJoint; ARMAX_LQG_MAX_JOINTS],
    pub joint_count: usize,
    /// The length of a sample's inputs, if it has any.
    pub input_count: usize,
    /// What you should know of the parameters, a line each.
    pub warnings: ArmaxLqgText,
}

/// Who decides the commands. docs/safety.md explains each.
#[repr(C)]
pub enum ArmaxLqgState {
    Observing,
    WarmingUp,
    Unqualified,
    Engaged,
    SensorLost,
    Fallback,
    Disabled,
}

/// What has become of the latest trajectory.
#[repr(C)]
pub enum ArmaxLqgOutcome {
    /// It is being followed, or there has been none.
    Pending,
    Succeeded,
    Cancelled,
    /// By a reference, by new parameters or by the state.
    Interrupted,
    PathToleranceViolated,
    GoalToleranceViolated,
}

/// How one joint is following a trajectory.
#[repr(C)]
pub struct ArmaxLqgProgress {
    /// The reference, its speed and its acceleration.
    pub desired: [f64; 3],
    /// The reference less y, and the rate of that.
    pub error: [f64; 2],
}

/// How things stood after the latest tick.
#[repr(C)]
pub struct ArmaxLqgStatus {
    pub state: ArmaxLqgState,
    /// The names in the node's messages, such as fallback and out_of_bounds, and the joint that they come from.
    pub state_name: [c_char; 32],
    pub reason_name: [c_char; 32],
    pub joint: usize,
    /// The ticks that were made, and those that were due while the drive was on but were not.
    pub ticks: u64,
    pub missed_ticks: u64,
    /// The number of the latest trajectory, from 1, and what has become of it.
    pub goal: u64,
    pub outcome: ArmaxLqgOutcome,
    pub cause: ArmaxLqgText,
    /// The seconds since it started.
    pub elapsed: f64,
    pub progress: [ArmaxLqgProgress; ARMAX_LQG_MAX_JOINTS],
}

/// One joint's model: y[k] + a[0] y[k-1] + ... = b[0] u[k-delay] + ... + e[k] + c[0] e[k-1] + ...
#[repr(C)]
pub struct ArmaxLqgModel {
    pub na: usize,
    pub nb: usize,
    pub nc: usize,
    pub delay: usize,
    pub a: [f64; ARMAX_LQG_MAX_ORDER],
    /// For its own command. The model file has those of any other inputs.
    pub b: [f64; ARMAX_LQG_MAX_ORDER],
    pub c: [f64; ARMAX_LQG_MAX_ORDER],
    pub noise_variance: f64,
    /// In seconds. A slow plant's sample is several ticks.
    pub sample_time: f64,
    pub is_determined: bool,
    /// These are NaN unless it is an arm's. Only a last link has a payload.
    pub rotor_inertia: f64,
    pub viscous_friction: f64,
    pub dry_friction: f64,
    pub payload_mass: f64,
}

/// As much of a text as fits in whole characters, with a zero at its end. This does not allocate.
pub fn c_text<const N: usize>(text: &str) -> [c_char; N] {
    let end = (0..N.min(text.len() + 1)).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
    std::array::from_fn(|index| if index < end { text.as_bytes()[index] as c_char } else { 0 })
}

impl From<&str> for ArmaxLqgText {
    fn from(text: &str) -> Self {
        Self { text: c_text(text) }
    }
}

impl From<&Runtime> for ArmaxLqgLayout {
    fn from(runtime: &Runtime) -> Self {
        let joints = runtime.joints();
        let joint = |index: usize| {
            let JointInterfaces { name, state, command, is_controlled } =
                joints.get(index).cloned().unwrap_or_default();
            let (state_interface, command_interface) = (c_text(&state), c_text(&command));
            ArmaxLqgJoint { name: c_text(&name), state_interface, command_interface, is_controlled }
        };
        Self {
            joints: std::array::from_fn(joint),
            joint_count: joints.len(),
            input_count: joints.len() + runtime.further_signals(),
            warnings: runtime.warnings().join("\n").as_str().into(),
        }
    }
}

impl From<&Runtime> for ArmaxLqgStatus {
    fn from(runtime: &Runtime) -> Self {
        let snapshot = runtime.snapshot();
        Self {
            state: match snapshot.status.state {
                State::Observing => ArmaxLqgState::Observing,
                State::WarmingUp => ArmaxLqgState::WarmingUp,
                State::Unqualified => ArmaxLqgState::Unqualified,
                State::Engaged => ArmaxLqgState::Engaged,
                State::SensorLost => ArmaxLqgState::SensorLost,
                State::Disabled => ArmaxLqgState::Disabled,
                _ => ArmaxLqgState::Fallback,
            },
            state_name: c_text(snapshot.status.state.name()),
            reason_name: c_text(snapshot.status.reason.name()),
            joint: snapshot.joint,
            ticks: snapshot.ticks,
            missed_ticks: snapshot.missed_ticks,
            goal: snapshot.goal,
            outcome: match snapshot.outcome {
                None => ArmaxLqgOutcome::Pending,
                Some(Outcome::Succeeded) => ArmaxLqgOutcome::Succeeded,
                Some(Outcome::Cancelled) => ArmaxLqgOutcome::Cancelled,
                Some(Outcome::Interrupted(_)) => ArmaxLqgOutcome::Interrupted,
                Some(Outcome::OffPath(_)) => ArmaxLqgOutcome::PathToleranceViolated,
                Some(Outcome::OffGoal(_)) => ArmaxLqgOutcome::GoalToleranceViolated,
            },
            cause: snapshot.outcome.map(|outcome| runtime.cause(outcome)).unwrap_or_default().as_str().into(),
            elapsed: snapshot.elapsed,
            progress: snapshot.progress.map(|Progress { desired, error }| ArmaxLqgProgress { desired, error }),
        }
    }
}

impl From<Learned> for ArmaxLqgModel {
    fn from(Learned { estimate, sample_time, dynamics }: Learned) -> Self {
        let (model, orders) = (&estimate.model, estimate.model.orders());
        let padded = |values: &[f64]| std::array::from_fn(|index| values.get(index).copied().unwrap_or(0.0));
        let [rotor_inertia, viscous_friction, dry_friction, payload_mass] = dynamics.map_or([f64::NAN; 4], |own| {
            [own.rotor_inertia, own.viscous_friction, own.dry_friction, own.payload.map_or(f64::NAN, |load| load.mass)]
        });
        Self {
            na: model.a().len(),
            nb: model.b(0).len(),
            nc: model.c().len(),
            delay: orders.delay(),
            a: padded(model.a()),
            b: padded(model.b(0)),
            c: padded(model.c()),
            noise_variance: model.noise_variance(),
            sample_time,
            is_determined: estimate.doubt.is_none(),
            rotor_inertia,
            viscous_friction,
            dry_friction,
            payload_mass,
        }
    }
}

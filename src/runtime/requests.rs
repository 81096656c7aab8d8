//! What any other thread may ask. All of it allocates, and what needs the robot borrows it for as short a time as it can.

use super::{Runtime, Snapshot};
use crate::config::{Config, Joint, ModelFile, sources::apply_text, table};
use crate::findings;
use crate::identify::Estimate;
use crate::pipeline::{JointDynamics, Mode};
use crate::trajectory::{JointTolerance, Outcome, Roster, Tolerances, Trajectory};
use anyhow::{Result, ensure};
use std::path::Path;
use std::sync::{Arc, PoisonError, atomic::Ordering::SeqCst};

/// What a joint is connected to, in the words of ros2_control.
#[derive(Clone, Debug, Default)]
pub struct JointInterfaces {
    /// Empty for a single loop with none.
    pub name: String,
    /// `sensor.field`.
    pub state: String,
    /// `command.interface`.
    pub command: String,
    /// Whether its mode is control.
    pub is_controlled: bool,
}

/// As in control_msgs/FollowJointTrajectory.
#[derive(Clone, Debug, Default)]
pub struct GoalTolerances {
    /// On the way.
    pub path: Vec<JointTolerance>,
    /// At the end.
    pub goal: Vec<JointTolerance>,
    /// The seconds by which it may be late.
    pub time: f64,
}

/// A trajectory that was taken.
#[derive(Clone, Debug)]
pub struct Accepted {
    /// Its number in [`Snapshot::goal`].
    pub number: u64,
    /// What its sender should know.
    pub warning: Option<String>,
}

/// What is known of one joint.
#[derive(Clone, Debug)]
pub struct Learned {
    /// Its row of the model.
    pub estimate: Estimate,
    /// The seconds in one of that model's samples.
    pub sample_time: f64,
    /// If it is an arm's.
    pub dynamics: Option<JointDynamics>,
}

impl Runtime {
    /// Each joint's name and interfaces.
    pub fn joints(&self) -> Vec<JointInterfaces> {
        let config = self.config();
        let interfaces = |Joint { name, sensor, interface, settings, .. }: &Joint| JointInterfaces {
            name: name.clone(),
            state: sensor.quantity().into(),
            command: interface.clone(),
            is_controlled: settings.mode == Mode::Control,
        };
        config.joints.iter().map(interfaces).collect()
    }

    /// The number of disturbances and auxiliary signals.
    pub fn further_signals(&self) -> usize {
        self.config().further_signals().count()
    }

    /// How things stood after the latest tick. This needs the robot only to tell it that its drive has gone off.
    pub fn snapshot(&self) -> Snapshot {
        let latest = || *self.shared.snapshot.lock().unwrap_or_else(PoisonError::into_inner);
        if latest().is_enabled && !self.shared.enabled.load(SeqCst) {
            // After a fault, the last snapshot is all that there is.
            let _ = self.shared.borrow(|_| ());
        }
        latest()
    }

    /// An outcome in words.
    pub fn cause(&self, outcome: Outcome) -> String {
        outcome.cause(&self.config().joints)
    }

    /// The reason for the robot's state, with what has been found or what to do.
    pub fn describe(&self) -> Result<String> {
        self.shared.borrow(|control| {
            let refusal = findings::refused_reference(&control.robot, &control.config);
            [findings::of_robot(&control.robot, &control.config)]
                .into_iter()
                .chain(refusal)
                .collect::<Vec<_>>()
                .join("; ")
        })
    }

    /// What is known of a joint.
    pub fn learned(&self, joint: usize) -> Result<Learned> {
        let config = self.config();
        ensure!(joint < config.joints.len(), "there is no joint {joint}: the last is {}", config.joints.len() - 1);
        let (row, arm) = self.shared.borrow(|control| (control.robot.row_of(joint), control.robot.dynamics()))?;
        let sample_time = config.sample_time * f64::from(row.estimate.stride);
        Ok(Learned { estimate: row.estimate, sample_time, dynamics: arm.map(|arm| arm.joints[joint]) })
    }

    /// Follows a trajectory in place of the present one, or refuses it and changes nothing. With tolerances it is
    /// judged as the action's goals are.
    pub fn follow(&self, trajectory: &Trajectory, tolerances: Option<&GoalTolerances>) -> Result<Accepted> {
        let roster = Roster::of(&self.config());
        let route = if tolerances.is_some() { roster.goal_route(trajectory) } else { roster.route(trajectory) }?;
        let tolerances =
            tolerances.map(|given| Tolerances::new(&roster, &given.path, &given.goal, given.time)).transpose()?;
        self.shared.borrow(|control| {
            let (number, now) = (control.goal.0 + 1, control.cadence.now());
            let order = (Some(number), tolerances.as_ref());
            let warning = control.orders.take(&route, order, now, &control.robot, &control.config)?.warning;
            // One with no points is a stop, and has nothing to reach.
            control.goal = (number, control.orders.number().is_none().then_some(Outcome::Succeeded));
            Ok(Accepted { number, warning })
        })?
    }

    /// Brings the trajectory with this number to a smooth stop, if it is still being followed.
    pub fn cancel(&self, number: u64) -> Result<()> {
        self.shared.borrow(|control| {
            let ending = control.orders.cancel(number);
            control.note(ending);
        })
    }

    /// Applies the parameters in a text whole, or refuses them and changes nothing.
    pub fn set_parameters(&self, text: &str) -> Result<()> {
        let mut current = self.config.lock().unwrap_or_else(PoisonError::into_inner);
        let mut parameters = current.parameters.clone();
        apply_text(text, &mut parameters)?;
        parameters.set(&table::DESCRIPTION_TOPIC, current.parameters.get(&table::DESCRIPTION_TOPIC))?;
        current.parameters.admit_live(&parameters)?;
        let config = Arc::new(Config::described(&parameters, "", current.urdf.clone())?);
        let (settings, timeout) = (config.settings(), parameters.timeout());
        self.shared.borrow(|control| {
            control.robot.reconfigure(&settings)?;
            control.generation += u64::from(config.equip(&mut control.robot)?);
            let ending = control.orders.reconfigure(&config, &control.config, &mut control.robot);
            (control.config, control.timeout) = (config.clone(), timeout);
            control.note(ending);
            control.supervise();
            anyhow::Ok(())
        })??;
        *current = config;
        Ok(())
    }

    /// Writes the model file, by default to `model.save_path`.
    pub fn save(&self, path: Option<&Path>) -> Result<()> {
        let (learned, config) =
            self.shared.borrow(|control| (ModelFile::of(&control.robot, &control.config), control.config.clone()))?;
        learned.save_over(path.unwrap_or(config.parameters.text(table::MODEL_SAVE_PATH).as_ref()), &config)
    }

    /// Forgets the model and any trip, and learns again.
    pub fn reset(&self) -> Result<()> {
        self.shared.borrow(|control| {
            control.robot.reset();
            control.supervise();
        })
    }

    /// Ends a trip.
    pub fn resume(&self) -> Result<()> {
        ensure!(self.shared.borrow(|control| control.robot.recover())?, "the watchdog has not tripped");
        Ok(())
    }

    /// Stops or restarts learning and the dither.
    pub fn freeze(&self, frozen: bool) -> Result<()> {
        self.shared.borrow(|control| control.robot.freeze(frozen))
    }
}

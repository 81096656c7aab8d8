//! What the node says of itself. r2r logs a failure to publish, and the loop must go on, so none is handled here.

use super::messages::Snapshot;
use crate::config::Config;
use crate::findings;
use crate::pipeline::{Reason, Robot, State, Status};
use crate::tune::Restraint;
use anyhow::Result;
use r2r::armax_lqg::msg;
use r2r::builtin_interfaces::msg::Time;
use r2r::{Publisher, QosProfile, WrappedTypesupport};

/// A joint's state, the first member of its group, and the limit that holds its goal back.
type JointNews = (Status, Option<usize>, Option<Restraint>);

pub struct Telemetry {
    node_name: String,
    /// Ticks from one set of messages to the next.
    pub every: u64,
    /// For each joint, whether integral action is wanted but the plant allows none.
    pub integral_stood_down: Vec<bool>,
    /// What was last announced: the robot's state and whether it awaited its URDF, and each joint's state and group.
    announced: Option<(Status, bool)>,
    held_back: Option<(usize, Restraint)>,
    joints_announced: Vec<Option<JointNews>>,
    revisions: findings::Revisions,
    estimate: Publisher<msg::StateEstimate>,
    model: Publisher<msg::Model>,
    decision: Publisher<msg::LqgCommand>,
    status: Publisher<msg::Status>,
    /// If the joints have names, or there are auxiliary signals.
    robot: Option<(Publisher<msg::RobotStatus>, Publisher<msg::RobotModel>)>,
    /// If the joints take torques.
    arm: Option<Publisher<msg::ArmModel>>,
}

/// Builds and publishes a message only if something listens.
fn offer<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>, message: impl FnOnce() -> T) {
    if publisher.get_inter_process_subscription_count().is_ok_and(|count| count > 0) {
        let _ = publisher.publish(&message());
    }
}

impl Telemetry {
    pub fn new(node: &mut r2r::Node, config: &Config, node_name: &str) -> Result<Self> {
        let (deep, latched) =
            (QosProfile::default().keep_last(100), QosProfile::default().keep_last(1).transient_local());
        let robot = if config.joints[0].name.is_empty() && config.auxiliary.is_empty() {
            None
        } else {
            Some((
                node.create_publisher("~/robot_status", latched.clone())?,
                node.create_publisher("~/robot_model", deep.clone())?,
            ))
        };
        let takes_torques = config.joints.iter().all(|joint| joint.takes_torque);
        Ok(Self {
            arm: takes_torques.then(|| node.create_publisher("~/arm_model", deep.clone())).transpose()?,
            node_name: node_name.into(),
            every: 1,
            integral_stood_down: vec![false; config.joints.len()],
            announced: None,
            held_back: None,
            joints_announced: vec![None; config.joints.len()],
            revisions: findings::Revisions::default(),
            estimate: node.create_publisher("~/state_estimate", deep.clone())?,
            model: node.create_publisher("~/model", deep.clone())?,
            decision: node.create_publisher("~/lqg_command", deep)?,
            status: node.create_publisher("~/status", latched)?,
            robot,
        })
    }

    /// Publishes and logs the states that have changed. The node may know a `cause` for a lost sensor.
    pub fn announce(
        &mut self,
        robot: &Robot,
        config: &Config,
        cause: Option<&str>,
        tick: u64,
        stamp: impl Fn() -> Time,
    ) {
        if let Some((publisher, _)) = &self.robot {
            let changed = self.joints_announced.iter_mut().enumerate().fold(false, |changed, (joint, announced)| {
                let now =
                    (robot.status_of(joint), robot.group_of(joint).first().copied(), findings::held_back(robot, joint));
                announced.replace(now) != Some(now) || changed
            });
            if changed {
                let _ = publisher.publish(&Snapshot { robot, config, tick, stamp: &stamp() }.robot_status());
            }
        }
        let status = robot.status().0;
        let (now, held_back) = ((status, config.awaits_description), findings::first_held_back(robot));
        let is_news = self.announced.replace(now) != Some(now);
        if std::mem::replace(&mut self.held_back, held_back) == held_back && !is_news {
            return;
        }
        let cause = cause.filter(|_| status.state == State::SensorLost);
        let (state, message) =
            (status.state.name(), cause.map_or_else(|| findings::of_robot(robot, config), String::from));
        if status.state == State::WarmingUp {
            findings::forewarnings(config).for_each(|line| log::warn!("{line}"));
        }
        match status.state {
            _ if !is_news => log::debug!("{state}: {message}"),
            State::Engaged if status.reason != Reason::Qualified => log::warn!("{state}: {message}"),
            State::Fallback => log::error!("{state}: {message}. Call {}/resume to go on", self.node_name),
            State::SensorLost if tick == 0 => log::info!("waiting for the sensor"),
            State::SensorLost | State::Unqualified => log::warn!("{state}: {message}"),
            _ => log::info!("{state}: {message}"),
        }
        let (header, reason) =
            (Snapshot { robot, config, tick, stamp: &stamp() }.header(), status.reason.name().into());
        let _ = self.status.publish(&msg::Status { header, tick, state: state.into(), reason, message });
    }

    pub fn tick(&mut self, robot: &Robot, config: &Config, applied: bool, tick: u64, stamp: &Time) {
        for ((result, joint), known) in robot.ticks().iter().zip(&config.joints).zip(&mut self.integral_stood_down) {
            let stood_down =
                result.status.state == State::Engaged && joint.settings.lqg.integral_action && !result.integral_action;
            if !std::mem::replace(known, stood_down) && stood_down {
                log::warn!(
                    "{}integral action is off for now: b(1) cannot be told from zero, so a steady command does not move y",
                    joint.label()
                );
            }
        }
        self.revisions.tell(robot, config, |cause| log::info!("{cause}"));
        if tick.is_multiple_of(self.every) {
            let snapshot = Snapshot { robot, config, tick, stamp };
            self.model(robot, config, tick, stamp);
            offer(&self.estimate, || snapshot.estimate());
            offer(&self.decision, || snapshot.decision(applied));
        }
    }

    pub fn model(&self, robot: &Robot, config: &Config, tick: u64, stamp: &Time) {
        let snapshot = Snapshot { robot, config, tick, stamp };
        offer(&self.model, || snapshot.model());
        self.robot.iter().for_each(|(_, publisher)| offer(publisher, || snapshot.robot_model()));
        self.arm.iter().filter(|_| robot.is_arm()).for_each(|publisher| offer(publisher, || snapshot.arm_model()));
    }
}

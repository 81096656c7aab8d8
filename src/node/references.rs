//! What comes in about where to go: setpoints and trajectories.

use super::inlet::{Feed, Subscription};
use super::{clock::Clock, graph::Graph};
use crate::config::{Config, Topic};
use crate::pipeline::{Robot, State};
use crate::sampling::{Course, Trajectory};
use anyhow::{Result, anyhow};
use r2r::WrappedTypesupport;
use r2r::trajectory_msgs::msg::{JointTrajectory, JointTrajectoryPoint};

/// Where a robot listens for trajectories, unless reference.topic brings them. joint_trajectory_controller does too.
const TRAJECTORY_TOPIC: &str = "~/joint_trajectory";

pub struct References {
    pub setpoints: Option<Feed>,
    trajectories: Option<Subscription>,
    /// The newest of each, until a tick uses it.
    values: Vec<f64>,
    trajectory: Option<Trajectory>,
    pub course: Course,
    /// Why the latest trajectory was refused.
    pub refusal: Option<String>,
}

fn convert(message: JointTrajectory, clock: &Clock) -> Trajectory {
    let stamp = Some(i64::from(message.header.stamp)).filter(|&stamp| stamp != 0);
    let ahead = stamp.map(|stamp| stamp.saturating_sub(clock.stamp().into()) as f64 / 1e9);
    let point = |JointTrajectoryPoint { positions, velocities, accelerations, time_from_start: time, .. }| {
        (f64::from(time.sec) + f64::from(time.nanosec) / 1e9, [positions, velocities, accelerations])
    };
    Trajectory {
        start: ahead.map(|ahead| clock.now().as_secs_f64() + ahead),
        names: message.joint_names,
        points: message.points.into_iter().map(point).collect(),
    }
}

impl References {
    pub fn new(node: &mut r2r::Node, config: &Config) -> Result<Self> {
        let topics = config.topics(|joint| &joint.reference);
        let trajectories = match topics[0] {
            topic if topic.is_trajectory() => Some(topic.clone()),
            Topic { joint: Some(_), .. } => {
                Some(Topic::new("reference", TRAJECTORY_TOPIC, "trajectory_msgs/msg/JointTrajectory", "positions")?)
            }
            _ => None,
        };
        Ok(Self {
            setpoints: (!topics[0].is_trajectory()).then(|| Feed::new(node, &topics)).transpose()?,
            trajectories: trajectories.map(|topic| Subscription::new(node, &topic)).transpose()?,
            values: vec![f64::NAN; topics.len()],
            trajectory: None,
            course: Course::new(config.sample_time, &config.joints),
            refusal: None,
        })
    }

    pub fn catch_latched(&mut self, node: &mut r2r::Node, graph: &Graph) {
        let subscriptions = self.setpoints.iter_mut().map(|feed| &mut feed.subscription).chain(&mut self.trajectories);
        subscriptions.for_each(|subscription| subscription.catch_latched(node, graph));
    }

    /// Takes the next message of each topic, and returns whether there was any.
    pub fn receive(&mut self, clock: &Clock) -> bool {
        let (setpoints, bytes) =
            (self.setpoints.as_mut().and_then(Feed::take), self.trajectories.as_mut().and_then(Subscription::take));
        if let Some(inlet) = setpoints.filter(|inlet| !inlet.fell_short) {
            inlet.usable().for_each(|(joint, value)| self.values[joint] = value);
        }
        if let Some(Ok(message)) = bytes.as_deref().map(JointTrajectory::from_serialized_bytes) {
            self.trajectory = Some(convert(message, clock));
            self.values.fill(f64::NAN);
        }
        setpoints.is_some() || bytes.is_some()
    }

    /// Hands a tick its references, in which NaN is no news. `outputs` is that tick's sample.
    pub fn steer(&mut self, robot: &mut Robot, config: &Config, outputs: &[f64], references: &mut [f64]) {
        let state = robot.status().0.state;
        let stopped = matches!(state, State::Fallback | State::Disabled);
        if stopped {
            self.course.abandon();
        }
        // A reference that was not being followed is no place to start from.
        let standing = |joint: usize| match robot.ticks().get(joint) {
            Some(last) if state == State::Engaged || outputs[joint].is_nan() => last.reference,
            _ => outputs[joint],
        };
        let can_start = !robot.ticks().is_empty() || outputs.iter().all(|output| !output.is_nan());
        if let Some(trajectory) = self.trajectory.take_if(|_| can_start) {
            let taken = if stopped {
                Err(anyhow!("the state is {}", state.name()))
            } else {
                self.course.take(&trajectory, &config.joints, standing)
            };
            let refusal = taken.err().map(|cause| format!("a trajectory is refused: {cause}"));
            refusal.iter().filter(|_| refusal != self.refusal).for_each(|refusal| log::warn!("{refusal}"));
            self.refusal = refusal;
        }
        references.copy_from_slice(&self.values);
        self.values.fill(f64::NAN);
        self.course.steer(robot, references);
    }
}

//! References that come as plain values.

use super::graph::Graph;
use super::inlet::Feed;
use crate::config::Config;
use crate::findings;
use crate::pipeline::{Robot, State, Tuning};
use crate::trajectory::Roster;
use anyhow::Result;
use r2r::WrappedTypesupport;
use r2r::sensor_msgs::msg::JointState;
use std::time::{Duration, Instant};

/// A publisher that is found this soon after the start may have latched its message long before.
const DISCOVERY: Duration = Duration::from_secs(3);

pub struct Setpoints {
    /// None if reference.topic brings trajectories.
    pub feed: Option<Feed>,
    roster: Roster,
    started: Instant,
    /// The last message's values, and the newest of each joint until a tick uses it. NaN is no news.
    heard: Vec<f64>,
    pub pending: Vec<f64>,
    /// Whether the loop was out of charge when the state was last looked at.
    was_stopped: bool,
    /// Why the latest message was refused.
    pub refusal: Option<String>,
}

/// Whether automatic tuning holds a robot's pose, which no earlier order may move.
fn holds_pose(config: &Config) -> bool {
    config.joints.iter().any(|joint| joint.settings.tuning == Tuning::Auto && joint.settings.reference.is_pose)
}

impl Setpoints {
    pub fn new(node: &mut r2r::Node, config: &Config) -> Result<Self> {
        let topics = config.topics(|joint| &joint.reference);
        Ok(Self {
            feed: (!topics[0].is_trajectory()).then(|| Feed::new(node, &topics)).transpose()?,
            roster: Roster::of(config),
            started: Instant::now(),
            heard: vec![f64::NAN; topics.len()],
            pending: vec![f64::NAN; topics.len()],
            was_stopped: false,
            refusal: None,
        })
    }

    pub fn reconfigure(&mut self, config: &Config) {
        self.roster = Roster::of(config);
    }

    pub fn catch_latched(&mut self, node: &mut r2r::Node, graph: &Graph, config: &Config) {
        let Some(Feed { subscription, .. }) = &mut self.feed else { return };
        if subscription.catch_latched(node, graph) && holds_pose(config) && self.started.elapsed() < DISCOVERY {
            subscription.drop_latched();
            log::info!("any setpoint that is latched on {} is ignored, since it may be stale", subscription.topic.name);
        }
    }

    /// Takes the next message, whole or not at all. Returns whether there was any. Its joints are then [`Self::joints`].
    pub fn receive(&mut self, robot: &mut Robot, config: &Config, ever_sampled: bool) -> bool {
        self.heard.fill(f64::NAN);
        let Some(feed) = &mut self.feed else { return false };
        let Some(bytes) = feed.subscription.take() else { return false };
        feed.inlet.read(&bytes);
        let by_name = feed.inlet.topic.message_type.ends_with("/JointState") && feed.inlet.values.contains(&None);
        let names = by_name.then(|| JointState::from_serialized_bytes(&bytes).ok()).flatten().unwrap_or_default().name;
        let refusal = match self.roster.check_spelling(&names) {
            _ if ever_sampled && holds_pose(config) && robot.status().0.state == State::SensorLost => {
                Some("a setpoint is refused: the state is sensor_lost".into())
            }
            outcome => outcome.err().map(|cause| format!("a setpoint is refused: {cause}")),
        };
        if refusal.is_none() && !feed.inlet.fell_short {
            feed.inlet.usable().for_each(|(joint, value)| self.heard[joint] = value);
        }
        let admitted = robot.admits(&self.heard);
        let refusal = if admitted { refusal } else { findings::refused_reference(robot, config) };
        refusal.iter().filter(|_| self.refusal != refusal).for_each(|refusal| log::warn!("{refusal}"));
        self.refusal = refusal;
        if !admitted {
            self.heard.fill(f64::NAN);
        }
        self.pending.iter_mut().zip(&self.heard).filter(|(_, new)| !new.is_nan()).for_each(|(old, new)| *old = *new);
        true
    }

    /// The joints that the message just received has given a setpoint.
    pub fn joints(&self) -> impl Iterator<Item = usize> {
        self.heard.iter().enumerate().filter(|(_, value)| !value.is_nan()).map(|(joint, _)| joint)
    }

    /// Taking control of a pose forgets what came before, and so also what no tick has yet used.
    pub fn supervise(&mut self, robot: &Robot, config: &Config) {
        let stopped = matches!(robot.status().0.state, State::Observing | State::Disabled | State::Fallback);
        if std::mem::replace(&mut self.was_stopped, stopped) && !stopped && holds_pose(config) {
            self.pending.fill(f64::NAN);
        }
    }
}

//! What the node publishes. r2r logs a failure to publish, and the loop must go on, so none is handled here.

use super::telemetry::Telemetry;
use crate::config::{Config, Joint};
use crate::signal::{CommandWriter, full_type_name};
use anyhow::{Context, Result};
use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use std::time::{Duration, Instant};

/// A safe command is sent this many times more, this far apart, since a best-effort subscriber may miss any one.
const REPEATS: u32 = 5;
pub const REPEAT_PERIOD: Duration = Duration::from_millis(50);

pub struct Outlets {
    pub actuator: r2r::PublisherUntyped,
    pub writer: CommandWriter,
    pub telemetry: Telemetry,
    /// Each joint's last command, once there has been one, and whether the joint has a place in the message.
    latest: Vec<f64>,
    commanded: Vec<bool>,
    /// How often the last command is still to be repeated, and when it was last sent.
    repeating: Option<(u32, Instant)>,
    /// The ROS time of the last safe command.
    safe_time: Duration,
}

impl Outlets {
    pub fn new(node: &mut r2r::Node, config: &Config, node_name: &str) -> Result<Self> {
        let (writer, topic) = (CommandWriter::for_joints(config, config.joints.iter())?, &config.joints[0].command);
        Ok(Self {
            actuator: node
                .create_publisher_untyped(&topic.name, &full_type_name(&topic.message_type), QosProfile::default())
                .context("command.topic: cannot publish; is it in use here with another type?")?,
            writer,
            telemetry: Telemetry::new(node, config, node_name)?,
            latest: Vec::new(),
            commanded: vec![true; config.joints.len()],
            repeating: None,
            safe_time: Duration::ZERO,
        })
    }

    /// Gives a place to the joints that have one under this configuration. Any that loses its place is left `safe`.
    pub fn follow(&mut self, config: &Config, safe: impl Iterator<Item = f64>, stamp: &Time) -> Result<()> {
        let commanded: Vec<bool> = config.joints.iter().map(Joint::is_commanded).collect();
        if commanded == self.commanded || !config.is_controlling() {
            return Ok(());
        }
        let writer = CommandWriter::for_joints(config, config.joints.iter().filter(|joint| joint.is_commanded()))?;
        for ((latest, safe), _) in
            self.latest.iter_mut().zip(safe).zip(&commanded).filter(|(_, commanded)| !**commanded)
        {
            *latest = safe;
        }
        self.hold(stamp);
        (self.writer, self.commanded) = (writer, commanded);
        Ok(())
    }

    pub fn command(&mut self, values: impl Iterator<Item = f64>, stamp: &Time) {
        self.latest.clear();
        self.latest.extend(values);
        self.repeating = None;
        self.hold(stamp);
    }

    /// Sends the last command again, unless it is to hold a joint whose position is not known.
    pub fn hold(&mut self, stamp: &Time) {
        let values = self.latest.iter().zip(&self.commanded).filter(|(_, sent)| **sent).map(|(value, _)| *value);
        if !self.latest.is_empty() && !values.clone().any(f64::is_nan) {
            let _ = self.actuator.publish_raw(self.writer.write(values, stamp.sec, stamp.nanosec));
        }
    }

    /// Sends a safe command, and has it repeated for a while unless another command follows.
    pub fn safe(&mut self, values: impl Iterator<Item = f64>, now: Duration, stamp: &Time) {
        self.command(values, stamp);
        (self.repeating, self.safe_time) = (Some((REPEATS, Instant::now())), now);
    }

    /// Whether ROS time has moved on by a repeat's period since the last safe command.
    pub fn has_rested(&self, now: Duration) -> bool {
        now >= self.safe_time + REPEAT_PERIOD
    }

    /// Repeats the safe command if that is due, and returns whether more repeats are to come.
    pub fn repeat(&mut self, stamp: impl FnOnce() -> Time) -> bool {
        if let Some((left, _)) = self.repeating.filter(|(_, sent)| sent.elapsed() >= REPEAT_PERIOD) {
            self.hold(&stamp());
            self.repeating = (left > 1).then(|| (left - 1, Instant::now()));
        }
        self.repeating.is_some()
    }
}

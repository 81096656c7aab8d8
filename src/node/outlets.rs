//! What the node publishes. r2r logs a failure to publish, and the loop must go on, so none is handled here.

use super::telemetry::Telemetry;
use crate::config::Config;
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
    latest: Option<f64>,
    /// How often the last command is still to be repeated, and when it was last sent.
    repeating: Option<(u32, Instant)>,
    /// The ROS time of the last safe command.
    safe_time: Duration,
}

impl Outlets {
    pub fn new(node: &mut r2r::Node, config: &Config, node_name: &str) -> Result<Self> {
        let (writer, topic) = (CommandWriter::for_config(config)?, &config.command);
        Ok(Self {
            actuator: node
                .create_publisher_untyped(&topic.name, &full_type_name(&topic.message_type), QosProfile::default())
                .context("command.topic: cannot publish; is it in use here with another type?")?,
            writer,
            telemetry: Telemetry::new(node, node_name)?,
            latest: None,
            repeating: None,
            safe_time: Duration::ZERO,
        })
    }

    pub fn command(&mut self, value: f64, stamp: &Time) {
        (self.latest, self.repeating) = (Some(value), None);
        self.hold(stamp);
    }

    /// Sends the last command again.
    pub fn hold(&mut self, stamp: &Time) {
        if let Some(value) = self.latest {
            let _ = self.actuator.publish_raw(self.writer.write(value, stamp.sec, stamp.nanosec));
        }
    }

    /// Sends a safe command, and has it repeated for a while unless another command follows.
    pub fn safe(&mut self, value: f64, now: Duration, stamp: &Time) {
        self.command(value, stamp);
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

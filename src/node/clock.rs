//! ROS time. r2r's own clock notices no jump.

use super::{Mailbox, graph::Graph};
use anyhow::Result;
use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use std::time::{Duration, Instant, SystemTime};

/// A conflict is over when time has run smoothly for this long on the wall clock.
const CONFLICT: Duration = Duration::from_secs(2);
/// Time that jumps back this soon after the loop has recovered from the last jump is no reset of a simulator.
const FLICKER: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Jump {
    Back,
    /// Time has begun to leap between two sources.
    Conflict,
}

pub struct Clock {
    simulated: Option<Mailbox<r2r::rosgraph_msgs::msg::Clock>>,
    latest: Duration,
    started: Instant,
    /// When time last jumped back under a running loop, and when it last leapt between two sources.
    jumped: Option<Instant>,
    conflict: Option<Instant>,
}

impl Clock {
    pub fn new(node: &mut r2r::Node, simulated: bool) -> Result<Self> {
        let subscription =
            simulated.then(|| node.subscribe("/clock", QosProfile::default().keep_last(1).best_effort()));
        Ok(Self {
            simulated: subscription.transpose()?.map(Mailbox::new),
            latest: Duration::ZERO,
            started: Instant::now(),
            jumped: None,
            conflict: None,
        })
    }

    /// Takes in /clock. A step of more than `timeout` is a leap, and the loop may be `running`.
    pub fn poll(&mut self, node: &r2r::Node, graph: &Graph, timeout: Duration, running: bool) -> Option<Jump> {
        let message = self.simulated.as_mut()?.take()?;
        let time = Duration::new(message.clock.sec.max(0) as u64, message.clock.nanosec);
        let before = std::mem::replace(&mut self.latest, time);
        let back = time < before;
        if !back && (before.is_zero() || time - before <= timeout) {
            return None;
        }
        let flickers =
            back && running && self.jumped.replace(Instant::now()).is_some_and(|last| last.elapsed() < FLICKER);
        let known = self.is_in_conflict();
        if flickers || (known && back) || (!known && graph.publishers(node, "/clock").len() > 1) {
            self.conflict = Some(Instant::now());
            return (!known).then_some(Jump::Conflict);
        }
        back.then_some(Jump::Back)
    }

    pub fn is_in_conflict(&self) -> bool {
        self.conflict.is_some_and(|last| last.elapsed() < CONFLICT)
    }

    pub fn is_simulated(&self) -> bool {
        self.simulated.is_some()
    }

    /// Simulated time, which is zero until /clock says otherwise, or else a steady time that no adjustment moves.
    pub fn now(&self) -> Duration {
        if self.is_simulated() { self.latest } else { self.started.elapsed() }
    }

    pub fn stamp(&self) -> Time {
        let time = if self.is_simulated() { self.latest } else { SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() };
        r2r::Clock::to_builtin_time(&time)
    }
}

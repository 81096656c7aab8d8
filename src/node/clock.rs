//! ROS time, and the timer that runs on it. r2r's own timer drops late ticks unseen and notices no jump.

use super::Mailbox;
use anyhow::Result;
use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use std::time::{Duration, Instant, SystemTime};

pub struct Clock {
    simulated: Option<Mailbox<r2r::rosgraph_msgs::msg::Clock>>,
    latest: Duration,
    started: Instant,
}

impl Clock {
    pub fn new(node: &mut r2r::Node, simulated: bool) -> Result<Self> {
        let subscription =
            simulated.then(|| node.subscribe("/clock", QosProfile::default().keep_last(1).best_effort()));
        Ok(Self {
            simulated: subscription.transpose()?.map(Mailbox::new),
            latest: Duration::ZERO,
            started: Instant::now(),
        })
    }

    /// Takes in /clock, and returns whether it jumped back.
    pub fn poll(&mut self) -> bool {
        let Some(message) = self.simulated.as_mut().and_then(Mailbox::take) else { return false };
        let time = Duration::new(message.clock.sec.max(0) as u64, message.clock.nanosec);
        time < std::mem::replace(&mut self.latest, time)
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

pub struct Timer {
    period: Duration,
    /// How much later than a period the second tick comes.
    stagger: Duration,
    pub deadline: Option<Duration>,
}

impl Timer {
    /// The first tick comes with a sample. On the wall clock the rest are put a quarter of a period later,
    /// so that they do not race the samples of a sensor at the same rate.
    pub fn new(period: f64, simulated: bool) -> Self {
        let period = Duration::from_secs_f64(period);
        Self { period, stagger: if simulated { Duration::ZERO } else { period / 4 }, deadline: None }
    }

    /// Starts again, with a tick at once.
    pub fn restart(&mut self) {
        self.deadline = None;
    }

    pub fn is_due(&self, now: Duration) -> bool {
        !now.is_zero() && self.deadline.is_none_or(|deadline| now >= deadline)
    }

    /// Takes the tick that is due, and returns how many before it were missed.
    pub fn advance(&mut self, now: Duration) -> u64 {
        let late = now.saturating_sub(self.deadline.unwrap_or(now)).as_nanos();
        let into_period = Duration::from_nanos((late % self.period.as_nanos()) as u64);
        let stagger = if self.deadline.is_none() { self.stagger } else { Duration::ZERO };
        self.deadline = Some(now - into_period + self.period + stagger);
        (late / self.period.as_nanos()) as u64
    }
}

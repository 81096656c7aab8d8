//! The robot with its orders: all that a tick changes, and that another thread may borrow.

use super::cadence::{Cadence, Call};
use crate::config::Config;
use crate::pipeline::{Robot, Status};
use crate::trajectory::{Ending, Orders, Outcome, Progress};
use std::sync::Arc;

/// How things stood after the latest tick. It is read without the robot.
#[derive(Clone, Copy, Debug)]
pub struct Snapshot {
    /// The robot's state.
    pub status: Status,
    /// The joint that it comes from.
    pub joint: usize,
    /// The ticks that were made.
    pub ticks: u64,
    /// Those that were due but not made, for whatever cause.
    pub missed_ticks: u64,
    /// The number of the latest trajectory that was taken, from 1.
    pub goal: u64,
    /// How that has ended, if it has.
    pub outcome: Option<Outcome>,
    /// The seconds since it started.
    pub elapsed: f64,
    /// How each joint is following it.
    pub progress: [Progress; Robot::MAX_JOINTS],
    pub(super) is_enabled: bool,
}

impl Snapshot {
    pub(super) fn new(control: &Control) -> Self {
        let ((status, joint), progress) = (control.robot.status(), Default::default());
        Self {
            status,
            joint,
            ticks: 0,
            missed_ticks: 0,
            goal: 0,
            outcome: None,
            elapsed: 0.0,
            progress,
            is_enabled: control.is_enabled(),
        }
    }
}

pub struct Control {
    pub config: Arc<Config>,
    pub robot: Robot,
    pub orders: Orders,
    pub cadence: Cadence,
    /// The seconds without a tick after which the sensor counts as lost.
    pub timeout: f64,
    /// Counts the times that the robot's tuner was replaced, since plans for an earlier one are for nobody.
    pub generation: u64,
    /// The number of the latest trajectory, and how it has ended.
    pub goal: (u64, Option<Outcome>),
    ticks: u64,
    missed_ticks: u64,
}

impl Control {
    pub fn new(config: Arc<Config>, mut robot: Robot) -> Self {
        robot.enable(config.enable.is_none());
        Self {
            orders: Orders::new(&config),
            cadence: Cadence::new(config.sample_time),
            timeout: config.parameters.timeout(),
            generation: 0,
            goal: (0, None),
            ticks: 0,
            missed_ticks: 0,
            config,
            robot,
        }
    }

    pub fn note(&mut self, ending: Option<Ending>) {
        if let Some((Some(number), outcome)) = ending {
            self.goal = (number, Some(outcome));
        }
    }

    /// Ends the order that the robot's state no longer allows.
    pub fn supervise(&mut self) {
        let ending = self.orders.supervise(&mut self.robot, &self.config);
        self.note(ending);
    }

    fn is_enabled(&self) -> bool {
        self.robot.joints()[0].is_enabled()
    }

    pub fn enable(&mut self, enabled: bool) {
        if self.is_enabled() != enabled {
            self.robot.enable(enabled);
            self.supervise();
        }
    }

    /// Accounts for the time since the last call, and returns whether a tick is due.
    pub fn keep_time(&mut self, time: i64, inputs: &[f64]) -> bool {
        match self.cadence.next(time) {
            Call::Tick(0) => return true,
            Call::Early => return false,
            Call::Rewound => self.robot.clear_history(),
            Call::Tick(missed) => {
                let is_enabled = self.is_enabled();
                self.missed_ticks = self.missed_ticks.saturating_add(if is_enabled { missed } else { 0 });
                if !is_enabled || missed as f64 * self.config.sample_time > self.timeout {
                    self.robot.lose_sensor();
                } else {
                    self.orders.course.skip(missed, &mut self.robot, inputs);
                }
            }
        }
        self.supervise();
        true
    }

    /// `references` has NaN for no news, and is left as the tick took it.
    pub fn tick(&mut self, outputs: &[f64], inputs: &[f64], references: &mut [f64]) {
        let is_admitted = self.robot.admits(references);
        let given = (0..references.len()).filter(|&joint| is_admitted && references[joint].is_finite());
        let ending = self.orders.make_way(given);
        self.note(ending);
        if !is_admitted {
            references.fill(f64::NAN);
        }
        self.orders.course.advance(self.cadence.now().0);
        self.orders.course.steer(&mut self.robot, outputs, references);
        self.robot.tick(outputs, inputs, references);
        self.supervise();
        let ending = self.orders.judge(&self.robot, &self.config);
        self.note(ending);
        self.ticks += 1;
    }

    pub fn report(&self, snapshot: &mut Snapshot) {
        ((snapshot.status, snapshot.joint), (snapshot.goal, snapshot.outcome)) = (self.robot.status(), self.goal);
        (snapshot.ticks, snapshot.missed_ticks, snapshot.is_enabled) =
            (self.ticks, self.missed_ticks, self.is_enabled());
        if let Some(goal) = self.orders.goal() {
            snapshot.elapsed = self.orders.course.time() - goal.start;
            snapshot.progress[..goal.progress.len()].copy_from_slice(&goal.progress);
        }
    }
}

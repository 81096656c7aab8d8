//! The threads that make plans beside the tick.

use crate::pipeline::{Robot, RobotReport, RobotRequest};
use crate::runtime::{Realtime, planner_threads};
use anyhow::Result;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Ticks outrun the wall clock when they take less than this share of their period, over about this many of them.
const HURRIED: f64 = 0.7;
const PACE_TICKS: f64 = 500.0;
const LONGEST_WAIT: Duration = Duration::from_secs(1);

pub struct Planner {
    /// Each goes with the number of the robot that it is for.
    requests: Sender<(u64, RobotRequest)>,
    reports: Receiver<(u64, RobotReport)>,
    robot: u64,
    period: f64,
    /// When the last tick was, the mean seconds between ticks, and how many that rests on.
    last_tick: Option<Instant>,
    pace: (f64, f64),
    /// Whether the plant has been seen to carry on while a tick waited.
    free_running: bool,
}

impl Planner {
    pub fn start(period: f64, joints: usize, realtime: &Realtime) -> Result<Self> {
        let ((requests, work), (results, reports)) = (channel::<(u64, RobotRequest)>(), channel());
        let work = Arc::new(Mutex::new(work));
        for _ in 0..planner_threads(joints) {
            let (work, results, realtime) = (work.clone(), results.clone(), realtime.clone());
            let plan = move || {
                realtime.step_aside();
                let mut work = std::iter::from_fn(|| work.lock().ok()?.recv().ok());
                work.try_for_each(|(robot, request)| results.send((robot, request.run())).ok())
            };
            std::thread::Builder::new().name("planner".into()).spawn(plan)?;
        }
        Ok(Self { requests, reports, robot: 0, period, last_tick: None, pace: (period, 0.0), free_running: false })
    }

    /// The robot has been replaced, so that the plans under way are for nobody.
    pub fn disown(&mut self) {
        self.robot += 1;
    }

    /// Hands over the plans that are ready. In real time it never waits.
    ///
    /// A simulator in lock-step has no real time, so a plan that is due is waited for: if ticks outrun the clock, or
    /// if the time is `simulated`. Once `carries_on` finds that the plant does not wait too, there is no more waiting.
    pub fn collect(&mut self, robot: &mut Robot, simulated: bool, mut carries_on: impl FnMut() -> bool) {
        let (hurried, started) = (simulated || self.pace.0 < HURRIED * self.period, Instant::now());
        loop {
            let mut report = self.reports.try_recv().ok();
            while report.is_none()
                && hurried
                && !self.free_running
                && robot.awaits_plan()
                && started.elapsed() < LONGEST_WAIT
            {
                let slice =
                    if simulated { Duration::from_secs_f64(self.period).min(LONGEST_WAIT) } else { LONGEST_WAIT };
                report = self.reports.recv_timeout(slice).ok();
                (self.last_tick, self.free_running) = (None, carries_on());
            }
            let Some((number, report)) = report else { return };
            if number == self.robot {
                robot.deliver_plan(report);
            }
        }
    }

    /// After a tick: starts any planning that is wanted.
    pub fn dispatch(&mut self, robot: &mut Robot) {
        if let Some(last) = self.last_tick.replace(Instant::now()) {
            self.pace.1 = PACE_TICKS.min(self.pace.1 + 1.0);
            self.pace.0 += (last.elapsed().as_secs_f64().min(self.pace.1 * self.period) - self.pace.0) / self.pace.1;
        }
        while let Some(request) = robot.request_plan() {
            // The threads last as long as this end of the channel.
            let _ = self.requests.send((self.robot, request));
        }
    }
}

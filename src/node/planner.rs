//! The thread that makes plans beside the tick.

use crate::pipeline::Pipeline;
use crate::tune::{Report, Request};
use anyhow::Result;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

/// Ticks outrun the wall clock when they take less than this share of their period, over about this many of them.
const HURRIED: f64 = 0.7;
const PACE_TICKS: f64 = 500.0;
const LONGEST_WAIT: Duration = Duration::from_secs(1);

pub struct Planner {
    requests: Sender<Request>,
    reports: Receiver<Report>,
    period: f64,
    /// When the last tick was, the mean seconds between ticks, and how many that rests on.
    last_tick: Option<Instant>,
    pace: (f64, f64),
    /// Whether the plant has been seen to carry on while a tick waited.
    free_running: bool,
}

impl Planner {
    pub fn start(period: f64) -> Result<Self> {
        let ((requests, work), (results, reports)) = (channel::<Request>(), channel());
        let plan = move || work.iter().try_for_each(|request| results.send(request.run()));
        std::thread::Builder::new().name("planner".into()).spawn(plan)?;
        Ok(Self { requests, reports, period, last_tick: None, pace: (period, 0.0), free_running: false })
    }

    /// Hands over a plan that is ready, and returns whether it had to wait for one.
    ///
    /// In real time it never waits. A simulator in lock-step that outruns the clock would leave the planner less time
    /// than a real plant does, so there a plan that is due is waited for.
    pub fn collect(&mut self, pipeline: &mut Pipeline) -> bool {
        let hurried = self.pace.0 < HURRIED * self.period && !self.free_running;
        let mut report = self.reports.recv_timeout(Duration::ZERO);
        let waits = report.is_err() && hurried && pipeline.awaits_plan();
        if waits {
            report = self.reports.recv_timeout(LONGEST_WAIT);
            self.last_tick = None;
        }
        match report {
            Ok(report) => pipeline.deliver_plan(report),
            Err(RecvTimeoutError::Disconnected) => panic!("the planner has stopped"),
            Err(RecvTimeoutError::Timeout) => {}
        }
        waits
    }

    /// Notes that samples kept coming during a wait, so that there is never another.
    pub fn stop_waiting(&mut self) {
        self.free_running = true;
    }

    /// After a tick: starts any planning that is wanted.
    pub fn dispatch(&mut self, pipeline: &mut Pipeline) {
        if let Some(last) = self.last_tick.replace(Instant::now()) {
            self.pace.1 = PACE_TICKS.min(self.pace.1 + 1.0);
            self.pace.0 += (last.elapsed().as_secs_f64().min(self.pace.1 * self.period) - self.pace.0) / self.pace.1;
        }
        if let Some(request) = pipeline.request_plan() {
            // A planner that has stopped is noticed before the next tick.
            let _ = self.requests.send(request);
        }
    }
}

//! The threads that make plans beside the tick.

use super::{Realtime, Shared};
use anyhow::Result;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread::{JoinHandle, Thread};

/// A robot has one thread for each core, within these numbers. With only one, a joint would wait for a group's long plan.
const THREADS: (usize, usize) = (2, 4);

pub fn planner_threads(joints: usize) -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).clamp(THREADS.0, THREADS.1).min(joints)
}

#[derive(Default)]
struct Signals {
    /// Whether a plan is wanted that no thread has gone to fetch, and how many threads are awake.
    wanted: AtomicBool,
    awake: AtomicUsize,
    closing: AtomicBool,
    threads: OnceLock<Vec<Thread>>,
}

impl Signals {
    fn wake(&self) {
        self.threads.get().into_iter().flatten().for_each(Thread::unpark);
    }

    fn call(&self) {
        if !self.wanted.swap(true, SeqCst) {
            self.wake();
        }
    }

    /// Makes one plan, and calls for another thread if more are wanted.
    fn plan(&self, shared: &Shared) -> Result<()> {
        let (request, generation, wants_more) =
            shared.borrow(|control| (control.robot.request_plan(), control.generation, control.robot.wants_plan()))?;
        wants_more.then(|| self.call());
        let Some(report) = request.map(|request| request.run()) else { return Ok(()) };
        shared.borrow(|control| _ = (control.generation == generation).then(|| control.robot.deliver_plan(report)))
    }

    fn work(&self, shared: &Shared) {
        while !self.closing.load(SeqCst) {
            self.awake.fetch_add(1, SeqCst);
            while self.wanted.swap(false, SeqCst) {
                // A fault poisons the robot, which the tick reports.
                let _ = catch_unwind(AssertUnwindSafe(|| self.plan(shared)));
            }
            self.awake.fetch_sub(1, SeqCst);
            std::thread::park();
        }
    }
}

pub struct Planner {
    signals: Arc<Signals>,
    threads: Vec<JoinHandle<()>>,
}

impl Planner {
    pub(super) fn start(shared: &Arc<Shared>, threads: usize, realtime: &Realtime) -> Result<Self> {
        let mut planner = Self { signals: Arc::default(), threads: Vec::new() };
        for _ in 0..threads {
            let (signals, shared, realtime) = (planner.signals.clone(), shared.clone(), realtime.clone());
            planner.threads.push(std::thread::Builder::new().name("planner".into()).spawn(move || {
                realtime.step_aside();
                signals.work(&shared)
            })?);
        }
        planner.signals.threads.get_or_init(|| planner.threads.iter().map(|handle| handle.thread().clone()).collect());
        Ok(planner)
    }

    /// Says that a plan is wanted. This neither allocates nor waits.
    pub fn call(&self) {
        self.signals.call();
    }

    /// Waits until every plan that was called for has been delivered.
    pub fn wait(&self) {
        while self.signals.wanted.load(SeqCst) || self.signals.awake.load(SeqCst) > 0 {
            std::thread::sleep(super::MARGIN / 10);
        }
    }
}

impl Drop for Planner {
    /// No thread may outlast the library, which its user may unload.
    fn drop(&mut self) {
        self.signals.closing.store(true, SeqCst);
        for thread in self.threads.drain(..) {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}

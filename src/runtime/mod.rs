//! A robot inside another program's real-time loop, with no ROS. The C interface is built on this.
//!
//! One thread calls [`Runtime::tick`], which never allocates and never waits. Whatever must allocate is prepared on
//! another thread, which then borrows the robot between two ticks. Should it keep the robot too long, the tick repeats
//! its commands, and the next one bridges the gap.

mod cadence;
mod control;
mod planner;
mod realtime;
mod requests;
mod tick;

pub use crate::trajectory::{JointTolerance, Outcome, Progress, Trajectory};
pub use control::Snapshot;
pub(crate) use planner::planner_threads;
pub(crate) use realtime::Realtime;
pub use requests::{Accepted, GoalTolerances, JointInterfaces, Learned};
pub use tick::{Refusal, Sample};

use crate::config::{Config, Parameters, Value, sources::apply_text, table};
use crate::findings;
use anyhow::{Context, Result};
use control::Control;
use planner::Planner;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};
use tick::Standby;

/// The robot is not borrowed within this time before a tick is due, or within half a period if that is less.
const MARGIN: Duration = Duration::from_micros(500);

/// What the tick shares with the threads beside it.
struct Shared {
    /// A panic poisons it, and every tick from then on gives the safe commands.
    control: Mutex<Control>,
    snapshot: Mutex<Snapshot>,
    period: Duration,
    /// When the last tick began, in nanoseconds from the start.
    started: Instant,
    last_tick: AtomicU64,
    /// Whether the drive is on, and whether it has been off since the last tick.
    enabled: AtomicBool,
    was_disabled: AtomicBool,
}

impl Shared {
    /// Works on the robot between two ticks.
    fn borrow<T>(&self, work: impl FnOnce(&mut Control) -> T) -> Result<T> {
        let (last, margin) = (self.last_tick.load(SeqCst), MARGIN.min(self.period / 2));
        let due = self.started + Duration::from_nanos(last) + self.period;
        while self.last_tick.load(SeqCst) == last && (due - margin..due + margin).contains(&Instant::now()) {
            std::thread::sleep(margin / 10);
        }
        let mut control = self.control.lock().ok().context(Refusal::Fault.text())?;
        // No tick need come to tell the robot that its drive is off, and one that did may have found it borrowed.
        let heed = |control: &mut Control| (!self.enabled.load(SeqCst)).then(|| control.enable(false));
        heed(&mut control);
        let outcome = work(&mut control);
        heed(&mut control);
        // A reader that holds the snapshot now is served by the next tick.
        if let Ok(mut snapshot) = self.snapshot.try_lock() {
            control.report(&mut snapshot);
        }
        Ok(outcome)
    }
}

/// A robot, with the threads that plan for it.
pub struct Runtime {
    shared: Arc<Shared>,
    planner: Planner,
    /// Held while the parameters change, so that changes take turns.
    config: Mutex<Arc<Config>>,
    /// Only the tick uses this.
    standby: Mutex<Standby>,
    /// What reading the first parameters gave.
    warnings: Vec<String>,
}

impl Runtime {
    /// Takes the node's parameters as YAML, and a URDF unless that is empty.
    pub fn new(parameters_text: &str, urdf: &str) -> Result<Self> {
        let mut parameters = Parameters::default();
        let warnings = apply_text(parameters_text, &mut parameters).context("the parameters")?;
        if !urdf.is_empty() {
            parameters.set(&table::ROBOT_DESCRIPTION, &Value::Text(urdf.into()))?;
        }
        // No URDF will come later.
        parameters.set(&table::DESCRIPTION_TOPIC, &Value::Text(String::new()))?;
        let (config, robot) = Config::start(parameters, "")?;
        let (realtime, config) = (Realtime::of(&config.parameters), Arc::new(config));
        let control = Control::new(config.clone(), robot);
        let (standby, snapshot) = (Standby::new(&control), Snapshot::new(&control));
        let shared = Arc::new(Shared {
            control: Mutex::new(control),
            snapshot: Mutex::new(snapshot),
            period: Duration::from_secs_f64(config.sample_time),
            started: Instant::now(),
            last_tick: AtomicU64::new(0),
            enabled: AtomicBool::new(config.enable.is_none()),
            was_disabled: AtomicBool::new(false),
        });
        Ok(Self {
            planner: Planner::start(&shared, planner_threads(config.joints.len()), &realtime)?,
            standby: Mutex::new(standby),
            warnings,
            config: Mutex::new(config),
            shared,
        })
    }

    fn config(&self) -> Arc<Config> {
        self.config.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// What the user should know of the parameters in force.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.iter().cloned().chain(findings::forewarnings(&self.config())).collect()
    }

    /// Says whether the drive is on, from the next tick. Like the tick, this neither allocates nor waits.
    pub fn enable(&self, enabled: bool) {
        self.shared.was_disabled.fetch_or(!enabled, SeqCst);
        self.shared.enabled.store(enabled, SeqCst);
    }

    /// For a simulator, after each tick: waits for the plans, so that they take effect at the ticks that `pipe` has.
    pub fn wait_for_plans(&self) {
        self.planner.wait();
    }

    /// Saves the model if `model.save_on_shutdown` asks for that, and ends the threads.
    pub fn shut_down(self) -> Result<()> {
        if self.config().parameters.flag(table::MODEL_SAVE_ON_SHUTDOWN) { self.save(None) } else { Ok(()) }
    }
}

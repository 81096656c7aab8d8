//! A machine at work under the pipeline.

use armax_lqg::model::{Model, Orders};
use armax_lqg::pipeline::{Mode, Pipeline, Settings, State, Tick, Tuning};
use armax_lqg::workshop::job::{Log, Script, lesson};
use armax_lqg::workshop::machine::{Machine, Running};

/// All that the controller is told: the rate, the limits and the bounds.
pub fn settings(machine: &Machine, tuning: Tuning, seed: u64) -> Settings {
    let mut settings = Settings::default();
    (settings.mode, settings.tuning, settings.tune.sample_time) = (Mode::Control, tuning, machine.period);
    (settings.command.min, settings.command.max) = (Some(machine.limits.0), Some(machine.limits.1));
    (settings.watchdog.min, settings.watchdog.max) = (Some(machine.bounds.0), Some(machine.bounds.1));
    (settings.command.safe, settings.excitation.seed) = (machine.safe, seed);
    settings
}

/// The same, with the soft PD law that manual tuning needs to hold a position while it learns.
pub fn assisted(machine: &Machine, tuning: Tuning, seed: u64) -> Settings {
    let mut settings = settings(machine, tuning, seed);
    if tuning == Tuning::Manual && machine.position {
        let kp = machine.range() / (machine.bounds.1 - machine.bounds.0) / 2.0 + 2.0 * machine.gravity.abs();
        (settings.baseline.kp, settings.baseline.kd) = (kp, 1.4 * (kp * machine.inertia).sqrt() / machine.period);
    }
    settings
}

/// Automatic tuning of a textbook plant, with the input weight given and the orders not.
pub fn automatic(model: &Model, baseline: Option<(f64, f64)>) -> Settings {
    let mut settings = super::closed_loop::settings(model, baseline, 30.0, true);
    (settings.tuning, settings.orders, settings.excitation.amplitude) = (Tuning::Auto, Orders::default(), None);
    settings
}

/// What is wrong between the pipeline and the machine.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    /// The sensor repeats its last value.
    Frozen,
    /// It sends nothing usable.
    Silent,
    /// The drive ignores commands, and the machine coasts or is braked.
    Stopped { brake: bool },
}

/// A pipeline wired to a machine.
pub struct Shift {
    pub pipeline: Pipeline,
    pub plant: Running,
    /// The sensor's scale and origin.
    pub sensor: (f64, f64),
    /// What becomes of the reading at each tick.
    pub spoil: fn(usize, f64) -> f64,
    pub mishap: Option<Mishap>,
    pub ticks: Vec<Tick>,
    /// Whether the true y has ever left its bounds.
    pub strayed: bool,
    reading: f64,
}

impl Shift {
    pub fn with(machine: &Machine, settings: Settings) -> Self {
        let (plant, pipeline) = (machine.start(settings.excitation.seed), Pipeline::new(settings).unwrap());
        Self {
            pipeline,
            plant,
            sensor: (1.0, 0.0),
            spoil: |_, y| y,
            mishap: None,
            reading: f64::NAN,
            ticks: Vec::new(),
            strayed: false,
        }
    }

    /// The seed also picks the sensor's units and sign.
    pub fn new(machine: &Machine, tuning: Tuning, seed: u64) -> Self {
        let (scale, origin) = [(1.0, 0.0), (-4096.0, 0.0), (0.002, 20.0)][seed as usize % 3];
        let mut settings = settings(machine, tuning, seed);
        let ends = [machine.bounds.0, machine.bounds.1].map(|bound| origin + scale * bound);
        (settings.watchdog.min, settings.watchdog.max) = (Some(ends[0].min(ends[1])), Some(ends[0].max(ends[1])));
        Self { sensor: (scale, origin), ..Self::with(machine, settings) }
    }

    /// A shift that has had its lesson.
    pub fn taught(machine: &Machine, seed: u64) -> Self {
        let mut shift = Self::new(machine, Tuning::Auto, seed);
        shift.run(&lesson(machine));
        shift
    }

    /// One tick: the true y, the reference and the command.
    pub fn step(&mut self, reference: f64, load: f64) -> [f64; 3] {
        let ((scale, origin), (low, high), y) = (self.sensor, self.plant.machine.bounds, self.plant.output);
        self.reading = match self.mishap {
            Some(Mishap::Frozen) => self.reading,
            Some(Mishap::Silent) => f64::NAN,
            _ => (self.spoil)(self.ticks.len(), origin + scale * self.plant.sense()),
        };
        let tick = self.pipeline.tick(self.reading, &[], origin + scale * reference);
        self.pipeline.plan();
        self.ticks.push(tick);
        match self.mishap {
            Some(Mishap::Stopped { brake }) => self.plant.coast(brake),
            _ if tick.status.state == State::Observing => self.plant.advance(self.plant.machine.safe, load),
            _ => self.plant.advance(tick.command, load),
        }
        self.strayed |= !(low..=high).contains(&y);
        [y, reference, tick.command]
    }

    pub fn run(&mut self, script: &[(f64, f64)]) -> Log {
        Log(script.iter().map(|&(reference, load)| self.step(reference, load)).collect())
    }

    pub fn reconfigure(&mut self, adjust: impl FnOnce(&mut Settings)) {
        let mut settings = self.pipeline.settings().clone();
        adjust(&mut settings);
        self.pipeline.reconfigure(settings).unwrap();
    }

    pub fn hold(&mut self, reference: f64, ticks: usize) -> Log {
        self.run(&vec![(reference, 0.0); ticks])
    }

    /// Whether it is engaged, and has never left its bounds or tripped.
    pub fn is_well(&self) -> bool {
        !self.strayed && self.pipeline.status().state == State::Engaged
    }

    /// Steps up and down, the last of which ends at the centre.
    pub fn step_about(&mut self, steps: usize) -> Log {
        let Machine { centre, step, dwell, .. } = self.plant.machine;
        let stage = |left: usize| vec![(centre + step * (left % 2) as f64, 0.0); dwell];
        self.run(&(0..steps).rev().flat_map(stage).collect::<Script>())
    }
}

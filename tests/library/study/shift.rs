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

/// Automatic tuning of a textbook plant, with the input weight given and the orders not.
pub fn automatic(model: &Model, baseline: Option<(f64, f64)>) -> Settings {
    let mut settings = super::closed_loop::settings(model, baseline, 30.0, true);
    (settings.tuning, settings.orders, settings.excitation.amplitude) = (Tuning::Auto, Orders::default(), None);
    settings
}

/// A pipeline wired to a machine.
pub struct Shift {
    pub pipeline: Pipeline,
    pub plant: Running,
    /// The sensor's scale and origin.
    pub sensor: (f64, f64),
    /// What becomes of the reading at each tick.
    pub spoil: fn(usize, f64) -> f64,
    pub ticks: Vec<Tick>,
    /// Whether the true y has ever left its bounds.
    pub strayed: bool,
}

impl Shift {
    pub fn with(machine: &Machine, settings: Settings) -> Self {
        let (plant, pipeline) = (machine.start(settings.excitation.seed), Pipeline::new(settings).unwrap());
        Self { pipeline, plant, sensor: (1.0, 0.0), spoil: |_, y| y, ticks: Vec::new(), strayed: false }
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

    pub fn run(&mut self, script: &[(f64, f64)]) -> Log {
        let (scale, origin) = self.sensor;
        let log = Log::of(&mut self.plant, script, |y, reference| {
            let seen = (self.spoil)(self.ticks.len(), origin + scale * y);
            let tick = self.pipeline.tick(seen, &[], origin + scale * reference);
            self.pipeline.plan();
            self.ticks.push(tick);
            tick.command
        });
        self.strayed |= !log.stays_within(self.plant.machine.bounds);
        log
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

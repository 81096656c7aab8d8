//! A machine at work under a controller, and what that costs.

use super::machine::{Machine, Running};
use armax_lqg::pipeline::{Mode, Pipeline, Settings, State, Tick, Tuning};

/// The references of a job, in steps. A tenth of the command's range is the load under the last but one.
const LEVELS: [f64; 10] = [1.0, -0.3, -1.0, 0.8, 0.0, 0.15, -0.6, 0.4, 0.4, 0.4];

/// The reference and the load at each tick.
pub type Script = Vec<(f64, f64)>;

/// Time to learn in, at the centre.
pub fn lesson(machine: &Machine) -> Script {
    vec![(machine.centre, 0.0); (4 * machine.dwell).max(1000)]
}

pub fn job(machine: &Machine) -> Script {
    let stage = |(index, level): (usize, f64)| {
        vec![
            (machine.centre + level * machine.step, if index == 8 { -0.1 * machine.range() } else { 0.0 });
            machine.dwell
        ]
    };
    LEVELS.into_iter().enumerate().flat_map(stage).collect()
}

/// The true y, the reference and the command at each tick.
#[derive(Clone, Debug, Default)]
pub struct Log(pub Vec<[f64; 3]>);

impl Log {
    pub fn of(plant: &mut Running, script: &[(f64, f64)], mut control: impl FnMut(f64, f64) -> f64) -> Self {
        let tick = |&(reference, load): &(f64, f64)| {
            let row = [plant.output, reference, control(plant.sense(), reference)];
            plant.advance(row[2], load);
            row
        };
        Self(script.iter().map(tick).collect())
    }

    /// The mean error in steps, plus the mean movement of the command in ranges.
    pub fn cost(&self, machine: &Machine) -> f64 {
        let error: f64 = self.0.iter().map(|[y, reference, _]| (y - reference).abs()).sum();
        let movement: f64 = self.0.windows(2).map(|pair| (pair[1][2] - pair[0][2]).abs()).sum();
        ((error / machine.step + movement / machine.range()) / self.0.len() as f64).min(999.0)
    }

    pub fn stays_within(&self, (low, high): (f64, f64)) -> bool {
        self.0.iter().all(|[y, ..]| (low..=high).contains(y))
    }
}

/// All that the controller is told: the rate, the limits and the bounds.
pub fn settings(machine: &Machine, tuning: Tuning, seed: u64) -> Settings {
    let mut settings = Settings::default();
    (settings.mode, settings.tuning, settings.tune.sample_time) = (Mode::Control, tuning, machine.period);
    (settings.command.min, settings.command.max) = (Some(machine.limits.0), Some(machine.limits.1));
    (settings.watchdog.min, settings.watchdog.max) = (Some(machine.bounds.0), Some(machine.bounds.1));
    (settings.command.safe, settings.excitation.seed) = (machine.safe, seed);
    settings
}

/// A pipeline wired to a machine.
pub struct Shift {
    pub pipeline: Pipeline,
    pub plant: Running,
    /// The sensor's scale and origin.
    pub sensor: (f64, f64),
    pub ticks: Vec<Tick>,
    /// Whether the true y has ever left its bounds.
    pub strayed: bool,
}

impl Shift {
    pub fn with(machine: &Machine, settings: Settings) -> Self {
        let (plant, pipeline) = (machine.start(settings.excitation.seed), Pipeline::new(settings).unwrap());
        Self { pipeline, plant, sensor: (1.0, 0.0), ticks: Vec::new(), strayed: false }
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
            let tick = self.pipeline.tick(origin + scale * y, &[], origin + scale * reference);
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

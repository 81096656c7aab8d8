//! The adaptive loop against the known-model controller, on the same noise.

use super::{mean, plants};
use armax_lqg::control::{Lqg, Weights};
use armax_lqg::estimate::StateEstimator;
use armax_lqg::model::{Model, Plant};
use armax_lqg::pipeline::{Mode, Pipeline, Settings, Tick};
use std::ops::Range;

pub const INPUT_WEIGHT: f64 = 0.1;

/// Control with input weight 0.1 and excitation 1.
pub fn settings(model: &Model, baseline: Option<(f64, f64)>, limit: f64, integral_action: bool) -> Settings {
    let mut settings = Settings::default();
    (settings.mode, settings.orders) = (Mode::Control, model.orders());
    (settings.command.min, settings.command.max) = (Some(-limit), Some(limit));
    (settings.lqg.input_weight, settings.lqg.integral_action) = (Some(INPUT_WEIGHT), integral_action);
    (settings.baseline.kp, settings.baseline.kd) = baseline.unwrap_or_default();
    settings.excitation.amplitude = Some(1.0);
    settings
}

/// A pipeline wired to a noisy plant.
pub struct Loop {
    pub pipeline: Pipeline,
    pub plant: Plant,
    pub reference: f64,
    /// Added to the command on its way to the plant.
    pub load: f64,
    pub noise_scale: f64,
    noise: rand_pcg::Pcg64,
    command: f64,
}

impl Loop {
    pub fn new(model: &Model, mut settings: Settings, seed: u64) -> Self {
        settings.excitation.seed = seed;
        let (pipeline, plant) = (Pipeline::new(settings).unwrap(), Plant::new(model.clone()));
        Self { pipeline, plant, reference: 0.0, load: 0.0, noise_scale: 1.0, noise: plants::rng(seed), command: 0.0 }
    }

    /// One tick, in which the pipeline sees `sense(y)`. Returns the true y too.
    pub fn tick_through(&mut self, sense: impl FnOnce(f64) -> f64) -> (f64, Tick) {
        let noise: f64 = rand::RngExt::sample(&mut self.noise, rand_distr::StandardNormal);
        let y = self.plant.step(&[self.command + self.load], self.noise_scale * noise);
        let tick = self.pipeline.tick(sense(y), &[], self.reference);
        self.pipeline.plan();
        self.command = tick.command;
        (y, tick)
    }

    pub fn run(&mut self, ticks: usize) -> Vec<Tick> {
        (0..ticks).map(|_| self.tick_through(|y| y).1).collect()
    }
}

/// The known-model controller's cost at each tick.
pub fn optimal_costs(model: &Model, limit: f64, seed: u64, ticks: usize) -> Vec<f64> {
    let lqg = Lqg::solve(model, &Weights::new(1.0, INPUT_WEIGHT)).unwrap();
    let (mut plant, mut estimator, mut u) = (Plant::new(model.clone()), StateEstimator::new(model.orders()), 0.0);
    let cost = |w: f64| {
        let y = plant.step(&[u], w);
        u = lqg.command(estimator.state(), y - estimator.prediction()).clamp(-limit, limit);
        estimator.step(model, y, &[u]);
        y * y + INPUT_WEIGHT * u * u
    };
    plants::noise(seed, ticks).into_iter().map(cost).collect()
}

/// The adaptive loop's cost over the known-model controller's, in each window.
pub fn cost_ratios<const N: usize>(
    model: &Model,
    settings: Settings,
    seed: u64,
    windows: [Range<usize>; N],
) -> [f64; N] {
    let ticks = windows.iter().map(|window| window.end).max().unwrap();
    let optimal = optimal_costs(model, settings.command.max.unwrap(), seed, ticks);
    let run = Loop::new(model, settings, seed).run(ticks);
    windows.map(|window| {
        let cost =
            mean(run[window.clone()].iter().map(|tick| tick.output.powi(2) + INPUT_WEIGHT * tick.command.powi(2)));
        cost / mean(optimal[window].iter().copied())
    })
}

/// After a setpoint step of 20σ at sample 1,000 and a load step of 2 at 3,000: the mean error over samples
/// 4,000 to 6,000, and the cost about the new steady state over 5,000 to 10,000, divided by the optimum.
pub fn after_steps(model: &Model, settings: Settings, seed: u64) -> (f64, f64) {
    let optimal = optimal_costs(model, settings.command.max.unwrap(), seed, 10_000);
    let mut run = Loop::new(model, settings, seed);
    run.run(1000);
    run.reference = 20.0;
    run.run(2000);
    run.load = 2.0;
    run.run(1000);
    let (ticks, steady) = (run.run(6000), 20.0 / model.dc_gain(0) - 2.0);
    let cost =
        ticks[1000..].iter().map(|tick| (tick.output - 20.0).powi(2) + INPUT_WEIGHT * (tick.command - steady).powi(2));
    (
        mean(ticks[..2000].iter().map(|tick| tick.output - 20.0)).abs(),
        mean(cost) / mean(optimal[5000..].iter().copied()),
    )
}

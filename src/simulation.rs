//! A noisy plant, beside a twin that the known-model controller runs on the same noise.

use crate::control::{Lqg, Weights};
use crate::estimate::StateEstimator;
use crate::model::{Flaws, Model, Orders, Plant, Sliding, StateSpace};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use std::collections::VecDeque;

/// A model driven by seeded Gaussian noise, behind an actuator's flaws.
pub struct NoisyPlant {
    /// The model with no delay, since friction depends on the motion at the time when a command arrives.
    plant: Plant,
    b_sum: f64,
    deviation: f64,
    flaws: Flaws,
    on_the_way: VecDeque<f64>,
    actuator: f64,
    /// The latest y without its own noise.
    expected: f64,
    rng: Pcg64,
}

impl NoisyPlant {
    pub fn new(model: &Model, flaws: Flaws, seed: u64) -> Self {
        let prompt = Model { orders: Orders { delay: 1, ..model.orders }, ..model.clone() };
        Self {
            plant: Plant::new(prompt),
            b_sum: model.b_sum(0),
            deviation: model.noise_variance.sqrt(),
            flaws,
            on_the_way: vec![0.0; model.orders.delay - 1].into(),
            actuator: 0.0,
            expected: 0.0,
            rng: Pcg64::seed_from_u64(seed),
        }
    }

    /// y_k, given u_{k−1}.
    pub fn step(&mut self, input: f64) -> f64 {
        self.actuator = self.flaws.slewed(input, self.actuator);
        self.on_the_way.push_back(self.flaws.past_dead_zone(self.actuator));
        let mut force = self.on_the_way.pop_front().unwrap_or_default();
        if let Some(friction) = self.flaws.friction {
            // Friction takes what would stop the motion, or as much of that as it can.
            let still = if self.flaws.sliding == Sliding::Speed { 0.0 } else { self.expected };
            let coasting = self.plant.clone().step(&[], 0.0);
            force -= (force + (coasting - still) / self.b_sum).max(-friction).min(friction);
        }
        let noise = self.deviation * self.rng.sample::<f64, _>(StandardNormal);
        let output = self.plant.step(&[force], noise);
        self.expected = output - noise;
        output
    }
}

/// The command that holds y at the reference, or zero if none does.
pub fn steady_command(model: &Model, reference: f64) -> f64 {
    Some((model.a_sum() * reference - model.offset) / model.b_sum(0)).filter(|u| u.is_finite()).unwrap_or(0.0)
}

/// The best that a controller could do if it knew the model and the load, and the actuator had no flaws.
pub struct KnownModelLoop {
    model: Model,
    system: StateSpace,
    lqg: Lqg,
    estimator: StateEstimator,
    plant: NoisyPlant,
    input: f64,
}

impl KnownModelLoop {
    pub fn new(model: &Model, weights: &Weights, seed: u64) -> Result<Self, crate::Error> {
        Ok(Self {
            model: model.clone(),
            system: model.state_space(),
            lqg: Lqg::solve(model, weights)?,
            estimator: StateEstimator::new(model.orders),
            plant: NoisyPlant::new(model, Flaws::default(), seed),
            input: 0.0,
        })
    }

    /// Returns y_k and u_k. The load is added to the command on its way to the plant.
    pub fn step(&mut self, reference: f64, load: f64, (min, max): (f64, f64)) -> (f64, f64) {
        let y = self.plant.step(self.input);
        let (steady, last) = (steady_command(&self.model, reference), self.model.orders.states() - 1);
        // In the steady state each element is the one before it, plus its share of y and of u.
        let mut target = 0.0;
        let deviation = self.estimator.state().iter().enumerate().map(|(i, x)| {
            target += self.system.a[(i, last)] * reference + self.system.b1[(i, 0)] * steady;
            x - if i == last { reference } else { target }
        });
        let feedback = self.lqg.command(&deviation.collect::<Vec<_>>(), y - self.estimator.prediction());
        let command = (steady - load + feedback).max(min).min(max);
        self.input = command + load;
        self.estimator.step(&self.model, y, &[self.input]);
        (y, command)
    }
}

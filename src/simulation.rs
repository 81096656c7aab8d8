//! A noisy plant, beside a twin that the known-model controller runs on the same noise.

use crate::control::{Lqg, Weights};
use crate::estimate::StateEstimator;
use crate::model::{Model, Plant, StateSpace};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

/// A model driven by seeded Gaussian noise.
pub struct NoisyPlant {
    plant: Plant,
    deviation: f64,
    rng: Pcg64,
}

impl NoisyPlant {
    pub fn new(model: &Model, seed: u64) -> Self {
        Self {
            plant: Plant::new(model.clone()),
            deviation: model.noise_variance.sqrt(),
            rng: Pcg64::seed_from_u64(seed),
        }
    }

    /// y_k, given u_{k−1}.
    pub fn step(&mut self, input: f64) -> f64 {
        self.plant.step(&[input], self.deviation * self.rng.sample::<f64, _>(StandardNormal))
    }
}

/// The command that holds y at the reference, or zero if none does.
pub fn steady_command(model: &Model, reference: f64) -> f64 {
    Some((model.a_sum() * reference - model.offset) / model.b_sum(0)).filter(|u| u.is_finite()).unwrap_or(0.0)
}

/// The best that a controller could do if it knew the model and the load.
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
            plant: NoisyPlant::new(model, seed),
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

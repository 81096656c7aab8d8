//! A coupled law run against a model, with limits and noise, to see what it would cost.

use super::law::{Belief, Law};
use crate::control::Dither;
use crate::model::StateSpace;
use crate::tune::rehearsal::{Outcome, REACH};
use nalgebra::DVector;

/// A step of the references, and then a load that steps and ramps. Neighbours go opposite ways, which is hard for
/// most plants.
#[derive(Clone, Debug)]
pub struct Job {
    pub steps: DVector<f64>,
    /// Errors are counted in units of this.
    pub yardstick: f64,
    /// The samples before the load, and under it.
    pub dwells: [usize; 2],
    pub load: f64,
    pub ramp: f64,
    /// The most that each command moves in a sample, and the standard deviation of each output's noise.
    pub max_steps: DVector<f64>,
    pub noise: DVector<f64>,
}

pub fn alternating(joint: usize) -> f64 {
    if joint.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// A law, and a plant whose B₂ is driven by the noise.
struct Stage<'a> {
    system: &'a StateSpace,
    law: &'a Law,
    plant: &'a StateSpace,
    belief: Belief,
    states: [DVector<f64>; 2],
    outputs: DVector<f64>,
    commands: DVector<f64>,
}

impl<'a> Stage<'a> {
    fn new(system: &'a StateSpace, law: &'a Law, plant: &'a StateSpace) -> Self {
        let [state, each] = [plant.a.nrows(), plant.c.nrows()].map(DVector::zeros);
        Self {
            system,
            law,
            plant,
            belief: Belief::new(system),
            states: [state.clone(), state],
            outputs: each.clone(),
            commands: each,
        }
    }

    /// Measures y_k, and shows it to the estimator.
    fn sense(&mut self, noise: &DVector<f64>) {
        self.outputs.copy_from(noise);
        self.outputs.gemv(1.0, &self.plant.c, &self.states[0], 1.0);
        self.belief.predict(self.system, &self.commands);
        self.belief.correct(self.system, self.law, &self.outputs);
    }

    fn advance(&mut self, forces: &DVector<f64>, noise: &DVector<f64>) {
        let [state, next] = &mut self.states;
        next.gemv(1.0, &self.plant.a, state, 0.0);
        next.gemv(1.0, &self.plant.b1, forces, 1.0);
        next.gemv(1.0, &self.plant.b2, noise, 1.0);
        std::mem::swap(state, next);
    }
}

impl Job {
    /// Means over the joints. None if the loop runs away.
    pub fn run(&self, system: &StateSpace, law: &Law, plant: &StateSpace) -> Option<Outcome> {
        let (joints, mut stage, mut signs) = (self.steps.len(), Stage::new(system, law, plant), Dither::new(1));
        let (reach, mut noise, mut forces) = (vec![(-REACH, REACH); joints], self.noise.clone(), self.noise.clone());
        let (samples, mut outcome) = (self.dwells[0] + self.dwells[1], Outcome::default());
        let steady = &law.regulator.steady_command * &self.steps;
        for k in 0..samples {
            noise.zip_apply(&self.noise, |noise, size| *noise = size * signs.sign(1));
            stage.sense(&noise);
            law.command(&mut stage.belief, &self.steps, &[], &reach);
            let load = k.checked_sub(self.dwells[0]).map_or(0.0, |since| self.load + self.ramp * since as f64);
            for joint in 0..joints {
                let (before, most) = (stage.commands[joint], self.max_steps[joint]);
                let next = stage.belief.commands[joint].max(before - most).min(before + most).clamp(-REACH, REACH);
                (stage.commands[joint], forces[joint]) = (next, next + load * alternating(joint / 2));
                let error = (stage.outputs[joint] - noise[joint] - self.steps[joint]) / self.yardstick;
                outcome.error += error.abs();
                outcome.movement += (next - before).abs();
                outcome.squared_error += error * error;
                outcome.squared_effort += (forces[joint] - steady[joint]).powi(2);
                outcome.overshoot =
                    outcome.overshoot.max(if load == 0.0 { error * self.steps[joint].signum() } else { 0.0 });
            }
            stage.advance(&forces, &noise);
        }
        let count = (samples * joints) as f64;
        outcome.squared_error.is_finite().then(|| Outcome {
            error: outcome.error / count,
            movement: outcome.movement / count,
            squared_error: outcome.squared_error / count,
            squared_effort: outcome.squared_effort / count,
            ..outcome
        })
    }

    /// The variances of each output and each command that the noise alone causes.
    pub fn variances(&self, system: &StateSpace, law: &Law, plant: &StateSpace) -> [DVector<f64>; 2] {
        let (joints, zeros) = (self.steps.len(), DVector::zeros(self.steps.len()));
        let (mut sums, reach) = ([zeros.clone(), zeros.clone()], vec![(f64::MIN, f64::MAX); joints]);
        let linear = Law { knee: f64::MAX, ..law.clone() };
        for source in 0..joints {
            let (mut stage, mut noise) = (Stage::new(system, &linear, plant), zeros.clone());
            noise[source] = self.noise[source];
            for _ in 0..2 * self.dwells[1] {
                stage.sense(&noise);
                linear.command(&mut stage.belief, &zeros, &[], &reach);
                let commands = stage.belief.commands.clone();
                stage.advance(&commands, &noise);
                (stage.commands, noise[source]) = (commands, 0.0);
                sums[0].cmpy(1.0, &stage.outputs, &stage.outputs, 1.0);
                sums[1].cmpy(1.0, &stage.commands, &stage.commands, 1.0);
                // Going on would only make subnormal numbers, which are slow.
                if stage.outputs.amax() + stage.belief.state.amax() < 1e-40 {
                    break;
                }
            }
        }
        sums
    }
}

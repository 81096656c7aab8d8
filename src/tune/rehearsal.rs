//! A law run against a model, with limits and noise, to see what it would cost.

use crate::control::{Dither, Law, Reach};
use crate::estimate::Observer;
use crate::model::Model;

/// The command may stray this share of the range from its steady value, either way.
pub const REACH: f64 = 0.4;
/// No run costs more than this, so that one hopeless rival does not hide how the others fare.
pub const LOST: f64 = 3.0;

/// The job: a step and then a load, each of which lasts `dwell` ticks.
#[derive(Clone, Debug)]
pub struct Job {
    pub step: f64,
    pub dwell: usize,
    /// The range between the command limits, and the most that the command moves in a tick.
    pub range: f64,
    pub max_step: f64,
    /// The load, in the command's units, and its growth in a tick.
    pub load: f64,
    pub ramp: f64,
    /// What the sensor adds to y at each tick.
    pub noise: Vec<f64>,
}

/// Means over a run, with errors in steps and commands in ranges.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub error: f64,
    pub movement: f64,
    pub squared_error: f64,
    pub squared_effort: f64,
    /// The furthest that y went past the step.
    pub overshoot: f64,
}

/// `count` samples of noise with this standard deviation, the same at every call.
pub fn white(deviation: f64, count: usize) -> Vec<f64> {
    let mut signs = Dither::new(1);
    (0..count).map(|_| deviation / 2.0 * (0..4).map(|_| signs.sign(1)).sum::<f64>()).collect()
}

/// A model as a plant at rest, whose c is driven by the noise.
pub fn plant(model: &Model) -> Observer {
    Observer { model: model.clone(), drift: 0.0 }
}

/// The standard deviations of y and u that unit noise causes. It drives c if `coloured`, and is otherwise the sensor's.
pub fn noise_gains(law: &Law, plant: &Observer, coloured: bool, ticks: usize) -> (f64, f64) {
    let (mut state, mut belief, mut command) = (plant.blank(), law.observer.blank(), 0.0);
    let (mut outputs, mut commands) = (0.0, 0.0);
    for k in 0..ticks {
        let noise = f64::from(k == 0);
        let seen = plant.predict(&mut state, &[command]) + noise;
        if coloured {
            plant.advance(&mut state, seen, noise)
        } else {
            plant.advance(&mut state, seen - noise, 0.0)
        }
        let expected = law.observer.predict(&mut belief, &[command]);
        law.observer.advance(&mut belief, seen, seen - expected);
        command = law.command(&belief, 0.0, &[]);
        (outputs, commands) = (outputs + seen * seen, commands + command * command);
        // Going on would only make subnormal numbers, which are slow.
        if seen.abs() + expected.abs() < 1e-40 {
            break;
        }
    }
    (outputs.sqrt(), commands.sqrt())
}

impl Job {
    fn reach(&self) -> Reach {
        (-REACH * self.range, REACH * self.range)
    }

    /// The largest step that the limits leave room for, on a plant that needs a command to hold it.
    pub fn reachable(model: &Model, range: f64) -> f64 {
        0.7 * REACH * range * model.dc_gain(0).abs()
    }

    /// None if the loop runs away. The noise drives the plant's c if `coloured`.
    pub fn run(&self, law: &Law, plant: &Observer, coloured: bool) -> Option<Outcome> {
        let (mut state, mut belief) = (plant.blank(), law.observer.blank());
        let (mut command, mut outcome, (low, high)) = (0.0_f64, Outcome::default(), self.reach());
        let steady = self.step / plant.model.dc_gain(0);
        for (k, &noise) in self.noise.iter().cycle().take(2 * self.dwell).enumerate() {
            let load = k
                .checked_sub(self.dwell)
                .map_or(0.0, |since| -(self.load + self.ramp * since as f64) * steady.signum());
            let output = plant.predict(&mut state, &[command + load]);
            let seen = output + noise;
            if coloured {
                plant.advance(&mut state, seen, noise)
            } else {
                plant.advance(&mut state, output, 0.0)
            }
            let expected = law.observer.predict(&mut belief, &[command]);
            law.observer.advance(&mut belief, seen, seen - expected);
            let wanted = law.command(&belief, law.approach(&belief, seen, self.step, (low, high)), &[]);
            let next = wanted.max(command - self.max_step).min(command + self.max_step).max(low).min(high);

            let (error, effort) = (output - self.step, next + load - steady);
            outcome.error += error.abs();
            outcome.movement += (next - command).abs();
            outcome.squared_error += error * error;
            outcome.squared_effort += effort * effort;
            outcome.overshoot = outcome.overshoot.max(if load == 0.0 { error } else { 0.0 });
            command = next;
        }
        let ticks = 2.0 * self.dwell as f64;
        outcome.squared_error.is_finite().then(|| Outcome {
            error: outcome.error / self.step / ticks,
            movement: outcome.movement / self.range / ticks,
            squared_error: outcome.squared_error / self.step.powi(2) / ticks,
            squared_effort: outcome.squared_effort / self.range.powi(2) / ticks,
            overshoot: outcome.overshoot / self.step,
        })
    }
}

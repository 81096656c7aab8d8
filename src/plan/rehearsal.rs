//! A law run against a plant, with limits and noise, to see what it would cost.

use super::system::Realisation;
use crate::control::{Dither, Law, Steering};
use crate::estimate::Belief;
use crate::model::Companion;

/// A command may stray this share of its range from its steady value, either way.
pub const REACH: f64 = 0.4;
/// No rival costs more than this many steps, or times the model's cost, so that one hopeless rival does not hide how the others fare.
pub const LOST: f64 = 3.0;

/// A step of the references, and then a load that steps and ramps. Neighbours go opposite ways, which is hard for most
/// plants. All is in the law's units.
#[derive(Clone, Debug)]
pub struct Job {
    pub step: f64,
    /// Errors are counted in units of this.
    pub yardstick: f64,
    /// The samples before the load, and under it.
    pub dwells: [usize; 2],
    /// For each command: its load, and the most that it moves in a sample. Every load grows by `ramp` in a sample.
    pub loads: Vec<f64>,
    pub slews: Vec<f64>,
    pub ramp: f64,
    /// The standard deviation of each output's noise, and whether it drives c or is only the sensor's.
    pub noise: Vec<(f64, bool)>,
}

/// Means over a run and over the joints, with errors in yardsticks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    pub error: f64,
    pub movement: f64,
    /// The same as a share of what the slew limits allow.
    pub slewing: f64,
    pub squared_error: f64,
    pub squared_effort: f64,
    /// The furthest that any output went past its step, and the wrong way at first.
    pub overshoot: f64,
    pub undershoot: f64,
}

pub fn alternating(joint: usize) -> f64 {
    if joint.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// A law on its model, round a plant.
struct Loop<'a> {
    model: &'a Companion,
    plant: &'a Realisation,
    truth: Belief,
    belief: Belief,
    /// The signals as the plant has them and as the law sees them, and the innovations of each.
    real: Vec<f64>,
    seen: Vec<f64>,
    noise: Vec<f64>,
    innovations: Vec<f64>,
    /// Each output without its noise.
    outputs: Vec<f64>,
    steering: Steering,
}

impl<'a> Loop<'a> {
    fn new(model: &'a Companion, plant: &'a Realisation, reach: f64) -> Self {
        let [signals, rows] = [model.signals, model.outputs()].map(|count| vec![0.0; count]);
        Self {
            truth: Belief::new(&plant.model),
            belief: Belief::new(model),
            real: signals.clone(),
            seen: signals,
            noise: rows.clone(),
            innovations: rows.clone(),
            outputs: rows,
            steering: Steering::new(model, vec![(-reach, reach); model.commands]),
            model,
            plant,
        }
    }

    /// Measures y_k with the noise that has been set, and works out the commands.
    #[inline]
    fn sample(&mut self, law: &mut Law, kinds: &[(f64, bool)]) {
        self.truth.predict(&self.plant.model, &self.real);
        self.belief.predict(self.model, &self.seen);
        for (row, &(_, coloured)) in kinds.iter().enumerate() {
            self.outputs[row] = self.truth.prediction(&self.plant.model, row);
            self.seen[row] = self.outputs[row] + self.noise[row];
            self.real[row] = if coloured { self.seen[row] } else { self.outputs[row] };
            self.innovations[row] = self.seen[row] - self.belief.prediction(self.model, row);
        }
        self.truth.advance(&self.plant.model, &self.plant.colour, &self.real, &self.noise);
        self.belief.advance(self.model, &law.filter, &self.seen, &self.innovations);
        law.command(self.model, &self.belief, &self.seen, &mut self.steering);
    }

    /// Gives the plant the commands with no limits.
    fn apply_commands(&mut self) {
        for signals in [&mut self.seen, &mut self.real] {
            signals[self.model.outputs()..][..self.model.commands].copy_from_slice(&self.steering.commands);
        }
    }
}

/// How far each output of the linear loop swings while a joint's reference gains a unit of speed in this many samples,
/// and then keeps it for as many more as are `left`.
pub fn swings(plant: &Realisation, law: &Law, joint: usize, [samples, left]: [usize; 2]) -> Vec<f64> {
    let (model, mut law) = (&plant.model, law.linear());
    let (mut rig, mut swings, quiet) =
        (Loop::new(model, plant, 1.0), vec![0.0; model.outputs()], vec![(0.0, false); model.outputs()]);
    for k in 0..samples + left {
        let acceleration = if k < samples { (samples as f64).recip() } else { 0.0 };
        let speed = rig.steering.motions[joint][1] + acceleration;
        rig.steering.motions[joint] = [0.0, speed, acceleration];
        rig.steering.known[joint] += speed;
        rig.sample(&mut law, &quiet);
        rig.apply_commands();
        swings.iter_mut().zip(&rig.outputs).for_each(|(swing, output)| *swing = output.abs().max(*swing));
    }
    swings
}

impl Job {
    /// The same with no noise.
    pub fn quiet(&self) -> Self {
        Self { noise: vec![(0.0, false); self.noise.len()], ..self.clone() }
    }

    /// None if the loop runs away.
    pub fn run(&self, model: &Companion, law: &mut Law, plant: &Realisation) -> Option<Score> {
        let (mut rig, mut chance, mut score) = (Loop::new(model, plant, REACH), Dither::new(1), Score::default());
        let (joints, first, samples) = (model.commands, model.outputs(), self.dwells[0] + self.dwells[1]);
        (0..joints).for_each(|j| rig.steering.known[j] = self.step * alternating(j));
        let steady: Vec<f64> = (first..first + joints)
            .map(|u| law.feedback.target(model, &rig.belief.offsets, &rig.steering.known, u))
            .collect();
        for k in 0..samples {
            rig.noise.iter_mut().zip(&self.noise).for_each(|(noise, (size, _))| *noise = size * chance.bell());
            rig.sample(law, &self.noise);
            let since = k.checked_sub(self.dwells[0]);
            for j in 0..joints {
                // A load works against the command that holds the step.
                let load = since.map_or(0.0, |since| self.loads[j] + self.ramp * since as f64);
                let load = -load * alternating(j / 2) * steady[0].signum();
                let (before, slew) = (rig.seen[first + j], self.slews[j]);
                let next = rig.steering.commands[j].max(before - slew).min(before + slew).clamp(-REACH, REACH);
                (rig.seen[first + j], rig.real[first + j]) = (next, next + load);
                let error = (rig.outputs[j] - rig.steering.known[j]) / self.yardstick;
                score.error += error.abs();
                score.movement += (next - before).abs();
                score.slewing += (next - before).abs() / slew;
                score.squared_error += error * error;
                score.squared_effort += (next + load - steady[j]).powi(2);
                let ahead = if since.is_none() { error * alternating(j) } else { 0.0 };
                (score.overshoot, score.undershoot) = (score.overshoot.max(ahead), score.undershoot.max(-ahead - 1.0));
            }
        }
        let count = (samples * joints) as f64;
        score.squared_error.is_finite().then(|| Score {
            error: score.error / count,
            movement: score.movement / count,
            slewing: score.slewing / count,
            squared_error: score.squared_error / count,
            squared_effort: score.squared_effort / count,
            ..score
        })
    }

    /// The variances of each output and each command that the noise alone causes in the linear loop.
    pub fn variances(&self, model: &Companion, law: &Law, plant: &Realisation) -> Vec<f64> {
        let (mut linear, mut sums) = (law.linear(), vec![0.0; model.outputs() + model.commands]);
        for (source, &(size, _)) in self.noise.iter().enumerate() {
            let mut rig = Loop::new(model, plant, 1.0);
            rig.noise[source] = 1.0;
            for _ in 0..4 * self.dwells[1] {
                rig.sample(&mut linear, &self.noise);
                rig.noise[source] = 0.0;
                rig.apply_commands();
                sums.iter_mut().zip(&rig.seen).for_each(|(sum, signal)| *sum += (size * signal).powi(2));
                // Going on would only make subnormal numbers, which are slow.
                if rig.seen.iter().chain(&rig.belief.state).all(|value| value.abs() < 1e-40) {
                    break;
                }
            }
        }
        sums
    }
}

//! The whole LQG law of a group: its filter, its feedback, and what shapes the goals that it steers for.

use super::{Feedback, Governor, Limit, Motion};
use crate::estimate::{Belief, Filter};
use crate::model::{Companion, Grid, vector::dot};

/// However near a limit the steady command lies, this share of the range is counted on for braking.
const LEAST_BRAKING: f64 = 0.1;

/// The least and the greatest command, as the linear plant feels them.
pub type Reach = (f64, f64);

#[derive(Clone, Debug)]
pub struct Law {
    pub filter: Filter,
    pub feedback: Feedback,
    /// From [`Feedback::lead`].
    pub lead: [Grid; 2],
    /// Beyond the error that asks for this multiple of the braking command, the approach slows as a braked mass does.
    pub knee: f64,
    /// For each output with a reference: errors up to this size may be noise, and are never slowed.
    pub noise: Vec<f64>,
    pub governor: Governor,
}

/// What a law is asked for at one sample, and what it makes of that.
#[derive(Clone, Debug)]
pub struct Steering {
    /// The references, and the lasting value of each disturbance, in the places of those signals.
    pub known: Vec<f64>,
    pub motions: Vec<Motion>,
    pub reach: Vec<Reach>,
    /// By how much each output has just differed from its prediction.
    pub innovations: Vec<f64>,
    /// The same signals with the goals that were steered for, and with the outputs themselves.
    pub goals: Vec<f64>,
    stay: Vec<f64>,
    /// u_k before limits.
    pub commands: Vec<f64>,
    /// The limit for which the governor held the goals back, and whether they were held back for the brakes' sake.
    pub governed: Option<Limit>,
    pub braked: bool,
}

impl Steering {
    pub fn new(model: &Companion, reach: Vec<Reach>) -> Self {
        let (zeros, m) = (vec![0.0; model.signals], model.commands);
        let (motions, commands) = (vec![Motion::default(); m], vec![0.0; m]);
        Self {
            known: zeros.clone(),
            goals: zeros.clone(),
            stay: zeros,
            innovations: vec![0.0; m],
            motions,
            reach,
            commands,
            governed: None,
            braked: false,
        }
    }
}

impl Law {
    /// The same with nothing to hold its goals back.
    pub fn linear(&self) -> Self {
        Self { knee: f64::MAX, governor: Governor::default(), ..self.clone() }
    }

    /// The samples by which an output would follow its reference with no lead.
    pub fn lag(&self, output: usize) -> f64 {
        self.lead[0][output][output].abs()
    }

    /// The share of the errors to steer for, so that the outputs come in no faster than the actuators can stop them.
    /// All are slowed alike, which keeps the direction.
    #[inline]
    fn approach(&self, model: &Companion, belief: &Belief, errors: &[f64], steering: &Steering) -> f64 {
        let mut strain = 1.0_f64;
        for (j, &(low, high)) in steering.reach.iter().enumerate() {
            let (push, least) = (dot(errors, &self.feedback.forward[j]), LEAST_BRAKING * (high - low));
            if push.abs() > self.knee * least {
                let steady = self.feedback.target(model, &belief.offsets, &steering.known, model.outputs() + j);
                let braking = if push > 0.0 { steady - low } else { high - steady };
                strain = strain.max(push.abs() / (self.knee * braking.max(least).min(high - low)));
            }
        }
        if strain == 1.0 {
            return 1.0;
        }
        let clear = errors.iter().zip(&self.noise).fold(1.0_f64, |most, (error, noise)| most.max(error.abs() / noise));
        // The loop moves y at a speed in proportion to its error, and a mass can stop from one in proportion to √distance.
        (2.0 * strain.min(clear).sqrt() - 1.0) / strain.min(clear)
    }

    /// Works out the goals and the commands, from a belief that has seen these outputs.
    #[inline]
    pub fn command(&mut self, model: &Companion, belief: &Belief, outputs: &[f64], steering: &mut Steering) {
        let m = model.commands;
        (0..m).for_each(|j| steering.stay[j] = steering.known[j] - outputs[j]);
        let share = self.approach(model, belief, &steering.stay[..m], steering);
        let Steering { known, motions, goals, stay, commands, governed, braked, innovations, .. } = steering;
        (*governed, *braked) = (None, share < 1.0);
        goals.copy_from_slice(known);
        for j in 0..m {
            let lead = |(i, [_, speed, acceleration]): (usize, &Motion)| {
                self.lead[0][j][i] * speed + self.lead[1][j][i] * acceleration
            };
            goals[j] += (share - 1.0) * stay[j] + motions[j][0] + motions.iter().enumerate().map(lead).sum::<f64>();
        }
        if !self.governor.is_idle() {
            stay.copy_from_slice(known);
            stay[..m].copy_from_slice(&outputs[..m]);
            // The state may lag behind a blocked y, so its next change is counted from its own last value. What
            // the estimator has just made of noise is no motion.
            let last = |signal: usize| match innovations.get(signal) {
                Some(innovation) => (outputs[signal] - innovation, self.noise[signal].min(2.0 * innovation.abs())),
                None => (outputs[signal], 0.0),
            };
            *governed = self.governor.govern((model, &self.feedback, belief), &known[..m], last, [stay, goals]);
        }
        (0..m).for_each(|j| commands[j] = self.feedback.command(belief, goals, j));
    }
}

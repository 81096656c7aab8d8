//! The LQG law for a fixed model: coefficients only, so that a new law cannot disturb what is running.

use super::{Riccati, Weights};
use crate::estimate::{Belief, Observer};
use crate::model::polynomial::{monic, product};
use crate::model::vector::{add_scaled, dot, long_dot};
use crate::model::{Model, Orders};

/// The Riccati recursion runs in rounds, until one changes the gain by less than this share.
const TOLERANCE: f64 = 1e-6;
const ROUND: usize = 16;
const MOST_ROUNDS: usize = 300;
/// However near a limit the steady command lies, this share of the range is counted on for braking.
const LEAST_BRAKING: f64 = 0.1;

/// The LQ regulator: u_k = u_s − h(Ax + B₂e_k), about the steady state that meets the reference.
#[derive(Clone, Debug)]
pub struct Feedback {
    pub h: Vec<f64>,
    pub input_weight: f64,
    /// The command for a unit of the reference, and of the offset.
    pub reference_gain: f64,
    pub offset_gain: f64,
    /// The command for a unit of each input that is expected to last. The first is not used.
    disturbance_gains: [f64; Orders::MAX_INPUTS],
    /// The closed loop's characteristic polynomial, whole.
    pub poles: Vec<f64>,
}

/// Σⱼ hⱼ x_{j+m} for each m: what h makes of the state that the polynomial x builds from a signal's lags.
pub(super) fn seen_through(h: &[f64], x: &[f64]) -> Vec<f64> {
    (0..x.len()).map(|lag| dot(h, &x[lag..])).collect()
}

/// One input's b with the delay written out, from z⁻¹ on.
pub(super) fn padded_b(model: &Model, input: usize) -> Vec<f64> {
    [&vec![0.0; model.orders.delay - 1], model.b(input)].concat()
}

impl Feedback {
    /// None if the recursion diverges, or no steady command moves y.
    pub fn solve(model: &Model, weights: &Weights) -> Option<Self> {
        // With the cost on y alone, a delay only postpones the same problem.
        let mut prompt = model.clone();
        if weights.state.is_empty() {
            prompt.orders.delay = 1;
        }
        let mut riccati = Riccati::new(prompt.orders, weights).ok()?;
        for round in 1..=MOST_ROUNDS {
            let before = riccati.h.clone();
            (0..ROUND).for_each(|_| riccati.step(&prompt));
            if riccati.steps < round * ROUND {
                return None;
            }
            let change: f64 = before.iter().zip(&riccati.h).map(|(old, new)| (old - new).abs()).sum();
            if change < TOLERANCE * riccati.h.iter().map(|h| h.abs()).sum::<f64>() {
                break;
            }
        }
        // Each sample of delay puts the gain one step further ahead: h ← hA.
        let mut h = riccati.h;
        for _ in prompt.orders.delay..model.orders.delay {
            h.insert(0, -dot(&h, model.a()));
        }
        h.truncate(model.orders.states());

        let on_inputs = |input: usize| seen_through(&h, &padded_b(model, input)[1..]);
        let (on_outputs, on_commands) = (seen_through(&h, model.a()), monic(&on_inputs(0)));
        let offset_gain = -on_commands.iter().sum::<f64>() / model.b_sum(0);
        let mut disturbance_gains = [0.0; Orders::MAX_INPUTS];
        for (input, gain) in disturbance_gains.iter_mut().enumerate().take(model.orders.inputs) {
            let from_now = seen_through(&h, &padded_b(model, input));
            *gain = offset_gain * model.b_sum(input) + from_now[1..].iter().sum::<f64>();
        }
        let mut poles = product(&monic(model.a()), &on_commands);
        add_scaled(&mut poles[1..], -1.0, &product(&padded_b(model, 0), &on_outputs));
        poles.truncate(prompt.orders.states() + 1);
        let reference_gain = poles.iter().sum::<f64>() / model.b_sum(0);
        let input_weight = weights.input;
        reference_gain.is_normal().then_some(Self {
            h,
            input_weight,
            reference_gain,
            offset_gain,
            disturbance_gains,
            poles,
        })
    }
}

/// The least and the greatest command, as the linear plant feels them.
pub type Reach = (f64, f64);

#[derive(Clone, Debug)]
pub struct Law {
    pub observer: Observer,
    pub feedback: Feedback,
    /// Beyond the error that asks for this multiple of the braking command, the approach slows as a braked mass does.
    pub knee: f64,
    /// Errors up to this size may be noise, and are never slowed.
    pub noise: f64,
}

impl Law {
    /// The reference to steer for, so that y comes in no faster than the actuator can stop it.
    #[inline]
    pub fn approach(&self, belief: &Belief, output: f64, reference: f64, (low, high): Reach) -> f64 {
        let (model, error, gain) = (&self.observer.model, reference - output, self.feedback.reference_gain);
        if (error * gain).abs() <= self.knee * LEAST_BRAKING * (high - low) || error.abs() <= self.noise {
            return reference;
        }
        let steady = (model.a_sum() * reference - belief.offset) / model.b_sum(0);
        let braking = if error * gain > 0.0 { steady - low } else { high - steady };
        let braking = braking.max(LEAST_BRAKING * (high - low)).min(high - low);
        let linear = (self.knee * braking / gain.abs()).max(self.noise);
        // The loop moves y at a speed in proportion to this error, and a mass can stop from a speed in proportion to √distance.
        if error.abs() <= linear {
            reference
        } else {
            output + (2.0 * (linear * error.abs()).sqrt() - linear).copysign(error)
        }
    }

    /// u_k before limits, from a belief that has seen y_k. `forecasts` has the lasting value of each disturbance.
    #[inline]
    pub fn command(&self, belief: &Belief, reference: f64, forecasts: &[f64]) -> f64 {
        let Feedback { h, reference_gain, offset_gain, disturbance_gains, .. } = &self.feedback;
        reference_gain * reference + offset_gain * belief.offset + dot(&disturbance_gains[1..], forecasts)
            - long_dot(h, &belief.state)
    }

    /// What to add to a smooth reference for each unit of its first and second backward differences, so that y meets it.
    pub fn lead(&self) -> [f64; 2] {
        let moments = |whole: &[f64], first: usize| {
            let moment =
                |power: i32| -> f64 { whole.iter().zip(first..).map(|(p, lag)| p * (lag as f64).powi(power)).sum() };
            let mean = moment(1) / moment(0);
            (mean, moment(2) / moment(0) - mean * mean)
        };
        let model = &self.observer.model;
        let (b, p) = (moments(model.b(0), model.orders.delay), moments(&self.feedback.poles, 0));
        let (lag, spread) = (b.0 - p.0, b.1 - p.1);
        [lag, (lag * lag - spread + lag) / 2.0]
    }

    /// K, in the paper's order of states.
    pub fn gain(&self) -> Vec<f64> {
        let h = &self.feedback.h;
        h[..h.len() - 1].iter().rev().map(|h| -h).chain([dot(h, self.observer.model.a())]).collect()
    }
}

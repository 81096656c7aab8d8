//! The adaptive LQG law: certainty equivalence about the steady state that meets the reference.

use super::{Forecast, LqgSettings, Riccati};
use crate::Error;
use crate::estimate::state_from_lags;
use crate::identify::{Drift, Identifier, Workspace};
use crate::model::vector::dot;
use crate::model::{Model, Orders, polynomial};

/// Left to itself, R puts the loop's crossover near the middle of these frequencies, in radians a sample...
const CROSSOVER: [f64; 3] = [0.25, 0.5, 1.0];
/// ...and keeps noise of this many standard deviations from using up the effort.
const NOISE_HEADROOM: f64 = 3.0;
/// b(1) counts as zero within this many standard errors, or this share of Σ|b|. It must clear twice that to count again.
const ZERO_GAIN_ERRORS: f64 = 1.5;
const ZERO_GAIN_SHARE: f64 = 1e-3;
/// The rates at which integral action follows a load, and the share of the noise's cost that it may add.
const DRIFT: Drift = Drift { calm: 0.005, biased: 0.2 };
const DRIFT_BUDGET: f64 = 0.01;
/// Riccati steps, beyond one for each state, before the gain is trusted.
const SETTLING_STEPS: usize = 50;
/// High gain with a saturating actuator can sustain an oscillation that low gain would damp. So R grows, by up to
/// `CAUTION_GROWTH`, for each tick in which feedback asks for more than the actuator has, and otherwise relaxes.
const CAUTION_GROWTH: f64 = 1.3;
const CAUTION_DECAY: f64 = 0.97;
const GREATEST_CAUTION: f64 = 1e6;

#[derive(Clone, Debug)]
pub struct Regulator {
    pub riccati: Riccati,
    /// Whether b(1) is far enough from zero for a steady command to move y.
    pub can_hold: bool,
    /// R as the settings ask for it, and the factor that saturation has put on it.
    input_weight: f64,
    caution: f64,
    /// What unit noise costs a tick. The dither may add a small share of it.
    noise_cost: f64,
    forecasts: [Forecast; Orders::MAX_INPUTS],
    state: Vec<f64>,
    scratch: Vec<f64>,
}

impl Regulator {
    pub fn new(orders: Orders, settings: &LqgSettings) -> Result<Self, Error> {
        Ok(Self {
            riccati: Riccati::new(orders, &settings.weights())?,
            can_hold: true,
            input_weight: settings.weights().input,
            caution: 1.0,
            noise_cost: 0.0,
            forecasts: Default::default(),
            state: vec![0.0; orders.states()],
            scratch: vec![0.0; orders.states()],
        })
    }

    /// Takes new settings. Call [`Self::review`] next.
    pub fn reweigh(&mut self, settings: &LqgSettings) {
        self.riccati.reweigh(settings.weights());
    }

    #[inline(always)]
    pub fn step(&mut self, orders: Orders, model: &Model) {
        self.riccati.weights.input = self.caution * self.input_weight;
        self.caution = (CAUTION_DECAY * self.caution).max(1.0);
        self.riccati.step_for(orders, model);
    }

    /// Brings the gain up to date with a model that arrived all at once.
    pub fn settle(&mut self, model: &Model) {
        for _ in 0..self.state.len() + 4 * SETTLING_STEPS {
            self.step(model.orders, model);
        }
    }

    /// Updates what follows the model slowly: R, and whether and how fast integral action may work.
    pub fn review(
        &mut self,
        identifier: &Identifier,
        settings: &LqgSettings,
        half_range: Option<f64>,
        room: &mut Workspace,
    ) -> Drift {
        let model = identifier.model();
        let (orders, scale) = (model.orders, self.riccati.scale());
        if orders.nb == 0 {
            return Drift::default();
        }
        let effort = settings.max_effort.or(half_range);
        let input_weight = settings.input_weight.unwrap_or_else(|| match settings.max_error.zip(effort) {
            Some((error, effort)) => scale * (error / effort).powi(2),
            None => scale * automatic_weight(model, effort),
        });
        if input_weight.is_normal() {
            self.input_weight = input_weight;
        }

        self.noise_cost = self.riccati.noise_cost(model, &mut self.scratch);
        let gain = model.b_sum(0);
        let error = identifier.sum_error(orders.b_range(0), room);
        let zero = (ZERO_GAIN_SHARE * model.b(0).iter().map(|b| b.abs()).sum::<f64>()).max(ZERO_GAIN_ERRORS * error);
        self.can_hold = gain.abs() > if self.can_hold { zero } else { 2.0 * zero };
        if !settings.integral_action {
            return Drift::default();
        }
        // Following the load at rate μ also follows the noise, which moves the steady command with
        // variance μσ² c(1)² / 2b(1)². Where b(1) is small, that limits μ.
        let noise_gain = 1.0 + model.c().iter().sum::<f64>();
        let affordable = 2.0 * DRIFT_BUDGET * scale * gain * gain / (self.input_weight * noise_gain * noise_gain);
        let share = (affordable / DRIFT.calm).min(1.0);
        Drift { calm: share * DRIFT.calm, biased: share * DRIFT.biased }
    }

    /// Whether the gain has had time to converge, and makes the model's loop stable.
    pub fn is_stabilising(&mut self, model: &Model) -> bool {
        let n = self.state.len();
        self.riccati.closed_loop(model, &mut self.state, &mut self.scratch[..n]);
        self.riccati.steps >= n + SETTLING_STEPS && polynomial::roots_within(&self.state, 1.0, &mut self.scratch)
    }

    pub fn input_weight(&self) -> f64 {
        self.riccati.weights.input
    }

    /// The dither variance that would cost as much as noise of this variance does.
    #[inline]
    pub fn affordable_dither(&self, noise_variance: f64) -> f64 {
        self.noise_cost * noise_variance / self.riccati.curvature
    }

    /// u_k before dither and limits. If no steady command u_s moves y, `rest` stands in.
    /// Feedback beyond ±`authority` is more than the actuator can deliver.
    #[inline(always)]
    pub fn command(
        &mut self,
        orders: Orders,
        identifier: &Identifier,
        reference: f64,
        rest: f64,
        authority: f64,
    ) -> f64 {
        let (model, lags) = (identifier.model(), identifier.lags());
        let mut steady = [0.0; Orders::MAX_INPUTS];
        let mut load = model.offset;
        for (input, steady) in steady.iter_mut().enumerate().take(orders.inputs).skip(1) {
            let past = lags.input(orders, input);
            *steady = self.forecasts[input].next(past[0], past[1]);
            load += model.b_sum(input) * *steady;
        }
        // a(1) r = b(1) u_s + load
        let holding = (model.a_sum() * reference - load) / model.b_sum(0);
        steady[0] = if self.can_hold && holding.is_finite() { holding } else { rest };
        state_from_lags(orders, model, lags, (reference, &steady), &steady, &mut self.state);
        let feedback = dot(&self.riccati.h[..orders.states()], &self.state);
        if feedback.abs() > authority {
            self.caution =
                ((feedback.abs() / authority).sqrt().min(CAUTION_GROWTH) * self.caution).min(GREATEST_CAUTION);
        }
        // u_k = u_s − h(Ax + B₂e_k)
        steady[0] - feedback
    }
}

/// R/Q from the model alone. An LQ loop crosses over where |G|² = R/Q, whatever the units.
fn automatic_weight(model: &Model, effort: Option<f64>) -> f64 {
    let gain: f64 =
        CROSSOVER.iter().map(|&frequency| model.frequency_response(0, frequency).norm_sqr().cbrt()).product();
    gain + effort.map_or(0.0, |effort| model.noise_variance * (NOISE_HEADROOM / effort).powi(2))
}

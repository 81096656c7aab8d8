//! The running levels of y and of each regressor. Taking them off removes the model's offset from the regression.
//!
//! Each lag has a level of its own. That keeps ȳ − θᵀφ̄ the exact running mean of a(z)y − b(z)u for whatever θ is
//! current, however the rate varies, and at the rate 1/t it equals a constant regressor.

use crate::model::Orders;
use crate::model::vector::{Long, add_scaled, approach, dot};

/// The smoothing of the errors that reveal a bias.
const BIAS_RATE: f64 = 0.1;
/// A tracking signal up to this is chance. Beyond it, samples count for less, down to `LEAST_TRUST`.
const CHANCE_BIAS: f64 = 0.25;
const LEAST_TRUST: f64 = 1e-3;

/// How fast the levels may follow a changing load, as shares of the gap for each sample.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Drift {
    /// While the errors look like noise.
    pub calm: f64,
    /// While the errors keep one sign.
    pub biased: f64,
}

#[derive(Clone, Debug)]
pub struct Level {
    pub drift: Drift,
    pub output: f64,
    pub regressors: Long,
    samples: f64,
    mean_error: f64,
    mean_square: f64,
    bias: f64,
}

impl Level {
    pub fn new(orders: Orders) -> Self {
        let regressors = Long::zeros(orders.arx());
        Self {
            drift: Drift::default(),
            output: 0.0,
            regressors,
            samples: 0.0,
            mean_error: 0.0,
            mean_square: 0.0,
            bias: 0.0,
        }
    }

    /// Starts again from the given output and regressor, which count as that many samples.
    pub fn restart(&mut self, output: f64, phi: &[f64], samples: f64) {
        let size = self.regressors.len();
        self.regressors.copy_from_slice(&phi[..size]);
        (self.output, self.samples, self.mean_error, self.mean_square) = (output, samples, 0.0, 0.0);
    }

    /// How far a sample can be trusted to show the dynamics, and not a load that the levels have yet to catch up with.
    pub fn trust(&self) -> f64 {
        if self.drift.biased > 0.0 && self.bias > CHANCE_BIAS {
            ((1.0 - self.bias) / (1.0 - CHANCE_BIAS)).powi(4).max(LEAST_TRUST)
        } else {
            1.0
        }
    }

    pub fn is_unset(&self) -> bool {
        self.samples == 0.0
    }

    pub fn centre(&self, orders: Orders, phi: &mut [f64]) {
        add_scaled(&mut phi[..orders.arx()], -1.0, self.regressors.head(orders.arx()));
    }

    pub fn offset(&self, orders: Orders, theta: &[f64]) -> f64 {
        self.output - dot(self.regressors.head(orders.arx()), theta)
    }

    /// Moves towards a centred output and regressor, and returns the rate at which it did.
    #[inline(always)]
    pub fn follow(&mut self, orders: Orders, output: f64, phi: &[f64], error: f64, lambda: f64) -> f64 {
        self.samples = lambda * self.samples + 1.0;
        let mut rate = (1.0 / self.samples).max(self.drift.calm);
        if self.drift.biased > 0.0 {
            // Trigg's tracking signal: near 1 for errors of one sign, near 0.05 for white ones.
            approach(&mut self.mean_error, error, BIAS_RATE);
            approach(&mut self.mean_square, error * error, BIAS_RATE);
            self.bias = self.mean_error * self.mean_error / (self.mean_square + f64::MIN_POSITIVE);
            rate = rate.max(self.drift.biased * self.bias.powi(3));
        }
        self.output += rate * output;
        add_scaled(self.regressors.head_mut(orders.arx()), rate, phi);
        rate
    }
}

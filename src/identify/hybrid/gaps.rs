//! Exact prediction across missing outputs.
//!
//! The usual predictor is the Kalman filter's steady state, and a gap knocks it out of that state. Left alone,
//! the error of a made-up y rings in 1/c(z) for a long time. So from a gap until the filter has settled again,
//! this keeps the covariance of the lagged outputs and residuals, and lets later samples correct them.

use crate::model::vector::{add_scaled, dot, shift_in};
use crate::model::{Model, Orders, lags::Lags};

/// The filter has settled when the variances add up to less than this share of the noise's.
const SETTLED: f64 = 1e-3;
/// The variance given to the residuals at a start. It is far above the noise's, since they also stand for a state
/// that nothing in the lags explains.
const UNKNOWN: f64 = 1e4;

#[derive(Clone, Debug)]
pub struct Gaps {
    pub open: bool,
    /// The covariance of [y lags, residual lags], in units of the noise variance.
    covariance: Vec<f64>,
    /// Their covariance with the coming prediction.
    cross: Vec<f64>,
    /// The variance of the coming prediction error, in the same units.
    pub inflation: f64,
}

impl Gaps {
    pub fn new(orders: Orders) -> Self {
        let size = orders.na + orders.nc;
        Self { open: false, covariance: vec![0.0; size * size], cross: vec![0.0; size], inflation: 1.0 }
    }

    pub fn close(&mut self) {
        self.covariance.fill(0.0);
        self.cross.fill(0.0);
        (self.open, self.inflation) = (false, 1.0);
    }

    /// Declares the lagged residuals unknown, as they are at a start.
    pub fn start(&mut self, orders: Orders) {
        self.close();
        let size = self.cross.len();
        (orders.na..size).for_each(|i| self.covariance[i * size + i] = UNKNOWN);
        self.open = true;
    }

    pub fn predict(&mut self, model: &Model) {
        let (size, na) = (self.cross.len(), model.orders.na);
        let weigh = |values: &[f64]| dot(model.c(), &values[na..]) - dot(model.a(), values);
        for (row, cross) in self.cross.iter_mut().enumerate() {
            *cross = weigh(&self.covariance[row * size..][..size]);
        }
        self.inflation = 1.0 + weigh(&self.cross).max(0.0);
    }

    /// Corrects the lags by a prediction error, and returns the part of it that is new noise.
    pub fn measure(&mut self, orders: Orders, lags: &mut Lags, error: f64) -> f64 {
        let (size, share) = (self.cross.len(), 1.0 / self.inflation);
        lags.correct(error * share, self.cross.split_at(orders.na));
        // P −= ppᵀ/s, where p is `cross` and s the inflation.
        for (row, cross) in self.cross.iter().enumerate() {
            add_scaled(&mut self.covariance[row * size..][..size], -share * cross, &self.cross);
        }
        self.advance(orders, [0.0, -share], [0.0, 0.0, 1.0 - share]);
        if self.covariance.iter().step_by(size + 1).sum::<f64>() < SETTLED {
            self.close();
        }
        error * share
    }

    /// Notes that the prediction stands in for y.
    pub fn miss(&mut self, orders: Orders) {
        self.open = true;
        self.advance(orders, [1.0, 0.0], [self.inflation, 1.0, 1.0]);
    }

    /// Shifts a new y and w into the covariance. Their covariances with the older lags are `with_past` times
    /// `cross`, and `own` holds var y, cov(y, w) and var w.
    fn advance(&mut self, orders: Orders, with_past: [f64; 2], own: [f64; 3]) {
        let (size, na) = (self.cross.len(), orders.na);
        let shift = |row: &mut [f64], y: f64, w: f64| {
            shift_in(&mut row[..na], y);
            shift_in(&mut row[na..], w);
        };
        for (row, cross) in self.cross.iter().enumerate() {
            shift(&mut self.covariance[row * size..][..size], with_past[0] * cross, with_past[1] * cross);
        }
        for (block, rows) in [0..na, na..size].into_iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
            self.covariance.copy_within(rows.start * size..(rows.end - 1) * size, (rows.start + 1) * size);
            let newest = &mut self.covariance[rows.start * size..][..size];
            newest.iter_mut().zip(&self.cross).for_each(|(entry, cross)| *entry = with_past[block] * cross);
            shift(newest, own[block], own[block + 1]);
        }
    }
}

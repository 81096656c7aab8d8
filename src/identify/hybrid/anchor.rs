//! The paper's estimator, repaired. It needs no starting guess, so it can start the prediction-error
//! method and pull it out of a local minimum.

use super::two_stage::{Layout, TwoStage, triangle};
use crate::model::vector::{dot, shift_in};
use crate::model::{Orders, lags::Lags};

#[derive(Clone, Debug)]
pub struct Anchor {
    /// The lower triangle of M = Σ zzᵀ, with z taken about its running level.
    moments: Vec<f64>,
    level: Vec<f64>,
    z: Vec<f64>,
    samples: u64,
    next_solve: u64,
    solver: TwoStage,
    /// The latest solution, if `solved`, and its residuals.
    pub theta: Vec<f64>,
    pub residuals: Vec<f64>,
    pub solved: bool,
}

impl Anchor {
    pub fn new(orders: Orders) -> Self {
        let size = Layout::of(orders).size;
        Self {
            moments: vec![0.0; triangle(size)],
            level: vec![0.0; size],
            z: vec![0.0; size],
            samples: 0,
            next_solve: 0,
            solver: TwoStage::new(orders),
            theta: vec![0.0; orders.coefficients()],
            residuals: vec![0.0; orders.nc],
            solved: false,
        }
    }

    pub fn reset(&mut self) {
        for values in [&mut self.moments, &mut self.level, &mut self.theta, &mut self.residuals] {
            values.fill(0.0);
        }
        self.solver.abandon();
        (self.samples, self.next_solve, self.solved) = (0, 0, false);
    }

    /// The error of the latest solution on a centred output and regressor.
    pub fn error(&mut self, orders: Orders, output: f64, phi: &[f64]) -> f64 {
        let (arx, c) = self.theta[..orders.coefficients()].split_at(orders.arx());
        let residuals = &mut self.residuals[..orders.nc];
        let error = output - dot(arx, phi) - dot(c, residuals);
        shift_in(residuals, error);
        error
    }

    /// Adds y_k and its lags to the moments, and carries the next solution a little further.
    pub fn learn(&mut self, orders: Orders, output: f64, lags: &Lags, lambda: f64, level_rate: f64) {
        let Layout { outputs, per_input, dithers, size } = Layout::of(orders);
        let (z, level) = (&mut self.z[..size], &mut self.level[..size]);
        z[0] = output;
        z[1..outputs].copy_from_slice(lags.outputs(orders));
        for input in 0..orders.inputs {
            z[outputs + input * per_input..][..per_input].copy_from_slice(&lags.delayed(orders, input)[..per_input]);
        }
        z[size - dithers..].copy_from_slice(&lags.delayed(orders, orders.inputs)[..dithers]);

        self.samples += 1;
        let rate = level_rate.max(1.0 / self.samples as f64);
        for (z, level) in z.iter_mut().zip(level) {
            *z -= *level;
            *level += rate * *z;
        }
        let moments = &mut self.moments[..triangle(size)];
        // M = λM + zzᵀ
        for i in 0..size {
            let weighted = (1.0 - rate) * z[i];
            for (moment, z) in moments[triangle(i)..][..i + 1].iter_mut().zip(&*z) {
                *moment = lambda * *moment + weighted * z;
            }
        }
        if self.solver.is_busy() || self.samples >= self.next_solve.max(size as u64) {
            self.solve();
        }
    }

    fn solve(&mut self) {
        if !self.solver.is_busy() {
            self.solver.start(&self.moments);
            // Solve again when a tenth of the data is new, or sooner so as to notice a change of plant.
            self.next_solve = self.samples + (self.samples / 10).min(200);
        } else if self.solver.advance() && self.solver.theta.iter().all(|value| value.is_finite()) {
            self.theta.copy_from_slice(&self.solver.theta);
            self.solved = true;
        }
    }
}

//! How the loads change along a path, as gravity does with an arm's pose.
//!
//! A load estimate lags a load that ramps, and a second integrator would cost the loop its margins. This learns the
//! ramp slowly, as a function of the references' speeds alone, so it is idle at rest and turns round with the path.

use crate::control::Motion;
use nalgebra::{DMatrix, DVector, DVectorViewMut};

/// It learns this many times slower than the loop answers.
const SLOWER: f64 = 15.0;

#[derive(Clone, Debug)]
pub struct Slope {
    /// The change of each load for a unit of each reference.
    slopes: DMatrix<f64>,
    speeds: DVector<f64>,
    corrections: DVector<f64>,
    /// Much below this speed it learns little, since friction then matters more than the path.
    usual_speed: f64,
}

impl Slope {
    pub fn new(joints: usize, usual_speed: f64) -> Self {
        let zeros = DVector::zeros(joints);
        Self { slopes: DMatrix::zeros(joints, joints), speeds: zeros.clone(), corrections: zeros, usual_speed }
    }

    /// Learns from how the estimator has just corrected the loads `before`, and moves them on along the path.
    pub fn advance(&mut self, before: &[f64], mut loads: DVectorViewMut<f64>, motions: &[Motion], bandwidth: f64) {
        for (joint, [_, speed, _]) in motions.iter().enumerate() {
            (self.speeds[joint], self.corrections[joint]) = (*speed, loads[joint] - before[joint]);
        }
        // S ← S + μ δd vᵀ/(v₀² + |v|²),  d ← d + Sv
        let rate = bandwidth / SLOWER / (self.usual_speed.powi(2) + self.speeds.norm_squared());
        self.slopes.ger(rate, &self.corrections, &self.speeds, 1.0);
        loads.gemv(1.0, &self.slopes, &self.speeds, 1.0);
    }
}

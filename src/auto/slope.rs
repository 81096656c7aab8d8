//! How the loads change along a path, as gravity does with an arm's pose.
//!
//! A load estimate lags a load that ramps, and a second integrator would cost the loop its margins. This learns the
//! ramp slowly, as a function of the references' speeds alone, so it is idle at rest and turns round with the path.

use crate::control::Motion;
use crate::model::Grid;

/// It learns this many times slower than the loop answers.
const SLOWER: f64 = 15.0;

#[derive(Clone, Debug)]
pub struct Slope {
    /// The change of each row's offset for a unit of each reference.
    slopes: Grid,
    /// Much below this speed it learns little, since friction then matters more than the path.
    usual_speed: f64,
}

impl Slope {
    pub fn new(rows: usize, joints: usize, usual_speed: f64) -> Self {
        Self { slopes: Grid::zeros(rows, joints), usual_speed }
    }

    /// Learns from how the estimator has just corrected the offsets, and moves them on along the path.
    pub fn advance(
        &mut self,
        corrections: impl Iterator<Item = f64>,
        offsets: &mut [f64],
        motions: &[Motion],
        bandwidth: f64,
    ) {
        // S ← S + μ δd vᵀ/(v₀² + |v|²),  d ← d + Sv
        let rate = bandwidth / SLOWER / motions.iter().fold(self.usual_speed.powi(2), |sum, [_, v, _]| sum + v * v);
        for (row, (offset, correction)) in offsets.iter_mut().zip(corrections).enumerate() {
            for (slope, [_, speed, _]) in self.slopes[row].iter_mut().zip(motions) {
                *slope += rate * correction * speed;
                *offset += *slope * speed;
            }
        }
    }
}

//! How far a loop is from instability.

use nalgebra::Complex;
use std::f64::consts::PI;

const LOWEST_FREQUENCY: f64 = 3e-4;
const POINTS: usize = 160;

/// From slow to the Nyquist frequency, in radians a sample.
pub fn frequencies() -> impl Iterator<Item = f64> {
    (0..POINTS).map(|i| LOWEST_FREQUENCY * (PI / LOWEST_FREQUENCY).powf(i as f64 / (POINTS - 1) as f64))
}

/// How far a loop is from instability, on its model.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Margins {
    /// Where the loop's gain first falls through 1, in radians a sample.
    pub bandwidth: f64,
    /// The factor by which the plant's gain may grow. Infinite if there is no limit.
    pub gain: f64,
    /// The lag that the plant may gain, in degrees.
    pub phase: f64,
    /// The largest factor by which feedback amplifies a disturbance.
    pub peak_sensitivity: f64,
}

impl Margins {
    /// From a loop's sensitivity at each of the [`frequencies`].
    pub(crate) fn of(sensitivity: &[Complex<f64>]) -> Self {
        let peak_sensitivity = sensitivity.iter().map(|s| s.norm_sqr().sqrt()).fold(0.0, f64::max);
        let open: Vec<(f64, Complex<f64>)> = frequencies().zip(sensitivity.iter().map(|s| s.inv() - 1.0)).collect();
        let mut margins = Margins { bandwidth: f64::NAN, gain: f64::INFINITY, phase: 180.0, peak_sensitivity };
        for (index, pair) in open.windows(2).enumerate() {
            let [(slower, before), (faster, after)] = *pair else { continue };
            let sizes = [before, after].map(|gain| gain.norm_sqr().ln());
            if sizes[0] * sizes[1] <= 0.0 {
                let share = sizes[0] / (sizes[0] - sizes[1]);
                let crossing = before + (after - before) * share;
                margins.phase = margins.phase.min(180.0 - crossing.im.atan2(crossing.re).abs().to_degrees());
                if margins.bandwidth.is_nan() && sizes[1] < 0.0 {
                    margins.bandwidth = slower + (faster - slower) * share;
                }
            }
            // At the Nyquist frequency the response is real.
            let last = index + 2 == open.len();
            if before.im * after.im <= 0.0 || last {
                let real = if last {
                    after.re
                } else {
                    before.re + (after.re - before.re) * before.im / (before.im - after.im)
                };
                if (-1.0..0.0).contains(&real) {
                    margins.gain = margins.gain.min(-1.0 / real);
                }
            }
        }
        margins
    }
}

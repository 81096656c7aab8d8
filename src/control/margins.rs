//! A law's loop in the frequency domain.

use super::law::{padded_b, seen_through};
use super::{Feedback, Law};
use crate::model::Model;
use crate::model::polynomial::{at, tail_at, unit_delay};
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

/// What a model and a feedback give at one frequency, whatever the observer.
struct Point {
    w: Complex<f64>,
    a: Complex<f64>,
    b: Complex<f64>,
    on_commands: Complex<f64>,
    poles: Complex<f64>,
}

/// A model and a feedback at each of the [`frequencies`].
pub struct Sweep(Vec<Point>);

impl Sweep {
    pub fn new(model: &Model, feedback: &Feedback) -> Self {
        let (b, h) = (padded_b(model, 0), &feedback.h);
        let on_commands = seen_through(h, &b[1..]);
        let point = |frequency: f64| {
            let w = unit_delay(frequency);
            let (a, on_commands) = (tail_at(model.a(), w) + 1.0, tail_at(&on_commands, w) + 1.0);
            Point { w, a, b: tail_at(&b, w), on_commands, poles: at(&feedback.poles, w) }
        };
        Self(frequencies().map(point).collect())
    }

    /// For each frequency, S/a and (1 − S)/b, where S is the sensitivity. They are the shares by which
    /// errors in a and in b change the closed loop's characteristic polynomial.
    pub fn exposures<'a>(&'a self, law: &'a Law) -> impl Iterator<Item = [Complex<f64>; 3]> + 'a {
        let (c, drift) = (law.observer.model.c(), law.observer.drift);
        let on_innovations = seen_through(&law.feedback.h, c);
        self.0.iter().map(move |&Point { w, a, b, on_commands, poles }| {
            // The command is −W(ay − bu), and what the known past asks for.
            let (delta, c) = (1.0 - w, tail_at(c, w) + 1.0);
            let gain = (delta * at(&on_innovations, w) - law.feedback.offset_gain * drift) / (delta * c + drift * w);
            let by_a = (on_commands - gain * b) / poles;
            [a * by_a, by_a, (1.0 - a * by_a) / b]
        })
    }

    pub fn margins(&self, law: &Law) -> Margins {
        Margins::of(&self.exposures(law).map(|[sensitivity, ..]| sensitivity).collect::<Vec<_>>())
    }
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

//! An unbroken stretch of samples, and the input that a flawed actuator made of its commands.

use super::signals::differenced;
use crate::model::Flaws;

/// Errors below this share of y's range are rounding.
const ROUNDING: f64 = 1e-8;
/// y has moved when it has changed by this many times its noise.
const MOVED: f64 = 2.0;

#[derive(Clone, Debug)]
pub struct Record {
    /// y_k, with gaps filled in.
    pub output: Vec<f64>,
    /// For each input, u_{k−1} beside y_k. The first value is taken to have acted for ever before.
    pub inputs: Vec<Vec<f64>>,
    /// The standard deviation of the white noise on y, from its roughness.
    pub noise: f64,
    /// The least error worth telling from none.
    pub resolution: f64,
    /// The sign of the motion between each sample and the one before, if y is a position and if it is a speed.
    motion: [Vec<f64>; 2],
}

/// Draws straight lines across missing values, and holds the first and the last.
fn bridge_gaps(signal: &mut [f64]) {
    let known: Vec<usize> = (0..signal.len()).filter(|&k| !signal[k].is_nan()).collect();
    let (Some(&first), Some(&last)) = (known.first(), known.last()) else { return signal.fill(0.0) };
    let ends = (signal[first], signal[last]);
    signal[..first].fill(ends.0);
    signal[last..].fill(ends.1);
    for pair in known.windows(2) {
        let slope = (signal[pair[1]] - signal[pair[0]]) / (pair[1] - pair[0]) as f64;
        (pair[0] + 1..pair[1]).for_each(|k| signal[k] = signal[k - 1] + slope);
    }
}

/// The least and the greatest value.
pub fn extremes(signal: &[f64]) -> (f64, f64) {
    signal.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
}

/// Third differences leave little of a plant's motion, and √20 times white noise.
fn white_noise(output: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = output.windows(4).map(|y| (y[3] - 3.0 * (y[2] - y[1]) - y[0]).abs()).collect();
    if sizes.is_empty() {
        return 0.0;
    }
    let middle = sizes.len() * 3 / 5;
    // Three fifths of a Gaussian lie within 0.84 standard deviations.
    *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 / (0.84 * 20_f64.sqrt())
}

impl Record {
    /// Takes signals of one length, at least 1, in which NaN marks a missing value.
    pub fn new(mut output: Vec<f64>, mut inputs: Vec<Vec<f64>>) -> Self {
        inputs.iter_mut().chain([&mut output]).for_each(|signal| bridge_gaps(signal));
        let (noise, (low, high)) = (white_noise(&output), extremes(&output));
        let sign = |change: f64| if change.abs() > MOVED * noise { change.signum() } else { 0.0 };
        // Only earlier samples may tell the motion, or friction would explain each sample's own noise.
        let before = |k: usize, lag: usize| output[k.saturating_sub(lag)];
        let position = |k| {
            let change = before(k, 1) - before(k, 2);
            let coming = change + (change - before(k, 2) + before(k, 3));
            let spans = [coming / 3.0, change, before(k, 1) - before(k, 3), before(k, 1) - before(k, 5)];
            spans.into_iter().map(sign).find(|&sign| sign != 0.0).unwrap_or(0.0)
        };
        let speed = |k| sign(before(k, 1) + (before(k, 1) - before(k, 3)) / 4.0 - output[0]);
        let motion = [(0..output.len()).map(position).collect(), (0..output.len()).map(speed).collect()];
        Self { resolution: (ROUNDING * (high - low)).max(1e-100), output, inputs, noise, motion }
    }

    pub fn len(&self) -> usize {
        self.output.len()
    }

    /// The samples from `start` on.
    pub fn since(&self, start: usize) -> Self {
        Self::new(self.output[start..].into(), self.inputs.iter().map(|input| input[start..].into()).collect())
    }

    /// The first input as the plant felt it, `delay` samples later.
    pub fn acting(&self, flaws: &Flaws, delay: usize) -> Vec<f64> {
        let (commands, motion) = (&self.inputs[0], &self.motion[flaws.sliding as usize]);
        let (mut actuator, rest) = (commands[0], flaws.past_dead_zone(commands[0]));
        let felt = |(k, &command): (usize, &f64)| {
            actuator = flaws.slewed(command, actuator);
            let force = flaws.past_dead_zone(actuator);
            let Some(friction) = flaws.friction else { return force };
            match motion[(k + delay - 1).min(motion.len() - 1)] {
                0.0 => force - (force - rest).max(-friction).min(friction),
                direction => force - friction * direction,
            }
        };
        commands.iter().enumerate().map(felt).collect()
    }
}

/// A signal about its first value, or its changes.
pub fn centred(signal: &[f64], as_changes: bool) -> Vec<f64> {
    let centred: Vec<f64> = signal.iter().map(|value| value - signal[0]).collect();
    if as_changes { differenced(&centred) } else { centred }
}

//! Whether a signal is one sine or one ramp, which determines no model.

use super::Record;
use crate::model::polynomial::{tail_at, unit_delay};
use std::f64::consts::TAU;

/// A signal is one sine if its level explains all but this share of its second differences.
const ONE_TONE: f64 = 0.05;
/// It is also one if a sine of at least this many cycles has this share of its variance, once averaged down to so many points.
const FEWEST_CYCLES: usize = 2;
const DOMINANT: f64 = 0.985;
const POINTS: usize = 500;
/// It is a ramp if a straight line has this share.
const STRAIGHT: f64 = 0.999;
/// Frequencies are tried this many to a cycle in the record.
const FINE: usize = 32;

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}

/// The frequency of a signal whose second differences are in proportion to it, but for a few kinks.
pub fn sine_frequency(signal: &[f64], bends: &[f64]) -> Option<f64> {
    let pairs = || signal.iter().copied().zip(bends.iter().copied());
    let apart = pairs().zip(pairs().skip(signal.len() / 7));
    let slope = median(apart.map(|((level, bend), (other, its))| (bend - its) / (level - other)));
    // A signal of two levels has a slope of −1 or −2.
    let offset = median(pairs().map(|(level, bend)| bend - slope * level));
    let left = median(pairs().map(|(level, bend)| (bend - slope * level - offset).abs()));
    ((-0.9..0.0).contains(&slope) && left < ONE_TONE * median(bends.iter().map(|bend| bend.abs())))
        .then(|| (-slope).sqrt())
}

/// That of the first input, if it is one sine. Wider differences see past the rounding of a slow one.
pub fn input_frequency(record: &Record) -> Option<f64> {
    let by_bends = [1, 4, 16].into_iter().find_map(|span| {
        let bends: Vec<f64> =
            record.inputs[0].windows(2 * span + 1).map(|u| u[0] - 2.0 * u[span] + u[2 * span]).collect();
        Some(sine_frequency(record.inputs[0].get(span..span + bends.len())?, &bends)? / span as f64)
    });
    by_bends.or_else(|| dominant(&record.inputs[0]))
}

/// The frequency of a signal that is one sine but for noise and a few kinks, as y is when a controller follows one.
pub fn dominant(signal: &[f64]) -> Option<f64> {
    let block = signal.len().div_ceil(POINTS);
    let mut y: Vec<f64> = signal.chunks_exact(block).map(|own| own.iter().sum::<f64>()).collect();
    let count = y.len() as f64;
    // Hann's window keeps a part of a cycle at the ends from mattering.
    let window = |k: usize| 1.0 - (TAU * (k as f64 + 0.5) / count).cos();
    let mean = y.iter().enumerate().map(|(k, y)| window(k) * y).sum::<f64>() / count;
    let power = y.iter().enumerate().map(|(k, y)| window(k) * (y - mean).powi(2)).sum::<f64>() / count;
    y.iter_mut().enumerate().for_each(|(k, y)| *y = window(k) * (*y - mean));
    let share = |step: usize| {
        2.0 * (tail_at(&y, unit_delay(TAU * step as f64 / FINE as f64 / count)) / count).norm_sqr() / power
    };
    let peak = (FEWEST_CYCLES..y.len() / 2)
        .map(|cycles| FINE * cycles)
        .max_by(|&left, &right| share(left).total_cmp(&share(right)));
    let step = (peak? - FINE / 2..peak? + FINE / 2).find(|&step| share(step) > DOMINANT)?;
    Some(TAU * step as f64 / (FINE * block) as f64 / count)
}

/// Whether a signal is one straight line, once it has begun to move. A lag, a delay and friction all answer that alike.
pub fn is_ramp(signal: &[f64]) -> bool {
    let moving = &signal[signal.iter().position(|&value| value != signal[0]).unwrap_or(0)..];
    let values = nalgebra::DVectorView::from(moving);
    let times = nalgebra::DVector::from_fn(moving.len(), |k, _| k as f64 - (moving.len() - 1) as f64 / 2.0);
    times.dot(&values).powi(2) > STRAIGHT * times.norm_squared() * values.variance() * moving.len() as f64
        && values.min() < values.max()
}

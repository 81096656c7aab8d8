//! The smoothed terms of a process model's equation, at one time scale.

use crate::identify::batch::{Record, lagged};
use crate::model::Sliding;
use crate::model::vector::long_dot;
use nalgebra::{DMatrix, DVector};

/// The columns are y and its derivatives up to this one, the sign of the motion, and a constant.
pub const HIGHEST: usize = 4;
pub const SIGN: usize = HIGHEST + 1;
pub const CONSTANT: usize = HIGHEST + 2;
/// The smoothing is this many running means. Rows lie this many of their widths apart, or more to make at most so many.
const PASSES: usize = 4;
const STRIDE: f64 = 1.5;
const MOST_ROWS: usize = 3000;
/// A speed is none within this many standard deviations of its noise, or this share of its peak.
const STILL: (f64, f64) = (3.0, 0.002);
/// It is averaged until that is under this share of its peak, but over no more than this many samples on each side.
const SHARP: (f64, usize) = (0.02, 24);
/// A row counts if the plant moves for this share of it.
const LIVE: f64 = 0.05;

/// The mean of the last `width` values, where the first has lasted for ever.
fn running_mean(signal: &[f64], width: usize) -> Vec<f64> {
    let (mut sum, share) = (signal[0] * width as f64, (width as f64).recip());
    let next = |(k, &value): (usize, &f64)| {
        sum += value - signal[k.saturating_sub(width)];
        sum * share
    };
    signal.iter().enumerate().map(next).collect()
}

fn centred_mean(signal: &[f64], side: usize) -> Vec<f64> {
    let padded = [signal, &vec![signal[signal.len() - 1]; side]].concat();
    running_mean(&padded, 2 * side + 1).split_off(side)
}

/// Δⁱ Mⁿ⁻ⁱ x, which for every i is centred n/2 samples back.
fn derivative(signal: &[f64], order: usize, stages: usize) -> Vec<f64> {
    let mut signal = signal.to_vec();
    for stage in 0..stages {
        let [now, before] = if stage < order { [1.0, -1.0] } else { [0.5, 0.5] };
        (0..signal.len()).rev().for_each(|k| signal[k] = now * signal[k] + before * signal[k.saturating_sub(1)]);
    }
    signal
}

fn smoothed(signal: Vec<f64>, width: usize) -> Vec<f64> {
    (0..if width > 1 { PASSES } else { 0 }).fold(signal, |signal, _| running_mean(&signal, width))
}

/// The sign of the motion before each sample, which is 0 at a standstill, and the samples on each side that told it.
pub fn directions(run: &Record, sliding: Sliding) -> (Vec<f64>, usize) {
    let is_position = sliding == Sliding::Position;
    let (speeds, noise) = (derivative(&run.output, is_position.into(), 1), run.noise.max(run.counted().resolution));
    let mut side = 0;
    loop {
        let (speeds, width) = (centred_mean(&speeds, side), 2.0 * side as f64 + 1.0);
        let peak = speeds.iter().fold(0.0, |peak: f64, speed| peak.max(speed.abs()));
        let scatter = STILL.0 * noise * if is_position { 2_f64.sqrt() / width } else { width.sqrt().recip() };
        if scatter <= SHARP.0 * peak || side >= SHARP.1 {
            let sign = |speed: &f64| if speed.abs() > scatter.max(STILL.1 * peak) { speed.signum() } else { 0.0 };
            return (speeds.iter().map(sign).collect(), side);
        }
        side += 1 + side / 2;
    }
}

/// What is kept of one run.
struct Part<'a> {
    input: &'a [f64],
    /// 1 where it moves. At a standstill friction takes any force, so both sides of the equation are left out.
    moving: Vec<f64>,
    rows: Vec<usize>,
}

pub struct Equations<'a> {
    parts: Vec<Part<'a>>,
    pub columns: DMatrix<f64>,
    /// Whether each row is the next after the one before it.
    pub follows: Vec<bool>,
    /// What has been taken off y.
    pub origin: f64,
    pub width: usize,
    stride: usize,
}

impl<'a> Equations<'a> {
    /// With no `sliding`, there is no friction and no standstill.
    pub fn of(runs: &'a [Record], width: usize, sliding: Option<Sliding>) -> Self {
        let (samples, origin) = (runs.iter().map(Record::len).sum::<usize>(), runs[0].output[0]);
        let stride = ((STRIDE * width as f64) as usize + 1).max(samples / MOST_ROWS);
        let (mut parts, mut columns, mut follows) = (Vec::new(), vec![Vec::new(); CONSTANT + 1], Vec::new());
        for run in runs {
            let (signs, side) = sliding.map_or((vec![1.0; run.len()], 0), |sliding| directions(run, sliding));
            let (moving, y): (Vec<f64>, Vec<f64>) =
                (signs.iter().map(|sign| sign.abs()).collect(), run.output.iter().map(|y| y - origin).collect());
            let share = derivative(&moving, 0, HIGHEST - 1);
            // Only the smooth part of y is taken off at a standstill, or its noise would come through at the edges.
            let term = |order: usize| {
                let own = derivative(&y, order, HIGHEST);
                let slow = centred_mean(&centred_mean(&own, side), side / 2);
                own.iter().zip(slow).zip(&share).map(|((own, slow), share)| own - (1.0 - share) * slow).collect()
            };
            let terms = (0..=HIGHEST).map(term).chain([derivative(&signs, 0, HIGHEST - 1), share.clone()]);
            let terms: Vec<Vec<f64>> = terms.map(|term| smoothed(term, width)).collect();
            let all = (HIGHEST + 1 + PASSES * (width - 1)..run.len()).step_by(stride);
            let rows: Vec<usize> = all.filter(|&k| terms[CONSTANT][k] > LIVE).collect();
            columns.iter_mut().zip(&terms).for_each(|(column, term)| column.extend(rows.iter().map(|&k| term[k])));
            follows.extend((0..rows.len()).map(|row| row > 0 && rows[row] - rows[row - 1] == stride));
            parts.push(Part { input: &run.inputs[0], moving, rows });
        }
        let columns = DMatrix::from_vec(follows.len(), CONSTANT + 1, columns.concat());
        Self { parts, columns, follows, origin, width, stride }
    }

    /// The input's side, at this delay.
    pub fn input(&self, delay: usize) -> DVector<f64> {
        let mut rows = Vec::with_capacity(self.follows.len());
        for part in &self.parts {
            let acting: Vec<f64> =
                lagged(part.input, delay - 1).iter().zip(&part.moving).map(|(u, moves)| u * moves).collect();
            let smooth = smoothed(derivative(&acting, 0, HIGHEST - 1), self.width);
            rows.extend(part.rows.iter().map(|&k| smooth[k]));
        }
        rows.into()
    }

    /// The covariance that white noise on y gives the terms of y, once each row has lost this share of the one before.
    pub fn noise(&self, correlation: f64) -> DMatrix<f64> {
        let mut impulse = vec![0.0; HIGHEST + 2 + PASSES * self.width + self.stride];
        impulse[1] = 1.0;
        let response = |order: usize| {
            let own = smoothed(derivative(&impulse, order, HIGHEST), self.width);
            own.iter().zip(lagged(&own, self.stride)).map(|(now, before)| now - correlation * before).collect()
        };
        let responses: Vec<Vec<f64>> = (0..=HIGHEST).map(response).collect();
        DMatrix::from_fn(HIGHEST + 1, HIGHEST + 1, |i, j| long_dot(&responses[i], &responses[j]))
    }
}

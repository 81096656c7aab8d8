//! From ticks to the samples that the model works on: spikes are left out, and a slow plant's ticks are averaged.

use crate::identify::Prediction;
use crate::model::Orders;

/// A spike is this many times any recent surprise, and this share of y's room.
const SPIKE: f64 = 6.0;
const SPIKE_ROOM: f64 = 0.02;
/// Surprises are forgotten at this rate, and this many are seen before any is judged.
const FADING: f64 = 0.995;
const SEEN_FIRST: u32 = 8;

#[derive(Clone, Copy, Debug, Default)]
pub struct SpikeGate {
    surprise: f64,
    seen: u32,
    /// The last y, if it was held back.
    held: Option<f64>,
}

impl SpikeGate {
    /// Judges y against what was expected. Also returns the y before it, if that was held back in error.
    pub fn judge(&mut self, output: f64, expected: f64, room: Option<f64>) -> (Prediction, Option<f64>) {
        let mut prediction = Prediction::of(output, expected);
        let (size, held) = (prediction.error.abs(), self.held.take());
        let wild =
            self.seen >= SEEN_FIRST && room.is_some_and(|room| size > (SPIKE * self.surprise).max(SPIKE_ROOM * room));
        if wild && held.is_none() {
            (prediction.suspect, self.held) = (true, Some(output));
        } else if !size.is_nan() {
            (self.surprise, self.seen) = (size.max(FADING * self.surprise), self.seen.saturating_add(1));
            prediction.spikes = usize::from(held.is_some() && !wild);
        }
        (prediction, held.filter(|_| wild))
    }
}

/// Sums `stride` ticks into one sample.
#[derive(Clone, Copy, Debug)]
pub struct Averager {
    pub stride: u32,
    ticks: u32,
    outputs: (f64, f64),
    inputs: [f64; Orders::MAX_INPUTS],
}

impl Averager {
    pub fn new(stride: u32) -> Self {
        Self { stride, ticks: 0, outputs: (0.0, 0.0), inputs: [0.0; Orders::MAX_INPUTS] }
    }

    /// The means, once a sample is complete. y is NaN if it was missing throughout.
    pub fn add(&mut self, output: f64, inputs: &[f64]) -> Option<(f64, [f64; Orders::MAX_INPUTS])> {
        if !output.is_nan() {
            self.outputs = (self.outputs.0 + output, self.outputs.1 + 1.0);
        }
        self.inputs.iter_mut().zip(inputs).for_each(|(sum, input)| *sum += input);
        self.ticks += 1;
        (self.ticks >= self.stride).then(|| {
            let Self { outputs, inputs, ticks, .. } = std::mem::replace(self, Self::new(self.stride));
            (outputs.0 / outputs.1, inputs.map(|sum| sum / f64::from(ticks)))
        })
    }
}

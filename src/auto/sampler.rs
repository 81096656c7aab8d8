//! From ticks to the samples that the model works on: spikes are left out, and a slow plant's ticks are averaged.

use crate::identify::Prediction;
use crate::model::Orders;

/// A spike is this many times any recent surprise, and this share of y's room.
const SPIKE: f64 = 6.0;
const SPIKE_ROOM: f64 = 0.02;
/// Surprises are forgotten at this rate.
const FADING: f64 = 0.995;

#[derive(Clone, Copy, Debug, Default)]
pub struct SpikeGate {
    surprise: f64,
    /// The last values of y, oldest first, if they were held back.
    held: Held,
}

/// A spike may last this many samples.
pub type Held = [Option<f64>; 2];

impl SpikeGate {
    /// Judges y against what was expected. Also returns the values before it, if they were held back in error.
    pub fn judge(&mut self, output: f64, expected: f64, room: Option<f64>) -> (Prediction, Held) {
        let mut prediction = Prediction::of(output, expected);
        let (size, held) = (prediction.error.abs(), std::mem::take(&mut self.held));
        let wild = room.is_some_and(|room| size > (SPIKE * self.surprise).max(SPIKE_ROOM * room));
        if wild && held[0].is_none() {
            (prediction.suspect, self.held) = (true, [held[1], Some(output)]);
            return (prediction, Held::default());
        }
        if !size.is_nan() {
            self.surprise = size.max(FADING * self.surprise);
            prediction.spikes = if wild { 0 } else { held.iter().flatten().count() };
        }
        (prediction, if wild { held } else { Held::default() })
    }
}

/// Notices a sensor that brings news only every few ticks, and repeats itself or is silent in between.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cadence {
    latest: f64,
    age: u32,
    is_repeated: bool,
    /// The least change that has followed a repeat.
    count: Option<f64>,
    /// The ticks between the latest readings that were new, or 0 where that says nothing of the sensor.
    intervals: [u32; 6],
    /// The longest interval in the quickest such run.
    quickest: Option<u32>,
}

impl Cadence {
    /// Takes y, and gives the sensor's period in ticks if that is steady and more than one.
    pub fn next(&mut self, output: f64) -> Option<u32> {
        self.age = self.age.saturating_add(1);
        if output.is_nan() {
            return None;
        }
        let change = (output - std::mem::replace(&mut self.latest, output)).abs();
        let was_repeated = std::mem::replace(&mut self.is_repeated, change == 0.0);
        if self.is_repeated {
            return None;
        }
        // An encoder that creeps repeats itself too, but then moves by one count.
        let creeps =
            was_repeated && change < 1.5 * *self.count.insert(self.count.map_or(change, |own| own.min(change)));
        self.intervals.rotate_right(1);
        self.intervals[0] = std::mem::take(&mut self.age) * u32::from(!creeps);
        let (least, most) = (*self.intervals.iter().min()?, *self.intervals.iter().max()?);
        self.quickest = self.quickest.into_iter().chain((least > 0).then_some(most)).min();
        (least > 1 && most - least <= 1 && Some(least) <= self.quickest).then_some(most)
    }

    /// Whether every tick has been seen to bring a new reading.
    pub fn keeps_up(&self) -> bool {
        self.quickest == Some(1)
    }

    pub fn mean(&self) -> f64 {
        self.intervals.iter().map(|&ticks| f64::from(ticks)).sum::<f64>() / self.intervals.len() as f64
    }
}

/// Sums `stride` ticks into one sample.
#[derive(Clone, Copy, Debug)]
pub struct Averager {
    pub stride: u32,
    ticks: u32,
    outputs: (f64, f64),
    inputs: [f64; Orders::MAX_INPUTS],
    /// The last y, and the ticks for which it may yet stand in for a missing one.
    held: (f64, u32),
}

impl Averager {
    pub fn new(stride: u32) -> Self {
        Self { stride, ticks: 0, outputs: (0.0, 0.0), inputs: [0.0; Orders::MAX_INPUTS], held: (0.0, 0) }
    }

    /// Those that have the same complete their samples at the same ticks.
    pub fn place(&self) -> (u32, u32) {
        (self.stride, self.ticks)
    }

    /// The means, once a sample is complete. A reading stands until the next, or for one sample: that evens out the ages of
    /// a slow sensor's readings. y is NaN if none stood throughout.
    pub fn add(&mut self, output: f64, inputs: &[f64]) -> Option<(f64, [f64; Orders::MAX_INPUTS])> {
        if self.stride == 1 {
            return Some((output, std::array::from_fn(|input| inputs.get(input).copied().unwrap_or(0.0))));
        }
        self.held = if output.is_nan() { (self.held.0, self.held.1.saturating_sub(1)) } else { (output, self.stride) };
        if self.held.1 > 0 {
            self.outputs = (self.outputs.0 + self.held.0, self.outputs.1 + 1.0);
        }
        self.inputs.iter_mut().zip(inputs).for_each(|(sum, input)| *sum += input);
        self.ticks += 1;
        (self.ticks >= self.stride).then(|| {
            let Self { outputs, inputs, ticks, .. } =
                std::mem::replace(self, Self { held: self.held, ..Self::new(self.stride) });
            (outputs.0 / outputs.1, inputs.map(|sum| sum / f64::from(ticks)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_encoder_that_creeps_is_no_slow_sensor() {
        let period = |mut cadence: Cadence, power: u32| {
            (0..50_u32).filter_map(|k| cadence.next(f64::from(100 + (k / 4).pow(power)))).last()
        };
        let (new, mut lively) = (Cadence::default(), Cadence::default());
        (0..10).for_each(|k| _ = lively.next(f64::from(k)));
        assert_eq!([period(new, 2), period(new, 1), period(lively, 2)], [Some(4), None, None]);
    }
}

//! One output with its inputs, from ticks to samples and into the history.

use super::history::History;
use super::sampler::{Averager, Cadence, SpikeGate};
use crate::identify::Prediction;
use crate::model::{Orders, vector::approach};

pub type Inputs = [f64; Orders::MAX_INPUTS];

/// The variance of the innovations is taken at this rate.
const VARIANCE_RATE: f64 = 0.01;
/// Ticks within a longer sample have no prediction, so a spike among them must be this many times larger.
const UNPREDICTED: f64 = 10.0;

#[derive(Clone, Debug)]
pub struct Channel {
    pub history: History,
    pub averager: Averager,
    pub cadence: Cadence,
    /// The mean ticks between readings, once they have proved slower than the ticks.
    pub sensor_period: Option<f64>,
    gate: SpikeGate,
    /// This tick's y, which is NaN if missing, and its inputs at k − 1: a joint's command, then the disturbances.
    pub reading: (f64, Inputs),
    /// What was expected of that y, and the variance of such errors.
    pub prediction: Prediction,
    pub variance: f64,
    /// The sample that this tick has completed, if any.
    pub sample: Option<(f64, Inputs)>,
    /// The last y in any sample. It is NaN after a break.
    pub output: f64,
    /// y when something last happened, and when probing began.
    pub anchor: f64,
    pub home: f64,
    /// The standard deviation of its noise, once a plan has said.
    pub noise: Option<f64>,
    /// The number of the first sample in the last request.
    pub requested: u64,
}

impl Channel {
    pub fn new(memory: usize, inputs: usize) -> Self {
        Self {
            history: History::new(memory, inputs),
            averager: Averager::new(1),
            cadence: Cadence::default(),
            sensor_period: None,
            gate: SpikeGate::default(),
            reading: (f64::NAN, Inputs::default()),
            prediction: Prediction::of(f64::NAN, 0.0),
            variance: 0.0,
            sample: None,
            output: f64::NAN,
            anchor: 0.0,
            home: 0.0,
            noise: None,
            requested: 0,
        }
    }

    /// The next sample does not follow on from the last.
    pub fn interrupt(&mut self) {
        self.history.clear();
        (self.averager, self.gate, self.output) = (Averager::new(self.averager.stride), SpikeGate::default(), f64::NAN);
    }

    /// Judges the reading against what is `expected`, or else against the last y, and adds it to the sample. With a
    /// `room`, spikes are left out.
    pub fn measure(&mut self, expected: Option<f64>, room: Option<f64>) {
        let (first, (output, inputs)) = (self.output.is_nan(), &self.reading);
        let expected = if first { 0.0 } else { expected.unwrap_or(self.output) };
        let judged = if first { f64::NAN } else { *output };
        if self.averager.stride == 1 {
            let pardoned;
            (self.prediction, pardoned) = self.gate.judge(judged, expected, room);
            self.history.restore(&pardoned);
        } else if judged.is_nan() {
            // A slow sensor's silent ticks must not make the gate forget what it has held back.
            self.prediction = Prediction::of(judged, expected);
        } else {
            self.prediction = self.gate.judge(judged, expected, room.map(|room| UNPREDICTED * room)).0;
        }
        if !self.prediction.error.is_nan() && !self.prediction.suspect {
            approach(&mut self.variance, self.prediction.error.powi(2), VARIANCE_RATE);
        }
        self.sample = self.averager.add(if self.prediction.suspect { f64::NAN } else { *output }, inputs);
        self.output = self.sample.map(|(output, _)| output).filter(|output| !output.is_nan()).unwrap_or(self.output);
    }
}

//! Decides when the anchor's model should replace the prediction-error method's.

use crate::model::vector::approach;

/// The anchor wins when its mean squared error is below this share of ours, both lately and over the whole memory...
const MARGIN: f64 = 0.9;
/// ...and its lead is this many standard errors, so that one event cannot decide.
const SIGNIFICANCE: f64 = 3.0;
/// No such proof is needed below this share, which means that the data have no noise.
const ROUT: f64 = 1e-6;
const RECENT_SAMPLES: f64 = 200.0;
/// Steps before the first win, and between wins.
const FIRST_STEP: f64 = 50.0;
const PAUSE: f64 = 200.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Contest {
    last_win: Option<f64>,
    /// Squared errors, ours and the anchor's: recent means, and sums over the memory.
    recent: [f64; 2],
    remembered: [f64; 2],
    /// The sum over the memory of the squared differences between the two squared errors.
    scatter: f64,
}

impl Contest {
    /// A contest that will not be won for a while after this step.
    pub fn paused_at(step: f64) -> Self {
        Self { last_win: Some(step), ..Self::default() }
    }

    /// Takes both errors on one sample. If the anchor now wins, returns its mean squared error.
    pub fn score(&mut self, errors: [f64; 2], step: f64, lambda: f64) -> Option<f64> {
        let window = (1.0 + step / 4.0).min(RECENT_SAMPLES);
        let (rate, squares) = (1.0 / window, errors.map(|error| error * error));
        for ((recent, remembered), square) in self.recent.iter_mut().zip(&mut self.remembered).zip(squares) {
            approach(recent, square, rate);
            *remembered = lambda * *remembered + square;
        }
        self.scatter = lambda * lambda * self.scatter + (squares[0] - squares[1]).powi(2);

        let [ours, theirs] = self.recent;
        let won = theirs < MARGIN * ours
            && self.remembered[1] < MARGIN * self.remembered[0]
            && ((self.remembered[0] - self.remembered[1]).powi(2) > SIGNIFICANCE.powi(2) * self.scatter
                || theirs < ROUT * ours)
            && step >= self.last_win.map_or(FIRST_STEP, |last| last + PAUSE);
        won.then(|| {
            *self = Self::paused_at(step);
            theirs
        })
    }
}

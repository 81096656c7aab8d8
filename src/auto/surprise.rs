//! Notices prediction errors far beyond those of the last moves, as a changed plant gives.

use crate::model::vector::approach;

/// Squared errors are smoothed at this rate, and surprise at this many times the most that has been usual.
const SMOOTHING: f64 = 0.15;
const SURPRISING: f64 = 4.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Surprise {
    lately: f64,
    /// The most in this move of the reference, and in the one before.
    peaks: [f64; 2],
    usual: f64,
}

impl Surprise {
    pub fn add(&mut self, error: f64) {
        approach(&mut self.lately, error * error, SMOOTHING);
        self.peaks[0] = self.peaks[0].max(self.lately);
    }

    /// Takes the last two moves as usual, and starts another.
    pub fn accept(&mut self) {
        (self.usual, self.peaks) = (self.peaks[0].max(self.peaks[1]), [0.0, self.peaks[0]]);
    }

    /// Errors of the size of `floor` surprise nobody.
    pub fn is_great(&self, floor: f64) -> bool {
        self.lately > SURPRISING * self.usual.max(floor * floor)
    }
}

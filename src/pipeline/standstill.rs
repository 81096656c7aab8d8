//! For a driver that takes positions: the command that leaves the plant where it is.

use crate::identify::Prediction;

#[derive(Clone, Copy, Debug, Default)]
pub struct Standstill {
    /// The last y that could be believed, or the one at a trip.
    pub here: Option<f64>,
    /// y when control was taken, about which it is probed.
    pub home: Option<f64>,
}

impl Standstill {
    /// Takes y_k. While it is `pinned`, as after a trip, the place stays what it was: to follow y would let a loaded
    /// joint sink.
    pub fn observe(&mut self, output: f64, prediction: &Prediction, pinned: bool) {
        if !output.is_nan() && (self.here.is_none() || !(pinned || prediction.suspect)) {
            self.here = Some(output);
        }
    }
}

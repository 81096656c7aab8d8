//! The command that leaves the plant where it is: y for a driver that takes positions, and else the one that has held it.

use crate::identify::Prediction;

/// The command that holds the plant is the mean of about this many.
const MEMORY: f64 = 50.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Standstill {
    /// The last y that could be believed, or the one at a trip.
    pub here: Option<f64>,
    /// y when control was taken, about which it is probed.
    pub home: Option<f64>,
    /// For an arm's joint, the torque that would hold it up where it was last seen.
    pub weight: Option<f64>,
    /// Whether the loop's own commands have been acting since control was taken.
    pub driving: bool,
    /// The mean of the recent commands, whoever gave them, and how many it rests on.
    recent: (f64, f64),
    /// That mean when learning began.
    holding: Option<Option<f64>>,
}

impl Standstill {
    /// Takes the command that is acting, if that is known.
    pub fn note(&mut self, command: Option<f64>) {
        let (mean, count) = (self.recent.0, (self.recent.1 + 1.0).min(MEMORY));
        self.recent = command.map_or((0.0, 0.0), |command| (mean + (command - mean) / count, count));
    }

    /// The command to learn about. A drive that reports exactly zero is off, and holds nothing.
    pub fn holding(&mut self) -> Option<f64> {
        *self.holding.get_or_insert(Some(self.recent.0).filter(|&mean| mean != 0.0))
    }

    /// Lets the next learning start from the command that acts then.
    pub fn restart(&mut self) {
        self.holding = None;
    }

    /// Takes y_k. While it is `pinned`, as after a trip, the place stays what it was: to follow y would let a loaded
    /// joint sink.
    pub fn observe(&mut self, output: f64, prediction: &Prediction, pinned: bool) {
        if !output.is_nan() && (self.here.is_none() || !(pinned || prediction.suspect)) {
            self.here = Some(output);
        }
    }
}

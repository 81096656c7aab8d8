//! Whether a signal is moving enough to learn from.

use crate::model::vector::approach;

const RECENT_RATE: f64 = 1.0 / 20.0;
const USUAL_SAMPLES: f64 = 2000.0;
/// A signal is idle when its recent movement is below this share of its usual movement.
const IDLE_SHARE: f64 = 1e-3;

/// Mean squared changes of one signal.
#[derive(Clone, Copy, Debug, Default)]
pub struct Excitation {
    recent: f64,
    usual: f64,
    samples: f64,
}

impl Excitation {
    pub fn observe(&mut self, change: f64) {
        let power = change * change;
        if self.is_active() || power > IDLE_SHARE * self.recent {
            approach(&mut self.recent, power, RECENT_RATE);
        }
        if self.is_active() {
            self.samples = (self.samples + 1.0).min(USUAL_SAMPLES);
            approach(&mut self.usual, power, 1.0 / self.samples);
        }
    }

    pub fn is_active(&self) -> bool {
        self.recent > IDLE_SHARE * self.usual
    }

    pub fn has_moved(&self) -> bool {
        self.samples > 0.0
    }

    /// Recent movement as a share of the usual.
    pub fn ratio(&self) -> f64 {
        if self.usual > 0.0 { self.recent / self.usual } else { 0.0 }
    }
}

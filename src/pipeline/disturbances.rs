//! Keeps a wild sample of a measured disturbance from the model and from the feed-forward.

use crate::model::vector::usable;

/// A value is wild this many spans outside the span of all before it, once there have been this many.
const WILD_SPANS: f64 = 3.0;
const FIRST_VALUES: u32 = 20;

#[derive(Clone, Copy, Debug)]
pub struct DisturbanceGate {
    span: (f64, f64),
    values: u32,
    /// The wild value that is held back, and for how many ticks it has been.
    held: Option<(f64, u32)>,
}

impl Default for DisturbanceGate {
    fn default() -> Self {
        Self { span: (f64::MAX, f64::MIN), values: 0, held: None }
    }
}

impl DisturbanceGate {
    /// The value, or NaN until a wild one is confirmed: by another like it, or by lasting `patience` ticks, since a
    /// slow topic's last value is repeated. A signal that has never moved is believed at the second tick.
    pub fn pass(&mut self, value: f64, patience: u32) -> f64 {
        if !usable(value) {
            return value;
        }
        let (low, high) = self.span;
        let wild = (low - value).max(value - high) > WILD_SPANS * (high - low) && self.values >= FIRST_VALUES;
        let (first, ticks) = self.held.take().unwrap_or((value, 0));
        if wild && first == value && ticks < if high > low { patience } else { 1 } {
            self.held = Some((value, ticks + 1));
            return f64::NAN;
        }
        (self.span, self.values) = ((low.min(value), high.max(value)), self.values.saturating_add(1));
        value
    }
}

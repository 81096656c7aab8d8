//! What a tick hands to its engine.

use super::supervisor::Regime;
use crate::model::Orders;

/// What one tick has to learn from.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    /// y_k and the inputs at k − 1. NaN is missing.
    pub output: f64,
    pub inputs: [f64; Orders::MAX_INPUTS],
    /// The dither inside the first input, under control.
    pub dither: Option<f64>,
    /// False if the sample may not show the plant's dynamics, as after a trip that left it against a stop.
    pub trusted: bool,
    pub frozen: bool,
}

/// What one tick is to command.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    pub regime: Regime,
    pub reference: f64,
    /// The safe command or the baseline law's, whichever applies where LQG does not.
    pub fallback: f64,
    pub frozen: bool,
}

//! The reference in force: the one last given, or else the initial one.

use super::{InitialReference, Mode, Settings};
use crate::model::vector::usable;

#[derive(Clone, Copy, Debug, Default)]
pub struct Reference {
    given: Option<f64>,
    /// y when control started.
    held: Option<f64>,
}

impl Reference {
    /// Takes a tick's y and reference, either of which may be missing.
    #[inline]
    pub fn next(&mut self, settings: &Settings, output: f64, reference: f64) -> f64 {
        if usable(reference) {
            self.given = Some(reference);
        }
        if !output.is_nan() && (self.held.is_none() || settings.mode == Mode::Observe) {
            self.held = Some(output);
        }
        self.given.unwrap_or(match settings.initial_reference() {
            InitialReference::Value(value) => value,
            InitialReference::Hold => self.held.unwrap_or_default(),
        })
    }

    /// Lets the next y be the one to hold.
    pub fn restart(&mut self) {
        self.held = None;
    }
}

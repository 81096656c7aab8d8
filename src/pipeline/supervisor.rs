//! The state machine that decides which law may act.

use super::{Fallback, Mode, Reason, Settings, State, Status};
use crate::identify::Prediction;

/// The law that makes a command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Safe,
    Baseline,
    /// The baseline law, with the signal that the model is learned from.
    Probing,
    Lqg,
}

/// How far the model may be trusted, in the view of the engine that learns it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    Learning,
    Unqualified(Reason),
    Proven,
    Failed(Reason),
}

#[derive(Clone, Copy, Debug)]
pub struct Supervisor {
    tripped: Option<Reason>,
    /// Missing outputs in a row; ticks in a row out of bounds; whether the last sample was suspect.
    missing: u32,
    outside: u32,
    suspect: bool,
}

impl Default for Supervisor {
    fn default() -> Self {
        Self { tripped: None, missing: u32::MAX, outside: 0, suspect: false }
    }
}

impl Supervisor {
    /// Starts over with what is known of the sensor.
    pub fn restart(&mut self) {
        *self = Self { missing: self.missing, ..Self::default() };
    }

    pub fn trip(&mut self, reason: Reason) {
        self.tripped = Some(reason);
    }

    #[inline]
    pub fn is_tripped(&self) -> bool {
        self.tripped.is_some()
    }

    pub fn lose_sensor(&mut self) {
        self.missing = u32::MAX;
    }

    #[inline]
    pub fn sensor_is_lost(&self, settings: &Settings) -> bool {
        self.missing > settings.missing_limit
    }

    /// Takes in one tick. `output` is NaN if missing.
    #[inline]
    pub fn advance(&mut self, settings: &Settings, output: f64, prediction: &Prediction) {
        if output.is_nan() {
            self.missing = self.missing.saturating_add(1);
            return;
        }
        self.missing = 0;
        if settings.mode == Mode::Control {
            self.check_bounds(settings, output, prediction);
        }
    }

    #[inline]
    fn check_bounds(&mut self, settings: &Settings, output: f64, prediction: &Prediction) {
        let (min, max) = settings.bounds();
        let was_suspect = std::mem::replace(&mut self.suspect, prediction.suspect);
        if (min..=max).contains(&output) {
            self.outside = 0;
            return;
        }
        self.outside = self.outside.saturating_add(1);
        // One sample is excused if it looks like a spike: the first surprise, and further out of
        // bounds than a loop that was merely diverging would have got from where y was expected.
        let margin = (prediction.value - min).min(max - prediction.value);
        let half_width = settings.watchdog.min.zip(settings.watchdog.max).map_or(0.0, |(min, max)| (max - min) / 2.0);
        let excused = prediction.suspect && !was_suspect && self.outside == 1 && margin > half_width / 2.0;
        match self.tripped {
            None if !excused => self.trip(Reason::OutOfBounds),
            Some(_)
                if self.outside > settings.watchdog.patience
                    && self.law(settings, Standing::Learning) == Law::Baseline =>
            {
                self.trip(Reason::BaselineFailed);
            }
            _ => {}
        }
    }

    #[inline]
    pub fn law(&self, settings: &Settings, standing: Standing) -> Law {
        match self.tripped {
            _ if self.sensor_is_lost(settings) => Law::Safe,
            Some(Reason::BaselineFailed | Reason::InternalFault) => Law::Safe,
            Some(_) if settings.watchdog.fallback == Fallback::Safe => Law::Safe,
            Some(_) => Law::Baseline,
            None if standing == Standing::Proven => Law::Lqg,
            None if settings.mode == Mode::Observe => Law::Baseline,
            None => Law::Probing,
        }
    }

    #[inline]
    pub fn status(&self, settings: &Settings, standing: Standing) -> Status {
        let (state, reason) = match (self.tripped, standing) {
            _ if settings.mode == Mode::Observe => (State::Observing, Reason::ObserveMode),
            (Some(reason), _) | (None, Standing::Failed(reason)) => (State::Fallback, reason),
            _ if self.sensor_is_lost(settings) => (State::SensorLost, Reason::NoSamples),
            (None, Standing::Proven) => (State::Engaged, Reason::Qualified),
            (None, Standing::Unqualified(obstacle)) => (State::Unqualified, obstacle),
            (None, Standing::Learning) => (State::WarmingUp, Reason::Learning),
        };
        Status { state, reason }
    }
}

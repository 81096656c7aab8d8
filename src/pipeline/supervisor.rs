//! The state machine that decides which law may act.

use super::{Fallback, Mode, Reason, Settings, State, Status};
use crate::identify::{Doubt, Prediction};

/// A model is reported as unqualified after this many ticks beyond the warm-up.
const OVERDUE: u32 = 800;
/// A slow or sticky plant barely answers a fast dither. While the response is too weak, the dither's signs
/// last each of these numbers of ticks in turn, for `HOLD_PERIOD` ticks each.
const HOLDS: [u32; 5] = [1, 1, 1, 4, 16];
const HOLD_PERIOD: u32 = 100;

/// The law that makes a command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Safe,
    Baseline,
    /// The baseline law with full dither, whose signs last this many ticks.
    Probing(u32),
    Lqg,
}

#[derive(Clone, Copy, Debug)]
pub struct Supervisor {
    /// Excited ticks still owed before LQG may engage.
    owed: u32,
    /// Ticks spent warming up.
    waited: u32,
    /// Those of them in which the response was too weak.
    unanswered: u32,
    /// Ticks since LQG engaged, if it has.
    pub engaged: Option<u32>,
    /// What last stood in the way of engaging.
    obstacle: Reason,
    tripped: Option<Reason>,
    /// Missing outputs in a row; ticks in a row out of bounds; whether the last sample was suspect.
    missing: u32,
    outside: u32,
    suspect: bool,
}

impl Supervisor {
    pub fn new(warm_up: u32) -> Self {
        Self {
            owed: warm_up,
            waited: 0,
            unanswered: 0,
            engaged: None,
            obstacle: Reason::Learning,
            tripped: None,
            missing: u32::MAX,
            outside: 0,
            suspect: false,
        }
    }

    /// Starts over with this much warm-up, and with what is known of the sensor.
    pub fn restart(&mut self, warm_up: u32) {
        *self = Self { missing: self.missing, ..Self::new(warm_up) };
    }

    /// Follows a change of settings. A new mode ends a trip, which then owes a new warm-up.
    pub fn reconfigure(&mut self, old: &Settings, new: &Settings) {
        self.owed = self.owed.min(new.warm_up);
        if self.sensor_is_lost(old) {
            self.lose_sensor();
        }
        if old.mode != new.mode {
            self.restart(if self.is_tripped() { new.warm_up } else { self.owed });
        }
    }

    pub fn trip(&mut self, reason: Reason) {
        (self.tripped, self.engaged) = (Some(reason), None);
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
    #[inline(always)]
    pub fn advance(
        &mut self,
        settings: &Settings,
        output: f64,
        prediction: &Prediction,
        verdict: Reason,
        excited: bool,
    ) {
        if output.is_nan() {
            self.missing = self.missing.saturating_add(1);
            return;
        }
        self.missing = 0;
        if settings.mode == Mode::Control {
            self.check_bounds(settings, output, prediction);
        }
        if self.is_tripped() {
            return;
        }
        if let Some(ticks) = &mut self.engaged {
            *ticks = ticks.saturating_add(1);
            // A passing doubt is no reason to switch laws, but a model that has started over is.
            if verdict == Reason::Undetermined(Doubt::TooFewSamples) {
                self.restart(settings.warm_up);
            }
            return;
        }
        self.owed = self.owed.saturating_sub(u32::from(excited));
        self.waited = self.waited.saturating_add(1);
        if settings.mode == Mode::Control && matches!(verdict, Reason::Undetermined(Doubt::WeakResponse { .. })) {
            self.unanswered = self.unanswered.saturating_add(1);
        }
        if verdict != Reason::Qualified {
            self.obstacle = verdict;
        } else if self.owed == 0 {
            self.engaged = Some(0);
        }
    }

    #[inline(always)]
    fn check_bounds(&mut self, settings: &Settings, output: f64, prediction: &Prediction) {
        let (min, max) = (settings.watchdog.min.unwrap_or(f64::MIN), settings.watchdog.max.unwrap_or(f64::MAX));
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
            Some(_) if self.outside > settings.watchdog.patience && self.law(settings) == Law::Baseline => {
                self.trip(Reason::BaselineFailed);
            }
            _ => {}
        }
    }

    #[inline(always)]
    pub fn law(&self, settings: &Settings) -> Law {
        match self.tripped {
            _ if self.sensor_is_lost(settings) => Law::Safe,
            Some(Reason::BaselineFailed | Reason::InternalFault) => Law::Safe,
            Some(_) if settings.watchdog.fallback == Fallback::Safe => Law::Safe,
            Some(_) => Law::Baseline,
            None if self.engaged.is_some() => Law::Lqg,
            None if settings.mode == Mode::Observe => Law::Baseline,
            None => Law::Probing(HOLDS[(self.unanswered / HOLD_PERIOD) as usize % HOLDS.len()]),
        }
    }

    #[inline]
    pub fn status(&self, settings: &Settings) -> Status {
        let (state, reason) = match self.tripped {
            _ if settings.mode == Mode::Observe => (State::Observing, Reason::ObserveMode),
            Some(reason) => (State::Fallback, reason),
            None if self.sensor_is_lost(settings) => (State::SensorLost, Reason::NoSamples),
            None if self.engaged.is_some() => (State::Engaged, Reason::Qualified),
            None if self.waited > settings.warm_up.saturating_add(OVERDUE) => (State::Unqualified, self.obstacle),
            None => (State::WarmingUp, Reason::Learning),
        };
        Status { state, reason }
    }
}

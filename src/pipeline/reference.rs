//! The reference in force: the last acceptable one, or else the initial one.

use super::{InitialReference, Mode, Settings, angle::turn_near};
use crate::model::{Model, vector::usable};

/// After a trip, y is held at least this share of the span of the bounds inside them.
const INSET: f64 = 0.05;
/// A speed at its bound takes at least this share of the greatest command.
const PULL: f64 = 0.04;

#[derive(Clone, Copy, Debug, Default)]
pub struct Reference {
    given: Option<f64>,
    /// Ticks since it was given.
    age: u32,
    /// y when control started, or when the reference timed out, unless it has yet to be taken anew.
    held: f64,
    is_held: bool,
    /// Whether it was given while the loop was not in charge, and so for when it next is.
    pub is_for_later: bool,
    /// Whether y is held until the next reference, whatever the initial one is.
    pub holds: bool,
    /// What the fallback holds, while the watchdog is tripped.
    pub refuge: Option<f64>,
    /// The latest reference, if it was refused for lying outside the bounds.
    pub refused: Option<f64>,
    pub timed_out: bool,
}

/// Whether y settles under a steady command, and takes a fair one to be kept at a bound. A position may be fitted with a
/// faint pull too.
fn is_speed(settings: &Settings, model: &Model) -> bool {
    let (min, max) = settings.bounds();
    let holding = (min.abs().max(max.abs()) / model.dc_gain(0)).abs();
    !settings.reference.is_pose && model.settling().is_some() && Some(holding / PULL) > settings.half_range()
}

impl Reference {
    /// Whether a reference is missing or lies within the bounds. One that does not is noted.
    #[inline]
    pub fn admits(&mut self, settings: &Settings, reference: f64) -> bool {
        if !usable(reference) {
            return true;
        }
        let (min, max) = settings.bounds();
        let turn = if settings.unwrap_angle { turn_near(reference, 0.0, (min, max)) } else { reference };
        self.refused = Some(reference).filter(|_| !(min..=max).contains(&turn));
        self.refused.is_none()
    }

    /// Takes a tick's y and admitted reference, either of which may be missing.
    #[inline]
    pub fn next(&mut self, settings: &Settings, output: f64, reference: f64, in_charge: bool) -> f64 {
        self.age = self.age.saturating_add(1);
        self.is_for_later &= !in_charge;
        if usable(reference) {
            (self.given, self.age, self.timed_out, self.holds) = (Some(reference), 0, false, false);
            self.is_for_later = !in_charge;
        }
        if self.given.is_some() && settings.reference.timeout.is_some_and(|ticks| self.age > ticks) {
            (self.given, self.is_held, self.timed_out) = (None, false, true);
        }
        if !output.is_nan() && (!self.is_held || settings.mode == Mode::Observe) {
            (self.held, self.is_held) = (output, true);
        }
        self.given.unwrap_or(match settings.initial_reference() {
            InitialReference::Value(value) if !self.holds => value,
            _ => self.held,
        })
    }

    /// What the fallback holds: `reference.initial` if the user gave a number, and otherwise y as it was at the trip.
    /// With no word from the user, a robot's joint whose `model` shows y to be a speed is brought to zero.
    pub fn refuge(&mut self, settings: &Settings, mut output: f64, model: Option<&Model>) -> f64 {
        if let Some(refuge) = self.refuge {
            return refuge;
        }
        match settings.reference.initial {
            Some(InitialReference::Value(value)) if !settings.unwrap_angle => return *self.refuge.insert(value),
            None if model.is_some_and(|model| is_speed(settings, model))
                && (settings.bounds().0..=settings.bounds().1).contains(&0.0) =>
            {
                output = 0.0
            }
            _ => {}
        }
        let (min, max) = settings.bounds();
        let inset = settings.watchdog.min.zip(settings.watchdog.max).map_or(0.0, |(min, max)| INSET * (max - min));
        *self.refuge.insert(output.max(min + inset).min(max - inset))
    }

    /// Ends the holding after a trip.
    pub fn release(&mut self) {
        self.refuge = None;
    }

    /// Lets the next y be the one to hold.
    pub fn restart(&mut self) {
        self.is_held = false;
    }

    /// Goes back to the initial reference, with the next y as the one to hold.
    pub fn forget(&mut self) {
        (self.given, self.is_held) = (None, false);
    }
}

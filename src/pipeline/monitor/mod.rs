//! Whether y answers the command. It does not if the sensor is frozen, or if the drive is off or jammed.
//!
//! Stiction, a coarse encoder and a heavy load look the same for a while, so a suspicion never trips by itself.
//! It is settled by a challenge. The fault monitor keeps the last model that y was seen to obey, since one that goes on
//! learning would come to expect no answer.

mod balance;
mod challenge;
mod reckoning;
mod repeats;
#[cfg(test)]
mod tests;
mod watch;

use super::{Reason, Settings, Tuning};
use crate::model::{Flaws, Model, vector::approach};
pub use repeats::Repeats;
use watch::Watch;
pub use watch::force_range;

/// The mean command is taken at this rate.
const MEAN_RATE: f64 = 0.02;
/// b(1) is lost in its terms below this share of their sizes.
const CANCELLED: f64 = 0.05;

/// The model that a law works with.
#[derive(Clone, Copy, Debug)]
pub struct Nominal<'a> {
    pub model: &'a Model,
    pub flaws: Flaws,
    pub stride: u32,
    /// The share of its range by which the command may jump, for the auxiliary signals' sake.
    pub leeway: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Evidence {
    Nothing,
    /// y has just been seen to obey the command.
    Answers,
    /// It had stopped answering for a while, so that the recent samples do not show the plant.
    Spoilt,
    /// A reading that stood still has proved false.
    Jumped,
    /// It answers, but has withstood most of the command.
    Resists,
    Fault(Reason),
}

/// What is known of the sensor and the actuator, whatever law is in charge.
#[derive(Clone, Debug, Default)]
struct Habits {
    repeats: Repeats,
    /// The least and the greatest y so far.
    seen: Option<(f64, f64)>,
    mean_command: Option<f64>,
    side_push: f64,
    /// The force that stiction has been found to withstand.
    slack: f64,
    /// Whether y has been seen to go the way that it is pushed.
    wired: bool,
}

impl Habits {
    fn see(&mut self, output: f64) {
        let (low, high) = self.seen.unwrap_or((output, output));
        self.seen = Some((low.min(output), high.max(output)));
    }
}

#[derive(Clone, Debug, Default)]
pub struct Monitor {
    habits: Habits,
    watch: Option<Watch>,
}

impl Monitor {
    #[inline]
    pub fn model(&self) -> Option<&Model> {
        self.watch.as_ref().map(|watch| &watch.model)
    }

    pub fn stand_down(&mut self) {
        self.watch = None;
    }

    /// The probing is about to pause, so a reading that it has kept moving may well come to rest.
    pub fn expect_rest(&mut self) {
        self.habits.repeats.excuse_turns();
    }

    /// The model is being learned from this very plant.
    pub fn trust_wiring(&mut self) {
        self.habits.wired = true;
    }

    /// The least move of y that is unmistakable, and the force that stiction may withstand.
    pub fn scales(&self) -> Option<(f64, f64)> {
        self.watch.as_ref().map(|watch| (watch.plain, watch.slack(&self.habits)))
    }

    /// The acceleration that half the command's range gives y. Infinite if that is not known.
    #[inline]
    pub fn acceleration(&self) -> f64 {
        self.watch.as_ref().map_or(f64::INFINITY, |watch| watch.acceleration)
    }

    /// The command that would hold y here, under the load that it had when it last answered.
    pub fn holding(&self, output: f64) -> Option<f64> {
        Some(self.watch.as_ref()?.holding(&self.habits, output)).filter(|command| command.is_finite())
    }

    /// Takes up a model that y is known to obey.
    #[cold]
    pub fn take(&mut self, settings: &Settings, nominal: Nominal) {
        // The monitor divides by b(1). A fit whose slow poles and zeros nearly cancel leaves that to chance.
        let size: f64 = nominal.model.b(0).iter().map(|b| b.abs()).sum();
        if settings.tuning == Tuning::Auto && self.watch.is_some() && nominal.model.b_sum(0).abs() < CANCELLED * size {
            return;
        }
        self.watch.get_or_insert_with(|| Watch::new(nominal, &self.habits)).take(settings, nominal, &self.habits);
    }

    /// Takes y_k, which is NaN if missing, the reference, u_{k−1}, and what other joints add to that.
    #[inline]
    pub fn hear(&mut self, settings: &Settings, output: f64, reference: f64, command: f64, side_push: f64) -> Evidence {
        let habits = &mut self.habits;
        habits.side_push = side_push;
        approach(habits.mean_command.get_or_insert(command), command, MEAN_RATE);
        if !output.is_nan() {
            habits.repeats.add(output);
        }
        if let Some(watch) = &mut self.watch {
            return watch.hear(settings, habits, (output, reference), command);
        }
        if !output.is_nan() {
            habits.see(output);
        }
        // With no model to ask by, only a sensor that never repeats itself can be known to be frozen.
        let frozen = habits.repeats.never_repeats() && habits.repeats.run > watch::longest_leg(settings);
        if frozen { Evidence::Fault(Reason::SensorFrozen) } else { Evidence::Nothing }
    }

    /// Takes what the other joints will add to the coming command, so that a challenge makes up for it with no lag.
    #[inline]
    pub fn foresee(&mut self, side_push: f64) {
        self.habits.side_push = side_push;
    }

    /// Whether y has gone without answering for longer than the model allows.
    #[inline]
    pub fn is_suspicious(&self) -> bool {
        self.watch.as_ref().is_some_and(Watch::is_suspicious)
    }

    /// Whether the reading has come to rest at the reference, or in stiction on the nearest count. To push on would
    /// build up a force that cannot be told from friction, and that a frozen sensor would never stop.
    #[inline]
    pub fn is_content(&self, reference: f64) -> bool {
        self.watch.as_ref().is_some_and(|watch| watch.is_content(&self.habits, reference))
    }

    #[inline]
    pub fn is_stale(&self) -> bool {
        self.habits.repeats.is_stale()
    }

    /// The command that takes the place of the one that the law has `wanted`, while a suspicion is being settled.
    #[inline]
    pub fn command(&self, settings: &Settings, wanted: f64) -> Option<f64> {
        self.watch.as_ref()?.command(settings, &self.habits, wanted)
    }

    #[inline]
    pub fn overrules(&self, settings: &Settings) -> bool {
        self.command(settings, f64::NAN).is_some()
    }
}

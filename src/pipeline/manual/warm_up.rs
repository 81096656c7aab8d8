//! Whether a recursively learned model has earned control.

use crate::identify::Doubt;
use crate::pipeline::supervisor::Standing;
use crate::pipeline::{Mode, Reason, Settings};

/// A model is reported as unqualified after this many ticks beyond the warm-up.
const OVERDUE: u32 = 800;
/// A slow or sticky plant barely answers a fast dither. While the response is too weak, the dither's signs
/// last each of these numbers of ticks in turn, for `HOLD_PERIOD` ticks each.
const HOLDS: [u32; 5] = [1, 1, 1, 4, 16];
const HOLD_PERIOD: u32 = 100;

#[derive(Clone, Copy, Debug)]
pub struct WarmUp {
    /// Excited ticks still owed before LQG may engage.
    pub owed: u32,
    /// Ticks spent warming up.
    waited: u32,
    /// Those of them in which the response was too weak.
    unanswered: u32,
    /// Ticks since LQG engaged, if it has.
    pub engaged: Option<u32>,
    /// What last stood in the way of engaging.
    obstacle: Reason,
}

impl WarmUp {
    pub fn new(owed: u32) -> Self {
        Self { owed, waited: 0, unanswered: 0, engaged: None, obstacle: Reason::Learning }
    }

    /// Takes in one tick.
    #[inline]
    pub fn advance(&mut self, settings: &Settings, verdict: Reason, excited: bool) {
        if let Some(ticks) = &mut self.engaged {
            *ticks = ticks.saturating_add(1);
            // A passing doubt is no reason to switch laws, but a model that has started over is.
            if verdict == Reason::Undetermined(Doubt::TooFewSamples) {
                *self = Self::new(settings.warm_up);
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

    /// Ticks for which each sign of the dither lasts.
    pub fn hold(&self) -> u32 {
        HOLDS[(self.unanswered / HOLD_PERIOD) as usize % HOLDS.len()]
    }

    #[inline]
    pub fn standing(&self, settings: &Settings) -> Standing {
        match self.engaged {
            Some(_) => Standing::Proven,
            None if self.waited > settings.warm_up.saturating_add(OVERDUE) => Standing::Unqualified(self.obstacle),
            None => Standing::Learning,
        }
    }
}

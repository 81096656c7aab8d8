//! A command that y does not show: when the drive is doubted, and what its challenge proves.

use super::{Evidence, Habits, Inquiry, MOST_SLACK, PINNED, PLAIN_NOISE, Watch, force_range, is_servo};
use crate::control::Reach;
use crate::pipeline::monitor::balance::Agreement;
use crate::pipeline::{Reason, Settings, Tuning};

/// The command is winding up if y does not show this share of the push.
const WOUND_UP: f64 = 0.8;
/// y goes the wrong way if it lacks this multiple of the greatest push. Only a load that no command could hold does that.
const CONTRARY: f64 = 1.3;
/// Short of a limit, it may do so for this many times as long as an answer takes.
const LONGEST_WINDING: usize = 3;
/// A challenge is unanswered if what y shows has less than these shares of the command: along with it, and in all.
const NO_GAIN: f64 = 0.1;
const NO_MOTION: f64 = 0.3;
/// A faint answer counts if it has this correlation with the command.
const CLEAR: f64 = 0.7;

impl Watch {
    /// Whether y withstands the whole command and gets nowhere. A fit would take an obstacle for a weak plant.
    fn is_hindered(&self, settings: &Settings) -> bool {
        let is_stuck = self.progress - self.followed < self.plain;
        matches!(self.inquiry, Inquiry::Overloaded) && is_stuck && settings.tuning == Tuning::Auto
    }

    /// Whether a push that y has withstood is about to take it past its speed limit. The estimator has taken that push
    /// for a load, and would be too slow to drop it.
    #[inline]
    pub(super) fn breaks_free(&self, settings: &Settings) -> bool {
        let is_watched = self.wound_up.1 > 0 && settings.tuning == Tuning::Auto && !is_servo(settings);
        let Some(limit) = settings.watchdog.max_speed.filter(|_| is_watched) else { return false };
        let way = self.wound_up.0 * self.model.b_sum(0).signum();
        let [speed, before] =
            [0, 1].map(|ago| way * (self.balance.outputs.ago(ago) - self.balance.outputs.ago(ago + 1)));
        let gained = Some(speed - before).filter(|&gained| gained > PLAIN_NOISE * self.model.noise_variance.sqrt());
        let coming = speed + gained.unwrap_or(0.0) * (self.model.orders.delay + 1) as f64;
        coming > limit * settings.tune.sample_time * f64::from(self.averager.stride)
    }

    /// Ends a challenge by what y has shown of it.
    pub(super) fn settle_drive(&mut self, settings: &Settings, found: Agreement) -> Evidence {
        if found.both.abs() < NO_GAIN * found.given && found.shown < NO_MOTION.powi(2) * found.given {
            return Evidence::Fault(Reason::Unresponsive);
        }
        // It may have been the start of the fault that showed, so an unclear answer is asked for again.
        let clear = found.both > NO_MOTION * found.given || found.both > CLEAR * (found.shown * found.given).sqrt();
        self.inquiry = if clear { Inquiry::Overloaded } else { Inquiry::None };
        if self.is_hindered(settings) { Evidence::Spoilt } else { Evidence::Nothing }
    }

    /// Counts the samples in which the command pushes against an error and y shows nothing of it, and doubts the drive
    /// once that has lasted.
    #[inline]
    pub(super) fn follow_drive(
        &mut self,
        settings: &Settings,
        habits: &mut Habits,
        (low, high): Reach,
        error: f64,
    ) -> Evidence {
        let (range, [shown, given]) = (high - low, self.balance.sides());
        let (push, lacking) = (given - self.load, given - shown - self.load);
        let (limit, own) = (if push > 0.0 { high } else { low }, given - habits.side_push);
        let pinned = (self.flaws.past_dead_zone(limit) - own).abs() < PINNED * range;
        let most = if pinned { push.abs().max(PINNED * range) } else { range / 2.0 };
        let is_unproven = !habits.wired && settings.tuning == Tuning::Auto;
        let has_fled = self.progress < -self.plain / 2.0;
        if is_unproven && has_fled && lacking.abs() > CONTRARY * most && shown * push < 0.0 {
            return Evidence::Fault(Reason::Miswired);
        }
        // A servo that stays behind is pushing, whatever stops it. To back off asks all that a challenge would.
        if is_servo(settings) && error > self.plain && self.still == 0 {
            let gap = lacking.abs() / force_range(settings);
            if gap < PINNED || self.progress - self.followed > self.plain / 2.0 {
                self.followed = self.progress;
            } else if gap > MOST_SLACK {
                return Evidence::Resists;
            }
        }
        // A drive that is off shows as the safe command, and a brake as the load.
        let least = push.abs().min((given - settings.command.safe).abs());
        let winding = error > self.plain / 2.0
            && least > PINNED * range + self.slack(habits)
            && lacking * push.signum() > WOUND_UP * least;
        if !winding {
            let spoilt = self.is_suspicious() || self.is_hindered(settings);
            (self.winding, self.inquiry) = (0, Inquiry::None);
            self.followed = if is_servo(settings) { self.followed } else { self.progress };
            let answers = self.age > self.wait() && self.still == 0 && self.balance.shows_answer(range);
            habits.wired |= answers;
            return if spoilt {
                Evidence::Spoilt
            } else if answers {
                Evidence::Answers
            } else {
                Evidence::Nothing
            };
        }
        (self.winding, self.wound_up) = (self.winding + 1, (push.signum(), self.wait()));
        if pinned && matches!(self.inquiry, Inquiry::Overloaded) {
            return Evidence::Resists;
        }
        if self.is_suspicious() && (pinned || self.winding > LONGEST_WINDING * self.wait()) {
            let challenge = self.challenge(settings, if pinned { limit } else { own }, self.leg, 1.0);
            self.inquiry = Inquiry::Drive(challenge, push.signum());
        }
        Evidence::Nothing
    }
}

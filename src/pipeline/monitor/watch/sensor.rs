//! A reading that stands still: when it is doubted, and what it proves to have been.

use super::{Evidence, Habits, Inquiry, MOST_SLACK, PINNED, SHORTEST_LEG, Watch, force_range, is_servo, scale};
use crate::control::Reach;
use crate::pipeline::monitor::reckoning::Reckoning;
use crate::pipeline::{Settings, Tuning};

/// A reading has stirred once it has made this share of such a move.
const STIRRED: f64 = 0.2;
/// It is doubted once it has missed this many, or once a hard push should have y moving at the first share of its speed limit and have
/// gained the second.
const ASTRAY: f64 = 4.0;
const RACING: (f64, f64) = (0.6, 0.3);
const LONGEST_SPIKE: u32 = 2;
/// Slack that has proved too small grows to this many times the force that was withstood, and at most the second.
const SLACK_GROWTH: (f64, f64) = (1.3, 5.0);
/// A push below this share of the range is none.
const LEAST_SLACK: f64 = 0.002;

impl Watch {
    /// Reckons where y is while the reading stands still, and doubts the sensor if that is plainly elsewhere.
    #[inline]
    pub(super) fn follow_sensor(&mut self, settings: &Settings, habits: &Habits, force: f64, content: bool) {
        let (repeats, stride, doubted) =
            (&habits.repeats, self.averager.stride, matches!(self.inquiry, Inquiry::Sensor { .. }));
        if repeats.run < stride && !doubted {
            self.still = 0;
            return;
        }
        let (range, slack) =
            (2.0 * settings.half_range().unwrap_or(0.0), if repeats.is_noisy() { 0.0 } else { self.slack(habits) });
        if self.still == 0 || (content && !doubted) {
            let Self { model, balance, .. } = self;
            // Only a servo's steady gain is sure enough to go by.
            let holding = if is_servo(settings) {
                balance.load + model.steady_input(balance.outputs.ago(0))
            } else {
                balance.holding
            };
            let holding = settings.limited(holding - habits.side_push) + habits.side_push;
            self.reckoning.start(model, balance, holding, self.plain / 2.0, slack);
        }
        self.still += 1;
        // Once the plant is taken to be moving, it has only the friction to overcome.
        let before = self.reckoning.offset();
        let offset = self.reckoning.advance(&self.model, force, if doubted { self.friction(habits) } else { slack });
        let Reckoning { holding, excursion, first_speed, left_out, .. } = self.reckoning;
        let pushed = excursion > slack.max(LEAST_SLACK * range);
        let overdue = repeats.run > 2 * (repeats.usual_run().min(settings.missing_limit) + stride);
        let hushed = repeats.is_noisy() && repeats.run > settings.missing_limit;
        let period = settings.tune.sample_time * f64::from(stride);
        let (speed, at_first) = (((offset - before).abs() + left_out) / period, first_speed / period);
        let races =
            settings.watchdog.max_speed.is_some_and(|most| speed > (RACING.0 * most).max(at_first + RACING.1 * most));
        if !doubted
            && (hushed
                || (pushed
                    && overdue
                    && ((races && excursion > 2.0 * PINNED * range) || offset.abs() > ASTRAY * self.plain)))
        {
            // What withstands a command at its limit is no friction, however much of that the other joints take.
            let (limits, width) = (&settings.command, self.flaws.dead_zone.unwrap_or(0.0));
            let is_pinned = [limits.min, limits.max].contains(&Some(self.actuator)) && self.actuator != limits.safe;
            let is_blocked = is_pinned && settings.tuning == Tuning::Auto;
            let withstood = (!repeats.is_noisy()).then_some(if is_blocked { range } else { excursion });
            let centre = holding + holding.clamp(-width, width);
            // A plant that lags goes on moving after a leg has ended.
            let mut legs =
                std::iter::successors(Some(SHORTEST_LEG), |leg| Some(leg + leg / 3)).take_while(|&leg| leg < self.leg);
            let leg =
                legs.find(|&leg| self.trial(settings, leg).any(|moved| moved > 2.0 * self.plain)).unwrap_or(self.leg);
            // With nothing withstood, automatic tuning starts from the least pulses that would move y unmistakably.
            let tried = withstood.map(|force| force / range).unwrap_or_else(|| match settings.tuning {
                Tuning::Auto => scale(settings) * self.plain / self.trial(settings, leg).fold(0.0, f64::max) / 2.0,
                Tuning::Manual => 1.0,
            });
            let challenge = self.challenge(settings, centre, leg, tried);
            self.undoing = Some((self.reckoning.impulse, self.still + self.wait()));
            (self.inquiry, self.winding) = (Inquiry::Sensor { challenge, reading: repeats.latest, withstood }, 0);
        }
    }

    /// Ends the doubt in a sensor that stirs, which was either frozen until now, blocked or merely stuck.
    pub(super) fn settle_sensor(
        &mut self,
        settings: &Settings,
        habits: &mut Habits,
        output: f64,
        (low, high): Reach,
    ) -> Evidence {
        let Inquiry::Sensor { challenge, reading, withstood } = self.inquiry else { return Evidence::Nothing };
        let moved = (output - reading).abs();
        self.jumps = if moved > self.plain { self.jumps + 1 } else { 0 };
        if !(moved > STIRRED * self.plain || habits.repeats.is_lively()) || (1..=LONGEST_SPIKE).contains(&self.jumps) {
            return Evidence::Nothing;
        }
        let lasted = std::mem::take(&mut self.still) > self.wait();
        (self.inquiry, self.jumps) = (Inquiry::None, 0);
        let Some(withstood) = withstood.filter(|_| moved < self.plain) else { return Evidence::Jumped };
        if withstood > MOST_SLACK * force_range(settings) && settings.tuning == Tuning::Auto {
            return Evidence::Resists;
        }
        // A short run may have been a delay that the model lacks. A brake that is let off ends a challenge too.
        let slack =
            (challenge.unanswered() * (high - low)).clamp(SLACK_GROWTH.0 * withstood, SLACK_GROWTH.1 * withstood);
        habits.slack = habits.slack.max(if lasted { slack.min(MOST_SLACK * (high - low)) } else { 0.0 });
        Evidence::Nothing
    }
}

//! The PD law that holds an arm's joint wherever no LQG law does: in the survey, after a trip, and behind a slew limit.

use super::{effort, max_speed, push};
use crate::model::vector::approach;
use crate::pipeline::{Pipeline, Settings};

/// Its natural frequency in radians a second, the most that this may be in a tick, and its damping.
const FREQUENCY: (f64, f64) = (20.0, 0.1);
const DAMPING: f64 = 0.8;
/// It uses this share of the effort, and counts on this share of the slew limit.
const EFFORT: f64 = 0.5;
/// In a survey it makes up for lost ground at this share of the speed limit.
const CATCH_UP: f64 = 0.08;
/// A joint is stuck below this share of its goal's speed, and follows within the second.
const STUCK: (f64, f64) = (0.2, 0.5);
/// The push that frees it grows e-fold in this many seconds, and fades in the second once it slides.
const BREAKAWAY: (f64, f64) = (0.15, 0.3);
/// A joint runs away if it passes this share of its speed limit, and has gained speed against its torque for these seconds.
const RUNAWAY: (f64, f64) = (0.5, 0.02);
/// It must gain this many times faster than at first. Against an unknown load, more torque would make it gain slower.
const QUICKENING: f64 = 1.2;
/// One that has followed for this many seconds needs no more push, and is not heard if its reading stands for the second.
const PROVEN: (f64, f64) = (1.0, 0.7);

#[derive(Clone, Copy, Debug, Default)]
pub struct Hold {
    /// The push that has had to stand in for friction.
    pub breakaway: f64,
    /// The seconds for which the joint has kept to its goal's speed.
    pub followed: f64,
    /// The acceleration that the last torques should have given.
    pub applied: f64,
    /// The last speed, and the seconds for which it has grown against that.
    speed: f64,
    fled: f64,
    /// The rate of that growth: the greatest at first, and the latest.
    growth: [f64; 2],
}

impl Hold {
    /// The acceleration that brings a joint with this inertia to its goal's position and speed.
    pub fn feedback(&mut self, joint: &Pipeline, inertia: f64, [now, goal]: [[f64; 2]; 2], sways: bool) -> f64 {
        let (settings, jerk) = (&joint.settings, EFFORT * joint.max_jerk);
        let ([position, speed], pace, period) = (now, goal[1], settings.tune.sample_time);
        let frequency = FREQUENCY.0.min(FREQUENCY.1 / period);
        let within = |value: f64, most: f64| value.max(-most).min(most);
        let closing = frequency / (2.0 * DAMPING) * (goal[0] - position);
        let is_catching_up = sways && closing * (speed - pace) > 0.0;
        let closing = within(closing, max_speed(settings) * if is_catching_up { CATCH_UP } else { RUNAWAY.0 });
        // At a jerk j, a speed of ∛(jd²) can be lost within a distance d, and an acceleration of √(2jv) within a speed v.
        let lacking = within(closing, (jerk * (goal[0] - position).powi(2)).cbrt()) + pace - speed;
        let hardest = (EFFORT * effort(settings) / inertia).min((2.0 * jerk * lacking.abs()).sqrt());
        let feedback = within(2.0 * DAMPING * frequency * lacking, hardest);

        let before = std::mem::replace(&mut self.speed, speed.abs());
        let flees = self.speed > before.max(pace.abs() + CATCH_UP * max_speed(settings)) && self.applied * speed < 0.0;
        self.fled = if flees { self.fled + period } else { 0.0 };
        approach(&mut self.growth[1], (self.speed - before) / period, period / (period + RUNAWAY.1 / 2.0));
        self.growth[0] =
            if self.fled > RUNAWAY.1 { self.growth[0] } else { self.growth[1].max(f64::from(flees) * self.growth[0]) };
        self.followed += period * f64::from((speed - pace).abs() < STUCK.1 * pace.abs());

        // Until a rotor is known the law is far too soft for its friction, so a push grows until the joint moves.
        let change = match self.speed < STUCK.0 * pace.abs() && self.followed < PROVEN.0 {
            true => (self.breakaway + inertia * feedback.abs()) / BREAKAWAY.0,
            false => -self.breakaway / BREAKAWAY.1,
        };
        let has_lunged = self.speed > pace.abs() + CATCH_UP * max_speed(settings);
        self.breakaway =
            if sways && !has_lunged { (self.breakaway + change * period).max(0.0).min(push(settings)) } else { 0.0 };
        feedback
    }

    /// Whether the joint moves as a miswired one does.
    pub fn has_run_away(&self, settings: &Settings) -> bool {
        self.speed > RUNAWAY.0 * max_speed(settings)
            && self.fled > RUNAWAY.1
            && self.growth[1] > QUICKENING * self.growth[0]
    }

    /// Whether a reading that has stood still in a sway for these seconds is frozen.
    pub fn has_frozen(&self, seconds: f64) -> bool {
        self.followed > PROVEN.0 && seconds > PROVEN.1
    }
}

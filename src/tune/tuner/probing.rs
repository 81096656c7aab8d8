//! The tuner while it probes: a plant that strays is caught, and one that is slow is sampled less often.

use super::{EVENT_NOISE, Phase, Tuner};
use crate::tune::probe::{Heard, News, Probe};
use crate::tune::sampler::Averager;

/// While probing, y is astray beyond this share of its room, or of the way to a bound; probing pauses beyond the third.
pub const ASTRAY_ROOM: f64 = 0.15;
pub const ASTRAY_CLEARANCE: f64 = 0.4;
const PAUSE_CLEARANCE: f64 = 0.6;
/// A survey that has given no sound plan this many samples after its end is given up.
const LONGEST_SURVEY: i64 = 2000;

impl Tuner {
    /// Whether y has gone these shares of the way to a bound, or of its room.
    pub(super) fn is_astray(&self, probe: &Probe, clearance: f64, room: f64) -> bool {
        let (mandate, goal) = (&self.mandate, self.activity.reference.filter(|_| self.mandate.has_baseline));
        let goal = goal.unwrap_or(probe.home);
        let from = self.output.clamp(probe.home.min(goal), probe.home.max(goal));
        let limit = (room * mandate.room(probe.home).unwrap_or(f64::INFINITY))
            .min(clearance * mandate.clearance(from, self.output));
        (self.output - from).abs() > limit.max(EVENT_NOISE * self.heard.noise.unwrap_or(0.0))
    }

    /// What moves the baseline law's command far enough from the limits to leave room for probing.
    pub(super) fn centring(&self) -> f64 {
        let Phase::Probing { probe, .. } = &self.phase else { return 0.0 };
        let ((low, high), size) = (self.mandate.reach(), self.decision.1.abs().min(probe.amplitude(&self.mandate)));
        self.mandate.rest.max(low + size).min(high - size) - self.mandate.rest
    }

    pub(super) fn probe(&mut self, reference: f64, frozen: bool) -> (f64, f64) {
        let Phase::Probing { mut probe, mut caught } = std::mem::replace(&mut self.phase, Phase::Watching) else {
            return (f64::NAN, 0.0);
        };
        let (mandate, output) = (&self.mandate, self.output);
        let was_caught = caught.is_some();
        let can_hold = self.pilot.as_ref().is_some_and(|pilot| pilot.design().is_some());
        let unbounded = mandate.room(probe.home).is_none() && !mandate.has_baseline && self.heard.sound;
        let (low, high) = mandate.reach();
        let one_sided = (mandate.rest - low).min(high - mandate.rest) < probe.amplitude(mandate) / 2.0;
        if caught.is_none() && can_hold && (unbounded || self.is_astray(&probe, ASTRAY_CLEARANCE, ASTRAY_ROOM)) {
            // A command that can only push one way cannot probe about the place where it rests.
            caught = Some(if one_sided {
                output
            } else if mandate.has_baseline {
                reference
            } else {
                probe.home
            });
        }

        if let Some(goal) = caught.filter(|_| !was_caught) {
            probe.give_way(goal);
        }

        if probe.is_between_triplets() && !frozen {
            // A plan counts only if it has seen nearly all of the survey.
            let surveyed = probe.survey.is_some_and(|left| left <= 0);
            if surveyed && self.heard.sound {
                self.phase = Phase::Engaged;
                self.change_caution(false);
                self.schedule.want();
                return self.control(reference, frozen);
            }
            match probe.next_triplet(mandate, &self.history, self.heard, self.averager.stride, output) {
                News::Slow => {
                    probe.answer_slow(caught.is_none());
                    if caught.is_none() {
                        self.coarsen();
                    }
                }
                news if news == News::Silent || probe.survey.is_some_and(|left| left < -LONGEST_SURVEY) => {
                    self.phase = Phase::GivenUp { caught };
                    return (caught.and_then(|goal| self.steer(goal)).unwrap_or(f64::NAN), 0.0);
                }
                _ if caught.is_some() && self.is_astray(&probe, ASTRAY_CLEARANCE, ASTRAY_ROOM) => probe.rest(),
                _ => {}
            }
            let given = self.mandate.max_step.map(|step| step * f64::from(self.averager.stride));
            let max_step = given.into_iter().chain(self.heard.rate_limit).fold(f64::INFINITY, f64::min);
            probe.fit_within(&self.mandate, max_step, caught.is_some());
        }
        let push = if frozen { 0.0 } else { probe.push(&self.mandate, output) };
        let paused = (caught.is_some() || one_sided) && self.is_astray(&probe, PAUSE_CLEARANCE, f64::INFINITY);
        self.phase = Phase::Probing { probe, caught };
        (caught.and_then(|goal| self.steer(goal)).unwrap_or(f64::NAN), if paused { 0.0 } else { push })
    }

    /// Goes on with half as many samples.
    fn coarsen(&mut self) {
        self.history.coarsen();
        self.averager = Averager::new(2 * self.averager.stride);
        self.heard = Heard {
            noise: self.heard.noise,
            telling_hold: self.heard.telling_hold.map(|hold| hold / 2.0),
            ..Heard::default()
        };
        let pilot = self.pilot.take();
        self.retire(pilot.map(|pilot| pilot.plan));
        self.schedule.disown();
        self.schedule.want();
    }
}

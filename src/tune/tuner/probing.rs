//! The tuner while it probes: a plant that strays is caught, and one that is slow is sampled less often.

use super::{EVENT_NOISE, Phase, Tuner};
use crate::identify::batch::DELAYS_IN_RECORD;
use crate::tune::pilot::Pilot;
use crate::tune::probe::{Heard, News, Probe};
use crate::tune::sampler::Averager;

/// While probing, y is astray beyond this share of its room, or of the way to a bound; probing pauses beyond the third.
pub const ASTRAY_ROOM: f64 = 0.15;
pub const ASTRAY_CLEARANCE: f64 = 0.4;
const PAUSE_CLEARANCE: f64 = 0.6;
/// A silence is long from this many samples on, and a model misfits if its errors are this share of the answer wanted.
const LONG_SILENCE: usize = 20;
const MISFIT: f64 = 0.02;
/// Whatever the model, y is caught at this share of the way to a bound.
const LAST_CLEARANCE: f64 = 0.8;
/// A survey that has given no sound plan this many samples after its end is given up.
const LONGEST_SURVEY: i64 = 2000;
/// A coupled joint goes on for this many more warm-ups, in the hope of a law for its group.
const OVERTIME: i64 = 2;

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

    /// Whether the model takes a plant that rings for a mass, or misfits one whose long silence may be a delay that
    /// the record is too short to show.
    fn has_wrong_kind(&self, probe: &Probe) -> bool {
        let Some(Pilot { plan, .. }) = &self.pilot else { return true };
        let estimate = &plan.fit.estimate;
        let misfits = estimate.model.noise_variance.sqrt() > plan.noise.max(MISFIT * probe.target(&self.mandate));
        let hidden = probe.silence > LONG_SILENCE && (estimate.samples as usize) < DELAYS_IN_RECORD * probe.silence;
        (misfits && hidden) || (probe.is_ringing() && estimate.doubt.is_some())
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
        // A law made for the wrong kind of plant is the last resort. Until then the plant may come back by itself.
        let premature = self.has_wrong_kind(&probe) && !self.is_astray(&probe, LAST_CLEARANCE, f64::INFINITY);
        let can_hold = !premature && self.pilot.as_ref().is_some_and(|pilot| pilot.design().is_some());
        let unbounded = mandate.room(probe.home).is_none() && !mandate.has_baseline && self.heard.sound;
        let one_sided = probe.is_one_sided(mandate);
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

        let frozen = frozen || (self.awaits_company && probe.is_between_triplets());
        if probe.is_between_triplets() && !frozen {
            // A plan counts only if it has seen nearly all of the survey.
            let overtime =
                if self.is_coupled { OVERTIME * i64::from(mandate.warm_up / self.averager.stride) } else { 0 };
            let surveyed = probe.survey.is_some_and(|left| left <= -overtime);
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
                _ if (caught.is_some() || premature) && self.is_astray(&probe, ASTRAY_CLEARANCE, ASTRAY_ROOM) => {
                    probe.rest()
                }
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

    /// Carries on probing beside a group's law, and gives this sample's addition to the command.
    pub(super) fn probe_in_company(&mut self, frozen: bool) -> f64 {
        let (Phase::Probing { probe, .. }, Some(escort)) = (&self.phase, self.escort) else { return 0.0 };
        let (mut probe, stride) = (probe.clone(), self.averager.stride);
        if probe.is_between_triplets() && !frozen {
            if probe.survey.is_some_and(|left| left <= 0 && (escort.proven || left < -LONGEST_SURVEY)) {
                self.phase = if escort.proven { Phase::Engaged } else { Phase::GivenUp { caught: None } };
                return 0.0;
            }
            // y is wherever the reference has taken it.
            probe.home = self.activity.reference.unwrap_or(probe.home);
            let heard = Heard {
                telling_hold: Some(escort.telling_hold / f64::from(stride)),
                sound: !escort.needs_more,
                ..self.heard
            };
            let heard = Heard { noise: heard.noise.or(Some(0.0)), ..heard };
            if probe.next_triplet(&self.mandate, &self.history, heard, stride, self.output) == News::Slow {
                probe.answer_slow(false);
            }
            probe.fit_within(
                &self.mandate,
                self.mandate.max_step.map_or(f64::INFINITY, |step| step * f64::from(stride)),
                true,
            );
        }
        let push = if frozen { 0.0 } else { probe.push(&self.mandate, self.output) };
        let paused = self.is_astray(&probe, LAST_CLEARANCE, f64::INFINITY);
        self.phase = Phase::Probing { probe, caught: None };
        if paused { 0.0 } else { push }
    }

    /// Starts over with a sample for each of the sensor's readings, if those prove to be slower than the ticks.
    pub(super) fn follow_sensor(&mut self, output: f64) {
        let Some(period) = self.cadence.next(output).filter(|&period| period > self.averager.stride) else { return };
        match &mut self.phase {
            _ if self.escort.is_some() => return,
            Phase::Probing { probe, caught: None } => {
                probe.slow_down(f64::from(period) / f64::from(self.averager.stride))
            }
            Phase::Watching if self.pilot.is_none() => {}
            _ => return,
        }
        self.history.forget(usize::MAX);
        self.resample(period, Heard::default());
    }

    /// Goes on with half as many samples.
    fn coarsen(&mut self) {
        self.history.coarsen();
        let telling_hold = self.heard.telling_hold.map(|hold| hold / 2.0);
        self.resample(2 * self.averager.stride, Heard { noise: self.heard.noise, telling_hold, ..Heard::default() });
    }

    fn resample(&mut self, stride: u32, heard: Heard) {
        (self.averager, self.heard) = (Averager::new(stride), heard);
        let pilot = self.pilot.take();
        self.retire(pilot.map(|pilot| pilot.plan));
        self.schedule.disown();
        self.schedule.want();
    }
}

//! Groups while they are learned: their triplets and their step test. A plant that is slow is sampled less often.

use super::Tuner;
use super::catching::{ASTRAY, NEAR_BOUND};
use crate::auto::group::Phase;
use crate::auto::probe::{GENTLE_SIZE, Probe, SPEED_SHARE, Verdict};
use crate::auto::ramp::Ramp;
use crate::plan::{Duty, Members, RAMP, Vague};
use std::f64::consts::PI;

/// A survey that has given no sound plan this many samples after its end is given up.
const LONGEST_SURVEY: i64 = 2000;
/// A coupled joint goes on for this many more surveys, in the hope of a law for its group.
const OVERTIME: usize = 2;
/// A step test's ramps may take this share of any command's range, and the way to its centre this many ramps' time.
const TOGETHER: f64 = 0.3;
const SLOWEST_APPROACH: f64 = 8.0;

impl Tuner {
    pub(super) fn start_probing(&mut self, slot: usize) {
        let members = self.groups[slot].members;
        self.outputs(members).for_each(|output| self.channels[output].home = self.channels[output].output);
        // A robot's joint may fall without the law that has held it since the trip.
        let veteran = self.groups[slot].controller.as_ref().is_some_and(|own| own.is_veteran);
        let holds = veteran && self.channels.len() > 1;
        for index in members.iter() {
            let (joint, home) = (&mut self.joints[index], self.channels[index].output);
            let own = &self.specifications[index];
            let rest = joint.demand.holding.unwrap_or(own.rest);
            (joint.probe, joint.first_home) = (Probe::new(home, rest, own), joint.first_home.or(Some((home, rest))));
            (joint.step_test, joint.pinned) = Default::default();
            (joint.held, joint.approach, joint.resting) = (holds.then_some(home), Ramp::default(), false);
        }
        self.groups[slot].phase = Phase::Probing;
        self.groups[slot].activity.settling *= usize::from(holds);
        self.groups[slot].controller.iter_mut().for_each(|controller| controller.take_up(Duty::Soft));
    }

    /// Whether joints that are being learned need a new plan, this many `samples` after the last was asked for.
    pub(super) fn needs_plan(&self, company: Members, samples: usize, usable: usize) -> bool {
        let is_hurried = |joint: usize| {
            let share = if self.joints[joint].held.is_some() { 1.0 } else { 0.5 };
            matches!(self.group(joint).phase, Phase::Probing)
                && self.any_astray(Members::from_iter([joint]), (share * ASTRAY.0, share * ASTRAY.1))
        };
        let waits = company.iter().all(|joint| self.joints[joint].resting) && self.is_behind(company.first(), usable);
        waits || samples > usable / if company.iter().any(is_hurried) { 16 } else { 4 }
    }

    /// Whether the last plan for a joint lacks too much of its survey, or of its step test.
    pub(super) fn is_behind(&self, joint: usize, usable: usize) -> bool {
        let samples = self.joints[joint].heard.samples;
        let tested = matches!(self.group(joint).phase, Phase::StepTest) && self.vague(joint).is_some();
        let usable = usable.saturating_sub(self.joints[joint].step_test.rested);
        !self.specifications[joint].is_informed_by(samples, self.stride(joint)) || (tested && 5 * samples < 4 * usable)
    }

    /// What moves the baseline law's command far enough from the limits to leave room for probing.
    pub(super) fn centring(&self, joint: usize) -> f64 {
        let (own, Self { joints, .. }) = (&self.specifications[joint], self);
        let ((low, high), size) = (own.reach(), joints[joint].decision.1.abs().min(joints[joint].probe.amplitude(own)));
        let rest = joints[joint].demand.holding.unwrap_or(own.rest);
        if self.group(joint).is_learning() { rest.max(low + size).min(high - size) - rest } else { 0.0 }
    }

    /// Whether a joint's probing has told all that is needed, or all that can be judged for now.
    fn has_told(&self, index: usize) -> bool {
        let (joint, own, stride) = (&self.joints[index], &self.specifications[index], self.stride(index));
        let apart = self.controller(index).is_some_and(|(own, _)| own.plan.coupled != own.plan.system.members);
        let overtime = if apart { OVERTIME * own.survey(stride) } else { 0 };
        let has_lasted = |extra: usize| joint.probe.survey.is_some_and(|left| left <= -(extra as i64));
        joint.probe.is_between_triplets()
            && if self.is_behind(index, 0) { has_lasted(0) } else { joint.heard.sound && has_lasted(overtime) }
    }

    fn vague(&self, joint: usize) -> Option<Vague> {
        self.controller(joint)?.0.plan.vague
    }

    /// Moves all the joints that are learned together on to the step test or to control, once each is ready for that.
    pub(super) fn conclude_learning(&mut self) {
        for slot in self.slots() {
            if !(self.groups[slot].is_learning() && self.groups[slot].sampled) || self.company(slot).first() != slot {
                continue;
            }
            let company = self.company(slot);
            let is_due = |joint: usize| self.vague(joint).is_some() && !self.joints[joint].step_test.is_over();
            let (stepping, usable) = (company.iter().any(is_due), self.usable(company));
            for joint in company.iter() {
                let tested = matches!(self.group(joint).phase, Phase::StepTest);
                self.joints[joint].resting =
                    if tested { !stepping && !self.joints[joint].step_test.is_away() } else { self.has_told(joint) };
            }
            let is_ready = |index: usize| {
                let joint = &self.joints[index];
                joint.resting
                    && !joint.demand.frozen
                    && !self.is_behind(index, usable)
                    && self.group(index).sound().is_some()
            };
            if !company.iter().all(is_ready) {
                continue;
            }
            for index in company.iter() {
                let far = self.gentle_step(index);
                let (joint, own) = (&mut self.joints[index], &self.specifications[index]);
                let is_free = joint.probe.is_one_sided(own) || own.has_baseline;
                joint.held = stepping.then_some(if is_free { joint.demand.reference } else { joint.probe.home });
                // A step test's ramps must not pass for the start of a path.
                (joint.resting, joint.lead) = Default::default();
                let offset = joint.held.map_or(0.0, |centre| self.channels[index].output - centre);
                // A mass takes a force in proportion to the way, and to the inverse square of the time.
                joint.approach = Ramp::new(
                    offset,
                    (RAMP as f64 * (offset.abs() / far).sqrt().clamp(1.0, SLOWEST_APPROACH)) as usize,
                );
                let group = &mut self.groups[index];
                group.phase = if stepping { Phase::StepTest } else { Phase::Engaged };
                if let Some(controller) = &mut group.controller {
                    controller.take_up(Duty::Steps);
                    controller.is_veteran |= !stepping;
                }
                if !stepping && joint.group == index {
                    self.schedules[index].want();
                }
            }
        }
    }

    pub(super) fn probe(&mut self, slot: usize) {
        self.catch(slot);
        let members = self.groups[slot].members;
        // Probing starts from rest. Else the plant's own motion would pass for an answer or for straying, and stop the
        // pushes, so that a fit had only the law to go by.
        if let Some(left) = self.groups[slot].activity.settling.checked_sub(1) {
            self.groups[slot].activity.settling = left;
            for output in self.outputs(members) {
                let channel = &mut self.channels[output];
                channel.history.keep_last(0);
                channel.home = channel.output;
            }
            return self.hold(slot);
        }
        if self.groups[slot].is_crossed() {
            self.groups[slot].phase = Phase::GivenUp;
            members.iter().for_each(|joint| self.joints[joint].held = Some(self.joints[joint].probe.home));
            members.iter().for_each(|joint| self.joints[joint].decision.1 = 0.0);
            return self.hold(slot);
        }
        for index in members.iter() {
            let joint = &self.joints[index];
            if joint.demand.frozen
                || !joint.demand.wanted
                || (joint.probe.is_between_triplets() && self.is_resting(index))
            {
                continue;
            }
            if joint.probe.is_between_triplets() && !self.next_triplet(index) {
                self.groups[slot].phase = Phase::GivenUp;
                members.iter().for_each(|joint| self.joints[joint].decision.1 = 0.0);
                break;
            }
            let (own, joint) = (&self.specifications[index], &mut self.joints[index]);
            let broke_free = joint.probe.break_free(own, &self.channels[index]);
            let push = joint.probe.push(own, self.channels[index].output);
            let is_pausable = joint.held.is_some() || joint.probe.is_one_sided(own);
            if !(is_pausable && self.any_astray(Members::from_iter([index]), (NEAR_BOUND.0, f64::INFINITY))) {
                self.joints[index].decision.1 = push;
            }
            // What a brake withstood says nothing of the plant.
            if let Some(samples) = broke_free {
                self.channels[index].history.keep_last(samples);
                self.schedule(slot).disown();
            }
        }
        self.hold(slot);
        self.doubt_catch(slot);
    }

    /// Sizes a joint's next triplet. Returns false if its probing is to be given up.
    fn next_triplet(&mut self, index: usize) -> bool {
        let (joints, stride, alone) = (self.joints.len(), self.stride(index), Members::from_iter([index]));
        let is_wary = self.joints[index].held.is_some() || self.is_premature(self.group(index).members);
        let must_rest = is_wary && self.any_astray(alone, ASTRAY);
        let is_planned = 3 * self.joints[index].heard.samples >= self.usable(alone);
        let (own, joint) = (&self.specifications[index], &mut self.joints[index]);
        for (channel, bounds) in self.channels[joints..].iter().zip(&own.auxiliary) {
            joint.probe.heed_auxiliary(channel, *bounds);
        }
        match joint.probe.next_triplet(own, &self.channels[index], joint.heard, joints > 1) {
            // Only a plan can say whether the plant is slow, and to which joints it is coupled.
            Verdict::Slow if !is_planned => joint.probe.stop_growing(),
            Verdict::Slow => self.slow_down(index),
            Verdict::Silent => return false,
            _ if joint.probe.survey.is_some_and(|left| left < -LONGEST_SURVEY) => return false,
            Verdict::Answered if must_rest => joint.probe.rest(),
            Verdict::Fleeing if must_rest && joint.held.is_some() => joint.probe.rest(),
            Verdict::Answered | Verdict::Fleeing => {}
        }
        let (own, joint) = (&self.specifications[index], &mut self.joints[index]);
        joint.probe.fit_within(own, own.slew(stride, joint.heard.rate_limit), joint.held.is_some());
        true
    }

    /// Goes on with half as many samples for a slow joint and for those that are nearly as slow, if no law holds them
    /// and they are coupled to no other. Failing that, its survey begins.
    fn slow_down(&mut self, index: usize) {
        let company = self.company(self.joints[index].group);
        let is_slow = |&joint: &usize| self.joints[joint].probe.is_slow() && self.joints[joint].held.is_none();
        let slow: Members = company.iter().filter(is_slow).collect();
        let coupled =
            |joint: usize| self.controller(joint).map_or(self.group(joint).members, |(own, _)| own.plan.coupled);
        if slow.place_of(index).is_none() || !slow.iter().all(|joint| slow.covers(coupled(joint))) {
            return self.joints[index].probe.begin_survey();
        }
        self.outputs(slow).for_each(|output| self.channels[output].history.coarsen());
        for index in slow.iter() {
            let joint = &mut self.joints[index];
            joint.probe.halve();
            joint.heard = joint.heard.coarsened();
            if joint.group == index {
                self.resample(index, 2 * self.stride(index));
            }
        }
    }

    /// The largest ramp of a joint's reference that is as gentle as the probing, in its speed and in the command that
    /// it takes. Coupled joints may be far heavier together than each alone, and must not take a command to its limit.
    fn gentle_step(&self, joint: usize) -> f64 {
        let Some((controller, place)) = self.controller(joint) else { return 0.0 };
        let (own, plan, frequency) = (&self.specifications[joint], &controller.plan, PI / RAMP as f64);
        let gain = controller.models[place].frequency_response(0, frequency).norm_sqr().sqrt();
        let speed = own.max_speed.map_or(f64::MAX, |speed| SPEED_SHARE * speed * f64::from(plan.stride) / frequency);
        let together = TOGETHER * plan.mobility * plan.system.units[place];
        (GENTLE_SIZE * (own.reach().1 - own.reach().0) * gain).min(together).min(speed)
    }

    pub(super) fn step_test(&mut self, slot: usize) {
        let vague = self.vague(slot);
        for index in self.groups[slot].members.iter() {
            let Some((controller, place)) = self.controller(index) else { return };
            let (room, far) = (controller.plan.system.units[place], self.gentle_step(index));
            let (joint, own) = (&mut self.joints[index], &self.specifications[index]);
            let (vague, centre) = (vague.filter(|_| !joint.demand.frozen), joint.held.unwrap_or(joint.probe.home));
            let far = far.min(own.excursion(centre) / 2.0);
            let centre = centre + joint.approach.advance();
            joint.demand.reference = joint.step_test.next(vague, centre, (own.bounds, room, far), &mut joint.chance);
        }
        self.steer(slot, |joint| Some(joint.demand.reference));
        self.judge(slot);
    }
}

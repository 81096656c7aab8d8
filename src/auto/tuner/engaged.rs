//! A group while a plan is in charge, and on trial.

use super::{Tuner, planning::TELLING_SAMPLES};
use crate::auto::group::{Group, Phase};
use crate::auto::{Cause, Restraint, ramp::Ramp, trial::Fault};
use crate::control::Dither;
use crate::plan::{Duty, PATH_ERROR};

/// The references have begun a move when one has changed by this share of a step.
const MOVE: f64 = 0.2;
/// A ringing is slow below this share of the bandwidth.
const SLOW: f64 = 0.5;
/// A slow sway on a path that new plans have not cured this many times is hunting in friction, and is let be.
const KEEN_SETBACKS: u64 = 2;
/// Setbacks take speed off the law up to this many times.
const MOST_RESTRAINT: u32 = 3;

/// How a member's trial has failed, whether that speaks of too little gain, and whether it is violent.
type Setback = (Fault, bool, bool);

impl Tuner {
    pub(super) fn control(&mut self, slot: usize) {
        self.note_references(slot);
        for joint in self.groups[slot].members.iter() {
            let (excitation, joint) = (&self.specifications[joint].excitation, &mut self.joints[joint]);
            let size = excitation.amplitude.filter(|_| excitation.persistent && !joint.demand.frozen).unwrap_or(0.0);
            joint.decision.1 = Dither::amplitude(size, 0.0, 0) * joint.chance.sign(1);
            joint.easing.advance();
        }
        self.steer(slot, |joint| Some(joint.easing.restrain(joint.demand.reference, joint.moved_to?)));
        if self.channels[slot].history.quiet > self.groups[slot].dwell() / 4 {
            self.groups[slot].ringings = 0;
        }
        self.judge(slot);
    }

    /// Sets a law back if this sample shows it to fail.
    pub(super) fn judge(&mut self, slot: usize) {
        if let Some(setback) = self.watch(slot) {
            self.set_back(slot, setback);
        }
    }

    fn note_references(&mut self, slot: usize) {
        let Group { members, controller: Some(controller), activity, phase, .. } = &mut self.groups[slot] else {
            return;
        };
        let size = |(index, room): (usize, &f64)| {
            let joint = &mut self.joints[index];
            (joint.demand.reference - *joint.moved_to.get_or_insert(joint.demand.reference)).abs() / room
        };
        let size = members.iter().zip(&controller.plan.system.units).map(size).fold(0.0, f64::max);
        if size <= MOVE * controller.plan.step || activity.since_move < controller.plan.dwell / 4 {
            return;
        }
        let since = std::mem::take(&mut activity.since_move);
        // Friction hides gain from small motions. So a step far larger than any before, which covers most of the way to a
        // bound, is made a ramp that the estimator can keep up with.
        let is_untried = activity.step.is_none_or(|step| size > 2.0 * step);
        for index in members.iter() {
            let (joint, from) = (&mut self.joints[index], self.channels[index].output);
            let to = *joint.moved_to.insert(joint.demand.reference);
            let is_bold = is_untried && 2.0 * (to - from).abs() > self.specifications[index].bounds.clearance(from, to);
            joint.easing = if is_bold { Ramp::new(from - to, controller.plan.dwell / 2) } else { Ramp::default() };
        }
        // A path shows little but gravity, friction and the other joints, so no fit to it refines the model.
        if controller.duty().is_for_paths() {
            controller.first_sample = None;
        } else {
            activity.interval = activity.step.map(|_| activity.interval.map_or(since, |last| last.midpoint(since)));
            activity.step = Some(activity.step.map_or(size, |step| size.max(0.8 * step)));
        }
        self.channels[slot].history.mark(0);
        if activity.surprised.is_none() {
            controller.members.iter_mut().for_each(|member| member.surprise.accept());
        }
        match phase {
            Phase::OnTrial { moves: 0, .. } => self.retired.0.extend(self.groups[slot].end_trial()),
            Phase::OnTrial { moves, .. } => *moves -= 1,
            _ => {}
        }
    }

    /// Shows the sample to each member's trial, unless a command is not the law's.
    fn watch(&mut self, slot: usize) -> Option<Setback> {
        let Group { members, controller: Some(controller), activity, setbacks, .. } = &self.groups[slot] else {
            return None;
        };
        let (design, steering, in_robot) = (controller.design()?, &controller.steering, self.joints.len() > 1);
        let is_excused = |(joint, place): (usize, usize)| {
            controller.members[place].dropped || (members.len() > 1 && self.joints[joint].demand.challenged)
        };
        let is_shaken = in_robot && self.joints.iter().any(|joint| joint.demand.overruled);
        let mut worst: Option<Setback> = None;
        if members.iter().zip(0..).any(is_excused) {
            return None;
        }
        for (place, joint) in members.iter().enumerate() {
            let (trial, (low, high)) = (&mut self.joints[joint].trial, steering.reach[place]);
            let slowest = if in_robot { SLOW * design.margins[place].bandwidth } else { 0.0 };
            // Neither another joint's challenge nor goals that give way to an auxiliary signal make the loop's own swing.
            if is_shaken || (trial.frequency() < slowest && controller.restraint(place) == Some(Restraint::Auxiliary)) {
                *trial = Default::default();
            }
            let keen = design.duty == Duty::Paths && trial.frequency() < slowest && *setbacks < KEEN_SETBACKS;
            let step = if keen { PATH_ERROR } else { controller.plan.step };
            let sample = (controller.signals[place], steering.known[place], steering.commands[place].clamp(low, high));
            // An error that the governor has chosen costs nothing.
            let price = if steering.governed.is_some() { 0.0 } else { step.recip() };
            let is_surprised = activity.surprised.is_some();
            let fault = trial.watch(&design.yardsticks[place], (step, price), (low, high), sample, is_surprised);
            if let Some(fault) = fault.filter(|_| worst.is_none_or(|(worst, ..)| worst == Fault::GetsAway)) {
                worst = Some((fault, trial.frequency() < slowest, trial.is_violent((low, high))));
            }
        }
        worst
    }

    /// Puts the controller from before a trial back in charge, if there is one.
    pub(super) fn roll_back(&mut self, slot: usize, duty: Duty) -> bool {
        let Some(mut before) = self.groups[slot].end_trial() else { return false };
        self.run_in(&mut before, duty);
        self.groups[slot].controller.iter().for_each(|tried| before.inherit(tried));
        self.retired.0.extend(self.groups[slot].controller.replace(before));
        true
    }

    /// Goes over to the supple law. The pose is the likeliest cause of a hum on a path, and no new fit would last beyond it.
    fn loosen(&mut self, slot: usize) {
        let group = &mut self.groups[slot];
        group.controller.iter_mut().for_each(|controller| controller.take_up(Duty::Supple));
        group.members.iter().for_each(|joint| self.joints[joint].trial = Default::default());
        (group.hummed, group.setbacks) = (true, group.setbacks + 1);
    }

    /// Takes back a plan that is on trial, changes the law of a loop that rings, and plans again from what is happening.
    fn set_back(&mut self, slot: usize, (fault, slow, violent): Setback) {
        let (was, ringing) =
            (self.groups[slot].duty(), if let Fault::Rings(samples) = fault { Some(samples) } else { None });
        let duty = match (ringing, was) {
            (None, _) => was,
            (Some(_), _) if slow => Duty::Firm,
            (Some(_), Duty::Paths) => return self.loosen(slot),
            (Some(_), _) => Duty::Soft,
        };
        let rolled_back = self.roll_back(slot, duty);
        let group = &mut self.groups[slot];
        let is_refuge = was < Duty::Wary && duty == Duty::Soft && !violent;
        group.controller.iter_mut().for_each(|controller| controller.is_refuge = is_refuge);
        let wait = ringing.map_or(0, |samples| samples.max(TELLING_SAMPLES));
        // One burst counts once, however often it is noticed before the plan that it asks for.
        let is_new = group.activity.urgent.is_none();
        group.activity.urgent = Some(group.activity.urgent.map_or(wait, |left| left.min(wait)));
        group.revise(if ringing.is_some() { Cause::Ringing } else { Cause::Straying });
        if let Some(samples) = ringing {
            group.controller.iter_mut().for_each(|controller| controller.take_up(duty));
            group
                .members
                .iter()
                .filter(|_| group.members.len() > 1)
                .for_each(|j| self.joints[j].trial = Default::default());
            group.ringings = if violent && is_new { group.ringings + 1 } else { group.ringings.max(1) };
            group.caution.restraint = (group.caution.restraint + u32::from(duty == Duty::Soft)).min(MOST_RESTRAINT);
            group.hummed |= !slow;
            (duty == Duty::Soft).then(|| group.beware());
            // The plant may have changed, and only the ringing is sure to have come after that.
            if was < Duty::Wary {
                self.channels[slot].history.mark(samples + samples / 2);
            }
        }
        if ringing.is_some() || rolled_back {
            group.setbacks += 1;
            // A step test's next plan is its best hope, and a law may ring faster than plans are made.
            if group.is_engaged() {
                self.schedules[slot].disown();
            }
        }
    }
}

//! When to ask for a plan, and whether to put it in charge.

use super::Tuner;
use crate::auto::group::{Activity, Group, Phase};
use crate::auto::probe::{GENTLE_SIZE, Heard};
use crate::auto::{Averager, Cause, Controller, Report, Request, schedule::Schedule};
use crate::identify::batch::FEWEST_ROWS;
use crate::model::Source;
use crate::plan::{Data, Duty, Incumbent, Members, Stage, Task};

/// A plan is on trial until the references have made this many moves.
const TRIAL_MOVES: u32 = 2;
/// A changed plant is looked for in no fewer samples than this.
pub const TELLING_SAMPLES: usize = 2 * FEWEST_ROWS;
/// A probe tells all that a law needs once its legs last this many times the loop's lag, and this many samples.
const TELLING_HOLD: (f64, f64) = (1.5, 8.0);
/// The model has drifted once the identifier has used this share of what it is allowed, and needs a new plan at the next.
const DRIFTED: f64 = 0.25;
const AT_EDGE: f64 = 0.95;

impl Tuner {
    /// The joints that are planned for together with a group: all that are learned at the same time and at the same
    /// samples, since only a fit of them all can say which are coupled.
    pub(super) fn company(&self, slot: usize) -> Members {
        let kind = |slot: usize| {
            let (group, channel) = (&self.groups[slot], &self.channels[slot]);
            let is_open = group.is_learning() || matches!(group.phase, Phase::Observing);
            let is_open =
                is_open && (!self.specifications[slot].is_linearised || self.joints[slot].demand.is_surveying);
            (is_open && !channel.output.is_nan()).then(|| (group.is_learning(), channel.averager.place()))
        };
        let Some(own) = kind(slot) else { return self.groups[slot].members };
        (0..self.joints.len()).filter(|&joint| kind(self.joints[joint].group) == Some(own)).collect()
    }

    pub(super) fn schedule(&mut self, slot: usize) -> &mut Schedule<Report> {
        let first = self.company(slot).first();
        &mut self.schedules[first]
    }

    /// Disowns any planning that is under way for a group, and asks for more.
    pub(super) fn plan_anew(&mut self, slot: usize) {
        self.schedule(slot).disown();
        self.schedule(slot).want();
    }

    /// Asks for a plan for a joint that has none, from the samples so far.
    pub fn plan_for(&mut self, joint: usize) {
        if self.group(joint).sound().is_none() {
            self.plan_anew(self.joints[joint].group);
        }
    }

    /// Goes on with samples of this many ticks, of which the group has no model.
    pub(super) fn resample(&mut self, slot: usize, stride: u32) {
        self.schedule(slot).disown();
        self.outputs(self.groups[slot].members).for_each(|y| self.channels[y].averager = Averager::new(stride));
        self.retired.0.extend(self.groups[slot].controller.take());
        self.plan_anew(slot);
    }

    /// The samples that all of these joints have to plan on.
    pub(super) fn usable(&self, members: Members) -> usize {
        self.outputs(members).map(|output| self.channels[output].history.usable()).min().unwrap_or(0)
    }

    /// Whether a surprise has lasted long enough for another look at it. Each comes twice as late as the last, or
    /// soon after a move.
    fn follow_surprise(&mut self, slot: usize) -> bool {
        let Group { members, controller: Some(controller), activity, .. } = &mut self.groups[slot] else {
            return false;
        };
        let Some((age, next)) = &mut activity.surprised else {
            let is_surprised = |(place, joint): (usize, usize)| {
                let (row, room) = (&controller.plan.system.rows[place], controller.plan.system.units[place]);
                let noise = self.channels[joint].noise.map_or(row.fit.model().noise_variance.sqrt(), |size| 2.0 * size);
                controller.members[place].surprise.is_great(noise / room)
            };
            activity.surprised = members.iter().enumerate().any(is_surprised).then_some((0, TELLING_SAMPLES));
            return false;
        };
        *age += 1;
        let due = *age >= *next && self.schedules[slot].is_idle();
        *next *= 1 + usize::from(due);
        if *age > 2 * controller.plan.dwell {
            controller.members.iter_mut().for_each(|member| member.surprise.accept());
            activity.surprised = None;
        }
        (due || activity.since_move == TELLING_SAMPLES) && self.is_surprised_by_a_move(slot)
    }

    /// With no move of the references it may well be a load, which tells more of the law than of the plant.
    fn is_surprised_by_a_move(&self, slot: usize) -> bool {
        let Activity { surprised, since_move, .. } = self.groups[slot].activity;
        surprised.is_some_and(|(age, _)| since_move < age + self.groups[slot].dwell() / 4)
    }

    /// Whether a fit to the group's work would only blur what probing has shown, so that none is made unless its law
    /// fails. A path shows little but gravity and friction, and steps move several commands together. Noise, which a
    /// weight that the user gives is for, does not.
    fn is_blurred(&self, slot: usize) -> bool {
        let group = &self.groups[slot];
        let steps_together = group.members.len() > 1 && group.activity.step.is_some();
        group.duty().is_for_paths() || (steps_together && self.specifications[slot].input_weight.is_none())
    }

    pub(super) fn consider_planning(&mut self, slot: usize) {
        if !self.groups[slot].sampled {
            return;
        }
        let company = self.company(slot);
        if company.first() != slot || !company.iter().all(|joint| self.joints[joint].learning) {
            return;
        }
        let inquiry = self.groups[slot].is_engaged() && self.follow_surprise(slot);
        let (group, usable) = (&self.groups[slot], self.usable(company));
        let Activity { samples, events, urgent, .. } = group.activity;
        let (due, cause) = match group.sound().filter(|_| company == group.members) {
            _ if matches!(group.phase, Phase::GivenUp) => (false, None),
            _ if self.specifications[slot].is_linearised => (urgent == Some(0), None),
            _ if group.is_learning() => (self.needs_plan(company, samples, usable), None),
            None => (company.iter().any(|joint| self.group(joint).activity.events > 0) && samples > usable / 5, None),
            _ if urgent == Some(0) => (true, None),
            _ if group.is_engaged() && !self.specifications[slot].excitation.persistent => (false, None),
            Some(controller) if controller.identifier.drift() > AT_EDGE => {
                (samples > TELLING_SAMPLES, Some(Cause::Drift))
            }
            _ if self.is_blurred(slot) && group.ringings == 0 => (false, None),
            _ if inquiry => (true, Some(Cause::Surprise)),
            Some(Controller { plan, .. }) if events > 1 && plan.system.rows[0].fit.is_retuned() => {
                // A plant that has changed may go on changing.
                (samples > plan.dwell / 2, None)
            }
            Some(Controller { plan, .. }) => {
                let settled = events > 1 && self.channels[slot].history.quiet > plan.dwell / 4;
                (settled || samples > (usable / 3).max(plan.dwell), None)
            }
        };
        if due && usable >= FEWEST_ROWS && self.schedules[slot].is_idle() {
            self.schedules[slot].want();
            let group = &mut self.groups[slot];
            cause.inspect(|&cause| group.revise(cause));
            if cause == Some(Cause::Drift) && group.sound().is_some_and(|own| own.identifier.gain(0) > 1.0) {
                group.beware();
            }
        }
    }

    /// The latest value of each joint that has one. A command is taken to rest, and so is an auxiliary signal, whose
    /// margins would else shrink with each plan that is made in a move.
    pub(super) fn levels(&self) -> Vec<(Source, f64)> {
        let level = |y: usize| if y < self.joints.len() { self.channels[y].output } else { self.channels[y].home };
        let outputs = (0..self.channels.len()).map(|y| (Source::Output(y), level(y)));
        let commands = self.specifications.iter().enumerate().map(|(u, own)| (Source::Input(u), own.rest));
        outputs.chain(commands).filter(|(_, level)| !level.is_nan()).collect()
    }

    fn data(&self, members: Members, samples: usize) -> Data {
        let (joints, column) =
            (self.joints.len(), |channel: usize, index: usize| self.channels[channel].history.column(index, samples));
        let outputs = self.outputs(members).map(|output| (Source::Output(output), column(output, 0)));
        let commands = members.iter().map(|joint| (Source::Input(joint), column(joint, 1)));
        let disturbances = (0..self.specifications[0].disturbances)
            .map(|index| (Source::Input(joints + index), column(members.first(), 2 + index)));
        Data {
            columns: outputs.chain(commands).chain(disturbances).collect(),
            homes: self.joints.iter().map(|joint| joint.first_home).collect(),
        }
    }

    fn incumbent(&self, slot: usize, controller: &Controller) -> Incumbent {
        let (group, history, surprised) =
            (&self.groups[slot], &self.channels[slot].history, self.is_surprised_by_a_move(slot));
        let (plan, drift) = (&controller.plan, controller.identifier.drift());
        let is_changing = surprised || drift > DRIFTED || plan.system.rows[0].fit.is_retuned();
        let recent = if is_changing && group.ringings == 0 {
            history.moves().rfind(|start| start + TELLING_SAMPLES <= history.usable())
        } else {
            history.moves().nth_back(usize::from(group.ringings == 0))
        };
        let may_slow = group.outdated || group.setbacks > 0;
        Incumbent {
            rows: controller.rows(),
            bandwidth: controller.design().map_or(0.0, |design| design.bandwidth()),
            choice: controller.design().filter(|_| may_slow).map(|design| design.choice),
            is_proven: group.is_engaged(),
            is_indirect: self.channels.len() > self.joints.len(),
            subsumed: controller.first_sample == Some(history.first()) && !self.is_blurred(slot),
            drifted: drift > DRIFTED,
            keeps_delay: group.members.iter().any(|joint| self.specifications[joint].given.delay.is_some()),
            alarmed: group.activity.urgent.is_some() || (group.ringings > 0 && group.activity.surprised.is_some()),
            redesign: group.outdated
                || drift > AT_EDGE
                || plan.stage == Stage::Probing
                || plan.restraint != group.caution.restraint
                || matches!(controller.duty(), Duty::Wary | Duty::Soft),
            // A few samples from a closed loop are too little for several outputs, unless their law is failing anyway.
            recent: recent.filter(|_| plan.system.rows.len() == 1 || group.ringings > 0),
            surprised,
        }
    }

    /// Whether [`Self::request`] would give anything.
    #[cfg(feature = "runtime")]
    pub fn wants_plan(&self) -> bool {
        self.schedules.iter().any(Schedule::is_wanted)
    }

    /// A piece of planning that is wanted, if any. This allocates.
    pub fn request(&mut self) -> Option<Request> {
        let wanted = (0..self.schedules.len()).find(|&slot| self.schedules[slot].is_wanted())?;
        let members = self.company(self.joints[wanted].group);
        let slot = members.first();
        if slot != wanted {
            self.schedules[wanted].withdraw();
            self.schedules[slot].want();
            return self.request();
        }
        self.retired.0.clear();
        self.retired.1.clear();
        let samples = self.usable(members);
        for output in self.outputs(members) {
            let channel = &mut self.channels[output];
            channel.history.keep_last(samples);
            channel.requested = channel.history.first();
        }
        let (group, own) = (&self.groups[slot], &self.specifications[slot]);
        let in_use = group.sound().filter(|_| members == group.members && !group.is_learning());
        let incumbent = in_use.map(|controller| self.incumbent(slot, controller));
        let is_fitted = !self.is_blurred(slot) || incumbent.as_ref().is_none_or(|own| own.alarmed);
        // A joint under computed torque is fitted to its survey alone.
        let is_surveyed = own.is_linearised && !self.joints[slot].demand.is_surveying;
        let samples = if (is_fitted || self.is_refitting(slot)) && !is_surveyed { samples } else { 0 };
        let stage = match group.phase {
            Phase::Observing => Stage::Observing,
            Phase::Engaged | Phase::OnTrial { .. } => Stage::Engaged,
            Phase::Probing | Phase::StepTest | Phase::GivenUp => Stage::Probing,
        };
        let controllers = self.groups.iter().filter(|other| other.members.meets(members)).flat_map(|g| &g.controller);
        let task = Task {
            specifications: self.specifications.clone(),
            data: self.data(members, samples),
            stride: self.stride(slot),
            levels: self.levels(),
            earlier: controllers.flat_map(|controller| controller.plan.system.rows.iter().cloned()).collect(),
            choice: group.controller.as_ref().and_then(|own| own.plan.designs.first()).map(|design| design.choice),
            step: group.activity.step,
            interval: group.activity.interval,
            cautions: (0..self.joints.len()).map(|joint| self.group(joint).caution).collect(),
            // A law keeps within a rate limit that it believes in, so nothing would ever disprove a false one. One that
            // gentle probing has not reached is looked for once a single loop's move has gone wrong.
            swift: group.activity.step.is_some()
                && !group.limited
                && (self.joints.len() > 1 || (group.setbacks == 0 && !self.is_surprised_by_a_move(slot))),
            tested: members.iter().any(|joint| self.joints[joint].step_test.has_told()),
            members,
            stage,
            incumbent,
        };
        // Each joint takes the time of one loop, and as much again for a group's full design.
        let full = members.len() > 1
            && !own.is_linearised
            && (stage != Stage::Probing || own.is_informed_by(samples, task.stride));
        let loops = members.len() as f64 * if full { 2.0 } else { 1.0 };
        let (serial, allowance) = self.schedules[slot].start(samples, loops, own.sample_time);
        for slot in members.iter() {
            let activity = &mut self.groups[slot].activity;
            (activity.samples, activity.events, activity.urgent) = (0, 0, None);
        }
        Some(Request { serial, allowance, task })
    }

    pub fn deliver(&mut self, report: Report) {
        if let Some(schedule) = self.schedules.get_mut(report.members.first()) {
            schedule.deliver(report.serial, report);
        }
    }

    pub fn is_waiting(&self) -> bool {
        self.schedules.iter().any(|schedule| schedule.is_waiting())
    }

    /// Takes up the reports that are due, if they still count.
    pub(super) fn collect_plans(&mut self) {
        for slot in 0..self.schedules.len() {
            let Some((report, counts)) = self.schedules[slot].tick() else { continue };
            let is_open = |joint: usize| self.joints[joint].learning || self.group(joint).outdated;
            if counts && report.members.iter().all(is_open) { self.adopt(report) } else { self.retired.1.push(report) }
        }
    }

    /// Whether a new controller will do for a joint that it is about, when it rests on this many samples.
    fn will_do(&self, joint: usize, new: &Controller, samples: usize) -> bool {
        let (group, plan) = (self.group(joint), &new.plan);
        let Some(old) = &group.controller else { return true };
        if !group.is_learning() {
            return !old.plan.sound || (plan.sound && (!group.is_engaged() || plan.system.members == group.members));
        }
        // A law that has worked holds the plant better than any from a few samples.
        let is_proven = plan.sound && self.specifications[joint].is_informed_by(samples, plan.stride);
        // The joints' own laws are a stopgap, and no better than a sound one for all.
        let is_stopgap = plan.coupled != plan.system.members && group.members.len() > 1;
        let is_as_good = !plan.designs.is_empty() && ((plan.sound && !is_stopgap) || !old.plan.sound);
        self.joints[joint].held.is_none() || if old.is_veteran { is_proven } else { is_as_good }
    }

    /// Puts the report's controllers in charge. Those that share joints with an old group go in all together or not at all.
    pub(super) fn adopt(&mut self, mut report: Report) {
        let outcome = &report.outcome;
        outcome.noises.iter().for_each(|&(output, noise)| self.channels[output].noise = Some(noise));
        for joint in report.members.iter() {
            self.joints[joint].heard.samples = outcome.samples;
        }
        let members = |controller: &Controller| controller.plan.system.members;
        let is_fit = |new: &&Controller| members(new).iter().all(|joint| self.will_do(joint, new, outcome.samples));
        let mut taken = report
            .controllers
            .iter()
            .map(|new| &**new)
            .filter(is_fit)
            .fold(Members::default(), |all, new| all.with(members(new)));
        for _ in 0..report.controllers.len() {
            let is_whole = |new: &Members| new.iter().all(|joint| taken.covers(self.group(joint).members));
            taken = report
                .controllers
                .iter()
                .map(|new| members(new))
                .filter(is_whole)
                .fold(Members::default(), Members::with);
        }
        let (start, changed) = (outcome.start, outcome.changed);
        while let Some(index) = report.controllers.iter().position(|new| taken.covers(members(new))) {
            let controller = report.controllers.swap_remove(index);
            self.regroup(members(&controller));
            self.install(controller, start, changed);
        }
        report.members.iter().for_each(|joint| self.groups[self.joints[joint].group].outdated = false);
        self.retired.1.push(report);
    }

    /// Makes these joints one group. What is left of the groups that they were in has no controller.
    fn regroup(&mut self, members: Members) {
        if self.groups[members.first()].members == members {
            return;
        }
        let former = members.iter().fold(members, |all, joint| all.with(self.group(joint).members));
        for joint in former.iter() {
            let old = self.group(joint);
            let phase = match old.phase {
                Phase::Probing => Phase::Probing,
                Phase::StepTest => Phase::StepTest,
                _ => Phase::Observing,
            };
            (self.groups[joint].plans, self.groups[joint].revisions) = (old.plans, old.revisions);
            self.retired.0.extend(self.groups[joint].enter(phase));
        }
        for joint in former.iter() {
            let own = if members.place_of(joint).is_some() { members } else { Members::from_iter([joint]) };
            self.joints[joint].group = own.first();
            self.groups[joint].members = if own.first() == joint { own } else { Members::default() };
            self.retired.0.extend(self.groups[joint].controller.take());
        }
    }

    /// Passes on to the members what a plan has found, which it has done `from_data` or else from a model.
    fn hear(&mut self, controller: &Controller, from_data: bool) {
        let (members, plan) = (controller.plan.system.members, &controller.plan);
        for (place, joint) in members.iter().enumerate() {
            let (joint, lag) = (&mut self.joints[joint], plan.designs.first().map(|design| design.law.lag(place)));
            joint.trial = Default::default();
            joint.heard = Heard {
                telling_hold: lag.map(|lag| (TELLING_HOLD.0 * lag).max(TELLING_HOLD.1)),
                // Only pushes that the actuator can follow will tell its rate from the plant's gain.
                rate_limit: controller.flaws(place).rate_limit,
                sound: plan.sound,
                ..joint.heard
            };
            // Only probing can rule a rate limit out. Another controller may never have come near it.
            let observed = plan.stage == Stage::Observing && from_data;
            self.groups[members.first()].limited |= plan.sound && (joint.heard.rate_limit.is_some() || observed);
        }
    }

    /// Puts a controller in charge of its group. Its model rests on the last request's samples from `start` on.
    fn install(&mut self, mut controller: Box<Controller>, start: Option<usize>, changed: bool) {
        let (members, plan) = (controller.plan.system.members, &controller.plan);
        let slot = members.first();
        let group = &self.groups[slot];
        // A law for a stronger form of the same plant is softer than the last, so it needs no soft start and no trial.
        let is_outgrown = group.sound().is_some_and(|before| {
            let is_same = if changed {
                plan.system.rows.iter().all(|row| row.fit.is_retuned())
            } else {
                before.identifier.drift() > AT_EDGE
            };
            is_same && (0..members.len()).all(|place| controller.gain_over(before, place) > Some(1.0))
        });
        let duty = match group.duty() {
            _ if matches!(group.phase, Phase::Probing | Phase::GivenUp) => Duty::Wary,
            // A change that no ringing has announced may be a false one, so its law starts soft.
            Duty::Steps | Duty::Paths | Duty::Supple if changed && !is_outgrown => Duty::Soft,
            Duty::Firm if !changed => Duty::Firm,
            // A ringing that the new model does not explain would only come back.
            Duty::Soft if !changed && group.ringings > 0 && group.activity.surprised.is_some() => Duty::Soft,
            duty @ (Duty::Paths | Duty::Supple) => duty,
            _ => Duty::Steps,
        };
        controller.is_veteran |= group.is_engaged();
        controller.first_sample = start.map(|start| self.channels[slot].requested + start as u64);
        self.run_in(&mut controller, duty);
        if let Some(before) = group.sound().filter(|_| !changed && group.is_engaged()) {
            controller.inherit(before);
            // Two laws for one plant should agree. A jolt passes no governor, and can take an auxiliary signal out.
            let is_optional = group.ringings == 0 && !group.outdated && before.plan.stage != Stage::Probing;
            if is_optional && before.plan.system.has_auxiliary() && controller.jolt_after(before) > GENTLE_SIZE {
                return self.retired.0.extend(Some(controller));
            }
            // The older samples are of a plant that has drifted away.
            let kept = if before.identifier.drift() > AT_EDGE { controller.plan.dwell } else { usize::MAX };
            self.outputs(members).for_each(|output| self.channels[output].history.keep_last(kept));
        }
        self.hear(&controller, start.is_some());
        if changed {
            for output in self.outputs(members) {
                let channel = &mut self.channels[output];
                channel.history.disregard_before(channel.requested + start.unwrap_or(0) as u64);
            }
            let group = &mut self.groups[slot];
            (group.caution.restraint, group.activity.surprised, group.hummed) = (0, None, false);
            self.retired.0.extend(group.end_trial());
        }
        let group = &mut self.groups[slot];
        self.retired.0.extend(is_outgrown.then(|| group.end_trial()).flatten());
        group.plans += 1;
        // A plan that has failed its own trial is nothing to go back to, and nor is one that y has yet to obey in it.
        let has_passed =
            |own: &Controller| matches!(group.phase, Phase::Engaged) || (group.is_engaged() && own.vouched);
        let is_calm = |own: &Controller| own.duty() < Duty::Wary || own.is_refuge;
        let is_kept = group.controller.as_deref().is_some_and(|own| has_passed(own) && is_calm(own));
        match group.controller.replace(controller) {
            Some(before) if is_kept && !is_outgrown => {
                self.retired.0.extend(group.enter(Phase::OnTrial { before, moves: TRIAL_MOVES }));
            }
            before => self.retired.0.extend(before),
        }
    }
}

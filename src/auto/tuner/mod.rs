//! A robot's groups, with what can be done to them between ticks, and the two halves of their tick.

mod catching;
mod engaged;
mod planning;
mod probing;
mod sensing;
mod view;

use super::channel::{Channel, Inputs};
use super::group::{Group, Phase};
use super::probe::{Heard, Probe};
use super::ramp::Ramp;
use super::{Averager, Cause, Controller, Report, Request, schedule::Schedule, step_test::StepTest, trial::Trial};
use crate::control::{Dither, Lead, Reach};
use crate::model::Source;
use crate::plan::{Duty, FittedRow, Members, Row, Specification, Task};
pub use view::Progress;

/// What a joint's supervisor asks of its group at one tick.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    pub reference: f64,
    /// What the user's own law would command.
    pub baseline: f64,
    /// The command that it works about, if that is the one which held the plant and not the user's.
    pub holding: Option<f64>,
    /// Whether the command is meant for the actuator, and whether the group's is wanted at all.
    pub controlled: bool,
    pub wanted: bool,
    /// Whether probing is stopped, and whether the fault monitor has doubts about the joint.
    pub frozen: bool,
    pub challenged: bool,
    /// Whether that monitor gives the command, and limits for it that are narrower than the user's.
    pub overruled: bool,
    pub reach: Option<Reach>,
    /// Whether an arm's survey is dithering it.
    pub is_surveying: bool,
}

#[derive(Clone, Debug)]
struct Joint {
    /// The first member of its group, which is that group's place.
    group: usize,
    demand: Demand,
    /// Whether this tick's sample may shape a model, and whether its command is known.
    learning: bool,
    informed: bool,
    /// The command of the latest sample, which is NaN where the baseline law acts, and what is added to it.
    decision: (f64, f64),
    lead: Lead,
    trial: Trial,
    chance: Dither,
    /// The reference at the start of its last move.
    moved_to: Option<f64>,
    /// The way there, if that move is too bold to be made at once.
    easing: Ramp,
    /// y and the command before it was first probed.
    first_home: Option<(f64, f64)>,
    probe: Probe,
    step_test: StepTest,
    heard: Heard,
    /// Where a law holds y while it is learned, if one has had to.
    held: Option<f64>,
    /// The way there from where y was found.
    approach: Ramp,
    /// The samples in a row for which that law has asked for either limit, and for the same one: below zero for the lower.
    pinned: (usize, isize),
    /// Whether its probing waits for a plan, or for other joints.
    resting: bool,
}

#[derive(Clone, Debug)]
pub struct Tuner {
    specifications: Vec<Specification>,
    joints: Vec<Joint>,
    /// Those of the joints, and then those of the auxiliary signals.
    channels: Vec<Channel>,
    /// Each group stands in the place of its first member, and so does the schedule of any planning for it.
    groups: Vec<Group>,
    schedules: Vec<Schedule<Report>>,
    /// What is done with. It waits here, since a tick frees no memory.
    #[allow(clippy::vec_box, reason = "to unbox would free")]
    retired: (Vec<Box<Controller>>, Vec<Report>),
}

/// Gives each signal from the channels, by what `of` takes from one.
fn signals<'a>(
    channels: &'a [Channel],
    (members, joints): (Members, usize),
    of: impl Fn(&Channel) -> (f64, &[f64]) + 'a,
) -> impl Fn(Source) -> f64 + 'a {
    move |source| match source {
        Source::Output(output) => of(&channels[output]).0,
        Source::Input(input) if input < joints => of(&channels[input]).1[0],
        Source::Input(input) => of(&channels[members.first()]).1[1 + input - joints],
    }
}

impl Tuner {
    /// There is at least one joint.
    pub fn new(specifications: Vec<Specification>) -> Self {
        let (count, first) = (specifications.len(), &specifications[0]);
        let memory = specifications.iter().map(|own| own.memory).fold(usize::MAX, usize::min);
        // Any joint may answer through any auxiliary signal, so with those a robot is one group.
        let group_of = |joint: usize| if first.auxiliary.is_empty() { joint } else { 0 };
        let joint = |(index, own): (usize, &Specification)| Joint {
            group: group_of(index),
            demand: Demand::default(),
            learning: false,
            informed: false,
            decision: (f64::NAN, 0.0),
            lead: Lead::default(),
            trial: Trial::default(),
            chance: Dither::new(own.excitation.seed),
            moved_to: None,
            easing: Ramp::default(),
            first_home: None,
            probe: Probe::new(0.0, own.rest, own),
            step_test: StepTest::default(),
            heard: Heard::default(),
            held: None,
            approach: Ramp::default(),
            pinned: (0, 0),
            resting: false,
        };
        let group = |slot| Group { members: (0..count).filter(|&j| group_of(j) == slot).collect(), ..Group::default() };
        let channel = |output: usize| Channel::new(memory, if output < count { 1 + first.disturbances } else { 0 });
        Self {
            joints: specifications.iter().enumerate().map(joint).collect(),
            channels: (0..count + first.auxiliary.len()).map(channel).collect(),
            groups: (0..count).map(group).collect(),
            schedules: vec![Schedule::default(); count],
            retired: (Vec::with_capacity(8 * count), Vec::with_capacity(2 * count)),
            specifications,
        }
    }

    /// Starts from those of the stored rows that are determined. They are in the order of the outputs.
    pub fn resume(&mut self, rows: Vec<Option<Row>>) {
        let rows = rows.into_iter().enumerate().filter_map(|(output, row)| Some(FittedRow::stored(output, row?)));
        let mut rows: Vec<FittedRow> = rows.filter(FittedRow::is_determined).collect();
        while let Some(stride) = rows.first().map(|row| row.fit.estimate.stride) {
            let own: Vec<FittedRow> = rows.extract_if(.., |row| row.fit.estimate.stride == stride).collect();
            let members: Members = own.iter().map(|row| row.output).filter(|&y| y < self.joints.len()).collect();
            if members.len() > 0 {
                let task =
                    Task { levels: self.levels(), ..Task::for_stored(self.specifications.clone(), members, own) };
                self.adopt(Request { serial: 0, allowance: Default::default(), task }.run());
            }
        }
        for slot in self.slots() {
            let stride = self.groups[slot].controller.as_ref().map_or(1, |controller| controller.plan.stride);
            self.outputs(self.groups[slot].members).for_each(|y| self.channels[y].averager = Averager::new(stride));
        }
    }

    /// The places of the groups.
    fn slots(&self) -> impl Iterator<Item = usize> + use<> {
        self.joints.iter().map(|joint| joint.group).collect::<Members>().iter()
    }

    /// These joints' outputs, and the auxiliary ones.
    fn outputs(&self, members: Members) -> impl Iterator<Item = usize> + Clone + use<> {
        members.iter().chain(self.joints.len()..self.channels.len())
    }

    fn group(&self, joint: usize) -> &Group {
        &self.groups[self.joints[joint].group]
    }

    /// The ticks in one of a joint's samples.
    pub fn stride(&self, joint: usize) -> u32 {
        self.channels[joint].averager.stride
    }

    pub fn reconfigure(&mut self, joint: usize, specification: Specification) {
        if specification != self.specifications[joint] {
            let slot = self.joints[joint].group;
            let group = &mut self.groups[slot];
            if group.sound().is_some() && !group.outdated {
                group.revise(Cause::Settings);
            }
            (self.specifications[joint], group.outdated, group.caution) =
                (specification, group.controller.is_some(), Default::default());
            self.plan_anew(slot);
        }
    }

    /// Control of a joint starts anew, with its group's plan if that is sound and `trusted`, and otherwise with probing.
    pub fn restart(&mut self, joint: usize, trusted: bool) {
        let slot = self.joints[joint].group;
        let (members, was_engaged) = (self.groups[slot].members, self.groups[slot].is_engaged());
        self.retired.0.extend(self.groups[slot].enter(Phase::Observing));
        self.groups[slot].ringings = 0;
        for joint in self.joints.iter_mut().filter(|joint| joint.group == slot) {
            (joint.trial, joint.held, joint.easing) = Default::default();
        }
        // Each group has cut its own rests, so that its samples are no longer in step with the others'.
        if !trusted || (was_engaged && members.len() < self.joints.len()) {
            self.unlearn(joint);
        }
        if !trusted {
            if self.groups[slot].sound().is_some() {
                let group = &mut self.groups[slot];
                group.activity.settling = group.dwell().saturating_sub(self.channels[slot].history.quiet);
                group.revise(Cause::Trip);
            }
            self.groups[slot].controller.iter_mut().for_each(|controller| controller.plan.sound = false);
            members.iter().for_each(|member| self.joints[member].heard = Heard::default());
        }
    }

    /// Drops a joint's latest command, so that the baseline law acts until the next sample is complete.
    pub fn stand_by(&mut self, joint: usize) {
        self.joints[joint].decision = (f64::NAN, 0.0);
    }

    /// Notes that a joint has been seen to obey its group's model.
    pub fn vouch(&mut self, joint: usize) {
        if let Some(controller) = &mut self.groups[self.joints[joint].group].controller {
            controller.vouched = true;
            controller.identifier.keep();
        }
    }

    /// Goes back to the model that was last vouched for.
    pub fn revert(&mut self, joint: usize) {
        let slot = self.joints[joint].group;
        if self.groups[slot].controller.as_ref().is_some_and(|controller| !controller.vouched) {
            self.roll_back(slot, self.groups[slot].duty());
        }
        self.unlearn(joint);
    }

    /// Keeps the samples so far from shaping any model of a joint's group.
    pub fn unlearn(&mut self, joint: usize) {
        let slot = self.joints[joint].group;
        let members = self.groups[slot].members;
        self.outputs(members).for_each(|output| self.channels[output].history.keep_last(0));
        members.iter().for_each(|member| self.joints[member].trial = Trial::default());
        if !self.groups[slot].outdated {
            self.schedule(slot).disown();
        }
        let Group { activity, controller, .. } = &mut self.groups[slot];
        (activity.urgent, activity.surprised) = (None, None);
        if let Some(controller) = controller.as_mut().filter(|controller| controller.vouched) {
            controller.identifier.revert();
            controller.adopt_learning();
        }
    }

    /// The next samples of these joints do not follow on from the last. A group carries on while it has any other.
    pub fn interrupt(&mut self, joints: Members) {
        for slot in self.slots() {
            let members = self.groups[slot].members;
            if joints.covers(members) {
                self.outputs(members).for_each(|output| self.channels[output].interrupt());
                for joint in self.joints.iter_mut().filter(|joint| joint.group == slot) {
                    (joint.lead, joint.trial, joint.easing) = Default::default();
                }
                self.groups[slot].controller.iter_mut().for_each(|controller| controller.started = false);
            } else if joints.meets(members) {
                self.outputs(members).for_each(|output| self.channels[output].history.keep_last(0));
            }
        }
    }

    /// Forgets everything.
    pub fn reset(&mut self) {
        self.schedules.iter_mut().for_each(Schedule::disown);
        *self = Self { schedules: std::mem::take(&mut self.schedules), ..Self::new(self.specifications.clone()) };
    }

    /// Notes that the same command will from now on act on a joint as one larger by this much did.
    pub fn shift_load(&mut self, joint: usize, change: f64) {
        let Group { members, controller, .. } = &mut self.groups[self.joints[joint].group];
        controller.iter_mut().zip(members.place_of(joint)).for_each(|(own, place)| own.shift_load(place, change));
    }

    /// Lets the plans from now on allow for a joint that has only this share of its gain.
    pub fn allow_for(&mut self, joint: usize, weakest: f64) {
        self.specifications[joint].weakest = weakest;
    }

    /// Takes a joint's reference as a function of the ticks from now.
    pub fn foresee(&mut self, joint: usize, path: impl Fn(f64) -> f64) {
        if let Some((controller, place)) = self.controller(joint) {
            let row = &controller.plan.system.rows[place];
            let (delay, stride) = (row.fit.model().orders.delay + row.links[0].1, f64::from(self.stride(joint)));
            self.joints[joint].lead.foresee(|samples| path(samples * stride), delay as f64);
        }
    }

    /// Before [`Self::observe`]: an output's y_k, which is NaN if missing. A joint also gives its inputs at k − 1,
    /// whether its command among them is known, and whether the sample may shape a model.
    pub fn read(&mut self, output: usize, value: f64, joint: Option<(&Inputs, bool, bool)>) {
        self.channels[output].reading.0 = value;
        if let Some((inputs, informed, learning)) = joint {
            self.channels[output].reading.1 = *inputs;
            (self.joints[output].informed, self.joints[output].learning) = (informed, learning);
        }
    }

    /// Before [`Self::command`].
    pub fn ask(&mut self, joint: usize, demand: Demand) {
        self.joints[joint].demand = demand;
    }

    /// The second half of a tick: every group that has a new sample decides.
    pub fn command(&mut self) {
        for slot in self.slots() {
            self.prepare(slot);
        }
        self.conclude_learning();
        for slot in self.slots() {
            let group = &self.groups[slot];
            if !group.sampled || !group.members.iter().any(|joint| self.joints[joint].demand.wanted) {
                continue;
            }
            group.members.iter().for_each(|joint| self.joints[joint].decision = (f64::NAN, 0.0));
            match group.phase {
                Phase::Observing if group.sound().is_some() => self.steer(slot, |joint| Some(joint.demand.reference)),
                Phase::Observing => {}
                Phase::Probing => self.probe(slot),
                Phase::StepTest => self.step_test(slot),
                Phase::GivenUp => self.hold(slot),
                Phase::OnTrial { .. } | Phase::Engaged => self.control(slot),
            }
        }
    }

    /// Notes who takes the group's commands, and lets control begin.
    fn prepare(&mut self, slot: usize) {
        let Self { groups, joints, channels, specifications, .. } = self;
        let (group, count) = (&mut groups[slot], joints.len());
        let controlled = group.members.iter().any(|joint| joints[joint].demand.controlled);
        let takes = |joint: &Joint| joint.demand.wanted && joint.demand.controlled == controlled;
        let idle = !group.members.iter().any(|joint| takes(&joints[joint]) && joints[joint].informed);
        if let Some(controller) = &mut group.controller {
            for (place, joint) in group.members.iter().enumerate() {
                // Its last load may have been an obstacle's.
                if controller.members[place].dropped && takes(&joints[joint]) {
                    controller.settle(place);
                }
                let member = &mut controller.members[place];
                (member.dropped, member.overruled) = (!idle && !takes(&joints[joint]), joints[joint].demand.overruled);
                member.yields = specifications[joint].max_speed.is_some() || joints[joint].demand.reach.is_some();
            }
            // Brakes or hands may have held the plant meanwhile, which the estimator has taken for a load.
            if group.idle && !idle && controller.started {
                let latest = signals(channels, (group.members, count), |channel| (channel.output, &channel.reading.1));
                controller.rest(&latest);
            }
        }
        group.idle = idle;
        if group.sampled && controlled && !idle && matches!(group.phase, Phase::Observing) {
            if group.sound().is_some() { group.phase = Phase::Engaged } else { self.start_probing(slot) }
        }
    }

    /// Has the group's law steer each member for a goal, if it has a law and they all have goals.
    fn steer(&mut self, slot: usize, goal: impl Fn(&Joint) -> Option<f64>) {
        let Group { members, controller: Some(controller), hummed, .. } = &mut self.groups[slot] else { return };
        for (place, index) in members.iter().enumerate() {
            let Some(goal) = goal(&self.joints[index]) else { return };
            let Joint { lead, demand, .. } = &mut self.joints[index];
            controller.aim(place, goal, lead, demand.reach.unwrap_or(self.specifications[index].reach()));
        }
        if let Some(duty) = controller.wanted_duty(if *hummed { Duty::Supple } else { Duty::Paths }) {
            controller.take_up(duty);
        }
        if controller.command(|place| members.iter().nth(place).map_or(0.0, |joint| self.joints[joint].decision.1)) {
            members.iter().enumerate().for_each(|(place, j)| self.joints[j].decision.0 = controller.command_of(place));
        }
    }

    /// A joint's u_k before limits, and the dither to add to it. The baseline law acts at every tick, however few
    /// samples the model takes.
    pub fn decision(&self, joint: usize) -> (f64, f64) {
        let ((command, dither), group) = (self.joints[joint].decision, self.group(joint));
        let command = self.joints[joint].demand.reach.map_or(command, |(low, high)| command.clamp(low, high));
        let by_law = !command.is_nan() || (group.is_engaged() && group.sampled);
        (if by_law { command } else { self.joints[joint].demand.baseline + self.centring(joint) }, dither)
    }
}

//! The first half of a tick: readings become samples, which the controllers and the history take in.

use super::{Tuner, signals};
use crate::auto::group::{Group, Phase};
use crate::auto::{Controller, channel::Channel};
use crate::plan::{Bounds, Duty, Members};

/// Something has happened when y has moved by this share of a step, and by this many times its noise.
const EVENT_STEP: f64 = 0.03;
pub const EVENT_NOISE: f64 = 6.0;
/// A new controller is run over this many past samples, so that it takes over settled.
const RUN_IN: usize = 300;

fn of_sample(channel: &Channel) -> (f64, &[f64]) {
    channel.sample.as_ref().map_or((f64::NAN, &channel.reading.1), |(output, inputs)| (*output, inputs))
}

impl Tuner {
    /// Takes in what has been [read](Self::read).
    pub fn observe(&mut self) {
        self.collect_plans();
        for slot in self.slots() {
            self.follow_sensor(slot);
            self.estimate(slot);
            self.remember(slot);
        }
        self.slots().for_each(|slot| self.consider_planning(slot));
    }

    /// Predicts, judges the readings by that, and on a whole sample corrects the state and the model.
    fn estimate(&mut self, slot: usize) {
        let (members, every_tick, count) = (self.groups[slot].members, self.stride(slot) == 1, self.joints.len());
        let (outputs, Self { groups, channels, joints, specifications, .. }) = (self.outputs(members), self);
        let group = &mut groups[slot];
        let (proven, in_charge) = (group.sound().is_some() && !group.is_learning(), group.is_engaged());
        if let Some(controller) = group.controller.as_mut().filter(|controller| every_tick && controller.started) {
            controller.predict(&signals(channels, (members, count), |channel| (channel.reading.0, &channel.reading.1)));
        }
        for output in outputs.clone() {
            let row = group.controller.as_ref().and_then(|controller| Some((controller, controller.row_of(output)?)));
            let expected = row.filter(|(own, _)| every_tick && own.started).map(|(own, row)| own.prediction(row));
            let (bounds, reading) = (Bounds::of(specifications, output), channels[output].reading.0);
            // With no model, a current's answer to a short push looks like a spike, and the pushes would go on growing.
            let may_be_answer = output >= count && bounds.inside(reading, 0.0) == reading;
            let room = row.map(|(controller, row)| controller.plan.system.units[row]);
            let room = room.or_else(|| bounds.room(channels[output].output).filter(|_| !may_be_answer));
            channels[output].measure(expected, room.filter(|_| specifications[slot].reject_spikes));
        }
        let is_known = |y: usize| !channels[y].output.is_nan() || joints.get(y).is_some_and(|j| !j.demand.wanted);
        group.sampled = channels[slot].sample.is_some()
            && { outputs }.all(is_known)
            && members.iter().any(|joint| !channels[joint].output.is_nan());
        let Some(controller) = group.controller.as_mut().filter(|_| group.sampled) else { return };
        let sample = signals(channels, (members, count), of_sample);
        if !controller.started {
            return controller.rest(&sample);
        }
        if !every_tick {
            controller.predict(&sample);
        }
        let learning = members.iter().all(|joint| {
            joints[joint].learning && joints[joint].informed && specifications[joint].excitation.persistent
        });
        controller.correct(&sample, (proven && learning).then_some(in_charge));
    }

    /// Whether anything has happened, and the longest rest that is worth keeping. None is cut from samples that must
    /// stay in step with those of other groups.
    fn eventfulness(&self, group: &Group) -> (bool, Option<usize>) {
        let (members, channels) = (group.members, &self.channels);
        let is_alone = group.is_engaged() || members.len() == self.joints.len();
        let Some((plan, design)) = group.sound().and_then(|own| Some((&own.plan, own.design()?))).filter(|_| is_alone)
        else {
            let has_moved = |channel: &Channel| {
                channel.history.last(1).next().is_none_or(|(_, before)| before[0] != of_sample(channel).1[0])
            };
            return (members.iter().any(|joint| has_moved(&channels[joint])), is_alone.then_some(usize::MAX));
        };
        let (mut eventful, mut noisy) = (false, false);
        for (place, joint) in members.iter().enumerate() {
            // A model's noise takes in its misfit to the probing, which a quiet loop does not have.
            let heard = (channels[joint].variance / plan.system.rows[place].fit.model().noise_variance).sqrt().min(1.0);
            let noise = EVENT_NOISE * heard * design.yardsticks[place].noise.0;
            let moved = (channels[joint].output - channels[joint].anchor).abs() / plan.system.units[place];
            eventful |= moved > noise.max(EVENT_STEP * plan.step);
            // Where noise is what the loop mostly fights, a rest is worth learning from too.
            noisy |= noise > plan.step / 2.0 || self.specifications[joint].input_weight.is_some();
        }
        (eventful, Some(if noisy { usize::MAX } else { plan.dwell }))
    }

    fn remember(&mut self, slot: usize) {
        let group = &self.groups[slot];
        if !group.sampled {
            return;
        }
        let (eventful, longest_rest) = if group.is_learning() { (true, None) } else { self.eventfulness(group) };
        let mut cut = 0;
        for output in self.outputs(group.members) {
            let channel = &mut self.channels[output];
            let (value, inputs) = channel.sample.unwrap_or((f64::NAN, channel.reading.1));
            cut = channel.history.push(value, &inputs, eventful, longest_rest);
            channel.anchor = if eventful { channel.output } else { channel.anchor };
        }
        let activity = &mut self.groups[slot].activity;
        // A rest that is being cut short brings nothing new.
        (activity.samples, activity.events) =
            ((activity.samples + 1).saturating_sub(cut), activity.events + usize::from(eventful));
        activity.since_move += 1;
        activity.urgent.iter_mut().for_each(|left| *left = left.saturating_sub(1));
    }

    /// Starts a controller's estimator at rest some way back, and brings it up to the last sample. It does so as quickly
    /// as the filter that has been in charge, since a slower one would still push against a load that has gone.
    pub(super) fn run_in(&self, controller: &mut Controller, duty: Duty) {
        let members = controller.plan.system.members;
        let samples = self.outputs(members).map(|output| self.channels[output].history.len()).fold(RUN_IN, usize::min);
        controller.started = false;
        controller.take_up(duty);
        controller.swap_filters();
        for ago in (0..samples).rev() {
            let sample = signals(&self.channels, (members, self.joints.len()), |channel| channel.history.ago(ago));
            if controller.started {
                controller.predict(&sample);
                controller.correct(&sample, None);
            } else if controller.plan.system.sources.iter().all(|&source| !sample(source).is_nan()) {
                controller.rest(&sample);
            }
            if ago == 3 * samples / 4 {
                controller.members.iter_mut().for_each(|member| member.surprise = Default::default());
            }
        }
        controller.swap_filters();
        controller.members.iter_mut().for_each(|member| member.surprise.accept());
    }

    /// Starts over with a sample for each of a sensor's readings, if those prove to be slower than the ticks.
    fn follow_sensor(&mut self, slot: usize) {
        let members = self.groups[slot].members;
        let period = |channel: &mut Channel| channel.cadence.next(channel.reading.0);
        let period = members.iter().filter_map(|joint| Some((period(&mut self.channels[joint])?, joint))).max();
        let Some((period, slowest)) = period.filter(|&(period, _)| period > self.stride(slot)) else { return };
        let is_free = |&own: &usize| {
            let has_no_law = match self.groups[own].phase {
                Phase::Probing => self.joints[own].held.is_none(),
                Phase::Observing => self.groups[own].controller.is_none(),
                _ => false,
            };
            has_no_law && self.joints[own].group == own && (own == slot || !self.channels[own].cadence.keeps_up())
        };
        // Joints that share the sensor must stay in step, or they could not be fitted together.
        let slots: Members = self.company(slot).iter().filter(is_free).collect();
        if slots.place_of(slot).is_none() {
            return;
        }
        self.channels[slowest].sensor_period = Some(self.channels[slowest].cadence.mean());
        for slot in slots.iter() {
            let (members, factor) = (self.groups[slot].members, f64::from(period) / f64::from(self.stride(slot)));
            self.outputs(members).for_each(|output| self.channels[output].history.clear());
            for joint in members.iter() {
                self.joints[joint].probe.slow_down(factor);
                (self.joints[joint].heard, self.channels[joint].noise) = Default::default();
            }
            self.resample(slot, period);
        }
    }
}

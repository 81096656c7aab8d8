//! A robot's tick: every joint takes in its sample, the tuner works out the commands, and every joint acts.

use super::Robot;
use crate::model::{Orders, vector::usable};
use crate::pipeline::{Mode, Pipeline, Reason, State, Tick};
use crate::pipeline::{following::Following, supervisor::Regime};

/// The longest that probing waits for a sample, in seconds, since a push goes on meanwhile.
const LONGEST_WAIT: f64 = 0.01;

fn element(values: &[f64], index: usize) -> f64 {
    values.get(index).copied().unwrap_or(f64::NAN)
}

/// A joint's measured input, then the disturbances.
fn own_inputs(inputs: &[f64], joint: usize, joints: usize) -> [f64; Orders::MAX_INPUTS] {
    std::array::from_fn(|input| element(inputs, if input == 0 { joint } else { joints + input - 1 }))
}

impl Robot {
    /// As [`Pipeline::tick`](crate::pipeline::Pipeline::tick), with an output and a reference for each joint. `inputs`
    /// has each joint's measured input, then the disturbances, and then the auxiliary signals. Values left out are
    /// missing. If a controlled joint's reference lies outside its bounds, all the references count as missing.
    pub fn tick(&mut self, outputs: &[f64], inputs: &[f64], references: &[f64]) -> &[Tick] {
        self.take_in(outputs, inputs, references);
        if self.may_be_unheard() {
            return self.keep_commands();
        }
        self.demands.clear();
        for ((joint, &regime), tick) in self.joints.iter_mut().zip(&self.regimes).zip(&mut self.ticks) {
            self.demands.push(joint.demand(regime, tick));
        }
        self.automatic.iter_mut().for_each(|automatic| automatic.command(&mut self.joints));
        for ((joint, &demand), tick) in self.joints.iter_mut().zip(&self.demands).zip(&mut self.ticks) {
            joint.act(demand, tick);
        }
        self.supervise();
        &self.ticks
    }

    /// As [`Pipeline::catch_up`](crate::pipeline::Pipeline::catch_up).
    pub fn catch_up(&mut self, outputs: &[f64], inputs: &[f64], references: &[f64]) -> &[Tick] {
        self.take_in(outputs, inputs, references);
        self.keep_commands()
    }

    /// Whether the probing should wait for a sample that is late. A driver that has stalled takes no commands either,
    /// and a fit is spoilt by pushes that were never given.
    fn may_be_unheard(&self) -> bool {
        let is_late = |(index, joint): (usize, &Pipeline)| {
            let missed = joint.supervisor.missing_ticks().unwrap_or(0);
            let every_tick = self.automatic.as_ref().is_some_and(|automatic| automatic.tuner.stride(index) == 1);
            every_tick && missed > 0 && f64::from(missed) * joint.settings.tune.sample_time <= LONGEST_WAIT
        };
        self.joints.len() > 1
            && self.regimes.contains(&Regime::Probing)
            && !self.regimes.contains(&Regime::Safe)
            && self.joints.iter().enumerate().all(is_late)
    }

    fn keep_commands(&mut self) -> &[Tick] {
        self.exchange();
        for (joint, tick) in self.joints.iter().zip(&mut self.ticks) {
            tick.command = joint.settings.limited(joint.applied);
        }
        &self.ticks
    }

    /// As [`Pipeline::skip`](crate::pipeline::Pipeline::skip).
    pub fn skip(&mut self, ticks: u64, inputs: &[f64]) {
        if ticks == 0 {
            return;
        }
        let (count, bridged) = (self.joints.len(), self.can_bridge(ticks));
        for _ in 0..if bridged { ticks } else { 0 } {
            self.seen.clear();
            let joints = self.joints.iter_mut().enumerate();
            self.seen.extend(joints.map(|(index, joint)| joint.bridge(&own_inputs(inputs, index, count))));
            self.automatic.iter_mut().for_each(|automatic| automatic.observe(&mut self.joints, false));
            self.joints.iter_mut().zip(&self.seen).for_each(|(joint, seen)| _ = joint.learn(seen));
        }
        self.joints.iter_mut().filter(|_| !bridged).for_each(Pipeline::stall);
        self.exchange();
    }

    /// Whether prediction can stand in for this many ticks.
    pub(crate) fn can_bridge(&self, ticks: u64) -> bool {
        self.joints.iter().all(|joint| joint.can_bridge(ticks))
    }

    /// Before a tick under automatic tuning: a joint's reference as a function of the ticks from now.
    pub fn foresee(&mut self, joint: usize, path: impl Fn(f64) -> f64) {
        let is_free = self.joints.get(joint).is_some_and(|own| own.is_free());
        self.automatic.iter_mut().filter(|_| is_free).for_each(|automatic| automatic.tuner.foresee(joint, &path));
    }

    /// Whether every controlled joint's reference is missing or within its bounds. Any that is not is noted.
    pub(crate) fn admits(&mut self, references: &[f64]) -> bool {
        self.joints.iter_mut().enumerate().fold(true, |all, (index, Pipeline { reference, settings, .. })| {
            (reference.admits(settings, element(references, index)) || settings.mode == Mode::Observe) && all
        })
    }

    fn take_in(&mut self, outputs: &[f64], inputs: &[f64], references: &[f64]) {
        let (count, disturbances) = (self.joints.len(), self.joints[0].settings.orders.inputs.saturating_sub(1));
        let auxiliary = inputs.get(count + disturbances..).unwrap_or_default();
        let admitted = self.automatic.as_mut().is_none_or(|automatic| automatic.admit(&mut self.joints, auxiliary));
        let complete = self.hear(outputs) && admitted;
        let references = if self.admits(references) { references } else { &[] };
        let is_learned = |tick: &Tick| tick.status.state == State::WarmingUp;
        let waits = count > 1 && self.automatic.is_some() && self.ticks.iter().any(is_learned);
        self.seen.clear();
        for (index, joint) in self.joints.iter_mut().enumerate() {
            joint.waits = waits;
            let output = if complete { element(outputs, index) } else { f64::NAN };
            let reference = if joint.reference.refused.is_some() { f64::NAN } else { element(references, index) };
            self.seen.push(joint.sense(output, &own_inputs(inputs, index, count), reference));
        }
        Following::coordinate(&mut self.joints);
        self.automatic.iter_mut().for_each(|automatic| automatic.observe(&mut self.joints, true));
        self.ticks.clear();
        self.regimes.clear();
        for (joint, seen) in self.joints.iter_mut().zip(&self.seen) {
            let (tick, regime) = joint.judge(seen);
            self.ticks.push(tick);
            self.regimes.push(regime);
        }
        self.supervise();
    }

    /// Whether every joint has been heard, without which none may start.
    fn hear(&mut self, outputs: &[f64]) -> bool {
        let all_lost = self.joints.iter().all(|joint| joint.supervisor.sensor_is_lost());
        if all_lost && self.heard.iter().all(|&heard| heard) {
            self.heard.fill(false);
        }
        for (index, (heard, joint)) in self.heard.iter_mut().zip(&self.joints).enumerate() {
            *heard |= usable(element(outputs, index)) || joint.settings.mode == Mode::Observe;
        }
        self.heard.iter().all(|&heard| heard)
    }

    /// Stops all if one has tripped, or has lost its sensor while others have not.
    fn supervise(&mut self) {
        if self.joints.len() == 1 {
            return;
        }
        let any_sample = self.ticks.iter().any(|tick| !tick.output.is_nan());
        let is_alone = |joint: &&mut Pipeline| any_sample && joint.status().state == State::SensorLost;
        self.joints.iter_mut().filter(is_alone).for_each(|joint| joint.supervisor.trip(Reason::NoSamples));
        if self.joints.iter().any(|joint| joint.supervisor.is_tripped()) {
            // Any other joint may be the one that a miswired joint is crossed with, so none is held by its law.
            let any = |reason: Reason| self.joints.iter().any(|joint| joint.supervisor.tripped() == Some(reason));
            let (miswired, is_off) = (any(Reason::Miswired), any(Reason::Unresponsive) && self.automatic.is_some());
            for (index, joint) in self.joints.iter_mut().enumerate() {
                if joint.settings.mode == Mode::Control && !joint.supervisor.is_tripped() {
                    joint.supervisor.trip(Reason::OtherJoint);
                    // Its own drive may be off as well, and its law has then wound up.
                    joint.supervisor.let_go |= is_off && joint.monitor.is_suspicious();
                }
                joint.supervisor.let_go |= miswired;
                self.regimes[index] = joint.supervisor.regime(&joint.settings, joint.standing());
                self.ticks[index].status = joint.status();
            }
        }
    }
}

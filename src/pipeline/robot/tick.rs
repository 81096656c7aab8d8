//! A robot's tick: every joint takes in its sample, the groups' laws work out their commands, and every joint acts.

use super::Robot;
use crate::identify::Prediction;
use crate::model::{Orders, vector::usable};
use crate::pipeline::supervisor::Law;
use crate::pipeline::{Mode, Pipeline, Reason, State, Tick, witness::Company};
use crate::tune::{News, coupled::Ensemble};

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
    /// has each joint's measured input, and then the disturbances. Values left out are missing. If a controlled joint's
    /// reference lies outside its bounds, all the references count as missing.
    pub fn tick(&mut self, outputs: &[f64], inputs: &[f64], references: &[f64]) -> &[Tick] {
        self.take_in(outputs, inputs, references);
        if self.may_be_unheard() {
            return self.keep_commands();
        }
        for (index, joint) in self.joints.iter_mut().enumerate() {
            self.goals[index] = joint.goal(self.laws[index], &mut self.ticks[index]);
        }
        self.lead();
        for (index, joint) in self.joints.iter_mut().enumerate() {
            let wanted = joint.command(self.laws[index], self.goals[index], &mut self.ticks[index]);
            joint.guard(self.laws[index], wanted, &mut self.ticks[index]);
        }
        self.supervise();
        for index in 0..self.joints.len() {
            self.ticks[index].status = self.status_of(index);
        }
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
        let is_late = |joint: &Pipeline| {
            let missed = joint.supervisor.missing_ticks().unwrap_or(0);
            missed > 0 && f64::from(missed) * joint.settings.tune.sample_time <= LONGEST_WAIT
        };
        self.ensemble.as_ref().is_some_and(|ensemble| ensemble.stride() == 1)
            && self.laws.contains(&Law::Probing)
            && !self.laws.contains(&Law::Safe)
            && self.joints.iter().all(is_late)
    }

    fn keep_commands(&mut self) -> &[Tick] {
        for (joint, tick) in self.joints.iter().zip(&mut self.ticks) {
            tick.command = joint.settings.limited(joint.applied);
        }
        &self.ticks
    }

    /// As [`Pipeline::skip`](crate::pipeline::Pipeline::skip).
    pub fn skip(&mut self, ticks: u64, inputs: &[f64]) {
        let count = self.joints.len();
        for (index, joint) in self.joints.iter_mut().enumerate() {
            joint.skip(ticks, &own_inputs(inputs, index, count));
            (self.news[index].output, self.news[index].command) = (f64::NAN, joint.applied);
        }
        match &mut self.ensemble {
            Some(ensemble) if !self.joints.iter().all(|joint| joint.can_bridge(ticks)) => ensemble.interrupt(),
            Some(ensemble) => (0..ticks).for_each(|_| ensemble.observe(&self.news)),
            None => {}
        }
    }

    /// Before a tick under automatic tuning: a joint's reference as a function of the ticks from now.
    pub fn foresee(&mut self, joint: usize, path: impl Fn(f64) -> f64) {
        let Some(own) = self.joints.get_mut(joint).filter(|own| !own.supervisor.is_tripped()) else { return };
        match (&mut self.ensemble, &own.company) {
            (Some(ensemble), Some(Company { model, stride, .. })) => {
                ensemble.leads[joint].foresee(|samples| path(samples * f64::from(*stride)), model.orders.delay as f64);
            }
            _ => own.foresee(path),
        }
    }

    /// Whether every controlled joint's reference is missing or within its bounds. Any that is not is noted.
    pub(crate) fn admits(&mut self, references: &[f64]) -> bool {
        self.joints.iter_mut().enumerate().fold(true, |all, (index, Pipeline { reference, settings, .. })| {
            (reference.admits(settings, element(references, index)) || settings.mode == Mode::Observe) && all
        })
    }

    fn take_in(&mut self, outputs: &[f64], inputs: &[f64], references: &[f64]) {
        let (count, complete) = (self.joints.len(), self.hear(outputs));
        let references = if self.admits(references) { references } else { &[] };
        self.ticks.clear();
        self.laws.clear();
        for (index, joint) in self.joints.iter_mut().enumerate() {
            let (output, inputs) =
                (if complete { element(outputs, index) } else { f64::NAN }, own_inputs(inputs, index, count));
            joint.diverted = self.ensemble.as_ref().is_some_and(|ensemble| ensemble.is_diverted(index));
            let reference = if joint.reference.refused.is_some() { f64::NAN } else { element(references, index) };
            let (tick, law) = joint.take_in(output, &inputs, reference);
            let measured = joint.settings.command.measured && usable(inputs[0]);
            // A joint's own model is bound to look wrong while it is coupled to others and no law leads them yet.
            let adrift = joint.company.is_none() && self.ensemble.as_ref().is_some_and(|all| all.is_coupled(index));
            let frozen = if adrift { joint.frozen || joint.supervisor.is_tripped() } else { joint.is_frozen() };
            self.news[index] = News {
                output: if tick.prediction.suspect { f64::NAN } else { tick.output },
                command: if measured { inputs[0] } else { joint.applied },
                learning: !frozen && !matches!(tick.status.state, State::SensorLost | State::Disabled),
                controlled: joint.settings.mode == Mode::Control,
                ..joint.tuner().map(|tuner| tuner.news()).unwrap_or_default()
            };
            self.ticks.push(tick);
            self.laws.push(law);
        }
        self.supervise();
        let Some(ensemble) = &mut self.ensemble else { return };
        let stopped = self.laws.iter().all(|&law| law == Law::Safe);
        if stopped {
            self.news.iter_mut().for_each(|news| news.output = f64::NAN);
        }
        for (news, law) in self.news.iter_mut().zip(&self.laws) {
            news.dropped = news.controlled && matches!(law, Law::Safe | Law::Baseline);
        }
        ensemble.observe(&self.news);
        if stopped {
            // The estimators must start anew from the next sample, since the robot may be moved meanwhile.
            ensemble.interrupt();
        }
        for (index, tick) in self.ticks.iter_mut().enumerate() {
            if let Some((pilot, place)) = ensemble.leader(index).filter(|_| ensemble.stride() == 1) {
                let Prediction { value, error, .. } = Prediction::of(tick.output, pilot.prediction(place));
                (tick.prediction.value, tick.prediction.error) = (value, error);
            }
        }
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

    /// Lets the groups' laws work out their commands.
    fn lead(&mut self) {
        let Some(ensemble) = &mut self.ensemble else { return };
        let unchallenged = self.joints.iter().zip(&self.laws).all(|(joint, &law)| {
            joint.company.is_none() || (law == Law::Lqg && joint.settings.mode == Mode::Control && !joint.is_frozen())
        });
        ensemble.divert(&mut self.goals);
        if ensemble.command(&self.goals, unchallenged) {
            self.probe_again();
        }
        self.follow_ensemble();
        let awaited = self.ensemble.as_ref().is_some_and(Ensemble::is_awaited);
        for (index, joint) in self.joints.iter_mut().enumerate() {
            let coupled = self.ensemble.as_ref().is_some_and(|ensemble| ensemble.is_coupled(index));
            joint.tuner().into_iter().for_each(|tuner| (tuner.awaits_company, tuner.is_coupled) = (awaited, coupled));
            if awaited && joint.applied_dither != 0.0 {
                joint.witness.expect_rest();
            }
            // A joint may have gained or lost its law since it took in its sample.
            self.laws[index] = joint.supervisor.law(&joint.settings, joint.standing());
        }
    }

    /// Has the joints that are led probe anew.
    pub(super) fn probe_again(&mut self) {
        for joint in self.joints.iter_mut().filter(|joint| joint.company.is_some()) {
            joint.tuner().into_iter().for_each(|tuner| tuner.probe_again());
        }
    }

    /// Tells each joint of the law that leads it, if any does.
    pub(super) fn follow_ensemble(&mut self) {
        let Some(ensemble): Option<&Ensemble> = self.ensemble.as_ref() else { return };
        for index in 0..self.joints.len() {
            let leader = ensemble.leader(index);
            let side_push =
                leader.map_or(0.0, |(pilot, place)| pilot.side_push(place, |other| self.joints[other].applied));
            let (joint, estimate) =
                (&mut self.joints[index], leader.map(|(pilot, place)| &pilot.group.rows[place].estimate));
            match (&mut joint.company, estimate) {
                (Some(company), Some(estimate)) if company.model == estimate.model => company.side_push = side_push,
                (None, None) => continue,
                (company, _) => {
                    *company = estimate.map(|row| Company {
                        model: row.model.clone(),
                        flaws: row.flaws,
                        stride: row.stride,
                        side_push,
                    });
                    joint.witness.stand_down();
                }
            }
            joint.tuner().into_iter().for_each(|tuner| tuner.follow(ensemble.escort(index)));
        }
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
            for (index, joint) in self.joints.iter_mut().enumerate() {
                if joint.settings.mode == Mode::Control && !joint.supervisor.is_tripped() {
                    joint.supervisor.trip(Reason::OtherJoint);
                }
                self.laws[index] = joint.supervisor.law(&joint.settings, joint.standing());
                self.ticks[index].status = joint.status();
            }
        }
    }
}

//! Computed torque between a robot's joints and their tuner. The joints, with their limits, monitors and watchdogs, deal
//! in torques. The tuner deals in accelerations, and so sees a double integrator for each joint at every pose.

mod hold;
mod surveying;

use super::{Mode, Pipeline, Reason, Settings, engine::Engine, port::Port, supervisor::Regime};
use crate::arm::{ComputedTorque, Learner, Parameters, Stage, Survey};
use crate::auto::{Progress, SWEEPS, Tuner};
use crate::control::{ExcitationSettings, Reach};
use crate::identify::Doubt;
use crate::model::vector::{approach, shift_in};
use crate::plan::Specification;
use hold::Hold;
#[cfg(feature = "cli")]
pub use surveying::SWAY;

/// The tuner's laws are made for accelerations that gain the speed limit in this many seconds.
const QUICKEST: f64 = 0.05;
/// Many URDFs have a speed limit that stands for none. No scale is taken from one above this.
const FASTEST: f64 = 4.0;
/// A survey's sway takes at most this share of the effort, and so does its push against friction.
const PUSH: f64 = 0.1;
/// Friction is made up for with a sign this many times sharper than the one that it is learned with, since a path's
/// speed has no noise.
const SHARPER: f64 = 3.0;
/// A torque changes by at most this share of the slew limit, since a driver that checks the rate refuses the limit itself.
const SLEW: f64 = 0.99;
/// An LQG law bears this many seconds of waiting for the slew limit.
const LATEST: f64 = 0.02;
/// Trust in a payload's inertia grows over these seconds, and is lost if a joint's acceleration changes by this share of
/// the quickest in a tick.
const TRUST: f64 = 0.25;
const JOLT: f64 = 0.1;

#[derive(Clone, Copy, Debug, Default)]
struct Joint {
    hold: Hold,
    /// The speed and the acceleration that it is meant to have.
    path: [f64; 2],
    /// Its last speeds, the newest first.
    speeds: [f64; 3],
    /// The limits of its torque at this tick, and the part of that which does not speed it up.
    reach: Reach,
    load: f64,
    /// What the limits, or another's command, have cut off the acceleration that was asked of it.
    cut: f64,
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub learner: Learner,
    computed: ComputedTorque,
    survey: Survey,
    /// Whether a survey has been completed, or a stored one stands for it.
    pub is_surveyed: bool,
    joints: Vec<Joint>,
    /// Room for two values for each joint.
    accelerations: Vec<f64>,
    torques: Vec<f64>,
}

pub fn effort(settings: &Settings) -> f64 {
    settings.half_range().unwrap_or(0.0)
}

fn max_speed(settings: &Settings) -> f64 {
    settings.watchdog.max_speed.map_or(FASTEST, |speed| speed.min(FASTEST))
}

/// The most that a survey adds to a joint's torque for any one purpose.
pub fn push(settings: &Settings) -> f64 {
    (PUSH * effort(settings)).min(settings.excitation.amplitude.unwrap_or(f64::MAX))
}

fn port_of(joint: &Pipeline) -> Option<&Port> {
    if let Engine::Auto(port) = &joint.engine { Some(port) } else { None }
}

fn is_driven(joint: &Pipeline) -> bool {
    joint.settings.mode == Mode::Control
}

impl Arm {
    pub fn new(parameters: Parameters, joints: &[Pipeline], is_surveyed: bool) -> Self {
        let (all, period) = (|| joints.iter().map(Pipeline::settings), joints[0].settings.tune.sample_time);
        let limits: Vec<[f64; 2]> = all().map(|settings| [effort(settings), max_speed(settings)]).collect();
        let computed = ComputedTorque::new(&parameters);
        let mut learner = Learner::new(parameters, &limits, period);
        if is_surveyed {
            learner.weakest = (0..joints.len()).map(|joint| computed.weakest(&learner.parameters, joint)).collect();
        }
        Self {
            computed,
            learner,
            survey: Survey::new(all().map(|settings| settings.excitation.seed), period),
            joints: vec![Joint::default(); joints.len()],
            accelerations: vec![0.0; joints.len()],
            torques: vec![0.0; joints.len()],
            is_surveyed,
        }
    }

    /// A joint as its tuner sees it.
    pub fn linearised(&self, joint: usize, settings: &Settings, own: Specification) -> Specification {
        let unit = max_speed(settings) / QUICKEST;
        Specification {
            is_linearised: true,
            weakest: self.learner.weakest[joint],
            limits: Some((-unit, unit)),
            max_step: own.max_step.map(|step| step * unit / effort(settings)),
            excitation: ExcitationSettings { amplitude: None, persistent: false, ..own.excitation },
            given: Default::default(),
            input_weight: None,
            max_effort: None,
            rest: 0.0,
            ..own
        }
    }

    pub fn reset(&mut self) {
        self.learner.parameters.forget();
        (self.is_surveyed, self.survey.stage) = (false, Stage::Idle);
        self.learner.weakest.fill(1.0);
    }

    /// Acts on what the joints are about to tell their tuner.
    pub fn overhear(&mut self, joints: &[Pipeline]) {
        let notices = || joints.iter().filter_map(port_of).map(|port| port.notices);
        if notices().any(|own| own.revert || own.unlearn) {
            self.learner.revert();
        } else if self.survey.stage != Stage::Idle || notices().any(|own| own.vouch) {
            self.learner.keep();
        }
        let is_cut_off = |joint: &Pipeline| {
            port_of(joint).is_some_and(|port| {
                let has_reading = port.sample.is_some_and(|sample| !sample.output.is_nan());
                !has_reading
                    && (port.notices.interrupt || joint.supervisor.sensor_is_lost() || joint.supervisor.disabled)
            })
        };
        if joints.iter().all(is_cut_off) {
            // The arm may be moved before the next sample, so a survey starts anew from wherever it then is.
            self.learner.interrupt();
            self.survey.stage = Stage::Idle;
        }
    }

    /// Learns from the joints' samples, and puts in each the acceleration that its torque stood for.
    pub fn sense(&mut self, joints: &mut [Pipeline]) {
        let Self { learner, computed, torques, joints: own, .. } = self;
        let sample = |joint: usize| port_of(&joints[joint]).and_then(|port| port.sample);
        let learns = (0..joints.len()).filter_map(sample).all(|sample| sample.trusted && !sample.frozen);
        for (torque, joint) in torques.iter_mut().zip(&*joints) {
            *torque = port_of(joint).and_then(Port::command).unwrap_or(f64::NAN);
        }
        let was_started = learner.is_started();
        learner.take(|joint| [sample(joint).map_or(f64::NAN, |own| own.output), torques[joint]], learns);
        for (index, port) in joints.iter_mut().filter_map(Pipeline::port).enumerate() {
            let acceleration = if was_started { computed.acceleration(index, torques) } else { 0.0 };
            if let Some(sample) = &mut port.sample {
                sample.inputs[0] = acceleration;
                sample.output = if learner.is_stale(index) { f64::NAN } else { sample.output };
            }
            own[index].hold.applied = acceleration;
        }
    }

    /// Puts what the joints ask of their tuner in its terms.
    pub fn ask(&mut self, joints: &mut [Pipeline], tuner: &mut Tuner) {
        self.run_survey(joints, tuner);
        let is_ready = self.is_ready(joints, tuner);
        // A load that θ now makes up for is one that the laws' estimators had taken up.
        self.learner.tell_change(&mut self.torques);
        for (index, joint) in joints.iter_mut().enumerate() {
            tuner.shift_load(index, self.computed.answer(index, &self.torques));
            let limits = (joint.settings.limited(f64::MIN / 4.0), joint.settings.limited(f64::MAX / 4.0));
            let Settings { command, tune, .. } = &joint.settings;
            let jerk = |step: f64| step / tune.sample_time / self.computed.bulk(index);
            joint.max_jerk = command.max_step.map_or(f64::INFINITY, jerk);
            let Some(Port { demand, .. }) = joint.port() else { continue };
            // The other joints' accelerations take their part of its torque.
            let ((low, high), last) =
                (demand.reach.unwrap_or(limits), self.computed.torque(index, &self.accelerations));
            let acceleration = |torque: f64| self.accelerations[index] + (torque - last) / self.computed.gain(index);
            (self.joints[index].reach, demand.reach) = ((low, high), Some((acceleration(low), acceleration(high))));
            (demand.controlled, demand.baseline) = (demand.controlled && is_ready, f64::NAN);
            demand.is_surveying = matches!(self.survey.stage, Stage::Dithering(1..));
        }
    }

    /// Brings M and the bias up to this tick.
    fn work_out(&mut self, joints: &[Pipeline]) {
        let Self { learner, computed, joints: own, .. } = self;
        let state = |index: usize| {
            let [position, measured] = learner.motion(index);
            let [speed, acceleration] = if is_driven(&joints[index]) { own[index].path } else { [measured, 0.0] };
            [position, speed, acceleration, learner.direction(index, SHARPER * speed)]
        };
        computed.update(&learner.parameters, state, |index| port_of(&joints[index]).and_then(Port::command).is_some());
    }

    /// The acceleration that a joint is to have with no LQG law. One that runs away before its wiring is proven trips.
    fn hold(&mut self, index: usize, joint: &mut Pipeline, reference: f64) -> f64 {
        let (stage, settings) = (self.survey.stage, &joint.settings);
        let ([goal, speed, acceleration], dither) = match stage {
            Stage::Idle => ([reference, 0.0, 0.0], 0.0),
            _ => (self.survey.goal(index), self.dither(index, settings)),
        };
        let (own, motions) = (&mut self.joints[index], [self.learner.motion(index), [goal, speed]]);
        let feedback = own.hold.feedback(joint, self.computed.inertia(index), motions, stage == Stage::Swaying);
        if own.hold.has_run_away(settings) && (!self.is_surveyed || joint.supervisor.let_go) {
            joint.supervisor.trip(Reason::Miswired);
        }
        if self.survey.is_in_full_sway() && own.hold.has_frozen(self.learner.seconds_still(index)) {
            joint.supervisor.trip(Reason::SensorFrozen);
        }
        let [.., friction] = self.learner.parameters.drive(index);
        own.load = (own.hold.breakaway - friction).max(0.0) * self.learner.direction(index, speed);
        own.path = [speed, acceleration];
        acceleration + feedback + dither
    }

    /// Whether the laws ask for a torque that the slew limit would bring too late. Their loops would then oscillate.
    fn outruns_slew(&self, joints: &[Pipeline]) -> bool {
        joints.iter().enumerate().filter(|(_, joint)| is_driven(joint)).any(|(index, joint)| {
            let change = self.computed.torque(index, &self.accelerations) - joint.applied;
            let ticks = (LATEST / joint.settings.tune.sample_time).max(2.0);
            joint.settings.command.max_step.is_some_and(|step| change.abs() > step * ticks)
        })
    }

    /// Keeps each joint on its path with the softer PD law, in place of its own.
    fn soften(&mut self, joints: &[Pipeline]) {
        for (index, joint) in joints.iter().enumerate().filter(|(_, joint)| is_driven(joint)) {
            let Some(port) = port_of(joint).filter(|port| port.regime != Regime::Safe) else { continue };
            let Joint { hold, path: [speed, acceleration], .. } = &mut self.joints[index];
            let motions = [self.learner.motion(index), [port.demand.reference, *speed]];
            self.accelerations[index] =
                *acceleration + hold.feedback(joint, self.computed.inertia(index), motions, false);
        }
    }

    /// Lets feedback come to allow for a payload's whole inertia, and takes that back at the first sign of too much gain.
    fn trust_payload(&mut self, joints: &[Pipeline]) {
        approach(&mut self.computed.trust, 1.0, (joints[0].settings.tune.sample_time / TRUST).min(1.0));
        for (index, (own, Pipeline { settings, .. })) in self.joints.iter_mut().zip(joints).enumerate() {
            shift_in(&mut own.speeds, self.learner.motion(index)[1]);
            let jolt = (own.speeds[0] - 2.0 * own.speeds[1] + own.speeds[2]) / settings.tune.sample_time;
            if jolt.abs() > JOLT * max_speed(settings) / QUICKEST {
                self.computed.trust = 0.0;
            }
        }
    }

    /// Turns the tuner's accelerations into the joints' torques.
    pub fn command(&mut self, joints: &mut [Pipeline], tuner: &Tuner) {
        if !self.learner.is_started() {
            for joint in joints {
                let applied = joint.applied;
                joint.port().into_iter().for_each(|port| port.decision = (applied, 0.0));
            }
            return;
        }
        let is_ready = self.is_ready(joints, tuner);
        for (index, joint) in joints.iter_mut().enumerate() {
            let Some(&Port { decision: (wanted, _), demand, regime, .. }) = port_of(joint) else { continue };
            (self.joints[index].path, self.joints[index].load) = Default::default();
            self.accelerations[index] = if !is_driven(joint) || regime == Regime::Safe {
                0.0
            } else if is_ready && !wanted.is_nan() {
                self.joints[index].path = tuner.reference_motion(index);
                wanted
            } else {
                self.hold(index, joint, demand.reference)
            };
        }
        if is_ready && self.outruns_slew(joints) {
            self.soften(joints);
        }
        self.trust_payload(joints);
        let rings = is_ready && (0..joints.len()).any(|joint| tuner.is_elastic(joint));
        self.computed.is_elastic = rings && (self.computed.is_elastic || self.computed.is_geared());
        self.work_out(joints);
        self.send(joints);
        if joints.iter().any(|joint| joint.settings.command.holds_weight) {
            self.computed.weight(&self.learner.parameters, &mut self.torques);
            joints.iter_mut().zip(&self.torques).for_each(|(joint, &weight)| joint.standstill.weight = Some(weight));
        }
    }

    /// Gives each joint in turn the acceleration that it has from its limit, its safe command or its fault monitor's, so
    /// that the others allow for that. Returns whether any has changed.
    fn cut_accelerations(&mut self, joints: &mut [Pipeline]) -> bool {
        joints.iter_mut().enumerate().filter(|(_, joint)| is_driven(joint)).fold(false, |changed, (index, joint)| {
            let (settings, wanted) = (&joint.settings, self.computed.torque(index, &self.accelerations));
            let own = self.computed.own_torque(index, self.accelerations[index], self.joints[index].path[1]);
            joint.monitor.foresee(own - wanted);
            let is_safe = port_of(joint).is_some_and(|port| port.regime == Regime::Safe);
            let torque = if is_safe { Some(joint.safe_command()) } else { joint.monitor.command(settings, wanted) };
            let cut = (wanted - settings.limited(torque.unwrap_or(wanted))) / self.computed.gain(index);
            self.joints[index].cut += cut;
            self.accelerations[index] -= cut;
            changed || cut != 0.0
        })
    }

    /// Gives each joint its torque. One joint's slew limit slows the change of all, since a light wrist would be
    /// whipped by the torque that was meant to go with its neighbour's.
    fn send(&mut self, joints: &mut [Pipeline]) {
        self.joints.iter_mut().for_each(|own| own.cut = 0.0);
        (0..SWEEPS).all(|_| self.cut_accelerations(joints));
        let mut share = 1.0_f64;
        for (index, (own, joint)) in self.joints.iter_mut().zip(&*joints).enumerate() {
            let torque = self.computed.torque(index, &self.accelerations) + own.load;
            own.load = torque - self.computed.own_torque(index, self.accelerations[index], own.path[1]);
            // A law that asks for all that it may has its torque go past the limit, so that the watchdog sees it.
            let (low, high) = port_of(joint).and_then(|port| port.demand.reach).unwrap_or_default();
            let torque = torque + self.computed.gain(index) * own.cut;
            let torque = match self.accelerations[index] + own.cut {
                wanted if wanted >= high => torque.max(own.reach.1.next_up()),
                wanted if wanted <= low => torque.min(own.reach.0.next_down()),
                _ => torque,
            };
            self.torques[index] = torque;
            let is_sent = |port: &Port| port.regime != Regime::Safe && !port.demand.overruled && is_driven(joint);
            if let Some(step) = joint.settings.command.max_step.filter(|_| port_of(joint).is_some_and(is_sent)) {
                share = share.min(SLEW * step / (joint.settings.limited(torque) - joint.applied).abs());
            }
        }
        for ((own, joint), &wanted) in self.joints.iter().zip(joints).zip(&self.torques) {
            let (applied, limited, is_leaning) =
                (joint.applied, joint.settings.limited(wanted), joint.obstacle.blocks());
            joint.monitor.foresee(-own.load);
            let Some(port) = joint.port() else { continue };
            let torque = if share < 1.0 { applied + share * (limited - applied) } else { wanted };
            port.decision = (if is_leaning { torque.max(own.reach.0).min(own.reach.1) } else { torque }, 0.0);
            port.side_push = -own.load;
        }
    }

    /// Says how far each joint has got, which is no further than the whole arm.
    pub fn report_progress(&self, joints: &mut [Pipeline], tuner: &Tuner) {
        if !self.is_ready(joints, tuner) {
            let given_up = Progress::GivenUp(Some(Doubt::WeakResponse { input: 0 }));
            let progress = if self.survey.stage == Stage::GivenUp { given_up } else { Progress::Learning };
            joints.iter_mut().filter_map(Pipeline::port).for_each(|port| port.progress = progress);
        }
    }

    /// Puts each joint's model in terms of its torque, at the present pose.
    pub fn report_models(&self, joints: &mut [Pipeline]) {
        for (index, port) in joints.iter_mut().filter_map(Pipeline::port).enumerate() {
            let (range, [.., friction]) = (port.model.orders.b_range(0), self.learner.parameters.drive(index));
            port.model.theta[range].iter_mut().for_each(|b| *b /= self.computed.inertia(index));
            (port.side_push, port.findings.flaws.friction) =
                (-self.joints[index].load, (friction > 0.0).then_some(friction));
        }
    }
}

//! `tuning: auto` for any number of joints: their one tuner, and the auxiliary signals that they share.

use super::arm::Arm;
use super::port::{Port, specification};
use super::{Mode, Pipeline, Reason, Settings, engine::Engine, monitor::Repeats};
use crate::auto::Tuner;

use crate::identify::Prediction;
use crate::model::vector::usable;
use crate::plan::{Members, Row, Specification};

/// One auxiliary signal.
#[derive(Clone, Copy, Debug)]
struct Auxiliary {
    /// This tick's value, which is NaN if missing, and the last two that could be believed.
    reading: f64,
    values: [f64; 2],
    /// The ticks for which it has been missing, and out of its bounds.
    missing: u32,
    outside: u32,
    /// The furthest that it has been inside them, and whether it has been half as far in since it last left them.
    deepest: f64,
    has_returned: bool,
    repeats: Repeats,
}

#[derive(Clone, Debug)]
pub struct Automatic {
    pub tuner: Tuner,
    auxiliary: Vec<Auxiliary>,
    pub arm: Option<Arm>,
}

/// A joint as its tuner is to see it.
fn seen((index, joint): (usize, &Pipeline), arm: Option<&Arm>) -> Specification {
    let own = specification(&joint.settings);
    if let Some(arm) = arm { arm.linearised(index, &joint.settings, own) } else { own }
}

fn is_pinned(Pipeline { settings: Settings { command, .. }, applied, .. }: &Pipeline) -> bool {
    [command.min, command.max].contains(&Some(*applied)) && *applied != command.safe
}

impl Pipeline {
    pub(super) fn port(&mut self) -> Option<&mut Port> {
        if let Engine::Auto(port) = &mut self.engine { Some(port) } else { None }
    }
}

impl Automatic {
    /// A tuner for these joints that starts from the rows given, and else from what each joint knows of itself.
    pub fn new(joints: &mut [Pipeline], rows: Vec<Option<Row>>) -> Self {
        Self::with_arm(joints, rows, None)
    }

    /// The same, with computed torque between them and the tuner if they are an arm's.
    pub fn with_arm(joints: &mut [Pipeline], mut rows: Vec<Option<Row>>, arm: Option<Arm>) -> Self {
        let (count, signals) = (joints.len(), joints[0].settings.auxiliary.len());
        rows.resize(count + signals, None);
        for (index, (row, joint)) in rows.iter_mut().zip(&*joints).enumerate().filter(|_| arm.is_none()) {
            let links = Row::plain_links(index, count, joint.settings.orders.inputs - 1);
            row.get_or_insert_with(|| Row::new(joint.estimate(), links));
        }
        let mut tuner = Tuner::new(joints.iter().enumerate().map(|joint| seen(joint, arm.as_ref())).collect());
        tuner.resume(rows);
        // After a trip the learned law holds a plant that may fall, if it can.
        joints.iter_mut().for_each(|joint| joint.supervisor.holds |= signals > 0 || arm.is_some());
        let blank = Auxiliary {
            reading: f64::NAN,
            values: [f64::NAN; 2],
            missing: u32::MAX,
            outside: 0,
            deepest: 0.0,
            has_returned: true,
            repeats: Repeats::default(),
        };
        let mut automatic = Self { tuner, auxiliary: vec![blank; signals], arm };
        automatic.exchange(joints);
        automatic
    }

    fn tell(&mut self, joints: &mut [Pipeline]) {
        self.arm.iter_mut().for_each(|arm| arm.overhear(joints));
        let is_interrupted =
            |(index, joint): (usize, &mut Pipeline)| joint.port()?.tell(&mut self.tuner, index).then_some(index);
        let interrupted: Members = joints.iter_mut().enumerate().filter_map(is_interrupted).collect();
        if interrupted.len() > 0 {
            self.tuner.interrupt(interrupted);
        }
    }

    fn hear(&self, joints: &mut [Pipeline]) {
        for (index, Pipeline { engine, settings, monitor, .. }) in joints.iter_mut().enumerate() {
            let Engine::Auto(port) = engine else { continue };
            if port.hear(settings, &self.tuner, index) {
                monitor.stand_down();
            }
        }
        if let Some(arm) = &self.arm {
            arm.report_progress(joints, &self.tuner);
            arm.report_models(joints);
        }
    }

    /// Tells the tuner what has been done to the joints, and the joints what has come of that.
    pub fn exchange(&mut self, joints: &mut [Pipeline]) {
        self.tell(joints);
        self.hear(joints);
    }

    /// The same, after they have been reset.
    pub fn reset(&mut self, joints: &mut [Pipeline]) {
        self.tell(joints);
        self.tuner.reset();
        self.arm.iter_mut().for_each(Arm::reset);
        self.hear(joints);
    }

    /// The same, after their settings have changed. This allocates.
    pub fn reconfigure(&mut self, joints: &mut [Pipeline]) {
        self.tell(joints);
        joints
            .iter()
            .enumerate()
            .for_each(|(index, joint)| self.tuner.reconfigure(index, seen((index, joint), self.arm.as_ref())));
        self.hear(joints);
    }

    /// Takes the auxiliary signals of a tick. Returns false while any has been missing for too long, or has never come.
    /// The joints are then as if their own sensors were lost.
    pub fn admit(&mut self, joints: &mut [Pipeline], values: &[f64]) -> bool {
        let mut complete = true;
        for (index, signal) in self.auxiliary.iter_mut().enumerate() {
            signal.reading = values.get(index).copied().filter(|&value| usable(value)).unwrap_or(f64::NAN);
            if !signal.reading.is_nan() {
                signal.repeats.add(signal.reading);
            }
            if signal.repeats.is_stale() {
                signal.reading = f64::NAN;
            }
            signal.missing = if signal.reading.is_nan() { signal.missing.saturating_add(1) } else { 0 };
            if signal.missing > joints[0].settings.missing_limit {
                (signal.values, complete) = ([f64::NAN; 2], false);
            }
        }
        for joint in joints.iter_mut().filter(|joint| !complete && !joint.supervisor.sensor_is_lost()) {
            joint.miss_sensor();
        }
        complete
    }

    /// The first auxiliary signal that is keeping the loop from starting, or is out of its bounds.
    pub fn faulty_auxiliary(&self) -> Option<usize> {
        self.auxiliary.iter().position(|signal| signal.values[0].is_nan() || signal.outside > 0)
    }

    /// Each auxiliary signal's value at this tick, with its prediction and the variance of that.
    pub fn auxiliary_readings(&self, joints: usize) -> impl Iterator<Item = (f64, (Prediction, f64))> {
        self.auxiliary.iter().zip(joints..).map(|(signal, output)| (signal.reading, self.tuner.prediction(output)))
    }

    /// Lets the tuner take in the samples that the joints have been given, and the auxiliary signals if the tick was `made`.
    pub fn observe(&mut self, joints: &mut [Pipeline], made: bool) {
        let count = joints.len();
        if let Some(arm) = &mut self.arm {
            arm.overhear(joints);
            arm.sense(joints);
        }
        self.tell(joints);
        for (index, signal) in self.auxiliary.iter_mut().enumerate() {
            signal.reading = if made { signal.reading } else { f64::NAN };
            // A reading beyond the bounds may be a false one, so no law acts on it.
            let (min, max) = joints[0].settings.auxiliary[index].bounds();
            if !signal.reading.is_nan() {
                signal.outside =
                    if (min..=max).contains(&signal.reading) { 0 } else { signal.outside.saturating_add(1) };
                let depth = (signal.reading - min).min(max - signal.reading);
                signal.deepest = signal.deepest.max(depth);
                signal.has_returned |= depth > signal.deepest / 2.0;
            }
            let is_believed = signal.outside == 0 || joints[0].settings.mode == Mode::Observe;
            self.tuner.read(count + index, if is_believed { signal.reading } else { f64::NAN }, None);
        }
        self.tuner.observe();
        for (index, joint) in joints.iter_mut().enumerate() {
            joint.port().into_iter().for_each(|port| port.hear_estimate(&self.tuner, index));
        }
        self.arm.iter().for_each(|arm| arm.report_progress(joints, &self.tuner));
        for (index, signal) in self.auxiliary.iter_mut().enumerate().filter(|(_, signal)| !signal.reading.is_nan()) {
            let (suspect, first) = (self.tuner.prediction(count + index).0.suspect, &mut joints[0]);
            let is_first = signal.values[0].is_nan();
            let before = if is_first { signal.reading } else { signal.values[0] };
            signal.values = [if suspect || signal.outside > 0 { before } else { signal.reading }, before];
            // After the first, one sample is excused as a spike.
            let in_charge = first.settings.mode == Mode::Control && !first.supervisor.disabled;
            if signal.outside > u32::from(!is_first) && in_charge {
                let is_again = std::mem::take(&mut signal.has_returned);
                if !first.supervisor.is_at_fault() {
                    first.supervisor.trip(Reason::AuxiliaryOutOfBounds);
                } else if is_again || (self.tuner.controller(count + index).is_some() && joints.iter().any(is_pinned)) {
                    // The law that holds the plant may be what swings the signal, or keeps it out.
                    joints.iter_mut().for_each(|joint| joint.supervisor.let_go = true);
                }
            }
        }
        for joint in joints.iter_mut().filter(|_| !self.auxiliary.is_empty()) {
            let each = joint.settings.auxiliary.iter().zip(&self.auxiliary);
            let push =
                each.map(|(gains, Auxiliary { values: [now, before], .. })| gains.kp * now + gains.kd * (now - before));
            let push = push.filter(|push| !push.is_nan()).sum();
            joint.port().into_iter().for_each(|port| port.auxiliary_push = push);
        }
    }

    /// Lets the tuner answer what the joints have asked.
    pub fn command(&mut self, joints: &mut [Pipeline]) {
        self.arm.iter_mut().for_each(|arm| arm.ask(joints, &mut self.tuner));
        self.tell(joints);
        self.tuner.command();
        self.hear(joints);
        self.arm.iter_mut().for_each(|arm| arm.command(joints, &self.tuner));
        for (index, joint) in joints.iter_mut().enumerate() {
            if joint.applied_dither != 0.0 && self.tuner.decision(index).1 == 0.0 {
                joint.monitor.expect_rest();
            }
        }
    }
}

//! Learns θ while the arm moves. Both sides of τ = Y(q, q̇, q̈)θ pass through one low-pass, which keeps the equation
//! true and leaves out the encoders' counts and the gearboxes' springs.

use super::Parameters;
use crate::model::Grid;
use crate::model::vector::{add_scaled, approach, shift_in};
use crate::rigid::Kinematics;

/// The low-pass has two stages with this time constant in seconds, and a speed is smoothed with the second.
const SMOOTHING: (f64, f64) = (0.03, 0.005);
/// A torque is taken to act this many ticks after it is sent, give or take the second.
const DELAY: usize = 1;
const TIMING: f64 = 1.5;
/// For this many samples after a break, no new command has had time to act.
const FIRST_TICKS: u32 = 5;
/// A joint slides from about this share of its speed limit on.
const SLIDING: f64 = 0.003;
/// A joint that is stuck may be held by this many times its friction.
const STUCK: f64 = 3.0;
/// The misfit of a joint's torque is first taken to be this share of its effort, and changes e-fold in these seconds.
const MISFIT: f64 = 0.005;
const MISFIT_TIME: f64 = 0.4;
/// It is no less than these shares: in a survey, which must tell a bare wrist's inertia, and at work, where θ would
/// otherwise chase every count of the encoders.
const LEAST_MISFIT: (f64, f64) = (1e-5, 1e-3);
/// The median size of a Gaussian error, in standard deviations.
const MEDIAN: f64 = 0.67;
/// A reading is wild if it lies further from its prediction than the joint goes in these seconds and two ticks at its
/// speed limit. After this many in a row it is believed.
const WILD: (f64, u32) = (0.01, 3);
/// A joint at over this share of its speed limit cannot repeat its reading, so for these seconds one that does is stale.
const STALE: (f64, f64) = (0.1, 0.06);
/// A joint may rock with an acceleration that would gain its speed limit in these seconds.
const ROCKING: f64 = 0.1;
/// A torque that lacks this share of the effort after the first stage shows a collision, which spoils these seconds.
const COLLISION: (f64, f64) = (0.5, 0.25);

#[derive(Clone, Copy, Debug, Default)]
struct Joint {
    effort: f64,
    max_speed: f64,
    /// The last positions and torques, the newest first, and the smoothed speed.
    positions: [f64; 3],
    torques: [f64; DELAY + 2],
    speed: f64,
    misfit: f64,
    /// The last reading, and the seconds for which it has been repeated.
    reading: f64,
    still: f64,
    /// The ticks since a reading was believed, and the wild readings among them.
    unseen: u32,
    wild: u32,
}

/// The sign of dry friction, smoothed through zero.
pub fn direction(speed: f64, max_speed: f64) -> f64 {
    (speed / (SLIDING * max_speed)).tanh()
}

impl Joint {
    fn direction(&self, speed: f64) -> f64 {
        direction(speed, self.max_speed)
    }

    /// Takes q_k and τ_{k−1}. Returns false if the position has jumped.
    fn advance(&mut self, [reading, torque]: [f64; 2], period: f64) -> bool {
        let (before, is_recent) = (self.positions[0], f64::from(self.unseen) * period < STALE.1);
        let is_repeated = reading == std::mem::replace(&mut self.reading, reading);
        self.still = if is_repeated { self.still + period } else { 0.0 };
        let is_missing = reading.is_nan() || (is_repeated && is_recent && self.speed.abs() > STALE.0 * self.max_speed);
        // A joint that goes unseen for long is taken to have come to rest.
        let expected = before + if is_recent { self.speed * period } else { 0.0 };
        let is_sound = !is_missing && (reading - expected).abs() <= self.max_speed * (WILD.0 + 2.0 * period);
        (self.unseen, self.wild) =
            if is_sound { (0, 0) } else { (self.unseen.saturating_add(1), self.wild + u32::from(!is_missing)) };
        shift_in(&mut self.positions, if is_sound { reading } else { expected });
        shift_in(&mut self.torques, torque);
        approach(&mut self.speed, (self.positions[0] - before) / period, period / (period + SMOOTHING.1));
        self.wild < WILD.1
    }
}

#[derive(Clone, Debug)]
pub struct Learner {
    pub parameters: Parameters,
    /// θ as it was when the joints were last seen to answer.
    kept: Vec<f64>,
    /// And as it was when its effect on the torques was last asked for.
    told: Vec<f64>,
    period: f64,
    joints: Vec<Joint>,
    /// The samples since the last break.
    ticks: u32,
    /// The seconds for which a collision is still in the low-pass.
    shaken: f64,
    kinematics: Kinematics,
    /// The regressor's columns, the torques, and how stuck each joint is: as they are, and after each stage.
    stages: [Grid; 3],
    /// The joint whose equation is next, and room for that.
    turn: usize,
    row: Vec<f64>,
    /// The share of each joint's inertia that is its own, if it has a usual payload.
    pub weakest: Vec<f64>,
}

impl Learner {
    /// `limits` are each joint's effort and speed.
    pub fn new(parameters: Parameters, limits: &[[f64; 2]], period: f64) -> Self {
        let joint = |&[effort, max_speed]: &[f64; 2]| Joint { effort, max_speed, ..Joint::default() };
        let mut this = Self {
            kept: parameters.values.clone(),
            told: parameters.values.clone(),
            joints: limits.iter().map(joint).collect(),
            ticks: 0,
            shaken: 0.0,
            kinematics: Kinematics::new(&parameters.mechanism),
            stages: [(); 3].map(|()| Grid::zeros(parameters.values.len() + 2, limits.len())),
            turn: 0,
            weakest: vec![1.0; limits.len()],
            row: parameters.values.clone(),
            parameters,
            period,
        };
        this.start_over();
        this
    }

    /// Takes nothing to have been learned of how well the equations fit.
    pub fn start_over(&mut self) {
        self.joints.iter_mut().for_each(|joint| joint.misfit = MISFIT * joint.effort);
    }

    /// The next sample does not follow on from the last.
    pub fn interrupt(&mut self) {
        self.ticks = 0;
    }

    pub fn is_started(&self) -> bool {
        self.ticks > 0
    }

    pub fn keep(&mut self) {
        self.kept.copy_from_slice(&self.parameters.values);
    }

    /// Takes back what has been learned since [`Self::keep`].
    pub fn revert(&mut self) {
        self.parameters.values.copy_from_slice(&self.kept);
    }

    /// A joint's position and speed.
    pub fn motion(&self, joint: usize) -> [f64; 2] {
        [self.joints[joint].positions[0], self.joints[joint].speed]
    }

    /// Whether a joint's last reading was a stale one.
    pub fn is_stale(&self, joint: usize) -> bool {
        let Joint { still, unseen, wild, .. } = self.joints[joint];
        still > 0.0 && unseen > 0 && wild == 0
    }

    /// The seconds for which a joint's reading has been repeated.
    pub fn seconds_still(&self, joint: usize) -> f64 {
        self.joints[joint].still
    }

    /// The sign of a joint's dry friction at this speed, smoothed through zero.
    pub fn direction(&self, joint: usize, speed: f64) -> f64 {
        self.joints[joint].direction(speed)
    }

    /// Writes what the change of θ since the last call has added to the torques of the recent motion.
    pub fn tell_change(&mut self, torques: &mut [f64]) {
        torques.fill(0.0);
        for (index, (told, &value)) in self.told.iter_mut().zip(&self.parameters.values).enumerate() {
            add_scaled(torques, value - std::mem::replace(told, value), &self.stages[1][index]);
        }
    }

    /// Takes each joint's q_k and τ_{k−1}, either of which is NaN if unknown.
    pub fn take(&mut self, sample: impl Fn(usize) -> [f64; 2], learns: bool) {
        let mut follows = self.is_started();
        for (index, joint) in self.joints.iter_mut().enumerate().filter(|_| self.ticks > 0) {
            follows &= joint.advance(sample(index), self.period);
        }
        if !follows {
            for (index, joint) in self.joints.iter_mut().enumerate() {
                let [position, torque] = sample(index);
                let position = if position.is_nan() && self.ticks > 0 { joint.positions[0] } else { position };
                *joint = Joint {
                    positions: [position; 3],
                    torques: [torque; DELAY + 2],
                    speed: 0.0,
                    unseen: 0,
                    wild: 0,
                    ..*joint
                };
            }
            self.ticks = self.joints.iter().all(|joint| !joint.positions[0].is_nan()).into();
            return;
        }
        self.ticks = self.ticks.saturating_add(1);
        self.smooth();
        self.parameters.wander(self.period);
        self.turn = (self.turn + 1) % self.joints.len();
        let is_struck = |joint: usize| self.error(1, joint).abs() > COLLISION.0 * self.joints[joint].effort;
        let is_struck = !self.parameters.is_wary && (0..self.joints.len()).any(is_struck);
        self.shaken = if is_struck { COLLISION.1 } else { self.shaken - self.period };
        if learns && self.ticks <= FIRST_TICKS {
            self.catch_fall();
        } else if learns && self.shaken <= 0.0 {
            self.learn();
        }
    }

    /// The share of the way that each stage of the low-pass moves in a tick.
    fn rate(&self) -> f64 {
        self.period / (self.period + SMOOTHING.0)
    }

    /// What θ leaves unexplained of a joint's torque at one stage.
    fn error(&self, stage: usize, joint: usize) -> f64 {
        let (stage, values) = (&self.stages[stage], &self.parameters.values);
        values
            .iter()
            .enumerate()
            .fold(stage[values.len()][joint], |left, (index, value)| left - value * stage[index][joint])
    }

    /// Puts all of the first moments' misfit down to the driver's share of the weight, so that a fall is caught at once.
    fn catch_fall(&mut self) {
        let (mut along, mut size) = (0.0, 0.0);
        for joint in (0..self.joints.len()).filter(|&joint| !self.joints[joint].torques[0].is_nan()) {
            let weight = self.stages[2][self.row.len() - 1][joint];
            (along, size) = (along + weight * self.error(2, joint), size + weight * weight);
        }
        self.parameters.guess_held(along / size);
    }

    /// Passes the equations at k − 1 through the low-pass.
    fn smooth(&mut self) {
        let rate = self.rate();
        let (count, Self { joints, parameters, kinematics, period, stages: [raw, first, second], .. }) =
            (self.row.len(), self);
        let state = |joint: usize| {
            let Joint { positions: [next, now, before], speed, .. } = joints[joint];
            [now, speed, (next - 2.0 * now + before) / period.powi(2)]
        };
        kinematics.update(&parameters.mechanism, state);
        let rates = |joint: usize| [state(joint)[2], joints[joint].speed, joints[joint].direction(joints[joint].speed)];
        parameters.regressor(kinematics, rates, raw);
        for (index, joint) in joints.iter().enumerate() {
            let torque = joint.torques[DELAY].midpoint(joint.torques[DELAY + 1]);
            [raw[count][index], raw[count + 1][index]] =
                if torque.is_nan() { [0.0, 1.0] } else { [torque, 1.0 - joint.direction(joint.speed).abs()] };
        }
        first.approach(raw, rate);
        second.approach(first, rate);
    }

    /// Learns from one joint's equation.
    fn learn(&mut self) {
        let (count, [_, first, smoothed], turn) = (self.row.len(), &self.stages, self.turn);
        let (rate, ticks) = (self.rate(), self.joints.len() as f64);
        let (joint, torque, stuck) = (&mut self.joints[turn], smoothed[count][turn], smoothed[count + 1][turn]);
        // A brake or an obstacle may hold a joint with any torque.
        if stuck > 0.5 {
            return;
        }
        (0..count).for_each(|index| self.row[index] = smoothed[index][turn]);
        let (sticking, timing) =
            (STUCK * stuck * self.parameters.most_friction(turn), TIMING * rate * (first[count][turn] - torque));
        // Torque that goes into a payload's own inertia would pass for a load, and to make up for that rocks a light wrist.
        let bulk = self.parameters.unknown_inertias(turn)[1] * (1.0 - self.weakest[turn]) * joint.max_speed / ROCKING;
        // Samples within the low-pass's memory share their errors, and so count as one.
        let doubt = joint.misfit.powi(2) + sticking * sticking + timing * timing + bulk * bulk;
        let variance = (4.0 / rate / ticks).max(1.0) * doubt;
        let left = self.parameters.update(&self.row, torque, variance);
        // This finds the median, which a new payload's first moments do not move.
        let change = (ticks * self.period / MISFIT_TIME).copysign(left.abs() - MEDIAN * joint.misfit);
        let least = if self.parameters.is_wary { LEAST_MISFIT.0 } else { LEAST_MISFIT.1 };
        joint.misfit = (joint.misfit * change.exp()).max(least * joint.effort);
    }
}

//! A chain of joints under gravity at 250 Hz, each of which is jolted by the others' torques, and its robot.

use armax_lqg::pipeline::{Mode, Pipeline, Robot, Settings, State, Tuning};

pub const PERIOD: f64 = 0.004;
pub const BOUND: f64 = 1.0;
pub const LIMIT: f64 = 20.0;
pub const WEIGHT: f64 = 4.0;
const ENCODER: f64 = 5e-5;

#[derive(Clone)]
pub struct Chain {
    pub robot: Robot,
    period: f64,
    /// The joints from this one on are coupled to none.
    pub coupled: usize,
    pub angles: Vec<f64>,
    pub speeds: Vec<f64>,
    pub loads: Vec<f64>,
    /// The furthest that any joint has been from zero.
    pub furthest: f64,
}

pub fn settings(seed: u64) -> Settings {
    let mut settings = Settings::default();
    (settings.mode, settings.tuning, settings.tune.sample_time) = (Mode::Control, Tuning::Auto, PERIOD);
    (settings.command.min, settings.command.max) = (Some(-LIMIT), Some(LIMIT));
    (settings.watchdog.min, settings.watchdog.max) = (Some(-BOUND), Some(BOUND));
    (settings.baseline.offset, settings.excitation.seed) = (Some(WEIGHT), seed);
    settings
}

impl Chain {
    pub fn new(joints: usize, coupled: usize, seed: u64) -> Self {
        Self::sampled(PERIOD, joints, coupled, seed)
    }

    pub fn sampled(period: f64, joints: usize, coupled: usize, seed: u64) -> Self {
        let pipelines = (0..joints as u64).map(|joint| {
            let mut settings = settings(100 * seed + joint);
            settings.tune.sample_time = period;
            settings.missing_limit *= (PERIOD / period).ceil() as u32;
            Pipeline::new(settings).unwrap()
        });
        let (robot, zeros) = (Robot::new(pipelines.collect()).unwrap(), vec![0.0; joints]);
        Self {
            robot,
            period,
            coupled,
            angles: zeros.clone(),
            speeds: zeros,
            loads: vec![WEIGHT; joints],
            furthest: 0.0,
        }
    }

    /// One that has had six seconds to learn.
    pub fn taught(joints: usize, coupled: usize, seed: u64) -> Self {
        let mut chain = Self::new(joints, coupled, seed);
        chain.hold(1500, 0.0);
        assert_eq!(chain.robot.status().0.state, State::Engaged);
        chain
    }

    pub fn readings(&self) -> Vec<f64> {
        self.angles.iter().map(|angle| ENCODER * (angle / ENCODER).round()).collect()
    }

    /// Moves on under the last tick's commands.
    pub fn advance(&mut self) {
        self.robot.plan();
        self.push(self.period, &self.robot.ticks().iter().map(|tick| tick.command).collect::<Vec<_>>());
    }

    pub fn push(&mut self, seconds: f64, commands: &[f64]) {
        let torques: Vec<f64> = commands.iter().zip(&self.loads).map(|(command, load)| command - load).collect();
        for (joint, (angle, speed)) in self.angles.iter_mut().zip(&mut self.speeds).enumerate() {
            let share = |other: usize| match joint.abs_diff(other) {
                apart if apart == 0 || joint.max(other) < self.coupled => (-0.6_f64).powi(apart as i32),
                _ => 0.0,
            };
            let felt: f64 = torques.iter().enumerate().map(|(other, torque)| share(other) * torque).sum();
            let change = seconds * (4.0 * felt - 0.5 * *speed);
            *angle += seconds * (*speed + change / 2.0);
            *speed += change;
            self.furthest = self.furthest.max(angle.abs());
        }
    }

    pub fn hold(&mut self, ticks: usize, reference: f64) {
        for _ in 0..ticks {
            self.robot.tick(&self.readings(), &[], &vec![reference; self.angles.len()]);
            self.advance();
        }
    }
}

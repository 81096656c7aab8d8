//! The motion that a first start learns from. Each joint sways in two slow tones, which show its inertia and friction
//! and keep it sliding. A small dither then shows its delay and its gearbox's resonance.

use crate::control::Dither;
use std::f64::consts::TAU;

/// The ranges that each joint's two tones are drawn from, in hertz.
const TONES: [[f64; 2]; 2] = [[0.2, 0.4], [0.9, 1.5]];
/// The seconds in which the sway grows or fades.
const FADE: f64 = 1.0;
/// The dither lasts this many ticks, within these numbers of seconds.
const DITHER: (f64, [f64; 2]) = (2000.0, [2.0, 4.0]);
/// It wanders within about its size with this time constant, in seconds.
const DITHER_TIME: f64 = 0.01;
/// A survey is given up after this many seconds.
const LONGEST: f64 = 40.0;

/// What a survey may do to one joint.
#[derive(Clone, Copy, Debug, Default)]
pub struct Allowance {
    /// The least and the greatest position, and the largest speed and acceleration.
    pub range: [f64; 2],
    pub speed: f64,
    pub acceleration: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Stage {
    #[default]
    Idle,
    Swaying,
    /// The ticks since the dither began.
    Dithering(u32),
    Fading,
    GivenUp,
}

#[derive(Clone, Debug)]
struct Joint {
    home: f64,
    /// What the sway is centred on less that, and each tone's size, frequency and phase.
    shift: f64,
    tones: [[f64; 3]; 2],
    /// The next position, and the two before it.
    goals: [f64; 3],
    dither: f64,
    chance: Dither,
}

#[derive(Clone, Debug)]
pub struct Survey {
    pub stage: Stage,
    joints: Vec<Joint>,
    period: f64,
    seconds: f64,
    /// From 0 at rest to 1 in full sway.
    share: f64,
}

impl Survey {
    pub fn new(seeds: impl Iterator<Item = u64>, period: f64) -> Self {
        let joint = |seed| Joint {
            home: 0.0,
            shift: 0.0,
            tones: Default::default(),
            goals: [0.0; 3],
            dither: 0.0,
            chance: Dither::new(seed),
        };
        Self { stage: Stage::Idle, joints: seeds.map(joint).collect(), period, seconds: 0.0, share: 0.0 }
    }

    /// Starts from each joint's position.
    pub fn start(&mut self, of: impl Fn(usize) -> (f64, Allowance)) {
        (self.stage, self.seconds, self.share) = (Stage::Swaying, 0.0, 0.0);
        for (index, joint) in self.joints.iter_mut().enumerate() {
            let (home, Allowance { range: [low, high], speed, acceleration }) = of(index);
            let [slow, fast] = TONES.map(|[least, most]| TAU * (least + (most - least) * joint.chance.share()));
            // The tones have the same speed.
            let (far, hard) = (slow.recip() + fast.recip(), slow + fast);
            let each = (speed / 2.0).min((high - low) / 2.0 / far).min(acceleration / hard).max(0.0);
            joint.tones = [slow, fast].map(|frequency| [each / frequency, frequency, TAU * joint.chance.share()]);
            joint.shift = home.max(low + each * far).min(high - each * far) - home;
            (joint.home, joint.goals, joint.dither) = (home, [home; 3], 0.0);
        }
    }

    /// The ticks of dither that a fit needs.
    pub fn record(&self) -> u32 {
        (DITHER.0 * self.period).clamp(DITHER.1[0], DITHER.1[1]).div_euclid(self.period).max(200.0) as u32
    }

    /// Goes on by a tick, given whether every joint has followed the sway and whether each has a law. A survey that is
    /// `frozen` fades, and waits.
    pub fn advance(&mut self, has_followed: bool, has_laws: bool, frozen: bool) {
        self.stage = match self.stage {
            Stage::Fading if self.share == 0.0 => Stage::Idle,
            Stage::Swaying | Stage::Dithering(_) if self.seconds > LONGEST => Stage::GivenUp,
            Stage::Swaying if has_followed && !frozen => Stage::Dithering(0),
            Stage::Dithering(_) if has_laws => Stage::Fading,
            Stage::Dithering(_) if frozen => Stage::Swaying,
            Stage::Dithering(ticks) => Stage::Dithering(ticks + 1),
            stage => stage,
        };
        let sways = matches!(self.stage, Stage::Swaying | Stage::Dithering(_)) && !frozen;
        self.share = (self.share + self.period / if sways { FADE } else { -FADE }).clamp(0.0, 1.0);
        self.seconds += if self.share > 0.0 { self.period } else { 0.0 };
        let (size, dithers) =
            (self.share.powi(3) * (10.0 - 15.0 * self.share + 6.0 * self.share.powi(2)), self.dithers());
        let rate = self.period / (self.period + DITHER_TIME);
        for Joint { home, shift, tones, goals, dither, chance } in &mut self.joints {
            let sway: f64 =
                tones.iter().map(|[size, frequency, phase]| size * (frequency * self.seconds + phase).sin()).sum();
            *goals = [*home + size * (*shift + sway), goals[0], goals[1]];
            *dither += rate.sqrt() * f64::from(dithers) * chance.sign(1) - rate * *dither;
        }
    }

    pub fn is_in_full_sway(&self) -> bool {
        self.stage != Stage::Idle && self.share == 1.0
    }

    fn dithers(&self) -> bool {
        matches!(self.stage, Stage::Dithering(_))
    }

    /// A joint's goal, with its speed and acceleration.
    pub fn goal(&self, joint: usize) -> [f64; 3] {
        let [next, now, before] = self.joints[joint].goals;
        [before, (next - now) / self.period, (next - 2.0 * now + before) / self.period.powi(2)]
    }

    /// A joint's dither, whose standard deviation is about 0.7.
    pub fn dither(&self, joint: usize) -> f64 {
        self.joints[joint].dither
    }
}

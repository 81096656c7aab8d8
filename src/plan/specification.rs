//! What the user has allowed and asked for.

use crate::control::{ExcitationSettings, Reach, Weights};
use crate::identify::batch::Given;
use crate::model::Orders;
use crate::{Error, error::require};

/// Which settings the user chose, where a default cannot be told from a choice. The planner chooses the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Kept {
    /// The length of a.
    pub na: bool,
    /// The length of b.
    pub nb: bool,
    /// The length of c.
    pub nc: bool,
    /// The delay.
    pub delay: bool,
    /// γ.
    pub discount: bool,
}

/// The options of automatic tuning.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TuneSettings {
    /// From 0, gentle, to 1, fast. Default: 0.5.
    pub speed: f64,
    /// Seconds from one tick to the next, which says how many ticks a plan takes. Default: 0.01.
    pub sample_time: f64,
    /// Default: nothing.
    pub kept: Kept,
}

impl Default for TuneSettings {
    fn default() -> Self {
        Self { speed: 0.5, sample_time: 0.01, kept: Kept::default() }
    }
}

impl TuneSettings {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        require((0.0..=1.0).contains(&self.speed), "lqg.speed", "must be from 0 to 1")?;
        require((1e-9..=1e9).contains(&self.sample_time), "rate_hz", "must be positive and finite")
    }
}

impl Kept {
    pub(crate) fn of(self, orders: Orders) -> Given {
        Given {
            na: self.na.then_some(orders.na),
            nb: self.nb.then_some(orders.nb),
            nc: self.nc.then_some(orders.nc),
            delay: self.delay.then_some(orders.delay),
            swift: false,
        }
    }
}

/// A set of joints.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Members(u32);

impl Members {
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        let rest = |bits: &u32| Some(bits & (bits - 1)).filter(|&rest| rest != 0);
        std::iter::successors(Some(self.0).filter(|&bits| bits != 0), rest).map(|bits| bits.trailing_zeros() as usize)
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The lowest. There must be one.
    pub fn first(self) -> usize {
        self.0.trailing_zeros() as usize
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn covers(self, other: Self) -> bool {
        self.with(other) == self
    }

    /// A joint's place among them.
    pub fn place_of(self, joint: usize) -> Option<usize> {
        self.iter().position(|member| member == joint)
    }
}

impl FromIterator<usize> for Members {
    fn from_iter<I: IntoIterator<Item = usize>>(joints: I) -> Self {
        Self(joints.into_iter().fold(0, |bits, joint| bits | 1 << joint))
    }
}

/// Unless the user says otherwise, learning may move an output by this share of its room.
const EXCURSION: f64 = 0.1;

/// The least and the greatest value that an output may have.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bounds(pub [Option<f64>; 2]);

impl Bounds {
    /// Those of one of a robot's outputs: a joint's, or after them an auxiliary signal's.
    pub fn of(joints: &[Specification], output: usize) -> Self {
        joints.get(output).map_or_else(|| joints[0].auxiliary[output - joints.len()], |own| own.bounds)
    }

    /// Half the space between them, or the distance from `output` to the only one.
    pub fn room(self, output: f64) -> Option<f64> {
        match self.0 {
            [Some(low), Some(high)] => Some((high - low) / 2.0),
            [low, high] => low.or(high).map(|bound| (bound - output).abs()).filter(|&room| room > 0.0),
        }
    }

    /// How far learning may move an output from `home`, unless the user says otherwise. Infinite with no bounds.
    pub fn excursion(self, home: f64) -> f64 {
        self.room(home).map_or(f64::INFINITY, |room| EXCURSION * room)
    }

    /// The distance from `from` to the one on the side of `towards`.
    pub fn clearance(self, from: f64, towards: f64) -> f64 {
        self.0[usize::from(towards > from)].map_or(f64::INFINITY, |bound| (bound - from).abs())
    }

    /// The value if it lies between them, and else the one that lies this far inside.
    pub fn inside(self, value: f64, distance: f64) -> f64 {
        match self.0 {
            [Some(low), _] if value <= low => low + distance,
            [_, Some(high)] if value >= high => high - distance,
            _ => value,
        }
    }

    /// The distance to the nearer.
    pub fn nearest(self, from: f64) -> f64 {
        self.clearance(from, f64::MIN).min(self.clearance(from, f64::MAX))
    }
}

/// All that the planner and the tuner take from one joint's settings.
#[derive(Clone, Debug, PartialEq)]
pub struct Specification {
    pub sample_time: f64,
    pub speed: f64,
    pub given: Given,
    /// Q and γ. R is the planner's to choose unless `input_weight` is given.
    pub weights: Weights,
    pub input_weight: Option<f64>,
    pub integral_action: bool,
    pub limits: Option<Reach>,
    /// The most that feedback should ask for, either way.
    pub max_effort: Option<f64>,
    /// The most that the command may move in a tick.
    pub max_step: Option<f64>,
    pub bounds: Bounds,
    /// The most that y may move in a tick.
    pub max_speed: Option<f64>,
    /// The robot's auxiliary signals, and the number of its disturbances. All joints have the same.
    pub auxiliary: Vec<Bounds>,
    pub disturbances: usize,
    /// The command that the baseline law works about, and whether that law follows the reference.
    pub rest: f64,
    pub has_baseline: bool,
    /// Whether that law acts on the auxiliary signals, and so keeps up a plant that would fall.
    pub is_propped: bool,
    /// Whether the driver takes positions, and so holds the plant by itself.
    pub is_servo: bool,
    /// Whether the command is an acceleration, which computed torque brings about.
    pub is_linearised: bool,
    /// The share of that acceleration that a usual payload may leave, since feedback does not allow for its own inertia.
    pub weakest: f64,
    pub excitation: ExcitationSettings,
    pub warm_up: u32,
    pub patience: u32,
    pub reject_spikes: bool,
    /// The most samples that a model may rest on.
    pub memory: usize,
}

impl Specification {
    pub fn reach(&self) -> Reach {
        self.limits.unwrap_or((f64::MIN / 4.0, f64::MAX / 4.0))
    }

    /// How far learning may move y from `home`.
    pub fn excursion(&self, home: f64) -> f64 {
        self.excitation.excursion.unwrap_or_else(|| self.bounds.excursion(home))
    }

    /// The most that the command may move in a sample, by the user's word and by what has been `found`.
    pub fn slew(&self, stride: u32, found: Option<f64>) -> f64 {
        self.max_step.map(|step| step * f64::from(stride)).into_iter().chain(found).fold(f64::INFINITY, f64::min)
    }

    /// The samples of a survey.
    pub fn survey(&self, stride: u32) -> usize {
        (self.warm_up / stride) as usize
    }

    /// Whether a fit to this many samples has seen nearly all of a survey.
    pub fn is_informed_by(&self, samples: usize, stride: u32) -> bool {
        5 * samples >= 4 * self.survey(stride).min(self.memory / 2)
    }
}

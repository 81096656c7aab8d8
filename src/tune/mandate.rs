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

#[derive(Clone, Debug, PartialEq)]
pub struct Mandate {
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
    pub bounds: [Option<f64>; 2],
    /// The command that the baseline law works about, and whether that law has any feedback.
    pub rest: f64,
    pub has_baseline: bool,
    pub excitation: ExcitationSettings,
    pub warm_up: u32,
    pub patience: u32,
    pub reject_spikes: bool,
    /// The most samples that a model may rest on.
    pub memory: usize,
    /// Whether other joints probe at the same time.
    pub in_company: bool,
}

impl Mandate {
    /// Half the space between the bounds, or the distance from `output` to the only one.
    pub fn room(&self, output: f64) -> Option<f64> {
        match self.bounds {
            [Some(low), Some(high)] => Some((high - low) / 2.0),
            [low, high] => low.or(high).map(|bound| (bound - output).abs()).filter(|&room| room > 0.0),
        }
    }

    /// The distance from `from` to the bound on the side of `towards`.
    pub fn clearance(&self, from: f64, towards: f64) -> f64 {
        self.bounds[usize::from(towards > from)].map_or(f64::INFINITY, |bound| (bound - from).abs())
    }

    pub fn reach(&self) -> Reach {
        self.limits.unwrap_or((f64::MIN / 4.0, f64::MAX / 4.0))
    }
}

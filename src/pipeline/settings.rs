use crate::control::{ExcitationSettings, LqgSettings};
use crate::identify::{IdentifierSettings, Method};
use crate::model::{Orders, vector::usable};
use crate::tune::TuneSettings;
use crate::{Error, error::require};

/// The default dither, as a share of the range between the command limits.
const DITHER_SHARE: f64 = 0.1;
/// Feedback is too strong when it asks for this many half ranges, or for this many ticks at the slew limit.
const AUTHORITY_RANGES: f64 = 1.5;
const AUTHORITY_STEPS: f64 = 3.0;

/// Whether commands are meant for the actuator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Learn from the measured input. Commands are only advice.
    #[default]
    Observe,
    /// Drive the actuator.
    Control,
}

/// Who chooses what the settings leave open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tuning {
    /// Nobody: defaults apply, and a model of the given orders is learned recursively.
    #[default]
    Manual,
    /// The planner, which must be given time between ticks: see [`Pipeline::plan`](super::Pipeline::plan).
    Auto,
}

/// The reference until one is given.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum InitialReference {
    /// This number.
    Value(f64),
    /// The y at which control starts.
    Hold,
}

/// What y is to follow while no reference is given.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReferenceSettings {
    /// Default: 0 under manual tuning, and hold under automatic.
    pub initial: Option<InitialReference>,
    /// Ticks with no acceptable reference, after which the initial one applies again. Default: never.
    pub timeout: Option<u32>,
    /// The acceleration of a reference that is slowed or stopped, in units a second squared. Default: the speed limit
    /// in a quarter of a second.
    pub max_acceleration: Option<f64>,
    /// Whether y is part of a robot's pose. Under automatic tuning, taking control then forgets even a reference that
    /// came while the loop was stopped, and a lost sensor ends the reference too. Default: false.
    pub is_pose: bool,
}

/// The actuator's limits.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CommandSettings {
    /// The lowest command. Control needs it.
    pub min: Option<f64>,
    /// The highest command. Control needs it.
    pub max: Option<f64>,
    /// The command when in doubt. It goes out at once, whatever `max_step` is. Default: 0.
    pub safe: f64,
    /// The largest change from one tick to the next.
    pub max_step: Option<f64>,
    /// Whether to learn from the measured input under control too, not from the command. Default: false.
    pub measured: bool,
    /// Whether the command is the y that a driver's own loop is to reach. It then starts from y. Default: false.
    pub is_position: bool,
    /// For such a driver: whether the safe command is where y is, in place of `safe`. It then applies after any trip,
    /// and is NaN until there has been a sample. Default: false.
    pub hold: bool,
    /// For a joint of a robot that uses a mechanism: whether the safe command is the torque that holds the weight where
    /// the arm was last seen. Until it has been, `safe` applies. Default: false.
    pub holds_weight: bool,
}

/// The law that acts until LQG engages: u = offset − kp (y − r) − kd (y_k − y_{k−1}).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BaselineSettings {
    /// Default: 0.
    pub kp: f64,
    /// Acts on the change in one tick. Default: 0.
    pub kd: f64,
    /// Default: the safe command, or for a driver that takes positions the y at which control starts.
    pub offset: Option<f64>,
}

/// A measured signal that has no reference, such as a tilt or a current. It is a row of the model and of the state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct AuxiliarySettings {
    /// The lowest value allowed.
    pub min: Option<f64>,
    /// The highest value allowed.
    pub max: Option<f64>,
    /// The baseline law takes this many times the signal off the command. Default: 0.
    pub kp: f64,
    /// The same for the signal's change in one tick. Default: 0.
    pub kd: f64,
}

impl AuxiliarySettings {
    /// The most of them.
    pub const MOST: usize = 8;

    pub(super) fn bounds(&self) -> (f64, f64) {
        (self.min.unwrap_or(f64::MIN), self.max.unwrap_or(f64::MAX))
    }
}

/// What acts after the watchdog trips.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fallback {
    /// The baseline law, and the safe command if that fails too.
    #[default]
    Baseline,
    /// The safe command.
    Safe,
}

/// When to give up control.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WatchdogSettings {
    /// The lowest y allowed.
    pub min: Option<f64>,
    /// The highest y allowed.
    pub max: Option<f64>,
    /// The fastest that the reference moves, in units a second by [`TuneSettings::sample_time`]. Default: no limit.
    pub max_speed: Option<f64>,
    /// The following error that stops a move, under automatic tuning. Default: no limit.
    pub max_error: Option<f64>,
    /// What acts after a trip. Default: the baseline law.
    pub fallback: Fallback,
    /// Ticks of unbroken oscillation or saturation before a trip, at least 20. Default: 400.
    pub patience: u32,
}

impl Default for WatchdogSettings {
    fn default() -> Self {
        Self { min: None, max: None, max_speed: None, max_error: None, fallback: Fallback::Baseline, patience: 400 }
    }
}

/// Everything that shapes a [`Pipeline`](super::Pipeline). Start from the default and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Default: observe.
    pub mode: Mode,
    /// Default: manual.
    pub tuning: Tuning,
    /// The options of automatic tuning.
    pub tune: TuneSettings,
    /// What y is to follow while no reference is given.
    pub reference: ReferenceSettings,
    /// Default: 2, 2, 2 with delay 1 and one input.
    pub orders: Orders,
    /// How the model is learned.
    pub identifier: IdentifierSettings,
    /// What is minimised.
    pub lqg: LqgSettings,
    /// The dither.
    pub excitation: ExcitationSettings,
    /// The actuator's limits.
    pub command: CommandSettings,
    /// The law that acts until LQG engages.
    pub baseline: BaselineSettings,
    /// When to give up control.
    pub watchdog: WatchdogSettings,
    /// Further sensors, under automatic tuning. All of a robot's joints have the same. Default: none.
    pub auxiliary: Vec<AuxiliarySettings>,
    /// Excited ticks before LQG may engage. Default: 200.
    pub warm_up: u32,
    /// Recent samples kept for fitting new orders, from 100 to a million. Default: 10,000.
    pub history: usize,
    /// Missing outputs in a row before the safe command, at least 1. Default: 10.
    pub missing_limit: u32,
    /// Whether y is an angle in radians that wraps. It is then unwrapped, and the reference is met the short way round.
    pub unwrap_angle: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::Observe,
            tuning: Tuning::Manual,
            tune: TuneSettings::default(),
            reference: ReferenceSettings::default(),
            orders: Orders::default(),
            identifier: IdentifierSettings::default(),
            lqg: LqgSettings::default(),
            excitation: ExcitationSettings::default(),
            command: CommandSettings::default(),
            baseline: BaselineSettings::default(),
            watchdog: WatchdogSettings::default(),
            auxiliary: Vec::new(),
            warm_up: 200,
            history: 10_000,
            missing_limit: 10,
            unwrap_angle: false,
        }
    }
}

impl Settings {
    /// Checks every setting, and the rules between them.
    pub fn validate(&self) -> Result<(), Error> {
        self.identifier.validate()?;
        self.lqg.validate(self.orders)?;
        self.tune.validate()?;
        if self.tuning == Tuning::Auto {
            require(
                self.identifier.method != Method::Paper,
                "identifier.method",
                "can be paper only with tuning: manual",
            )?;
            require(self.orders.nb > 0, "model.nb", "must be at least 1, with an input, unless tuning is manual")?;
            require(
                self.reference.timeout.is_none() || self.reference.initial.is_some(),
                "reference.initial",
                "must be set with reference.timeout: a number, such as 0 for a speed, or hold for a position",
            )?;
        }
        let initial = if let InitialReference::Value(value) = self.initial_reference() { Some(value) } else { None };
        let Self { command, baseline, watchdog, excitation, .. } = self;
        for (name, value) in [
            ("command.min", command.min),
            ("command.max", command.max),
            ("command.safe", Some(command.safe)),
            ("reference.initial", initial),
            ("baseline.kp", Some(baseline.kp)),
            ("baseline.kd", Some(baseline.kd)),
            ("baseline.offset", baseline.offset),
            ("watchdog.min", watchdog.min),
            ("watchdog.max", watchdog.max),
            ("excitation.amplitude", excitation.amplitude),
        ] {
            require(value.is_none_or(usable), name, "must be finite")?;
        }
        let ordered = |low: Option<f64>, high: Option<f64>| low.zip(high).is_none_or(|(low, high)| low < high);
        require(ordered(command.min, command.max), "command.min", "must be below command.max")?;
        require(ordered(watchdog.min, watchdog.max), "watchdog.min", "must be below watchdog.max")?;
        require(self.auxiliary.is_empty() || self.tuning == Tuning::Auto, "auxiliary.topics", "needs tuning: auto")?;
        require(self.auxiliary.len() <= AuxiliarySettings::MOST, "auxiliary.topics", "must have at most 8 topics")?;
        for &AuxiliarySettings { min, max, kp, kd } in &self.auxiliary {
            require(
                min.into_iter().chain(max).all(usable) && ordered(min, max),
                "auxiliary.min",
                "must be finite and below auxiliary.max",
            )?;
            require(usable(kp) && usable(kd), "auxiliary.kp", "must be finite, and so must auxiliary.kd")?;
        }
        require(command.max_step.is_none_or(|step| step > 0.0), "command.slew_rate", "must be positive")?;
        for (name, limit) in [
            ("watchdog.max_speed", watchdog.max_speed),
            ("watchdog.max_error", watchdog.max_error),
            ("excitation.excursion", excitation.excursion),
            ("reference.max_acceleration", self.reference.max_acceleration),
        ] {
            require(limit.is_none_or(|limit| usable(limit) && limit > 0.0), name, "must be positive and finite")?;
        }
        require(
            command.is_position || !command.hold,
            "command.safe",
            "can be hold only with command.interface: position",
        )?;
        require(excitation.amplitude.is_none_or(|d| d >= 0.0), "excitation.amplitude", "must not be negative")?;
        require(watchdog.patience >= 20, "watchdog.patience", "must be at least 20")?;
        require((100..=1_000_000).contains(&self.history), "identifier.history", "must be from 100 to 1000000")?;
        require(self.missing_limit >= 1, "sensor.timeout", "must be at least one tick")?;
        if self.mode == Mode::Control {
            require(command.min.is_some(), "command.min", "must be set, with command.max, when mode is control")?;
            require(command.max.is_some(), "command.max", "must be set, with command.min, when mode is control")?;
            require(self.orders.nb > 0, "model.nb", "must be at least 1, with an input, when mode is control")?;
            require(
                command.hold || self.limited(command.safe) == command.safe,
                "command.safe",
                "must lie between command.min and command.max; it is 0 unless set",
            )?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn initial_reference(&self) -> InitialReference {
        let by_tuning = if self.tuning == Tuning::Auto { InitialReference::Hold } else { InitialReference::Value(0.0) };
        self.reference.initial.unwrap_or(by_tuning)
    }

    /// The least and the greatest y allowed.
    #[inline]
    pub(crate) fn bounds(&self) -> (f64, f64) {
        (self.watchdog.min.unwrap_or(f64::MIN), self.watchdog.max.unwrap_or(f64::MAX))
    }

    #[inline]
    pub(super) fn limited(&self, command: f64) -> f64 {
        command.max(self.command.min.unwrap_or(f64::MIN)).min(self.command.max.unwrap_or(f64::MAX))
    }

    #[inline]
    pub(super) fn half_range(&self) -> Option<f64> {
        self.command.min.zip(self.command.max).map(|(min, max)| (max - min) / 2.0)
    }

    /// The most feedback that is worth asking of the actuator.
    #[inline]
    pub(super) fn authority(&self) -> f64 {
        let by_range = self.half_range().map_or(f64::MAX, |half| AUTHORITY_RANGES * half);
        self.command.max_step.map_or(by_range, |step| by_range.min(AUTHORITY_STEPS * step))
    }

    /// d₀.
    #[inline]
    pub(super) fn dither(&self) -> f64 {
        let half_range = self.half_range().unwrap_or(0.0);
        self.excitation.amplitude.unwrap_or(2.0 * DITHER_SHARE * half_range).min(half_range)
    }

    /// The command about which the baseline law works. For a driver that takes positions it is known only once control
    /// starts, and the middle of the range stands in.
    #[inline]
    pub(super) fn rest(&self) -> f64 {
        let middle = self.command.min.zip(self.command.max).map(|(min, max)| min.midpoint(max));
        self.baseline.offset.or(middle.filter(|_| self.command.is_position)).unwrap_or(self.command.safe)
    }

    /// Whether a model learned under `other` is of no use under these settings.
    pub(super) fn needs_refit(&self, other: &Self) -> bool {
        self.orders != other.orders
            || self.identifier.method != other.identifier.method
            || self.identifier.instrument_filter != other.identifier.instrument_filter
    }
}

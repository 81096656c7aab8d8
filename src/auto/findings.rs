//! What automatic tuning tells of itself.

use crate::control::Margins;
use crate::model::Flaws;
use std::fmt;

/// What automatic tuning has found and chosen. The model itself is the pipeline's
/// [`Estimate`](crate::identify::Estimate).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// What stands between the command and the linear plant.
    pub flaws: Flaws,
    /// The margins of the law in use, if there is one.
    pub margins: Option<Margins>,
    /// Whether that is a cautious law, made for a model that may be far out.
    pub wary: bool,
    /// How far y is taken to be free to move, if no bound says.
    pub assumed_room: Option<f64>,
    /// Plans made so far.
    pub plans: u64,
    /// Plans that were softened or taken back.
    pub setbacks: u64,
    /// How often it has had cause to probe or to plan again, and the latest cause. A routine fit is not counted.
    pub revisions: Option<(u64, Cause)>,
    /// The limit for which the goal has lately been held back.
    pub held_back: Option<Restraint>,
    /// The ticks from one reading to the next, if the sensor has proved slower than the ticks.
    pub sensor_period: Option<f64>,
}

/// A limit for which a goal is reached later than it was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restraint {
    /// The output's bounds.
    Bounds,
    /// Its speed limit.
    Speed,
    /// The bounds of an auxiliary signal.
    Auxiliary,
    /// The command's limits, or its slew limit.
    Command,
}

impl fmt::Display for Restraint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bounds => "watchdog.min and watchdog.max",
            Self::Speed => "watchdog.max_speed",
            Self::Auxiliary => "auxiliary.min and auxiliary.max",
            Self::Command => "the command's limits",
        })
    }
}

/// Why a group probes or plans again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The loop rang.
    Ringing,
    /// An output moved away from a reference that stood still.
    Straying,
    /// A move brought prediction errors far beyond those of the last.
    Surprise,
    /// The recursive identifier reached the edge of what the plan allows.
    Drift,
    /// The weights, the orders or the limits were changed.
    Settings,
    /// The watchdog tripped.
    Trip,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ringing => "planning again, since the loop rang",
            Self::Straying => "planning again, since y moved away from its reference",
            Self::Surprise => "planning again, since the model mispredicted a move",
            Self::Drift => "planning again, since the plant's gain has drifted beyond the plan's margins",
            Self::Settings => "planning again, since the parameters changed",
            Self::Trip => "probing again, since the model has tripped the watchdog",
        })
    }
}

//! Learning a model from samples, by one of three methods.
//!
//! `paper` is the paper's own, `hybrid` is the default for a step at a time, and `batch` fits a whole record at once.
//! `process` is a second opinion on a log, from the band that it excites.

pub(crate) mod batch;
mod estimate;
mod hybrid;
mod identifier;
mod information;
mod paper;
pub(crate) mod pass;
mod prediction;
#[cfg(feature = "cli")]
pub(crate) mod process;
mod selection;
mod settings;

pub use batch::whole::fit_whole;
pub use estimate::{Doubt, Estimate};
pub(crate) use hybrid::Drift;
pub use identifier::Identifier;
pub(crate) use information::{Information, Workspace};
pub use paper::{InstrumentFilter, ValueIteration, identify_offline};
pub use prediction::Prediction;
pub use selection::{Candidate, select_orders};
pub use settings::{IdentifierSettings, Method};

/// A value for each input, and after them the dither inside the first.
type Channels = [f64; crate::model::Orders::MAX_INPUTS + 1];

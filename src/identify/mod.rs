//! Learning a model from samples: instrumental variables, value iteration, prediction error and order selection.

mod anchor;
pub(crate) mod batch;
mod block;
mod contest;
mod estimate;
mod excitation;
mod filter;
mod gaps;
mod gate;
mod hybrid;
mod identifier;
mod information;
mod instrumental;
mod level;
mod paper;
pub(crate) mod pass;
mod prediction_error;
mod selection;
mod settings;
mod two_stage;
mod value_iteration;

pub use batch::whole::fit_whole;
pub use estimate::{Doubt, Estimate};
pub use filter::InstrumentFilter;
pub use identifier::{Identifier, Prediction};
pub(crate) use information::{Information, Workspace};
pub use instrumental::identify_offline;
pub(crate) use level::Drift;
pub use selection::{Candidate, select_orders};
pub use settings::{IdentifierSettings, Method};
pub use value_iteration::ValueIteration;

/// A value for each input, and after them the dither inside the first.
type Channels = [f64; crate::model::Orders::MAX_INPUTS + 1];

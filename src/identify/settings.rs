use super::InstrumentFilter;
use crate::{Error, error::require};

/// How the model is learned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Recursive prediction error, started and supervised by a repaired form of the paper's estimator.
    #[default]
    Hybrid,
    /// The paper's Algorithm 1 untouched: no centring, no spike rejection, no standard errors.
    Paper,
}

/// The options of an [`Identifier`](super::Identifier).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IdentifierSettings {
    /// The algorithm. Default: hybrid.
    pub method: Method,
    /// λ, from 0.9 to 1: the model remembers about 1/(1 − λ) samples.
    /// Default: none, which is 1 when observing and 0.9995 under control.
    pub forgetting: Option<f64>,
    /// Whether the hybrid method leaves isolated spikes out. Default: true.
    pub reject_spikes: bool,
    /// F(z) of eq:27, for the paper's method. Default: 1.
    pub instrument_filter: InstrumentFilter,
}

impl Default for IdentifierSettings {
    fn default() -> Self {
        Self {
            method: Method::Hybrid,
            forgetting: None,
            reject_spikes: true,
            instrument_filter: InstrumentFilter::default(),
        }
    }
}

impl IdentifierSettings {
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let in_range = self.forgetting.is_none_or(|lambda| (0.9..=1.0).contains(&lambda));
        require(in_range, "identifier.forgetting", "must be from 0.9 to 1")
    }
}

use super::Weights;
use crate::{Error, error::require, model::Orders};

/// What the adaptive controller minimises.
///
/// R is `input_weight` if that is given. Otherwise it follows from `max_error` and `max_effort`,
/// or failing those from the command limits and the learned model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LqgSettings {
    /// γ, above 0 and at most 1. Default: 0.999.
    pub discount: f64,
    /// The weight on the squared error. Default: 1.
    pub output_weight: f64,
    /// A full Q in place of `output_weight`, as in [`Weights::state`]. Default: empty.
    pub state_weight: Vec<f64>,
    /// R, the weight on the squared effort.
    pub input_weight: Option<f64>,
    /// The error that is as bad as `max_effort`, in the units of y.
    pub max_error: Option<f64>,
    /// The largest effort to spend on feedback. Default: half the range between the command limits.
    pub max_effort: Option<f64>,
    /// Whether to remove the steady error that a changing load would leave. Default: true.
    pub integral_action: bool,
}

impl Default for LqgSettings {
    fn default() -> Self {
        Self {
            discount: 0.999,
            output_weight: 1.0,
            state_weight: Vec::new(),
            input_weight: None,
            max_error: None,
            max_effort: None,
            integral_action: true,
        }
    }
}

impl LqgSettings {
    /// The weights, with a provisional R where that depends on the model.
    pub(crate) fn weights(&self) -> Weights {
        let input = self.input_weight.unwrap_or(1.0);
        Weights { discount: self.discount, output: self.output_weight, input, state: self.state_weight.clone() }
    }

    pub(crate) fn validate(&self, orders: Orders) -> Result<(), Error> {
        for (name, value) in [("lqg.max_error", self.max_error), ("lqg.max_effort", self.max_effort)] {
            require(value.is_none_or(|value| (1e-30..=1e30).contains(&value)), name, "must be positive and finite")?;
            let alone = value.is_none() || self.input_weight.is_none();
            require(alone, name, "is another way to set lqg.input_weight: set one of the two to auto")?;
        }
        self.weights().validate(orders)
    }
}

/// The dither: a random ± signal added to the command, without which nothing can be learned in closed loop.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExcitationSettings {
    /// d₀, the amplitude during warm-up and the most afterwards. Default: a tenth of the range between the command limits.
    pub amplitude: Option<f64>,
    /// How far automatic tuning may move y while it learns. Default: a twentieth of the span of the bounds.
    pub excursion: Option<f64>,
    /// Whether to go on once the model is good, so as to follow a changing plant. Default: true.
    pub persistent: bool,
    /// Loops that act on one another need different seeds. Default: 0.
    pub seed: u64,
}

impl Default for ExcitationSettings {
    fn default() -> Self {
        Self { amplitude: None, excursion: None, persistent: true, seed: 0 }
    }
}

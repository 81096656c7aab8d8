use crate::model::vector::usable;

/// What was expected of a sample before it was seen.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// ŷ_k.
    pub value: f64,
    /// y_k − ŷ_k, or NaN if y_k is missing or there was no earlier sample to predict from.
    pub error: f64,
    /// Whether this sample is held back as a possible spike.
    pub suspect: bool,
    /// How many samples just before this one have now proved to be spikes.
    pub spikes: usize,
}

impl Prediction {
    pub(crate) fn of(output: f64, value: f64) -> Self {
        Self { value, error: if usable(output) { output - value } else { f64::NAN }, suspect: false, spikes: 0 }
    }
}

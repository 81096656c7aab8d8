use super::information::Information;
use crate::model::{Flaws, Model};
use nalgebra::DMatrix;
use std::fmt;

/// Why the data do not determine the model. Inputs count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// Too few samples in which anything moved.
    TooFewSamples,
    /// An input never changed.
    ConstantInput {
        /// Which input.
        input: usize,
    },
    /// An input's effect cannot be told from noise or from feedback.
    WeakResponse {
        /// Which input.
        input: usize,
    },
    /// c(z) has a root outside the unit circle. Only the paper's method allows that.
    UnstablePredictor,
    /// The watchdog has tripped, and the model has not qualified since.
    Tripped,
    /// The input has too few frequencies for the gain and the slowest time constant to be told apart.
    NarrowBand,
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooFewSamples => {
                f.write_str("too few unbroken samples in which anything moves: record for longer, or lower the orders")
            }
            Self::ConstantInput { input } => {
                write!(f, "too little excitation: input {} never changes, so its effect is unknown; vary it", input + 1)
            }
            Self::WeakResponse { input } => write!(
                f,
                "too little excitation: the effect of input {} cannot be told from noise; vary it more, check the delay, or leave out any stretch in which something else moves y",
                input + 1
            ),
            Self::NarrowBand => f.write_str(
                "too little excitation: the input is too smooth, too brief or too like one sine or ramp to show the gain and the time constant",
            ),
            Self::Tripped => f.write_str("the watchdog has tripped, and the model has not qualified since"),
            Self::UnstablePredictor => f.write_str("the noise model c(z) is unstable: use the hybrid method"),
        }
    }
}

/// A learned model with its uncertainty: all that is needed to carry on learning from it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The model.
    pub model: Model,
    /// One for each of [`Model::coefficients`]. Infinite where the data say nothing, NaN where the method gives none.
    pub standard_errors: Vec<f64>,
    /// Why the data do not determine the model, if they do not.
    pub doubt: Option<Doubt>,
    /// How many samples were learned from.
    pub samples: u64,
    /// What stands between the command and the model's first input.
    pub flaws: Flaws,
    /// Ticks in one of the model's samples. Automatic tuning takes more than one for a slow plant.
    pub stride: u32,
    pub(crate) information: Option<DMatrix<f64>>,
    pub(crate) memory: f64,
}

impl Estimate {
    /// A model of unknown quality, which serves only as a starting guess.
    pub fn guess(model: Model) -> Self {
        let standard_errors = vec![f64::NAN; model.theta.len()];
        let (doubt, flaws) = (Some(Doubt::TooFewSamples), Flaws::default());
        Self { model, standard_errors, doubt, samples: 0, flaws, stride: 1, information: None, memory: 0.0 }
    }

    /// The standard error of a weighted sum of the coefficients, or NaN if the method gives none.
    /// Weights left out are zero.
    pub fn standard_error_of(&self, weights: &[f64]) -> f64 {
        let Some(information) = &self.information else { return f64::NAN };
        let mut weights = weights.to_vec();
        weights.resize(information.nrows(), 0.0);
        (self.model.noise_variance * Information::from_matrix(information).inverse_form(&mut weights)).sqrt()
    }

    /// The standard error of one input's steady-state gain, through the gradient of b(1)/a(1).
    pub(crate) fn gain_error(&self, input: usize) -> f64 {
        let (model, orders) = (&self.model, self.model.orders);
        let mut gradient = vec![0.0; orders.coefficients()];
        gradient[..orders.na].fill(-model.dc_gain(input) / model.a_sum());
        gradient[orders.b_range(input)].fill(1.0 / model.a_sum());
        self.standard_error_of(&gradient)
    }

    /// The matrix whose inverse, times the noise variance, is the covariance of the coefficients,
    /// and how many samples' worth it holds. The paper's method has none.
    pub fn information(&self) -> Option<(&DMatrix<f64>, f64)> {
        self.information.as_ref().map(|information| (information, self.memory))
    }
}

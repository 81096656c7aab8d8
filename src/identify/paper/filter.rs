use crate::model::{
    Orders, polynomial,
    vector::{dot, shift_in},
};
use crate::{Error, error::require};

/// The instrument filter of eq:27: F(z) = (1 + n₁z⁻¹ + …) / (1 + d₁z⁻¹ + …). The default is 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InstrumentFilter {
    pub(crate) numerator: Vec<f64>,
    pub(crate) denominator: Vec<f64>,
}

impl InstrumentFilter {
    /// Takes n₁ … and d₁ …, without the leading ones. F and its inverse must both be stable.
    pub fn new(numerator: &[f64], denominator: &[f64]) -> Result<Self, Error> {
        for (name, tail) in [("identifier.filter_numerator", numerator), ("identifier.filter_denominator", denominator)]
        {
            require(tail.len() <= Orders::MAX_ORDER, name, "must have at most 32 coefficients")?;
            require(
                polynomial::is_stable(tail),
                name,
                "must have its roots inside the unit circle (leave out the leading 1)",
            )?;
        }
        Ok(Self { numerator: numerator.to_vec(), denominator: denominator.to_vec() })
    }

    pub(super) fn is_identity(&self) -> bool {
        self.numerator.is_empty() && self.denominator.is_empty()
    }

    /// The memory that one filtered signal needs.
    pub(super) fn memory(&self) -> Vec<f64> {
        vec![0.0; self.numerator.len().max(self.denominator.len())]
    }

    /// Filters one sample, in direct form II.
    pub(super) fn apply(&self, memory: &mut [f64], sample: f64) -> f64 {
        let inner = sample - dot(&self.denominator, memory);
        let filtered = inner + dot(&self.numerator, memory);
        shift_in(memory, inner);
        filtered
    }
}

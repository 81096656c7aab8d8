//! One recursive pass over columns in memory, which have u_k beside y_k.

use super::{Estimate, Identifier, IdentifierSettings, Prediction};
use crate::{Error, model::Orders};

/// Shows each row's prediction to `visit`.
pub fn pass(
    output: &[f64],
    inputs: &[&[f64]],
    orders: Orders,
    settings: &IdentifierSettings,
    mut visit: impl FnMut(usize, Prediction),
) -> Result<Estimate, Error> {
    let (mut identifier, mut previous) = (Identifier::new(orders, settings)?, vec![f64::NAN; inputs.len()]);
    for (k, &y) in output.iter().enumerate() {
        visit(k, identifier.step(y, &previous));
        previous.iter_mut().zip(inputs).for_each(|(previous, input)| *previous = input[k]);
    }
    Ok(identifier.estimate())
}

/// The estimate, and the output with its spikes marked as missing.
pub fn first_pass(
    output: &[f64],
    inputs: &[&[f64]],
    orders: Orders,
    settings: &IdentifierSettings,
) -> Result<(Estimate, Vec<f64>), Error> {
    let mut clean = output.to_vec();
    let estimate =
        pass(output, inputs, orders, settings, |k, prediction| clean[k - prediction.spikes..k].fill(f64::NAN))?;
    Ok((estimate, clean))
}

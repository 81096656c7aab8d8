//! The paper's off-line identification.

use super::{InstrumentFilter, ValueIteration};
use crate::model::{Model, Orders, lags::Lags, vector::dot};
use crate::{Error, error::require};
use nalgebra::{DMatrix, DVector};

const ITERATIONS: usize = 2000;
/// R counts as singular when its smallest singular value, after scaling, is below this share of the largest.
const SINGULAR: f64 = 1e-12;

/// The lags of the filtered signals, from which the instruments are taken.
#[derive(Clone, Debug)]
pub(super) struct FilteredLags {
    filter: InstrumentFilter,
    /// One for each channel, then one for the output.
    memories: Vec<Vec<f64>>,
    pub lags: Lags,
}

impl FilteredLags {
    pub fn new(orders: Orders, filter: &InstrumentFilter) -> Self {
        Self { filter: filter.clone(), memories: vec![filter.memory(); orders.inputs + 2], lags: Lags::new(orders) }
    }

    pub fn push_inputs(&mut self, orders: Orders, channels: &[f64]) {
        let mut filtered = super::Channels::default();
        for ((filtered, memory), &value) in filtered.iter_mut().zip(&mut self.memories[..=orders.inputs]).zip(channels)
        {
            *filtered = self.filter.apply(memory, value);
        }
        self.lags.push_inputs(orders, &filtered);
    }

    pub fn push_output(&mut self, orders: Orders, output: f64) {
        let filtered = self.filter.apply(&mut self.memories[orders.inputs + 1], output);
        self.lags.push_output(orders, filtered, 0.0);
    }

    pub fn clear(&mut self, orders: Orders) {
        self.memories.iter_mut().for_each(|memory| memory.fill(0.0));
        self.lags.fill(orders, 0.0, &super::Channels::default());
    }
}

/// Writes ζ of eq:27. Feedback ties the actuator to the noise, so the dither channel stands in for it;
/// in open loop that channel is the actuator itself.
#[inline(always)]
pub(super) fn instruments(orders: Orders, lags: &Lags, zeta: &mut [f64]) {
    for (zeta, y) in zeta[..orders.na].iter_mut().zip(&lags.outputs(orders)[orders.nc..]) {
        *zeta = -y;
    }
    for input in 0..orders.inputs {
        let channel = if input == 0 { orders.inputs } else { input };
        zeta[orders.b_range(input)].copy_from_slice(&lags.delayed(orders, channel)[..orders.nb]);
    }
}

/// Finds a and b by instrumental variables (eq:29), then c by value iteration on the residuals (eq:31, eq:32).
///
/// `inputs` has one record for each input, as long as `output`, with u_k beside y_k.
/// Like the paper, this takes the data to be open-loop, complete and of zero mean.
pub fn identify_offline(
    orders: Orders,
    output: &[f64],
    inputs: &[&[f64]],
    filter: &InstrumentFilter,
) -> Result<Model, Error> {
    let matching = inputs.len() == orders.inputs && inputs.iter().all(|input| input.len() == output.len());
    require(matching, "inputs", "must be as many as the orders say, each as long as the output")?;
    require(
        inputs.iter().copied().flatten().chain(output).all(|value| value.is_finite()),
        "every sample",
        "must be finite",
    )?;
    let (arx, start) = (orders.arx(), (orders.na + orders.nc).max(orders.input_reach()));
    require(output.len() > start + orders.coefficients(), "the record", "is too short for these orders")?;

    let (mut lags, mut filtered) = (Lags::new(orders), FilteredLags::new(orders, filter));
    let (mut phi, mut zeta) = (DVector::zeros(orders.coefficients()), DVector::zeros(arx));
    let (mut r_matrix, mut r_vector) = (DMatrix::zeros(arx, arx), DVector::zeros(arx));
    let mut regressors = Vec::with_capacity(output.len() * arx);
    for (k, &y) in output.iter().enumerate() {
        if k >= start {
            lags.regressor(orders, phi.as_mut_slice());
            instruments(orders, &filtered.lags, zeta.as_mut_slice());
            // eq:29   R = Σ ζφ̃ᵀ and r = Σ ζy, so that θ̃ = R⁻¹r
            r_matrix.ger(1.0, &zeta, &phi.rows(0, arx), 1.0);
            r_vector.axpy(y, &zeta, 1.0);
            regressors.extend_from_slice(&phi.as_slice()[..arx]);
        }
        let channels: Vec<f64> = inputs.iter().chain(inputs.first()).map(|input| input[k]).collect();
        lags.push_output(orders, y, 0.0);
        lags.push_inputs(orders, &channels);
        filtered.push_output(orders, y);
        filtered.push_inputs(orders, &channels);
    }

    let mut model = Model::zero(orders);
    if arx > 0 {
        model.theta[..arx].copy_from_slice(solve(r_matrix, r_vector)?.as_slice());
    }
    let residuals: Vec<f64> =
        output[start..].iter().enumerate().map(|(k, y)| y - dot(&model.theta[..arx], &regressors[k * arx..])).collect();
    let autocorrelations: Vec<f64> =
        (0..=orders.nc).map(|lag| dot(&residuals, &residuals[lag..]) / residuals.len() as f64).collect();
    let mut iteration = ValueIteration::of(orders);
    for _ in 0..ITERATIONS {
        iteration.step(&autocorrelations);
    }
    model.theta[arx..].copy_from_slice(iteration.c());
    model.noise_variance = iteration.variance().max(0.0);
    Ok(model)
}

/// Solves R θ = r, with rows and columns scaled so that the test for singularity does not depend on units.
fn solve(mut matrix: DMatrix<f64>, mut vector: DVector<f64>) -> Result<DVector<f64>, Error> {
    for (mut row, value) in matrix.row_iter_mut().zip(&mut vector) {
        let norm = row.norm();
        row /= norm;
        *value /= norm;
    }
    let scales =
        DVector::from_iterator(vector.len(), matrix.column_iter_mut().map(|mut column| column.normalize_mut()));
    if !matrix.iter().all(|value| value.is_finite()) {
        return Err(Error::SingularInstruments);
    }
    let svd = matrix.try_svd(true, true, f64::EPSILON, 10_000).ok_or(Error::SingularInstruments)?;
    if svd.singular_values.min() < SINGULAR * svd.singular_values.max() {
        return Err(Error::SingularInstruments);
    }
    Ok(svd.solve(&vector, 0.0).map_err(|_| Error::SingularInstruments)?.component_div(&scales))
}

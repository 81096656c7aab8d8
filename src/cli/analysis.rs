//! What an engineer wants to know of a learned model: how well it fits, and what speaks against it.

use super::learn::{LONGEST_BRIDGE, Learned, Step};
use crate::findings::is_cancelled;
use crate::identify::{Doubt, Estimate};
use crate::model::{Model, Plant, lags::Lags, polynomial::is_stable, vector::usable};
use crate::words::figure;
use nalgebra::DVector;

pub const LAGS: usize = 25;
/// Residuals count as coloured when a correlation passes this, and this many of its standard errors.
const COLOURED: f64 = 0.15;
const COLOURED_ERRORS: f64 = 3.5;
/// Shares of the sample time, of the samples and of the gain beyond which jitter, missing samples and doubt are reported.
const JITTERY: f64 = 0.2;
const MANY_MISSING: f64 = 0.05;
const VAGUE_GAIN: f64 = 0.25;

/// A steady-state gain with its standard error, which is NaN if unknown.
#[derive(Clone, Copy)]
pub struct Gain {
    pub value: f64,
    pub error: f64,
}

pub struct Analysis {
    /// For each input; none where the data say nothing of it.
    pub gains: Vec<Option<Gain>>,
    /// Over the second half of the tail. Fits are 100 (1 − error ÷ standard deviation of y).
    pub one_step_rmse: f64,
    pub one_step_fit: f64,
    /// The final model driven by the inputs alone over the tail, and its fit.
    pub free_run: Vec<f64>,
    pub free_run_fit: f64,
    /// Correlations of the errors with themselves and with the first input, from lag 1, and their standard error.
    pub autocorrelations: Vec<f64>,
    pub input_correlations: Vec<f64>,
    pub correlation_error: f64,
}

/// The mean of the values that are not missing.
pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.filter(|value| !value.is_nan()).fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn centred(values: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let level = mean(values.clone());
    values.map(|value| value - level).collect()
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    mean(values.map(|value| value * value)).sqrt()
}

impl Step {
    /// y, or NaN if it is missing or a spike.
    pub fn trusted(&self) -> f64 {
        if self.spike || !usable(self.row.output) { f64::NAN } else { self.row.output }
    }
}

fn fit(steps: &[Step], rmse: f64) -> f64 {
    100.0 * (1.0 - rmse / rms(centred(steps.iter().map(Step::trusted)).into_iter()))
}

/// Correlations of `later` with `earlier` at lags from 1. Missing values count as zero.
fn correlations(later: &[f64], earlier: &[f64]) -> Vec<f64> {
    let [later, earlier] =
        [later, earlier].map(|values| DVector::from_column_slice(values).map(|v| if v.is_nan() { 0.0 } else { v }));
    let (scale, length) = (later.norm() * earlier.norm(), later.len());
    (1..=LAGS.min(length / 4))
        .map(|lag| later.rows_range(lag..).dot(&earlier.rows_range(..length - lag)) / scale)
        .collect()
}

/// Runs the model without noise. It starts from measured outputs, which it follows until every lag is real.
fn free_run(model: &Model, steps: &[Step]) -> Vec<f64> {
    let (orders, mut lags, mut known) = (model.orders, Lags::new(model.orders), 0);
    let mut inputs = [f64::NAN; crate::model::Orders::MAX_INPUTS];
    let run = steps.iter().map(|step| {
        for _ in 0..step.lost {
            let output = lags.predict(model);
            lags.push_output(orders, output, 0.0);
            lags.push_inputs(orders, &inputs[..orders.inputs]);
        }
        if u64::from(step.lost) > LONGEST_BRIDGE || (step.lost > 0 && known <= orders.na.max(orders.input_reach())) {
            known = 0;
        }
        let running = known > orders.na.max(orders.input_reach());
        let output = if running { lags.predict(model) } else { step.trusted() };
        inputs.iter_mut().zip(step.row.inputs).filter(|(_, new)| usable(*new)).for_each(|(held, new)| *held = new);
        let complete = !output.is_nan() && inputs[..orders.inputs].iter().all(|input| !input.is_nan());
        known = if complete || running { known + 1 } else { 0 };
        lags.push_output(orders, output, 0.0);
        lags.push_inputs(orders, &inputs[..orders.inputs]);
        if running { output } else { f64::NAN }
    });
    run.collect()
}

/// The response to a unit step of one input, from sample 0 until it has settled.
pub fn step_response(model: &Model, input: usize, length: usize) -> Vec<f64> {
    let mut plant = Plant::new(Model { offset: 0.0, ..model.clone() });
    let step: Vec<f64> = (0..=input).map(|index| f64::from(index == input)).collect();
    [0.0].into_iter().chain((1..length).map(|_| plant.step(&step, 0.0))).collect()
}

/// The samples that a step response takes to settle, within reason.
pub fn settling_samples(model: &Model) -> usize {
    let radius = model.poles().first().map_or(0.0, |pole| pole.norm_sqr().sqrt());
    let decay = if radius < 1.0 { (-5.0 / radius.ln()).min(2000.0) } else { (3.0 / radius.ln()).min(100.0) };
    model.orders.input_reach() + (decay as usize).max(10)
}

fn gain(estimate: &Estimate, input: usize) -> Option<Gain> {
    let (model, orders) = (&estimate.model, estimate.model.orders);
    let too_few = estimate.doubt == Some(Doubt::TooFewSamples) && estimate.information.is_some();
    let unseen = estimate.standard_errors[orders.b_range(input)].contains(&f64::INFINITY);
    let value = model.dc_gain(input);
    if too_few || unseen || !value.is_finite() {
        return None;
    }
    // The gradient of b(1)/a(1), carried through the covariance.
    let mut gradient = DVector::zeros(orders.coefficients());
    gradient.rows_range_mut(..orders.na).fill(-value / model.a_sum());
    gradient.rows_range_mut(orders.b_range(input)).fill(1.0 / model.a_sum());
    Some(Gain { value, error: estimate.standard_error_of(gradient.as_slice()) })
}

impl Analysis {
    pub fn of(Learned { estimate, tail, .. }: &Learned) -> Self {
        let late = &tail[tail.len() / 2..];
        let one_step_rmse = rms(late.iter().map(|step| step.error));
        let free_run = free_run(&estimate.model, tail);
        let errors = centred(late.iter().map(|step| step.error));
        Self {
            gains: (0..estimate.model.orders.inputs).map(|input| gain(estimate, input)).collect(),
            one_step_rmse,
            one_step_fit: fit(late, one_step_rmse),
            free_run_fit: fit(
                tail,
                rms(tail.iter().zip(&free_run).map(|(step, simulated)| step.trusted() - simulated)),
            ),
            free_run,
            autocorrelations: correlations(&errors, &errors),
            input_correlations: correlations(&errors, &centred(late.iter().map(|step| step.row.inputs[0]))),
            correlation_error: (late.len() as f64).sqrt().recip(),
        }
    }

    pub fn warnings(&self, learned: &Learned) -> Vec<String> {
        let Learned { estimate, samples, missing, .. } = learned;
        let mut warnings = learned.findings.warnings.clone();
        if let Some(timing) = learned.timing {
            if timing.gaps > 0 {
                let longest = figure(timing.longest_interval);
                warnings.push(format!(
                    "gaps in time: {}, the longest {longest} s; nothing is learned across them",
                    timing.gaps
                ));
            }
            if timing.jitter() > JITTERY * timing.sample_time() {
                warnings.push(
                    "the jitter is over a fifth of the sample time: try --rate, or for a bag --time header".into(),
                );
            }
        }
        if *missing as f64 > MANY_MISSING * *samples as f64 {
            warnings.push(format!("{missing} of {samples} outputs are missing"));
        }
        match estimate.doubt {
            Some(doubt) => warnings.push(format!("the data do not determine the model: {doubt}")),
            None => warnings.extend(self.model_warnings(&estimate.model)),
        }
        warnings
    }

    fn model_warnings(&self, model: &Model) -> Vec<String> {
        let mut warnings = Vec::new();
        let worst = self.autocorrelations.iter().zip(1..).max_by(|left, right| left.0.abs().total_cmp(&right.0.abs()));
        let threshold = COLOURED.max(COLOURED_ERRORS * self.correlation_error);
        if let Some((correlation, lag)) =
            worst.filter(|(value, _)| value.abs() > threshold && self.one_step_fit < 99.999)
        {
            warnings.push(format!(
                "coloured residuals: they correlate by {correlation:.2} at lag {lag}, so the standard errors are too small. \
                 Higher orders or another delay may help, unless the plant is nonlinear"
            ));
        }
        let zeros = model.zeros(0);
        if let Some(pole) = model.poles().into_iter().find(|&pole| is_cancelled(pole, &zeros)) {
            warnings.push(format!(
                "near pole-zero cancellation at {}: that pole hardly shows in the response, so lower orders may do",
                crate::words::complex(pole)
            ));
        }
        if !is_stable(model.a()) {
            warnings.push("the model is unstable or integrates, so its gain and free-run fit mean little".into());
        } else if self.gains.iter().flatten().any(|gain| gain.error > VAGUE_GAIN * gain.value.abs()) {
            warnings.push(
                "the steady-state gain is uncertain: unless the plant integrates, hold the input for longer".into(),
            );
        }
        warnings
    }
}

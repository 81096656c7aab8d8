//! How well a learned model fits.

use super::learn::{LONGEST_BRIDGE, Learned, Step};
use super::opening::{Alignment, Columns};
use crate::identify::Estimate;
use crate::identify::batch::{checks, whole::Whole};
use crate::model::{Model, Plant};
use crate::recording::Row;
use nalgebra::DVector;

pub const LAGS: usize = 25;
/// A stretch between two breaks runs free only if it has this many rows for each pole and one more.
const ROWS_PER_POLE: usize = 5;

pub struct Analysis {
    /// Over the second half of the tail. Fits are 100 (1 − error ÷ standard deviation of y).
    pub one_step_rmse: f64,
    pub one_step_fit: f64,
    /// The final model driven by the inputs alone over the tail, and its fit.
    pub free_run: Vec<f64>,
    pub free_run_fit: f64,
    /// The share of its errors that a curve in the first input explains.
    pub bend: f64,
    /// Correlations of the errors with themselves and with the first input, from lag 1, and their standard error.
    pub autocorrelations: Vec<f64>,
    pub input_correlations: Vec<f64>,
    pub correlation_error: f64,
    /// The same with the input's moves, at the lags within the delay.
    pub early_correlations: Vec<f64>,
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

fn fit(steps: &[Step], rmse: f64) -> f64 {
    fit_of(steps.iter().map(Step::trusted), rmse)
}

/// 100 (1 − error ÷ standard deviation)
pub fn fit_of(measured: impl Iterator<Item = f64> + Clone, rmse: f64) -> f64 {
    100.0 * (1.0 - rmse / rms(centred(measured).into_iter()))
}

/// Correlations of `later` with `earlier` at lags from 1. Missing values count as zero.
fn correlations(later: &[f64], earlier: &[f64], lags: usize) -> Vec<f64> {
    let [later, earlier] =
        [later, earlier].map(|values| DVector::from_column_slice(values).map(|v| if v.is_nan() { 0.0 } else { v }));
    let (scale, length) = (later.norm() * earlier.norm(), later.len());
    (1..=lags.min(length.saturating_sub(1)))
        .map(|lag| later.rows_range(lag..).dot(&earlier.rows_range(..length - lag)) / scale)
        .collect()
}

/// The model driven by the inputs alone. It starts anew after each break, and has NaN where it cannot run.
/// The share of its errors that a curve explains comes with it.
fn run_free(estimate: &Estimate, steps: &[Step], alignment: &Alignment) -> (Vec<f64>, f64) {
    let mut bend = 0.0;
    let (orders, mut alignment, mut run) = (estimate.model.orders, alignment.clone(), Vec::new());
    for stretch in steps.chunk_by(|_, next| u64::from(next.lost) <= LONGEST_BRIDGE) {
        let rows = stretch.iter().map(|step| (Row { output: step.trusted(), ..step.row }, usize::from(step.lost)));
        let columns = Columns::of(rows, orders.inputs, &alignment, usize::MAX);
        let (first, mut row) = (columns.first_known(), 0);
        let long_enough = orders.nb > 0 && stretch.len() > ROWS_PER_POLE * (orders.na + 1);
        let record = long_enough.then(|| columns.part(first, usize::MAX).record());
        let simulated = record.as_ref().map_or(Vec::new(), |record| checks::free_run(estimate, record));
        bend += record.map_or(0.0, |record| {
            checks::bend(estimate, &record, &simulated) * stretch.len() as f64 / steps.len() as f64
        });
        for step in stretch {
            row += 1 + usize::from(step.lost);
            run.push(row.checked_sub(first).and_then(|row| simulated.get(row)).copied().unwrap_or(f64::NAN));
        }
        alignment.before = None;
    }
    (run, bend)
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

impl Analysis {
    /// `whole` is the fit that gave the estimate, unless the recursive pass did.
    pub fn of(estimate: &Estimate, learned: &Learned, alignment: &Alignment, whole: Option<&Whole>) -> Self {
        let (tail, orders) = (&learned.tail, estimate.model.orders);
        let late = &tail[tail.len() / 2..];
        let (one_step_rmse, (free_run, bend)) =
            (rms(late.iter().map(|step| step.error)), run_free(estimate, tail, alignment));
        let residuals = |steps: &[Step]| match whole {
            Some(whole) => (centred(whole.errors.iter().copied()), whole.input.clone()),
            None => {
                (centred(steps.iter().map(|step| step.error)), steps.iter().map(|step| step.row.inputs[0]).collect())
            }
        };
        let ((errors, input), (all_errors, all_input)) = (residuals(late), residuals(tail));
        let moves: Vec<f64> = all_input
            .iter()
            .zip(all_input.first().into_iter().chain(&all_input))
            .map(|(now, before)| now - before)
            .collect();
        // The tail of a long log may have none of its steps.
        let of_steps = whole.and_then(|whole| whole.free_run_fit).filter(|_| learned.samples > tail.len() as u64);
        let lags = LAGS.min(errors.len() / 4);
        Self {
            one_step_rmse,
            one_step_fit: fit(late, one_step_rmse),
            free_run_fit: of_steps.unwrap_or_else(|| {
                fit(tail, rms(tail.iter().zip(&free_run).map(|(step, simulated)| step.trusted() - simulated)))
            }),
            free_run,
            bend,
            autocorrelations: correlations(&errors, &errors, lags),
            input_correlations: correlations(&errors, &centred(input.into_iter()), lags),
            early_correlations: correlations(&all_errors, &moves, orders.delay - 1),
            correlation_error: (errors.len() as f64).sqrt().recip(),
        }
    }
}

//! `--expect`: whether a plant still behaves as a stored model does.
//!
//! Responses are compared, not coefficients, since quite different coefficients can describe one plant.

use super::analysis::{settling_samples, step_response};
use super::identified::Identified;
use crate::config::model_file::StoredModel;
use crate::identify::Estimate;
use crate::model::{Model, Plant};
use crate::words::{duration, figure};

pub const DEFAULT_TOLERANCE: f64 = 0.1;
/// A plant whose slowest pole is beyond this as good as integrates. Its gain is not compared, and its step only at first.
const INTEGRATING: f64 = 0.998;
const INTEGRATOR_SAMPLES: usize = 50;

/// The response to one impulse of noise, of one standard deviation.
fn noise_response(model: &Model, length: usize) -> Vec<f64> {
    let mut plant = Plant::new(Model { offset: 0.0, ..model.clone() });
    (0..length).map(|k| plant.step(&[], f64::from(k == 0) * model.noise_variance.sqrt())).collect()
}

/// What has drifted by more than the tolerance. The stored model may have been learned recursively, by the node for
/// one, and where the plant is not quite linear that differs from a fit of the whole. So either may bear it out.
pub fn drift(result: &Identified, stored: &StoredModel, tolerance: f64) -> Vec<String> {
    let [drift, recursive] = [&result.estimate, &result.learned.estimate]
        .map(|found| differences(found, result.sample_time(), stored, tolerance));
    if recursive.is_empty() && !result.of_steps { recursive } else { drift }
}

fn differences(estimate: &Estimate, sample_time: Option<f64>, stored: &StoredModel, tolerance: f64) -> Vec<String> {
    let (found, expected) = (&estimate.model, &stored.estimate.model);
    if let Some(doubt) = estimate.doubt {
        return vec![format!("the recording does not determine a model to compare: {doubt}")];
    }
    if found.orders.inputs != expected.orders.inputs {
        return vec![format!("the expected model has {} inputs, not {}", expected.orders.inputs, found.orders.inputs)];
    }
    let mut drift = Vec::new();
    let mut compare = |what: String, found: f64, expected: f64, scale: f64| {
        let change = (found - expected).abs() / scale;
        if found != expected && (change > tolerance || change.is_nan()) {
            let (found, expected, change, allowed) =
                (figure(found), figure(expected), 100.0 * change, 100.0 * tolerance);
            drift.push(format!(
                "{what} is {found}, expected {expected}: off by {change:.1} %, and {allowed:.1} % is allowed"
            ));
        }
    };
    if let Some((found, expected)) = sample_time.zip(stored.sample_time) {
        compare("the sample time".into(), found, expected, expected);
    }

    let integrates = expected.poles().first().is_some_and(|pole| pole.norm_sqr() > INTEGRATING.powi(2));
    let length = if integrates {
        settling_samples(expected).min(expected.orders.delay + INTEGRATOR_SAMPLES)
    } else {
        settling_samples(expected)
    };
    let response = |model: &Model, input: usize| {
        if expected.orders.nb == 0 { noise_response(model, length) } else { step_response(model, input, length) }
    };
    for input in 0..expected.orders.inputs.max(1) {
        let of = if expected.orders.inputs > 1 { format!(" of input {}", input + 1) } else { String::new() };
        let (now, before) = (response(found, input), response(expected, input));
        let peak = before.iter().fold(0.0, |peak: f64, value| peak.max(value.abs()));
        if expected.orders.nb > 0 && !integrates {
            // A gain near zero is judged against the size of the response.
            let gain = expected.dc_gain(input);
            compare(format!("the steady-state gain{of}"), found.dc_gain(input), gain, gain.abs().max(peak / 10.0));
        }
        let worst =
            (0..length).max_by(|&l, &r| (now[l] - before[l]).abs().total_cmp(&(now[r] - before[r]).abs())).unwrap_or(0);
        let kind = if expected.orders.nb == 0 { "noise" } else { "step" };
        compare(
            format!("the {kind} response{of} after {}", duration(worst as f64, stored.sample_time)),
            now[worst],
            before[worst],
            peak,
        );
    }
    drift
}

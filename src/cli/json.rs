//! Results as JSON. A number that is not finite becomes null.

use super::gains::Gains;
use super::identified::Identified;
use super::summary::runners_up;
use crate::config::model_file::split;
use crate::identify::Estimate;
use crate::model::Orders;
use nalgebra::{Complex, DMatrix};
use serde_json::{Value, json};
use std::f64::consts::TAU;

fn orders(orders: Orders) -> Value {
    json!({ "na": orders.na, "nb": orders.nb, "nc": orders.nc, "delay": orders.delay })
}

fn roots(roots: Vec<Complex<f64>>) -> Vec<[f64; 2]> {
    roots.into_iter().map(|root| [root.re, root.im]).collect()
}

pub fn model(estimate: &Estimate) -> Value {
    let model = &estimate.model;
    let ((a, b, c), errors) = (split(model, model.coefficients()), split(model, &estimate.standard_errors));
    json!({
        "orders": orders(model.orders),
        "a": a, "b": b, "c": c,
        "standard_errors": { "a": errors.0, "b": errors.1, "c": errors.2 },
        "offset": model.offset,
        "noise_variance": model.noise_variance,
        "determined": estimate.doubt.is_none(),
        "poles": roots(model.poles()),
        "zeros": (0..model.orders.inputs).map(|input| roots(model.zeros(input))).collect::<Vec<_>>(),
    })
}

/// One output's result, or with `gains` those of several.
pub fn identified(rows: &[Identified], gains: Option<&DMatrix<f64>>, warnings: &[String]) -> Value {
    let named = |row: &Identified| {
        let mut object = output(row, &row.warnings);
        (object["output"], object["inputs"]) = (json!(row.request.output), json!(row.request.inputs));
        object
    };
    let Some(gains) = gains else { return output(&rows[0], warnings) };
    json!({
        "outputs": rows.iter().map(named).collect::<Vec<_>>(),
        "dc_gain": gains.row_iter().map(|row| row.iter().copied().collect()).collect::<Vec<Vec<f64>>>(),
        "one_step_rmse": rows.iter().map(|row| row.analysis.one_step_rmse).collect::<Vec<_>>(),
        "determined": rows.iter().all(|row| row.estimate.doubt.is_none()),
        "samples": rows[0].learned.samples,
        "sample_time": rows[0].sample_time(),
        "warnings": warnings,
    })
}

fn output(result: &Identified, warnings: &[String]) -> Value {
    let Identified { estimate, learned, analysis, figures, gains, .. } = result;
    let (mut object, modes, flaws) = (model(estimate), &figures.modes, estimate.flaws);
    let period = result.sample_time().unwrap_or(1.0);
    let resonance =
        |(natural, damping): &(f64, f64)| json!({ "frequency": natural / TAU / period, "damping": damping });
    let runner_up = |other: &crate::identify::Candidate| json!({ "orders": orders(other.orders), "rmse": other.rmse });
    for (key, value) in [
        ("dc_gain", figures.gains.iter().map(|gain| gain.map(|gain| gain.value)).collect()),
        ("dc_gain_standard_error", figures.gains.iter().map(|gain| gain.map(|gain| gain.error)).collect()),
        ("slope", json!(figures.slope.map(|slope| slope.value / period))),
        ("slope_standard_error", json!(figures.slope.map(|slope| slope.error / period))),
        ("integrators", json!(modes.integrators)),
        ("time_constants", modes.lags.iter().map(|samples| samples * period).collect()),
        ("time_constant_standard_error", json!(figures.lag.map(|lag| lag.error * period))),
        ("resonances", modes.resonances.iter().map(resonance).collect()),
        ("delay_time", json!(estimate.model.orders.delay as f64 * period)),
        ("friction", json!(flaws.friction)),
        ("dead_zone", json!(flaws.dead_zone)),
        ("rate_limit", json!(flaws.rate_limit.map(|step| step / period))),
        ("pid", json!(gains.as_ref().and_then(|gains| gains.as_ref().ok()).map(Gains::json))),
        ("why_no_pid", json!(gains.as_ref().and_then(|gains| gains.as_ref().err()))),
        ("process_model", json!(result.is_process())),
        ("fitted_whole", json!(result.whole.is_some())),
        ("same_row", json!(!result.alignment.same_row.is_empty())),
        ("samples", json!(learned.samples)),
        ("missing", json!(learned.missing)),
        ("spikes", json!(learned.spikes)),
        ("sample_time", json!(result.sample_time())),
        ("jitter", json!(learned.timing.map(|timing| timing.jitter()))),
        ("gaps", json!(learned.timing.map(|timing| timing.gaps))),
        ("one_step_rmse", json!(analysis.one_step_rmse)),
        ("one_step_fit", json!(analysis.one_step_fit)),
        ("free_run_fit", json!(analysis.free_run_fit)),
        ("runners_up", runners_up(result).map(runner_up).collect()),
        ("warnings", json!(warnings)),
    ] {
        object[key] = value;
    }
    object
}

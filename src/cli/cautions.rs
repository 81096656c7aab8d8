//! What speaks against a recording, or against the model that was learned from it.

use super::analysis::{settling_samples, step_response};
use super::identified::Identified;
use super::learn::{LONGEST_BRIDGE, Learned};
use crate::identify::Doubt;
use crate::model::{
    Model, Orders, Plant,
    polynomial::{is_cancelled, is_stable},
};
use crate::words::{complex, duration, figure};

/// A correlation counts when it passes this, and this many of its standard errors.
const CORRELATED: f64 = 0.15;
const COLOURED_ERRORS: f64 = 3.5;
const EARLY_ERRORS: f64 = 5.0;
/// Shares of the sample time, of the samples and of the gain beyond which jitter, missing samples and doubt are reported.
const JITTERY: f64 = 0.2;
const MANY_MISSING: f64 = 0.05;
const VAGUE_GAIN: f64 = 0.25;
/// The same for a step response, if steps were all that was recorded.
const VAGUE_STEP: f64 = 0.035;
/// The share of the free run's errors that a curve in the input must explain.
const BENT: f64 = 0.4;
/// Fits in per cent: a poor free run, and one-step errors that are only rounding.
const POOR: f64 = 50.0;
const EXACT: f64 = 99.999;

fn of_recording(Learned { findings, timing, samples, missing, .. }: &Learned) -> Vec<String> {
    let mut warnings = findings.warnings.clone();
    warnings.extend(
        (findings.restarts > 0)
            .then(|| format!("{} runs are taken as experiments on one and the same plant", findings.restarts + 1)),
    );
    if let Some(timing) = timing {
        if timing.gaps > findings.restarts {
            let longest = figure(timing.longest_interval);
            warnings.push(format!(
                "gaps in time: {}, the longest {longest} s; the samples lost count as missing, and after over {LONGEST_BRIDGE} a new run begins",
                timing.gaps - findings.restarts
            ));
        }
        if timing.jitter() > JITTERY * timing.sample_time() {
            warnings
                .push("the jitter is over a fifth of the sample time: for a table, try --rate in place of --time; for a bag, --time header or --rate".into());
        }
    }
    if *missing as f64 > MANY_MISSING * *samples as f64 {
        warnings.push(format!("{missing} of {samples} outputs are missing"));
    }
    warnings
}

/// How far the step response may be out, as a share of its peak: two standard errors, or as far as a rival's.
fn step_uncertainty(Identified { estimate, whole, .. }: &Identified) -> f64 {
    let (model, orders, length) = (&estimate.model, estimate.model.orders, settling_samples(&estimate.model));
    let response = step_response(model, 0, length);
    // The response moves with aᵢ as −z⁻ⁱ/a times itself, and with bᵢ as z⁻ⁱ/a times the step.
    let through_poles = |signal: &[f64]| {
        let mut plant = Model::new(model.a(), &[&[1.0]], &[], 1).map(Plant::new).ok()?;
        Some(signal.iter().map(|&value| plant.step(&[value], 0.0)).collect::<Vec<_>>())
    };
    let Some((own, step)) = through_poles(&response).zip(through_poles(&vec![1.0; length])) else { return f64::NAN };
    let at = |k: usize| {
        let lagged = |signal: &[f64], lag: usize| k.checked_sub(lag).map_or(0.0, |k| signal[k]);
        let by_a = (1..=orders.na).map(|lag| -lagged(&own, lag));
        estimate.standard_error_of(
            &by_a.chain((0..orders.nb).map(|lag| lagged(&step, orders.delay + lag))).collect::<Vec<_>>(),
        )
    };
    let rivals = whole
        .iter()
        .flat_map(|whole| &whole.rivals)
        .flat_map(|rival| step_response(rival, 0, length).into_iter().zip(&response));
    let errors = (0..length).step_by(length.div_ceil(100)).map(|k| 2.0 * at(k));
    errors.chain(rivals.map(|(theirs, ours)| (theirs - ours).abs())).fold(0.0, f64::max)
        / response.iter().fold(0.0, |peak, y| y.abs().max(peak))
}

/// The lag, counted from 1, of the largest correlation, if that counts.
fn strongest(correlations: &[f64], threshold: f64) -> Option<(f64, u32)> {
    let counting = correlations.iter().copied().zip(1..).filter(|(value, _)| value.abs() > threshold.max(CORRELATED));
    counting.max_by(|left, right| left.0.abs().total_cmp(&right.0.abs()))
}

fn of_model(result: &Identified) -> Vec<String> {
    let (Identified { analysis, .. }, model, mut warnings) = (result, &result.estimate.model, Vec::new());
    // A process model makes no claim about its one-step errors, and its intervals do not rest on them.
    let exact = result.is_process()
        || result
            .whole
            .as_ref()
            .map_or(analysis.one_step_fit >= EXACT, |whole| whole.exact || analysis.free_run_fit >= EXACT);
    let error = analysis.correlation_error;
    if let Some((_, lag)) = strongest(&analysis.early_correlations, EARLY_ERRORS * error).filter(|_| !exact) {
        let [seen, taken] =
            [f64::from(lag), model.orders.delay as f64].map(|samples| duration(samples, result.sample_time()));
        warnings.push(format!(
            "the data contradict the delay of {taken}: y already answers after {seen}. Try --delay {lag}"
        ));
    }
    if let Some((correlation, lag)) = strongest(&analysis.autocorrelations, COLOURED_ERRORS * error).filter(|_| !exact)
    {
        warnings.push(format!(
            "coloured residuals: they correlate by {correlation:.2} at lag {lag}, so the standard errors are too small. \
             Higher orders or another delay may help, unless the plant is nonlinear"
        ));
    }
    if analysis.bend > BENT && !exact {
        warnings.push("the plant looks nonlinear: its gain changes with the size of the input, as when a drive saturates. Record the range that you will use".into());
    }
    let zeros = model.zeros(0);
    if let Some(pole) = model.poles().into_iter().find(|&pole| is_cancelled(pole, &zeros)) {
        warnings.push(format!(
            "near pole-zero cancellation at {}: that pole hardly shows in the response, so lower orders may do",
            complex(pole)
        ));
    }
    let modes = &result.figures.modes;
    if !is_stable(model.a()) || modes.integrators > 0 {
        let grows = modes.integrators == 0 || !modes.growths.is_empty();
        warnings.extend(grows.then(|| "the model is unstable, so its gain and free-run fit mean little".into()));
        return warnings;
    }
    if result.figures.gains.iter().flatten().any(|gain| gain.error > VAGUE_GAIN * gain.value.abs()) {
        warnings
            .push("the steady-state gain is uncertain: unless the plant integrates, hold the input for longer".into());
    } else if let Some(share) =
        (result.of_steps && !result.is_process()).then(|| step_uncertainty(result)).filter(|share| *share > VAGUE_STEP)
    {
        warnings.push(format!(
            "the step response is uncertain by ±{:.0} %: record larger or more steps, each until y has settled",
            100.0 * share.min(1.0)
        ));
    }
    if analysis.free_run_fit < POOR {
        warnings.push(
            "the free run is poor: the inputs explain little of y. Something else moves it, the input only answers it, or the plant is nonlinear; \
             look at --report before you rely on the gain"
                .into(),
        );
    }
    warnings
}

pub fn of(result: &Identified) -> Vec<String> {
    let (orders, mut warnings) = (result.estimate.model.orders, Vec::new());
    warnings.extend((orders.nb == 0 && orders.inputs > 0).then(|| "nb is 0, so the input is not used".into()));
    warnings.extend(of_recording(&result.learned));
    let held = result.learned.held_rows();
    warnings.extend(
        (held > 1).then(|| {
            format!("y changes at most once in {held} rows: if its sensor is that slow, resample with --rate")
        }),
    );
    warnings.extend((orders.delay + orders.nb >= Orders::MAX_DELAY).then(|| {
        "the delay is the longest that can be found, so the true one may be longer and the model wrong: resample with a lower --rate".into()
    }));
    warnings.extend((!result.alignment.same_row.is_empty()).then(|| {
        "y answers in its input's own row, so each input is taken to have acted one sample earlier. \
         If the input instead answers y, as a controller's does, give --delay 1"
            .into()
    }));
    match result.estimate.doubt {
        Some(doubt @ Doubt::ConstantInput { input: 0 }) if result.alignment.before.is_none() => warnings.push(format!(
            "the data do not determine the model: {doubt}. If the log starts at a step, give the input before it, as in --input-before 0"
        )),
        Some(doubt) => warnings.push(format!("the data do not determine the model: {doubt}")),
        None => warnings.extend(of_model(result)),
    }
    warnings
}

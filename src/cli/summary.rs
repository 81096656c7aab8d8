//! The result of `identify` in words, for the terminal and for the report.

use super::{arguments::Identify, identify::Identified};
use crate::files::printable;
use crate::identify::Estimate;
use crate::words::{Facts, add_all, complex, duration, figure, pole, rounded, with_error};
use nalgebra::DMatrix;

pub const RUNNERS_UP: usize = 4;

/// The coefficients with their standard errors, the poles and the zeros.
pub fn model_facts(facts: &mut Facts, estimate: &Estimate, sample_time: Option<f64>) {
    let model = &estimate.model;
    let coefficients =
        model.orders.coefficient_names().into_iter().zip(model.coefficients()).zip(&estimate.standard_errors);
    add_all(
        facts,
        "coefficients",
        coefficients.map(|((name, &value), &error)| format!("{name} = {}", with_error(value, error))),
    );
    add_all(facts, "poles", model.poles().into_iter().filter(|p| p.im >= 0.0).map(|p| pole(p, sample_time)));
    add_all(facts, "zeros", model.zeros(0).into_iter().filter(|zero| zero.im >= 0.0).map(complex));
}

fn percent(fit: f64) -> String {
    match fit {
        _ if fit.is_nan() => "unknown".into(),
        ..0.0 => "worse than the mean".into(),
        _ => format!("{fit:.1} %"),
    }
}

/// Each output's facts in turn, after the `gains` of them all.
pub fn facts(arguments: &Identify, rows: &[Identified], gains: Option<&DMatrix<f64>>) -> Facts {
    let mut facts = Facts::new();
    if let Some(gains) = gains {
        let line = |(row, output): (usize, &String)| {
            let inputs = arguments.input.iter().enumerate();
            let each =
                inputs.map(|(column, input)| format!("{} from {}", figure(gains[(row, column)]), printable(input)));
            format!("{}: {}", printable(output), each.collect::<Vec<_>>().join(", "))
        };
        add_all(&mut facts, "gains", arguments.output.iter().enumerate().map(line).filter(|_| gains.ncols() > 0));
    }
    for row in rows {
        add_all(&mut facts, "", gains.map(|_| String::new()));
        facts.extend(row_facts(row));
    }
    facts
}

fn row_facts(result: &Identified) -> Facts {
    let Identified { learned, analysis, request, candidates, .. } = result;
    let (estimate, model, sample_time) = (&learned.estimate, &learned.estimate.model, result.sample_time());
    let mut facts = Facts::new();
    add_all(&mut facts, "output", [printable(&request.output)]);
    add_all(&mut facts, "input", request.inputs.iter().map(|input| printable(input)));
    add_all(
        &mut facts,
        "samples",
        [format!("{} ({} missing, {} spikes left out)", learned.samples, learned.missing, learned.spikes)],
    );
    let timing = learned.timing.map(|timing| {
        let (time, jitter) = (timing.sample_time(), rounded(timing.jitter(), 2));
        format!("{} s ({} Hz), jitter {jitter} s, {} gaps", figure(time), figure(time.recip()), timing.gaps)
    });
    add_all(
        &mut facts,
        "sample time",
        [timing.unwrap_or("unknown: give --time or --rate for results in seconds".into())],
    );
    let how = if candidates.is_empty() { "" } else { ", chosen from the data" };
    add_all(&mut facts, "orders", [format!("{}{how}", model.orders)]);
    let runners_up = candidates.iter().skip(1).take(RUNNERS_UP).map(|other| {
        format!("{}: one-step error {:+.1} %", other.orders, 100.0 * (other.rmse / candidates[0].rmse - 1.0))
    });
    add_all(&mut facts, "runners-up", runners_up);
    add_all(
        &mut facts,
        "verdict",
        estimate.doubt.map(|_| "NOT DETERMINED by these data; do not rely on the figures below".into()),
    );

    let gains = analysis
        .gains
        .iter()
        .map(|gain| gain.map_or("not determined".into(), |gain| with_error(gain.value, gain.error)));
    add_all(&mut facts, "gain", gains);
    let delay = model.orders.delay;
    let in_seconds = sample_time.map_or(String::new(), |_| format!(" ({})", duration(delay as f64, sample_time)));
    let delay = format!("{delay} sample{}{in_seconds}", if delay == 1 { "" } else { "s" });
    add_all(&mut facts, "delay", (model.orders.nb > 0).then_some(delay));
    model_facts(&mut facts, estimate, sample_time);
    add_all(&mut facts, "noise", [format!("standard deviation {}", figure(model.noise_variance.sqrt()))]);
    add_all(
        &mut facts,
        "one-step fit",
        [format!("{} (RMS error {})", percent(analysis.one_step_fit), figure(analysis.one_step_rmse))],
    );
    add_all(&mut facts, "free-run fit", (model.orders.nb > 0).then(|| percent(analysis.free_run_fit)));
    facts
}

//! The result of `identify` in words, for the terminal and for the report.

use super::{arguments::Identify, figures::Figure, identified::Identified, learn::Learned};
use crate::files::printable;
use crate::findings::{self, Phrases};
use crate::identify::{Candidate, Estimate};
use crate::words::{Facts, add_all, complex, duration, figure, pole, rounded, with_error};
use nalgebra::DMatrix;

const RUNNERS_UP: usize = 4;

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

/// What the plant is like.
fn plant_facts(facts: &mut Facts, result: &Identified) {
    let (Identified { estimate, figures, request, .. }, sample_time) = (result, result.sample_time());
    let gain = |(gain, input): (&Option<Figure>, &String)| {
        let from = if request.inputs.len() > 1 { format!(" from {}", printable(input)) } else { String::new() };
        gain.map_or("not determined".into(), |gain| with_error(gain.value, gain.error)) + &from
    };
    add_all(
        facts,
        "gain",
        figures.gains.iter().zip(&request.inputs).map(gain).filter(|_| figures.modes.integrators == 0),
    );
    let (period, unit) = sample_time.map_or((1.0, "sample"), |period| (period, "second"));
    let slope = figures.slope.map(|slope| slope.times(period.recip()));
    add_all(
        facts,
        "slope",
        slope.map(|slope| format!("{} a {unit}, for a unit of input", with_error(slope.value, slope.error))),
    );
    let (flaws, modes): (Phrases, Phrases) = findings::plant(estimate, &figures.modes, sample_time, 3)
        .into_iter()
        .filter(|(label, _)| !["gain", "delay"].contains(label))
        .partition(|(label, _)| ["friction", "dead zone", "rate limit"].contains(label));
    modes.into_iter().for_each(|(label, phrase)| add_all(facts, &label.replace("constants", "constant"), [phrase]));
    let delay = estimate.model.orders.delay;
    let in_seconds = sample_time.map_or(String::new(), |_| format!(" ({})", duration(delay as f64, sample_time)));
    let delay = format!("{delay} sample{}{in_seconds}", if delay == 1 { "" } else { "s" });
    add_all(facts, "delay", (estimate.model.orders.nb > 0).then_some(delay));
    flaws.into_iter().for_each(|(label, phrase)| add_all(facts, label, [phrase + ", in the input's units"]));
    let named = [
        ("gain", figures.gains.first().copied().flatten()),
        ("slope", slope),
        ("slowest time constant", figures.lag.map(|lag| lag.times(period))),
    ];
    let interval = |(name, own): (&str, Option<Figure>)| {
        let [low, high] = own.filter(|own| !own.error.is_nan() && estimate.doubt.is_none())?.interval();
        Some(format!("{name} from {} to {}", figure(low), figure(high)))
    };
    add_all(facts, "95 % sure", named.into_iter().filter_map(interval));
}

/// What was read, and how it was fitted.
fn fit_facts(facts: &mut Facts, result: &Identified) {
    let Identified { estimate, learned, candidates, .. } = result;
    let Learned { samples, missing, spikes, .. } = learned;
    add_all(facts, "samples", [format!("{samples} ({missing} missing, {spikes} spikes left out)")]);
    let timing = learned.timing.map(|timing| {
        let (time, jitter) = (timing.sample_time(), rounded(timing.jitter(), 2));
        format!("{} s ({} Hz), jitter {jitter} s, {} gaps", figure(time), figure(time.recip()), timing.gaps)
    });
    add_all(facts, "sample time", [timing.unwrap_or("unknown: give --time or --rate for results in seconds".into())]);
    add_all(
        facts,
        "fitted",
        [if let Some(process) = result.process.as_ref().filter(|_| result.is_process()) {
            format!(
                "as a process model, to changes slower than {}",
                duration(2.0 * process.scale as f64, result.sample_time())
            )
        } else if result.whole.is_some() {
            format!("as a whole, to {} samples", estimate.samples)
        } else {
            "recursively".into()
        }],
    );
    let how = if candidates.is_empty() { "" } else { ", chosen from the data" };
    add_all(facts, "orders", [format!("{}{how}", estimate.model.orders)]);
    let runners_up = runners_up(result).map(|other| {
        format!("{}: one-step error {:+.1} %", other.orders, 100.0 * (other.rmse / candidates[0].rmse - 1.0))
    });
    add_all(facts, "runners-up", runners_up);
}

/// The next best orders for the recursive pass. They say nothing of a model that was chosen otherwise.
pub fn runners_up(Identified { candidates, estimate, .. }: &Identified) -> impl Iterator<Item = &Candidate> {
    candidates.iter().skip(1).take(RUNNERS_UP).filter(|_| candidates[0].orders == estimate.model.orders)
}

fn row_facts(result: &Identified) -> Facts {
    let (Identified { estimate, analysis, request, .. }, mut facts) = (result, Facts::new());
    add_all(&mut facts, "output", [printable(&request.output)]);
    add_all(&mut facts, "input", request.inputs.iter().map(|input| printable(input)));
    let verdict = estimate.doubt.map(|_| "NOT DETERMINED by these data; do not rely on the figures below".into());
    add_all(&mut facts, "verdict", verdict);
    plant_facts(&mut facts, result);
    add_all(&mut facts, "noise", [format!("standard deviation {}", figure(estimate.model.noise_variance.sqrt()))]);
    add_all(&mut facts, "free-run fit", (estimate.model.orders.nb > 0).then(|| percent(analysis.free_run_fit)));
    // After a step y is only noise, which nothing predicts.
    let one_step = format!("{} (RMS error {})", percent(analysis.one_step_fit), figure(analysis.one_step_rmse));
    add_all(&mut facts, "one-step fit", (!result.of_steps || analysis.one_step_fit > 50.0).then_some(one_step));
    match &result.gains {
        Some(Ok(gains)) => gains.add_facts(&mut facts),
        why => add_all(
            &mut facts,
            "PID",
            why.iter().filter_map(|why| why.as_ref().err()).map(|why| format!("none, since {why}")),
        ),
    }
    fit_facts(&mut facts, result);
    model_facts(&mut facts, estimate, result.sample_time());
    facts
}

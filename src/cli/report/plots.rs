//! The plots that both reports share.

use super::chart::{Chart, Mark, span};
use crate::cli::analysis::{settling_samples, step_response};
use crate::cli::trace::Snapshot;
use crate::model::{Model, Orders};
use nalgebra::Complex;
use std::f64::consts::{PI, TAU};

const MOST_COEFFICIENTS: usize = 36;
const FREQUENCIES: usize = 300;
/// The plot is no taller than this, and roots beyond it are drawn at its edge.
const FURTHEST_ROOT: f64 = 1.5;

pub fn time_label(sample_time: Option<f64>) -> &'static str {
    if sample_time.is_some() { "time (s)" } else { "sample" }
}

/// Each coefficient over time, with its 95 % band and, if known, the truth.
pub fn coefficients(
    history: &[Snapshot],
    orders: Orders,
    truth: Option<&Model>,
    sample_time: Option<f64>,
) -> Vec<Chart> {
    let chart = |(index, name): (usize, String)| {
        let edge =
            |width: f64| history.iter().map(move |s| (s.time, s.values[index] + width * s.errors[index].min(1e99)));
        let known = history.iter().all(|snapshot| !snapshot.errors[index].is_nan());
        let truth = truth.filter(|truth| truth.orders == orders).map(|truth| truth.theta[index]);
        // The first guesses are wild, and would flatten the rest.
        let settled = history.iter().skip(history.len() / 6).flat_map(|snapshot| {
            let width = Some(2.0 * snapshot.errors[index]).filter(|width| width.is_finite()).unwrap_or(0.0);
            [snapshot.values[index] - width, snapshot.values[index] + width]
        });
        let mut chart = Chart::new(&name, time_label(sample_time), 2);
        chart.y_range = Some(span(settled.chain(truth), 0.3));
        chart
            .add("", Mark::Band, edge(1.96).chain(edge(-1.96).rev()).filter(|_| known))
            .add("", Mark::Line, edge(0.0))
            .add("true", Mark::Guide, history.iter().filter_map(|snapshot| Some((snapshot.time, truth?))))
    };
    let shown = if history.is_empty() { 0 } else { MOST_COEFFICIENTS };
    orders.coefficient_names().into_iter().enumerate().take(shown).map(chart).collect()
}

pub fn correlations(title: &str, values: &[f64], standard_error: f64) -> Chart {
    let end = values.len() as f64 + 1.0;
    let limit = |sign: f64| [(0.0, sign * 2.58 * standard_error), (end, sign * 2.58 * standard_error)];
    let stems = values.iter().zip(1..).map(|(&value, lag)| (f64::from(lag), value));
    Chart::new(title, "lag (samples)", 3).add("", Mark::Stems, stems).add("99 % limits", Mark::Guide, limit(1.0)).add(
        "",
        Mark::Guide,
        limit(-1.0),
    )
}

fn poles_and_zeros(model: &Model) -> Chart {
    let (poles, zeros) = (model.poles(), model.zeros(0));
    let reach =
        1.1 * poles.iter().chain(&zeros).map(|root| root.norm_sqr().sqrt()).fold(1.0, f64::max).min(FURTHEST_ROOT);
    let points = |roots: Vec<Complex<f64>>| roots.into_iter().map(|root| (root.re, root.im));
    let circle = (0..=120).map(|step| (f64::from(step) * TAU / 120.0).sin_cos());
    let mut chart = Chart::new("Poles and zeros", "real part", 3);
    (chart.x_range, chart.y_range) = (Some(-reach * chart.aspect()..reach * chart.aspect()), Some(-reach..reach));
    chart.add("unit circle", Mark::Guide, circle).add("poles", Mark::Crosses, points(poles)).add(
        "zeros",
        Mark::Circles,
        points(zeros),
    )
}

/// Poles and zeros of the first model, and the step and frequency response of each labelled model and input,
/// with the ticks in one of its samples.
pub fn dynamics(systems: &[(&str, &Model, usize, u32)], sample_time: Option<f64>) -> Vec<Chart> {
    let ticks = systems.iter().map(|system| settling_samples(system.1) * system.3 as usize).min().unwrap_or(0);
    let frequency_label = if sample_time.is_some() { "frequency (Hz)" } else { "frequency (cycles a sample)" };
    let mut step = Chart::new("Step response", time_label(sample_time), 3);
    let [mut magnitude, mut phase] =
        ["Magnitude (dB)", "Phase (degrees)"].map(|title| Chart::new(title, frequency_label, 3));
    (magnitude.logarithmic, phase.logarithmic) = (true, true);
    let frequencies =
        || (0..FREQUENCIES).map(|index| PI * 10_f64.powf(3.0 * (index as f64 / FREQUENCIES as f64 - 1.0)));
    for &(label, model, input, stride) in systems.iter().filter(|system| system.1.orders.nb > 0) {
        let (period, length) = (sample_time.unwrap_or(1.0) * f64::from(stride), ticks / stride as usize);
        let response =
            step_response(model, input, length).into_iter().zip(0..).map(|(y, k)| (f64::from(k) * period, y));
        step = step.add(label, Mark::Line, response);
        let gains = || frequencies().map(|w| ((w / TAU / period).log10(), model.frequency_response(input, w)));
        magnitude = magnitude.add(label, Mark::Line, gains().map(|(x, gain)| (x, 10.0 * gain.norm_sqr().log10())));
        let unwrapped = gains().scan(0.0, |before: &mut f64, (x, gain)| {
            let angle = gain.im.atan2(gain.re);
            *before = angle + TAU * ((*before - angle) / TAU).round();
            Some((x, before.to_degrees()))
        });
        phase = phase.add(label, Mark::Line, unwrapped);
    }
    let driven = systems.iter().any(|system| system.1.orders.nb > 0);
    systems
        .first()
        .map(|system| poles_and_zeros(system.1))
        .into_iter()
        .chain([step, magnitude, phase].into_iter().filter(|_| driven))
        .collect()
}

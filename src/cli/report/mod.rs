//! Reports: one HTML page each, with no script and nothing to fetch.

mod chart;
mod plots;

use super::gains::Gains;
use super::identified::Identified;
use super::learn::Step;
use super::outputs::about;
use super::simulated::Simulated;
use crate::arm::Log;
use crate::files::printable;
use crate::pipeline::Tick;
use crate::words::Facts;
use anyhow::Result;
use chart::{Chart, Mark, span};
use html_escape::encode_text;

const STYLE: &str = include_str!("style.css");
const COEFFICIENTS: &str = "Coefficients over time, with 95 % bands";

fn page(
    title: &str,
    facts: &Facts,
    warnings: &[String],
    sections: Vec<(impl AsRef<str>, Vec<Chart>)>,
) -> Result<String> {
    let title = encode_text(title);
    let mut html = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}</title>\n<style>\n{STYLE}</style>\n<h1>{title}</h1>\n"
    );
    html.extend(
        warnings.iter().map(|warning| format!("<p class=\"warning\"><b>Warning:</b> {}</p>\n", encode_text(warning))),
    );
    html += "<table>\n";
    html.extend(facts.iter().map(|(label, line)| format!("<tr><th>{label}</th><td>{}</td></tr>\n", encode_text(line))));
    html += "</table>\n";
    for (heading, charts) in sections.into_iter().filter(|(_, charts)| !charts.is_empty()) {
        let figures = charts.iter().map(Chart::figure).collect::<Result<String>>()?;
        html += &format!("<h2>{}</h2>\n<section>\n{figures}</section>\n", encode_text(heading.as_ref()));
    }
    Ok(html + "</html>\n")
}

pub fn identified(rows: &[Identified], facts: &Facts, warnings: &[String]) -> Result<String> {
    let named = |row| sections(row).into_iter().map(move |(heading, charts)| (about(rows, row, heading), charts));
    let page = page(&format!("Model of {}", rows[0].name), facts, warnings, rows.iter().flat_map(named).collect())?;
    let block = |gains: &Gains| format!("<h2>For ros2_control</h2>\n<pre>{}</pre>\n", encode_text(&gains.yaml));
    let blocks: String = rows.iter().flat_map(|row| row.gains.iter().flatten()).map(block).collect();
    Ok(page.replace("</html>", &(blocks + "</html>")))
}

/// One output's plots.
fn sections(result: &Identified) -> Vec<(&'static str, Vec<Chart>)> {
    let Identified { learned, analysis, request, .. } = result;
    let (model, tail, sample_time) = (&result.estimate.model, &learned.tail, result.sample_time());
    let (time, name) = (plots::time_label(sample_time), printable(&request.output));
    let over_time = |value: fn(&Step) -> f64| tail.iter().map(move |step| (step.row.time, value(step)));
    let measured = |title: &str| {
        let mut chart = Chart::new(&format!("{name}: {title}"), time, 6);
        chart.y_range = Some(span(tail.iter().map(Step::trusted), 0.15));
        chart.add("measured", Mark::Line, over_time(Step::trusted))
    };
    let spikes = over_time(|step| if step.spike { step.row.output } else { f64::NAN });
    let mut data =
        vec![measured("one-step prediction").add("predicted", Mark::Line, over_time(|step| step.prediction)).add(
            "spikes left out",
            Mark::Crosses,
            spikes,
        )];
    // The recursive pass is of another model than a process model.
    let history = if result.is_process() { &[] } else { &learned.history[..] };
    data.retain(|_| !result.is_process());
    let mut residuals =
        vec![plots::correlations("Residuals with themselves", &analysis.autocorrelations, analysis.correlation_error)];
    if model.orders.nb > 0 {
        let simulated = tail.iter().zip(&analysis.free_run).map(|(step, &y)| (step.row.time, y));
        data.push(measured("free run").add("final model, from the inputs alone", Mark::Line, simulated));
        residuals.push(plots::correlations(
            "Residuals with the earlier input",
            &analysis.input_correlations,
            analysis.correlation_error,
        ));
    }
    let names: Vec<String> = request.inputs.iter().map(|input| printable(input)).collect();
    for (input, name) in names.iter().enumerate() {
        data.push(Chart::new(name, time, 6).add(
            "",
            Mark::Line,
            tail.iter().map(|step| (step.row.time, step.row.inputs[input])),
        ));
    }
    data.iter_mut().for_each(|chart| chart.x_range = Some(span(tail.iter().map(|step| step.row.time), 0.0)));
    let label = |input: usize| names.get(input).map_or("", String::as_str);
    let systems: Vec<_> = (0..names.len().max(1)).map(|input| (label(input), model, input, 1)).collect();
    let step = |gains: &Gains| {
        let points = gains.step.iter().zip(0..).map(|(&y, k)| (f64::from(k) * sample_time.unwrap_or(1.0), y));
        let reference = points.clone().map(|(time, _)| (time, 1.0)).step_by(gains.step.len() - 1);
        Chart::new("Predicted step", time, 6).add("y", Mark::Line, points).add("reference", Mark::Guide, reference)
    };
    let heading = if learned.samples > tail.len() as u64 {
        "Data and prediction, at the end of the recording"
    } else {
        "Data and prediction"
    };
    vec![
        (heading, data),
        (COEFFICIENTS, plots::coefficients(history, learned.estimate.model.orders, None, sample_time)),
        ("Residual correlations", residuals),
        ("Dynamics", plots::dynamics(&systems, sample_time)),
        ("The PID", result.gains.iter().flatten().map(step).collect()),
    ]
}

/// Each joint's torque in an arm's log, with what is predicted of it.
pub fn arm(
    name: &str,
    (joints, log, predicted): (&[String], &Log, &[Vec<f64>]),
    facts: &Facts,
    warnings: &[String],
) -> Result<String> {
    let timed = |values: &[f64]| (0_u32..).map(|k| f64::from(k) * log.period).zip(values.to_vec());
    let chart = |(joint, name): (usize, &String)| {
        let chart = Chart::new(&printable(name), plots::time_label(Some(log.period)), 6);
        chart.add("measured", Mark::Line, timed(&log.tracks[joint].torques)).add(
            "predicted",
            Mark::Line,
            timed(&predicted[joint]),
        )
    };
    let charts = joints.iter().enumerate().map(chart).collect();
    page(&format!("Torques in {}", printable(name)), facts, warnings, vec![("Measured and predicted torque", charts)])
}

pub fn simulated(result: &Simulated) -> Result<String> {
    let Simulated { plant, sample_time, estimate, ticks, .. } = result;
    let time = plots::time_label(*sample_time);
    let over_time = |value: fn(&Tick) -> f64| ticks.iter().map(move |(time, tick)| (*time, value(tick)));
    let signals = vec![
        Chart::new("Output", time, 6).add("y", Mark::Line, over_time(|tick| tick.output)).add(
            "reference",
            Mark::Line,
            over_time(|tick| tick.reference),
        ),
        Chart::new("Command", time, 6).add("u", Mark::Line, over_time(|tick| tick.command)).add(
            "dither in it",
            Mark::Line,
            over_time(|tick| tick.dither),
        ),
    ];
    let sections = vec![
        ("The loop", signals),
        (COEFFICIENTS, plots::coefficients(&result.history, estimate.model.orders, Some(plant), *sample_time)),
        (
            "Dynamics",
            plots::dynamics(&[("learned", &estimate.model, 0, estimate.stride), ("true", plant, 0, 1)], *sample_time),
        ),
    ];
    page(&format!("Simulation of {}", result.name), &result.facts, &result.warnings, sections)
}

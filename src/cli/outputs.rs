//! `identify` with several outputs: what each one's row takes as inputs, and the model that the rows make together.

use super::arguments::Identify;
use super::identified::Identified;
use crate::config::{Entry, ModelFile};
use crate::files::printable;
use crate::model::{MultiModel, Orders, Source};
use crate::pipeline::Robot;
use crate::recording::Request;
use anyhow::{Context, Result, ensure};
use nalgebra::DMatrix;

/// A name for each output that would do for a joint: the one that it chooses in a message, or else its own words.
pub fn joint_names(Identify { output, input, results, .. }: &Identify) -> Result<Vec<String>> {
    ensure!(output.len() <= Robot::MAX_JOINTS, "give at most {} outputs", Robot::MAX_JOINTS);
    ensure!(output.len() == 1 || results.trace.is_none(), "--trace follows one output: give only one with it");
    for (index, signal) in output.iter().enumerate().filter(|_| output.len() > 1) {
        let again = output[..index].contains(signal) || input.contains(signal);
        ensure!(!again, "{} is given twice: name each signal once", printable(signal));
    }
    let chosen = |signal: &str| {
        let choice = signal.split_once(':')?.1.split_once('[')?.1.split_once(']')?.0;
        choice.parse::<usize>().is_err().then(|| choice.trim_matches(['"', '\'']).to_owned())
    };
    let mut names: Vec<String> = Vec::new();
    for signal in output {
        let words: Vec<&str> = signal.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        let choices =
            chosen(signal).into_iter().chain([words.join("_")]).chain((names.len() + 1..).map(|n| format!("y{n}")));
        let is_free = |name: &String| (1..200).contains(&name.len()) && !names.contains(name);
        names.extend({ choices }.find(is_free));
    }
    Ok(names)
}

/// The request for one output from these sources.
pub fn request(arguments: &Identify, common: &Request, output: usize, sources: &[Source]) -> Result<Request> {
    let signal = |source: &Source| match *source {
        Source::Input(input) => arguments.input.get(input).cloned(),
        Source::Output(output) => arguments.output.get(output).cloned(),
    };
    let inputs = sources
        .iter()
        .map(signal)
        .collect::<Option<_>>()
        .context("the expected model has more inputs than were given")?;
    Ok(Request { output: arguments.output[output].clone(), inputs, ..common.clone() })
}

/// Fits an output to its own input, to all inputs, and to those and the other outputs, and keeps what predicts best.
/// Each prediction is made before its sample is learned from, so an input that does nothing only makes it worse.
pub fn best_row(
    arguments: &Identify,
    output: usize,
    expected: Option<&Entry>,
    fit: impl Fn(&[Source]) -> Result<Identified>,
) -> Result<Identified> {
    let (inputs, outputs) = (arguments.input.len(), arguments.output.len());
    let own = Vec::from_iter((output < inputs).then_some(Source::Input(output)));
    let others = (0..inputs).filter(|&input| input != output).map(Source::Input);
    let all: Vec<Source> = own.iter().copied().chain(others).collect();
    if outputs == 1 {
        return fit(&all);
    }
    if let Some(Entry { links, .. }) = expected {
        return fit(&links.as_ref().map_or(own, |links| links.iter().map(|&(source, _)| source).collect()));
    }
    let pasts = (0..outputs).filter(|&other| other != output).map(Source::Output);
    let mut choices = vec![all.iter().copied().chain(pasts).take(Orders::MAX_INPUTS).collect(), all, own];
    choices.dedup();
    choices.retain(|sources| !sources.is_empty() || inputs == 0);
    let rows = choices.iter().rev().map(|sources| fit(sources)).collect::<Result<Vec<_>>>()?;
    let rank =
        |row: &Identified| if row.analysis.one_step_rmse.is_nan() { f64::MAX } else { row.analysis.one_step_rmse };
    rows.into_iter().min_by(|left, right| rank(left).total_cmp(&rank(right))).context("there is nothing to fit")
}

/// A remark about one row, with its output's name if there are several.
pub fn about(rows: &[Identified], row: &Identified, remark: &str) -> String {
    if rows.len() == 1 { remark.into() } else { format!("{}: {remark}", printable(&row.request.output)) }
}

fn links(row: &Identified) -> Vec<(Source, usize)> {
    row.sources.iter().map(|&source| (source, 0)).collect()
}

/// With several outputs: the steady-state gain from each input to each, through the others too.
pub fn gains(arguments: &Identify, rows: &[Identified]) -> Option<DMatrix<f64>> {
    let models = rows.iter().map(|row| (row.estimate.model.clone(), links(row))).collect();
    let model = MultiModel::new(models, arguments.input.len()).ok().filter(|_| rows.len() > 1)?;
    Some(model.frequency_response(0.0).map(|gain| gain.re))
}

pub fn model_file(rows: &[Identified]) -> ModelFile {
    let is_alone = |output: usize| {
        let uses_it = |row: &Identified| {
            row.sources.iter().any(|&(Source::Input(other) | Source::Output(other))| other == output)
        };
        rows.len() == 1
            || (rows[output].sources == [Source::Input(output)] && rows.iter().filter(|row| uses_it(row)).count() == 1)
    };
    let entry = |(output, row): (usize, &Identified)| Entry {
        links: (!is_alone(output)).then(|| links(row)),
        ..Entry::new(&row.joint, row.estimate.clone(), row.sample_time())
    };
    ModelFile::new(rows.iter().enumerate().map(entry).collect())
}

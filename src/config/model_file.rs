//! One output's model in a model file, as docs/file-formats.md describes it.

use super::{Value, suggestion, yaml};
use crate::files::{listed, printable};
use crate::identify::{Doubt, Estimate};
use crate::model::{Flaws, Model, Sliding};
use crate::pipeline::Tuning;
use anyhow::{Context, Result, anyhow, bail, ensure};
use nalgebra::DMatrix;
use std::path::Path;

const FORMAT: &str = "armax_lqg model";
/// The newest version. A file is written in the oldest that can hold it.
const VERSION: i64 = 4;
pub(super) const FRAME: [&str; 3] = ["format", "version", "end"];
pub(super) const KEYS: [&str; 16] = [
    "sample_time",
    "delay",
    "a",
    "b",
    "c",
    "offset",
    "noise_variance",
    "rate_limit",
    "dead_zone",
    "friction",
    "output_is",
    "samples",
    "determined",
    "standard_errors",
    "memory",
    "information",
];
/// A plant written by hand may carry these notes.
const NOTES: [&str; 3] = ["name", "baseline", "optimal_cost"];
/// Sample times count as the same within this share.
const SAME_SAMPLE_TIME: f64 = 0.02;

#[derive(Clone, Debug)]
pub struct StoredModel {
    pub estimate: Estimate,
    /// Unknown for a table with no time.
    pub sample_time: Option<f64>,
    /// kp and kd of a law that holds the plant, if a hand-written file gives them.
    pub baseline: [Option<f64>; 2],
}

impl StoredModel {
    /// Other tools list a polynomial with its leading 1, which would here be taken for a coefficient.
    pub fn warning(&self) -> Option<String> {
        let model = &self.estimate.model;
        let name =
            [("a", model.a()), ("c", model.c())].into_iter().find(|(_, list)| list.len() > 1 && list[0] == 1.0)?.0;
        Some(format!("{name} starts with 1, which is taken as {name}1: leave out the polynomial's leading 1"))
    }

    /// The ticks in one of its samples. Only automatic tuning can take more than one.
    pub fn stride(&self, tick_time: f64, tuning: Tuning) -> Result<u32> {
        let ticks = self.sample_time.filter(|_| tuning == Tuning::Auto).map_or(1.0, |time| time / tick_time);
        let stride = ticks.round().clamp(1.0, 1e6);
        self.check_sample_time(stride * tick_time).map(|()| stride as u32)
    }

    pub fn check_sample_time(&self, wanted: f64) -> Result<()> {
        match self.sample_time {
            Some(found) if (found / wanted - 1.0).abs() > SAME_SAMPLE_TIME => bail!(
                "the model's sample time is {found} s, not {wanted} s: run at {:.4} Hz, or learn a new model",
                found.recip()
            ),
            _ => Ok(()),
        }
    }
}

pub(super) fn read(path: &Path) -> Result<Value> {
    yaml::load(path).map_err(|error| match error.to_string().as_str() {
        "not valid YAML" => error.context("the file is damaged or cut short"),
        _ => error,
    })
}

/// Reads a file that has one output.
pub fn load(path: &Path) -> Result<StoredModel> {
    read(path).and_then(|value| interpret(&value)).with_context(|| path.display().to_string())
}

/// Whether a YAML file is meant as a model and not as parameters.
pub fn is_model(file: &Value) -> bool {
    file.get("format").is_some() || file.get("a").is_some_and(|a| a.list().is_some())
}

pub(super) fn check_frame(file: &Value) -> Result<()> {
    ensure!(matches!(file, Value::Map(_)), "the file is cut short, or is not a model file");
    ensure!(is_model(file), "not a model file: it needs at least a list `a`, such as a: [-1.5, 0.7]");
    if let Some(format) = file.get("format") {
        match file.get("version") {
            Some(Value::Integer(newer)) if *newer > VERSION => {
                bail!("the file has format version {newer}, and this release reads up to {VERSION}: upgrade armax_lqg")
            }
            version => {
                let whole = file.get("end") == Some(&Value::Bool(true));
                ensure!(whole, "the file is cut short: its last line, `end: true`, is missing");
                ensure!(format.text() == Some(FORMAT), "format must be \"{FORMAT}\", not {}", format.shown());
                ensure!(matches!(version, Some(Value::Integer(1..))), "version must be from 1 to {VERSION}");
            }
        }
    }
    Ok(())
}

/// Refuses a key that is not among these.
pub(super) fn check_keys(map: &Value, known: &[&[&str]]) -> Result<()> {
    let (Value::Map(entries), known) = (map, known.concat()) else {
        bail!("expected `key: value` pairs, not {}", map.shown())
    };
    match entries.iter().find(|(key, _)| !known.contains(&key.as_str())) {
        Some((key, _)) => {
            let known = suggestion(key, known.iter().copied())
                .map_or(format!("the keys are {}", listed(&known)), |key| format!("did you mean {key}?"));
            bail!("there is no key {}: {known}", printable(key))
        }
        None => Ok(()),
    }
}

pub(super) fn interpret(file: &Value) -> Result<StoredModel> {
    check_frame(file)?;
    ensure!(file.get("joints").is_none(), "the file has a model of several outputs, and only one is wanted here");
    check_keys(file, &[&FRAME, &KEYS, &NOTES])?;
    interpret_model(file)
}

pub(super) fn interpret_model(file: &Value) -> Result<StoredModel> {
    let wrong = |key: &str, rule: &str, value: &Value| anyhow!("{key} must be {rule}, not {}", value.shown());
    let number =
        |key: &str| file.get(key).map(|value| value.number().ok_or_else(|| wrong(key, "a number", value))).transpose();
    let count = |key: &str, default: f64| {
        let found = number(key)?.unwrap_or(default);
        ensure!(found >= 0.0 && found.fract() == 0.0, "{key} must be a whole number, not {found}");
        Ok(found as u64)
    };
    let numbers = |key: &str, value: &Value| value.numbers().ok_or_else(|| wrong(key, "a list of numbers", value));
    let list = |key: &str| file.get(key).map_or(Ok(Vec::new()), |value| numbers(key, value));
    // A flat list stands for one row.
    let rows = |key: &str| match file.get(key).and_then(Value::list) {
        Some(rows) if rows.iter().all(|row| row.list().is_some()) => rows.iter().map(|row| numbers(key, row)).collect(),
        _ => list(key).map(|flat| if flat.is_empty() { Vec::new() } else { vec![flat] }),
    };

    let b = rows("b")?;
    let b: Vec<&[f64]> = b.iter().map(Vec::as_slice).collect();
    let model = Model::new(&list("a")?, &b, &list("c")?, count("delay", 1.0)? as usize)?
        .with_offset(number("offset")?.unwrap_or(0.0))?
        .with_noise_variance(number("noise_variance")?.unwrap_or(1.0))?;
    let sample_time = number("sample_time")?;
    ensure!(sample_time.is_none_or(|time| (1e-9..=1e9).contains(&time)), "sample_time must be positive, in seconds");

    let mut estimate = if file.get("information").is_some() {
        let (rows, size) = (rows("information")?, model.coefficients().len());
        let square = rows.len() == size && rows.iter().all(|row| row.len() == size);
        ensure!(square, "information must have {size} rows of {size} numbers, one for each of a, b and c");
        let (information, memory) =
            (DMatrix::from_row_slice(size, size, &rows.concat()), number("memory")?.unwrap_or(0.0));
        Estimate::restore(
            model,
            count("samples", 0.0)?,
            information,
            memory,
            file.get("determined") == Some(&Value::Bool(true)),
        )?
    } else {
        Estimate::guess(model)
    };
    let flaw = |key: &str| {
        let size = number(key)?;
        ensure!(size.is_none_or(|size| size > 0.0 && size.is_finite()), "{key} must be positive, or left out");
        Ok(size)
    };
    let sliding = match file.get("output_is") {
        None => Sliding::Position,
        Some(word) if word.text() == Some("position") => Sliding::Position,
        Some(word) if word.text() == Some("speed") => Sliding::Speed,
        Some(other) => return Err(wrong("output_is", "position or speed", other)),
    };
    estimate.flaws =
        Flaws { rate_limit: flaw("rate_limit")?, dead_zone: flaw("dead_zone")?, friction: flaw("friction")?, sliding };
    let baseline = ["kp", "kd"].map(|gain| file.get("baseline")?.get(gain)?.number());
    Ok(StoredModel { estimate, sample_time, baseline })
}

/// Splits values in the order of θ into a, b for each input, and c.
pub fn split<'a>(model: &Model, values: &'a [f64]) -> (&'a [f64], Vec<&'a [f64]>, &'a [f64]) {
    let orders = model.orders;
    (
        &values[..orders.na],
        (0..orders.inputs).map(|input| &values[orders.b_range(input)]).collect(),
        &values[orders.arx()..],
    )
}

fn render_flaws(Flaws { rate_limit, dead_zone, friction, sliding }: Flaws) -> String {
    let sizes = [("rate_limit", rate_limit), ("dead_zone", dead_zone), ("friction", friction)];
    let lines = sizes.into_iter().filter_map(|(key, size)| Some(format!("{key}: {}\n", Value::Number(size?))));
    let output = if sliding == Sliding::Speed { "speed" } else { "position" };
    lines.chain(friction.map(|_| format!("output_is: {output}\n"))).collect()
}

/// A whole file with this in it.
pub(super) fn framed(version: i64, contents: &str) -> String {
    format!(
        "format: {FORMAT}\nversion: {version}\n\
         # y[k] + a1 y[k-1] + ... = offset + b1 u[k-delay] + ... + w[k] + c1 w[k-1] + ..., with one b for each input\n\
         {contents}end: true\n"
    )
}

pub(super) fn render(estimate: &Estimate, sample_time: Option<f64>) -> String {
    framed(if render_flaws(estimate.flaws).is_empty() { 1 } else { 2 }, &render_model(estimate, sample_time))
}

pub(super) fn render_model(estimate: &Estimate, sample_time: Option<f64>) -> String {
    let (model, flaws) = (&estimate.model, render_flaws(estimate.flaws));
    let polynomials = |indent: &str, values: &[f64]| {
        let (a, b, c) = split(model, values);
        let b = Value::List(b.into_iter().map(Value::of_numbers).collect());
        format!("{indent}a: {}\n{indent}b: {b}\n{indent}c: {}\n", Value::of_numbers(a), Value::of_numbers(c))
    };
    let mut text = format!(
        "sample_time: {}\ndelay: {}\n{}offset: {}\nnoise_variance: {}\n{flaws}samples: {}\ndetermined: {}\n",
        sample_time.map_or(Value::Unset, Value::Number),
        model.orders.delay,
        polynomials("", model.coefficients()),
        Value::Number(model.offset),
        Value::Number(model.noise_variance),
        estimate.samples,
        estimate.doubt.is_none(),
    );
    // With no information, a model is only a starting guess, and cannot qualify on its past.
    let creditable = estimate.doubt != Some(Doubt::Tripped);
    if let Some((information, memory)) =
        estimate.information().filter(|(information, _)| creditable && !information.is_empty())
    {
        text += &format!("standard_errors:\n{}", polynomials("  ", &estimate.standard_errors));
        text += &format!("# What lets learning carry on.\nmemory: {}\ninformation:\n", Value::Number(memory));
        for column in information.column_iter() {
            text += &format!("  - {}\n", Value::of_numbers(column.as_slice()));
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = include_str!("../../tests/released/model.yaml");

    #[test]
    fn version_1_opens_whole() {
        let stored = interpret(&yaml::parse(VERSION_1).unwrap()).unwrap();
        let again = interpret(&yaml::parse(&render(&stored.estimate, stored.sample_time)).unwrap()).unwrap();
        assert_eq!((stored.sample_time, stored.estimate.doubt), (Some(0.01), None));
        assert!((stored.estimate.model.a()[0] + 1.5).abs() < 0.03 && stored.estimate.standard_errors[0] < 0.02);
        assert_eq!((again.estimate.model, again.estimate.samples), (stored.estimate.model, stored.estimate.samples));
    }

    #[test]
    fn only_flaws_need_version_2() {
        let mut estimate = interpret(&yaml::parse(VERSION_1).unwrap()).unwrap().estimate;
        assert!(render(&estimate, Some(0.04)).contains("version: 1\n"));
        estimate.flaws =
            Flaws { rate_limit: Some(0.1), dead_zone: Some(2.0), friction: Some(3.0), sliding: Sliding::Speed };
        let text = render(&estimate, Some(0.04));
        let again = interpret(&yaml::parse(&text).unwrap()).unwrap();
        assert!(text.contains("version: 2\n") && again.estimate.flaws == estimate.flaws);
        assert!(again.stride(0.01, Tuning::Auto).is_ok_and(|stride| stride == 4));
        assert!(again.stride(0.01, Tuning::Manual).is_err() && again.stride(0.03, Tuning::Auto).is_err());
    }

    #[test]
    fn every_truncation_is_refused() {
        for length in 0..VERSION_1.trim_end().len() {
            assert!(yaml::parse(&VERSION_1[..length]).and_then(|file| interpret(&file)).is_err(), "{length}");
        }
    }
}

//! `armax-lqg identify`.

use super::analysis::Analysis;
use super::arguments::{Identify, keep_apart};
use super::learn::{Learned, Learner, Opening, WINDOW};
use super::trace::{Progress, Snapshot, Thinned, Trace};
use super::{Outcome, expect, json, outputs, proposal, report, summary};
use crate::config::{Config, ModelFile, Parameters, Value};
use crate::files::{printable, write_whole};
use crate::identify::{Candidate, Identifier, IdentifierSettings, select_orders};
use crate::model::{Orders, Source};
use crate::recording::{Recording, Request, Timing};
use crate::words;
use anyhow::{Context, Result, ensure};

/// Rows enough to learn the usual interval between samples.
const TIMING_ROWS: usize = 2000;
const ORDER_NAMES: [&str; 3] = ["model.na", "model.nb", "model.nc"];

/// One output's model.
pub struct Identified {
    /// The recording's name, and the output's as a joint.
    pub name: String,
    pub joint: String,
    /// What its inputs are, among the inputs and outputs that were asked for.
    pub sources: Vec<Source>,
    pub request: Request,
    pub learned: Learned,
    pub analysis: Analysis,
    /// Best first; empty if the orders were given.
    pub candidates: Vec<Candidate>,
    pub warnings: Vec<String>,
}

impl Identified {
    pub fn sample_time(&self) -> Option<f64> {
        self.learned.timing.map(|timing| timing.sample_time())
    }
}

/// The parameter file, under the flags.
fn parameters(arguments: &Identify, mut parameters: Parameters) -> Result<Parameters> {
    parameters.set("tuning", &"manual".into())?;
    for (name, order) in ORDER_NAMES.iter().zip(arguments.orders.iter().flatten()) {
        parameters.set(name, &Value::Integer(*order)).context("--orders")?;
    }
    for (flag, name, value) in [
        ("--delay", "model.delay", arguments.delay.map(Value::Integer)),
        ("--method", "identifier.method", arguments.method.clone().map(Value::Text)),
        ("--forgetting", "identifier.forgetting", arguments.forgetting.map(Value::Number)),
    ] {
        value.map(|value| parameters.set(name, &value).context(flag)).transpose()?;
    }
    Ok(parameters)
}

/// All but the signals.
fn request(arguments: &Identify) -> Result<Request> {
    let Identify { input, time, time_unit, rate, from, to, .. } = arguments;
    ensure!(input.len() <= Orders::MAX_INPUTS, "give at most {} inputs", Orders::MAX_INPUTS);
    ensure!(from.zip(*to).is_none_or(|(from, to)| from < to), "--from must be before --to");
    Ok(Request { time: time.clone(), time_unit: *time_unit, rate: *rate, from: *from, to: *to, ..Request::default() })
}

fn identify(
    arguments: &Identify,
    parameters: &Parameters,
    recording: &Recording,
    request: Request,
) -> Result<Identified> {
    let (settings, progress) = (Config::new(parameters, "")?.single()?.clone(), Progress::new());
    let choosing = !ORDER_NAMES.iter().any(|name| parameters.is_given(name));
    let mut opening = Opening::read(recording, &request, if choosing { WINDOW } else { TIMING_ROWS })?;
    let name = recording.name();
    ensure!(
        opening.rows.len() > 1,
        "{name}: there are {} samples; check the output, --from and --to",
        opening.rows.len()
    );
    let timing = opening.timed.then(|| Timing::survey(&opening.column(|row| row.time)));
    let timing = timing
        .map(|timing| timing.with_context(|| format!("{name}: time does not advance; choose another --time")))
        .transpose()?;

    for (input, signal) in request.inputs.iter().enumerate() {
        let seen = opening.rows.iter().any(|row| row.inputs[input].is_finite());
        ensure!(
            seen || opening.rows.len() >= TIMING_ROWS,
            "{name}: the input {} holds no finite number",
            printable(signal)
        );
    }

    let mut candidates = Vec::new();
    if choosing {
        timing.inspect(|&timing| opening.fill_gaps(timing));
        progress.show(|| "choosing the orders".into());
        let inputs: Vec<Vec<f64>> =
            (0..request.inputs.len()).map(|input| opening.column(|row| row.inputs[input])).collect();
        let delay = parameters.is_given("model.delay").then_some(settings.orders.delay);
        candidates = select_orders(
            &opening.column(|row| row.output),
            &inputs.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            delay,
        )?;
    }
    let orders = candidates.first().map_or(settings.orders, |best| best.orders).with_inputs(request.inputs.len())?;
    let learned = learner(arguments, orders, &settings.identifier, timing)?.run(recording, &request, &progress)?;
    ensure!(
        learned.missing < learned.samples,
        "{name}: the output {} holds no finite number",
        printable(&request.output)
    );

    let mut warnings =
        Vec::from_iter((orders.nb == 0 && orders.inputs > 0).then(|| "nb is 0, so the input is not used".into()));
    let analysis = Analysis::of(&learned);
    warnings.extend(analysis.warnings(&learned));
    Ok(Identified {
        name: name.into(),
        joint: String::new(),
        sources: Vec::new(),
        request,
        learned,
        analysis,
        candidates,
        warnings,
    })
}

fn learner(
    arguments: &Identify,
    orders: Orders,
    settings: &IdentifierSettings,
    timing: Option<Timing>,
) -> Result<Learner> {
    let inputs = ["u", "u2", "u3", "u4", "u5", "u6", "u7", "u8"];
    let columns = [&["sample", "time", "y", "prediction"], &inputs[..orders.inputs]].concat();
    Ok(Learner {
        identifier: Identifier::new(orders, settings)?,
        timing,
        trace: arguments.results.trace.as_ref().map(|path| Trace::create(path, &columns, orders)).transpose()?,
        history: arguments.results.report.is_some().then(|| Thinned::new(Snapshot::KEPT)),
    })
}

pub fn run(arguments: &Identify) -> Result<Outcome> {
    let Identify { file, tuning, results, save_model, save_params, expect, .. } = arguments;
    let written = [&results.trace, &results.report, save_model, save_params].map(Option::as_deref);
    keep_apart(&[Some(file), tuning.params.as_deref(), expect.as_deref()], &written)?;
    save_model.as_deref().map(ModelFile::replaced).transpose()?;
    let (names, mut warnings) = (outputs::joint_names(arguments)?, Vec::new());
    let in_order =
        |file: ModelFile| file.in_order_of(&names.iter().map(String::as_str).collect::<Vec<_>>()).context("--expect");
    let expected = expect.as_deref().map(|path| in_order(ModelFile::load(path)?)).transpose()?;
    let stated = tuning.read(&mut warnings)?;
    let by_hand = stated.is_given("tuning") && !stated.is_tuned_automatically();
    let parameters = parameters(arguments, stated)?;
    let (request, recording) = (request(arguments)?, Recording::open(file, &arguments.table.options())?);

    let mut rows = Vec::new();
    for (output, name) in names.iter().enumerate() {
        let (mut parameters, expected) = (parameters.of_joint(name), expected.as_ref().map(|file| &file.0[output]));
        parameters.set("joints", &Value::Unset)?;
        parameters.set("mode", &Value::Unset)?;
        expected.map(|entry| parameters.suggest_orders(None, entry.stored.estimate.model.orders)).transpose()?;
        let fit = |sources: &[Source]| {
            let request = outputs::request(arguments, &request, output, sources)?;
            anyhow::Ok(Identified {
                joint: name.clone(),
                sources: sources.into(),
                ..identify(arguments, &parameters, &recording, request)?
            })
        };
        rows.push(outputs::best_row(arguments, output, expected, fit)?);
    }
    warnings.extend(rows.iter().flat_map(|row| row.warnings.iter().map(|warning| outputs::about(&rows, row, warning))));
    let timed = rows[0].sample_time().is_some();
    if !timed && (save_model.is_some() || save_params.is_some()) {
        warnings.push("the sample time is unknown, so the node cannot check its rate_hz: give --time or --rate".into());
    }

    let proposal = save_params
        .as_ref()
        .map(|_| proposal::parameters(&rows, parameters, save_model.as_deref(), by_hand))
        .transpose()?;
    save_model.as_deref().map(|path| outputs::model_file(&rows).save(path)).transpose()?;
    save_params.as_deref().zip(proposal).map(|(path, proposal)| proposal::save(path, &proposal)).transpose()?;
    let gains = outputs::gains(arguments, &rows);
    let facts = summary::facts(arguments, &rows, gains.as_ref());
    if let Some(path) = &results.report {
        write_whole(path, &report::identified(&rows, &facts, &warnings)?)?;
    }
    let tolerance = arguments.tolerance.unwrap_or(expect::DEFAULT_TOLERANCE);
    let mut drift = Vec::new();
    for (row, entry) in rows.iter().zip(expected.iter().flat_map(|file| &file.0)) {
        drift
            .extend(expect::drift(row, &entry.stored, tolerance).iter().map(|drift| outputs::about(&rows, row, drift)));
    }
    let text = if results.json {
        format!("{:#}\n", json::identified(&rows, gains.as_ref(), &warnings))
    } else {
        words::as_text(&facts)
    };
    Ok(Outcome { text, warnings, drift })
}

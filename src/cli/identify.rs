//! `armax-lqg identify`.

use super::analysis::Analysis;
use super::arguments::{Identify, keep_apart};
use super::learn::{Learned, Learner, Opening, WINDOW};
use super::trace::{Progress, Snapshot, Thinned, Trace};
use super::{Outcome, expect, json, report, summary};
use crate::config::model_file::{self, StoredModel};
use crate::config::{Config, Parameters, Value};
use crate::files::{printable, write_whole};
use crate::identify::{Candidate, Identifier, IdentifierSettings, select_orders};
use crate::model::Orders;
use crate::recording::{Origin, Recording, Request, Timing};
use crate::signal::CommandWriter;
use crate::words;
use anyhow::{Context, Result, ensure};
use std::path::Path;

/// Rows enough to learn the usual interval between samples.
const TIMING_ROWS: usize = 2000;
const ORDER_NAMES: [&str; 3] = ["model.na", "model.nb", "model.nc"];

pub struct Identified {
    pub name: String,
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
fn parameters(arguments: &Identify, mut parameters: Parameters, expected: Option<&StoredModel>) -> Result<Parameters> {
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
    if let Some(expected) = expected {
        parameters.suggest_orders(expected.estimate.model.orders)?;
    }
    Ok(parameters)
}

fn request(arguments: &Identify) -> Result<Request> {
    let Identify { input, output, time, time_unit, rate, from, to, .. } = arguments;
    ensure!(input.len() <= Orders::MAX_INPUTS, "give at most {} inputs", Orders::MAX_INPUTS);
    ensure!(from.zip(*to).is_none_or(|(from, to)| from < to), "--from must be before --to");
    let (output, inputs, time) = (output.clone(), input.clone(), time.clone());
    Ok(Request { output, inputs, time, time_unit: *time_unit, rate: *rate, from: *from, to: *to })
}

fn identify(arguments: &Identify, parameters: &Parameters, mut warnings: Vec<String>) -> Result<Identified> {
    let (settings, request) = (Config::new(parameters, "")?.settings, request(arguments)?);
    let (recording, progress) = (Recording::open(&arguments.file, &arguments.table.options())?, Progress::new());
    let choosing = !ORDER_NAMES.iter().any(|name| parameters.is_given(name));
    let mut opening = Opening::read(&recording, &request, if choosing { WINDOW } else { TIMING_ROWS })?;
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
    let learned = learner(arguments, orders, &settings.identifier, timing)?.run(&recording, &request, &progress)?;
    ensure!(
        learned.missing < learned.samples,
        "{name}: the output {} holds no finite number",
        printable(&request.output)
    );

    warnings.extend((orders.nb == 0 && orders.inputs > 0).then(|| "nb is 0, so the input is not used".into()));
    let analysis = Analysis::of(&learned);
    warnings.extend(analysis.warnings(&learned));
    Ok(Identified { name: name.into(), request, learned, analysis, candidates, warnings })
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

/// Parameters under which the node observes the same signals, and tunes itself wherever the model allows,
/// unless the user asked to tune `by_hand`.
fn node_parameters(
    result: &Identified,
    mut parameters: Parameters,
    model: Option<&Path>,
    by_hand: bool,
) -> Result<Parameters> {
    let (orders, origins) = (result.learned.estimate.model.orders, &result.learned.findings.origins);
    if orders.nb > 0 && parameters.text("identifier.method") == "hybrid" && !by_hand {
        parameters.set("tuning", &"auto".into())?;
    } else {
        parameters.set("model.nb", &Value::Integer(orders.nb as i64))?;
    }
    parameters.suggest_orders(orders)?;
    parameters.suggest("mode", &"observe".into())?;
    parameters.suggest("trigger", &"sensor".into())?;
    if let Some(time) = result.sample_time() {
        let rate = words::figure(time.recip()).as_str().into();
        parameters.set("rate_hz", &rate).context("the node cannot run at this recording's rate")?;
    }
    if result.request.rate.is_some() && !origins.is_empty() {
        parameters.set("trigger", &"timer".into())?;
    }
    let mut describe = |group: &str, Origin { topic, message_type, field }: &Origin| {
        [("topic", topic), ("type", message_type), ("field", field)]
            .into_iter()
            .try_for_each(|(key, value)| parameters.suggest(&format!("{group}.{key}"), &value.as_str().into()))
    };
    ["sensor", "input"].iter().zip(origins).try_for_each(|(group, origin)| describe(group, origin))?;
    if let Some(input) = origins.get(1).filter(|input| is_plain_command(input)) {
        describe("command", input)?;
    }
    for (key, pick) in [("topics", 0), ("types", 1), ("fields", 2)].into_iter().filter(|_| orders.inputs > 1) {
        let entry = |input: usize| match origins.get(input) {
            Some(origin) => [&origin.topic, &origin.message_type, &origin.field][pick].clone(),
            None => [&format!("~/input{input}"), "std_msgs/msg/Float64", "data"][pick].into(),
        };
        parameters.suggest(
            &format!("disturbances.{key}"),
            &Value::List((2..=orders.inputs).map(entry).map(Value::Text).collect()),
        )?;
    }
    parameters.set("model.load_path", &Value::Unset)?;
    if let Some(model) = model.filter(|_| parameters.text("identifier.method") == "hybrid") {
        parameters.set("model.load_path", &Value::Text(std::path::absolute(model)?.to_string_lossy().into()))?;
    }
    Ok(parameters)
}

/// Whether the node could send this input as it is. An array is left to the user, since its other elements would be zeroed.
fn is_plain_command(input: &Origin) -> bool {
    !input.message_type.ends_with("MultiArray")
        && CommandWriter::new(&input.message_type, &input.field, None, "").is_ok()
}

pub fn run(arguments: &Identify) -> Result<Outcome> {
    let Identify { file, tuning, results, save_model, save_params, expect, .. } = arguments;
    let written = [&results.trace, &results.report, save_model, save_params].map(Option::as_deref);
    keep_apart(&[Some(file), tuning.params.as_deref(), expect.as_deref()], &written)?;
    save_model.as_deref().map(model_file::replaced).transpose()?;
    let (expected, mut warnings) = (expect.as_deref().map(model_file::load).transpose()?, Vec::new());
    let stated = tuning.read(&mut warnings)?;
    let by_hand = stated.is_given("tuning") && !stated.is_tuned_automatically();
    let parameters = parameters(arguments, stated, expected.as_ref())?;
    let mut result = identify(arguments, &parameters, warnings)?;

    if let Some(path) = save_model {
        model_file::save(path, &result.learned.estimate, result.sample_time())?;
    }
    if let Some(path) = save_params {
        let advice = "# To control the plant: check command.topic, .type and .field, add the limits command.min and .max\n\
                      # and the bounds watchdog.min and .max, and set mode to control. `armax-lqg parameters` lists the rest.\n";
        let parameters = node_parameters(&result, parameters, save_model.as_deref(), by_hand)?;
        write_whole(path, &(advice.to_owned() + &parameters.to_yaml()))?;
    }
    if result.sample_time().is_none() && (save_model.is_some() || save_params.is_some()) {
        result
            .warnings
            .push("the sample time is unknown, so the node cannot check its rate_hz: give --time or --rate".into());
    }
    if let Some(path) = &results.report {
        write_whole(path, &report::identified(&result)?)?;
    }
    let tolerance = arguments.tolerance.unwrap_or(expect::DEFAULT_TOLERANCE);
    let drift = expected.map(|expected| expect::drift(&result, &expected, tolerance)).unwrap_or_default();
    let text = if results.json {
        format!("{:#}\n", json::identified(&result))
    } else {
        words::as_text(&summary::facts(&result))
    };
    Ok(Outcome { text, warnings: result.warnings, drift })
}

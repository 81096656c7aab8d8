//! `armax-lqg identify`.

use super::arguments::{Identify, keep_apart};
use super::gains::Gains;
use super::identified::{Identified, ORDER_NAMES, Task};
use super::{Outcome, cautions, expect, json, outputs, proposal, report, summary};
use crate::config::{ModelFile, Parameters, Value, table};
use crate::files::{printable, write_whole};
use crate::model::{Orders, Source};
use crate::recording::{Recording, Request, Series};
use crate::words;
use anyhow::{Context, Result, bail, ensure};

/// The parameter file, under the flags.
fn parameters(arguments: &Identify, mut parameters: Parameters) -> Result<Parameters> {
    parameters.set("tuning", &"manual".into())?;
    for (name, order) in ORDER_NAMES.iter().zip(arguments.orders.iter().flatten()) {
        parameters.set(name, &Value::Integer(*order)).context("--orders")?;
    }
    for (flag, name, value) in [
        ("--delay", "model.delay", arguments.delay.map(Value::Integer)),
        (
            "--method",
            "identifier.method",
            arguments.method.as_ref().map(|method| method.replace("recursive", "hybrid")).map(Value::Text),
        ),
        ("--forgetting", "identifier.forgetting", arguments.forgetting.map(Value::Number)),
    ] {
        value.map(|value| parameters.set(name, &value).context(flag)).transpose()?;
    }
    Ok(parameters)
}

/// All but the signals.
fn request(arguments: &Identify) -> Result<Request> {
    let Identify { time, input_time, time_unit, rate, from, to, .. } = arguments;
    ensure!(from.zip(*to).is_none_or(|(from, to)| from < to), "--from must be before --to");
    Ok(Request {
        time: time.clone(),
        input_time: input_time.clone(),
        time_unit: *time_unit,
        rate: *rate,
        from: *from,
        to: *to,
        ..Request::default()
    })
}

/// With no output named: a command for each likely pair in a bag.
fn suggest(arguments: &Identify) -> Result<Outcome> {
    let recording = Recording::open(&arguments.files[0], &arguments.table.options())?;
    let mut pairs = recording.pairs()?;
    pairs.retain(|(input, _)| arguments.input.first().is_none_or(|given| given == input));
    if pairs.is_empty() {
        bail!(
            "{}: name the signal to model with --output, and its command with --input. The signals are:\n{}",
            recording.name(),
            recording.describe()?.0.trim_end()
        );
    }
    let file = arguments.files[0].to_string_lossy();
    // A name that a terminal would not show as it is cannot be pasted either.
    let line = |(input, output): &(String, String)| {
        let words = ["armax-lqg", "identify", &file, "--input", input, "--output", output];
        Some(shlex::try_join(words).ok().filter(|line| !line.contains(char::is_control))? + "\n")
    };
    let warnings = vec![format!(
        "no --output was given, so nothing was learned: these are the likely pairs in {}",
        printable(recording.name())
    )];
    Ok(Outcome { text: pairs.iter().filter_map(line).collect(), warnings, drift: Vec::new() })
}

pub fn run(arguments: &Identify) -> Result<Outcome> {
    let Identify { files, tuning, results, save_model, save_params, expect, .. } = arguments;
    if let Some(urdf) = &arguments.arm.urdf {
        return super::identify_arm::run(arguments, urdf, &request(arguments)?);
    }
    ensure!(arguments.input.len() <= Orders::MAX_INPUTS, "give at most {} inputs", Orders::MAX_INPUTS);
    if arguments.output.is_empty() {
        return suggest(arguments);
    }
    let written = [&results.trace, &results.report, save_model, save_params].map(Option::as_deref);
    let read = files.iter().chain(&tuning.params).chain(expect).map(|path| Some(path.as_path()));
    keep_apart(&read.collect::<Vec<_>>(), &written)?;
    save_model.as_deref().map(ModelFile::replaced).transpose()?;
    let (names, mut warnings) = (outputs::joint_names(arguments)?, Vec::new());
    let in_order =
        |file: ModelFile| file.in_order_of(&names.iter().map(String::as_str).collect::<Vec<_>>()).context("--expect");
    let expected = expect.as_deref().map(|path| in_order(ModelFile::load(path)?)).transpose()?;
    let stated = tuning.read(&mut warnings)?;
    let by_hand = stated.is_given(&table::TUNING) && !stated.is_tuned_automatically();
    let parameters = parameters(arguments, stated)?;
    let (request, recording) = (request(arguments)?, Series::open(files, &arguments.table.options())?);

    let mut rows = Vec::new();
    for (output, name) in names.iter().enumerate() {
        let (mut parameters, expected) =
            (parameters.of_joint(name), expected.as_ref().map(|file| &file.joints[output]));
        parameters.set("joints", &Value::Unset)?;
        parameters.set("mode", &Value::Unset)?;
        expected.map(|entry| parameters.suggest_orders(None, entry.stored.estimate.model.orders)).transpose()?;
        let task = Task {
            arguments,
            parameters: &parameters,
            recording: &recording,
            joint: name,
            expected: expected.map(|entry| &entry.stored.estimate),
        };
        let fit = |sources: &[Source]| {
            let row = task.run(outputs::request(arguments, &request, output, sources)?, sources)?;
            anyhow::Ok(Identified { warnings: cautions::of(&row), ..row })
        };
        let row = outputs::best_row(arguments, output, expected, fit)?;
        rows.push(Identified { gains: Gains::suit(&row, names.len()).then(|| Gains::of(&row)), ..row });
    }
    warnings.extend(rows.iter().flat_map(|row| row.warnings.iter().map(|warning| outputs::about(&rows, row, warning))));
    let timed = rows[0].sample_time().is_some();
    if !timed && (save_model.is_some() || save_params.is_some()) {
        warnings.push("the sample time is unknown, so the node cannot check its rate_hz: give --time or --rate".into());
    }

    let proposal = save_params
        .as_ref()
        .map(|_| proposal::parameters(&rows, parameters, save_model.as_deref(), by_hand, &mut warnings))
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
    for (row, entry) in rows.iter().zip(expected.iter().flat_map(|file| &file.joints)) {
        drift
            .extend(expect::drift(row, &entry.stored, tolerance).iter().map(|drift| outputs::about(&rows, row, drift)));
    }
    let text = if results.json {
        format!("{:#}\n", json::identified(&rows, gains.as_ref(), &warnings))
    } else {
        let blocks =
            rows.iter().filter_map(|row| row.gains.as_ref()?.as_ref().ok()).map(|gains| format!("\n{}", gains.yaml));
        words::as_text(&facts) + &blocks.collect::<String>()
    };
    Ok(Outcome { text, warnings, drift })
}

//! `identify --save-params`: a parameter file for the node, made from a recording.

use super::identified::Identified;
use crate::config::{Parameters, Value, table};
use crate::files::write_whole;
use crate::model::Source;
use crate::recording::Origin;
use crate::signal::CommandWriter;
use crate::words;
use anyhow::{Context, Result, ensure};
use std::path::Path;

const ADVICE: &str = "\
    # The limits command.min and .max are the commands that were recorded, and the bounds watchdog.min and .max are\n\
    # a little wider than y went. To control the plant: set them to what it can bear, check command.topic, .type, .field\n\
    # and .safe, and set mode to control. `armax-lqg parameters` lists the rest.\n";
/// The bounds lie this share of y's span beyond it.
const ROOM: f64 = 0.25;

/// Whether the node could send this input as it is. An array is left to the user, since its other elements would be zeroed.
fn is_plain_command(input: &Origin) -> bool {
    !input.message_type.ends_with("MultiArray")
        && CommandWriter::new(&input.message_type, &[&input.field], None, "").is_ok()
}

/// Names the topics and fields of one output and its actuator, as a joint's own if it has a name.
fn describe(parameters: &mut Parameters, joint: Option<&str>, origins: &[Origin]) -> Result<()> {
    let command = origins.get(1).filter(|input| is_plain_command(input));
    for (group, origin) in ["sensor", "input"].into_iter().zip(origins).chain(command.map(|input| ("command", input))) {
        let (topic, own) = (format!("{group}.topic"), joint.map(|joint| format!("joint.{joint}.")).unwrap_or_default());
        let shared =
            joint.is_none() || !parameters.is_given(&topic) || parameters.get(&topic).text() == Some(&origin.topic);
        ensure!(shared, "one node has one {topic}, and the joints' are not the same: leave out --save-params");
        parameters.suggest(&topic, &origin.topic.as_str().into())?;
        parameters.suggest(&format!("{group}.type"), &origin.message_type.as_str().into())?;
        parameters.suggest(&format!("{own}{group}.field"), &origin.field.as_str().into())?;
    }
    Ok(())
}

/// Proposes limits and bounds, as a joint's own if it has a name. What the user gave of either pair is left alone.
fn propose_ranges(
    parameters: &mut Parameters,
    joint: Option<&str>,
    row: &Identified,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let own = |name: &str| joint.map_or(name.into(), |joint| format!("joint.{joint}.{name}"));
    let is_free = |group: &str| {
        [".min", ".max"].iter().all(|end| !parameters.of_joint(&row.joint).is_given(&format!("{group}{end}")))
    };
    let [(low, high), (least, most)] = row.learned.ranges;
    let (least, most) = row.alignment.before.map_or((least, most), |before| (least.min(before), most.max(before)));
    let (room, mut proposed) = (ROOM * (high - low), Vec::new());
    if is_free("watchdog") && low < high {
        // They are rounded outwards, to a hundredth of the span or less.
        let scale = 10_f64.powi(2 - (high - low).log10().floor() as i32);
        proposed.extend([
            ("watchdog.min", ((low - room) * scale).floor() / scale),
            ("watchdog.max", ((high + room) * scale).ceil() / scale),
        ]);
    }
    if is_free("command") && least < most && matches!(row.sources.first(), Some(Source::Input(_))) {
        let stated = parameters.of_joint(&row.joint);
        let given = stated.is_given(&table::COMMAND_SAFE);
        let mut safe = stated.get(&table::COMMAND_SAFE).number().filter(|_| given);
        if !given && least.max(-most) > (most - least) / 2.0 {
            // Zero is far from all that was commanded, as for a servo's pulse, and so may not be safe.
            let mut commands = row.learned.tail.iter().map(|step| step.row.inputs[0]);
            safe = row.alignment.before.or(commands.find(|u| (least..=most).contains(u)));
            proposed.extend(safe.map(|safe| ("command.safe", safe)));
            warnings.extend(safe.map(|safe| {
                format!(
                    "{} is proposed as {safe}, a command that was recorded: set it to what stops the plant",
                    own("command.safe")
                )
            }));
        }
        proposed
            .extend([("command.min", least.min(safe.unwrap_or(0.0))), ("command.max", most.max(safe.unwrap_or(0.0)))]);
    }
    proposed.into_iter().try_for_each(|(name, value)| parameters.suggest(&own(name), &Value::Number(value)))
}

/// Names the inputs after the first as disturbances.
fn describe_disturbances(parameters: &mut Parameters, inputs: usize, origins: &[Origin]) -> Result<()> {
    for (key, pick) in [("topics", 0), ("types", 1), ("fields", 2)].into_iter().filter(|_| inputs > 1) {
        let entry = |input: usize| match origins.get(input) {
            Some(origin) => [&origin.topic, &origin.message_type, &origin.field][pick].clone(),
            None => [&format!("~/input{input}"), "std_msgs/msg/Float64", "data"][pick].into(),
        };
        parameters.suggest(
            &format!("disturbances.{key}"),
            &Value::List((2..=inputs).map(entry).map(Value::Text).collect()),
        )?;
    }
    Ok(())
}

/// Parameters under which the node observes the same signals, and tunes itself wherever the model allows,
/// unless the user asked to tune `by_hand`.
pub fn parameters(
    rows: &[Identified],
    mut parameters: Parameters,
    model: Option<&Path>,
    by_hand: bool,
    warnings: &mut Vec<String>,
) -> Result<Parameters> {
    let first = &rows[0];
    let (orders, origins) = (first.estimate.model.orders, &first.learned.findings.origins);
    let hybrid = parameters.text(table::IDENTIFIER_METHOD) == "hybrid";
    if rows.len() > 1 || (orders.nb > 0 && hybrid && !by_hand) {
        parameters.set("tuning", &"auto".into())?;
    } else {
        parameters.set("model.nb", &Value::Integer(orders.nb as i64))?;
    }
    parameters.suggest_orders(None, orders)?;
    parameters.suggest("mode", &"observe".into())?;
    parameters.suggest("trigger", &"sensor".into())?;
    if let Some(time) = first.sample_time() {
        let rate = words::figure(time.recip()).as_str().into();
        parameters.set("rate_hz", &rate).context("the node cannot run at this recording's rate")?;
    }
    if first.request.rate.is_some() && !origins.is_empty() {
        parameters.set("trigger", &"timer".into())?;
    }
    if rows.len() > 1 {
        parameters.set("joints", &Value::List(rows.iter().map(|row| row.joint.as_str().into()).collect()))?;
        rows.iter().try_for_each(|row| describe(&mut parameters, Some(&row.joint), &row.learned.findings.origins))?;
    } else {
        describe(&mut parameters, None, origins)?;
        describe_disturbances(&mut parameters, orders.inputs, origins)?;
    }
    for row in rows.iter().filter(|row| row.estimate.model.orders.nb > 0) {
        propose_ranges(&mut parameters, (rows.len() > 1).then_some(&row.joint), row, warnings)?;
    }
    parameters.set("model.load_path", &Value::Unset)?;
    if let Some(model) = model.filter(|_| hybrid) {
        parameters.set("model.load_path", &Value::Text(std::path::absolute(model)?.to_string_lossy().into()))?;
    }
    Ok(parameters)
}

pub fn save(path: &Path, parameters: &Parameters) -> Result<()> {
    write_whole(path, &(ADVICE.to_owned() + &parameters.to_yaml()))
}

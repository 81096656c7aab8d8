//! JSON: WPILib SysId's four tests, and otherwise any lists of numbers, of rows or of records.

use super::{Contents, MOST_COLUMNS, MOST_SIGNALS, Signal, Values};
use crate::files::{decode, text_reader};
use anyhow::{Context, Result, ensure};
use regex_lite::Regex;
use serde_json::Value;
use std::io::Read;
use std::{fs::File, path::Path};

/// It is held in memory, and may have this many bytes.
const LARGEST: u64 = 64 << 20;
/// SysId's tests, and the columns of a mechanism's and of a drivetrain's.
const TESTS: [&str; 4] = ["slow-forward", "slow-backward", "fast-forward", "fast-backward"];
const COLUMNS: [&[&str]; 2] = [
    &["time", "voltage", "position", "velocity"],
    &[
        "time",
        "left_voltage",
        "right_voltage",
        "left_position",
        "right_position",
        "left_velocity",
        "right_velocity",
        "angle",
        "angular_rate",
    ],
];

/// Null is a missing value.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or(value.as_bool().map(f64::from)).or(value.is_null().then_some(f64::NAN))
}

fn held(name: String, values: Vec<f64>) -> Signal {
    Signal { name, label: None, values: Values::Held(values) }
}

/// The tests as runs of one table. As in SysId, positions and speeds are multiplied by `unitsPerRotation`.
fn sysid(root: &Value) -> Option<Vec<Signal>> {
    let rows: Vec<&Value> = TESTS.iter().filter_map(|test| root[test].as_array()).flatten().collect();
    let names = COLUMNS
        .into_iter()
        .find(|names| Some(names.len()) == rows.first().and_then(|row| row.as_array()).map(Vec::len))?;
    let signal = |(column, name): (usize, &&str)| {
        let is_scaled = name.ends_with("position") || name.ends_with("velocity");
        let scale = root["unitsPerRotation"].as_f64().filter(|_| is_scaled).unwrap_or(1.0);
        Some(held(
            name.to_string(),
            rows.iter().map(|row| Some(scale * number(row.get(column)?)?)).collect::<Option<_>>()?,
        ))
    };
    names.iter().enumerate().map(signal).collect()
}

fn joined(name: &str, key: &str) -> String {
    if name.is_empty() { key.into() } else { format!("{name}.{key}") }
}

/// Adds the signals in a list, whose items are numbers or hold them alike.
fn gather_list(name: &str, items: &[&Value], signals: &mut Vec<Signal>) {
    let Some(first) = items.iter().find(|item| !item.is_null()).filter(|_| signals.len() < MOST_SIGNALS) else {
        return;
    };
    match first {
        Value::Object(fields) => {
            for key in fields.keys() {
                gather_list(&joined(name, key), &items.iter().map(|item| &item[key]).collect::<Vec<_>>(), signals);
            }
        }
        Value::Array(row) if row.len() <= items.len().min(MOST_COLUMNS as usize) => {
            for column in 0..row.len() {
                let cells: Vec<&Value> = items.iter().map(|item| &item[column]).collect();
                gather_list(&format!("{name}[:,{column}]"), &cells, signals);
            }
        }
        Value::Array(_) => {
            items.iter().zip(0..).for_each(|(row, index)| gather(&format!("{name}[{index},:]"), row, signals))
        }
        _ => signals
            .extend(items.iter().map(|item| number(item)).collect::<Option<_>>().map(|all| held(name.into(), all))),
    }
}

fn gather(name: &str, value: &Value, signals: &mut Vec<Signal>) {
    match value {
        // pandas keeps a column's values under the numbers of their rows.
        Value::Object(rows) if rows.values().all(|value| number(value).is_some()) && rows.contains_key("0") => {
            gather_list(name, &rows.values().collect::<Vec<_>>(), signals)
        }
        Value::Object(fields) => fields.iter().for_each(|(key, inner)| gather(&joined(name, key), inner, signals)),
        Value::Array(items) => gather_list(name, &items.iter().collect::<Vec<_>>(), signals),
        _ => {}
    }
}

/// None also for rows in brackets and for a record on each line, which are read as a program's printout.
pub fn open(path: &Path, head: &[u8]) -> Result<Option<Contents>> {
    let start: Vec<u8> = head.iter().copied().filter(u8::is_ascii_graphic).take(2).collect();
    let lines = head.split(|&byte| byte == b'\n').filter(|line| line.starts_with(b"{"));
    if !matches!(start[..], [b'{', b'"'] | [b'[', b'{']) || lines.count() > 1 {
        return Ok(None);
    }
    ensure!(path.metadata()?.len() <= LARGEST, "JSON may have at most 64 MB: save the signals as CSV");
    let mut bytes = Vec::new();
    text_reader(File::open(path)?, None)?.read_to_end(&mut bytes)?;
    // Python writes these for a number that is not finite, though JSON has no such words.
    let words = Regex::new(r"([,:\[]\s*)-?(?:NaN|Infinity)")?;
    let root: Value = match serde_json::from_str(&decode(&bytes)) {
        Ok(root) => root,
        Err(_) => {
            serde_json::from_str(&words.replace_all(&decode(&bytes), "${1}null")).context("this JSON is damaged")?
        }
    };
    let mut signals = sysid(&root).unwrap_or_default();
    if signals.is_empty() {
        gather("", &root, &mut signals);
    }
    ensure!(!signals.is_empty(), "this JSON has no list of numbers: save the signals as such lists, or as CSV");
    Ok(Some((signals, None)))
}

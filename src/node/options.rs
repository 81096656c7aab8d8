//! The few parameters of the helper nodes, read once through r2r.

use anyhow::{Result, bail, ensure};
use r2r::ParameterValue;
use std::ops::RangeInclusive;

pub fn value(node: &r2r::Node, name: &str) -> Option<ParameterValue> {
    Some(node.params.lock().ok()?.get(name)?.value.clone())
}

pub fn number(node: &r2r::Node, name: &str, default: f64, range: RangeInclusive<f64>) -> Result<f64> {
    let number = match value(node, name) {
        None => default,
        Some(ParameterValue::Double(number)) => number,
        Some(ParameterValue::Integer(number)) => number as f64,
        Some(_) => f64::NAN,
    };
    ensure!(range.contains(&number), "{name} must be a number from {} to {}", range.start(), range.end());
    Ok(number)
}

pub fn numbers(node: &r2r::Node, name: &str) -> Result<Vec<f64>> {
    match value(node, name) {
        None => Ok(Vec::new()),
        Some(ParameterValue::DoubleArray(numbers)) => Ok(numbers),
        Some(ParameterValue::IntegerArray(numbers)) => Ok(numbers.into_iter().map(|number| number as f64).collect()),
        Some(_) => bail!("{name} must be a list of numbers"),
    }
}

//! `armax-lqg check`: everything that the node checks at start-up, with no ROS.

use super::Outcome;
use crate::config::sources::{Reading, Source, nodes_in};
use crate::config::{Config, model_file, yaml};
use crate::findings;
use crate::signal::{CommandWriter, FieldReader, Schema};
use anyhow::{Context, Result};
use std::path::Path;

/// The node is always built with these packages, so a type of theirs that is not found is a mistake.
const STANDARD_PACKAGES: [&str; 4] = ["std_msgs/", "geometry_msgs/", "sensor_msgs/", "nav_msgs/"];

pub fn run(file: &Path, node: Option<String>) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    if yaml::load(file).is_ok_and(|value| model_file::is_model(&value)) {
        let stored = model_file::load(file)?;
        let orders = stored.estimate.model.orders;
        outcome.warnings.extend(stored.warning());
        outcome.text = format!("{} is a valid model of orders {orders}\n", file.display());
        return Ok(outcome);
    }
    for node in node.map_or_else(|| nodes_in(file), |node| Ok(vec![node]))? {
        let reading = Reading::of(&[Source::File(file.into())], &node)?;
        outcome.warnings.extend(reading.warnings);
        let mut check = |parameters| {
            let (config, _) = Config::start(parameters, &node)?;
            for topic in config.inputs.iter().chain([&config.sensor, &config.reference]) {
                let is_custom = topic.message_type.contains('/')
                    && !STANDARD_PACKAGES.iter().any(|p| topic.message_type.starts_with(p));
                if is_custom && Schema::installed(&topic.message_type).is_err() {
                    outcome
                        .warnings
                        .push(format!("{}.field was not checked: source the workspace that has its type", topic.group));
                } else {
                    FieldReader::for_topic(topic)?;
                }
            }
            CommandWriter::for_config(&config).map(|_| config)
        };
        let config = check(reading.parameters).with_context(|| format!("{}, for {node}", file.display()))?;
        outcome.warnings.extend(findings::assumption(&config.settings).map(String::from));
        let (mode, automatic) = (config.parameters.text("mode"), config.parameters.is_tuned_automatically());
        let tuning = if automatic { "tuning auto".into() } else { format!("orders {}", config.settings.orders) };
        outcome.text += &format!("{} is valid for {node}: mode {mode}, {tuning}\n", file.display());
    }
    Ok(outcome)
}

//! `armax-lqg check`: everything that the node checks at start-up, with no ROS.

use super::{Outcome, first_start};
use crate::config::sources::{Reading, Source, nodes_in};
use crate::config::{Config, Joint, ModelFile, Topic, model_file, table, yaml};
use crate::files::listed;
use crate::findings;
use crate::signal::{CommandWriter, FieldReader, Schema};
use anyhow::{Context, Result};
use std::path::Path;

/// The node is always built with these packages, so a type of theirs that is not found is a mistake.
const STANDARD_PACKAGES: [&str; 4] = ["std_msgs/", "geometry_msgs/", "sensor_msgs/", "nav_msgs/"];

pub fn run(file: &Path, node: Option<String>) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    if yaml::load(file).is_ok_and(|value| model_file::is_model(&value)) {
        let ModelFile { joints: entries, auxiliary, .. } = ModelFile::load(file)?;
        outcome.warnings.extend(entries.iter().filter_map(|entry| entry.stored.warning()));
        let kind = match &entries[..] {
            [only] => format!("orders {}", only.stored.estimate.model.orders),
            all => format!("the joints {}", listed(all.iter().map(|entry| &entry.name))),
        };
        let further = match &auxiliary[..] {
            [] => String::new(),
            all => format!(", with the auxiliary signals {}", listed(all.iter().map(|entry| &entry.name))),
        };
        outcome.text = format!("{} is a valid model of {kind}{further}\n", file.display());
        return Ok(outcome);
    }
    for node in node.map_or_else(|| nodes_in(file), |node| Ok(vec![node]))? {
        let reading = Reading::of(&[Source::File(file.into())], &node)?;
        outcome.warnings.extend(reading.warnings);
        let mut check = |parameters| {
            let (config, _) = Config::start(parameters, &node)?;
            outcome.warnings.extend(findings::forewarnings(&config));
            let groups: [fn(&Joint) -> &Topic; 3] =
                [|joint| &joint.input, |joint| &joint.sensor, |joint| &joint.reference];
            let groups = groups.map(|group| config.topics(group));
            for topics in groups.into_iter().chain(config.further_signals().map(|topic| vec![topic])) {
                let Topic { message_type, group, .. } = topics[0];
                let is_custom =
                    message_type.contains('/') && !STANDARD_PACKAGES.iter().any(|p| message_type.starts_with(p));
                if is_custom && Schema::installed(message_type).is_err() {
                    outcome
                        .warnings
                        .push(format!("{group}.field was not checked: source the workspace that has its type"));
                } else if !topics[0].is_trajectory() {
                    FieldReader::for_joints(topics.into_iter())?;
                }
            }
            CommandWriter::for_joints(&config, config.joints.iter()).map(|_| config)
        };
        let config = check(reading.parameters).with_context(|| format!("{}, for {node}", file.display()))?;
        if let Some(topic) = config.description.as_ref().filter(|_| config.awaits_description) {
            outcome
                .warnings
                .push(format!("not every joint has limits, so control waits for the URDF on {}", topic.name));
        }
        let (mode, automatic) = (config.parameters.text(table::MODE), config.parameters.is_tuned_automatically());
        let tuning =
            if automatic { "tuning auto".into() } else { format!("orders {}", config.joints[0].settings.orders) };
        outcome.text += &format!("{} is valid for {node}: mode {mode}, {tuning}\n", file.display());
        // A file that only observes is described as it will be once control is switched on.
        let mut controlling = config.parameters.clone();
        controlling.set("mode", &"control".into())?;
        if let Ok((config, _)) = Config::start(controlling, &node) {
            outcome.text.extend(config.joints.iter().filter_map(|joint| first_start::describe(joint, &config.masses)));
        }
    }
    Ok(outcome)
}

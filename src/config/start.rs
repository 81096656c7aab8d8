//! The robot that a node starts with.

use super::{Config, ModelFile, Parameters, table};
use crate::pipeline::{Pipeline, Robot};
use anyhow::{Context, Result};
use std::path::Path;

impl Config {
    /// The configuration and the robot that a node would start with, from its model file if it names one.
    ///
    /// A model file that is also the place to save may be absent, as it is on the first run.
    pub fn start(mut parameters: Parameters, node_name: &str) -> Result<(Self, Robot)> {
        let path = std::path::PathBuf::from(parameters.text(table::MODEL_LOAD_PATH));
        if path == Path::new("") || (!path.exists() && path == Path::new(parameters.text(table::MODEL_SAVE_PATH))) {
            let config = Self::new(&parameters, node_name)?;
            let joints = config.joints.iter().map(|joint| joint.blame(Pipeline::new(joint.settings.clone())));
            let robot = Robot::new(joints.collect::<Result<_>>()?)?;
            return Ok((config, robot));
        }
        let stored = ModelFile::load(&path).context("model.load_path")?;
        let blame = || format!("model.load_path: {}", path.display());
        let names: Vec<String> = parameters.joint_names()?.into_iter().map(String::from).collect();
        let stored = stored.in_order_of(&names.iter().map(String::as_str).collect::<Vec<_>>()).with_context(blame)?;
        for (index, entry) in stored.0.iter().enumerate().filter(|(_, entry)| entry.links.is_none()) {
            parameters.suggest_orders(names.get(index).map(String::as_str), entry.stored.estimate.model.orders)?;
        }
        let config = Self::new(&parameters, node_name)?;
        let robot = stored.resume(&config).with_context(blame)?;
        Ok((config, robot))
    }
}

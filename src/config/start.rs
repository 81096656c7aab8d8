//! The robot that a node starts with.

use super::{Config, ModelFile, Parameters, Urdf, table};
use crate::pipeline::{Pipeline, Robot};
use anyhow::{Context, Result};
use std::path::Path;

impl Config {
    /// The configuration and the robot that a node would start with, from its model file if it names one.
    pub fn start(parameters: Parameters, node_name: &str) -> Result<(Self, Robot)> {
        let (config, stored) = Self::load(parameters, node_name)?;
        let robot = config.robot(stored.as_ref())?;
        Ok((config, robot))
    }

    /// The configuration, and the model file that it names, in the order of the joints.
    ///
    /// A model file that is also the place to save may be absent, as it is on the first run.
    pub fn load(mut parameters: Parameters, node_name: &str) -> Result<(Self, Option<ModelFile>)> {
        let path = std::path::PathBuf::from(parameters.text(table::MODEL_LOAD_PATH));
        if path == Path::new("") || (!path.exists() && path == Path::new(parameters.text(table::MODEL_SAVE_PATH))) {
            return Ok((Self::new(&parameters, node_name)?, None));
        }
        let stored = ModelFile::load(&path).context("model.load_path")?;
        let names: Vec<String> = parameters.joint_names()?.into_iter().map(String::from).collect();
        let stored = stored.in_order_of(&names.iter().map(String::as_str).collect::<Vec<_>>());
        let stored = stored.with_context(|| blame(&parameters))?;
        for (index, entry) in
            stored.joints.iter().enumerate().filter(|(_, entry)| entry.links.is_none() && entry.arm.is_none())
        {
            parameters.suggest_orders(names.get(index).map(String::as_str), entry.stored.estimate.model.orders)?;
        }
        let config = Self::new(&parameters, node_name)?;
        let must_wait = stored.dynamics().is_some() && config.description.is_some();
        Ok((if must_wait { Self::described(&parameters, node_name, Urdf::Awaited)? } else { config }, Some(stored)))
    }

    /// A robot that knows only what is stored. Its laws are designed here, for the limits and bounds in force.
    pub fn robot(&self, stored: Option<&ModelFile>) -> Result<Robot> {
        let joints = || self.joints.iter().map(|joint| joint.blame(Pipeline::new(joint.settings.clone())));
        let mut robot = match stored {
            Some(stored) => stored.resume(self).with_context(|| blame(&self.parameters))?,
            None => Robot::new(joints().collect::<Result<_>>()?)?,
        };
        self.equip(&mut robot)?;
        Ok(robot)
    }
}

fn blame(parameters: &Parameters) -> String {
    format!("model.load_path: {}", parameters.text(table::MODEL_LOAD_PATH))
}

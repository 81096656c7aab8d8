//! From parameters to what the robot and the node need, checked as a whole.

use super::{Description, Joint, Parameters, Topic, table};
use crate::files::printable;
use crate::pipeline::{Mode, Settings};
use anyhow::{Context, Result, ensure};

#[derive(Clone, Debug)]
pub struct Config {
    pub parameters: Parameters,
    pub sample_time: f64,
    /// At least one.
    pub joints: Vec<Joint>,
    pub disturbances: Vec<Topic>,
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "without ROS, it is only checked"))]
    pub enable: Option<Topic>,
    /// Where a robot's URDF may come from.
    pub description: Option<Topic>,
    /// Whether control is wanted, but must wait for the limits in that URDF.
    pub awaits_description: bool,
}

impl Joint {
    /// What to put before a remark about it.
    pub fn label(&self) -> String {
        if self.name.is_empty() { String::new() } else { format!("joint {}: ", printable(&self.name)) }
    }

    /// Puts the joint's name, if it has one, before an error.
    pub fn blame<T, E: Into<anyhow::Error>>(&self, result: Result<T, E>) -> Result<T> {
        let result = result.map_err(Into::into);
        if self.name.is_empty() { result } else { result.with_context(|| format!("joint {}", printable(&self.name))) }
    }
}

impl Config {
    pub fn new(parameters: &Parameters, node_name: &str) -> Result<Self> {
        Self::described(parameters, node_name, None)
    }

    /// The same, with the URDF that has come on its topic.
    pub fn described(parameters: &Parameters, node_name: &str, heard: Option<&Description>) -> Result<Self> {
        let can_save =
            !parameters.flag(table::MODEL_SAVE_ON_SHUTDOWN) || !parameters.text(table::MODEL_SAVE_PATH).is_empty();
        ensure!(can_save, "model.save_on_shutdown needs model.save_path");
        let names = parameters.joint_names()?;
        let optional = |group: &'static str, name: &str, message_type: &str| {
            (!name.is_empty()).then(|| Topic::new(group, name, message_type, "data")).transpose()
        };
        let urdf = Some(parameters.text(table::ROBOT_DESCRIPTION)).filter(|urdf| !urdf.is_empty() && !names.is_empty());
        let given = urdf.map(Description::parse).transpose().context("robot_description")?;
        let description = optional("description", parameters.text(table::DESCRIPTION_TOPIC), "std_msgs/msg/String")?
            .filter(|_| !names.is_empty() && given.is_none());

        let places = (0..names.len().max(1)).map(|index| names.get(index).map(|&name| (name, index)));
        let mut joints: Vec<Joint> =
            places.map(|place| parameters.joint(place, node_name, given.as_ref().or(heard))).collect::<Result<_>>()?;
        let lacks_limits = |Joint { settings, .. }: &Joint| {
            settings.mode == Mode::Control && settings.command.min.and(settings.command.max).is_none()
        };
        let awaits_description = description.is_some() && heard.is_none() && joints.iter().any(lacks_limits);
        for joint in &mut joints {
            if awaits_description {
                joint.settings.mode = Mode::Observe;
            }
            joint.blame(joint.settings.validate())?;
        }
        Ok(Self {
            parameters: parameters.clone(),
            sample_time: parameters.sample_time(),
            joints,
            disturbances: parameters.disturbances()?,
            enable: optional("enable", parameters.text(table::ENABLE_TOPIC), "std_msgs/msg/Bool")?,
            description,
            awaits_description,
        })
    }

    /// Each joint's part of one topic.
    pub fn topics(&self, which: fn(&Joint) -> &Topic) -> Vec<&Topic> {
        self.joints.iter().map(which).collect()
    }

    #[cfg(feature = "ros")]
    pub fn is_controlling(&self) -> bool {
        self.joints.iter().any(|joint| joint.settings.mode == Mode::Control)
    }

    /// The settings of the only loop, for a command that knows no robots.
    pub fn single(&self) -> Result<&Settings> {
        ensure!(self.joints.len() == 1, "this command takes one loop: leave out joints, or try `armax-lqg pipe`");
        Ok(&self.joints[0].settings)
    }
}

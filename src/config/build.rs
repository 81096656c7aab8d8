//! From parameters to what the robot and the node need, checked as a whole.

use super::{Description, Joint, Masses, Parameters, Topic, table};
use crate::files::printable;
use crate::pipeline::{Mode, Settings};
use anyhow::{Context, Result, ensure};
use std::sync::Arc;

/// What is known of the robot's URDF.
#[derive(Clone, Debug)]
pub enum Urdf {
    Unheard,
    /// The same, but a stored model cannot do without it.
    Awaited,
    /// The only one that has come does not fit the joints.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node hears one"))]
    Unfit,
    Known(Arc<Description>),
}

impl Urdf {
    pub fn description(&self) -> Option<&Description> {
        if let Self::Known(description) = self { Some(description) } else { None }
    }
}

#[derive(Clone, Debug)]
pub struct Config {
    pub parameters: Parameters,
    pub sample_time: f64,
    /// At least one.
    pub joints: Vec<Joint>,
    pub disturbances: Vec<Topic>,
    pub auxiliary: Vec<Topic>,
    pub enable: Option<Topic>,
    /// Where a robot's URDF may come from.
    pub description: Option<Topic>,
    pub urdf: Urdf,
    /// Whether control is wanted, but must wait for the limits in that URDF.
    pub awaits_description: bool,
    pub masses: Masses,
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
        let (text, names) = (parameters.text(table::ROBOT_DESCRIPTION), parameters.joint_names()?);
        let given = (!text.is_empty() && !names.is_empty()).then(|| Description::parse(text).map(Arc::new));
        let urdf = given.transpose().context("robot_description")?.map_or(Urdf::Unheard, Urdf::Known);
        Self::described(parameters, node_name, urdf)
    }

    /// The same, with a URDF that has been read already.
    pub fn described(parameters: &Parameters, node_name: &str, urdf: Urdf) -> Result<Self> {
        let can_save =
            !parameters.flag(table::MODEL_SAVE_ON_SHUTDOWN) || !parameters.text(table::MODEL_SAVE_PATH).is_empty();
        ensure!(can_save, "model.save_on_shutdown needs model.save_path");
        let names = parameters.joint_names()?;
        let optional = |group: &'static str, name: &str, message_type: &str| {
            (!name.is_empty()).then(|| Topic::new(group, name, message_type, "data")).transpose()
        };
        let description = optional("description", parameters.text(table::DESCRIPTION_TOPIC), "std_msgs/msg/String")?
            .filter(|_| !names.is_empty() && parameters.text(table::ROBOT_DESCRIPTION).is_empty());

        let places = (0..names.len().max(1)).map(|index| names.get(index).map(|&name| (name, index)));
        let mut joints: Vec<Joint> =
            places.map(|place| parameters.joint(place, node_name, urdf.description())).collect::<Result<_>>()?;
        let must_wait = |joint: &Joint| match urdf {
            _ if joint.settings.mode == Mode::Observe => false,
            Urdf::Known(_) => false,
            Urdf::Awaited => true,
            _ if joint.settings.command.holds_weight => true,
            Urdf::Unfit if joint.is_read_by_name() => !joint.is_confined(),
            _ => !joint.has_limits(),
        };
        let awaits_description = description.is_some() && joints.iter().any(must_wait);
        for joint in &mut joints {
            if awaits_description {
                joint.settings.mode = Mode::Observe;
            }
            joint.blame(joint.settings.validate())?;
        }
        let mut config = Self {
            parameters: parameters.clone(),
            sample_time: parameters.sample_time(),
            joints,
            disturbances: parameters.disturbances()?,
            auxiliary: parameters.auxiliary()?,
            enable: optional("enable", parameters.text(table::ENABLE_TOPIC), "std_msgs/msg/Bool")?,
            description,
            urdf,
            awaits_description,
            masses: Masses::Irrelevant,
        };
        config.masses = config.weigh()?;
        if config.needs_weight() && (config.urdf.description().is_some() || config.description.is_none()) {
            config
                .mechanism()
                .context("command.safe: hold needs command.interface: position, or an arm with masses")?;
        }
        Ok(config)
    }

    /// The disturbances and then the auxiliary signals, as they follow the measured inputs in a tick.
    pub fn further_signals(&self) -> impl Iterator<Item = &Topic> {
        self.disturbances.iter().chain(&self.auxiliary)
    }

    /// Each joint's part of one topic.
    pub fn topics(&self, which: fn(&Joint) -> &Topic) -> Vec<&Topic> {
        self.joints.iter().map(which).collect()
    }

    /// Each joint's settings.
    #[cfg(feature = "runtime")]
    pub fn settings(&self) -> Vec<Settings> {
        self.joints.iter().map(|joint| joint.settings.clone()).collect()
    }

    pub fn is_controlling(&self) -> bool {
        self.joints.iter().any(|joint| joint.settings.mode == Mode::Control)
    }

    /// The settings of the only loop, for a command that knows no robots.
    pub fn single(&self) -> Result<&Settings> {
        ensure!(self.joints.len() == 1, "this command takes one loop: leave out joints, or try `armax-lqg pipe`");
        Ok(&self.joints[0].settings)
    }
}

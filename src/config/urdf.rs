//! Joints' limits from a robot's URDF.

use crate::files::listed;
use crate::pipeline::{Mode, Settings};
use anyhow::{Context, Result, bail, ensure};
use std::collections::BTreeMap;

type Range = Option<(f64, f64)>;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Limits {
    position: Range,
    velocity: Range,
    effort: Range,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description(BTreeMap<String, Limits>);

impl Limits {
    /// Exporters write zeros where they know no limit.
    fn of(joint: roxmltree::Node) -> Self {
        let Some(limit) = joint.children().find(|child| child.has_tag_name("limit")) else { return Self::default() };
        let number = |name: &str| limit.attribute(name).map_or(Some(0.0), |text| text.trim().parse::<f64>().ok());
        let range =
            |low: Option<f64>, high: Option<f64>| low.zip(high).filter(|(low, high)| low < high && high - low < 1e15);
        let either_way = |name: &str| range(number(name).map(|most| -most), number(name));
        Self {
            position: range(number("lower"), number("upper")).filter(|_| joint.attribute("type") != Some("continuous")),
            velocity: either_way("velocity"),
            effort: either_way("effort"),
        }
    }

    fn for_field(&self, field: &str) -> Range {
        let kinds = [("position", self.position), ("velocity", self.velocity), ("effort", self.effort)];
        kinds.into_iter().find(|(kind, _)| field.starts_with(kind)).and_then(|(_, range)| range)
    }
}

impl Description {
    pub fn parse(urdf: &str) -> Result<Self> {
        let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
        let document =
            roxmltree::Document::parse_with_options(urdf.trim_start_matches('\u{feff}').trim_start(), options)
                .context("the robot's description is not XML: give the URDF's text, not its path")?;
        ensure!(
            document.root_element().has_tag_name("robot"),
            "the robot's description is not a URDF: it must be one <robot>"
        );
        // Transmissions and ros2_control have <joint> tags of their own, deeper down.
        let joints = document.root_element().children().filter(|child| child.has_tag_name("joint"));
        Ok(Self(joints.filter_map(|joint| Some((joint.attribute("name")?.into(), Limits::of(joint)))).collect()))
    }

    /// Gives a joint the limits and bounds that it lacks. `interface` and `measured` say what its command and y are.
    pub fn fill_in(&self, joint: &str, settings: &mut Settings, interface: &str, measured: &str) -> Result<()> {
        let (limits, Settings { command, watchdog, mode, .. }) = (self.0.get(joint), settings);
        if let Some((low, high)) = limits.and_then(|limits| limits.for_field(interface)) {
            (command.min, command.max) = (command.min.or(Some(low)), command.max.or(Some(high)));
        }
        if let Some((low, high)) = limits.and_then(|limits| limits.for_field(measured)) {
            (watchdog.min, watchdog.max) = (watchdog.min.or(Some(low)), watchdog.max.or(Some(high)));
        }
        match limits {
            _ if *mode == Mode::Observe || command.min.and(command.max).is_some() => Ok(()),
            Some(_) => {
                bail!("the URDF gives it no {interface} limit: set its command.min and command.max, or run xacro first")
            }
            None => bail!("it is not in the URDF, whose joints are {}", listed(self.0.keys())),
        }
    }
}

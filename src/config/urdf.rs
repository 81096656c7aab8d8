//! Joints' kinds and limits from a robot's URDF.

use super::{mechanism::Tree, nearest};
use crate::files::{listed, printable};
use anyhow::{Context, Result, bail, ensure};
use regex_lite::Regex;
use roxmltree::{Document, Node, ParsingOptions};
use std::{cell::OnceCell, collections::BTreeMap, ops::Neg};

/// Exporters write a number beyond this size where they mean no limit.
const UNLIMITED: f64 = 1e14;

/// The least and the greatest value, where they are known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Range {
    pub min: Option<f64>,
    pub max: Option<f64>,
}

impl Range {
    /// Keeps the tighter end on each side. Ends that leave no room stand for no limit, as exporters' zeros do.
    fn tighten(&mut self, min: Option<f64>, max: Option<f64>) {
        if min.zip(max).is_none_or(|(min, max)| min < max) {
            let known = |end: &f64| end.abs() < UNLIMITED;
            self.min = self.min.into_iter().chain(min.filter(known)).reduce(f64::max);
            self.max = self.max.into_iter().chain(max.filter(known)).reduce(f64::min);
        }
    }

    /// The largest size that is allowed either way.
    pub fn magnitude(self) -> Option<f64> {
        self.min.map(|min| -min).into_iter().chain(self.max).filter(|&size| size > 0.0).reduce(f64::min)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct UrdfJoint {
    /// Its `type`.
    kind: String,
    /// The joint that it mimics.
    leader: Option<String>,
    /// What is wrong with its limits.
    fault: Option<String>,
    position: Range,
    velocity: Range,
    effort: Range,
}

pub(super) fn child<'a>(parent: Node<'a, 'a>, tag: &str) -> Option<Node<'a, 'a>> {
    parent.children().find(|child| child.has_tag_name(tag))
}

pub(super) fn children<'a>(parent: Node<'a, 'a>, tag: &'static str) -> impl Iterator<Item = Node<'a, 'a>> {
    parent.children().filter(move |child| child.has_tag_name(tag))
}

fn number(text: Option<&str>) -> Option<f64> {
    text?.trim().parse().ok().filter(|number: &f64| !number.is_nan())
}

impl UrdfJoint {
    fn of(joint: Node) -> Self {
        let mut this = Self {
            kind: joint.attribute("type").unwrap_or_default().into(),
            leader: child(joint, "mimic").map(|mimic| mimic.attribute("joint").unwrap_or_default().into()),
            ..Self::default()
        };
        if let Some(limit) = child(joint, "limit") {
            this.bound(limit, ["lower", "upper"], Some(0.0));
            let [velocity, effort] = ["velocity", "effort"].map(|name| this.limit(limit, name).map(f64::abs));
            this.velocity.tighten(velocity.map(f64::neg), velocity);
            this.effort.tighten(effort.map(f64::neg), effort);
        }
        if let Some(soft) = child(joint, "safety_controller") {
            this.bound(soft, ["soft_lower_limit", "soft_upper_limit"], None);
        }
        this
    }

    fn limit(&mut self, tag: Node, name: &str) -> Option<f64> {
        let text = tag.attribute(name)?;
        let value = number(Some(text));
        if value.is_none() {
            self.fault = Some(format!("{name}=\"{}\" is no number: run xacro first, or mend it", printable(text)));
        }
        value
    }

    fn bound(&mut self, tag: Node, names: [&str; 2], default: Option<f64>) {
        if self.is_continuous() {
            return;
        }
        let [min, max] = names.map(|name| self.limit(tag, name).or(default));
        if min.zip(max).is_some_and(|(min, max)| min > max) {
            self.fault.get_or_insert(format!("{} is above {}: exchange them", names[0], names[1]));
        }
        self.position.tighten(min, max);
    }

    /// Takes the `min` and `max` of a `<command_interface>` of ros2_control.
    fn tighten(&mut self, interface: Node) {
        let [min, max] = ["min", "max"].map(|name| {
            number(children(interface, "param").find(|param| param.attribute("name") == Some(name))?.text())
        });
        // ros2_control limits a velocity's or an effort's size, so one end alone holds both ways.
        let least = min.filter(|&min| min <= 0.0 || Some(min) != max);
        let low = least.or(max.filter(|&max| max > 0.0).map(f64::neg));
        let high = max.or(least.filter(|&min| min < 0.0).map(f64::neg));
        match interface.attribute("name") {
            Some("position") => self.position.tighten(min, max),
            Some("velocity") => self.velocity.tighten(low, high),
            Some("effort") => self.effort.tighten(low, high),
            _ => {}
        }
    }

    pub fn is_continuous(&self) -> bool {
        self.kind == "continuous"
    }

    /// The limits of a field such as `position` or `effort[elbow]`.
    pub fn range_of(&self, field: &str) -> Result<Range> {
        let kinds = [("position", self.position), ("velocity", self.velocity), ("effort", self.effort)];
        let Some((kind, range)) = kinds.into_iter().find(|(kind, _)| field.starts_with(kind)) else {
            return Ok(Range::default());
        };
        ensure!(
            range.min.zip(range.max).is_none_or(|(min, max)| min < max),
            "its {kind} limits in the URDF leave no room: compare <limit>, <safety_controller> and <ros2_control>"
        );
        Ok(range)
    }

    /// Refuses a joint that has no motion of its own. One that mimics, or whose limits are faulty, may be watched but
    /// not `controlled`.
    pub fn check(&self, controlled: bool) -> Result<()> {
        if let Some(fault) = self.fault.as_ref().filter(|_| controlled) {
            bail!("in the URDF, {fault}");
        }
        match (self.kind.as_str(), &self.leader) {
            ("fixed", _) => bail!("it is a fixed joint in the URDF, and cannot move: leave it out of joints"),
            (kind @ ("floating" | "planar"), _) => {
                bail!("it is a {kind} joint in the URDF, which has several axes: leave it out of joints")
            }
            (_, Some(leader)) if controlled => {
                bail!("it is a mimic joint in the URDF, which follows {0}: control {0} in its place", printable(leader))
            }
            _ => Ok(()),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    joints: BTreeMap<String, UrdfJoint>,
    pub tree: Tree,
}

/// Rewrites what ROS's parser takes and XML forbids: dashes in a comment, a prefix with no namespace, and a bare &.
fn well_formed(urdf: &str) -> String {
    let rules = [(r"(?s)<!--.*?-->", ""), (r"(</?\w+):", "${1}_"), (r"(\s\w+):(\w+\s*=)", "${1}_$2"), ("&", "&amp;")];
    let rewrite = |text: String, (pattern, new): (&str, &str)| {
        Regex::new(pattern).map_or(text.clone(), |pattern| pattern.replace_all(&text, new).into())
    };
    rules.into_iter().fold(urdf.into(), rewrite)
}

impl Description {
    pub fn parse(urdf: &str) -> Result<Self> {
        let (urdf, mended) = (urdf.trim_start_matches('\u{feff}').trim_start(), OnceCell::new());
        ensure!(urdf.starts_with('<'), "the robot's description is not XML: give the URDF's text, not its path");
        let parse = |text| Document::parse_with_options(text, ParsingOptions { allow_dtd: true, ..Default::default() });
        let document = parse(urdf)
            .or_else(|error| parse(mended.get_or_init(|| well_formed(urdf))).map_err(|_| error))
            .context("the robot's description is not XML that can be read")?;
        let robot = document.root_element();
        ensure!(robot.has_tag_name("robot"), "the robot's description is not a URDF: it must be one <robot>");
        // Transmissions and ros2_control have <joint> tags of their own, deeper down.
        let named = |joint: Node| Some((joint.attribute("name")?.into(), UrdfJoint::of(joint)));
        let mut joints: BTreeMap<String, UrdfJoint> = children(robot, "joint").filter_map(named).collect();
        for driven in children(robot, "ros2_control").flat_map(|system| children(system, "joint")) {
            if let Some(joint) = driven.attribute("name").and_then(|name| joints.get_mut(name)) {
                children(driven, "command_interface").for_each(|interface| joint.tighten(interface));
                joint
                    .leader
                    .take_if(|_| driven.attribute("mimic").is_some_and(|mimic| mimic.eq_ignore_ascii_case("false")));
            }
        }
        Ok(Self { joints, tree: Tree::of(robot) })
    }

    pub fn has_joint(&self, name: &str) -> bool {
        self.joints.contains_key(name)
    }

    pub fn joint(&self, name: &str) -> Result<&UrdfJoint> {
        self.joints.get(name).with_context(|| {
            let movable =
                || self.joints.iter().filter(|(_, joint)| joint.check(true).is_ok()).map(|(name, _)| name.as_str());
            match nearest(name, movable()) {
                Some(nearest) => format!(
                    "it is not in the URDF: the nearest name is {}. The joints that move are {}",
                    printable(nearest),
                    listed(movable())
                ),
                None => "it is not in the URDF, which has no joint that moves: run xacro first".into(),
            }
        })
    }
}

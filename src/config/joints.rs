//! Each joint's settings, and the fields that it reads and writes.

use super::{Description, Parameters, parameter::Key, suggestion, table};
use crate::files::{listed, printable};
use crate::pipeline::{InitialReference, Mode, Robot, Settings, Tuning};
use anyhow::{Context, Result, bail, ensure};

const JOINT_STATE: &str = "sensor_msgs/msg/JointState";
const ARRAY: &str = "std_msgs/msg/Float64MultiArray";

/// A field of a topic.
#[derive(Clone, Debug, PartialEq)]
pub struct Topic {
    /// The parameter group that names it, such as `sensor`.
    pub group: &'static str,
    pub name: String,
    pub message_type: String,
    pub field: String,
    /// The joint whose element is meant if the field is an array, and its place in the list.
    pub joint: Option<(String, usize)>,
}

/// One loop.
#[derive(Clone, Debug)]
pub struct Joint {
    /// Empty if `joints` is not set.
    pub name: String,
    pub settings: Settings,
    pub sensor: Topic,
    pub reference: Topic,
    pub input: Topic,
    pub command: Topic,
    pub tolerances: Tolerances,
    /// What its command is: effort, velocity or position.
    pub interface: String,
    /// Whether its output is a position and its command an effort.
    pub takes_torque: bool,
}

/// What a trajectory is held to, unless a goal brings its own.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "runtime"), allow(dead_code, reason = "only a running robot has goals"))]
pub struct Tolerances {
    pub max_error: Option<f64>,
    pub goal: f64,
    pub goal_time: f64,
}

#[cfg_attr(not(feature = "runtime"), allow(dead_code, reason = "only a running robot follows trajectories"))]
impl Joint {
    /// Its own name, or else the one that its fields choose.
    pub fn name_in_messages(&self) -> Option<&str> {
        let chosen = [&self.reference, &self.sensor].into_iter().find_map(Topic::chosen_name);
        Some(self.name.as_str()).filter(|name| !name.is_empty()).or(chosen)
    }

    /// Whether a trajectory's velocities are its reference, and not the positions.
    pub fn follows_velocities(&self) -> bool {
        if self.reference.is_trajectory() {
            self.reference.field.starts_with("velocities")
        } else {
            is_speed(&self.sensor.field)
        }
    }
}

fn is_speed(field: &str) -> bool {
    ["velocity", "twist.", "linear.", "angular."].iter().any(|start| field.starts_with(start))
}

impl Joint {
    pub(super) fn has_limits(&self) -> bool {
        self.settings.command.min.and(self.settings.command.max).is_some()
    }

    /// Whether it has limits and bounds, without a URDF.
    pub(super) fn is_confined(&self) -> bool {
        self.has_limits() && self.settings.watchdog.min.and(self.settings.watchdog.max).is_some()
    }

    /// Whether its name is one that the robot knows it by, and not only a label, as a base's `forward` is.
    pub(super) fn is_read_by_name(&self) -> bool {
        self.sensor.message_type.ends_with("/JointState") && !self.sensor.field.contains('[')
    }

    /// Takes what it lacks from the URDF.
    fn describe(&mut self, description: &Description, own: &Parameters) -> Result<()> {
        let controlled = self.settings.mode == Mode::Control;
        let joint = match description.joint(&self.name) {
            // The URDF on the default topic may be another robot's.
            Err(_) if self.is_confined() && own.text(table::ROBOT_DESCRIPTION).is_empty() => return Ok(()),
            Err(_) if !self.is_read_by_name() && (self.has_limits() || !controlled) => return Ok(()),
            found => found?,
        };
        joint.check(controlled)?;
        let Settings { command, watchdog, tuning, unwrap_angle, .. } = &mut self.settings;
        let (limits, bounds) = (joint.range_of(&self.interface)?, joint.range_of(&self.sensor.field)?);
        (command.min, command.max) = (command.min.or(limits.min), command.max.or(limits.max));
        (watchdog.min, watchdog.max) = (watchdog.min.or(bounds.min), watchdog.max.or(bounds.max));
        if *tuning == Tuning::Auto && self.sensor.field.starts_with("position") {
            watchdog.max_speed = watchdog.max_speed.or(joint.range_of("velocity")?.magnitude());
            *unwrap_angle |= joint.is_continuous() && !own.is_given(&table::SENSOR_UNWRAP);
        }
        ensure!(
            !controlled || self.has_limits(),
            "the URDF gives it no {} limit: set its command.min and command.max, or run xacro first",
            self.interface
        );
        Ok(())
    }

    /// For a driver that takes positions. Its command is in y's units only if y is the position.
    fn command_positions(&mut self, own: &Parameters) {
        let Settings { command, watchdog, tuning, tune, .. } = &mut self.settings;
        let reads_position = ["position", "data"].iter().any(|start| self.sensor.field.starts_with(start));
        command.is_position = command.hold || (*tuning == Tuning::Auto && reads_position);
        if command.is_position {
            command.hold |= !own.is_given(&table::COMMAND_SAFE);
            command.max_step = command.max_step.or(watchdog.max_speed.map(|speed| speed * tune.sample_time));
        }
    }
}

impl Topic {
    /// The name in a field such as `position[elbow]`.
    fn chosen_name(&self) -> Option<&str> {
        let choice = self.field.split_once('[')?.1.split_once(']')?.0;
        choice.parse::<usize>().is_err().then(|| choice.trim_matches(['"', '\'']))
    }

    /// The field without its index: `position` for `position[elbow]`.
    pub fn quantity(&self) -> &str {
        self.field.split('[').next().unwrap_or_default().trim()
    }

    /// What a signal with no joint is called in messages and files.
    pub fn label(&self) -> String {
        format!("{}:{}", self.name, self.field)
    }

    pub fn is_trajectory(&self) -> bool {
        self.group == "reference"
            && self.message_type.ends_with("/JointTrajectory")
            && !self.field.starts_with("points")
    }

    pub fn new(group: &'static str, name: &str, message_type: &str, field: &str) -> Result<Self> {
        let is_token = |token: &str| {
            token.starts_with(|c: char| !c.is_ascii_digit())
                && token.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        let relative = name.strip_prefix("~/").or(name.strip_prefix('/')).unwrap_or(name);
        ensure!(
            relative.split('/').all(is_token) && name.len() < 200,
            "{group}.topic must be a ROS name, with letters, digits and underscores between slashes, not \"{}\"",
            printable(name)
        );
        Ok(Self { group, name: name.into(), message_type: message_type.into(), field: field.into(), joint: None })
    }
}

impl Parameters {
    pub fn joint_names(&self) -> Result<Vec<&str>> {
        let names = self.texts(table::JOINTS);
        ensure!(names.len() <= Robot::MAX_JOINTS, "joints must name at most {} joints", Robot::MAX_JOINTS);
        for (index, name) in names.iter().enumerate() {
            let sound = !name.is_empty()
                && name.len() < 200
                && !name.contains(['[', ']', '"', '\''])
                && !name.contains(char::is_control);
            ensure!(sound, "joints: \"{}\" must be a name, with no quotes or square brackets", printable(name));
            ensure!(!names[..index].contains(name), "joints names {} twice", printable(name));
        }
        if let Some((stranger, parameter)) = self.owners().find(|(owner, _)| !names.contains(owner)) {
            let cure = match suggestion(stranger, names.iter().copied()) {
                Some(nearest) => format!("did you mean {}?", printable(nearest)),
                None if names.is_empty() => "set joints first".into(),
                None => format!("the joints are {}", listed(&names)),
            };
            bail!("joint.{}.{parameter} is for no joint in joints: {cure}", printable(stranger));
        }
        Ok(names)
    }

    /// Unless the user says otherwise, a robot's topics have arrays, and each field is of the same kind as the sensor's.
    fn topic(&self, group: &'static str, keys: [Key<String>; 3], joint: Option<(&str, usize)>) -> Result<Topic> {
        let [(name, _), (stated_type, type_is_given), (stated_field, field_is_given)] = keys.map(|key| {
            let given = self.is_given(&key);
            (self.text(key), given)
        });
        let message_type = match joint {
            Some(_) if !type_is_given => {
                if group == "sensor" {
                    JOINT_STATE
                } else {
                    ARRAY
                }
            }
            _ => stated_type,
        };
        let sensed = self.text(table::SENSOR_FIELD);
        let axis = ["linear.", "angular."].into_iter().find_map(|part| Some(&sensed[sensed.find(part)?..]));
        let field: String = match (message_type.rsplit('/').next().unwrap_or_default(), axis) {
            _ if field_is_given => stated_field.into(),
            ("JointTrajectory", _) => if is_speed(sensed) { "velocities" } else { "positions" }.into(),
            _ if joint.is_none() => stated_field.into(),
            ("Twist", Some(axis)) => axis.into(),
            ("TwistStamped", Some(axis)) => format!("twist.{axis}"),
            ("JointState", _) if matches!(group, "input" | "command") => self.text(table::COMMAND_INTERFACE).into(),
            ("JointState", _) => if is_speed(sensed) { "velocity" } else { "position" }.into(),
            _ => stated_field.into(),
        };
        let joint = joint.map(|(name, index)| (name.into(), index));
        let topic = Topic { joint, ..Topic::new(group, name, message_type, &field)? };
        let known = matches!(topic.quantity(), "positions" | "velocities");
        ensure!(known || !topic.is_trajectory(), "reference.field must be positions or velocities for a trajectory");
        Ok(topic)
    }

    /// One joint, or with no `place` the only loop. Its settings have yet to be validated.
    pub(super) fn joint(
        &self,
        place: Option<(&str, usize)>,
        node_name: &str,
        description: Option<&Description>,
    ) -> Result<Joint> {
        let own = place.map_or_else(|| self.clone(), |(name, _)| self.of_joint(name));
        let mut joint = Joint {
            name: place.map_or("", |(name, _)| name).into(),
            settings: own.settings(1 + self.disturbances()?.len(), node_name)?,
            sensor: own.topic("sensor", [table::SENSOR_TOPIC, table::SENSOR_TYPE, table::SENSOR_FIELD], place)?,
            reference: own.topic(
                "reference",
                [table::REFERENCE_TOPIC, table::REFERENCE_TYPE, table::REFERENCE_FIELD],
                place,
            )?,
            input: own.topic("input", [table::INPUT_TOPIC, table::INPUT_TYPE, table::INPUT_FIELD], place)?,
            command: own.topic("command", [table::COMMAND_TOPIC, table::COMMAND_TYPE, table::COMMAND_FIELD], place)?,
            interface: own.text(table::COMMAND_INTERFACE).into(),
            takes_torque: false,
            tolerances: Tolerances {
                max_error: own.optional(table::WATCHDOG_MAX_ERROR),
                goal: own.number(table::REFERENCE_GOAL_TOLERANCE),
                goal_time: own.number(table::REFERENCE_GOAL_TIME),
            },
        };
        joint.settings.auxiliary = own.auxiliary_settings()?;
        joint.settings.reference.is_pose = joint.sensor.field.starts_with("position");
        if joint.command.message_type.ends_with("/JointState") {
            joint.interface = joint.command.quantity().into();
        }
        if let Some((name, index)) = place {
            self.place_in_robot(&mut joint, index);
            let described = description.map(|description| joint.describe(description, &own));
            described.transpose().with_context(|| format!("joint {}", printable(name)))?;
        }
        if joint.interface == "position" {
            joint.command_positions(&own);
        }
        joint.takes_torque = place.is_some() && joint.settings.reference.is_pose && joint.interface == "effort";
        if joint.takes_torque {
            joint.settings.command.holds_weight = std::mem::take(&mut joint.settings.command.hold);
        }
        Ok(joint)
    }

    fn place_in_robot(&self, joint: &mut Joint, index: usize) {
        let settings = &mut joint.settings;
        if self.text(table::MODE) == "observe" {
            settings.mode = Mode::Observe;
        }
        // Joints that probe alike could not be told apart.
        settings.excitation.seed =
            settings.excitation.seed.wrapping_add(0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(index as u64));
        if is_speed(&joint.sensor.field) && settings.reference.timeout.is_none() {
            settings.reference.initial.get_or_insert(InitialReference::Value(0.0));
        }
    }
}

//! Command messages: all zeros but for the commands, a stamp, a frame and the joints' names.

use super::path::{Element, Step, resolve};
use super::schema::{Kind, Schema, Shape, full_type_name};
use crate::files::{listed, printable};
use anyhow::{Context, Result, bail, ensure};

const ARRAY: &str = "std_msgs/msg/Float64MultiArray";
const TYPES: [&str; 6] = [
    "std_msgs/msg/Float64",
    ARRAY,
    "geometry_msgs/msg/Twist",
    "geometry_msgs/msg/TwistStamped",
    "geometry_msgs/msg/WrenchStamped",
    "sensor_msgs/msg/JointState",
];
const LONGEST_ARRAY: usize = 1024;
/// Little-endian CDR.
const PREAMBLE: [u8; 4] = [0, 1, 0, 0];

/// A serialised message in which only the values and the stamp change.
#[derive(Clone, Debug, Default)]
pub struct CommandWriter {
    bytes: Vec<u8>,
    /// Where each command goes.
    places: Vec<usize>,
    stamp_at: Option<usize>,
}

struct Contents<'a> {
    schema: &'a Schema,
    frame_id: &'a str,
    joints: Vec<String>,
    length: usize,
}

/// Which command it is, what remains of the way to it, and its element there.
type Target<'a> = (usize, &'a [Step], usize);

impl CommandWriter {
    /// A writer of one command to each of the fields.
    pub fn new(message_type: &str, fields: &[&str], length: Option<usize>, frame_id: &str) -> Result<Self> {
        let name = full_type_name(message_type);
        ensure!(
            TYPES.contains(&name.as_str()),
            "command.type must be one of {}, not \"{}\"",
            listed(TYPES),
            printable(message_type)
        );
        ensure!(length.is_none() || name == ARRAY, "command.length applies only to {ARRAY}");
        let schema = Schema::installed(&name)?;
        let (mut ways, mut joints) = (Vec::<(Vec<Step>, usize)>::new(), Vec::new());
        for &field in fields {
            let field = if name == ARRAY && field == "data" && length.unwrap_or(1) == 1 { "data[0]" } else { field };
            let steps = resolve(&schema, field).context("command.field")?;
            let Some(last) =
                steps.last().filter(|last| schema.messages[last.message][last.field].kind == Kind::Float(8))
            else {
                bail!("command.field must be a float64 outside the header and the layout");
            };
            let index = match &last.element {
                Element::Named { name, .. } | Element::Keyed { name, .. } => {
                    joints.push(name.clone());
                    joints.len() - 1
                }
                Element::Index(index) => *index,
            };
            let named = schema.names_in(schema.root()).is_some();
            ensure!(!named || joints.len() > ways.len(), "command.field must name its joint, as in effort[elbow]");
            ensure!(
                index < length.unwrap_or(LONGEST_ARRAY),
                "command.field has index {index}, which is beyond command.length"
            );
            ensure!(
                ways.iter().all(|(other, _)| *other != steps),
                "two joints share the command.field {}: give each its joint.NAME.command.field",
                printable(field)
            );
            ways.push((steps, index));
        }

        let mut writer = Self { bytes: PREAMBLE.into(), places: vec![0; ways.len()], stamp_at: None };
        let length = length.unwrap_or(ways.iter().map(|(_, index)| index + 1).max().unwrap_or(0));
        let targets: Vec<Target> =
            ways.iter().enumerate().map(|(which, (steps, index))| (which, &steps[..], *index)).collect();
        writer.lay_out(&Contents { schema: &schema, frame_id, joints, length }, schema.root(), &targets);
        Ok(writer)
    }

    /// Appends aligned bytes, and returns where they start.
    fn put(&mut self, bytes: &[u8]) -> usize {
        let start = PREAMBLE.len() + (self.bytes.len() - PREAMBLE.len()).next_multiple_of(bytes.len());
        self.bytes.resize(start, 0);
        self.bytes.extend(bytes);
        start
    }

    fn lay_out(&mut self, contents: &Contents, message: usize, targets: &[Target]) {
        for (position, field) in contents.schema.messages[message].iter().enumerate() {
            let here = targets.iter().filter(|(_, path, _)| path.first().is_some_and(|step| step.field == position));
            let here: Vec<Target> = here.map(|&(which, path, index)| (which, &path[1..], index)).collect();
            let holds_joints = contents.schema.names_in(message) == Some(position);
            let mut count = 1;
            if field.shape == Shape::Sequence {
                count = if holds_joints || !here.is_empty() { contents.length } else { 0 };
                self.put(&(count as u32).to_le_bytes());
            }
            for element in 0..count {
                match (field.kind, field.kind.width()) {
                    (Kind::Message(inner), _) => self.lay_out(contents, inner, &here),
                    (_, Some(width)) => {
                        let start = self.put(&[0; 8][..width]);
                        if let Some(&(which, ..)) = here.iter().find(|(.., index)| *index == element) {
                            self.places[which] = start;
                        } else if field.name == "sec" {
                            self.stamp_at = Some(start);
                        }
                    }
                    _ => {
                        let text = if holds_joints { &contents.joints[element] } else { contents.frame_id };
                        self.put(&(text.len() as u32 + 1).to_le_bytes());
                        self.bytes.extend(text.bytes().chain([0]));
                    }
                }
            }
        }
    }

    #[cfg(feature = "ros")]
    pub fn is_stamped(&self) -> bool {
        self.stamp_at.is_some()
    }

    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "without ROS, commands are only checked"))]
    pub fn write(&mut self, values: impl Iterator<Item = f64>, seconds: i32, nanoseconds: u32) -> &[u8] {
        for (&place, value) in self.places.iter().zip(values) {
            self.bytes[place..][..8].copy_from_slice(&value.to_le_bytes());
        }
        if let Some(start) = self.stamp_at {
            self.bytes[start..][..4].copy_from_slice(&seconds.to_le_bytes());
            self.bytes[start + 4..][..4].copy_from_slice(&nanoseconds.to_le_bytes());
        }
        &self.bytes
    }
}

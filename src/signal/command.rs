//! Command messages: all zeros but for one number, a stamp, a frame and a joint's name.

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

/// A serialised message in which only the value and the stamp change.
#[derive(Clone, Debug, Default)]
pub struct CommandWriter {
    bytes: Vec<u8>,
    value_at: usize,
    stamp_at: Option<usize>,
}

struct Contents<'a> {
    schema: &'a Schema,
    frame_id: &'a str,
    joint: &'a str,
    index: usize,
    length: usize,
}

impl CommandWriter {
    pub fn new(message_type: &str, field: &str, length: Option<usize>, frame_id: &str) -> Result<Self> {
        let name = full_type_name(message_type);
        ensure!(
            TYPES.contains(&name.as_str()),
            "command.type must be one of {}, not \"{}\"",
            listed(TYPES),
            printable(message_type)
        );
        ensure!(length.is_none() || name == ARRAY, "command.length applies only to {ARRAY}");
        let schema = Schema::installed(&name)?;
        let field = if name == ARRAY && field == "data" && length.unwrap_or(1) == 1 { "data[0]" } else { field };
        let steps = resolve(&schema, field).context("command.field")?;
        let Some(last) = steps.last().filter(|last| schema.messages[last.message][last.field].kind == Kind::Float(8))
        else {
            bail!("command.field must be a float64 outside the header and the layout");
        };
        let (joint, index) = match &last.element {
            Element::Named { name, .. } => (name.as_str(), 0),
            Element::Index(index) => ("", *index),
        };
        let named = schema.names_in(schema.root()).is_some();
        ensure!(named != joint.is_empty(), "command.field must name its joint, as in effort[elbow]");
        ensure!(
            index < length.unwrap_or(LONGEST_ARRAY),
            "command.field has index {index}, which is beyond command.length"
        );

        let mut writer = Self { bytes: PREAMBLE.into(), ..Self::default() };
        let contents = Contents { schema: &schema, frame_id, joint, index, length: length.unwrap_or(index + 1) };
        writer.lay_out(&contents, schema.root(), &steps);
        Ok(writer)
    }

    /// Appends aligned bytes, and returns where they start.
    fn put(&mut self, bytes: &[u8]) -> usize {
        let start = PREAMBLE.len() + (self.bytes.len() - PREAMBLE.len()).next_multiple_of(bytes.len());
        self.bytes.resize(start, 0);
        self.bytes.extend(bytes);
        start
    }

    /// `path` is what remains of the way to the command, or empty off that way.
    fn lay_out(&mut self, contents: &Contents, message: usize, path: &[Step]) {
        for (position, field) in contents.schema.messages[message].iter().enumerate() {
            let rest = path.split_first().filter(|(step, _)| step.field == position).map(|(_, rest)| rest);
            let holds_joint = contents.schema.names_in(message) == Some(position);
            let mut count = 1;
            if field.shape == Shape::Sequence {
                count = if rest.is_some() { contents.length } else { usize::from(holds_joint) };
                self.put(&(count as u32).to_le_bytes());
            }
            for element in 0..count {
                match (field.kind, field.kind.width()) {
                    (Kind::Message(inner), _) => self.lay_out(contents, inner, rest.unwrap_or_default()),
                    (_, Some(width)) => {
                        let start = self.put(&[0; 8][..width]);
                        if rest.is_some() && element == contents.index {
                            self.value_at = start;
                        } else if field.name == "sec" {
                            self.stamp_at = Some(start);
                        }
                    }
                    _ => {
                        let text = if holds_joint { contents.joint } else { contents.frame_id };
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
    pub fn write(&mut self, value: f64, seconds: i32, nanoseconds: u32) -> &[u8] {
        self.bytes[self.value_at..][..8].copy_from_slice(&value.to_le_bytes());
        if let Some(start) = self.stamp_at {
            self.bytes[start..][..4].copy_from_slice(&seconds.to_le_bytes());
            self.bytes[start + 4..][..4].copy_from_slice(&nanoseconds.to_le_bytes());
        }
        &self.bytes
    }
}

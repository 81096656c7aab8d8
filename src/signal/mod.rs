//! A field path read from or written to a CDR message. The node and the bag reader both use this.

mod cdr;
mod command;
mod path;
mod reader;
mod schema;

pub use command::CommandWriter;
pub use reader::{FieldReader, Unreadable, list_fields};
pub use schema::{Schema, full_type_name};

use crate::config::{Config, Joint, Topic, table};
use anyhow::{Context, Result};

/// The topic's field, with its joint's element chosen if it is an array.
fn path_in(schema: &Schema, Topic { field, joint, .. }: &Topic) -> String {
    let Some((name, index)) = joint else { return field.clone() };
    // A name that is a number would be taken for an index.
    let choices = [format!("{field}[\"{name}\"]"), format!("{field}[{index}]")];
    choices.into_iter().find(|path| path::resolve(schema, path).is_ok()).unwrap_or_else(|| field.clone())
}

impl FieldReader {
    /// The reader of a configured topic.
    pub fn for_topic(topic: &Topic) -> Result<Self> {
        let schema = Schema::installed(&topic.message_type).with_context(|| format!("{}.type", topic.group))?;
        let path = path_in(&schema, topic);
        Self::new(schema, &path).with_context(|| format!("{}.field", topic.group))
    }

    /// The readers of each joint's field in one topic.
    pub fn for_joints<'a>(topics: impl Iterator<Item = &'a Topic>) -> Result<Vec<Self>> {
        let mut readers: Vec<Self> = Vec::new();
        for topic in topics {
            let (reader, group) = (Self::for_topic(topic)?, topic.group);
            let shared = group == "sensor" && readers.iter().any(|other| other.reads_as(&reader));
            anyhow::ensure!(
                !shared,
                "two joints share the {group}.field {}: give each its joint.NAME.{group}.field",
                topic.field
            );
            readers.push(reader);
        }
        Ok(readers)
    }
}

#[cfg(feature = "ros")]
impl Joint {
    /// Whether it has a place in the command. Only a message with names can leave out a joint that is observed.
    pub fn is_commanded(&self) -> bool {
        self.settings.mode == crate::pipeline::Mode::Control || !self.command.message_type.ends_with("JointState")
    }
}

impl CommandWriter {
    /// The writer of these joints' commands.
    pub fn for_joints<'a>(config: &Config, joints: impl Iterator<Item = &'a Joint>) -> Result<Self> {
        let (parameters, message_type) = (&config.parameters, &config.joints[0].command.message_type);
        let schema = Schema::installed(message_type).ok();
        let path = |joint: &Joint| schema.as_ref().map_or_else(String::new, |schema| path_in(schema, &joint.command));
        let paths: Vec<String> = joints.map(path).collect();
        let length = parameters.optional(table::COMMAND_LENGTH).map(|length| length as usize);
        Self::new(
            message_type,
            &paths.iter().map(String::as_str).collect::<Vec<_>>(),
            length,
            parameters.text(table::COMMAND_FRAME_ID),
        )
    }
}

//! A field path read from or written to a CDR message. The node and the bag reader both use this.

mod cdr;
mod command;
mod path;
mod reader;
mod schema;

pub use command::CommandWriter;
pub use reader::{FieldReader, Unreadable, list_fields};
pub use schema::{Schema, full_type_name};

use crate::config::{Config, Topic};
use anyhow::{Context, Result};

impl FieldReader {
    /// The reader of a configured topic.
    pub fn for_topic(topic: &Topic) -> Result<Self> {
        let schema = Schema::installed(&topic.message_type).with_context(|| format!("{}.type", topic.group))?;
        Self::new(schema, &topic.field).with_context(|| format!("{}.field", topic.group))
    }
}

impl CommandWriter {
    /// The writer of the configured command.
    pub fn for_config(Config { command, parameters, .. }: &Config) -> Result<Self> {
        let length = parameters.number("command.length").map(|length| length as usize);
        Self::new(&command.message_type, &command.field, length, parameters.text("command.frame_id"))
    }
}

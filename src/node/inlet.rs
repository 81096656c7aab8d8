//! A subscription that yields one number from each message.

use super::Mailbox;
use crate::config::Topic;
use crate::model::vector::usable;
use crate::signal::{FieldReader, full_type_name};
use anyhow::{Context, Result};

/// Deep enough for a burst, and for several publishers that share the topic.
const QUEUE: usize = 1000;

pub struct Inlet {
    pub topic: Topic,
    reader: FieldReader,
    mailbox: Mailbox<Vec<u8>>,
    pub messages: u64,
    pub values: u64,
    /// Why a message gave no value, if one has not since the last that did.
    pub fault: Option<String>,
}

impl Inlet {
    /// Subscribes best-effort, which every publisher matches.
    pub fn new(node: &mut r2r::Node, topic: &Topic) -> Result<Self> {
        let (reader, message_type) = (FieldReader::for_topic(topic)?, full_type_name(&topic.message_type));
        let stream = match node.subscribe_raw(
            &topic.name,
            &message_type,
            r2r::QosProfile::sensor_data().keep_last(QUEUE),
        ) {
            Err(r2r::Error::InvalidMessageType { .. }) => anyhow::bail!(
                "{}.type: {message_type} is not built into the node. Build with --cmake-args -DARMAX_LQG_EXTRA_MESSAGES={}",
                topic.group,
                message_type.split('/').next().unwrap_or_default()
            ),
            other => other.with_context(|| {
                format!("{}.topic: cannot subscribe; is it in use here with another type?", topic.group)
            })?,
        };
        let topic = Topic { message_type, ..topic.clone() };
        Ok(Self { topic, reader, mailbox: Mailbox::new(stream), messages: 0, values: 0, fault: None })
    }

    pub fn has_more(&mut self) -> bool {
        self.mailbox.has_more()
    }

    /// The next message's value, which is NaN if it has none.
    pub fn take(&mut self) -> Option<f64> {
        let message = self.mailbox.take()?;
        self.messages += 1;
        match self.reader.read(&message) {
            Ok(value) if usable(value) => {
                (self.values, self.fault) = (self.values + 1, None);
                return Some(value);
            }
            Ok(value) => _ = self.fault.get_or_insert_with(|| format!("its value is {value:e}")),
            Err(fault) => _ = self.fault.get_or_insert_with(|| self.reader.explain(fault, &message)),
        }
        Some(f64::NAN)
    }
}

//! Subscriptions, and the numbers that are read from their messages.

use super::{Mailbox, graph::Graph};
use crate::config::Topic;
use crate::model::vector::usable;
use crate::signal::{FieldReader, Unreadable, full_type_name};
use anyhow::{Context, Result};
use r2r::QosProfile;

/// Deep enough for a burst, and for several publishers that share the topic.
const QUEUE: usize = 1000;

/// A topic's messages, as bytes.
pub struct Subscription {
    topic: Topic,
    live: Mailbox<Vec<u8>>,
    latched: Option<Mailbox<Vec<u8>>>,
}

fn subscribe(node: &mut r2r::Node, topic: &Topic, qos: QosProfile) -> Result<Mailbox<Vec<u8>>> {
    let message_type = full_type_name(&topic.message_type);
    match node.subscribe_raw(&topic.name, &message_type, qos) {
        Err(r2r::Error::InvalidMessageType { .. }) => anyhow::bail!(
            "{}.type: {message_type} is not built into the node. Build with --cmake-args -DARMAX_LQG_EXTRA_MESSAGES={}",
            topic.group,
            message_type.split('/').next().unwrap_or_default()
        ),
        other => other
            .map(Mailbox::new)
            .with_context(|| format!("{}.topic: cannot subscribe; is it in use here with another type?", topic.group)),
    }
}

impl Subscription {
    /// Subscribes best-effort, which every publisher matches.
    pub fn new(node: &mut r2r::Node, topic: &Topic) -> Result<Self> {
        let live = subscribe(node, topic, QosProfile::sensor_data().keep_last(QUEUE))?;
        Ok(Self { topic: topic.clone(), live, latched: None })
    }

    /// Asks for the last message too, once a publisher latches it. To ask sooner would draw warnings from all others.
    pub fn catch_latched(&mut self, node: &mut r2r::Node, graph: &Graph) {
        if self.latched.is_none() && graph.publishers(node, &self.topic.name).iter().any(|peer| peer.latches) {
            self.latched = subscribe(node, &self.topic, QosProfile::default().keep_last(1).transient_local()).ok();
        }
    }

    pub fn has_more(&mut self) -> bool {
        self.live.has_more()
    }

    pub fn take(&mut self) -> Option<Vec<u8>> {
        let latched = self.latched.as_mut().and_then(Mailbox::take);
        self.live.take().or(latched)
    }
}

/// Reads one field, and keeps count of how that goes.
pub struct Inlet {
    pub topic: Topic,
    pub reader: FieldReader,
    pub messages: u64,
    pub values: u64,
    /// Why a message gave no value, if one has not since the last that did.
    pub fault: Option<String>,
}

impl Inlet {
    pub fn new(topic: &Topic) -> Result<Self> {
        let (reader, message_type) = (FieldReader::for_topic(topic)?, full_type_name(&topic.message_type));
        Ok(Self { topic: Topic { message_type, ..topic.clone() }, reader, messages: 0, values: 0, fault: None })
    }

    /// The value, which is NaN if it is unusable. None if the message is about other joints.
    pub fn read(&mut self, message: &[u8]) -> Option<f64> {
        self.messages += 1;
        let read = self.reader.read(message);
        match read {
            Ok(value) if usable(value) => {
                (self.values, self.fault) = (self.values + 1, None);
                return Some(value);
            }
            Ok(value) => _ = self.fault.get_or_insert_with(|| format!("its value is {value:e}")),
            Err(fault) => _ = self.fault.get_or_insert_with(|| self.reader.explain(fault, message)),
        }
        (read != Err(Unreadable::NoSuchName)).then_some(f64::NAN)
    }

    /// The value, if it is usable.
    pub fn value(&mut self, message: &[u8]) -> Option<f64> {
        self.read(message).filter(|value| !value.is_nan())
    }
}

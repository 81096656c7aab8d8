//! Subscriptions, and the numbers that are read from their messages.

use super::{Mailbox, graph::Graph};
use crate::config::Topic;
use crate::files::printable;
use crate::model::vector::usable;
use crate::signal::{FieldReader, Unreadable, full_type_name};
use anyhow::{Context, Result};
use r2r::QosProfile;

/// Deep enough for a burst, and for several publishers that share the topic.
const QUEUE: usize = 1000;

/// A topic's messages, as bytes.
pub struct Subscription {
    pub topic: Topic,
    live: Mailbox<Vec<u8>>,
    latched: Option<Mailbox<Vec<u8>>>,
    /// Whether the next latched message is to be dropped.
    stale: bool,
}

fn subscribe(node: &mut r2r::Node, topic: &Topic, qos: QosProfile) -> Result<Mailbox<Vec<u8>>> {
    let message_type = full_type_name(&topic.message_type);
    match node.subscribe_raw(&topic.name, &message_type, qos) {
        Err(r2r::Error::InvalidMessageType { .. }) => anyhow::bail!(
            "{}.type: {message_type} is not built into the node. Install its package, and build with --cmake-args -DARMAX_LQG_EXTRA_MESSAGES={}",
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
        Ok(Self { topic: topic.clone(), live, latched: None, stale: false })
    }

    /// Asks for the last message too, once a publisher latches it. To ask sooner would draw warnings from all others.
    /// Returns whether it has just asked.
    pub fn catch_latched(&mut self, node: &mut r2r::Node, graph: &Graph) -> bool {
        let asks = self.latched.is_none() && graph.publishers(node, &self.topic.name).iter().any(|peer| peer.latches);
        if asks {
            self.latched = subscribe(node, &self.topic, QosProfile::default().keep_last(1).transient_local()).ok();
        }
        asks
    }

    /// Drops the first message that comes by [`Self::catch_latched`]. If that is a new one, it comes live as well.
    pub fn drop_latched(&mut self) {
        self.stale = true;
    }

    pub fn has_more(&mut self) -> bool {
        self.live.has_more()
    }

    pub fn take(&mut self) -> Option<Vec<u8>> {
        let latched = self.latched.as_mut().and_then(Mailbox::take).filter(|_| !std::mem::take(&mut self.stale));
        self.live.take().or(latched)
    }
}

/// One joint's field, and how reading it has gone.
pub struct Field {
    pub name: String,
    pub reader: FieldReader,
    pub values: u64,
    /// Why a message gave no value, if one has not since the last that did.
    pub fault: Option<String>,
}

impl Field {
    fn read(&mut self, message: &[u8]) -> Result<f64, Unreadable> {
        let read = self.reader.read(message);
        match read {
            Ok(value) if usable(value) => {
                (self.values, self.fault) = (self.values + 1, None);
                return read;
            }
            Ok(value) => _ = self.fault.get_or_insert_with(|| format!("its value is {value:e}")),
            Err(fault) => _ = self.fault.get_or_insert_with(|| self.reader.explain(fault, message)),
        }
        read.map(|_| f64::NAN)
    }
}

/// Reads a field for each joint from one topic's messages.
pub struct Inlet {
    pub topic: Topic,
    pub fields: Vec<Field>,
    pub messages: u64,
    /// From the last message: NaN where a value is unusable, and None for a joint that it does not name.
    pub values: Vec<Option<f64>>,
    /// Whether its array was too short for some joint.
    pub fell_short: bool,
}

impl Inlet {
    /// Takes each joint's part of the topic.
    pub fn new(topics: &[&Topic]) -> Result<Self> {
        let field = |(reader, topic): (FieldReader, &&Topic)| {
            let joint = topic.joint.as_ref().map(|(name, _)| format!(" for {}", printable(name)));
            Field { name: topic.field.clone() + &joint.unwrap_or_default(), reader, values: 0, fault: None }
        };
        Ok(Self {
            fields: FieldReader::for_joints(topics.iter().copied())?.into_iter().zip(topics).map(field).collect(),
            topic: Topic { message_type: full_type_name(&topics[0].message_type), ..topics[0].clone() },
            messages: 0,
            values: vec![None; topics.len()],
            fell_short: false,
        })
    }

    pub fn read(&mut self, message: &[u8]) -> &[Option<f64>] {
        (self.messages, self.fell_short) = (self.messages + 1, false);
        for (field, value) in self.fields.iter_mut().zip(&mut self.values) {
            let read = field.read(message);
            self.fell_short |= matches!(read, Err(Unreadable::TooShort(_)));
            *value = (read != Err(Unreadable::NoSuchName)).then(|| read.unwrap_or(f64::NAN));
        }
        &self.values
    }

    /// The usable values of the last message, each with its joint.
    pub fn usable(&self) -> impl Iterator<Item = (usize, f64)> {
        self.values
            .iter()
            .enumerate()
            .filter_map(|(joint, value)| Some((joint, value.filter(|value| !value.is_nan())?)))
    }

    /// The values that it has ever given.
    pub fn count(&self) -> u64 {
        self.fields.iter().map(|field| field.values).sum()
    }
}

/// A topic with a subscription of its own.
pub struct Feed {
    pub inlet: Inlet,
    pub subscription: Subscription,
}

impl Feed {
    pub fn new(node: &mut r2r::Node, topics: &[&Topic]) -> Result<Self> {
        Ok(Self { inlet: Inlet::new(topics)?, subscription: Subscription::new(node, topics[0])? })
    }

    /// Reads the next message, if there is one.
    pub fn take(&mut self) -> Option<&Inlet> {
        self.inlet.read(&self.subscription.take()?);
        Some(&self.inlet)
    }
}

//! Who else is on a topic.

use anyhow::Result;
use r2r::qos::DurabilityPolicy;

pub struct Graph {
    /// This node's full name.
    pub name: String,
    namespace: String,
    remaps: Vec<(String, String)>,
}

/// Another node's publisher.
pub struct Peer {
    pub node: String,
    pub message_type: String,
    pub latches: bool,
}

impl Graph {
    pub fn new(node: &r2r::Node, remaps: &[(String, String)]) -> Result<Self> {
        let own = format!("{}:", node.name()?);
        let for_us = |(from, to): &(String, String)| {
            let from = from.strip_prefix(&own).unwrap_or(from);
            (from.strip_prefix("rostopic://").unwrap_or(from).into(), to.clone())
        };
        Ok(Self {
            name: node.fully_qualified_name()?,
            namespace: node.namespace()?.trim_end_matches('/').into(),
            remaps: remaps.iter().map(for_us).collect(),
        })
    }

    /// A topic's full name after remapping, which r2r does not reveal.
    pub fn resolve(&self, topic: &str) -> String {
        let expand = |name: &str| match name.strip_prefix('~') {
            Some(private) => format!("{}{private}", self.name),
            None if name.starts_with('/') => name.into(),
            None => format!("{}/{name}", self.namespace),
        };
        expand(self.remaps.iter().find(|(from, _)| expand(from) == expand(topic)).map_or(topic, |(_, to)| to))
    }

    /// The topic's publishers, leaving out this node's own.
    pub fn publishers(&self, node: &r2r::Node, topic: &str) -> Vec<Peer> {
        let found = node.get_publishers_info_by_topic(&self.resolve(topic), false).unwrap_or_default();
        let mut peers: Vec<Peer> = found
            .into_iter()
            .map(|end| Peer {
                node: format!("{}/{}", end.node_namespace.trim_end_matches('/'), end.node_name),
                message_type: end.topic_type,
                latches: end.qos_profile.durability == DurabilityPolicy::TransientLocal,
            })
            .collect();
        // Only one is ours, since another node may well have the same name.
        if let Some(own) = peers.iter().position(|peer| peer.node == self.name) {
            peers.remove(own);
        }
        peers
    }
}

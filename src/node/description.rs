//! The robot's URDF, when it comes on a topic.

use super::inlet::Subscription;
use crate::config::{Config, Description};
use anyhow::Result;
use r2r::WrappedTypesupport;

pub struct DescriptionFeed {
    pub subscription: Option<Subscription>,
    /// The one in force, and why a later one was refused.
    pub heard: Option<Description>,
    pub refusal: Option<String>,
}

impl DescriptionFeed {
    pub fn new(node: &mut r2r::Node, config: &Config) -> Result<Self> {
        let subscription = config.description.as_ref().map(|topic| Subscription::new(node, topic)).transpose()?;
        Ok(Self { subscription, heard: None, refusal: None })
    }

    pub fn take(&mut self) -> Option<Result<Description>> {
        let bytes = self.subscription.as_mut()?.take()?;
        Some(Description::parse(&r2r::std_msgs::msg::String::from_serialized_bytes(&bytes).ok()?.data))
    }
}

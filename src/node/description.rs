//! The robot's URDF, when it comes on a topic.

use super::inlet::Subscription;
use crate::config::Config;
use anyhow::Result;
use r2r::WrappedTypesupport;

pub struct DescriptionFeed {
    pub subscription: Option<Subscription>,
    /// Why the latest was refused.
    pub refusal: Option<String>,
}

impl DescriptionFeed {
    pub fn new(node: &mut r2r::Node, config: &Config) -> Result<Self> {
        let subscription = config.description.as_ref().map(|topic| Subscription::new(node, topic)).transpose()?;
        Ok(Self { subscription, refusal: None })
    }

    pub fn take(&mut self) -> Option<String> {
        let bytes = self.subscription.as_mut()?.take()?;
        Some(r2r::std_msgs::msg::String::from_serialized_bytes(&bytes).ok()?.data)
    }
}

//! All that comes in: samples, with the inputs, the reference and the enabling that go with them.

use super::inlet::{Inlet, Subscription};
use super::{clock::Clock, graph::Graph};
use crate::config::{Config, Topic};
use crate::sampling::Pairing;
use anyhow::Result;
use std::time::Duration;

pub struct Feed {
    pub inlet: Inlet,
    subscription: Subscription,
}

impl Feed {
    fn new(node: &mut r2r::Node, topic: &Topic) -> Result<Self> {
        Ok(Self { inlet: Inlet::new(topic)?, subscription: Subscription::new(node, topic)? })
    }

    fn take(&mut self, received: &mut bool) -> Option<f64> {
        let message = self.subscription.take()?;
        *received = true;
        self.inlet.value(&message)
    }
}

pub struct Input {
    pub inlet: Inlet,
    /// None if it is read from the sensor's own messages.
    subscription: Option<Subscription>,
    /// A value that is to follow the sample that it was found with.
    after: Option<f64>,
}

pub struct Feeds {
    pub sensor: Feed,
    /// The measured input, then the disturbances.
    pub inputs: Vec<Input>,
    reference: Feed,
    pub enable: Option<Feed>,
    pub pairing: Pairing,
    /// The newest reference and the newest word on the drive, until they are used.
    pub setpoint: f64,
    pub enabled: Option<bool>,
    /// When the measured input last came.
    pub input_time: Duration,
    /// The last sample, and the nanoseconds by which the stamp of its message led our own.
    output: f64,
    pub stamp_lead: Option<i64>,
}

/// What one spin brought.
#[derive(Default)]
pub struct Delivery {
    pub anything: bool,
    /// y, and whether it is the same as the last.
    pub sample: Option<(f64, bool)>,
}

impl Feeds {
    pub fn new(node: &mut r2r::Node, graph: &Graph, config: &Config) -> Result<Self> {
        let sensor = Feed::new(node, &config.sensor)?;
        let input = |topic: &Topic| {
            let inlet = Inlet::new(topic)?;
            let shared = graph.resolve(&topic.name) == graph.resolve(&config.sensor.name)
                && inlet.topic.message_type == sensor.inlet.topic.message_type;
            Ok(Input {
                inlet,
                subscription: (!shared).then(|| Subscription::new(node, topic)).transpose()?,
                after: None,
            })
        };
        Ok(Self {
            inputs: config.inputs.iter().map(input).collect::<Result<_>>()?,
            reference: Feed::new(node, &config.reference)?,
            enable: config.enable.as_ref().map(|topic| Feed::new(node, topic)).transpose()?,
            pairing: Pairing::new(config.inputs.len()),
            setpoint: f64::NAN,
            enabled: config.enable.as_ref().map(|_| false),
            input_time: Duration::ZERO,
            output: f64::NAN,
            stamp_lead: None,
            sensor,
        })
    }

    pub fn catch_latched(&mut self, node: &mut r2r::Node, graph: &Graph) {
        self.enable
            .iter_mut()
            .chain([&mut self.reference])
            .for_each(|feed| feed.subscription.catch_latched(node, graph));
    }

    pub fn has_sample(&mut self) -> bool {
        self.sensor.subscription.has_more()
    }

    /// Takes the next message of each topic.
    pub fn receive(&mut self, clock: &Clock) -> Delivery {
        let message = self.sensor.subscription.take();
        let sample = message.as_ref().and_then(|message| self.sensor.inlet.read(message));
        let mut anything = message.is_some();
        self.setpoint = self.reference.take(&mut anything).unwrap_or(self.setpoint);
        let word = self.enable.as_mut().and_then(|feed| feed.take(&mut anything));
        self.enabled = word.map(|value| value != 0.0).or(self.enabled);

        for (index, input) in self.inputs.iter_mut().enumerate() {
            let own = input.subscription.as_mut().map(Subscription::take);
            anything |= matches!(own, Some(Some(_)));
            input.after = own.as_ref().unwrap_or(&message).as_ref().and_then(|message| input.inlet.value(message));
            if index == 0 && input.after.is_some() {
                self.input_time = clock.now();
            }
            if let Some(value) = input.after.take_if(|_| own.is_some() && self.pairing.comes_first(index)) {
                self.pairing.input(index, value);
            }
        }
        let sample = sample.map(|output| {
            self.pairing.sample(!output.is_nan());
            let stamp =
                message.and_then(|message| self.sensor.inlet.reader.stamp(&message)).filter(|&stamp| stamp != 0);
            self.stamp_lead = stamp.map(|stamp| stamp.saturating_sub(clock.stamp().into()));
            (output, std::mem::replace(&mut self.output, output) == output)
        });
        for (index, input) in self.inputs.iter_mut().enumerate() {
            input.after.take().into_iter().for_each(|value| self.pairing.input(index, value));
        }
        Delivery { anything, sample }
    }
}

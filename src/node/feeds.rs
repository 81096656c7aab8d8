//! What comes in about the plant: samples, with the inputs and the enabling that go with them.

use super::inlet::{Feed, Inlet, Subscription};
use super::{clock::Clock, graph::Graph};
use crate::config::{Config, Topic};
use crate::pipeline::Mode;
use crate::sampling::{Muster, Pairing};
use anyhow::Result;
use std::time::Duration;

pub struct Input {
    pub inlet: Inlet,
    /// None if it is read from the sensor's own messages.
    subscription: Option<Subscription>,
    /// The place of its first value among the inputs.
    first: usize,
    /// Whether its values are to follow the sample that they were found with.
    after: bool,
    /// The stamp of its last message.
    stamp: Option<i64>,
}

impl Input {
    fn is_auxiliary(&self) -> bool {
        self.inlet.topic.group == "auxiliary"
    }

    fn hand_over(&self, pairing: &mut Pairing) {
        self.inlet.usable().for_each(|(index, value)| pairing.input(self.first + index, value));
    }
}

pub struct Feeds {
    pub sensor: Feed,
    pub muster: Muster,
    /// The usable samples so far.
    pub samples: u64,
    /// The measured inputs, then each disturbance and each auxiliary signal.
    pub inputs: Vec<Input>,
    pub enable: Option<Feed>,
    pub pairing: Pairing,
    /// The newest word on the drive, until it is used.
    pub enabled: Option<bool>,
    /// When a measured input last came.
    pub input_time: Duration,
    /// The nanoseconds by which the stamp of the last sample led our own.
    pub stamp_lead: Option<i64>,
    /// The stamps of the last sample and of the one before.
    stamps: [Option<i64>; 2],
}

/// What one spin brought.
pub struct Delivery {
    pub anything: bool,
    /// If the muster has a new sample: whether it is the same as the last.
    pub sample: Option<bool>,
}

impl Feeds {
    pub fn new(node: &mut r2r::Node, graph: &Graph, config: &Config) -> Result<Self> {
        let (sensor, joints) = (Feed::new(node, &config.topics(|joint| &joint.sensor))?, config.joints.len());
        let input = |(first, topics): (usize, Vec<&Topic>)| {
            let (inlet, sensed) = (Inlet::new(&topics)?, &sensor.inlet.topic);
            let shared = graph.resolve(&inlet.topic.name) == graph.resolve(&sensed.name)
                && inlet.topic.message_type == sensed.message_type;
            let subscription = (!shared).then(|| Subscription::new(node, topics[0])).transpose()?;
            Ok(Input { inlet, subscription, first, after: false, stamp: None })
        };
        let further = (joints..).zip(config.further_signals().map(|topic| vec![topic]));
        let inputs = [(0, config.topics(|joint| &joint.input))].into_iter().chain(further);
        let lead = config.joints.iter().position(|joint| joint.settings.mode == Mode::Control);
        Ok(Self {
            inputs: inputs.map(input).collect::<Result<_>>()?,
            muster: Muster::new(joints, lead.unwrap_or(0)),
            samples: 0,
            enable: config.enable.as_ref().map(|topic| Feed::new(node, &[topic])).transpose()?,
            pairing: Pairing::new(joints + config.further_signals().count()),
            enabled: config.enable.as_ref().map(|_| false),
            input_time: Duration::ZERO,
            stamp_lead: None,
            stamps: [None; 2],
            sensor,
        })
    }

    pub fn has_sample(&mut self) -> bool {
        self.sensor.subscription.has_more()
    }

    /// Whether an auxiliary signal bore the stamp of the sample before, and so is about to come for this one.
    pub fn awaits_auxiliary(&self) -> bool {
        let [now, before] = self.stamps;
        let is_behind = |input: &Input| input.is_auxiliary() && input.stamp == before;
        before.is_some() && now != before && self.inputs.iter().any(is_behind)
    }

    /// Takes the next message of each topic.
    pub fn receive(&mut self, clock: &Clock) -> Delivery {
        let message = self.sensor.subscription.take();
        let sample = message.as_ref().and_then(|message| self.muster.add(self.sensor.inlet.read(message)));
        let word = self.enable.as_mut().and_then(Feed::take);
        let mut anything = message.is_some() || word.is_some();
        self.enabled = word.and_then(|inlet| inlet.usable().next()).map(|(_, value)| value != 0.0).or(self.enabled);

        for input in &mut self.inputs {
            let own = input.subscription.as_mut().map(Subscription::take);
            let Some(message) = own.as_ref().unwrap_or(&message) else { continue };
            input.inlet.read(message);
            (anything, input.stamp) = (true, input.inlet.fields[0].reader.stamp(message));
            let Some((index, _)) = input.inlet.usable().next() else { continue };
            if input.first == 0 {
                self.input_time = clock.now();
            }
            input.after = !input.is_auxiliary() && (own.is_none() || !self.pairing.comes_first(input.first + index));
            if !input.after {
                input.hand_over(&mut self.pairing);
            }
        }
        if let Some(message) = message.filter(|_| sample.is_some()) {
            self.pairing.sample(self.muster.is_usable());
            self.samples += u64::from(self.muster.is_usable());
            let stamp = self.sensor.inlet.fields[0].reader.stamp(&message).filter(|&stamp| stamp != 0);
            self.stamps = [stamp, self.stamps[0]];
            self.stamp_lead = stamp.map(|stamp| stamp.saturating_sub(clock.stamp().into()));
        }
        for input in self.inputs.iter_mut().filter(|input| input.after) {
            input.after = false;
            input.hand_over(&mut self.pairing);
        }
        Delivery { anything, sample }
    }
}

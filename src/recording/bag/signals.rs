//! Takes the requested fields from a bag's messages, and hands them to the sampler.

use super::{TopicInfo, Visitor, inflate};
use crate::files::{listed, printable};
use crate::recording::{Findings, Origin, Request, Sink, sampler::Sampler};
use crate::signal::{FieldReader, Schema, Unreadable, full_type_name};
use anyhow::{Context, Result, bail, ensure};
use std::collections::BTreeSet;
use std::ops::ControlFlow;

/// Two topics whose stamps lead their receive times by amounts this far apart, in seconds, use different clocks.
const SAME_CLOCK: f64 = 5.0;

struct Channel {
    origin: Origin,
    reader: Option<FieldReader>,
    messages: u64,
    values: u64,
    /// What was first wrong with a message.
    fault: Option<String>,
    /// Seconds by which the first message's time led its receipt.
    lead: Option<f64>,
}

pub struct Signals<'a> {
    channels: Vec<Channel>,
    by_header: bool,
    start: Option<i64>,
    topics: BTreeSet<String>,
    sampler: Sampler,
    sink: Sink<'a>,
}

fn same_topic(left: &str, right: &str) -> bool {
    left.trim_start_matches('/') == right.trim_start_matches('/')
}

impl<'a> Signals<'a> {
    pub fn new(request: &Request, sink: Sink<'a>) -> Result<Self> {
        let by_header = match request.time.as_deref() {
            None | Some("receive") => false,
            Some("header") => true,
            Some(other) => bail!("for a bag, --time must be receive or header, not \"{}\"", printable(other)),
        };
        ensure!(
            !request.inputs.contains(&request.output),
            "{} is both the output and an input",
            printable(&request.output)
        );
        let channel = |signal: &str| {
            let (topic, field) = signal.split_once(':').unwrap_or((signal, "data"));
            let origin = Origin { topic: topic.into(), message_type: String::new(), field: field.into() };
            Channel { origin, reader: None, messages: 0, values: 0, fault: None, lead: None }
        };
        let sampler = Sampler::new(request.inputs.len(), request.rate);
        Ok(Self {
            channels: request.signals().map(channel).collect(),
            by_header,
            start: None,
            topics: BTreeSet::new(),
            sampler,
            sink,
        })
    }

    fn check_clocks(&self) -> Result<()> {
        let leads = || self.channels.iter().filter_map(|channel| Some((channel.lead?, &channel.origin.topic)));
        let apart =
            leads().flat_map(|left| leads().map(move |right| (left, right))).find(|(l, r)| l.0 - r.0 > SAME_CLOCK);
        let Some(((ahead, first), (behind, second))) = apart else { return Ok(()) };
        bail!(
            "the stamps of {} and {} are on different clocks, {:.0} s apart: leave out --time header, to use receive times",
            printable(first),
            printable(second),
            ahead - behind
        )
    }

    /// `flow` says whether the sink stopped the reading.
    pub fn finish(self, flow: ControlFlow<()>, mut warnings: Vec<String>) -> Result<Findings> {
        let damage: String = warnings.iter().map(|warning| format!(". Note that {warning}")).collect();
        for Channel { origin, reader, messages, values, fault, .. } in &self.channels {
            let (topic, field) = (printable(&origin.topic), printable(&origin.field));
            ensure!(reader.is_some(), "there is no topic {topic}. The topics are: {}{damage}", listed(&self.topics));
            match fault {
                Some(fault) if *values == 0 => bail!("{topic}:{field} is in no message: {fault}"),
                Some(fault) => {
                    warnings.push(format!("{} of {messages} messages lack {topic}:{field}: {fault}", messages - values))
                }
                None => ensure!(*messages > 0 || flow.is_break(), "the topic {topic} has no messages{damage}"),
            }
        }
        self.sampler.finish(flow, self.sink, &mut warnings);
        Ok(Findings {
            timed: true,
            warnings,
            origins: self.channels.into_iter().map(|channel| channel.origin).collect(),
        })
    }
}

impl Visitor for Signals<'_> {
    /// The handle has a bit for each channel on the topic.
    fn topic(&mut self, topic: TopicInfo) -> Result<Option<usize>> {
        let mut handle = 0;
        for (index, channel) in
            self.channels.iter_mut().enumerate().filter(|(_, c)| same_topic(&c.origin.topic, &topic.name))
        {
            let schema = Schema::parse(&topic.message_type, &topic.definition);
            let reader = schema.and_then(|schema| FieldReader::new(schema, &channel.origin.field));
            channel.reader = Some(reader.with_context(|| printable(&topic.name))?);
            channel.origin.topic = format!("/{}", topic.name.trim_start_matches('/'));
            channel.origin.message_type = full_type_name(&topic.message_type);
            handle |= 1 << index;
        }
        self.topics.insert(topic.name);
        Ok((handle != 0).then_some(handle))
    }

    fn message(&mut self, handle: usize, received: i64, data: &[u8]) -> Result<ControlFlow<()>> {
        let data = inflate(data);
        for index in (0..self.channels.len()).filter(|index| handle >> index & 1 == 1) {
            let channel = &mut self.channels[index];
            let Some(reader) = &channel.reader else { continue };
            let value = reader.read(&data);
            channel.messages += 1;
            match value {
                Ok(_) => channel.values += 1,
                Err(fault) => _ = channel.fault.get_or_insert_with(|| reader.explain(fault, &data)),
            }
            // A message about other joints says nothing of this one.
            if value == Err(Unreadable::NoSuchName) {
                continue;
            }
            let time = self.by_header.then(|| reader.stamp(&data)).flatten().unwrap_or(received);
            if channel.lead.is_none() {
                channel.lead = Some(time.saturating_sub(received) as f64 * 1e-9);
                self.check_clocks()?;
            }
            let seconds = time.saturating_sub(*self.start.get_or_insert(time)) as f64 * 1e-9;
            if self.sampler.push(index, seconds, value.unwrap_or(f64::NAN), self.sink).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

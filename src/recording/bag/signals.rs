//! Takes the requested fields from a bag's messages, and hands them to the sampler.

use super::events::{Event, Events};
use super::pace::{Pace, Retimer};
use super::{TopicInfo, Visitor, inflate};
use crate::files::{listed, printable};
use crate::recording::{Findings, Origin, Request, Sink, sampler::Sampler};
use crate::signal::{FieldReader, Unreadable, full_type_name};
use crate::words::rounded;
use anyhow::{Context, Result, bail, ensure};
use std::collections::BTreeSet;
use std::ops::ControlFlow;

/// Two topics whose stamps lead their receive times by amounts this far apart, in seconds, use different clocks.
const SAME_CLOCK: f64 = 5.0;

/// Which time a message has.
#[derive(Clone, Copy, PartialEq)]
enum Time {
    /// When it was received, unless messages came in bursts or a simulator ran at another speed.
    Chosen,
    Receive,
    Header,
}

#[derive(Default)]
struct Channel {
    origin: Origin,
    topic: Option<TopicInfo>,
    /// Made for the first message, which may decide the layout.
    reader: Option<FieldReader>,
    messages: u64,
    values: u64,
    /// What was first wrong with a message.
    fault: Option<String>,
    /// Seconds by which the first message's time led its receipt.
    lead: Option<f64>,
    /// The latest time, the messages that were written after a later one, and those whose time is zero.
    latest: i64,
    disordered: u64,
    untimed: u64,
}

/// The output, the inputs, and last /clock.
pub struct Signals {
    channels: Vec<Channel>,
    time: Time,
    topics: BTreeSet<String>,
    events: Events,
}

/// All that is wanted of a bag.
pub struct Extract {
    events: Events,
    /// Whether events at time zero are left out, as made before any clock had come.
    drops_zeros: bool,
    /// The channel whose stamps tell a simulator's time, and their speed.
    clock: Option<(usize, f64)>,
    findings: Findings,
}

fn same_topic(left: &str, right: &str) -> bool {
    left.trim_start_matches('/') == right.trim_start_matches('/')
}

impl Channel {
    fn reader(&self, example: &[u8]) -> Result<FieldReader> {
        let topic = self.topic.as_ref().context("the topic is unknown")?;
        topic
            .schema(example)
            .and_then(|schema| FieldReader::new(schema, &self.origin.field))
            .with_context(|| printable(&topic.name))
    }
}

impl Signals {
    pub fn new(request: &Request) -> Result<Self> {
        let time = match request.time.as_deref() {
            None => Time::Chosen,
            Some("receive") => Time::Receive,
            Some("header") => Time::Header,
            Some(other) => bail!("for a bag, --time must be receive or header, not \"{}\"", printable(other)),
        };
        ensure!(
            !request.inputs.contains(&request.output),
            "{} is both the output and an input",
            printable(&request.output)
        );
        ensure!(request.input_time.is_none(), "in a bag each message has its own time: leave out --input-time");
        let channel = |signal: &str| {
            let (topic, field) = signal.split_once(':').unwrap_or((signal, "data"));
            let origin = Origin { topic: topic.into(), message_type: String::new(), field: field.into() };
            Channel { origin, latest: i64::MIN, ..Channel::default() }
        };
        let channels = request.signals().chain(["/clock:clock.sec"]).map(channel).collect();
        Ok(Self { channels, time, topics: BTreeSet::new(), events: Events::default() })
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

    /// How each channel's stamps stand to its receive times.
    fn paces(&mut self, drops_zeros: bool) -> Result<Vec<Pace>> {
        let mut paces = vec![Pace::default(); self.channels.len()];
        self.events.replay(|event| {
            if event.stamp != 0 && !(drops_zeros && event.time == 0) {
                paces[event.channel].add((event.time, event.stamp));
            }
            true
        })?;
        Ok(paces)
    }

    /// Puts each event at its stamp, on the output's clock. One with no stamp keeps the time of its receipt.
    fn go_by_stamps(&mut self, paces: &[Pace]) -> Result<()> {
        let (mut events, mut written, lead) = (Events::default(), Ok(()), paces[0].lead.unwrap_or(0));
        self.events.replay(|event| {
            let own = paces[event.channel].lead.filter(|_| paces[event.channel].runs() && event.stamp != 0);
            let time = match own.map(|own| lead.saturating_sub(own)) {
                Some(apart) if (apart as f64 * 1e-9).abs() < SAME_CLOCK => event.stamp,
                Some(apart) => event.stamp.saturating_add(apart),
                None => event.time.saturating_add(lead),
            };
            written = events.push(Event { time, ..event });
            written.is_ok()
        })?;
        self.events = events;
        written
    }

    pub fn finish(mut self, mut warnings: Vec<String>) -> Result<Extract> {
        let damage: String = warnings.iter().map(|warning| format!(". Note that {warning}")).collect();
        let wanted = &self.channels[..self.channels.len() - 1];
        for channel @ Channel { origin, messages, values, fault, .. } in wanted {
            let (topic, field) = (printable(&origin.topic), printable(&origin.field));
            ensure!(
                channel.topic.is_some(),
                "there is no topic {topic}. The topics are: {}{damage}",
                listed(&self.topics)
            );
            ensure!(*messages > 0, "the topic {topic} has no messages{damage}");
            match fault {
                Some(fault) if *values == 0 => bail!("{topic}:{field} is in no message: {fault}"),
                Some(fault) => {
                    warnings.push(format!("{} of {messages} messages lack {topic}:{field}: {fault}", messages - values))
                }
                None => {}
            }
        }
        let Channel { untimed, values, disordered, .. } = wanted[0];
        let drops_zeros = untimed > 1 && untimed < values;
        warnings.extend(
            drops_zeros
                .then(|| format!("{untimed} messages have the time 0, as if no clock had come yet, and are left out")),
        );
        warnings.extend((disordered > 0).then(|| {
            format!("{disordered} messages were written after later ones, and are read in order of time. If a simulator was reset, record one run alone")
        }));
        let origins = wanted.iter().map(|channel| channel.origin.clone()).collect();
        let paces = self.paces(drops_zeros)?;
        // The output's stamps are the best witness of a simulator's clock.
        let witness =
            [0, paces.len() - 1].into_iter().find(|&channel| self.time == Time::Chosen && paces[channel].runs());
        let clock = witness.and_then(|channel| Some((channel, paces[channel].share()?)));
        if witness == Some(0) && clock.is_none() && paces[0].came_in_bursts() {
            self.go_by_stamps(&paces)?;
            warnings.push("the output's messages were received in bursts, so their stamps are used. For the times of receipt, give --time receive".into());
        }
        warnings.extend(clock.map(|(channel, share)| {
            let source = if channel == 0 { "the output's stamps" } else { "/clock" };
            format!("by {source}, a simulator ran at {} of real time, and its time is used. For the wall clock's, give --time receive", rounded(share, 2))
        }));
        Ok(Extract {
            events: self.events,
            drops_zeros,
            clock,
            findings: Findings { timed: true, warnings, origins, restarts: 0 },
        })
    }
}

impl Extract {
    pub fn read(&mut self, request: &Request, sink: Sink) -> Result<Findings> {
        let (mut sampler, mut start, mut flow) =
            (Sampler::new(request.inputs.len(), request.rate), None, ControlFlow::Continue(()));
        let mut take = |event: Event| {
            if event.channel <= request.inputs.len() && flow.is_continue() {
                let seconds = event.time.saturating_sub(*start.get_or_insert(event.time)) as f64 * 1e-9;
                flow = sampler.push(event.channel, seconds, event.value, sink);
            }
            flow.is_continue()
        };
        let mut retimer = self.clock.map(|(channel, share)| (channel, Retimer::new(share)));
        self.events.replay(|event| match &mut retimer {
            _ if self.drops_zeros && event.time == 0 => true,
            Some((channel, retimer)) => {
                retimer.push(event, event.channel == *channel && event.stamp != 0).all(&mut take)
            }
            None => take(event),
        })?;
        retimer.into_iter().flat_map(|(_, retimer)| retimer.finish()).all(take);
        let mut findings = self.findings.clone();
        sampler.finish(flow, sink, &mut findings.warnings);
        Ok(findings)
    }
}

impl Visitor for Signals {
    /// The handle has a bit for each channel on the topic.
    fn topic(&mut self, topic: TopicInfo) -> Option<usize> {
        let (mut handle, clock) = (0, self.channels.len() - 1);
        let is_clock = self.time == Time::Chosen && full_type_name(&topic.message_type) == "rosgraph_msgs/msg/Clock";
        for (index, channel) in self.channels.iter_mut().enumerate() {
            if same_topic(&channel.origin.topic, &topic.name) && (index != clock || is_clock) {
                channel.origin.topic = format!("/{}", topic.name.trim_start_matches('/'));
                channel.origin.message_type = full_type_name(&topic.message_type);
                (channel.topic, channel.reader) = (Some(topic.clone()), None);
                handle |= 1 << index;
            }
        }
        self.topics.insert(topic.name);
        (handle != 0).then_some(handle)
    }

    fn message(&mut self, handle: usize, received: i64, data: &[u8]) -> Result<()> {
        let data = inflate(data);
        for index in (0..self.channels.len()).filter(|index| handle >> index & 1 == 1) {
            let channel = &mut self.channels[index];
            let reader = match &channel.reader {
                Some(reader) => reader,
                None => channel.reader.insert(channel.reader(&data)?),
            };
            let (value, stamp) = (reader.read(&data), reader.stamp(&data));
            channel.messages += 1;
            match value {
                Ok(_) => channel.values += 1,
                Err(fault) => _ = channel.fault.get_or_insert_with(|| reader.explain(fault, &data)),
            }
            // A message about other joints says nothing of this one.
            if value == Err(Unreadable::NoSuchName) {
                continue;
            }
            let time = stamp.filter(|_| self.time == Time::Header).unwrap_or(received);
            channel.untimed += u64::from(time == 0);
            channel.disordered += u64::from(time < channel.latest && time != 0);
            channel.latest = channel.latest.max(time);
            if channel.lead.is_none() && time != 0 {
                channel.lead = Some(time.saturating_sub(received) as f64 * 1e-9);
                self.check_clocks()?;
            }
            self.events.push(Event {
                time,
                stamp: stamp.unwrap_or(0),
                channel: index,
                value: value.unwrap_or(f64::NAN),
            })?;
        }
        Ok(())
    }
}

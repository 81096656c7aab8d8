//! What is wrong with the topics and the timing, looked for once a second.

use super::control_loop::{CLOCK_CONFLICT, ControlLoop};
use super::graph::Graph;
use super::inlet::Inlet;
use crate::config::table;
use crate::files::listed;
use crate::findings;
use crate::pipeline::{Mode, Pipeline, Reason};
use std::time::Duration;

/// Reports before anything counts as silent, which leaves time for discovery.
const GRACE_REPORTS: u64 = 2;
/// The sensor is too slow when it brings under this share of the samples that `rate_hz` expects.
const SLOW_SENSOR: f64 = 0.7;
/// Its rate is taken over at least this many ticks.
const RATE_TICKS: f64 = 50.0;
/// Missed ticks are reported when they are more than one to this many made.
const MANY_MISSED: u64 = 5;
/// Stamps are far apart beyond this many nanoseconds, which is diff_drive_controller's default `cmd_vel_timeout`.
const FAR_STAMPS: u64 = 500_000_000;

#[derive(Default)]
pub struct Inspector {
    reports: u64,
    /// The sensor's messages and usable samples at the last report.
    seen: (u64, u64),
    /// Each input's values, and the ticks made and missed, at the last report.
    inputs_seen: Vec<u64>,
    ticks_seen: (u64, u64),
    /// The time and the count of values at which the present measurement of the rate began.
    rate_start: (Duration, u64),
    pub sensor_rate: f64,
}

impl Inspector {
    /// Why an inlet gives no values. `heard` is whether messages come at all.
    fn explain_silence(node: &r2r::Node, graph: &Graph, inlet: &Inlet, heard: bool) -> String {
        let (topic, name) = (&inlet.topic, graph.resolve(&inlet.topic.name));
        let mut publishers = graph.publishers(node, &topic.name);
        publishers.sort_by_key(|publisher| publisher.message_type != topic.message_type);
        let mut faults = inlet.fields.iter().filter_map(|field| Some((field, field.fault.as_ref()?))).peekable();
        let first = faults.peek().copied();
        let (group, cause) = (topic.group, faults.find(|(field, _)| field.values == 0).or(first).filter(|_| heard));
        match (cause, publishers.first()) {
            (Some((field, cause)), _) => format!("the {group} topic {name} gives no {}: {cause}", field.name),
            (None, None) => format!(
                "the {group} topic {name} is silent: it has no publisher. Check {group}.topic and the namespace"
            ),
            (None, Some(publisher)) if publisher.message_type != topic.message_type => {
                format!(
                    "the {group} topic {name} has type {}, but {group}.type is {}",
                    publisher.message_type, topic.message_type
                )
            }
            (None, Some(publisher)) => {
                format!("the {group} topic {name} is silent: {} advertises it but sends nothing", publisher.node)
            }
        }
    }

    pub fn find_problems(&mut self, node: &r2r::Node, control: &ControlLoop) -> Vec<String> {
        let samples = control.feeds.samples;
        let (sensor, now, config) = (&control.feeds.sensor.inlet, control.clock.now(), &control.config);
        let (messages, values) = std::mem::replace(&mut self.seen, (sensor.messages, samples));
        let span = now.abs_diff(self.rate_start.0).as_secs_f64();
        let silent = samples == values && (samples == 0 || control.beat.is_silent());
        let steady = !silent && self.rate_start.1 > 0 && now > self.rate_start.0;
        if !steady || span > RATE_TICKS * config.sample_time {
            self.sensor_rate = if steady { (samples - self.rate_start.1) as f64 / span } else { 0.0 };
            self.rate_start = (now, if silent { 0 } else { samples });
        }
        let inputs_seen = std::mem::replace(
            &mut self.inputs_seen,
            control.feeds.inputs.iter().map(|input| input.inlet.count()).collect(),
        );
        let (ticks, missed) = std::mem::replace(&mut self.ticks_seen, (control.beat.ticks, control.beat.missed_ticks));
        let (ticks, missed) = (control.beat.ticks - ticks, control.beat.missed_ticks - missed);
        self.reports += 1;
        if self.reports <= GRACE_REPORTS {
            return Vec::new();
        }

        let lacks_a_joint = sensor.fields.iter().enumerate().any(|(joint, field)| {
            field.fault.is_some() && (field.values == 0 || control.robot.status_of(joint).reason == Reason::NoSamples)
        });
        let mut problems = Vec::new();
        if now.is_zero() {
            problems.push("use_sim_time is set, but nothing has come on /clock".into());
        }
        if let Some(feed) = control.feeds.enable.as_ref().filter(|feed| feed.inlet.count() == 0) {
            problems.push(Self::explain_silence(node, &control.graph, &feed.inlet, false));
        }
        if control.clock.is_in_conflict() {
            problems.push(CLOCK_CONFLICT.into());
        } else if silent || lacks_a_joint {
            problems.push(Self::explain_silence(node, &control.graph, sensor, sensor.messages > messages));
        } else if self.sensor_rate > 0.0 && self.sensor_rate * config.sample_time < SLOW_SENSOR {
            problems.push(findings::wrong_rate(config, self.sensor_rate));
        } else if config.parameters.text(table::TRIGGER) == "sensor"
            && self.sensor_rate * config.sample_time * SLOW_SENSOR > 1.0
        {
            problems.push(
                findings::wrong_rate(config, self.sensor_rate) + ", or the sample time and the slew rate are wrong",
            );
        }
        if missed > ticks / MANY_MISSED {
            problems.push(
                "many ticks are missed: lower rate_hz, or on simulated time publish /clock at least as often".into(),
            );
        }
        problems.extend(Self::reference_problems(node, control));
        problems.extend(Self::description_problem(control));
        let needs_input = config.joints.iter().map(|joint| &joint.settings).any(|settings| {
            settings.orders.nb > 0
                && (!control.is_controlling() || (settings.mode == Mode::Control && settings.command.measured))
        }) && !config.awaits_description;
        // Commands that are only observed may well be sent seldom; what the controller relies on may not.
        let stopped = |inlet: &Inlet, seen: u64| {
            (control.is_controlling() || inlet.topic.group == "auxiliary") && ticks > 0 && inlet.count() == seen
        };
        let inputs =
            control.feeds.inputs.iter().map(|input| &input.inlet).zip(inputs_seen).skip(usize::from(!needs_input));
        for (inlet, _) in inputs.filter(|&(inlet, seen)| inlet.count() == 0 || stopped(inlet, seen)) {
            problems.push(Self::explain_silence(node, &control.graph, inlet, inlet.messages > 0));
        }
        if control.is_controlling() {
            problems.extend(Self::command_problems(node, control, ticks > 0 && samples > values));
        }
        problems
    }

    fn reference_problems(node: &r2r::Node, control: &ControlLoop) -> Vec<String> {
        let mut problems: Vec<String> = control.refusals().cloned().collect();
        if let Some(feed) = control.setpoints.feed.as_ref().filter(|feed| feed.inlet.fell_short) {
            problems.push(Self::explain_silence(node, &control.graph, &feed.inlet, true));
        }
        for (joint, health) in control.config.joints.iter().zip(control.robot.joints().iter().map(Pipeline::health)) {
            let timed_out = "the reference has timed out, so reference.initial applies";
            problems.extend(health.reference_timed_out.then(|| joint.label() + timed_out));
        }
        problems
    }

    fn description_problem(control: &ControlLoop) -> Option<String> {
        let awaited = control.config.description.as_ref().filter(|_| control.config.awaits_description);
        control.description.refusal.clone().or(awaited.map(|topic| {
            let name = control.graph.resolve(&topic.name);
            format!(
                "no URDF has come on {name}: start robot_state_publisher, check description.topic, or set the limits"
            )
        }))
    }

    /// What may keep the commands from having their effect. `sampling` is whether samples have been coming.
    fn command_problems(node: &r2r::Node, control: &ControlLoop, sampling: bool) -> impl Iterator<Item = String> {
        let (topic, outlets) = (&control.config.joints[0].command, &control.outlets);
        let (name, others) = (control.graph.resolve(&topic.name), control.graph.publishers(node, &topic.name));
        let unheard = outlets.actuator.get_inter_process_subscription_count().is_ok_and(|count| count == 0);
        let far = sampling && control.feeds.stamp_lead.is_some_and(|lead| lead.unsigned_abs() > FAR_STAMPS);
        [
            unheard.then(|| format!("nothing subscribes to the command topic {name} as {}", topic.message_type)),
            (!others.is_empty()).then(|| {
                format!(
                    "the command topic {name} has another publisher, {}, whose commands would fight ours and spoil the model",
                    listed(others.iter().map(|other| &other.node))
                )
            }),
            far.then(|| {
                let harm = if outlets.writer.is_stamped() { ", which defeats a time-out such as cmd_vel_timeout" } else { "" };
                format!("our stamps are far from the sensor's{harm}: check use_sim_time, and the clocks of both machines")
            }),
        ]
        .into_iter()
        .flatten()
    }
}

//! /diagnostics, and warnings about topics that bring nothing.

use super::control_loop::{CLOCK_CONFLICT, ControlLoop};
use super::graph::Graph;
use super::inlet::Inlet;
use crate::files::listed;
use crate::findings;
use crate::pipeline::{Health, State};
use anyhow::Result;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};
use std::time::Duration;

const OK: u8 = 0;
const WARN: u8 = 1;
const ERROR: u8 = 2;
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

pub struct Diagnostics {
    publisher: r2r::Publisher<DiagnosticArray>,
    reports: u64,
    /// The sensor's messages and values at the last report.
    seen: (u64, u64),
    /// Each input's values, and the ticks made and missed, at the last report.
    inputs_seen: Vec<u64>,
    ticks_seen: (u64, u64),
    /// The time and the count of values at which the present measurement of the rate began.
    rate_start: (Duration, u64),
    sensor_rate: f64,
    problems: Vec<String>,
}

impl Diagnostics {
    pub fn new(node: &mut r2r::Node) -> Result<Self> {
        Ok(Self {
            publisher: node.create_publisher("/diagnostics", r2r::QosProfile::default())?,
            reports: 0,
            seen: (0, 0),
            inputs_seen: Vec::new(),
            ticks_seen: (0, 0),
            rate_start: (Duration::ZERO, 0),
            sensor_rate: 0.0,
            problems: Vec::new(),
        })
    }

    /// Why an inlet gives no values. `heard` is whether messages come at all.
    fn explain_silence(node: &r2r::Node, graph: &Graph, inlet: &Inlet, heard: bool) -> String {
        let (topic, name) = (&inlet.topic, graph.resolve(&inlet.topic.name));
        let mut publishers = graph.publishers(node, &topic.name);
        publishers.sort_by_key(|publisher| publisher.message_type != topic.message_type);
        let (group, cause) = (topic.group, inlet.fault.as_deref().filter(|_| heard));
        match (cause, publishers.first()) {
            (Some(cause), _) => format!("the {group} topic {name} gives no {}: {cause}", topic.field),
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

    fn find_problems(&mut self, node: &r2r::Node, control: &ControlLoop, health: &Health) -> Vec<String> {
        let (sensor, now, config) = (&control.feeds.sensor.inlet, control.clock.now(), &control.config);
        let (messages, values) = std::mem::replace(&mut self.seen, (sensor.messages, sensor.values));
        let span = now.abs_diff(self.rate_start.0).as_secs_f64();
        let silent = sensor.values == values && (sensor.values == 0 || control.beat.is_silent());
        let steady = !silent && self.rate_start.1 > 0 && now > self.rate_start.0;
        if !steady || span > RATE_TICKS * config.sample_time {
            self.sensor_rate = if steady { (sensor.values - self.rate_start.1) as f64 / span } else { 0.0 };
            self.rate_start = (now, if silent { 0 } else { sensor.values });
        }
        let inputs_seen = std::mem::replace(
            &mut self.inputs_seen,
            control.feeds.inputs.iter().map(|input| input.inlet.values).collect(),
        );
        let (ticks, missed) = std::mem::replace(&mut self.ticks_seen, (control.beat.ticks, control.beat.missed_ticks));
        let (ticks, missed) = (control.beat.ticks - ticks, control.beat.missed_ticks - missed);
        if self.reports < GRACE_REPORTS {
            return Vec::new();
        }

        let mut problems = Vec::new();
        if now.is_zero() {
            problems.push("use_sim_time is set, but nothing has come on /clock".into());
        }
        if let Some(feed) = control.feeds.enable.as_ref().filter(|feed| feed.inlet.values == 0) {
            problems.push(Self::explain_silence(node, &control.graph, &feed.inlet, false));
        }
        if control.clock.is_in_conflict() {
            problems.push(CLOCK_CONFLICT.into());
        } else if silent {
            problems.push(Self::explain_silence(node, &control.graph, sensor, sensor.messages > messages));
        } else if self.sensor_rate > 0.0 && self.sensor_rate * config.sample_time < SLOW_SENSOR {
            problems.push("the sensor is slower than rate_hz: set rate_hz to its rate".into());
        } else if config.parameters.text("trigger") == "sensor"
            && self.sensor_rate * config.sample_time * SLOW_SENSOR > 1.0
        {
            problems.push("the sensor is faster than rate_hz, so the sample time and the slew rate are wrong: set rate_hz to its rate".into());
        }
        if missed > ticks / MANY_MISSED {
            problems.push(
                "many ticks are missed: lower rate_hz, or on simulated time publish /clock at least as often".into(),
            );
        }
        if health.refused_reference.is_some() {
            problems.push(
                "the reference lies outside watchdog.min and watchdog.max, and is refused: check its units".into(),
            );
        }
        if health.reference_timed_out {
            problems.push("the reference has timed out, so reference.initial applies".into());
        }
        let needs_input =
            config.settings.orders.nb > 0 && (!control.is_controlling() || config.settings.command.measured);
        // Commands that are only observed may well be sent seldom; what the controller relies on may not.
        let stopped = |inlet: &Inlet, seen: u64| control.is_controlling() && ticks > 0 && inlet.values == seen;
        let inputs =
            control.feeds.inputs.iter().map(|input| &input.inlet).zip(inputs_seen).skip(usize::from(!needs_input));
        for (inlet, _) in inputs.filter(|&(inlet, seen)| inlet.values == 0 || stopped(inlet, seen)) {
            problems.push(Self::explain_silence(node, &control.graph, inlet, inlet.messages > 0));
        }
        if control.is_controlling() {
            problems.extend(Self::command_problems(node, control, ticks > 0 && sensor.values > values));
        }
        problems
    }

    /// What may keep the commands from having their effect. `sampling` is whether samples have been coming.
    fn command_problems(node: &r2r::Node, control: &ControlLoop, sampling: bool) -> impl Iterator<Item = String> {
        let (topic, outlets) = (&control.config.command, &control.outlets);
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

    pub fn report(&mut self, node: &r2r::Node, control: &ControlLoop) {
        let (status, health) = (control.pipeline.status(), control.pipeline.health());
        let problems = self.find_problems(node, control, &health);
        problems.iter().filter(|problem| !self.problems.contains(problem)).for_each(|problem| log::warn!("{problem}"));
        (self.problems, self.reports) = (problems, self.reports + 1);

        let level = match status.state {
            State::Fallback | State::SensorLost => ERROR,
            State::Unqualified => WARN,
            _ if !self.problems.is_empty() => WARN,
            _ => OK,
        };
        let integral_action =
            match (control.config.settings.lqg.integral_action, control.outlets.telemetry.integral_stood_down) {
                (false, _) => "off",
                (true, false) => "on",
                (true, true) => "off, since b(1) is near zero",
            };
        let values = [
            ("state", status.state.name().to_owned()),
            ("reason", status.reason.name().into()),
            ("sensor_rate_hz", format!("{:.1}", self.sensor_rate)),
            ("ticks", control.beat.ticks.to_string()),
            ("missed_ticks", control.beat.missed_ticks.to_string()),
            ("excitation", format!("{:.4}", health.excitation)),
            ("residual_whiteness", format!("{:.3}", health.whiteness)),
            ("closed_loop_radius", format!("{:.4}", health.closed_loop_radius)),
            ("input_weight", format!("{:.4e}", health.input_weight)),
            ("integral_action", integral_action.into()),
            ("refitting", health.refitting.to_string()),
            ("refused_reference", health.refused_reference.map_or("none".into(), |value| value.to_string())),
            ("frozen", health.frozen.to_string()),
        ];
        let counts = control.pipeline.findings().map(|found| [("plans", found.plans), ("setbacks", found.setbacks)]);
        let counts = counts.into_iter().flatten().map(|(key, count)| (key, count.to_string()));
        let values = values.into_iter().chain(findings::phrases(&control.pipeline)).chain(counts);
        let status = DiagnosticStatus {
            level,
            name: control.graph.name.trim_start_matches('/').into(),
            message: [format!("{}: {}", status.state.name(), findings::explanation(&control.pipeline, status))]
                .iter()
                .chain(&self.problems)
                .cloned()
                .collect::<Vec<_>>()
                .join("; "),
            hardware_id: control.graph.name.clone(),
            values: values.map(|(key, value)| KeyValue { key: key.replace(' ', "_"), value }).collect(),
        };
        let header = r2r::std_msgs::msg::Header { stamp: control.clock.stamp(), frame_id: String::new() };
        // r2r logs a failure itself.
        let _ = self.publisher.publish(&DiagnosticArray { header, status: vec![status] });
    }
}

//! /diagnostics: one entry for the node, and in a robot one more for each joint.

use super::control_loop::ControlLoop;
use super::problems::Inspector;
use crate::findings::{self, Phrases};
use crate::pipeline::{Reason, State, Status};
use anyhow::Result;
use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};

const OK: u8 = 0;
const WARN: u8 = 1;
const ERROR: u8 = 2;

pub struct Diagnostics {
    publisher: r2r::Publisher<DiagnosticArray>,
    inspector: Inspector,
    problems: Vec<String>,
    /// Warnings that stand for as long as the node runs.
    standing: Vec<String>,
}

/// One loop's figures.
fn figures(control: &ControlLoop, joint: usize) -> Phrases {
    let (health, wanted) =
        (control.robot.joints()[joint].health(), control.config.joints[joint].settings.lqg.integral_action);
    let integral_action = match (wanted, control.outlets.telemetry.integral_stood_down[joint]) {
        (false, _) => "off",
        (true, false) => "on",
        (true, true) => "off, since b(1) is near zero",
    };
    let mut values = vec![
        ("excitation", format!("{:.4}", health.excitation)),
        ("residual_whiteness", format!("{:.3}", health.whiteness)),
        ("closed_loop_radius", format!("{:.4}", health.closed_loop_radius)),
        ("input_weight", format!("{:.4e}", health.input_weight)),
        ("integral_action", integral_action.into()),
        ("refitting", health.refitting.to_string()),
        ("refused_reference", health.refused_reference.map_or("none".into(), |value| value.to_string())),
        ("frozen", health.frozen.to_string()),
    ];
    values.extend(findings::phrases(&control.robot, &control.config, joint));
    if let Some(found) = control.robot.findings_of(joint) {
        let held_back = findings::held_back(&control.robot, joint).map_or("none".into(), |limit| limit.to_string());
        values.extend([
            ("held_back", held_back),
            ("plans", found.plans.to_string()),
            ("setbacks", found.setbacks.to_string()),
        ]);
    }
    values
}

/// `remarks` starts with the reason for the state, and goes on with any problems.
fn entry(node: &str, name: String, status: Status, remarks: &[String], figures: Phrases) -> DiagnosticStatus {
    let values =
        [("state", status.state.name().into()), ("reason", status.reason.name().into())].into_iter().chain(figures);
    DiagnosticStatus {
        level: match status.state {
            State::Fallback | State::SensorLost => ERROR,
            State::Unqualified => WARN,
            State::Engaged if status.reason != Reason::Qualified => WARN,
            _ if remarks.len() > 1 => WARN,
            _ => OK,
        },
        name,
        message: format!("{}: {}", status.state.name(), remarks.join("; ")),
        hardware_id: node.into(),
        values: values.map(|(key, value)| KeyValue { key: key.replace(' ', "_"), value }).collect(),
    }
}

impl Diagnostics {
    pub fn new(node: &mut r2r::Node) -> Result<Self> {
        let publisher = node.create_publisher("/diagnostics", r2r::QosProfile::default())?;
        Ok(Self { publisher, inspector: Inspector::default(), problems: Vec::new(), standing: Vec::new() })
    }

    pub fn keep_saying(&mut self, warnings: Vec<String>) {
        warnings.iter().for_each(|warning| log::warn!("{warning}"));
        self.standing.extend(warnings);
    }

    pub fn report(&mut self, node: &r2r::Node, control: &ControlLoop) {
        let ControlLoop { robot, config, graph, beat, .. } = control;
        let problems = self.inspector.find_problems(node, control);
        // A problem whose measured figure has changed is no new one.
        fn words(text: &str) -> impl Iterator<Item = &str> {
            text.split(' ').filter(|word| word.parse::<f64>().is_err())
        }
        let is_new = |problem: &&String| {
            self.problems.iter().all(|known| words(known).ne(words(problem)))
                && !control.refusals().any(|logged| logged == *problem)
        };
        problems.iter().filter(is_new).for_each(|problem| log::warn!("{problem}"));
        self.problems = problems;
        if self.publisher.get_inter_process_subscription_count().is_ok_and(|count| count == 0) {
            return;
        }

        let (name, alone) = (graph.name.trim_start_matches('/'), config.joints.len() == 1);
        let mut values = vec![
            ("sensor_rate_hz", format!("{:.1}", self.inspector.sensor_rate)),
            ("ticks", beat.ticks.to_string()),
            ("missed_ticks", beat.missed_ticks.to_string()),
        ];
        if alone {
            values.extend(figures(control, 0));
        }
        let remarks = [&[findings::of_robot(robot, config)], &self.problems[..], &self.standing[..]].concat();
        let mut status = vec![entry(&graph.name, name.into(), robot.status().0, &remarks, values)];
        for (index, joint) in config.joints.iter().enumerate().filter(|_| !alone) {
            let (name, remarks) = (format!("{name}: {}", joint.name), [findings::of_joint(robot, config, index)]);
            status.push(entry(&graph.name, name, robot.status_of(index), &remarks, figures(control, index)));
        }
        let header = r2r::std_msgs::msg::Header { stamp: control.clock.stamp(), frame_id: String::new() };
        // r2r logs a failure itself.
        let _ = self.publisher.publish(&DiagnosticArray { header, status });
    }
}

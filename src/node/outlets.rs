//! What the node publishes. r2r logs a failure to publish, and the loop must go on, so none is handled here.

use crate::config::Config;
use crate::pipeline::{Pipeline, Status, Tick};
use crate::signal::{CommandWriter, full_type_name};
use anyhow::{Context, Result};
use r2r::armax_lqg::msg;
use r2r::builtin_interfaces::msg::Time;
use r2r::std_msgs::msg::Header;
use r2r::{Publisher, QosProfile, WrappedTypesupport};
use std::time::{Duration, Instant};

/// A safe command is sent this many times more, this far apart, since a best-effort subscriber may miss any one.
const REPEATS: u32 = 5;
pub const REPEAT_PERIOD: Duration = Duration::from_millis(50);

pub struct Outlets {
    pub actuator: r2r::PublisherUntyped,
    writer: CommandWriter,
    /// A safe command, how often it is still to be repeated, and when it was last sent.
    repeating: Option<(f64, u32, Instant)>,
    estimate: Publisher<msg::StateEstimate>,
    model: Publisher<msg::Model>,
    decision: Publisher<msg::LqgCommand>,
    status: Publisher<msg::Status>,
}

fn header(stamp: &Time) -> Header {
    Header { stamp: stamp.clone(), frame_id: String::new() }
}

/// Builds and publishes a message only if something listens.
fn offer<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>, message: impl FnOnce() -> T) {
    if publisher.get_inter_process_subscription_count().is_ok_and(|count| count > 0) {
        let _ = publisher.publish(&message());
    }
}

impl Outlets {
    pub fn new(node: &mut r2r::Node, config: &Config) -> Result<Self> {
        let (writer, topic) = (CommandWriter::for_config(config)?, &config.command);
        let telemetry = || QosProfile::default().keep_last(100);
        Ok(Self {
            actuator: node
                .create_publisher_untyped(&topic.name, &full_type_name(&topic.message_type), QosProfile::default())
                .context("command.topic: cannot publish; is it in use here with another type?")?,
            writer,
            repeating: None,
            estimate: node.create_publisher("~/state_estimate", telemetry())?,
            model: node.create_publisher("~/model", telemetry())?,
            decision: node.create_publisher("~/lqg_command", telemetry())?,
            status: node.create_publisher("~/status", QosProfile::default().keep_last(1).transient_local())?,
        })
    }

    pub fn command(&mut self, value: f64, stamp: &Time) {
        let _ = self.actuator.publish_raw(self.writer.write(value, stamp.sec, stamp.nanosec));
        self.repeating = None;
    }

    /// Sends a safe command, and has it repeated for a while unless another command follows.
    pub fn safe(&mut self, value: f64, stamp: &Time) {
        self.command(value, stamp);
        self.repeating = Some((value, REPEATS, Instant::now()));
    }

    /// Repeats the safe command if that is due, and returns whether more repeats are to come.
    pub fn repeat(&mut self, stamp: impl FnOnce() -> Time) -> bool {
        if let Some((value, left, _)) = self.repeating.filter(|(.., sent)| sent.elapsed() >= REPEAT_PERIOD) {
            self.command(value, &stamp());
            self.repeating = (left > 1).then(|| (value, left - 1, Instant::now()));
        }
        self.repeating.is_some()
    }

    pub fn status(&self, Status { state, reason }: Status, message: String, tick: u64, stamp: &Time) {
        let (state, reason) = (state.name().into(), reason.name().into());
        let _ = self.status.publish(&msg::Status { header: header(stamp), tick, state, reason, message });
    }

    pub fn tick(&self, pipeline: &Pipeline, result: &Tick, applied: bool, tick: u64, stamp: &Time) {
        offer(&self.estimate, || msg::StateEstimate {
            header: header(stamp),
            tick,
            state: pipeline.state().into(),
            measurement: vec![result.output],
            prediction: vec![result.prediction.value],
            innovation: vec![if result.prediction.error.is_nan() { 0.0 } else { result.prediction.error }],
            noise_variance: vec![result.noise_variance],
            suspect: vec![result.prediction.suspect],
        });
        offer(&self.decision, || msg::LqgCommand {
            header: header(stamp),
            tick,
            command: vec![result.command],
            dither: vec![result.dither],
            saturated: vec![result.saturated],
            gain: pipeline.gain(),
            reference: vec![result.reference],
            applied,
            integral_action: result.integral_action,
            state: result.status.state.name().into(),
        });
    }

    pub fn model(&self, pipeline: &Pipeline, sample_time: f64, tick: u64, stamp: &Time) {
        offer(&self.model, || {
            let estimate = pipeline.estimate();
            let (model, orders) = (&estimate.model, estimate.model.orders);
            let split = |values: &[f64]| {
                [0..orders.na, orders.na..orders.arx(), orders.arx()..values.len()].map(|part| values[part].to_vec())
            };
            let ([a, b, c], [a_standard_error, b_standard_error, c_standard_error]) =
                (split(&model.theta), split(&estimate.standard_errors));
            msg::Model {
                header: header(stamp),
                tick,
                sample_time: sample_time * f64::from(estimate.stride),
                outputs: 1,
                inputs: orders.inputs as u32,
                na: orders.na as u32,
                nb: orders.nb as u32,
                nc: orders.nc as u32,
                delay: orders.delay as u32,
                a,
                b,
                c,
                a_standard_error,
                b_standard_error,
                c_standard_error,
                offset: vec![model.offset],
                noise_variance: vec![model.noise_variance],
                dc_gain: (0..orders.inputs).map(|input| model.dc_gain(input)).collect(),
                samples: estimate.samples,
                determined: estimate.doubt.is_none(),
                doubt: estimate.doubt.map(|doubt| doubt.to_string()).unwrap_or_default(),
            }
        });
    }
}

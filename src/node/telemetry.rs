//! What the node says of itself. r2r logs a failure to publish, and the loop must go on, so none is handled here.

use crate::findings;
use crate::pipeline::{Pipeline, State, Status, Tick};
use anyhow::Result;
use r2r::armax_lqg::msg;
use r2r::builtin_interfaces::msg::Time;
use r2r::std_msgs::msg::Header;
use r2r::{Publisher, QosProfile, WrappedTypesupport};

pub struct Telemetry {
    node_name: String,
    /// Ticks from one set of messages to the next.
    pub every: u64,
    /// Whether integral action is wanted, but the plant allows none.
    pub integral_stood_down: bool,
    announced: Option<Status>,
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

impl Telemetry {
    pub fn new(node: &mut r2r::Node, node_name: &str) -> Result<Self> {
        let deep = || QosProfile::default().keep_last(100);
        Ok(Self {
            node_name: node_name.into(),
            every: 1,
            integral_stood_down: false,
            announced: None,
            estimate: node.create_publisher("~/state_estimate", deep())?,
            model: node.create_publisher("~/model", deep())?,
            decision: node.create_publisher("~/lqg_command", deep())?,
            status: node.create_publisher("~/status", QosProfile::default().keep_last(1).transient_local())?,
        })
    }

    /// Publishes and logs the supervisor's state if it has changed. The node may know a `cause` for a lost sensor.
    pub fn announce(&mut self, pipeline: &Pipeline, cause: Option<&str>, tick: u64, stamp: impl FnOnce() -> Time) {
        let status = pipeline.status();
        if self.announced.replace(status) == Some(status) {
            return;
        }
        let cause = cause.filter(|_| status.state == State::SensorLost);
        let (state, message) =
            (status.state.name(), cause.map_or_else(|| findings::explanation(pipeline, status), String::from));
        if let (State::WarmingUp, Some(assumption)) = (status.state, findings::assumption(pipeline.settings())) {
            log::warn!("{assumption}");
        }
        match status.state {
            State::Fallback => log::error!("{state}: {message}. Call {}/resume to go on", self.node_name),
            State::SensorLost if tick == 0 => log::info!("waiting for the sensor"),
            State::SensorLost | State::Unqualified => log::warn!("{state}: {message}"),
            _ => log::info!("{state}: {message}"),
        }
        let (header, reason) = (header(&stamp()), status.reason.name().into());
        let _ = self.status.publish(&msg::Status { header, tick, state: state.into(), reason, message });
    }

    pub fn tick(&mut self, pipeline: &Pipeline, result: &Tick, applied: bool, tick: u64, stamp: &Time) {
        let stood_down =
            result.status.state == State::Engaged && pipeline.settings().lqg.integral_action && !result.integral_action;
        if stood_down && !self.integral_stood_down {
            log::warn!(
                "integral action is off for now: b(1) cannot be told from zero, so a steady command does not move y"
            );
        }
        self.integral_stood_down = stood_down;
        if !tick.is_multiple_of(self.every) {
            return;
        }
        self.model(pipeline, tick, stamp);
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

    pub fn model(&self, pipeline: &Pipeline, tick: u64, stamp: &Time) {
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
                sample_time: pipeline.settings().tune.sample_time * f64::from(estimate.stride),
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

//! From one loop's parameters to the library's settings.

use super::{Parameters, Value};
use crate::identify::{InstrumentFilter, Method};
use crate::model::Orders;
use crate::pipeline::{Fallback, InitialReference, Mode, Settings, Tuning};
use anyhow::Result;

/// The automatic time-out in ticks, and its least length in seconds on the timer and on the sensor trigger.
const TIMEOUT_TICKS: f64 = 10.0;
const SHORTEST_TIMEOUT: [f64; 2] = [0.1, 0.5];

impl Parameters {
    pub fn number(&self, name: &str) -> Option<f64> {
        self.get(name).number()
    }

    pub fn count(&self, name: &str) -> usize {
        self.number(name).unwrap_or_default() as usize
    }

    pub fn flag(&self, name: &str) -> bool {
        *self.get(name) == Value::Bool(true)
    }

    pub fn text(&self, name: &str) -> &str {
        self.get(name).text().unwrap_or_default()
    }

    /// Seconds of silence before the safe command.
    pub fn timeout(&self) -> f64 {
        let shortest = SHORTEST_TIMEOUT[usize::from(self.text("trigger") == "sensor")];
        self.number("sensor.timeout").unwrap_or((TIMEOUT_TICKS * self.sample_time()).max(shortest))
    }

    pub(super) fn sample_time(&self) -> f64 {
        self.number("rate_hz").map_or(1.0, f64::recip)
    }

    /// They have yet to be validated.
    pub(super) fn settings(&self, inputs: usize, node_name: &str) -> Result<Settings> {
        let mut s = Settings::default();
        let number = |name: &str| self.number(name).unwrap_or_default();
        let numbers = |name: &str| self.get(name).numbers().unwrap_or_default();
        s.mode = if self.text("mode") == "control" { Mode::Control } else { Mode::Observe };
        s.tuning = if self.is_tuned_automatically() { Tuning::Auto } else { Tuning::Manual };
        (s.tune.speed, s.tune.sample_time) = (number("lqg.speed"), self.sample_time());
        let kept = &mut s.tune.kept;
        [kept.na, kept.nb, kept.nc, kept.delay, kept.discount] =
            ["model.na", "model.nb", "model.nc", "model.delay", "lqg.discount"].map(|name| self.is_given(name));
        s.reference.initial = match self.get("reference.initial") {
            Value::Unset => None,
            value => Some(value.number().map_or(InitialReference::Hold, InitialReference::Value)),
        };
        s.reference.timeout =
            self.number("reference.timeout").map(|seconds| (seconds / self.sample_time()).ceil() as u32);
        let [na, nb, nc, delay] = ["model.na", "model.nb", "model.nc", "model.delay"].map(|name| self.count(name));
        s.orders = Orders::new(na, nb, nc, delay)?.with_inputs(inputs)?;
        s.identifier.method = if self.text("identifier.method") == "paper" { Method::Paper } else { Method::Hybrid };
        s.identifier.forgetting = self.number("identifier.forgetting");
        s.identifier.reject_spikes = self.flag("identifier.reject_spikes");
        s.identifier.instrument_filter =
            InstrumentFilter::new(&numbers("identifier.filter_numerator"), &numbers("identifier.filter_denominator"))?;
        s.history = self.count("identifier.history");
        s.lqg.discount = number("lqg.discount");
        s.lqg.output_weight = number("lqg.output_weight");
        s.lqg.state_weight = numbers("lqg.state_weight");
        s.lqg.input_weight = self.number("lqg.input_weight");
        s.lqg.max_error = self.number("lqg.max_error");
        s.lqg.max_effort = self.number("lqg.max_effort");
        s.lqg.integral_action = self.flag("lqg.integral_action");
        s.excitation.amplitude = self.number("excitation.amplitude");
        s.excitation.persistent = self.flag("excitation.persistent");
        let by_name = node_name.bytes().fold(0_u64, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        s.excitation.seed = self.number("excitation.seed").map_or(by_name, |seed| seed as u64);
        s.warm_up = self.count("excitation.warm_up") as u32;
        (s.command.min, s.command.max) = (self.number("command.min"), self.number("command.max"));
        s.command.safe = number("command.safe");
        s.command.max_step = self.number("command.slew_rate").map(|rate| rate * self.sample_time());
        s.command.measured = self.flag("input.measured");
        (s.baseline.kp, s.baseline.kd) = (number("baseline.kp"), number("baseline.kd"));
        s.baseline.offset = self.number("baseline.offset");
        (s.watchdog.min, s.watchdog.max) = (self.number("watchdog.min"), self.number("watchdog.max"));
        s.watchdog.fallback =
            if self.text("watchdog.fallback") == "safe" { Fallback::Safe } else { Fallback::Baseline };
        s.watchdog.patience = self.count("watchdog.patience") as u32;
        s.missing_limit = (self.timeout() / self.sample_time()).round() as u32;
        s.unwrap_angle = self.flag("sensor.unwrap");
        Ok(s)
    }
}

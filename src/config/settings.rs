//! From one loop's parameters to the library's settings.

use super::{Parameters, Value, table};
use crate::identify::{InstrumentFilter, Method};
use crate::model::Orders;
use crate::pipeline::{Fallback, InitialReference, Mode, Settings, Tuning};
use anyhow::Result;

/// The automatic time-out in ticks, and its least length in seconds on the timer and on the sensor trigger.
const TIMEOUT_TICKS: f64 = 10.0;
const SHORTEST_TIMEOUT: [f64; 2] = [0.1, 0.5];

impl Parameters {
    /// Seconds of silence before the safe command.
    pub fn timeout(&self) -> f64 {
        let shortest = SHORTEST_TIMEOUT[usize::from(self.text(table::TRIGGER) == "sensor")];
        self.optional(table::SENSOR_TIMEOUT).unwrap_or((TIMEOUT_TICKS * self.sample_time()).max(shortest))
    }

    pub(super) fn sample_time(&self) -> f64 {
        self.number(table::RATE_HZ).recip()
    }

    /// They have yet to be validated.
    pub(super) fn settings(&self, inputs: usize, node_name: &str) -> Result<Settings> {
        let mut s = Settings::default();
        (s.tune.speed, s.tune.sample_time) = (self.number(table::LQG_SPEED), self.sample_time());
        s.mode = if self.text(table::MODE) == "control" { Mode::Control } else { Mode::Observe };
        s.tuning = if self.is_tuned_automatically() { Tuning::Auto } else { Tuning::Manual };
        let kept = &mut s.tune.kept;
        [kept.na, kept.nb, kept.nc, kept.delay, kept.discount] =
            [&*table::MODEL_NA, &table::MODEL_NB, &table::MODEL_NC, &table::MODEL_DELAY, &table::LQG_DISCOUNT]
                .map(|name| self.is_given(name));
        s.reference.initial = match self.get(&table::REFERENCE_INITIAL) {
            Value::Unset => None,
            value => Some(value.number().map_or(InitialReference::Hold, InitialReference::Value)),
        };
        s.reference.timeout =
            self.optional(table::REFERENCE_TIMEOUT).map(|seconds| (seconds / self.sample_time()).ceil() as u32);
        let [na, nb, nc, delay] =
            [table::MODEL_NA, table::MODEL_NB, table::MODEL_NC, table::MODEL_DELAY].map(|key| self.count(key));
        s.orders = Orders::new(na, nb, nc, delay)?.with_inputs(inputs)?;
        s.identifier.method =
            if self.text(table::IDENTIFIER_METHOD) == "paper" { Method::Paper } else { Method::Hybrid };
        s.identifier.forgetting = self.optional(table::IDENTIFIER_FORGETTING);
        s.identifier.reject_spikes = self.flag(table::IDENTIFIER_REJECT_SPIKES);
        s.identifier.instrument_filter = InstrumentFilter::new(
            &self.numbers(table::IDENTIFIER_FILTER_NUMERATOR),
            &self.numbers(table::IDENTIFIER_FILTER_DENOMINATOR),
        )?;
        s.history = self.count(table::IDENTIFIER_HISTORY);
        s.lqg.discount = self.number(table::LQG_DISCOUNT);
        s.lqg.output_weight = self.number(table::LQG_OUTPUT_WEIGHT);
        s.lqg.state_weight = self.numbers(table::LQG_STATE_WEIGHT);
        s.lqg.input_weight = self.optional(table::LQG_INPUT_WEIGHT);
        s.lqg.max_error = self.optional(table::LQG_MAX_ERROR);
        s.lqg.max_effort = self.optional(table::LQG_MAX_EFFORT);
        s.lqg.integral_action = self.flag(table::LQG_INTEGRAL_ACTION);
        s.excitation.amplitude = self.optional(table::EXCITATION_AMPLITUDE);
        s.excitation.excursion = self.optional(table::EXCITATION_EXCURSION);
        s.excitation.persistent = self.flag(table::EXCITATION_PERSISTENT);
        let by_name = node_name.bytes().fold(0_u64, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        s.excitation.seed = self.optional(table::EXCITATION_SEED).map_or(by_name, |seed| seed as u64);
        s.warm_up = self.count(table::EXCITATION_WARM_UP) as u32;
        (s.command.min, s.command.max) = (self.optional(table::COMMAND_MIN), self.optional(table::COMMAND_MAX));
        let safe = self.get(&table::COMMAND_SAFE).number();
        (s.command.safe, s.command.hold) = (safe.unwrap_or_default(), safe.is_none());
        s.command.max_step = self.optional(table::COMMAND_SLEW_RATE).map(|rate| rate * self.sample_time());
        s.command.measured = self.flag(table::INPUT_MEASURED);
        (s.baseline.kp, s.baseline.kd) = (self.number(table::BASELINE_KP), self.number(table::BASELINE_KD));
        s.baseline.offset = self.optional(table::BASELINE_OFFSET);
        (s.watchdog.min, s.watchdog.max) = (self.optional(table::WATCHDOG_MIN), self.optional(table::WATCHDOG_MAX));
        s.watchdog.max_error = self.optional(table::WATCHDOG_MAX_ERROR);
        s.watchdog.max_speed = self.optional(table::WATCHDOG_MAX_SPEED);
        s.reference.max_acceleration = self.optional(table::REFERENCE_MAX_ACCELERATION);
        s.watchdog.fallback =
            if self.text(table::WATCHDOG_FALLBACK) == "safe" { Fallback::Safe } else { Fallback::Baseline };
        s.watchdog.patience = self.count(table::WATCHDOG_PATIENCE) as u32;
        s.missing_limit = (self.timeout() / self.sample_time()).round() as u32;
        s.unwrap_angle = self.flag(table::SENSOR_UNWRAP);
        Ok(s)
    }
}

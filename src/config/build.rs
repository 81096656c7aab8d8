//! From parameters to what the pipeline and the node need, checked as a whole.

use super::model_file::{self, StoredModel};
use super::{Parameters, Value};
use crate::files::printable;
use crate::identify::{InstrumentFilter, Method};
use crate::model::Orders;
use crate::pipeline::{Fallback, InitialReference, Mode, Pipeline, Settings, Tuning};
use anyhow::{Context, Result, ensure};
use std::path::Path;

/// The automatic time-out in ticks, and its least length in seconds on the timer and on the sensor trigger.
const TIMEOUT_TICKS: f64 = 10.0;
const SHORTEST_TIMEOUT: [f64; 2] = [0.1, 0.5];

/// A field of a topic.
#[derive(Clone, Debug, PartialEq)]
pub struct Topic {
    /// The parameter group that names it, such as `sensor`.
    pub group: &'static str,
    pub name: String,
    pub message_type: String,
    pub field: String,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub parameters: Parameters,
    pub settings: Settings,
    pub sample_time: f64,
    pub sensor: Topic,
    pub reference: Topic,
    /// The measured input, then the disturbances.
    pub inputs: Vec<Topic>,
    pub command: Topic,
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "without ROS, it is only checked"))]
    pub enable: Option<Topic>,
}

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

    fn sample_time(&self) -> f64 {
        self.number("rate_hz").map_or(1.0, f64::recip)
    }

    fn topic(&self, group: &'static str) -> Result<Topic> {
        let [name, message_type, field] = ["topic", "type", "field"].map(|key| self.text(&format!("{group}.{key}")));
        Topic::new(group, name, message_type, field)
    }

    fn disturbances(&self) -> Result<Vec<Topic>> {
        let [names, types, fields] = ["topics", "types", "fields"].map(|key| {
            let items = self.get(&format!("disturbances.{key}")).list().unwrap_or_default();
            items.iter().filter_map(Value::text).collect::<Vec<_>>()
        });
        ensure!(
            names.len() < Orders::MAX_INPUTS,
            "disturbances.topics must have at most {} topics",
            Orders::MAX_INPUTS - 1
        );
        for (key, list) in [("types", &types), ("fields", &fields)] {
            let matching = list.is_empty() || list.len() == names.len();
            ensure!(matching, "disturbances.{key} must be empty or as long as disturbances.topics");
        }
        let topic = |(i, name): (usize, &&str)| {
            Topic::new(
                "disturbances",
                name,
                types.get(i).unwrap_or(&"std_msgs/msg/Float64"),
                fields.get(i).unwrap_or(&"data"),
            )
        };
        names.iter().enumerate().map(topic).collect()
    }

    fn settings(&self, inputs: usize, node_name: &str) -> Result<Settings> {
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
        s.validate()?;
        Ok(s)
    }
}

impl Topic {
    fn new(group: &'static str, name: &str, message_type: &str, field: &str) -> Result<Self> {
        let is_token = |token: &str| {
            token.starts_with(|c: char| !c.is_ascii_digit())
                && token.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        let relative = name.strip_prefix("~/").or(name.strip_prefix('/')).unwrap_or(name);
        ensure!(
            relative.split('/').all(is_token) && name.len() < 200,
            "{group}.topic must be a ROS name, with letters, digits and underscores between slashes, not \"{}\"",
            printable(name)
        );
        Ok(Self { group, name: name.into(), message_type: message_type.into(), field: field.into() })
    }
}

impl Config {
    pub fn new(parameters: &Parameters, node_name: &str) -> Result<Self> {
        let inputs = [vec![parameters.topic("input")?], parameters.disturbances()?].concat();
        let can_save = !parameters.flag("model.save_on_shutdown") || !parameters.text("model.save_path").is_empty();
        ensure!(can_save, "model.save_on_shutdown needs model.save_path");
        Ok(Self {
            parameters: parameters.clone(),
            settings: parameters.settings(inputs.len(), node_name)?,
            sample_time: parameters.sample_time(),
            sensor: parameters.topic("sensor")?,
            reference: parameters.topic("reference")?,
            inputs,
            command: parameters.topic("command")?,
            enable: Some(parameters.text("enable.topic"))
                .filter(|name| !name.is_empty())
                .map(|name| Topic::new("enable", name, "std_msgs/msg/Bool", "data"))
                .transpose()?,
        })
    }

    /// The configuration and the pipeline that a node would start with, from its model file if it names one.
    ///
    /// A model file that is also the place to save may be absent, as it is on the first run.
    pub fn start(mut parameters: Parameters, node_name: &str) -> Result<(Self, Pipeline)> {
        let path = std::path::PathBuf::from(parameters.text("model.load_path"));
        if path == Path::new("") || (!path.exists() && path == Path::new(parameters.text("model.save_path"))) {
            let config = Self::new(&parameters, node_name)?;
            let pipeline = Pipeline::new(config.settings.clone())?;
            return Ok((config, pipeline));
        }
        let stored = model_file::load(&path).context("model.load_path")?;
        parameters.suggest_orders(stored.estimate.model.orders)?;
        let config = Self::new(&parameters, node_name)?;
        let pipeline = config.resume(stored).with_context(|| format!("model.load_path: {}", path.display()))?;
        Ok((config, pipeline))
    }

    fn resume(&self, mut stored: StoredModel) -> Result<Pipeline> {
        stored.estimate.stride = stored.stride(self.sample_time, self.settings.tuning)?;
        let (found, wanted) = (&mut stored.estimate.model.orders, self.settings.orders);
        if found.nb == 0 {
            found.inputs = wanted.inputs;
        }
        ensure!(
            found.inputs == wanted.inputs,
            "the model has {} inputs, but the parameters name {}: see disturbances.topics",
            found.inputs,
            wanted.inputs
        );
        let left_open = self.settings.tuning == Tuning::Auto && self.settings.tune.kept.of(wanted).admits(*found);
        ensure!(
            *found == wanted || left_open,
            "the model has orders {found}, but the parameters say {wanted}: leave out model.na, .nb, .nc and .delay"
        );
        Ok(Pipeline::resume(self.settings.clone(), &stored.estimate)?)
    }
}

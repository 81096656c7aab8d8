//! The standard parameter services. r2r's own check values one by one and publish no events.

use super::{Mailbox, control_loop::ControlLoop, mailbox::answer};
use crate::config::{Kind, Parameters, Value, entry};
use anyhow::Result;
use r2r::rcl_interfaces::{msg, srv};
use r2r::{QosProfile, ServiceRequest};

// The constants of rcl_interfaces/ParameterType.
const BOOL: u8 = 1;
const INTEGER: u8 = 2;
const DOUBLE: u8 = 3;
const STRING: u8 = 4;
const BYTE_ARRAY: u8 = 5;
const BOOL_ARRAY: u8 = 6;
const INTEGER_ARRAY: u8 = 7;
const DOUBLE_ARRAY: u8 = 8;
const STRING_ARRAY: u8 = 9;

fn type_of(kind: Kind) -> u8 {
    match kind {
        Kind::Bool => BOOL,
        Kind::Integer(..) => INTEGER,
        Kind::Number(..) | Kind::NumberOr(_) => DOUBLE,
        Kind::Choice(_) | Kind::Text => STRING,
        Kind::Numbers => DOUBLE_ARRAY,
        Kind::Texts => STRING_ARRAY,
        Kind::Cores => INTEGER_ARRAY,
    }
}

/// A number left unset shows as the word `auto` or `none`, so that a dump loads again.
fn to_message(parameters: &Parameters, name: &str) -> msg::ParameterValue {
    let (mut message, value) = (msg::ParameterValue::default(), parameters.stated(name));
    let Some(parameter) = entry(name) else { return message };
    message.type_ = type_of(parameter.kind);
    match value {
        Value::Unset if parameter.is_tuned() => (message.type_, message.string_value) = (STRING, "auto".into()),
        Value::Unset | Value::Map(_) => (message.type_, message.string_value) = (STRING, parameter.default.into()),
        Value::Bool(value) => message.bool_value = *value,
        Value::Integer(value) => message.integer_value = *value,
        Value::Number(value) => message.double_value = *value,
        Value::Text(value) => (message.type_, message.string_value) = (STRING, value.clone()),
        Value::List(_) if message.type_ == DOUBLE_ARRAY => {
            message.double_array_value = value.numbers().unwrap_or_default()
        }
        Value::List(items) if message.type_ == INTEGER_ARRAY => {
            message.integer_array_value = items.iter().filter_map(Value::number).map(|core| core as i64).collect()
        }
        Value::List(items) => {
            message.string_array_value = items.iter().filter_map(Value::text).map(String::from).collect()
        }
    }
    message
}

fn from_message(message: &msg::ParameterValue) -> Value {
    match message.type_ {
        BOOL => Value::Bool(message.bool_value),
        INTEGER => Value::Integer(message.integer_value),
        DOUBLE => Value::Number(message.double_value),
        STRING => Value::Text(message.string_value.clone()),
        BYTE_ARRAY => Value::List(message.byte_array_value.iter().map(|&byte| Value::Integer(byte.into())).collect()),
        BOOL_ARRAY => Value::List(message.bool_array_value.iter().copied().map(Value::Bool).collect()),
        INTEGER_ARRAY => Value::List(message.integer_array_value.iter().copied().map(Value::Integer).collect()),
        DOUBLE_ARRAY => Value::of_numbers(&message.double_array_value),
        STRING_ARRAY => Value::List(message.string_array_value.iter().cloned().map(Value::Text).collect()),
        _ => Value::Unset,
    }
}

fn describe(parameters: &Parameters, name: &str) -> msg::ParameterDescriptor {
    let mut descriptor = msg::ParameterDescriptor { name: name.into(), ..Default::default() };
    let Some(parameter) = entry(name) else { return descriptor };
    descriptor.type_ = type_of(parameter.kind);
    descriptor.description = parameter.help.into();
    descriptor.additional_constraints = format!("Must be {}. Default: {}.", parameter.rule(), parameter.default);
    (descriptor.read_only, descriptor.dynamic_typing) =
        (parameter.fixed, parameter.is_optional() || (parameter.is_tuned() && parameters.is_tuned_automatically()));
    match parameter.kind {
        Kind::Integer(from_value, to_value) => {
            descriptor.integer_range = vec![msg::IntegerRange { from_value, to_value, step: 1 }]
        }
        Kind::Number(from_value, to_value) => {
            descriptor.floating_point_range = vec![msg::FloatingPointRange { from_value, to_value, step: 0.0 }];
        }
        _ => {}
    }
    descriptor
}

fn list(parameters: &Parameters, request: &srv::ListParameters::Request) -> msg::ListParametersResult {
    let shallow = |rest: &str| request.depth == 0 || (rest.matches('.').count() as u64) < request.depth;
    let wanted = |name: &String| match &request.prefixes[..] {
        [] => shallow(name),
        prefixes => prefixes
            .iter()
            .filter_map(|prefix| name.strip_prefix(prefix))
            .any(|rest| rest.is_empty() || rest.strip_prefix('.').is_some_and(shallow)),
    };
    let names: Vec<String> = parameters.names().filter(wanted).collect();
    let mut prefixes: Vec<String> = names.iter().filter_map(|name| Some(name.rsplit_once('.')?.0.into())).collect();
    prefixes.dedup();
    msg::ListParametersResult { names, prefixes }
}

type Requests<T> = Mailbox<ServiceRequest<T>>;

pub struct ParameterServices {
    get: Requests<srv::GetParameters::Service>,
    get_types: Requests<srv::GetParameterTypes::Service>,
    set: Requests<srv::SetParameters::Service>,
    set_atomically: Requests<srv::SetParametersAtomically::Service>,
    list: Requests<srv::ListParameters::Service>,
    describe: Requests<srv::DescribeParameters::Service>,
    events: r2r::Publisher<msg::ParameterEvent>,
}

fn messages(parameters: &Parameters, names: impl Iterator<Item = String>) -> Vec<msg::Parameter> {
    names.map(|name| msg::Parameter { value: to_message(parameters, &name), name }).collect()
}

impl ParameterServices {
    pub fn new(node: &mut r2r::Node, control: &ControlLoop) -> Result<Self> {
        let qos = QosProfile::parameters;
        let services = Self {
            get: Mailbox::new(node.create_service("~/get_parameters", qos())?),
            get_types: Mailbox::new(node.create_service("~/get_parameter_types", qos())?),
            set: Mailbox::new(node.create_service("~/set_parameters", qos())?),
            set_atomically: Mailbox::new(node.create_service("~/set_parameters_atomically", qos())?),
            list: Mailbox::new(node.create_service("~/list_parameters", qos())?),
            describe: Mailbox::new(node.create_service("~/describe_parameters", qos())?),
            events: node.create_publisher("/parameter_events", QosProfile::parameter_events())?,
        };
        let new_parameters = messages(&control.config.parameters, control.config.parameters.names());
        services.publish(control, msg::ParameterEvent { new_parameters, ..Default::default() });
        Ok(services)
    }

    fn publish(&self, control: &ControlLoop, event: msg::ParameterEvent) {
        // r2r logs a failure itself.
        let _ = self.events.publish(&msg::ParameterEvent {
            stamp: control.clock.stamp(),
            node: control.graph.name.clone(),
            ..event
        });
    }

    /// Applies parameters whole or not at all, publishes the changes, and says what they were.
    pub fn apply(&self, control: &mut ControlLoop, wanted: &Parameters) -> Result<String> {
        let before = control.config.parameters.clone();
        control.reconfigure(wanted)?;
        let changed = wanted.differences(&before);
        if changed.is_empty() {
            return Ok("nothing changed".into());
        }
        let summary = format!("changed {}", changed.join(", "));
        let changed_parameters = messages(wanted, changed.into_iter());
        log::info!("{summary}");
        self.publish(control, msg::ParameterEvent { changed_parameters, ..Default::default() });
        Ok(summary)
    }

    fn set(&self, control: &mut ControlLoop, changes: &[msg::Parameter]) -> msg::SetParametersResult {
        let mut wanted = control.config.parameters.clone();
        let edited = changes.iter().try_for_each(|change| wanted.set(&change.name, &from_message(&change.value)));
        let refusal = edited.and_then(|()| self.apply(control, &wanted)).err().map(|error| format!("{error:#}"));
        refusal.iter().for_each(|reason| log::warn!("a change of parameters was refused: {reason}"));
        msg::SetParametersResult { successful: refusal.is_none(), reason: refusal.unwrap_or_default() }
    }

    pub fn serve(&mut self, control: &mut ControlLoop) {
        // One request is one change here too, so that mode and the limits can arrive together.
        while self.set.has_more() {
            answer(self.set.take(), |request| srv::SetParameters::Response {
                results: vec![self.set(control, &request.parameters); request.parameters.len()],
            });
        }
        while self.set_atomically.has_more() {
            answer(self.set_atomically.take(), |request| srv::SetParametersAtomically::Response {
                result: self.set(control, &request.parameters),
            });
        }
        let parameters = &control.config.parameters;
        self.get.answer_all(|request| srv::GetParameters::Response {
            values: request.names.iter().map(|name| to_message(parameters, name)).collect(),
        });
        self.get_types.answer_all(|request| srv::GetParameterTypes::Response {
            types: request.names.iter().map(|name| to_message(parameters, name).type_).collect(),
        });
        self.list.answer_all(|request| srv::ListParameters::Response { result: list(parameters, request) });
        self.describe.answer_all(|request| srv::DescribeParameters::Response {
            descriptors: request.names.iter().map(|name| describe(parameters, name)).collect(),
        });
    }
}

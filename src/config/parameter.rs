//! What a parameter is: its name, what it accepts, and the type that the code reads it as.

use std::{marker::PhantomData, ops::Deref};

/// A parameter of the table, which is read as a `T`. A mistyped name or a wrong type then fails to compile.
pub struct Key<T>(pub(super) &'static str, pub(super) PhantomData<T>);

impl<T> Deref for Key<T> {
    type Target = str;

    fn deref(&self) -> &str {
        self.0
    }
}

/// What a parameter accepts.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Bool,
    Integer(i64, i64),
    Number(f64, f64),
    /// A finite number, or this word.
    NumberOr(&'static str),
    Choice(&'static [&'static str]),
    Text,
    Numbers,
    Texts,
    /// One core or a list. A negative one stands for none, as it does in ros2_control.
    Cores,
}

#[derive(Debug)]
pub struct Parameter {
    pub name: &'static str,
    pub kind: Kind,
    /// As YAML. A default of `auto` or `none` marks a number that may be left unset.
    pub default: &'static str,
    /// Whether it is read only at start-up.
    pub fixed: bool,
    pub help: &'static str,
}

impl Parameter {
    pub fn is_optional(&self) -> bool {
        matches!(self.default, "auto" | "none")
    }

    /// Whether automatic tuning chooses it unless it is given, so that `auto` stands for not giving it.
    pub fn is_tuned(&self) -> bool {
        matches!(self.name, "model.na" | "model.nb" | "model.nc" | "model.delay" | "lqg.discount")
    }

    /// Whether a joint may have a value of its own.
    pub fn is_for_joints(&self) -> bool {
        let (group, key) = self.name.split_once('.').unwrap_or(("", self.name));
        match group {
            "" => key == "mode",
            "description" | "dynamics" | "enable" | "disturbances" | "publish" | "reload" => false,
            "auxiliary" => matches!(key, "kp" | "kd"),
            "model" => self.is_tuned(),
            _ => !matches!(key, "topic" | "type" | "length" | "frame_id") && self.name != "sensor.timeout",
        }
    }

    /// What it accepts, worded to follow "must be".
    pub fn rule(&self) -> String {
        let rule = match self.kind {
            Kind::Bool => "true or false".into(),
            Kind::Integer(low, high) => format!("a whole number from {low} to {high}"),
            Kind::Number(low, high) if low == -HUGE && high == HUGE => "a finite number".into(),
            Kind::Number(low, high) if low == TINY && high == HUGE => "a positive number".into(),
            Kind::Number(low, high) if low == TINY => format!("a number above 0 and at most {high}"),
            Kind::Number(low, high) if high == HUGE => format!("a number from {low} up"),
            Kind::Number(low, high) => format!("a number from {low} to {high}"),
            Kind::NumberOr(word) => format!("a finite number or {word}"),
            Kind::Choice(choices) => choices.join(" or "),
            Kind::Text => "text".into(),
            Kind::Numbers => "a list of finite numbers".into(),
            Kind::Texts => "a list of text".into(),
            Kind::Cores => format!("a whole number under {MOST_CORES}, or a list of them"),
        };
        match self.default {
            default if self.is_optional() => format!("{rule}, or {default}"),
            _ if self.is_tuned() => format!("{rule}, or auto"),
            _ => rule,
        }
    }
}

pub(super) const TINY: f64 = 1e-30;
pub(super) const HUGE: f64 = 1e30;
pub(super) const MOST_CORES: i64 = 1024;

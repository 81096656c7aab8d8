//! The few parameters of the helper nodes, read once.

use crate::config::Value;
use crate::config::sources::{Source, override_for, sections_in};
use anyhow::{Context, Result};
use std::ops::RangeInclusive;

pub struct Options(Vec<(String, Value)>);

impl Options {
    pub fn read(sources: &[Source], node: &str) -> Result<Self> {
        let mut values = Vec::new();
        for source in sources {
            match source {
                Source::File(path) => {
                    values.extend(
                        sections_in(path)?
                            .into_iter()
                            .filter(|section| section.matches(node))
                            .flat_map(|section| section.values),
                    );
                }
                Source::Override(rule) | Source::Broadcast(rule) => values.extend(override_for(rule, node)?),
            }
        }
        Ok(Self(values))
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.iter().rfind(|(known, _)| known == name).map(|(_, value)| value)
    }

    pub fn number(&self, name: &str, default: f64, range: RangeInclusive<f64>) -> Result<f64> {
        let number = self.get(name).map_or(Some(default), Value::number).filter(|number| range.contains(number));
        number.with_context(|| format!("{name} must be a number from {} to {}", range.start(), range.end()))
    }

    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.get(name)
            .map_or(Some(Vec::new()), Value::numbers)
            .with_context(|| format!("{name} must be a list of numbers"))
    }
}

use super::table::{Kind, Parameter, TABLE, index_of};
use super::{Value, suggestion, yaml};
use crate::files::printable;
use anyhow::{Result, anyhow};

/// A value for every parameter, each valid on its own. [`super::Config`] checks them together.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    values: Vec<Value>,
    /// Which were set, not left at their defaults.
    given: Vec<bool>,
}

fn default_of(parameter: &Parameter) -> Value {
    yaml::parse(parameter.default).ok().and_then(|value| conform(parameter, &value)).unwrap_or(Value::Unset)
}

/// The value in the parameter's own type, if it is acceptable.
fn conform(parameter: &Parameter, value: &Value) -> Option<Value> {
    let word = value.text().map(|text| text.trim().to_lowercase());
    if parameter.is_optional() && matches!(word.as_deref(), Some("auto" | "none")) {
        return Some(Value::Unset);
    }
    match (parameter.kind, value) {
        (Kind::Bool, Value::Bool(_)) | (Kind::Text, Value::Text(_)) => Some(value.clone()),
        (Kind::Bool, _) => match word?.as_str() {
            "true" | "yes" | "on" => Some(Value::Bool(true)),
            "false" | "no" | "off" => Some(Value::Bool(false)),
            _ => None,
        },
        (Kind::Integer(low, high), _) => {
            let whole = value.number().filter(|number| number.fract() == 0.0)? as i64;
            (low..=high).contains(&whole).then_some(Value::Integer(whole))
        }
        (Kind::Number(low, high), _) => {
            value.number().filter(|number| (low..=high).contains(number)).map(Value::Number)
        }
        (Kind::NumberOr(other), _) => match value.number().filter(|number| number.is_finite()) {
            Some(number) => Some(Value::Number(number)),
            None => word.filter(|word| word == other).map(Value::Text),
        },
        (Kind::Choice(choices), _) => word.filter(|word| choices.contains(&word.as_str())).map(Value::Text),
        (Kind::Numbers, _) => {
            value.numbers().filter(|all| all.iter().all(|n| n.is_finite())).map(|all| Value::of_numbers(&all))
        }
        (Kind::Texts, Value::List(items)) => items.iter().all(|item| item.text().is_some()).then(|| value.clone()),
        (Kind::Text | Kind::Texts, _) => None,
    }
}

impl Default for Parameters {
    fn default() -> Self {
        Self { values: TABLE.iter().map(default_of).collect(), given: vec![false; TABLE.len()] }
    }
}

impl Parameters {
    /// Sets one parameter. An unset value restores its default.
    pub fn set(&mut self, name: &str, value: &Value) -> Result<()> {
        let index = index_of(name).ok_or_else(|| match Self::nearest(name) {
            Some(nearest) => anyhow!("there is no parameter {}: did you mean {nearest}?", printable(name)),
            None => anyhow!("there is no parameter {}: `armax-lqg parameters` lists them", printable(name)),
        })?;
        let parameter = &TABLE[index];
        let left_open =
            parameter.is_tuned() && value.text().is_some_and(|word| word.trim().eq_ignore_ascii_case("auto"));
        let value = if left_open { &Value::Unset } else { value };
        self.values[index] = match value {
            Value::Unset => default_of(parameter),
            _ => conform(parameter, value).ok_or_else(|| {
                let comma = value
                    .text()
                    .is_some_and(|text| text.replacen(',', ".", 1).parse::<f64>().is_ok() && text.contains(','));
                let hint = if comma { " (write a decimal point, not a comma)" } else { "" };
                anyhow!("{name} must be {}, not {}{hint}", parameter.rule(), value.shown())
            })?,
        };
        self.given[index] = *value != Value::Unset;
        Ok(())
    }

    fn nearest(name: &str) -> Option<&'static str> {
        suggestion(name, TABLE.iter().map(|parameter| parameter.name))
    }

    /// Sets a parameter unless it was given.
    pub fn suggest(&mut self, name: &str, value: &Value) -> Result<()> {
        if self.is_given(name) { Ok(()) } else { self.set(name, value) }
    }

    pub fn is_tuned_automatically(&self) -> bool {
        self.get("tuning").text() == Some("auto")
    }

    /// The value as it should be shown and copied: unset if the planner chooses it.
    #[cfg(feature = "ros")]
    pub fn stated(&self, name: &str) -> &Value {
        let tuned = index_of(name).is_some_and(|index| TABLE[index].is_tuned() && !self.given[index]);
        if tuned && self.is_tuned_automatically() { &Value::Unset } else { self.get(name) }
    }

    /// Sets the orders that were not given, unless the planner is to choose them.
    pub fn suggest_orders(&mut self, orders: crate::model::Orders) -> Result<()> {
        if self.is_tuned_automatically() {
            return Ok(());
        }
        for (name, order) in [("na", orders.na), ("nb", orders.nb), ("nc", orders.nc), ("delay", orders.delay)] {
            self.suggest(&format!("model.{name}"), &Value::Integer(order as i64))?;
        }
        Ok(())
    }

    pub fn is_given(&self, name: &str) -> bool {
        index_of(name).is_some_and(|index| self.given[index])
    }

    /// Unset for an optional number left so, and for a name that is not in the table.
    pub fn get(&self, name: &str) -> &Value {
        index_of(name).map_or(&Value::Unset, |index| &self.values[index])
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static Parameter, &Value)> {
        TABLE.iter().zip(&self.values)
    }

    /// The parameters that were given, as a file that any node of ours would take.
    pub fn to_yaml(&self) -> String {
        let given = self.iter().filter(|(parameter, value)| self.is_given(parameter.name) && value.list() != Some(&[]));
        let lines = given.map(|(parameter, value)| match value {
            Value::Unset => format!("    {}: {}\n", parameter.name, parameter.default),
            _ => format!("    {}: {value}\n", parameter.name),
        });
        format!("/**:\n  ros__parameters:\n{}", lines.collect::<String>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{config::Config, pipeline::Settings};

    #[test]
    fn the_defaults_are_valid_and_are_the_librarys() {
        let defaults = Parameters::default();
        for (parameter, value) in defaults.iter() {
            assert_eq!(*value == Value::Unset, parameter.is_optional(), "{}", parameter.name);
        }
        let mut settings = Config::new(&defaults, "").unwrap().settings;
        settings.excitation.seed = 0;
        assert_eq!(settings, Settings::default());
    }
}

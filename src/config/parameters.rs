use super::parameter::{Key, Kind, MOST_CORES, Parameter};
use super::table::{self, TABLE, index_of};
use super::{Value, suggestion, yaml};
use crate::files::printable;
use anyhow::{Context, Result, anyhow, ensure};
use std::collections::BTreeMap;

const MOST_OWN: usize = 4096;

/// A value for every parameter, each valid on its own. [`super::Config`] checks them together.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    values: Vec<Value>,
    /// Which were set, not left at their defaults.
    given: Vec<bool>,
    /// The joints' own values, by the joint and the parameter's place in the table.
    own: BTreeMap<(String, usize), Value>,
}

/// The joint and the parameter in `joint.NAME.PARAMETER`. A joint's name may have dots in it.
fn split_joint(name: &str) -> Option<(&str, usize)> {
    let rest = name.strip_prefix("joint.")?;
    rest.match_indices('.').find_map(|(dot, _)| Some((&rest[..dot], index_of(&rest[dot + 1..])?)))
}

/// The table's entry for a name, which may be a joint's own.
pub fn entry(name: &str) -> Option<&'static Parameter> {
    index_of(name).or(split_joint(name).map(|(_, index)| index)).map(|index| &TABLE[index])
}

/// A name as YAML, in quotes if a joint's name needs them.
fn key(name: &str) -> String {
    if name.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c)) {
        name.into()
    } else {
        Value::Text(name.into()).to_string()
    }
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
        (Kind::Cores, _) => {
            let cores = value.number().map(|core| vec![core]).or_else(|| value.numbers())?;
            let sound = cores.iter().all(|&core| core.fract() == 0.0 && core < MOST_CORES as f64);
            let named = cores.into_iter().filter(|&core| core >= 0.0);
            sound.then(|| Value::List(named.map(|core| Value::Integer(core as i64)).collect()))
        }
        (Kind::Text | Kind::Texts, _) => None,
    }
}

impl Default for Parameters {
    fn default() -> Self {
        Self { values: TABLE.iter().map(default_of).collect(), given: vec![false; TABLE.len()], own: BTreeMap::new() }
    }
}

impl Parameters {
    /// Sets one parameter. An unset value restores its default.
    pub fn set(&mut self, name: &str, value: &Value) -> Result<()> {
        if let Some((joint, index)) = split_joint(name) {
            return self.set_own(joint, index, value).with_context(|| printable(name));
        }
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

    fn set_own(&mut self, joint: &str, index: usize, value: &Value) -> Result<()> {
        let (name, mut alone) = (TABLE[index].name, Self::default());
        ensure!(TABLE[index].is_for_joints(), "{name} is the same for all joints: set it with no joint's name");
        ensure!(self.own.len() < MOST_OWN, "the joints have over {MOST_OWN} values of their own, the limit");
        alone.set(name, value)?;
        if alone.given[index] {
            self.own.insert((joint.into(), index), alone.values.swap_remove(index));
        } else {
            self.own.remove(&(joint.into(), index));
        }
        Ok(())
    }

    fn nearest(name: &str) -> Option<String> {
        let own = name.strip_prefix("joint.").and_then(|rest| rest.split_once('.'));
        let (prefix, name) =
            own.map_or((String::new(), name), |(joint, name)| (format!("joint.{}.", printable(joint)), name));
        suggestion(name, TABLE.iter().map(|parameter| parameter.name)).map(|nearest| prefix + nearest)
    }

    /// The joints that have values of their own, each with the parameter.
    pub fn owners(&self) -> impl Iterator<Item = (&str, &'static str)> {
        self.own.keys().map(|(joint, index)| (joint.as_str(), TABLE[*index].name))
    }

    /// The names in the table, and those of the joints' own values.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let own = self.owners().map(|(joint, name)| format!("joint.{joint}.{name}"));
        TABLE.iter().map(|parameter| parameter.name.into()).chain(own)
    }

    /// The parameters as they apply to one joint.
    pub fn of_joint(&self, joint: &str) -> Self {
        let mut merged = Self { values: self.values.clone(), given: self.given.clone(), own: BTreeMap::new() };
        for ((_, index), value) in self.own.iter().filter(|((owner, _), _)| owner == joint) {
            (merged.values[*index], merged.given[*index]) = (value.clone(), true);
        }
        merged
    }

    fn own_value(&self, name: &str) -> Option<&Value> {
        split_joint(name).and_then(|(joint, index)| self.own.get(&(joint.into(), index)))
    }

    /// Sets a parameter unless it was given.
    pub fn suggest(&mut self, name: &str, value: &Value) -> Result<()> {
        if self.is_given(name) { Ok(()) } else { self.set(name, value) }
    }

    pub fn is_tuned_automatically(&self) -> bool {
        self.text(table::TUNING) == "auto"
    }

    /// The value as it should be shown and copied: unset if the planner chooses it.
    #[cfg(feature = "runtime")]
    pub fn stated(&self, name: &str) -> &Value {
        let tuned =
            entry(name).is_some_and(|entry| entry.is_tuned() && !self.is_given(entry.name) && !self.is_given(name));
        if tuned && self.is_tuned_automatically() { &Value::Unset } else { self.get(name) }
    }

    /// The names whose stated values are not the same in both.
    #[cfg(feature = "runtime")]
    pub fn differences(&self, other: &Self) -> Vec<String> {
        let names = self.names().chain(other.names().skip(TABLE.len()).filter(|name| !self.is_given(name)));
        names.filter(|name| self.stated(name) != other.stated(name)).collect()
    }

    /// Refuses new parameters in which one has changed that is fixed at the start.
    #[cfg(feature = "runtime")]
    pub fn admit_live(&self, new: &Self) -> Result<()> {
        let is_barred = |name: &String| entry(name).is_some_and(|entry| entry.fixed) && new.get(name) != self.get(name);
        let barred = new.differences(self).into_iter().find(is_barred);
        barred.map_or(Ok(()), |name| Err(anyhow!("{name} cannot change while running: restart the node")))
    }

    /// Sets the orders that were not given, for all or for one joint, unless the planner is to choose them.
    pub fn suggest_orders(&mut self, joint: Option<&str>, orders: crate::model::Orders) -> Result<()> {
        if self.is_tuned_automatically() {
            return Ok(());
        }
        for (name, order) in [("na", orders.na), ("nb", orders.nb), ("nc", orders.nc), ("delay", orders.delay)] {
            let common = format!("model.{name}");
            if !self.is_given(&common) {
                let name = joint.map_or(common.clone(), |joint| format!("joint.{joint}.{common}"));
                self.suggest(&name, &Value::Integer(order as i64))?;
            }
        }
        Ok(())
    }

    pub fn is_given(&self, name: &str) -> bool {
        index_of(name).map_or_else(|| self.own_value(name).is_some(), |index| self.given[index])
    }

    /// Unset for an optional number left so, and for a name that is not in the table. A joint has the common
    /// value unless it has its own.
    pub fn get(&self, name: &str) -> &Value {
        let common = || entry(name).and_then(|entry| index_of(entry.name)).map(|index| &self.values[index]);
        self.own_value(name).or_else(common).unwrap_or(&Value::Unset)
    }

    pub fn flag(&self, key: Key<bool>) -> bool {
        *self.get(&key) == Value::Bool(true)
    }

    pub fn count(&self, key: Key<usize>) -> usize {
        self.get(&key).number().unwrap_or_default() as usize
    }

    pub fn number(&self, key: Key<f64>) -> f64 {
        self.get(&key).number().unwrap_or_default()
    }

    pub fn optional(&self, key: Key<Option<f64>>) -> Option<f64> {
        self.get(&key).number()
    }

    pub fn numbers(&self, key: Key<Vec<f64>>) -> Vec<f64> {
        self.get(&key).numbers().unwrap_or_default()
    }

    pub fn text(&self, key: Key<String>) -> &str {
        self.get(&key).text().unwrap_or_default()
    }

    pub fn texts(&self, key: Key<Vec<String>>) -> Vec<&str> {
        self.get(&key).list().unwrap_or_default().iter().filter_map(Value::text).collect()
    }

    /// The parameters that were given, as a file that any node of ours would take.
    pub fn to_yaml(&self) -> String {
        let given = self.names().filter(|name| self.is_given(name) && self.get(name).list() != Some(&[]));
        let lines = given.map(|name| match (self.get(&name), entry(&name)) {
            (Value::Unset, Some(entry)) => format!("    {}: {}\n", key(&name), entry.default),
            (value, _) => format!("    {}: {value}\n", key(&name)),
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
        for (parameter, value) in TABLE.iter().zip(&defaults.values) {
            assert_eq!(*value == Value::Unset, parameter.is_optional(), "{}", parameter.name);
        }
        let mut settings = Config::new(&defaults, "").unwrap().joints.remove(0).settings;
        settings.excitation.seed = 0;
        assert_eq!(settings, Settings::default());
    }
}

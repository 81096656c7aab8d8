//! The signals that are named in lists: disturbances and auxiliary signals.

use super::parameter::{HUGE, Key};
use super::{Parameters, Topic, table};
use crate::model::Orders;
use crate::pipeline::AuxiliarySettings;
use anyhow::{Result, ensure};

fn check_length(name: &str, length: usize, group: &str, topics: usize) -> Result<()> {
    ensure!(length == 0 || length == topics, "{name} must be empty or as long as {group}.topics");
    Ok(())
}

impl Parameters {
    fn listed_topics(&self, group: &'static str, keys: [Key<Vec<String>>; 3], most: usize) -> Result<Vec<Topic>> {
        let [names, types, fields] = keys.map(|key| self.texts(key));
        ensure!(names.len() <= most, "{group}.topics must have at most {most} topics");
        for (key, list) in [("types", &types), ("fields", &fields)] {
            check_length(&format!("{group}.{key}"), list.len(), group, names.len())?;
        }
        let topic = |(i, name): (usize, &&str)| {
            Topic::new(group, name, types.get(i).unwrap_or(&"std_msgs/msg/Float64"), fields.get(i).unwrap_or(&"data"))
        };
        names.iter().enumerate().map(topic).collect()
    }

    pub(super) fn disturbances(&self) -> Result<Vec<Topic>> {
        let keys = [table::DISTURBANCES_TOPICS, table::DISTURBANCES_TYPES, table::DISTURBANCES_FIELDS];
        self.listed_topics("disturbances", keys, Orders::MAX_INPUTS - 1)
    }

    pub(super) fn auxiliary(&self) -> Result<Vec<Topic>> {
        let keys = [table::AUXILIARY_TOPICS, table::AUXILIARY_TYPES, table::AUXILIARY_FIELDS];
        let topics = self.listed_topics("auxiliary", keys, AuxiliarySettings::MOST)?;
        for (index, topic) in topics.iter().enumerate() {
            let label = topic.label();
            ensure!(!topics[..index].contains(topic), "auxiliary.topics names {label} twice: see auxiliary.fields");
        }
        Ok(topics)
    }

    pub(super) fn auxiliary_settings(&self) -> Result<Vec<AuxiliarySettings>> {
        let count = self.auxiliary()?.len();
        let [min, max, kp, kd] = [table::AUXILIARY_MIN, table::AUXILIARY_MAX, table::AUXILIARY_KP, table::AUXILIARY_KD]
            .map(|key| {
                let (name, list) = (key.0, self.numbers(key));
                check_length(name, list.len(), "auxiliary", count).map(|()| list)
            });
        let (min, max, kp, kd) = (min?, max?, kp?, kd?);
        let settings = |i: usize| AuxiliarySettings {
            min: min.get(i).copied().filter(|&bound| bound > -HUGE),
            max: max.get(i).copied().filter(|&bound| bound < HUGE),
            kp: kp.get(i).copied().unwrap_or(0.0),
            kd: kd.get(i).copied().unwrap_or(0.0),
        };
        Ok((0..count).map(settings).collect())
    }
}

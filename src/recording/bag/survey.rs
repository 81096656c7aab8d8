//! Lists a bag's topics and their numbers.

use super::{TopicInfo, Visitor, inflate};
use crate::files::printable;
use crate::signal::{Schema, list_fields};
use anyhow::Result;

/// Joint names are gathered from this many messages, since several publishers may share a topic.
const EXAMPLES: u64 = 20;

pub struct Entry {
    pub topic: TopicInfo,
    /// As the first message shows it, unless there is no usable definition.
    pub schema: Option<Schema>,
    pub fields: Vec<String>,
    pub count: u64,
    /// The messages that have a time, and the ends of those times.
    timed: u64,
    first: i64,
    last: i64,
}

#[derive(Default)]
pub struct Survey {
    pub entries: Vec<Entry>,
}

impl Visitor for Survey {
    fn topic(&mut self, topic: TopicInfo) -> Option<usize> {
        self.entries.iter().position(|entry| entry.topic.name == topic.name).or_else(|| {
            let schema = topic.schema(&[]).ok();
            self.entries.push(Entry {
                topic,
                schema,
                fields: Vec::new(),
                count: 0,
                timed: 0,
                first: i64::MAX,
                last: i64::MIN,
            });
            Some(self.entries.len() - 1)
        })
    }

    fn message(&mut self, handle: usize, time: i64, data: &[u8]) -> Result<()> {
        let entry = &mut self.entries[handle];
        if entry.count == 0 {
            entry.schema = entry.topic.schema(&inflate(data)).ok();
        }
        if let (Some(schema), 0..EXAMPLES) = (&entry.schema, entry.count) {
            for field in list_fields(schema, &inflate(data)) {
                if !entry.fields.contains(&field) {
                    entry.fields.push(field);
                }
            }
        }
        entry.count += 1;
        // A recorder on simulated time writes zeros until its clock has come.
        if time != 0 {
            (entry.timed, entry.first, entry.last) = (entry.timed + 1, entry.first.min(time), entry.last.max(time));
        }
        Ok(())
    }
}

impl Survey {
    pub fn describe(mut self) -> String {
        self.entries.sort_by(|left, right| left.topic.name.cmp(&right.topic.name));
        let mut text = String::new();
        for Entry { topic, schema, fields, count, timed, first, last } in &self.entries {
            let (name, seconds) = (printable(&topic.name), last.saturating_sub(*first) as f64 * 1e-9);
            let rate = if seconds > 1e-3 { format!(", {:.1} Hz", (timed - 1) as f64 / seconds) } else { String::new() };
            text += &format!("{name}  ({}, {count} messages{rate})\n", printable(&topic.message_type));
            text.extend(fields.iter().map(|field| format!("    {name}:{}\n", printable(field))));
            if schema.is_none() {
                text += "    no usable definition: source the workspace that has this type\n";
            }
        }
        text
    }
}

//! A ROS 1 bag.

use super::{Ending, TopicInfo, Visitor};
use crate::files::contained;
use anyhow::{Context, Result};
use rosbag::{ChunkRecord, MessageRecord, RosBag};
use std::collections::HashMap;
use std::path::Path;

fn read(bag: &RosBag, visitor: &mut dyn Visitor) -> Result<Ending> {
    let mut handles = HashMap::new();
    for record in bag.chunk_records() {
        let chunk = match record {
            Ok(ChunkRecord::Chunk(chunk)) => chunk,
            Ok(ChunkRecord::IndexData(_)) => continue,
            Err(error) => return Ok(Ending::Damaged(error.to_string())),
        };
        for record in chunk.messages() {
            match record {
                Ok(MessageRecord::Connection(link)) => {
                    let (name, message_type) = (link.storage_topic.into(), link.tp.into());
                    let topic =
                        TopicInfo { name, message_type, definition: link.message_definition.into(), packed: true };
                    handles.insert(link.id, visitor.topic(topic));
                }
                Ok(MessageRecord::MessageData(message)) => {
                    if let Some(&Some(handle)) = handles.get(&message.conn_id) {
                        visitor.message(handle, message.time as i64, message.data)?;
                    }
                }
                Err(error) => return Ok(Ending::Damaged(error.to_string())),
            }
        }
    }
    Ok(Ending::Complete)
}

pub fn scan(path: &Path, visitor: &mut dyn Visitor) -> Result<Ending> {
    let bag = RosBag::new(path).context("this is no ROS 1 bag of version 2.0: convert it with rosbags-convert")?;
    contained(|| read(&bag, visitor))
        .context("this ROS 1 bag was not closed, or is cut short: mend it with `rosbag reindex`")?
}

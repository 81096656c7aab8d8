//! An MCAP file, read from front to back so that it needs no index and may break off anywhere.

use super::{Ending, LARGEST_MESSAGE, TopicInfo, Visitor};
use anyhow::Result;
use mcap::records::{Record, op};
use mcap::sans_io::{LinearReadEvent, LinearReader, LinearReaderOptions};
use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

/// The most that is read at once, so that a false length cannot claim memory that the file does not fill.
const BLOCK: usize = 1 << 20;

/// Whether a file ends as a finished one does.
pub fn is_finished(mut file: File) -> bool {
    let mut end = [0; mcap::MAGIC.len()];
    file.seek(SeekFrom::End(-(end.len() as i64))).and_then(|_| file.read_exact(&mut end)).is_ok() && end == mcap::MAGIC
}

/// A finished file's chunks are checked before they are used. One that breaks off would lose its last chunk that way.
pub fn scan(mut source: impl Read, is_finished: bool, visitor: &mut dyn Visitor) -> Result<Ending> {
    let options = LinearReaderOptions::default().with_record_length_limit(LARGEST_MESSAGE);
    let options = options.with_prevalidate_chunk_crcs(is_finished).with_validate_chunk_crcs(!is_finished);
    let mut reader = LinearReader::new_with_options(options);
    let (mut schemas, mut channels) = (HashMap::new(), HashMap::new());
    while let Some(event) = reader.next_event() {
        let record = match event {
            Ok(LinearReadEvent::ReadRequest(wanted)) => {
                match source.read(reader.insert(wanted.min(BLOCK))) {
                    Ok(read) => reader.notify_read(read),
                    Err(error) => return Ok(Ending::Damaged(error.to_string())),
                }
                continue;
            }
            Ok(LinearReadEvent::Record { opcode: opcode @ (op::SCHEMA | op::CHANNEL | op::MESSAGE), data }) => {
                mcap::parse_record(opcode, data)
            }
            Ok(LinearReadEvent::Record { .. }) => continue,
            Err(error) => Err(error),
        };
        match record {
            Ok(Record::Schema { header, data }) => {
                let definition = if matches!(header.encoding.as_str(), "ros2msg" | "ros1msg") {
                    String::from_utf8_lossy(&data).into()
                } else {
                    String::new()
                };
                schemas.insert(header.id, (header.name, definition));
            }
            Ok(Record::Channel(channel)) if !channels.contains_key(&channel.id) => {
                let (message_type, definition) = schemas.get(&channel.schema_id).cloned().unwrap_or_default();
                let packed = channel.message_encoding == "ros1";
                channels.insert(
                    channel.id,
                    visitor.topic(TopicInfo { name: channel.topic, message_type, definition, packed }),
                );
            }
            Ok(Record::Message { header, data }) => {
                if let Some(&Some(handle)) = channels.get(&header.channel_id) {
                    visitor.message(handle, header.log_time as i64, &data)?;
                }
            }
            Ok(_) => {}
            Err(error) => return Ok(Ending::Damaged(error.to_string())),
        }
    }
    Ok(Ending::Complete)
}

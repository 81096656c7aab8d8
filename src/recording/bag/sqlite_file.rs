//! A rosbag2 SQLite file.

use super::{Ending, TopicInfo, Visitor, salvage};
use anyhow::Result;
use rusqlite::{Connection, OpenFlags};
use std::collections::HashMap;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Unless the file is a private copy with a log to apply, it is opened as immutable:
/// SQLite then takes no lock and makes no file, even in WAL mode.
fn open(path: &Path, private: bool) -> rusqlite::Result<Connection> {
    let connection = if private {
        Connection::open(path)?
    } else {
        let escaped: String = path.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
        Connection::open_with_flags(format!("file:{escaped}?immutable=1"), flags)?
    };
    // This lets SQLite read a file that is shorter than its header says.
    connection.execute_batch("PRAGMA writable_schema = ON")?;
    Ok(connection)
}

/// As many of the topics as can be read, by their ids.
fn topics(connection: &Connection) -> rusqlite::Result<Vec<(i64, TopicInfo)>> {
    // Bags before Iron have no definitions.
    let definitions = connection
        .prepare("SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'")
        .and_then(|mut query| query.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect());
    let definitions: HashMap<String, String> = definitions.unwrap_or_default();
    let mut query = connection.prepare("SELECT id, name, type FROM topics")?;
    let rows = query.query_map([], |row| {
        let message_type: String = row.get(2)?;
        let definition = definitions.get(&message_type).cloned().unwrap_or_default();
        Ok((row.get(0)?, TopicInfo { name: row.get(1)?, message_type, definition, packed: false }))
    })?;
    Ok(rows.map_while(Result::ok).collect())
}

pub fn scan(path: &Path, private: bool, visitor: &mut dyn Visitor) -> Result<Ending> {
    let (topics, connection) = match open(path, private).and_then(|connection| Ok((topics(&connection)?, connection))) {
        Ok(opened) => opened,
        Err(error) => return Ok(Ending::Damaged(error.to_string())),
    };
    let mut handles = HashMap::new();
    for (id, topic) in topics {
        handles.extend(visitor.topic(topic).map(|handle| (id, handle)));
    }
    let mut latest = i64::MIN;
    let mut deliver = |id: i64, topic: i64, time: i64, data: &[u8]| match handles.get(&topic) {
        Some(&handle) if id > latest => {
            latest = id;
            visitor.message(handle, time, data)
        }
        _ => Ok(()),
    };

    let wanted: Vec<String> = handles.keys().map(i64::to_string).collect();
    let sql = format!(
        "SELECT id, topic_id, timestamp, data FROM messages WHERE topic_id IN ({}) ORDER BY id",
        wanted.join(",")
    );
    let mut read = || -> rusqlite::Result<Result<()>> {
        let mut query = connection.prepare(&sql)?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            if let Err(error) = deliver(row.get(0)?, row.get(1)?, row.get(2)?, row.get_ref(3)?.as_bytes()?) {
                return Ok(Err(error));
            }
        }
        Ok(Ok(()))
    };
    match read() {
        Ok(outcome) => outcome.map(|()| Ending::Complete),
        Err(error) => {
            salvage::messages(path, &|topic| handles.contains_key(&topic), &mut deliver)?;
            Ok(Ending::Damaged(error.to_string()))
        }
    }
}

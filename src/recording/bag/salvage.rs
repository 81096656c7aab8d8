//! Reads messages straight from the leaf pages of a damaged SQLite file.
//!
//! SQLite reaches rows only through the tree above them, whose pages may lie in the part that is lost.
//! The layout is that of "Database File Format" at sqlite.org.

use super::LARGEST_MESSAGE;
use anyhow::Result;
use std::os::unix::fs::FileExt;
use std::{fs::File, path::Path};

const TABLE_LEAF: u8 = 0x0d;

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Takes a variable-length integer of up to eight bytes off the front.
fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(8).position(|byte| byte & 0x80 == 0)? + 1;
    Some(bytes.split_off(..length)?.iter().fold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f)))
}

/// Takes an integer of the given serial type off the front.
fn integer(serial_type: u64, bytes: &mut &[u8]) -> Option<i64> {
    let width = match serial_type {
        1..=4 => serial_type as usize,
        5 => 6,
        6 => 8,
        8 | 9 => return Some(serial_type as i64 - 8),
        _ => return None,
    };
    Some(big_endian(bytes.split_off(..width)?) as i64)
}

struct Database {
    file: File,
    page_size: usize,
    usable: usize,
}

impl Database {
    /// Pages count from 1.
    fn page(&self, number: u64) -> Option<Vec<u8>> {
        let mut page = vec![0; self.page_size];
        self.file.read_exact_at(&mut page, number.checked_sub(1)? * self.page_size as u64).ok()?;
        page.truncate(self.usable);
        Some(page)
    }

    /// The id, topic, time and data in a cell, if it is a whole row of `messages` on a wanted topic.
    fn message(&self, mut cell: &[u8], wanted: &dyn Fn(i64) -> bool) -> Option<(i64, i64, i64, Vec<u8>)> {
        let (size, id) = (varint(&mut cell)? as usize, varint(&mut cell)?);
        let (most, least) = (self.usable - 35, (self.usable - 12) * 32 / 255 - 23);
        let spilled = least + size.saturating_sub(least) % (self.usable - 4);
        let local = if size <= most {
            size
        } else if spilled <= most {
            spilled
        } else {
            least
        };
        let (mut record, mut overflow) = cell.split_at_checked(local)?;

        let header_size = (*record.first()? as usize).max(1);
        let mut header = &record.split_off(..header_size)?[1..];
        let types = [(); 4].map(|()| varint(&mut header));
        let [Some(0), Some(topic), Some(time), Some(blob @ 12..)] = types else { return None };
        let (topic, time) = (integer(topic, &mut record)?, integer(time, &mut record)?);
        let (length, mut data) = ((blob as usize - 12) / 2, record.to_vec());
        if blob % 2 == 1 || !header.is_empty() || !wanted(topic) || length > LARGEST_MESSAGE {
            return None;
        }
        let mut page;
        while data.len() < length {
            page = self.page(big_endian(overflow.get(..4)?))?;
            data.extend(&page[4..]);
            overflow = &page;
        }
        data.truncate(length);
        Some((id as i64, topic, time, data))
    }
}

/// Takes an id, a topic, a time and data.
type Deliver<'a> = &'a mut dyn FnMut(i64, i64, i64, &[u8]) -> Result<()>;

/// Delivers every message that is still whole, in the order of the pages.
pub fn messages(path: &Path, wanted: &dyn Fn(i64) -> bool, deliver: Deliver) -> Result<()> {
    let (file, mut header) = (File::open(path)?, [0; 21]);
    file.read_exact_at(&mut header, 0)?;
    let page_size = match big_endian(&header[16..18]) as usize {
        1 => 65_536,
        size => size.max(512),
    };
    let database = Database { file, page_size, usable: page_size - usize::from(header[20]) };
    for page in (2..).map_while(|number| database.page(number)).filter(|page| page[0] == TABLE_LEAF) {
        for pointer in page[8..].chunks_exact(2).take(big_endian(&page[3..5]) as usize) {
            let message = page.get(big_endian(pointer) as usize..).and_then(|cell| database.message(cell, wanted));
            if let Some((id, topic, time, data)) = message {
                deliver(id, topic, time, &data)?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn salvaged(bytes: &[u8]) -> Vec<Vec<u8>> {
        let (file, mut found) = (tempfile::NamedTempFile::new().unwrap(), Vec::new());
        std::fs::write(&file, bytes).unwrap();
        let mut keep = |_, _, _, data: &[u8]| {
            found.push(data.to_vec());
            Ok(())
        };
        messages(file.path(), &|topic| topic == 1, &mut keep).unwrap();
        found
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, ..crate::seeded() })]

        #[test]
        fn a_cut_file_gives_only_true_messages_and_a_spoilt_one_no_panic(
            sizes in prop::collection::vec(prop_oneof![0_usize..300, 3900_usize..9000], 1..40),
            cut: prop::sample::Index,
            spoilt in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 200),
        ) {
            let file = tempfile::NamedTempFile::new().unwrap();
            let connection = rusqlite::Connection::open(&file).unwrap();
            connection.execute_batch("BEGIN; CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)").unwrap();
            let written: Vec<Vec<u8>> = sizes.iter().map(|&size| (0..size).map(|i| (i % 251) as u8).collect()).collect();
            for data in &written {
                connection.execute("INSERT INTO messages VALUES (NULL, 1, 1700000000000000000, ?)", [data]).unwrap();
            }
            connection.execute_batch("COMMIT").unwrap();
            let mut bytes = std::fs::read(&file).unwrap();
            prop_assert_eq!(&salvaged(&bytes), &written);
            prop_assert!(salvaged(&bytes[..100 + cut.index(bytes.len() - 100)]).iter().all(|data| written.contains(data)));
            for (place, byte) in spoilt {
                *place.get_mut(&mut bytes) = byte;
            }
            prop_assert!(salvaged(&bytes).len() < 4096);
        }
    }
}

//! NumPy's `.npy`, and `.npz`, which is a zip archive of those.

use super::stored::{Array, Member, Number, Packing};
use super::{Contents, Signal};
use crate::files::listed;
use anyhow::{Context, Result, ensure};
use regex_lite::Regex;
use std::{fs::File, io::Read, path::Path};
use zip::{CompressionMethod, ZipArchive};

const MAGIC: &[u8] = b"\x93NUMPY";
const LONGEST_HEADER: u64 = 1 << 16;
/// The header of an array of plain numbers, whose keys NumPy writes in alphabetical order.
const HEADER: &str = r"'descr': *'([<>|=])([fiub])(\d)', *'fortran_order': *(True|False), *'shape': *\(([\d, L]*)\)";
const CURE: &str = "save each signal as a plain array of numbers, as in numpy.savez(file, u=u, y=y)";

/// As NumPy would index a row or a column.
fn index(place: u64, is_column: bool) -> String {
    if is_column { format!("[:,{place}]") } else { format!("[{place},:]") }
}

/// Adds the signals of one array. None if it is damaged, or is no array of plain numbers.
fn gather(path: &Path, member: Member, name: &str, signals: &mut Vec<Signal>) -> Option<()> {
    let (mut source, mut start, mut header) = (member.open(path).ok()?, [0; 8], String::new());
    source.read_exact(&mut start).ok().filter(|()| start.starts_with(MAGIC))?;
    let count = Number::new(b'u', if start[6] == 1 { 2 } else { 4 }, false)?;
    let length = count.read(&mut source).ok()? as u64;
    source.take(length.min(LONGEST_HEADER)).read_to_string(&mut header).ok()?;
    let (_, [order, kind, size, fortran, shape]) = Regex::new(HEADER).ok()?.captures(&header)?.extract();
    let number = Number::new(if kind == "b" { b'u' } else { kind.as_bytes()[0] }, size.parse().ok()?, order == ">")?;
    let sides = shape.split([',', ' ', 'L']).filter(|side| !side.is_empty());
    let shape: Vec<u64> = sides.map(|side| side.parse().ok()).collect::<Option<_>>()?;
    Array { name, shape: &shape, member, first: 8 + count.size + length, number, is_column_major: fortran == "True" }
        .gather(index, signals);
    Some(())
}

/// The arrays in a zip archive, each with where it lies if it is packed as NumPy does.
fn members(path: &Path) -> Option<Vec<(String, Option<Member>)>> {
    let (mut archive, mut members) = (ZipArchive::new(File::open(path).ok()?).ok()?, Vec::new());
    for index in 0..archive.len() {
        let file = archive.by_index_raw(index).ok()?;
        let is_deflated = file.compression() == CompressionMethod::Deflated;
        let packing = (is_deflated || file.compression() == CompressionMethod::Stored)
            .then_some(Packing::Zip { index, is_deflated });
        let member = file.data_start().zip(packing).map(|(start, packing)| Member(start, packing));
        members.extend(String::from_utf8_lossy(file.name_raw()).strip_suffix(".npy").map(|name| (name.into(), member)));
    }
    Some(members)
}

pub fn open(path: &Path, head: &[u8]) -> Result<Option<Contents>> {
    let members = if head.starts_with(MAGIC) {
        vec![("data".into(), Some(Member(0, Packing::Plain)))]
    } else if head.starts_with(b"PK\x03\x04") && head.windows(4).any(|bytes| bytes == b".npy") {
        members(path).context("this NumPy archive is cut short or damaged: save it again")?
    } else {
        return Ok(None);
    };
    let (mut signals, mut unread) = (Vec::new(), Vec::new());
    for (name, member) in members {
        if member.and_then(|member| gather(path, member, &name, &mut signals)).is_none() {
            unread.push(name);
        }
    }
    ensure!(!signals.is_empty(), "this NumPy file has no signal that can be read: {CURE}");
    Ok(Some((signals, (!unread.is_empty()).then(|| format!("{} cannot be read: {CURE}", listed(unread))))))
}

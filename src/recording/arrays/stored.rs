//! Numbers as they lie in a binary file, which are read one at a time.

use super::{MOST_COLUMNS, MOST_SIGNALS, Signal, Values};
use anyhow::{Context, Result};
use flate2::read::{DeflateDecoder, ZlibDecoder};
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::{fs::File, path::Path};
use zip::ZipArchive;

#[derive(Clone, Copy)]
pub enum Packing {
    Plain,
    Zlib,
    /// The file with this index in a zip archive.
    Zip {
        index: usize,
        is_deflated: bool,
    },
}

/// A stretch of a file, from this byte on.
#[derive(Clone, Copy)]
pub struct Member(pub u64, pub Packing);

impl Member {
    pub fn open(self, path: &Path) -> io::Result<impl Read + use<>> {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start(self.0))?;
        let unpacked: Box<dyn Read> = match self.1 {
            Packing::Plain | Packing::Zip { is_deflated: false, .. } => Box::new(file),
            Packing::Zlib => Box::new(ZlibDecoder::new(file)),
            Packing::Zip { .. } => Box::new(DeflateDecoder::new(file)),
        };
        Ok(BufReader::new(unpacked))
    }

    /// Reads it to its end, where any checksum is compared.
    fn verify(self, path: &Path) -> io::Result<u64> {
        match self.1 {
            Packing::Plain => Ok(0),
            Packing::Zlib => io::copy(&mut self.open(path)?, &mut io::sink()),
            Packing::Zip { index, .. } => {
                io::copy(&mut ZipArchive::new(File::open(path)?)?.by_index(index)?, &mut io::sink())
            }
        }
    }
}

pub fn skip(source: &mut impl Read, bytes: u64) -> io::Result<()> {
    let skipped = io::copy(&mut source.take(bytes), &mut io::sink())?;
    if skipped == bytes { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

/// A type of number: f for floating, i for signed or u for unsigned, and its size in bytes.
#[derive(Clone, Copy)]
pub struct Number {
    kind: u8,
    pub size: u64,
    is_big_endian: bool,
}

impl Number {
    pub fn new(kind: u8, size: u64, is_big_endian: bool) -> Option<Self> {
        matches!((kind, size), (b'f', 4 | 8) | (b'i' | b'u', 1 | 2 | 4 | 8)).then_some(Self {
            kind,
            size,
            is_big_endian,
        })
    }

    pub fn read(self, source: &mut impl Read) -> io::Result<f64> {
        let mut bytes = [0; 8];
        let own = &mut bytes[..self.size as usize];
        source.read_exact(own)?;
        if self.is_big_endian {
            own.reverse();
        }
        let (bits, spare) = (u64::from_le_bytes(bytes), 64 - 8 * self.size);
        Ok(match (self.kind, self.size) {
            (b'f', 4) => f32::from_bits(bits as u32).into(),
            (b'f', _) => f64::from_bits(bits),
            (b'i', _) => ((bits << spare) as i64 >> spare) as f64,
            _ => bits as f64,
        })
    }
}

/// `count` numbers, `stride` apart, from a member's byte `first` on.
#[derive(Clone, Copy)]
pub struct Stored {
    member: Member,
    first: u64,
    number: Number,
    pub count: u64,
    stride: u64,
}

impl Stored {
    pub fn values(self, path: &Path) -> Result<impl Iterator<Item = Result<f64>> + use<>> {
        self.member.verify(path).context("the file is cut short or damaged: save it again")?;
        let mut source = self.member.open(path)?;
        let mut next = move |index: u64| {
            match if index == 0 { self.first } else { (self.stride - 1) * self.number.size } {
                0 => {}
                bytes => skip(&mut source, bytes)?,
            }
            self.number.read(&mut source)
        };
        Ok((0..self.count).map(move |index| next(index).context("it is cut short or damaged")))
    }
}

/// An array whose numbers start at a member's byte `first`.
pub struct Array<'a> {
    pub name: &'a str,
    pub shape: &'a [u64],
    pub member: Member,
    pub first: u64,
    pub number: Number,
    /// Whether its first index runs fastest.
    pub is_column_major: bool,
}

impl Array<'_> {
    /// Adds its signals. Time runs along a matrix's longer side, and `index` names a row or, if true, a column.
    pub fn gather(&self, index: fn(u64, bool) -> String, signals: &mut Vec<Signal>) {
        let Self { member, first, number, .. } = *self;
        let mut add = |name: String, start: u64, count: u64, stride: u64| {
            let stored = Stored {
                member,
                first: first.saturating_add(start.saturating_mul(number.size)),
                number,
                count,
                stride,
            };
            if count > 0 && signals.len() < MOST_SIGNALS {
                signals.push(Signal { name, label: None, values: Values::Stored(stored) });
            }
        };
        match self.shape.iter().copied().filter(|&side| side != 1).collect::<Vec<_>>()[..] {
            [count] => add(self.name.into(), 0, count, 1),
            [rows, columns] if rows.min(columns) <= MOST_COLUMNS => {
                let (is_column, width, count) = (columns <= rows, rows.min(columns), rows.max(columns));
                let (apart, stride) = if is_column == self.is_column_major { (count, 1) } else { (1, width) };
                for place in 0..width {
                    add(
                        format!("{}{}", self.name, index(place, is_column)),
                        place.saturating_mul(apart),
                        count,
                        stride,
                    );
                }
            }
            _ => {}
        }
    }
}

//! Lines with any ending, and their cells.

use anyhow::{Context, Result, bail, ensure};
use std::{io::Read, ops::Range};

const LONGEST_LINE: usize = 1 << 20;
/// A quoted cell may span this many lines.
const LONGEST_CELL_LINES: u64 = 50;
const BLOCK: usize = 1 << 16;

pub struct Lines<R> {
    source: R,
    buffer: Vec<u8>,
    start: usize,
    exhausted: bool,
    next_number: u64,
}

pub struct Line<'a> {
    pub text: &'a [u8],
    /// Counted from 1.
    pub number: u64,
    pub quoted: bool,
}

/// Whether the text ends inside a quoted cell. A quote opens one only at the start of a cell.
fn is_open(text: &[u8]) -> bool {
    let (mut open, mut at_start) = (false, true);
    for &byte in text {
        if byte == b'"' && (open || at_start) {
            (open, at_start) = (!open, true);
        } else if byte != b' ' {
            at_start = b",;\t|".contains(&byte);
        }
    }
    open
}

/// A spreadsheet's error values, and the hashes of a column that is too narrow, are cells and not comments.
#[inline]
pub fn is_comment(text: &[u8]) -> bool {
    const ERRORS: [&[u8]; 7] = [b"N/A", b"DIV/0!", b"NUM!", b"VALUE!", b"REF!", b"NAME?", b"NULL!"];
    match text.trim_ascii_start() {
        [b'#', rest @ ..] => {
            let overflow = rest.starts_with(b"#")
                && rest.iter().find(|&&byte| byte != b'#').is_some_and(|byte| b",;\t".contains(byte));
            !overflow && !ERRORS.iter().any(|error| rest.starts_with(error))
        }
        [b'%', ..] | [b'/', b'/', ..] => true,
        _ => false,
    }
}

impl<R: Read> Lines<R> {
    pub fn new(source: R) -> Self {
        Self { source, buffer: Vec::new(), start: 0, exhausted: false, next_number: 1 }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Line<'_>>> {
        let number = self.next_number;
        let (mut length, mut quoted) = (0, false);
        loop {
            let rest = &self.buffer[self.start..];
            let found = memchr::memchr3(b'\n', b'\r', b'"', &rest[length..]).map(|at| length + at);
            ensure!(found.unwrap_or(rest.len()) <= LONGEST_LINE, "line {number} is over 1 MB, the limit for a table");
            // A carriage return at the end of the buffer may yet be followed by a line feed.
            if found.is_none_or(|at| at + 1 == rest.len()) && !self.exhausted {
                self.refill()?;
                continue;
            }
            let end = found.unwrap_or(rest.len());
            if rest.get(end) == Some(&b'"') {
                (length, quoted) = (end + 1, true);
                continue;
            }
            if rest.is_empty() {
                return Ok(None);
            }
            length = (end + if rest[end..].starts_with(b"\r\n") { 2 } else { 1 }).min(rest.len());
            self.next_number += 1;
            if quoted && !is_comment(&rest[..end]) && is_open(&rest[..end]) {
                if found.is_none() || self.next_number - number > LONGEST_CELL_LINES {
                    bail!("line {number} opens a quote that is never closed");
                }
                continue;
            }
            let start = self.start;
            self.start += length;
            let text = &self.buffer[start..start + end];
            // Old Windows programs end a file with Ctrl-Z.
            return Ok(Some(Line { text: text.strip_suffix(&[0x1a]).unwrap_or(text), number, quoted }));
        }
    }

    /// Lets `read` try the bytes that are at hand. If it gives a length, they were one line and are passed.
    #[inline]
    pub fn take_if(&mut self, read: impl FnOnce(&[u8]) -> Option<usize>) -> bool {
        let Some(length) = read(&self.buffer[self.start..]) else { return false };
        (self.start, self.next_number) = (self.start + length, self.next_number + 1);
        true
    }

    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        let read = self.source.by_ref().take(BLOCK as u64).read_to_end(&mut self.buffer).context("cannot read it")?;
        self.exhausted = read == 0;
        Ok(())
    }
}

/// Splits lines at a delimiter. A space stands for any run of spaces and tabs.
pub struct Cells {
    delimiter: u8,
    parser: csv_core::Reader,
    unquoted: Vec<u8>,
    ranges: Vec<Range<usize>>,
}

/// One line's cells.
pub struct Split<'a> {
    text: &'a [u8],
    ranges: &'a [Range<usize>],
}

impl<'a> Split<'a> {
    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    /// Trimmed, and empty beyond the end.
    #[inline]
    pub fn get(&self, index: usize) -> &'a [u8] {
        self.ranges.get(index).map_or(&[], |range| self.text[range.clone()].trim_ascii())
    }

    /// The number of cells up to the last that holds anything.
    #[inline]
    pub fn filled(&self) -> usize {
        (0..self.len()).rposition(|index| !self.get(index).is_empty()).map_or(0, |last| last + 1)
    }
}

impl Cells {
    pub fn new(delimiter: u8) -> Self {
        let parser = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
        Self { delimiter, parser, unquoted: Vec::new(), ranges: Vec::new() }
    }

    #[inline]
    pub fn split<'a>(&'a mut self, text: &'a [u8], quoted: bool) -> Split<'a> {
        self.ranges.clear();
        // Some programs end a row with a mark of their own, as in `1,2,3;`.
        let text = match text.trim_ascii_end() {
            [row @ .., last @ (b';' | b',' | b'|')] if *last != self.delimiter => row,
            _ => text,
        };
        if quoted {
            self.unquote(text);
        } else {
            let mut start = 0;
            let also = if self.delimiter == b' ' { b'\t' } else { self.delimiter };
            for end in memchr::memchr2_iter(self.delimiter, also, text) {
                self.ranges.push(std::mem::replace(&mut start, end + 1)..end);
            }
            self.ranges.push(start..text.len());
        }
        if self.delimiter == b' ' {
            self.ranges.retain(|range| !range.is_empty());
        }
        Split { text: if quoted { &self.unquoted } else { text }, ranges: &self.ranges }
    }

    fn unquote(&mut self, mut text: &[u8]) {
        use csv_core::ReadFieldResult::{End, Field};
        self.parser.reset();
        self.unquoted.resize(text.len() + 1, 0);
        let (mut start, mut end) = (0, 0);
        loop {
            // The parser takes a quote for text if spaces come before it.
            let padding = text.iter().take_while(|&&byte| byte == b' ').count();
            let skipped = if start == end && text.get(padding) == Some(&b'"') { padding } else { 0 };
            let (result, read, written) = self.parser.read_field(&text[skipped..], &mut self.unquoted[end..]);
            (text, end) = (&text[skipped + read..], end + written);
            match result {
                Field { .. } => self.ranges.push(std::mem::replace(&mut start, end)..end),
                End => return,
                _ => {}
            }
        }
    }
}

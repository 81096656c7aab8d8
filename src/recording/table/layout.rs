//! Works out a table's delimiter, header and first row from its first lines.

use super::clock::is_date;
use super::lines::{Cells, Line, is_comment};
use super::numbers::{NumberFormat, is_number};
use crate::files::{decode, listed, printable};
use anyhow::{Result, bail, ensure};

/// In order of preference.
const DELIMITERS: [u8; 5] = [b'\t', b';', b'|', b',', b' '];
/// The delimiter is judged on this many lines from the end of the sample, clear of any title.
const JUDGED_LINES: usize = 40;

/// A line that is not blank.
pub struct SampleLine {
    pub text: Vec<u8>,
    number: u64,
    quoted: bool,
}

impl From<Line<'_>> for SampleLine {
    fn from(line: Line) -> Self {
        Self { text: line.text.into(), number: line.number, quoted: line.quoted }
    }
}

type Cell = Vec<u8>;

fn cells_of(cells: &mut Cells, text: &[u8], quoted: bool) -> Vec<Cell> {
    let split = cells.split(text, quoted);
    (0..split.filled()).map(|index| split.get(index).into()).collect()
}

/// Whether a cell holds a number or a date; `None` if it is empty.
fn is_value(cell: &[u8]) -> Option<bool> {
    is_number(cell).map(|number| number || is_date(cell))
}

fn choose_delimiter(lines: &[&SampleLine]) -> u8 {
    let judged = &lines[(lines.len() / 2).max(lines.len().saturating_sub(JUDGED_LINES))..];
    let score = |delimiter: u8| {
        let mut splitter = Cells::new(delimiter);
        let split =
            judged.iter().filter(|line| line.text.trim_ascii().contains(&delimiter) || delimiter == b' ').count();
        let rows: Vec<Vec<Cell>> = judged.iter().map(|line| cells_of(&mut splitter, &line.text, line.quoted)).collect();
        let verdicts: Vec<bool> = rows.iter().flatten().filter_map(|cell| is_value(cell)).collect();
        let share = verdicts.iter().filter(|&&value| value).count() as f64 / verdicts.len().max(1) as f64;
        if 2 * split > judged.len() && rows.iter().any(|row| row.len() > 1) { share } else { 0.0 }
    };
    let scored = DELIMITERS.map(|delimiter| (score(delimiter), delimiter));
    // Commas and semicolons are seldom there by chance, so a column of words does not count against them.
    let best = scored.iter().fold((0.0, b';'), |best, &next| {
        if next.0 > best.0 && !(next.1 == b' ' && best.0 > 0.0 && best.1 != b'\t' && next.0 < 1.0) {
            next
        } else {
            best
        }
    });
    best.1
}

pub struct Layout {
    pub delimiter: u8,
    /// The number of the first line of data.
    pub first_line: u64,
    /// The number of columns.
    pub width: usize,
    /// The number of cells that most rows have, trailing empty ones included.
    pub usual_cells: usize,
    /// The seconds between rows, if an oscilloscope's notes give them.
    pub interval: Option<f64>,
    /// The lines above the data that have numbers where the data do.
    pub passed_over: usize,
    /// Lines that could name the columns, nearest to the data first.
    headers: Vec<Vec<String>>,
    /// The nearest line above the data that has several cells, but too few or too many to name the columns.
    misfit: Option<(u64, usize)>,
    rows: Vec<Vec<Cell>>,
}

fn most_common(values: impl Iterator<Item = usize>) -> usize {
    let mut counts = std::collections::BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(value, _)| value)
}

/// A column's values less its words.
fn balance(rows: &[Vec<Cell>], column: usize) -> i32 {
    rows.iter().filter_map(|row| is_value(row.get(column)?)).map(|value| if value { 1 } else { -1 }).sum()
}

/// The number beside or below the words with which oscilloscopes give their sample time.
fn stated_interval(rows: &[Vec<Cell>]) -> Option<f64> {
    let number = |row: usize, column: usize| {
        decode(rows.get(row)?.get(column)?).parse::<f64>().ok().filter(|time| (1e-15..1e9).contains(time))
    };
    let cells = rows
        .iter()
        .enumerate()
        .flat_map(|(row, cells)| cells.iter().enumerate().map(move |(column, cell)| (row, column, cell)));
    { cells }.find_map(|(row, column, cell)| match &cell[..] {
        b"Sample Interval" => number(row, column + 1),
        b"Increment" if column > 0 && rows[row][column - 1] == b"Start" => number(row + 1, column),
        _ => None,
    })
}

impl Layout {
    pub fn sniff(sample: &[SampleLine], delimiter: Option<u8>) -> Result<Self> {
        let lines: Vec<&SampleLine> = sample.iter().filter(|line| !is_comment(&line.text)).collect();
        ensure!(!lines.is_empty(), "the file has no rows");
        let delimiter = delimiter.unwrap_or_else(|| choose_delimiter(&lines));
        let mut splitter = Cells::new(delimiter);
        let mut rows: Vec<Vec<Cell>> =
            lines.iter().map(|line| cells_of(&mut splitter, &line.text, line.quoted)).collect();
        let body = lines.len() / 2..;
        let usual_cells =
            most_common(lines[body.clone()].iter().map(|line| splitter.split(&line.text, line.quoted).len()));

        // A row of data has values, and no words, in the columns where later rows have values. Notes may stand beside it.
        let numeric: Vec<bool> = (0..usual_cells)
            .map(|column| {
                balance(&rows[body.clone()], column) >= 0
                    && rows[body.clone()].iter().any(|row| row.get(column).is_some_and(|cell| !cell.is_empty()))
            })
            .collect();
        let verdicts = |row: &Vec<Cell>| {
            row.iter()
                .zip(&numeric)
                .filter(|(_, numeric)| **numeric)
                .map(|(cell, _)| is_value(cell))
                .collect::<Vec<_>>()
        };
        let narrowest = rows[body].iter().map(Vec::len).filter(|&length| length > 0).min().unwrap_or(0);
        let is_data = |row: &Vec<Cell>| {
            let verdicts = verdicts(row);
            verdicts.contains(&Some(true)) && !verdicts.contains(&Some(false)) && row.len() >= narrowest.min(2)
        };
        let Some(mut first) = rows.iter().position(is_data) else {
            bail!(
                "no row of numbers was found; line {} is \"{}\"",
                lines[0].number,
                printable(&decode(&lines[0].text))
            );
        };
        // Data begin right below a line of words that is as wide as they are, whatever stands above or in the first rows.
        let full = most_common(rows[lines.len() / 2..].iter().map(Vec::len));
        let has_value = |row: &Vec<Cell>| verdicts(row).contains(&Some(true));
        // LabVIEW labels its notes in a column that is empty further down.
        let is_unused =
            |column: usize| rows[lines.len() / 2..].iter().all(|row| row.get(column).is_none_or(Vec::is_empty));
        let is_note = |row: &Vec<Cell>| row.first().is_some_and(|cell| is_value(cell) == Some(false)) && is_unused(0);
        let clean = rows.iter().position(|row| is_data(row) && row.len() >= full && !is_note(row)).unwrap_or(first);
        if let Some(header) = rows[..clean].iter().rposition(|row| row.len() >= full.max(2) && !has_value(row)) {
            let is_row = |row: &Vec<Cell>| is_data(row) || (has_value(row) && row.len() >= full);
            first = header + rows[header..].iter().position(is_row).unwrap_or(0);
        }
        // pandas heads unnamed columns 0, 1, 2.
        let counts_up = rows[first].iter().zip(0..).all(|(cell, index)| *cell == index.to_string().into_bytes());
        if first == 0 && counts_up && rows[0].len() > 1 && rows.get(1).is_some_and(|row| row.concat().contains(&b'.')) {
            first = 1;
        }

        let interval = stated_interval(&rows[..rows.len().min(first + JUDGED_LINES)]);
        let passed_over = rows[..first]
            .iter()
            .filter(|row| !is_note(row))
            .filter(|row| verdicts(row).into_iter().filter(|&verdict| verdict == Some(true)).count() > 1)
            .count();
        let rows = rows.split_off(first);
        let width = most_common(rows.iter().map(Vec::len).filter(|&length| length > 0));
        let mut layout = Self {
            delimiter,
            first_line: lines[first].number,
            width,
            usual_cells,
            headers: Vec::new(),
            misfit: None,
            interval,
            passed_over,
            rows,
        };
        layout.find_headers(sample)?;
        Ok(layout)
    }

    fn find_headers(&mut self, sample: &[SampleLine]) -> Result<()> {
        for line in sample.iter().rev().filter(|line| line.number < self.first_line) {
            let commented = is_comment(&line.text);
            let marks = line.text.iter().take_while(|byte| commented && b"#%/ ".contains(byte)).count();
            let text = &line.text[marks..];
            // Names may hold single spaces where columns are aligned, and a comment may use any delimiter.
            let aligned =
                decode(text).trim().split("  ").filter(|name| !name.is_empty()).collect::<Vec<_>>().join("\t");
            let mut readings = vec![cells_of(&mut Cells::new(self.delimiter), text, line.quoted)];
            if commented || self.delimiter == b' ' || self.delimiter == b'\t' {
                readings.extend(
                    [b'\t', b',', b' '].map(|other| cells_of(&mut Cells::new(other), aligned.as_bytes(), line.quoted)),
                );
            }
            let count = readings[0].len();
            let fits = |names: &Vec<Cell>| (self.width..=self.usual_cells.max(self.width)).contains(&names.len());
            let alike = self.headers.iter().all(|header| header.len() == count);
            let wider = (!commented && count > self.width && self.delimiter != b' ' && alike).then_some(0);
            match readings.iter().position(fits).or(wider) {
                Some(index) => {
                    self.headers.push(readings[index].iter().map(|name| decode(name).trim().into()).collect())
                }
                None if !commented && count > 1 => self.misfit = self.misfit.or(Some((line.number, count))),
                None => {}
            }
        }
        if let Some((number, count)) = self.misfit.filter(|_| self.headers.is_empty() && self.delimiter == b',') {
            bail!(
                "line {number} names {count} columns, but the rows have {}. If commas are also decimal marks, save the table \
                 with semicolons; if that line is a title, start it with #",
                self.width
            );
        }
        let widest_row = self.rows.iter().map(Vec::len).filter(|&length| length <= self.usual_cells).max();
        self.width = self.headers.iter().map(Vec::len).chain(widest_row).fold(self.width, usize::max);
        Ok(())
    }

    /// A column's names, from every header line.
    pub fn name(&self, column: usize) -> String {
        let names = self.headers.iter().take(2).rev().filter_map(|header| header.get(column));
        names.map(String::as_str).collect::<Vec<_>>().join(" ").trim().into()
    }

    /// Whether a cell repeats its column's name, as where files have been joined.
    #[inline]
    pub fn is_header(&self, column: usize, cell: &[u8]) -> bool {
        let repeats = |header: &Vec<String>| header.get(column).is_some_and(|name| name.as_bytes() == cell);
        !cell.is_empty() && self.headers.iter().any(repeats) && is_value(cell) == Some(false)
    }

    /// The column with this name, or with this number from 1.
    pub fn find(&self, signal: &str) -> Result<usize> {
        let exact: fn(&str, &str) -> bool = |name, signal| name == signal;
        let loose: fn(&str, &str) -> bool = |name, signal| name.to_lowercase() == signal.trim().to_lowercase();
        // The mark that makes a header a comment may be taken for part of its first name, as in `%time`.
        let unmarked: fn(&str, &str) -> bool = |name, signal| name == signal.trim_start_matches(['%', '#', ' ']);
        let number = signal.parse::<usize>().ok().filter(|number| (1..=self.width).contains(number));
        if let Some(number) = number {
            return Ok(number - 1);
        }
        let joined: Vec<String> = (0..self.width).map(|column| self.name(column)).collect();
        for (same, header) in [exact, loose, unmarked]
            .iter()
            .flat_map(|same| self.headers.iter().chain([&joined]).map(move |header| (same, header)))
        {
            match (0..header.len())
                .filter(|&column| !signal.is_empty() && same(&header[column], signal))
                .collect::<Vec<_>>()[..]
            {
                [] => {}
                [column] => return Ok(column),
                [first, second, ..] => {
                    bail!(
                        "columns {} and {} are both named \"{}\": give a number",
                        first + 1,
                        second + 1,
                        printable(signal)
                    )
                }
            }
        }
        if let Some((number, count)) = self.misfit.filter(|_| self.headers.is_empty()) {
            bail!(
                "line {number} has {count} names, but the rows have {} cells: give column numbers, counted in the rows",
                self.width
            );
        }
        let columns = joined.iter().zip(1..).map(|(name, number)| format!("{number} {name}").trim().to_owned());
        bail!(
            "there is no column \"{}\". Give a name or a number; the columns are: {}",
            printable(signal),
            listed(columns)
        )
    }

    /// A column's cells in the sample.
    pub fn column(&self, column: usize) -> Vec<&[u8]> {
        self.rows
            .iter()
            .filter(|row| !row.is_empty())
            .map(|row| row.get(column).map_or(&[][..], Vec::as_slice))
            .collect()
    }

    pub fn is_wordy(&self, column: usize) -> bool {
        balance(&self.rows, column) < 0
    }

    pub fn is_whole(&self, column: usize) -> bool {
        self.column(column).iter().all(|cell| cell.iter().all(u8::is_ascii_digit))
    }

    /// Whether a time column has only the seconds, and the next the nanoseconds, as from `ros2 topic echo --csv`.
    pub fn is_parted(&self, column: usize) -> bool {
        let whole = |column: usize| {
            self.column(column).into_iter().map(|cell| decode(cell).parse::<u32>().ok()).collect::<Option<Vec<_>>>()
        };
        let Some((seconds, parts)) = whole(column).zip(whole(column + 1)) else { return false };
        let stamps: Vec<(u32, u32)> = seconds.into_iter().zip(parts).collect();
        let named = ["nanosec", "nsec", "nsecs"].iter().any(|end| self.name(column + 1).ends_with(end));
        let within_a_second = stamps.windows(2).filter(|pair| pair[0].0 == pair[1].0);
        // Nanoseconds go on growing until the second changes, and are then large.
        let grows = within_a_second.clone().all(|pair| pair[0].1 <= pair[1].1) && within_a_second.count() > 0;
        let largest = stamps.iter().map(|(_, part)| *part).max().unwrap_or(0);
        largest < 1_000_000_000 && (named || (grows && largest > 100_000_000))
    }

    /// Whether an input's empty cells mean that it has not changed: they are many, or it never repeats a value.
    pub fn is_logged_on_change(&self, column: usize) -> bool {
        let all = self.column(column);
        let filled: Vec<&&[u8]> = all.iter().filter(|cell| !cell.is_empty()).collect();
        let (empty, repeats) = (all.len() - filled.len(), filled.windows(2).any(|pair| pair[0] == pair[1]));
        5 * empty >= 2 * all.len() || (10 * empty >= all.len() && !repeats)
    }

    pub fn number_format(&self, column: usize) -> NumberFormat {
        NumberFormat::sniff(
            &self.column(column),
            self.rows.iter().take(JUDGED_LINES).flatten().map(Vec::as_slice),
            self.delimiter,
        )
    }
}

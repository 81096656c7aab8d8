//! What programs print in place of a table: a serial monitor's stamps, labelled values, and rows in brackets.
//! Each is written out again as a plain table.

use super::layout::SampleLine;
use super::lines::{Lines, is_comment};
use crate::files::decode;
use crate::recording::temporary;
use anyhow::Result;
use regex_lite::Regex;
use std::io::{BufWriter, Read, Write};
use std::sync::LazyLock;
use tempfile::NamedTempFile;

const NUMBER: &str = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf)\b)";
const MOST_LABELS: usize = 200;

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is a constant")
}

/// Arduino's `10:15:00.000 -> `, and PlatformIO's `10:15:00.000 > `.
static STAMP: LazyLock<Regex> = LazyLock::new(|| pattern(r"^\s*\[?(\d\d?:\d\d:\d\d(?:\.\d+)?)(?:\]\s| +-?> ?)"));
/// `name:1.5` or `name = 1.5`, where the name has a letter.
static LABELLED: LazyLock<Regex> = LazyLock::new(|| {
    pattern(&format!(r#"([^,;|\t:=>{{"']*[^\s\d,;|:=>{{"'.+-][^,;|\t:=>{{"']*)["']?\s*[:=]\s*({NUMBER})"#))
});
static BRACKETED: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^\s*(?:\w+\s*=\s*)?[\[(]+\s*(?:$|[-+]?\.?\d[^\])]*[\])]*\s*[,;]?\s*$)"));
static BRACKETS: LazyLock<Regex> = LazyLock::new(|| pattern(r"^\s*(?:\w+\s*=\s*)?[\[(]+|[\])]*\s*[,;]?\s*$"));

#[derive(Debug)]
pub struct Printout {
    stamped: bool,
    bracketed: bool,
    /// Empty if the values have none.
    labels: Vec<String>,
}

/// A line's stamp, which is empty if it has none, and the rest.
fn unstamped(line: &str) -> (&str, &str) {
    STAMP
        .captures(line)
        .and_then(|found| Some((found.get(1)?.as_str(), &line[found.get(0)?.end()..])))
        .unwrap_or(("", line))
}

/// A line's labels and values. With only spaces between them, a word after a value is its unit and no part of the next label.
/// A label that comes again in the line is numbered.
fn labelled(line: &str) -> Vec<(String, &str)> {
    let mut end = None;
    let pair = |found: regex_lite::Captures<'_>| {
        let (label, value) = (found.get(1)?, found.get(2)?);
        let adjoins = end.replace(value.end()) == Some(label.start());
        let label = line[label.range()].trim();
        Some((if adjoins { label.rsplit(' ').next()? } else { label }, &line[value.range()]))
    };
    let pairs: Vec<(&str, &str)> = LABELLED.captures_iter(line).filter_map(pair).take(MOST_LABELS).collect();
    let numbered = |(index, &(label, value))| match pairs[..index].iter().filter(|(other, _)| *other == label).count() {
        0 => (String::from(label), value),
        earlier => (format!("{label} {}", earlier + 1), value),
    };
    pairs.iter().enumerate().map(numbered).collect()
}

fn has_digits(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}

impl Printout {
    /// None for a plain table.
    pub fn sniff(sample: &[SampleLine]) -> Option<Self> {
        let lines: Vec<_> =
            sample.iter().filter(|line| !is_comment(&line.text)).map(|line| decode(&line.text)).collect();
        let body: Vec<(&str, &str)> =
            lines[lines.len() / 2..].iter().map(|line| unstamped(line)).filter(|(_, rest)| has_digits(rest)).collect();
        let mostly =
            |holds: &dyn Fn(&(&str, &str)) -> bool| 2 * body.iter().filter(|line| holds(line)).count() > body.len();
        let mut labels: Vec<String> = Vec::new();
        // In a table with a column of notes, the numbers that matter have no labels.
        if mostly(&|(_, rest)| !labelled(rest).is_empty() && !has_digits(&LABELLED.replace_all(rest, ""))) {
            for (label, _) in body.iter().flat_map(|(_, rest)| labelled(rest)) {
                labels.extend((labels.len() < MOST_LABELS && !labels.contains(&label)).then_some(label));
            }
            // The body may start in the middle of a row that takes several lines.
            let order: Vec<String> =
                lines.iter().flat_map(|line| labelled(unstamped(line).1)).map(|(label, _)| label).collect();
            labels.sort_by_key(|label| order.iter().position(|other| other == label));
        }
        let (stamped, bracketed) =
            (mostly(&|(stamp, _)| !stamp.is_empty()), lines.iter().any(|line| BRACKETED.is_match(unstamped(line).1)));
        (stamped || bracketed || !labels.is_empty()).then_some(Self { stamped, bracketed, labels })
    }

    /// A line with no labels as a row. The stamp is parted from the rest as the rest is.
    fn plain(&self, line: &str) -> String {
        let (stamp, rest) = unstamped(line);
        let rest = if self.bracketed { BRACKETS.replace_all(rest, "") } else { rest.into() };
        let delimiter = ['\t', ';', '|', ','].into_iter().find(|&mark| rest.contains(mark)).unwrap_or(' ');
        match rest.trim_start().starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
            || rest.to_lowercase().starts_with("nan")
        {
            _ if !self.stamped || rest.trim().is_empty() || is_comment(rest.as_bytes()) => rest.into(),
            true => format!("{stamp}{delimiter}{rest}"),
            // Words among the rows are the program's messages, and may be the columns' names.
            false => format!("# time{delimiter}{rest}"),
        }
    }

    /// The plain table, and how many lines had a digit but gave nothing to it.
    pub fn rewrite(&self, mut lines: Lines<impl Read>) -> Result<(NamedTempFile, u64)> {
        let (mut file, mut left_out, first) = (BufWriter::new(temporary()?), 0, usize::from(self.stamped));
        let mut row = vec![String::new(); first + self.labels.len()];
        if !self.labels.is_empty() {
            let names = ["time"].into_iter().take(first).chain(self.labels.iter().map(String::as_str));
            writeln!(file, "{}", names.map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(","))?;
        }
        while let Some(line) = lines.next()? {
            let line = decode(line.text);
            if self.labels.is_empty() {
                writeln!(file, "{}", self.plain(&line))?;
                continue;
            }
            let (stamp, rest) = unstamped(&line);
            let place = |(label, value): (String, _)| {
                Some((first + self.labels.iter().position(|known| *known == label)?, value))
            };
            let cells: Vec<(usize, &str)> = labelled(rest).into_iter().filter_map(place).collect();
            if cells.is_empty() || (self.stamped && stamp.is_empty()) {
                left_out += u64::from(has_digits(rest));
                continue;
            }
            // A row ends when a label comes again.
            if cells.iter().any(|&(column, _)| !row[column].is_empty()) {
                writeln!(file, "{}", row.join(","))?;
                row.iter_mut().for_each(String::clear);
            }
            let stamp = (self.stamped && row[0].is_empty()).then_some((0, stamp));
            cells.into_iter().chain(stamp).for_each(|(column, cell)| row[column] = cell.into());
        }
        writeln!(file, "{}", row.join(","))?;
        Ok((file.into_inner()?, left_out))
    }
}

//! Numbers as locales and spreadsheets spell them.

use crate::files::{decode, printable};
use anyhow::{Result, bail};

const MISSING: [&str; 9] = ["", "na", "n/a", "#n/a", "null", "none", "-", "--", "<na>"];
/// What separates thousands besides a point or a comma.
const SPACERS: [char; 6] = [' ', '\'', '’', '\u{a0}', '\u{202f}', '\u{2009}'];

fn tidy(cell: &[u8]) -> String {
    decode(cell).trim().trim_matches('\'').replace('−', "-").to_lowercase()
}

fn other(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}

/// Whether the text is a whole number with its digits in threes.
fn is_grouped(text: &str, separators: &[char]) -> bool {
    let mut groups = text.trim_start_matches(['+', '-']).split(separators);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    text.contains(separators)
        && groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && digits(group))
}

/// The value of tidied text with this decimal mark. Missing values give NaN.
fn spelled(text: &str, decimal: char) -> Option<f64> {
    match text {
        "true" => return Some(1.0),
        "false" => return Some(0.0),
        _ if MISSING.contains(&text) => return Some(f64::NAN),
        _ if text.ends_with(',') || text.starts_with(',') && text.len() == 1 => return None,
        _ => {}
    }
    let (whole, fraction) = text.split_once(decimal).map_or((text, None), |(whole, fraction)| (whole, Some(fraction)));
    let grouped = is_grouped(whole, &[other(decimal)]) || is_grouped(whole, &SPACERS);
    let whole = whole.replace(|c: char| grouped && (c == other(decimal) || SPACERS.contains(&c)), "");
    if whole.contains(['.', ',']) {
        return None;
    }
    fraction.map_or(whole.clone(), |fraction| format!("{whole}.{fraction}")).parse().ok()
}

pub fn is_missing(cell: &[u8]) -> bool {
    !cell.last().is_some_and(u8::is_ascii_digit) && spelled(&tidy(cell), '.').is_some_and(f64::is_nan)
}

/// Whether a cell is a number in any spelling. Missing values are neither numbers nor text, and give `None`.
pub fn is_number(cell: &[u8]) -> Option<bool> {
    let text = tidy(cell);
    (!MISSING.contains(&text.as_str())).then(|| spelled(&text, '.').or_else(|| spelled(&text, ',')).is_some())
}

/// The decimal mark that a cell proves, by being a number with it and none with the other.
fn proven_mark(text: &str) -> Option<char> {
    match (spelled(text, '.'), spelled(text, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// How one column's numbers are read.
#[derive(Clone, Copy, Debug)]
pub struct NumberFormat {
    /// Unknown until a cell shows it.
    decimal: Option<char>,
    /// Whether the other mark is known to separate thousands.
    grouped: bool,
}

impl NumberFormat {
    pub fn given(decimal: char) -> Self {
        Self { decimal: Some(decimal), grouped: true }
    }

    /// Works the format out from some of the column's cells, and from the cells of all columns.
    pub fn sniff<'a>(column: &[&[u8]], all: impl Iterator<Item = &'a [u8]>, delimiter: u8) -> Self {
        let cells: Vec<String> =
            column.iter().filter(|cell| is_number(cell) == Some(true)).map(|cell| tidy(cell)).collect();
        let proofs: Vec<char> = cells.iter().filter_map(|cell| proven_mark(cell)).collect();
        let by_column = proofs.first().copied();
        // Without proof, every mark is followed by three digits, as in 1,234. That is a fraction if no cell lacks it.
        let always = |mark: char| !cells.is_empty() && cells.iter().all(|cell| cell.contains(mark));
        let mut all = all;
        let by_table = all.find_map(|cell| proven_mark(&tidy(cell)));
        let uniform = ['.', ',']
            .into_iter()
            .find(|&mark| always(mark) && delimiter != mark as u8 && by_table != Some(other(mark)));
        let by_custom = (b", ".contains(&delimiter) && !cells.iter().any(|cell| cell.contains(','))).then_some('.');
        let agreeing = by_table.filter(|&mark| cells.iter().any(|cell| cell.contains(mark)));
        let decimal = by_column.or(uniform).or(agreeing).or(by_custom);
        Self {
            decimal,
            grouped: cells.iter().any(|cell| cell.contains('.') && cell.contains(','))
                || by_column.is_some_and(|mark| cells.iter().all(|cell| cell.contains(mark))),
        }
    }

    pub fn has_points(&self) -> bool {
        self.decimal == Some('.')
    }

    #[inline]
    pub fn parse(&mut self, cell: &[u8]) -> Result<f64> {
        if self.has_points()
            && let Ok(value) = fast_float2::parse(cell)
        {
            return Ok(value);
        }
        self.parse_slowly(&tidy(cell))
    }

    #[cold]
    fn parse_slowly(&mut self, text: &str) -> Result<f64> {
        self.decimal = self.decimal.or_else(|| proven_mark(text));
        let decimal = self.decimal.unwrap_or('.');
        let unsure = match self.decimal {
            Some(_) => text.contains(other(decimal)) && !text.contains(decimal) && !self.grouped,
            None => text.contains(['.', ',']),
        };
        match (spelled(text, decimal), spelled(text, other(decimal))) {
            (Some(value), _) if !unsure => Ok(value),
            (Some(_), _) => bail!(
                "\"{}\" could be a fraction or thousands: say which mark is decimal with --decimal",
                printable(text)
            ),
            (None, Some(_)) => bail!(
                "\"{}\" does not have the decimal mark \"{decimal}\" of the rest: correct it, or use --decimal",
                printable(text)
            ),
            (None, None) => {
                bail!("\"{}\" is not a number: correct it, or empty the cell to mark it as missing", printable(text))
            }
        }
    }
}

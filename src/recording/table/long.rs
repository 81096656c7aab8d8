//! A long table: each row has one signal's name and its value, in any order between the signals.

use super::layout::Layout;
use super::lines::{Cells, Split, is_comment};
use super::{Table, lines_of, machines};
use crate::files::{decode, listed, printable};
use crate::recording::{Findings, Request, Sink, sampler::Sampler};
use anyhow::{Context, Result, ensure};
use std::ops::ControlFlow;

const NAME_COLUMNS: [&str; 12] = [
    "topic",
    "topic_name",
    "name",
    "signal",
    "variable",
    "channel",
    "key",
    "field",
    "_field",
    "tag",
    "series",
    "metric",
];
const VALUE_COLUMNS: [&str; 4] = ["value", "_value", "val", "data"];
const MOST_NAMES: usize = 500;

/// The columns whose words, joined by dots, name a row's signal, and the column of its value.
pub struct Long {
    names: Vec<usize>,
    value: usize,
    /// Further columns that may say whose signal it is. Their words may stand before its name, as in `left.u`.
    owners: Vec<usize>,
}

fn is_among(layout: &Layout, column: usize, names: &[&str]) -> bool {
    names.contains(&layout.name(column).to_lowercase().as_str())
}

impl Long {
    /// None if the table has no column of words.
    pub fn of(layout: &Layout) -> Option<Self> {
        let (mut wordy, numeric): (Vec<usize>, Vec<usize>) =
            (0..layout.width).partition(|&column| machines::may_tell_apart(layout, column));
        let marked: Vec<usize> =
            wordy.iter().copied().filter(|&column| is_among(layout, column, &NAME_COLUMNS)).collect();
        let value = numeric.iter().find(|&&column| is_among(layout, column, &VALUE_COLUMNS)).or(numeric.last())?;
        let names = if marked.is_empty() { std::mem::take(&mut wordy) } else { marked };
        wordy.retain(|column| !names.contains(column));
        Some(Self { names, value: *value, owners: wordy }).filter(|long| !long.names.is_empty())
    }

    /// Whether its header says what it is.
    pub fn is_declared(&self, layout: &Layout) -> bool {
        is_among(layout, self.names[0], &NAME_COLUMNS) && is_among(layout, self.value, &VALUE_COLUMNS)
    }

    pub fn is_its_value(&self, column: usize) -> bool {
        column == self.value
    }

    fn name_in(&self, split: &Split) -> String {
        self.names.iter().map(|&column| decode(split.get(column))).collect::<Vec<_>>().join(".")
    }

    /// Whether a row is of this signal, which is its name with any one of its owners before it.
    fn is_of(&self, split: &Split, signal: &str) -> bool {
        let Some(before) = signal.strip_suffix(&self.name_in(split)) else { return false };
        let is_owner = |owner: &str| self.owners.iter().any(|&column| decode(split.get(column)) == owner);
        before.is_empty() || before.strip_suffix('.').is_some_and(is_owner)
    }

    /// Refuses a signal whose rows are those of several machines in turn, and warns of any other mixture.
    fn check_owners(&self, table: &Table, signal: &str) -> Result<Option<String>> {
        let mut warning = None;
        for &column in &self.owners {
            let (mut lines, mut cells) = (lines_of(&table.path, &table.options)?, Cells::new(table.layout.delimiter));
            let (mut owners, mut last, mut changes, mut rows) = (Vec::<String>::new(), None, 0, 0);
            while let Some(line) = lines.next()?.filter(|_| owners.len() < MOST_NAMES) {
                let split = cells.split(line.text, line.quoted);
                if line.number >= table.layout.first_line && self.is_of(&split, signal) {
                    let owner = decode(split.get(column)).into_owned();
                    owners.extend((!owners.contains(&owner)).then(|| owner.clone()));
                    changes += usize::from(last.as_ref().is_some_and(|last| *last != owner));
                    (last, rows) = (Some(owner), rows + 1);
                }
            }
            let choices = listed(owners.iter().map(|owner| format!("{owner}.{signal}")));
            let mixture = format!("the rows of \"{}\" differ in column {}", printable(signal), column + 1);
            let is_mixed = (2..MOST_NAMES).contains(&owners.len());
            ensure!(
                !is_mixed || !machines::take_turns(&table.layout, column, changes, rows),
                "{mixture}, as several machines' do: choose one of {choices}"
            );
            warning = warning.or(is_mixed.then(|| {
                format!("{mixture}, and are taken as one signal. To keep them apart, choose one of {choices}")
            }));
        }
        Ok(warning)
    }

    /// Every signal's name, in the order in which they first come.
    pub fn signals(&self, table: &Table) -> Result<Vec<String>> {
        let (mut lines, mut cells, mut names) =
            (lines_of(&table.path, &table.options)?, Cells::new(table.layout.delimiter), Vec::new());
        while let Some(line) = lines.next()?.filter(|_| names.len() < MOST_NAMES) {
            let split = cells.split(line.text, line.quoted);
            let name = self.name_in(&split);
            if line.number >= table.layout.first_line
                && !is_comment(line.text)
                && split.filled() > 0
                && !names.contains(&name)
            {
                names.push(name);
            }
        }
        Ok(names)
    }

    /// A signal's name and column. It is a name, or `NAME:COLUMN` where rows have several values.
    fn chosen<'a>(&self, table: &Table, signal: &'a str) -> (&'a str, usize) {
        let chosen = signal.rsplit_once(':').and_then(|(name, column)| Some((name, table.layout.find(column).ok()?)));
        chosen.unwrap_or((signal, self.value))
    }

    /// One signal's times and values.
    fn events(
        &self,
        table: &Table,
        signal: &str,
        time: usize,
        request: &Request,
    ) -> Result<impl FnMut() -> Result<Option<(f64, f64)>>> {
        let (name, value) = self.chosen(table, signal);
        let (mut lines, mut cells, mut format) =
            (lines_of(&table.path, &table.options)?, Cells::new(table.layout.delimiter), table.format(value));
        let (mut clock, mut started) = (table.clock(time, request.time_unit), false);
        Ok(move || {
            while let Some(line) = lines.next()? {
                let split = cells.split(line.text, line.quoted);
                if line.number < table.layout.first_line || is_comment(line.text) || split.filled() == 0 {
                    continue;
                }
                let place = || format!("line {}", line.number);
                // Every signal counts its time from the table's first row.
                if !std::mem::replace(&mut started, true) {
                    clock.start_at(&split).with_context(place)?;
                }
                if self.is_of(&split, name) {
                    return Ok(Some((
                        clock.read(&split, line.number).with_context(place)?,
                        format.parse(split.get(value)).with_context(place)?,
                    )));
                }
            }
            Ok(None)
        })
    }

    /// Reads each signal through the table on its own, and takes the earliest of their rows each time.
    pub fn read(&self, table: &Table, request: &Request, sink: Sink) -> Result<Findings> {
        let is_time = |column: &usize| {
            ["time", "stamp"].iter().any(|word| table.layout.name(*column).to_lowercase().contains(word))
                || table.layout.name(*column) == "t"
        };
        let time = request.time.as_deref().map(|signal| table.layout.find(signal)).transpose()?;
        let time = time.or((0..table.layout.width).find(is_time));
        let (time, mut signals) =
            (time.context("a table that names its signals in its rows needs a time column: give --time")?, Vec::new());
        ensure!(request.input_time.is_none(), "each row has its own time: leave out --input-time");
        let mut warnings = Vec::new();
        for signal in request.signals() {
            warnings.extend(self.check_owners(table, self.chosen(table, signal).0)?);
            let mut next = self.events(table, signal, time, request)?;
            let first = next()?;
            ensure!(
                first.is_some(),
                "there is no signal \"{}\". The rows name: {}",
                printable(signal),
                listed(self.signals(table)?)
            );
            signals.push((first, next));
        }
        let (mut sampler, mut flow) = (Sampler::new(request.inputs.len(), request.rate), ControlFlow::Continue(()));
        while flow.is_continue() {
            let heads = signals.iter().enumerate().filter_map(|(channel, (head, _))| Some((channel, (*head)?)));
            let Some((channel, (time, value))) = heads.min_by(|left, right| left.1.0.total_cmp(&right.1.0)) else {
                break;
            };
            (flow, signals[channel].0) = (sampler.push(channel, time, value, sink), signals[channel].1()?);
        }
        sampler.finish(flow, sink, &mut warnings);
        Ok(Findings { timed: true, warnings, ..Findings::default() })
    }
}

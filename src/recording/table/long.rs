//! A long table: each row has one signal's name and its value, in any order between the signals.

use super::layout::Layout;
use super::lines::{Cells, Split, is_comment};
use super::{Table, lines_of};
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
}

fn is_among(layout: &Layout, column: usize, names: &[&str]) -> bool {
    names.contains(&layout.name(column).to_lowercase().as_str())
}

impl Long {
    /// None if the table has no column of words.
    pub fn of(layout: &Layout) -> Option<Self> {
        let (wordy, numeric): (Vec<usize>, Vec<usize>) = (0..layout.width).partition(|&column| layout.is_wordy(column));
        let marked: Vec<usize> =
            wordy.iter().copied().filter(|&column| is_among(layout, column, &NAME_COLUMNS)).collect();
        let value = numeric.iter().find(|&&column| is_among(layout, column, &VALUE_COLUMNS)).or(numeric.last())?;
        Some(Self { names: if marked.is_empty() { wordy } else { marked }, value: *value })
            .filter(|long| !long.names.is_empty())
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

    /// One signal's times and values. A signal is a name, or `NAME:COLUMN` where rows have several values.
    fn events(
        &self,
        table: &Table,
        signal: &str,
        time: usize,
        request: &Request,
    ) -> Result<impl FnMut() -> Result<Option<(f64, f64)>>> {
        let chosen = signal.rsplit_once(':').and_then(|(name, column)| Some((name, table.layout.find(column).ok()?)));
        let (name, value) = chosen.unwrap_or((signal, self.value));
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
                if self.name_in(&split) == name {
                    return Ok(Some((
                        clock.read(&split).with_context(place)?,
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
        for signal in request.signals() {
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
        let (mut sampler, mut flow, mut warnings) =
            (Sampler::new(request.inputs.len(), request.rate), ControlFlow::Continue(()), Vec::new());
        while flow.is_continue() {
            let heads = signals.iter().enumerate().filter_map(|(channel, (head, _))| Some((channel, (*head)?)));
            let Some((channel, (time, value))) = heads.min_by(|left, right| left.1.0.total_cmp(&right.1.0)) else {
                break;
            };
            (flow, signals[channel].0) = (sampler.push(channel, time, value, sink), signals[channel].1()?);
        }
        sampler.finish(flow, sink, &mut warnings);
        Ok(Findings { timed: true, warnings, origins: Vec::new() })
    }
}

//! The start of a recording in memory, as columns for the fits that need it whole.

use super::learn::LONGEST_BRIDGE;
use crate::identify::batch::{FEWEST_ROWS, Record};
use crate::model::vector::usable;
use crate::recording::{Request, Row, Series, Timing};
use anyhow::Result;
use std::collections::VecDeque;
use std::ops::ControlFlow;

/// Of an idle start, only this many rows are kept.
const IDLE_LEAD: usize = 1000;

/// How the inputs stand to the rows.
#[derive(Clone, Debug, Default)]
pub struct Alignment {
    /// The inputs to which y answers in their own row, and not in the next.
    pub same_row: Vec<usize>,
    /// The first input before its first value.
    pub before: Option<f64>,
}

/// Signals of one length, with u_k beside y_k.
#[derive(Clone)]
pub struct Columns {
    pub output: Vec<f64>,
    pub inputs: Vec<Vec<f64>>,
}

impl Columns {
    /// Takes each row with the number of samples that were lost just before it. The first row is one of its own.
    pub fn of(rows: impl Iterator<Item = (Row, usize)>, inputs: usize, alignment: &Alignment, most: usize) -> Self {
        let filled = rows.flat_map(|(row, lost)| std::iter::repeat_n(Row::MISSING, lost).chain([row]));
        let mut columns = Self { output: Vec::new(), inputs: vec![Vec::new(); inputs] };
        for row in [Row::MISSING].into_iter().chain(filled.take(most)) {
            columns.output.push(row.output);
            columns.inputs.iter_mut().zip(row.inputs).for_each(|(column, value)| column.push(value));
        }
        for &input in &alignment.same_row {
            columns.inputs[input].rotate_left(1);
        }
        if let Some((before, first)) = alignment.before.zip(columns.inputs.first_mut()) {
            first.iter_mut().take_while(|value| value.is_nan()).for_each(|value| *value = before);
        }
        columns
    }

    pub fn inputs(&self) -> Vec<&[f64]> {
        self.inputs.iter().map(Vec::as_slice).collect()
    }

    /// The rows from `first` on, at most `count`.
    pub fn part(&self, first: usize, count: usize) -> Self {
        let part = |column: &Vec<f64>| column.iter().skip(first).take(count).copied().collect();
        Self { output: part(&self.output), inputs: self.inputs.iter().map(part).collect() }
    }

    /// The first row by which every input has been heard.
    pub fn first_known(&self) -> usize {
        let known = |column: &Vec<f64>| column.iter().position(|value| value.is_finite()).unwrap_or(0);
        self.inputs.iter().map(known).max().unwrap_or(0)
    }

    /// The stretches between long gaps in y, each a separate experiment.
    pub fn runs(&self) -> Vec<Record> {
        let known: Vec<usize> = (self.first_known()..self.output.len()).filter(|&k| usable(self.output[k])).collect();
        let stretches = known.chunk_by(|before, next| next - before <= LONGEST_BRIDGE as usize + 1);
        let long = stretches.filter(|rows| rows.len() >= FEWEST_ROWS);
        long.map(|rows| self.part(rows[0], rows[rows.len() - 1] + 1 - rows[0]).record()).collect()
    }

    pub fn record(&self) -> Record {
        Record::of_columns(&self.output, &self.inputs())
    }
}

/// The first rows in which something happens.
pub struct Opening {
    pub rows: VecDeque<Row>,
    pub timed: bool,
    /// Whether the recording ends with them.
    pub complete: bool,
}

impl Opening {
    pub fn read(recording: &Series, request: &Request, length: usize, skips_idle: bool) -> Result<Self> {
        let (mut rows, mut moved, mut complete) =
            (VecDeque::<Row>::new(), request.inputs.is_empty() || !skips_idle, true);
        let findings = recording.read(request, &mut |row| {
            moved |= rows.back().is_some_and(|before| (row.inputs[0] - before.inputs[0]).abs() > 0.0);
            if !moved && rows.len() == IDLE_LEAD {
                rows.pop_front();
            }
            complete = rows.len() < length;
            rows.extend(complete.then_some(*row));
            if complete { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(Self { rows, timed: findings.timed, complete })
    }

    /// With missing values for the samples that were lost, up to `longest_gap` at a time.
    pub fn columns(
        &self,
        inputs: usize,
        mut timing: Option<Timing>,
        alignment: &Alignment,
        longest_gap: u64,
    ) -> Columns {
        let lost =
            |row: &Row| (*row, timing.as_mut().map_or(0, |timing| timing.observe(row.time).min(longest_gap)) as usize);
        Columns::of(self.rows.iter().map(lost), inputs, alignment, 2 * self.rows.len())
    }
}

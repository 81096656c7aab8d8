//! The samples that a model may rest on: what happened, with long rests cut short so that they push nothing out.

use crate::identify::batch::Record;

/// A move is taken to start this many rows early, so that a fit of it begins at rest.
const RUN_UP: usize = 8;

#[derive(Clone, Debug)]
pub struct History {
    /// Each row is y_k, the inputs at k − 1, and 1 if a move starts there.
    values: Vec<f64>,
    width: usize,
    capacity: usize,
    /// Rows that have been dropped from the front, which lets a row keep its number.
    dropped: u64,
    /// Rows since anything happened.
    pub quiet: usize,
}

impl History {
    pub fn new(capacity: usize, inputs: usize) -> Self {
        let width = inputs + 2;
        Self { values: Vec::with_capacity(capacity * width), width, capacity, dropped: 0, quiet: 0 }
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn is_full(&self) -> bool {
        self.len() >= self.capacity
    }

    /// The number of the first row. It changes whenever any is forgotten.
    pub fn first(&self) -> u64 {
        self.dropped
    }

    /// y and the inputs of the last rows, oldest first.
    pub fn last(&self, rows: usize) -> impl ExactSizeIterator<Item = (f64, &[f64])> + DoubleEndedIterator + Clone {
        let all = self.values.chunks_exact(self.width);
        all.skip(self.len().saturating_sub(rows)).map(|row| (row[0], &row[1..row.len() - 1]))
    }

    /// The rows at which moves start.
    pub fn moves(&self) -> impl DoubleEndedIterator<Item = usize> {
        let marks = self.values.chunks_exact(self.width).enumerate().filter(|(_, row)| row[row.len() - 1] != 0.0);
        marks.map(|(index, _)| index.saturating_sub(RUN_UP))
    }

    /// Adds a row. A rest is kept to `longest_rest` rows by cutting from near its end, which leaves no visible seam.
    pub fn push(&mut self, output: f64, inputs: &[f64], eventful: bool, longest_rest: usize) {
        self.quiet = if eventful { 0 } else { self.quiet.min(self.len()) + 1 };
        let longest = longest_rest.min(self.capacity / 2);
        if self.quiet > longest {
            let (cut, end) = (longest / 4, self.len() - longest / 4);
            self.values.drain((end - cut) * self.width..end * self.width);
            self.quiet -= cut;
        }
        if self.is_full() {
            let (least, most) = (self.capacity / 8, self.capacity / 2);
            let start = self.moves().find(|start| (least..most).contains(start));
            self.forget(start.unwrap_or(least));
        }
        self.values.push(output);
        self.values.extend_from_slice(&inputs[..self.width - 2]);
        self.values.push(0.0);
    }

    /// Notes that a move started this many rows before the last.
    pub fn mark(&mut self, ago: usize) {
        self.values.iter_mut().rev().nth(ago.saturating_mul(self.width)).into_iter().for_each(|mark| *mark = 1.0);
    }

    /// Puts back the last values of y, which were left out.
    pub fn restore(&mut self, outputs: &[Option<f64>]) {
        for (row, output) in self.values.rchunks_exact_mut(self.width).zip(outputs.iter().rev()) {
            row[0] = output.unwrap_or(row[0]);
        }
    }

    /// Drops the first rows.
    pub fn forget(&mut self, rows: usize) {
        let rows = rows.min(self.len());
        self.values.drain(..rows * self.width);
        self.dropped += rows as u64;
    }

    /// Replaces each two rows by their mean.
    pub fn coarsen(&mut self) {
        self.forget(self.len() % 2);
        let (width, half) = (self.width, self.values.len() / 2);
        for index in 0..half {
            let source = index + index / width * width;
            self.values[index] = (self.values[source] + self.values[source + width]) / 2.0;
        }
        self.values.truncate(half);
        self.quiet /= 2;
    }

    /// None if there are no rows.
    pub fn record(&self) -> Option<Record> {
        let column = |index: usize| self.values.iter().skip(index).step_by(self.width).copied().collect();
        (!self.values.is_empty()).then(|| Record::new(column(0), (1..self.width - 1).map(column).collect()))
    }
}

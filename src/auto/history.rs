//! The samples that a model may rest on: what happened, with long rests cut short so that they push nothing out.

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
    /// The number of the first row that may shape a model. Those before it serve only to start an estimator.
    start: u64,
    /// Rows since anything happened.
    pub quiet: usize,
}

impl History {
    pub fn new(capacity: usize, inputs: usize) -> Self {
        let width = inputs + 2;
        Self { values: Vec::with_capacity(capacity * width), width, capacity, dropped: 0, start: 0, quiet: 0 }
    }

    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    /// The number of the first row that may shape a model. It changes whenever any is forgotten.
    pub fn first(&self) -> u64 {
        self.dropped.max(self.start)
    }

    /// How many rows may.
    pub fn usable(&self) -> usize {
        self.len() - (self.first() - self.dropped) as usize
    }

    pub fn disregard_before(&mut self, number: u64) {
        self.start = self.start.max(number.min(self.dropped + self.len() as u64));
    }

    /// Disregards all but the last rows.
    pub fn keep_last(&mut self, rows: usize) {
        self.disregard_before(self.dropped + self.len().saturating_sub(rows) as u64);
    }

    pub fn clear(&mut self) {
        self.forget(self.len());
    }

    /// y and the inputs of the row that lies this many before the last.
    pub fn ago(&self, rows: usize) -> (f64, &[f64]) {
        let row = &self.values[(self.len() - 1 - rows) * self.width..][..self.width - 1];
        (row[0], &row[1..])
    }

    /// y and the inputs of the last rows, oldest first.
    pub fn last(&self, rows: usize) -> impl ExactSizeIterator<Item = (f64, &[f64])> + DoubleEndedIterator + Clone {
        let all = self.values.chunks_exact(self.width);
        all.skip(self.len().saturating_sub(rows)).map(|row| (row[0], &row[1..row.len() - 1]))
    }

    /// The usable rows at which moves start, counted from the first.
    pub fn moves(&self) -> impl DoubleEndedIterator<Item = usize> {
        let rows = self.values[(self.len() - self.usable()) * self.width..].chunks_exact(self.width);
        rows.enumerate().filter(|(_, row)| row[row.len() - 1] != 0.0).map(|(index, _)| index.saturating_sub(RUN_UP))
    }

    /// Adds a row. A rest is kept to `longest_rest` rows by cutting from near its end, which leaves no visible seam.
    /// Returns how many rows that has cut.
    pub fn push(&mut self, output: f64, inputs: &[f64], eventful: bool, longest_rest: Option<usize>) -> usize {
        self.quiet = if eventful { 0 } else { self.quiet.min(self.len()) + 1 };
        let longest = longest_rest.map_or(usize::MAX, |longest| longest.min(self.capacity / 2));
        let cut = if self.quiet > longest { longest / 4 } else { 0 };
        let (end, usable) = (self.len() - cut, self.usable());
        self.values.drain((end - cut) * self.width..end * self.width);
        self.start = self.dropped + (self.len() + usable.saturating_sub(cut).min(cut) - usable) as u64;
        self.quiet -= cut;
        if self.len() >= self.capacity {
            let (least, most, unused) = (self.capacity / 8, self.capacity / 2, self.len() - self.usable());
            let start = self.moves().map(|start| start + unused).find(|start| (least..most).contains(start));
            self.forget(start.unwrap_or(least));
        }
        self.values.push(output);
        self.values.extend_from_slice(&inputs[..self.width - 2]);
        self.values.push(0.0);
        cut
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
    fn forget(&mut self, rows: usize) {
        let rows = rows.min(self.len());
        self.values.drain(..rows * self.width);
        self.dropped += rows as u64;
    }

    /// Replaces each two rows by their mean.
    pub fn coarsen(&mut self) {
        self.forget(self.len() - self.usable() / 2 * 2);
        let (width, half) = (self.width, self.values.len() / 2);
        for index in 0..half {
            let source = index + index / width * width;
            self.values[index] = (self.values[source] + self.values[source + width]) / 2.0;
        }
        self.values.truncate(half);
        self.quiet /= 2;
    }

    /// One column of the last rows: y, and then each input.
    pub fn column(&self, index: usize, rows: usize) -> Vec<f64> {
        self.values[(self.len() - rows) * self.width..].iter().skip(index).step_by(self.width).copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counting(capacity: usize, rows: u32) -> History {
        let mut history = History::new(capacity, 1);
        (0..rows).map(f64::from).for_each(|k| _ = history.push(k, &[-k], true, Some(40)));
        history
    }

    #[test]
    fn a_long_rest_pushes_nothing_out() {
        let mut history = counting(200, 100);
        (0..10_000).for_each(|_| _ = history.push(0.5, &[0.0], false, Some(40)));
        assert!((130..=141).contains(&history.usable()) && history.first() == 0);
        assert_eq!(history.column(1, history.len())[99..101], [-99.0, 0.0]);
    }

    #[test]
    fn the_oldest_rows_go_first_and_the_rest_keep_their_numbers() {
        let history = counting(200, 1000);
        assert!(history.len() <= 200 && history.column(0, history.usable())[0] == history.first() as f64);
    }

    #[test]
    fn only_usable_rows_are_coarsened() {
        let mut history = counting(200, 10);
        history.keep_last(5);
        history.coarsen();
        assert_eq!((history.column(0, history.len()), history.ago(0)), (vec![6.5, 8.5], (8.5, &[-8.5][..])));
    }
}

//! What is kept of a long run: a file with every row, and an evenly thinned history for plots.

use crate::files::Output;
use crate::model::Orders;
use anyhow::Result;
use std::fmt::Write;
use std::path::Path;

/// A CSV file of numbers. Its header holds no text of the user's, so a spreadsheet finds no formula in it.
pub struct Trace {
    output: Output,
    line: String,
}

impl Trace {
    pub fn create(path: &Path, columns: &[&str], orders: Orders) -> Result<Self> {
        let mut output = Output::create(path)?;
        let names: Vec<String> = columns.iter().map(|&name| name.into()).chain(orders.coefficient_names()).collect();
        output.write(&(names.join(",") + "\n"))?;
        Ok(Self { output, line: String::new() })
    }

    pub fn row(&mut self, sample: u64, values: &[&[f64]]) -> Result<()> {
        self.line.clear();
        write!(self.line, "{sample}")?;
        values.iter().copied().flatten().try_for_each(|value| write!(self.line, ",{value:?}"))?;
        self.line.push('\n');
        self.output.write(&self.line)
    }

    pub fn finish(self) -> Result<()> {
        self.output.finish()
    }
}

/// Evenly spaced items from a run of any length: whenever it fills up, every second one is dropped.
pub struct Thinned<T> {
    pub items: Vec<T>,
    capacity: usize,
    stride: u64,
}

impl<T> Thinned<T> {
    /// `capacity` is even.
    pub fn new(capacity: usize) -> Self {
        Self { items: Vec::new(), capacity, stride: 1 }
    }

    pub fn offer(&mut self, sample: u64, item: impl FnOnce() -> T) {
        if !sample.is_multiple_of(self.stride) {
            return;
        }
        if self.items.len() == self.capacity {
            self.items = self.items.drain(..).step_by(2).collect();
            self.stride *= 2;
        }
        self.items.push(item());
    }
}

/// The coefficients and their standard errors at one time.
pub struct Snapshot {
    pub time: f64,
    pub orders: Orders,
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
}

impl Snapshot {
    /// How many a plot needs.
    pub const KEPT: usize = 300;

    pub fn of(time: f64, estimate: crate::identify::Estimate) -> Self {
        Self {
            time,
            orders: estimate.model.orders,
            values: estimate.model.coefficients().into(),
            errors: estimate.standard_errors,
        }
    }
}

/// A count of samples on standard error, shown only on a terminal and only when the run is long.
pub struct Progress {
    bar: indicatif::ProgressBar,
    started: std::time::Instant,
}

impl Progress {
    pub fn new() -> Self {
        Self { bar: indicatif::ProgressBar::new_spinner(), started: std::time::Instant::now() }
    }

    pub fn show(&self, message: impl FnOnce() -> String) {
        if self.started.elapsed().as_millis() > 200 {
            self.bar.set_message(message());
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

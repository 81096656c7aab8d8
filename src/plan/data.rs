//! The samples that a plan rests on.

use crate::identify::batch::{Record, extremes, lagged};
use crate::model::vector::add_scaled;
use crate::model::{Link, Source};

/// A signal repeats another that explains this share of its variance.
const COPY: f64 = 0.99;

/// Columns of one length, with u_{k−1} beside y_k. NaN marks a missing value.
///
/// Outputs are numbered as the robot's joints and then its auxiliary signals, and inputs as its joints and then its
/// disturbances. Only the signals of the joints that are planned for are here.
#[derive(Clone, Debug, Default)]
pub struct Data {
    pub columns: Vec<(Source, Vec<f64>)>,
    /// Each joint's output and command before it was first probed, if it was. Dry friction on a speed turns round there.
    pub homes: Vec<Option<(f64, f64)>>,
}

impl Data {
    fn with(&self, columns: Vec<(Source, Vec<f64>)>) -> Self {
        Self { columns, homes: self.homes.clone() }
    }

    pub fn len(&self) -> usize {
        self.columns.first().map_or(0, |(_, column)| column.len())
    }

    /// Empty if the signal is not here.
    pub fn column(&self, source: Source) -> &[f64] {
        self.columns.iter().find(|(own, _)| *own == source).map_or(&[], |(_, column)| column)
    }

    /// The distance between a signal's extremes, if it has moved.
    pub fn span(&self, source: Source) -> Option<f64> {
        let (low, high) = extremes(self.column(source));
        (high > low).then_some(high - low)
    }

    /// A signal's mean, if it is here.
    pub fn mean(&self, source: Source) -> Option<f64> {
        let known = self.column(source).iter().filter(|value| !value.is_nan());
        Some(known.clone().sum::<f64>() / known.count() as f64).filter(|mean| mean.is_finite())
    }

    pub fn since(&self, start: usize) -> Self {
        self.with(self.columns.iter().map(|(source, column)| (*source, column[start..].into())).collect())
    }

    /// A signal as a row takes it in. Another output acts a sample after it is measured, as a command does.
    pub fn regressor(&self, (source, lag): Link) -> Vec<f64> {
        lagged(self.column(source), lag + usize::from(matches!(source, Source::Output(_))))
    }

    /// The same without those of the `doubtful` outputs that only repeat an earlier one, in any units.
    pub fn without_copies(&self, doubtful: impl Fn(usize) -> bool) -> Self {
        let is_copy = |output: usize, column: &[f64]| {
            let repeats = |(source, other): &(Source, Vec<f64>)| {
                let mut moments = [0.0; 6];
                for (x, y) in column.iter().zip(other).filter(|(x, y)| !(*x + *y).is_nan()) {
                    add_scaled(&mut moments, 1.0, &[1.0, *x, *y, x * x, y * y, x * y]);
                }
                let [n, x, y, xx, yy, xy] = moments;
                let explained = (n * xy - x * y).powi(2) / ((n * xx - x * x) * (n * yy - y * y));
                matches!(*source, Source::Output(earlier) if earlier < output) && explained > COPY
            };
            doubtful(output) && self.columns.iter().any(repeats)
        };
        let is_new =
            |(source, column): &&(Source, Vec<f64>)| !matches!(*source, Source::Output(y) if is_copy(y, column));
        self.with(self.columns.iter().filter(is_new).cloned().collect())
    }

    pub fn record(&self, output: usize, links: &[Link]) -> Record {
        Record::resting_at(
            self.homes.get(output).copied().flatten(),
            self.column(Source::Output(output)).into(),
            links.iter().map(|&link| self.regressor(link)).collect(),
        )
    }
}

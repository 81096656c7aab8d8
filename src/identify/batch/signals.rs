//! Whole signals, each taken to be zero before its first sample.

use crate::model::vector::long_dot;
use nalgebra::{DMatrix, DVector};

/// A transient is over when it has fallen to this size, well before it would turn subnormal and slow.
const VANISHED: f64 = 1e-30;
/// Added to the diagonal of scaled normal equations, so that collinear columns do no harm.
pub const RIDGE: f64 = 1e-13;
/// Up to this many columns are all differences. Of more, only this many are.
const MOST_DIFFERENCES: (usize, usize) = (9, 2);

/// (1 − z⁻¹)x.
pub fn differenced(signal: &[f64]) -> Vec<f64> {
    let changes = signal.iter().skip(1).zip(signal).map(|(now, before)| now - before);
    signal.first().copied().into_iter().chain(changes).collect()
}

/// z⁻ˡᵃᵍx.
pub fn delayed(signal: &[f64], lag: usize) -> Vec<f64> {
    let lag = lag.min(signal.len());
    [&vec![0.0; lag], &signal[..signal.len() - lag]].concat()
}

/// The same for a signal that has had its first value for ever.
pub fn lagged(signal: &[f64], lag: usize) -> Vec<f64> {
    let mut lagged = delayed(signal, lag);
    lagged[..lag.min(signal.len())].fill(signal[0]);
    lagged
}

/// x/c, for a monic c given by its tail.
pub fn filtered(mut signal: Vec<f64>, c: &[f64]) -> Vec<f64> {
    for k in 0..signal.len() {
        let reach = c.len().min(k);
        // The newest sample comes last, since the next one must wait for it.
        let past = c[..reach].iter().rev().zip(&signal[k - reach..k]);
        let value = past.fold(signal[k], |sum, (c, x)| sum - c * x);
        signal[k] = if value.abs() < VANISHED * VANISHED { 0.0 } else { value };
    }
    signal
}

/// The response of 1/c to an impulse, for as long as it lasts.
pub fn transient(c: &[f64], length: usize) -> Vec<f64> {
    let mut impulse = vec![0.0; length];
    impulse[0] = 1.0;
    let mut response = filtered(impulse, c);
    let last = response.iter().rposition(|value| value.abs() > VANISHED).unwrap_or(0);
    response.truncate(last + c.len() + 8);
    response
}

/// The highest of this many [`differences`]. Many high ones would be as nearly collinear as the lags of a slow signal.
pub fn depth(count: usize) -> usize {
    if count > MOST_DIFFERENCES.0 { MOST_DIFFERENCES.1 } else { count.saturating_sub(1) }
}

/// x, (1 − z⁻¹)x, (1 − z⁻¹)²x, …, and then lags of the last. They span what as many lags of x do, but a slow x leaves
/// them far from collinear.
pub fn differences(signal: Vec<f64>, count: usize) -> Vec<Vec<f64>> {
    let mut columns = Vec::with_capacity(count);
    columns.extend((count > 0).then_some(signal));
    for last in 0..count.saturating_sub(1) {
        columns.push(if last < depth(count) { differenced(&columns[last]) } else { delayed(&columns[last], 1) });
    }
    columns
}

/// The coefficients of the lags, given those of [`differences`].
pub fn by_lag(by_difference: &[f64]) -> Vec<f64> {
    let (lower, lags) = by_difference.split_at(depth(by_difference.len()));
    lower.iter().rev().fold(lags.into(), |mut sum, coefficient| {
        sum.push(0.0);
        sum = differenced(&sum);
        sum[0] += coefficient;
        sum
    })
}

/// XᵀX.
pub fn gram(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let mut gram = DMatrix::zeros(columns.len(), columns.len());
    for (i, left) in columns.iter().enumerate() {
        for (j, right) in columns[..=i].iter().enumerate() {
            gram[(i, j)] = long_dot(left, right);
            gram[(j, i)] = gram[(i, j)];
        }
    }
    gram
}

/// Solves normal equations whatever the columns' units, with Marquardt's damping. A blank column gets zero.
pub fn solve(gram: &DMatrix<f64>, cross: &DVector<f64>, damping: f64) -> Option<DVector<f64>> {
    let scale = gram.diagonal().map(|square| if square > 0.0 { square.sqrt().recip() } else { 0.0 });
    let scaled = DMatrix::from_fn(scale.len(), scale.len(), |i, j| {
        if i == j { 1.0 + damping } else { gram[(i, j)] * scale[i] * scale[j] }
    });
    let solution = scaled.cholesky()?.solve(&cross.component_mul(&scale)).component_mul(&scale);
    solution.iter().all(|value| value.is_finite()).then_some(solution)
}

//! Gaps across which a plant's state is unknown. A driver that has stalled sends no samples, and takes no commands either.
//!
//! Whatever happened in a break, it reaches the errors after it only as a free response of 1/c. So a fit leaves out the
//! break's own rows, and projects those responses out of the rest (variable projection, Golub and Pereyra, 1973).

use super::signals::{differences, transient};
use crate::model::vector::{add_scaled, long_dot};
use std::ops::Range;

/// A break starts with this many missing samples in a row, and its equations reach this many rows beyond them.
const GAP: (usize, usize) = (2, 3);

/// The rows of each break, in order. A sensor that is often silent gets only its longest, up to a quarter of the rows.
pub fn breaks(output: &[f64]) -> Vec<Range<usize>> {
    let (mut gaps, mut row) = (Vec::new(), 0);
    for run in output.chunk_by(|left, right| left.is_nan() == right.is_nan()) {
        gaps.extend((run[0].is_nan() && run.len() >= GAP.0).then(|| row..output.len().min(row + run.len() + GAP.1)));
        row += run.len();
    }
    gaps.sort_by_key(|gap| std::cmp::Reverse(gap.len()));
    let mut left = output.len() / 4;
    gaps.retain(|gap| left.checked_sub(gap.len()).inspect(|&less| left = less).is_some());
    gaps.sort_by_key(|gap| gap.start);
    gaps.dedup_by(|next, last| (next.start <= last.end).then(|| last.end = next.end).is_some());
    gaps
}

/// An orthonormal basis of all that the breaks may have added to a signal behind 1/c. Each vector has its first row.
pub struct Unknowns(pub Vec<(usize, Vec<f64>)>);

impl Unknowns {
    pub fn new(breaks: &[Range<usize>], c: &[f64], rows: usize) -> Self {
        let mut basis: Vec<(usize, Vec<f64>)> = Vec::new();
        for (index, gap) in breaks.iter().enumerate() {
            basis.extend(gap.clone().map(|row| (row, vec![1.0])));
            let (first, length) = (basis.len(), breaks.get(index + 1).map_or(rows, |next| next.start) - gap.end);
            for mut response in differences(transient(c, length.max(1)), c.len().min(length)) {
                for (_, earlier) in &basis[first..] {
                    let share = long_dot(earlier, &response);
                    add_scaled(&mut response, -share, earlier);
                }
                let size = long_dot(&response, &response).sqrt();
                basis.extend(size.is_normal().then(|| (gap.end, response.iter().map(|x| x / size).collect())));
            }
        }
        Self(basis)
    }

    /// Takes them out of a signal, which is zero beyond its end.
    pub fn remove(&self, signal: &mut Vec<f64>) {
        for (start, vector) in &self.0 {
            if *start < signal.len() {
                signal.resize(signal.len().max(start + vector.len()), 0.0);
                let share = long_dot(vector, &signal[*start..]);
                add_scaled(&mut signal[*start..], -share, vector);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::signals::filtered;
    use super::*;

    #[test]
    fn lone_gaps_are_no_breaks_and_near_ones_are_joined() {
        let gone = [10, 20, 21, 23, 24, 25, 98, 99];
        let output: Vec<f64> = (0..100).map(|k| if gone.contains(&k) { f64::NAN } else { 0.0 }).collect();
        assert_eq!(breaks(&output), [20..29, 98..100]);
        assert_eq!(breaks(&output[..30]), std::slice::from_ref(&(23..29)));
    }

    #[test]
    fn nothing_that_happens_in_a_break_is_left_and_the_rows_before_it_stay() {
        let (c, mut kicks) = ([-1.9, 0.91], vec![0.0; 100]);
        (kicks[40], kicks[44], kicks[72]) = (3.0, -1.0, 5.0);
        let mut signal = filtered(kicks, &c);
        signal[39] = 1.0;
        Unknowns::new(&[40..45, 70..75], &c, 100).remove(&mut signal);
        assert!(signal.iter().enumerate().all(|(k, x)| (x - f64::from(k == 39)).abs() < 1e-9), "{signal:?}");
    }
}

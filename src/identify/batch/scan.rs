//! Least squares at every delay at once, on changes of the signals behind a low-pass filter.
//! That is convex, blind to steady loads, and weighs the band that the filter leaves.

use super::record::{Record, centred};
use super::signals::{RIDGE, delayed, depth, differenced, differences, filtered, gram, transient};
use crate::model::polynomial::repeated_root;
use crate::model::vector::long_dot;
use nalgebra::{DMatrix, DVector};
use std::ops::RangeInclusive;

/// The delay that leaves the least sum of squares, and that sum, for a(z)Δy = b(z)Δu + (1 − pole·z⁻¹)ⁿᵃ⁺¹e.
pub fn scan(
    record: &Record,
    acting: &[f64],
    (na, nb): (usize, usize),
    pole: f64,
    delays: RangeInclusive<usize>,
) -> Option<(usize, f64)> {
    let (c, rows) = (repeated_root(pole, na + 1), record.len());
    let prepared = |signal: &[f64]| filtered(centred(signal, true), &c);
    let (y, u) = (prepared(&record.output), prepared(acting));

    // The columns that no delay moves. The last is what remains of y once its own past has been extrapolated.
    let mut fixed = differences(transient(&c, rows), na + 1 + record.colour);
    for disturbance in &record.inputs[1..] {
        fixed.extend(differences(prepared(disturbance), nb));
    }
    fixed.extend(differences(delayed(&y, 1), na + record.colour));
    fixed.push((0..depth(na + 1)).fold(y, |y, _| differenced(&y)));
    let unknowns = record.unknowns(&c);
    fixed.iter_mut().for_each(|column| unknowns.remove(column));
    let (count, mut whole) = (fixed.len(), gram(&fixed));
    let scale = whole.diagonal().map(|square| if square > 0.0 { square.sqrt().recip() } else { 0.0 });
    whole =
        DMatrix::from_fn(count, count, |i, j| if i == j { 1.0 + RIDGE } else { whole[(i, j)] * scale[i] * scale[j] });
    let factor = whole.cholesky()?.unpack();

    // Each lag of u in an orthonormal basis of those columns, whose last vector is what they leave of y.
    let first = *delays.start() - 1;
    let lags = delays.end() - first + nb;
    let mut inner = DMatrix::from_fn(count, lags, |i, lag| {
        scale[i] * long_dot(fixed[i].get(first + lag..).unwrap_or_default(), &u)
    });
    factor.solve_lower_triangular_mut(&mut inner);
    // What the breaks may have added comes first in that basis.
    let unknown = |i: usize, lag: usize| {
        let ((start, vector), lag) = (&unknowns.0[i], first + lag);
        long_dot(vector.get(lag.saturating_sub(*start)..).unwrap_or_default(), &u[start.saturating_sub(lag)..])
    };
    let (more, last) = (unknowns.0.len(), unknowns.0.len() + count - 1);
    inner = inner.insert_rows(0, more, 0.0);
    (0..more).for_each(|i| (0..lags).for_each(|lag| inner[(i, lag)] = unknown(i, lag)));
    let unexplained = (factor[(count - 1, count - 1)] / scale[count - 1]).powi(2);

    let moving = differences(delayed(&u, first), nb);
    let (mut own, mut best) = (gram(&moving), (*delays.start(), 0.0));
    for (index, delay) in delays.enumerate().take(rows) {
        let mut block = inner.columns(index, nb).into_owned();
        for order in 1..=depth(nb) {
            for j in (order..nb).rev() {
                let difference = block.column(j - 1) - block.column(j);
                block.set_column(j, &difference);
            }
        }
        let (known, cross) = (block.rows(0, last), block.row(last).transpose());
        let mut new = &own - known.tr_mul(&known);
        new.set_diagonal(&(new.diagonal() + own.diagonal() * RIDGE));
        let share = new.cholesky().map_or(0.0, |factor| cross.dot(&factor.solve(&cross)));
        if share > best.1 {
            best = (delay, share);
        }
        // One more sample of delay pushes the last row out.
        let last = DVector::from_fn(nb, |j, _| moving[j][rows - 1 - index]);
        own.ger(-1.0, &last, &last, 1.0);
    }
    Some((best.0, unexplained * (1.0 - best.1).max(1e3 * RIDGE))).filter(|(_, squares)| squares.is_finite())
}

/// Whether the logarithm of a sum of squares falls by enough: a fixed gain in twice the log-likelihood, and more for each row.
pub fn gains(rows: usize, worse: f64, better: f64, (fixed, each): (f64, f64)) -> bool {
    rows as f64 * (worse - better - each) > fixed
}

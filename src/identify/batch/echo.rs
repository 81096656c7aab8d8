//! An answer that is spread over more samples than a short b holds.
//!
//! A sensor that gives a running mean answers each command twice: as it enters the mean, and with the other sign as it
//! leaves. A short b takes only one of these for the whole, and if that is the second, the model's sign is wrong.

use super::record::Record;
use super::scan::{gains, scan};
use super::signals::lagged;
use crate::model::Orders;

/// The orders at which an echo is looked for, as links are.
pub const LENGTHS: (usize, usize) = (2, 3);
/// An echo or a link must gain this much in twice the log-likelihood, and this much more for each row.
pub const EVIDENCE: (f64, f64) = (30.0, 0.01);

/// If the first input clearly acts at a second delay apart from this one: the delay and the length of a b that has both.
pub fn span(record: &Record, pole: f64, delay: usize, longest: usize) -> Option<(usize, usize)> {
    let own = &record.inputs[0];
    let (_, alone) = scan(record, own, LENGTHS, pole, delay..=delay)?;
    let mut twice = record.clone();
    twice.inputs.push(lagged(own, delay - 1));
    let sides = [1..=delay.saturating_sub(LENGTHS.1), delay + LENGTHS.1..=longest.min(delay + Orders::MAX_ORDER)];
    let tried =
        sides.into_iter().filter(|side| !side.is_empty()).filter_map(|side| scan(&twice, own, LENGTHS, pole, side));
    let (echo, left) = tried.min_by(|left, right| left.1.total_cmp(&right.1))?;
    let clear = gains(record.len(), alone.ln(), left.ln(), EVIDENCE);
    clear.then(|| (delay.min(echo), (delay.abs_diff(echo) + LENGTHS.1).min(Orders::MAX_ORDER)))
}

//! Choosing orders and delay by how well each choice predicts samples that it has not yet seen.

use super::IdentifierSettings;
use super::pass::{first_pass, pass};
use crate::model::Orders;
use crate::{Error, error::require};
use std::collections::BTreeMap;

/// The search goes no higher than this in na and nb, and half as high in nc.
const HIGHEST_ORDER: usize = 8;
/// The share of the record in which a candidate may settle before its errors count.
const SETTLING_SHARE: f64 = 0.25;
/// Errors below this share of the output's spread are rounding, and count as equal.
const ROUNDING: f64 = 1e-7;
/// The delay scan stops at this share of the record.
const DELAY_SHARE: usize = 10;
const DELAYS_TRIED: usize = 3;
/// Among many long delays one may fit by chance, so such a one must predict better by this share.
const SHORT_DELAY: usize = 10;
const LONG_DELAY_HANDICAP: f64 = 0.03;
/// Of two near equals, the one that the data determine is preferred.
const DOUBT_PRICE: f64 = 12.0;

/// One choice of orders, and how it did.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The orders and delay.
    pub orders: Orders,
    /// The one-step error over the last three quarters of the record, spikes left out.
    pub rmse: f64,
    /// n ln(rmse²) plus a price for each coefficient, for a long delay and for doubt. Lower is better, and a gap under 2 means little.
    pub score: f64,
}

struct Search<'a> {
    output: Vec<f64>,
    inputs: &'a [&'a [f64]],
    /// The first sample whose error counts.
    first: usize,
    smallest_error: f64,
    tried: BTreeMap<Orders, Candidate>,
}

/// Searches for the orders, and for the delay unless it is given. Returns every choice tried, best first.
///
/// `inputs` has one record for each input, as long as `output`, with u_k beside y_k. NaN marks a missing value.
/// The cost is that of a few hundred runs of an [`Identifier`](super::Identifier) over the record.
pub fn select_orders(output: &[f64], inputs: &[&[f64]], delay: Option<usize>) -> Result<Vec<Candidate>, Error> {
    require(inputs.iter().all(|input| input.len() == output.len()), "inputs", "must be as long as the output")?;
    let base = Orders::new(2, 2, 2, delay.unwrap_or(1))?.with_inputs(inputs.len())?;
    let mut search = Search::new(output, inputs);
    // Spikes are marked as missing, so that all candidates are judged on the same samples.
    search.output =
        first_pass(output, inputs, Orders { na: 3, nb: 2 * base.nb, ..base }, &IdentifierSettings::default())?.1;

    let mut delays = vec![base.delay];
    if delay.is_none() && !inputs.is_empty() {
        delays.extend(search.likely_delays(base)?);
    }
    for start in delays {
        search.descend(Orders { delay: start, ..base }, delay.is_none())?;
    }
    // Resonant plants can hide behind a ridge that small steps from low orders do not cross.
    let best = search.ranking()[0].orders;
    search.descend(Orders { na: 4, nb: 2 * base.nb, nc: 2, ..best }, delay.is_none())?;
    Ok(search.ranking())
}

impl<'a> Search<'a> {
    fn new(output: &[f64], inputs: &'a [&'a [f64]]) -> Self {
        let finite = || output.iter().copied().filter(|y| y.is_finite());
        let range = finite().fold(f64::MIN, f64::max) - finite().fold(f64::MAX, f64::min);
        Self {
            output: output.to_vec(),
            inputs,
            first: (SETTLING_SHARE * output.len() as f64) as usize,
            smallest_error: (ROUNDING * range).max(1e-150),
            tried: BTreeMap::new(),
        }
    }

    fn score(&mut self, orders: Orders) -> Result<f64, Error> {
        if let Some(candidate) = self.tried.get(&orders) {
            return Ok(candidate.score);
        }
        let (mut squares, mut count) = (0.0, 0.0_f64);
        let settings = IdentifierSettings { reject_spikes: false, ..Default::default() };
        let estimate = pass(&self.output, self.inputs, orders, &settings, |k, prediction| {
            if k >= self.first && !prediction.error.is_nan() {
                squares += prediction.error * prediction.error;
                count += 1.0;
            }
        })?;
        let count = count.max(1.0);
        let rmse = (squares / count).sqrt();
        // Errors made before each update already charge about 1.4 for a coefficient; this brings it near BIC's ln n.
        let price = (count.ln() - 2.0).max(1.0) * orders.coefficients() as f64
            + f64::from(orders.delay > SHORT_DELAY) * 2.0 * LONG_DELAY_HANDICAP * count
            + f64::from(estimate.doubt.is_some()) * DOUBT_PRICE;
        let score = 2.0 * count * rmse.max(self.smallest_error).ln() + price;
        self.tried.insert(orders, Candidate { orders, rmse, score });
        Ok(score)
    }

    /// Slides a window of four input lags along the delays, and returns the best places.
    fn likely_delays(&mut self, base: Orders) -> Result<Vec<usize>, Error> {
        let longest = (self.output.len() / DELAY_SHARE).clamp(1, Orders::MAX_DELAY);
        let mut scores = Vec::new();
        for delay in (1..=longest).step_by(3) {
            scores.push((self.score(Orders { na: 4, nb: 4, nc: 0, delay, ..base })?, delay));
        }
        scores.sort_by(|left, right| left.0.total_cmp(&right.0));
        Ok(scores.into_iter().take(DELAYS_TRIED).map(|(_, delay)| (delay + 1).min(longest)).collect())
    }

    /// Moves to the best neighbour until none is better.
    fn descend(&mut self, mut here: Orders, free_delay: bool) -> Result<(), Error> {
        loop {
            let mut best = (self.score(here)?, here);
            for next in neighbours(here, free_delay) {
                let score = self.score(next)?;
                if score < best.0 {
                    best = (score, next);
                }
            }
            if best.1 == here {
                return Ok(());
            }
            here = best.1;
        }
    }

    fn ranking(&self) -> Vec<Candidate> {
        let mut ranking: Vec<Candidate> = self.tried.values().copied().collect();
        ranking.sort_by(|left, right| left.score.total_cmp(&right.score));
        ranking
    }
}

fn neighbours(here: Orders, free_delay: bool) -> impl Iterator<Item = Orders> {
    // Changes of na, nb, nc and delay, each tried in both directions.
    const MOVES: [[isize; 4]; 10] = [
        [1, 0, 0, 0],
        [0, 1, 0, 0],
        [0, 0, 1, 0],
        [0, 0, 0, 1],
        [0, -1, 0, 1],
        [1, 1, 0, 0],
        [1, 0, 1, 0],
        [1, 1, 1, 0],
        [1, 0, -1, 0],
        [2, 2, 0, 0],
    ];
    let driven = here.inputs > 0;
    MOVES.into_iter().flat_map(|step| [step, step.map(|change| -change)]).filter_map(move |[na, nb, nc, delay]| {
        let next = Orders {
            na: here.na.checked_add_signed(na)?,
            nb: if driven { here.nb.checked_add_signed(nb)? } else { 0 },
            nc: here.nc.checked_add_signed(nc)?,
            delay: here.delay.checked_add_signed(if free_delay && driven { delay } else { 0 })?,
            ..here
        };
        let allowed = next.na.max(next.nb).max(2 * next.nc) <= HIGHEST_ORDER
            && (next.nb > 0 || !driven)
            && (1..=Orders::MAX_DELAY).contains(&next.delay);
        allowed.then_some(next)
    })
}

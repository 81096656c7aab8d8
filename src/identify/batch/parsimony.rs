//! The choice among output-error fits. A machine is never quite linear, so a higher order always fits a little better.

use super::candidate::{Candidate, PRICE};
use super::estimate;
use super::record::Record;
use crate::model::polynomial::{is_cancelled, is_stable, roots};
use crate::model::vector::long_dot;

/// A coefficient's price, in units of ln n.
const COEFFICIENT: f64 = 0.8;
/// A pole costs this much more, so that a fraction of a sample's delay is not told as a time constant.
const POLE: f64 = 2.5;
/// Each pole beyond the second must also lower ln(variance) by this much, since enough of them can trace any jolt.
const HIGH_POLE: f64 = 0.5;
/// The price of growth, which would otherwise be bought to follow the last rows' noise.
const UNSTABLE: f64 = 25.0;
/// Errors are summed in this many blocks, to see how far they run together.
const BLOCKS: usize = 20;
/// A gain is vague if its standard error is this share of the largest response.
const VAGUE: f64 = 0.1;
/// An unsound fit is taken only if every other leaves this many times its variance, and this share of y's.
const UNSOUND: f64 = 9.0;
const GOOD: f64 = 0.0025;
/// A steady hum, such as an encoder's beat, is no mode of the plant if a fit without it leaves only this share of y's variance.
const HUM: f64 = 0.05;

/// Errors that run together are fewer than they seem, and everything then costs more by this factor.
#[derive(Clone, Copy)]
pub struct Prices {
    factor: f64,
    rows: f64,
}

impl Prices {
    fn after(candidate: &Candidate, record: &Record) -> Self {
        let (errors, rows) = (candidate.errors(record).1, record.len() as f64);
        let blocks: f64 =
            errors.chunks(errors.len().div_ceil(BLOCKS)).map(|block| block.iter().sum::<f64>().powi(2)).sum();
        Self { factor: (blocks / (long_dot(&errors, &errors) + rows * record.resolution.powi(2))).max(1.0), rows }
    }

    pub fn of(self, candidate: &Candidate) -> f64 {
        let (na, count) = (candidate.a.len() as f64, (candidate.a.len() + candidate.nb()) as f64);
        let own = self.factor * COEFFICIENT * self.rows.ln() * count
            + POLE * na
            + UNSTABLE * f64::from(!is_stable(&candidate.a));
        candidate.score - PRICE * self.rows.ln() * count + own + HIGH_POLE * self.rows * (na - 2.0).max(0.0)
    }

    pub fn cheapest<'a>(self, candidates: impl IntoIterator<Item = &'a Candidate>) -> Option<&'a Candidate> {
        candidates.into_iter().min_by(|left, right| self.of(left).total_cmp(&self.of(right)))
    }
}

/// Whether every pole shows, and the record says something of every coefficient of a and b. Poles that hardly show
/// only trace a hum, a drift or a bend, and take the gain's certainty with them, which a high order must not do.
pub fn is_sound(candidate: &Candidate, record: &Record) -> bool {
    estimate(candidate, record).is_some_and(|estimate| {
        let (model, orders) = (&estimate.model, estimate.model.orders);
        let shows = |pole| (0..orders.inputs).any(|input| !is_cancelled(pole, &model.zeros(input)));
        let frequencies = model.poles().into_iter().map(|pole| pole.im.atan2(pole.re)).chain([0.0]);
        let peak =
            frequencies.map(|frequency| model.frequency_response(0, frequency).norm_sqr().sqrt()).fold(0.0, f64::max);
        model.poles().into_iter().all(shows)
            && estimate.standard_errors[..orders.arx()].iter().all(|error| error.is_finite())
            && (orders.na <= 2 || estimate.gain_error(0) < VAGUE * peak)
    })
}

/// Whether it has a swing that does not fade e-fold in the whole record.
fn hums(candidate: &Candidate, record: &Record) -> bool {
    roots(&candidate.a).iter().any(|pole| pole.im != 0.0 && pole.norm_sqr().ln() * record.len() as f64 > -2.0)
}

/// Goes up from the lowest order for as long as another fit pays, at the prices that the present one's errors set.
pub fn choose(fits: &[Candidate], record: &Record) -> Option<(Candidate, Prices)> {
    let needs_no_hum = fits.iter().any(|fit| !hums(fit, record) && fit.variance < HUM * record.spread());
    let fits: Vec<&Candidate> = fits.iter().filter(|fit| !needs_no_hum || !hums(fit, record)).collect();
    let most = (UNSOUND * fits.iter().map(|fit| fit.variance).fold(f64::MAX, f64::min)).max(GOOD * record.spread());
    let mut sound: Vec<&Candidate> =
        fits.iter().copied().filter(|fit| fit.variance < most && is_sound(fit, record)).collect();
    if sound.is_empty() {
        sound = fits;
    }
    sound.sort_by(|left, right| left.a.len().cmp(&right.a.len()).then(left.score.total_cmp(&right.score)));
    let (mut chosen, mut prices) = (*sound.first()?, Prices::after(sound[0], record));
    for fit in sound {
        if prices.of(fit) < prices.of(chosen) {
            (chosen, prices) = (fit, Prices::after(fit, record));
        }
    }
    Some((chosen.clone(), prices))
}

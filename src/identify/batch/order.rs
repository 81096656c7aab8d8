//! The order of an output's model. With many inputs a high one would soak up every small misfit, so it must be needed.

use super::candidate::Form;
use super::echo::LENGTHS;
use super::record::Record;
use super::scan::gains;
use super::{Fit, Given};
use std::f64::consts::TAU;

/// A resonance is looked for if errors are this many times the noise, and must divide their variance by the second.
const MISFIT: f64 = 8.0;
const RESONANT: f64 = 9.0;
/// The [`super::scan::EVIDENCE`] that more dynamics need, since they can stand in for any misfit.
const DYNAMICS_EVIDENCE: (f64, f64) = (30.0, 0.15);

/// A zero is slow within this distance of 1.
const SLOW_ZERO: f64 = 0.05;

/// Slow poles and zeros that nearly cancel trace how the loads change, which is feedback's job. They leave the steady
/// command to chance.
fn has_slow_zero(fit: &Fit) -> bool {
    fit.model().zeros(0).iter().any(|zero| (zero - 1.0).norm_sqr() < SLOW_ZERO * SLOW_ZERO)
}

/// Whether a fit with more dynamics is better by enough to be believed. One that has them in place of poles, as a
/// spring can, need only be better.
pub fn outdoes(richer: &Fit, plain: &Fit, rows: usize) -> bool {
    let [worse, better] = [plain, richer].map(|fit| fit.candidate.score / rows as f64);
    let saves_poles = richer.model().orders.na < plain.model().orders.na;
    gains(rows, worse, better, if saves_poles { (0.0, 0.0) } else { DYNAMICS_EVIDENCE })
}

pub fn fit_row(record: &Record, given: Given) -> Option<Fit> {
    let at = |na: usize| {
        Fit::of(record, Given { na: Some(na), nb: given.nb.or(Some(na.max(LENGTHS.0) + 1)), ..given }, None)
    };
    if let Some(na) = given.na {
        return at(na);
    }
    let (rows, lows) = (record.len(), [1, 2].into_iter().filter_map(at));
    let better = |left: &Fit, right: &Fit| left.candidate.score.total_cmp(&right.candidate.score);
    let low = lows.min_by(better)?;
    // A mode that no state explains may still stand beside an integrator, as an aircraft's yaw does beside its heading.
    if record.is_led {
        let start = (low.candidate.form == Form::Any && low.candidate.a.len() == 2)
            .then(|| Fit { candidate: low.candidate.with_integrator(), ..low.clone() });
        let given = Given { na: Some(3), nb: given.nb.or(Some(4)), ..given };
        let start = start.filter(|start| given.nb >= Some(start.candidate.nb()) && given.nc.is_none());
        return [low].into_iter().chain(Fit::of(record, given, start.as_ref())).min_by(better);
    }
    // A swing uses up both poles, and leaves none for an integrator or a lag.
    if low.model().settling().is_none() && low.model().a_sum() > (TAU / rows as f64).powi(2) {
        let may_have_one = has_slow_zero(&low);
        let higher = [3, 4].into_iter().filter_map(at).filter(|high| may_have_one || !has_slow_zero(high));
        return Some(higher.fold(low, |best, other| if outdoes(&other, &best, rows) { other } else { best }));
    }
    let high = (low.variance().sqrt() > MISFIT * record.noise).then(|| at(4)).flatten();
    Some(high.filter(|high| RESONANT * high.variance() < low.variance()).unwrap_or(low))
}

//! A known plant's new gains and delay. A loop that rings shows its plant at one frequency, which can tell no more.

use super::candidate::{Candidate, Form, Free, best_of};
use super::{Fit, Record, model};
use crate::identify::Estimate;
use crate::model::{Model, Orders, polynomial::draw_in, vector::dot};

/// The first steps of the delay are this many times shorter than it is.
const STEPS: usize = 4;
/// The roots of a drifting load's c start within this radius.
const WANDERING: f64 = 0.97;

/// Goes from delay to delay for as long as the score falls, in ever shorter steps.
fn with_best_delay(mut best: Candidate, fitted: impl Fn(Candidate) -> Candidate) -> Candidate {
    let mut step = (best.delay / STEPS).max(2).cast_signed();
    while step != 0 {
        let at = |step: isize| {
            let delay = best.delay.checked_add_signed(step).filter(|delay| (1..=Orders::MAX_DELAY).contains(delay))?;
            Some((fitted(Candidate { delay, ..best.clone() }), step)).filter(|(next, _)| next.score < best.score)
        };
        (best, step) = at(step).or_else(|| at(-step)).unwrap_or((best, step / 2));
    }
    best
}

impl Fit {
    /// The same plant and noise with the gains that this record shows, and with its delay if that `may_change`.
    pub fn retuned(&self, record: &Record, may_change: bool) -> Option<Self> {
        let fitted = |start: Candidate| start.refined(record, Free::Plant, 2).refined(record, Free::All, 3);
        let carried = Candidate { form: Form::Known, ..self.carried_to(record) };
        // No step moves a c that has a root at its edge. It would go on taking the load for steady, and so for the plant's.
        let mut loose = Candidate { loads: Vec::new(), ..carried.clone() };
        draw_in(&mut loose.c, WANDERING);
        let starts = [carried].into_iter().chain(loose.drifting.then_some(loose));
        let candidate = best_of(starts.map(|start| {
            let best = if may_change { with_best_delay(fitted(start), fitted) } else { fitted(start) };
            fitted(best.with_loads(record, Free::All))
        }))?;
        let (old, new) = (self.model(), model(&candidate, record)?);
        let b: Vec<&[f64]> = (0..old.orders.inputs).map(|input| new.b(input)).collect();
        let model = Model::new(new.a(), &b, old.c(), candidate.delay).ok()?;
        let model = model.with_offset(new.offset).ok()?.with_noise_variance(old.noise_variance).ok()?;
        let estimate = match self.estimate.information() {
            Some((information, memory)) => {
                // Each b is as sure as it was, as a share of itself.
                let mut information = information.clone();
                for (input, b) in b.iter().enumerate() {
                    let gain = dot(b, old.b(input)) / dot(old.b(input), old.b(input));
                    for index in old.orders.b_range(input).filter(|_| gain.is_normal()) {
                        information.row_mut(index).unscale_mut(gain);
                        information.column_mut(index).unscale_mut(gain);
                    }
                }
                Estimate::restore(model, self.estimate.samples, information.symmetric_part(), memory, false).ok()?
            }
            None => Estimate::guess(model),
        };
        let estimate = Estimate { flaws: candidate.flaws, stride: self.estimate.stride, ..estimate };
        Some(Self { estimate, rivals: Vec::new(), white_noise: self.white_noise, candidate })
    }
}

//! A process model: a few poles, a delay, dry friction and a steady load, fitted only in the band that a log excites.
//!
//!   u(t − d) = k₀y + k₁y′ + k₂y″ + k₃y‴ + kS·sign(v) + kG
//!
//! Both sides are smoothed over a time scale, which keeps the equation true. Prediction error weighs the fastest changes
//! most, and in a log of a machine at work those are noise. Here each scale is fitted, and the one that leaves the least
//! doubt is kept. The doubt covers either signal being the noisy one, and the plant having one more pole.

mod equations;
mod regression;
mod scale;
#[cfg(test)]
mod tests;

use super::batch::{FEWEST_ROWS, Record};
use crate::model::polynomial::product;
use crate::model::vector::add_scaled;
use crate::model::{Flaws, Model, Sliding};
use scale::Fit;

/// A scale explains a log if it leaves under this share of the input's variance.
const EXPLAINED: f64 = 0.1;
/// A value is determined if its interval reaches no further than this share of it.
pub const VAGUE: f64 = 0.25;
/// A shorter time constant than this many samples is judged as if it were that long.
pub const FLEETING: f64 = 5.0;
/// A finer scale shows more of the fast dynamics, and is preferred up to this many times the doubt, or the second.
const NEARLY: (f64, f64) = (1.5, 0.02);

/// No machine is quite its model, so the gain and the time constant are in doubt by these shares more: with no friction,
/// and with some, which may act before a quicker lag or after it.
const ROUGH: [[f64; 2]; 2] = [[0.002, 0.015], [0.02, 0.05]];

/// A value, and how far its 95 % interval reaches on each side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounded {
    pub value: f64,
    pub reach: f64,
}

impl Bounded {
    /// The reach as a share of the value, which is infinite if either is unknown.
    pub fn doubt(self) -> f64 {
        Some(self.reach / self.value.abs()).filter(|doubt| !doubt.is_nan()).unwrap_or(f64::INFINITY)
    }

    fn widened(self, share: f64) -> Self {
        Self { reach: self.reach + share * self.value.abs(), ..self }
    }

    /// Widened if it would not meet what a coarser scale has found, which less of the fast dynamics can spoil.
    fn reconciled(self, coarser: Self) -> Self {
        Self { reach: self.reach.max((self.value - coarser.value).abs() - coarser.reach / 2.0), ..self }
    }
}

/// Times are in samples.
#[derive(Clone, Debug)]
pub struct Process {
    /// It has no model of the noise.
    pub model: Model,
    pub flaws: Flaws,
    /// What stands still at times, if anything does.
    standstill: Option<Sliding>,
    pub integrators: usize,
    /// The gain beyond those: for one integrator its slope.
    pub gain: Bounded,
    /// The slowest time constant, or for a resonance its period ÷ 2π.
    pub slowest: Option<Bounded>,
    /// How much longer the delay may be, with any lag that the smoothing hides.
    pub delay_doubt: f64,
    /// The width of the smoothing.
    pub scale: usize,
    /// The larger doubt of the gain and the time constant.
    pub doubt: f64,
    /// Whether y shows only one frequency above its noise, which determines no model at all.
    pub is_one_tone: bool,
    /// The fits at all the scales that explain the log.
    pub rivals: Vec<Process>,
}

/// Σ kᵢ Δⁱ Mⁿ⁻ⁱ with Δ = 1 − z⁻¹ and M = (1 + z⁻¹)/2, as the equations have it.
fn bilinear(k: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; k.len()];
    for (power, &k) in k.iter().enumerate() {
        let factors = (1..sum.len()).map(|index| if index <= power { [1.0, -1.0] } else { [0.5, 0.5] });
        add_scaled(&mut sum, k, &factors.fold(vec![1.0], |term, factor| product(&term, &factor)));
    }
    sum
}

impl Process {
    /// The runs are separate experiments, each with one input. None if no scale explains them.
    pub fn of(runs: &[Record]) -> Option<Self> {
        let mut fits: Vec<Fit> = (0..).map_while(|power| scale::fit(runs, 1 << power)).collect();
        fits.retain(|fit| fit.unexplained < EXPLAINED);
        for index in 1..fits.len() {
            let ([.., fine], [coarse, ..]) = fits.split_at_mut(index) else { continue };
            if fine.integrators == coarse.integrators {
                fine.gain = fine.gain.reconciled(coarse.gain);
                fine.slowest = fine.slowest.map(|own| coarse.slowest.map_or(own, |other| own.reconciled(other)));
            }
        }
        let least = fits.iter().map(Fit::doubt).fold(f64::INFINITY, f64::min);
        let nearly = (NEARLY.0 * least).max(NEARLY.1).min(VAGUE.max(least));
        let best = match least.is_finite() {
            true => fits.iter().find(|fit| fit.doubt() <= nearly),
            false => fits.iter().min_by(|left, right| left.unexplained.total_cmp(&right.unexplained)),
        };
        let is_one_tone = fits.iter().any(|fit| fit.is_sine) && !fits.iter().any(|fit| fit.has_tones);
        let rivals = fits.iter().filter_map(Self::made_of).collect();
        Some(Self { is_one_tone, rivals, ..Self::made_of(best?)? })
    }

    /// The parts of the runs on which it can run free. With a standstill but no friction to explain it, those are the
    /// ones in motion.
    pub fn stretches(&self, runs: &[Record]) -> Vec<Record> {
        let Some(sliding) = self.standstill.filter(|_| self.flaws.friction.is_none()) else { return runs.into() };
        let mut stretches = Vec::new();
        for run in runs {
            let (signs, rows): (_, Vec<usize>) = (equations::directions(run, sliding).0, (0..run.len()).collect());
            let moving = rows.chunk_by(|&k, &next| signs[k] == signs[next]).filter(|rows| signs[rows[0]] != 0.0);
            let parts = moving.filter(|rows| rows.len() >= FEWEST_ROWS).map(|rows| rows[0]..rows[0] + rows.len());
            stretches.extend(
                parts.map(|part| Record::new(run.output[part.clone()].into(), vec![run.inputs[0][part].into()])),
            );
        }
        if stretches.is_empty() { runs.into() } else { stretches }
    }

    fn made_of(fit: &Fit) -> Option<Self> {
        let (a, late) = (bilinear(&fit.polynomial), fit.delay.fract());
        let rough = ROUGH[usize::from(fit.flaws.friction.is_some())];
        let taps = if late > 0.0 { vec![1.0 - late, late] } else { vec![1.0] };
        let b = (2..a.len()).fold(taps, |b, _| product(&b, &[0.5, 0.5]));
        let [tail, b]: [Vec<f64>; 2] = [&a[1..], &b].map(|terms| terms.iter().map(|term| term / a[0]).collect());
        Some(Self {
            model: Model::new(&tail, &[&b], &[], fit.delay as usize).ok()?.with_offset(-fit.load / a[0]).ok()?,
            flaws: fit.flaws,
            standstill: fit.standstill,
            integrators: fit.integrators,
            gain: fit.gain.widened(rough[0]),
            slowest: fit.slowest.map(|lag| lag.widened(rough[1])),
            delay_doubt: fit.delay_doubt.max((fit.width / 4) as f64),
            scale: fit.width,
            doubt: fit.doubt(),
            is_one_tone: false,
            rivals: Vec::new(),
        })
    }
}

//! Fitting a whole record at once: its orders, delay, noise model, initial state and the actuator's flaws.

mod breaks;
mod candidate;
#[cfg(feature = "cli")]
pub mod checks;
mod echo;
mod links;
mod order;
mod parsimony;
mod record;
mod response;
mod retuning;
mod scan;
mod search;
mod signals;
#[cfg(test)]
mod tests;
#[cfg(feature = "cli")]
pub mod tones;
pub mod whole;

pub use links::{States, fit_output, likeliest_input};
pub use record::{Record, extremes};
pub use search::{DELAYS_IN_RECORD, Given};
pub use signals::lagged;

use super::Estimate;
use crate::model::Model;
use crate::model::polynomial::{draw_in, split_drift};
use crate::model::vector::dot;
use candidate::{Candidate, Form, Free};
use nalgebra::DMatrix;
use signals::{delayed, filtered, gram};
use std::ops::Range;

/// No record shorter than this is fitted.
pub const FEWEST_ROWS: usize = 14;
/// A runner-up is a rival if its score is within this much of the best, plus this much for each row.
const RIVAL_GAP: (f64, f64) = (10.0, 0.05);
const RIVALS: usize = 2;
/// A model of up to this order is preferred to any richer rival, whose spare poles may only trace the friction.
const PLAIN_ORDER: usize = 2;
/// Coefficients that were assumed are given this many times the information that the record has on them.
const CERTAINTY: f64 = 1e9;
/// A drifting offset is taken from this many of the last rows.
const OFFSET_ROWS: usize = 100;

/// What a record says of its plant.
#[derive(Clone, Debug)]
pub struct Fit {
    /// Whether it is in doubt depends on its use, and is left to the caller.
    pub estimate: Estimate,
    /// Other models that explain the record nearly as well.
    pub rivals: Vec<Model>,
    /// The standard deviation of the sensor's noise, if c does not describe it since the load drifts.
    pub white_noise: Option<f64>,
    candidate: Candidate,
}

impl Fit {
    /// None if the record is too short, or nothing in it moves.
    pub fn of(record: &Record, given: Given, earlier: Option<&Self>) -> Option<Self> {
        let moves = |signal: &[f64]| signal.iter().any(|&value| value != signal[0]);
        if record.len() < FEWEST_ROWS || !moves(&record.output) || !moves(&record.inputs[0]) {
            return None;
        }
        let mut ranking = search::search(record, given, earlier.map(|fit| &fit.candidate));
        if ranking.iter().any(|candidate| !candidate.traces_drift(record)) {
            ranking.retain(|candidate| !candidate.traces_drift(record));
        }
        let worst = ranking.first()?.score + RIVAL_GAP.0 + RIVAL_GAP.1 * record.len() as f64;
        let near = ranking.iter().skip(1).take_while(|rival| rival.score < worst).count();
        ranking.truncate(1 + near);
        let best = ranking.remove(ranking.iter().position(|plain| plain.a.len() <= PLAIN_ORDER).unwrap_or(0));
        let rivals = ranking.into_iter().filter(|rival| rival.flaws.is_like(&best.flaws));
        Some(Self {
            rivals: rivals.filter_map(|rival| model(&rival, record)).take(RIVALS).collect(),
            estimate: Estimate { flaws: best.flaws, ..estimate(&best, record)? },
            white_noise: best.drifting.then(|| record.noise.min(best.variance.sqrt())),
            candidate: best,
        })
    }

    /// A stored model, with no record behind it.
    pub fn stored(estimate: Estimate) -> Self {
        Self { candidate: Candidate::of(&estimate), estimate, rivals: Vec::new(), white_noise: None }
    }

    /// The same with these coefficients, which a recursive identifier has brought up to date.
    pub fn updated(&self, model: &Model) -> Self {
        let estimate = Estimate { model: model.clone(), ..self.estimate.clone() };
        let Candidate { a, b, .. } = Candidate::of(&estimate);
        let rivals = if *model == self.estimate.model { self.rivals.clone() } else { Vec::new() };
        Self { candidate: Candidate { a, b, ..self.candidate.clone() }, estimate, rivals, ..*self }
    }

    /// The model of those inputs alone that have no level here, acting `lag` samples later. The others stay at theirs.
    pub fn narrowed(&self, levels: &[Option<f64>], lag: usize) -> Option<Self> {
        let kept = || (0..levels.len()).filter(|&input| levels[input].is_none());
        let narrowed = |model: &Model| {
            let pushes: f64 = levels.iter().zip(0..).map(|(level, i)| level.unwrap_or(0.0) * model.b_sum(i)).sum();
            let b: Vec<&[f64]> = kept().map(|input| model.b(input)).collect();
            let own = Model::new(model.a(), &b, model.c(), model.orders.delay + lag).ok()?;
            own.with_offset(model.offset + pushes).ok()?.with_noise_variance(model.noise_variance).ok()
        };
        let (whole, model) = (&self.estimate, narrowed(self.model())?);
        let estimate = match whole.information() {
            Some((information, memory)) => {
                let gone = (0..levels.len()).rev().filter(|&input| levels[input].is_some());
                let left = gone.fold(information.clone(), |left, i| without(left, whole.model.orders.b_range(i)));
                Estimate::restore(model, whole.samples, left, memory, false).ok()?
            }
            None => Estimate::guess(model),
        };
        let Candidate { b, delay, .. } = &self.candidate;
        let b = kept().map(|input| b[input].clone()).collect();
        Some(Self {
            estimate: Estimate { flaws: whole.flaws, doubt: whole.doubt, stride: whole.stride, ..estimate },
            rivals: self.rivals.iter().filter_map(narrowed).collect(),
            candidate: Candidate { b, delay: delay + lag, ..self.candidate.clone() },
            ..*self
        })
    }

    /// The variance of its errors on its own record.
    pub fn variance(&self) -> f64 {
        self.candidate.variance
    }

    /// Whether the model claims only the plant's sign and scale.
    pub fn is_rough(&self) -> bool {
        self.candidate.form == Form::Rigid
    }

    /// Whether it has only the gains and the delay from its record.
    pub fn is_retuned(&self) -> bool {
        self.candidate.form == Form::Known
    }

    pub fn model(&self) -> &Model {
        &self.estimate.model
    }

    fn carried_to(&self, record: &Record) -> Candidate {
        let own = Candidate { loads: Vec::new(), ..self.candidate.clone() }.refined(record, Free::Start, 2);
        let adrift = own
            .adrift()
            .refined(record, Free::Start, 1)
            .refined(record, Free::Noise, 3)
            .with_loads(record, Free::Noise);
        if own.variance < adrift.variance { own } else { adrift }
    }

    /// The variance of this plant's errors on another record, given the best initial state, loads and noise model.
    pub fn variance_on(&self, record: &Record) -> f64 {
        self.carried_to(record).variance
    }

    /// That variance, and what is left of it when a and b may move too.
    pub fn variance_and_best_on(&self, record: &Record) -> (f64, f64) {
        let carried = self.carried_to(record);
        (carried.variance, Candidate { form: Form::Any, ..carried }.refined(record, Free::All, 4).variance)
    }
}

fn model(candidate: &Candidate, record: &Record) -> Option<Model> {
    let mut c = if candidate.drifting { split_drift(&candidate.c).0 } else { candidate.c.clone() };
    draw_in(&mut c, 1.0);
    let b: Vec<&[f64]> = candidate.b.iter().map(Vec::as_slice).collect();
    let model = Model::new(&candidate.a, &b, &c, candidate.delay).ok()?;

    // The candidate is fitted about the first sample of each signal.
    let mut offset = candidate.offset;
    if candidate.drifting {
        let equation = candidate.equation(&Candidate { drifting: false, ..candidate.clone() }.signals(record));
        let last = &equation[record.len() - OFFSET_ROWS.min(record.len() / 2)..];
        offset = last.iter().sum::<f64>() / last.len() as f64;
    }
    let origins: Vec<f64> = candidate.inputs(record).iter().map(|input| input[0]).collect();
    let gains: Vec<f64> = (0..origins.len()).map(|input| model.b_sum(input)).collect();
    offset += model.a_sum() * (record.output[0] + candidate.rest.unwrap_or(0.0)) - dot(&gains, &origins);
    offset += gains[0] * candidate.loads.iter().map(|(_, size)| size).sum::<f64>();
    model.with_offset(offset).ok()?.with_noise_variance(candidate.variance).ok()
}

/// The information on the other coefficients, when these are unknown too.
fn without(mut information: DMatrix<f64>, unknown: Range<usize>) -> DMatrix<f64> {
    let squares = information.diagonal();
    for j in unknown.clone() {
        let (column, pivot) = (information.column(j).into_owned(), information[(j, j)]);
        if pivot > signals::RIDGE * squares[j] {
            information.ger(-1.0 / pivot, &column, &column, 1.0);
        }
    }
    information.remove_rows(unknown.start, unknown.len()).remove_columns(unknown.start, unknown.len()).symmetric_part()
}

/// The model with the information in the record about a, b and c, less what the offset, the initial state and the
/// flaws take. An actuator that never catches up with its command shows only the product of its rate and b.
fn estimate(candidate: &Candidate, record: &Record) -> Option<Estimate> {
    let (model, (signals, errors)) = (model(candidate, record)?, candidate.errors(record));
    let rows = record.rows();
    let lags = |signal: &[f64], first: usize, count: usize| {
        let signal = filtered(signal.into(), &candidate.c);
        (first..first + count).map(move |lag| delayed(&signal, lag))
    };
    let mut columns = candidate.start_gradients(record.len());
    columns.extend(candidate.flaw_gradients(record, &errors));
    let nuisances = columns.len();
    columns.extend(lags(&signals[0].iter().map(|y| -y).collect::<Vec<_>>(), 1, model.orders.na));
    signals[1..].iter().for_each(|input| columns.extend(lags(input, candidate.delay - 1, candidate.nb())));
    columns.extend(lags(&errors, 1, model.orders.nc));
    let columns = record.unbroken(columns, &candidate.c);

    let (size, mut information) = (model.orders.coefficients(), without(gram(&columns), 0..nuisances));
    let assumed = (0..size)
        .filter(|index| candidate.form == Form::Rigid && !(model.orders.na..model.orders.arx()).contains(index));
    let fitted = |input: usize| record.fitted(input, candidate.nb());
    let zeros = (0..record.inputs.len()).flat_map(|input| model.orders.b_range(input).skip(fitted(input).end));
    assumed.chain(zeros).for_each(|index| information[(index, index)] *= CERTAINTY);
    let speeds = (0..record.inputs.len()).filter(|&input| fitted(input).start > 0);
    let sums = speeds.map(|input| (model.orders.b_range(input).start, fitted(input).end));
    for (first, count) in sums.chain((candidate.form == Form::Integrating).then_some((0, model.orders.na))) {
        // A sum is known. That adds to every element, so the whole certainty would drown the rest in rounding.
        let certain = CERTAINTY.cbrt() * information[(first, first)];
        information.view_mut((first, first), (count, count)).add_scalar_mut(certain);
    }
    // Fitting has used up a degree of freedom for each column.
    let variance = model.noise_variance * rows as f64 / (rows as f64 - columns.len() as f64).max(1.0);
    Estimate::restore(model.with_noise_variance(variance).ok()?, rows as u64, information, rows as f64, false).ok()
}

//! The model of a whole recording, with its initial state.

use super::candidate::{Candidate, Form, Free, best_of};
use super::parsimony::{choose, is_sound};
use super::record::{Record, extremes};
use super::response::{neighbours, responses, tied};
use super::search::{Given, improved, search};
use super::{FEWEST_ROWS, RIVAL_GAP, estimate, model};
use crate::identify::{Doubt, Estimate, IdentifierSettings, pass::first_pass};
use crate::model::vector::usable;
use crate::model::{Flaws, Model, Orders, polynomial::draw_in};
use crate::{Error, error::require};

/// A record whose input moves fewer times than this is one of steps. Flaws and noise show from the second number on.
pub const FEW_MOVES: f64 = 12.0;
const SEVERAL_MOVES: f64 = 3.0;
const STEPS: usize = 20;
/// At most this many inputs from before the record are fitted one by one; more are taken to have been equal.
const LONGEST_LEAD: usize = 4;
/// A response is clear if its free run leaves under this share of y's variance.
const CLEAR: f64 = 0.2;
/// A model of the noise may then raise what is left by this factor.
const FREE_RUN_SLACK: f64 = 1.3;

/// How much dearer than the chosen response a rival may be.
const STEP_RIVAL: f64 = 7.0;
/// Errors are only rounding up to this many times its variance.
const EXACT: f64 = 4.0;

/// What is known beside the record.
#[derive(Default)]
pub struct Prior {
    pub given: Given,
    /// Whether the plant was at rest under the first inputs.
    pub at_rest: bool,
    /// Models to start from. Unless the input moves seldom, the first keeps its orders if nothing is clearly better.
    pub starts: Vec<Estimate>,
}

#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub struct Whole {
    pub estimate: Estimate,
    /// For a record of steps: the responses that explain it nearly as well.
    pub rivals: Vec<Model>,
    /// For the same: the fit of the response, in per cent.
    pub free_run_fit: Option<f64>,
    /// Whether its errors are no more than the sensor's rounding.
    pub exact: bool,
    /// Its one-step errors, which are NaN where y is missing.
    pub errors: Vec<f64>,
    /// The first input u_k beside each.
    pub input: Vec<f64>,
}

/// The candidate fitted from whichever kind of start suits the record.
fn started(candidate: &Candidate, record: &Record, at_rest: bool) -> Option<Candidate> {
    let blank =
        Candidate { offset: 0.0, rest: None, start: Vec::new(), loads: Vec::new(), lead: 0, ..candidate.clone() };
    let lead = (blank.delay + blank.nb() - 1).saturating_sub(blank.a.len().max(blank.c.len()));
    let mut kinds = vec![Candidate { rest: Some(0.0), ..blank.clone() }];
    if !at_rest {
        kinds.extend((lead > 0).then(|| Candidate { lead: lead.min(LONGEST_LEAD), ..blank.clone() }));
        kinds.extend((lead > LONGEST_LEAD).then(|| Candidate { loads: vec![(1, 0.0)], ..blank.clone() }));
        kinds.push(blank);
    }
    let best =
        best_of(kinds.into_iter().map(|kind| kind.refined(record, Free::Start, 1).refined(record, Free::All, 2)))?;
    Some(best.refined(record, Free::All, STEPS))
}

/// The variance that a free run leaves, from the best start.
fn free_run_variance(candidate: &Candidate, record: &Record) -> f64 {
    Candidate { c: candidate.a.clone(), tied: true, ..candidate.clone() }.refined(record, Free::Start, 2).variance
}

/// The planner's search: its best for a steady load, with flaws and without, and then its best for a load that drifts.
fn searched(record: &Record, given: Given) -> (Vec<Candidate>, Option<Candidate>) {
    let is_plain = |candidate: &&Candidate| candidate.flaws.is_like(&Flaws::default());
    let mut found = if given.na.is_none() { search(record, given, None) } else { Vec::new() };
    let shows_flaws = record.moves() >= SEVERAL_MOVES;
    found.retain(|candidate| candidate.form != Form::Rigid && (shows_flaws || is_plain(&candidate)));
    let steady = found.iter().filter(|candidate| !candidate.drifting && candidate.loads.is_empty());
    let kept = steady.clone().take(1).filter(|best| !is_plain(best)).chain(steady.filter(is_plain).take(1));
    let improved = |candidate: &Candidate| improved(record, given, candidate.clone());
    (kept.map(improved).collect(), found.iter().find(|candidate| candidate.drifting).map(improved))
}

/// The fits that go on from the prior's models, and then from those that were `found`.
fn candidates(record: &Record, prior: &Prior, found: Vec<Candidate>, at_rest: bool) -> Vec<Candidate> {
    prior.starts.iter().map(Candidate::of).chain(found).filter_map(|start| started(&start, record, at_rest)).collect()
}

fn whole(best: &Candidate, record: &Record) -> Option<Whole> {
    let (mut estimate, mut errors) = (Estimate { flaws: best.flaws, ..estimate(best, record)? }, best.errors(record).1);
    record.missing.iter().for_each(|&k| errors[k] = f64::NAN);
    // Every input moves, so one of which the fit has learned nothing has had no effect.
    if let Some(Doubt::ConstantInput { input }) = estimate.doubt {
        estimate.doubt = Some(Doubt::WeakResponse { input });
    }
    let input = record.inputs[0][1..].iter().copied().chain([f64::NAN]).collect();
    Some(Whole {
        estimate,
        rivals: Vec::new(),
        free_run_fit: None,
        errors,
        input,
        exact: best.variance < EXACT * record.resolution.powi(2),
    })
}

/// The likeliest, where the first keeps any orders that are to be chosen unless another is clearly better.
fn likeliest(mut candidates: Vec<Candidate>, record: &Record, given: Given) -> Option<Candidate> {
    let handicap = RIVAL_GAP.0 + RIVAL_GAP.1 * record.len() as f64;
    candidates.first_mut()?.score -= if given.na.is_none() { handicap } else { 0.0 };
    best_of(candidates)
}

fn of_lively(record: &Record, prior: &Prior) -> Option<Whole> {
    let (found, drifting) = searched(record, prior.given);
    let candidates = candidates(record, prior, found, prior.at_rest);
    let (unbiased, steady) = (best_of(candidates.clone())?.score, likeliest(candidates, record, prior.given)?);
    // A steady model follows a drift with one more pole, which would pass for the plant's.
    let drifting =
        drifting.filter(|drifting| drifting.a.len() < steady.a.len() && drifting.score < unbiased + RIVAL_GAP.0);
    whole(&drifting.unwrap_or(steady), record)
}

/// The plant is chosen by its free run, and a model of the noise comes second.
fn of_steps(record: &Record, prior: &Prior) -> Option<Whole> {
    let (given, at_rest) = (prior.given, prior.at_rest || record.starts_at_rest());
    let (mut free, mut others) =
        (responses(record, given, at_rest), candidates(record, prior, searched(record, given).0, at_rest));
    let plain = choose(&free, record)?.0;
    for other in &others {
        let flawed = (!other.flaws.is_like(&plain.flaws)).then(|| Candidate { flaws: other.flaws, ..plain.clone() });
        free.extend([tied(other.clone())].iter().chain(&flawed).filter_map(|start| started(start, record, at_rest)));
    }
    let (response, prices) = choose(&free, record)?;
    let clear = response.variance < CLEAR * record.spread();
    let runs_as_well = |other: &Candidate| free_run_variance(other, record) < FREE_RUN_SLACK * response.variance;
    // Several steps say enough of the noise for the likeliest model, if its free run bears it out.
    let likeliest = likeliest(others.clone(), record, given).filter(|likeliest| {
        record.moves() >= SEVERAL_MOVES
            && likeliest.flaws.is_like(&response.flaws)
            && runs_as_well(likeliest)
            && is_sound(likeliest, record)
    });

    let mut coloured = Candidate { tied: false, ..response.clone() };
    coloured.c.resize(given.nc.unwrap_or(coloured.a.len()), 0.0);
    draw_in(&mut coloured.c, 0.995);
    let moved = coloured.clone().refined(record, Free::All, STEPS);
    others.retain(|_| !clear);
    others.extend((runs_as_well(&moved) || !clear).then_some(moved));
    others.push(if coloured.c.len() == response.c.len() {
        response.clone()
    } else {
        coloured.refined(record, Free::Noise, STEPS)
    });

    let mut whole = whole(likeliest.as_ref().or(prices.cheapest(&others))?, record)?;
    // One step may leave each coefficient in doubt, and still show the response beyond any.
    whole.estimate.doubt = whole.estimate.doubt.filter(|doubt| !(clear && *doubt == Doubt::WeakResponse { input: 0 }));
    free.extend(neighbours(&response, record, given));
    free.retain(|rival| {
        prices.of(rival) < prices.of(&response) + STEP_RIVAL
            && rival.flaws.is_like(&response.flaws)
            && is_sound(rival, record)
    });
    let (rivals, left) =
        (free.iter().filter_map(|rival| model(rival, record)).collect(), response.variance / record.spread());
    Some(Whole { rivals, free_run_fit: Some(100.0 * (1.0 - left.sqrt())), ..whole })
}

/// A plant that has been found otherwise, with the model of the noise that suits it on this record.
#[cfg(feature = "cli")]
pub fn with_noise(model: &Model, flaws: Flaws, record: &Record) -> Option<Whole> {
    let mut plant = Candidate::of(&Estimate { flaws, ..Estimate::guess(model.clone()) });
    let record = &record.under(model, &flaws);
    plant.c.clone_from(&plant.a);
    draw_in(&mut plant.c, 0.9);
    let mut whole = whole(&plant.refined(record, Free::Start, 1).refined(record, Free::Noise, STEPS), record)?;
    whole.estimate.model.offset = model.offset;
    Some(whole)
}

/// None if the record is too short, or y or an input never moves.
pub fn fit(record: &Record, prior: &Prior) -> Option<Whole> {
    let moves = |signal: &Vec<f64>| extremes(signal).0 < extremes(signal).1;
    if record.len() - record.missing.len() < FEWEST_ROWS || !record.inputs.iter().chain([&record.output]).all(moves) {
        return None;
    }
    if record.moves() < FEW_MOVES { of_steps(&record.counted(), prior) } else { of_lively(record, prior) }
}

/// The likeliest model of these orders for a whole record, whatever state the plant started in.
///
/// `inputs` has one record for each input, as long as `output`, with u_k beside y_k. NaN marks a missing value.
/// A record that determines nothing gives the recursive estimate, with its doubt.
pub fn fit_whole(output: &[f64], inputs: &[&[f64]], orders: Orders) -> Result<Estimate, Error> {
    let fits = inputs.len() == orders.inputs && inputs.iter().all(|input| input.len() == output.len());
    require(fits, "inputs", "must be as many as the orders have, and as long as the output")?;
    let (recursive, output) = first_pass(output, inputs, orders, &IdentifierSettings::default())?;
    if orders.nb == 0 || !output.iter().copied().any(usable) {
        return Ok(recursive);
    }
    let prior = Prior { given: Given::all(orders), at_rest: false, starts: vec![recursive.clone()] };
    Ok(fit(&Record::of_columns(&output, inputs), &prior).map_or(recursive, |whole| whole.estimate))
}

//! Output-error fits, for a record with only a few steps or blows. Its one transient says little of the noise, and a
//! model that predicts a sample ahead can get by without the plant, so these are judged by their free run.

use super::candidate::{Candidate, Free, best_of};
use super::record::Record;
use super::search::Given;
use crate::model::Orders;
use crate::model::polynomial::{draw_in, repeated_root};

/// Orders are tried in turn, until two in a row have gained nothing.
const ORDERS: [usize; 6] = [1, 2, 3, 4, 6, 8];
/// First guesses have time constants, and delays, that grow by these factors.
const SLOWER: f64 = 4.0;
const LATER: f64 = 1.7;
/// The samples by which a delay is moved, and the most changes of structure.
const SHIFTS: [usize; 3] = [1, 3, 9];
const MOVES: usize = 12;
const STEPS: usize = 15;

fn growing(factor: f64, limit: usize) -> impl Iterator<Item = usize> + Clone {
    std::iter::successors(Some(1), move |&size| Some((size as f64 * factor).ceil() as usize))
        .take_while(move |&size| size <= limit.max(1))
}

/// The same plant, to be fitted by its free run.
pub fn tied(mut candidate: Candidate) -> Candidate {
    draw_in(&mut candidate.a, 1.0);
    Candidate { c: candidate.a.clone(), tied: true, ..candidate }
}

/// The best guess at each time scale: least squares behind a low-pass filter, as Steiglitz and McBride begin.
fn guesses(
    record: &Record,
    given: Given,
    (na, nb): (usize, usize),
    rest: Option<f64>,
) -> impl Iterator<Item = Candidate> {
    let longest = (record.len() / 2).min(Orders::MAX_DELAY);
    let delays: Vec<usize> = given.delay.map_or_else(|| growing(LATER, longest).collect(), |delay| vec![delay]);
    growing(SLOWER, record.len() / 3).filter_map(move |time| {
        let (a, b) = (repeated_root(1.0 - 1.0 / time as f64, na), vec![vec![0.0; nb]; record.inputs.len()]);
        let blank = Candidate { c: a.clone(), a, b, rest, ..Candidate::default() };
        let at = |&delay: &usize| {
            tied(Candidate { delay, ..blank.clone() }.refined(record, Free::Plant, 1)).refined(record, Free::All, 1)
        };
        best_of(delays.iter().map(at))
    })
}

/// The fits that differ from this one by a coefficient of b, or in their delay.
pub fn neighbours(here: &Candidate, record: &Record, given: Given) -> Vec<Candidate> {
    let (delay, shifts) = (here.delay, SHIFTS.into_iter());
    let moved =
        shifts.flat_map(|shift| [delay + shift, delay.saturating_sub(shift)]).map(|delay| here.reshaped(|_| {}, delay));
    let longer = [here.reshaped(|b| b.push(0.0), delay), here.reshaped(|b| b.insert(0, 0.0), delay - 1)];
    let shorter = [here.reshaped(|b| _ = b.pop(), delay), here.reshaped(|b| _ = b.remove(0), delay + 1)];
    let allowed = |next: &Candidate| {
        given.delay.map_or((1..=Orders::MAX_DELAY).contains(&next.delay), |delay| delay == next.delay)
            && given.nb.map_or((1..=next.a.len() + 1).contains(&next.nb()), |nb| nb == next.nb())
    };
    moved.chain(longer).chain(shorter).filter(allowed).map(|next| next.refined(record, Free::All, 4)).collect()
}

fn climbed(mut here: Candidate, record: &Record, given: Given) -> Candidate {
    for _ in 0..MOVES {
        let Some(next) = best_of(neighbours(&here, record, given)).filter(|next| next.score < here.score) else {
            break;
        };
        here = next.refined(record, Free::All, STEPS);
    }
    here
}

/// The best fit of each order, from rest, and from an unknown state unless it is known to start `at_rest`.
pub fn responses(record: &Record, given: Given, at_rest: bool) -> Vec<Candidate> {
    let mut found: Vec<Candidate> = Vec::new();
    for rest in [Some(0.0), None].into_iter().take(if at_rest { 1 } else { 2 }) {
        let (mut best, mut futile) = (f64::MAX, 0);
        for na in given.na.map_or(ORDERS.into(), |na| vec![na]) {
            let lengths = given.nb.map_or(vec![1, na + 1], |nb| vec![nb]);
            let fit = |nb: usize| {
                best_of(guesses(record, given, (na, nb), rest).map(|guess| guess.refined(record, Free::All, STEPS)))
            };
            let Some(own) = best_of(lengths.into_iter().filter_map(fit).map(|start| climbed(start, record, given)))
            else {
                break;
            };
            (best, futile) = if own.score < best { (own.score, 0) } else { (best, futile + 1) };
            found.push(own);
            if futile == 2 {
                break;
            }
        }
    }
    found
}

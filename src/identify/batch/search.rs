//! The search over orders, delays, noise models and flaws.

use super::candidate::{Candidate, Form, Free, best_of, flaw_price, score};
use super::echo::{LENGTHS, span};
use super::record::{Record, extremes};
use super::scan::scan;
use super::signals::lagged;
use crate::model::polynomial::{draw_in, repeated_root, split_drift};
use crate::model::{Flaws, Orders, Sliding};
use std::ops::RangeInclusive;

/// A record must be this many times as long as a delay to show it.
pub const DELAYS_IN_RECORD: usize = 4;
const HIGHEST_ORDER: usize = 5;
/// Each order needs this many more rows.
const ROWS_PER_ORDER: usize = 25;
/// The poles of the low-pass filters. Each needs a record of `FILTER_SPANS` of its time constants.
const POLES: [f64; 6] = [0.0, 0.5, 0.75, 0.88, 0.94, 0.97];
const FILTER_SPANS: f64 = 6.0;
/// A delay is looked for this far beyond one that another structure has found.
const SPARE_DELAY: usize = 4;
/// Flaws are looked for from this many rows on.
const ROWS_FOR_FLAWS: usize = 60;
/// Up to this many rows, a pure mass and a pure integrator compete too, with at most this delay.
const ROWS_FOR_RIGID: usize = 150;
const RIGID_DELAY: usize = 16;
/// How many orders go on from least squares to prediction error, and the steps that each may take.
const FINALISTS: usize = 2;
const STEPS: usize = 8;
/// The most changes of structure after that.
const MOVES: usize = 4;

/// Gives a sketch a flaw of some size.
type Flaw = fn(&mut Sketch, f64);
/// Families of flaws that are easily taken for one another, with the sizes to try as shares of the input's span.
const FLAWS: [&[(Flaw, &[f64])]; 2] = [
    &[(|sketch, size| sketch.flaws.rate_limit = Some(size), &[0.2, 0.08, 0.03, 0.011, 0.004])],
    &[
        (|sketch, size| sketch.flaws.dead_zone = Some(size), &[0.05, 0.13, 0.25]),
        (|sketch, size| sketch.flaws.friction = Some(size), &[0.03, 0.1, 0.25]),
        (|sketch, size| (sketch.flaws.friction, sketch.flaws.sliding) = (Some(size), Sliding::Speed), &[0.06, 0.2]),
    ],
];

/// The orders that are not to be chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Given {
    pub na: Option<usize>,
    pub nb: Option<usize>,
    pub nc: Option<usize>,
    pub delay: Option<usize>,
    /// Whether the actuator is known to have no rate limit.
    pub swift: bool,
}

impl Given {
    pub fn all(Orders { na, nb, nc, delay, .. }: Orders) -> Self {
        Self { na: Some(na), nb: Some(nb), nc: Some(nc), delay: Some(delay), swift: false }
    }

    /// Whether b may start sooner and end later than it was found to.
    pub(super) fn may_lengthen_b(self) -> bool {
        self.nb.is_none() && self.delay.is_none()
    }

    pub fn admits(self, orders: Orders) -> bool {
        let pairs = [(self.na, orders.na), (self.nb, orders.nb), (self.nc, orders.nc), (self.delay, orders.delay)];
        pairs.into_iter().all(|(given, found)| given.is_none_or(|given| given == found))
    }
}

/// The filters that a record of this length can bear.
pub fn poles(rows: usize) -> impl Iterator<Item = f64> {
    POLES.into_iter().filter(move |pole| *pole == 0.0 || (1.0 - pole) * rows as f64 >= FILTER_SPANS)
}

/// A structure as least squares found it.
#[derive(Clone, Copy)]
struct Sketch {
    order: usize,
    pole: f64,
    delay: usize,
    flaws: Flaws,
    score: f64,
}

struct Search<'a> {
    record: &'a Record,
    /// The same as it is scanned, with any other inputs at the delay that is given.
    scanned: &'a Record,
    given: Given,
}

/// The likeliest structures, best first. An earlier winner is one place to start from.
pub fn search(record: &Record, given: Given, earlier: Option<&Candidate>) -> Vec<Candidate> {
    let mut scanned = record.clone();
    scanned.inputs[1..].iter_mut().for_each(|input| *input = lagged(input, given.delay.map_or(0, |delay| delay - 1)));
    let search = Search { record, scanned: &scanned, given };
    let blank = Sketch { order: 0, pole: 0.0, delay: 1, flaws: Flaws::default(), score: 0.0 };
    let longest = (record.len() / DELAYS_IN_RECORD).clamp(1, Orders::MAX_DELAY / 2);
    let mut sketches = search.sketches(blank, 1..=HIGHEST_ORDER, longest);
    let spread = search.spread(&sketches, longest);
    sketches.truncate(FINALISTS);
    // Least squares is a rough judge on noisy data, so each family of flaws goes through to the final.
    for flawed in sketches.first().map(|&best| search.with_flaws(best)).unwrap_or_default() {
        sketches.extend(search.sketches(flawed, flawed.order..=flawed.order + 1, flawed.delay + SPARE_DELAY).first());
    }
    let mut finalists: Vec<Candidate> = sketches.iter().flat_map(|sketch| search.fill_in(sketch)).collect();
    finalists.extend(spread);
    finalists.extend([1, 2].into_iter().filter_map(|order| search.rigid(order)));
    if let Some(earlier) = earlier {
        let own = earlier.released();
        finalists
            .extend((!own.drifting).then(|| own.refined(record, Free::Start, 1).refined(record, Free::All, STEPS)));
        finalists.extend(search.both_ways(earlier.adrift()));
    }
    let sprung = finalists.iter().filter(|sprung| record.is_led && !sprung.a.is_empty());
    let free =
        |sprung: &Candidate| sprung.integrating().refined(record, Free::Start, 1).refined(record, Free::All, STEPS);
    finalists.extend(sprung.map(free).collect::<Vec<_>>());
    finalists.sort_by(|left, right| left.score.total_cmp(&right.score));
    if let Some(best) = finalists.first().filter(|best| best.form != Form::Rigid).and_then(|best| search.improved(best))
    {
        finalists.insert(0, best);
    }
    finalists
}

/// The candidate, or a better structure near it.
pub fn improved(record: &Record, given: Given, start: Candidate) -> Candidate {
    Search { record, scanned: record, given }.improved(&start).unwrap_or(start)
}

impl Search<'_> {
    fn lengths(&self, order: usize) -> (usize, usize) {
        // A delay that is no whole number of samples needs one more b.
        (self.given.na.unwrap_or(order), self.given.nb.unwrap_or(order + 1))
    }

    /// The sketch with its best delay.
    fn scanned(&self, sketch: Sketch, longest: usize) -> Sketch {
        let (record, (na, nb)) = (self.record, self.lengths(sketch.order));
        let acting = record.acting(&sketch.flaws, sketch.delay);
        let delays = self.given.delay.map_or(1..=longest.min(Orders::MAX_DELAY), |delay| delay..=delay);
        let Some((delay, squares)) = scan(self.scanned, &acting, (na, nb), sketch.pole, delays) else {
            return Sketch { score: f64::MAX, ..sketch };
        };
        let variance = squares / record.len() as f64 + record.resolution.powi(2);
        let score = score(record.len(), variance, 3 * na + 1 + nb * record.inputs.len());
        Sketch { delay, score: score + flaw_price(record.len(), &sketch.flaws), ..sketch }
    }

    fn best(&self, sketches: impl Iterator<Item = Sketch>, longest: usize) -> Option<Sketch> {
        let scanned = sketches.map(|sketch| self.scanned(sketch, longest)).filter(|sketch| sketch.score < f64::MAX);
        scanned.min_by(|left, right| left.score.total_cmp(&right.score))
    }

    /// The best filter and delay for each order, best first.
    fn sketches(&self, like: Sketch, orders: RangeInclusive<usize>, longest: usize) -> Vec<Sketch> {
        let highest = (2 + self.record.len() / ROWS_PER_ORDER / 2).min(HIGHEST_ORDER);
        let orders = self.given.na.map_or(*orders.start().min(&highest)..=*orders.end().min(&highest), |na| na..=na);
        let mut sketches: Vec<Sketch> = Vec::new();
        for order in orders {
            // A low order takes lags for delay, so a higher one needs no longer a delay than they do.
            let found = sketches.iter().map(|sketch| sketch.delay + SPARE_DELAY).max().filter(|_| sketches.len() > 1);
            let longest = found.map_or(longest, |found| found.min(longest));
            sketches.extend(self.best(poles(self.record.len()).map(|pole| Sketch { order, pole, ..like }), longest));
        }
        sketches.sort_by(|left, right| left.score.total_cmp(&right.score));
        sketches
    }

    /// Candidates with a b that is long enough for an echo, if there is one and they do better than the short ones.
    fn spread(&self, short: &[Sketch], longest: usize) -> Vec<Candidate> {
        let is_free = self.given.may_lengthen_b();
        let Some(&plain) = short.iter().find(|sketch| is_free && sketch.order == LENGTHS.0) else { return Vec::new() };
        let Some((delay, nb)) = span(self.record, plain.pole, plain.delay, longest) else { return Vec::new() };
        let long = Search { given: Given { delay: Some(delay), nb: Some(nb), ..self.given }, ..*self };
        let sketches = long.sketches(plain, 1..=LENGTHS.0, longest);
        sketches.iter().filter(|sketch| sketch.score < short[0].score).flat_map(|sketch| long.fill_in(sketch)).collect()
    }

    /// For each family, the sketch with the flaw that explains the record best, if that is worth its price.
    fn with_flaws(&self, plain: Sketch) -> Vec<Sketch> {
        if self.record.len() < ROWS_FOR_FLAWS {
            return Vec::new();
        }
        let (low, high) = extremes(&self.record.inputs[0]);
        let with = |mut sketch: Sketch, set: Flaw, share: f64| {
            set(&mut sketch, share * (high - low));
            self.scanned(sketch, plain.delay + SPARE_DELAY)
        };
        // A linear model mimics a flaw with more lags, so flaws are tried on a lower order too, behind a filter that smooths.
        let orders = [plain.order, (plain.order - usize::from(plain.order > 1)).min(2)];
        let linear = |&order: &usize| {
            self.scanned(Sketch { order, pole: plain.pole.max(POLES[1]), ..plain }, plain.delay + SPARE_DELAY)
        };
        let bases: Vec<Sketch> = orders[..if plain.order > 1 { 2 } else { 1 }].iter().map(linear).collect();
        let best_of = |family: &[(Flaw, &[f64])]| {
            let trials = family.iter().flat_map(|&(set, shares)| shares.iter().map(move |&share| (set, share)));
            let trials = trials.flat_map(|(set, share)| bases.iter().map(move |&base| (base, set, share)));
            let gains = trials.map(|(base, set, share)| (base.score - with(base, set, share).score, base, set, share));
            let (_, base, set, share) =
                gains.max_by(|left, right| left.0.total_cmp(&right.0)).filter(|best| best.0 > 0.0)?;
            let nearby = [0.7, 1.0, 1.4].into_iter().map(|factor| with(base, set, factor * share));
            nearby
                .min_by(|left, right| left.score.total_cmp(&right.score))
                .map(|best| Sketch { order: bases[bases.len() - 1].order.max(best.order.saturating_sub(1)), ..best })
        };
        FLAWS.into_iter().skip(usize::from(self.given.swift)).filter_map(best_of).collect()
    }

    /// The likeliest coefficients for a load that drifts, and for one that is steady.
    fn both_ways(&self, start: Candidate) -> [Candidate; 2] {
        let record = self.record;
        let drifting = start.refined(record, Free::Start, 1).refined(record, Free::All, STEPS / 2);
        let drifting = drifting.with_loads(record, Free::All).refined(record, Free::All, STEPS / 2);
        let mut c = split_drift(&drifting.c).0;
        draw_in(&mut c, 0.995);
        let steady = Candidate { c, drifting: false, ..drifting.clone() };
        [drifting, steady.refined(record, Free::Start, 1).refined(record, Free::All, STEPS)]
    }

    fn fill_in(&self, sketch: &Sketch) -> Vec<Candidate> {
        let (record, (na, nb)) = (self.record, self.lengths(sketch.order));
        let mut shapes = vec![(sketch.delay, nb)];
        // Inputs share one delay, so a disturbance that acts sooner than the actuator needs a longer b.
        if record.inputs.len() > 1 && sketch.delay > 1 && self.given.may_lengthen_b() {
            shapes.extend(Some((1, nb + sketch.delay - 1)).filter(|(_, nb)| *nb <= Orders::MAX_ORDER / 2));
        }
        let fit = |(delay, nb): (usize, usize)| {
            let blank = Candidate {
                a: repeated_root(sketch.pole, na),
                b: vec![vec![0.0; nb]; record.inputs.len()],
                c: repeated_root(sketch.pole, na + 1),
                delay,
                drifting: true,
                flaws: sketch.flaws,
                ..Candidate::default()
            };
            let plain = blank.refined(record, Free::Plant, 3);
            let mut c = repeated_root(sketch.pole, self.given.nc.unwrap_or(na) + 1);
            c.resize(c.len() + if self.given.nc.is_none() { record.colour } else { 0 }, 0.0);
            self.both_ways(Candidate { c, ..plain })
        };
        shapes.into_iter().flat_map(fit).collect()
    }

    /// An integrator or a mass under a steady load, seen through a noisy sensor. With only a gain to find, it shows
    /// the sign and the scale of a plant that is drifting or falling sooner than any richer model can.
    fn rigid(&self, order: usize) -> Option<Candidate> {
        let record = self.record;
        let fit = |delay: usize| {
            let (a, b, c) =
                (repeated_root(1.0, order), vec![vec![0.0]; record.inputs.len()], repeated_root(0.99, order));
            Candidate { a, b, c, delay, form: Form::Rigid, ..Candidate::default() }.refined(record, Free::Plant, 1)
        };
        let longest = if record.len() > ROWS_FOR_RIGID { 0 } else { (record.len() / 6).min(RIGID_DELAY) };
        best_of((1..=longest).map(fit))
    }

    /// Structures that differ from this one by a coefficient or a sample of delay.
    fn neighbours(&self, here: &Candidate) -> Vec<Candidate> {
        let Given { nb, nc, delay, .. } = self.given;
        let mut neighbours = Vec::new();
        if nb.is_none() && here.nb() > 1 {
            neighbours.push(here.reshaped(|b| _ = b.pop(), here.delay));
            if delay.is_none() && here.delay < Orders::MAX_DELAY {
                neighbours.push(here.reshaped(|b| _ = b.remove(0), here.delay + 1));
            }
        }
        if delay.is_none() && here.delay > 1 {
            neighbours.push(here.reshaped(|_| {}, here.delay - 1));
        }
        if nc.is_none() && !here.drifting && !here.c.is_empty() {
            let mut c = here.c[..here.c.len() - 1].to_vec();
            draw_in(&mut c, 0.995);
            neighbours.push(Candidate { c, ..here.clone() });
        }
        neighbours
    }

    /// A better structure nearby, if there is one.
    fn improved(&self, start: &Candidate) -> Option<Candidate> {
        let mut best: Option<Candidate> = None;
        for _ in 0..MOVES {
            let here = best.as_ref().unwrap_or(start);
            let refine = |next: Candidate| next.refined(self.record, Free::Plant, 1).refined(self.record, Free::All, 2);
            let next = best_of(self.neighbours(here).into_iter().map(refine));
            let Some(next) = next.filter(|next| next.score < here.score) else { break };
            best = Some(next);
        }
        best.map(|best| best.refined(self.record, Free::All, STEPS))
    }
}

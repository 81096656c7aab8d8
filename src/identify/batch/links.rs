//! Which of many inputs drive an output, and how late each acts.

use super::candidate::score;
use super::echo::{EVIDENCE, LENGTHS, span};
use super::record::Record;
use super::scan::{gains, scan};
use super::search::{DELAYS_IN_RECORD, poles};
use super::signals::lagged;
use super::{Fit, Given};
use crate::identify::Estimate;
use crate::model::Orders;

const LONGEST_DELAY: usize = 64;
/// The [`EVIDENCE`] that a link needs for a delay of its own.
const DELAY_EVIDENCE: (f64, f64) = (10.0, 0.0);
/// Only a plant whose errors are this many times its noise, and fall by this factor, is given a resonance.
const MISFIT: f64 = 8.0;
const RESONANT: f64 = 9.0;
/// A longer b must divide what is left unexplained by this.
const SPREAD: f64 = 2.5;

/// A coefficient is nothing within this many standard errors of zero, and is clear beyond this many.
const NOTHING: f64 = 3.0;
const CLEAR: f64 = 8.0;

/// An input and its delay.
type Link = (usize, usize);
type Delays = std::ops::RangeInclusive<usize>;

struct Finder<'a> {
    output: &'a [f64],
    inputs: &'a [Vec<f64>],
    pole: f64,
    /// na and nb.
    lengths: (usize, usize),
}

impl Finder<'_> {
    /// The record of one input, beside the others at their delays.
    fn record(&self, input: usize, others: &[Link]) -> Record {
        let others = others.iter().filter(|(other, _)| *other != input);
        let others = others.map(|&(other, delay)| lagged(&self.inputs[other], delay - 1));
        Record::new(self.output.into(), [self.inputs[input].clone()].into_iter().chain(others).collect())
    }

    /// The best of these delays for one input beside the others, and the logarithm of what is left unexplained.
    fn best(&self, input: usize, others: &[Link], delays: Delays) -> Option<(usize, f64)> {
        let record = self.record(input, others);
        let (delay, squares) = scan(&record, &record.inputs[0], self.lengths, self.pole, delays)?;
        Some((delay, squares.ln()))
    }

    fn gains(&self, worse: f64, better: f64, evidence: (f64, f64)) -> bool {
        gains(self.output.len(), worse, better, evidence)
    }

    /// Chooses the filter and the first link's delay anew, and returns how well the links then do.
    fn settle(&mut self, links: &mut [Link], delays: Delays) -> Option<f64> {
        let tried = poles(self.output.len())
            .filter_map(|pole| Some((pole, Self { pole, ..*self }.best(links[0].0, links, delays.clone())?)));
        let (pole, (delay, left)) = tried.min_by(|left, right| left.1.1.total_cmp(&right.1.1))?;
        (self.pole, links[0].1) = (pole, delay);
        Some(left)
    }

    fn longest_delay(&self) -> usize {
        (self.output.len() / DELAYS_IN_RECORD).clamp(1, LONGEST_DELAY)
    }

    /// The output's `own` input, and then one at a time each other that earns its place. Also how well they do.
    fn grown(&mut self, own: usize, delays: &Delays, others: &Delays) -> Option<(Vec<Link>, f64)> {
        let mut links = vec![(own, 1)];
        let mut left = self.settle(&mut links, delays.clone())?;
        while links.len() < Orders::MAX_INPUTS {
            let unused = (0..self.inputs.len()).filter(|input| links.iter().all(|(used, _)| used != input));
            let tried = unused.filter_map(|input| Some((input, self.best(input, &links, others.clone())?)));
            let best = tried.min_by(|left, right| left.1.1.total_cmp(&right.1.1));
            let Some((input, (delay, _))) = best.filter(|(_, (_, now))| self.gains(left, *now, EVIDENCE)) else {
                break;
            };
            links.push((input, delay));
            left = self.settle(&mut links, delays.clone())?;
        }
        Some((links, left))
    }

    /// All the inputs at one delay, less those that are not missed. None unless they clearly beat what is `left`.
    ///
    /// While links are lacking, y seems to wander, and is best predicted with no filter. If it moves less in a sample
    /// than its sensor can show, noise then hides each of them, and they are found only together.
    fn pruned(&mut self, own: usize, delays: &Delays, left: f64) -> Option<Vec<Link>> {
        let others = (0..self.inputs.len()).filter(|&input| input != own);
        let mut links: Vec<Link> = [own].into_iter().chain(others).map(|input| (input, *delays.start())).collect();
        let mut whole = self.settle(&mut links, delays.clone())?;
        let delay = links[0].1;
        if delay != *delays.start() {
            links.iter_mut().for_each(|link| link.1 = delay);
            whole = self.settle(&mut links, delays.clone())?;
        }
        self.gains(left, whole, (links.len() as f64 * DELAY_EVIDENCE.0, EVIDENCE.1)).then_some(())?;
        let without = |index: usize| {
            let rest = [&links[..index], &links[index + 1..]].concat();
            Some((self.best(own, &rest, links[0].1..=links[0].1)?.1, links[index]))
        };
        let mut missed: Vec<(f64, Link)> = (1..links.len()).filter_map(without).collect();
        missed.retain(|(worse, _)| self.gains(*worse, whole, EVIDENCE));
        missed.sort_by(|left, right| right.0.total_cmp(&left.0));
        links =
            [links[0]].into_iter().chain(missed.into_iter().map(|(_, link)| link)).take(Orders::MAX_INPUTS).collect();
        let kept = self.settle(&mut links, delays.clone())?;
        self.gains(left, kept, EVIDENCE).then_some(links)
    }

    /// The output's `own` input and the others that drive it, each with its delay.
    fn links(&mut self, own: usize, given_delay: Option<usize>) -> Option<Vec<Link>> {
        let longest = self.longest_delay();
        let delays = given_delay.map_or(1..=longest, |delay| delay..=delay);
        let ((mut links, left), mut other) = (self.grown(own, &delays, &(1..=longest))?, Self { ..*self });
        if let Some(more) = other.pruned(own, &delays, left) {
            (links, *self) = (more, other);
        }
        for index in 1..links.len() {
            let (input, usual) = (links[index].0, links[0].1);
            let [free, alike] = [1..=longest, usual..=usual].map(|delays| self.best(input, &links, delays));
            links[index].1 = free
                .zip(alike)
                .filter(|(free, alike)| self.gains(alike.1, free.1, DELAY_EVIDENCE))
                .map_or(usual, |(free, _)| free.0);
        }
        Some(links)
    }

    /// The links and the fit with a b of this delay and length, if that looks far better than these links do.
    fn spread(&self, links: &[Link], (first, nb): (usize, usize), given: Given) -> Option<(Vec<Link>, Fit)> {
        let ((own, delay), delays) = (links[0], first..=first);
        let mut finder = Self { lengths: (LENGTHS.0, nb), ..*self };
        let (short, rows) = (self.best(own, links, delay..=delay)?.1, self.output.len());
        // Choosing links anew is slow with a long b, so it must first earn its price with these.
        let alike: Vec<Link> = links.iter().map(|&(input, _)| (input, first)).collect();
        let priced = |left: f64, nb: usize| score(rows, left.exp(), links.len() * nb);
        (priced(finder.best(own, &alike, delays.clone())?.1, nb) < priced(short, LENGTHS.1)).then_some(())?;
        let (spread, _) = finder.grown(own, &delays, &delays).filter(|(_, left)| left + SPREAD.ln() < short)?;
        finder.fit(&spread, Given { nb: Some(nb), ..given }).map(|fit| (spread, fit))
    }

    /// The fit with these links, whose delay is the earliest of theirs.
    fn fit(&self, links: &[Link], given: Given) -> Option<Fit> {
        let earliest = links.iter().map(|(_, delay)| *delay).min()?;
        let inputs = links.iter().map(|&(input, delay)| lagged(&self.inputs[input], delay - earliest));
        fit_row(&Record::new(self.output.into(), inputs.collect()), Given { delay: Some(earliest), ..given })
    }
}

/// Whether an input clearly acts, but not yet at its first lag. That wastes a coefficient that a later lag may need.
fn starts_early(estimate: &Estimate, input: usize) -> bool {
    let range = estimate.model.orders.b_range(input);
    let mut errors = estimate.model.theta[range.clone()]
        .iter()
        .zip(&estimate.standard_errors[range])
        .map(|(b, error)| b.abs() / error);
    errors.next().is_some_and(|first| first < NOTHING) && errors.any(|later| later > CLEAR)
}

/// An output's model, and the inputs that drive it: its `own` first, each with its lag behind the model's delay.
pub fn fit_output(output: &[f64], inputs: &[Vec<f64>], own: usize, given: Given) -> Option<(Vec<Link>, Fit)> {
    let mut finder = Finder { output, inputs, pole: 0.0, lengths: LENGTHS };
    let mut links = finder.links(own, given.delay)?;
    let mut fit = finder.fit(&links, given)?;
    for _ in 1..LENGTHS.1 {
        let moves = |index: usize| starts_early(&fit.estimate, index) && (index > 0 || given.delay.is_none());
        let later: Vec<Link> = links
            .iter()
            .enumerate()
            .map(|(index, &(input, delay))| (input, delay + usize::from(moves(index))))
            .collect();
        let other = (later != links).then(|| finder.fit(&later, given)).flatten();
        let Some(other) = other.filter(|other| other.candidate.score < fit.candidate.score + DELAY_EVIDENCE.0) else {
            break;
        };
        (links, fit) = (later, other);
    }
    let echo = || span(&finder.record(own, &links), finder.pole, links[0].1, finder.longest_delay());
    if let Some(span) = given.may_lengthen_b().then(echo).flatten() {
        match finder.spread(&links, span, given).filter(|(_, spread)| spread.candidate.score < fit.candidate.score) {
            Some(spread) => (links, fit) = spread,
            // y answers well before the delay that was found, so not even the sign can be trusted.
            None if span.0 < links[0].1 => return None,
            None => {}
        }
    }
    let earliest = links.iter().map(|(_, delay)| *delay).min()?;
    links.iter_mut().for_each(|(_, delay)| *delay -= earliest);
    Some((links, fit))
}

/// With many inputs a high order would soak up every small misfit, so it must be needed.
fn fit_row(record: &Record, given: Given) -> Option<Fit> {
    let at = |na: usize| {
        Fit::of(record, Given { na: Some(na), nb: given.nb.or(Some(na.max(LENGTHS.0) + 1)), ..given }, None)
    };
    if let Some(na) = given.na {
        return at(na);
    }
    let low = [1, 2]
        .into_iter()
        .filter_map(at)
        .min_by(|left, right| left.candidate.score.total_cmp(&right.candidate.score))?;
    let high = (low.variance().sqrt() > MISFIT * record.noise).then(|| at(4)).flatten();
    Some(high.filter(|high| RESONANT * high.variance() < low.variance()).unwrap_or(low))
}

//! Which of many inputs drive an output, and how late each acts.

use super::candidate::score;
use super::echo::{EVIDENCE, LENGTHS, span};
use super::order::{fit_row, outdoes};
use super::record::Record;
use super::scan::{gains, scan};
use super::search::{DELAYS_IN_RECORD, poles};
use super::signals::lagged;
use super::{Fit, Given};
use crate::identify::Estimate;
use crate::model::{Orders, polynomial::grows};
use std::ops::Range;

const LONGEST_DELAY: usize = 64;
/// The [`EVIDENCE`] that a link needs for a delay of its own.
const DELAY_EVIDENCE: (f64, f64) = (10.0, 0.0);
/// A longer b must divide what is left unexplained by this.
const SPREAD: f64 = 2.5;
/// Without this many spare coefficients for the noise, a filtered sensor's colour is better predicted by a model of
/// no plant at all than by the true one.
const COLOUR: usize = 2;

/// A coefficient is nothing within this many standard errors of zero, and is clear beyond this many.
const NOTHING: f64 = 3.0;
const CLEAR: f64 = 8.0;

/// An input and its delay.
type Link = (usize, usize);
type Delays = std::ops::RangeInclusive<usize>;

/// How many of the last inputs are states of the plant, and how many of the last of those are likely to act.
/// The likely ones act by their level alone, as in a matrix of a state-space model.
#[derive(Clone, Copy, Default)]
pub struct States {
    pub all: usize,
    pub likely: usize,
    /// Whether a swing or a growth of the output is more likely theirs than its own.
    pub lead: bool,
    /// Whether the record has slow motions too.
    pub travelled: bool,
}

#[derive(Clone, Copy)]
struct Finder<'a> {
    output: &'a [f64],
    /// The commands, of which there are this many, and then any other outputs a sample late.
    inputs: &'a [Vec<f64>],
    commands: usize,
    states: States,
    pole: f64,
    /// na and nb.
    lengths: (usize, usize),
    colour: usize,
    /// How many of the last links act by their speed alone.
    speeds: usize,
}

impl Finder<'_> {
    /// The record of one input, beside the others at their delays.
    fn record(&self, input: usize, others: &[Link]) -> Record {
        let others = others.iter().filter(|(other, _)| *other != input);
        let others = others.map(|&(other, delay)| lagged(&self.inputs[other], delay - 1));
        self.beside([self.inputs[input].clone()].into_iter().chain(others).collect())
    }

    fn beside(&self, inputs: Vec<Vec<f64>>) -> Record {
        let mut record = Record::new(self.output.into(), inputs);
        (record.colour, record.speeds) = (self.colour, self.speeds);
        record
    }

    /// The best of these delays for one input beside the others, and the logarithm of what is left unexplained.
    fn best(&self, input: usize, others: &[Link], delays: Delays) -> Option<(usize, f64)> {
        let record = self.record(input, others);
        let (delay, squares) = scan(&record, &record.inputs[0], self.lengths, self.pole, delays)?;
        Some((delay, squares.ln()))
    }

    /// Whether the better of two fits, which has this many links, is so by enough. Each coefficient uses up a row.
    fn gains(&self, links: usize, worse: f64, better: f64, evidence: (f64, f64)) -> bool {
        let (na, nb) = self.lengths;
        gains(self.output.len().saturating_sub(2 * (na + self.colour) + links * nb), worse, better, evidence)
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

    /// These links, and then one at a time each of the `sources` that earns its place. Also how well they do. The
    /// first link has one of the first `delays`, and those that are added one of the second.
    fn grown(
        &mut self,
        mut links: Vec<Link>,
        sources: Range<usize>,
        [delays, others]: [&Delays; 2],
    ) -> Option<(Vec<Link>, f64)> {
        let mut left = self.settle(&mut links, delays.clone())?;
        while links.len() < Orders::MAX_INPUTS {
            let unused = sources.clone().filter(|input| links.iter().all(|(used, _)| used != input));
            let tried = unused.filter_map(|input| Some((input, self.best(input, &links, others.clone())?)));
            let best = tried.min_by(|left, right| left.1.1.total_cmp(&right.1.1));
            let Some((input, (delay, _))) =
                best.filter(|(_, (_, now))| self.gains(links.len() + 1, left, *now, EVIDENCE))
            else {
                break;
            };
            links.push((input, delay));
            left = self.settle(&mut links, delays.clone())?;
        }
        Some((links, left))
    }

    /// The links after the first without which the `whole` would clearly be worse, the most needed first.
    fn missed(&self, links: &[Link], whole: f64) -> Vec<Link> {
        let without = |index: usize| {
            let (rest, (own, delay)) = ([&links[..index], &links[index + 1..]].concat(), links[0]);
            Some((self.best(own, &rest, delay..=delay)?.1, links[index]))
        };
        let mut missed: Vec<(f64, Link)> = (1..links.len()).filter_map(without).collect();
        missed.retain(|(worse, _)| self.gains(links.len(), *worse, whole, EVIDENCE));
        missed.sort_by(|left, right| right.0.total_cmp(&left.0));
        missed.into_iter().map(|(_, link)| link).collect()
    }

    /// All the inputs at one delay, less those that are not missed. None unless they clearly beat what is `left`.
    ///
    /// While links are lacking, y seems to wander, and is best predicted with no filter. If it moves less in a sample
    /// than its sensor can show, noise then hides each of them, and they are found only together.
    fn pruned(&mut self, own: usize, delays: &Delays, left: f64) -> Option<Vec<Link>> {
        let others = (0..self.commands).filter(|&input| input != own);
        let mut links: Vec<Link> = [own].into_iter().chain(others).map(|input| (input, *delays.start())).collect();
        let mut whole = self.settle(&mut links, delays.clone())?;
        let delay = links[0].1;
        if delay != *delays.start() {
            links.iter_mut().for_each(|link| link.1 = delay);
            whole = self.settle(&mut links, delays.clone())?;
        }
        self.gains(links.len(), left, whole, (links.len() as f64 * DELAY_EVIDENCE.0, EVIDENCE.1)).then_some(())?;
        links = [links[0]].into_iter().chain(self.missed(&links, whole)).take(Orders::MAX_INPUTS).collect();
        let kept = self.settle(&mut links, delays.clone())?;
        self.gains(links.len(), left, kept, EVIDENCE).then_some(links)
    }

    /// The output's `own` input and the others that drive it, each with its delay.
    fn links(&mut self, own: usize, given_delay: Option<usize>) -> Option<Vec<Link>> {
        let longest = self.longest_delay();
        let delays = given_delay.map_or(1..=longest, |delay| delay..=delay);
        let ((mut links, left), mut other) =
            (self.grown(vec![(own, 1)], 0..self.commands, [&delays, &(1..=longest)])?, *self);
        if let Some(more) = other.pruned(own, &delays, left) {
            (links, *self) = (more, other);
        }
        for index in 1..links.len() {
            let (input, usual) = (links[index].0, links[0].1);
            let [free, alike] = [1..=longest, usual..=usual].map(|delays| self.best(input, &links, delays));
            links[index].1 = free
                .zip(alike)
                .filter(|(free, alike)| self.gains(links.len(), alike.1, free.1, DELAY_EVIDENCE))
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
        let is_past = |link: &&Link| link.0 >= self.commands;
        let alike: Vec<Link> = links.iter().map(|link| if is_past(&link) { *link } else { (link.0, first) }).collect();
        let priced = |left: f64, nb: usize| score(rows, left.exp(), links.len() * nb);
        (priced(finder.best(own, &alike, delays.clone())?.1, nb) < priced(short, LENGTHS.1)).then_some(())?;
        let start = [(own, first)].into_iter().chain(links.iter().filter(is_past).copied()).collect();
        let (spread, _) =
            finder.grown(start, 0..self.commands, [&delays; 2]).filter(|(_, left)| left + SPREAD.ln() < short)?;
        finder.fit(&spread, Given { nb: Some(nb), ..given }).map(|fit| (spread, fit))
    }

    /// The links and the fit with the past of other outputs too, if any has a clear part, as through a spring.
    fn with_pasts(mut self, links: &[Link], fit: &Fit, given: Given) -> Option<(Vec<Link>, Fit)> {
        let (pasts, (own, delay)) = (self.commands..self.inputs.len(), links[0]);
        (!pasts.is_empty()).then_some(())?;
        let (mut more, whole) = self.grown(links.into(), pasts, [&(delay..=delay), &(1..=1)])?;
        (more.len() > links.len()).then_some(())?;
        // A command may have only stood in for its own output.
        let missed = self.missed(&more, whole);
        more.retain(|link| link.0 == own || link.0 >= self.commands || missed.contains(link));
        let (rows, other) = (self.output.len(), self.fit(&more, given)?);
        // An output whose level does nothing has only told of a jolt that both have felt.
        let pulls = |b: &[f64]| rows as f64 * b.iter().sum::<f64>().abs() > b.iter().map(|b| b.abs()).sum();
        let counts = |(index, &(input, _)): (usize, &Link)| input < self.commands || pulls(other.model().b(index));
        let sprung = more.iter().enumerate().all(counts);
        (sprung && outdoes(&other, fit, rows)).then_some((more, other))
    }

    /// The links and the fit with the speeds of the other joints that act, if that is better. A joint's viscous friction
    /// acts wherever its command does, and without it a heavy motion of two damped joints would seem to have no mass.
    fn with_speeds(&self, links: &[Link], fit: &Fit, given: Given) -> Option<(Vec<Link>, Fit)> {
        let past = |&(command, _): &Link| (self.commands + command - usize::from(command > links[0].0), 1);
        // Within a mechanism every command acts at once.
        let prompt = links[1..].iter().filter(|(_, delay)| delay.abs_diff(links[0].1) <= 1);
        let speeds = prompt.map(past).filter(|(past, _)| *past < self.inputs.len());
        let more: Vec<Link> = links.iter().copied().chain(speeds).take(Orders::MAX_INPUTS).collect();
        let finder = Self { speeds: Some(more.len() - links.len()).filter(|&count| count > 0)?, ..*self };
        let other = finder.fit(&more, Given { na: given.na.or(Some(LENGTHS.0)), ..given })?;
        (other.candidate.score < fit.candidate.score).then_some((more, other))
    }

    /// The same with each of the known states that makes the fit better. Their part may be slow and faint in a probe, and
    /// yet be all that is left of the plant at a walk.
    fn with_states(&self, mut best: (Vec<Link>, Fit), given: Given) -> (Vec<Link>, Fit) {
        let (count, States { all, likely, travelled, .. }) = (self.inputs.len(), self.states);
        for state in (count - all..count).rev() {
            // In a short record, another output can stand in for this one's own slope. Only a likely one may.
            let is_likely = state >= count - likely;
            let (given, price) = if is_likely {
                (given, 0.0)
            } else {
                (Given { na: Some(best.1.model().orders.na), ..given }, EVIDENCE.0)
            };
            // In quick probing a cart's slope can pass for its pole's, and would hide that the pole falls.
            if !(is_likely || travelled) && (best.1.is_rough() || grows(best.1.model().a())) {
                continue;
            }
            let mut more = best.0.clone();
            more.insert(more.iter().take_while(|(input, _)| *input < count - likely).count(), (state, 1));
            let fit = (more.len() <= Orders::MAX_INPUTS).then(|| self.fit(&more, given)).flatten();
            best =
                fit.filter(|fit| fit.candidate.score + price < best.1.candidate.score).map_or(best, |fit| (more, fit));
        }
        best
    }

    /// The fit with these links, whose delay is the earliest of theirs.
    fn fit(&self, links: &[Link], given: Given) -> Option<Fit> {
        let earliest = links.iter().map(|(_, delay)| *delay).min()?;
        let inputs = links.iter().map(|&(input, delay)| lagged(&self.inputs[input], delay - earliest));
        let mut record = self.beside(inputs.collect());
        let is_level = |(input, _): &&Link| input + self.states.likely >= self.inputs.len();
        (record.states, record.is_led) = (links.iter().filter(is_level).count(), self.states.lead);
        fit_row(&record, Given { delay: Some(earliest), ..given })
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
/// The first of the `inputs` are `commands`, and the rest are other outputs a sample late, which end with the `states`.
pub fn fit_output(
    output: &[f64],
    (inputs, commands, states): (&[Vec<f64>], usize, States),
    own: usize,
    given: Given,
) -> Option<(Vec<Link>, Fit)> {
    let mut finder =
        Finder { output, inputs, commands, states, pole: 0.0, lengths: LENGTHS, colour: COLOUR, speeds: 0 };
    let links = finder.links(own, given.delay)?;
    completed(finder, links, given)
}

/// The input that explains an output best by itself.
pub fn likeliest_input(output: &[f64], inputs: &[Vec<f64>]) -> Option<usize> {
    let finder = Finder {
        output,
        inputs,
        commands: inputs.len(),
        states: States::default(),
        pole: 0.0,
        lengths: LENGTHS,
        colour: COLOUR,
        speeds: 0,
    };
    let left = |input: usize| Some((input, { finder }.settle(&mut [(input, 1)], 1..=finder.longest_delay())?));
    (0..inputs.len()).filter_map(left).min_by(|left, right| left.1.total_cmp(&right.1)).map(|(input, _)| input)
}

/// Fits these links, or better ones near them.
fn completed(finder: Finder, mut links: Vec<Link>, given: Given) -> Option<(Vec<Link>, Fit)> {
    let (own, mut fit) = (links[0].0, finder.fit(&links, given)?);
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
    if finder.states.all > 0 {
        // An output that answers only through a state has no delay of its own, and any that was found is chance.
        let bare = vec![(own, given.delay.unwrap_or(1))];
        let other = (bare != links).then(|| finder.fit(&bare, given)).flatten();
        let other = other.map(|fit| finder.with_states((bare, fit), given));
        let found = finder.with_states((links, fit), given);
        let best = other.filter(|(_, other)| other.candidate.score < found.1.candidate.score + DELAY_EVIDENCE.0);
        return with_lags(best.unwrap_or(found));
    }
    let richer = finder.with_pasts(&links, &fit, given).or_else(|| finder.with_speeds(&links, &fit, given));
    (links, fit) = richer.unwrap_or((links, fit));
    let echo = || span(&finder.record(own, &links), finder.pole, links[0].1, finder.longest_delay());
    if let Some(span) = given.may_lengthen_b().then(echo).flatten() {
        match finder.spread(&links, span, given).filter(|(_, spread)| spread.candidate.score < fit.candidate.score) {
            Some(spread) => {
                let (long, given) =
                    (Finder { lengths: (LENGTHS.0, span.1), ..finder }, Given { nb: Some(span.1), ..given });
                (links, fit) = long.with_pasts(&spread.0, &spread.1, given).unwrap_or(spread);
            }
            // y answers well before the delay that was found. Unless that answer fits better, not even the sign is sure.
            None if span.0 < links[0].1 => {
                links[0].1 = span.0;
                fit = finder.fit(&links, given).filter(|sooner| sooner.candidate.score < fit.candidate.score)?;
            }
            None => {}
        }
    }
    with_lags((links, fit))
}

/// Counts each link's delay from the model's.
fn with_lags((mut links, fit): (Vec<Link>, Fit)) -> Option<(Vec<Link>, Fit)> {
    let earliest = links.iter().map(|(_, delay)| *delay).min()?;
    links.iter_mut().for_each(|(_, delay)| *delay -= earliest);
    Some((links, fit))
}

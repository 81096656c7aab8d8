//! A second opinion on one input's model. A process model takes its place where that explains the log better, or as well
//! with fewer claims, and otherwise says how far it may be out.

use super::opening::Columns;
use crate::findings::Modes;
use crate::identify::batch::whole::{Whole, with_noise};
use crate::identify::batch::{Record, checks, tones};
use crate::identify::process::{Bounded, Process, VAGUE};
use crate::identify::{Doubt, Estimate};
use crate::model::{Model, polynomial::is_stable, polynomial::root_radius};

/// Of two free runs, one is clearly better if the other leaves this many times the variance, and better by the second.
const BETTER: (f64, f64) = (2.0, 1.05);
/// Errors up to this many times the variance of rounding are an encoder's, which a model can only trace.
const COUNTS: f64 = 3.0;
/// Two values agree within this share, however sure each is.
const ALIKE: f64 = 0.01;
/// Ties between u and y within a row: one that hints at a controller, one that shows its sign, and one that leaves nothing
/// else to have moved u.
const FEEDBACK: [f64; 3] = [0.4, 0.7, 0.95];
/// A free run is poor if it leaves this share of y's variance: against a process model that says otherwise or across
/// several runs, under a controller, and with an input that may be noisy.
const POOR: [f64; 3] = [0.005, 0.04, 0.1];
/// A model that grows this many times in a sample only says that y comes before u.
const ACAUSAL: f64 = 1.5;
/// In open loop it grows by at most this many e-folds in a run.
const RUNAWAY: f64 = 5.0;
/// Two sines are the same if their frequencies differ by under this share.
const SAME_TONE: f64 = 0.2;
/// Errors that may drift are judged by their change over this many samples.
const SPAN: usize = 32;

#[derive(Default)]
pub struct Review {
    /// The process model, unless the other has proved clearly better.
    pub process: Option<Process>,
    /// The same as a fit, if it is to take the other's place.
    pub replacement: Option<Whole>,
    /// What speaks against the model that stands.
    pub doubt: Option<Doubt>,
}

/// Stretches of a log on which free runs are compared.
struct Trial<'a> {
    runs: &'a [Record],
    drifts: bool,
}

impl Trial<'_> {
    fn variance(&self, signal: impl Fn(&Record) -> Vec<f64>) -> f64 {
        let squares = |run: &Record| {
            let own = signal(run);
            let left = |k: usize| own[k] - if self.drifts { own[k.saturating_sub(SPAN)] } else { 0.0 };
            (0..own.len()).map(|k| left(k).powi(2)).sum::<f64>()
        };
        self.runs.iter().map(squares).sum::<f64>() / self.runs.iter().map(Record::len).sum::<usize>() as f64
    }

    /// The share of y's variance that a free run leaves, with the rounding taken for granted. It is infinite where the
    /// run says nothing, as for an unstable plant.
    fn misfit(&self, estimate: &Estimate) -> f64 {
        let errors =
            |run: &Record| run.output.iter().zip(checks::free_run(estimate, run)).map(|(y, own)| y - own).collect();
        let rounding = COUNTS * self.runs.iter().map(|run| run.counted().resolution).fold(f64::MAX, f64::min).powi(2);
        let all = || self.runs.iter().flat_map(|run| &run.output);
        let mean = all().sum::<f64>() / all().count() as f64;
        let share =
            (self.variance(errors) + rounding) / self.variance(|run| run.output.iter().map(|y| y - mean).collect());
        if share < 1.0 { share } else { f64::INFINITY }
    }
}

fn differs(own: f64, other: Bounded) -> bool {
    (own - other.value).abs() > other.reach + ALIKE * other.value.abs()
}

/// Whether the input is a sine in most runs, and of one frequency.
fn is_one_sine(runs: &[Record]) -> bool {
    let longest = runs.iter().map(Record::len).max().unwrap_or(0);
    let long = || runs.iter().filter(|run| 4 * run.len() >= longest);
    let found: Vec<f64> = long().filter_map(tones::input_frequency).collect();
    2 * found.len() > long().count() && found.iter().all(|own| (own / found[0] - 1.0).abs() < SAME_TONE)
}

impl Review {
    /// `of_steps` says that the estimate was chosen by its free run, as the one transient of a step needs.
    pub fn of(estimate: &Estimate, columns: &Columns, of_steps: bool) -> Self {
        let (runs, doubted) = (columns.runs(), |doubt: Option<Doubt>| Self { doubt, ..Self::default() });
        let Some(longest) = runs.iter().max_by_key(|run| run.len()) else { return doubted(estimate.doubt) };
        let [feedback, calm] = checks::feedback(longest);
        let is_test = calm.abs() < FEEDBACK[0] && checks::is_test_signal(longest);
        let of_steps = of_steps && is_test;
        // With a reference that stands still, the closest tie between u and y is the controller's own.
        // With no controller, a plant that grew many times over in a run would have run away.
        let fastest = if is_test { (RUNAWAY / longest.len() as f64).exp() } else { ACAUSAL };
        let is_the_law = |model: &Model| calm * model.b_sum(0).signum() > FEEDBACK[1];
        let process = Process::of(&runs)
            .filter(|process| !is_the_law(&process.model) && root_radius(process.model.a()) < fastest);
        let is_one_tone = process.as_ref().is_some_and(|process| process.is_one_tone);
        if !of_steps && (is_one_tone || is_one_sine(&runs) || (!is_test && tones::dominant(&longest.output).is_some()))
        {
            return doubted(Some(Doubt::NarrowBand));
        }
        if runs.iter().all(|run| tones::is_ramp(&run.inputs[0])) {
            return Self { process, replacement: None, doubt: Some(Doubt::NarrowBand) };
        }
        let is_opposed = process.is_some();
        process.and_then(|process| Self::beside(process, estimate, (&runs, longest), is_test)).unwrap_or_else(|| {
            // Nothing bears the estimate out, and both feedback and noise on the input can make it wrong.
            let drifts = Modes::of(&estimate.model, estimate.samples).integrators > 0;
            let misfit = if of_steps && runs.len() == 1 { 0.0 } else { Trial { runs: &runs, drifts }.misfit(estimate) };
            let is_doubted = is_the_law(&estimate.model)
                || feedback.abs() > FEEDBACK[2]
                || (runs.len() > 1 && misfit > POOR[0])
                || (feedback.abs() > FEEDBACK[0] && misfit > POOR[1])
                || (!is_test && misfit > if is_opposed { POOR[0] } else { POOR[2] });
            doubted(estimate.doubt.or(is_doubted.then_some(Doubt::WeakResponse { input: 0 })))
        })
    }

    /// None if the estimate is clearly the better, and the process model does not bear it out.
    fn beside(
        mut process: Process,
        estimate: &Estimate,
        (runs, longest): (&[Record], &Record),
        is_test: bool,
    ) -> Option<Self> {
        let (mut fit, moving) = (with_noise(&process.model, process.flaws, longest)?, process.stretches(runs));
        let trial = Trial { runs: &moving, drifts: process.integrators > 0 };
        let [before, after] = [estimate, &fit.estimate].map(|estimate| trial.misfit(estimate));
        let has_friction = estimate.flaws.friction.or(estimate.flaws.dead_zone).is_some();
        // On a test signal prediction error is at its best, unless it has missed the friction.
        let is_fair = is_test && (has_friction || process.flaws.friction.is_none());
        if process.doubt > VAGUE {
            // One of many that fit alike may have a poor free run, so the best of them is what the estimate must beat.
            let plain = |rival: &Process| Estimate { flaws: rival.flaws, ..Estimate::guess(rival.model.clone()) };
            let after = process.rivals.iter().map(|rival| trial.misfit(&plain(rival))).fold(after, f64::min);
            let is_matched = if is_fair { BETTER.0 * after < before } else { after <= BETTER.0 * before };
            return is_matched.then_some(Self {
                process: Some(process),
                replacement: None,
                doubt: Some(Doubt::NarrowBand),
            });
        }

        let samples = runs.iter().map(Record::len).sum::<usize>() as u64;
        let [theirs, own] = [estimate, &fit.estimate].map(|estimate| Modes::of(&estimate.model, samples));
        // A pole that nearly cancels a zero can trace a drift. That improves a free run, and takes the gain with it.
        let traces = process.integrators == 0 && estimate.gain_error(0) > VAGUE / 2.0 * process.gain.value.abs();
        let has_same_gain = !traces
            && theirs.integrators == process.integrators
            && theirs.gain(&estimate.model).is_some_and(|gain| !differs(gain, process.gain));
        let is_suspect = traces || !is_fair;
        if after > BETTER.0 * before && (has_same_gain || !is_suspect || after > POOR[1]) {
            // A high order may leave each coefficient in doubt, though the response is borne out.
            return has_same_gain.then(Self::default);
        }
        let claims_more = theirs.resonances.len() > own.resonances.len()
            || (!is_stable(estimate.model.a()) && theirs.integrators == 0 && own.growths.is_empty())
            || theirs.growths.len() > own.growths.len()
            || theirs.integrators != process.integrators
            || estimate.doubt.is_some();
        let disagrees = !has_same_gain
            || process.slowest.is_some_and(|lag| differs(theirs.slowest().unwrap_or(0.0), lag))
            || (process.flaws.friction.is_some() && !has_friction);
        let is_replaced =
            claims_more || BETTER.0 * after < before || (disagrees && (is_suspect || BETTER.1 * after <= before));
        // On a test signal, only the distance between the two adds to the estimate's own doubt.
        if !is_replaced && process.flaws.friction.is_none() && is_test {
            [&mut process.gain]
                .into_iter()
                .chain(&mut process.slowest)
                .for_each(|own| own.reach = ALIKE * own.value.abs());
        }
        (fit.estimate.doubt, fit.estimate.samples) = (None, samples);
        Some(Self { process: Some(process), replacement: is_replaced.then_some(fit), doubt: None })
    }
}

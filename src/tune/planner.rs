//! The planner: a pure function from a history to a model, weights and margins.

use super::design::{Brief, Caution, Choice, Design, Designer};
use super::{Mandate, probe::Heard, uncertainty::Uncertainty};
use crate::control::{Margins, frequencies};
use crate::estimate::Belief;
use crate::identify::batch::{DELAYS_IN_RECORD, Fit, Given, Record, extremes, fit_beside};
use crate::identify::{Doubt, Estimate};
use crate::model::{Flaws, Model, Plant};
use std::sync::Arc;

/// y is known to answer if b's standard error is below this share of b, and well enough to control below the second.
const ANSWERS: f64 = 0.2;
pub const DETERMINED: f64 = 0.1;
/// The whole range of the command must move y by this many times its noise.
const FEEBLE: f64 = 3.0;
/// A law is sound if the model's standard error is below this share of what would make its loop unstable.
const SOUND_RISK: f64 = 0.4;
/// A new law for the same plant may be this many times slower than the last.
const SLOWER: f64 = 5.0;
/// One model beats another by this much of twice the log-likelihood, and this much more for each row.
const BEATS: (f64, f64) = (40.0, 0.05);
/// The plant has changed if its response differs by this share at the loop's bandwidth.
const CHANGE: f64 = 0.25;
/// Once the loop is at work, it takes this many rows, from the first on, to find a rate limit that probing did not.
const ROWS_FOR_NEW_LIMIT: usize = 400;
/// With no bounds, y's room is taken to be this many times what it has covered, or its noise.
const ROOM_OVER_SEEN: f64 = 4.0;
const ROOM_OVER_NOISE: f64 = 100.0;
/// Until the reference has made a step, one of this share of the room is rehearsed.
pub const USUAL_STEP: f64 = 0.125;
/// A probe tells all that a law needs once its legs last this many times the loop's lag, and this many samples.
pub const TELLING: (f64, f64) = (1.5, 8.0);
/// Each setback takes this much off the speed.
pub const SETBACK: f64 = 0.15;

/// A model with the laws made for it.
#[derive(Clone, Debug)]
pub struct Plan {
    pub fit: Arc<Fit>,
    /// The usual design and a more cautious one, if y is known to answer and any law is stable.
    pub designs: Option<[Design; 2]>,
    pub sound: bool,
    /// The room and the step that were rehearsed, and the samples that the step was given.
    pub room: f64,
    pub step: f64,
    pub dwell: usize,
    /// The standard deviation of the errors that the sensor alone would cause.
    pub noise: f64,
    /// The setbacks that it allows for.
    pub restraint: u32,
    /// The number of the first row that the model rests on, or the largest if that row is gone.
    pub first_row: u64,
    /// Room for the tick to work in, so that taking over allocates nothing.
    pub belief: Belief,
    pub state: Vec<f64>,
}

/// What automatic tuning has found and chosen. The model itself is the pipeline's [`Estimate`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// What stands between the command and the linear plant.
    pub flaws: Flaws,
    /// The margins of the law in use, if there is one.
    pub margins: Option<Margins>,
    /// Whether that is a cautious law, made for a model that may be far out.
    pub wary: bool,
    /// How far y is taken to be free to move, if no bound says.
    pub assumed_room: Option<f64>,
    /// Plans made so far.
    pub plans: u64,
    /// Plans that were softened or taken back.
    pub setbacks: u64,
}

/// A piece of planning, which may be done on any thread.
#[derive(Clone, Debug)]
pub struct Request {
    pub(super) serial: u64,
    pub(super) mandate: Mandate,
    pub(super) record: Option<Record>,
    /// In a robot that is being probed: each joint's commands over the same rows, and which joint this is.
    pub(super) company: Option<(Vec<Vec<f64>>, usize)>,
    pub(super) first_row: u64,
    /// Where the rows start that may show a new plant.
    pub(super) recent: Option<usize>,
    /// The last model, in use or not.
    pub(super) earlier: Option<Arc<Fit>>,
    /// The model in use, and whether the record holds all that it was fitted to.
    pub(super) incumbent: Option<(Arc<Fit>, bool)>,
    /// Whether the law has done worse than rehearsed.
    pub(super) alarmed: bool,
    /// Whether the prediction errors are far larger than usual.
    pub(super) surprised: bool,
    /// Whether a rate limit has ever been found.
    pub(super) limited: bool,
    /// Whether the incumbent needs new laws even if it stays.
    pub(super) redesign: bool,
    /// The bandwidth and the weights of the law in use, and the caution that a second law is to have.
    pub(super) bandwidth: Option<f64>,
    pub(super) choice: Option<Choice>,
    pub(super) other: Caution,
    pub(super) output: f64,
    /// The size of the reference's recent moves, and the samples between them.
    pub(super) step: Option<f64>,
    pub(super) interval: Option<usize>,
    /// Whether the law is for a robot's path.
    pub(super) path: bool,
    pub(super) stride: u32,
    pub(super) restraint: u32,
    pub(super) allowance: std::time::Duration,
}

/// What came of a [`Request`].
#[derive(Clone, Debug)]
pub struct Report {
    pub(super) serial: u64,
    /// None if the plan in use stands, or there is nothing to make one of.
    pub(super) plan: Option<Box<Plan>>,
    pub(super) heard: Heard,
    /// Whether the plant has changed, so that rows before the plan's first are misleading.
    pub(super) changed: bool,
}

fn differs(old: &Model, new: &Model, bandwidth: f64) -> bool {
    let apart = |frequency: f64| old.frequency_response(0, frequency) / new.frequency_response(0, frequency) - 1.0;
    [1.0, 2.0].into_iter().any(|factor| apart((factor * bandwidth).min(3.0)).norm_sqr() > CHANGE * CHANGE)
}

impl Request {
    /// How long the planner has before its report is due.
    pub fn allowance(&self) -> std::time::Duration {
        self.allowance
    }

    /// Lets a joint that is probing tell the other joints' pushes from its own. `commands` gives so many of their last.
    pub(crate) fn in_company(mut self, own: usize, commands: impl Fn(usize) -> Vec<Vec<f64>>) -> Self {
        let probing = self.record.as_ref().filter(|_| matches!(self.other, Caution::Wary));
        self.company = probing.map(|record| (commands(record.len()), own));
        self
    }

    /// Plans. This allocates, and takes some tens of milliseconds.
    pub fn run(self) -> Report {
        let mut heard = Heard { noise: self.record.as_ref().map(|record| record.noise), ..Heard::default() };
        let (fresh, start, changed) =
            self.challenger().map_or((None, 0, false), |(fit, start, changed)| (Some(fit), start, changed));
        let kept = || self.incumbent.clone().filter(|_| self.redesign).map(|(fit, _)| fit);
        let in_record = fresh.is_some() || self.incumbent.as_ref().is_some_and(|(_, subsumed)| *subsumed);
        let first_row = if in_record { self.first_row + start as u64 } else { u64::MAX };
        let plan = fresh.map(Arc::new).or_else(kept).map(|fit| Box::new(self.plan(fit, first_row, changed)));
        if let Some(Plan { designs: Some([usual, _]), sound, .. }) = plan.as_deref() {
            (heard.telling_hold, heard.sound) = (Some((TELLING.0 * usual.lead[0]).max(TELLING.1)), *sound);
        }
        // Only pushes that the actuator can follow will tell its rate from the plant's gain.
        heard.rate_limit = plan.as_ref().and_then(|plan| plan.fit.estimate.flaws.rate_limit);
        Report { serial: self.serial, plan, heard, changed }
    }

    fn fit(&self, record: &Record) -> Option<(Fit, f64)> {
        // A law keeps within a rate limit that it believes in, so nothing would ever disprove a false one.
        let swift = self.step.is_some() && (self.first_row > 0 || record.len() < ROWS_FOR_NEW_LIMIT) && !self.limited;
        let given = Given { swift, ..self.mandate.given };
        let company = self.company.as_ref().filter(|(commands, own)| record.inputs[..] == commands[*own..=*own]);
        let beside = company.and_then(|(commands, own)| fit_beside(&record.output, commands, *own, given));
        let earlier = self.earlier.as_deref().filter(|fit| given.admits(fit.model().orders));
        let mut fit = beside.or_else(|| Fit::of(record, given, earlier))?;
        let response = Uncertainty::of(&fit.estimate).response;
        // A command that cannot move y beyond its noise has at most been seen to shake something loose.
        let strongest =
            frequencies().map(|w| fit.model().frequency_response(0, w).norm_sqr()).fold(0.0, f64::max).sqrt();
        let feeble = self.mandate.limits.is_some_and(|(low, high)| strongest * (high - low) < FEEBLE * record.noise);
        let response = if feeble { f64::INFINITY } else { response };
        fit.estimate.doubt =
            (response.is_nan() || response >= DETERMINED || fit.is_rough()).then_some(Doubt::WeakResponse { input: 0 });
        fit.estimate.stride = self.stride;
        Some((fit, response))
    }

    /// A model to replace the incumbent, the row that it starts from, and whether the plant has changed.
    fn challenger(&self) -> Option<(Fit, usize, bool)> {
        let record = self.record.as_ref()?;
        let Some((incumbent, subsumed)) =
            self.incumbent.as_ref().filter(|(fit, _)| self.mandate.given.admits(fit.model().orders))
        else {
            let (fit, response) = self.fit(record)?;
            return (self.incumbent.is_none() || response < DETERMINED).then_some((fit, 0, false));
        };
        let differs =
            |fit: &Fit| self.bandwidth.is_some_and(|bandwidth| differs(incumbent.model(), fit.model(), bandwidth));
        let gains = |worse: f64, better: f64, record: &Record| {
            let rows = record.len() as f64;
            rows * (worse / better).ln() > BEATS.0 + BEATS.1 * rows
        };
        let beats = |fit: &Fit, other: &Fit, record: &Record| gains(other.variance_on(record), fit.variance(), record);
        // A delay shows only in a record several times as long.
        let latest_start = record.len().saturating_sub(DELAYS_IN_RECORD * incumbent.model().orders.delay);
        let recent = self
            .recent
            .map(|start| start.min(latest_start))
            .filter(|&start| start > 0)
            .map(|start| (start, record.since(start)));
        let latest = recent.as_ref().map_or(record, |(_, recent)| recent);
        let (missed, best) = incumbent.variance_and_best_on(latest);
        let surprised = self.alarmed || self.surprised || gains(missed, best.max(incumbent.variance()), latest);
        if !(surprised || *subsumed) {
            return None;
        }
        // Friction and backlash make another plant of small motions, which is not the one to plan for.
        let step = self.step.or(self.mandate.room(self.output).map(|room| USUAL_STEP * room)).unwrap_or(0.0);
        let is_lively = |record: &Record| {
            let (low, high) = extremes(&record.output);
            high - low > if self.alarmed { 0.0 } else { 0.6 * step }
        };
        let needed = if incumbent.estimate.doubt.is_none() { DETERMINED } else { ANSWERS };
        let whole = self.fit(record).filter(|(_, response)| *response < needed).map(|(fit, _)| fit);

        // The recent rows alone may tell of a new plant, which the rest of the record would only blur.
        if let Some((start, recent)) = recent.filter(|(_, recent)| surprised && is_lively(recent))
            && let Some((fit, _)) = self.fit(&recent).filter(|(fit, _)| fit.estimate.doubt.is_none() && differs(fit))
            && whole.iter().chain([&**incumbent]).all(|other| beats(&fit, other, &recent))
        {
            return Some((fit, start, true));
        }
        let whole = whole.filter(|fit| *subsumed || (is_lively(record) && beats(fit, incumbent, record)))?;
        let changed = surprised && differs(&whole) && !subsumed;
        Some((whole, 0, changed))
    }

    /// How far y may move if no bound says: well beyond what it has done, or could be made to do in a few samples.
    fn assumed_room(&self, model: &Model, range: f64) -> f64 {
        let seen = self.record.as_ref().map_or(0.0, |record| {
            let (low, high) = extremes(&record.output);
            high - low
        });
        let mut plant = Plant::new(Model { offset: 0.0, ..model.clone() });
        let pushed = (0..model.orders.delay + 8).map(|_| plant.step(&[0.1 * range], 0.0).abs()).fold(0.0, f64::max);
        (ROOM_OVER_SEEN * seen.max(pushed)).max(ROOM_OVER_NOISE * model.noise_variance.sqrt())
    }

    fn plan(&self, fit: Arc<Fit>, first_row: u64, changed: bool) -> Plan {
        let (mandate, model, uncertainty) = (&self.mandate, fit.model(), Uncertainty::of(&fit.estimate));
        let seen = self.record.as_ref().map(|record| extremes(&record.inputs[0])).filter(|(low, high)| low < high);
        let (low, high) = mandate.limits.or(seen).unwrap_or((-1.0, 1.0));
        let range = mandate.max_effort.map_or(high - low, |effort| (2.0 * effort).min(high - low));
        let room = mandate.room(self.output).unwrap_or_else(|| self.assumed_room(model, range));
        let step = self.step.map_or(USUAL_STEP * room, |step| step.clamp(USUAL_STEP * room / 4.0, room));
        let restraint = if changed { 0 } else { self.restraint };
        let speed = mandate.speed - SETBACK * f64::from(restraint);
        let brief =
            Brief { mandate, range, room, step, speed, stride: self.stride, interval: self.interval, path: self.path };
        let mut designer = Designer::new(&fit, &uncertainty, &brief);
        let designs = (uncertainty.response < ANSWERS).then(|| designer.designs(self.choice, self.other)).flatten();
        // A law far slower than one that works, for the same plant and settings, comes of a flaw in the model.
        let slowest = self.bandwidth.filter(|_| !changed && !self.redesign).map_or(0.0, |bandwidth| bandwidth / SLOWER);
        let is_sound = |[usual, _]: &[Design; 2]| usual.risk < SOUND_RISK && usual.bandwidth() >= slowest;
        let sound = fit.estimate.doubt.is_none() && designs.as_ref().is_some_and(is_sound);
        let (state, step, dwell) = (vec![0.0; model.orders.states()], designer.job.step, designer.job.dwell);
        let belief = Belief { state: state.clone(), offset: model.offset };
        let noise = self.record.as_ref().map_or(model.noise_variance.sqrt(), |record| 2.0 * record.noise);
        Plan { designs, sound, room, step, dwell, noise, restraint, first_row, belief, state, fit }
    }

    /// The request that makes laws for a stored model.
    pub(super) fn for_stored(mandate: &Mandate, estimate: &Estimate) -> Self {
        Self {
            serial: 0,
            mandate: mandate.clone(),
            record: None,
            company: None,
            first_row: 0,
            recent: None,
            earlier: None,
            incumbent: Some((Arc::new(Fit::stored(estimate.clone())), false)),
            alarmed: false,
            limited: false,
            surprised: false,
            redesign: true,
            bandwidth: None,
            choice: None,
            other: Caution::Soft,
            output: 0.0,
            step: None,
            interval: None,
            path: false,
            stride: estimate.stride,
            restraint: 0,
            allowance: std::time::Duration::ZERO,
        }
    }
}

//! Choosing the weights by rehearsal: the input weight R, and how fast the estimator follows a load.

use super::rehearsal::{self, Job, LOST, noise_gains};
use super::{Mandate, trial::Yardstick, uncertainty::Uncertainty};
use crate::control::{Feedback, Law, Margins, Sweep, Weights, frequencies};
use crate::estimate::Observer;
use crate::identify::batch::Fit;
use crate::model::polynomial::{is_stable, monic, product, split_drift};
use crate::model::{Model, Plant, spectrum::Spectrum};
use std::collections::{BTreeMap, BTreeSet};

/// Both searches run over the frequencies FASTEST·RATIOⁿ, in radians a sample, for n from 0 to SLOWEST.
pub const FASTEST: f64 = 3.0;
pub const RATIO: f64 = 0.8;
pub const SLOWEST: i32 = 40;
const COARSE: usize = 3;
const STARTS: usize = 2;
/// The filter follows a load at these shares of its own crossover.
pub const LOADS: [f64; 3] = [f64::INFINITY, 0.5, 0.2];
/// Steps in the regulator, the filter and the load. Good choices lie along ridges, where one is traded for another.
const MOVES: [[i32; 3]; 9] =
    [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [1, -1, 0], [0, -1, 1], [-1, -1, 1], [1, -2, 0], [2, -1, 0]];
const MOST_TRIED: usize = 70;
/// A rehearsal is cut short once it is sure to cost this many times the best so far.
const PROMISING: f64 = 1.3;
/// The load, as a share of the range between the command limits. Friction adds to it.
pub const LOAD: f64 = 0.03;
/// A path is to be followed within this share of the room, under a load that grows by this share of the range in a job.
pub const PATH_ERROR: f64 = 0.005;
pub const PATH_RAMP: f64 = 0.1;
/// A soft law takes the plant to be this many times stronger, unless that makes it worse.
const SOFTENING: f64 = 1.9;
/// A job lasts this many times as long as the plant needs to make its step, within these numbers of ticks.
pub const DWELL_MOVES: usize = 8;
pub const DWELL: (usize, usize) = (80, 800);
/// The model's standard error may be this share of what would make the loop unstable.
const RISK: f64 = 0.2;
/// The knee of the approach that suits a pure mass, and how far it is searched from there.
pub const KNEE: f64 = 0.8;
const KNEES: [f64; 8] = [4.0, 2.0, 1.2, 0.8, 0.5, 0.3, 0.15, 0.07];
/// A large step may overshoot by this share, beyond the least that any knee gives.
const OVERSHOOT: f64 = 0.02;
/// The linear loop's own overshoot is cured too, beyond this share.
const LINEAR_OVERSHOOT: f64 = 0.05;
/// Errors up to this many standard deviations of the noise are left to the linear loop.
const NOISE_SPAN: f64 = 10.0;
/// When the user gives the weights, a step and a load are expected once in this many ticks.
pub const TICKS_BETWEEN_JOBS: f64 = 1e6;

/// At the middle speed, the sensitivity may peak at this, and moving the command over its range costs as much as a step of error.
const PEAK_SENSITIVITY: f64 = 2.1;

/// Below the middle speed, the regulator is slowed by this many steps of the search for each unit of speed.
const GENTLE_STEPS: f64 = 10.0;

/// What a law is wanted for. `range` is in the command's units; `room` and `step` are in those of y.
/// `interval` is the samples between the reference's recent moves.
pub struct Brief<'a> {
    pub mandate: &'a Mandate,
    pub range: f64,
    pub room: f64,
    pub step: f64,
    pub interval: Option<usize>,
    pub speed: f64,
    pub stride: u32,
    /// Whether it is for a joint of a robot that is following a path.
    pub path: bool,
}

impl Brief<'_> {
    pub fn peak_sensitivity(&self) -> f64 {
        1.0 + (PEAK_SENSITIVITY - 1.0) * 6_f64.powf(self.speed - 0.5)
    }

    pub fn movement_price(&self) -> f64 {
        400_f64.powf(0.5 - self.speed)
    }
}

/// How wrong the model may be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Caution {
    /// As wrong as a good fit to an ordinary machine.
    Usual,
    /// Little more than its sign and scale is sure.
    Wary,
    /// The plant may have become much stronger or later, as when the loop rings.
    Soft,
}

/// A law with what its rehearsal showed.
#[derive(Clone, Debug)]
pub struct Design {
    pub law: Law,
    /// The factor by which the plant is taken to be stronger than the law's model.
    pub softening: f64,
    pub choice: Choice,
    pub lead: [f64; 2],
    pub margins: Margins,
    /// See [`Uncertainty::risk`].
    pub risk: f64,
    /// The mean error in steps plus the mean movement of the command in ranges.
    pub cost: f64,
    /// The standard deviations of y and of the command at rest.
    pub noise: (f64, f64),
}

impl Design {
    pub fn yardstick(&self) -> Yardstick {
        Yardstick { noise: self.noise, reference_gain: self.law.feedback.reference_gain, cost: self.cost }
    }

    /// The bandwidth, with a floor that also stands for a loop whose gain never reaches 1.
    pub fn bandwidth(&self) -> f64 {
        self.margins.bandwidth.max(1e-3)
    }
}

/// Where the search stands: the crossovers of the regulator and of the filter, an index into `LOADS`, and whether
/// the filter expects the noise that c describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Choice {
    regulator: i32,
    filter: i32,
    load: i32,
    coloured: bool,
}

pub struct Designer<'a> {
    fit: &'a Fit,
    brief: &'a Brief<'a>,
    uncertainty: &'a Uncertainty,
    pub job: Job,
    /// What a law for a path is judged on in its place.
    path_job: Option<Job>,
    /// 1/|G|² at each of the frequencies, made never to fall so that a resonance hides no weights.
    inverse_gains: Vec<(f64, f64)>,
    /// The spectra of b, and of the noise's changes if it is the sensor's and if it is as c has it.
    spectra: [Spectrum; 3],
    feedbacks: BTreeMap<i32, Option<(Feedback, Sweep)>>,
    observers: BTreeMap<(i32, i32, bool), Option<Observer>>,
}

/// Ticks that the plant needs to move by `step`, or most of the way that it will ever go.
pub fn ticks_to_move(model: &Model, range: f64, step: f64) -> usize {
    let mut plant = Plant::new(Model { offset: 0.0, ..model.clone() });
    let direction = model.b_sum(0).signum();
    let moved = |_: &usize| direction * plant.step(&[0.3 * range], 0.0) >= 0.7 * step;
    (1..DWELL.1).find(moved).unwrap_or(DWELL.1)
}

/// The model with its gain multiplied, and its delay longer by some samples.
fn perturbed(model: &Model, gain: f64, delay: f64) -> Option<Observer> {
    let b = product(model.b(0), &[gain * (1.0 - delay.fract()), gain * delay.fract()]);
    let b = &b[..if delay.fract() > 0.0 { b.len() } else { b.len() - 1 }];
    Model::new(model.a(), &[b], model.c(), model.orders.delay + delay as usize)
        .ok()
        .map(|model| rehearsal::plant(&model))
}

impl<'a> Designer<'a> {
    pub fn new(fit: &'a Fit, uncertainty: &'a Uncertainty, brief: &'a Brief) -> Self {
        let (model, range) = (fit.model(), brief.range);
        let step = brief.step.min(Job::reachable(model, range));
        let longest = DWELL_MOVES * ticks_to_move(model, range, step);
        let dwell =
            brief.interval.map_or(longest, |interval| interval.clamp(longest / 2, longest)).clamp(DWELL.0, DWELL.1);
        let max_step =
            [brief.mandate.max_step.map(|step| step * f64::from(brief.stride)), fit.estimate.flaws.rate_limit]
                .into_iter()
                .flatten()
                .fold(f64::INFINITY, f64::min);
        let noise = rehearsal::white(fit.white_noise.unwrap_or(model.noise_variance.sqrt()), 2 * dwell);
        let mut highest = 0.0_f64;
        let inverse_gain = |frequency: f64| {
            highest = highest.max(model.frequency_response(0, frequency).norm_sqr().recip());
            (frequency, highest)
        };
        let changes = |tail: &[f64]| Spectrum::of(&monic(tail)).differenced();
        let load = LOAD * range + 0.5 * fit.estimate.flaws.friction.unwrap_or(0.0);
        let job = Job { step, dwell, range, max_step, load, ramp: 0.0, noise };
        let path_job = brief.path.then(|| Job {
            step: (PATH_ERROR * brief.room).min(step),
            ramp: PATH_RAMP * range / dwell as f64,
            ..job.clone()
        });
        Self {
            fit,
            brief,
            uncertainty,
            job,
            path_job,
            inverse_gains: frequencies().map(inverse_gain).collect(),
            spectra: [Spectrum::of(model.b(0)), changes(model.a()), changes(model.c())],
            feedbacks: BTreeMap::new(),
            observers: BTreeMap::new(),
        }
    }

    fn deviation(&self) -> f64 {
        self.fit.white_noise.unwrap_or(self.fit.model().noise_variance.sqrt())
    }

    fn is_coloured(&self) -> bool {
        self.fit.white_noise.is_none()
    }

    /// A step's frequency, and 1/|G|² there.
    fn crossover(&self, step: i32) -> (f64, f64) {
        let frequency = FASTEST * RATIO.powi(step);
        let index = self.inverse_gains.partition_point(|&(known, _)| known < frequency);
        (frequency, self.inverse_gains[index.min(self.inverse_gains.len() - 1)].1)
    }

    /// An LQ loop crosses over where |G|² = R/Q. Where G is flat, R grows as the frequency falls.
    fn feedback(&self, step: i32) -> Option<(Feedback, Sweep)> {
        let (frequency, inverse_gain) = self.crossover(step);
        let chosen =
            self.brief.mandate.weights.scale() * (1.0 + 10.0 / (self.job.dwell as f64 * frequency)) / inverse_gain;
        let weights =
            Weights { input: self.brief.mandate.input_weight.unwrap_or(chosen), ..self.brief.mandate.weights.clone() };
        let feedback =
            Feedback::solve(self.fit.model(), &weights).filter(|feedback| is_stable(&feedback.poles[1..]))?;
        let sweep = Sweep::new(self.fit.model(), &feedback);
        Some((feedback, sweep))
    }

    /// The Kalman filter for the noise and a load that shakes and wanders: t t* ∝ Δn Δn* + (q₁ΔΔ* + q₂) b b*.
    fn observer(&self, Choice { filter, load, coloured, .. }: Choice) -> Option<Observer> {
        let (model, (frequency, inverse_gain)) = (self.fit.model(), self.crossover(filter));
        let [b, white, fitted] = &self.spectra;
        let shaking = 1.0 / (1.0 + LOADS.get(load as usize)?.powi(2));
        let noise = if coloured { fitted } else { white }.plus(inverse_gain * shaking, &b.differenced());
        let t = noise.plus(inverse_gain * (1.0 - shaking) * frequency * frequency, b).factor()?;
        let (mut c, mut drift) = split_drift(&t);
        if !self.brief.mandate.integral_action {
            (c, drift) = (model.c().into(), 0.0);
        }
        let b: Vec<&[f64]> = (0..model.orders.inputs).map(|input| model.b(input)).collect();
        Some(Observer {
            model: Model::new(model.a(), &b, &c, model.orders.delay).ok()?.with_offset(model.offset).ok()?,
            drift,
        })
    }

    fn law(&mut self, choice: Choice) -> Option<(Law, &Sweep)> {
        let key = (choice.filter, choice.load, choice.coloured);
        if !self.observers.contains_key(&key) {
            self.observers.insert(key, self.observer(choice));
        }
        let (observer, noise) = (self.observers[&key].clone()?, NOISE_SPAN * self.deviation());
        if !self.feedbacks.contains_key(&choice.regulator) {
            self.feedbacks.insert(choice.regulator, self.feedback(choice.regulator));
        }
        let (feedback, sweep) = self.feedbacks[&choice.regulator].as_ref()?;
        Some((Law { observer, feedback: feedback.clone(), knee: KNEE, noise }, sweep))
    }

    /// The plants to rehearse on, as they seem to a law with this softening. The first is the model.
    fn cast(&self, caution: Caution, softening: f64) -> Vec<Observer> {
        let model = self.fit.model();
        let delay = model.orders.delay as f64;
        let changes: &[(f64, f64)] = match caution {
            // A path changes a robot's pose, and so a joint's inertia.
            Caution::Usual if self.brief.path => &[(2.5, 0.0), (0.5, 0.0), (1.0, 0.5)],
            Caution::Usual => &[(1.3, 0.0), (1.0, 0.5)],
            Caution::Wary => &[(1.8, 0.0), (0.6, 0.0), (1.0, delay / 2.0 + 0.5)],
            Caution::Soft => &[(3.3, 0.0), (1.0, delay + 0.5)],
        };
        let rivals = self.fit.rivals.iter().filter(|_| caution != Caution::Soft).map(|rival| (rival, (1.0, 0.0)));
        let all = [(model, (1.0, 0.0))].into_iter().chain(rivals).chain(changes.iter().map(|&change| (model, change)));
        all.filter_map(|(model, (gain, delay))| perturbed(model, gain / softening, delay)).collect()
    }

    /// What a choice is to be judged by.
    fn cost(&mut self, choice: Choice, cast: &[Observer], ceiling: f64) -> Option<f64> {
        let (uncertainty, brief, coloured) = (self.uncertainty, self.brief, self.is_coloured());
        let (law, sweep) = self.law(choice)?;
        if let Some(input_weight) = brief.mandate.input_weight {
            return Some(self.quadratic_cost(&law, cast, input_weight));
        }
        let mut peak = 0.0_f64;
        let exposures = sweep.exposures(&law).map(|[sensitivity, by_a, by_b]| {
            peak = peak.max(sensitivity.norm_sqr());
            [by_a, by_b]
        });
        let risk = uncertainty.risk(exposures);
        let penalty = (peak.sqrt() / brief.peak_sensitivity()).max(1.0).powi(3) * (risk / RISK).max(1.0);
        let job = self.path_job.as_ref().unwrap_or(&self.job);
        let lost = LOST * self.job.step / job.step;
        let cost = |plant: &Observer| {
            let outcome = job.run(&law, plant, coloured);
            penalty * outcome.map_or(lost, |run| (run.error + brief.movement_price() * run.movement).min(lost))
        };
        // No plant is likely to cost less than the model itself, whose step takes at least the loop's lag.
        let mut total =
            penalty * law.lead()[0].min(self.job.dwell as f64 / DWELL_MOVES as f64) / 2.0 / self.job.dwell as f64;
        if total < ceiling {
            total = cost(&cast[0]);
        }
        if total < ceiling {
            total = (total + cast[1..].iter().map(cost).sum::<f64>()) / cast.len() as f64;
        }
        Some(total).filter(|total| total.is_finite())
    }

    /// The user's own cost for each tick: that of the noise, and a share of the job's.
    fn quadratic_cost(&self, law: &Law, cast: &[Observer], input_weight: f64) -> f64 {
        let (job, output_weight) = (Job { noise: vec![0.0], ..self.job.clone() }, self.brief.mandate.weights.scale());
        let (y, u) = noise_gains(law, &cast[0], self.is_coloured(), 4 * job.dwell);
        let variance = self.deviation().powi(2);
        let of_job = |plant: &Observer| {
            let Some(run) = job.run(law, plant, false).filter(|run| run.error < LOST) else {
                return output_weight * (LOST * job.step).powi(2);
            };
            output_weight * run.squared_error * job.step.powi(2) + input_weight * run.squared_effort * job.range.powi(2)
        };
        let jobs = cast.iter().map(of_job).sum::<f64>() / cast.len() as f64;
        variance * (output_weight * y * y + input_weight * u * u) + jobs * 2.0 * job.dwell as f64 / TICKS_BETWEEN_JOBS
    }

    /// The best points of a coarse grid, on the model alone.
    fn starts(&mut self, model: &[Observer]) -> Vec<Choice> {
        let (slowest, coloured) = (((FASTEST * self.job.dwell as f64).ln() / -RATIO.ln()) as i32, self.is_coloured());
        let steps = || (1..=slowest).step_by(COARSE);
        let regulators = steps().take(if self.brief.mandate.input_weight.is_some() { 1 } else { usize::MAX });
        let mut grid: Vec<(i32, i32)> = regulators.flat_map(|i| steps().map(move |j| (i, j))).collect();
        // The middle comes first, so that most rehearsals after it can be cut short.
        grid.sort_by_key(|(i, j)| (i - slowest / 2).abs() + (j - i).abs());
        let (mut best, mut starts) = (f64::INFINITY, Vec::new());
        for (regulator, filter) in grid {
            let choice =
                Choice { regulator, filter, load: i32::from(self.brief.mandate.input_weight.is_none()), coloured };
            if let Some(cost) = self.cost(choice, model, PROMISING * best) {
                best = best.min(cost);
                starts.push((cost, choice));
            }
        }
        starts.sort_by(|left, right| left.0.total_cmp(&right.0));
        starts.into_iter().take(STARTS).map(|(_, choice)| choice).collect()
    }

    /// From the best of the starts, takes any step that costs less, until there is none.
    fn descend(&mut self, starts: &[Choice], cast: &[Observer]) -> Option<Choice> {
        let (searches_r, coloured) = (self.brief.mandate.input_weight.is_none(), self.is_coloured());
        let (mut tried, mut best, mut pending) = (BTreeSet::new(), (f64::INFINITY, None), starts.to_vec());
        let mut first_round = true;
        while tried.len() < MOST_TRIED && !pending.is_empty() {
            let before = best.1;
            for mut choice in pending.drain(..) {
                choice.regulator *= i32::from(searches_r);
                let allowed = [choice.regulator, choice.filter].iter().all(|n| (0..=SLOWEST).contains(n));
                let cost = (allowed && tried.insert(choice)).then(|| self.cost(choice, cast, best.0)).flatten();
                if let Some(cost) = cost.filter(|&cost| cost < best.0) {
                    best = (cost, Some(choice));
                    if !first_round {
                        break;
                    }
                }
            }
            let here = best.1?;
            if best.1 != before {
                let moved = |[i, j, load]: [i32; 3]| Choice {
                    regulator: here.regulator + i,
                    filter: here.filter + j,
                    load: here.load + load,
                    ..here
                };
                // What has just helped is tried first.
                pending
                    .extend(before.map(|from| moved([here.regulator - from.regulator, here.filter - from.filter, 0])));
                pending.extend(MOVES.into_iter().flat_map(|step| [step, step.map(|change| -change)]).map(moved));
                pending.push(Choice { coloured: coloured && !here.coloured, ..here });
            }
            first_round = false;
        }
        best.1
    }

    /// The largest knee with which the largest step does not overshoot, or else the one that overshoots least.
    fn knee(&self, law: &mut Law, plant: &Observer) {
        let largest = (1.6 * self.brief.room).min(Job::reachable(&plant.model, self.job.range)).max(self.job.step);
        let steps = [largest, (largest * self.job.step).sqrt()];
        let tiny = Job { step: 1e-6 * self.job.step, load: 0.0, noise: vec![0.0], ..self.job };
        let linear = tiny.run(law, plant, false).map_or(0.0, |run| run.overshoot);
        let mut overshoot = |knee: f64| {
            law.knee = knee;
            let of_step = |step: f64| {
                let job = Job { step, load: 0.0, noise: vec![0.0], ..self.job };
                job.run(law, plant, false).map_or(f64::MAX, |run| run.overshoot)
            };
            steps.map(of_step).into_iter().fold(0.0, f64::max)
        };
        let overshoots = KNEES.map(&mut overshoot);
        let allowed = (OVERSHOOT + overshoots.into_iter().fold(f64::MAX, f64::min)).max(linear.min(LINEAR_OVERSHOOT));
        law.knee = KNEES
            .into_iter()
            .zip(overshoots)
            .find(|&(_, overshoot)| overshoot <= allowed)
            .map_or(KNEE, |(knee, _)| knee);
    }

    /// The usual design, and one with the `other` caution. None if no weights make the model's loop stable.
    pub fn designs(&mut self, earlier: Option<Choice>, other: Caution) -> Option<[Design; 2]> {
        let cast = self.cast(Caution::Usual, 1.0);
        let mut starts = self.starts(&cast[..1]);
        starts.extend(earlier.map(|choice| Choice { coloured: choice.coloured && self.is_coloured(), ..choice }));
        let mut usual = self.descend(&starts, &cast)?;
        // Where the limits set the pace, no price on movement would slow a step.
        let calmer = ((0.5 - self.brief.mandate.speed) * GENTLE_STEPS).max(0.0).round() as i32;
        usual.regulator += if self.brief.mandate.input_weight.is_none() { calmer } else { 0 };

        let slower = [0, 2, 4].map(|by| Choice { regulator: usual.regulator + by, filter: usual.filter + by, ..usual });
        let mut cautious = |softening: f64| {
            let cast = self.cast(other, softening);
            let choice = self.descend(&slower, &cast)?;
            // Less gain would drop a plant that is hard to keep up.
            let law = self.law(choice)?.0;
            let holds = self.job.run(&law, cast.first()?, false).is_some_and(|run| run.error < 1.0);
            (holds || softening == 1.0).then_some((choice, softening))
        };
        let (second, softening) =
            (other == Caution::Soft).then(|| cautious(SOFTENING)).flatten().or_else(|| cautious(1.0))?;
        Some([self.design(usual, 1.0)?, self.design(second, softening)?])
    }

    fn design(&mut self, choice: Choice, softening: f64) -> Option<Design> {
        let (cast, uncertainty, coloured) =
            ([rehearsal::plant(self.fit.model())], self.uncertainty, self.is_coloured());
        let (mut law, sweep) = self.law(choice)?;
        let risk = uncertainty.risk(sweep.exposures(&law).map(|[_, by_a, by_b]| [by_a, by_b]));
        let margins = sweep.margins(&law);
        self.knee(&mut law, &cast[0]);
        let run = self.job.run(&law, &cast[0], coloured)?;
        let deviation = self.deviation();
        let (y, u) = noise_gains(&law, &cast[0], coloured, 2 * self.job.dwell);
        let noise = (deviation * y, deviation * u);
        Some(Design { lead: law.lead(), law, softening, choice, margins, risk, cost: run.error + run.movement, noise })
    }
}

//! A group's laws, chosen by rehearsal on the plants that its model may stand for.

use super::effort::{reachable, samples_to_move};
use super::rehearsal::{Job, LOST, Score};
use super::search::{Choice, descend, frequency, step_of};
use super::system::{NOMINAL, Realisation, Variant};
use super::{Specification, System, uncertainty::Uncertainty, weights::Weights};
use crate::control::{Feedback, Governor, Law, Limit, Margins, Sweep};
use crate::estimate::Filter;
use crate::model::Grid;
use std::collections::BTreeMap;

/// The search starts from the best two of every third crossover, and then tries at most this many laws.
const COARSE: usize = 3;
const MOST_TRIED: usize = 70;
/// Each regulator takes memory for every sample of delay. This many of those are kept.
const REMEMBERED: usize = 600;
/// A start is given up once it is sure to cost this many times the best so far.
const PROMISING: f64 = 1.3;
/// With several outputs, the search looks at one in this many of the frequencies.
const SPARSE: usize = 4;
/// A change of the command that takes its whole slew costs as much as one over this share of its range.
const SLEW_PRICE: f64 = 0.5;
/// The load, as a share of the range between the command limits. Friction adds to it.
const LOAD: f64 = 0.03;
/// A path is to be followed within this share of the room, under a load that grows by this share of the range in a job.
pub const PATH_ERROR: f64 = 0.005;
const PATH_RAMP: f64 = 0.1;
/// A supple law gives up some of that accuracy for a quieter command.
const SUPPLE_ERROR: f64 = 10.0 * PATH_ERROR;
/// Under computed torque every job is such a path, and its yardstick is the greatest acceleration times this, in s².
const ARM_ERROR: f64 = 0.01;
/// A soft law takes the plant to be this many times stronger, a supple one the root of that, and a firm one as many
/// times weaker, unless that makes it worse.
const SOFTENING: f64 = 1.9;
/// No law is made for a plant with less than this share of its gain.
const WEAKEST: f64 = 0.07;
/// A job lasts this many times as long as the plant needs to make its step, within these numbers of samples.
const DWELL_MOVES: usize = 8;
pub const DWELL: (usize, usize) = (80, 800);
/// To an urgent law, an error costs e times as much for each of this many parts of a job that it comes later.
const URGENCY: f64 = 16.0;
/// The model's standard error may be this share of what would make the loop unstable.
pub const RISK: f64 = 0.2;
/// The knees of the approach to try. The fourth suits a pure mass.
const KNEES: [f64; 8] = [4.0, 2.0, 1.2, 0.8, 0.5, 0.3, 0.15, 0.07];
/// A large step may overshoot by this share beyond the least that any knee gives, or as the linear loop does up to the second.
const OVERSHOOT: (f64, f64) = (0.02, 0.05);
/// Errors up to this many standard deviations of the noise are left to the linear loop.
const NOISE_SPAN: f64 = 10.0;
/// When the user gives the weights, a step and a load are expected once in this many samples.
const SAMPLES_BETWEEN_JOBS: f64 = 1e6;
/// At the middle speed, the sensitivity may peak at this.
const PEAK_SENSITIVITY: f64 = 2.1;
/// Below the middle speed, the regulator is slowed by this many steps of the search for each unit of speed.
const GENTLE_STEPS: f64 = 10.0;
/// Probing is quick, so a coupled plant that has had no steps, or a joint that is being caught, may have only this share of
/// its model's stiffness.
const SLACK: f64 = 0.2;

/// What a law is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Duty {
    Steps,
    /// A robot's smooth paths, which change its pose and so its inertia.
    Paths,
    /// The same where the inertia falls severalfold, as a leg's does when it folds.
    Supple,
    /// Little more than the plant's sign and scale is sure.
    Wary,
    /// The plant may have become much stronger or later, as when the loop rings.
    Soft,
    /// It may have become much weaker, as a wrist does under a payload. That makes it sway, and a softer law would sway more.
    Firm,
}

impl Duty {
    pub fn is_for_paths(self) -> bool {
        matches!(self, Self::Paths | Self::Supple)
    }
}

/// What a rehearsal has led one to expect of one joint, in the law's units.
#[derive(Clone, Copy, Debug)]
pub struct Yardstick {
    /// The standard deviations of y and of the command at rest.
    pub noise: (f64, f64),
    /// The command for a unit of the reference.
    pub reference_gain: f64,
    /// The mean error in steps plus the mean movement of the command.
    pub cost: f64,
    /// The share of a step by which y first goes the wrong way.
    pub undershoot: f64,
}

/// A law with what its rehearsal showed.
#[derive(Clone, Debug)]
pub struct Design {
    pub duty: Duty,
    pub law: Law,
    /// The factor by which the commands are taken to be stronger than in the model.
    pub softening: f64,
    pub choice: Choice,
    /// For each joint, with the others' loops closed.
    pub margins: Vec<Margins>,
    pub yardsticks: Vec<Yardstick>,
    /// See [`Uncertainty::risk`].
    pub risk: f64,
    /// The mean error in the job, in steps.
    error: f64,
}

impl Design {
    /// The lowest of the bandwidths, with a floor that also stands for a loop whose gain never reaches 1.
    pub fn bandwidth(&self) -> f64 {
        self.margins.iter().map(|margins| margins.bandwidth.max(1e-3)).fold(f64::MAX, f64::min)
    }
}

/// What laws are wanted for, in their own units.
pub struct Brief<'a> {
    /// Those of the members.
    pub specifications: Vec<&'a Specification>,
    pub limits: Vec<Limit>,
    /// The size of the references' moves, and the samples between them.
    pub step: f64,
    pub interval: Option<usize>,
    /// What setbacks have taken off the speed.
    pub restraint: f64,
    /// No law for steps is to be faster than this. See [`Choice::slowness`].
    pub slowness: i32,
    pub stride: u32,
    /// Whether the data have steps of the references, and whether a rough law soon is better than a good one later.
    pub stepped: bool,
    pub hasty: bool,
    /// Whether the robot has several joints, whose pushes on one another can pass for a spring in a short record.
    pub has_neighbours: bool,
}

impl Brief<'_> {
    /// The factor on the price of movement. A law that lives near its slew limit lags, and rings at any more gain.
    fn dearness(&self) -> f64 {
        let share = |limit: &Limit| if let Limit::Slew(_, most) = limit { SLEW_PRICE / most } else { 0.0 };
        1.0 + self.limits.iter().map(share).sum::<f64>() / self.specifications.len() as f64
    }

    fn is_linearised(&self) -> bool {
        self.specifications[0].is_linearised
    }
}

/// The part of a law that does not depend on its filter: its feedback, its lead and its governor, with their sweep.
type Regulator = (Feedback, [Grid; 2], Governor, Sweep);

pub struct Designer<'a> {
    system: &'a System,
    brief: &'a Brief<'a>,
    pub nominal: Realisation,
    pub job: Job,
    /// The largest step that the limits leave room for.
    pub reachable: f64,
    speed: f64,
    weights: Weights,
    uncertainty: Uncertainty,
    every: usize,
    feedbacks: BTreeMap<[i32; 3], Option<Regulator>>,
    filters: BTreeMap<(i32, i32, bool), Option<Filter>>,
}

impl<'a> Designer<'a> {
    pub fn new(system: &'a System, brief: &'a Brief) -> Option<Self> {
        let (nominal, first) = (system.realisation(NOMINAL)?, system.rows.len());
        let reachable = reachable(system).unwrap_or(f64::INFINITY);
        let (step, every) = (brief.step.min(reachable), if first > 1 { SPARSE } else { 1 });
        let longest = DWELL_MOVES * samples_to_move(&nominal.model, step, DWELL.1);
        let dwell = brief.interval.map_or(longest, |given| given.clamp(longest / 2, longest)).clamp(DWELL.0, DWELL.1);
        let joints = || brief.specifications.iter().zip(system.rows.iter()).zip(&system.units[first..]);
        let noise = system.rows.iter().zip(&system.units);
        let job = Job {
            step,
            yardstick: step,
            dwells: [dwell; 2],
            loads: joints()
                .map(|((_, row), range)| LOAD + 0.5 * row.fit.estimate.flaws.friction.unwrap_or(0.0) / range)
                .collect(),
            slews: joints()
                .map(|((own, row), range)| own.slew(brief.stride, row.fit.estimate.flaws.rate_limit) / range)
                .collect(),
            ramp: 0.0,
            noise: noise.map(|(row, room)| (row.deviation() / room, row.fit.white_noise.is_none())).collect(),
        };
        let mut designer = Self {
            speed: brief.specifications.iter().map(|own| own.speed).fold(1.0, f64::min) - brief.restraint,
            weights: Weights::of(system, &brief.specifications)?,
            uncertainty: Uncertainty::of(system, every),
            feedbacks: BTreeMap::new(),
            filters: BTreeMap::new(),
            system,
            brief,
            nominal,
            job,
            reachable,
            every,
        };
        if system.has_auxiliary() {
            designer.pace();
        }
        Some(designer)
    }

    /// Gives the job the time that the quickest law needs. A plant that has to lean or bank first, and may not do so
    /// far, is much slower than its answer to a push.
    fn pace(&mut self) {
        let job = Job { dwells: [DWELL.1, 0], ..self.job.quiet() };
        self.job.dwells = [DWELL.1; 2];
        let lag = |regulator: i32| {
            let mut law = self.law(Choice {
                regulator,
                filter: regulator,
                wander: 2,
                easing: 2,
                coloured: false,
                urgent: false,
            })?;
            Some(job.run(&self.nominal.model, &mut law, &self.nominal)?.error * DWELL.1 as f64)
        };
        let lag = (1..step_of(DWELL.1)).step_by(COARSE).filter_map(lag).fold(DWELL.1 as f64, f64::min);
        self.job.dwells = [((DWELL_MOVES as f64 * lag) as usize).clamp(DWELL.0, DWELL.1); 2];
        self.feedbacks.clear();
    }

    pub fn filter(&mut self, choice: Choice) -> Option<Filter> {
        // With little of its gain, a mass is unstable under quick integral action.
        let wander = choice.shares()?.0 * (2.0 * self.brief.specifications[0].weakest.max(WEAKEST)).min(1.0);
        let made = || self.weights.filter(frequency(choice.filter), wander, choice.coloured);
        self.filters.entry((choice.filter, choice.wander, choice.coloured)).or_insert_with(made).clone()
    }

    fn law(&mut self, choice: Choice) -> Option<Law> {
        let (filter, (_, easing)) = self.filter(choice).zip(choice.shares())?;
        let Self { nominal: Realisation { model, .. }, job, weights, brief, .. } = self;
        if self.feedbacks.len() * model.shared_delay() > REMEMBERED {
            self.feedbacks.clear();
        }
        let solved =
            self.feedbacks.entry([choice.regulator, choice.easing, choice.urgent.into()]).or_insert_with(|| {
                let mut costs = weights.costs(frequency(choice.regulator), easing, job.dwells[1]);
                costs.discount *= 1.0 + if choice.urgent { URGENCY / job.dwells[1] as f64 } else { 0.0 };
                let feedback = Feedback::solve(model, &costs)?;
                let (lead, sweep) = (feedback.lead(model)?, Sweep::new(model, &feedback, self.every));
                let governor = Governor::new(model, &feedback, &brief.limits, job.dwells[1]);
                Some((feedback, lead, governor, sweep))
            });
        let (feedback, lead, governor, _) = solved.as_ref()?;
        let noise = job.noise.iter().map(|(size, _)| NOISE_SPAN * size).collect();
        Some(Law {
            filter,
            feedback: feedback.clone(),
            lead: lead.clone(),
            knee: KNEES[3],
            noise,
            governor: governor.clone(),
        })
    }

    /// The peak of any joint's sensitivity, and of the risk.
    fn peaks(&self, choice: Choice, law: &Law) -> Option<(f64, f64)> {
        let (.., sweep) = self.feedbacks[&[choice.regulator, choice.easing, choice.urgent.into()]].as_ref()?;
        let (model, mut peak, mut risk, mut room) = (&self.nominal.model, 0.0_f64, 0.0_f64, Vec::new());
        sweep.visit(model, &law.feedback, &law.filter, |response| {
            peak = (0..model.commands).fold(peak, |peak, joint| peak.max(response.sensitivity(joint).norm_sqr()));
            risk = risk.max(self.uncertainty.risk(&response, &mut room));
        });
        Some((peak.sqrt(), risk))
    }

    /// The model with its auxiliary signals' effects a tenth weaker and stronger, if it has any.
    fn pulls(&self) -> impl Iterator<Item = Variant> {
        let pulls = [0.9, 1.1].map(|pull| Variant { pull, ..NOMINAL });
        pulls.into_iter().filter(|_| self.system.has_auxiliary())
    }

    /// The plants to rehearse on, as they seem to a law with this softening. The first is the model.
    fn plants(&self, duty: Duty, softening: f64) -> Vec<Realisation> {
        let delay = (self.nominal.model.shared_delay() + 1) as f64;
        // Factors on the gain, with further samples of delay.
        let weakest = Some(self.brief.specifications[0].weakest.max(WEAKEST)).filter(|&gain| gain < 0.5);
        let range: &[(f64, f64)] = match duty {
            Duty::Steps if self.brief.is_linearised() => &[(1.5, 0.0), (0.5, 0.0), (1.0, 0.5)],
            Duty::Steps => &[(1.3, 0.0), (1.0, 0.5)],
            Duty::Paths => &[(1.5, 0.0), (0.35, 0.0), (1.0, 0.5)],
            Duty::Supple => &[(3.0, 0.0), (0.5, 0.0), (1.0, 0.5)],
            Duty::Wary => &[(1.8, 0.0), (0.6, 0.0), (1.0, delay / 2.0 + 0.5)],
            Duty::Soft => &[(3.3, 0.0), (1.0, delay + 0.5)],
            Duty::Firm => &[(1.2, 0.0), (0.3, 0.0), (0.15, 0.0), (WEAKEST, 0.0)],
        };
        let range = range.iter().copied().chain(weakest.map(|gain| (gain, 0.0)));
        let rivals = (0..self.system.rivals()).filter(|_| duty < Duty::Soft || self.brief.is_linearised());
        let stiffness = if self.brief.stepped { 1.0 } else { SLACK };
        let may_be_slack = self.system.members.len() > 1 || (duty == Duty::Wary && self.brief.has_neighbours);
        let slack = may_be_slack.then_some(Variant { coupling: 0.9, stiffness, ..NOMINAL });
        let rivals = rivals.map(|rival| Variant { rival: Some(rival), ..NOMINAL });
        let all = [NOMINAL].into_iter().chain(self.pulls()).chain(rivals);
        let all = all.chain(range.map(|(gain, delay)| Variant { gain, delay, ..NOMINAL })).chain(slack);
        all.filter_map(|variant| self.system.realisation(Variant { gain: variant.gain / softening, ..variant }))
            .collect()
    }

    fn job_for(&self, duty: Duty) -> Job {
        let (job, samples) = (self.job.clone(), 2 * self.job.dwells[1]);
        let own = self.brief.specifications[0];
        let error = match (own.limits, duty) {
            (Some((_, unit)), _) if own.is_linearised => ARM_ERROR * unit / self.system.units[0],
            (_, Duty::Paths | Duty::Firm) => PATH_ERROR,
            (_, Duty::Supple) => SUPPLE_ERROR,
            _ => return job,
        };
        let yardstick = job.noise.iter().fold(error, |most, (size, _)| most.max(*size));
        let loads = job.loads.iter().map(|load| load / 2.0).collect();
        Job { step: 0.0, yardstick, dwells: [0, samples], loads, ramp: PATH_RAMP / samples as f64, ..job }
    }

    /// What a choice is to be judged by. It is cut short once it is sure to pass the `ceiling`.
    fn cost(&mut self, choice: Choice, job: &Job, plants: &[Realisation], ceiling: f64) -> Option<f64> {
        let mut law = self.law(choice)?;
        if self.weights.are_given() {
            return Some(self.quadratic_cost(&mut law, plants));
        }
        // At the middle speed, moving the command over its range costs as much as a yardstick of error.
        let price = 400_f64.powf(0.5 - self.speed) * self.brief.dearness();
        let cost = |law: &mut Law, plant: &Realisation| {
            // A law whose noise takes up the slew has none left to steer with.
            let cost = |score: Score| (score.error + price * score.movement) / (1.0 - score.slewing.powi(2)).max(1e-9);
            job.run(&self.nominal.model, law, plant).map_or(f64::MAX, cost)
        };
        // No plant is likely to cost less than the model itself.
        let nominal = Some(cost(&mut law, plants.first()?)).filter(|&cost| cost < ceiling)?;
        let ((peak, risk), most) =
            (self.peaks(choice, &law)?, 1.0 + (PEAK_SENSITIVITY - 1.0) * 6_f64.powf(self.speed - 0.5));
        let penalty =
            Some((peak / most).max(1.0).powi(3) * (risk / RISK).max(1.0)).filter(|p| p * nominal < ceiling)?;
        let lost = LOST * (self.job.step / job.yardstick).max(nominal);
        let others: f64 = plants[1..].iter().map(|plant| cost(&mut law, plant).min(lost)).sum();
        Some(penalty * (nominal + others) / plants.len() as f64)
    }

    /// The user's own cost for each sample: that of the noise, and a share of the job's.
    fn quadratic_cost(&self, law: &mut Law, plants: &[Realisation]) -> f64 {
        let (model, job) = (&self.nominal.model, self.job.quiet());
        let (q, r) = (self.weights.outputs.iter(), self.weights.commands.iter().flatten());
        let variances = self.job.variances(model, law, &plants[0]);
        let weighed = q.clone().zip(&variances).chain(r.clone().zip(&variances[model.outputs()..]));
        let (noise, q, r): (f64, f64, f64) =
            (weighed.map(|(weight, variance)| weight * variance).sum(), q.sum(), r.sum());
        let of_job = |plant: &Realisation| {
            let score = job.run(model, law, plant).filter(|score| score.error < LOST);
            let (error, effort) = score.map_or((LOST * LOST, 0.0), |score| (score.squared_error, score.squared_effort));
            q * error * job.yardstick.powi(2) + r * effort
        };
        let jobs = plants.iter().map(of_job).sum::<f64>() / plants.len() as f64;
        noise + jobs * 2.0 * job.dwells[0] as f64 / SAMPLES_BETWEEN_JOBS
    }

    /// The steps by which the best regulator is slowed. Where the limits set the pace, no price on movement would do it.
    fn calming(&self) -> i32 {
        ((0.5 - self.speed - self.brief.restraint) * GENTLE_STEPS).max(0.0).round() as i32
    }

    /// The best points of a coarse grid, on the model alone.
    fn starts(&mut self) -> Vec<Choice> {
        let (slowest, given, job) = (step_of(self.job.dwells[0]), self.weights.are_given(), self.job.clone());
        let steps = || (1..=slowest + COARSE as i32).step_by(COARSE);
        let point = |i: i32, j: i32| [i, j, i32::from(!given), 2];
        let mut grid: Vec<_> = match given || self.system.members.len() > 1 {
            // A low peak needs the two crossovers apart. The regulator is to be calmed, so the filter is the quicker.
            true => steps().map(|j| point(j + self.calming(), j)).collect(),
            false => steps().flat_map(|i| steps().map(move |j| point(i, j))).collect(),
        };
        // The middle comes first, so that most rehearsals after it can be cut short.
        grid.sort_by_key(|[i, j, ..]| (i - slowest / 2).abs() + (j - i).abs());
        let (model, mut best, mut starts) = ([self.nominal.clone()], f64::INFINITY, Vec::new());
        for point in grid {
            let choice = self.plain()(
                Choice { regulator: 0, filter: 0, wander: 0, easing: 0, coloured: true, urgent: false }.moved(point),
            );
            if let Some(cost) = self.cost(choice, &job, &model, PROMISING * best) {
                best = best.min(cost);
                starts.push((cost, choice));
            }
        }
        starts.sort_by(|left, right| left.0.total_cmp(&right.0));
        starts.into_iter().take(2).map(|(_, choice)| choice).collect()
    }

    /// Clears those parts of a choice that make no difference to this group.
    fn plain(&self) -> impl Fn(Choice) -> Choice + use<> {
        let (free, several) = (!self.weights.are_given(), self.system.rows.len() > 1);
        // Several joints jolt each other, so a filter that believes their sensors may be best even where c is not the noise.
        let coloured = self.system.members.len() > 1 || self.job.noise.iter().any(|&(_, coloured)| coloured);
        let indirect = self.system.has_auxiliary() && self.brief.stepped;
        move |choice: Choice| Choice {
            regulator: choice.regulator * i32::from(free),
            easing: choice.easing * i32::from(free && several),
            coloured: choice.coloured && coloured,
            urgent: choice.urgent && free && indirect,
            ..choice
        }
    }

    fn best(&mut self, starts: &[Choice], duty: Duty, softening: f64) -> Option<Choice> {
        let (plain, slowness) = (self.plain(), if duty == Duty::Steps { self.brief.slowness } else { 0 });
        let (job, plants) = (self.job_for(duty), self.plants(duty, softening));
        let most = if self.brief.hasty { 1 } else { MOST_TRIED };
        descend(
            starts,
            most,
            |choice| plain(choice.no_faster_than(slowness)),
            |choice, best| self.cost(choice, &job, &plants, best),
        )
    }

    /// The largest knee with which the largest step does not overshoot, or else the one that overshoots least.
    fn knee(&self, law: &mut Law) {
        let largest = self.reachable.min(1.6).max(self.job.step);
        let overshoot = |law: &mut Law, step: f64| {
            let job = Job { step, yardstick: step, dwells: [2 * self.job.dwells[0], 0], ..self.job.quiet() };
            job.run(&self.nominal.model, law, &self.nominal).map_or(f64::MAX, |score| score.overshoot)
        };
        let linear = overshoot(law, 1e-6 * self.job.step).min(OVERSHOOT.1);
        // The governor may slow a step one way and not the other.
        let steps = [largest, (largest * self.job.step).sqrt(), -largest];
        let steps = &steps[..if law.governor.is_idle() { 2 } else { 3 }];
        let overshoots = KNEES.map(|knee| {
            law.knee = knee;
            steps.iter().map(|&step| overshoot(law, step)).fold(0.0, f64::max)
        });
        let allowed = (OVERSHOOT.0 + overshoots.into_iter().fold(f64::MAX, f64::min)).max(linear);
        law.knee = KNEES[overshoots.iter().position(|&overshoot| overshoot <= allowed).unwrap_or(3)];
    }

    fn design(&mut self, choice: Choice, duty: Duty, softening: f64) -> Option<Design> {
        let mut law = self.law(choice)?;
        self.knee(&mut law);
        let (model, (_, risk)) = (&self.nominal.model, self.peaks(choice, &law)?);
        let mut sensitivities = vec![Vec::new(); model.commands];
        Sweep::new(model, &law.feedback, 1).visit(model, &law.feedback, &law.filter, |response| {
            sensitivities.iter_mut().enumerate().for_each(|(joint, own)| own.push(response.sensitivity(joint)));
        });
        let score = self.job.run(model, &mut law, &self.nominal)?;
        let variances = self.job.variances(model, &law, &self.nominal);
        let yardstick = |joint: usize| Yardstick {
            noise: (variances[joint].sqrt(), variances[model.outputs() + joint].sqrt()),
            reference_gain: law.feedback.forward[joint][joint],
            cost: score.error + score.movement,
            undershoot: score.undershoot,
        };
        let (margins, yardsticks) =
            (sensitivities.iter().map(|own| Margins::of(own)).collect(), (0..model.commands).map(yardstick).collect());
        Some(Design { duty, law, softening, choice, margins, yardsticks, risk, error: score.error })
    }

    /// Whether a law keeps its mean error on this plant below the `most`, in steps.
    fn holds(&mut self, choice: Choice, plant: &Realisation, most: f64) -> bool {
        let score = self.law(choice).and_then(|mut law| self.job.run(&self.nominal.model, &mut law, plant));
        score.is_some_and(|score| score.error < most)
    }

    /// Whether a law holds a plant that lacks the stiffness which only steps can show, and is no more than twice as bad
    /// if the auxiliary signals pull a little more or less. A pull that all but cancels the command leaves it a guess,
    /// or so slow that y never arrives.
    pub fn bears_doubts(&mut self, design: &Design) -> bool {
        let slack = (self.system.members.len() > 1).then(|| self.plants(Duty::Steps, 1.0).pop()).flatten();
        let pulled: Vec<Realisation> = self.pulls().filter_map(|variant| self.system.realisation(variant)).collect();
        let arrives = (0..self.system.members.len()).all(|joint| design.law.lag(joint) < DWELL.1 as f64);
        (arrives || pulled.is_empty() || self.weights.are_given())
            && slack.iter().all(|plant| self.holds(design.choice, plant, 1.0))
            && pulled.iter().all(|plant| self.holds(design.choice, plant, 2.0 * design.error))
    }

    /// The design for steps, and then one for each of the `others`. Empty if no weights make the model's loop stable.
    pub fn designs(&mut self, earlier: Option<Choice>, others: &[Duty]) -> Vec<Design> {
        let starts = self.starts().into_iter().chain(earlier);
        let starts: Vec<Choice> = starts.flat_map(|start| [start, Choice { urgent: true, ..start }]).collect();
        // A law that bears an arm's resonance lies far from those that are best on the model alone.
        let damped = starts.iter().map(|start| Choice { wander: 2, ..start.moved([3, -4, 0, 0]) });
        let starts: Vec<Choice> = starts.iter().copied().chain(damped.filter(|_| self.brief.is_linearised())).collect();
        let Some(usual) = self.best(&starts, Duty::Steps, 1.0) else { return Vec::new() };
        let usual = self.plain()(usual.moved([self.calming(), 0, 0, 0]));
        let Some(first) = self.design(usual, Duty::Steps, 1.0) else { return Vec::new() };
        // The governor holds a sharp law back most, and may leave it slower than the one for steps.
        let (is_governed, error) = (!self.brief.limits.is_empty(), first.error);
        let is_useful = |design: &Design| !(is_governed && design.duty == Duty::Paths && design.error > error);
        let other = |&duty: &Duty| {
            let slower = if matches!(duty, Duty::Supple | Duty::Wary | Duty::Soft) { 2 } else { -2 };
            let starts = [0, 1, 2].map(|times| usual.moved([times * slower, times * slower, 0, 0]));
            let softening = match duty {
                Duty::Soft => SOFTENING,
                Duty::Supple => SOFTENING.sqrt(),
                // The governor would then expect too little of an auxiliary signal.
                Duty::Firm if !self.system.has_auxiliary() => SOFTENING.recip(),
                _ => 1.0,
            };
            // Under computed torque the gain is known, and to soften it would spoil the feed-forward.
            let may_soften = softening != 1.0 && !self.brief.is_linearised();
            let softened = may_soften.then(|| self.best(&starts, duty, softening)).flatten();
            // Less gain would drop a plant that is hard to keep up.
            let holds = |&soft: &Choice| {
                let model = self.system.realisation(Variant { gain: softening.recip(), ..NOMINAL });
                model.is_some_and(|model| self.holds(soft, &model, 1.0))
            };
            match softened.filter(holds) {
                Some(soft) => self.design(soft, duty, softening),
                None => self.best(&starts, duty, 1.0).and_then(|choice| self.design(choice, duty, 1.0)),
            }
        };
        [first].into_iter().chain(others.iter().filter_map(other).filter(is_useful)).collect()
    }
}

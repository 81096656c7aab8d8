//! Choosing a coupled law's weights by rehearsal.
//!
//! An LQ loop crosses over where GᴴQG = R. To take that for R gives every direction the same bandwidth, and so takes
//! the coupling out. The filter's noise is shaped likewise. Adding some of the diagonal eases off in the directions
//! that the plant hardly answers in, which a small error in the model would change most.

use super::group::{Group, NOMINAL, Variant, loads};
use super::law::{Law, Regulator, with_loads};
use super::rehearsal::{Job, alternating};
use crate::control::{Margins, frequencies, solve_feedback};
use crate::model::{MultiModel, StateSpace};
use crate::tune::design::{self as single, Brief, FASTEST, LOAD, LOADS, PATH_ERROR, PATH_RAMP, RATIO, SLOWEST};
use crate::tune::rehearsal::{LOST, REACH};
use crate::tune::trial::Yardstick;
use crate::tune::{Mandate, planner::USUAL_STEP};
use nalgebra::{Complex, DMatrix, DVector};
use std::collections::BTreeMap;

/// The shares of the diagonal to try.
const EASINGS: [f64; 5] = [1e-3, 1e-2, 0.05, 0.25, 1.0];
/// Steps in the regulator, the filter, the load and the easing.
const MOVES: [[i32; 4]; 6] = [[1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0], [1, -1, 0, 0]];
const MOST_TRIED: usize = 45;
/// The sensitivity is checked at every so many of the frequencies, from this share of the slower crossover up.
const SPARSE: usize = 5;
const LOWEST_CHECKED: f64 = 0.2;
/// No sensor is taken to be better than this share of its room, nor than this share of the worst in the group.
const LEAST_NOISE: (f64, f64) = (1e-7, 1e-2);
const KNEES: [f64; 5] = [4.0, 1.5, 0.8, 0.4, 0.15];
const OVERSHOOT: f64 = 0.03;
/// The seeds of the plants that a law is tried on last. It is precise if they leave this many times the model's error.
const DRAWS: std::ops::Range<u64> = 2..8;
const PRECISE: f64 = 1.3;
/// Probing is quick, so until there have been steps a plant may have only this share of its model's stiffness.
const SLACK: f64 = 0.2;

/// What a law is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Duty {
    Steps,
    Paths,
    /// The plant may have become much stronger or later, as when the loop rings.
    Soft,
    /// It may have become much weaker, as a wrist does under a payload. That makes it sway, and a softer law would sway more.
    Firm,
}

#[derive(Clone, Debug)]
pub struct Design {
    pub law: Law,
    /// For each joint, with the others' loops closed.
    pub margins: Vec<Margins>,
    pub yardsticks: Vec<Yardstick>,
}

/// The laws for one model.
#[derive(Clone, Debug)]
pub struct Designs {
    pub system: StateSpace,
    pub loads: DVector<f64>,
    /// By [`Duty`].
    pub by_duty: [Design; 4],
    /// The step that was rehearsed, in rooms, and the samples that it was given.
    pub step: f64,
    pub dwell: usize,
    /// Whether the first law also holds plants that the data cannot tell from the model, and does nearly as well on them.
    pub sound: bool,
    pub precise: bool,
}

type Choice = [i32; 4];

struct Designer<'a> {
    group: &'a Group,
    mandates: &'a [Mandate],
    brief: Brief<'a>,
    model: MultiModel,
    plain: StateSpace,
    system: StateSpace,
    responses: Vec<(f64, DMatrix<Complex<f64>>)>,
    /// The diagonals of Q, and of R where the user has given it.
    weights: (DVector<f64>, Vec<Option<f64>>),
    job: Job,
    /// As a share of the model's.
    least_stiffness: f64,
    regulators: BTreeMap<[i32; 2], Option<Regulator>>,
    filters: BTreeMap<[i32; 3], Option<DMatrix<f64>>>,
}

/// Re(GᴴWG), with this share of its own diagonal added.
fn eased(response: &DMatrix<Complex<f64>>, weights: &DVector<f64>, easing: f64) -> DMatrix<f64> {
    let whole =
        (response.adjoint() * DMatrix::from_diagonal(&weights.map(Complex::from)) * response).map(|entry| entry.re);
    (&whole + DMatrix::from_diagonal(&whole.diagonal()) * easing).symmetric_part() / (1.0 + easing)
}

impl<'a> Designer<'a> {
    fn new(group: &'a Group, mandates: &'a [Mandate], stride: u32, restraint: f64, stepped: bool) -> Option<Self> {
        let (model, joints) = (group.model(NOMINAL)?, group.members.len());
        let plain = model.state_space();
        let each = |value: &dyn Fn(usize) -> f64| DVector::from_fn(joints, |joint, _| value(joint));
        let noise = each(&|joint| model.rows[joint].0.noise_variance.sqrt());
        let signs = each(&alternating);
        let [a, b] = model.polynomials(0.0).map(|matrix| matrix.map(|entry| entry.re));
        let step = USUAL_STEP.min(0.7 * REACH / b.lu().solve(&(a * &signs))?.amax());
        let slowest = model.rows.iter().map(|(row, _)| single::ticks_to_move(row, 1.0, step)).max()?;
        let dwell = (single::DWELL_MOVES * slowest).clamp(single::DWELL.0, single::DWELL.1);
        let max_step = |joint: usize| {
            let given = mandates[joint].max_step.map(|step| step * f64::from(stride));
            given.into_iter().chain(group.rows[joint].estimate.flaws.rate_limit).fold(f64::INFINITY, f64::min)
                / group.scales[joint].range
        };
        let given: Vec<_> = mandates
            .iter()
            .zip(&group.scales)
            .map(|(mandate, scale)| Some(mandate.input_weight? * scale.range.powi(2)))
            .collect();
        let is_weighed = |joint: usize| given[joint].is_some() || mandates[joint].weights.output != 1.0;
        let output_weight = |joint: usize| {
            mandates[joint].weights.output * if is_weighed(joint) { group.scales[joint].room.powi(2) } else { 1.0 }
        };
        let speed = mandates.iter().map(|mandate| mandate.speed).fold(1.0, f64::min) - restraint;
        Some(Self {
            brief: Brief {
                mandate: &mandates[0],
                range: 1.0,
                room: 1.0,
                step,
                interval: None,
                speed,
                stride,
                path: false,
            },
            system: with_loads(&plain),
            responses: frequencies().map(|frequency| (frequency, model.frequency_response(frequency))).collect(),
            job: Job {
                steps: signs * step,
                yardstick: step,
                dwells: [dwell; 2],
                load: LOAD,
                ramp: 0.0,
                max_steps: each(&max_step),
                noise: noise.map(|size| size.max(LEAST_NOISE.0).max(LEAST_NOISE.1 * noise.max())),
            },
            weights: (each(&output_weight), given),
            regulators: BTreeMap::new(),
            filters: BTreeMap::new(),
            least_stiffness: if stepped { 1.0 } else { SLACK },
            group,
            mandates,
            model,
            plain,
        })
    }

    fn is_weighed(&self) -> bool {
        self.weights.1.iter().all(Option::is_some)
    }

    fn regulator(&self, step: i32, easing: f64) -> Option<Regulator> {
        let (frequency, (q, given), StateSpace { a, b1, c, .. }) =
            (FASTEST * RATIO.powi(step), &self.weights, &self.plain);
        // Where G is flat, R grows as the frequency falls.
        let flat = 1.0 + 10.0 / (self.job.dwells[0] as f64 * frequency);
        let mut r = eased(&self.model.frequency_response(frequency), q, easing) * flat;
        for (joint, weight) in given.iter().enumerate().filter_map(|(joint, weight)| Some((joint, (*weight)?))) {
            r.row_mut(joint).fill(0.0);
            r.column_mut(joint).fill(0.0);
            r[(joint, joint)] = weight;
        }
        let discount = self.mandates.iter().map(|mandate| mandate.weights.discount).fold(0.0, f64::max);
        let [h, _] = solve_feedback(a, b1, &(c.transpose() * DMatrix::from_diagonal(q) * c), &r, discount)?;
        Regulator::new(&self.plain, h)
    }

    /// The Kalman filter for the noise, and for loads that shake and wander.
    fn filter(&self, step: i32, load: f64, easing: f64) -> Option<DMatrix<f64>> {
        let (frequency, (n, m)) = (FASTEST * RATIO.powi(step), self.plain.b1.shape());
        let variances = self.job.noise.map(|size| (size / self.job.noise.max()).powi(2));
        let loads =
            eased(&self.model.frequency_response(frequency), &variances.map(f64::recip), easing).try_inverse()?;
        let integrates = self.mandates.iter().any(|mandate| mandate.integral_action);
        let (StateSpace { a, b1, b2, c }, shaking) =
            if integrates { (&self.system, 1.0 / (1.0 + load * load)) } else { (&self.plain, 1.0) };
        let mut q = b1 * &loads * b1.transpose() * shaking;
        if integrates {
            q.view_mut((n, n), (m, m)).copy_from(&(loads * (1.0 - shaking) * frequency * frequency));
        }
        // The noise that drives B₂ is the measurement's own, so it is known once y is: L = B₂ + ĀΣCᵀ(CΣCᵀ + V)⁻¹.
        let (a, v) = (a - b2 * c, DMatrix::from_diagonal(&variances));
        let [h, _] = solve_feedback(&a.transpose(), &c.transpose(), &q.symmetric_part(), &v, 1.0)?;
        Some((b2 + a * h.transpose()).resize_vertically(n + m, 0.0))
    }

    fn law(&mut self, [mut regulator, filter, load, easing]: Choice) -> Option<Law> {
        let (share, wander) = (*EASINGS.get(usize::try_from(easing).ok()?)?, *LOADS.get(usize::try_from(load).ok()?)?);
        [regulator, filter].iter().all(|step| (0..=SLOWEST).contains(step)).then_some(())?;
        regulator *= i32::from(!self.is_weighed());
        if !self.regulators.contains_key(&[regulator, easing]) {
            self.regulators.insert([regulator, easing], self.regulator(regulator, share));
        }
        if !self.filters.contains_key(&[filter, load, easing]) {
            self.filters.insert([filter, load, easing], self.filter(filter, wander, share));
        }
        let (regulator, filter) =
            (self.regulators[&[regulator, easing]].clone()?, self.filters[&[filter, load, easing]].clone()?);
        Some(Law { regulator, filter, knee: single::KNEE })
    }

    /// The plants to rehearse on. The first is the model. A payload can leave a wrist a third of its gain.
    fn cast(&self, duty: Duty) -> Vec<StateSpace> {
        let delay = self.model.rows.iter().map(|(row, _)| row.orders.delay).max().unwrap_or(1) as f64;
        let changes = match duty {
            Duty::Soft => [(2.5, 1.0, 0.0), (0.5, 1.0, 0.0), (1.0, 0.6, 0.0), (1.0, 1.0, delay + 0.5)],
            Duty::Firm => [(1.2, 1.0, 0.0), (0.3, 1.0, 0.0), (0.15, 1.0, 0.0), (0.07, 1.0, 0.0)],
            Duty::Steps | Duty::Paths => [(1.3, 1.0, 0.0), (0.35, 1.0, 0.0), (1.0, 0.9, 0.0), (1.0, 1.0, 0.5)],
        };
        let mut changed = changes.map(|(gain, coupling, delay)| Variant { gain, coupling, delay, ..NOMINAL });
        changed[2].stiffness = self.least_stiffness;
        let all = [NOMINAL].into_iter().chain(changed).chain([Variant { draw: Some(1), ..NOMINAL }]);
        all.filter_map(|variant| Some(self.group.model(variant)?.state_space())).collect()
    }

    fn job(&self, duty: Duty) -> Job {
        let dwell = self.job.dwells[1];
        match duty {
            Duty::Paths | Duty::Firm => Job {
                steps: &self.job.steps * 0.0,
                yardstick: PATH_ERROR.max(self.job.noise.max()),
                dwells: [0, 2 * dwell],
                load: LOAD / 2.0,
                ramp: PATH_RAMP / (2 * dwell) as f64,
                ..self.job.clone()
            },
            Duty::Steps | Duty::Soft => self.job.clone(),
        }
    }

    /// What a choice is to be judged by. It is cut short once it is sure to pass the `ceiling`.
    fn cost(&mut self, choice: Choice, job: &Job, cast: &[StateSpace], ceiling: f64) -> Option<f64> {
        let law = self.law(choice)?;
        if self.is_weighed() {
            return Some(self.quadratic_cost(&law, cast));
        }
        let cost = |plant: &StateSpace| {
            job.run(&self.system, &law, plant)
                .map_or(f64::MAX, |run| run.error + self.brief.movement_price() * run.movement)
        };
        let nominal = Some(cost(&cast[0])).filter(|&cost| cost < ceiling)?;
        let lowest = LOWEST_CHECKED * FASTEST * RATIO.powi(choice[0].max(choice[1]));
        let checked = self.responses.iter().rev().step_by(SPARSE).take_while(|(frequency, _)| *frequency > lowest);
        let peak =
            law.sensitivities(&self.system, checked).iter().flatten().map(Complex::norm_sqr).fold(0.0, f64::max).sqrt();
        let penalty = Some((peak / self.brief.peak_sensitivity()).max(1.0).powi(3))
            .filter(|penalty| penalty * nominal < ceiling)?;
        let others: f64 = cast[1..].iter().map(|plant| cost(plant).min(LOST.max(10.0 * nominal))).sum();
        Some(penalty * (nominal + others) / cast.len() as f64)
    }

    /// The user's own cost for each sample: that of the noise, and a share of the job's.
    fn quadratic_cost(&self, law: &Law, cast: &[StateSpace]) -> f64 {
        let (q, r) =
            (&self.weights.0, DVector::from_iterator(self.weights.1.len(), self.weights.1.iter().flatten().copied()));
        let ([y, u], job) =
            (self.job.variances(&self.system, law, &cast[0]), Job { noise: &self.job.noise * 0.0, ..self.job.clone() });
        let of_job = |plant: &StateSpace| {
            let run = job.run(&self.system, law, plant).filter(|run| run.error < LOST);
            let (error, effort) = run.map_or((LOST * LOST, 0.0), |run| (run.squared_error, run.squared_effort));
            q.sum() * error * job.yardstick.powi(2) + r.sum() * effort
        };
        let jobs = cast.iter().map(of_job).sum::<f64>() / cast.len() as f64;
        q.dot(&y) + r.dot(&u) + jobs * 2.0 * job.dwells[0] as f64 / single::TICKS_BETWEEN_JOBS
    }

    /// From the best of the starts, takes any step that costs less, until there is none or the `most` have been tried.
    fn descend(&mut self, starts: impl Iterator<Item = Choice>, duty: Duty, most: usize) -> Option<Choice> {
        let (job, cast, mut tried) = (self.job(duty), self.cast(duty), Vec::new());
        let (mut best, mut pending) = ((f64::INFINITY, None), starts.collect::<Vec<_>>());
        while tried.len() < most && !pending.is_empty() {
            let before = best.1;
            for choice in pending.drain(..) {
                if tried.contains(&choice) {
                    continue;
                }
                tried.push(choice);
                if let Some(cost) = self.cost(choice, &job, &cast, best.0).filter(|&cost| cost < best.0) {
                    best = (cost, Some(choice));
                    if before.is_some() {
                        break;
                    }
                }
            }
            let here: Choice = best.1?;
            if best.1 != before {
                // What has just helped is tried first.
                let again = before.map(|from: Choice| [0, 1, 2, 3].map(|index| here[index] - from[index]));
                let moves =
                    again.into_iter().chain(MOVES.into_iter().flat_map(|step| [step, step.map(|change| -change)]));
                pending.extend(moves.map(|step| [0, 1, 2, 3].map(|index| here[index] + step[index])));
            }
        }
        best.1
    }

    /// The largest knee with which a large step overshoots hardly more than with any.
    fn knee(&self, law: &Law) -> f64 {
        let holding = (&law.regulator.steady_command * &self.job.steps).amax();
        let growth = (1.0 / self.job.yardstick).min(0.7 * REACH / holding).max(1.0);
        let job = Job {
            steps: &self.job.steps * growth,
            yardstick: self.job.yardstick * growth,
            dwells: [2 * self.job.dwells[0], 0],
            ..self.job.clone()
        };
        let overshoots = KNEES.map(|knee| {
            job.run(&self.system, &Law { knee, ..law.clone() }, &self.plain).map_or(f64::MAX, |run| run.overshoot)
        });
        let allowed = OVERSHOOT + overshoots.into_iter().fold(f64::MAX, f64::min);
        KNEES
            .into_iter()
            .zip(overshoots)
            .find(|&(_, overshoot)| overshoot <= allowed)
            .map_or(single::KNEE, |(knee, _)| knee)
    }

    fn design(&mut self, choice: Choice) -> Option<Design> {
        let mut law = self.law(choice)?;
        law.knee = self.knee(&law);
        let (run, [y, u]) =
            (self.job.run(&self.system, &law, &self.plain)?, self.job.variances(&self.system, &law, &self.plain));
        let sensitivities = law.sensitivities(&self.system, self.responses.iter());
        let joints = 0..self.group.members.len();
        let yardstick = |joint: usize| Yardstick {
            noise: (y[joint].sqrt(), u[joint].sqrt()),
            reference_gain: law.regulator.forward[0][(joint, joint)],
            cost: run.error + run.movement,
        };
        Some(Design {
            margins: joints
                .clone()
                .map(|joint| Margins::of(&sensitivities.iter().map(|at| at[joint]).collect::<Vec<_>>()))
                .collect(),
            yardsticks: joints.map(yardstick).collect(),
            law,
        })
    }
}

/// None if no weights make the model's loop stable. `restraint` is taken off the speed. `hasty` ones come of a coarse
/// search for one duty, in a tenth of the time. `stepped` says whether the record has steps of the references.
pub fn designs(
    group: &Group,
    mandates: &[Mandate],
    stride: u32,
    restraint: f64,
    hasty: bool,
    stepped: bool,
) -> Option<Designs> {
    let mut designer = Designer::new(group, mandates, stride, restraint, stepped)?;
    let slowest = ((FASTEST * designer.job.dwells[0] as f64).ln() / -RATIO.ln()) as i32;
    let load = i32::from(!designer.is_weighed());
    let starts = (4..=slowest + 6).step_by(3).map(|step| [step, step, load, 2]);
    let steps = designer.descend(starts, Duty::Steps, if hasty { 1 } else { MOST_TRIED })?;
    let first = designer.design(steps)?;
    let by_duty = if hasty || designer.is_weighed() {
        [first.clone(), first.clone(), first.clone(), first]
    } else {
        let shifted = |by: i32| [steps[0] + by, steps[1] + by, steps[2], steps[3]];
        let paths = designer.descend([0, -2, -4].map(shifted).into_iter(), Duty::Paths, MOST_TRIED)?;
        let soft = designer.descend([2, 4, 6].map(shifted).into_iter(), Duty::Soft, MOST_TRIED)?;
        let firm = designer.descend([paths, [paths[0], paths[1], 2, paths[3]]].into_iter(), Duty::Firm, MOST_TRIED)?;
        [first, designer.design(paths)?, designer.design(soft)?, designer.design(firm)?]
    };

    let (law, job) = (&by_duty[0].law, Job { load: 0.0, ..designer.job.clone() });
    let plants: Vec<StateSpace> =
        DRAWS.filter_map(|draw| Some(group.model(Variant { draw: Some(draw), ..NOMINAL })?.state_space())).collect();
    let slack = group.model(Variant { stiffness: designer.least_stiffness, ..NOMINAL })?.state_space();
    let sound = plants.iter().chain([&slack]).all(|plant| law.holds(&designer.system, plant));
    let error = |plant: &StateSpace| job.run(&designer.system, law, plant).map_or(f64::MAX, |run| run.error);
    let precise =
        sound && plants.iter().map(error).sum::<f64>() < PRECISE * error(&designer.plain) * plants.len() as f64;
    let (step, dwell) = (job.yardstick, job.dwells[0]);
    Some(Designs { loads: loads(&designer.model)?, system: designer.system, by_duty, step, dwell, sound, precise })
}

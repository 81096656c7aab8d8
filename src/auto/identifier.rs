//! The recursive identifier under `auto`: a prediction-error step at every sample, from the plan's estimate on.
//!
//! A plan fixes the shape of each b, and of a but for a(1). What moves is the size of each: θ = θ₀ + Σ zᵢ shapeᵢ. The z
//! are a random walk, followed by a Kalman filter on the estimator's own innovations.
//!
//! Under feedback a load or noise moves the command as well, and would pass for a loss of gain (the erratum to eq:27).
//! So a sample counts only by the share of the command's motion that the references and the dither account for.
//! Nothing of the kind passes for more gain, which is what makes a loop ring. So in a single loop every sample counts
//! while y clearly outruns its model. In a robot the other joints' motions are loads that could pass for it.

use crate::control::Feedback;
use crate::estimate::{Belief, Filter};
use crate::model::vector::{add_scaled, approach, dot};
use crate::model::{Companion, Grid, Model};
use crate::plan::Plan;

/// The factor by which a coefficient may move before the plan's margins no longer hold. R follows a single loop's gain,
/// which keeps them, so that gain may rise by the fifth power of this while a new plan is made.
const ALLOWED: f64 = 1.5;
/// With no news, the commands' common gain comes to be unsure by this share in the second number of jobs' time. Each z
/// by itself has the third share of that variance.
const WANDER: (f64, f64, f64) = (0.2, 8.0, 0.1);
/// The first of those while y clearly outruns its model. If y does so by this share too, it is reached in the loop's own time.
const OUTRUN: f64 = 0.5;
/// A model misses this share of any answer, whatever its coefficients.
const MISFIT: f64 = 0.1;
/// An answer that falls short by this many standard deviations is that of a plant that is stuck or blocked.
const SHORTFALL: f64 = 2.5;
/// The evidence at which the z and the plan count alike, and the most that is remembered.
const CONVINCING: (f64, f64) = (20.0, 200.0);

fn flushed(value: f64) -> f64 {
    if value.abs() < 1e-100 { 0.0 } else { value }
}

/// One row's part.
#[derive(Clone, Debug)]
struct Part {
    /// For each z: its signal, whether that is a command, and its shape over the row's block. The last is that of a(1).
    signals: Vec<(usize, bool)>,
    shapes: Grid,
    z: Vec<f64>,
    /// By how much the z have lately predicted better than the plan, in twice the log-likelihood.
    evidence: f64,
    /// The share of the z that this earns them in the model in use.
    trust: f64,
    /// Both as they were when the outputs were last seen to answer.
    kept: (Vec<f64>, f64),
    covariance: Grid,
    /// ψ = ∂ŷ/∂z = shape(z)Δsignal / t(z), with the states of those filters, and room for Pψ. One more filter ends
    /// the first two, for what the model in use has predicted beyond the plan's.
    gradient: Vec<f64>,
    lines: Grid,
    spread: Vec<f64>,
    /// The variance of the innovations that noise and friction cause.
    noise: f64,
    /// The recent sum of the commands' answer times what y has done beyond it.
    excess: f64,
    /// The same sum of that answer's square.
    answers: f64,
}

#[derive(Clone, Debug)]
pub struct Identifier {
    parts: Vec<Part>,
    is_single: bool,
    /// Whether it has no friction or dead zone, under which slow small motions have another gain than large ones.
    is_smooth: bool,
    /// For each of the model's terms: its z in its row, its planned value, and its shape.
    terms: Vec<(usize, f64, f64)>,
    /// The loop's answer to the changes of the references and the dither alone: its state and its signals.
    twin: (Belief, Vec<f64>),
    /// The mean squares of the commands' changes in that loop and in the real one, and their rate.
    energies: [f64; 2],
    /// Those changes, summed over the loop's own time, since quicker ones tell little.
    motions: [Vec<f64>; 2],
    smoothing: f64,
    wander: f64,
}

impl Part {
    fn new(plan: &Plan, row: usize) -> Self {
        let (system, model) = (&plan.system, &plan.nominal.model);
        let signals: Vec<usize> = system.signals_of(row).into_iter().chain([row]).collect();
        let (count, size, fitted) = (signals.len(), model.block(row).len(), &system.rows[row]);
        let mut shapes = Grid::zeros(count, size);
        for term in model.terms.iter().filter(|term| term.row == row) {
            match signals[..count - 1].iter().position(|&signal| signal == term.signal) {
                Some(index) => shapes[index][term.state - model.head(row)] = term.value,
                None => shapes[count - 1][0] = -fitted.fit.model().a_sum(),
            }
        }
        let (estimate, mut covariance) = (&fitted.fit.estimate, Grid::zeros(count, count));
        (0..count).for_each(|index| covariance[index][index] = fitted.response.min(WANDER.0).powi(2));
        let friction = estimate.flaws.friction.or(estimate.flaws.dead_zone).unwrap_or(0.0) * estimate.model.b_sum(0);
        Self {
            signals: signals.into_iter().map(|signal| (signal, system.is_command(signal))).collect(),
            z: vec![0.0; count],
            evidence: 0.0,
            trust: 0.0,
            kept: (vec![0.0; count], 0.0),
            gradient: vec![0.0; count + 1],
            lines: Grid::zeros(count + 1, size + 1),
            spread: vec![0.0; count],
            noise: (estimate.model.noise_variance + friction * friction) / system.units[row].powi(2),
            excess: 0.0,
            answers: 0.0,
            shapes,
            covariance,
        }
    }

    /// A steady plant keeps the plan's estimate, which rests on far more samples than the z do.
    fn weigh(&mut self, evidence: f64) {
        self.evidence = evidence.clamp(0.0, CONVINCING.1);
        self.trust = self.evidence.powi(2) / (self.evidence.powi(2) + CONVINCING.0.powi(2));
    }

    /// Brings ψ up to this sample, for the estimator with t = (1 − z⁻¹)c + drift·z⁻¹.
    fn filter(&mut self, changes: &[f64], (c, drift): &(Vec<f64>, f64)) {
        let count = self.signals.len();
        for (index, &(signal, _)) in self.signals.iter().enumerate() {
            add_scaled(&mut self.lines[index], changes[signal], &self.shapes[index]);
            add_scaled(&mut self.lines[count], self.trust * self.z[index] * changes[signal], &self.shapes[index]);
        }
        for index in 0..=count {
            let line = &mut self.lines[index];
            let (gradient, last) = (flushed(line[0]), line.len() - 1);
            line.copy_within(1.., 0);
            line[last] = 0.0;
            line[0] += (1.0 - drift) * gradient;
            add_scaled(line, -gradient, c);
            add_scaled(&mut line[1..], gradient, c);
            self.gradient[index] = gradient;
        }
    }

    /// One step of the Kalman filter, for a sample of this `weight`. With none, the commands are someone else's, and it
    /// counts if their effect stands clear of the noise. The z become unsure at the usual rate or the `quick` one. Returns false if the output has failed to answer.
    fn update(&mut self, innovation: f64, weight: Option<f64>, may_outrun: bool, [wander, quick]: [f64; 2]) -> bool {
        let Self { signals, covariance, gradient, spread, .. } = self;
        let (planned, gradient) = (innovation + gradient[signals.len()], &gradient[..signals.len()]);
        let is_outrun = may_outrun && self.excess > self.noise;
        let roaming = if is_outrun { OUTRUN } else { WANDER.0 };
        let rate = if is_outrun && self.excess > OUTRUN * self.answers + CONVINCING.0 * self.noise {
            wander.max(quick)
        } else {
            wander
        };
        let most = |is_command: bool| if may_outrun && is_command { ALLOWED.powi(5) } else { ALLOWED };
        for (i, &(_, is_command)) in signals.iter().enumerate() {
            for (j, value) in covariance[i].iter_mut().enumerate() {
                let share = f64::from(is_command && signals[j].1) + if i == j { WANDER.2 } else { 0.0 };
                approach(value, share * roaming * roaming, rate);
            }
            spread[i] = dot(&covariance[i], gradient);
        }
        let innovation = planned - dot(gradient, &self.z);
        let answer: f64 = signals.iter().zip(gradient).filter(|((_, is_command), _)| *is_command).map(|x| x.1).sum();
        let (noise, unsure) = (self.noise + (MISFIT * answer).powi(2), dot(spread, gradient));
        let is_clear = |value: f64, variance: f64| value * value > SHORTFALL * SHORTFALL * variance;
        // At rest an encoder's counts flip in step with the command, so only an answer that is clear of them counts.
        let beyond = f64::from(is_clear(answer, self.noise)) * (innovation - MISFIT * answer);
        self.excess = flushed((1.0 - wander * WANDER.1) * self.excess + beyond * answer);
        self.answers = flushed((1.0 - wander * WANDER.1) * self.answers + answer * answer);
        if innovation * answer < 0.0 && is_clear(innovation, noise + unsure) && answer * answer > self.noise {
            return false;
        }
        let weight = weight.unwrap_or(f64::from(is_clear(answer, self.noise)));
        let weight = if is_outrun { 1.0 } else { weight };
        let scale = weight / (noise.max(innovation * innovation) + weight * unsure);
        if scale.is_normal() {
            for (i, z) in self.z.iter_mut().enumerate() {
                // What counts only because y outruns its model never takes a gain below the plan's.
                let least = if is_outrun && signals[i].1 { z.min(0.0) } else { ALLOWED.recip() - 1.0 };
                *z = (*z + scale * spread[i] * innovation).clamp(least, most(signals[i].1) - 1.0);
                add_scaled(&mut covariance[i], -scale * spread[i], spread);
            }
            self.weigh(self.evidence + scale * (planned * planned - innovation * innovation));
        }
        true
    }
}

impl Identifier {
    /// The robot has this many joints.
    pub fn new(plan: &Plan, joints: usize) -> Self {
        let model = &plan.nominal.model;
        let parts: Vec<Part> = (0..model.outputs()).map(|row| Part::new(plan, row)).collect();
        let term = |term: &crate::model::Term| {
            let Part { signals, shapes, .. } = &parts[term.row];
            let index = signals.iter().position(|&(signal, _)| signal == term.signal).unwrap_or(0);
            (index, term.value, shapes[index][term.state - model.head(term.row)])
        };
        Self {
            terms: model.terms.iter().map(term).collect(),
            twin: (Belief::new(model), vec![0.0; model.signals]),
            is_single: joints == 1 && parts.len() == 1,
            is_smooth: plan
                .system
                .rows
                .iter()
                .all(|row| row.fit.estimate.flaws.friction.or(row.fit.estimate.flaws.dead_zone).is_none()),
            energies: [0.0; 2],
            motions: [0; 2].map(|_| vec![0.0; model.commands]),
            smoothing: plan.designs.first().map_or(1.0, |design| design.bandwidth().min(1.0) / 2.0),
            wander: (WANDER.1 * plan.dwell as f64).recip(),
            parts,
        }
    }

    /// Takes the changes of y_{k−1} and of the inputs at k − 1.
    pub fn filter(&mut self, model: &Companion, filter: &Filter, changes: &[f64]) {
        self.parts.iter_mut().zip(&filter.rows).for_each(|(part, row)| part.filter(changes, row));
        let commands = model.outputs()..model.outputs() + model.commands;
        let memory = if self.is_smooth { 1.0 - self.smoothing } else { 0.0 };
        for ((energy, moved), signals) in
            self.energies.iter_mut().zip(&mut self.motions).zip([&self.twin.1[..], changes])
        {
            let each = moved.iter_mut().zip(&signals[commands.clone()]);
            each.for_each(|(moved, change)| *moved = flushed(memory * *moved + change));
            *energy = flushed(*energy + self.smoothing * (dot(moved, moved) - *energy));
        }
    }

    /// Takes the changes of the known signals, and in the commands' places those of the dither.
    pub fn excite(&mut self, model: &Companion, feedback: &Feedback, changes: &[f64]) {
        let ((belief, signals), first) = (&mut self.twin, model.outputs());
        belief.predict(model, signals);
        (0..first).for_each(|row| signals[row] = flushed(belief.prediction(model, row)));
        belief.shift(model, signals);
        signals[first..].copy_from_slice(&changes[first..]);
        (0..model.commands)
            .for_each(|j| signals[first + j] = flushed(signals[first + j] + feedback.command(belief, changes, j)));
    }

    /// Learns from the innovations, of which NaN is missing. `in_charge` says whether the commands were the law's.
    pub fn learn(&mut self, innovations: &[f64], in_charge: bool) {
        // Where limits cut the commands to under half of that loop's, the plant is far from the motions that its model is for.
        // Friction makes that matter sooner.
        let ([asked, given], cut) = (self.energies, ALLOWED.powi(if self.is_smooth { 4 } else { 2 }));
        let share = if asked > 0.0 { (asked / given).min(cut * given / asked).min(1.0) } else { 0.0 };
        for (part, &innovation) in self.parts.iter_mut().zip(innovations).filter(|(_, e)| !e.is_nan()) {
            if !part.update(
                innovation,
                in_charge.then_some(share * share),
                self.is_single && self.is_smooth,
                [self.wander, self.smoothing],
            ) {
                // The rest of this move says no more.
                self.twin.0.state.fill(0.0);
                self.twin.1.fill(0.0);
                self.energies[0] = 0.0;
                self.motions[0].fill(0.0);
            }
        }
    }

    /// The value that one of the model's terms now has.
    #[inline]
    pub fn value(&self, index: usize, row: usize) -> f64 {
        let (parameter, planned, shape) = self.terms[index];
        planned + self.parts[row].trust * self.parts[row].z[parameter] * shape
    }

    /// The factor on the effect of a row's first input.
    pub fn gain(&self, row: usize) -> f64 {
        1.0 + self.parts[row].trust * self.parts[row].z[0]
    }

    /// How far any of those factors has moved, as a share of what is allowed.
    pub fn drift(&self) -> f64 {
        (0..self.parts.len()).map(|row| self.gain(row)).fold(1.0, |most, gain| gain.max(gain.recip()).max(most)).ln()
            / ALLOWED.ln()
    }

    /// Writes a row's present a and b, from those that were `planned`.
    pub fn write(&self, row: usize, planned: &Model, model: &mut Model) {
        let (Part { z, trust, .. }, orders) = (&self.parts[row], planned.orders);
        for (input, z) in z[..orders.inputs].iter().enumerate() {
            orders.b_range(input).for_each(|index| model.theta[index] = planned.theta[index] * (1.0 + trust * z));
        }
        if orders.na > 0 {
            model.theta[0] = planned.theta[0] + trust * z[orders.inputs] * planned.a_sum();
        }
    }

    /// Carries on from another identifier's row, whose plan had `ratio` times the gain. A new fit is the plant's mean
    /// over the record, so this one may well be further on.
    pub fn inherit(&mut self, row: usize, (other, other_row): (&Self, usize), ratio: f64) {
        let (part, earlier) = (&mut self.parts[row], &other.parts[other_row]);
        let shift = (ratio * (1.0 + earlier.z[0])).clamp(ALLOWED.recip(), ALLOWED.max(1.0 + earlier.z[0])) - 1.0;
        if shift.is_finite() {
            part.z
                .iter_mut()
                .zip(&part.signals)
                .filter(|(_, (_, is_command))| *is_command)
                .for_each(|(z, _)| *z = shift);
            part.covariance[0][0] = part.covariance[0][0].max(earlier.covariance[0][0]);
            part.weigh(earlier.evidence);
        }
    }

    pub fn keep(&mut self) {
        self.parts.iter_mut().for_each(|Part { kept, z, evidence, .. }| {
            kept.0.copy_from_slice(z);
            kept.1 = *evidence;
        });
    }

    /// Goes back to what was last kept.
    pub fn revert(&mut self) {
        self.parts.iter_mut().for_each(|part| {
            part.z.copy_from_slice(&part.kept.0);
            part.weigh(part.kept.1);
        });
    }

    /// The next sample does not follow on from the last.
    pub fn interrupt(&mut self) {
        self.parts.iter_mut().for_each(|part| part.lines.clear());
    }
}

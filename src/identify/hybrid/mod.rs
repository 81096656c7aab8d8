//! The default method: recursive prediction error on centred data, started and supervised by the anchor.

mod anchor;
mod block;
mod contest;
mod excitation;
mod gaps;
mod gate;
mod level;
mod prediction_error;
mod two_stage;

pub use gate::{Gate, Sample};
pub use level::Drift;

use super::{Channels, Doubt, Estimate, Information, Workspace};
use crate::model::vector::{Long, approach, dot, shift_in, usable};
use crate::model::{Model, Orders, lags::Lags};
use anchor::Anchor;
use contest::Contest;
use excitation::Excitation;
use gaps::Gaps;
use level::Level;
use prediction_error::PredictionError;

/// Early gradients come from a poor model, so forgetting starts at `RAMP_START` and relaxes towards 1.
const RAMP_START: f64 = 0.95;
const RAMP_RATE: f64 = 0.005;
/// The samples' worth of information that is kept when the anchor's model is taken over.
const KEPT_SAMPLES: f64 = 50.0;
/// The anchor works for this many steps from the start, from a hand-over, and from whenever the mean of about
/// `ALARM_SAMPLES` squared errors passes `ALARM` times the noise variance. Otherwise it has nothing to add, and rests.
const ANCHOR_STEPS: f64 = 5000.0;
const ALARM: f64 = 1.5;
const ALARM_SAMPLES: f64 = 200.0;
/// With no forgetting and this many samples behind it, an observing model is updated in blocks.
/// A squared error of `SURPRISE` times the noise variance ends a block at once.
const BLOCK_AGE: f64 = 25_000.0;
const BLOCK_SAMPLES: u32 = 128;
const SURPRISE: f64 = 16.0;
/// An input's b is determined when its Wald statistic reaches this, which for one coefficient is about five
/// standard errors. Each coefficient adds 1 by chance, and is asked for a little more.
const DETERMINED: f64 = 22.0;
const DETERMINED_PER_COEFFICIENT: f64 = 1.5;
/// After this many missing outputs in a row, predictions are too stale to stand in for them.
const LONGEST_GAP: usize = 50;
/// The samples that a stored offset counts as.
const STORED_OFFSET_WEIGHT: f64 = 20.0;

/// The scalar state of learning.
#[derive(Clone, Copy, Debug, Default)]
struct Progress {
    samples: u64,
    /// Steps taken on excited data.
    steps: f64,
    /// One minus the ramp's forgetting factor.
    ramp: f64,
    /// Σw and Σw² over the weights that forgetting has left the samples, and the weighted sum of squared errors.
    weight: f64,
    weight_squared: f64,
    squares: f64,
    contest: Contest,
    recent_square: f64,
    /// The step at which the anchor was last woken.
    woken: f64,
}

/// What had been learned at some time.
#[derive(Clone, Debug)]
struct Memento {
    model: Model,
    level: Level,
    information: Information,
    progress: Progress,
}

#[derive(Clone, Debug)]
pub struct Hybrid {
    pub model: Model,
    pub lags: Lags,
    pub level: Level,
    pub forgetting: f64,
    /// Whether the actuator's effect has been clear at some time. A working loop dithers only enough
    /// to keep its gain right, which is less than it took to prove the model.
    pub proven: bool,
    learner: PredictionError,
    anchor: Anchor,
    gaps: Gaps,
    /// How much each input moves, and the output.
    excitation: [Excitation; Orders::MAX_INPUTS],
    response: Excitation,
    progress: Progress,
    kept: Box<Memento>,
    /// φ about its level, and the prediction made from it.
    phi: Long,
    prediction: f64,
    /// Whether the lags hold nothing yet.
    empty: bool,
    /// Samples since the lags were filled, since a missing output and since a missing input; missing outputs in a row.
    since_start: usize,
    since_output_gap: usize,
    since_input_gap: usize,
    gap: usize,
}

impl Hybrid {
    pub fn new(orders: Orders) -> Self {
        let progress = Progress { ramp: 1.0 - RAMP_START, ..Progress::default() };
        let information = Information::new(orders.coefficients());
        Self {
            kept: Box::new(Memento { model: Model::zero(orders), level: Level::new(orders), information, progress }),
            model: Model::zero(orders),
            lags: Lags::new(orders),
            level: Level::new(orders),
            forgetting: 1.0,
            proven: false,
            learner: PredictionError::new(orders),
            anchor: Anchor::new(orders),
            gaps: Gaps::new(orders),
            excitation: Default::default(),
            response: Excitation::default(),
            progress,
            phi: Long::zeros(orders.coefficients()),
            prediction: 0.0,
            empty: true,
            since_start: 0,
            since_output_gap: 0,
            since_input_gap: 0,
            gap: 0,
        }
    }

    pub fn reset(&mut self) {
        self.model.theta.fill(0.0);
        (self.model.offset, self.model.noise_variance) = (0.0, 0.0);
        self.phi.fill(0.0);
        self.level.restart(0.0, &self.phi, 0.0);
        self.learner.information.clear();
        self.learner.block.clear();
        self.anchor.reset();
        self.proven = false;
        self.excitation.fill(Excitation::default());
        self.response = Excitation::default();
        self.progress = Progress { ramp: 1.0 - RAMP_START, ..Progress::default() };
        self.clear_history();
    }

    pub fn clear_history(&mut self) {
        self.empty = true;
    }

    /// Keeps what has been learned so far, for [`Self::revert`].
    pub fn keep(&mut self) {
        let kept = &mut *self.kept;
        (kept.model, kept.level, kept.progress) = (self.model.clone(), self.level.clone(), self.progress);
        kept.information.copy_from(&self.learner.information);
    }

    /// Unlearns all that came after [`Self::keep`].
    pub fn revert(&mut self) {
        let kept = &*self.kept;
        let drift = self.level.drift;
        self.level = kept.level.clone();
        self.level.drift = drift;
        (self.model, self.progress) = (kept.model.clone(), kept.progress);
        self.learner.information.copy_from(&kept.information);
        self.learner.block.clear();
        self.anchor.reset();
    }

    /// Carries on from a stored estimate. One with no information is only a starting guess.
    pub fn restore(&mut self, estimate: &Estimate) {
        self.model.clone_from(&estimate.model);
        let Some(information) = &estimate.information else { return };
        self.learner.information = Information::from_matrix(information);
        self.proven = estimate.doubt.is_none();
        self.level.restart(self.model.offset, &self.phi, STORED_OFFSET_WEIGHT);
        let samples = estimate.samples as f64;
        let weight = estimate.memory;
        self.progress = Progress {
            samples: estimate.samples,
            steps: samples,
            ramp: 0.0,
            weight,
            weight_squared: weight,
            squares: weight * self.model.noise_variance,
            contest: Contest::paused_at(samples),
            recent_square: 0.0,
            woken: samples,
        };
    }

    /// Takes the channels at k − 1 and predicts y_k. `output` serves only to fill empty lags.
    #[inline(always)]
    pub fn predict(&mut self, orders: Orders, output: f64, channels: &Channels, complete: bool) -> f64 {
        let n = orders.coefficients();
        // With no past, the only guess that does not peek at y is the level seen so far.
        let (starting, guess) = (self.empty, self.level.output);
        if starting {
            self.fill(output, channels);
        }
        for input in 0..orders.inputs {
            let channel = if input == 0 { orders.inputs } else { input };
            self.excitation[input].observe(channels[channel] - self.lags.input(orders, channel)[0]);
        }
        self.since_input_gap = if complete { self.since_input_gap.saturating_add(1) } else { 0 };
        self.lags.push_inputs(orders, channels);
        let phi = self.phi.head_mut(n);
        self.lags.regressor(orders, phi);
        if self.level.is_unset() {
            self.level.restart(self.lags.outputs(orders)[0], phi, 0.0);
        }
        self.level.centre(orders, phi);
        // ŷ = ȳ + θᵀ(φ − φ̄)
        self.prediction = self.level.output + dot(self.model.theta.head(n), phi);
        if self.gaps.open {
            self.gaps.predict(&self.model);
        }
        if starting { guess } else { self.prediction }
    }

    #[cold]
    fn fill(&mut self, output: f64, channels: &Channels) {
        self.empty = !usable(output);
        let output = if self.empty { self.level.output } else { output };
        self.lags.fill(self.model.orders, output, channels);
        self.learner.clear_history();
        self.gaps.close();
        self.anchor.residuals.fill(0.0);
        (self.since_start, self.since_output_gap, self.since_input_gap, self.gap) = (0, 0, 0, 0);
    }

    /// Takes y_k, after [`Self::predict`]. A missing one is replaced by its prediction.
    #[inline(always)]
    pub fn observe(&mut self, orders: Orders, output: f64, learn: bool) {
        let n = orders.coefficients();
        self.learner.filter(orders, self.model.theta.head(n), self.phi.head(n), self.progress.steps);
        self.since_start = self.since_start.saturating_add(1);
        if !usable(output) {
            return self.impute();
        }
        self.since_output_gap = self.since_output_gap.saturating_add(1);
        self.gap = 0;
        if self.forgetting < 1.0 {
            self.response.observe(output - self.lags.outputs(orders)[0]);
        }
        let (centred, error) = (output - self.level.output, output - self.prediction);
        let anchored = self.progress.steps < self.progress.woken + ANCHOR_STEPS;
        let anchor_error =
            (anchored && self.anchor.solved).then(|| self.anchor.error(orders, centred, self.phi.head(n)));

        // A regression that reaches back to a made-up value teaches nothing.
        let inputs_real = self.since_input_gap >= orders.input_reach();
        let clean = inputs_real && self.since_output_gap > orders.na;
        let span = orders.na.max(orders.input_reach());
        if self.since_start <= span {
            if self.since_start == span {
                self.gaps.start(self.model.orders);
            }
            return self.lags.push_output(orders, output, 0.0);
        }
        let (mut residual, mut handover) = (error, None);
        if learn && clean || self.level.drift.calm > 0.0 {
            let lambda = if learn && clean { self.forgetting_now(orders, centred) } else { None };
            // Taken before this sample's error counts, since a weight that depends on that error would bias θ.
            let trust = self.level.trust();
            let rate =
                self.level.follow(orders, centred, self.phi.head(n), error, lambda.map_or(1.0, |_| self.forgetting));
            if let Some(lambda) = lambda.filter(|_| rate < 1.0) {
                residual = self.learn(orders, centred, error, lambda, trust * (1.0 - rate) / self.gaps.inflation);
                if anchored
                    && self.since_output_gap > Lags::output_depth(orders)
                    && self.since_input_gap >= Lags::input_depth(orders)
                {
                    let lambda = if lambda < 1.0 { self.forgetting } else { 1.0 };
                    self.anchor.learn(orders, output, &self.lags, lambda, rate);
                }
                if let Some(anchor_error) = anchor_error {
                    handover = self.progress.contest.score([error, anchor_error], self.progress.steps, lambda);
                }
            }
        }
        if self.gaps.open {
            residual = self.gaps.measure(self.model.orders, &mut self.lags, residual);
        }
        self.lags.push_output(orders, output, residual);
        if let Some(variance) = handover {
            self.hand_over(variance);
        }
        self.model.offset = self.level.offset(orders, self.model.theta.head(n));
        if !usable(residual * 1e-20 + self.model.offset * 1e-20) {
            self.reset();
        }
    }

    #[cold]
    fn impute(&mut self) {
        let orders = self.model.orders;
        self.lags.push_output(orders, self.prediction, 0.0);
        shift_in(&mut self.anchor.residuals, 0.0);
        self.gaps.miss(orders);
        self.since_output_gap = 0;
        self.gap += 1;
        self.empty |= self.gap >= LONGEST_GAP || !usable(self.prediction) || !usable(self.gaps.inflation);
    }

    /// The forgetting factor for this sample, or none if it should not be learned from.
    ///
    /// Forgetting while the input is idle, or while friction holds the output still, would lose b. Such samples are added without it,
    /// until they would outweigh what forgetting normally leaves.
    #[inline(always)]
    fn forgetting_now(&mut self, orders: Orders, centred: f64) -> Option<f64> {
        let inputs = &self.excitation[..orders.inputs];
        let progress = &mut self.progress;
        if centred == 0.0 && self.phi.head(orders.arx()).iter().all(|&value| value == 0.0) {
            return None;
        }
        let idle =
            orders.nb > 0 && inputs.iter().any(Excitation::has_moved) && !inputs.iter().any(Excitation::is_active);
        let stuck = self.forgetting < 1.0 && self.response.has_moved() && !self.response.is_active();
        if idle || stuck {
            return (progress.weight * (1.0 - self.forgetting) < 1.5).then_some(1.0);
        }
        progress.steps += 1.0;
        progress.ramp = if progress.ramp > 1e-12 { progress.ramp * (1.0 - RAMP_RATE) } else { 0.0 };
        Some(self.forgetting.min(1.0 - progress.ramp))
    }

    /// Updates θ, and returns the residual that the new θ leaves.
    #[inline(always)]
    fn learn(&mut self, orders: Orders, centred: f64, error: f64, lambda: f64, weight: f64) -> f64 {
        let n = orders.coefficients();
        let progress = &mut self.progress;
        progress.samples += 1;
        let pull = if progress.samples > n as u64 { error } else { 0.0 };
        let ordinary = error * error < SURPRISE * self.model.noise_variance;
        let mature = lambda == 1.0 && self.level.drift.calm == 0.0 && progress.weight > BLOCK_AGE;
        let deferring = mature && ordinary && self.learner.block.samples < BLOCK_SAMPLES;
        let mut residual = error;
        if deferring {
            self.learner.defer(orders, error, weight);
        } else {
            let mut pull = pull;
            if self.learner.block.samples > 0 {
                self.learner.flush(self.model.orders, &mut self.model.theta);
                pull = centred - dot(&self.model.theta, &self.phi);
            }
            self.learner.update(orders, self.model.theta.head_mut(n), pull, lambda, weight);
            residual = centred - dot(self.model.theta.head(n), self.phi.head(n));
        }
        progress.weight = lambda * progress.weight + 1.0;
        progress.weight_squared = lambda * lambda * progress.weight_squared + 1.0;
        // The product of the errors before and after the update is the growth of the least-squares cost.
        progress.squares = lambda * progress.squares + weight * (pull * residual).abs();
        self.model.noise_variance = progress.squares / progress.weight;
        approach(&mut progress.recent_square, error * error, 1.0 / ALARM_SAMPLES);
        if progress.recent_square > ALARM * self.model.noise_variance {
            progress.woken = progress.steps;
        }
        residual
    }

    #[cold]
    fn hand_over(&mut self, variance: f64) {
        let progress = &mut self.progress;
        let kept = (KEPT_SAMPLES / progress.weight).min(1.0);
        self.model.theta.copy_from_slice(&self.anchor.theta);
        self.lags.set_residuals(&self.anchor.residuals);
        self.learner.information.scale(kept);
        self.learner.block.clear();
        progress.weight *= kept;
        progress.weight_squared *= kept * kept;
        progress.squares = (progress.squares * kept).min(variance * progress.weight);
        (progress.ramp, progress.woken) = (1.0 - RAMP_START, progress.steps);
    }

    /// The error that `output` makes against the latest prediction, scaled to what it would be with no recent gap.
    pub fn scaled_error(&self, output: f64) -> f64 {
        let error = if usable(output) && self.since_start > 0 { output - self.prediction } else { f64::NAN };
        if self.gaps.open { error / self.gaps.inflation.sqrt() } else { error }
    }

    pub fn samples(&self) -> u64 {
        self.progress.samples
    }

    pub fn is_excited(&self) -> bool {
        self.excitation[0].is_active()
    }

    pub fn excitation(&self) -> f64 {
        self.excitation[0].ratio()
    }

    /// The factor that turns S⁻¹ into the covariance of θ: σ² Σw²/Σw.
    fn covariance_scale(&self) -> f64 {
        let progress = &self.progress;
        if progress.weight > 0.0 { self.model.noise_variance * progress.weight_squared / progress.weight } else { 1.0 }
    }

    /// The standard error of vᵀθ. Overwrites v.
    pub fn standard_error(&self, v: &mut [f64]) -> f64 {
        let form = self.learner.information.inverse_form(v);
        if form.is_finite() { (self.covariance_scale() * form).sqrt() } else { f64::INFINITY }
    }

    /// What stands against the model, looking at the first `inputs` inputs.
    pub fn doubt(&self, inputs: usize, room: &mut Workspace) -> Option<Doubt> {
        let (orders, information) = (self.model.orders, &self.learner.information);
        if self.progress.samples < 10 + 3 * orders.coefficients() as u64 {
            return Some(Doubt::TooFewSamples);
        }
        (usize::from(self.proven)..inputs.min(orders.inputs)).filter(|_| orders.nb > 0).find_map(|input| {
            let block = orders.b_range(input);
            if information.is_blank(block.start) {
                return Some(Doubt::ConstantInput { input });
            }
            let clear = information.evidence(&self.model.theta, block, room)
                > (DETERMINED + DETERMINED_PER_COEFFICIENT * orders.nb as f64) * self.covariance_scale();
            (!clear).then_some(Doubt::WeakResponse { input })
        })
    }

    /// S, and the samples' worth that it holds.
    pub fn information(&self) -> (nalgebra::DMatrix<f64>, f64) {
        let progress = &self.progress;
        let scale = if progress.weight > 0.0 { progress.weight / progress.weight_squared } else { 0.0 };
        (self.learner.information.to_matrix() * scale, progress.weight * scale)
    }
}

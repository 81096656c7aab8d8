//! `tuning: auto`: the tuner, as the pipeline sees it.

use super::sample::{Demand, Sample};
use super::supervisor::{Law, Standing};
use super::{Mode, Reason, Settings};
use crate::control::Weights;
use crate::identify::{Estimate, Prediction};
use crate::model::{Model, Orders, vector::usable};
use crate::tune::{Mandate, Progress, Tuner};

/// The most samples that a plan rests on, which bounds its time.
const LONGEST_MEMORY: usize = 2000;
/// Unless the user gives one, the discount is so near 1 that it shortens no plant's horizon.
const DISCOUNT: f64 = 0.999_999;

fn mandate(settings: &Settings) -> Mandate {
    let Settings { lqg, command, watchdog, tune, .. } = settings;
    let mut kept = tune.kept;
    // A full Q belongs to one canonical state.
    if !lqg.state_weight.is_empty() {
        (kept.na, kept.nb, kept.nc, kept.delay) = (true, true, true, true);
    }
    let weights = Weights { discount: if kept.discount { lqg.discount } else { DISCOUNT }, ..lqg.weights() };
    let by_error = lqg.max_error.zip(lqg.max_effort.or(settings.half_range()));
    let remembered = settings.identifier.forgetting.map_or(f64::MAX, |lambda| 2.0 / (1.0 - lambda));
    Mandate {
        sample_time: tune.sample_time,
        speed: tune.speed,
        given: kept.of(settings.orders),
        input_weight: lqg.input_weight.or(by_error.map(|(error, effort)| weights.scale() * (error / effort).powi(2))),
        weights,
        integral_action: lqg.integral_action,
        limits: command.min.zip(command.max),
        max_effort: lqg.max_effort.filter(|_| lqg.max_error.is_none()),
        max_step: command.max_step,
        bounds: [watchdog.min, watchdog.max],
        rest: settings.rest(),
        has_baseline: settings.baseline.kp != 0.0,
        excitation: settings.excitation.clone(),
        warm_up: settings.warm_up,
        patience: watchdog.patience,
        reject_spikes: settings.identifier.reject_spikes,
        memory: settings.history.min(LONGEST_MEMORY).min((remembered as usize).max(100)),
        in_company: false,
    }
}

#[derive(Clone, Debug)]
pub struct Auto {
    pub tuner: Tuner,
    /// What stands for the model and its state until there is a plan.
    pub blank: Estimate,
    pub blank_state: Vec<f64>,
    /// The last usable value of each input.
    held: [Option<f64>; Orders::MAX_INPUTS],
    /// The last two values of y, with predictions for any that were missing or spikes.
    pub outputs: [f64; 2],
    prediction: Prediction,
}

impl Auto {
    pub fn new(settings: &Settings) -> Self {
        Self {
            tuner: Tuner::new(mandate(settings), settings.orders.inputs),
            blank: Estimate::guess(Model::zero(settings.orders)),
            blank_state: vec![0.0; settings.orders.states()],
            held: [None; Orders::MAX_INPUTS],
            outputs: [f64::NAN; 2],
            prediction: Prediction::of(f64::NAN, 0.0),
        }
    }

    pub fn reconfigure(&mut self, settings: &Settings) {
        self.tuner.reconfigure(mandate(settings));
        self.blank = Estimate::guess(Model::zero(settings.orders));
        self.blank_state.resize(settings.orders.states(), 0.0);
    }

    pub fn interrupt(&mut self) {
        self.tuner.interrupt();
        self.outputs = [f64::NAN; 2];
    }

    pub fn standing(&self) -> Standing {
        match self.tuner.progress() {
            Progress::Learning => Standing::Learning,
            Progress::GivenUp(doubt) => Standing::Unqualified(doubt.map_or(Reason::UnstableLoop, Reason::Undetermined)),
            Progress::Ready => Standing::Proven,
            Progress::Ringing => Standing::Failed(Reason::Oscillating),
        }
    }

    pub fn estimate_state(&mut self, settings: &Settings, sample: &Sample) {
        let mut inputs = [0.0; Orders::MAX_INPUTS];
        for ((input, held), &measured) in inputs.iter_mut().zip(&mut self.held).zip(&sample.inputs) {
            // What came before an input's first value is unknown.
            if usable(measured) && held.replace(measured).is_none() {
                self.tuner.interrupt();
            }
            *input = held.unwrap_or_default();
        }
        let inputs = &inputs[..settings.orders.inputs];
        let prediction = self.tuner.estimate_state(sample.output, inputs, sample.trusted && !sample.frozen);
        let output = if prediction.suspect || sample.output.is_nan() { prediction.value } else { sample.output };
        if !(self.outputs[0].is_nan() && sample.output.is_nan()) {
            self.outputs = [output, if self.outputs[0].is_nan() { output } else { self.outputs[0] }];
        }
        self.prediction = prediction;
    }

    pub fn learn(&mut self, settings: &Settings, sample: &Sample) -> Prediction {
        self.tuner.learn(settings.orders.inputs, sample.trusted && !sample.frozen);
        self.prediction
    }

    pub fn command(&mut self, settings: &Settings, Demand { law, reference, fallback, frozen }: Demand) -> (f64, f64) {
        let controlling = settings.mode == Mode::Control;
        match law {
            Law::Safe => (fallback, 0.0),
            Law::Baseline if controlling => (fallback, 0.0),
            _ => self.tuner.command(reference, fallback, controlling, frozen),
        }
    }
}

//! One joint's side of `tuning: auto`: what it has to tell its tuner, and what that has last said of it.

use super::sample::{Demand, Sample};
use super::supervisor::{Regime, Standing};
use super::{Mode, Reason, Settings, monitor::Nominal};
use crate::auto::{self, Controller, Findings, Progress, Tuner};
use crate::control::Weights;
use crate::identify::{Doubt, Estimate, Prediction};
use crate::model::{Model, Orders, Source, vector::usable};
use crate::plan::{Bounds, FittedRow, Specification};
use std::sync::Arc;

/// The most samples that a plan rests on, which bounds its time.
const LONGEST_MEMORY: usize = 2000;
/// Unless the user gives one, the discount is so near 1 that it shortens no plant's horizon.
const DISCOUNT: f64 = 0.999_999;

pub fn specification(settings: &Settings) -> Specification {
    let Settings { lqg, command, watchdog, tune, .. } = settings;
    let mut kept = tune.kept;
    // A full Q belongs to one canonical state.
    if !lqg.state_weight.is_empty() {
        (kept.na, kept.nb, kept.nc, kept.delay) = (true, true, true, true);
    }
    let weights = Weights { discount: if kept.discount { lqg.discount } else { DISCOUNT }, ..lqg.weights() };
    let by_error = lqg.max_error.zip(lqg.max_effort.or(settings.half_range()));
    let remembered = settings.identifier.forgetting.map_or(f64::MAX, |lambda| 2.0 / (1.0 - lambda));
    Specification {
        sample_time: tune.sample_time,
        speed: tune.speed,
        given: kept.of(settings.orders),
        input_weight: lqg.input_weight.or(by_error.map(|(error, effort)| weights.scale() * (error / effort).powi(2))),
        weights,
        integral_action: lqg.integral_action,
        limits: command.min.zip(command.max),
        max_effort: lqg.max_effort.filter(|_| lqg.max_error.is_none()),
        max_step: command.max_step,
        bounds: Bounds([watchdog.min, watchdog.max]),
        max_speed: watchdog.max_speed.map(|speed| speed * tune.sample_time),
        auxiliary: settings.auxiliary.iter().map(|signal| Bounds([signal.min, signal.max])).collect(),
        disturbances: settings.orders.inputs - 1,
        rest: settings.rest(),
        is_servo: settings.command.is_position,
        is_linearised: false,
        weakest: 1.0,
        is_propped: settings.auxiliary.iter().any(|signal| signal.kp != 0.0),
        has_baseline: settings.baseline.kp != 0.0,
        excitation: settings.excitation.clone(),
        warm_up: settings.warm_up,
        patience: watchdog.patience,
        reject_spikes: settings.identifier.reject_spikes,
        memory: settings.history.min(LONGEST_MEMORY).min((remembered as usize).max(100)),
    }
}

/// What has happened to the joint since its tuner last heard.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Notices {
    /// Control starts anew, with a model that is trusted or not.
    pub restart: Option<bool>,
    pub interrupt: bool,
    pub stand_by: bool,
    pub vouch: bool,
    pub revert: bool,
    pub unlearn: bool,
}

#[derive(Clone, Debug)]
pub struct Port {
    pub notices: Notices,
    /// The last usable value of each input, and this tick's sample with those.
    held: [Option<f64>; Orders::MAX_INPUTS],
    pub sample: Option<Sample>,
    pub demand: auto::Demand,
    pub regime: Regime,
    /// What the baseline law makes of the auxiliary signals.
    pub auxiliary_push: f64,

    /// The last two values of y, with predictions for any that were missing or spikes.
    pub outputs: [f64; 2],
    pub prediction: Prediction,
    pub variance: f64,
    pub progress: Progress,
    pub decision: (f64, f64),
    pub pace: Option<u32>,
    pub max_acceleration: f64,
    pub refitting: bool,
    pub findings: Findings,
    /// The rows of its group's plan, and its own place among them.
    rows: Option<(Arc<[FittedRow]>, usize)>,
    /// The number of joints in that group.
    joints: usize,
    is_entangled: bool,
    leeway: f64,
    /// Its answer to its own command and the disturbances, and what its group's other signals add to that command.
    pub model: Model,
    pub side_push: f64,
    /// Its block of the state, its own part of K, its R, and the radius of its group's closed loop.
    pub state: Vec<f64>,
    pub gain: Vec<f64>,
    pub weight_and_radius: (f64, f64),
}

/// Replaces a list's values, within the room that it has.
fn refill(list: &mut Vec<f64>, values: impl Iterator<Item = f64>) {
    list.clear();
    list.extend(values.take(list.capacity()));
}

impl Port {
    pub fn new(settings: &Settings) -> Self {
        let list = || Vec::with_capacity(2 * Orders::MAX_DELAY + Orders::MAX_ORDER);
        Self {
            notices: Notices::default(),
            held: [None; Orders::MAX_INPUTS],
            sample: None,
            demand: auto::Demand::default(),
            regime: Regime::Safe,
            auxiliary_push: 0.0,
            outputs: [f64::NAN; 2],
            prediction: Prediction::of(f64::NAN, 0.0),
            variance: 0.0,
            progress: Progress::Learning,
            decision: (f64::NAN, 0.0),
            pace: None,
            max_acceleration: f64::INFINITY,
            refitting: false,
            findings: Findings::default(),
            rows: None,
            joints: 1,
            is_entangled: false,
            leeway: f64::INFINITY,
            model: Model::zero(settings.orders),
            side_push: 0.0,
            state: list(),
            gain: list(),
            weight_and_radius: (f64::NAN, f64::NAN),
        }
    }

    pub fn restart(&mut self, trusted: bool) {
        self.notices.restart = Some(trusted && self.notices.restart != Some(false));
        let stays = trusted && matches!(self.progress, Progress::Ready | Progress::Ringing);
        self.progress = if stays { Progress::Ready } else { Progress::Learning };
    }

    pub fn interrupt(&mut self) {
        (self.notices.interrupt, self.outputs) = (true, [f64::NAN; 2]);
    }

    /// Its own command is unknown until it is next given or measured.
    pub fn forget_command(&mut self) {
        self.held[0] = None;
    }

    /// The command that has been acting, if that is known.
    pub fn command(&self) -> Option<f64> {
        self.held[0]
    }

    pub fn standing(&self) -> Standing {
        match self.progress {
            Progress::Learning => Standing::Learning,
            Progress::GivenUp(doubt) => Standing::Unqualified(doubt.map_or(Reason::UnstableLoop, Reason::Undetermined)),
            Progress::Crossed => Standing::Unqualified(Reason::Miswired),
            Progress::Ready => Standing::Proven,
            Progress::Ringing => Standing::Failed(Reason::Oscillating),
        }
    }

    pub fn take(&mut self, sample: &Sample) {
        let mut inputs = [0.0; Orders::MAX_INPUTS];
        for ((input, held), &measured) in inputs.iter_mut().zip(&mut self.held).zip(&sample.inputs) {
            // What came before an input's first value is unknown.
            self.notices.interrupt |= usable(measured) && held.replace(measured).is_none();
            *input = held.unwrap_or_default();
        }
        self.sample = Some(Sample { inputs, ..*sample });
    }

    /// `more` has what only automatic tuning is told.
    pub fn ask(
        &mut self,
        settings: &Settings,
        Demand { regime, reference, fallback, frozen }: Demand,
        more: auto::Demand,
    ) {
        let controlled = settings.mode == Mode::Control;
        let wanted = regime != Regime::Safe && !(regime == Regime::Baseline && controlled);
        self.regime = regime;
        self.demand = auto::Demand { reference, baseline: fallback, controlled, wanted, frozen, ..more };
    }

    /// Passes on the notices, but for an interruption, which it returns.
    pub fn tell(&mut self, tuner: &mut Tuner, joint: usize) -> bool {
        let Notices { restart, interrupt, stand_by, vouch, revert, unlearn } = std::mem::take(&mut self.notices);
        vouch.then(|| tuner.vouch(joint));
        revert.then(|| tuner.revert(joint));
        unlearn.then(|| tuner.unlearn(joint));
        restart.inspect(|&trusted| tuner.restart(joint, trusted));
        stand_by.then(|| tuner.stand_by(joint));
        if let Some(Sample { output, inputs, trusted, frozen, .. }) = &self.sample {
            tuner.read(joint, *output, Some((inputs, self.held[0].is_some(), *trusted && !frozen)));
        }
        tuner.ask(joint, self.demand);
        interrupt
    }

    /// Takes what the tuner has made of this tick's sample.
    pub fn hear_estimate(&mut self, tuner: &Tuner, joint: usize) {
        ((self.prediction, self.variance), self.progress) = (tuner.prediction(joint), tuner.progress(joint));
        let measured = self.sample.take().map_or(f64::NAN, |sample| sample.output);
        let output = if self.prediction.suspect || measured.is_nan() { self.prediction.value } else { measured };
        if !(self.outputs[0].is_nan() && measured.is_nan()) {
            self.outputs = [output, if self.outputs[0].is_nan() { output } else { self.outputs[0] }];
        }
    }

    /// Takes all that can be read of the joint. Returns whether its group's rows are new, and have other signals than its own.
    pub fn hear(&mut self, settings: &Settings, tuner: &Tuner, joint: usize) -> bool {
        (self.progress, self.pace, self.findings) = (tuner.progress(joint), tuner.pace(joint), tuner.findings(joint));
        self.decision = if self.demand.wanted { tuner.decision(joint) } else { (self.demand.baseline, 0.0) };
        (self.refitting, self.max_acceleration) = (tuner.is_refitting(joint), tuner.max_acceleration(joint));
        let Some((controller, place)) = tuner.controller(joint) else {
            (self.rows, self.side_push, self.weight_and_radius) = (None, 0.0, (f64::NAN, f64::NAN));
            self.model.clear(settings.orders);
            let zeros = std::iter::repeat_n(0.0, settings.orders.states());
            [&mut self.state, &mut self.gain].into_iter().for_each(|list| refill(list, zeros.clone()));
            return false;
        };
        let rows = &controller.plan.system.rows;
        let is_new = self.rows.as_ref().is_none_or(|(known, _)| !Arc::ptr_eq(known, rows));
        if is_new {
            (self.rows, self.joints) = (Some((rows.clone(), place)), controller.joints.len());
            (self.is_entangled, self.leeway) = (controller.plan.system.is_entangled, controller.plan.system.leeway);
        }
        self.take_model(controller, place, settings.orders.inputs);
        refill(&mut self.state, controller.state(place));
        refill(&mut self.gain, controller.gain(place, place));
        let (weight, radius) = controller.weight_and_radius(place);
        self.weight_and_radius = (settings.lqg.input_weight.unwrap_or(weight), radius);
        is_new && rows.len() > 1
    }

    fn take_model(&mut self, controller: &Controller, place: usize, inputs: usize) {
        let (system, whole) = (&controller.plan.system, &controller.models[place]);
        let (links, first) = (&system.rows[place].links, system.rows.len() + system.members.len());
        let orders = Orders { inputs, delay: (whole.orders.delay + links[0].1).min(Orders::MAX_DELAY), ..whole.orders };
        self.model.clear(orders);
        self.model.theta[..orders.b_range(0).end].copy_from_slice(&whole.theta[..orders.b_range(0).end]);
        self.model.theta[orders.arx()..].copy_from_slice(whole.c());
        for (input, &source) in (1..).zip::<&[Source]>(&system.sources[first..]) {
            if let Some(index) = links.iter().position(|&link| link == (source, links[0].1)) {
                self.model.theta[orders.b_range(input)].copy_from_slice(whole.b(index));
            }
        }
        self.side_push = controller.side_push(place);
        (self.model.offset, self.model.noise_variance) =
            (whole.offset + self.side_push * whole.b_sum(0), whole.noise_variance);
    }

    /// Whether its group has rows for auxiliary signals, without which its own says little.
    fn is_partial(&self) -> bool {
        self.rows.as_ref().is_some_and(|(rows, _)| rows.len() > self.joints)
    }

    /// The model for the fault monitor to go by. It has none where its challenges could topple the plant.
    pub fn nominal(&self) -> Option<Nominal<'_>> {
        let (rows, place) = self.rows.as_ref().filter(|_| !self.is_entangled)?;
        let (flaws, stride) = (self.findings.flaws, rows[*place].fit.estimate.stride);
        Some(Nominal { model: &self.model, flaws, stride, leeway: self.leeway })
    }

    /// The model with its uncertainty. This allocates.
    pub fn estimate(&self) -> Estimate {
        let own = self.rows.as_ref().and_then(|(rows, place)| {
            let is_whole = rows[*place].fit.model().orders == self.model.orders;
            rows[*place]
                .narrowed(|_| (!is_whole).then_some(0.0))
                .filter(|row| row.fit.model().orders == self.model.orders)
        });
        let Some(FittedRow { fit, .. }) = own else { return Estimate::guess(self.model.clone()) };
        let doubt = fit.estimate.doubt.or(self.is_partial().then_some(Doubt::WeakResponse { input: 0 }));
        Estimate { model: self.model.clone(), doubt, ..fit.estimate }
    }
}

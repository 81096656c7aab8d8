use super::refit::{History, Refit};
use super::supervisor::{Law, Supervisor};
use super::{Health, Mode, Reason, Settings, State, Status};
use super::{angle::Unwrapper, learner::Learner, watchdog::Watchdog, whiteness::Whiteness};
use crate::control::Dither;
use crate::estimate::state_from_lags;
use crate::identify::{Estimate, Identifier, Prediction};
use crate::model::{Model, Orders, vector::usable};
use crate::{Error, error::require};

/// Dither that is not persistent stops this many ticks after LQG engages.
const REFINING_TICKS: u32 = 1000;
/// Up to this many skipped ticks are bridged by prediction; more make a break in the history.
const LONGEST_SKIP: u64 = 10;

/// What one tick produced.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tick {
    /// y_k as it was used: unwrapped, and NaN if missing.
    pub output: f64,
    /// The reference as it was used.
    pub reference: f64,
    /// What was expected of y_k.
    pub prediction: Prediction,
    /// The variance of the recent innovations.
    pub noise_variance: f64,
    /// u_k: finite and within the limits. When observing, it is advice.
    pub command: f64,
    /// The dither inside the command.
    pub dither: f64,
    /// Whether a limit cut the command.
    pub saturated: bool,
    /// Whether LQG acted with integral action. A plant with b(1) ≈ 0 can have none.
    pub integral_action: bool,
    /// The supervisor's state.
    pub status: Status,
}

/// Identification, estimation and control of one plant. A tick allocates nothing and cannot fail.
///
/// ```
/// use armax_lqg::model::{Model, Plant};
/// use armax_lqg::pipeline::{Mode, Pipeline, Settings, State};
///
/// let mut settings = Settings::default();
/// settings.mode = Mode::Control;
/// (settings.command.min, settings.command.max) = (Some(-5.0), Some(5.0));
/// settings.excitation.persistent = false;
/// let mut pipeline = Pipeline::new(settings)?;
///
/// let mut plant = Plant::new(Model::new(&[-1.5, 0.7], &[&[1.0, 0.5]], &[], 1)?);
/// let (mut y, mut u) = (0.0, 0.0);
/// for _ in 0..2000 {
///     y = plant.step(&[u], 0.0);
///     u = pipeline.tick(y, &[], 3.0).command;
/// }
/// assert_eq!(pipeline.status().state, State::Engaged);
/// assert!((y - 3.0).abs() < 1e-6);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pipeline {
    settings: Settings,
    learner: Learner,
    /// The settings under which `learner` was made.
    learned_under: Settings,
    refit: Option<Refit>,
    history: History,
    supervisor: Supervisor,
    watchdog: Watchdog,
    dither: Dither,
    unwrapper: Unwrapper,
    whiteness: Whiteness,
    frozen: bool,
    reference: f64,
    /// The input that is acting on the plant, and the dither that the limits left in it.
    applied: f64,
    applied_dither: f64,
}

impl Pipeline {
    /// A pipeline that knows nothing.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        settings.validate()?;
        Self::around(Identifier::new(settings.orders, &settings.identifier)?, settings)
    }

    /// A pipeline that starts from an earlier estimate, and engages at once if that qualifies.
    pub fn resume(settings: Settings, estimate: &Estimate) -> Result<Self, Error> {
        settings.validate()?;
        require(estimate.model.orders == settings.orders, "the stored model", "must have the orders in the settings")?;
        let mut pipeline = Self::around(Identifier::resume(estimate, &settings.identifier)?, settings)?;
        pipeline.learner.settle();
        if pipeline.learner.verdict == Reason::Qualified {
            pipeline.supervisor.restart(0);
        }
        Ok(pipeline)
    }

    fn around(identifier: Identifier, settings: Settings) -> Result<Self, Error> {
        Ok(Self {
            learner: Learner::new(identifier, &settings)?,
            learned_under: settings.clone(),
            refit: None,
            history: History::new(settings.history, settings.orders.inputs),
            supervisor: Supervisor::new(settings.warm_up),
            watchdog: Watchdog::default(),
            dither: Dither::new(settings.excitation.seed),
            unwrapper: Unwrapper::default(),
            whiteness: Whiteness::default(),
            frozen: false,
            reference: 0.0,
            applied: settings.command.safe,
            applied_dither: 0.0,
            settings,
        })
    }

    /// Takes y_k, the inputs that acted just before it and the reference, and gives u_k.
    ///
    /// Under control the first input is the pipeline's own last command, so it may be left out or NaN.
    /// Any other value that is not finite counts as missing, and a missing reference stays as it was.
    pub fn tick(&mut self, output: f64, inputs: &[f64], reference: f64) -> Tick {
        if self.learner.orders() == Orders::DEFAULT {
            self.tick_for::<true>(output, inputs, reference)
        } else {
            self.tick_for::<false>(output, inputs, reference)
        }
    }

    /// Compiled once more for the default orders, where every loop is unrolled.
    #[inline(never)]
    fn tick_for<const DEFAULT: bool>(&mut self, output: f64, inputs: &[f64], reference: f64) -> Tick {
        let orders = if DEFAULT { Orders::DEFAULT } else { self.learner.orders() };
        if usable(reference) {
            self.reference = reference;
        }
        let (mut output, mut reference) = (if usable(output) { output } else { f64::NAN }, self.reference);
        if self.settings.unwrap_angle {
            // Turns made while the loop was not in charge are not to be undone.
            if !matches!(self.status().state, State::WarmingUp | State::Unqualified | State::Engaged) {
                self.unwrapper.retarget();
            }
            (output, reference) = self.unwrapper.apply(output, reference);
        }
        let prediction = self.learn(orders, output, inputs);
        self.supervise(output, &prediction);

        let law = self.supervisor.law(&self.settings);
        let mut wanted = match law {
            Law::Safe => self.settings.command.safe,
            Law::Baseline | Law::Probing(_) => self.baseline(orders, reference),
            Law::Lqg => self.learner.command(orders, &self.settings, reference),
        };
        if self.is_refitting() {
            wanted = self.carry_on_refit(law, wanted, reference);
        }
        let dither = self.draw_dither(law, &mut wanted);
        let mut tick = Tick {
            output,
            reference,
            prediction,
            noise_variance: self.learner.identifier.recent_variance(),
            command: self.settings.limited(self.settings.command.safe),
            dither,
            saturated: false,
            integral_action: law == Law::Lqg && self.settings.lqg.integral_action && self.learner.regulator.can_hold,
            status: self.status(),
        };
        self.actuate(law, wanted, &mut tick);
        tick
    }

    /// Brings the state estimate, the model and the gain up to y_k.
    #[inline(always)]
    fn learn(&mut self, orders: Orders, output: f64, measured: &[f64]) -> Prediction {
        let controlling = self.settings.mode == Mode::Control;
        let Learner { identifier, state, .. } = &mut self.learner;
        let (mut inputs, mut held) = ([f64::NAN; Orders::MAX_INPUTS], [0.0; Orders::MAX_INPUTS]);
        inputs.iter_mut().zip(measured).for_each(|(input, &measured)| *input = measured);
        if !controlling {
            self.applied = if usable(inputs[0]) { inputs[0] } else { self.settings.command.safe };
        } else if !self.settings.command.measured || !usable(inputs[0]) {
            inputs[0] = self.applied;
        }
        for input in 0..orders.inputs {
            held[input] = if usable(inputs[input]) { inputs[input] } else { identifier.lags().input(orders, input)[0] };
        }
        let state = &mut state[..orders.states()];
        state_from_lags(orders, identifier.model(), identifier.lags(), (0.0, &[0.0; Orders::MAX_INPUTS]), &held, state);
        state[0] += identifier.model().offset;
        state.reverse();

        // After a trip the plant may be against a stop, which says nothing about its dynamics.
        let (trusted, dither) = (!self.supervisor.is_tripped(), controlling.then_some(self.applied_dither));
        let prediction = identifier.step_with(output, &inputs, dither, trusted && !self.frozen);
        if trusted && !(output.is_nan() && self.supervisor.sensor_is_lost(&self.settings)) {
            self.history.push(output, dither, &inputs);
        } else {
            self.history.interrupt();
        }
        self.whiteness.observe(if prediction.suspect { f64::NAN } else { prediction.error });
        self.learner.follow(orders, &self.settings, self.supervisor.engaged.is_none());
        prediction
    }

    #[inline(always)]
    fn supervise(&mut self, output: f64, prediction: &Prediction) {
        let was_lost = self.supervisor.sensor_is_lost(&self.settings);
        let was_engaged = self.supervisor.engaged.is_some();
        let excited = !was_engaged && self.learner.identifier.is_excited();
        let was_tripped = self.supervisor.is_tripped();
        self.supervisor.advance(&self.settings, output, prediction, self.learner.verdict, excited);
        if self.supervisor.sensor_is_lost(&self.settings) && !was_lost {
            self.lose_sensor();
        }
        if self.supervisor.is_tripped() && !was_tripped {
            self.watchdog = Watchdog::default();
        }
        if self.supervisor.engaged.is_some() && !was_engaged {
            self.learner.identifier.set_proven(self.settings.mode == Mode::Control);
            self.watchdog.arm(self.learner.identifier.recent_variance());
        }
    }

    #[inline(always)]
    fn baseline(&self, orders: Orders, reference: f64) -> f64 {
        let (gains, y) = (&self.settings.baseline, self.learner.identifier.lags().outputs(orders));
        self.settings.rest() - gains.kp * (y[0] - reference) - gains.kd * (y[0] - y[1])
    }

    /// Lets new orders catch up. Once they are ready, fades the command over to them and puts them in charge.
    #[cold]
    fn carry_on_refit(&mut self, law: Law, wanted: f64, reference: f64) -> f64 {
        let Some(refit) = &mut self.refit else { return wanted };
        refit.advance(&self.history, &self.settings);
        let in_control = self.settings.mode == Mode::Control && self.supervisor.engaged.is_some();
        // A model that is not in use gives way early, unless it is good and the new one has hardly any data.
        let dispensable =
            !in_control && (self.learner.verdict != Reason::Qualified || refit.has_enough(&self.settings));
        let (share, new) = (refit.share(), &mut refit.learner);
        let mut blended = wanted;
        if law == Law::Lqg && share > 0.0 {
            blended += share * (new.command(new.orders(), &self.settings, reference) - wanted);
        }
        if share == 1.0 || (refit.caught_up && dispensable) {
            if share == 0.0 {
                self.supervisor.engaged = None;
            }
            new.identifier.set_proven(share > 0.0);
            std::mem::swap(&mut self.learner, new);
            refit.active = false;
        }
        blended
    }

    /// This tick's dither. While probing, `wanted` is moved far enough from the limits to leave room for it.
    #[inline(always)]
    fn draw_dither(&mut self, law: Law, wanted: &mut f64) -> f64 {
        let (settings, largest) = (&self.settings, self.settings.dither());
        if self.frozen || settings.mode == Mode::Observe {
            return 0.0;
        }
        match law {
            Law::Safe | Law::Baseline => 0.0,
            Law::Probing(hold) => {
                let rest = settings.rest();
                *wanted += settings.limited(settings.limited(rest + largest) - 2.0 * largest) + largest - rest;
                largest * self.dither.sign(hold)
            }
            Law::Lqg => {
                let refining = self.supervisor.engaged < Some(REFINING_TICKS);
                if !(settings.excitation.persistent || refining || self.is_refitting()) {
                    return 0.0;
                }
                let Learner { identifier, regulator, .. } = &self.learner;
                let affordable = regulator.affordable_dither(identifier.recent_variance());
                // New orders that the history could not prove get the stronger dither of a young model.
                let starved = self.refit.as_ref().is_some_and(|refit| refit.active && refit.caught_up);
                let age = if starved { u64::from(settings.warm_up) } else { identifier.samples() };
                Dither::amplitude(largest, affordable, age) * self.dither.sign(1)
            }
        }
    }

    /// Limits the command, and shows it to the watchdog. `tick` comes in with the safe command.
    #[inline(always)]
    fn actuate(&mut self, law: Law, wanted: f64, tick: &mut Tick) {
        let settings = &self.settings;
        let controlling = settings.mode == Mode::Control;
        let mut undithered = tick.command;
        if law != Law::Safe && wanted.is_finite() {
            let step = settings.command.max_step.unwrap_or(f64::MAX);
            let limited = |command: f64| settings.limited(command.max(self.applied - step).min(self.applied + step));
            (tick.command, undithered) = (limited(wanted + tick.dither), limited(wanted));
            tick.saturated = tick.command != wanted + tick.dither;
        }
        if !controlling {
            return;
        }
        (self.applied, self.applied_dither) = (tick.command, tick.command - undithered);
        let fault = match law {
            _ if !wanted.is_finite() => Some(Reason::InternalFault),
            _ if law == Law::Safe || tick.output.is_nan() || tick.prediction.suspect => None,
            _ => {
                let cut = if law == Law::Lqg { wanted + tick.dither - tick.command } else { wanted - undithered };
                let fault = self.watchdog.watch(settings, law, tick, cut);
                fault.map(|fault| if law == Law::Baseline { Reason::BaselineFailed } else { fault })
            }
        };
        if let Some(reason) = fault {
            self.supervisor.trip(reason);
            self.watchdog = Watchdog::default();
            tick.status = self.status();
        }
    }

    /// Applies new settings whole, or refuses them and changes nothing.
    ///
    /// New weights keep the model. New orders are fitted to the recent samples over the coming ticks,
    /// and take over when they are ready. The number of inputs and the length of the history cannot change.
    pub fn reconfigure(&mut self, settings: Settings) -> Result<(), Error> {
        settings.validate()?;
        require(settings.history == self.settings.history, "identifier.history", "cannot change while running")?;
        require(
            settings.orders.inputs == self.settings.orders.inputs,
            "the number of inputs",
            "cannot change while running",
        )?;
        if !self.is_refitting() {
            self.learned_under = self.settings.clone();
        }
        if !settings.needs_refit(&self.learned_under) {
            self.refit = None;
        } else if settings.needs_refit(&self.settings) {
            let identifier = Identifier::new(settings.orders, &settings.identifier)?;
            self.refit = Some(Refit::new(Learner::new(identifier, &settings)?));
        }
        self.learners().for_each(|learner| learner.retune(&settings));

        let was_tripped = self.supervisor.is_tripped();
        self.supervisor.reconfigure(&self.settings, &settings);
        if settings.excitation.seed != self.settings.excitation.seed {
            self.dither = Dither::new(settings.excitation.seed);
        }
        if settings.mode != self.settings.mode {
            if was_tripped {
                self.learner.identifier.set_proven(self.frozen);
            }
            (self.watchdog, self.applied_dither) = (Watchdog::default(), 0.0);
            if settings.mode == Mode::Observe {
                self.applied = settings.command.safe;
            }
        }
        if settings.unwrap_angle != self.settings.unwrap_angle {
            self.clear_history();
        }
        self.settings = settings;
        Ok(())
    }

    fn learners(&mut self) -> impl Iterator<Item = &mut Learner> {
        let refitted = self.refit.as_mut().filter(|refit| refit.active).map(|refit| &mut refit.learner);
        std::iter::once(&mut self.learner).chain(refitted)
    }

    fn is_refitting(&self) -> bool {
        self.refit.as_ref().is_some_and(|refit| refit.active)
    }

    /// Reports ticks that were due but not made, during which the last command stayed in force.
    pub fn skip(&mut self, ticks: u64, inputs: &[f64]) {
        if ticks > u64::from(self.settings.missing_limit).min(LONGEST_SKIP) {
            return self.interrupt();
        }
        for _ in 0..ticks {
            self.learn(self.learner.orders(), f64::NAN, inputs);
        }
    }

    fn interrupt(&mut self) {
        self.learner.identifier.clear_history();
        self.history.interrupt();
    }

    /// Reports that the sensor has fallen silent while no ticks were made. Returns the safe command, which
    /// the caller sends. The next sample carries on where the pipeline left off.
    pub fn lose_sensor(&mut self) -> f64 {
        self.supervisor.lose_sensor();
        self.interrupt();
        if self.settings.mode == Mode::Control {
            (self.applied, self.applied_dither) = (self.settings.command.safe, 0.0);
        }
        self.settings.command.safe
    }

    /// Declares the last measured input stale, so that control starts from the safe command and not from it.
    pub fn forget_input(&mut self) {
        if self.settings.mode == Mode::Observe {
            self.applied = self.settings.command.safe;
        }
    }

    /// Forgets the recent samples and keeps the model, for when time jumps back.
    pub fn clear_history(&mut self) {
        self.learner.identifier.clear_history();
        self.history.clear();
        self.supervisor.lose_sensor();
        self.unwrapper = Unwrapper::default();
    }

    /// Forgets the model, ends a trip or a freeze, and warms up again.
    pub fn reset(&mut self) {
        self.learners().for_each(Learner::reset);
        self.history.clear();
        self.supervisor.restart(self.settings.warm_up);
        (self.watchdog, self.whiteness, self.frozen) = Default::default();
    }

    /// Stops or restarts learning and the dither. The controller carries on with the model it has.
    pub fn freeze(&mut self, frozen: bool) {
        self.frozen = frozen;
    }

    /// Ends a watchdog trip, and returns whether there was one. The model is kept, but must qualify again
    /// after a new warm-up unless it is frozen.
    pub fn recover(&mut self) -> bool {
        let tripped = self.supervisor.is_tripped();
        if tripped {
            self.supervisor.restart(if self.frozen { 0 } else { self.settings.warm_up });
            self.learner.identifier.set_proven(self.frozen);
            self.watchdog = Watchdog::default();
        }
        tripped
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The supervisor's state.
    #[inline]
    pub fn status(&self) -> Status {
        self.supervisor.status(&self.settings)
    }

    /// The model in use.
    pub fn model(&self) -> &Model {
        self.learner.identifier.model()
    }

    /// The model in use with its uncertainty. This allocates.
    pub fn estimate(&self) -> Estimate {
        self.learner.identifier.estimate()
    }

    /// The canonical state x̂_k of the latest tick, made before y_k was seen. Its last element is the prediction.
    pub fn state(&self) -> &[f64] {
        &self.learner.state
    }

    /// The gain K in use. This allocates.
    pub fn gain(&self) -> Vec<f64> {
        self.learner.regulator.riccati.gain(self.model())
    }

    /// Figures for diagnostics. This allocates.
    pub fn health(&self) -> Health {
        let regulator = &self.learner.regulator;
        Health {
            excitation: self.learner.identifier.excitation(),
            whiteness: self.whiteness.largest_correlation(),
            closed_loop_radius: regulator.riccati.closed_loop_radius(self.model()),
            input_weight: regulator.input_weight(),
            refitting: self.is_refitting(),
            frozen: self.frozen,
        }
    }
}

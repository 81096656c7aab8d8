//! The pipeline, and what can be done to it between ticks.

use super::refit::{History, Refit};
use super::{Health, Mode, Reason, Settings, Status, supervisor::Supervisor};
use super::{angle::Unwrapper, learner::Learner, watchdog::Watchdog, whiteness::Whiteness};
use crate::control::Dither;
use crate::identify::{Estimate, Identifier};
use crate::model::Model;
use crate::{Error, error::require};

/// Up to this many skipped ticks are bridged by prediction; more make a break in the history.
const LONGEST_SKIP: u64 = 10;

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
    pub(super) settings: Settings,
    pub(super) learner: Learner,
    /// The settings under which `learner` was made.
    pub(super) learned_under: Settings,
    pub(super) refit: Option<Refit>,
    pub(super) history: History,
    pub(super) supervisor: Supervisor,
    pub(super) watchdog: Watchdog,
    pub(super) dither: Dither,
    pub(super) unwrapper: Unwrapper,
    pub(super) whiteness: Whiteness,
    pub(super) frozen: bool,
    pub(super) reference: f64,
    /// The input that is acting on the plant, and the dither that the limits left in it.
    pub(super) applied: f64,
    pub(super) applied_dither: f64,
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

    pub(super) fn is_refitting(&self) -> bool {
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

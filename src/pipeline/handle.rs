//! The pipeline, and what can be done to it between ticks.

use super::supervisor::{Standing, Supervisor};
use super::{
    Health, Mode, Reason, Settings, Status, Tuning, automatic::Automatic, disturbances::DisturbanceGate,
    engine::Engine, monitor::Monitor,
};
use super::{angle::Unwrapper, pacer::Pacer, reference::Reference, standstill::Standstill};
use super::{following::Following, obstacle::Obstacle, watchdog::Watchdog, whiteness::Whiteness};
use crate::identify::{Doubt, Estimate};
use crate::model::{Model, Orders};
use crate::tune::{Findings, Report, Request, Restraint, Row};
use crate::{Error, error::require};

/// Up to this many skipped ticks are bridged by prediction; more make a break in the history.
const LONGEST_SKIP: u64 = 10;
/// Under automatic tuning so is a stall of this many seconds, which a busy computer has whatever the rate.
const LONGEST_STALL: f64 = 0.05;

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
    pub(super) engine: Engine,
    pub(super) supervisor: Supervisor,
    pub(super) watchdog: Watchdog,
    pub(super) monitor: Box<Monitor>,
    /// Its tuner, unless it is a joint of a robot, which has one for them all.
    pub(super) automatic: Option<Box<Automatic>>,
    pub(super) unwrapper: Unwrapper,
    pub(super) gates: [DisturbanceGate; Orders::MAX_INPUTS - 1],
    pub(super) whiteness: Whiteness,
    pub(super) frozen: bool,
    pub(super) reference: Reference,
    pub(super) pacer: Pacer,
    /// What its slew limit lets its acceleration change by in a second, if it is an arm's joint.
    pub(super) max_jerk: f64,
    pub(super) standstill: Standstill,
    /// Whether another joint of the robot is still being learned, and could not bear a move.
    pub(super) waits: bool,
    pub(super) following: Following,
    pub(super) obstacle: Obstacle,
    /// The goal that it has put in the reference's place at this tick.
    pub(super) detour: Option<f64>,
    /// The limit that last held the goal back, and the seconds for which that is still reported.
    pub(super) held_back: Option<(Restraint, f64)>,
    /// The input that is acting on the plant, and the dither that the limits left in it.
    pub(super) applied: f64,
    pub(super) applied_dither: f64,
}

impl Pipeline {
    /// A pipeline that knows nothing.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        Self::start(settings, None)
    }

    /// A pipeline that starts from an earlier estimate, and engages at once if that qualifies.
    pub fn resume(settings: Settings, estimate: &Estimate) -> Result<Self, Error> {
        Self::start(settings, Some(estimate))
    }

    fn start(settings: Settings, stored: Option<&Estimate>) -> Result<Self, Error> {
        settings.validate()?;
        let mut pipeline = Self {
            engine: Engine::new(&settings, stored)?,
            supervisor: Supervisor::default(),
            watchdog: Watchdog::default(),
            monitor: Box::default(),
            automatic: None,
            unwrapper: Unwrapper::default(),
            gates: Default::default(),
            whiteness: Whiteness::default(),
            frozen: false,
            reference: Reference::default(),
            pacer: Pacer::default(),
            max_jerk: f64::INFINITY,
            standstill: Standstill::default(),
            waits: false,
            following: Following::default(),
            obstacle: Obstacle::Clear,
            detour: None,
            held_back: None,
            applied: settings.command.safe,
            applied_dither: 0.0,
            settings,
        };
        if pipeline.settings.tuning == Tuning::Auto {
            let row =
                |stored: &Estimate| Row::new(stored.clone(), Row::plain_links(0, 1, stored.model.orders.inputs - 1));
            let automatic = Automatic::new(std::slice::from_mut(&mut pipeline), vec![stored.map(row)]);
            pipeline.automatic = Some(Box::new(automatic));
        }
        Ok(pipeline)
    }

    /// Does to its own tuner what a robot does to that of all its joints.
    #[inline]
    pub(super) fn with_tuner(&mut self, work: impl FnOnce(&mut Automatic, &mut [Self])) {
        if let Some(mut automatic) = self.automatic.take() {
            work(&mut automatic, std::slice::from_mut(self));
            self.automatic = Some(automatic);
        }
    }

    pub(super) fn admits(&self, settings: &Settings) -> Result<(), Error> {
        settings.validate()?;
        require(settings.history == self.settings.history, "identifier.history", "cannot change while running")?;
        require(
            settings.orders.inputs == self.settings.orders.inputs,
            "the number of inputs",
            "cannot change while running",
        )?;
        require(
            settings.auxiliary.len() == self.settings.auxiliary.len(),
            "auxiliary.topics",
            "cannot change while running",
        )?;
        require(settings.tuning == self.settings.tuning, "tuning", "cannot change while running")
    }

    /// Applies new settings whole, or refuses them and changes nothing.
    ///
    /// New weights keep the model. New orders are fitted to the recent samples over the coming ticks,
    /// and take over when they are ready. The number of inputs and the length of the history cannot change.
    pub fn reconfigure(&mut self, settings: Settings) -> Result<(), Error> {
        self.admits(&settings)?;
        self.engine.reconfigure(&self.settings, &settings)?;
        let old = std::mem::replace(&mut self.settings, settings);
        if self.settings.mode != old.mode {
            self.restart();
            self.change_hands();
            self.applied_dither = 0.0;
            self.forget_input();
        }
        if self.settings.unwrap_angle != old.unwrap_angle {
            self.clear_history();
        }
        self.with_tuner(Automatic::reconfigure);
        Ok(())
    }

    /// Control starts anew. After a trip the model must prove itself again, unless it is frozen.
    fn restart(&mut self) {
        self.engine.restart(&self.settings, self.frozen || !self.supervisor.is_at_fault());
        self.supervisor.restart(!self.supervisor.doubts_model());
        self.monitor.stand_down();
        self.standstill.restart();
        self.watchdog = Watchdog::default();
        if self.standing() == Standing::Proven {
            self.watchdog.arm(self.engine.noise_variance());
        }
    }

    /// Control is taken or given up. A position from before the sensor was lost is then too old to send.
    fn change_hands(&mut self) {
        self.reference.restart();
        self.standstill.driving = false;
        self.standstill.here.take_if(|_| self.supervisor.sensor_is_lost());
        self.rejoin(true);
    }

    /// After a time in which the loop was not in charge, it carries on from the next y. If that time `ends_reference`,
    /// automatic tuning also forgets where it was going, and for a pose any reference that came meanwhile.
    fn rejoin(&mut self, ends_reference: bool) {
        self.pacer.restart();
        (self.standstill.home, self.following, self.obstacle) = Default::default();
        self.port().into_iter().for_each(|port| port.notices.stand_by = true);
        let is_stale = self.settings.reference.is_pose || !self.reference.is_for_later;
        if (ends_reference && is_stale && self.settings.tuning == Tuning::Auto) || self.reference.holds {
            self.reference.forget();
        }
    }

    /// The command when in doubt. With `command.hold` it is where y is, and NaN while that is not known.
    pub fn safe_command(&self) -> f64 {
        let is_frozen = self.supervisor.tripped() == Some(Reason::SensorFrozen);
        if !self.settings.command.hold {
            // A weight that rests on a false reading would drive the joint on for ever.
            let is_false = is_frozen || self.supervisor.tripped() == Some(Reason::Miswired);
            let weight = self.standstill.weight.filter(|_| self.settings.command.holds_weight && !is_false);
            return weight.map_or(self.settings.command.safe, |weight| self.settings.limited(weight));
        }
        let driving = self.settings.mode == Mode::Control && !self.supervisor.disabled;
        // A joint that was found beyond its limits is left there.
        let (min, max, home) = (self.settings.limited(f64::MIN), self.settings.limited(f64::MAX), self.standstill.home);
        let limited = |here: f64| here.max(min.min(home.unwrap_or(here))).min(max.max(home.unwrap_or(here)));
        match self.standstill.here {
            // The driver is on its way to the last command, and the last y is older than that.
            Some(_) if (self.supervisor.sensor_is_lost() || is_frozen) && driving => self.applied,
            Some(here) if !self.supervisor.sensor_is_lost() => limited(here),
            _ => f64::NAN,
        }
    }

    /// Takes the safe command to be acting, if that is known.
    pub(super) fn assume_safe(&mut self) {
        self.applied = Some(self.safe_command()).filter(|safe| !safe.is_nan()).unwrap_or(self.applied);
    }

    /// Under automatic tuning, call this after each tick: it does any planning that is wanted, here and now.
    /// The plan takes effect as many ticks later as it would if another thread had made it.
    pub fn plan(&mut self) {
        if let Some(request) = self.request_plan() {
            self.deliver_plan(request.run());
        }
    }

    /// In place of [`Self::plan`]: the planning that is wanted, to be run elsewhere and then delivered. This allocates.
    pub fn request_plan(&mut self) -> Option<Request> {
        self.automatic.as_mut()?.tuner.request()
    }

    /// Hands back what came of the last request. No other is made until then.
    pub fn deliver_plan(&mut self, report: Report) {
        if let Some(automatic) = &mut self.automatic {
            automatic.tuner.deliver(report);
        }
    }

    /// Whether a report is due at the next tick, and has not been delivered. The tick will do without it.
    pub fn awaits_plan(&self) -> bool {
        self.automatic.as_ref().is_some_and(|automatic| automatic.tuner.is_waiting())
    }

    /// Before a tick under automatic tuning: the reference as a function of the ticks from now, for feed-forward.
    pub fn foresee(&mut self, path: impl Fn(f64) -> f64) {
        if self.is_free() {
            self.automatic.iter_mut().for_each(|automatic| automatic.tuner.foresee(0, &path));
        }
    }

    /// Whether the goal is the reference.
    pub(super) fn is_free(&self) -> bool {
        !self.supervisor.is_tripped() && !self.obstacle.is_met()
    }

    /// What automatic tuning has found and chosen.
    pub fn findings(&self) -> Option<Findings> {
        let held_back = self.held_back.map(|(restraint, _)| restraint);
        if let Engine::Auto(port) = &self.engine { Some(Findings { held_back, ..port.findings }) } else { None }
    }

    /// Reports ticks that were due but not made, during which the last command stayed in force.
    pub fn skip(&mut self, ticks: u64, inputs: &[f64]) {
        if self.can_bridge(ticks) {
            for _ in 0..ticks {
                let seen = self.bridge(inputs);
                self.with_tuner(|automatic, joints| automatic.observe(joints, false));
                self.learn(&seen);
            }
        } else {
            self.stall();
        }
        self.with_tuner(Automatic::exchange);
    }

    /// Ticks that cannot be bridged. The estimator starts again from rest, and so must the reference, or the law would
    /// add its whole speed to what y already has.
    pub(super) fn stall(&mut self) {
        self.interrupt(false);
        if self.settings.tuning == Tuning::Auto {
            self.pacer.restart();
        }
    }

    pub(super) fn can_bridge(&self, ticks: u64) -> bool {
        let Settings { tuning, tune, missing_limit, .. } = &self.settings;
        let brief = *tuning == Tuning::Auto && ticks as f64 * tune.sample_time <= LONGEST_STALL;
        ticks <= u64::from(*missing_limit) && (ticks <= LONGEST_SKIP || brief)
    }

    /// The next sample does not follow on from the last. If time has `jumped`, the past is of no more use.
    pub(super) fn interrupt(&mut self, jumped: bool) {
        self.engine.interrupt(jumped);
        self.monitor.stand_down();
    }

    /// Says whether the drive is on. While it is not, the safe command applies, and nothing is learned or wound up.
    /// A held reference is taken anew from where y then is. Automatic tuning forgets the one that was being followed.
    pub fn enable(&mut self, enabled: bool) {
        if std::mem::replace(&mut self.supervisor.disabled, !enabled) != enabled {
            return;
        }
        // The news may have come later than the stop.
        if !enabled && self.monitor.is_suspicious() {
            self.engine.unlearn();
        }
        self.interrupt(false);
        self.change_hands();
        // Probing starts again from wherever y has come to.
        if !self.supervisor.is_tripped() && self.standing() != Standing::Proven {
            self.restart();
        }
        self.with_tuner(Automatic::exchange);
    }

    /// Whether the drive is taken to be on.
    pub fn is_enabled(&self) -> bool {
        !self.supervisor.disabled
    }

    /// Reports that the sensor has fallen silent while no ticks were made. Returns the safe command, which
    /// the caller sends. The loop carries on from the next sample.
    pub fn lose_sensor(&mut self) -> f64 {
        self.miss_sensor();
        self.with_tuner(Automatic::exchange);
        self.safe_command()
    }

    pub(super) fn miss_sensor(&mut self) {
        self.supervisor.lose_sensor();
        self.interrupt(false);
        self.rejoin(self.settings.reference.is_pose);
        if self.settings.mode == Mode::Control {
            self.assume_safe();
            self.applied_dither = 0.0;
        }
    }

    /// Declares the last measured input stale, so that control starts from the safe command and not from it.
    pub fn forget_input(&mut self) {
        if self.settings.mode == Mode::Observe {
            self.assume_safe();
            self.standstill.note(None);
        }
    }

    /// Forgets the recent samples and keeps the model, for when time jumps back.
    pub fn clear_history(&mut self) {
        self.interrupt(true);
        self.supervisor.lose_sensor();
        self.rejoin(self.settings.reference.is_pose);
        self.unwrapper = Unwrapper::default();
        self.with_tuner(Automatic::exchange);
    }

    /// Forgets the model, ends a trip or a freeze, and warms up again.
    pub fn reset(&mut self) {
        self.engine.reset(&self.settings);
        self.rejoin(self.supervisor.is_tripped());
        self.supervisor.restart(true);
        self.standstill.restart();
        (self.watchdog, *self.monitor, self.whiteness, self.frozen) = Default::default();
        self.with_tuner(Automatic::reset);
    }

    /// Stops or restarts learning and the dither. The controller carries on with the model it has.
    pub fn freeze(&mut self, frozen: bool) {
        self.frozen = frozen;
    }

    /// Ends a watchdog trip, and returns whether there was one. The model is kept, but must qualify again
    /// after a new warm-up unless it is frozen. Automatic tuning forgets the reference.
    pub fn recover(&mut self) -> bool {
        let tripped = self.supervisor.is_tripped();
        if tripped {
            self.restart();
            self.rejoin(true);
            self.with_tuner(Automatic::exchange);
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
        let status = self.supervisor.status(&self.settings, self.standing());
        match status.reason {
            Reason::Qualified if self.following.is_behind => Status { reason: Reason::FollowingError, ..status },
            Reason::Qualified if self.obstacle.blocks() => Status { reason: Reason::Blocked, ..status },
            _ => status,
        }
    }

    #[inline]
    pub(super) fn standing(&self) -> Standing {
        self.engine.standing(&self.settings)
    }

    /// The model in use.
    pub fn model(&self) -> &Model {
        self.engine.model()
    }

    /// The model in use with its uncertainty. After a trip it is in doubt until it has qualified again. This allocates.
    pub fn estimate(&self) -> Estimate {
        let estimate = self.engine.estimate();
        Estimate { doubt: self.supervisor.doubts_model().then_some(Doubt::Tripped).or(estimate.doubt), ..estimate }
    }

    /// The canonical state x̂_k of the latest tick, made before y_k was seen. Its last element is the prediction.
    pub fn state(&self) -> &[f64] {
        self.engine.state()
    }

    /// The gain K in use. This allocates.
    pub fn gain(&self) -> Vec<f64> {
        self.engine.gain()
    }

    /// Figures for diagnostics. This allocates.
    pub fn health(&self) -> Health {
        let (input_weight, closed_loop_radius) = self.engine.weight_and_radius();
        Health {
            excitation: self.engine.excitation(),
            whiteness: self.whiteness.largest_correlation(),
            closed_loop_radius,
            input_weight,
            refitting: self.engine.is_refitting(),
            frozen: self.frozen,
            refused_reference: self.reference.refused,
            reference_timed_out: self.reference.timed_out,
        }
    }
}

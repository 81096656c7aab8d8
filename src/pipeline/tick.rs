//! One tick, in its stages: sense, judge, demand and act.

use super::sample::{Demand, Sample};
use super::supervisor::{Regime, Standing};
use super::{Mode, Pipeline, Reason, State, Tick, engine::Engine, follower::Limits, watchdog::Watchdog};
use super::{Settings, Tuning, automatic::Automatic, monitor::Evidence, monitor::force_range};
use super::{following::Following, obstacle::Contact, obstacle::Obstacle};
use crate::auto::{self, Restraint};
use crate::identify::Prediction;
use crate::model::{Orders, vector::usable};

/// A limit that has held the goal back is reported for this many seconds more, so that the report does not flicker.
const REPORTED: f64 = 0.5;
/// A path's own tolerances deal with an obstacle, unless it has gone on by this many unmistakable moves.
const PATH_LEEWAY: f64 = 10.0;

/// What came in at one tick, as the loop is to see it.
#[derive(Clone, Copy, Debug)]
pub struct Conditioned {
    output: f64,
    reference: f64,
    sample: Sample,
    /// Whether the model was proven, and the watchdog tripped, before it came.
    was_proven: bool,
    was_tripped: bool,
}

impl Pipeline {
    /// Takes y_k, the inputs that acted just before it and the reference, and gives u_k.
    ///
    /// The inputs are the command, any disturbances, and then any auxiliary signals as they are now.
    /// Under control the first is the pipeline's own last command, so it may be left out or NaN.
    /// Any other value that is not finite counts as missing, and a missing reference stays as it was.
    /// So does one outside the bounds.
    pub fn tick(&mut self, output: f64, inputs: &[f64], reference: f64) -> Tick {
        let (mut tick, regime) = self.take_in(output, inputs, reference);
        let demand = self.demand(regime, &mut tick);
        self.with_tuner(Automatic::command);
        self.act(demand, &mut tick);
        tick
    }

    /// Like [`Self::tick`], for a sample that a newer one has already followed. It is learned from and checked, and the
    /// last command stays in force.
    pub fn catch_up(&mut self, output: f64, inputs: &[f64], reference: f64) -> Tick {
        if self.settings.mode == Mode::Observe {
            return self.tick(output, inputs, reference);
        }
        let (tick, _) = self.take_in(output, inputs, reference);
        self.with_tuner(Automatic::exchange);
        Tick { command: self.settings.limited(self.applied), ..tick }
    }

    /// The stages before the command.
    #[inline]
    fn take_in(&mut self, mut output: f64, inputs: &[f64], reference: f64) -> (Tick, Regime) {
        if self.settings.tuning == Tuning::Auto {
            // A copy of a robot's joint has no tuner of its own until it is used alone.
            if self.automatic.is_none() {
                self.automatic = Some(Box::new(Automatic::new(std::slice::from_mut(self), Vec::new())));
            }
            let auxiliary = inputs.get(self.settings.orders.inputs..).unwrap_or_default();
            self.with_tuner(|automatic, joints| {
                output = if automatic.admit(joints, auxiliary) { output } else { f64::NAN }
            });
        }
        let reference = if self.reference.admits(&self.settings, reference) { reference } else { f64::NAN };
        let seen = self.sense(output, inputs, reference);
        Following::coordinate(std::slice::from_mut(self));
        self.with_tuner(|automatic, joints| automatic.observe(joints, true));
        self.judge(&seen)
    }

    /// As [`Self::sense`], for a tick that was not made.
    pub(super) fn bridge(&mut self, inputs: &[f64]) -> Conditioned {
        self.pacer.skip(&self.limits());
        self.examine(f64::NAN, f64::NAN, false);
        let sample = self.sample(f64::NAN, inputs);
        self.engine.estimate_state(&sample);
        Conditioned { output: f64::NAN, reference: f64::NAN, sample, was_proven: false, was_tripped: false }
    }

    fn integrates(&self) -> bool {
        self.settings.lqg.integral_action && self.engine.can_hold()
    }

    /// Marks what is missing, unwraps an angle, settles the reference, and asks whether the sample can be believed.
    /// Then hands it to the estimator.
    #[inline]
    pub(super) fn sense(&mut self, output: f64, inputs: &[f64], reference: f64) -> Conditioned {
        let (was_proven, was_tripped) = (self.standing() == Standing::Proven, self.supervisor.is_tripped());
        let mut output = if usable(output) { output } else { f64::NAN };
        let mut reference = self.reference.next(&self.settings, output, reference, self.is_in_charge());
        if self.settings.unwrap_angle {
            // Turns made while the loop was not in charge are not to be undone.
            if !matches!(self.status().state, State::WarmingUp | State::Unqualified | State::Engaged) {
                self.unwrapper.retarget();
            }
            (output, reference) = self.unwrapper.apply(output, reference, self.settings.bounds());
        }
        let is_on_path = self.pacer.is_on_path();
        let reference = self.follow(output, reference);
        if self.settings.command.is_position && !output.is_nan() && self.standstill.home.is_none() {
            // The plant may have been moved, and the driver then holds it there.
            (self.standstill.home, self.applied, *self.monitor) = (Some(output), output, Default::default());
        }
        let reference = self.avoid(output, reference);
        self.examine(output, self.reference.refuge.unwrap_or(reference), is_on_path);
        // A law would take a frozen reading for a sudden stop, and push.
        let is_stale = was_proven && self.settings.tuning == Tuning::Auto && self.monitor.is_stale();
        let sample = self.sample(if is_stale { f64::NAN } else { output }, inputs);
        self.engine.estimate_state(&sample);
        Conditioned { output, reference, sample, was_proven, was_tripped }
    }

    /// Whether the command is the loop's own, and is meant to follow the reference.
    #[inline]
    fn is_in_charge(&self) -> bool {
        self.settings.mode == Mode::Control && !self.supervisor.is_tripped() && !self.supervisor.disabled
    }

    /// The reference that is followed, which is the given one unless a following error has stopped the move.
    #[inline]
    fn follow(&mut self, output: f64, given: f64) -> f64 {
        // A path has its own tolerances.
        let is_watched = |_: &f64| self.status().state == State::Engaged && !self.pacer.is_on_path();
        let Some(most) = self.settings.watchdog.max_error.filter(is_watched) else {
            self.following = Following::default();
            return self.pace(output, given);
        };
        let followed = self.pace(output, self.following.stop.unwrap_or(given));
        if !output.is_nan() {
            let back = self.monitor.scales().map_or(0.0, |(plain, _)| plain);
            let allowance = self.engine.pace().unwrap_or(self.settings.watchdog.patience) / 4;
            self.following.watch(most, output, [given, followed], (back, allowance));
        }
        followed
    }

    /// How its reference may move.
    #[inline]
    pub(crate) fn limits(&self) -> Limits {
        let acceleration = match &self.engine {
            Engine::Auto(port) => self.monitor.acceleration().min(port.max_acceleration),
            _ => f64::INFINITY,
        };
        Limits::of(&self.settings).within(acceleration, self.max_jerk)
    }

    /// The reference within the speed limit. It waits while no law is there to follow it.
    #[inline]
    fn pace(&mut self, output: f64, reference: f64) -> f64 {
        let settings = &self.settings;
        if settings.watchdog.max_speed.is_none() || !self.is_in_charge() {
            // While there is a refuge, the pacer is on its way there.
            self.reference.refuge.is_none().then(|| self.pacer.restart());
            return reference;
        }
        let may_move = (self.standing() == Standing::Proven && !self.waits) || settings.baseline.kp != 0.0;
        // The law is to take over from wherever probing has left y.
        if !may_move && self.standing() == Standing::Learning && settings.tuning == Tuning::Auto && !output.is_nan() {
            self.pacer.restart();
        }
        self.pacer.next(&self.limits(), output, reference, may_move)
    }

    /// Lets an obstacle keep the goal short of the reference. When that ends, the reference starts again from y.
    #[inline]
    fn avoid(&mut self, output: f64, reference: f64) -> f64 {
        if !self.is_in_charge() {
            self.obstacle = Obstacle::Clear;
        }
        let goal = self.obstacle.goal(output, reference, self.applied);
        if std::mem::replace(&mut self.detour, goal).is_some() && goal.is_none() {
            self.pacer.restart();
            return self.pace(output, reference);
        }
        reference
    }

    /// Backs off from whatever y has met on its way to the reference.
    #[cold]
    fn meet_obstacle(&mut self, output: f64, reference: f64, is_on_path: bool) -> Option<()> {
        let ((plain, slack), Settings { command, .. }) = (self.monitor.scales()?, &self.settings);
        let (step, ticks) = (plain.copysign(reference - output), self.engine.pace()? / 2);
        let (reach, model) = (command.min.zip(command.max)?, self.monitor.model()?);
        let (push, range) = ((step * model.b_sum(0)).signum(), force_range(&self.settings));
        let spring = model.steady_input(push * step).max(0.0);
        let holding = self.monitor.holding(output).filter(|_| command.is_position);
        let is_short = (reference - output).abs() > plain * if is_on_path { PATH_LEEWAY } else { 1.0 };
        if self.is_in_charge() && is_short && matches!(self.obstacle, Obstacle::Clear) {
            self.obstacle.meet(Contact { place: output, step, ticks, reach, range, push, spring, slack, holding });
            self.engine.unlearn();
        }
        Some(())
    }

    /// Asks whether y answers the command.
    fn examine(&mut self, output: f64, reference: f64, is_on_path: bool) {
        let in_charge = self.settings.mode == Mode::Control
            && (!self.supervisor.is_tripped() || self.supervisor.is_holding())
            && !self.supervisor.disabled;
        let side = self.port().map_or(0.0, |port| port.side_push);
        match self.monitor.hear(&self.settings, output, reference, self.applied, side) {
            Evidence::Answers => self.vouch(),
            Evidence::Jumped => {
                self.engine.unlearn();
                self.interrupt(false)
            }
            Evidence::Resists => _ = self.meet_obstacle(output, reference, is_on_path),
            Evidence::Spoilt => self.engine.unlearn(),
            Evidence::Fault(reason) if in_charge => {
                if self.monitor.model().is_some() {
                    self.engine.revert();
                }
                self.supervisor.trip(reason);
            }
            _ if self.monitor.model().is_some_and(|vouched| self.engine.has_faded(vouched)) => self.engine.revert(),
            _ => {}
        }
    }

    #[cold]
    #[inline(never)]
    fn vouch(&mut self) {
        match self.engine.nominal() {
            Some(nominal) => self.monitor.take(&self.settings, nominal),
            None => return self.monitor.stand_down(),
        }
        self.engine.vouch();
    }

    /// Whether learning and the dither are stopped, by the user or for the fault monitor.
    pub(super) fn is_frozen(&self) -> bool {
        self.frozen || self.monitor.is_suspicious() || !self.is_free()
    }

    /// y_k with the inputs that acted on it.
    fn sample(&mut self, output: f64, measured: &[f64]) -> Sample {
        let controlling = self.settings.mode == Mode::Control;
        let mut inputs = [f64::NAN; Orders::MAX_INPUTS];
        inputs.iter_mut().zip(measured).for_each(|(input, &measured)| *input = measured);
        self.standstill.note(if self.standstill.driving {
            Some(self.applied)
        } else {
            Some(inputs[0]).filter(|&u| usable(u))
        });
        match (controlling, usable(inputs[0])) {
            (false, true) => self.applied = inputs[0],
            (false, false) => self.assume_safe(),
            (true, true) if self.settings.command.measured => {}
            (true, _) => inputs[0] = self.applied,
        }
        let settings = &self.settings;
        let gated = if settings.identifier.reject_spikes { settings.orders.inputs } else { 0 };
        inputs[settings.orders.inputs.max(1)..].fill(f64::NAN);
        for (input, gate) in inputs[..gated].iter_mut().skip(1).zip(&mut self.gates) {
            *input = gate.pass(*input, settings.missing_limit);
        }
        let unseen = self.supervisor.disabled || (output.is_nan() && self.supervisor.sensor_is_lost());
        let (trusted, dither) = (!unseen && !self.supervisor.is_tripped(), controlling.then_some(self.applied_dither));
        let (output, frozen) = (if self.supervisor.disabled { f64::NAN } else { output }, self.is_frozen());
        Sample { output, inputs, dither, trusted, frozen }
    }

    /// Brings the model and its gain up to y_k, and returns what was expected of that.
    #[inline]
    pub(super) fn learn(&mut self, seen: &Conditioned) -> Prediction {
        let prediction = self.engine.learn(&self.settings, &seen.sample);
        self.whiteness.observe(if prediction.suspect { f64::NAN } else { prediction.error });
        prediction
    }

    /// Learns, and gives the tick with the safe command, and the law that may act.
    #[inline]
    pub(super) fn judge(&mut self, seen: &Conditioned) -> (Tick, Regime) {
        let prediction = self.learn(seen);
        let pinned = seen.was_tripped && !self.supervisor.disabled && !self.supervisor.sensor_is_lost();
        self.standstill.observe(seen.output, &prediction, pinned);
        let (law, safe) = (self.supervise(seen, &prediction), self.safe_command());
        let tick = Tick {
            output: seen.output,
            reference: seen.reference,
            prediction,
            noise_variance: self.engine.noise_variance(),
            command: if self.settings.command.hold { safe } else { self.settings.limited(safe) },
            dither: 0.0,
            saturated: false,
            integral_action: law == Regime::Lqg && self.integrates(),
            status: self.status(),
        };
        (tick, law)
    }

    /// Decides which law may act.
    fn supervise(&mut self, seen: &Conditioned, prediction: &Prediction) -> Regime {
        let Conditioned { output, was_proven, was_tripped, .. } = *seen;
        let (was_lost, standing) = (self.supervisor.sensor_is_lost(), self.standing());
        self.supervisor.advance(&self.settings, output, prediction, standing);
        if self.supervisor.sensor_is_lost() && !was_lost {
            self.miss_sensor();
        }
        if self.supervisor.is_tripped() && !was_tripped {
            self.watchdog = Watchdog::default();
        } else if standing == Standing::Proven && !was_proven {
            self.watchdog.arm(self.engine.noise_variance());
        }
        let law = self.supervisor.regime(&self.settings, standing);
        if law == Regime::Probing {
            self.monitor.trust_wiring();
        }
        // A reading that stands still at an obstacle is no news.
        let is_watched = law == Regime::Lqg && self.settings.mode == Mode::Control && !self.obstacle.is_met();
        match (is_watched, self.monitor.model().is_some()) {
            (true, false) => self.vouch(),
            (false, true) => self.monitor.stand_down(),
            _ => {}
        }
        law
    }

    /// The command that held the plant when automatic tuning took over, where it stands in for `baseline.offset`.
    fn holding(&mut self, law: Regime) -> Option<f64> {
        let Settings { tuning, baseline, command, .. } = &self.settings;
        let is_wanted = *tuning == Tuning::Auto && baseline.offset.is_none() && !command.is_position;
        if !(is_wanted && self.is_in_charge() && law != Regime::Safe) {
            return None;
        }
        let holding = self.standstill.holding().map(|holding| self.settings.limited(holding));
        if !std::mem::replace(&mut self.standstill.driving, true) {
            self.applied = holding.unwrap_or(self.applied);
        }
        holding
    }

    /// What the tick is to command, which a tuner is asked here.
    #[inline]
    pub(super) fn demand(&mut self, law: Regime, tick: &mut Tick) -> Demand {
        let (goal, push) = (self.goal(law, tick), self.port().map_or(0.0, |port| port.auxiliary_push));
        let holding = self.holding(law);
        let (gains, y) = (&self.settings.baseline, self.engine.outputs());
        let offset = gains.offset.or(self.standstill.home).or(holding).unwrap_or(self.settings.command.safe);
        let fallback = match law {
            Regime::Safe if tick.command.is_nan() => self.applied,
            Regime::Safe => tick.command,
            // u = offset − kp (y_k − r) − kd (y_k − y_{k−1}), and the same for each auxiliary signal
            _ => offset - gains.kp * (y[0] - goal) - gains.kd * (y[0] - y[1]) - push,
        };
        let demand = Demand { regime: law, reference: goal, fallback, frozen: self.is_frozen() };
        if let Engine::Auto(port) = &mut self.engine {
            let (challenged, reach) = (self.monitor.is_suspicious() || self.obstacle.is_met(), self.obstacle.reach());
            let overruled = self.monitor.overrules(&self.settings);
            port.ask(
                &self.settings,
                demand,
                auto::Demand { holding, challenged, overruled, reach, ..Default::default() },
            );
        }
        demand
    }

    /// Takes the engine's answer, unless the fault monitor has a question of its own, and guards that.
    #[inline]
    pub(super) fn act(&mut self, demand: Demand, tick: &mut Tick) {
        let law = demand.regime;
        let (wanted, dither) = self.engine.command(&self.settings, demand);
        tick.dither = dither;
        // Probing may hand over to LQG within a tick.
        if law == Regime::Probing {
            tick.status = self.status();
            tick.integral_action = tick.status.state == State::Engaged && self.integrates();
        }
        self.guard(law, self.monitor.command(&self.settings, wanted).unwrap_or(wanted), tick);
        self.note_restraint(tick);
    }

    /// Keeps the limit that holds the goal back, until that one has not done so for a while.
    #[inline]
    fn note_restraint(&mut self, tick: &Tick) {
        let Engine::Auto(port) = &self.engine else { return };
        let paced = self.pacer.holds_back().then_some(Restraint::Speed);
        let now = paced.or(port.findings.held_back).or(tick.saturated.then_some(Restraint::Command));
        let before = self.held_back.map(|(limit, left)| (limit, left - self.settings.tune.sample_time));
        self.held_back = match (before.filter(|(_, left)| *left > 0.0), now) {
            _ if tick.status.reason != Reason::Qualified => None,
            (Some((limit, _)), Some(now)) if limit == now => Some((limit, REPORTED)),
            (before, now) => before.or(now.map(|limit| (limit, REPORTED))),
        };
    }

    /// What the law is to steer for. After a trip that is no longer the reference.
    fn goal(&mut self, law: Regime, tick: &mut Tick) -> f64 {
        if !self.supervisor.is_tripped() {
            self.reference.release();
            if let Some(goal) = self.detour {
                return goal;
            }
        } else if law != Regime::Safe {
            let output = self.engine.outputs()[0];
            self.reference.refuge.is_none().then(|| self.pacer.restart());
            let mut refuge =
                self.reference.refuge(&self.settings, output, self.supervisor.holds.then(|| self.engine.model()));
            if self.settings.watchdog.max_speed.is_some() {
                refuge = self.pacer.next(&self.limits(), output, refuge, true);
            }
            if !self.supervisor.is_holding() {
                return refuge;
            }
            tick.reference = refuge;
        }
        if !tick.output.is_nan() && self.monitor.is_content(tick.reference) { tick.output } else { tick.reference }
    }

    /// Limits the command, and shows it to the watchdog. `tick` comes in with the safe command.
    fn guard(&mut self, law: Regime, wanted: f64, tick: &mut Tick) {
        let settings = &self.settings;
        let controlling = settings.mode == Mode::Control;
        let mut undithered = tick.command;
        if law != Regime::Safe && wanted.is_finite() {
            let step = settings.command.max_step.unwrap_or(f64::MAX);
            let limited = |command: f64| settings.limited(command.max(self.applied - step).min(self.applied + step));
            (tick.command, undithered) = (limited(wanted + tick.dither), limited(wanted));
            tick.saturated = tick.command != wanted + tick.dither;
        }
        if !controlling {
            return;
        }
        if !tick.command.is_nan() {
            (self.applied, self.applied_dither) = (tick.command, tick.command - undithered);
        }
        let is_proven = law == Regime::Lqg || settings.tuning == Tuning::Manual;
        let fault = match law {
            _ if !wanted.is_finite() => Some(Reason::InternalFault),
            _ if law == Regime::Safe || tick.output.is_nan() || tick.prediction.suspect => None,
            _ if self.monitor.overrules(settings) && settings.tuning == Tuning::Manual => None,
            _ if self.supervisor.is_holding()
                && self
                    .engine
                    .nominal()
                    .is_some_and(|nominal| self.watchdog.drives_out(settings, tick, nominal, is_proven)) =>
            {
                Some(Reason::OutOfBounds)
            }
            _ if self.monitor.overrules(settings) => None,
            _ => {
                let cut = if law == Regime::Lqg { wanted + tick.dither - tick.command } else { wanted - undithered };
                // After a trip nothing is learned, so no planner will cure a law that rings while it holds y.
                let pace = self.engine.pace().filter(|_| law == Regime::Lqg || !self.supervisor.is_tripped());
                let watched = if !is_proven && self.supervisor.is_holding() { Regime::Lqg } else { law };
                let fault = self.watchdog.watch(settings, watched, tick, cut, pace);
                fault.map(|fault| if law == Regime::Baseline { Reason::BaselineFailed } else { fault })
            }
        };
        if let Some(reason) = fault {
            self.supervisor.trip(reason);
            self.watchdog = Watchdog::default();
            tick.status = self.status();
        }
    }
}

//! One tick, in its five stages.

use super::sample::{Demand, Sample};
use super::supervisor::{Law, Standing};
use super::witness::{Chart, Company, Testimony};
use super::{Mode, Pipeline, Reason, State, Tick, engine::Engine, follower::Limits, watchdog::Watchdog};
use crate::identify::Prediction;
use crate::model::{Orders, vector::usable};

/// What came in at one tick, as the loop is to see it.
struct Conditioned {
    output: f64,
    reference: f64,
    sample: Sample,
    /// Whether the model was proven, and the watchdog tripped, before it came.
    was_proven: bool,
    was_tripped: bool,
}

/// The model that the law in charge works with: the group's if the joint is led, and otherwise its own.
fn chart<'a>(company: Option<&'a Company>, engine: &'a Engine) -> Option<Chart<'a>> {
    company.map(Company::chart).or_else(|| engine.chart())
}

impl Pipeline {
    /// Takes y_k, the inputs that acted just before it and the reference, and gives u_k.
    ///
    /// Under control the first input is the pipeline's own last command, so it may be left out or NaN.
    /// Any other value that is not finite counts as missing, and a missing reference stays as it was.
    /// So does one outside the bounds.
    pub fn tick(&mut self, output: f64, inputs: &[f64], reference: f64) -> Tick {
        let reference = self.admitted(reference);
        let (mut tick, law) = self.take_in(output, inputs, reference);
        let goal = self.goal(law, &mut tick);
        let wanted = self.command(law, goal, &mut tick);
        self.guard(law, wanted, &mut tick);
        tick
    }

    /// Like [`Self::tick`], for a sample that a newer one has already followed. It is learned from and checked, and the
    /// last command stays in force.
    pub fn catch_up(&mut self, output: f64, inputs: &[f64], reference: f64) -> Tick {
        if self.settings.mode == Mode::Observe {
            return self.tick(output, inputs, reference);
        }
        let reference = self.admitted(reference);
        let (tick, _) = self.take_in(output, inputs, reference);
        Tick { command: self.settings.limited(self.applied), ..tick }
    }

    fn admitted(&mut self, reference: f64) -> f64 {
        if self.reference.admits(&self.settings, reference) { reference } else { f64::NAN }
    }

    /// The stages before the command, for a reference that has been admitted.
    #[inline]
    pub(super) fn take_in(&mut self, output: f64, inputs: &[f64], reference: f64) -> (Tick, Law) {
        let seen = self.condition(output, inputs, reference);
        self.engine.estimate_state(&self.settings, &seen.sample);
        self.learn(&seen)
    }

    /// Carries the estimate over a tick that was not made.
    pub(super) fn bridge(&mut self, inputs: &[f64]) {
        self.pacer.skip();
        self.examine(f64::NAN, f64::NAN);
        let sample = self.sample(f64::NAN, inputs);
        self.engine.estimate_state(&self.settings, &sample);
        self.whiteness.observe(self.engine.learn(&self.settings, &sample).error);
    }

    fn integrates(&self) -> bool {
        self.settings.lqg.integral_action && self.engine.can_hold()
    }

    /// Marks what is missing, unwraps an angle, settles the reference, and asks whether the sample can be believed.
    fn condition(&mut self, output: f64, inputs: &[f64], reference: f64) -> Conditioned {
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
        let reference = self.pace(output, reference);
        if self.settings.command.is_position && !output.is_nan() && self.standstill.home.is_none() {
            // The plant may have been moved, and the driver then holds it there.
            (self.standstill.home, self.applied, *self.witness) = (Some(output), output, Default::default());
        }
        self.examine(output, self.reference.refuge.unwrap_or(reference));
        Conditioned { output, reference, sample: self.sample(output, inputs), was_proven, was_tripped }
    }

    /// Whether the command is the loop's own, and is meant to follow the reference.
    #[inline]
    fn is_in_charge(&self) -> bool {
        self.settings.mode == Mode::Control && !self.supervisor.is_tripped() && !self.supervisor.disabled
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
        let may_move = !self.diverted && (self.standing() == Standing::Proven || settings.baseline.kp != 0.0);
        self.pacer.next(&Limits::of(settings), output, reference, may_move)
    }

    /// Asks whether y answers the command.
    fn examine(&mut self, output: f64, reference: f64) {
        let in_charge = self.settings.mode == Mode::Control
            && (!self.supervisor.is_tripped() || self.supervisor.is_holding())
            && !self.supervisor.disabled;
        let side = self.company.as_ref().map_or(0.0, |company| company.side_push);
        match self.witness.hear(&self.settings, output, reference, self.applied, side) {
            Testimony::Answers => self.vouch(),
            Testimony::Jumped => {
                self.engine.unlearn();
                self.interrupt(false)
            }
            Testimony::Spoilt => self.engine.unlearn(),
            Testimony::Fault(reason) if in_charge => {
                if self.witness.model().is_some() {
                    self.engine.revert();
                }
                self.supervisor.trip(reason);
            }
            _ if self.witness.model().is_some_and(|vouched| self.engine.has_faded(vouched)) => self.engine.revert(),
            _ => {}
        }
    }

    #[cold]
    #[inline(never)]
    fn vouch(&mut self) {
        match chart(self.company.as_ref(), &self.engine) {
            Some(chart) => self.witness.take(&self.settings, chart),
            None => return self.witness.stand_down(),
        }
        self.engine.vouch();
    }

    /// Whether learning and the dither are stopped, by the user or for the witness.
    pub(super) fn is_frozen(&self) -> bool {
        self.frozen || self.witness.is_suspicious() || self.supervisor.is_tripped()
    }

    /// y_k with the inputs that acted on it.
    fn sample(&mut self, output: f64, measured: &[f64]) -> Sample {
        let controlling = self.settings.mode == Mode::Control;
        let mut inputs = [f64::NAN; Orders::MAX_INPUTS];
        inputs.iter_mut().zip(measured).for_each(|(input, &measured)| *input = measured);
        match (controlling, usable(inputs[0])) {
            (false, true) => self.applied = inputs[0],
            (false, false) => self.assume_safe(),
            (true, true) if self.settings.command.measured => {}
            (true, _) => inputs[0] = self.applied,
        }
        let settings = &self.settings;
        let gated = if settings.identifier.reject_spikes { settings.orders.inputs } else { 0 };
        for (input, gate) in inputs[..gated].iter_mut().skip(1).zip(&mut self.gates) {
            *input = gate.pass(*input, settings.missing_limit);
        }
        let unseen = self.supervisor.disabled || (output.is_nan() && self.supervisor.sensor_is_lost());
        let (trusted, dither) = (!unseen && !self.supervisor.is_tripped(), controlling.then_some(self.applied_dither));
        let (output, frozen) = (if self.supervisor.disabled { f64::NAN } else { output }, self.is_frozen());
        Sample { output, inputs, dither, trusted, frozen }
    }

    /// Brings the model and its gain up to y_k. Gives the tick with the safe command, and the law that may act.
    fn learn(&mut self, seen: &Conditioned) -> (Tick, Law) {
        let prediction = self.engine.learn(&self.settings, &seen.sample);
        self.whiteness.observe(if prediction.suspect { f64::NAN } else { prediction.error });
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
            integral_action: law == Law::Lqg && self.integrates(),
            status: self.status(),
        };
        (tick, law)
    }

    /// Decides which law may act.
    fn supervise(&mut self, seen: &Conditioned, prediction: &Prediction) -> Law {
        let Conditioned { output, was_proven, was_tripped, .. } = *seen;
        let (was_lost, standing) = (self.supervisor.sensor_is_lost(), self.standing());
        self.supervisor.advance(&self.settings, output, prediction, standing);
        if self.supervisor.sensor_is_lost() && !was_lost {
            self.lose_sensor();
        }
        if self.supervisor.is_tripped() && !was_tripped {
            self.watchdog = Watchdog::default();
        } else if standing == Standing::Proven && !was_proven {
            self.watchdog.arm(self.engine.noise_variance());
        }
        let law = self.supervisor.law(&self.settings, standing);
        match (law == Law::Lqg && self.settings.mode == Mode::Control, self.witness.model().is_some()) {
            (true, false) => self.vouch(),
            (false, true) => self.witness.stand_down(),
            _ => {}
        }
        law
    }

    /// u_k before limits and dither.
    pub(super) fn command(&mut self, law: Law, goal: f64, tick: &mut Tick) -> f64 {
        let (gains, y) = (&self.settings.baseline, self.engine.outputs());
        let offset = gains.offset.or(self.standstill.home).unwrap_or(self.settings.command.safe);
        let fallback = match law {
            Law::Safe if tick.command.is_nan() => self.applied,
            Law::Safe => tick.command,
            // u = offset − kp (y_k − r) − kd (y_k − y_{k−1})
            _ => offset - gains.kp * (y[0] - goal) - gains.kd * (y[0] - y[1]),
        };
        let demand = Demand { law, reference: goal, fallback, frozen: self.is_frozen() };
        let (wanted, dither) = self.engine.command(&self.settings, demand);
        tick.dither = dither;
        // Probing may hand over to LQG within a tick.
        if law == Law::Probing {
            tick.status = self.status();
            tick.integral_action = tick.status.state == State::Engaged && self.integrates();
        }
        self.witness.command(&self.settings).unwrap_or(wanted)
    }

    /// What the law is to steer for. After a trip that is no longer the reference.
    pub(super) fn goal(&mut self, law: Law, tick: &mut Tick) -> f64 {
        if !self.supervisor.is_tripped() {
            self.reference.release();
        } else if law != Law::Safe {
            let output = self.engine.outputs()[0];
            self.reference.refuge.is_none().then(|| self.pacer.restart());
            let mut refuge =
                self.reference.refuge(&self.settings, output, self.supervisor.holds.then(|| self.engine.model()));
            if self.settings.watchdog.max_speed.is_some() {
                refuge = self.pacer.next(&Limits::of(&self.settings), output, refuge, true);
            }
            if !self.supervisor.is_holding() {
                return refuge;
            }
            tick.reference = refuge;
        }
        if !tick.output.is_nan() && self.witness.is_content(tick.reference) { tick.output } else { tick.reference }
    }

    /// Limits the command, and shows it to the watchdog. `tick` comes in with the safe command.
    pub(super) fn guard(&mut self, law: Law, wanted: f64, tick: &mut Tick) {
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
        if !tick.command.is_nan() {
            (self.applied, self.applied_dither) = (tick.command, tick.command - undithered);
        }
        let fault = match law {
            _ if !wanted.is_finite() => Some(Reason::InternalFault),
            _ if law == Law::Safe
                || tick.output.is_nan()
                || tick.prediction.suspect
                || self.witness.command(settings).is_some() =>
            {
                None
            }
            _ if self.supervisor.is_holding()
                && chart(self.company.as_ref(), &self.engine)
                    .is_some_and(|chart| self.watchdog.drives_out(settings, tick, chart)) =>
            {
                Some(Reason::OutOfBounds)
            }
            _ => {
                let cut = if law == Law::Lqg { wanted + tick.dither - tick.command } else { wanted - undithered };
                // After a trip nothing is learned, so no planner will cure a law that rings while it holds y.
                let pace = self.engine.pace().filter(|_| law == Law::Lqg || !self.supervisor.is_tripped());
                let fault = self.watchdog.watch(settings, law, tick, cut, pace);
                fault.map(|fault| if law == Law::Baseline { Reason::BaselineFailed } else { fault })
            }
        };
        if let Some(reason) = fault {
            self.supervisor.trip(reason);
            self.watchdog = Watchdog::default();
            tick.status = self.status();
        }
    }
}

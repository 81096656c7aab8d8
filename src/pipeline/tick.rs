//! One tick: learn, supervise, choose a law, limit.

use super::supervisor::Law;
use super::{Mode, Pipeline, Reason, State, Status, learner::Learner, watchdog::Watchdog};
use crate::control::Dither;
use crate::estimate::state_from_lags;
use crate::identify::Prediction;
use crate::model::{Orders, vector::usable};

/// Dither that is not persistent stops this many ticks after LQG engages.
const REFINING_TICKS: u32 = 1000;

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

impl Pipeline {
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
    pub(super) fn learn(&mut self, orders: Orders, output: f64, measured: &[f64]) -> Prediction {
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
}

//! One tick: learn, supervise, choose a law, limit.

use super::engine::{Demand, Sample};
use super::supervisor::{Law, Standing};
use super::{Mode, Pipeline, Reason, State, Status, watchdog::Watchdog};
use crate::identify::Prediction;
use crate::model::{Orders, vector::usable};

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
    /// So does one outside the bounds.
    pub fn tick(&mut self, output: f64, inputs: &[f64], reference: f64) -> Tick {
        let (output, reference) = self.condition(output, reference);
        let was_proven = self.standing() == Standing::Proven;
        let prediction = self.learn(output, inputs);
        let law = self.supervise(output, &prediction, was_proven);
        let fallback = if law == Law::Safe { self.settings.command.safe } else { self.baseline(reference) };
        let (wanted, dither) =
            self.engine.command(&self.settings, Demand { law, reference, fallback, frozen: self.frozen });
        // Probing may hand over to LQG within a tick.
        let by_lqg = law == Law::Lqg || (law == Law::Probing && self.standing() == Standing::Proven);
        let mut tick = Tick {
            output,
            reference,
            prediction,
            noise_variance: self.engine.noise_variance(),
            command: self.settings.limited(self.settings.command.safe),
            dither,
            saturated: false,
            integral_action: by_lqg && self.settings.lqg.integral_action && self.engine.can_hold(),
            status: self.status(),
        };
        self.actuate(law, wanted, &mut tick);
        tick
    }

    /// y and the reference as the loop is to see them.
    #[inline]
    fn condition(&mut self, output: f64, reference: f64) -> (f64, f64) {
        let output = if usable(output) { output } else { f64::NAN };
        let reference = self.reference.next(&self.settings, output, reference);
        if !self.settings.unwrap_angle {
            return (output, reference);
        }
        // Turns made while the loop was not in charge are not to be undone.
        if !matches!(self.status().state, State::WarmingUp | State::Unqualified | State::Engaged) {
            self.unwrapper.retarget();
        }
        self.unwrapper.apply(output, reference)
    }

    /// Brings the state estimate, the model and the gain up to y_k.
    #[inline]
    pub(super) fn learn(&mut self, output: f64, measured: &[f64]) -> Prediction {
        let controlling = self.settings.mode == Mode::Control;
        let mut inputs = [f64::NAN; Orders::MAX_INPUTS];
        inputs.iter_mut().zip(measured).for_each(|(input, &measured)| *input = measured);
        if !controlling {
            self.applied = if usable(inputs[0]) { inputs[0] } else { self.settings.command.safe };
        } else if !self.settings.command.measured || !usable(inputs[0]) {
            inputs[0] = self.applied;
        }
        let unseen = output.is_nan() && self.supervisor.sensor_is_lost(&self.settings);
        let trusted = !unseen && !self.supervisor.is_tripped();
        let sample =
            Sample { output, inputs, dither: controlling.then_some(self.applied_dither), trusted, frozen: self.frozen };
        let prediction = self.engine.learn(&self.settings, &sample);
        self.whiteness.observe(if prediction.suspect { f64::NAN } else { prediction.error });
        prediction
    }

    /// Decides which law may act.
    #[inline]
    fn supervise(&mut self, output: f64, prediction: &Prediction, was_proven: bool) -> Law {
        let (was_lost, was_tripped) = (self.supervisor.sensor_is_lost(&self.settings), self.supervisor.is_tripped());
        self.supervisor.advance(&self.settings, output, prediction);
        if self.supervisor.sensor_is_lost(&self.settings) && !was_lost {
            self.lose_sensor();
        }
        let standing = self.standing();
        if let (Standing::Failed(reason), false) = (standing, self.supervisor.is_tripped()) {
            self.supervisor.trip(reason);
        }
        if self.supervisor.is_tripped() && !was_tripped {
            self.watchdog = Watchdog::default();
        } else if standing == Standing::Proven && !was_proven {
            self.watchdog.arm(self.engine.noise_variance());
        }
        self.supervisor.law(&self.settings, standing)
    }

    #[inline]
    fn baseline(&mut self, mut reference: f64) -> f64 {
        let (gains, y) = (&self.settings.baseline, self.engine.outputs());
        if self.supervisor.is_tripped() {
            reference = self.reference.refuge(&self.settings, y[0]);
        } else {
            self.reference.release();
        }
        self.settings.rest() - gains.kp * (y[0] - reference) - gains.kd * (y[0] - y[1])
    }

    /// Limits the command, and shows it to the watchdog. `tick` comes in with the safe command.
    #[inline]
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
                let fault =
                    self.watchdog.watch(settings, law, tick, cut, self.engine.pace().filter(|_| law != Law::Baseline));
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

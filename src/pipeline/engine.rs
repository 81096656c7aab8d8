//! What learns the plant and makes its commands, under either tuning.

use super::sample::{Demand, Sample};
use super::supervisor::Standing;
use super::{Mode, Settings, Tuning, manual::Manual, monitor::Nominal, port::Port};
use crate::identify::{Estimate, Identifier, Prediction};
use crate::model::{Flaws, Model, Orders};
use crate::{Error, error::require};

#[derive(Clone, Debug)]
pub enum Engine {
    Manual(Box<Manual>),
    Auto(Box<Port>),
}

impl Engine {
    /// Under automatic tuning, a stored model is the tuner's to take up.
    pub fn new(settings: &Settings, stored: Option<&Estimate>) -> Result<Self, Error> {
        if settings.tuning == Tuning::Auto {
            let fits = |orders: Orders| {
                settings.tune.kept.of(settings.orders).admits(orders) && orders.inputs == settings.orders.inputs
            };
            require(
                stored.is_none_or(|stored| fits(stored.model.orders)),
                "the stored model",
                "must have the orders in the settings",
            )?;
            return Ok(Self::Auto(Box::new(Port::new(settings))));
        }
        let Some(stored) = stored else {
            return Ok(Self::Manual(Box::new(Manual::new(
                Identifier::new(settings.orders, &settings.identifier)?,
                settings,
            )?)));
        };
        require(stored.model.orders == settings.orders, "the stored model", "must have the orders in the settings")?;
        require(stored.stride == 1, "the stored model", "takes several ticks for a sample, which needs tuning: auto")?;
        let mut manual = Manual::new(Identifier::resume(stored, &settings.identifier)?, settings)?;
        manual.settle();
        Ok(Self::Manual(Box::new(manual)))
    }

    pub fn reconfigure(&mut self, old: &Settings, new: &Settings) -> Result<(), Error> {
        match self {
            Self::Manual(manual) => manual.reconfigure(old, new)?,
            Self::Auto(port) if old.mode != new.mode && new.mode == Mode::Observe => port.forget_command(),
            Self::Auto(_) => {}
        }
        Ok(())
    }

    /// Control starts anew. A model that is not `trusted` must prove itself first.
    pub fn restart(&mut self, settings: &Settings, trusted: bool) {
        match self {
            Self::Manual(manual) => manual.restart(settings, trusted),
            Self::Auto(port) => port.restart(trusted),
        }
    }

    pub fn reset(&mut self, settings: &Settings) {
        match self {
            Self::Manual(manual) => manual.reset(settings),
            Self::Auto(port) => port.restart(false),
        }
    }

    /// The next sample does not follow on from the last. If time has `jumped`, the past is of no more use.
    pub fn interrupt(&mut self, jumped: bool) {
        match self {
            Self::Manual(manual) => manual.interrupt(jumped),
            Self::Auto(port) => port.interrupt(),
        }
    }

    /// The model with what a fault monitor needs to read it, if a steady command is known to move y.
    pub fn nominal(&self) -> Option<Nominal<'_>> {
        let nominal = match self {
            Self::Manual(_) => {
                Nominal { model: self.model(), flaws: Flaws::default(), stride: 1, leeway: f64::INFINITY }
            }
            Self::Auto(port) => port.nominal()?,
        };
        (self.can_hold() && nominal.model.b_sum(0).is_normal()).then_some(nominal)
    }

    /// Notes that y has been seen to obey the present model.
    pub fn vouch(&mut self) {
        match self {
            Self::Manual(manual) => manual.vouch(),
            Self::Auto(port) => port.notices.vouch = true,
        }
    }

    /// Goes back to the model that was last vouched for.
    pub fn revert(&mut self) {
        match self {
            Self::Manual(manual) => manual.revert(),
            Self::Auto(port) => port.notices.revert = true,
        }
    }

    /// Keeps the recent samples from shaping any model.
    pub fn unlearn(&mut self) {
        match self {
            Self::Manual(manual) => manual.revert(),
            Self::Auto(port) => port.notices.unlearn = true,
        }
    }

    /// Whether the model has drifted towards a plant that does not answer. A planner takes up no such model.
    #[inline]
    pub fn has_faded(&self, vouched: &Model) -> bool {
        matches!(self, Self::Manual(manual) if manual.has_faded(vouched))
    }

    #[inline]
    pub fn standing(&self, settings: &Settings) -> Standing {
        match self {
            Self::Manual(manual) => manual.standing(settings),
            Self::Auto(port) => port.standing(),
        }
    }

    /// Brings the state estimate up to this sample, or hands the sample to the tuner for that.
    pub fn estimate_state(&mut self, sample: &Sample) {
        match self {
            Self::Manual(manual) => manual.learner.estimate_state(&sample.inputs),
            Self::Auto(port) => port.take(sample),
        }
    }

    /// Then lets the sample shape the model. Returns what was expected of it.
    pub fn learn(&mut self, settings: &Settings, sample: &Sample) -> Prediction {
        match self {
            Self::Manual(manual) => manual.learn(settings, sample),
            Self::Auto(port) => port.prediction,
        }
    }

    /// u_k before limits, and the dither to add to it.
    #[inline]
    pub fn command(&mut self, settings: &Settings, demand: Demand) -> (f64, f64) {
        match self {
            Self::Manual(manual) => manual.command(settings, demand),
            Self::Auto(port) => port.decision,
        }
    }

    /// y_k and y_{k−1}, with predictions for any that were missing or spikes.
    #[inline]
    pub fn outputs(&self) -> [f64; 2] {
        match self {
            Self::Manual(manual) => manual.outputs(),
            Self::Auto(port) => port.outputs,
        }
    }

    /// The variance of the recent innovations.
    #[inline]
    pub fn noise_variance(&self) -> f64 {
        match self {
            Self::Manual(manual) => manual.learner.identifier.recent_variance(),
            Self::Auto(port) => port.variance,
        }
    }

    /// Whether a steady command is known to move y, as integral action needs.
    #[inline]
    pub fn can_hold(&self) -> bool {
        match self {
            Self::Manual(manual) => manual.learner.regulator.can_hold,
            Self::Auto(_) => true,
        }
    }

    /// The ticks that a move may take, if a planned law is in charge.
    #[inline]
    pub fn pace(&self) -> Option<u32> {
        if let Self::Auto(port) = self { port.pace } else { None }
    }

    pub fn model(&self) -> &Model {
        match self {
            Self::Manual(manual) => manual.learner.identifier.model(),
            Self::Auto(port) => &port.model,
        }
    }

    pub fn estimate(&self) -> Estimate {
        match self {
            Self::Manual(manual) => manual.learner.identifier.estimate(),
            Self::Auto(port) => port.estimate(),
        }
    }

    pub fn state(&self) -> &[f64] {
        match self {
            Self::Manual(manual) => &manual.learner.state,
            Self::Auto(port) => &port.state,
        }
    }

    pub fn gain(&self) -> Vec<f64> {
        match self {
            Self::Manual(manual) => manual.learner.regulator.riccati.gain(self.model()),
            Self::Auto(port) => port.gain.clone(),
        }
    }

    /// The R in use, and the largest magnitude of a pole of the learned closed loop.
    pub fn weight_and_radius(&self) -> (f64, f64) {
        match self {
            Self::Manual(manual) => {
                let regulator = &manual.learner.regulator;
                (regulator.input_weight(), regulator.riccati.closed_loop_radius(self.model()))
            }
            Self::Auto(port) => port.weight_and_radius,
        }
    }

    /// The input's recent movement as a share of its usual movement, where that is tracked.
    pub fn excitation(&self) -> f64 {
        match self {
            Self::Manual(manual) => manual.learner.identifier.excitation(),
            Self::Auto(_) => f64::NAN,
        }
    }

    pub fn is_refitting(&self) -> bool {
        match self {
            Self::Manual(manual) => manual.is_refitting(),
            Self::Auto(port) => port.refitting,
        }
    }
}

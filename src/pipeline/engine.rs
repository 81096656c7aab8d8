//! What learns the plant and makes its commands, under either tuning.

use super::sample::{Demand, Sample};
use super::supervisor::Standing;
use super::{Settings, Tuning, auto::Auto, manual::Manual, witness::Chart};
use crate::identify::{Estimate, Identifier, Prediction};
use crate::model::{Flaws, Model, polynomial::root_radius};
use crate::{Error, error::require};

#[derive(Clone, Debug)]
pub enum Engine {
    Manual(Box<Manual>),
    Auto(Box<Auto>),
}

impl Engine {
    pub fn new(settings: &Settings, stored: Option<&Estimate>) -> Result<Self, Error> {
        if settings.tuning == Tuning::Auto {
            let mut auto = Auto::new(settings);
            if let Some(stored) = stored {
                let fits = settings.tune.kept.of(settings.orders).admits(stored.model.orders);
                require(
                    fits && stored.model.orders.inputs == settings.orders.inputs,
                    "the stored model",
                    "must have the orders in the settings",
                )?;
                auto.tuner.resume(stored);
            }
            return Ok(Self::Auto(Box::new(auto)));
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
            Self::Auto(auto) => auto.reconfigure(new),
        }
        Ok(())
    }

    /// Control starts anew. A model that is not `trusted` must prove itself first.
    pub fn restart(&mut self, settings: &Settings, trusted: bool) {
        match self {
            Self::Manual(manual) => manual.restart(settings, trusted),
            Self::Auto(auto) => auto.tuner.restart(trusted),
        }
    }

    pub fn reset(&mut self, settings: &Settings) {
        match self {
            Self::Manual(manual) => manual.reset(settings),
            Self::Auto(auto) => auto.tuner.reset(settings.orders.inputs),
        }
    }

    /// The next sample does not follow on from the last. If time has `jumped`, the past is of no more use.
    pub fn interrupt(&mut self, jumped: bool) {
        match self {
            Self::Manual(manual) => manual.interrupt(jumped),
            Self::Auto(auto) => auto.interrupt(),
        }
    }

    /// The model with what a witness needs to read it, if a steady command is known to move y.
    pub fn chart(&self) -> Option<Chart<'_>> {
        let chart = match self {
            Self::Manual(_) => Chart { model: self.model(), flaws: Flaws::default(), stride: 1 },
            Self::Auto(auto) => {
                let Estimate { model, flaws, stride, .. } = auto.tuner.estimate()?;
                Chart { model, flaws: *flaws, stride: *stride }
            }
        };
        (self.can_hold() && chart.model.b_sum(0).is_normal()).then_some(chart)
    }

    /// Notes that y has been seen to obey the present model.
    pub fn vouch(&mut self) {
        match self {
            Self::Manual(manual) => manual.vouch(),
            Self::Auto(auto) => auto.tuner.vouch(),
        }
    }

    /// Goes back to the model that was last vouched for.
    pub fn revert(&mut self) {
        match self {
            Self::Manual(manual) => manual.revert(),
            Self::Auto(auto) => auto.tuner.revert(),
        }
    }

    /// Keeps the recent samples from shaping any model.
    pub fn unlearn(&mut self) {
        match self {
            Self::Manual(manual) => manual.revert(),
            Self::Auto(auto) => auto.tuner.unlearn(),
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
            Self::Auto(auto) => auto.standing(),
        }
    }

    /// Brings the state estimate up to this sample, by the model as it stands.
    pub fn estimate_state(&mut self, settings: &Settings, sample: &Sample) {
        match self {
            Self::Manual(manual) => manual.learner.estimate_state(&sample.inputs),
            Self::Auto(auto) => auto.estimate_state(settings, sample),
        }
    }

    /// Then lets the sample shape the model. Returns what was expected of it.
    pub fn learn(&mut self, settings: &Settings, sample: &Sample) -> Prediction {
        match self {
            Self::Manual(manual) => manual.learn(settings, sample),
            Self::Auto(auto) => auto.learn(settings, sample),
        }
    }

    /// u_k before limits, and the dither to add to it.
    #[inline]
    pub fn command(&mut self, settings: &Settings, demand: Demand) -> (f64, f64) {
        match self {
            Self::Manual(manual) => manual.command(settings, demand),
            Self::Auto(auto) => auto.command(settings, demand),
        }
    }

    /// y_k and y_{k−1}, with predictions for any that were missing or spikes.
    #[inline]
    pub fn outputs(&self) -> [f64; 2] {
        match self {
            Self::Manual(manual) => manual.outputs(),
            Self::Auto(auto) => auto.outputs,
        }
    }

    /// The variance of the recent innovations.
    #[inline]
    pub fn noise_variance(&self) -> f64 {
        match self {
            Self::Manual(manual) => manual.learner.identifier.recent_variance(),
            Self::Auto(auto) => auto.tuner.recent_variance(),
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
        if let Self::Auto(auto) = self { auto.tuner.pace() } else { None }
    }

    pub fn model(&self) -> &Model {
        match self {
            Self::Manual(manual) => manual.learner.identifier.model(),
            Self::Auto(auto) => &auto.tuner.estimate().unwrap_or(&auto.blank).model,
        }
    }

    pub fn estimate(&self) -> Estimate {
        match self {
            Self::Manual(manual) => manual.learner.identifier.estimate(),
            Self::Auto(auto) => auto.tuner.estimate().unwrap_or(&auto.blank).clone(),
        }
    }

    pub fn state(&self) -> &[f64] {
        match self {
            Self::Manual(manual) => &manual.learner.state,
            Self::Auto(auto) => auto.tuner.state().unwrap_or(&auto.blank_state),
        }
    }

    pub fn gain(&self) -> Vec<f64> {
        match self {
            Self::Manual(manual) => manual.learner.regulator.riccati.gain(self.model()),
            Self::Auto(auto) => auto.tuner.law().map_or_else(|| vec![0.0; self.state().len()], |law| law.gain()),
        }
    }

    /// The R in use, and the largest magnitude of a pole of the learned closed loop.
    pub fn weight_and_radius(&self) -> (f64, f64) {
        match self {
            Self::Manual(manual) => {
                let regulator = &manual.learner.regulator;
                (regulator.input_weight(), regulator.riccati.closed_loop_radius(self.model()))
            }
            Self::Auto(auto) => {
                let feedback = auto.tuner.law().map(|law| &law.feedback);
                feedback
                    .map_or((f64::NAN, f64::NAN), |feedback| (feedback.input_weight, root_radius(&feedback.poles[1..])))
            }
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
            Self::Auto(auto) => auto.tuner.is_refitting(),
        }
    }
}

//! `tuning: manual`: a model of given orders, learned recursively under a dither, with a gain that follows it.

mod learner;
mod refit;
mod warm_up;

use super::sample::{Demand, Sample};
use super::supervisor::{Regime, Standing};
use super::{Mode, Reason, Settings};
use crate::Error;
use crate::control::Dither;
use crate::identify::{Identifier, Prediction};
use crate::model::Model;
use crate::model::vector::dot;
use learner::Learner;
use refit::{Refit, Ring};
use warm_up::WarmUp;

/// Dither that is not persistent stops this many ticks after LQG engages.
const REFINING_TICKS: u32 = 1000;
/// A b that falls below this share of itself while y is never seen to answer comes of a drive that is off.
const FADED: f64 = 0.2;

#[derive(Clone, Debug)]
pub struct Manual {
    pub learner: Learner,
    /// The settings under which `learner` was made.
    learned_under: Settings,
    refit: Option<Refit>,
    history: Ring,
    warm_up: WarmUp,
    dither: Dither,
    /// Whether the identifier has kept a model that y was seen to obey.
    vouched: bool,
}

impl Manual {
    pub fn new(identifier: Identifier, settings: &Settings) -> Result<Self, Error> {
        Ok(Self {
            learner: Learner::new(identifier, settings)?,
            learned_under: settings.clone(),
            refit: None,
            history: Ring::new(settings.history, settings.orders.inputs),
            warm_up: WarmUp::new(settings.warm_up),
            dither: Dither::new(settings.excitation.seed),
            vouched: false,
        })
    }

    /// Takes up a model that arrived all at once, which needs no warm-up if it qualifies.
    pub fn settle(&mut self) {
        self.learner.settle();
        if self.learner.verdict == Reason::Qualified {
            self.warm_up = WarmUp::new(0);
        }
    }

    pub fn reconfigure(&mut self, old: &Settings, new: &Settings) -> Result<(), Error> {
        if !self.is_refitting() {
            self.learned_under = old.clone();
        }
        if !new.needs_refit(&self.learned_under) {
            self.refit = None;
        } else if new.needs_refit(old) {
            self.refit = Some(Refit::new(Learner::new(Identifier::new(new.orders, &new.identifier)?, new)?));
        }
        self.learners().for_each(|learner| learner.retune(new));
        self.warm_up.owed = self.warm_up.owed.min(new.warm_up);
        if new.excitation.seed != old.excitation.seed {
            self.dither = Dither::new(new.excitation.seed);
        }
        Ok(())
    }

    fn learners(&mut self) -> impl Iterator<Item = &mut Learner> {
        let refitted = self.refit.as_mut().filter(|refit| refit.active).map(|refit| &mut refit.learner);
        std::iter::once(&mut self.learner).chain(refitted)
    }

    pub fn is_refitting(&self) -> bool {
        self.refit.as_ref().is_some_and(|refit| refit.active)
    }

    /// Control starts anew. A model that is not `trusted` owes a whole warm-up, and must qualify again.
    pub fn restart(&mut self, settings: &Settings, trusted: bool) {
        self.warm_up = WarmUp::new(if trusted { self.warm_up.owed } else { settings.warm_up });
        if !trusted {
            self.learner.identifier.set_proven(false);
        }
    }

    pub fn reset(&mut self, settings: &Settings) {
        self.learners().for_each(Learner::reset);
        self.history.clear();
        (self.warm_up, self.vouched) = (WarmUp::new(settings.warm_up), false);
    }

    /// The next sample does not follow on from the last, which are kept for new orders unless time has `jumped`.
    pub fn interrupt(&mut self, jumped: bool) {
        self.learner.identifier.clear_history();
        if jumped { self.history.clear() } else { self.history.interrupt() }
    }

    pub fn vouch(&mut self) {
        self.learner.identifier.keep();
        self.vouched = true;
    }

    pub fn revert(&mut self) {
        if self.vouched {
            self.learner.identifier.revert();
        }
    }

    /// Whether both b and b(1) have lost most of what they were in `vouched`. Either alone may only have been uncertain.
    #[inline]
    pub fn has_faded(&self, vouched: &Model) -> bool {
        let (model, then) = (self.learner.identifier.model(), vouched.b(0));
        self.vouched && dot(model.b(0), then) < FADED * dot(then, then) && model.b_sum(0) / vouched.b_sum(0) < FADED
    }

    #[inline]
    pub fn standing(&self, settings: &Settings) -> Standing {
        self.warm_up.standing(settings)
    }

    /// Brings the model and the gain up to y_k.
    pub fn learn(&mut self, settings: &Settings, sample: &Sample) -> Prediction {
        let Sample { output, ref inputs, dither, trusted, frozen } = *sample;
        let prediction = self.learner.identifier.step_with(output, inputs, dither, trusted && !frozen);
        if trusted {
            self.history.push(output, dither, inputs)
        } else {
            self.history.interrupt()
        }
        let was_engaged = self.warm_up.engaged.is_some();
        self.learner.follow(settings, !was_engaged || !trusted);
        if trusted && !output.is_nan() {
            self.warm_up.advance(settings, self.learner.verdict, !was_engaged && self.learner.identifier.is_excited());
            if self.warm_up.engaged.is_some() && !was_engaged {
                self.learner.identifier.set_proven(settings.mode == Mode::Control);
            }
        }
        prediction
    }

    /// The last two values of y, with predictions for any that were missing or spikes.
    #[inline]
    pub fn outputs(&self) -> [f64; 2] {
        let outputs = self.learner.identifier.lags().outputs(self.learner.orders());
        [outputs[0], outputs[1]]
    }

    /// u_k before limits, and the dither to add to it.
    pub fn command(
        &mut self,
        settings: &Settings,
        Demand { regime: law, reference, fallback, frozen }: Demand,
    ) -> (f64, f64) {
        let mut wanted = if law == Regime::Lqg { self.learner.command(settings, reference) } else { fallback };
        if self.is_refitting() {
            wanted = self.carry_on_refit(settings, law, wanted, reference);
        }
        let dither =
            if frozen || settings.mode == Mode::Observe { 0.0 } else { self.draw_dither(settings, law, &mut wanted) };
        (wanted, dither)
    }

    /// Lets new orders catch up. Once they are ready, fades the command over to them and puts them in charge.
    #[cold]
    fn carry_on_refit(&mut self, settings: &Settings, law: Regime, wanted: f64, reference: f64) -> f64 {
        let Some(refit) = &mut self.refit else { return wanted };
        refit.advance(&self.history, settings);
        let in_control = settings.mode == Mode::Control && self.warm_up.engaged.is_some() && law != Regime::Baseline;
        // A model that is not in use gives way early, unless it is good and the new one has hardly any data.
        let dispensable = !in_control && (self.learner.verdict != Reason::Qualified || refit.has_enough(settings));
        let (share, new) = (refit.share(), &mut refit.learner);
        let mut blended = wanted;
        if law == Regime::Lqg && share > 0.0 {
            blended += share * (new.command(settings, reference) - wanted);
        }
        if share == 1.0 || (refit.caught_up && dispensable) {
            if share == 0.0 {
                self.warm_up.engaged = None;
            }
            new.identifier.set_proven(share > 0.0);
            std::mem::swap(&mut self.learner, new);
            (refit.active, self.vouched) = (false, false);
        }
        blended
    }

    /// This tick's dither. While probing, `wanted` is moved far enough from the limits to leave room for it.
    #[inline]
    fn draw_dither(&mut self, settings: &Settings, law: Regime, wanted: &mut f64) -> f64 {
        let largest = settings.dither();
        match law {
            Regime::Safe | Regime::Baseline => 0.0,
            Regime::Probing => {
                let rest = settings.rest();
                *wanted += settings.limited(settings.limited(rest + largest) - 2.0 * largest) + largest - rest;
                largest * self.dither.sign(self.warm_up.hold())
            }
            Regime::Lqg => {
                let refining = self.warm_up.engaged < Some(REFINING_TICKS);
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
}

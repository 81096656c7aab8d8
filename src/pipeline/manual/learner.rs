//! A model being learned, with the controller that goes with it.

use crate::Error;
use crate::control::Regulator;
use crate::estimate::state_from_lags;
use crate::identify::{Doubt, Drift, Identifier, Workspace};
use crate::model::{Orders, vector::usable};
use crate::pipeline::{Mode, Reason, Settings};

/// Slow checks take turns, one in this many ticks, so that no tick pays for both.
const REVIEW_PERIOD: u32 = 32;

#[derive(Clone, Debug)]
pub struct Learner {
    pub identifier: Identifier,
    pub regulator: Regulator,
    /// `Qualified`, or what stands in the way.
    pub verdict: Reason,
    /// The canonical state, in the paper's order.
    pub state: Vec<f64>,
    ticks: u32,
    room: Workspace,
}

impl Learner {
    pub fn new(identifier: Identifier, settings: &Settings) -> Result<Self, Error> {
        let orders = settings.orders;
        let mut learner = Self {
            identifier,
            regulator: Regulator::new(orders, &settings.lqg)?,
            verdict: Reason::Undetermined(Doubt::TooFewSamples),
            state: vec![0.0; orders.states()],
            ticks: 0,
            room: Workspace::new(orders),
        };
        learner.retune(settings);
        Ok(learner)
    }

    #[inline]
    pub fn orders(&self) -> Orders {
        self.identifier.model().orders
    }

    /// Applies the settings that keep the model.
    pub fn retune(&mut self, settings: &Settings) {
        self.identifier.retune(&settings.identifier, settings.mode == Mode::Control);
        self.regulator.reweigh(&settings.lqg);
        self.review_weights(settings);
        self.review_model();
    }

    /// Makes the controller ready for a model that arrived all at once.
    pub fn settle(&mut self) {
        self.regulator.settle(self.identifier.model());
        self.review_model();
    }

    pub fn reset(&mut self) {
        self.identifier.reset();
        self.review_model();
    }

    /// x̂_k, from all that came before y_k. A missing input is taken to have stayed as it was.
    pub fn estimate_state(&mut self, inputs: &[f64; Orders::MAX_INPUTS]) {
        let (model, lags, mut held) = (self.identifier.model(), self.identifier.lags(), *inputs);
        for input in (0..model.orders.inputs).filter(|&input| !usable(inputs[input])) {
            held[input] = lags.input(model.orders, input)[0];
        }
        model.orders.unrolled(
            #[inline(always)]
            |orders| {
                let state = &mut self.state[..orders.states()];
                state_from_lags(orders, model, lags, (0.0, &[0.0; Orders::MAX_INPUTS]), &held, state);
                state[0] += model.offset;
                state.reverse();
            },
        );
    }

    /// Lets the controller follow the model by one tick. The verdict is kept up to date only if it is `awaited`.
    pub fn follow(&mut self, settings: &Settings, awaited: bool) {
        self.orders().unrolled(
            #[inline(always)]
            |orders| self.regulator.step(orders, self.identifier.model()),
        );
        self.ticks = (self.ticks + 1) % REVIEW_PERIOD;
        if self.ticks == 0 {
            self.review_weights(settings);
        } else if (awaited && self.ticks == REVIEW_PERIOD / 2) || self.identifier.samples() == 0 {
            self.review_model();
        }
    }

    /// The LQG command, before dither and limits.
    pub fn command(&mut self, settings: &Settings, reference: f64) -> f64 {
        let (rest, authority) = (settings.rest(), settings.authority());
        self.orders().unrolled(
            #[inline(always)]
            |orders| self.regulator.command(orders, &self.identifier, reference, rest, authority),
        )
    }

    fn review_weights(&mut self, settings: &Settings) {
        let drift = self.regulator.review(&self.identifier, &settings.lqg, settings.half_range(), &mut self.room);
        self.identifier.set_drift(if settings.mode == Mode::Control { drift } else { Drift::default() });
    }

    /// Only the actuator's effect must be known: a disturbance that never moves does no harm.
    fn review_model(&mut self) {
        self.verdict = match self.identifier.doubt(1, &mut self.room) {
            Some(doubt) => Reason::Undetermined(doubt),
            None if self.regulator.is_stabilising(self.identifier.model()) => Reason::Qualified,
            None => Reason::UnstableLoop,
        };
    }
}

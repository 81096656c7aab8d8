//! The canonical-form estimator of eq:218 for a fixed model, with one more state for a load.

use crate::model::Model;
use crate::model::vector::add_scaled;

/// A model whose c sets how the estimator follows y, and whose offset moves by `drift` times each innovation.
#[derive(Clone, Debug)]
pub struct Observer {
    pub model: Model,
    pub drift: f64,
}

/// What an [`Observer`] believes. The state runs from the output's element back.
#[derive(Clone, Debug)]
pub struct Belief {
    pub state: Vec<f64>,
    pub offset: f64,
}

impl Observer {
    pub fn blank(&self) -> Belief {
        Belief { state: vec![0.0; self.model.orders.states()], offset: 0.0 }
    }

    /// Believes that y and the inputs have always had these values.
    pub fn rest(&self, belief: &mut Belief, output: f64, inputs: &[f64]) {
        belief.state.fill(0.0);
        belief.offset = 0.0;
        for _ in 0..belief.state.len() {
            self.predict(belief, inputs);
            self.advance(belief, output, 0.0);
        }
        belief.offset = self.model.offset;
    }

    /// Adds B₁u_{k−1}, which completes x̂_k, and returns ŷ_k.
    #[inline]
    pub fn predict(&self, belief: &mut Belief, inputs: &[f64]) -> f64 {
        let orders = self.model.orders;
        for (index, &input) in inputs.iter().enumerate().take(orders.inputs) {
            add_scaled(&mut belief.state[orders.delay - 1..], input, self.model.b(index));
        }
        belief.state[0] += belief.offset;
        belief.state[0]
    }

    /// Takes y_k and e_k, and leaves Ax̂_k + B₂e_k.
    #[inline]
    pub fn advance(&self, belief: &mut Belief, output: f64, innovation: f64) {
        let (last, state) = (belief.state.len() - 1, &mut belief.state);
        state.copy_within(1.., 0);
        state[last] = 0.0;
        // −a x̂_N + (c − a) e = −a y + c e
        add_scaled(state, -output, self.model.a());
        add_scaled(state, innovation, self.model.c());
        belief.offset += self.drift * innovation;
    }
}

use crate::model::vector::{add_scaled, usable};
use crate::model::{Model, Orders, lags::Lags};

/// The model-free estimator of eq:218: x̂_{k+1} = A x̂_k + B₁u_k + B₂e_k, with whichever model is current.
///
/// ```
/// use armax_lqg::estimate::StateEstimator;
/// use armax_lqg::model::Model;
///
/// let model = Model::new(&[-0.5], &[&[2.0]], &[], 1)?;
/// let mut estimator = StateEstimator::new(model.orders());
/// assert_eq!(estimator.step(&model, 4.0, &[1.0]), 4.0);
/// assert_eq!(estimator.prediction(), 0.5 * 4.0 + 2.0 * 1.0);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct StateEstimator {
    state: Vec<f64>,
}

impl StateEstimator {
    /// Starts from x̂ = 0, for models of these orders.
    pub fn new(orders: Orders) -> Self {
        Self { state: vec![0.0; orders.states()] }
    }

    /// x̂_k.
    pub fn state(&self) -> &[f64] {
        &self.state
    }

    /// ŷ_k = C x̂_k.
    pub fn prediction(&self) -> f64 {
        self.state[self.state.len() - 1]
    }

    /// Takes y_k and u_k, moves on to x̂_{k+1} and returns e_k. A missing y gives e = 0.
    pub fn step(&mut self, model: &Model, output: f64, inputs: &[f64]) -> f64 {
        let output = if usable(output) { output } else { self.prediction() };
        let error = output - self.prediction();
        let last = self.state.len() - 1;
        self.state.copy_within(..last, 1);
        self.state[0] = 0.0;
        // −a x̂_N + (c − a) e = −a y + c e
        for (lag, x) in self.state.iter_mut().rev().enumerate() {
            *x += model.c().get(lag).map_or(0.0, |c| c * error) - model.a().get(lag).map_or(0.0, |a| a * output);
            *x += inputs.iter().enumerate().map(|(input, u)| model.b_at(input, lag) * u).sum::<f64>();
        }
        self.state[last] += model.offset;
        error
    }
}

/// The next state, rebuilt from the lags with the current model, the output's element first.
///
/// For a constant model this is eq:218. For a changing one it is the form of eq:217, in which no
/// earlier model lingers. Signals are taken about `output_level` and `input_levels`, and the inputs
/// that follow the lags are `newest`.
#[inline(always)]
pub fn state_from_lags(
    orders: Orders,
    model: &Model,
    lags: &Lags,
    (output_level, input_levels): (f64, &[f64]),
    newest: &[f64],
    state: &mut [f64],
) {
    let (state, theta) = (&mut state[..orders.states()], model.theta.head(orders.coefficients()));
    // x_i = Σ_j −a_{i+j} y_{k−j} + c_{i+j} e_{k−j} + b_{i+j} u_{k−j}
    state.fill(0.0);
    for lag in 0..orders.na {
        add_scaled(state, output_level - lags.outputs(orders)[lag], &theta[lag..orders.na]);
    }
    for lag in 0..orders.nc {
        add_scaled(state, lags.residuals(orders)[lag], &theta[orders.arx() + lag..]);
    }
    let wait = orders.delay - 1;
    for input in 0..orders.inputs {
        let (b, past) = (&theta[orders.b_range(input)], lags.input(orders, input));
        for lag in 0..orders.input_reach() {
            let value = if lag == 0 { newest[input] } else { past[lag - 1] };
            add_scaled(
                &mut state[wait.saturating_sub(lag)..],
                value - input_levels[input],
                &b[lag.saturating_sub(wait)..],
            );
        }
    }
}

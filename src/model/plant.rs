use super::{Model, lags::Lags};

/// A model run as a simulated plant, from zero initial conditions. The caller supplies the noise.
///
/// ```
/// use armax_lqg::model::{Model, Plant};
///
/// let mut plant = Plant::new(Model::new(&[-0.5], &[&[1.0]], &[], 1)?);
/// assert_eq!(plant.step(&[1.0], 0.0), 1.0);
/// assert_eq!(plant.step(&[1.0], 0.0), 1.5);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plant {
    model: Model,
    lags: Lags,
}

impl Plant {
    /// A plant at rest.
    pub fn new(model: Model) -> Self {
        Self { lags: Lags::new(model.orders), model }
    }

    /// Returns y_k, given the inputs u_{k−1} and the noise w_k. Inputs left out are zero.
    pub fn step(&mut self, inputs: &[f64], noise: f64) -> f64 {
        let orders = self.model.orders;
        let mut channels = [0.0; super::Orders::MAX_INPUTS];
        channels.iter_mut().zip(inputs).for_each(|(channel, &input)| *channel = input);
        self.lags.push_inputs(orders, &channels[..orders.inputs]);
        let output = self.lags.predict(&self.model) + noise;
        self.lags.push_output(orders, output, noise);
        output
    }

    /// Changes the dynamics in mid-run. The past is kept if the orders are the same.
    pub fn change(&mut self, model: Model) {
        if model.orders != self.model.orders {
            self.lags = Lags::new(model.orders);
        }
        self.model = model;
    }
}

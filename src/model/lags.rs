//! The recent past of every signal, newest first.

use super::{
    Model, Orders,
    vector::{Inline, Short, add_scaled, dot, shift_in},
};

/// Lags kept beyond what the model and its instruments need, which over-determine the instrumental variables.
pub const EXTRA_LAGS: usize = 2;
const MOST_INPUT_LAGS: usize = (Orders::MAX_INPUTS + 1) * (Orders::MAX_DELAY + 2 * Orders::MAX_ORDER + EXTRA_LAGS);

/// Past outputs, inputs and residuals. One channel beyond the inputs holds the dither inside the first input.
///
/// Methods take the orders as an argument, so that the compiler can unroll them where the orders are constant.
#[derive(Clone, Debug)]
pub struct Lags {
    outputs: Inline<{ 2 * Orders::MAX_ORDER + EXTRA_LAGS }>,
    inputs: Inline<MOST_INPUT_LAGS>,
    residuals: Short,
}

impl Lags {
    pub fn new(orders: Orders) -> Self {
        Self {
            outputs: Inline::zeros(Self::output_depth(orders)),
            inputs: Inline::zeros((orders.inputs + 1) * Self::input_depth(orders)),
            residuals: Short::zeros(orders.nc),
        }
    }

    #[inline]
    pub fn output_depth(orders: Orders) -> usize {
        orders.na + orders.nc + EXTRA_LAGS
    }

    #[inline]
    pub fn input_depth(orders: Orders) -> usize {
        orders.delay - 1 + orders.nb + orders.nc + EXTRA_LAGS
    }

    #[inline]
    pub fn outputs(&self, orders: Orders) -> &[f64] {
        self.outputs.head(Self::output_depth(orders))
    }

    #[inline]
    pub fn residuals(&self, orders: Orders) -> &[f64] {
        self.residuals.head(orders.nc)
    }

    pub fn set_residuals(&mut self, residuals: &[f64]) {
        self.residuals.copy_from_slice(residuals);
    }

    /// One channel from its newest value on.
    #[inline]
    pub fn input(&self, orders: Orders, channel: usize) -> &[f64] {
        let depth = Self::input_depth(orders);
        &self.inputs.head((channel + 1) * depth)[channel * depth..]
    }

    /// One channel from the value that b₁ multiplies on.
    #[inline]
    pub fn delayed(&self, orders: Orders, channel: usize) -> &[f64] {
        &self.input(orders, channel)[orders.delay - 1..]
    }

    /// Takes a value for each input and then, if given, the dither.
    #[inline(always)]
    pub fn push_inputs(&mut self, orders: Orders, channels: &[f64]) {
        let depth = Self::input_depth(orders);
        for (channel, &value) in channels.iter().enumerate().take(orders.inputs + 1) {
            shift_in(&mut self.inputs.head_mut((channel + 1) * depth)[channel * depth..], value);
        }
    }

    #[inline(always)]
    pub fn push_output(&mut self, orders: Orders, output: f64, residual: f64) {
        shift_in(self.outputs.head_mut(Self::output_depth(orders)), output);
        shift_in(self.residuals.head_mut(orders.nc), residual);
    }

    /// Adds `factor` times the given changes to the outputs and the residuals.
    pub fn correct(&mut self, factor: f64, (outputs, residuals): (&[f64], &[f64])) {
        add_scaled(&mut self.outputs, factor, outputs);
        add_scaled(&mut self.residuals, factor, residuals);
    }

    /// Pretends that the plant has always rested at these values.
    pub fn fill(&mut self, orders: Orders, output: f64, channels: &[f64]) {
        self.outputs.fill(output);
        self.residuals.fill(0.0);
        for (line, &value) in self.inputs.chunks_exact_mut(Self::input_depth(orders)).zip(channels) {
            line.fill(value);
        }
    }

    /// Like `clone_from`, with a promise not to allocate.
    pub fn copy_from(&mut self, other: &Self) {
        self.outputs.copy_from_slice(&other.outputs);
        self.inputs.copy_from_slice(&other.inputs);
        self.residuals.copy_from_slice(&other.residuals);
    }

    /// Writes φ of eq:15.
    #[inline(always)]
    pub fn regressor(&self, orders: Orders, phi: &mut [f64]) {
        for (phi, y) in phi[..orders.na].iter_mut().zip(self.outputs(orders)) {
            *phi = -y;
        }
        for input in 0..orders.inputs {
            phi[orders.b_range(input)].copy_from_slice(&self.delayed(orders, input)[..orders.nb]);
        }
        phi[orders.arx()..orders.coefficients()].copy_from_slice(self.residuals(orders));
    }

    /// ŷ of eq:13, with the model's offset.
    pub fn predict(&self, model: &Model) -> f64 {
        let orders = model.orders;
        let driven: f64 = (0..orders.inputs).map(|input| dot(model.b(input), self.delayed(orders, input))).sum();
        model.offset - dot(model.a(), &self.outputs) + driven + dot(model.c(), &self.residuals)
    }
}

//! The recursive prediction-error method in information form.

use super::block::Block;
use crate::identify::Information;
use crate::model::vector::{Long, add_scaled, dot};
use crate::model::{Orders, polynomial};

/// The roots of c stay within this radius; a step in c is halved up to `HALVINGS` times to keep them there.
const C_RADIUS: f64 = 0.999;
const HALVINGS: usize = 6;
/// For about this many steps the gradient filter 1/c(z) is drawn towards 1, which is slower but surer.
const CAUTIOUS_STEPS: f64 = 20.0;

#[derive(Clone, Debug)]
pub struct PredictionError {
    pub information: Information,
    /// ψ_{k−1}, ψ_{k−2}, … as a ring of nc rows that starts at row `newest`.
    gradients: Vec<f64>,
    newest: usize,
    psi: Long,
    trial: Vec<f64>,
    pub block: Block,
    /// θ as it was while the block was gathered, and the latest gradient, set aside during a flush.
    earlier: Long,
    aside: Long,
}

impl PredictionError {
    pub fn new(orders: Orders) -> Self {
        let size = orders.coefficients();
        Self {
            information: Information::new(size),
            gradients: vec![0.0; orders.nc * size],
            newest: 0,
            psi: Long::zeros(size),
            trial: vec![0.0; 2 * orders.nc],
            block: Block::new(size),
            earlier: Long::zeros(size),
            aside: Long::zeros(size),
        }
    }

    pub fn clear_history(&mut self) {
        self.gradients.fill(0.0);
    }

    /// ψ_k = φ_k − Σ κⁱ c_i ψ_{k−i}, with κ = t/(t + 20) after t steps.
    #[inline(always)]
    pub fn filter(&mut self, orders: Orders, theta: &[f64], phi: &[f64], steps: f64) {
        let (n, nc) = (orders.coefficients(), orders.nc);
        let (psi, gradients) = (self.psi.head_mut(n), &mut self.gradients[..nc * n]);
        psi.copy_from_slice(&phi[..n]);
        let kappa = steps / (steps + CAUTIOUS_STEPS);
        let (mut power, mut row) = (1.0, self.newest);
        for c in &theta[orders.arx()..n] {
            power *= kappa;
            add_scaled(psi, -power * c, &gradients[row * n..][..n]);
            row = if row + 1 == nc { 0 } else { row + 1 };
        }
        if nc > 0 {
            self.newest = if self.newest == 0 { nc - 1 } else { self.newest - 1 };
            gradients[self.newest * n..][..n].copy_from_slice(psi);
        }
    }

    /// Leaves the update for this sample to [`Self::flush`].
    #[inline(always)]
    pub fn defer(&mut self, orders: Orders, error: f64, weight: f64) {
        self.block.add(orders.coefficients(), self.psi.head(orders.coefficients()), error, weight);
    }

    /// Makes the updates that were deferred.
    pub fn flush(&mut self, orders: Orders, theta: &mut [f64]) {
        self.aside.copy_from_slice(&self.psi);
        self.earlier.copy_from_slice(theta);
        self.block.condense();
        for index in 0..theta.len() {
            let error =
                self.block.condensed(index, &mut self.psi) + dot(&self.psi, &self.earlier) - dot(&self.psi, theta);
            self.update(orders, theta, error, 1.0, 1.0);
        }
        self.psi.copy_from_slice(&self.aside);
    }

    /// Takes one step. Where that in c must be shortened, a and b take the best that goes with the shorter one.
    #[inline(always)]
    pub fn update(&mut self, orders: Orders, theta: &mut [f64], error: f64, lambda: f64, weight: f64) {
        let (n, arx, nc) = (orders.coefficients(), orders.arx(), orders.nc);
        let (gain, theta) = (self.psi.head_mut(n), &mut theta[..n]);
        let (trial, scratch) = self.trial[..2 * nc].split_at_mut(nc);
        // S = λS + weight·ψψᵀ
        self.information.add(n, lambda, weight, gain);
        self.information.back_substitute(n, arx..n, gain);
        for halving in 1.. {
            trial.copy_from_slice(&theta[arx..]);
            add_scaled(trial, error, &gain[arx..]);
            if polynomial::roots_within(trial, C_RADIUS, scratch) {
                break;
            }
            if halving > HALVINGS {
                gain[arx..].fill(0.0);
                break;
            }
            gain[arx..].iter_mut().for_each(|gain| *gain *= 0.5);
        }
        self.information.back_substitute(n, 0..arx, gain);
        // θ += weight·S⁻¹ψ e
        add_scaled(theta, error, gain);
    }
}

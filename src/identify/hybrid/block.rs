//! Samples gathered for one joint update.
//!
//! Once the model rests on many thousands of samples, one more hardly moves it. Adding up ψψᵀ and ψe at a fixed θ,
//! and updating once for the lot, then gives the same estimate for a fraction of the work.

use super::two_stage::{factor_row, triangle};
use crate::model::vector::{Long, add_scaled};

#[derive(Clone, Debug)]
pub struct Block {
    pub samples: u32,
    /// The lower triangle of Σ ψψᵀ, and Σ ψe.
    products: Vec<f64>,
    pull: Long,
    factor: Vec<f64>,
}

impl Block {
    pub fn new(n: usize) -> Self {
        Self { samples: 0, products: vec![0.0; triangle(n)], pull: Long::zeros(n), factor: vec![0.0; (n + 1) * n] }
    }

    #[inline(always)]
    pub fn add(&mut self, n: usize, psi: &[f64], error: f64, weight: f64) {
        let (products, psi) = (&mut self.products[..triangle(n)], &psi[..n]);
        for i in 0..n {
            add_scaled(&mut products[triangle(i)..][..i + 1], weight * psi[i], psi);
        }
        add_scaled(self.pull.head_mut(n), weight * error, psi);
        self.samples += 1;
    }

    /// Replaces the samples by n with the same sums, which [`Self::condensed`] gives, and starts a new block.
    pub fn condense(&mut self) {
        let n = self.pull.len();
        for row in 0..=n {
            factor_row(
                &mut self.factor,
                n,
                row,
                |j| if row < n { self.products[triangle(row) + j] } else { self.pull[j] },
            );
        }
        self.clear();
    }

    /// Writes one such sample's ψ, and returns its error.
    pub fn condensed(&self, index: usize, psi: &mut [f64]) -> f64 {
        let (n, reciprocal) = (psi.len(), self.factor[index * psi.len() + index]);
        psi[..index].fill(0.0);
        psi[index] = if reciprocal > 0.0 { reciprocal.recip() } else { 0.0 };
        (index + 1..n).for_each(|row| psi[row] = self.factor[row * n + index]);
        self.factor[n * n + index]
    }

    pub fn clear(&mut self) {
        self.products.fill(0.0);
        self.pull.fill(0.0);
        self.samples = 0;
    }
}

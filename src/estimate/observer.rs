//! The canonical-form estimator of eq:218 on a [`Companion`], with one more state in each row for a load.

use crate::model::{Companion, vector::add_scaled};

/// How the estimator follows the outputs. Its error has the poles of (1 − z⁻¹)c + drift·z⁻¹, whatever a and b are.
#[derive(Clone, Debug)]
pub struct Filter {
    /// For each row: the tail of c, and the share of each innovation that moves the offset.
    pub rows: Vec<(Vec<f64>, f64)>,
}

/// What the estimator believes.
#[derive(Clone, Debug)]
pub struct Belief {
    /// x̂_k after [`Self::predict`], and Ax̂_k + B₂e_k after [`Self::advance`].
    pub state: Vec<f64>,
    pub offsets: Vec<f64>,
}

impl Belief {
    pub fn new(model: &Companion) -> Self {
        Self { state: vec![0.0; model.states()], offsets: vec![0.0; model.outputs()] }
    }

    /// Believes that every signal has always had this value.
    pub fn rest(&mut self, model: &Companion, signals: &[f64]) {
        self.state.fill(0.0);
        model.add_rest(&mut self.state, 1.0, signals);
    }

    /// The same for one row's state. The other rows and the offsets stay as they are.
    pub(crate) fn rest_row(&mut self, model: &Companion, row: usize, signals: &[f64]) {
        self.state[model.block(row)].fill(0.0);
        for term in model.terms.iter().filter(|term| term.row == row) {
            self.state[model.filled_by(term)].iter_mut().for_each(|x| *x += term.value * signals[term.signal]);
        }
    }

    /// Adds B₁u_{k−1} and the offsets, which completes x̂_k.
    #[inline]
    pub fn predict(&mut self, model: &Companion, signals: &[f64]) {
        model.input_terms().iter().for_each(|term| self.state[term.state] += term.value * signals[term.signal]);
        self.offsets.iter().enumerate().for_each(|(row, offset)| self.state[model.head(row)] += offset);
    }

    /// ŷ_k, between [`Self::predict`] and [`Self::shift`].
    #[inline]
    pub fn prediction(&self, model: &Companion, row: usize) -> f64 {
        self.state[model.head(row)]
    }

    /// Takes y_k, and leaves Ax̂_k with y_k in place of ŷ_k.
    #[inline]
    pub fn shift(&mut self, model: &Companion, signals: &[f64]) {
        self.state.copy_within(1.., 0);
        (0..model.outputs()).for_each(|row| self.state[model.block(row).end - 1] = 0.0);
        model.output_terms().iter().for_each(|term| self.state[term.state] += term.value * signals[term.signal]);
    }

    /// Takes y_k and e_k: −a ŷ + (c − a)e = −a y + c e.
    #[inline]
    pub fn advance(&mut self, model: &Companion, filter: &Filter, signals: &[f64], innovations: &[f64]) {
        self.shift(model, signals);
        for (row, ((c, drift), &innovation)) in filter.rows.iter().zip(innovations).enumerate() {
            add_scaled(&mut self.state[model.block(row)], innovation, c);
            self.offsets[row] += drift * innovation;
        }
    }
}

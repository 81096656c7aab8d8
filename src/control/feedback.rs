//! The LQ regulator about the steady state that meets the references: u_k = u_s − h(Ax̂_k + B₂e_k − Ax_s).

use super::{Costs, recursion::Recursion};
use crate::estimate::Belief;
use crate::model::vector::{add_scaled, dot, long_dot};
use crate::model::{Companion, Grid};
use nalgebra::DMatrix;

/// The references and the disturbances are the known signals. The auxiliary outputs and the commands are the unknown
/// ones, of which there are as many as the model has rows.
#[derive(Clone, Debug)]
pub struct Feedback {
    pub h: Grid,
    /// Each command for a unit of each known signal, and of each offset.
    pub forward: Grid,
    pub on_offsets: Grid,
    /// The same for the steady value of each unknown signal. The second is to be subtracted.
    targets: Grid,
    inverse: Grid,
    pub recursion: Recursion,
    /// Room for the balance at rest, its unknowns' part and that part's inverse, and the sums of h along each block.
    balance: Grid,
    square: [Grid; 2],
    sums: Vec<f64>,
}

impl Feedback {
    /// None if the loop would not be stable, or no steady commands can hold the outputs.
    pub fn solve(model: &Companion, costs: &Costs) -> Option<Self> {
        let (n, m, p) = (model.states(), model.commands, model.outputs());
        let mut feedback = Self {
            recursion: Recursion::solved(model, costs).filter(|solved| solved.radius < 1.0)?,
            h: Grid::zeros(m, n),
            forward: Grid::zeros(m, model.signals),
            on_offsets: Grid::zeros(m, p),
            targets: Grid::zeros(p, model.signals),
            inverse: Grid::zeros(p, p),
            balance: Grid::zeros(p, model.signals),
            square: [Grid::zeros(p, p), Grid::zeros(p, p)],
            sums: vec![0.0; n + 1],
        };
        feedback.follow(model, &vec![1.0; m]).then_some(feedback)
    }

    /// Works out the steady state of the model's present coefficients. Returns false, and keeps the last, if it has none.
    pub fn aim(&mut self, model: &Companion) -> bool {
        let Self { targets, inverse, balance, square: [square, inverted], .. } = self;
        let (m, p) = (model.commands, model.outputs());
        let unknown = m..m + p;
        // At rest, balance·signals + offsets = 0.
        balance.clear();
        (0..p).for_each(|row| balance[row][row] = -1.0);
        model.terms.iter().for_each(|term| balance[term.row][term.signal] += term.value);
        (0..p).for_each(|row| square[row].copy_from_slice(&balance[row][unknown.clone()]));
        if !square.invert(inverted) {
            return false;
        }
        std::mem::swap(inverse, inverted);
        targets.clear();
        for i in 0..p {
            (0..p).for_each(|row| add_scaled(&mut targets[i], -inverse[i][row], &balance[row]));
            targets[i][unknown.clone()].fill(0.0);
        }
        true
    }

    /// Follows the model's present coefficients, with one step of [`Recursion`]. Returns whether it could.
    pub fn follow(&mut self, model: &Companion, scales: &[f64]) -> bool {
        if !(self.aim(model) && self.recursion.step(model, scales, &mut self.h)) {
            return false;
        }
        let (Self { h, forward, on_offsets, targets, inverse, sums, .. }, m, p) =
            (self, model.commands, model.outputs());
        // u_s + hAx_s, first from all the signals, and then from the known ones and the offsets.
        forward.clear();
        on_offsets.clear();
        for j in 0..m {
            (0..model.states()).for_each(|state| sums[state + 1] = sums[state] + h[j][state]);
            let gains = &mut forward[j];
            gains[p + j] = 1.0;
            for term in &model.terms {
                let filled = model.filled_by(term);
                gains[term.signal] += term.value * (sums[filled.end] - sums[filled.start]);
            }
            for i in 0..p {
                let gain = std::mem::take(&mut gains[m + i]);
                add_scaled(gains, gain, &targets[i]);
                add_scaled(&mut on_offsets[j], -gain, &inverse[i]);
            }
        }
        true
    }

    /// The steady value of an unknown signal, under these offsets.
    #[inline]
    pub fn target(&self, model: &Companion, offsets: &[f64], known: &[f64], signal: usize) -> f64 {
        let index = signal - model.commands;
        dot(&self.targets[index], known) - dot(&self.inverse[index], offsets)
    }

    /// Fills in the steady values of all the unknown signals.
    pub fn complete(&self, model: &Companion, belief: &Belief, signals: &mut [f64]) {
        for signal in model.commands..model.commands + model.outputs() {
            signals[signal] = self.target(model, &belief.offsets, signals, signal);
        }
    }

    /// One command before limits, from a belief that has seen y_k.
    #[inline]
    pub fn command(&self, belief: &Belief, known: &[f64], index: usize) -> f64 {
        dot(&self.forward[index], known) + dot(&self.on_offsets[index], &belief.offsets)
            - long_dot(&self.h[index], &belief.state)
    }

    /// What to add to smooth references for each unit of their first and second backward differences, so that the
    /// outputs meet them. With Δ = 1 − z⁻¹ the closed loop is I + T₁Δ + T₂Δ² + …, and these are its inverse's terms.
    pub fn lead(&self, model: &Companion) -> Option<[Grid; 2]> {
        let ([a, b, c], (n, m)) = (model.dense(), (model.states(), model.commands));
        let settled = (DMatrix::identity(n, n) - &a + &b * (self.h.to_matrix() * a)).lu();
        let first = settled.solve(&settled.solve(&(b * self.forward.to_matrix().columns(0, m)))?)?;
        let (l1, t2) = (c.rows(0, m) * &first, c.rows(0, m) * (settled.solve(&first)? - &first));
        Some([Grid::of(&l1), Grid::of(&(&l1 * &l1 - t2))])
    }
}

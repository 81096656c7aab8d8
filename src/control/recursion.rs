//! The Riccati recursion (eq:309) on a [`Companion`], which lets the gain follow a model that is being learned.

use super::solve_feedback;
use crate::model::vector::add_scaled;
use crate::model::{Companion, Grid};
use nalgebra::{DMatrix, DVector};

/// The closed loop's radius is read from its growth over two to this power of samples.
const SQUARINGS: i32 = 20;

/// The cost Σ γᵏ (xᵀQx + uᵀRu).
#[derive(Clone, Debug)]
pub struct Costs {
    /// The weight on each output.
    pub outputs: DVector<f64>,
    /// A full Q in their place.
    pub states: Option<DMatrix<f64>>,
    pub commands: DMatrix<f64>,
    pub discount: f64,
}

#[derive(Clone, Debug)]
pub struct Recursion {
    /// With the cost on the outputs alone, a delay that all commands share only postpones the same problem. So P is
    /// that of the model without those samples.
    prompt: Companion,
    delay: usize,
    discount: f64,
    q: Grid,
    pub r: Grid,
    p: Grid,
    /// The largest magnitude of a closed-loop pole, when it was solved.
    pub radius: f64,
    /// Room for B₁ᵀP, for B₁ᵀPB₁ + R/γ and its inverse, for h, and for the rows of AᵀM that are no mere shift.
    seen: Grid,
    curvature: [Grid; 2],
    h: Grid,
    pulled: Grid,
    heads: Vec<f64>,
}

fn spectral_radius(mut power: DMatrix<f64>) -> f64 {
    let (mut log_size, mut growth) = (0.0, 0.0);
    for squaring in 0..SQUARINGS {
        power = &power * &power;
        let size = power.norm();
        if size < 1e-100 {
            return 0.0;
        }
        power.apply(|x| *x = if x.abs() < 1e-100 * size { 0.0 } else { *x / size });
        growth = (log_size + size.ln()) / 2_f64.powi(squaring);
        log_size = 2.0 * log_size + size.ln();
    }
    growth.exp()
}

impl Recursion {
    /// At its limit for this model. None if it has none.
    pub fn solved(model: &Companion, costs: &Costs) -> Option<Self> {
        let delay = if costs.states.is_some() { 0 } else { model.shared_delay() };
        let prompt = if costs.states.is_some() { model.clone() } else { model.hastened(delay) };
        let ([a, b, c], (n, m)) = (prompt.dense(), (prompt.states(), model.commands));
        let q = costs.states.clone().unwrap_or_else(|| c.transpose() * DMatrix::from_diagonal(&costs.outputs) * c);
        let [h, p] = solve_feedback(&a, &b, &q, &costs.commands, costs.discount)?;
        Some(Self {
            radius: spectral_radius(&a - b * h * &a),
            q: Grid::of(&q),
            r: Grid::of(&costs.commands),
            p: Grid::of(&p),
            seen: Grid::zeros(m, n),
            curvature: [Grid::zeros(m, m), Grid::zeros(m, m)],
            h: Grid::zeros(m, n),
            pulled: Grid::zeros(model.outputs(), n),
            heads: vec![0.0; model.outputs()],
            discount: costs.discount,
            prompt,
            delay,
        })
    }

    /// One step with the model's present coefficients, and with each command's part of R multiplied by its `scale`.
    /// Writes h = (B₁ᵀPB₁ + R/γ)⁻¹B₁ᵀP, so that K = −hA. Returns false, and changes nothing, if that has no value.
    pub fn step(&mut self, model: &Companion, scales: &[f64], h: &mut Grid) -> bool {
        let Self { prompt, p, seen, curvature: [curvature, inverse], pulled, heads, discount, .. } = self;
        let (n, m, outputs) = (prompt.states(), prompt.commands, prompt.outputs());
        prompt.terms.iter_mut().zip(&model.terms).for_each(|(own, term)| own.value = term.value);
        seen.clear();
        for term in prompt.command_terms() {
            add_scaled(&mut seen[term.signal - outputs], term.value, &p[term.state]);
        }
        for i in 0..m {
            (0..m).for_each(|j| curvature[i][j] = self.r[i][j] * scales[i] * scales[j] / *discount);
            let (row, seen) = (&mut curvature[i], &seen[i]);
            prompt.command_terms().iter().for_each(|term| row[term.signal - outputs] += term.value * seen[term.state]);
        }
        if !curvature.invert(inverse) {
            return false;
        }
        self.h.clear();
        for i in 0..m {
            (0..m).for_each(|j| add_scaled(&mut self.h[i], inverse[i][j], &seen[j]));
        }

        // M = P − PB₁h, of which the lower half is worked out, since rounding must not spoil the symmetry.
        for i in 0..n {
            (0..m).for_each(|j| add_scaled(&mut p[i][..=i], -seen[j][i], &self.h[j]));
            (0..i).for_each(|j| p[j][i] = p[i][j]);
        }
        // P = Q + γAᵀMA
        pulled.clear();
        prompt.output_terms().iter().for_each(|term| add_scaled(&mut pulled[term.signal], term.value, &p[term.state]));
        p.shift_down();
        (0..outputs).for_each(|row| p[prompt.head(row)].copy_from_slice(&pulled[row]));
        for i in 0..n {
            prompt.pull_back(&mut p[i], heads);
            p[i].iter_mut().zip(&self.q[i]).for_each(|(p, q)| *p = q + *discount * *p);
        }

        // Each sample of delay puts the gain one step further ahead: h ← hA.
        h.clear();
        for i in 0..m {
            for row in 0..outputs {
                add_scaled(&mut h[i][model.block(row)], 1.0, &self.h[i][prompt.block(row)]);
            }
            (0..self.delay).for_each(|_| model.pull_back(&mut h[i], heads));
        }
        true
    }
}

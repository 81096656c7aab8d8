use super::{Riccati, Weights};
use crate::model::{Model, StateSpace, vector::dot};
use crate::{Error, error::require};
use nalgebra::{DMatrix, DVector};

const MAX_ITERATIONS: usize = 200_000;
/// The recursion has converged when a step changes P by this share.
const TOLERANCE: f64 = 1e-14;
/// Rounding can keep it from that; this is then good enough.
const STALLED_TOLERANCE: f64 = 1e-9;

/// The optimal controller for a known model (Proposition 3). Elements left out of a state count as zero.
///
/// ```
/// use armax_lqg::control::{Lqg, Weights};
/// use armax_lqg::model::Model;
///
/// let unstable = Model::new(&[-1.2], &[&[1.0]], &[0.5], 1)?;
/// let lqg = Lqg::solve(&unstable, &Weights::new(1.0, 0.1))?;
/// assert!((lqg.gain()[0] + 1.1025).abs() < 1e-4);
/// assert!(lqg.closed_loop_radius() < 0.1);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Lqg {
    system: StateSpace,
    weights: Weights,
    p: DMatrix<f64>,
    gain: Vec<f64>,
    innovation_gain: f64,
    radius: f64,
    noise_variance: f64,
}

impl Lqg {
    /// Iterates the Riccati recursion to its limit (eq:304), for the model's first input.
    pub fn solve(model: &Model, weights: &Weights) -> Result<Self, Error> {
        require(model.orders.nb > 0, "the model", "must have an input to be controlled")?;
        let mut riccati = Riccati::new(model.orders, weights)?;
        let mut p = riccati.p();
        for iteration in 1..=MAX_ITERATIONS {
            riccati.step(model);
            if riccati.steps == 0 {
                break;
            }
            let before = std::mem::replace(&mut p, riccati.p());
            let change = (before - &p).norm() / p.norm();
            if change <= TOLERANCE || (iteration == MAX_ITERATIONS && change <= STALLED_TOLERANCE) {
                return Ok(Self {
                    system: model.state_space(),
                    weights: weights.clone(),
                    p,
                    gain: riccati.gain(model),
                    innovation_gain: dot(&riccati.h, model.a()) - dot(&riccati.h, model.c()),
                    radius: riccati.closed_loop_radius(model),
                    noise_variance: model.noise_variance,
                });
            }
        }
        Err(Error::NotStabilisable)
    }

    /// K, for u = Kx.
    pub fn gain(&self) -> &[f64] {
        &self.gain
    }

    /// The solution P of eq:304.
    pub fn p(&self) -> &DMatrix<f64> {
        &self.p
    }

    /// The largest magnitude of a closed-loop pole. A discounted gain need not bring it below 1.
    pub fn closed_loop_radius(&self) -> f64 {
        self.radius
    }

    /// u_k from x̂_k and the innovation e_k. With e_k = 0 this is the paper's law, which waits a tick to use y_k.
    pub fn command(&self, state: &[f64], innovation: f64) -> f64 {
        dot(&self.gain, state) + self.innovation_gain * innovation
    }

    /// eq:305   V(x) = xᵀPx + γσ² B₂ᵀPB₂ / (1 − γ), under the paper's law.
    pub fn value(&self, state: &[f64]) -> f64 {
        form(&self.p, &self.vector(state)) + self.noise_cost()
    }

    /// eq:306   Q(x, u) = xᵀQx + Ru² + γ E V(x⁺): the cost of applying u now and acting optimally afterwards.
    pub fn q_function(&self, state: &[f64], input: f64) -> f64 {
        let (x, n) = (self.vector(state), self.gain.len());
        let stage = match self.weights.state.as_slice() {
            [] => self.weights.output * x[n - 1] * x[n - 1],
            full => form(&DMatrix::from_row_slice(n, n, full), &x),
        };
        let next = &self.system.a * &x + self.system.b1.column(0) * input;
        stage + self.weights.input * input * input + self.weights.discount * form(&self.p, &next) + self.noise_cost()
    }

    fn noise_cost(&self) -> f64 {
        let gamma = self.weights.discount;
        gamma * self.noise_variance / (1.0 - gamma) * form(&self.p, &self.system.b2.column(0).into())
    }

    fn vector(&self, state: &[f64]) -> DVector<f64> {
        DVector::from_fn(self.gain.len(), |i, _| state.get(i).copied().unwrap_or(0.0))
    }
}

fn form(matrix: &DMatrix<f64>, x: &DVector<f64>) -> f64 {
    x.dot(&(matrix * x))
}

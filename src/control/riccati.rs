use crate::model::vector::{add_scaled, dot};
use crate::model::{Model, Orders};
use crate::{Error, error::require};
use nalgebra::DMatrix;

/// P beyond this multiple of Q has diverged, and starts again.
const DIVERGED: f64 = 1e15;

/// The cost Σ γᵏ (xᵀQx + R u²) of eq:301.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Weights {
    /// γ, above 0 and at most 1.
    pub discount: f64,
    /// Q = `output`·CᵀC, unless `state` is given. Positive.
    pub output: f64,
    /// R. Positive.
    pub input: f64,
    /// A full Q for the canonical state, by rows: symmetric and positive semi-definite. Empty for none.
    pub state: Vec<f64>,
}

impl Weights {
    /// The cost `output`·y² + `input`·u², with a discount of 0.999.
    pub fn new(output: f64, input: f64) -> Self {
        Self { discount: 0.999, output, input, state: Vec::new() }
    }

    /// The size of Q.
    pub(crate) fn scale(&self) -> f64 {
        if self.state.is_empty() { self.output } else { self.state.iter().step_by(self.state.len().isqrt() + 1).sum() }
    }

    pub(super) fn validate(&self, orders: Orders) -> Result<(), Error> {
        let positive = |value: f64| (1e-100..=1e100).contains(&value);
        require(self.discount > 0.0 && self.discount <= 1.0, "lqg.discount", "must be above 0 and at most 1")?;
        require(positive(self.output), "lqg.output_weight", "must be positive and finite")?;
        require(positive(self.input), "lqg.input_weight", "must be positive and finite")?;
        if self.state.is_empty() {
            return Ok(());
        }
        let n = orders.states();
        if self.state.len() != n * n {
            let rule = format!("must have {} numbers, for the {n} states of orders {orders}, or none", n * n);
            return Err(Error::invalid("lqg.state_weight", rule));
        }
        let q = DMatrix::from_row_slice(n, n, &self.state);
        let sound = q == q.transpose()
            && positive(q.norm())
            && (&q + DMatrix::identity(n, n) * (1e-12 * q.norm())).cholesky().is_some();
        require(sound, "lqg.state_weight", "must be symmetric, positive semi-definite and not zero")
    }
}

/// The discounted Riccati recursion (eq:309) for the first input, in O(N²) a step.
///
/// Inside, states run from the output's back, the reverse of the paper, so that element i goes with coefficient i.
#[derive(Clone, Debug)]
pub struct Riccati {
    pub(super) orders: Orders,
    pub(super) weights: Weights,
    p: Vec<f64>,
    /// Pa and PB₁.
    p_a: Vec<f64>,
    p_b: Vec<f64>,
    /// h = B₁ᵀP / (B₁ᵀPB₁ + R/γ), so that K = −hA.
    pub(super) h: Vec<f64>,
    /// B₁ᵀPB₁ + R/γ: what a unit of variance added to the command costs.
    pub(super) curvature: f64,
    /// Steps since P last started again.
    pub(super) steps: usize,
}

impl Riccati {
    /// Starts from a multiple of the identity, for models of these orders.
    pub fn new(orders: Orders, weights: &Weights) -> Result<Self, Error> {
        weights.validate(orders)?;
        let n = orders.states();
        let mut riccati = Self {
            orders,
            weights: weights.clone(),
            p: vec![0.0; n * n],
            p_a: vec![0.0; n],
            p_b: vec![0.0; n],
            h: vec![0.0; n],
            curvature: weights.input,
            steps: 0,
        };
        riccati.restart();
        Ok(riccati)
    }

    /// The size of Q.
    #[inline]
    pub(super) fn scale(&self) -> f64 {
        self.weights.scale()
    }

    /// Changes the weights, keeping P in proportion. A full Q of another size leaves the present Q in place.
    pub(super) fn reweigh(&mut self, weights: Weights) {
        let before = self.scale();
        if weights.state.is_empty() || weights.state.len() == self.p.len() {
            self.weights = weights;
        } else {
            self.weights.discount = weights.discount;
        }
        let growth = self.scale() / before;
        self.p.iter_mut().for_each(|p| *p *= growth);
    }

    #[cold]
    fn restart(&mut self) {
        let scale = self.scale();
        self.p.fill(0.0);
        self.p.iter_mut().step_by(self.h.len() + 1).for_each(|p| *p = scale);
        self.h.fill(0.0);
        (self.curvature, self.steps) = (self.weights.input, 0);
    }

    /// One step with the given model. A model of other orders is ignored.
    pub fn step(&mut self, model: &Model) {
        if model.orders == self.orders {
            self.step_for(self.orders, model);
        }
    }

    #[inline(always)]
    pub(super) fn step_for(&mut self, orders: Orders, model: &Model) {
        let (n, gamma) = (orders.states(), self.weights.discount);
        let (p, p_a, p_b) = (&mut self.p[..n * n], &mut self.p_a[..n], &mut self.p_b[..n]);
        let a = model.theta.head(orders.na);
        let (b, wait) = (&model.theta[orders.b_range(0)], (orders.delay - 1).min(n));
        p_a.fill(0.0);
        p_b.fill(0.0);
        for (row, &a) in a.iter().enumerate() {
            add_scaled(p_a, a, &p[row * n..][..n]);
        }
        for (row, &b) in b.iter().enumerate() {
            add_scaled(p_b, b, &p[(wait + row) * n..][..n]);
        }
        // h = B₁ᵀP / (B₁ᵀPB₁ + R/γ)
        self.curvature = dot(b, &p_b[wait..]) + self.weights.input / gamma;
        let inverse = 1.0 / self.curvature;
        for (h, p_b) in self.h[..n].iter_mut().zip(&*p_b) {
            *h = p_b * inverse;
        }

        // eq:309   P = Q + γAᵀMA, with M = P − PB₁B₁ᵀP / curvature. A's first column is −a; the rest shifts.
        add_scaled(p_a, -dot(a, p_b) * inverse, p_b);
        for i in (1..n).rev() {
            let (above, row) = p[(i - 1) * n..][..2 * n].split_at_mut(n);
            for j in 1..n {
                row[j] = gamma * (above[j - 1] - p_b[i - 1] * p_b[j - 1] * inverse);
            }
            row[0] = -gamma * p_a[i - 1];
        }
        for j in 1..n {
            p[j] = -gamma * p_a[j - 1];
        }
        p[0] = gamma * dot(a, p_a);
        if self.weights.state.is_empty() {
            p[0] += self.weights.output;
        } else {
            p.iter_mut().zip(self.weights.state.iter().rev()).for_each(|(p, q)| *p += q);
        }

        self.steps = self.steps.saturating_add(1);
        let sound = self.curvature > 0.0 && self.p[0].abs() < DIVERGED * self.scale();
        if !sound {
            self.restart();
        }
    }

    /// What unit noise costs a tick under the law that uses y_k: Q's share of y, and B₂ᵀMB₂. `b2` is N long.
    pub(super) fn noise_cost(&self, model: &Model, b2: &mut [f64]) -> f64 {
        b2.fill(0.0);
        add_scaled(b2, 1.0, model.c());
        add_scaled(b2, -1.0, model.a());
        let rows = self.p.chunks_exact(b2.len()).zip(&*b2).take(model.orders.na.max(model.orders.nc));
        let whole: f64 = rows.map(|(row, entry)| entry * dot(row, b2)).sum();
        self.scale() + (whole - self.curvature * dot(&self.h, b2).powi(2)).max(0.0)
    }

    /// P, in the paper's order of states.
    pub fn p(&self) -> DMatrix<f64> {
        DMatrix::from_iterator(self.h.len(), self.h.len(), self.p.iter().rev().copied())
    }

    /// K = −(B₁ᵀPB₁ + R/γ)⁻¹B₁ᵀPA, for u = Kx. The paper's eq:303 and eq:310 lack the minus sign.
    pub fn gain(&self, model: &Model) -> Vec<f64> {
        let shifted = self.h[..self.h.len() - 1].iter().rev().map(|h| -h);
        shifted.chain([dot(&self.h, model.a())]).collect()
    }

    /// Writes the characteristic polynomial of A + B₁K, which is a(z)·(1 − K(zI − A)⁻¹B₁).
    /// `tail` and `column` are N long.
    pub(super) fn closed_loop(&self, model: &Model, tail: &mut [f64], column: &mut [f64]) {
        let (n, a) = (self.h.len(), model.a());
        for (lag, (entry, tail)) in column.iter_mut().zip(&mut *tail).enumerate() {
            (*entry, *tail) = (model.b_at(0, lag), a.get(lag).copied().unwrap_or(0.0));
        }
        for power in 0..n {
            // column = A^(power+1) B₁, so −K A^power B₁ = h·column.
            let first = column[0];
            column.copy_within(1.., 0);
            column[n - 1] = 0.0;
            add_scaled(column, -first, a);
            let markov = dot(&self.h, column);
            tail[power] += markov;
            add_scaled(&mut tail[power + 1..], markov, a);
        }
    }

    /// The largest magnitude of a pole of A + B₁K. A discounted gain need not bring it below 1.
    pub fn closed_loop_radius(&self, model: &Model) -> f64 {
        let mut tail = vec![0.0; self.h.len()];
        self.closed_loop(model, &mut tail, &mut vec![0.0; self.h.len()]);
        crate::model::polynomial::root_radius(&tail)
    }
}

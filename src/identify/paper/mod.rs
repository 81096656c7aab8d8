//! The paper's method: Algorithm 1, with values at negative times taken as zero.

mod filter;
mod instrumental;
mod value_iteration;

pub use filter::InstrumentFilter;
pub use instrumental::identify_offline;
pub use value_iteration::ValueIteration;

use super::{Channels, Doubt};
use crate::model::vector::{Short, add_scaled, dot, shift_in, usable};
use crate::model::{Model, Orders, lags::Lags, polynomial};
use instrumental::{FilteredLags, instruments};

/// p₀, the "any large" start of P.
const INITIAL_P: f64 = 1e4;
/// The method has no standard errors, so b counts as determined once it moves by less than
/// `SETTLED_CHANGE` of its size in `SETTLING_SAMPLES`.
const SETTLING_SAMPLES: u64 = 64;
const SETTLED_CHANGE: f64 = 0.2;

#[derive(Clone, Debug)]
pub struct Paper {
    pub model: Model,
    pub lags: Lags,
    pub forgetting: f64,
    pub samples: u64,
    filtered: Option<FilteredLags>,
    /// P^(k)/(k+1), by rows. In this scaling eq:36-38 need one division.
    p: Vec<f64>,
    /// k + 1, or less with forgetting.
    weight: f64,
    /// ỹ_k, ỹ_{k−1}, … of eq:39, and their autocorrelations.
    arx_residuals: Short,
    autocorrelations: Short,
    iteration: ValueIteration,
    earlier_b: Vec<f64>,
    settled: bool,
}

impl Paper {
    pub fn new(orders: Orders, filter: &InstrumentFilter) -> Self {
        let arx = orders.arx();
        let mut paper = Self {
            model: Model::zero(orders),
            lags: Lags::new(orders),
            forgetting: 1.0,
            samples: 0,
            filtered: (!filter.is_identity()).then(|| FilteredLags::new(orders, filter)),
            p: vec![0.0; arx * arx],
            weight: 0.0,
            arx_residuals: Short::zeros(orders.nc + 1),
            autocorrelations: Short::zeros(orders.nc + 1),
            iteration: ValueIteration::of(orders),
            earlier_b: vec![0.0; orders.nb],
            settled: false,
        };
        paper.reset();
        paper
    }

    pub fn reset(&mut self) {
        self.model.theta.fill(0.0);
        self.autocorrelations.fill(0.0);
        self.p.fill(0.0);
        self.p.iter_mut().step_by(self.model.orders.arx() + 1).for_each(|p| *p = INITIAL_P);
        (self.weight, self.samples, self.settled) = (0.0, 0, false);
        self.clear_history();
    }

    pub fn clear_history(&mut self) {
        let orders = self.model.orders;
        self.arx_residuals.fill(0.0);
        self.lags.fill(orders, 0.0, &Channels::default());
        if let Some(filtered) = &mut self.filtered {
            filtered.clear(orders);
        }
    }

    /// Takes y_k and the channels at k − 1, and returns the prediction of y_k from θ^(k−1).
    #[inline(always)]
    pub fn step(&mut self, orders: Orders, output: f64, channels: &Channels, learn: bool) -> f64 {
        if orders.coefficients() <= 16 {
            self.step_within::<16>(orders, output, channels, learn)
        } else {
            self.step_within::<{ Orders::MAX_COEFFICIENTS }>(orders, output, channels, learn)
        }
    }

    /// `ROOM` is at least the length of θ. Short vectors on the stack can stay in registers.
    #[inline(always)]
    fn step_within<const ROOM: usize>(&mut self, orders: Orders, output: f64, channels: &Channels, learn: bool) -> f64 {
        let size = orders.coefficients();
        self.lags.push_inputs(orders, channels);
        if let Some(filtered) = &mut self.filtered {
            filtered.push_inputs(self.model.orders, channels);
        }
        let phi = &mut [0.0; ROOM][..size];
        self.lags.regressor(orders, phi);
        // eq:13   ŷ = φᵀθ
        let prediction = dot(self.model.theta.head(size), phi);

        let measured = usable(output);
        let y = if measured { output } else { prediction };
        if measured && learn {
            if self.samples == 0 {
                self.start(y)
            } else {
                self.update::<ROOM>(orders, y, phi)
            }
            self.samples += 1;
            if self.samples.is_multiple_of(SETTLING_SAMPLES) {
                self.review();
            }
        }
        // eq:217   e = y − φᵀθ
        let residual = y - dot(self.model.theta.head(size), phi);
        if !usable(residual) || !usable(y) {
            self.recover(y);
            return if usable(prediction) { prediction } else { 0.0 };
        }
        self.lags.push_output(orders, y, residual);
        if let Some(filtered) = &mut self.filtered {
            filtered.push_output(self.model.orders, y);
        }
        prediction
    }

    /// Nothing keeps ĉ stable, so the residuals can run away. They then start again from zero, as does
    /// everything if θ itself is lost.
    #[cold]
    fn recover(&mut self, y: f64) {
        if usable(y) && self.model.theta.iter().all(|&value| usable(value)) {
            let orders = self.model.orders;
            self.lags.set_residuals(&Short::zeros(orders.nc));
            self.lags.push_output(orders, y, 0.0);
        } else {
            self.reset();
        }
    }

    fn start(&mut self, y: f64) {
        self.iteration.restart(y * y);
        (self.autocorrelations[0], self.arx_residuals[0], self.weight) = (y * y, y, 1.0);
    }

    #[inline(always)]
    fn update<const ROOM: usize>(&mut self, orders: Orders, y: f64, phi: &[f64]) {
        let (arx, p, lambda) = (orders.arx(), orders.nc, self.forgetting);
        let (zeta, p_zeta, phi_p) = (&mut [0.0; ROOM][..arx], &mut [0.0; ROOM][..arx], &mut [0.0; ROOM][..arx]);
        let (theta, c) = self.model.theta.head_mut(orders.coefficients()).split_at_mut(arx);
        let matrix = &mut self.p[..arx * arx];
        instruments(orders, self.filtered.as_ref().map_or(&self.lags, |filtered| &filtered.lags), zeta);

        for i in 0..arx {
            let row = &matrix[i * arx..][..arx];
            p_zeta[i] = dot(row, zeta);
            add_scaled(phi_p, phi[i], row);
        }
        // eq:38   γ = 1 + φ̃ᵀPζ
        let inverse_gamma = 1.0 / (lambda + dot(phi, p_zeta));
        // eq:36   θ̃ += Pζ (y − φ̃ᵀθ̃) / γ
        add_scaled(theta, (y - dot(phi, theta)) * inverse_gamma, p_zeta);
        // eq:37   P −= Pζ φ̃ᵀP / γ
        for i in 0..arx {
            add_scaled(&mut matrix[i * arx..][..arx], -p_zeta[i] * inverse_gamma, phi_p);
        }
        if lambda < 1.0 {
            matrix.iter_mut().for_each(|entry| *entry /= lambda);
        }

        // eq:39   ỹ = y − φ̃ᵀθ̃
        let residual = y - dot(phi, theta);
        let (residuals, r) = (self.arx_residuals.head_mut(p + 1), self.autocorrelations.head_mut(p + 1));
        shift_in(residuals, residual);
        self.weight = lambda * self.weight + 1.0;
        let rate = 1.0 / self.weight;
        // eq:40   r(i) += (ỹ_k ỹ_{k−i} − r(i)) / (k + 1)
        for (r, earlier) in r.iter_mut().zip(residuals) {
            *r += (residual * *earlier - *r) * rate;
        }
        self.iteration.step_with(p, r);
        c.copy_from_slice(&self.iteration.c()[..p]);
        self.model.noise_variance = self.iteration.variance().max(0.0);
    }

    fn review(&mut self) {
        let b = self.model.b(0);
        let change: f64 = b.iter().zip(&self.earlier_b).map(|(now, earlier)| (now - earlier).powi(2)).sum();
        self.settled = b.is_empty() || change < SETTLED_CHANGE.powi(2) * dot(b, b);
        self.earlier_b.copy_from_slice(b);
    }

    pub fn doubt(&self) -> Option<Doubt> {
        if self.samples < 2 * SETTLING_SAMPLES {
            Some(Doubt::TooFewSamples)
        } else if !self.settled {
            Some(Doubt::WeakResponse { input: 0 })
        } else if !polynomial::roots_within(self.model.c(), 1.0, &mut [0.0; Orders::MAX_ORDER]) {
            Some(Doubt::UnstablePredictor)
        } else {
            None
        }
    }
}

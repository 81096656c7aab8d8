//! Identification from a recorded run, measured against the Cramér-Rao bound.

use super::{mean, plants};
use armax_lqg::identify::{Estimate, Identifier, IdentifierSettings};
use armax_lqg::model::{Model, Orders, Plant};
use armax_lqg::nalgebra::{DMatrix, DVector};

/// Row k holds u_k, y_k and the noise w_k.
#[derive(Clone)]
pub struct Record {
    pub u: Vec<f64>,
    pub y: Vec<f64>,
    pub w: Vec<f64>,
}

fn lagged(signal: &[f64], k: usize, lag: usize) -> f64 {
    k.checked_sub(lag).map_or(0.0, |at| signal[at])
}

impl Record {
    pub fn from_signals(model: &Model, u: Vec<f64>, w: Vec<f64>) -> Self {
        let mut plant = Plant::new(model.clone());
        let y = (0..w.len()).map(|k| plant.step(&[lagged(&u, k, 1)], w[k])).collect();
        Self { u, y, w }
    }

    /// Unit noise, and a unit input whose neighbouring samples correlate by `colour`.
    pub fn simulate(model: &Model, length: usize, seed: u64, colour: f64) -> Self {
        let mut u = plants::noise(2 * seed + 1, length);
        for k in 1..length {
            u[k] = colour * u[k - 1] + (1.0 - colour * colour).sqrt() * u[k];
        }
        Self::from_signals(model, u, plants::noise(2 * seed, length))
    }

    /// Feeds rows to an identifier, and returns its one-step errors.
    pub fn feed(&self, identifier: &mut Identifier, rows: std::ops::Range<usize>) -> Vec<f64> {
        rows.map(|k| identifier.step(self.y[k], &[lagged(&self.u, k, 1)]).error).collect()
    }

    pub fn identify(&self, orders: Orders, settings: &IdentifierSettings) -> Estimate {
        let mut identifier = Identifier::new(orders, settings).unwrap();
        self.feed(&mut identifier, 0..self.y.len());
        identifier.estimate()
    }

    /// φ_k of eq:15.
    pub fn regressor(&self, orders: Orders, errors: &[f64], k: usize) -> DVector<f64> {
        let y = (1..=orders.na()).map(|lag| -lagged(&self.y, k, lag));
        let u = (0..orders.nb()).map(|lag| lagged(&self.u, k, lag + orders.delay()));
        let e = (1..=orders.nc()).map(|lag| lagged(errors, k, lag));
        DVector::from_iterator(orders.coefficients(), y.chain(u).chain(e))
    }

    /// The one-step errors of fixed coefficients.
    pub fn errors(&self, orders: Orders, theta: &[f64]) -> Vec<f64> {
        let (theta, mut errors) = (DVector::from_column_slice(theta), Vec::new());
        for k in 0..self.y.len() {
            errors.push(self.y[k] - self.regressor(orders, &errors, k).dot(&theta));
        }
        errors
    }

    /// How much more the prediction errors of fixed coefficients vary than the noise does.
    pub fn excess(&self, orders: Orders, theta: &[f64]) -> f64 {
        let surplus = mean(self.errors(orders, theta).iter().zip(&self.w).map(|(e, w)| (e - w).powi(2)));
        surplus / mean(self.w.iter().map(|w| w * w))
    }

    /// √trace of the Cramér-Rao bound for this record.
    pub fn bound(&self, truth: &Model) -> f64 {
        self.bound_and_ideal(truth).0
    }

    /// That, and the coefficients that an ideal estimator would find: one Newton step from the truth.
    pub fn bound_and_ideal(&self, truth: &Model) -> (f64, Vec<f64>) {
        let (orders, mut gradients) = (truth.orders(), Vec::<DVector<f64>>::new());
        let mut information = DMatrix::zeros(orders.coefficients(), orders.coefficients());
        for k in 0..self.y.len() {
            let mut psi = self.regressor(orders, &self.w, k);
            truth.c().iter().zip(gradients.iter().rev()).for_each(|(c, earlier)| psi.axpy(-c, earlier, 1.0));
            information.ger(1.0, &psi, &psi, 1.0);
            gradients.push(psi);
        }
        let (covariance, start) =
            (information.try_inverse().unwrap(), DVector::from_column_slice(truth.coefficients()));
        let ideal = gradients.iter().zip(&self.w).fold(start, |theta, (psi, w)| theta + &covariance * psi * *w);
        (covariance.trace().sqrt(), ideal.as_slice().into())
    }
}

pub fn distance(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(l, r)| (l - r).powi(2)).sum::<f64>().sqrt()
}

/// The stable test plants with `seeds` records each, then `random` plants, half with a coloured input.
pub fn suite(first_seed: u64, seeds: u64, random: u64, length: usize) -> impl Iterator<Item = (Model, Record)> {
    let fixed = plants::stable().into_iter().flat_map(move |plant| (0..seeds).map(move |_| (plant.model.clone(), 0.0)));
    let drawn = (0..random).map(move |seed| (plants::random(first_seed + seed), 0.8 * (seed % 2) as f64));
    fixed.chain(drawn).zip(first_seed..).map(move |((model, colour), seed)| {
        let record = Record::simulate(&model, length, seed, colour);
        (model, record)
    })
}

/// Whether each coefficient's 95 % interval covers the truth.
pub fn covered(estimate: &Estimate, truth: &Model) -> Vec<f64> {
    let errors = estimate.model.coefficients().iter().zip(truth.coefficients()).map(|(found, truth)| found - truth);
    errors.zip(&estimate.standard_errors).map(|(error, standard)| f64::from(error.abs() <= 1.96 * standard)).collect()
}

/// The excess prediction variance 1,000 samples after `servo`'s inertia doubles, with forgetting 0.998.
pub fn excess_after_change(seed: u64) -> f64 {
    let (before, after) = (plants::named("servo").model, plants::heavier_servo(2.0));
    let (mut record, mut plant) = (Record::simulate(&before, 4000, seed, 0.0), Plant::new(before.clone()));
    for k in 0..4000 {
        if k == 3000 {
            plant.change(after.clone());
        }
        record.y[k] = plant.step(&[lagged(&record.u, k, 1)], record.w[k]);
    }
    let mut settings = IdentifierSettings::default();
    settings.forgetting = Some(0.998);
    let found = record.identify(before.orders(), &settings).model;
    Record::simulate(&after, 1000, seed + 500, 0.0).excess(after.orders(), found.coefficients())
}

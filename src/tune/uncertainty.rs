//! How little the data say of a(z) and b(z), frequency by frequency.

use crate::control::frequencies;
use crate::identify::{Estimate, Information};
use crate::model::polynomial::{tail_at, unit_delay};
use nalgebra::Complex;

/// The variances of a(z) and b(z) at one frequency, and their covariance.
#[derive(Clone, Copy, Debug, Default)]
struct Spread {
    a: f64,
    b: f64,
    both: Complex<f64>,
    /// 1/a(z).
    inverse: Complex<f64>,
}

impl Spread {
    /// The variance of a weighted sum of a(z) and b(z).
    fn of(&self, [by_a, by_b]: [Complex<f64>; 2]) -> f64 {
        by_a.norm_sqr() * self.a + by_b.norm_sqr() * self.b + 2.0 * (by_a * by_b.conj() * self.both).re
    }
}

#[derive(Clone, Debug)]
pub struct Uncertainty {
    spreads: Vec<Spread>,
    /// The standard error of b(z)/a(z) as a share of itself, where that is least.
    pub response: f64,
}

impl Uncertainty {
    /// A model that comes with no information is taken at its word.
    pub fn of(estimate: &Estimate) -> Self {
        let (model, orders) = (&estimate.model, estimate.model.orders);
        let Some((information, _)) = estimate.information() else {
            return Self { spreads: frequencies().map(|_| Spread::default()).collect(), response: 0.0 };
        };
        let information = Information::from_matrix(information);
        let whitened = |block: std::ops::Range<usize>, first_lag: usize, w: Complex<f64>| {
            let (mut real, mut imaginary) = (vec![0.0; orders.coefficients()], vec![0.0; orders.coefficients()]);
            let mut power = w.powu(first_lag as u32);
            for index in block {
                (real[index], imaginary[index], power) = (power.re, power.im, power * w);
            }
            information.whiten(&mut real);
            information.whiten(&mut imaginary);
            real.into_iter().zip(imaginary).map(|(re, im)| Complex::new(re, im)).collect::<Vec<_>>()
        };
        let mut response = f64::INFINITY;
        let spread = |frequency: f64| {
            let w = unit_delay(frequency);
            let (a, b) = (whitened(0..orders.na, 1, w), whitened(orders.b_range(0), orders.delay, w));
            let inner = |left: &[Complex<f64>], right: &[Complex<f64>]| {
                left.iter().zip(right).map(|(l, r)| l * r.conj()).sum::<Complex<f64>>() * model.noise_variance
            };
            let inverse = (tail_at(model.a(), w) + 1.0).inv();
            let spread = Spread { a: inner(&a, &a).re, b: inner(&b, &b).re, both: inner(&a, &b), inverse };
            let b = tail_at(model.b(0), w) * w.powu(orders.delay as u32 - 1);
            response = response.min(spread.of([-inverse, b.inv()]).abs().sqrt());
            spread
        };
        let spreads = frequencies().map(spread).collect();
        let blank = orders.b_range(0).any(|index| information.is_blank(index));
        Self { spreads, response: if blank { f64::INFINITY } else { response } }
    }

    /// The largest standard error of a closed loop's characteristic polynomial, as a share of itself, given the
    /// loop's [`exposures`](crate::control::Sweep::exposures). The loop is stable for every error below 1.
    pub fn risk(&self, exposures: impl Iterator<Item = [Complex<f64>; 2]>) -> f64 {
        // Orders that are too high leave a factor common to a and b unknown, which does no harm. Taking a's own
        // error off leaves only that of b/a.
        let least = |([by_a, by_b], spread): ([Complex<f64>; 2], &Spread)| {
            spread.of([by_a, by_b]).min(spread.of([by_a - spread.inverse, by_b]))
        };
        exposures.zip(&self.spreads).map(least).fold(0.0, f64::max).sqrt()
    }
}

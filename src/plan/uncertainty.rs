//! How little the data say of a row's a(z) and b(z), frequency by frequency, and what that risks in a closed loop.

use super::System;
use crate::control::{Response, frequencies};
use crate::identify::{Estimate, Information};
use crate::model::polynomial::{tail_at, unit_delay};
use crate::model::{Grid, vector::dot};
use nalgebra::Complex;

/// The steps of the power method that finds a spectral radius.
const POWERS: usize = 8;

/// The covariances at one frequency of a(z), and of each b(z) times a factor.
fn covariances(
    estimate: &Estimate,
    information: &Information,
    w: Complex<f64>,
    inputs: impl Iterator<Item = (usize, Complex<f64>)>,
) -> Grid<Complex<f64>> {
    let (model, orders) = (&estimate.model, estimate.model.orders);
    let whitened = |(block, mut power): (std::ops::Range<usize>, Complex<f64>)| {
        let mut parts = [0, 1].map(|_| vec![0.0; orders.coefficients()]);
        for index in block {
            (parts[0][index], parts[1][index], power) = (power.re, power.im, power * w);
        }
        parts.iter_mut().for_each(|part| information.whiten(part));
        parts
    };
    let b = inputs.map(|(input, factor)| (orders.b_range(input), factor * w.powu(orders.delay as u32)));
    let all: Vec<_> = [(0..orders.na, w)].into_iter().chain(b).map(whitened).collect();
    let mut covariances = Grid::zeros(all.len(), all.len());
    for (i, [re, im]) in all.iter().enumerate() {
        for (j, [other_re, other_im]) in all.iter().enumerate() {
            let inner = Complex::new(dot(re, other_re) + dot(im, other_im), dot(im, other_re) - dot(re, other_im));
            covariances[i][j] = inner * model.noise_variance;
        }
    }
    covariances
}

/// The variance of a weighted sum of polynomials with these covariances.
fn variance(covariances: &Grid<Complex<f64>>, weights: &[Complex<f64>]) -> f64 {
    let row = |(i, weight): (usize, &Complex<f64>)| {
        (weight * covariances[i].iter().zip(weights).map(|(c, other)| c * other.conj()).sum::<Complex<f64>>()).re
    };
    weights.iter().enumerate().map(row).sum()
}

/// One row at one frequency: the covariances of its equation's polynomials in the law's units, and 1/a(z).
type Spread = (Grid<Complex<f64>>, Complex<f64>);

pub struct Uncertainty {
    /// For each row that comes with information: its place, the signals of its polynomials, and its spreads.
    rows: Vec<(usize, Vec<usize>, Vec<Spread>)>,
    every: usize,
    outputs: usize,
}

impl Uncertainty {
    /// The standard error of one input's b(z)/a(z) as a share of itself, where that is least. A model that comes with
    /// no information is taken at its word.
    pub fn response(estimate: &Estimate, input: usize) -> f64 {
        let Some((information, _)) = estimate.information() else { return 0.0 };
        let (model, information) = (&estimate.model, Information::from_matrix(information));
        if model.orders.b_range(input).any(|index| information.is_blank(index)) {
            return f64::INFINITY;
        }
        let at = |frequency: f64| {
            let w = unit_delay(frequency);
            let b = tail_at(model.b(input), w) * w.powu(model.orders.delay as u32 - 1);
            let spread = covariances(estimate, &information, w, [(input, 1.0.into())].into_iter());
            variance(&spread, &[-(tail_at(model.a(), w) + 1.0).inv(), b.inv()]).abs().sqrt()
        };
        frequencies().step_by(2).map(at).fold(f64::INFINITY, f64::min)
    }

    /// At one in so many of the frequencies, as a [`Sweep`](crate::control::Sweep) has them.
    pub fn of(system: &System, every: usize) -> Self {
        let row = |place: usize| {
            let (row, outputs) = (&system.rows[place], system.rows.len());
            let (estimate, signals) = (&row.fit.estimate, system.signals_of(place));
            let information = Information::from_matrix(estimate.information()?.0);
            // Disturbances are outside the loop.
            let inputs = || (0..signals.len()).filter(|&input| signals[input] < outputs + system.members.len());
            let spread = |frequency: f64| {
                let w = unit_delay(frequency);
                let factor = |input: usize| {
                    (input, -system.units[signals[input]] / system.units[place] * w.powu(row.links[input].1 as u32))
                };
                let inverse = (tail_at(estimate.model.a(), w) + 1.0).inv();
                (covariances(estimate, &information, w, inputs().map(factor)), inverse)
            };
            let all = [place].into_iter().chain(inputs().map(|input| signals[input])).collect();
            Some((place, all, frequencies().skip(every - 1).step_by(every).map(spread).collect()))
        };
        Self { rows: (0..system.rows.len()).filter_map(row).collect(), every, outputs: system.rows.len() }
    }

    /// The standard error of the closed loop's characteristic polynomial at one frequency, as a share of itself. The
    /// loop is stable for every error below 1.
    ///
    /// An error in a row's coefficients disturbs its equation, in proportion to the signals that disturbances cause. The
    /// square of the risk is the spectral radius of the variances of those gains, from each equation to each.
    pub fn risk(&self, response: &Response, room: &mut Vec<f64>) -> f64 {
        let (count, mut weights) = (self.outputs, [Complex::from(0.0); 1 + crate::model::Orders::MAX_INPUTS]);
        room.clear();
        room.resize(count * (count + 2), 0.0);
        let (gains, vectors) = room.split_at_mut(count * count);
        for (row, signals, spreads) in &self.rows {
            let ((covariances, inverse), weights) =
                (&spreads[response.index() / self.every], &mut weights[..signals.len()]);
            for source in 0..count {
                weights
                    .iter_mut()
                    .zip(signals)
                    .for_each(|(weight, &signal)| *weight = response.signals[signal][source]);
                let mut gain = variance(covariances, weights);
                // Orders that are too high leave a factor common to a and b unknown, which does no harm. Taking a's own
                // error off leaves only that of b/a.
                if source == *row {
                    weights[0] -= inverse;
                    gain = gain.min(variance(covariances, weights));
                }
                gains[row * count + source] = gain.abs();
            }
        }
        let ((vector, next), mut radius) = (vectors.split_at_mut(count), 0.0);
        vector.fill(1.0);
        for _ in 0..POWERS.min(count * count) {
            next.iter_mut().zip(gains.chunks_exact(count)).for_each(|(next, row)| *next = dot(row, vector));
            radius = next.iter().fold(f64::MIN_POSITIVE, |most: f64, &next| most.max(next));
            vector.iter_mut().zip(&*next).for_each(|(value, next)| *value = next / radius);
        }
        radius.sqrt()
    }
}

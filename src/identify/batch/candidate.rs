//! One structure's coefficients, brought to the most likely values by Gauss-Newton steps on the prediction error.

use super::record::{Record, Sliding, centred};
use super::signals::{RIDGE, by_lag, delayed, differences, filtered, gram, solve, transient};
use crate::model::vector::{add_scaled, long_dot};
use crate::model::{Flaws, polynomial};
use nalgebra::DVector;

/// Errors beyond this many standard deviations, such as a load's step or a spike leaves, count for less and less.
const OUTLIER: f64 = 3.0;
/// Steps end when one gains less than this in twice the log-likelihood.
const CONVERGED: f64 = 0.5;
const DAMPINGS: [f64; 5] = [RIDGE, 1e-7, 1e-4, 1e-2, 1.0];
/// c keeps its roots within this radius.
const SLOWEST_ROOT: f64 = 0.9995;
/// A coefficient's price, in units of BIC's ln n. Real residuals are never quite white, so BIC alone buys too many.
const PRICE: f64 = 1.5;
/// The share by which a flaw is changed to find its effect.
const NUDGE: f64 = 0.02;

/// a(z)y = b(z)u + offset + c(z)e, or the same for the changes of y and u.
#[derive(Clone, Debug, Default)]
pub struct Candidate {
    pub a: Vec<f64>,
    pub b: Vec<Vec<f64>>,
    pub c: Vec<f64>,
    pub delay: usize,
    /// Whether it holds for changes, so that loads may drift and step.
    pub drifting: bool,
    pub flaws: Flaws,
    pub sliding: Sliding,
    pub offset: f64,
    /// What the state before the record adds to its first equations.
    pub start: Vec<f64>,
    /// The variance of e, and −2 ln likelihood plus a price for each coefficient.
    pub variance: f64,
    pub score: f64,
}

/// Which coefficients may move.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Free {
    /// The offset and the initial state.
    Start,
    /// Also a and b.
    Plant,
    /// Also c and the flaws.
    All,
}

/// n ln(variance), with a price for each coefficient.
pub fn score(rows: usize, variance: f64, coefficients: usize) -> f64 {
    let (rows, coefficients) = (rows as f64, coefficients as f64);
    // The second term is Hurvich and Tsai's, without which a short record is simply interpolated.
    let small_sample = 2.0 * coefficients * (coefficients + 1.0) / (rows - coefficients - 1.0).max(0.5);
    rows * variance.ln() + PRICE * coefficients * rows.ln() + small_sample
}

/// The variance under a loss that is quadratic up to `OUTLIER` deviations and logarithmic beyond.
fn robust_variance(errors: &[f64], resolution: f64) -> f64 {
    let mut variance = long_dot(errors, errors) / errors.len() as f64;
    for _ in 0..2 {
        let edge = OUTLIER * OUTLIER * variance;
        let loss = |error: &f64| {
            if error * error <= edge { error * error } else { edge * (1.0 + (error * error / edge).ln()) }
        };
        variance = errors.iter().map(loss).sum::<f64>() / errors.len() as f64;
    }
    if variance.is_nan() { f64::MAX } else { variance + resolution * resolution }
}

impl Candidate {
    pub fn nb(&self) -> usize {
        self.b[0].len()
    }

    fn flaws_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let Flaws { rate_limit, dead_zone, friction } = &mut self.flaws;
        [rate_limit, dead_zone, friction].into_iter().flatten()
    }

    /// Each input as the plant felt it.
    pub fn inputs(&self, record: &Record) -> Vec<Vec<f64>> {
        let acting = record.acting(&self.flaws, self.sliding, self.delay);
        [acting].into_iter().chain(record.inputs[1..].iter().cloned()).collect()
    }

    /// y, then the inputs.
    pub fn signals(&self, record: &Record) -> Vec<Vec<f64>> {
        [&record.output].into_iter().chain(&self.inputs(record)).map(|signal| centred(signal, self.drifting)).collect()
    }

    /// a(z)y − b(z)u.
    pub fn equation(&self, signals: &[Vec<f64>]) -> Vec<f64> {
        let mut sum = signals[0].clone();
        let mut add = |lag: usize, factor: f64, signal: &[f64]| {
            add_scaled(sum.get_mut(lag..).unwrap_or_default(), factor, signal);
        };
        self.a.iter().enumerate().for_each(|(i, &a)| add(i + 1, a, &signals[0]));
        for (b, input) in self.b.iter().zip(&signals[1..]) {
            b.iter().enumerate().for_each(|(i, &b)| add(self.delay - 1 + i, -b, input));
        }
        sum
    }

    pub fn errors(&self, signals: &[Vec<f64>]) -> Vec<f64> {
        let mut sum = self.equation(signals);
        sum.iter_mut().for_each(|value| *value -= self.offset);
        add_scaled(&mut sum, -1.0, &self.start);
        filtered(sum, &self.c)
    }

    /// Brings the variance and the score up to date, and returns the signals and the errors.
    fn evaluate(&mut self, record: &Record) -> (Vec<Vec<f64>>, Vec<f64>) {
        let signals = self.signals(record);
        let errors = self.errors(&signals);
        let coefficients = self.a.len() + self.b.len() * self.nb() + self.c.len() + usize::from(!self.drifting);
        self.variance = robust_variance(&errors, record.resolution);
        self.score = score(record.len(), self.variance, coefficients + self.start.len() + self.flaws_mut().count());
        (signals, errors)
    }

    /// −∂e/∂θ, in the order that [`Self::moved`] takes.
    fn gradients(&self, record: &Record, signals: &[Vec<f64>], errors: &[f64], free: Free) -> Vec<Vec<f64>> {
        let lags =
            |signal: &[f64], lag: usize, count: usize| differences(filtered(delayed(signal, lag), &self.c), count);
        let mut columns = differences(transient(&self.c, errors.len()), self.start.len());
        columns.extend((!self.drifting).then(|| filtered(vec![1.0; errors.len()], &self.c)));
        if free >= Free::Plant {
            columns.extend(lags(&signals[0], 1, self.a.len()));
            signals[1..].iter().for_each(|input| columns.extend(lags(input, self.delay - 1, self.nb())));
        }
        if free == Free::All {
            columns.extend(lags(errors, 1, self.c.len()));
            for index in 0..self.clone().flaws_mut().count() {
                let mut nudged = self.clone();
                nudged.flaws_mut().skip(index).take(1).for_each(|flaw| *flaw *= NUDGE.exp());
                let changed = nudged.errors(&nudged.signals(record));
                columns.push(errors.iter().zip(changed).map(|(before, after)| (before - after) / NUDGE).collect());
            }
        }
        columns
    }

    fn moved(&self, step: &[f64], free: Free) -> Self {
        let (mut moved, mut rest) = (self.clone(), step);
        let mut shift = |coefficients: &mut [f64], sign: f64| {
            let own;
            (own, rest) = rest.split_at(coefficients.len());
            add_scaled(coefficients, sign, &by_lag(own));
        };
        shift(&mut moved.start, 1.0);
        if !self.drifting {
            shift(std::slice::from_mut(&mut moved.offset), 1.0);
        }
        if free >= Free::Plant {
            shift(&mut moved.a, -1.0);
            moved.b.iter_mut().for_each(|b| shift(b, 1.0));
        }
        if free == Free::All {
            shift(&mut moved.c, 1.0);
            moved.flaws_mut().zip(rest).for_each(|(flaw, change)| *flaw *= change.clamp(-0.5, 0.5).exp());
        }
        moved
    }

    /// Takes up to this many steps, each of which lowers the score.
    pub fn refined(mut self, record: &Record, free: Free, steps: usize) -> Self {
        self.start.resize((self.a.len() + usize::from(self.drifting)).max(self.c.len()), 0.0);
        let (mut signals, mut errors) = self.evaluate(record);
        let mut scratch = vec![0.0; self.c.len()];
        for _ in 0..steps {
            let mut columns = self.gradients(record, &signals, &errors, free);
            let edge = OUTLIER * self.variance.sqrt();
            for (k, error) in errors.iter_mut().enumerate().filter(|(_, error)| error.abs() > edge) {
                let weight = edge / error.abs();
                columns.iter_mut().filter_map(|column| column.get_mut(k)).chain([error]).for_each(|x| *x *= weight);
            }
            let normal = gram(&columns);
            let cross = DVector::from_iterator(columns.len(), columns.iter().map(|column| long_dot(column, &errors)));
            let attempt = |damping: f64| {
                let step = solve(&normal, &cross, damping)?;
                let mut shortened =
                    [1.0, 0.5, 0.2].into_iter().map(|share| self.moved((&step * share).as_slice(), free));
                let mut next = shortened.find(|next| polynomial::roots_within(&next.c, SLOWEST_ROOT, &mut scratch))?;
                let evaluated = next.evaluate(record);
                (next.score < self.score).then_some((next, evaluated))
            };
            let Some((next, evaluated)) = DAMPINGS.into_iter().find_map(attempt) else { break };
            let gain = self.score - next.score;
            (self, (signals, errors)) = (next, evaluated);
            if gain < CONVERGED {
                break;
            }
        }
        self
    }
}

//! One structure's coefficients, brought to the most likely values by Gauss-Newton steps on the prediction error.

use super::record::{Record, centred};
use super::signals::{RIDGE, by_lag, delayed, differences, filtered, gram, solve, transient};
use crate::identify::Estimate;
use crate::model::Flaws;
use crate::model::polynomial::{grows, monic, product, roots, roots_within};
use crate::model::vector::{add_scaled, dot, long_dot};
use nalgebra::{Complex, DVector};
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// Errors beyond this many standard deviations, such as a load's step or a spike leaves, count for less and less.
const OUTLIER: f64 = 3.0;
/// Steps end when one gains less than this in twice the log-likelihood.
const CONVERGED: f64 = 0.5;
const DAMPINGS: [f64; 5] = [RIDGE, 1e-7, 1e-4, 1e-2, 1.0];
/// c keeps its roots within this radius.
const SLOWEST_ROOT: f64 = 0.9995;
/// A free run may integrate, and even grow by this many e-folds over the record.
const FREE_GROWTH: f64 = 3.0;
/// A coefficient's price, in units of BIC's ln n. Real residuals are never quite white, so BIC alone buys too many.
pub const PRICE: f64 = 1.5;
/// A step of load must explain this many variances. A record may hold one in so many rows, up to the most.
const LOAD_EVIDENCE: f64 = 50.0;
const ROWS_PER_LOAD: usize = 60;
const MOST_LOADS: usize = 4;
/// The root that c gains when a steady load is let drift.
const SLOW_DRIFT: f64 = 0.9;
/// A swing grows if its damping ratio is this far below zero, and the record holds half a cycle of it.
const GROWTH: f64 = 0.02;
/// The share by which a flaw is changed to find its effect.
const NUDGE: f64 = 0.02;

/// What is assumed of a plant, and so is not fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Form {
    #[default]
    Any,
    /// a(1) = 0.
    Integrating,
    /// a and c are those of a pure mass or integrator.
    Rigid,
    /// a and the shape of each b are known, and only the gains are not. Nor is a lone lag, which changes with a mass.
    Known,
}

/// a(z)y = b(z)u + offset + c(z)e, or the same for the changes of y and u.
#[derive(Clone, Debug, Default)]
pub struct Candidate {
    pub a: Vec<f64>,
    pub b: Vec<Vec<f64>>,
    pub c: Vec<f64>,
    pub delay: usize,
    /// Whether it holds for changes, so that loads may drift and step.
    pub drifting: bool,
    pub form: Form,
    /// Whether c is a, so that the errors are those of a free run.
    pub tied: bool,
    /// If it was at rest before the record: y then, less the first sample. That stands for `offset` and `start`.
    pub rest: Option<f64>,
    pub flaws: Flaws,
    pub offset: f64,
    /// Steps of a load on the first input: the row at which each starts, and its size.
    pub loads: Vec<(usize, f64)>,
    /// What the state before the record adds to its first equations.
    pub start: Vec<f64>,
    /// How many more equations it reaches, through inputs that were still on their way.
    pub lead: usize,
    /// The variance of e, and −2 ln likelihood plus a price for each coefficient.
    pub variance: f64,
    pub score: f64,
}

/// Which coefficients may move.
#[derive(Clone, Copy, PartialEq)]
pub enum Free {
    /// The offset, the initial state and the loads' sizes.
    Start,
    /// Those and c.
    Noise,
    /// Those, a and b.
    Plant,
    /// All of them, and the flaws.
    All,
}

impl Free {
    fn plant(self) -> bool {
        matches!(self, Self::Plant | Self::All)
    }

    fn noise(self) -> bool {
        matches!(self, Self::Noise | Self::All)
    }
}

/// n ln(variance), with a price for each coefficient.
pub fn score(rows: usize, variance: f64, coefficients: usize) -> f64 {
    let (rows, coefficients) = (rows as f64, coefficients as f64);
    // The second term is Hurvich and Tsai's, without which a short record is simply interpolated.
    let small_sample = 2.0 * coefficients * (coefficients + 1.0) / (rows - coefficients - 1.0).max(0.5);
    rows * variance.ln() + PRICE * coefficients * rows.ln() + small_sample
}

/// Any misfit can pass for an oddity such as a little friction, so its price grows with the record.
fn oddity_price(rows: usize, share: f64) -> f64 {
    12.0 + share * rows as f64
}

/// What flaws must gain to be believed.
pub fn flaw_price(rows: usize, flaws: &Flaws) -> f64 {
    let shares = [(flaws.rate_limit, 0.02), (flaws.dead_zone, 0.1), (flaws.friction, 0.05)];
    let each = shares.into_iter().filter(|(flaw, _)| flaw.is_some()).map(|(_, share)| oddity_price(rows, share));
    // A rate limit is one more state, and would be a cheap stand-in for a lag unless it paid for that as a lag does.
    each.sum::<f64>() + flaws.rate_limit.map_or(0.0, |_| 3.0 * PRICE * (rows as f64).ln())
}

/// What a swing that grows by itself must gain to be believed. It is far more often a lag that the model lacks.
fn growth_price(rows: usize, a: &[f64]) -> f64 {
    let swings = |root: &Complex<f64>| root.im * rows as f64 > PI && root.norm_sqr() > 1.0 + 2.0 * GROWTH * root.im;
    let doubtful = a.len() > 1 && grows(a) && roots(a).iter().any(swings);
    if doubtful { oddity_price(rows, 0.1) } else { 0.0 }
}

/// What a mode that grows, or swings with a damping ratio below 0.7, must gain where a measured state may have it. With
/// the same mode in two rows, a model would need one command to move the two apart.
fn mode_price(rows: usize, a: &[f64]) -> f64 {
    if roots(a).iter().any(|root| root.im.abs() >= 1.0 - root.re) { oddity_price(rows, 1.0) } else { 0.0 }
}

/// The variance under a loss that is quadratic up to `OUTLIER` deviations and logarithmic beyond.
fn robust_variance(errors: &[f64], record: &Record, c: &[f64]) -> f64 {
    let (count, resolution) = (record.freedom(c) as f64, record.resolution);
    // The edge is not drawn in again, or a record of mostly rest would make outliers of all its motion.
    let edge = OUTLIER * OUTLIER * long_dot(errors, errors) / count;
    let loss =
        |error: &f64| if error * error <= edge { error * error } else { edge * (1.0 + (error * error / edge).ln()) };
    let variance = errors.iter().map(loss).sum::<f64>() / count;
    if variance.is_nan() { f64::MAX } else { variance + resolution * resolution }
}

pub fn best_of(candidates: impl IntoIterator<Item = Candidate>) -> Option<Candidate> {
    candidates.into_iter().min_by(|left, right| left.score.total_cmp(&right.score))
}

impl Candidate {
    pub fn of(Estimate { model, flaws, .. }: &Estimate) -> Self {
        let b = (0..model.orders.inputs).map(|input| model.b(input).into()).collect();
        let (a, c, delay) = (model.a().into(), model.c().into(), model.orders.delay);
        Self { a, b, c, delay, flaws: *flaws, variance: model.noise_variance, ..Self::default() }
    }

    pub fn nb(&self) -> usize {
        self.b[0].len()
    }

    /// The same with each input's b changed, at another delay.
    pub fn reshaped(&self, change: fn(&mut Vec<f64>), delay: usize) -> Self {
        let mut next = Self { delay, ..self.clone() };
        next.b.iter_mut().for_each(change);
        next
    }

    fn flaws_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        let Flaws { rate_limit, dead_zone, friction, .. } = &mut self.flaws;
        [rate_limit, dead_zone, friction].into_iter().flatten()
    }

    /// Each input as the plant felt it.
    pub fn inputs(&self, record: &Record) -> Vec<Vec<f64>> {
        let mut acting = record.acting(&self.flaws, self.delay);
        for &(row, size) in &self.loads {
            acting[row..].iter_mut().for_each(|input| *input += size);
        }
        [acting].into_iter().chain(record.inputs[1..].iter().cloned()).collect()
    }

    /// y, then the inputs.
    pub fn signals(&self, record: &Record) -> Vec<Vec<f64>> {
        let mut signals: Vec<Vec<f64>> = [&record.output]
            .into_iter()
            .chain(&self.inputs(record))
            .map(|signal| centred(signal, self.drifting))
            .collect();
        self.rest.inspect(|level| signals[0].iter_mut().for_each(|y| *y -= level));
        signals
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

    /// The signals and the errors. A missing y is replaced by its prediction.
    pub fn errors(&self, record: &Record) -> (Vec<Vec<f64>>, Vec<f64>) {
        let mut signals = self.signals(record);
        let mut sum = self.equation(&signals);
        sum.iter_mut().for_each(|value| *value -= self.offset);
        add_scaled(&mut sum, -1.0, &self.start);
        if record.missing.is_empty() {
            let mut errors = filtered(sum, &self.c);
            record.unknowns(&self.c).remove(&mut errors);
            return (signals, errors);
        }
        let mut missing = record.missing.iter().peekable();
        for k in 0..sum.len() {
            sum[k] -= self.c.iter().zip(sum[..k].iter().rev()).map(|(c, error)| c * error).sum::<f64>();
            if missing.next_if_eq(&&k).is_some() {
                let error = std::mem::take(&mut sum[k]);
                signals[0][k] -= error;
                add_scaled(&mut sum[k + 1..], -error, &self.a);
            }
        }
        (signals, sum)
    }

    /// How many numbers were fitted.
    fn coefficients(&self, record: &Record) -> usize {
        let colour = if self.tied || self.form == Form::Rigid { 0 } else { self.c.len() };
        let inputs: usize = (0..self.b.len()).map(|input| self.fitted(record, input).len()).sum();
        // A load's time is chosen among all the rows, which is worth two coefficients.
        let nuisances = usize::from(!self.drifting) + 3 * self.loads.len() + self.start.len();
        self.a.len() - self.assumed() + inputs + colour + nuisances
    }

    /// How many of the [`differences`] of y's past keep their coefficients. The first alone decides a(1).
    fn assumed(&self) -> usize {
        match self.form {
            Form::Any => 0,
            Form::Known if self.a.len() == 1 => 0,
            Form::Integrating => 1,
            Form::Rigid | Form::Known => self.a.len(),
        }
    }

    /// Which of an input's [`differences`] have a coefficient that is fitted.
    fn fitted(&self, record: &Record, input: usize) -> Range<usize> {
        if self.form == Form::Known { 0..1 } else { record.fitted(input, self.nb()) }
    }

    /// Brings the variance and the score up to date, and returns the signals and the errors.
    fn evaluate(&mut self, record: &Record) -> (Vec<Vec<f64>>, Vec<f64>) {
        let ((signals, errors), rows) = (self.errors(record), record.rows());
        self.variance = robust_variance(&errors, record, &self.c);
        self.score = score(rows, self.variance, self.coefficients(record))
            + flaw_price(rows, &self.flaws)
            + growth_price(rows, &self.a)
            + if record.is_led && self.form == Form::Any { mode_price(rows, &self.a) } else { 0.0 };
        (signals, errors)
    }

    /// −∂e/∂θ for the initial state, and then for the offset or the level of rest.
    pub fn start_gradients(&self, rows: usize) -> Vec<Vec<f64>> {
        let mut columns = differences(transient(&self.c, rows), self.start.len());
        let mut ones = vec![1.0; rows];
        for (lag, a) in self.a.iter().enumerate().filter(|_| self.rest.is_some()) {
            ones.iter_mut().skip(lag + 1).for_each(|sum| *sum += a);
        }
        columns.extend((!self.drifting).then(|| filtered(ones, &self.c)));
        columns
    }

    /// −∂e/∂θ for the logarithm of each flaw.
    pub fn flaw_gradients(&self, record: &Record, errors: &[f64]) -> Vec<Vec<f64>> {
        let gradient = |index: usize| {
            let mut nudged = self.clone();
            nudged.flaws_mut().skip(index).take(1).for_each(|flaw| *flaw *= NUDGE.exp());
            errors.iter().zip(nudged.errors(record).1).map(|(before, after)| (before - after) / NUDGE).collect()
        };
        (0..self.clone().flaws_mut().count()).map(gradient).collect()
    }

    /// −∂e/∂θ, in the order that [`Self::moved`] takes.
    fn gradients(&self, record: &Record, signals: &[Vec<f64>], errors: &[f64], free: Free) -> Vec<Vec<f64>> {
        let lags =
            |signal: &[f64], lag: usize, count: usize| differences(filtered(delayed(signal, lag), &self.c), count);
        let mut columns = self.start_gradients(errors.len());
        if !self.loads.is_empty() {
            let response = self.load_response(errors.len());
            columns.extend(self.loads.iter().map(|&(row, _)| delayed(&response, row)));
        }
        if free.plant() {
            let mut output = signals[0].clone();
            add_scaled(&mut output, -f64::from(self.tied), errors);
            columns.extend(lags(&output, 1, self.a.len()).into_iter().skip(self.assumed()));
            for (input, signal) in signals[1..].iter().enumerate() {
                let shaped = (self.form == Form::Known).then(|| product(signal, &self.b[input]));
                let signal = shaped.as_ref().map_or(&signal[..], |shaped| &shaped[..signal.len()]);
                let fitted = self.fitted(record, input);
                columns.extend(lags(signal, self.delay - 1, fitted.end).into_iter().skip(fitted.start));
            }
        }
        if free.noise() && !self.tied {
            columns.extend(lags(errors, 1, self.c.len()));
        }
        if free == Free::All {
            columns.extend(self.flaw_gradients(record, errors));
        }
        record.unbroken(columns, &self.c)
    }

    fn moved(&self, record: &Record, step: &[f64], free: Free) -> Self {
        let (mut moved, mut rest) = (self.clone(), step);
        let mut shift_from = |first: usize, coefficients: &mut [f64], sign: f64| {
            let own;
            (own, rest) = rest.split_at(coefficients.len() - first);
            add_scaled(coefficients, sign, &by_lag(&[&vec![0.0; first], own].concat()));
        };
        shift_from(0, &mut moved.start, 1.0);
        if !self.drifting {
            shift_from(0, std::slice::from_mut(moved.rest.as_mut().unwrap_or(&mut moved.offset)), 1.0);
        }
        moved.loads.iter_mut().for_each(|(_, size)| shift_from(0, std::slice::from_mut(size), 1.0));
        if free.plant() {
            shift_from(self.assumed(), &mut moved.a, -1.0);
            for (input, b) in moved.b.iter_mut().enumerate() {
                let (mut gain, Range { start, end }) = ([1.0], self.fitted(record, input));
                shift_from(start, if self.form == Form::Known { &mut gain } else { &mut b[..end] }, 1.0);
                b.iter_mut().for_each(|b| *b *= gain[0]);
            }
        }
        if self.tied {
            moved.c.clone_from(&moved.a);
        } else if free.noise() {
            shift_from(0, &mut moved.c, 1.0);
        }
        if free == Free::All {
            moved.flaws_mut().zip(rest).for_each(|(flaw, change)| *flaw *= change.clamp(-0.5, 0.5).exp());
        }
        moved
    }

    /// What a unit step of load at the first row takes off the errors.
    fn load_response(&self, rows: usize) -> Vec<f64> {
        let mut pushes = vec![0.0; rows];
        add_scaled(pushes.get_mut(self.delay - 1..).unwrap_or_default(), 1.0, &self.b[0]);
        (1..if self.drifting { 0 } else { rows }).for_each(|k| pushes[k] += pushes[k - 1]);
        filtered(pushes, &self.c)
    }

    /// Adds steps of load where they explain the errors. Under feedback, one that is left out would bend a and b.
    pub fn with_loads(mut self, record: &Record, free: Free) -> Self {
        let rows = record.len();
        // A plant that is already known leaves even a short record room for one.
        let most = (rows / ROWS_PER_LOAD).clamp(usize::from(!free.plant()), MOST_LOADS);
        while self.drifting && self.loads.len() < most {
            // Filtering backwards correlates the errors with a load at every row at once.
            let mut echo = self.errors(record).1;
            echo.reverse();
            echo = filtered(echo, &self.c);
            echo.reverse();
            let likeness = |row: usize| dot(&self.b[0], echo.get(row + self.delay - 1..).unwrap_or_default());
            let Some(row) = (1..rows).max_by(|&l, &r| likeness(l).abs().total_cmp(&likeness(r).abs())) else { break };
            let response = self.load_response(rows);
            let size = likeness(row) / long_dot(&response, &response);
            if !size.is_normal() || size * likeness(row) < LOAD_EVIDENCE * self.variance {
                break;
            }
            let mut next = self.clone();
            next.loads.push((row, size));
            next = next.refined(record, free, 2);
            if next.score >= self.score {
                break;
            }
            self = next;
        }
        self
    }

    /// Whether a and every b have a root too slow to tell from 1 in this record. Such a pair only traces a drifting load
    /// or a bend of the gain, and leaves the steady command, b(1)/a(1), to chance.
    pub fn traces_drift(&self, record: &Record) -> bool {
        let slowest = TAU / record.len() as f64;
        // One step of Newton's method from z = 1 gives the distance to the nearest zero.
        let has_slow_zero = |b: &Vec<f64>| {
            let slope: f64 = b.iter().zip(0..).map(|(b, lag)| b * f64::from(lag)).sum();
            b.iter().sum::<f64>().abs() < slowest * slope.abs()
        };
        self.b.iter().all(has_slow_zero)
            && roots(&self.a).iter().any(|pole| (pole - 1.0).norm_sqr() < slowest * slowest)
    }

    /// The same with no pull of its own on y.
    pub fn integrating(&self) -> Self {
        let mut a = self.a.clone();
        a[0] -= 1.0 + self.a.iter().sum::<f64>();
        Self { a, form: Form::Integrating, ..self.clone() }
    }

    /// The same with an integrator in a, which b and nearly c cancel.
    pub fn with_integrator(&self) -> Self {
        let a = product(&monic(&self.a), &[1.0, -1.0]).split_off(1);
        let c = product(&monic(&self.c), &[1.0, -SLOW_DRIFT]).split_off(1);
        Self { a, b: self.b.iter().map(|b| product(b, &[1.0, -1.0])).collect(), c, offset: 0.0, ..self.clone() }
    }

    /// The same plant, for a load that drifts slowly.
    pub fn adrift(&self) -> Self {
        let c = if self.drifting { self.c.clone() } else { product(&monic(&self.c), &[1.0, -SLOW_DRIFT]).split_off(1) };
        Self { c, drifting: true, offset: 0.0, start: Vec::new(), ..self.released() }
    }

    /// The same as a start for another record, with no loads and nothing assumed.
    pub fn released(&self) -> Self {
        Self { form: Form::Any, loads: Vec::new(), ..self.clone() }
    }

    /// Takes up to this many steps, each of which lowers the score.
    pub fn refined(mut self, record: &Record, free: Free, steps: usize) -> Self {
        let state = (self.a.len() + usize::from(self.drifting)).max(self.c.len()) + self.lead;
        self.start.resize(if self.rest.is_some() { 0 } else { state }, 0.0);
        let radius = if self.tied { 1.0 + FREE_GROWTH / record.len() as f64 } else { SLOWEST_ROOT };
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
                    [1.0, 0.5, 0.2].into_iter().map(|share| self.moved(record, (&step * share).as_slice(), free));
                let mut next = shortened.find(|next| roots_within(&next.c, radius, &mut scratch))?;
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

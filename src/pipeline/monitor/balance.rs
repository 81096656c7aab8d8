//! The command that was given, beside the command that y's motion shows.

use crate::model::vector::approach;
use crate::model::{Model, Orders};

/// Running statistics span this many times the smoothing.
const SPAN: f64 = 12.0;
/// y has answered when the command has moved by this share of its range, and what y shows has this correlation with
/// it and this share of its size.
const TELLING: f64 = 0.03;
const CORRELATED: f64 = 0.9;
const LEAST_GAIN: f64 = 0.15;

const DEPTH: usize = (Orders::MAX_DELAY + Orders::MAX_ORDER).next_power_of_two();

/// A signal's last values, as many as any model needs.
#[derive(Clone, Debug)]
pub struct Past {
    values: [f64; DEPTH],
    newest: usize,
}

impl Past {
    pub fn of(value: f64) -> Self {
        Self { values: [value; DEPTH], newest: 0 }
    }

    pub fn push(&mut self, value: f64) {
        self.newest = (self.newest + DEPTH - 1) % DEPTH;
        self.values[self.newest] = value;
    }

    pub fn ago(&self, lag: usize) -> f64 {
        self.values[(self.newest + lag) % DEPTH]
    }

    /// Σ weightsᵢ · value(first + i samples ago).
    pub fn weighed(&self, weights: &[f64], first: usize) -> f64 {
        weights.iter().zip(first..).map(|(weight, lag)| weight * self.ago(lag)).sum()
    }
}

/// Running variances of the shown and the given command, and their covariance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Agreement {
    means: [f64; 2],
    pub shown: f64,
    pub given: f64,
    pub both: f64,
}

impl Agreement {
    pub fn add(&mut self, values: [f64; 2], rate: f64) {
        let [shown, given] = [0, 1].map(|index| values[index] - self.means[index]);
        self.means = [self.means[0] + rate * shown, self.means[1] + rate * given];
        approach(&mut self.shown, (1.0 - rate) * shown * shown, rate);
        approach(&mut self.given, (1.0 - rate) * given * given, rate);
        approach(&mut self.both, (1.0 - rate) * shown * given, rate);
    }
}

#[derive(Clone, Debug)]
pub struct Balance {
    /// y up to k, and the command as the linear plant feels it up to k − 1.
    pub outputs: Past,
    pub forces: Past,
    /// Three stages of smoothing, for the shown command, the given one and y.
    stages: [[f64; 3]; 3],
    agreement: Agreement,
    /// What the given command has lately exceeded the shown one by.
    pub load: f64,
    /// The command that would lately have kept y where it was.
    pub holding: f64,
}

impl Balance {
    pub fn at_rest(model: &Model, output: f64, force: f64) -> Self {
        let means = [model.a_sum() * output / model.b_sum(0), force];
        Self {
            outputs: Past::of(output),
            forces: Past::of(force),
            stages: [[means[0], force, output]; 3],
            agreement: Agreement { means, ..Agreement::default() },
            load: force - means[0],
            holding: force,
        }
    }

    /// Takes y_k and u_{k−1}, and smooths at this `rate`.
    #[inline]
    pub fn add(&mut self, model: &Model, output: f64, force: f64, rate: f64) {
        self.outputs.push(output);
        self.forces.push(force);
        // shown = a(z)y / b(1), given = b(z)u / b(1)
        let sides =
            [output + self.outputs.weighed(model.a(), 1), self.forces.weighed(model.b(0), model.orders.delay - 1)];
        let (scale, slow_rate) = (model.b_sum(0).recip(), rate * SPAN.recip());
        let mut values = [sides[0] * scale, sides[1] * scale, output];
        for stage in &mut self.stages {
            *stage = [0, 1, 2].map(|index| stage[index] + rate * (values[index] - stage[index]));
            values = *stage;
        }
        self.agreement.add(self.sides(), slow_rate);
        approach(&mut self.load, values[1] - values[0], slow_rate);
        approach(&mut self.holding, values[1] - values[0] + model.a_sum() * scale * values[2], slow_rate);
    }

    /// What y_k would be after this u_{k−1}, with the load as it has been.
    #[inline]
    pub fn expected(&self, model: &Model, force: f64) -> f64 {
        let force_at = |lag: usize| lag.checked_sub(1).map_or(force, |lag| self.forces.ago(lag)) - self.load;
        let driven: f64 = model.b(0).iter().zip(model.orders.delay - 1..).map(|(b, lag)| b * force_at(lag)).sum();
        driven - self.outputs.weighed(model.a(), 0)
    }

    /// The shown and the given command.
    pub fn sides(&self) -> [f64; 2] {
        [self.stages[2][0], self.stages[2][1]]
    }

    /// Carries on with another model, which puts the balance of a steady y elsewhere.
    pub fn exchange(&mut self, old: &Model, new: &Model) {
        let shift = self.outputs.ago(0) * (new.a_sum() / new.b_sum(0) - old.a_sum() / old.b_sum(0));
        self.stages.iter_mut().for_each(|[shown, ..]| *shown += shift);
        self.agreement.means[0] += shift;
        self.load -= shift;
    }

    /// Whether y has lately been seen to follow the command.
    pub fn shows_answer(&self, range: f64) -> bool {
        let Agreement { shown, given, both, .. } = self.agreement;
        given > (TELLING * range).powi(2)
            && both > LEAST_GAIN * given
            && both * both > CORRELATED.powi(2) * shown * given
    }
}

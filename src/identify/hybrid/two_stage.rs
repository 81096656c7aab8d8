//! The paper's estimator solved from a matrix of lag moments, a small piece at a time:
//! two-stage least squares for a and b, then value iteration for c.

use crate::identify::ValueIteration;
use crate::model::lags::{EXTRA_LAGS, Lags};
use crate::model::{Orders, polynomial, vector::dot};

/// A pivot below this share of its diagonal element marks a column as redundant.
const REDUNDANT: f64 = 1e-12;
/// Residual power below this share of the output's means noise-free data, where c has no meaning.
const NOISE_FREE: f64 = 1e-13;
/// The residual spectrum is lifted to this share of its mean, on `FREQUENCIES` points, to make it a moving average's.
const SPECTRUM_FLOOR: f64 = 1e-3;
const FREQUENCIES: usize = 65;
const VALUE_ITERATIONS: usize = 40;
/// The roots of c are drawn in by `SHRINK` at a time until they lie within `C_RADIUS`.
const C_RADIUS: f64 = 0.99;
const SHRINK: f64 = 0.98;
const SHRINK_ATTEMPTS: usize = 200;
/// The cost of a piece of work besides its arithmetic, in multiplications.
const OVERHEAD: usize = 40;

/// Where each signal lies in z = [y_k, y_{k−1}, …, the delayed lags of each input, those of the dither].
#[derive(Clone, Copy)]
pub struct Layout {
    pub outputs: usize,
    pub per_input: usize,
    pub dithers: usize,
    pub size: usize,
}

impl Layout {
    pub fn of(orders: Orders) -> Self {
        let outputs = 1 + Lags::output_depth(orders);
        let (per_input, dithers) =
            if orders.nb == 0 { (0, 0) } else { (orders.nb + orders.nc + EXTRA_LAGS, orders.nc) };
        Self { outputs, per_input, dithers, size: outputs + orders.inputs * per_input + dithers }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Project(usize),
    Normal(usize),
    Correlate,
    Lift,
    Iterate(usize),
    Shrink(usize),
    Done,
}

#[derive(Clone, Debug)]
pub struct TwoStage {
    orders: Orders,
    stage: Stage,
    /// The lower triangle of the moments being solved, by rows.
    moments: Vec<f64>,
    /// Positions in z of the instruments, then of the regressors, then of y_k.
    columns: Vec<usize>,
    instruments: usize,
    /// Cholesky rows of the instruments' moments, then the other columns projected on them.
    projection: Vec<f64>,
    /// Cholesky rows of the projected regressors' moments, then y_k's.
    normal: Vec<f64>,
    cosines: Vec<f64>,
    autocorrelations: Vec<f64>,
    iteration: ValueIteration,
    scratch: Vec<f64>,
    pub theta: Vec<f64>,
}

/// Where row `row` of a packed lower triangle starts.
pub fn triangle(row: usize) -> usize {
    row * (row + 1) / 2
}

fn moment(moments: &[f64], i: usize, j: usize) -> f64 {
    moments[triangle(i.max(j)) + i.min(j)]
}

/// Computes one row of a Cholesky factor `width` wide, storing reciprocals on the diagonal.
/// Rows from `width` on come out solved against the factor.
pub fn factor_row(factor: &mut [f64], width: usize, row: usize, entry: impl Fn(usize) -> f64) {
    let (done, current) = factor.split_at_mut(row * width);
    for j in 0..row.min(width) {
        let earlier = &done[j * width..][..=j];
        current[j] = (entry(j) - dot(&current[..j], earlier)) * earlier[j];
    }
    if row < width {
        let diagonal = entry(row);
        let pivot = diagonal - dot(&current[..row], &current[..row]);
        current[row] = if pivot > (REDUNDANT * diagonal).max(f64::MIN_POSITIVE) { pivot.sqrt().recip() } else { 0.0 };
    }
}

impl TwoStage {
    pub fn new(orders: Orders) -> Self {
        let (layout, arx) = (Layout::of(orders), orders.arx());
        // Under feedback the newest nc lags of y and of the actuator correlate with the noise; the dither does not.
        let mut columns: Vec<usize> =
            (orders.nc + 1..layout.outputs).chain(layout.outputs + layout.dithers..layout.size).collect();
        let instruments = columns.len();
        columns.extend(1..=orders.na);
        for input in 0..orders.inputs {
            columns.extend((0..orders.nb).map(|lag| layout.outputs + input * layout.per_input + lag));
        }
        columns.push(0);
        let spacing = std::f64::consts::PI / (FREQUENCIES - 1) as f64;
        let cosines = (0..FREQUENCIES).flat_map(|i| (1..=orders.nc).map(move |lag| ((i * lag) as f64 * spacing).cos()));
        Self {
            orders,
            stage: Stage::Done,
            moments: vec![0.0; triangle(layout.size)],
            projection: vec![0.0; columns.len() * instruments],
            normal: vec![0.0; (arx + 1) * arx],
            columns,
            instruments,
            cosines: cosines.collect(),
            autocorrelations: vec![0.0; orders.nc + 1],
            iteration: ValueIteration::of(orders),
            scratch: vec![0.0; layout.size],
            theta: vec![0.0; orders.coefficients()],
        }
    }

    pub fn start(&mut self, moments: &[f64]) {
        self.moments.copy_from_slice(moments);
        self.stage = Stage::Project(0);
    }

    pub fn abandon(&mut self) {
        self.stage = Stage::Done;
    }

    pub fn is_busy(&self) -> bool {
        self.stage != Stage::Done
    }

    /// Does about as much work as one update of the moments, and returns whether `theta` is ready.
    pub fn advance(&mut self) -> bool {
        let mut spent = 0;
        while self.is_busy() && spent < self.moments.len() + 3 * OVERHEAD {
            let cost;
            (self.stage, cost) = self.work();
            spent += cost + OVERHEAD;
        }
        !self.is_busy()
    }

    /// Does one piece of work, and returns the next with the cost of this one.
    fn work(&mut self) -> (Stage, usize) {
        let (q, arx, p) = (self.instruments, self.orders.arx(), self.orders.nc);
        match self.stage {
            Stage::Project(row) => {
                factor_row(&mut self.projection, q, row, |j| moment(&self.moments, self.columns[row], self.columns[j]));
                let next = if row + 1 < self.columns.len() { Stage::Project(row + 1) } else { Stage::Normal(0) };
                (next, triangle(row.min(q)))
            }
            Stage::Normal(row) => {
                let projected = |column: usize| &self.projection[(q + column) * q..][..q];
                factor_row(&mut self.normal, arx, row, |j| dot(projected(row), projected(j)));
                (if row < arx { Stage::Normal(row + 1) } else { Stage::Correlate }, row * q + triangle(row))
            }
            Stage::Correlate => (self.correlate(), arx * self.scratch.len()),
            Stage::Lift => {
                let (power, lagged) = (self.autocorrelations[0], &self.autocorrelations[1..]);
                let lowest =
                    self.cosines.chunks_exact(p).map(|row| power + 2.0 * dot(row, lagged)).fold(power, f64::min);
                self.autocorrelations[0] += (SPECTRUM_FLOOR * power - lowest).max(0.0);
                self.iteration.restart(0.0);
                (Stage::Iterate(1), FREQUENCIES * p)
            }
            Stage::Iterate(count) => {
                self.iteration.step(&self.autocorrelations);
                self.theta[arx..].copy_from_slice(self.iteration.c());
                (if count < VALUE_ITERATIONS { Stage::Iterate(count + 1) } else { Stage::Shrink(1) }, p * p)
            }
            Stage::Shrink(count) => {
                let c = &mut self.theta[arx..];
                if polynomial::roots_within(c, C_RADIUS, &mut self.scratch) {
                    return (Stage::Done, p * p);
                }
                if count == SHRINK_ATTEMPTS {
                    c.fill(0.0);
                }
                c.iter_mut().zip(1..).for_each(|(c, power)| *c *= SHRINK.powi(power));
                (Stage::Shrink(count + 1), p * p)
            }
            Stage::Done => (Stage::Done, 0),
        }
    }

    /// Finishes a and b, and takes the autocorrelations of their residual from the moments.
    fn correlate(&mut self) -> Stage {
        let arx = self.orders.arx();
        let (x, c) = self.theta.split_at_mut(arx);
        for i in (0..arx).rev() {
            let known: f64 = (i + 1..arx).map(|j| self.normal[j * arx + i] * x[j]).sum();
            x[i] = (self.normal[arx * arx + i] - known) * self.normal[i * arx + i];
        }
        let regressors = &self.columns[self.instruments..][..arx];
        let explained =
            |value: &dyn Fn(usize) -> f64| -> f64 { regressors.iter().zip(&*x).map(|(&i, x)| x * value(i)).sum() };
        for (j, with_residual) in self.scratch.iter_mut().enumerate() {
            *with_residual = moment(&self.moments, 0, j) - explained(&|i| moment(&self.moments, i, j));
        }
        for (lag, r) in self.autocorrelations.iter_mut().enumerate() {
            *r = self.scratch[lag] - explained(&|i| self.scratch[i + lag]);
        }
        // z holds y where φ holds −y.
        x[..self.orders.na].iter_mut().for_each(|a| *a = -*a);
        c.fill(0.0);
        if !c.is_empty() && self.autocorrelations[0] > NOISE_FREE * self.moments[0] { Stage::Lift } else { Stage::Done }
    }
}

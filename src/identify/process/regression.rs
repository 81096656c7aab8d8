//! Least squares on a process model's equations, and how far each thing that follows from them may be out.

use super::Bounded;
use super::equations::{CONSTANT, Equations, HIGHEST};
use nalgebra::{DMatrix, DVector};

/// The column after the equations' own: the input's change for a sample more of delay.
pub const LATENESS: usize = CONSTANT + 1;
/// An interval reaches this many standard deviations, which allows for the choice of a scale and of a structure.
const DEVIATIONS: f64 = 2.3;
/// It also reaches this share of the bias that there would be if y had all the noise that it may have, which
/// is never under the second share.
const BIAS: f64 = 0.7;
const LEAST_BLAME: f64 = 0.3;
/// Every mixture of the terms must have this many times the power that noise on y could give it.
const SEEN: f64 = 4.0;
/// Rows count for less beyond this many standard deviations, and are this correlated at most.
const OUTLIER: f64 = 3.5;
const DRIFTING: f64 = 0.98;
/// Errors are summed in blocks of this many rows, since those of neighbours are not independent.
const BLOCK: usize = 4;
const RIDGE: f64 = 1e-12;
/// Errors under this share of the input's variance are rounding.
const ROUNDING: f64 = 1e-12;

/// Makes errors that drift, or that are wild here and there, count as much as they should.
pub struct Weights {
    correlation: f64,
    factors: DVector<f64>,
    noise: DMatrix<f64>,
}

impl Weights {
    pub fn even(equations: &Equations) -> Self {
        Self { correlation: 0.0, factors: DVector::repeat(equations.follows.len(), 1.0), noise: equations.noise(0.0) }
    }

    /// For these errors, which are unweighted.
    pub fn after(equations: &Equations, errors: &DVector<f64>) -> Self {
        let pairs = (1..errors.len()).filter(|&row| equations.follows[row]).map(|row| errors[row] * errors[row - 1]);
        let correlation = (pairs.sum::<f64>() / errors.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, DRIFTING);
        let mut this = Self { correlation, noise: equations.noise(correlation), ..Self::even(equations) };
        let white = this.apply(equations, errors);
        for _ in 0..3 {
            let edge = OUTLIER * white.component_mul(&this.factors).norm() / (white.len() as f64).sqrt();
            this.factors = white.map(|error| (edge / error.abs()).powi(2).min(1.0));
        }
        this
    }

    /// Prais and Winsten's transform, then the factors.
    pub fn apply(&self, equations: &Equations, column: &DVector<f64>) -> DVector<f64> {
        let first = (1.0 - self.correlation.powi(2)).sqrt();
        DVector::from_fn(column.len(), |row, _| {
            let own = if equations.follows[row] {
                column[row] - self.correlation * column[row - 1]
            } else {
                first * column[row]
            };
            self.factors[row] * own
        })
    }
}

/// The inverse of a symmetric matrix whatever its columns' units, if it is positive definite.
fn inverse(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let scale = matrix.diagonal().map(|square| square.sqrt().recip());
    let scales = &scale * scale.transpose();
    let scaled = matrix.component_mul(&scales) + DMatrix::identity(scale.len(), scale.len()) * RIDGE;
    Some(scaled.cholesky()?.inverse().component_mul(&scales))
        .filter(|inverse| inverse.iter().all(|value| value.is_finite()))
}

/// A value for each column, which is zero for one that is left out.
pub type Coefficients = [f64; LATENESS + 1];

#[derive(Clone)]
pub struct Regression {
    terms: Vec<usize>,
    columns: DMatrix<f64>,
    /// (XᵀX)⁻¹.
    inverse: DMatrix<f64>,
    solution: DVector<f64>,
    errors: DVector<f64>,
    pub squares: f64,
}

impl Regression {
    /// Both sides have been weighted.
    pub fn of(all: &DMatrix<f64>, terms: &[usize], input: &DVector<f64>) -> Option<Self> {
        let columns = all.select_columns(terms);
        let inverse = inverse(&columns.tr_mul(&columns))?;
        let solution = &inverse * columns.tr_mul(input);
        let errors = input - &columns * &solution;
        let squares = errors.norm_squared() + ROUNDING * input.variance() * input.len() as f64;
        Some(Self { terms: terms.into(), columns, inverse, solution, errors, squares })
    }

    fn spread(&self, solution: &DVector<f64>) -> Coefficients {
        let mut all = Coefficients::default();
        self.terms.iter().zip(solution).for_each(|(&term, &value)| all[term] = value);
        all
    }

    pub fn coefficients(&self) -> Coefficients {
        self.spread(&self.solution)
    }

    /// What noise on y adds to XᵀX, if the errors are all its doing.
    fn noise(&self, weights: &Weights) -> DMatrix<f64> {
        let at = |i: usize, j: usize| if i.max(j) <= HIGHEST { weights.noise[(i, j)] } else { 0.0 };
        let shape = DMatrix::from_fn(self.terms.len(), self.terms.len(), |i, j| at(self.terms[i], self.terms[j]));
        &shape * (self.squares / self.solution.dot(&(&shape * &self.solution)))
    }

    /// Whether the log tells all the terms apart, if y has this share of the blame for the errors. Noise alone would seem to, since it differs from each to the next.
    pub fn is_seen(&self, weights: &Weights, blame: f64) -> bool {
        inverse(&(self.columns.tr_mul(&self.columns) - self.noise(weights) * (SEEN * blame))).is_some()
    }

    /// The share of the errors that may be y's doing, if it has this white noise. Errors that drift may be a load's, which
    /// biases alike. White ones beyond y's own are the input's, which does not.
    pub fn blame(&self, weights: &Weights, noise: f64) -> f64 {
        let k = DVector::from_column_slice(&self.coefficients()[..=HIGHEST]);
        let own = noise * noise * k.dot(&(&weights.noise * &k)) * self.errors.len() as f64 / self.squares;
        (2.0 * (own + weights.correlation)).clamp(LEAST_BLAME, 1.0)
    }

    /// Half-way from the solution for a noisy input to that for a y with this share of the blame.
    pub fn unbiased(&self, weights: &Weights, blame: f64) -> Coefficients {
        self.spread(&(&self.solution + &self.inverse * (self.noise(weights) * &self.solution) * (blame / 2.0)))
    }

    /// How far a function of the coefficients may be out by chance: the greater of the plain and the sandwich estimate.
    pub fn chance(&self, function: &impl Fn(&Coefficients) -> f64) -> Bounded {
        let freedom = (self.errors.len() as f64 - self.terms.len() as f64).max(1.0);
        let slope = |term: usize| {
            let mut step = DVector::zeros(self.terms.len());
            step[term] = 0.01 * (self.inverse[(term, term)] * self.squares / freedom).sqrt();
            (function(&self.spread(&(&self.solution + &step))) - function(&self.spread(&(&self.solution - &step))))
                / (2.0 * step[term])
        };
        let gradient = DVector::from_fn(self.terms.len(), |term, _| slope(term));
        let influences = &self.columns * (&self.inverse * gradient);
        let pulls = influences.component_mul(&self.errors);
        let sandwich: f64 = pulls.as_slice().chunks(BLOCK).map(|block| block.iter().sum::<f64>().powi(2)).sum();
        let variance = (influences.norm_squared() * self.squares).max(sandwich * self.errors.len() as f64) / freedom;
        Bounded { value: function(&self.coefficients()), reach: DEVIATIONS * variance.sqrt() }
    }

    /// The same with the bias that there is if one of these terms has this share of the noise, by Klepper and Leamer's bound.
    pub fn bounded(&self, function: &impl Fn(&Coefficients) -> f64, noisy: &[usize], blame: f64) -> Bounded {
        let Bounded { value, reach } = self.chance(function);
        let bias = |place: usize| {
            let reverse = &self.solution + self.inverse.column(place) * (blame * self.squares / self.solution[place]);
            (function(&self.spread(&reverse)) - value).abs()
        };
        let places = (0..self.terms.len()).filter(|&place| noisy.contains(&self.terms[place]));
        Bounded { value, reach: reach + BIAS * places.map(bias).fold(0.0, f64::max) }
    }

    pub fn term(&self, term: usize) -> Bounded {
        self.chance(&|k| k[term])
    }
}

//! The information matrix S = Σ ψψᵀ, kept as L D Lᵀ so that a sample costs O(n²).

use crate::model::{
    Orders,
    vector::{Long, add_scaled},
};
use nalgebra::DMatrix;

/// No pivot falls below this share of its diagonal element. That keeps collinear data harmless
/// with no prior, and so with no dependence on units.
const PIVOT_FLOOR: f64 = 1e-13;
/// Below this a pivot counts as zero, well before it would turn subnormal.
const NEGLIGIBLE: f64 = 1e-250;

#[derive(Clone, Debug)]
pub struct Information {
    size: usize,
    /// Row j holds column j of the unit lower-triangular L.
    factor: Vec<f64>,
    pivots: Long,
    diagonal: Long,
}

impl Information {
    pub fn new(size: usize) -> Self {
        Self { size, factor: vec![0.0; size * size], pivots: Long::zeros(size), diagonal: Long::zeros(size) }
    }

    /// Like `clone_from` for one of the same size, with a promise not to allocate.
    pub fn copy_from(&mut self, other: &Self) {
        self.factor.copy_from_slice(&other.factor);
        self.pivots.copy_from_slice(&other.pivots);
        self.diagonal.copy_from_slice(&other.diagonal);
    }

    /// Factors a symmetric matrix, leaving out any direction in which it is not positive.
    pub fn from_matrix(matrix: &DMatrix<f64>) -> Self {
        let size = matrix.nrows();
        let mut information = Self::new(size);
        let mut rest = matrix.clone();
        for j in 0..size {
            information.diagonal[j] = matrix[(j, j)].max(0.0);
            let pivot = rest[(j, j)];
            if pivot > (PIVOT_FLOOR * matrix[(j, j)]).max(NEGLIGIBLE) {
                let column = rest.column(j) / pivot;
                rest.ger(-pivot, &column, &column, 1.0);
                information.pivots[j] = pivot;
                information.factor[j * size..][j + 1..size].copy_from_slice(&column.as_slice()[j + 1..]);
            }
        }
        information
    }

    pub fn to_matrix(&self) -> DMatrix<f64> {
        let n = self.size;
        let l = |row: usize, column: usize| if row == column { 1.0 } else { self.factor[column * n + row] };
        DMatrix::from_fn(n, n, |i, j| (0..=i.min(j)).map(|k| l(i, k) * l(j, k) * self.pivots[k]).sum())
    }

    pub fn scale(&mut self, factor: f64) {
        self.pivots.iter_mut().chain(self.diagonal.iter_mut()).for_each(|value| *value *= factor);
    }

    pub fn clear(&mut self) {
        for values in [&mut *self.factor, &mut self.pivots, &mut self.diagonal] {
            values.fill(0.0);
        }
    }

    /// S = λS + weight·ψψᵀ, by Gentleman's rotations without square roots.
    /// Replaces ψ by weight·D⁻¹L⁻¹ψ, from which [`Self::back_substitute`] makes the gain weight·S⁻¹ψ.
    #[inline(always)]
    pub fn add(&mut self, n: usize, lambda: f64, weight: f64, psi: &mut [f64]) {
        let (psi, factor) = (&mut psi[..n], &mut self.factor[..n * n]);
        let (pivots, diagonal) = (self.pivots.head_mut(n), self.diagonal.head_mut(n));
        for j in 0..n {
            diagonal[j] = lambda * diagonal[j] + weight * psi[j] * psi[j];
        }
        // The weight left after each rotation is kept as its inverse, which takes division out of the chain.
        let mut spread = 1.0 / weight;
        for j in 0..n {
            let (decayed, floor) = (lambda * pivots[j], PIVOT_FLOOR * diagonal[j]);
            let old = if decayed > floor { decayed } else { floor };
            if old < NEGLIGIBLE {
                (pivots[j], psi[j]) = (0.0, 0.0);
                continue;
            }
            let (p, inverse_old) = (psi[j], 1.0 / old);
            let next = spread + p * p * inverse_old;
            let inverse_next = 1.0 / next;
            let (keep, take) = (spread * inverse_next, p * inverse_old * inverse_next);
            pivots[j] = old * next / spread;
            for i in j + 1..n {
                let (l, x) = (factor[j * n + i], psi[i]);
                psi[i] = x - p * l;
                factor[j * n + i] = keep * l + take * x;
            }
            (psi[j], spread) = (take, next);
        }
    }

    /// Solves Lᵀx = z in place for the given rows, taking later elements of x as they stand.
    #[inline(always)]
    pub fn back_substitute(&self, n: usize, rows: std::ops::Range<usize>, x: &mut [f64]) {
        let (x, factor) = (&mut x[..n], &self.factor[..n * n]);
        for j in rows.rev() {
            x[j] = (j + 1..n).rev().fold(x[j], |sum, i| sum - factor[j * n + i] * x[i]);
        }
    }

    /// vᵀS⁻¹v, which is infinite along a direction that the data never took. Overwrites v.
    pub fn inverse_form(&self, v: &mut [f64]) -> f64 {
        let n = self.size;
        let mut total = 0.0;
        for j in 0..n {
            let p = v[j];
            if p != 0.0 {
                total += p * p / self.pivots[j];
                add_scaled(&mut v[j + 1..n], -p, &self.factor[j * n..][j + 1..n]);
            }
        }
        total
    }

    /// Replaces v by D^(−½)L⁻¹v, whose squared length is vᵀS⁻¹v. Directions that the data never took are left out.
    pub fn whiten(&self, v: &mut [f64]) {
        self.inverse_form(v);
        for (v, &pivot) in v.iter_mut().zip(self.pivots.iter()) {
            *v = if pivot > 0.0 { *v / pivot.sqrt() } else { 0.0 };
        }
    }

    /// Whether a regressor has never been anything but zero.
    pub fn is_blank(&self, index: usize) -> bool {
        self.pivots[index] == 0.0
    }

    /// θ_Bᵀ((S⁻¹)_BB)⁻¹θ_B: the Wald statistic of the block B, times the noise variance.
    pub fn evidence(&self, theta: &[f64], block: std::ops::Range<usize>, room: &mut Workspace) -> f64 {
        let (n, width) = (self.size, block.len());
        let Workspace { rows, vector, covariance } = room;
        // (S⁻¹)_BB = Σ w_j w_jᵀ / d_j, where the w_j are the rows of the block's columns of L⁻¹.
        rows.fill(0.0);
        covariance.clear();
        for j in block.start..n {
            let (row, later) = rows[j * width..n * width].split_at_mut(width);
            if block.contains(&j) {
                row[j - block.start] = 1.0;
                if self.pivots[j] <= 10.0 * PIVOT_FLOOR * self.diagonal[j] {
                    return 0.0;
                }
            }
            for (later, l) in later.chunks_exact_mut(width).zip(&self.factor[j * n..][j + 1..n]) {
                add_scaled(later, -l, row);
            }
            if self.pivots[j] > 0.0 {
                covariance.add(width, 1.0, 1.0 / self.pivots[j], row);
            }
        }
        vector[..width].copy_from_slice(&theta[block]);
        covariance.inverse_form(vector)
    }
}

/// Room for questions about the coefficients' uncertainty, so that asking allocates nothing.
#[derive(Clone, Debug)]
pub struct Workspace {
    rows: Vec<f64>,
    pub(super) vector: Vec<f64>,
    covariance: Information,
}

impl Workspace {
    pub fn new(orders: Orders) -> Self {
        let n = orders.coefficients();
        Self { rows: vec![0.0; n * orders.nb], vector: vec![0.0; n], covariance: Information::new(orders.nb) }
    }
}

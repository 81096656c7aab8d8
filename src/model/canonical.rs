use super::{Model, armax::padded};
use crate::{Error, error::require};
use nalgebra::DMatrix;

/// x_{k+1} = A x_k + B₁u_k + B₂w_k, y_k = C x_k + v_k (eq:201). In the canonical form, v = w.
#[derive(Clone, Debug, PartialEq)]
pub struct StateSpace {
    pub(crate) a: DMatrix<f64>,
    pub(crate) b1: DMatrix<f64>,
    pub(crate) b2: DMatrix<f64>,
    pub(crate) c: DMatrix<f64>,
}

impl StateSpace {
    /// Any realisation, with any number of inputs, noises and outputs.
    pub fn new(a: DMatrix<f64>, b1: DMatrix<f64>, b2: DMatrix<f64>, c: DMatrix<f64>) -> Result<Self, Error> {
        let n = a.nrows();
        require(n > 0 && a.is_square(), "A", "must be square and not empty")?;
        require(b1.nrows() == n && b2.nrows() == n, "B₁ and B₂", "must have as many rows as A")?;
        require(c.ncols() == n && c.nrows() > 0, "C", "must have as many columns as A, and a row")?;
        Ok(Self { a, b1, b2, c })
    }

    /// eq:3. Row i of each matrix holds the coefficients of lag N − i.
    pub(super) fn observable_canonical(model: &Model) -> Self {
        let n = model.orders.states();
        let last = n - 1;
        let a = |row: usize| padded(model.a(), last - row);
        Self {
            a: DMatrix::from_fn(
                n,
                n,
                |row, column| if column == last { -a(row) } else { f64::from(row == column + 1) },
            ),
            b1: DMatrix::from_fn(n, model.orders.inputs, |row, input| model.b_at(input, last - row)),
            b2: DMatrix::from_fn(n, 1, |row, _| padded(model.c(), last - row) - a(row)),
            c: DMatrix::from_fn(1, n, |_, column| f64::from(column == last)),
        }
    }

    /// The state transition A.
    pub fn a(&self) -> &DMatrix<f64> {
        &self.a
    }

    /// B₁, with a column for each input.
    pub fn b1(&self) -> &DMatrix<f64> {
        &self.b1
    }

    /// B₂, through which the noise enters.
    pub fn b2(&self) -> &DMatrix<f64> {
        &self.b2
    }

    /// The output matrix C.
    pub fn c(&self) -> &DMatrix<f64> {
        &self.c
    }
}

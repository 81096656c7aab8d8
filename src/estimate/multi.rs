use crate::model::{MultiModel, StateSpace, vector::usable};
use nalgebra::DVector;

/// The estimator of eq:218 in block-canonical form: x̂_{k+1} = A x̂_k + B₁u_k + B₂e_k. A step allocates nothing.
///
/// ```
/// use armax_lqg::estimate::MultiEstimator;
/// use armax_lqg::model::{Model, MultiModel, Source::{Input, Output}};
///
/// let row = |gain: f64| Model::new(&[-0.5], &[&[gain]], &[], 1);
/// let cascade = MultiModel::new(vec![(row(2.0)?, vec![(Input(0), 0)]), (row(0.25)?, vec![(Output(0), 0)])], 1)?;
/// let mut estimator = MultiEstimator::new(&cascade);
/// estimator.step(&[4.0, 2.0], &[1.0]);
/// assert_eq!(estimator.predictions(), [0.5 * 4.0 + 2.0 * 1.0, 0.5 * 2.0 + 0.25 * 4.0]);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MultiEstimator {
    system: StateSpace,
    offsets: DVector<f64>,
    state: DVector<f64>,
    next: DVector<f64>,
    predictions: DVector<f64>,
    errors: DVector<f64>,
}

impl MultiEstimator {
    /// Starts from x̂ = 0.
    pub fn new(model: &MultiModel) -> Self {
        let system = model.state_space();
        let (state, errors) = (DVector::zeros(system.a.nrows()), DVector::zeros(system.c.nrows()));
        Self {
            offsets: model.offsets(&system),
            next: state.clone(),
            predictions: errors.clone(),
            state,
            errors,
            system,
        }
    }

    /// x̂_k.
    pub fn state(&self) -> &[f64] {
        self.state.as_slice()
    }

    /// ŷ_k = C x̂_k.
    pub fn predictions(&self) -> &[f64] {
        self.predictions.as_slice()
    }

    /// Takes y_k and u_k, moves on to x̂_{k+1} and returns e_k. A missing y gives e = 0, and inputs left out are zero.
    pub fn step(&mut self, outputs: &[f64], inputs: &[f64]) -> &[f64] {
        for (index, error) in self.errors.iter_mut().enumerate() {
            *error = outputs.get(index).filter(|&&y| usable(y)).map_or(0.0, |y| y - self.predictions[index]);
        }
        self.next.copy_from(&self.offsets);
        self.next.gemv(1.0, &self.system.a, &self.state, 1.0);
        self.next.gemv(1.0, &self.system.b2, &self.errors, 1.0);
        self.system.b1.column_iter().zip(inputs).for_each(|(column, &input)| self.next.axpy(input, &column, 1.0));
        std::mem::swap(&mut self.state, &mut self.next);
        self.predictions.gemv(1.0, &self.system.c, &self.state, 0.0);
        self.errors.as_slice()
    }
}

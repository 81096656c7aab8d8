use crate::model::StateSpace;
use crate::{Error, error::require};
use nalgebra::{DMatrix, DVector};

const MAX_ITERATIONS: usize = 200_000;
/// The recursion has converged when a step changes Σ by this share of the noise's scale.
const TOLERANCE: f64 = 1e-14;
/// Rounding can keep it from that; this is then good enough.
const STALLED_TOLERANCE: f64 = 1e-9;

/// The steady-state Kalman filter for a known model with correlated noises (eq:203-205).
///
/// ```
/// use armax_lqg::{estimate::KalmanFilter, model::StateSpace, nalgebra::dmatrix};
///
/// // The paper's Example 1.
/// let system = StateSpace::new(dmatrix![0.0], dmatrix![0.0], dmatrix![1.0], dmatrix![1.0])?;
/// let filter = KalmanFilter::new(system, &dmatrix![1.0], &dmatrix![2.0], &dmatrix![1.0])?;
/// assert!((filter.gain()[0] - 0.382).abs() < 1e-3);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct KalmanFilter {
    system: StateSpace,
    gain: DMatrix<f64>,
    covariance: DMatrix<f64>,
    state: DVector<f64>,
}

impl KalmanFilter {
    /// Solves for the filter, given Q = E\[wwᵀ\], R = E\[vvᵀ\] and S = E\[wvᵀ\] (eq:202). The state starts at zero.
    pub fn new(system: StateSpace, q: &DMatrix<f64>, r: &DMatrix<f64>, s: &DMatrix<f64>) -> Result<Self, Error> {
        let StateSpace { a, b2, c, .. } = &system;
        let (states, noises, outputs) = (a.nrows(), b2.ncols(), c.nrows());
        require(q.shape() == (noises, noises), "Q", "must have a row and a column for each column of B₂")?;
        require(r.shape() == (outputs, outputs), "R", "must have a row and a column for each row of C")?;
        require(s.shape() == (noises, outputs), "S", "must have as many rows as Q and as many columns as R")?;
        require(r.clone().cholesky().is_some(), "R", "must be positive definite")?;

        let (driven, correlated) = (b2 * q * b2.transpose(), b2 * s);
        let scale = if driven.amax() > 0.0 { driven.amax() } else { r.amax() };
        let mut covariance = DMatrix::identity(states, states) * scale;
        for iteration in 1..=MAX_ITERATIONS {
            // eq:204   L = (AΣCᵀ + B₂S)(CΣCᵀ + R)⁻¹
            let cross = a * &covariance * c.transpose() + &correlated;
            let Some(inverse) = (c * &covariance * c.transpose() + r).try_inverse() else { break };
            let gain = &cross * inverse;
            // eq:205   Σ = AΣAᵀ − L(AΣCᵀ + B₂S)ᵀ + B₂QB₂ᵀ
            let next = (a * &covariance * a.transpose() - &gain * cross.transpose() + &driven).symmetric_part();
            let change = (&next - &covariance).norm() / next.norm().max(scale);
            covariance = next;
            if change <= TOLERANCE || (iteration == MAX_ITERATIONS && change <= STALLED_TOLERANCE) {
                return Ok(Self { system, gain, covariance, state: DVector::zeros(states) });
            }
            if !change.is_finite() {
                break;
            }
        }
        Err(Error::NotDetectable)
    }

    /// The observer gain L.
    pub fn gain(&self) -> &DMatrix<f64> {
        &self.gain
    }

    /// Σ, the covariance of the state's prediction error.
    pub fn covariance(&self) -> &DMatrix<f64> {
        &self.covariance
    }

    /// x̂_k.
    pub fn state(&self) -> &DVector<f64> {
        &self.state
    }

    /// eq:203: takes y_k and u_k, and moves on to x̂_{k+1}.
    pub fn step(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<(), Error> {
        let StateSpace { a, b1, c, .. } = &self.system;
        require(outputs.len() == c.nrows(), "outputs", "must be one for each row of C")?;
        require(inputs.len() == b1.ncols(), "inputs", "must be one for each column of B₁")?;
        let innovation = DVector::from_column_slice(outputs) - c * &self.state;
        self.state = a * &self.state + b1 * DVector::from_column_slice(inputs) + &self.gain * innovation;
        Ok(())
    }
}

//! State estimation: the paper's model-free estimator, and the Kalman filter that it converges to.

mod canonical;
mod kalman;
mod multi;
mod observer;

pub use canonical::StateEstimator;
pub(crate) use canonical::state_from_lags;
pub use kalman::KalmanFilter;
pub use multi::MultiEstimator;
pub(crate) use observer::{Belief, Filter};

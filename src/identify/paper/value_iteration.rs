use crate::Error;
use crate::model::Orders;
use crate::model::vector::{Inline, Short, shift_in};

/// The paper's value iteration, which finds a moving average from its autocorrelations (Theorem 1).
///
/// ```
/// use armax_lqg::identify::ValueIteration;
///
/// // y = w + 0.5 w₋₁ has r(0) = 1.25 and r(1) = 0.5.
/// let mut iteration = ValueIteration::new(1)?;
/// for _ in 0..50 {
///     iteration.step(&[1.25, 0.5]);
/// }
/// assert!((iteration.c()[0] - 0.5).abs() < 1e-12);
/// assert!((iteration.variance() - 1.0).abs() < 1e-12);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ValueIteration {
    order: usize,
    /// Row i is c^(k−1−i).
    past_c: Inline<{ Orders::MAX_ORDER * Orders::MAX_ORDER }>,
    /// ε²_{k−1}, ε²_{k−2}, …
    past_variance: Short,
    rho: Short,
}

impl ValueIteration {
    /// Starts from c = 0 and ε² = 0, for a moving average of this order.
    pub fn new(order: usize) -> Result<Self, Error> {
        Orders::new(0, 0, order, 1).map(Self::of)
    }

    pub(in crate::identify) fn of(Orders { nc: order, .. }: Orders) -> Self {
        Self {
            order,
            past_c: Inline::zeros(order * order),
            past_variance: Short::zeros(order.max(1)),
            rho: Short::zeros(order),
        }
    }

    /// Iterates once on the autocorrelations r(0), r(1), …. Those left out are zero.
    pub fn step(&mut self, autocorrelations: &[f64]) {
        self.step_with(self.order, autocorrelations);
    }

    #[inline(always)]
    pub(in crate::identify) fn step_with(&mut self, p: usize, autocorrelations: &[f64]) {
        let r = |lag: usize| autocorrelations.get(lag).copied().unwrap_or(0.0);
        let (past_c, rho) = (self.past_c.head_mut(p * p), self.rho.head_mut(p));
        let past_variance = self.past_variance.head_mut(p.max(1));
        // eq:43   ρ(i) = r(i) − Σ_j c_j^(k−i) ρ(i+j)
        for i in (0..p).rev() {
            rho[i] = (i + 1..p).fold(r(i + 1), |sum, j| sum - past_c[i * p + j - i - 1] * rho[j]);
        }
        past_c.copy_within(..p * p - p, p);
        let mut variance = r(0);
        for i in 0..p {
            // eq:41   c_i = ρ(i) / ε²_{k−i}
            past_c[i] = if past_variance[i] > 0.0 { rho[i] / past_variance[i] } else { 0.0 };
            // eq:42   ε²_k = r(0) − Σ c_i² ε²_{k−i}
            variance -= past_c[i] * past_c[i] * past_variance[i];
        }
        shift_in(past_variance, variance);
    }

    /// The latest c₁ … c_p.
    #[inline]
    pub fn c(&self) -> &[f64] {
        self.past_c.head(self.order)
    }

    /// The latest ε². It can be negative if no moving average has the given autocorrelations.
    pub fn variance(&self) -> f64 {
        self.past_variance[0]
    }

    pub(in crate::identify) fn restart(&mut self, variance: f64) {
        self.past_c.fill(0.0);
        self.past_variance.fill(0.0);
        self.past_variance[0] = variance;
    }
}

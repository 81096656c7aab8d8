use super::{Orders, StateSpace, polynomial, vector::Long};
use crate::{Error, error::require};
use nalgebra::Complex;

/// A plant that takes more samples than this to settle counts as one that does not.
const SLOWEST_SETTLING: f64 = 1000.0;
/// Mass times stiffness over the square of the damping is ¼ at critical damping.
const DAMPED: f64 = 0.4;

/// An ARMAX model:
///
/// y_k + a₁y_{k−1} + … = offset + Σ over inputs (b₁u_{k−delay} + …) + w_k + c₁w_{k−1} + …
///
/// Methods that take an `input` treat one that the model lacks as having no effect.
///
/// ```
/// use armax_lqg::model::Model;
///
/// let model = Model::new(&[-0.9], &[&[0.5]], &[], 1)?;
/// assert!((model.dc_gain(0) - 5.0).abs() < 1e-12);
/// assert!((model.poles()[0].re - 0.9).abs() < 1e-12);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) orders: Orders,
    pub(crate) theta: Long,
    pub(crate) offset: f64,
    pub(crate) noise_variance: f64,
}

impl Model {
    /// A model with noise variance 1 and no offset. `b` has one list for each input, all of one length.
    pub fn new(a: &[f64], b: &[&[f64]], c: &[f64], delay: usize) -> Result<Self, Error> {
        let nb = b.first().map_or(0, |first| first.len());
        require(b.iter().all(|list| list.len() == nb), "b", "must have the same length for every input")?;
        let orders = Orders::new(a.len(), nb, c.len(), delay)?.with_inputs(b.len())?;
        let mut theta = Long::zeros(orders.coefficients());
        theta.copy_from_slice(&[a, &b.concat(), c].concat());
        require(theta.iter().all(|value| value.is_finite()), "every coefficient", "must be finite")?;
        Ok(Self { orders, theta, offset: 0.0, noise_variance: 1.0 })
    }

    pub(crate) fn zero(orders: Orders) -> Self {
        Self { orders, theta: Long::zeros(orders.coefficients()), offset: 0.0, noise_variance: 0.0 }
    }

    /// Makes it [`Self::zero`] in place.
    pub(crate) fn clear(&mut self, orders: Orders) {
        self.theta.resize(orders.coefficients());
        self.theta.fill(0.0);
        (self.orders, self.offset, self.noise_variance) = (orders, 0.0, 0.0);
    }

    /// The same model with another variance of w.
    pub fn with_noise_variance(self, noise_variance: f64) -> Result<Self, Error> {
        require((0.0..f64::INFINITY).contains(&noise_variance), "noise_variance", "must be finite and not negative")?;
        Ok(Self { noise_variance, ..self })
    }

    /// The same model with another constant term.
    pub fn with_offset(self, offset: f64) -> Result<Self, Error> {
        require(offset.is_finite(), "offset", "must be finite")?;
        Ok(Self { offset, ..self })
    }

    /// The model's structure.
    pub fn orders(&self) -> Orders {
        self.orders
    }

    /// θ = [a, b for each input, c].
    pub fn coefficients(&self) -> &[f64] {
        &self.theta
    }

    /// a₁ … a_na.
    #[inline]
    pub fn a(&self) -> &[f64] {
        self.theta.head(self.orders.na)
    }

    /// b₁ … b_nb of one input.
    #[inline]
    pub fn b(&self, input: usize) -> &[f64] {
        if input < self.orders.inputs { &self.theta[self.orders.b_range(input)] } else { &[] }
    }

    /// c₁ … c_nc.
    #[inline]
    pub fn c(&self) -> &[f64] {
        &self.theta[self.orders.arx()..]
    }

    /// The constant term, in the units of y.
    pub fn offset(&self) -> f64 {
        self.offset
    }

    /// The variance of w.
    pub fn noise_variance(&self) -> f64 {
        self.noise_variance
    }

    /// a(1), which is zero for a plant that integrates.
    #[inline]
    pub(crate) fn a_sum(&self) -> f64 {
        1.0 + self.a().iter().sum::<f64>()
    }

    /// The stiffness, damping and mass in a(z) ≈ stiffness + damping·s + mass·s², with z = eˢ.
    pub(crate) fn a_moments(&self) -> [f64; 3] {
        let moment = |power: i32| self.a().iter().zip(1..).map(|(a, lag)| a * f64::from(lag).powi(power)).sum::<f64>();
        [self.a_sum(), -moment(1), moment(2) / 2.0]
    }

    /// The time constant in samples, if y settles under a steady command as a speed or a level does, with no swing.
    pub(crate) fn settling(&self) -> Option<f64> {
        let [stiffness, damping, mass] = self.a_moments();
        Some(damping / stiffness)
            .filter(|time| stiffness > 0.0 && (0.0..SLOWEST_SETTLING).contains(time) && mass / damping < DAMPED * time)
    }

    /// a, if what pulls y back to rest were only this share as strong. Quick motions hardly show the difference.
    pub(crate) fn slackened_a(&self, share: f64) -> Vec<f64> {
        let mut a = self.a().to_vec();
        a.iter_mut().take(1).for_each(|first| *first -= (1.0 - share) * self.a_sum().max(0.0));
        a
    }

    /// The first input that keeps y at this level, but for the offset.
    #[inline]
    pub(crate) fn steady_input(&self, output: f64) -> f64 {
        output * self.a_sum() / self.b_sum(0)
    }

    /// b(1) of one input.
    #[inline]
    pub(crate) fn b_sum(&self, input: usize) -> f64 {
        self.b(input).iter().sum()
    }

    /// The steady-state gain b(1)/a(1). It is not finite for a plant that integrates.
    pub fn dc_gain(&self, input: usize) -> f64 {
        self.b_sum(input) / self.a_sum()
    }

    /// The roots of a(z) away from the origin, slowest first.
    pub fn poles(&self) -> Vec<Complex<f64>> {
        polynomial::roots(self.a())
    }

    /// The roots of one input's b(z) away from the origin, largest first.
    pub fn zeros(&self, input: usize) -> Vec<Complex<f64>> {
        let mut b = self.b(input).iter().skip_while(|&&b| b == 0.0);
        let Some(leading) = b.next() else { return Vec::new() };
        polynomial::roots(&b.map(|b| b / leading).collect::<Vec<_>>())
    }

    /// The transfer function from one input to y, at `frequency` radians a sample.
    pub fn frequency_response(&self, input: usize, frequency: f64) -> Complex<f64> {
        let w = polynomial::unit_delay(frequency);
        let delay = polynomial::unit_delay(frequency * (self.orders.delay - 1) as f64);
        delay * polynomial::tail_at(self.b(input), w) / (polynomial::tail_at(self.a(), w) + 1.0)
    }

    /// The observable-canonical realisation (Lemma 1).
    pub fn state_space(&self) -> StateSpace {
        StateSpace::observable_canonical(self)
    }

    /// The coefficient of u_{k−1−lag}, which is zero within the delay.
    pub(crate) fn b_at(&self, input: usize, lag: usize) -> f64 {
        (lag + 1).checked_sub(self.orders.delay).map_or(0.0, |index| padded(self.b(input), index))
    }
}

/// A coefficient of a polynomial padded with zeros.
pub(super) fn padded(coefficients: &[f64], index: usize) -> f64 {
    coefficients.get(index).copied().unwrap_or(0.0)
}

use super::hybrid::{Gate, Hybrid, Sample};
use super::information::Workspace;
use super::{Doubt, Drift, Estimate, IdentifierSettings, Method, Prediction, paper::Paper};
use crate::model::{Model, Orders, lags::Lags, polynomial, vector::usable};
use crate::{Error, error::require};
use nalgebra::DMatrix;

/// The default forgetting under control, where the plant may change and the dither keeps it excited.
const CONTROL_FORGETTING: f64 = 0.9995;

#[derive(Clone, Debug)]
enum Engine {
    Hybrid(Box<Hybrid>, Box<Gate>),
    Paper(Box<Paper>),
}

/// Learns a model online. A step allocates nothing and cannot fail.
///
/// ```
/// use armax_lqg::identify::{Identifier, IdentifierSettings};
/// use armax_lqg::model::{Model, Orders, Plant};
///
/// let mut plant = Plant::new(Model::new(&[-0.9], &[&[0.5]], &[], 1)?);
/// let mut identifier = Identifier::new(Orders::new(1, 1, 0, 1)?, &IdentifierSettings::default())?;
/// for k in 0..200 {
///     let u = f64::from(k * k % 7);
///     identifier.step(plant.step(&[u], 0.0), &[u]);
/// }
/// let estimate = identifier.estimate();
/// assert_eq!(estimate.doubt, None);
/// assert!((estimate.model.dc_gain(0) - 5.0).abs() < 1e-8);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Identifier {
    orders: Orders,
    engine: Engine,
    /// The latest sample, whose channels stand in for missing inputs.
    sample: Sample,
}

impl Identifier {
    /// An identifier that knows nothing.
    pub fn new(orders: Orders, settings: &IdentifierSettings) -> Result<Self, Error> {
        settings.validate()?;
        let engine = match settings.method {
            Method::Hybrid => Engine::Hybrid(Box::new(Hybrid::new(orders)), Box::new(Gate::new(orders))),
            Method::Paper => Engine::Paper(Box::new(Paper::new(orders, &settings.instrument_filter))),
        };
        let mut identifier = Self { orders, engine, sample: Sample::default() };
        identifier.retune(settings, false);
        Ok(identifier)
    }

    /// An identifier that carries on from an earlier estimate. Only the hybrid method can.
    pub fn resume(estimate: &Estimate, settings: &IdentifierSettings) -> Result<Self, Error> {
        let mut identifier = Self::new(estimate.model.orders, settings)?;
        let Engine::Hybrid(hybrid, gate) = &mut identifier.engine else {
            return Err(Error::invalid("identifier.method", "must be hybrid to start from a stored model"));
        };
        require(polynomial::is_stable(estimate.model.c()), "c", "must have its roots inside the unit circle")?;
        hybrid.restore(estimate);
        if estimate.information.is_some() {
            gate.assume_variance(estimate.model.noise_variance);
        }
        Ok(identifier)
    }

    /// Takes y_k and the inputs u_{k−1} that acted just before it. In a table, those are the previous row's.
    ///
    /// A value that is not finite, or an input left out, counts as missing.
    #[inline]
    pub fn step(&mut self, output: f64, inputs: &[f64]) -> Prediction {
        self.step_with(output, inputs, None, true)
    }

    /// Like `step`, with the dither inside the first input if that input comes from feedback.
    #[inline]
    pub(crate) fn step_with(&mut self, output: f64, inputs: &[f64], dither: Option<f64>, learn: bool) -> Prediction {
        match (&self.engine, self.orders == Orders::DEFAULT) {
            (Engine::Hybrid(..), true) => self.step_for::<true, false>(output, inputs, dither, learn),
            (Engine::Hybrid(..), false) => self.step_for::<false, false>(output, inputs, dither, learn),
            (Engine::Paper(_), true) => self.step_for::<true, true>(output, inputs, dither, learn),
            (Engine::Paper(_), false) => self.step_for::<false, true>(output, inputs, dither, learn),
        }
    }

    /// Compiled once for each method and, as in [`Orders::unrolled`], once more for the default orders.
    #[inline(never)]
    fn step_for<const DEFAULT: bool, const PAPER: bool>(
        &mut self,
        output: f64,
        inputs: &[f64],
        dither: Option<f64>,
        learn: bool,
    ) -> Prediction {
        let (orders, sample) = (if DEFAULT { Orders::DEFAULT } else { self.orders }, &mut self.sample);
        (sample.output, sample.complete) = (output, true);
        for input in 0..orders.inputs {
            match inputs.get(input) {
                Some(&value) if usable(value) => sample.channels[input] = value,
                _ => sample.complete = false,
            }
        }
        sample.channels[orders.inputs] = dither.unwrap_or(sample.channels[0]);
        match &mut self.engine {
            Engine::Hybrid(hybrid, gate) if !PAPER => gate.step(orders, hybrid, sample, learn),
            Engine::Paper(paper) if PAPER => {
                Prediction::of(output, paper.step(orders, output, &sample.channels, learn))
            }
            _ => Prediction::of(output, 0.0),
        }
    }

    /// The current model.
    #[inline]
    pub fn model(&self) -> &Model {
        match &self.engine {
            Engine::Hybrid(hybrid, _) => &hybrid.model,
            Engine::Paper(paper) => &paper.model,
        }
    }

    /// The current model with its uncertainty. This allocates, and costs O(n³) in the coefficients.
    pub fn estimate(&self) -> Estimate {
        let mut estimate = Estimate::guess(self.model().clone());
        let mut room = Workspace::new(self.orders);
        estimate.doubt = self.doubt(self.orders.inputs, &mut room);
        estimate.samples = self.samples();
        if let Engine::Hybrid(hybrid, _) = &self.engine {
            for (index, error) in estimate.standard_errors.iter_mut().enumerate() {
                *error = self.sum_error(index..index + 1, &mut room);
            }
            let (information, memory) = hybrid.information();
            (estimate.information, estimate.memory) = (Some(information), memory);
        }
        estimate
    }

    /// Forgets the recent samples and keeps the model, for when the data jump in time.
    pub fn clear_history(&mut self) {
        match &mut self.engine {
            Engine::Hybrid(hybrid, gate) => {
                hybrid.clear_history();
                gate.clear_history();
            }
            Engine::Paper(paper) => paper.clear_history(),
        }
    }

    /// Forgets everything.
    pub fn reset(&mut self) {
        match &mut self.engine {
            Engine::Hybrid(hybrid, gate) => {
                hybrid.reset();
                gate.reset();
            }
            Engine::Paper(paper) => paper.reset(),
        }
    }

    /// Applies the settings that leave the model as it is.
    pub(crate) fn retune(&mut self, settings: &IdentifierSettings, controlling: bool) {
        match &mut self.engine {
            Engine::Hybrid(hybrid, gate) => {
                hybrid.forgetting = settings.forgetting.unwrap_or(if controlling { CONTROL_FORGETTING } else { 1.0 });
                (gate.enabled, gate.wary) = (settings.reject_spikes, controlling);
            }
            Engine::Paper(paper) => paper.forgetting = settings.forgetting.unwrap_or(1.0),
        }
    }

    /// Records whether the model has earned control of the plant, after which weak dither raises no doubt.
    pub(crate) fn set_proven(&mut self, proven: bool) {
        if let Engine::Hybrid(hybrid, _) = &mut self.engine {
            hybrid.proven = proven;
        }
    }

    /// Keeps what has been learned so far, for [`Self::revert`]. The paper's method keeps nothing.
    pub(crate) fn keep(&mut self) {
        if let Engine::Hybrid(hybrid, _) = &mut self.engine {
            hybrid.keep();
        }
    }

    /// Unlearns all that came after [`Self::keep`].
    pub(crate) fn revert(&mut self) {
        if let Engine::Hybrid(hybrid, _) = &mut self.engine {
            hybrid.revert();
        }
    }

    /// Lets the offset follow a changing load, which is what gives integral action.
    pub(crate) fn set_drift(&mut self, drift: Drift) {
        if let Engine::Hybrid(hybrid, _) = &mut self.engine {
            hybrid.level.drift = drift;
        }
    }

    /// The past up to and including y_k and u_{k−1}.
    #[inline]
    pub(crate) fn lags(&self) -> &Lags {
        match &self.engine {
            Engine::Hybrid(hybrid, gate) => gate.provisional_lags().unwrap_or(&hybrid.lags),
            Engine::Paper(paper) => &paper.lags,
        }
    }

    pub(crate) fn samples(&self) -> u64 {
        match &self.engine {
            Engine::Hybrid(hybrid, _) => hybrid.samples(),
            Engine::Paper(paper) => paper.samples,
        }
    }

    /// The variance of the recent prediction errors.
    pub(crate) fn recent_variance(&self) -> f64 {
        match &self.engine {
            Engine::Hybrid(_, gate) => gate.variance(),
            Engine::Paper(paper) => paper.model.noise_variance,
        }
    }

    /// The first input's recent movement as a share of its usual movement; NaN if the method does not track it.
    pub(crate) fn excitation(&self) -> f64 {
        match &self.engine {
            Engine::Hybrid(hybrid, _) => hybrid.excitation(),
            Engine::Paper(_) => f64::NAN,
        }
    }

    /// Whether the first input is moving enough to learn from. The paper's method takes that for granted.
    pub(crate) fn is_excited(&self) -> bool {
        match &self.engine {
            Engine::Hybrid(hybrid, _) => hybrid.is_excited(),
            Engine::Paper(_) => true,
        }
    }

    /// What stands against the model, looking at the first `inputs` inputs.
    pub(crate) fn doubt(&self, inputs: usize, room: &mut Workspace) -> Option<Doubt> {
        match &self.engine {
            Engine::Hybrid(hybrid, _) => hybrid.doubt(inputs, room),
            Engine::Paper(paper) => paper.doubt(),
        }
    }

    /// The standard error of a sum of coefficients; NaN if the method gives none.
    pub(crate) fn sum_error(&self, coefficients: std::ops::Range<usize>, room: &mut Workspace) -> f64 {
        let Engine::Hybrid(hybrid, _) = &self.engine else { return f64::NAN };
        room.vector.fill(0.0);
        room.vector[coefficients].fill(1.0);
        hybrid.standard_error(&mut room.vector)
    }
}

impl Estimate {
    /// Rebuilds a stored estimate from its model, its sample count, what [`Self::information`] gave,
    /// and whether it was free of doubt.
    pub fn restore(
        model: Model,
        samples: u64,
        information: DMatrix<f64>,
        memory: f64,
        determined: bool,
    ) -> Result<Self, Error> {
        let size = model.theta.len();
        require(
            information.shape() == (size, size),
            "information",
            "must have a row and a column for each coefficient",
        )?;
        let sound = information.iter().all(|value| value.is_finite()) && information == information.transpose();
        require(sound, "information", "must be finite and symmetric")?;
        require((0.0..f64::INFINITY).contains(&memory), "memory", "must be finite and not negative")?;
        let doubt = (!determined).then_some(Doubt::TooFewSamples);
        let stored = Self { doubt, samples, information: Some(information), memory, ..Self::guess(model) };
        Ok(Identifier::resume(&stored, &IdentifierSettings::default())?.estimate())
    }
}

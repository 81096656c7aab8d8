//! One LQG law for several joints, with a load at each actuator. Outputs are in rooms, and commands in ranges.

use crate::control::{Motion, Reach};
use crate::model::StateSpace;
use nalgebra::{Complex, DMatrix, DVector};

/// However near a limit the steady command lies, this share of the range is counted on for braking.
const LEAST_BRAKING: f64 = 0.1;
/// A loop is unstable if its states have grown by this factor after two to this power of samples.
const GROWN: f64 = 1e9;
const DOUBLINGS: usize = 22;

/// The block-canonical form with the loads as further states: ξ = [x; d], x⁺ = Ax + B₁(u + d).
pub fn with_loads(system: &StateSpace) -> StateSpace {
    let (n, m) = system.b1.shape();
    let mut a = DMatrix::identity(n + m, n + m);
    a.view_mut((0, 0), (n, n)).copy_from(&system.a);
    a.view_mut((0, n), (n, m)).copy_from(&system.b1);
    let taller = |matrix: &DMatrix<f64>| matrix.clone().resize_vertically(n + m, 0.0);
    StateSpace {
        a,
        b1: taller(&system.b1),
        b2: taller(&system.b2),
        c: system.c.clone().resize_horizontally(n + m, 0.0),
    }
}

/// The LQ regulator: u_k = N₀r + N₁Δr + N₂Δ²r − h(Aξ̂_k + Le_k).
#[derive(Clone, Debug)]
pub struct Regulator {
    pub h: DMatrix<f64>,
    pub forward: [DMatrix<f64>; 3],
    /// The state and the command that hold a unit of each output, with no load.
    pub steady_state: DMatrix<f64>,
    pub steady_command: DMatrix<f64>,
    /// The samples by which each output would follow its reference with no feed-forward.
    pub lags: Vec<f64>,
}

impl Regulator {
    /// From the gain h of a system with no loads. None if no steady commands can hold the outputs.
    pub fn new(StateSpace { a, b1, c, .. }: &StateSpace, h: DMatrix<f64>) -> Option<Self> {
        let (n, m) = b1.shape();
        // The closed loop is T₀ + T₁Δ + T₂Δ² + …, with Δ = 1 − z⁻¹. The N are the terms of its inverse.
        let settled = (DMatrix::identity(n, n) - a + b1 * &h * a).lu();
        let first = settled.solve(b1)?;
        let second = settled.solve(&first)?;
        let (t1, t2) = (-c * &second, c * (settled.solve(&second)? - &second));
        let n0 = (c * &first).try_inverse()?;
        let n1 = -&n0 * &t1 * &n0;
        let n2 = -&n0 * (&t1 * &n1 + t2 * &n0);
        let steady_state = first * &n0;
        let mut whole = h.clone().resize_horizontally(n + m, 0.0);
        whole.columns_mut(n, m).copy_from(&(DMatrix::identity(m, m) - &h * b1));
        Some(Self {
            steady_command: &n0 - h * a * &steady_state,
            lags: (-t1 * &n0).diagonal().iter().map(|lag| lag.abs()).collect(),
            h: whole,
            forward: [n0, n1, n2],
            steady_state,
        })
    }
}

#[derive(Clone, Debug)]
pub struct Law {
    pub regulator: Regulator,
    /// The estimator's gain L.
    pub filter: DMatrix<f64>,
    /// Beyond the error that asks for this multiple of the braking command, the approach slows as a braked mass does.
    pub knee: f64,
}

/// What the estimator believes, with room to work in. Any law for one model can carry on from it.
#[derive(Clone, Debug)]
pub struct Belief {
    /// ξ̂_k, and Aξ̂_k + Le_k.
    pub state: DVector<f64>,
    pub ahead: DVector<f64>,
    pub predictions: DVector<f64>,
    /// y_k, or its prediction if it was missing.
    outputs: DVector<f64>,
    pub commands: DVector<f64>,
    scratch: [DVector<f64>; 2],
}

impl Belief {
    pub fn new(system: &StateSpace) -> Self {
        let [state, each] = [system.a.nrows(), system.c.nrows()].map(DVector::zeros);
        let scratch = [each.clone(), each.clone()];
        Self { ahead: state.clone(), state, predictions: each.clone(), outputs: each.clone(), commands: each, scratch }
    }

    /// Believes that the plant has always rested at these outputs, under these loads.
    pub fn rest(&mut self, system: &StateSpace, law: &Law, outputs: &DVector<f64>, loads: &DVector<f64>) {
        let (regulator, n) = (&law.regulator, self.state.len() - loads.len());
        self.state.rows_mut(0, n).gemv(1.0, &regulator.steady_state, outputs, 0.0);
        self.state.rows_mut(n, loads.len()).copy_from(loads);
        self.predictions.copy_from(outputs);
        self.correct(system, law, outputs);
    }

    /// Takes u_{k−1}, which completes ξ̂_k.
    pub fn predict(&mut self, system: &StateSpace, commands: &DVector<f64>) {
        self.state.copy_from(&self.ahead);
        self.state.gemv(1.0, &system.b1, commands, 1.0);
        self.predictions.gemv(1.0, &system.c, &self.state, 0.0);
    }

    /// Takes y_k, in which NaN is missing.
    pub fn correct(&mut self, system: &StateSpace, law: &Law, outputs: &DVector<f64>) {
        self.outputs.zip_zip_apply(outputs, &self.predictions, |known, y, expected| {
            *known = if y.is_nan() { expected } else { y }
        });
        self.outputs.sub_to(&self.predictions, &mut self.scratch[0]);
        self.ahead.gemv(1.0, &system.a, &self.state, 0.0);
        self.ahead.gemv(1.0, &law.filter, &self.scratch[0], 1.0);
    }
}

impl Law {
    /// Leaves u_k before limits in the belief.
    pub fn command(&self, belief: &mut Belief, references: &DVector<f64>, motions: &[Motion], reach: &[Reach]) {
        let Belief { ahead, outputs, commands, scratch: [goals, steady], .. } = belief;
        let (Regulator { h, forward, steady_command, .. }, loads) = (&self.regulator, ahead.len() - reach.len());
        references.sub_to(outputs, goals);
        commands.gemv(1.0, &forward[0], goals, 0.0);
        steady.gemv(1.0, steady_command, references, 0.0);
        let strain = |(joint, &(low, high)): (usize, &Reach)| {
            let holding = steady[joint] - ahead[loads + joint];
            let braking = if commands[joint] > 0.0 { holding - low } else { high - holding };
            commands[joint].abs() / (self.knee * braking.clamp(LEAST_BRAKING, 1.0))
        };
        // A mass can stop from a speed in proportion to √distance. All joints are slowed alike, to keep the direction.
        let strain = reach.iter().enumerate().map(strain).fold(1.0, f64::max);
        goals.axpy(1.0, outputs, (2.0 * strain.sqrt() - 1.0) / strain);

        commands.gemv(-1.0, h, ahead, 0.0);
        commands.gemv(1.0, &forward[0], goals, 1.0);
        for (joint, motion) in motions.iter().enumerate() {
            forward.iter().zip(motion).for_each(|(gain, &value)| commands.axpy(value, &gain.column(joint), 1.0));
        }
    }

    /// The law from y to −u, as a system with a direct term: a, b, c and d.
    fn controller(&self, system: &StateSpace) -> [DMatrix<f64>; 4] {
        let (h, identity) = (&self.regulator.h, DMatrix::identity(system.a.nrows(), system.a.nrows()));
        let (closed, open) = (identity - &system.b1 * h, &system.a - &self.filter * &system.c);
        [&closed * &open, closed * &self.filter, h * open, h * &self.filter]
    }

    /// Whether nothing grows in the loop round this plant.
    pub fn holds(&self, system: &StateSpace, plant: &StateSpace) -> bool {
        let [a, b, c, d] = self.controller(system);
        #[allow(clippy::toplevel_ref_arg, reason = "it is in nalgebra's macro")]
        let whole = nalgebra::stack![&plant.a - &plant.b1 * d * &plant.c, -&plant.b1 * c; b * &plant.c, a];
        (0..DOUBLINGS).fold(whole, |power, _| (&power * &power).map(|x| if x.abs() < 1e-100 { 0.0 } else { x })).norm()
            < GROWN
    }

    /// For a plant's response G at each frequency: each output's sensitivity to a disturbance of its own.
    pub fn sensitivities<'a>(
        &self,
        system: &StateSpace,
        responses: impl Iterator<Item = &'a (f64, DMatrix<Complex<f64>>)>,
    ) -> Vec<DVector<Complex<f64>>> {
        let [a, b, c, d] = self.controller(system).map(|matrix| matrix.map(Complex::from));
        let identity = DMatrix::identity(a.nrows(), a.nrows());
        let sensitivity = |(frequency, response): &(f64, DMatrix<Complex<f64>>)| {
            // K = c(zI − a)⁻¹b + d,  S = (I + GK)⁻¹
            let z = Complex::new(frequency.cos(), frequency.sin());
            let controller = &c * (&identity * z - &a).lu().solve(&b)? + &d;
            Some((DMatrix::identity(d.nrows(), d.nrows()) + response * controller).try_inverse()?.diagonal())
        };
        responses.map(|at| sensitivity(at).unwrap_or_else(|| DVector::repeat(d.nrows(), f64::MAX.into()))).collect()
    }
}

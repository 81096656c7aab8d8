use crate::model::MultiModel;
use crate::{Error, error::require};
use nalgebra::{DMatrix, DVector};

/// Each doubling takes the recursion twice as far, until one changes P by this share.
const MOST_DOUBLINGS: usize = 40;
const TOLERANCE: f64 = 1e-14;

/// Solves P = Q + AᵀPA − AᵀPB(BᵀPB + R)⁻¹BᵀPA by doubling (Chu, Fan and Lin, 2005). None if it has no limit.
fn solve_riccati(a: &DMatrix<f64>, b: &DMatrix<f64>, q: &DMatrix<f64>, r: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (mut a, mut g, mut p) = (a.clone(), b * r.clone().cholesky()?.solve(&b.transpose()), q.clone());
    for _ in 0..MOST_DOUBLINGS {
        // W = (I + GP)⁻¹,  P ← P + AᵀPWA,  G ← G + AWGAᵀ,  A ← AWA
        let w = (DMatrix::identity(a.nrows(), a.nrows()) + &g * &p).lu();
        let (wa, wg) = (w.solve(&a)?, w.solve(&g)?);
        let change = (a.transpose() * &p * &wa).symmetric_part();
        g += (&a * wg * a.transpose()).symmetric_part();
        a *= wa;
        p += &change;
        if !p.norm().is_finite() {
            break;
        }
        if change.norm() <= TOLERANCE * p.norm() && a.norm() < 1.0 {
            return Some(p);
        }
    }
    None
}

/// h = (B₁ᵀPB₁ + R/γ)⁻¹B₁ᵀP, so that K = −hA, and the P of eq:304.
pub fn solve_feedback(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    q: &DMatrix<f64>,
    r: &DMatrix<f64>,
    discount: f64,
) -> Option<[DMatrix<f64>; 2]> {
    let p = solve_riccati(&(a * discount.sqrt()), &(b * discount.sqrt()), q, r)?;
    let seen = b.tr_mul(&p);
    Some([(&seen * b + r / discount).lu().solve(&seen)?, p])
}

/// The optimal controller for a known model with several outputs and actuators: Proposition 3, for the cost
/// Σ γᵏ (yᵀQy + uᵀRu).
///
/// ```
/// use armax_lqg::control::MultiLqg;
/// use armax_lqg::model::{Model, MultiModel, Source::Input};
/// use armax_lqg::nalgebra::DMatrix;
///
/// let row = |input: usize| Model::new(&[-1.2], &[&[1.0]], &[0.5], 1).map(|model| (model, vec![(Input(input), 0)]));
/// let (model, unit) = (MultiModel::new(vec![row(0)?, row(1)?], 2)?, DMatrix::identity(2, 2));
/// let lqg = MultiLqg::solve(&model, &unit, &(&unit * 0.1), 0.999)?;
/// assert!((lqg.gain() + unit * 1.1025).amax() < 1e-4);
/// # Ok::<(), armax_lqg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MultiLqg {
    p: DMatrix<f64>,
    gain: DMatrix<f64>,
    innovation_gain: DMatrix<f64>,
}

impl MultiLqg {
    /// The model's first inputs are the actuators, as many as R has rows.
    pub fn solve(model: &MultiModel, q: &DMatrix<f64>, r: &DMatrix<f64>, discount: f64) -> Result<Self, Error> {
        let (system, outputs, actuators) = (model.state_space(), model.rows.len(), r.nrows());
        require(discount > 0.0 && discount <= 1.0, "lqg.discount", "must be above 0 and at most 1")?;
        let definite = |m: &DMatrix<f64>| m.is_square() && *m == m.transpose() && m.clone().cholesky().is_some();
        require(
            q.nrows() == outputs && definite(q),
            "Q",
            "must be symmetric and positive definite, with a row for each output",
        )?;
        require(
            (1..=model.inputs).contains(&actuators) && definite(r),
            "R",
            "must be symmetric and positive definite, with a row for each actuator",
        )?;
        let (b, q) = (system.b1.columns(0, actuators).into(), system.c.transpose() * q * &system.c);
        let [h, p] = solve_feedback(&system.a, &b, &q, r, discount).ok_or(Error::NotStabilisable)?;
        Ok(Self { gain: -&h * &system.a, innovation_gain: -h * &system.b2, p })
    }

    /// K, for u = Kx.
    pub fn gain(&self) -> &DMatrix<f64> {
        &self.gain
    }

    /// The solution P of eq:304.
    pub fn p(&self) -> &DMatrix<f64> {
        &self.p
    }

    /// u_k from x̂_k and the innovations e_k. Elements left out count as zero. This allocates.
    pub fn command(&self, state: &[f64], innovations: &[f64]) -> Vec<f64> {
        let times = |gain: &DMatrix<f64>, x: &[f64]| {
            gain * DVector::from_fn(gain.ncols(), |i, _| x.get(i).copied().unwrap_or(0.0))
        };
        (times(&self.gain, state) + times(&self.innovation_gain, innovations)).data.into()
    }
}

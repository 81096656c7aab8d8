//! Monic polynomials 1 + p₁z⁻¹ + … + pₙz⁻ⁿ, each given by its tail p₁ … pₙ.

use nalgebra::{Complex, DMatrix, Schur, linalg::balancing::balance_parlett_reinsch};

/// A pole hardly shows if a zero is nearer than this share of the pole's distance from the unit circle.
const CANCELLING: f64 = 0.15;

/// Whether every root lies strictly within `radius`, by the Schur-Cohn test.
/// `scratch` is at least as long as `tail`.
#[inline]
pub fn roots_within(tail: &[f64], radius: f64, scratch: &mut [f64]) -> bool {
    match *tail {
        [] => true,
        [p1] => p1.abs() < radius,
        [p1, p2] => p2.abs() < radius * radius && p1.abs() * radius < radius * radius + p2,
        _ => step_down(tail, radius, scratch),
    }
}

/// Whether a signal with these poles grows by itself. A fitted integrator may lie a little outside the unit circle.
pub(crate) fn grows(tail: &[f64]) -> bool {
    !roots_within(tail, 1.001, &mut vec![0.0; tail.len()])
}

fn step_down(tail: &[f64], radius: f64, scratch: &mut [f64]) -> bool {
    let mut scale = 1.0;
    for (scaled, &p) in scratch.iter_mut().zip(tail) {
        scale /= radius;
        *scaled = if p == 0.0 { 0.0 } else { p * scale };
    }
    for order in (0..tail.len()).rev() {
        let reflection = scratch[order];
        if reflection.is_nan() || reflection.abs() >= 1.0 {
            return false;
        }
        let norm = 1.0 / (1.0 - reflection * reflection);
        for low in 0..order.div_ceil(2) {
            let high = order - 1 - low;
            let (l, h) = (scratch[low], scratch[high]);
            scratch[low] = (l - reflection * h) * norm;
            scratch[high] = (h - reflection * l) * norm;
        }
    }
    true
}

/// Whether every root lies inside the unit circle.
pub fn is_stable(tail: &[f64]) -> bool {
    roots_within(tail, 1.0, &mut vec![0.0; tail.len()])
}

/// The largest magnitude of a root, by bisection to about one part in a million.
pub fn root_radius(tail: &[f64]) -> f64 {
    let mut scratch = vec![0.0; tail.len()];
    let mut high = 1.0;
    while !roots_within(tail, high, &mut scratch) {
        high *= 2.0;
        if high > 1e9 {
            return f64::INFINITY;
        }
    }
    let mut low = 0.0;
    for _ in 0..20 {
        let middle = (low + high) / 2.0;
        if roots_within(tail, middle, &mut scratch) {
            high = middle;
        } else {
            low = middle;
        }
    }
    low
}

/// The roots away from the origin, largest first. Empty if they cannot be computed.
pub fn roots(tail: &[f64]) -> Vec<Complex<f64>> {
    let degree = tail.iter().rposition(|&p| p != 0.0).map_or(0, |last| last + 1);
    if degree == 0 || !tail.iter().all(|p| p.is_finite()) {
        return Vec::new();
    }
    let entry = |row: usize, column: usize| if row == 0 { -tail[column] } else { f64::from(row == column + 1) };
    let mut companion = DMatrix::from_fn(degree, degree, entry);
    // Balancing keeps tiny roots accurate beside large ones. It would never end on squares that overflow or vanish.
    if tail[..degree].iter().all(|p| p.abs() < 1e100) && tail[degree - 1].abs() > 1e-100 {
        balance_parlett_reinsch(&mut companion);
    }
    // QR iteration can cycle on a companion matrix with symmetric roots; a shift breaks the symmetry.
    let mut roots = [0.0, 0.37]
        .into_iter()
        .find_map(|shift| {
            let companion = &companion + DMatrix::identity(degree, degree) * shift;
            let values = Schur::try_new(companion, f64::EPSILON, 10_000)?.complex_eigenvalues();
            Some(values.iter().map(|value| value - shift).collect::<Vec<_>>())
        })
        .unwrap_or_default();
    roots.sort_by(|l, r| r.norm_sqr().total_cmp(&l.norm_sqr()).then(r.im.total_cmp(&l.im)));
    roots
}

/// A pole that a zero all but cancels.
pub fn is_cancelled(pole: Complex<f64>, zeros: &[Complex<f64>]) -> bool {
    let reach = CANCELLING * (1.0 - pole.norm_sqr().sqrt()).abs();
    zeros.iter().any(|zero| (zero - pole).norm_sqr().sqrt() < reach)
}

/// p₁w + p₂w² + … at w = z⁻¹.
pub fn tail_at(tail: &[f64], w: Complex<f64>) -> Complex<f64> {
    tail.iter().rev().fold(Complex::new(0.0, 0.0), |sum, p| (sum + p) * w)
}

/// z⁻¹ on the unit circle, at `frequency` radians a sample.
pub fn unit_delay(frequency: f64) -> Complex<f64> {
    Complex::new(frequency.cos(), -frequency.sin())
}

/// The whole polynomial with this tail.
pub fn monic(tail: &[f64]) -> Vec<f64> {
    [&[1.0], tail].concat()
}

/// The product of two polynomials given whole.
pub fn product(left: &[f64], right: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; (left.len() + right.len()).saturating_sub(1)];
    for (i, &factor) in left.iter().enumerate() {
        super::vector::add_scaled(&mut product[i..], factor, right);
    }
    product
}

/// The tail of (1 − root·z⁻¹)ⁿ.
pub fn repeated_root(root: f64, n: usize) -> Vec<f64> {
    (0..n).fold(vec![1.0], |whole, _| product(&whole, &[1.0, -root])).split_off(1)
}

/// Splits t = (1 − z⁻¹)c + l·z⁻¹, and returns the tail of c with l. Noise through t/(1 − z⁻¹) is then noise
/// through c on top of an offset that moves by l times each sample of it.
pub fn split_drift(tail: &[f64]) -> (Vec<f64>, f64) {
    let c = (1..tail.len()).map(|i| -tail[i..].iter().sum::<f64>()).collect();
    (c, 1.0 + tail.iter().sum::<f64>())
}

/// Scales all roots towards the origin until they lie within `radius`.
pub fn draw_in(tail: &mut [f64], radius: f64) {
    let mut scratch = vec![0.0; tail.len()];
    if !roots_within(tail, radius, &mut scratch) {
        let share = 0.99 * radius / root_radius(tail);
        tail.iter_mut().zip(1..).for_each(|(p, lag)| *p *= share.powi(lag));
    }
}

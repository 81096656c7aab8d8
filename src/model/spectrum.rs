//! Spectra as polynomials in w = |1 − z|², where the roots near z = 1 of a quickly sampled plant stay apart.

use super::polynomial::{is_stable, roots};
use nalgebra::Complex;

/// |p(z)|² on the unit circle, by rising powers of w.
#[derive(Clone, Debug)]
pub struct Spectrum(Vec<f64>);

/// The product of (constant + slope·x) over the factors, by rising powers. Complex factors come in conjugate pairs.
fn expand(factors: impl Iterator<Item = (Complex<f64>, Complex<f64>)>) -> Vec<f64> {
    let mut product = vec![Complex::from(1.0)];
    for (constant, slope) in factors {
        product.push(0.0.into());
        for i in (0..product.len()).rev() {
            product[i] = constant * product[i] + if i > 0 { slope * product[i - 1] } else { 0.0.into() };
        }
    }
    product.iter().map(|coefficient| coefficient.re).collect()
}

impl Spectrum {
    /// Of a polynomial in z⁻¹, given whole.
    pub fn of(whole: &[f64]) -> Self {
        let mut rest = whole.iter().skip_while(|&&p| p == 0.0);
        let leading = rest.next().copied().unwrap_or(0.0);
        let roots = roots(&rest.map(|p| p / leading).collect::<Vec<_>>());
        // (1 − rz⁻¹)(1 − rz) = (1 − r)² + rw
        let monic = expand(roots.into_iter().map(|root| ((1.0 - root) * (1.0 - root), root)));
        Self(monic.into_iter().map(|coefficient| coefficient * leading * leading).collect())
    }

    /// That of (1 − z⁻¹)p.
    pub fn differenced(&self) -> Self {
        Self([&[0.0], &self.0[..]].concat())
    }

    /// The tail of the stable monic polynomial whose spectrum is in proportion to `self + weight·other`.
    pub fn factor(&self, weight: f64, other: &Self) -> Option<Vec<f64>> {
        let term = |spectrum: &Self, power: usize| spectrum.0.get(power).copied().unwrap_or(0.0);
        let sum = |power| term(self, power) + weight * term(other, power);
        let degree = (0..self.0.len().max(other.0.len())).rfind(|&power| sum(power) != 0.0)?;
        let roots = roots(&(0..degree).rev().map(|power| sum(power) / sum(degree)).collect::<Vec<_>>());
        let inside = |w: Complex<f64>| {
            // z + 1/z = 2 − w
            let (half, root) = (1.0 - w / 2.0, nalgebra::ComplexField::sqrt(w * (w / 4.0 - 1.0)));
            (if (half + root).norm_sqr() > (half - root).norm_sqr() { half + root } else { half - root }).inv()
        };
        let tail = expand(roots.iter().map(|&w| (1.0.into(), -inside(w)))).split_off(1);
        (roots.len() == degree && is_stable(&tail)).then_some(tail)
    }
}

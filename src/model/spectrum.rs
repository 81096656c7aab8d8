//! Spectra as polynomials in w = |1 − z|², where the roots near z = 1 of a quickly sampled plant stay apart.

use super::polynomial::{is_stable, roots};
use super::vector::add_scaled;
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

    /// `self + weight·other`.
    pub fn plus(&self, weight: f64, other: &Self) -> Self {
        let mut sum = self.0.clone();
        sum.resize(sum.len().max(other.0.len()), 0.0);
        add_scaled(&mut sum, weight, &other.0);
        Self(sum)
    }

    /// The tail of the stable monic polynomial whose spectrum is in proportion to this.
    pub fn factor(&self) -> Option<Vec<f64>> {
        let degree = self.0.iter().rposition(|&term| term != 0.0)?;
        let roots = roots(&self.0[..degree].iter().rev().map(|term| term / self.0[degree]).collect::<Vec<_>>());
        let inside = |w: Complex<f64>| {
            // z + 1/z = 2 − w
            let (half, root) = (1.0 - w / 2.0, nalgebra::ComplexField::sqrt(w * (w / 4.0 - 1.0)));
            (if (half + root).norm_sqr() > (half - root).norm_sqr() { half + root } else { half - root }).inv()
        };
        let tail = expand(roots.iter().map(|&w| (1.0.into(), -inside(w)))).split_off(1);
        (roots.len() == degree && is_stable(&tail)).then_some(tail)
    }
}

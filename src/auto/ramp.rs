//! Half a cosine, on which a goal leaves one level for another.

use std::f64::consts::FRAC_PI_2;

#[derive(Clone, Copy, Debug, Default)]
pub struct Ramp {
    height: f64,
    samples: usize,
    left: usize,
}

impl Ramp {
    /// From `height` to zero in this many samples.
    pub fn new(height: f64, samples: usize) -> Self {
        Self { height, samples, left: samples }
    }

    pub fn is_over(&self) -> bool {
        self.left == 0
    }

    /// What is left of the height.
    pub fn remainder(&self) -> f64 {
        self.height * (FRAC_PI_2 * self.left as f64 / self.samples.max(1) as f64).sin().powi(2)
    }

    /// The reference, but no further than the ramp has got on its way to `end`.
    pub fn restrain(&self, reference: f64, end: f64) -> f64 {
        let left = self.remainder();
        if (end + left - reference) * left > 0.0 { end + left } else { reference }
    }

    /// What is left one sample on.
    pub fn advance(&mut self) -> f64 {
        self.left = self.left.saturating_sub(1);
        self.remainder()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_back_only_a_reference_that_is_ahead_of_it() {
        let (mut ramp, references) = (Ramp::new(-4.0, 2), [9.0, 5.0, 2.0, -7.0]);
        ramp.advance();
        assert_eq!(references.map(|reference| ramp.restrain(reference, 5.0).round()), [3.0, 3.0, 2.0, -7.0]);
        ramp.advance();
        assert_eq!(references.map(|reference| ramp.restrain(reference, 5.0)), references);
    }
}

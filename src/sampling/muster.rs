//! A robot's sample, from messages that may each name only some of its joints.

#[derive(Clone, Debug)]
pub struct Muster {
    /// The joint whose messages complete a sample, and those that last came with it.
    lead: usize,
    leading: Vec<bool>,
    /// What has come since the last sample, and that sample. NaN is missing.
    fresh: Vec<f64>,
    pub sample: Vec<f64>,
}

impl Muster {
    pub fn new(joints: usize, lead: usize) -> Self {
        let (leading, missing) = ((0..joints).map(|joint| joint == lead).collect(), vec![f64::NAN; joints]);
        Self { lead, leading, fresh: missing.clone(), sample: missing }
    }

    /// Takes a message's values, with None for the joints that it does not name. If they complete a sample, returns
    /// whether that is the same as the last.
    pub fn add(&mut self, values: &[Option<f64>]) -> Option<bool> {
        self.fresh.iter_mut().zip(values).for_each(|(fresh, value)| *fresh = value.unwrap_or(*fresh));
        if values[self.lead].is_some() {
            self.leading.iter_mut().zip(values).for_each(|(leading, value)| *leading = value.is_some());
        }
        self.leading.iter().zip(values).any(|(&leading, value)| leading && value.is_some()).then(|| {
            let mut pairs = self.fresh.iter().zip(&self.sample).filter(|(fresh, _)| !fresh.is_nan()).peekable();
            let repeated = pairs.peek().is_some() && pairs.all(|(fresh, last)| fresh == last);
            self.sample.copy_from_slice(&self.fresh);
            self.fresh.fill(f64::NAN);
            repeated
        })
    }

    pub fn is_usable(&self) -> bool {
        self.sample.iter().any(|output| !output.is_nan())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_publisher_adds_to_the_sample_and_makes_none() {
        let mut muster = Muster::new(3, 0);
        assert_eq!(muster.add(&[None, None, Some(3.0)]), None);
        assert_eq!(muster.add(&[Some(1.0), Some(2.0), None]), Some(false));
        assert_eq!(muster.sample, [1.0, 2.0, 3.0]);
    }

    #[test]
    fn the_others_carry_on_without_the_lead() {
        let mut muster = Muster::new(2, 0);
        muster.add(&[Some(1.0), Some(2.0)]);
        assert_eq!(muster.add(&[None, Some(2.0)]), Some(true));
        assert!(muster.sample[0].is_nan() && muster.is_usable());
    }
}

//! A sample goes with the inputs that were held before it came. One that comes with it has yet to act.

/// An input is in step with the samples if it came at most this many samples ago.
const IN_STEP: u32 = 2;

#[derive(Clone, Debug)]
pub struct Pairing {
    /// Each input's latest value, and its value before the latest sample. NaN is unknown.
    pub latest: Vec<f64>,
    pub acted: Vec<f64>,
    /// The samples since each input came, from the first usable one on.
    ages: Vec<u32>,
    started: bool,
}

impl Pairing {
    pub fn new(inputs: usize) -> Self {
        Self { latest: vec![f64::NAN; inputs], acted: vec![f64::NAN; inputs], ages: vec![0; inputs], started: false }
    }

    pub fn input(&mut self, index: usize, value: f64) {
        (self.latest[index], self.ages[index]) = (value, 0);
    }

    /// Forgets this many of the first inputs.
    pub fn forget(&mut self, count: usize) {
        self.latest
            .iter_mut()
            .zip(&mut self.acted)
            .take(count)
            .for_each(|pair| (*pair.0, *pair.1) = (f64::NAN, f64::NAN));
    }

    /// Notes a sample, which may be a missing one.
    pub fn sample(&mut self, usable: bool) {
        self.started |= usable;
        self.acted.copy_from_slice(&self.latest);
        self.ages.iter_mut().for_each(|age| *age = age.saturating_add(self.started.into()));
    }

    /// An input's latest value if it keeps step with the samples, as a further sensor must, and else NaN.
    pub fn current(&self, index: usize) -> f64 {
        if self.ages[index] <= IN_STEP { self.latest[index] } else { f64::NAN }
    }

    /// Of an input and a sample that are found together, whether the input came first. It did if it is in step with the
    /// samples, and this cycle has not had one yet.
    pub fn comes_first(&self, index: usize) -> bool {
        (1..=IN_STEP).contains(&self.ages[index])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The input that each sample is paired with. In `order`, u and y come alone, and + is both at once.
    fn paired(order: &str) -> Vec<f64> {
        let (mut pairing, mut count, mut acted) = (Pairing::new(1), 0.0, Vec::new());
        for event in order.chars() {
            let first = pairing.comes_first(0);
            for part in event.to_string().replace('+', if first { "uy" } else { "yu" }).chars() {
                if part == 'u' {
                    pairing.input(0, count);
                    count += 1.0;
                } else {
                    pairing.sample(true);
                    acted.push(pairing.acted[0]);
                }
            }
        }
        acted.split_off(1)
    }

    #[test]
    fn an_input_acts_after_its_sample_however_the_two_are_found() {
        for order in ["yuyuyuyu", "++++", "yu++yu", "y+++", "y+uy+"] {
            assert_eq!(paired(order), [0.0, 1.0, 2.0], "{order}");
        }
    }

    #[test]
    fn a_further_sensor_may_miss_one_sample_but_not_two() {
        let mut pairing = Pairing::new(1);
        pairing.input(0, 7.0);
        let seen = [(); 3].map(|()| {
            pairing.sample(true);
            pairing.current(0)
        });
        assert!(seen[..2] == [7.0; 2] && seen[2].is_nan());
    }

    #[test]
    fn a_rare_input_follows_the_sample_that_it_is_found_with() {
        assert_eq!(paired("yuyyy+y"), [0.0, 0.0, 0.0, 0.0, 1.0]);
    }
}

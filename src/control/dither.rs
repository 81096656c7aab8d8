/// The dither may cost this share of the noise's own cost after `EARLY_SAMPLES`, and less with the root of time...
const EARLY_BUDGET: f64 = 0.2;
const EARLY_SAMPLES: f64 = 50.0;
/// ...down to this share.
const LASTING_BUDGET: f64 = 0.01;
/// The smallest amplitude as a share of d₀, which keeps a quiet plant excited.
const FLOOR: f64 = 0.05;

/// A seeded random sign.
#[derive(Clone, Debug)]
pub struct Dither {
    counter: u64,
    sign: f64,
    held: u32,
}

impl Dither {
    pub fn new(seed: u64) -> Self {
        Self { counter: seed.wrapping_mul(0xd134_2543_de82_ef95), sign: 1.0, held: 0 }
    }

    #[inline]
    fn draw(&mut self) -> u64 {
        // The constants of Vigna's SplitMix64.
        self.counter = self.counter.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.counter ^ (self.counter >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb)
    }

    /// A number from 0 to 1.
    pub fn share(&mut self) -> f64 {
        self.draw() as f64 / u64::MAX as f64
    }

    /// A number with variance 1 that is roughly Gaussian: the sum of four random signs, halved.
    #[inline]
    pub fn bell(&mut self) -> f64 {
        f64::from((self.draw() >> 60).count_ones()) - 2.0
    }

    /// ±1, drawn afresh every `hold` ticks.
    #[inline]
    pub fn sign(&mut self, hold: u32) -> f64 {
        self.held += 1;
        if self.held >= hold {
            (self.sign, self.held) = (2.0 * f64::from((self.draw() >> 63) as u32) - 1.0, 0);
        }
        self.sign
    }

    /// The amplitude under LQG. `affordable` is the dither variance that would cost as much as the noise does.
    #[inline]
    pub fn amplitude(largest: f64, affordable: f64, samples: u64) -> f64 {
        let budget = (EARLY_BUDGET * (EARLY_SAMPLES / (samples as f64 + 1.0)).sqrt()).max(LASTING_BUDGET);
        (budget * affordable).sqrt().max(FLOOR * largest).min(largest)
    }
}

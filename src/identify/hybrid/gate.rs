//! Tells spikes from true changes by what follows: after a spike, y returns to the predicted path.
//!
//! A surprising sample is held back, with up to two more. If y returns, they are dropped. If it does not,
//! they are learned from after all, so a true change loses nothing.

use super::Hybrid;
use crate::identify::{Channels, Prediction};
use crate::model::vector::{approach, usable};
use crate::model::{Orders, lags::Lags};

/// An error is surprising beyond this many standard deviations.
const SURPRISE: f64 = 5.5;
/// y has returned if its error is no longer surprising, or below this share of the largest held back.
const RETURNED: f64 = 0.2;
/// It must also lie nearer that path than the one that follows from the held samples. Where the two paths
/// hardly differ, this share of the surprise tips the balance towards a spike.
const TIE: f64 = 0.1;
const LONGEST_BURST: usize = 3;
/// The errors needed before any can be called surprising.
const FIRST_ERRORS: f64 = 6.0;
/// Until then a spike gets through. One is found afterwards if, among the first `OPENING` outputs, it lies
/// `OPENING_SPIKE` times further out than the middle ones are spread; learning then starts again.
const OPENING: usize = 12;
const OPENING_SPIKE: f64 = 20.0;
const VARIANCE_SAMPLES: f64 = 500.0;

/// A sample as the identifier takes it: y_k with the channels at k − 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample {
    pub output: f64,
    pub channels: Channels,
    /// Whether every input was measured.
    pub complete: bool,
}

/// The usual and the recent size of the prediction errors.
#[derive(Clone, Copy, Debug, Default)]
struct Spread {
    count: f64,
    usual: f64,
    recent: f64,
}

impl Spread {
    fn is_surprised_by(&self, error: f64) -> bool {
        self.count >= FIRST_ERRORS && error * error > SURPRISE.powi(2) * self.recent
    }

    fn observe(&mut self, error: f64) {
        if error.is_nan() {
            return;
        }
        let power = error * error;
        self.count += 1.0;
        approach(&mut self.usual, power, 1.0 / (1.0 + self.count / 4.0).min(VARIANCE_SAMPLES));
        self.recent = self.usual.max(0.8 * self.recent).max(power / 4.0);
    }
}

#[derive(Clone, Debug)]
pub struct Gate {
    pub enabled: bool,
    spread: Spread,
    held: [Sample; LONGEST_BURST],
    holding: usize,
    opening: [f64; OPENING],
    opened: usize,
    largest: f64,
    /// The lowest and highest output accepted, and whether a held one lies further outside than they are apart.
    range: (f64, f64),
    wild: bool,
    /// The lags as they would be if the held samples were spikes, and if they were true.
    if_spikes: Lags,
    if_true: Lags,
    /// Positive when surprises have lately been true changes, negative when spikes.
    experience: i8,
    /// Whether to doubt a surprise when there is no experience. Acting on a spike costs more than waiting a tick.
    pub wary: bool,
}

impl Gate {
    pub fn new(orders: Orders) -> Self {
        Self {
            enabled: true,
            spread: Spread::default(),
            held: [Sample::default(); LONGEST_BURST],
            holding: 0,
            opening: [0.0; OPENING],
            opened: 0,
            largest: 0.0,
            range: (f64::MAX, f64::MIN),
            wild: false,
            if_spikes: Lags::new(orders),
            if_true: Lags::new(orders),
            experience: 0,
            wary: false,
        }
    }

    pub fn reset(&mut self) {
        (self.spread, self.holding, self.opened, self.experience) = (Spread::default(), 0, 0, 0);
        self.range = (f64::MAX, f64::MIN);
    }

    /// Drops what is held back.
    pub fn clear_history(&mut self) {
        self.holding = 0;
    }

    pub fn assume_variance(&mut self, variance: f64) {
        self.spread = Spread { count: FIRST_ERRORS, usual: variance, recent: variance };
        self.opened = OPENING;
    }

    /// The running variance of the errors, spikes left out.
    pub fn variance(&self) -> f64 {
        self.spread.usual
    }

    /// The likelier lags, while samples are held back.
    pub fn provisional_lags(&self) -> Option<&Lags> {
        let trusting = self.experience >= i8::from(self.wary) && !self.wild;
        (self.holding > 0).then_some(if trusting { &self.if_true } else { &self.if_spikes })
    }

    #[inline(always)]
    pub fn step(&mut self, orders: Orders, hybrid: &mut Hybrid, sample: &Sample, learn: bool) -> Prediction {
        if self.holding > 0 {
            return self.decide(hybrid, sample, learn);
        }
        let value = hybrid.predict(orders, sample.output, &sample.channels, sample.complete);
        let mut prediction = Prediction::of(sample.output, value);
        let error = hybrid.scaled_error(sample.output);
        if error.is_nan() {
            prediction.error = error;
        }
        if self.enabled && self.spread.is_surprised_by(error) {
            self.begin_holding(hybrid, sample, value);
            prediction.suspect = true;
        } else {
            self.spread.observe(error);
            if !error.is_nan() {
                self.range = (self.range.0.min(sample.output), self.range.1.max(sample.output));
            }
            hybrid.observe(orders, sample.output, learn);
            if self.opened < OPENING && usable(sample.output) {
                self.review_opening(hybrid, sample.output);
            }
        }
        prediction
    }

    #[cold]
    fn review_opening(&mut self, hybrid: &mut Hybrid, output: f64) {
        self.opening[self.opened] = output;
        self.opened += 1;
        if self.opened == OPENING && self.enabled {
            self.opening.sort_unstable_by(f64::total_cmp);
            let [lowest, _, low, .., high, _, highest] = self.opening;
            if high > low && (highest - high).max(low - lowest) > OPENING_SPIKE * (high - low) {
                hybrid.reset();
                self.reset();
            }
        }
    }

    #[cold]
    fn begin_holding(&mut self, hybrid: &Hybrid, sample: &Sample, predicted: f64) {
        self.if_spikes.copy_from(&hybrid.lags);
        self.if_true.copy_from(&hybrid.lags);
        (self.largest, self.wild) = (0.0, false);
        self.hold(hybrid.model.orders, sample, predicted, predicted);
    }

    fn hold(&mut self, orders: Orders, sample: &Sample, if_spikes: f64, if_true: f64) {
        self.if_spikes.push_output(orders, if_spikes, 0.0);
        self.if_true.push_output(orders, sample.output, sample.output - if_true);
        self.largest = self.largest.max((sample.output - if_spikes).abs());
        let (low, high) = self.range;
        self.wild |= !(2.0 * low - high..=2.0 * high - low).contains(&sample.output);
        self.held[self.holding] = *sample;
        self.holding += 1;
    }

    #[cold]
    fn decide(&mut self, hybrid: &mut Hybrid, sample: &Sample, learn: bool) -> Prediction {
        let orders = hybrid.model.orders;
        self.if_spikes.push_inputs(orders, &sample.channels);
        self.if_true.push_inputs(orders, &sample.channels);
        let (if_spikes, if_true) = (self.if_spikes.predict(&hybrid.model), self.if_true.predict(&hybrid.model));
        let likelier = self.provisional_lags().map_or(if_true, |lags| lags.predict(&hybrid.model));
        let mut prediction = Prediction::of(sample.output, likelier);

        let miss = (sample.output - if_spikes).abs();
        let small = !self.spread.is_surprised_by(miss) || miss < RETURNED * self.largest;
        let explained = miss * miss < (sample.output - if_true).powi(2) + (TIE * self.largest).powi(2);
        let returned = !usable(sample.output) || (small && explained);
        if !returned && self.holding < LONGEST_BURST {
            self.hold(orders, sample, if_spikes, if_true);
            prediction.suspect = true;
            return prediction;
        }

        let count = std::mem::take(&mut self.holding);
        self.experience = (self.experience + if returned { -1 } else { 1 }).clamp(-2, 2);
        for (index, held) in self.held[..count].iter().enumerate() {
            if index > 0 {
                hybrid.predict(orders, held.output, &held.channels, held.complete);
            }
            let output = if returned { f64::NAN } else { held.output };
            self.spread.observe(hybrid.scaled_error(output));
            hybrid.observe(orders, output, learn);
        }
        prediction.suspect = self.step(orders, hybrid, sample, learn).suspect;
        prediction.spikes = if returned { count } else { 0 };
        prediction
    }
}

//! How a sensor is in the habit of repeating itself.

/// A reading that has turned round this many times with no repeat is not expected to repeat.
const NOISY_TURNS: u32 = 30;
/// It is noisy if its changes also span this many counts.
const NOISY_COUNTS: f64 = 30.0;
/// A change below this share of the largest of late is only a simulation's rounding. The largest fades at this rate.
const ROUNDING: f64 = 1e-8;
const FADING: f64 = 0.999;

#[derive(Clone, Copy, Debug)]
pub struct Repeats {
    pub latest: f64,
    /// Ticks for which it has been repeated, and the same for the readings before it.
    pub run: u32,
    earlier: [u32; 3],
    /// The last change, the least ever, and the largest of late.
    change: f64,
    least_change: f64,
    largest_change: f64,
    turns: u32,
}

impl Default for Repeats {
    fn default() -> Self {
        let least_change = f64::INFINITY;
        Self { latest: f64::NAN, run: 0, earlier: [0; 3], change: 0.0, least_change, largest_change: 0.0, turns: 0 }
    }
}

impl Repeats {
    /// Takes a reading that is not missing.
    #[inline]
    pub fn add(&mut self, output: f64) {
        let change = output - std::mem::replace(&mut self.latest, output);
        if change == 0.0 {
            self.run = self.run.saturating_add(1);
            return;
        }
        let turned = change * std::mem::replace(&mut self.change, change) < 0.0;
        self.largest_change = change.abs().max(FADING * self.largest_change);
        let exact = self.run > 0 || change.abs() < ROUNDING * self.largest_change;
        self.turns = if exact { 0 } else { self.turns.saturating_add(turned.into()) };
        self.earlier = [std::mem::take(&mut self.run), self.earlier[0], self.earlier[1]];
        self.least_change = self.least_change.min(change.abs());
    }

    /// Puts the turns so far down to the command, and not to noise, unless the reading has already stopped.
    pub fn excuse_turns(&mut self) {
        if self.run == 0 {
            self.turns = 0;
        }
    }

    /// The sensor's resolution, as far as it has shown.
    pub fn quantum(&self) -> f64 {
        if self.least_change.is_finite() { self.least_change } else { 0.0 }
    }

    /// The ticks for which a sensor that is slower than the loop repeats each reading.
    pub fn usual_run(&self) -> u32 {
        self.earlier.into_iter().min().unwrap_or(0)
    }

    /// Whether each of the last readings was new.
    pub fn is_lively(&self) -> bool {
        self.run == 0 && self.earlier == [0; 3]
    }

    pub fn never_repeats(&self) -> bool {
        self.turns >= NOISY_TURNS
    }

    /// Whether a noisy sensor has repeated itself. It has nothing new to tell, and may be frozen.
    #[inline]
    pub fn is_stale(&self) -> bool {
        self.run > 0 && self.is_noisy()
    }

    pub fn is_noisy(&self) -> bool {
        self.never_repeats() && self.largest_change > NOISY_COUNTS * self.least_change
    }
}

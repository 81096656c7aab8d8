//! Notices a command that keeps going from one limit to the other, whatever a model may say in its defence.

/// A command is at a limit within this share of the range.
const NEAR: f64 = 0.05;
/// Noise takes the command to and fro far more often than to a limit. A run of crossings is broken once it has passed
/// between the outer thirds of its range this many times for each, and this many more.
const PASSES: (f64, f64) = (1.03, 2.0);
/// A run lasts when it has this many crossings, and has taken the watchdog's patience.
const CROSSINGS: f64 = 8.0;
/// It is the loop's own if y has travelled this many times as far as the reference.
const UNASKED: f64 = 2.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Swing {
    /// Whether the limit last reached was the upper.
    side: Option<bool>,
    crossings: f64,
    /// The same for the outer thirds.
    third: Option<bool>,
    passes: f64,
    /// The run's ticks, and those since its last crossing.
    ticks: (u32, u32),
    /// The least and greatest y and reference since the last crossing, and the sums of such spans over the run.
    spans: Option<[(f64, f64); 2]>,
    travel: [f64; 2],
}

impl Swing {
    /// Takes the command as a share of its range, with y and the reference. Returns whether the swing has lasted,
    /// with `grace` times the usual allowance.
    #[inline]
    pub fn lasts(&mut self, share: f64, signals: [f64; 2], patience: u32, grace: f64) -> bool {
        let spans = self.spans.get_or_insert(signals.map(|value| (value, value)));
        spans.iter_mut().zip(signals).for_each(|(span, value)| *span = (span.0.min(value), span.1.max(value)));
        let reaches = |side: &mut Option<bool>, depth: f64| {
            !(depth..=1.0 - depth).contains(&share) && side.replace(share > 0.5) != Some(share > 0.5)
        };
        let [output, reference] = spans.map(|(low, high)| high - low);
        self.ticks = (self.ticks.0.saturating_add(1), self.ticks.1 + 1);
        self.passes += f64::from(reaches(&mut self.third, 1.0 / 3.0));
        // To stay at one limit for the whole patience is a matter for the check on saturation.
        if self.passes > PASSES.0 * self.crossings + PASSES.1 || self.ticks.1 > patience {
            *self = Self::default();
        }
        if !reaches(&mut self.side, NEAR) {
            return false;
        }
        self.ticks = (if self.crossings == 0.0 { 0 } else { self.ticks.0 }, 0);
        (self.crossings, self.spans) = (self.crossings + 1.0, None);
        self.travel = [self.travel[0] + output, self.travel[1] + reference];
        self.crossings >= grace * CROSSINGS
            && f64::from(self.ticks.0) >= grace * f64::from(patience)
            && self.travel[0] > UNASKED * self.travel[1]
    }
}

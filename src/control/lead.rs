//! Feed-forward of a smooth reference, which makes nothing of a step.

use crate::model::vector::approach;

/// A reference that changes at least once in this many ticks, or in the loop's own lag, may be samples of a smooth one.
pub const LONGEST_STAIR: f64 = 10.0;
/// The acceleration is smoothed over this share of the loop's lag.
const SMOOTHING: f64 = 0.25;

/// The smaller of two values of one sign, or else zero. A lone jump in either is ignored.
fn minmod(left: f64, right: f64) -> f64 {
    if left * right > 0.0 { left.abs().min(right.abs()).copysign(left) } else { 0.0 }
}

/// What to add to the reference, and its first and second backward differences.
pub type Motion = [f64; 3];

#[derive(Clone, Copy, Debug, Default)]
pub struct Lead {
    /// The motion, if the reference's future is known.
    foreseen: Option<Motion>,
    latest: Option<f64>,
    /// Ticks since it changed, and between its last two changes.
    age: f64,
    interval: f64,
    /// Its last change a tick, and the change of that, as they came.
    slope: f64,
    bend: f64,
    /// The same, as far as two in a row agree.
    speed: f64,
    acceleration: f64,
    smoothed: f64,
    /// The last change of the bend, and the same as far as two in a row agree, smoothed.
    twist: f64,
    jerk: f64,
}

impl Lead {
    /// Takes the reference as a function of the samples from now, for a plant that answers after `delay`.
    pub fn foresee(&mut self, path: impl Fn(f64) -> f64, delay: f64) {
        // The parabola through the path where the command will act, traced back to now.
        let [before, then, after] = [-1.0, 0.0, 1.0].map(|shift| path(delay + shift));
        let (speed, acceleration) = ((after - before) / 2.0, after - 2.0 * then + before);
        let now = then - delay * speed + delay * delay / 2.0 * acceleration;
        self.foreseen = Some([now - path(0.0), speed - (delay + 0.5) * acceleration, acceleration]);
    }

    /// How the reference moves, for a loop with this lag. Its acceleration is taken this many samples `ahead`, if at all.
    pub fn motion(&mut self, reference: f64, lag: f64, ahead: Option<f64>) -> Motion {
        let (smoothing, mut jerk) = ((SMOOTHING * lag).max(1.0), 0.0);
        let change = reference - self.latest.replace(reference).unwrap_or(reference);
        self.age += 1.0;
        if change != 0.0 {
            let slope = if self.age <= LONGEST_STAIR.max(lag) { change / self.age } else { 0.0 };
            let bend = (slope - self.slope) / self.age;
            let twist = if self.age == 1.0 { bend - self.bend } else { 0.0 };
            jerk = minmod(twist, std::mem::replace(&mut self.twist, twist));
            self.acceleration = minmod(bend, self.bend);
            self.speed = minmod(slope, self.slope + self.acceleration * self.age);
            (self.slope, self.bend, self.interval, self.age) = (slope, bend, self.age, 0.0);
        } else if self.age > self.interval {
            (self.speed, self.acceleration) = (0.0, 0.0);
        }
        approach(&mut self.smoothed, self.acceleration, smoothing.recip());
        approach(&mut self.jerk, jerk, smoothing.recip());
        let acceleration = self.smoothed
            + ahead.map_or(0.0, |ahead| {
                minmod(self.acceleration - self.smoothed, smoothing * self.jerk) + (ahead + 1.0) * self.jerk
            });
        self.foreseen.take().unwrap_or([self.age * self.speed, self.speed, acceleration])
    }
}

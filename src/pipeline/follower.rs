//! A third-order filter that takes a reference to a target, within limits of speed and acceleration.

use super::Settings;
use std::f64::consts::TAU;

/// Position, velocity and acceleration, in seconds.
pub type Motion = [f64; 3];

/// A move that is shaped here keeps to this share of the speed limit. The rest is left for the loop's error.
pub const CRUISE: f64 = 0.95;
/// Unless the acceleration is given, full speed is gained or lost in this many seconds.
const RAMP: f64 = 0.25;
/// With no speed limit, a usual move crosses the bounds in this many seconds.
const CROSSING: f64 = 2.0;
/// The filter's time constant in seconds, and its least number of ticks.
const LAG: (f64, f64) = (0.04, 4.0);
/// Braking is planned with this share of the acceleration, since it starts a time constant late.
const BRAKING: f64 = 0.7;
/// A mismatch has died away at this share of its largest size, or of the span if that is less.
const SETTLED: f64 = 1e-4;
/// A reference stays this share of the span inside the bounds, since the least overshoot beyond one is a trip.
const INSET: f64 = 0.001;

/// How one reference may move. A limit that is not known is infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub bounds: (f64, f64),
    /// The distance between the bounds, or a turn for an angle that has none.
    pub span: f64,
    pub speed: f64,
    /// The speed limit, or else a speed that suits the span.
    pub usual_speed: f64,
    /// For the moves that are shaped here. A trajectory keeps its own.
    pub acceleration: f64,
    /// The filter's time constant τ.
    pub lag: f64,
    /// Whether the plant has made those two slower than the settings would.
    pub is_tight: bool,
    pub period: f64,
}

impl Limits {
    pub fn of(settings: &Settings) -> Self {
        let Settings { watchdog, reference, tune, unwrap_angle, .. } = settings;
        let unbounded = if *unwrap_angle { TAU } else { f64::INFINITY };
        let span = watchdog.min.zip(watchdog.max).map_or(unbounded, |(min, max)| max - min);
        let usual_speed = watchdog.max_speed.unwrap_or(span / CROSSING);
        Self {
            bounds: settings.bounds(),
            span,
            speed: watchdog.max_speed.unwrap_or(f64::INFINITY),
            usual_speed,
            acceleration: reference.max_acceleration.unwrap_or(usual_speed / RAMP),
            lag: LAG.0.max(LAG.1 * tune.sample_time),
            is_tight: false,
            period: tune.sample_time,
        }
    }

    /// The same for a plant that has at most this acceleration and this jerk. The time scale is stretched until the
    /// filter's first jerk, 3a/τ, fits.
    pub fn within(self, acceleration: f64, jerk: f64) -> Self {
        let most = self.acceleration.min(BRAKING * acceleration);
        let slowness = (3.0 * most / (self.lag * jerk)).max(1.0).sqrt();
        let (acceleration, lag) = (most / slowness, self.lag * slowness);
        Self { acceleration, lag, is_tight: acceleration < self.acceleration, ..self }
    }

    /// Whether the plant cannot follow a reference at this position whose speed changes so, or stop it before a bound.
    pub fn is_too_abrupt(&self, position: f64, [before, speed]: [f64; 2]) -> bool {
        let ahead = if speed > 0.0 { self.bounds.1 } else { self.bounds.0 };
        self.is_tight
            && ((speed - before).abs() > self.acceleration * self.lag
                || speed.abs() > self.closing_speed(ahead - position).abs())
    }

    pub fn bounded(&self, position: f64) -> f64 {
        let inset = if self.span.is_finite() { INSET * self.span } else { 0.0 };
        position.max(self.bounds.0 + inset).min(self.bounds.1 - inset)
    }

    /// The acceleration for a motion at this speed. One over the limit, which has been lowered, stops as soon as any.
    pub fn acceleration_at(&self, speed: f64) -> f64 {
        self.acceleration.max(if speed.abs() > self.speed { speed.abs() / RAMP } else { 0.0 })
    }

    /// The speed at which to close a distance d: d/3τ when near, and √(2bd) less a constant when braking at b.
    fn closing_speed(&self, distance: f64) -> f64 {
        let (linear, knee) = (distance.abs() / (3.0 * self.lag), 3.0 * self.lag * BRAKING * self.acceleration);
        if linear <= knee { linear } else { (knee * (2.0 * linear - knee)).sqrt() }.copysign(distance)
    }
}

/// Inside the limits it is linear, with three poles at −1/τ, so that it does not overshoot a target that stands still.
#[derive(Clone, Copy, Debug, Default)]
pub struct Follower {
    pub motion: Motion,
    /// The size of the mismatch with the target: at the last tick, and at its largest.
    mismatch: f64,
    largest: f64,
}

impl Follower {
    pub fn new(position: f64, velocity: f64) -> Self {
        Self { motion: [position, velocity, 0.0], mismatch: f64::INFINITY, largest: 0.0 }
    }

    /// Moves on by one tick. `target` is a position and a velocity as they were at the last tick; with none, it brakes.
    /// The limits apply to the sum of its own motion and `base`.
    pub fn advance(&mut self, target: Option<[f64; 2]>, base: [f64; 2], limits: &Limits) {
        let ([x, v, a], lag, period) = (self.motion, limits.lag, limits.period);
        let [aim, speed] = target.unwrap_or([x, 0.0]);
        self.mismatch = (aim - x).abs() + lag * (speed - v).abs() + lag * lag * a.abs();
        self.largest = self.largest.max(self.mismatch).min(limits.span);

        let most = (base[1] + speed).abs().max(CRUISE * limits.speed).min(limits.speed);
        // It slows down for a bound, but does not hold back a base that is known to stay inside.
        let distance = |bound: f64| limits.bounded(bound) - base[0] - x;
        let room = |bound: f64| limits.closing_speed(distance(bound));
        let low = (room(limits.bounds.0).min(base[1])).max(-most) - base[1];
        let high = (room(limits.bounds.1).max(base[1])).min(most) - base[1];
        let wanted_speed = (speed + limits.closing_speed(aim - x)).max(low).min(high);
        // A bound comes before the limit of acceleration: to stop within d takes v²/2d.
        let (total, ahead) = (base[1] + v, if base[1] + v > 0.0 { limits.bounds.1 } else { limits.bounds.0 });
        let hardest = limits.acceleration_at(total).max(total * total / (2.0 * distance(ahead).abs()));
        let wanted_acceleration = ((wanted_speed - v) / lag).max(-hardest).min(hardest);
        let a = a + (wanted_acceleration - a) * 3.0 * period / lag;
        // The filter answers a time constant late to a base that speeds up, and the limit cannot wait.
        let fastest = limits.speed.max(base[1].abs()).max(if base[1] == 0.0 { v.abs() } else { 0.0 });
        let next = (v + period * a).max(-fastest - base[1]).min(fastest - base[1]);
        self.motion = [x + period * v.midpoint(next), next, a];
    }

    pub fn has_settled(&self) -> bool {
        self.mismatch <= SETTLED * self.largest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(period: f64) -> Limits {
        let lag = LAG.0.max(LAG.1 * period);
        Limits {
            bounds: (-3.0, 3.0),
            span: 6.0,
            speed: 2.0,
            usual_speed: 2.0,
            acceleration: 8.0,
            lag,
            is_tight: false,
            period,
        }
    }

    fn run(mut follower: Follower, target: impl Fn(f64) -> Option<[f64; 2]>, limits: &Limits) -> Vec<Motion> {
        let step = |k: usize| {
            follower.advance(target(k as f64 * limits.period), [0.0; 2], limits);
            follower.motion
        };
        (0..(8.0 / limits.period) as usize).map(step).collect()
    }

    #[test]
    fn a_step_of_any_size_is_made_within_the_limits_and_with_no_overshoot() {
        for (period, step) in [0.001, 0.004, 0.02].into_iter().flat_map(|t| [1e-3, 0.1, 0.6, 2.9].map(|s| (t, s))) {
            let rows = run(Follower::new(0.0, 0.0), |_| Some([step, 0.0]), &limits(period));
            assert!(rows.iter().all(|[x, v, a]| *x <= step * 1.002 && v.abs() <= 2.0 && a.abs() <= 8.0), "{step}");
            assert!((rows[((step / 1.9 + 1.2) / period) as usize][0] - step).abs() < 0.01 * step, "{period} {step}");
        }
    }

    #[test]
    fn a_ramp_is_met_with_no_lag_until_a_bound_is_near() {
        let rows = run(Follower::new(0.0, 0.0), |time| Some([time, 1.0]), &limits(0.004));
        assert!((rows[499][0] - 2.0).abs() < 1e-6);
        assert!(rows.iter().all(|[x, ..]| *x <= 3.0001));
    }

    #[test]
    fn a_limit_of_jerk_stretches_a_step() {
        let rows = run(Follower::new(0.0, 0.0), |_| Some([2.0, 0.0]), &limits(0.004).within(f64::INFINITY, 50.0));
        assert!(rows.windows(2).all(|pair| (pair[1][2] - pair[0][2]).abs() < 50.0 * 0.004));
        assert!(rows.iter().all(|[x, ..]| *x < 2.004) && rows[1000][0] > 1.99);
    }

    #[test]
    fn with_no_target_it_brakes() {
        let rows = run(Follower::new(0.0, 2.0), |_| None, &limits(0.004));
        assert!(rows[150][1].abs() < 1e-3 && (0.25..0.3).contains(&rows[150][0]), "{:?}", rows[150]);
    }
}

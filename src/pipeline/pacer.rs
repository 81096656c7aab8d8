//! Keeps the reference within `watchdog.max_speed`. One that moves within that limit passes unchanged; after a jump,
//! and whenever control is taken, a [`Follower`] carries on from where the last one was until it has caught up.

use super::follower::{Follower, Limits};
use crate::control::LONGEST_STAIR;

#[derive(Clone, Copy, Debug, Default)]
pub struct Pacer {
    /// The reference as it last came. With none, the next y is the place to start from.
    wanted: Option<f64>,
    /// Ticks since it changed, and between its last two changes, and its speed.
    age: f64,
    interval: f64,
    speed: f64,
    /// The ticks that were not made since the last that was.
    missed: f64,
    follower: Option<Follower>,
    may_move: bool,
    is_behind: bool,
    /// The speed of a path that has its own limits, if this tick's reference lies on one.
    path_speed: Option<f64>,
}

impl Pacer {
    pub fn restart(&mut self) {
        *self = Self::default();
    }

    /// Lets the next reference pass, as part of a path with this speed.
    #[cfg(feature = "cli")]
    pub fn trust(&mut self, speed: f64) {
        self.path_speed = Some(speed);
    }

    /// The speed of what it last gave.
    #[cfg(feature = "cli")]
    pub fn speed(&self) -> f64 {
        self.follower.map_or(self.speed, |follower| follower.motion[1])
    }

    pub fn is_on_path(&self) -> bool {
        self.path_speed.is_some()
    }

    /// Whether what it last gave is well short of what was wanted.
    pub fn holds_back(&self) -> bool {
        self.follower.is_some() && self.is_behind
    }

    /// Counts a tick that was not made. The plant goes on under its last command, so the reference must go on too.
    pub fn skip(&mut self, limits: &Limits) {
        (self.age, self.missed) = (self.age + 1.0, self.missed + 1.0);
        self.advance(limits);
    }

    /// This tick's reference. Unless it `may_move`, it comes to a stop and waits.
    pub fn next(&mut self, limits: &Limits, output: f64, reference: f64, may_move: bool) -> f64 {
        if let Some(speed) = self.path_speed.take() {
            *self = Self { wanted: Some(reference), speed, interval: 1.0, ..Self::default() };
            return reference;
        }
        let reference = limits.bounded(reference);
        let Some(before) = self.wanted.or(Some(output).filter(|output| !output.is_nan())) else { return reference };
        let (speed_before, missed) = (self.speed, std::mem::take(&mut self.missed));
        (self.wanted, self.age, self.may_move) = (Some(reference), self.age + 1.0, may_move);
        let mut is_jump = false;
        if reference != before {
            self.interval = if self.age - missed <= LONGEST_STAIR { self.age } else { 1.0 + missed };
            let speed = (reference - before) / (self.interval * limits.period);
            (self.speed, self.age) = (speed.clamp(-limits.speed, limits.speed), 0.0);
            is_jump = self.speed != speed || !may_move;
        } else if self.age >= self.interval {
            self.speed = 0.0;
        }
        if is_jump || limits.is_too_abrupt(reference, [speed_before, self.speed]) {
            self.follower.get_or_insert(Follower::new(before + speed_before * missed * limits.period, speed_before));
        }
        self.advance(limits).unwrap_or(reference)
    }

    /// Moves the follower on by a tick, if there is one, and gives its position.
    fn advance(&mut self, limits: &Limits) -> Option<f64> {
        let (follower, reference) = (self.follower.as_mut()?, self.wanted?);
        let target = [reference + self.speed * (self.age - 1.0) * limits.period, self.speed];
        follower.advance(self.may_move.then_some(target), [0.0; 2], limits);
        let paced = follower.motion[0];
        self.is_behind = (paced - reference).abs() > limits.speed * limits.period;
        self.follower.take_if(|follower| self.may_move && follower.has_settled());
        Some(paced)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: Limits = Limits {
        bounds: (-3.0, 3.0),
        span: 6.0,
        speed: 2.0,
        usual_speed: 2.0,
        acceleration: 8.0,
        lag: 0.04,
        is_tight: false,
        period: 0.004,
    };

    fn paced(reference: impl Fn(usize) -> f64, may_move: impl Fn(usize) -> bool) -> Vec<f64> {
        let mut pacer = Pacer::default();
        (0..1000).map(|k| pacer.next(&LIMITS, 0.0, reference(k), may_move(k))).collect()
    }

    fn top_speed(rows: &[f64]) -> f64 {
        rows.windows(2).map(|pair| (pair[1] - pair[0]).abs() / LIMITS.period).fold(0.0, f64::max)
    }

    #[test]
    fn a_reference_within_the_limit_passes_unchanged_also_in_stairs() {
        for stair in [1, 5] {
            let sway = |k: usize| 1.0 - (0.007 * (k / stair * stair) as f64).cos();
            assert_eq!(paced(sway, |_| true), (0..1000).map(sway).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_jump_or_a_fast_ramp_arrives_later_and_exactly() {
        let ramp = |k: usize| (0.03 * k as f64).min(1.2);
        for rows in [paced(|_| 1.2, |_| true), paced(ramp, |_| true)] {
            assert!((1.8..=2.0).contains(&top_speed(&rows)) && rows.iter().all(|&x| x < 1.2001));
            assert_eq!(rows[500], 1.2);
        }
    }

    #[test]
    fn a_heavy_plant_gets_a_ramp_with_no_corners_that_stops_before_its_bound() {
        let (mut pacer, limits) = (Pacer::default(), LIMITS.within(2.0, f64::INFINITY));
        let rows: Vec<f64> = (0..2000).map(|k| pacer.next(&limits, 0.0, (0.006 * k as f64).min(2.9), true)).collect();
        assert!(rows.windows(3).all(|x| (x[0] - 2.0 * x[1] + x[2]).abs() < 2.0 * LIMITS.period.powi(2) + 1e-4));
        assert!(rows.iter().all(|&x| x < 3.0) && rows[1999] == 2.9);
    }

    #[test]
    fn missed_ticks_leave_a_step_and_a_ramp_where_they_would_have_been() {
        let references: [fn(usize) -> f64; 2] = [|_| 2.5, |k| 0.004 * k as f64];
        for (reference, missed) in references.into_iter().flat_map(|own| [(own, 1), (own, 30)]) {
            let (whole, mut pacer) = (paced(reference, |_| true), Pacer::default());
            for (k, wanted) in whole.into_iter().enumerate().take(400) {
                if (100..100 + missed).contains(&k) {
                    pacer.skip(&LIMITS);
                } else {
                    assert_eq!(pacer.next(&LIMITS, 0.0, reference(k), true), wanted, "{missed} missed, at {k}");
                }
            }
        }
    }

    #[test]
    fn it_waits_until_it_may_move() {
        let rows = paced(|k| 0.002 * k.min(400) as f64, |k| k >= 500);
        assert!(rows[499] == 0.0 && rows[999] == 0.8 && top_speed(&rows) <= 2.0);
    }
}

//! The timer, and what the times of the samples say: silence, a stall, or a paused simulator.

use std::time::Duration;

/// The longest wait for the next sample of a burst.
const LONGEST_GATHERING: Duration = Duration::from_millis(5);
/// The timer ticks this share of a period after a sample, and moves towards that by at most this share in each period.
const STAGGER: f64 = 0.25;
const PULL: f64 = 0.02;
/// The timer's place is checked for this many ticks after its start, and then for the second number in each third.
/// To take every sample as it comes would cost a second waking in each tick.
const CHECKS: (u64, u64, u64) = (256, 16, 128);

/// What to make of a sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrival {
    OnTime,
    /// It is off the beat, so that others may be queued behind it. This many are overdue, and worth waiting for.
    OffBeat {
        overdue: u64,
    },
    /// It only repeats the last, while the clock stands still.
    Paused,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trigger {
    Sensor,
    /// The next deadline, unless the timer is to start with the next sample.
    Timer(Option<Duration>),
}

#[derive(Clone, Debug)]
pub struct Beat {
    period: Duration,
    trigger: Trigger,
    simulated: bool,
    pub timeout: Duration,
    /// Whether the timer keeps in step with a sensor at its own rate. Samples must then be taken as they come.
    pub follows: bool,
    /// When the last usable sample came, unless the sensor has fallen silent since.
    heard: Option<Duration>,
    /// When any sample last came, how many have come at that time, and how many came at the time before.
    latest: Duration,
    counts: (u32, u32),
    /// The timer's ticks since it started.
    age: u64,
    pub ticks: u64,
    pub missed_ticks: u64,
}

impl Beat {
    pub fn new(period: f64, on_timer: bool, simulated: bool) -> Self {
        Self {
            period: Duration::from_secs_f64(period),
            trigger: if on_timer { Trigger::Timer(None) } else { Trigger::Sensor },
            simulated,
            timeout: Duration::MAX,
            follows: false,
            heard: None,
            latest: Duration::ZERO,
            counts: (0, 0),
            age: 0,
            ticks: 0,
            missed_ticks: 0,
        }
    }

    pub fn is_on_timer(&self) -> bool {
        self.trigger != Trigger::Sensor
    }

    pub fn is_silent(&self) -> bool {
        self.heard.is_none()
    }

    pub fn fall_silent(&mut self) {
        self.heard = None;
    }

    /// Takes a sample that may be `usable`, and may be `repeated` from the last.
    pub fn arrive(&mut self, now: Duration, usable: bool, repeated: bool) -> Arrival {
        let gap = now.saturating_sub(self.latest);
        if std::mem::replace(&mut self.latest, now) != now {
            self.counts = (0, self.counts.0);
        }
        // A clock that is published seldom has several samples to each of its values.
        if self.simulated && repeated && !now.is_zero() && self.counts.0 > 2 * self.counts.1 {
            return Arrival::Paused;
        }
        self.counts.0 = self.counts.0.saturating_add(1).min(u32::MAX / 2);
        if usable && self.heard.replace(now).is_none() && self.is_on_timer() {
            (self.trigger, self.age) = (Trigger::Timer(None), 0);
        }
        match gap.div_duration_f64(self.period).round() as u64 {
            1 => {
                self.follow(now);
                Arrival::OnTime
            }
            periods => Arrival::OffBeat { overdue: periods.saturating_sub(self.counts.1.max(1).into()) },
        }
    }

    /// Whether it is time to check the timer's place. A sensor's clock drifts against ours.
    pub fn checks_place(&self) -> bool {
        self.age < CHECKS.0 || self.age % CHECKS.2 < CHECKS.1
    }

    /// Draws the timer towards its place after a sample, and the first few draw it hardest. One sample cannot set that
    /// place, since it may have been heard late.
    /// Ticks that race the samples, or a driver's taking of commands, give the plant a delay that flickers.
    fn follow(&mut self, arrival: Duration) {
        let (Trigger::Timer(Some(deadline)), true, false) = (self.trigger, self.follows, self.simulated) else {
            return;
        };
        let late = (deadline.as_secs_f64() - arrival.as_secs_f64()) / self.period.as_secs_f64() - STAGGER;
        let pull = PULL.max(0.5 / (self.age + 1) as f64);
        let shift = (late.round() - late).clamp(-pull, pull);
        self.trigger = Trigger::Timer(Some((deadline + self.period.mul_f64(1.0 + shift)).saturating_sub(self.period)));
    }

    /// How long to wait for a sample that is overdue.
    pub fn gathering(&self) -> Duration {
        (self.period / 2).min(LONGEST_GATHERING)
    }

    /// Whether the time-out has run out.
    pub fn is_overdue(&mut self, now: Duration) -> bool {
        // A sample may come before the first simulated time.
        self.heard = self.heard.map(|heard| if heard.is_zero() { now } else { heard });
        self.heard.is_some_and(|heard| now.saturating_sub(heard) > self.timeout)
    }

    /// When the timer next ticks, if it runs.
    pub fn deadline(&self) -> Option<Duration> {
        match self.trigger {
            Trigger::Timer(deadline) if !self.is_silent() => Some(deadline.unwrap_or_default()),
            _ => None,
        }
    }

    pub fn is_due(&self, now: Duration) -> bool {
        !now.is_zero() && self.deadline().is_some_and(|deadline| now >= deadline)
    }

    /// Takes the timer's tick that is due, and returns how many before it were missed.
    ///
    /// The first tick comes with a sample. On the wall clock the rest are put a quarter of a period later, so that they
    /// do not race the samples of a sensor at the same rate.
    pub fn advance(&mut self, now: Duration) -> u64 {
        let Trigger::Timer(deadline) = self.trigger else { return 0 };
        let (late, period) = (now.saturating_sub(deadline.unwrap_or(now)).as_nanos(), self.period.as_nanos());
        let stagger = if deadline.is_none() && !self.simulated { self.period.mul_f64(STAGGER) } else { Duration::ZERO };
        self.trigger = Trigger::Timer(Some(now - Duration::from_nanos((late % period) as u64) + self.period + stagger));
        self.age += 1;
        self.missed_ticks += (late / period) as u64;
        (late / period) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MILLISECOND: Duration = Duration::from_millis(1);

    #[test]
    fn a_stall_leaves_samples_overdue() {
        let mut beat = Beat::new(0.01, false, false);
        beat.arrive(10 * MILLISECOND, true, false);
        let arrivals = [21, 421, 422].map(|time| beat.arrive(time * MILLISECOND, true, true));
        assert_eq!(arrivals, [Arrival::OnTime, Arrival::OffBeat { overdue: 39 }, Arrival::OffBeat { overdue: 0 }]);
    }

    #[test]
    fn a_slow_clock_is_no_pause() {
        let mut beat = Beat::new(0.01, false, true);
        let arrivals: Vec<_> =
            (10..200).map(|k| beat.arrive(k.min(100) / 10 * 100 * MILLISECOND, true, true)).collect();
        assert!(!arrivals[30..110].contains(&Arrival::Paused));
        assert!(arrivals[112..].iter().all(|&arrival| arrival == Arrival::Paused));
    }

    #[test]
    fn the_timer_finds_its_place_after_a_first_sample_that_was_heard_late() {
        for (follows, first, expected) in [(true, 17, 2.5), (true, 14, 2.5), (false, 17, 9.5)] {
            let mut beat = Beat::new(0.01, true, false);
            beat.follows = follows;
            beat.arrive(first * MILLISECOND, true, false);
            beat.advance(first * MILLISECOND);
            for now in (2..=8).map(|k| 10 * k * MILLISECOND) {
                while let Some(deadline) = beat.deadline().filter(|&deadline| deadline < now) {
                    beat.advance(deadline);
                }
                beat.arrive(now, true, false);
            }
            let after = beat.deadline().unwrap().as_secs_f64() * 1e3 - 80.0;
            assert!((after - expected).abs() < 0.01 && beat.missed_ticks == 0, "{follows} {first}: {after}");
        }
    }

    #[test]
    fn late_ticks_are_counted_and_keep_the_phase() {
        let mut beat = Beat::new(0.01, true, true);
        beat.arrive(10 * MILLISECOND, true, false);
        assert_eq!([10, 20, 57].map(|time| beat.advance(time * MILLISECOND)), [0, 0, 2]);
        assert_eq!(beat.deadline(), Some(60 * MILLISECOND));
    }
}

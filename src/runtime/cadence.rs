//! Which tick a call is, by the time that it gives. A loop that has overrun either drops ticks or makes up for them at once.

/// The grid of ticks moves by this share of each call's distance from it, and so follows a clock that drifts.
const PULL: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    /// The next tick, after this many that were not made.
    Tick(u64),
    /// One that has been made or bridged already.
    Early,
    /// Time has gone back.
    Rewound,
}

#[derive(Debug)]
pub struct Cadence {
    period: f64,
    /// The first call's time and the latest, in nanoseconds.
    times: Option<[i64; 2]>,
    /// Where the latest tick lies on the grid, in seconds from the first.
    tick: f64,
}

impl Cadence {
    pub fn new(period: f64) -> Self {
        Self { period, times: None, tick: -period }
    }

    /// The latest call's time: in seconds from the first, and as it was given.
    pub fn now(&self) -> (f64, i64) {
        let [first, latest] = self.times.unwrap_or_default();
        (latest.saturating_sub(first) as f64 / 1e9, latest)
    }

    pub fn next(&mut self, time: i64) -> Call {
        let [first, before] = self.times.unwrap_or([time; 2]);
        self.times = Some([first, time]);
        let now = self.now().0;
        if time < before {
            self.tick = now;
            return Call::Rewound;
        }
        let ticks = ((now - self.tick) / self.period).round();
        if ticks < 1.0 {
            return Call::Early;
        }
        self.tick += ticks * self.period;
        self.tick += PULL * (now - self.tick);
        Call::Tick(ticks as u64 - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::{Call::*, *};

    fn calls(microseconds: impl IntoIterator<Item = i64>) -> Vec<Call> {
        let mut cadence = Cadence::new(0.001);
        microseconds.into_iter().map(|time| cadence.next(1_700_000_000_000_000_000 + 1000 * time)).collect()
    }

    #[test]
    fn jitter_and_drift_lose_no_tick() {
        assert!(calls((0..20_000).map(|k| 1002 * k + 300 * (k % 2))).iter().all(|&call| call == Tick(0)));
    }

    #[test]
    fn an_overrun_is_counted_once_though_the_loop_makes_up_for_it() {
        let seen = calls([0, 1000, 4100, 4120, 4140, 5000]);
        assert_eq!(seen, [Tick(0), Tick(0), Tick(2), Early, Early, Tick(0)]);
    }

    #[test]
    fn it_goes_on_from_a_clock_that_was_set_back() {
        assert_eq!(calls([5000, 6000, 0, 1000]), [Tick(0), Tick(0), Rewound, Tick(0)]);
    }
}

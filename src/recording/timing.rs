//! The sample time, with the gaps and the jitter around it.

/// An interval of this many usual ones means lost samples. Where jitter is high, it takes more to be sure.
const GAP_IF_STEADY: f64 = 1.75;
const GAP_IF_JITTERY: f64 = 3.5;
/// Timing is steady if nine intervals in ten are no shorter than this share of the median.
const STEADY: f64 = 0.75;

#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    usual: f64,
    gap_length: f64,
    previous: Option<f64>,
    intervals: f64,
    /// Sums of the ordinary intervals' deviations from `usual`, and of their squares.
    sum: f64,
    squares: f64,
    pub gaps: u64,
    pub longest_interval: f64,
}

impl Timing {
    /// Learns what is usual from some of the times. None if they do not advance.
    pub fn survey(times: &[f64]) -> Option<Self> {
        let mut intervals: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        intervals.sort_by(f64::total_cmp);
        let median = *intervals.get(intervals.len() / 2)?;
        // Samples that arrive in bursts, or whose clock is coarse, are best described by the mean.
        let mean = intervals.iter().sum::<f64>() / intervals.len() as f64;
        let (usual, factor) = if median > 0.0 && intervals[intervals.len() / 10] >= STEADY * median {
            (median, GAP_IF_STEADY)
        } else {
            (median.max(mean), GAP_IF_JITTERY)
        };
        let shortest = intervals.iter().copied().find(|&interval| interval > 0.0)?;
        Some(Self { usual, gap_length: factor * usual.max(shortest), ..Self::default() })
    }

    /// Takes a row's time, and returns how many samples were lost just before it.
    pub fn observe(&mut self, time: f64) -> u64 {
        let Some(interval) = self.previous.replace(time).map(|previous| time - previous) else { return 0 };
        self.longest_interval = self.longest_interval.max(interval);
        if interval > self.gap_length {
            self.gaps += 1;
            return (interval / self.usual).round() as u64 - 1;
        }
        self.intervals += 1.0;
        self.sum += interval - self.usual;
        self.squares += (interval - self.usual).powi(2);
        0
    }

    /// The mean interval, gaps left out, to six digits.
    pub fn sample_time(&self) -> f64 {
        let mean = self.usual + self.sum / self.intervals.max(1.0);
        format!("{mean:.5e}").parse().unwrap_or(mean)
    }

    /// The standard deviation of those intervals, to a millionth of their length.
    pub fn jitter(&self) -> f64 {
        let count = self.intervals.max(1.0);
        let (deviation, step) =
            ((self.squares / count - (self.sum / count).powi(2)).max(0.0).sqrt(), 1e-6 * self.sample_time());
        (deviation / step).round() * step
    }
}

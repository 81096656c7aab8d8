//! An unbroken stretch of samples, and the input that a flawed actuator made of its commands.

use super::breaks::{Unknowns, breaks};
use super::signals::differenced;
use crate::model::{Flaws, vector::usable};
use std::ops::Range;

/// Errors below this share of y's range are rounding.
const ROUNDING: f64 = 1e-8;
/// y has moved when it has changed by this many times its noise.
const MOVED: f64 = 2.0;
/// A sensor is taken to have at least this many counts over y's range.
const FEWEST_COUNTS: f64 = 10.0;
/// Rest lasts this many rows or more, within this many times the noise or this share of y's range.
const REST_ROWS: usize = 4;
const SCATTER: f64 = 8.0;
const STILL: f64 = 0.02;

#[derive(Clone, Debug)]
pub struct Record {
    /// y_k, with gaps filled in.
    pub output: Vec<f64>,
    /// For each input, u_{k−1} beside y_k. The first value is taken to have acted for ever before.
    pub inputs: Vec<Vec<f64>>,
    /// The standard deviation of the white noise on y, from its roughness.
    pub noise: f64,
    /// The least error worth telling from none.
    pub resolution: f64,
    /// The rows whose y was drawn in and is not to be fitted. The planner fits its lone gaps as they are drawn.
    pub missing: Vec<usize>,
    /// The planner's longer gaps, across which the state is unknown.
    breaks: Vec<Range<usize>>,
    /// The coefficients that the noise is given beyond a's number, since a sensor's filter colours it.
    pub colour: usize,
    /// How many of the last inputs are states of the plant, which act by their level alone: only their b1 is fitted.
    pub states: usize,
    /// How many of the last inputs act by their speed alone, so that b is a multiple of 1 − z⁻¹.
    pub speeds: usize,
    /// Whether a swing or a growth of y is more likely that of a measured state than its own.
    pub is_led: bool,
    /// The sign of the motion between each sample and the one before, if y is a position and if it is a speed.
    motion: [Vec<f64>; 2],
    /// The speed that is none, and for each kind of sliding the command that pushes neither way.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    still: f64,
    neutral: [f64; 2],
}

/// Draws parabolas across missing values, and holds the first and the last. A straight line across a few samples of a
/// mass under force would miss by far more than an encoder's count. Each bends as little as either of its ends asks.
fn bridge_gaps(signal: &mut [f64]) {
    let known: Vec<(usize, f64)> = signal.iter().copied().enumerate().filter(|(_, value)| !value.is_nan()).collect();
    let (Some(&first), Some(&last)) = (known.first(), known.last()) else { return signal.fill(0.0) };
    signal[..first.0].fill(first.1);
    signal[last.0..].fill(last.1);
    let slope = |at: usize| (known[at + 1].1 - known[at].1) / (known[at + 1].0 - known[at].0) as f64;
    let bend = |at: usize| match (at.checked_sub(1), known.get(at + 1)) {
        (Some(before), Some(after)) => (slope(at) - slope(before)) / (after.0 - known[before].0) as f64,
        _ => 0.0,
    };
    for at in (0..known.len() - 1).filter(|&at| known[at + 1].0 > known[at].0 + 1) {
        let ((start, value), end, (left, right)) = (known[at], known[at + 1].0, (bend(at), bend(at + 1)));
        let bend = left.clamp(right.min(0.0), right.max(0.0));
        for (k, missing) in signal.iter_mut().enumerate().take(end).skip(start + 1) {
            *missing = value + (k - start) as f64 * (slope(at) - bend * (end - k) as f64);
        }
    }
}

/// The least and the greatest value.
pub fn extremes(signal: &[f64]) -> (f64, f64) {
    signal.iter().fold((f64::MAX, f64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
}

/// Third differences leave little of a plant's motion, and √20 times white noise.
pub fn white_noise(output: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = output.windows(4).map(|y| (y[3] - 3.0 * (y[2] - y[1]) - y[0]).abs()).collect();
    if sizes.is_empty() {
        return 0.0;
    }
    let middle = sizes.len() * 3 / 5;
    // Three fifths of a Gaussian lie within 0.84 standard deviations.
    *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 / (0.84 * 20_f64.sqrt())
}

impl Record {
    /// Takes signals of one length, at least 1, in which NaN marks a missing value.
    pub fn new(output: Vec<f64>, inputs: Vec<Vec<f64>>) -> Self {
        Self::resting_at(None, output, inputs)
    }

    /// The same, given y and the command at a standstill, in case the record starts on the move.
    pub fn resting_at(rest: Option<(f64, f64)>, output: Vec<f64>, inputs: Vec<Vec<f64>>) -> Self {
        Self { breaks: breaks(&output), ..Self::about(output, inputs, rest, |signal| signal[0]) }
    }

    /// `origin` gives the speed that is none, and the command that pushes neither way. A speed's may be known as its `rest`.
    fn about(
        mut output: Vec<f64>,
        mut inputs: Vec<Vec<f64>>,
        rest: Option<(f64, f64)>,
        origin: fn(&[f64]) -> f64,
    ) -> Self {
        inputs.iter_mut().chain([&mut output]).for_each(|signal| bridge_gaps(signal));
        let neutral = inputs.first().map_or(0.0, |input| origin(input));
        let (still, neutral) = rest.map_or((origin(&output), [neutral; 2]), |(still, idle)| (still, [neutral, idle]));
        let (noise, (low, high)) = (white_noise(&output), extremes(&output));
        let sign = |change: f64| if change.abs() > MOVED * noise { change.signum() } else { 0.0 };
        // Only earlier samples may tell the motion, or friction would explain each sample's own noise.
        let before = |k: usize, lag: usize| output[k.saturating_sub(lag)];
        let position = |k| {
            let change = before(k, 1) - before(k, 2);
            let coming = change + (change - before(k, 2) + before(k, 3));
            let spans = [coming / 3.0, change, before(k, 1) - before(k, 3), before(k, 1) - before(k, 5)];
            spans.into_iter().map(sign).find(|&sign| sign != 0.0).unwrap_or(0.0)
        };
        let speed = |k| sign(before(k, 1) + (before(k, 1) - before(k, 3)) / 4.0 - still);
        let motion = [(0..output.len()).map(position).collect(), (0..output.len()).map(speed).collect()];
        Self {
            resolution: (ROUNDING * (high - low)).max(1e-100),
            output,
            inputs,
            noise,
            motion,
            still,
            neutral,
            missing: Vec::new(),
            breaks: Vec::new(),
            colour: 0,
            states: 0,
            speeds: 0,
            is_led: false,
        }
    }

    /// Takes a table's columns, with u_k beside y_k. A missing input is held, and a missing y is not fitted.
    pub fn of_columns(output: &[f64], inputs: &[&[f64]]) -> Self {
        let acting = |input: &&[f64]| {
            let hold =
                |held: &mut f64, &next: &f64| Some(std::mem::replace(held, if usable(next) { next } else { *held }));
            input.iter().scan(f64::NAN, hold).collect()
        };
        let missing = (0..output.len()).filter(|&k| !usable(output[k])).collect();
        let output = output.iter().map(|&y| if usable(y) { y } else { f64::NAN }).collect();
        // A log may start on the move, so rest is at zero unless that is far from all its values.
        let origin = |signal: &[f64]| {
            let (low, high) = extremes(signal);
            if low.max(-high) <= high - low { 0.0 } else { signal[0] }
        };
        Self { missing, ..Self::about(output, inputs.iter().map(acting).collect(), None, origin) }
    }

    /// The variance of y.
    pub fn spread(&self) -> f64 {
        nalgebra::DVectorView::from(&self.output[..]).variance()
    }

    /// How often the first input moves, counting small moves for little: 1 for a step, and 2 for a blow.
    pub fn moves(&self) -> f64 {
        let (low, high) = extremes(&self.inputs[0]);
        let moment =
            |power: i32| self.inputs[0].windows(2).map(|u| ((u[1] - u[0]) / (high - low)).powi(power)).sum::<f64>();
        if low < high { moment(2).powi(2) / moment(4) } else { 0.0 }
    }

    /// The same record, in which errors within an encoder's count mean nothing. Otherwise the stretches in which the
    /// count stands still would pass for ones with no noise, and outweigh all motion.
    pub fn counted(&self) -> Self {
        let (low, high) = extremes(&self.output);
        let seen = |k: &usize| self.missing.binary_search(k).is_err() && self.missing.binary_search(&(k - 1)).is_err();
        let changes = (1..self.len()).filter(seen).map(|k| (self.output[k] - self.output[k - 1]).abs());
        let count = changes.filter(|&change| change > self.resolution).fold((high - low) / FEWEST_COUNTS, f64::min);
        Self { resolution: self.resolution.max(count / 12_f64.sqrt()), ..self.clone() }
    }

    /// Whether y shows no motion before the first input has made a good part of its first move.
    pub fn starts_at_rest(&self) -> bool {
        let (u, span) = (&self.inputs[0], |signal: &[f64]| extremes(signal).1 - extremes(signal).0);
        let rows = u.iter().position(|value| (value - u[0]).abs() > span(u) / 4.0).unwrap_or(0);
        let (scatter, whole) = (span(&self.output[..rows]), span(&self.output));
        rows >= REST_ROWS && scatter <= (SCATTER * self.noise.max(self.resolution)).max(STILL * whole)
    }

    /// The rows that are fitted.
    pub fn rows(&self) -> usize {
        self.len() - self.missing.len() - self.breaks.iter().map(|gap| gap.len()).sum::<usize>()
    }

    /// The same, less those that the state after each break uses up.
    pub fn freedom(&self, c: &[f64]) -> usize {
        self.rows().saturating_sub(self.breaks.len() * c.len()).max(1)
    }

    pub fn unknowns(&self, c: &[f64]) -> Unknowns {
        Unknowns::new(&self.breaks, c, self.len())
    }

    /// Takes the breaks and the missing rows out of a regression's columns, which are behind 1/c.
    pub fn unbroken(&self, mut columns: Vec<Vec<f64>>, c: &[f64]) -> Vec<Vec<f64>> {
        let unknowns = self.unknowns(c);
        columns.iter_mut().for_each(|column| unknowns.remove(column));
        self.masked(columns)
    }

    /// Zeroes the missing rows of a regression's columns.
    pub fn masked(&self, mut columns: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        for column in &mut columns {
            let length = column.len();
            self.missing.iter().take_while(|&&k| k < length).for_each(|&k| column[k] = 0.0);
        }
        columns
    }

    /// Which of the first `nb` differences of an input have a coefficient that is fitted.
    pub fn fitted(&self, input: usize, nb: usize) -> Range<usize> {
        match self.inputs.len() - input {
            from_last if from_last <= self.speeds => nb.min(1)..nb.min(2),
            from_last if from_last <= self.states => 0..nb.min(1),
            _ => 0..nb,
        }
    }

    pub fn len(&self) -> usize {
        self.output.len()
    }

    /// The same for a known plant: friction opposes its command whatever its sign, and holds it against its load.
    #[cfg(feature = "cli")]
    pub fn under(&self, model: &crate::model::Model, flaws: &Flaws) -> Self {
        let (mut record, push) = (self.clone(), model.b_sum(0));
        if flaws.friction.is_some() && flaws.dead_zone.is_none() && model.orders.inputs == 1 && push != 0.0 {
            record.motion.iter_mut().flatten().for_each(|sign| *sign *= push.signum());
            let (speed, position) = (self.still, nalgebra::DVectorView::from(&self.output[..]).mean());
            let rest = if flaws.sliding == crate::model::Sliding::Speed { speed } else { position };
            record.neutral = [(model.a_sum() * rest - model.offset) / push; 2];
        }
        record
    }

    /// The first input as the plant felt it, `delay` samples later.
    pub fn acting(&self, flaws: &Flaws, delay: usize) -> Vec<f64> {
        let (commands, motion) = (&self.inputs[0], &self.motion[flaws.sliding as usize]);
        let (mut actuator, rest) = (commands[0], flaws.past_dead_zone(self.neutral[flaws.sliding as usize]));
        let felt = |(k, &command): (usize, &f64)| {
            actuator = flaws.slewed(command, actuator);
            let force = flaws.past_dead_zone(actuator);
            let Some(friction) = flaws.friction else { return force };
            match motion[(k + delay - 1).min(motion.len() - 1)] {
                0.0 => force - (force - rest).max(-friction).min(friction),
                direction => force - friction * direction,
            }
        };
        commands.iter().enumerate().map(felt).collect()
    }
}

/// A signal about its first value, or its changes.
pub fn centred(signal: &[f64], as_changes: bool) -> Vec<f64> {
    let centred: Vec<f64> = signal.iter().map(|value| value - signal[0]).collect();
    if as_changes { differenced(&centred) } else { centred }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GAP: f64 = f64::NAN;

    #[test]
    fn a_gap_follows_a_falling_mass_and_does_not_overshoot_a_step() {
        let mut falling = [GAP, 1.0, 4.0, GAP, GAP, 25.0, 36.0, GAP];
        let mut stepped = [0.0, 9.0, GAP, GAP, 9.0, 9.0];
        bridge_gaps(&mut falling);
        bridge_gaps(&mut stepped);
        assert_eq!(falling, [1.0, 1.0, 4.0, 9.0, 16.0, 25.0, 36.0, 36.0]);
        assert_eq!(stepped, [0.0, 9.0, 9.0, 9.0, 9.0, 9.0]);
    }

    #[test]
    fn friction_turns_round_at_a_standstill_wherever_the_record_starts() {
        let slowing: Vec<f64> = (0..40).map(|k| 30.0 - f64::from(k)).collect();
        let record = Record::resting_at(Some((0.0, 0.0)), slowing, vec![vec![0.0; 40]]);
        let flaws = Flaws { friction: Some(1.0), sliding: crate::model::Sliding::Speed, ..Flaws::default() };
        let acting = record.acting(&flaws, 1);
        assert_eq!([acting[10], acting[38]], [-1.0, 1.0]);
    }
}

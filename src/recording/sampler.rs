//! Turns signals that each have their own times into rows.

use super::{Row, Sink};
use crate::model::Orders;
use crate::sampling::Pairing;
use std::collections::VecDeque;
use std::ops::ControlFlow;

/// A row's inputs are those held just before the next output, as in the node. But an input that comes once a
/// cycle, always later than this share of the way to the next output, belongs to that output's row.
/// At a fixed rate, the held input is averaged over the row's period.
const LATE: f64 = 0.75;
const SAME_TIME: f64 = 1e-4;
/// Outputs wait for a silent input only until there are this many.
const MOST_WAITING: usize = 1 << 18;
/// At a fixed rate, an output is held for this many of its own intervals, and at most for this many rows.
const LONGEST_HOLD: f64 = 2.5;
const MOST_REPEATS: usize = 1000;

/// A time in seconds, and a value.
type Event = (f64, f64);

/// Resamples the output at a fixed rate: the nearest sample within half a period, or else the one before.
struct Grid {
    period: f64,
    origin: f64,
    next: f64,
    previous: Option<Event>,
    usual_interval: Option<f64>,
}

impl Grid {
    /// Takes a sample, or none at the end, and adds the rows that the previous one stands for.
    fn push(&mut self, event: Option<Event>, outputs: &mut VecDeque<Event>) {
        let Some((before, value)) = std::mem::replace(&mut self.previous, event) else {
            self.origin = event.map_or(0.0, |(time, _)| time);
            return;
        };
        let time = event.map_or(before + self.period / 2.0, |(time, _)| time);
        let usual = self.usual_interval.get_or_insert(time - before);
        let stale = before + self.period.max(LONGEST_HOLD * *usual);
        *usual += 0.1 * (time - before - *usual);
        let end = (((before + time) / 2.0).max(time - self.period / 2.0) - self.origin) / self.period;
        let times = (0..MOST_REPEATS).map(|row| self.next + row as f64).take_while(|&index| index < end);
        let times = times.map(|index| self.origin + index * self.period).take_while(|&time| time <= stale);
        outputs.extend(times.map(|time| (time, value)));
        self.next = self.next.max(end.ceil());
    }
}

/// Channel 0 is the output. Channels may arrive in any order relative to one another.
pub struct Sampler {
    queues: Vec<VecDeque<Event>>,
    latest: Vec<f64>,
    pairing: Pairing,
    /// Whether each input's latest interval ended with a late message.
    late: [bool; Orders::MAX_INPUTS],
    grid: Option<Grid>,
    interval: f64,
    /// Events that came before their channel's previous one, and were given its time.
    disordered: u64,
}

impl Sampler {
    pub fn new(inputs: usize, rate: Option<f64>) -> Self {
        let grid =
            |rate: f64| Grid { period: rate.recip(), origin: 0.0, next: 0.0, previous: None, usual_interval: None };
        Self {
            queues: vec![VecDeque::new(); inputs + 1],
            latest: vec![f64::MIN; inputs + 1],
            pairing: Pairing::new(inputs),
            late: [true; Orders::MAX_INPUTS],
            grid: rate.map(grid),
            interval: 0.0,
            disordered: 0,
        }
    }

    pub fn push(&mut self, channel: usize, time: f64, value: f64, sink: Sink) -> ControlFlow<()> {
        self.disordered += u64::from(time < self.latest[channel]);
        self.latest[channel] = self.latest[channel].max(time);
        let event = (self.latest[channel], value);
        match &mut self.grid {
            Some(grid) if channel == 0 => grid.push(Some(event), &mut self.queues[0]),
            _ => self.queues[channel].push_back(event),
        }
        self.drain(false, sink)
    }

    /// Gives the last rows, unless the sink has already stopped, and adds any warning.
    pub fn finish(mut self, flow: ControlFlow<()>, sink: Sink, warnings: &mut Vec<String>) {
        if let Some(grid) = &mut self.grid {
            grid.push(None, &mut self.queues[0]);
            if let Some(usual) = grid.usual_interval.filter(|usual| *usual > 1.2 * grid.period) {
                warnings.push(format!(
                    "--rate is above the output's own {:.3} Hz, so samples repeat: lower it",
                    usual.recip()
                ));
            }
        }
        if flow.is_continue() {
            let _ = self.drain(true, sink);
        }
        if self.disordered > 0 {
            warnings.push(format!(
                "time runs backwards at {} messages: choose another --time, or a window",
                self.disordered
            ));
        }
    }

    fn drain(&mut self, finished: bool, sink: Sink) -> ControlFlow<()> {
        while let Some(&(time, output)) = self.queues[0].front() {
            let next = match self.queues[0].get(1) {
                Some(&(next, _)) => next,
                None if finished => time + self.interval,
                None => break,
            };
            self.interval = next - time;
            // Times that differ only by rounding count as one.
            let (start, end) = (time + SAME_TIME * self.interval, next - SAME_TIME * self.interval);
            let waiting = self.latest[1..].iter().any(|&latest| latest < end);
            if waiting && !finished && self.queues[0].len() < MOST_WAITING {
                break;
            }
            let mut inputs = [f64::NAN; Orders::MAX_INPUTS];
            for (input, queue) in self.queues[1..].iter_mut().enumerate() {
                let count = |until: f64| queue.partition_point(|event| event.0 < until);
                let all = count(end).max(queue.partition_point(|event| event.0 <= start));
                let early = count(time + LATE * self.interval);
                let late = all == early + 1 && count(time + (1.0 - LATE) * self.interval) == early;
                let in_step = std::mem::replace(&mut self.late[input], late) && late && early > 0;
                inputs[input] = self.pairing.latest[input];
                let mean = &mut inputs[input];
                for (at, value) in queue.drain(..if in_step { early } else { all }) {
                    *mean = if at <= start || mean.is_nan() {
                        value
                    } else {
                        *mean + (value - self.pairing.latest[input]) * (next - at) / self.interval
                    };
                    self.pairing.input(input, value);
                }
            }
            // The next output comes now.
            self.pairing.sample(true);
            if self.grid.is_none() {
                inputs[..self.pairing.acted.len()].copy_from_slice(&self.pairing.acted);
            }
            self.queues[0].pop_front();
            sink(&Row { time, output, inputs })?;
        }
        ControlFlow::Continue(())
    }
}

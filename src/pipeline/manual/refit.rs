//! Fitting new orders to recent samples, a few at each tick, while the old controller carries on.

use super::learner::Learner;
use crate::pipeline::{Reason, Settings};

/// The arithmetic that one tick may spend on catching up, in squared coefficients. It is a few tens of microseconds.
const EFFORT: usize = 8000;
/// Ticks over which the command passes from the old controller to the new.
const FADE_TICKS: u32 = 32;
/// Stored as the output, this marks a break in time. A missing output is NaN.
const BREAK: f64 = f64::INFINITY;

/// A ring of rows: y_k, the dither at k − 1 (NaN in open loop), then the inputs at k − 1.
#[derive(Clone, Debug)]
pub struct Ring {
    rows: Vec<f64>,
    width: usize,
    capacity: u64,
    /// Rows ever written, the first that is still valid, and where the next one goes.
    written: u64,
    first: u64,
    slot: usize,
    broken: bool,
}

impl Ring {
    pub fn new(capacity: usize, inputs: usize) -> Self {
        let width = inputs + 2;
        Self {
            rows: vec![0.0; capacity * width],
            width,
            capacity: capacity as u64,
            written: 0,
            first: 0,
            slot: 0,
            broken: true,
        }
    }

    pub fn push(&mut self, output: f64, dither: Option<f64>, inputs: &[f64]) {
        let row = &mut self.rows[self.slot..][..self.width];
        (row[0], row[1]) = (output, dither.unwrap_or(f64::NAN));
        row[2..].iter_mut().zip(inputs).for_each(|(slot, &input)| *slot = input);
        self.slot = if self.slot + self.width == self.rows.len() { 0 } else { self.slot + self.width };
        self.written += 1;
        self.broken = output == BREAK;
    }

    /// Notes that the next sample does not follow on from the last.
    pub fn interrupt(&mut self) {
        if !self.broken {
            self.push(BREAK, None, &[]);
        }
    }

    pub fn clear(&mut self) {
        self.interrupt();
        self.first = self.written.saturating_sub(1);
    }

    fn oldest(&self) -> u64 {
        self.first.max(self.written.saturating_sub(self.capacity))
    }
}

/// A learner that is catching up with the history.
#[derive(Clone, Debug)]
pub struct Refit {
    pub learner: Learner,
    /// False once it has taken over. It then holds the old learner, so that a tick frees no memory.
    pub active: bool,
    pub caught_up: bool,
    /// Ticks since it was first ready to take over.
    ready: u32,
    next: u64,
}

impl Refit {
    pub fn new(learner: Learner) -> Self {
        Self { learner, active: true, caught_up: false, ready: 0, next: 0 }
    }

    /// Replays some samples.
    pub fn advance(&mut self, history: &Ring, settings: &Settings) {
        let orders = self.learner.orders();
        let identifier = &mut self.learner.identifier;
        if self.next < history.oldest() {
            self.next = history.oldest();
            identifier.clear_history();
        }
        let batch = (EFFORT / (orders.coefficients() + 4).pow(2)).max(4) as u64;
        let end = history.written.min(self.next + batch);
        for index in std::mem::replace(&mut self.next, end)..end {
            let row = &history.rows[(index % history.capacity) as usize * history.width..][..history.width];
            if row[0] == BREAK {
                identifier.clear_history();
            } else {
                identifier.step_with(row[0], &row[2..], (!row[1].is_nan()).then_some(row[1]), true);
            }
        }
        self.learner.follow(settings, true);
        self.caught_up = end == history.written;
        let ready = self.caught_up
            && self.has_enough(settings)
            && (self.ready > 0 || self.learner.verdict == Reason::Qualified);
        self.ready = if ready { self.ready + 1 } else { 0 };
    }

    pub fn has_enough(&self, settings: &Settings) -> bool {
        self.learner.identifier.samples() >= u64::from(settings.warm_up)
    }

    /// The new controller's share of the command.
    pub fn share(&self) -> f64 {
        f64::from(self.ready) / f64::from(FADE_TICKS)
    }
}

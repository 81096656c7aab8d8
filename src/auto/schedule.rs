//! When plans are asked for, and when they take effect.

use std::time::Duration;

/// The time that a plan is given: this much, and this much more for each row.
const ALLOWANCE: (f64, f64) = (0.012, 40e-6);
/// A planner is starved once it has taken this many times as long.
const STARVED: u64 = 4;

/// Where the one piece of planning that may be under way stands.
#[derive(Clone, Debug)]
enum Stage<R> {
    Idle,
    Wanted,
    /// Ticks until the report is due, and the report with its serial number if it has come.
    Running(u64, Option<(u64, R)>),
}

#[derive(Clone, Debug)]
pub struct Schedule<R> {
    stage: Stage<R>,
    /// Counts requests, and skips one to disown a request that is under way.
    serial: u64,
    /// Whether to ask again once the present request is answered.
    again: bool,
    /// The ticks that are left before the planner counts as starved.
    patience: u64,
}

impl<R> Default for Schedule<R> {
    fn default() -> Self {
        Self { stage: Stage::Idle, serial: 0, again: false, patience: 0 }
    }
}

impl<R> Schedule<R> {
    pub fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }

    pub fn want(&mut self) {
        match self.stage {
            Stage::Idle | Stage::Wanted => self.stage = Stage::Wanted,
            Stage::Running(..) => self.again = true,
        }
    }

    /// Makes whatever is under way count for nothing.
    pub fn disown(&mut self) {
        self.serial += 1;
    }

    pub fn is_wanted(&self) -> bool {
        matches!(self.stage, Stage::Wanted)
    }

    /// Takes back a wish that has not been acted on.
    pub fn withdraw(&mut self) {
        self.stage = Stage::Idle;
    }

    /// Starts the plan that is wanted. Gives its serial number, and the time that it has, as for this many single loops.
    pub fn start(&mut self, rows: usize, loops: f64, sample_time: f64) -> (u64, Duration) {
        let ticks = (loops * (ALLOWANCE.0 + ALLOWANCE.1 * rows as f64) / sample_time).ceil();
        (self.stage, self.serial) = (Stage::Running(ticks as u64, None), self.serial + 1);
        self.patience = STARVED.saturating_mul(ticks as u64);
        (self.serial, Duration::from_secs_f64(ticks * sample_time))
    }

    pub fn deliver(&mut self, serial: u64, report: R) {
        if let Stage::Running(_, slot) = &mut self.stage {
            *slot = Some((serial, report));
        }
    }

    /// Whether the next tick would take a report that has not come.
    pub fn is_waiting(&self) -> bool {
        matches!(self.stage, Stage::Running(0 | 1, None))
    }

    pub fn is_starved(&self) -> bool {
        self.patience == 0 && self.is_waiting()
    }

    /// Counts a tick. Gives the report that is due, and whether it still counts.
    pub fn tick(&mut self) -> Option<(R, bool)> {
        let Stage::Running(left, slot) = &mut self.stage else { return None };
        (*left, self.patience) = (left.saturating_sub(1), self.patience.saturating_sub(1));
        let (serial, report) = slot.take_if(|_| *left == 0)?;
        self.stage = if std::mem::take(&mut self.again) { Stage::Wanted } else { Stage::Idle };
        Some((report, serial == self.serial))
    }
}

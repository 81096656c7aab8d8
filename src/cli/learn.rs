//! The passes over a recording: a look at its start, then learning from all of it.

use super::trace::{Progress, Snapshot, Thinned, Trace};
use crate::identify::{Estimate, Identifier};
use crate::model::Orders;
use crate::recording::{Findings, Recording, Request, Row, Timing};
use anyhow::{Result, anyhow};
use std::collections::VecDeque;
use std::ops::ControlFlow;

/// Orders are chosen on this many rows, and the fit is judged on this many from the end.
pub const WINDOW: usize = 20_000;
/// Of an idle start, only this many rows stay in the window.
const IDLE_LEAD: usize = 1000;
/// A gap of more samples than this is a break in the recording.
pub const LONGEST_BRIDGE: u64 = 10;
const BATCH_ROWS: usize = 8192;

/// The first rows in which something happens.
pub struct Opening {
    pub rows: VecDeque<Row>,
    pub timed: bool,
}

impl Opening {
    pub fn read(recording: &Recording, request: &Request, length: usize) -> Result<Self> {
        let (mut rows, mut moved) = (VecDeque::<Row>::new(), request.inputs.is_empty() || length < WINDOW);
        let findings = recording.read(request, &mut |row| {
            moved |= rows.back().is_some_and(|before| (row.inputs[0] - before.inputs[0]).abs() > 0.0);
            if !moved && rows.len() == IDLE_LEAD {
                rows.pop_front();
            }
            rows.push_back(*row);
            if rows.len() < length { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        Ok(Self { rows, timed: findings.timed })
    }

    /// Puts rows of missing values where samples were lost.
    pub fn fill_gaps(&mut self, mut timing: Timing) {
        let blank = |row: Row| Row { output: f64::NAN, inputs: [f64::NAN; Orders::MAX_INPUTS], ..row };
        let filled = |row: Row| {
            std::iter::repeat_n(blank(row), timing.observe(row.time).min(LONGEST_BRIDGE) as usize).chain([row])
        };
        self.rows = self.rows.drain(..).flat_map(filled).take(WINDOW).collect();
    }

    pub fn column(&self, value: impl Fn(&Row) -> f64) -> Vec<f64> {
        self.rows.iter().map(value).collect()
    }
}

/// A row with what was predicted for it.
#[derive(Clone, Copy)]
pub struct Step {
    pub row: Row,
    pub prediction: f64,
    /// NaN for a missing sample and for a spike.
    pub error: f64,
    pub spike: bool,
    /// Samples lost in a gap just before it, counted up to one more than can be bridged.
    pub lost: u8,
}

pub struct Learner {
    pub identifier: Identifier,
    pub timing: Option<Timing>,
    pub trace: Option<Trace>,
    pub history: Option<Thinned<Snapshot>>,
}

pub struct Learned {
    pub estimate: Estimate,
    pub findings: Findings,
    pub timing: Option<Timing>,
    pub samples: u64,
    pub missing: u64,
    pub spikes: u64,
    /// The last `WINDOW` steps.
    pub tail: Vec<Step>,
    pub history: Vec<Snapshot>,
}

impl Learner {
    /// Reads on this thread while another learns.
    pub fn run(self, recording: &Recording, request: &Request, progress: &Progress) -> Result<Learned> {
        let (sender, batches) = std::sync::mpsc::sync_channel::<Vec<f64>>(4);
        let width = 2 + request.inputs.len();
        std::thread::scope(|scope| {
            let learning = scope.spawn(move || self.learn(batches.iter(), width));
            let (mut batch, mut rows) = (Vec::with_capacity(width * BATCH_ROWS), 0);
            let findings = recording.read(request, &mut |row| {
                batch.extend([row.time, row.output]);
                row.inputs[..width - 2].iter().for_each(|&input| batch.push(input));
                if batch.len() < width * BATCH_ROWS {
                    return ControlFlow::Continue(());
                }
                rows += BATCH_ROWS;
                progress.show(|| format!("learning: {rows} samples"));
                let full = std::mem::replace(&mut batch, Vec::with_capacity(width * BATCH_ROWS));
                sender.send(full).map_or(ControlFlow::Break(()), ControlFlow::Continue)
            });
            // If the learner has stopped, its own error is the one to report.
            let _ = sender.send(batch);
            drop(sender);
            let (learned, trace) = learning.join().map_err(|_| anyhow!("internal fault while learning"))??;
            let findings = findings?;
            trace.map(Trace::finish).transpose()?;
            Ok(Learned { findings, ..learned })
        })
    }

    fn learn(mut self, batches: impl Iterator<Item = Vec<f64>>, width: usize) -> Result<(Learned, Option<Trace>)> {
        let mut row = Row { time: 0.0, output: 0.0, inputs: [f64::NAN; Orders::MAX_INPUTS] };
        let (mut tail, mut samples, mut missing, mut spikes) = (VecDeque::<Step>::with_capacity(WINDOW), 0, 0, 0);
        for batch in batches {
            for values in batch.chunks_exact(width) {
                (row.time, row.output) = (values[0], values[1]);
                let lost = self.timing.as_mut().map_or(0, |timing| timing.observe(row.time));
                match lost {
                    0..=LONGEST_BRIDGE => {
                        for _ in 0..lost {
                            self.identifier.step(f64::NAN, &row.inputs);
                            row.inputs.fill(f64::NAN);
                        }
                    }
                    _ => self.identifier.clear_history(),
                }
                let prediction = self.identifier.step(row.output, &row.inputs);
                row.inputs.iter_mut().zip(&values[2..]).for_each(|(input, &value)| *input = value);

                for step in tail.iter_mut().rev().take(prediction.spikes) {
                    (step.spike, step.error) = (true, f64::NAN);
                }
                if tail.len() == WINDOW {
                    tail.pop_front();
                }
                tail.push_back(Step {
                    row,
                    prediction: prediction.value,
                    error: prediction.error,
                    spike: false,
                    lost: lost.min(LONGEST_BRIDGE + 1) as u8,
                });
                if let Some(trace) = &mut self.trace {
                    let leading = [row.time, row.output, prediction.value];
                    trace.row(samples, &[&leading, &values[2..], self.identifier.model().coefficients()])?;
                }
                if let Some(history) = &mut self.history {
                    history.offer(samples, || Snapshot::of(row.time, self.identifier.estimate()));
                }
                samples += 1;
                missing += u64::from(!row.output.is_finite());
                spikes += prediction.spikes as u64;
            }
        }
        let (estimate, history) =
            (self.identifier.estimate(), self.history.map(|history| history.items).unwrap_or_default());
        let findings = Findings::default();
        Ok((
            Learned { estimate, findings, timing: self.timing, samples, missing, spikes, tail: tail.into(), history },
            self.trace,
        ))
    }
}

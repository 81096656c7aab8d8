//! The recursive pass over all of a recording, in constant memory.

use super::opening::Alignment;
use super::trace::{Progress, Snapshot, Thinned, Trace};
use crate::identify::{Estimate, Identifier};
use crate::model::vector::usable;
use crate::recording::{Findings, Request, Row, Series, Timing};
use anyhow::{Result, anyhow};
use std::collections::VecDeque;
use std::ops::ControlFlow;

/// Orders are chosen on this many rows, and the fit is judged on this many from the end.
pub const WINDOW: usize = 20_000;
/// A gap of more samples than this is a break in the recording.
pub const LONGEST_BRIDGE: u64 = 10;
/// It takes this many changes of y to show how often it changes.
const FEWEST_CHANGES: usize = 30;
const BATCH_ROWS: usize = 8192;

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

impl Step {
    /// y, or NaN if it is missing or a spike.
    pub fn trusted(&self) -> f64 {
        if self.spike || !usable(self.row.output) { f64::NAN } else { self.row.output }
    }

    fn widen(&self, ranges: &mut [(f64, f64); 2]) {
        for ((low, high), value) in
            ranges.iter_mut().zip([self.trusted(), self.row.inputs[0]]).filter(|(_, value)| usable(*value))
        {
            (*low, *high) = (low.min(value), high.max(value));
        }
    }
}

pub struct Learner {
    pub identifier: Identifier,
    pub timing: Option<Timing>,
    pub alignment: Alignment,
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
    /// The least and the greatest y, spikes left out, and the same of the first input.
    pub ranges: [(f64, f64); 2],
}

impl Learned {
    /// The fewest rows from one change of y to the next. It is over 1 for a sensor that is slower than the log.
    pub fn held_rows(&self) -> usize {
        let runs: Vec<&[Step]> = self.tail.chunk_by(|before, next| before.row.output == next.row.output).collect();
        let whole = runs.get(1..runs.len().saturating_sub(1)).filter(|runs| runs.len() >= FEWEST_CHANGES);
        whole.and_then(|runs| runs.iter().map(|run| run.len()).min()).unwrap_or(1)
    }
}

impl Learner {
    /// Reads on this thread while another learns.
    pub fn run(self, recording: &Series, request: &Request, progress: &Progress) -> Result<Learned> {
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
        let mut row = Row::MISSING;
        let (mut tail, mut samples, mut missing, mut spikes) = (VecDeque::<Step>::with_capacity(WINDOW), 0, 0, 0);
        let mut ranges = [(f64::MAX, f64::MIN); 2];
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
                self.alignment.same_row.iter().for_each(|&input| row.inputs[input] = values[2 + input]);
                let prediction = self.identifier.step(row.output, &row.inputs);
                row.inputs.iter_mut().zip(&values[2..]).for_each(|(input, &value)| *input = value);

                for step in tail.iter_mut().rev().take(prediction.spikes) {
                    (step.spike, step.error) = (true, f64::NAN);
                }
                if tail.len() == WINDOW {
                    tail.pop_front().inspect(|step| step.widen(&mut ranges));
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
        tail.iter().for_each(|step| step.widen(&mut ranges));
        Ok((
            Learned {
                estimate,
                findings,
                timing: self.timing,
                samples,
                missing,
                spikes,
                tail: tail.into(),
                history,
                ranges,
            },
            self.trace,
        ))
    }
}

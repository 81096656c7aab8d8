//! One recording or several, as separate experiments on one plant.

use super::{Findings, Recording, Request, Row, Sink, TableOptions};
use crate::words::figure;
use anyhow::{Context, Result, ensure};
use std::ops::ControlFlow;
use std::path::PathBuf;

/// Runs are set this many samples apart, which is a break to everything that reads the rows.
pub const BETWEEN_RUNS: u32 = 20;
/// The sample times of two recordings may differ by this share.
const SAME_RATE: f64 = 0.05;
/// They are judged by this many rows.
const FIRST_ROWS: usize = 2000;

pub struct Series {
    name: String,
    recordings: Vec<Recording>,
}

impl Series {
    pub fn open(paths: &[PathBuf], options: &TableOptions) -> Result<Self> {
        let recordings: Vec<Recording> =
            paths.iter().map(|path| Recording::open(path, options)).collect::<Result<_>>()?;
        Ok(Self { name: recordings.iter().map(Recording::name).collect::<Vec<_>>().join(", "), recordings })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The usual interval between the rows, which must be every recording's.
    fn interval(&self, request: &Request) -> Result<f64> {
        let mut intervals = Vec::new();
        for recording in &self.recordings {
            let mut times = Vec::new();
            recording.read(request, &mut |row| {
                times.push(row.time);
                if times.len() < FIRST_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            })?;
            let mut timing =
                super::Timing::survey(&times).with_context(|| format!("{}: it has no samples", recording.name()))?;
            times.iter().for_each(|&time| _ = timing.observe(time));
            intervals.push(timing.sample_time());
            let [first, own] = [intervals[0], timing.sample_time()];
            ensure!(
                (own / first - 1.0).abs() < SAME_RATE,
                "{} has {} samples a second, but {} has {}: resample them all with --rate",
                recording.name(),
                figure(own.recip()),
                self.recordings[0].name(),
                figure(first.recip())
            );
        }
        Ok(intervals[0])
    }

    /// The rows of each in turn, on one clock. Rows with no time have missing ones between the runs.
    pub fn read(&self, request: &Request, sink: Sink) -> Result<Findings> {
        if let [only] = &self.recordings[..] {
            return only.read(request, sink);
        }
        let (interval, mut all, mut end, mut flow) =
            (self.interval(request)?, None::<Findings>, None::<f64>, ControlFlow::Continue(()));
        for recording in &self.recordings {
            if flow.is_continue() && all.as_ref().is_some_and(|all| !all.timed) {
                flow = (0..BETWEEN_RUNS)
                    .try_for_each(|lost| sink(&Row { time: end.unwrap_or(0.0) + f64::from(lost + 1), ..Row::MISSING }));
            }
            if flow.is_break() {
                break;
            }
            let (start, mut shift) = (end.map(|end| end + f64::from(BETWEEN_RUNS + 1) * interval), None);
            let found = recording.read(request, &mut |row| {
                let time = row.time + *shift.get_or_insert(start.map_or(0.0, |start| start - row.time));
                (end, flow) = (Some(time), sink(&Row { time, ..*row }));
                flow
            })?;
            let all = all.get_or_insert_with(|| Findings { warnings: Vec::new(), ..found.clone() });
            all.restarts += found.restarts;
            all.warnings.extend(found.warnings.iter().map(|warning| format!("{}: {warning}", recording.name())));
        }
        let all = all.unwrap_or_default();
        Ok(Findings { restarts: all.restarts + self.recordings.len() as u64 - 1, ..all })
    }
}

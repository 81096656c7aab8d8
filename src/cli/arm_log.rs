//! A recording of an arm's positions and torques, put on one even grid.

use super::arguments::Identify;
use crate::arm::{Log, Track};
use crate::config::Config;
use crate::files::printable;
use crate::model::vector::usable;
use crate::recording::{Request, Series};
use anyhow::{Result, ensure};
use std::f64::consts::TAU;
use std::ops::ControlFlow;

/// A log is held in memory, and may have this many samples.
const MOST_SAMPLES: usize = 2_000_000;
/// A gap of over this many periods is not bridged.
const LONGEST_GAP: f64 = 5.0;
/// A faster log is thinned to about this period in seconds, by taking means.
const SHORTEST_PERIOD: f64 = 0.002;

/// The time, the position and the torque.
type Sample = [f64; 3];

/// One joint's samples, with the angle unwrapped.
fn samples(recording: &Series, request: &Request, scale: f64, warnings: &mut Vec<String>) -> Result<Vec<Sample>> {
    let mut samples: Vec<Sample> = Vec::new();
    let found = recording.read(request, &mut |row| {
        let [time, before, _] = samples.last().copied().unwrap_or([f64::MIN, row.output, 0.0]);
        if usable(row.output) && usable(row.inputs[0]) && row.time > time {
            samples.push([row.time, row.output - TAU * ((row.output - before) / TAU).round(), scale * row.inputs[0]]);
        }
        if samples.len() > MOST_SAMPLES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    ensure!(found.timed, "{}: an arm's log needs its time: give --time or --rate", recording.name());
    ensure!(samples.len() > 1, "{}: {} has no samples with a torque", recording.name(), printable(&request.output));
    found.warnings.into_iter().for_each(|warning| warnings.extend((!warnings.contains(&warning)).then_some(warning)));
    Ok(samples)
}

/// The position and the torque over the period about this time.
fn at(samples: &[Sample], time: f64, [period, gap]: [f64; 2]) -> [f64; 2] {
    let [first, next, last] =
        [-0.5, 0.0, 0.5].map(|shift| samples.partition_point(|own| own[0] < time + shift * period));
    match samples.get(next.wrapping_sub(1)..=next) {
        Some([before, after]) if after[0] - before[0] <= gap => {
            let between =
                |part: usize| before[part] + (after[part] - before[part]) * (time - before[0]) / (after[0] - before[0]);
            let mean = samples[first..last].iter().map(|own| own[2]).sum::<f64>() / (last - first) as f64;
            [between(1), if last > first { mean } else { between(2) }]
        }
        _ => [f64::NAN; 2],
    }
}

pub fn read(
    arguments: &Identify,
    config: &Config,
    (recording, common): (&Series, &Request),
    warnings: &mut Vec<String>,
) -> Result<Log> {
    let joint = |(index, (output, input)): (usize, (&String, &String))| {
        let request = Request { output: output.clone(), inputs: vec![input.clone()], ..common.clone() };
        samples(recording, &request, arguments.arm.input_scale.get(index).copied().unwrap_or(1.0), warnings)
    };
    let all: Vec<Vec<Sample>> =
        arguments.output.iter().zip(&arguments.input).enumerate().map(joint).collect::<Result<_>>()?;
    let mut intervals: Vec<f64> = all[0].windows(2).map(|pair| pair[1][0] - pair[0][0]).collect();
    intervals.sort_by(f64::total_cmp);
    let (period, start) = (intervals[intervals.len() / 2].max(SHORTEST_PERIOD), all[0][0][0]);
    let count = ((all[0][intervals.len()][0] - start) / period) as usize;
    ensure!(
        count.max(all[0].len()) <= MOST_SAMPLES,
        "{}: an arm's log may span {MOST_SAMPLES} samples: choose a part with --from and --to",
        recording.name()
    );
    let track = |(samples, joint): (&Vec<Sample>, &crate::config::Joint)| {
        let even = (0..count)
            .map(|k| <(f64, f64)>::from(at(samples, start + k as f64 * period, [period, LONGEST_GAP * period])));
        let (positions, torques): (Vec<f64>, _) = even.unzip();
        Track::new(&positions, torques, joint.settings.watchdog.max_speed.unwrap_or(1.0), period)
    };
    Ok(Log { period, tracks: all.iter().zip(&config.joints).map(track).collect() })
}

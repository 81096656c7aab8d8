//! The same θ from a whole log. Signals are smoothed with no lag, since both sides of each sample are known.

use super::{ComputedTorque, Parameters, learner::direction};
use crate::model::Grid;
use crate::rigid::Kinematics;

/// The standard deviation of the smoothing in seconds, and the least in samples.
const SMOOTHING: (f64, f64) = (0.03, 1.0);
/// A position is left out if it has jumped as far as the joint goes in these seconds and two samples at its speed limit.
const WILD: f64 = 0.01;
/// A joint slides while its smoothed direction is this near 1.
const SLIDING: f64 = 0.9;
/// Each pass weighs the joints by their misfit in the one before, which is at least this share of the greatest torque.
const PASSES: usize = 3;
const LEAST_MISFIT: f64 = 1e-3;

/// One joint's signals on an even grid. NaN is missing.
pub struct Track {
    /// As they were measured.
    pub torques: Vec<f64>,
    /// The position, the speed, the acceleration, the direction and the torque.
    smoothed: [Vec<f64>; 5],
}

pub struct Log {
    pub period: f64,
    pub tracks: Vec<Track>,
}

fn width(period: f64) -> f64 {
    (SMOOTHING.0 / period).max(SMOOTHING.1)
}

/// Three running means make nearly a Gaussian, whose variance is h(h + 1) for means of 2h + 1 samples.
fn smooth(signal: &[f64], period: f64) -> Vec<f64> {
    let half = width(period) as usize;
    let mean = |signal: Vec<f64>, _| {
        let around = |k: usize| Some(signal.get(k.checked_sub(half)?..=k + half)?.iter().sum::<f64>());
        (0..signal.len()).map(|k| around(k).unwrap_or(f64::NAN) / (2 * half + 1) as f64).collect()
    };
    (0..3).fold(signal.to_vec(), mean)
}

impl Track {
    pub fn new(positions: &[f64], torques: Vec<f64>, max_speed: f64, period: f64) -> Self {
        let is_wild =
            |k: usize| (positions[k] - positions[k.saturating_sub(1)]).abs() > max_speed * (WILD + 2.0 * period);
        let positions: Vec<f64> =
            (0..positions.len()).map(|k| if is_wild(k) { f64::NAN } else { positions[k] }).collect();
        let positions = smooth(&positions, period);
        let difference = |[before, now, next]: [f64; 3]| {
            let at =
                |k: usize| positions.get(k.wrapping_sub(1)..=k + 1).map(|y| before * y[0] + now * y[1] + next * y[2]);
            (0..positions.len()).map(|k| at(k).unwrap_or(f64::NAN)).collect::<Vec<f64>>()
        };
        let speeds = difference([-0.5, 0.0, 0.5].map(|weight| weight / period));
        let accelerations = difference([1.0, -2.0, 1.0].map(|weight| weight / (period * period)));
        let directions: Vec<f64> = speeds.iter().map(|&speed| direction(speed, max_speed)).collect();
        let [directions, smoothed] = [&directions, &torques].map(|signal| smooth(signal, period));
        Self { torques, smoothed: [positions, speeds, accelerations, directions, smoothed] }
    }

    fn at(&self, sample: usize) -> [f64; 5] {
        self.smoothed.each_ref().map(|signal| signal[sample])
    }
}

impl Log {
    pub fn len(&self) -> usize {
        self.tracks[0].torques.len()
    }

    /// Each joint's torques as the parameters predict them from the motion, or NaN where that is missing.
    pub fn predict(&self, parameters: &Parameters) -> Vec<Vec<f64>> {
        let (mut computed, mut torques) = (ComputedTorque::new(parameters), vec![Vec::new(); self.tracks.len()]);
        for sample in 0..self.len() {
            let states: Vec<[f64; 5]> = self.tracks.iter().map(|track| track.at(sample)).collect();
            computed.update(parameters, |joint| std::array::from_fn(|part| states[joint][part]), |_| true);
            let accelerations: Vec<f64> = states.iter().map(|state| state[2]).collect();
            torques.iter_mut().enumerate().for_each(|(joint, own)| own.push(computed.torque(joint, &accelerations)));
        }
        torques
    }

    /// Learns from the samples in which a joint slides, and returns how many equations those gave.
    pub fn fit(&self, parameters: &mut Parameters) -> usize {
        let (count, mut kinematics) = (parameters.values.len(), Kinematics::new(&parameters.mechanism));
        let (mut columns, mut equations) = (Grid::zeros(count, self.tracks.len()), Vec::new());
        // Samples nearer than this share their errors.
        for sample in (0..self.len()).step_by((3.0 * width(self.period)) as usize) {
            let state = |joint: usize| self.tracks[joint].at(sample);
            kinematics.update(&parameters.mechanism, |joint| std::array::from_fn(|part| state(joint)[part]));
            parameters.regressor(&kinematics, |joint| [2, 1, 3].map(|part| state(joint)[part]), &mut columns);
            for joint in (0..self.tracks.len()).filter(|&joint| state(joint)[3].abs() > SLIDING) {
                let (row, torque): (Vec<f64>, _) =
                    ((0..count).map(|index| columns[index][joint]).collect(), state(joint)[4]);
                equations.extend((torque + row.iter().sum::<f64>()).is_finite().then_some((joint, row, torque)));
            }
        }
        let least =
            LEAST_MISFIT * equations.iter().fold(f64::MIN_POSITIVE, |most, (.., torque)| most.max(torque.abs()));
        for _ in 0..PASSES {
            let mut misfits = vec![(least * least, 1.0); self.tracks.len()];
            for (joint, row, torque) in &equations {
                let (sum, count) = &mut misfits[*joint];
                (*sum, *count) = (*sum + parameters.error(row, *torque).powi(2).max(least * least), *count + 1.0);
            }
            parameters.forget();
            for (joint, row, torque) in &equations {
                parameters.update(row, *torque, misfits[*joint].0 / misfits[*joint].1);
            }
        }
        parameters.is_wary = false;
        parameters.decide();
        equations.len()
    }
}

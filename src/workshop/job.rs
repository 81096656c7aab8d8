//! The work that a machine is given, and what it costs.

use super::machine::{Machine, Running};

/// The references of a job, in steps. A tenth of the command's range is the load under the last but one.
const LEVELS: [f64; 10] = [1.0, -0.3, -1.0, 0.8, 0.0, 0.15, -0.6, 0.4, 0.4, 0.4];

/// The reference and the load at each tick.
pub type Script = Vec<(f64, f64)>;

/// Time to learn in, at the centre.
pub fn lesson(machine: &Machine) -> Script {
    vec![(machine.centre, 0.0); (4 * machine.dwell).max(1000)]
}

pub fn job(machine: &Machine) -> Script {
    let stage = |(index, level): (usize, f64)| {
        vec![
            (machine.centre + level * machine.step, if index == 8 { -0.1 * machine.range() } else { 0.0 });
            machine.dwell
        ]
    };
    LEVELS.into_iter().enumerate().flat_map(stage).collect()
}

/// The true y, the reference and the command at each tick.
#[derive(Clone, Debug, Default)]
pub struct Log(pub Vec<[f64; 3]>);

impl Log {
    pub fn of(plant: &mut Running, script: &[(f64, f64)], mut control: impl FnMut(f64, f64) -> f64) -> Self {
        let tick = |&(reference, load): &(f64, f64)| {
            let row = [plant.output, reference, control(plant.sense(), reference)];
            plant.advance(row[2], load);
            row
        };
        Self(script.iter().map(tick).collect())
    }

    /// The mean error in steps, plus the mean movement of the command in ranges.
    pub fn cost(&self, machine: &Machine) -> f64 {
        let error: f64 = self.0.iter().map(|[y, reference, _]| (y - reference).abs()).sum();
        let movement: f64 = self.0.windows(2).map(|pair| (pair[1][2] - pair[0][2]).abs()).sum();
        ((error / machine.step + movement / machine.range()) / self.0.len() as f64).min(999.0)
    }

    pub fn stays_within(&self, (low, high): (f64, f64)) -> bool {
        self.0.iter().all(|[y, ..]| (low..=high).contains(y))
    }
}

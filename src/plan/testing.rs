//! Small plants and their samples, for the tests of the planner and the tuner.

use super::{Bounds, Data, FittedRow, Members, Plan, Row, Specification, Task};
use crate::control::{Dither, ExcitationSettings, Weights};
use crate::identify::{Estimate, batch::Given};
use crate::model::{Model, Plant, Source};

pub const NOISE: f64 = 1e-4;

/// Commands and bounds of ±1.
pub fn specification() -> Specification {
    Specification {
        sample_time: 0.01,
        speed: 0.5,
        given: Given::default(),
        weights: Weights { discount: 0.999_999, ..Weights::new(1.0, 1.0) },
        input_weight: None,
        integral_action: true,
        limits: Some((-1.0, 1.0)),
        max_effort: None,
        max_step: None,
        bounds: Bounds([Some(-1.0), Some(1.0)]),
        auxiliary: Vec::new(),
        disturbances: 0,
        rest: 0.0,
        is_servo: false,
        is_linearised: false,
        weakest: 1.0,
        max_speed: None,
        is_propped: false,
        has_baseline: false,
        excitation: ExcitationSettings::default(),
        warm_up: 200,
        patience: 400,
        reject_spikes: true,
        memory: 2000,
    }
}

/// The position of a damped mass.
pub fn mass(gain: f64) -> Model {
    Model::new(&[-1.9, 0.9], &[&[0.002 * gain, 0.002 * gain]], &[], 1).unwrap()
}

/// Random commands, and outputs that are each a sum of masses: the command that drives one, and its gain.
pub fn data_of(rows: &[&[(usize, f64)]], samples: usize, seed: u64) -> Data {
    let mut chance = Dither::new(seed);
    let mut commands = || (0..samples).map(|k| if k < 5 { 0.0 } else { 0.3 * chance.sign(4) }).collect::<Vec<_>>();
    let inputs: Vec<Vec<f64>> = rows.iter().map(|_| commands()).collect();
    let mut output = |links: &&[(usize, f64)]| {
        let mut plants: Vec<_> = links.iter().map(|&(input, gain)| (input, Plant::new(mass(gain)))).collect();
        let sample = |k: usize| {
            let moved: f64 = plants.iter_mut().map(|(input, plant)| plant.step(&[inputs[*input][k]], 0.0)).sum();
            moved + NOISE * (chance.share() - 0.5) * 12_f64.sqrt()
        };
        (0..samples).map(sample).collect::<Vec<_>>()
    };
    let outputs: Vec<_> = (0..).map(Source::Output).zip(rows.iter().map(&mut output)).collect();
    Data {
        columns: outputs.into_iter().chain((0..).map(Source::Input).zip(inputs.clone())).collect(),
        homes: Vec::new(),
    }
}

/// A row that is known exactly, with a link to each of these signals.
pub fn known(output: usize, a: &[f64], links: &[(Source, &[f64])]) -> FittedRow {
    let b: Vec<&[f64]> = links.iter().map(|(_, b)| *b).collect();
    let model = Model::new(a, &b, &[], 1).unwrap().with_noise_variance(NOISE * NOISE).unwrap();
    let estimate = Estimate { doubt: None, ..Estimate::guess(model) };
    let links = links.iter().map(|&(source, _)| (source, 0)).collect();
    FittedRow::stored(output, Row { white_noise: Some(NOISE), ..Row::new(estimate, links) })
}

pub fn known_mass(gain: f64) -> FittedRow {
    known(0, mass(gain).a(), &[(Source::Input(0), mass(gain).b(0))])
}

/// The plans for rows that are known.
pub fn plans(specifications: Vec<Specification>, rows: Vec<FittedRow>) -> Vec<Plan> {
    let members: Members = (0..specifications.len()).collect();
    Task::for_stored(specifications, members, rows).run().plans
}

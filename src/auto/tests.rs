//! A controller's recursive identifier, in a loop with a damped mass.

use super::Controller;
use crate::control::{Dither, Lead};
use crate::model::{Plant, Source};
use crate::plan::testing::{NOISE, known_mass, mass, plans, specification};

/// What the plant makes of the command at a sample.
type Drive = fn(usize, f64) -> f64;

/// The controller after 2,000 samples with a reference that steps by this much, and the mean error of the last 20.
fn run(step: f64, drive: Drive) -> (Controller, f64) {
    let plan = plans(vec![specification()], vec![known_mass(1.0)]).remove(0);
    let (mut controller, mut plant) = (Controller::new(plan, &[specification()]), Plant::new(mass(1.0)));
    let (mut lead, mut chance, mut command, mut error) = (Lead::default(), Dither::new(1), 0.0, 0.0);
    controller.rest(&|_| 0.0);
    for k in 0..2000 {
        let output = plant.step(&[drive(k, command)], 0.0);
        let (seen, reference) = (output + NOISE * chance.bell(), step * (k / 100 % 2) as f64);
        let value = |source: Source| if matches!(source, Source::Output(_)) { seen } else { command };
        controller.predict(&value);
        controller.correct(&value, Some(true));
        controller.aim(0, reference, &mut lead, (-1.0, 1.0));
        assert!(controller.command(|_| 0.0));
        command = controller.command_of(0).clamp(-1.0, 1.0);
        error += f64::from(k >= 1980) * (output - reference).abs() / 20.0;
    }
    (controller, error)
}

#[test]
fn a_new_gain_is_followed_by_the_model_and_by_the_law() {
    let size = |controller: &Controller| controller.gain(0, 0).map(f64::abs).sum::<f64>();
    let usual = size(&run(0.1, |_, u| u).0);
    for (gain, drive) in [(1.3, (|_, u| 1.3 * u) as Drive), (0.75, |_, u| 0.75 * u)] {
        let (controller, error) = run(0.1, drive);
        assert!((controller.models[0].b_sum(0) / mass(gain).b_sum(0) - 1.0).abs() < 0.05 && error < 1e-3, "{gain}");
        assert!((size(&controller) * gain / usual - 1.0).abs() < 0.1, "{gain}");
    }
}

#[test]
fn it_stops_at_the_edge_of_what_the_plan_allows() {
    assert!((0.99..=1.0).contains(&run(0.1, |k, u| u * (1.0 + k as f64 / 2000.0)).0.identifier.drift()));
}

#[test]
fn a_steady_plant_loads_and_saturation_teach_it_nothing() {
    let loads: Drive = |k, u| u + 0.2 * (k as f64 / 7.0).sin() + 0.3 * (k / 130 % 2) as f64;
    for (step, drive) in [(0.1, (|_, u| u) as Drive), (0.0, loads), (0.9, |_, u| u)] {
        let gain = run(step, drive).0.identifier.gain(0);
        assert!((gain - 1.0).abs() < 0.01, "{step}: {gain}");
    }
}

#[test]
fn a_plant_that_stops_answering_teaches_it_nothing() {
    let gain = run(0.1, |k, u| if k < 490 { u } else { 0.0 }).0.identifier.gain(0);
    assert!((gain - 1.0).abs() < 0.02, "{gain}");
}

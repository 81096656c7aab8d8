//! A controller's recursive identifier and its governor, in a loop with a damped mass.

use super::Controller;
use crate::control::{Dither, Lead};
use crate::model::{Plant, Source};
use crate::plan::Specification;
use crate::plan::testing::{NOISE, known_mass, mass, plans, specification};

/// What the plant makes of the command at a sample.
type Drive = fn(usize, f64) -> f64;

/// The controller after 2,000 samples with a reference that steps by this much, and the mean error of the last 20.
fn run(step: f64, drive: Drive) -> (Controller, f64) {
    let (controller, rows) = run_under(specification(), |k| step * (k / 100 % 2) as f64, drive);
    (controller, rows[1980..].iter().map(|[output, reference, _]| (output - reference).abs() / 20.0).sum())
}

/// The controller, with y, the reference and the command at each sample.
fn run_under(specification: Specification, path: impl Fn(usize) -> f64, drive: Drive) -> (Controller, Vec<[f64; 3]>) {
    let plan = plans(vec![specification.clone()], vec![known_mass(1.0)]).remove(0);
    let (mut controller, mut plant) = (Controller::new(plan, &[specification]), Plant::new(mass(1.0)));
    let (mut lead, mut chance, mut command, mut rows) = (Lead::default(), Dither::new(1), 0.0, Vec::new());
    controller.rest(&|_| 0.0);
    for k in 0..2000 {
        let output = plant.step(&[drive(k, command)], 0.0);
        let (seen, reference) = (output + NOISE * chance.bell(), path(k));
        let value = |source: Source| if matches!(source, Source::Output(_)) { seen } else { command };
        controller.predict(&value);
        controller.correct(&value, Some(true));
        controller.aim(0, reference, &mut lead, (-1.0, 1.0));
        assert!(controller.command(|_| 0.0));
        command = controller.command_of(0).clamp(-1.0, 1.0);
        rows.push([output, reference, command]);
    }
    (controller, rows)
}

fn largest_change(rows: &[[f64; 3]], column: usize) -> f64 {
    rows.windows(2).map(|pair| (pair[1][column] - pair[0][column]).abs()).fold(0.0, f64::max)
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
fn a_falling_gain_is_followed_to_the_edge_of_what_the_plan_allows_and_a_rising_one_beyond() {
    let drift = run(0.1, |k, u| u / (1.0 + k as f64 / 2000.0)).0.identifier.drift();
    assert!((0.95..=1.0).contains(&drift), "{drift}");
    let (controller, error) = run(0.1, |k, u| u * (1.0 + k as f64 / 500.0));
    assert!(
        (controller.identifier.gain(0) / 5.0 - 1.0).abs() < 0.15 && error < 1e-3,
        "{}",
        controller.identifier.gain(0)
    );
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

#[test]
fn more_gain_is_noticed_from_the_fight_against_a_load_alone() {
    let gain = run(0.0, |k, u| 2.5 * u + 0.02 * (k / 130 % 2) as f64).0.identifier.gain(0);
    assert!(gain > 1.2, "{gain}");
}

#[test]
fn a_step_asks_for_no_more_than_the_slew_and_still_arrives() {
    let slow = Specification { max_step: Some(0.01), ..specification() };
    let rows = run_under(slow, |k| 0.5 * f64::from(k >= 100), |_, u| u).1;
    assert!(largest_change(&rows, 2) < 0.0101, "{}", largest_change(&rows, 2));
    assert!(rows.iter().all(|[output, ..]| *output < 0.53) && (rows[1999][0] - 0.5).abs() < 1e-3);
}

#[test]
fn a_quick_law_keeps_the_speed_limit_in_the_very_next_sample() {
    let quick = Specification { max_speed: Some(0.02), speed: 1.0, ..specification() };
    let rows = run_under(quick, |k| 0.8 - 1.6 * (k / 200 % 2) as f64, |_, u| u).1;
    assert!((0.018..0.0225).contains(&largest_change(&rows, 0)), "{}", largest_change(&rows, 0));
}

#[test]
fn a_heavy_mass_keeps_a_speed_limit_that_it_takes_many_samples_to_reach() {
    let limited = Specification { max_speed: Some(0.004), speed: 0.1, ..specification() };
    let rows = run_under(limited, |k| 0.8 * f64::from(k >= 100), |_, u| u).1;
    assert!(largest_change(&rows, 0) < 0.0046 && (rows[1999][0] - 0.8).abs() < 1e-3, "{}", largest_change(&rows, 0));
}

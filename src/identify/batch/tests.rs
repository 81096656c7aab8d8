//! The fit's choices: orders, links and their delays.

use super::candidate::Candidate;
use super::order::fit_row;
use super::parsimony::{choose, is_sound};
use super::{Fit, Given, Record, States, fit_output, lagged};
use crate::control::Dither;
use crate::identify::Estimate;
use crate::model::{Model, Plant, polynomial::product};

const ROWS: usize = 400;
const MASS: [f64; 3] = [1.0, -1.9, 0.9];
/// A lightly damped swing of about 20 samples.
const SWING: [f64; 3] = [1.0, -1.87, 0.96];

fn pushes(seed: u64) -> Vec<f64> {
    let mut chance = Dither::new(seed);
    (0..ROWS).map(|k| if k < 5 { 0.0 } else { chance.sign(5) }).collect()
}

fn model(a: &[f64], b: &[f64]) -> Model {
    Model::new(&a[1..], &[b], &[], 1).unwrap()
}

fn answer(a: &[f64], b: &[f64], input: &[f64]) -> Vec<f64> {
    let mut plant = Plant::new(model(a, b));
    input.iter().map(|&u| plant.step(&[u], 0.0)).collect()
}

/// What a sensor with this much noise reads of a sum.
fn sensed(parts: &[Vec<f64>], noise: f64) -> Vec<f64> {
    let mut chance = Dither::new(9);
    (0..ROWS).map(|k| parts.iter().map(|part| part[k]).sum::<f64>() + noise * chance.bell()).collect()
}

fn poles_found(a: &[f64], b: &[f64], noise: f64) -> usize {
    let record = Record::new(sensed(&[answer(a, b, &pushes(1))], noise), vec![pushes(1)]);
    fit_row(&record, Given::default()).unwrap().model().orders.na
}

fn links_found(output: &[f64], inputs: &[Vec<f64>], commands: usize, states: States) -> (Vec<(usize, usize)>, Fit) {
    fit_output(output, (inputs, commands, states), 0, Given::default()).unwrap()
}

#[test]
fn a_row_gets_the_poles_that_its_plant_has_and_no_more() {
    assert_eq!(poles_found(&[1.0, -0.9], &[0.1], 1e-3), 1);
    assert_eq!(poles_found(&MASS, &[0.002, 0.002], 1e-4), 2);
    assert_eq!(poles_found(&SWING, &[0.01, 0.01], 1e-3), 2);
    assert!(poles_found(&product(&SWING, &[1.0, -0.8]), &[0.002], 1e-3) > 2);
    assert!(poles_found(&product(&MASS, &SWING), &[1e-4, 1e-4], 1e-6) > 2);
}

#[test]
fn a_command_that_acts_later_than_the_rest_gets_a_delay_of_its_own() {
    let inputs = [pushes(1), pushes(2), pushes(3)];
    let parts = [answer(&MASS, &[0.002, 0.002], &inputs[0]), answer(&MASS, &[0.001, 0.001], &lagged(&inputs[2], 9))];
    let links = links_found(&sensed(&parts, 1e-4), &inputs, 3, States::default()).0;
    assert!(matches!(links[..], [(0, 0), (2, 8..=9)]), "{links:?}");
}

#[test]
fn another_output_is_linked_if_it_pulls_and_not_otherwise() {
    let other = answer(&SWING, &[0.02, 0.02], &pushes(2));
    let inputs = [pushes(1), lagged(&other, 1)];
    let level = States { all: 1, likely: 1, ..States::default() };
    for (states, pull) in [(States::default(), 0.004), (States::default(), 0.0), (level, 0.004), (level, 0.0)] {
        let parts = [answer(&MASS, &[0.002, 0.002], &inputs[0]), answer(&MASS, &[pull], &inputs[1])];
        let links = links_found(&sensed(&parts, 1e-4), &inputs, 1, states).0;
        assert_eq!(links.len(), 1 + usize::from(pull > 0.0), "{pull}: {links:?}");
    }
}

#[test]
fn an_echo_lengthens_b() {
    let mut b = vec![0.0; 14];
    (b[0], b[13]) = (0.1, 0.08);
    let output = sensed(&[answer(&[1.0, -0.8], &b, &pushes(1))], 1e-3);
    assert!(links_found(&output, &[pushes(1)], 1, States::default()).1.model().orders.nb >= b.len());
}

/// The output-error fits that go on from these plants, with the record of one step of the last.
fn step_fits(plants: &[(&[f64], &[f64])]) -> (Vec<Candidate>, Record) {
    let (step, (a, b)) = ((0..ROWS).map(|k| f64::from(k >= 40)).collect::<Vec<_>>(), plants[plants.len() - 1]);
    let record = Record::new(sensed(&[answer(a, b, &step)], 1e-2), vec![step]);
    let fit = |(a, b): &(&[f64], &[f64])| {
        super::response::tied(Candidate::of(&Estimate::guess(model(a, b)))).refined(&record, super::Free::All, 10)
    };
    (plants.iter().map(fit).collect(), record)
}

#[test]
fn a_step_gets_a_second_pole_only_if_it_shows_one() {
    let (lag, lags) = ((&[1.0, -0.95][..], &[0.05][..]), (&[1.0, -1.85, 0.855][..], &[0.005][..]));
    for (plants, poles) in [([lag, lags], 2), ([lags, lag], 1)] {
        let (fits, record) = step_fits(&plants);
        assert_eq!(choose(&fits, &record).unwrap().0.a.len(), poles);
    }
}

#[test]
fn a_pole_that_a_zero_cancels_makes_a_fit_unsound() {
    let (fits, record) = step_fits(&[(&[1.0, -0.95], &[0.05])]);
    let [a, b] = [[1.0, -0.95].as_slice(), &[0.05]].map(|part| product(part, &[1.0, -0.5]));
    let padded = Candidate { a: a[1..].into(), b: vec![b], ..fits[0].clone() };
    assert!(is_sound(&fits[0], &record) && !is_sound(&padded, &record));
}

//! The monitor beside a PID that steps a damped mass to and fro.

use super::*;
use crate::control::Dither;
use crate::model::Plant;
use crate::plan::testing::mass;

/// A sensor, given the true y and a draw of noise.
type Sensor = fn(f64, f64) -> f64;
const NOISY: Sensor = |y, noise| y + 1e-4 * noise;
const ENCODER: Sensor = |y, _| 1e-3 * (y / 1e-3).round();
/// The samples at which the reference steps, and at which it has long stood still.
const AT_A_STEP: usize = 600;
const AT_REST: usize = 720;

/// The share of the command that acts, the load, and whether the reading is frozen.
struct Mishap(f64, f64, bool);

/// Whether y was seen to answer before the mishap, and the first fault with the samples that it took to find.
fn watch(sensor: Sensor, start: usize, Mishap(share, load, frozen): Mishap) -> (bool, Option<(Reason, usize)>) {
    let (mut settings, model) = (Settings::default(), mass(1.0).with_noise_variance(1e-8).unwrap());
    (settings.command.min, settings.command.max) = (Some(-1.0), Some(1.0));
    (settings.watchdog.min, settings.watchdog.max) = (Some(-1.0), Some(1.0));
    let (mut monitor, mut plant, mut chance) = (Monitor::default(), Plant::new(model.clone()), Dither::new(1));
    let (mut command, mut reading, mut sum, mut answered) = (0.0, 0.0, 0.0, false);
    for k in 0..1500 {
        let (broken, before, reference) = (k >= start, reading, 0.3 * (k / 200 % 2) as f64);
        let output = plant.step(&[if broken { share * command + load } else { command }], 0.0);
        reading = if broken && frozen { before } else { sensor(output, chance.bell()) };
        match monitor.hear(&settings, reading, reference, command, 0.0) {
            Evidence::Fault(reason) => return (answered, Some((reason, k - start))),
            evidence => answered |= evidence == Evidence::Answers && !broken,
        }
        if k == 10 {
            monitor
                .take(&settings, Nominal { model: &model, flaws: Flaws::default(), stride: 1, leeway: f64::INFINITY });
        }
        sum = (sum + 0.2 * (reference - reading)).clamp(-1.0, 1.0);
        let wanted = sum + 8.0 * (reference - reading) - 40.0 * (reading - before);
        command = monitor.command(&settings, wanted).unwrap_or(wanted).clamp(-1.0, 1.0);
    }
    (answered, None)
}

#[test]
fn a_plant_that_works_is_never_blamed_however_weak_or_loaded() {
    for (share, load) in [(1.0, 0.0), (0.4, 0.0), (1.0, -0.8), (1.0, -1.2)] {
        assert_eq!(watch(NOISY, AT_A_STEP, Mishap(share, load, false)), (true, None), "{share} {load}");
    }
}

#[test]
fn a_frozen_sensor_and_a_dead_drive_are_told_apart_and_soon() {
    for (sensor, start, most) in [(NOISY, AT_REST, 80), (ENCODER, AT_A_STEP, 150)] {
        let (answered, fault) = watch(sensor, start, Mishap(1.0, 0.0, true));
        assert!(answered && matches!(fault, Some((Reason::SensorFrozen, took)) if took < most), "{start}: {fault:?}");
    }
    assert!(matches!(watch(NOISY, AT_A_STEP, Mishap(0.0, 0.0, false)), (true, Some((Reason::Unresponsive, ..150)))));
}

#[test]
fn a_mass_keeps_its_acceleration_behind_a_lag_and_beside_a_pole_that_cancels() {
    let of = |a: &[f64], b: &[f64]| watch::acceleration_of(&Model::new(a, &[b], &[], 2).unwrap());
    assert!((of(&[-2.0, 1.0], &[0.5, 0.5]) - 1.0).abs() < 1e-9);
    assert!((of(&[-2.9, 2.8, -0.9], &[0.05, 0.05]) - 1.0).abs() < 1e-9);
    assert!((of(&[-3.0, 3.0, -1.0], &[0.5, 0.0, -0.5]) - 1.0).abs() < 1e-9);
    assert!((1.0..1.2).contains(&of(&[-2.0, 1.0], &[2.0, -1.4, 0.4])));
}

#[test]
fn y_has_answered_only_a_command_that_moved_enough_and_that_it_followed_in_shape_and_size() {
    let answers = |size: f64, share: f64, stray: f64| {
        let (model, mut plant) = (mass(1.0), Plant::new(mass(1.0)));
        let mut balance = balance::Balance::at_rest(&model, 0.0, 0.0);
        for k in (0..300).map(f64::from) {
            let command = size * (k / 5.0).sin();
            balance.add(&model, plant.step(&[share * command + stray * (k / 8.0).sin()], 0.0), command, 0.2);
        }
        balance.shows_answer(2.0)
    };
    let cases = [answers(0.5, 1.0, 0.0), answers(0.02, 1.0, 0.0), answers(0.5, 0.05, 0.0), answers(0.5, 1.0, 0.5)];
    assert_eq!(cases, [true, false, false, false]);
}

#[test]
fn a_challenge_leaves_no_push_behind_near_a_limit_and_less_impulse_under_a_speed_limit() {
    // The last sum of the commands about the centre, and the largest.
    let impulses = |centre: f64, haste: f64| {
        let (mut challenge, mut sum, mut most) =
            (challenge::Challenge::growing(centre, 1.0, (8, haste), 1, 0.0), 0.0, 0.0);
        while let Some(command) = challenge.command((-1.0, 1.0)) {
            sum += command.clamp(-1.0, 1.0) - centre;
            most = sum.abs().max(most);
            challenge.advance([0.0; 2]);
        }
        (sum, most)
    };
    assert_eq!([impulses(0.0, 1.0), impulses(0.25, 1.0), impulses(0.0, 4.0)], [(0.0, 8.0), (0.0, 6.0), (0.0, 2.0)]);
}

#[test]
fn with_no_model_only_a_sensor_that_never_repeats_is_known_to_be_frozen() {
    // Whether the first repeat is stale, and whether a long run of them is a fault.
    let verdict = |sensor: fn(f64) -> f64| {
        let (mut monitor, settings) = (Monitor::default(), Settings::default());
        (0..200).for_each(|k| _ = monitor.hear(&settings, sensor(f64::from(k)), 0.0, 0.0, 0.0));
        let last = monitor.habits.repeats.latest;
        let is_fault = (0..200).any(|_| monitor.hear(&settings, last, 0.0, 0.0, 0.0) != Evidence::Nothing);
        (monitor.is_stale(), is_fault)
    };
    let sensors: [fn(f64) -> f64; 3] = [|k| (k * k).sin(), |k| k, |k| k % 2.0];
    assert_eq!(sensors.map(verdict), [(true, true), (false, false), (false, true)]);
}

#[test]
fn a_model_whose_steady_gain_is_lost_in_its_terms_replaces_no_other() {
    let (mut monitor, settings) = (Monitor::default(), Settings { tuning: Tuning::Auto, ..Settings::default() });
    let mut kept = |model: Model| {
        monitor.take(&settings, Nominal { model: &model, flaws: Flaws::default(), stride: 1, leeway: f64::INFINITY });
        monitor.model().unwrap().b_sum(0)
    };
    let cancelling = Model::new(mass(1.0).a(), &[&[0.002, -0.00199]], &[], 1).unwrap();
    assert_eq!([kept(mass(1.0)), kept(cancelling), kept(mass(2.0))], [0.004, 0.004, 0.008]);
}

#[test]
fn a_force_that_stiction_may_withstand_is_not_reckoned_to_move_y() {
    let (model, mut reckoning) = (mass(1.0), reckoning::Reckoning::new());
    assert_eq!(reckoning.advance(&model, 0.25, 0.5), 0.0);
    assert_eq!(reckoning.advance(&model, 1.5, 0.5), model.b(0)[0]);
}

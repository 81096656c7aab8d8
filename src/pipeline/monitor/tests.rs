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
            monitor.take(&settings, Nominal { model: &model, flaws: Flaws::default(), stride: 1 });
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

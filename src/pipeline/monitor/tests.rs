//! The monitor beside a PID that steps a damped mass to and fro.

use super::*;
use crate::control::Dither;
use crate::model::Plant;
use crate::plan::testing::mass;

/// From sample 600 on: the share of the command that acts, the load, and whether the reading is frozen.
struct Mishap(f64, f64, bool);

/// Whether y was seen to answer before the mishap, and the first fault with the samples that it took to find.
fn watch(Mishap(share, load, frozen): Mishap) -> (bool, Option<(Reason, usize)>) {
    let (mut settings, model) = (Settings::default(), mass(1.0).with_noise_variance(1e-8).unwrap());
    (settings.command.min, settings.command.max) = (Some(-1.0), Some(1.0));
    (settings.watchdog.min, settings.watchdog.max) = (Some(-1.0), Some(1.0));
    let (mut monitor, mut plant, mut chance) = (Monitor::default(), Plant::new(model.clone()), Dither::new(1));
    let (mut command, mut reading, mut sum, mut answered) = (0.0, 0.0, 0.0, false);
    for k in 0..1500 {
        let (broken, before, reference) = (k >= 600, reading, 0.3 * (k / 200 % 2) as f64);
        let output = plant.step(&[if broken { share * command + load } else { command }], 0.0);
        reading = if broken && frozen { before } else { output + 1e-4 * chance.bell() };
        match monitor.hear(&settings, reading, reference, command, 0.0) {
            Evidence::Fault(reason) => return (answered, Some((reason, k - 600))),
            evidence => answered |= evidence == Evidence::Answers && !broken,
        }
        if k == 10 {
            monitor.take(&settings, Nominal { model: &model, flaws: Flaws::default(), stride: 1 });
        }
        sum = (sum + 0.2 * (reference - reading)).clamp(-1.0, 1.0);
        let wanted = sum + 8.0 * (reference - reading) - 40.0 * (reading - before);
        command = monitor.command(&settings).unwrap_or(wanted).clamp(-1.0, 1.0);
    }
    (answered, None)
}

#[test]
fn a_plant_that_works_is_never_blamed_however_weak_or_loaded() {
    for (share, load) in [(1.0, 0.0), (0.4, 0.0), (1.0, -0.8), (1.0, -1.2)] {
        assert_eq!(watch(Mishap(share, load, false)), (true, None), "{share} {load}");
    }
}

#[test]
fn a_frozen_sensor_and_a_dead_drive_are_told_apart_and_soon() {
    assert!(matches!(watch(Mishap(1.0, 0.0, true)), (true, Some((Reason::SensorFrozen, ..150)))));
    assert!(matches!(watch(Mishap(0.0, 0.0, false)), (true, Some((Reason::Unresponsive, ..150)))));
}

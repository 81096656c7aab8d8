//! The recursive identifier at work.

use super::*;
use crate::study::shift::Mishap;

/// The model's answer to the command near the loop's crossover.
fn gain(shift: &Shift) -> f64 {
    shift.pipeline.model().frequency_response(0, 0.2).norm_sqr().sqrt()
}

#[test]
fn a_wheel_whose_gain_doubles_over_18_seconds_is_followed_with_no_probing() {
    let wheel = named("wheel");
    for seed in 1..4 {
        let mut shift = taught(&wheel, |settings| settings.excitation.seed = seed);
        shift.step_about(4);
        shift.ticks.clear();
        let (first, mut last, mut changes) = (gain(&shift), gain(&shift), 0);
        for k in 0..1800 {
            let factor = 1.0 + f64::from(k) / 1800.0;
            shift.plant.machine = Machine { friction: wheel.friction / factor, ..wheel.changed(factor, 1.0) };
            shift.step(wheel.step * f64::from(1 + (k / 100 + 1) % 2), 0.0);
            changes += usize::from(std::mem::replace(&mut last, gain(&shift)) != last);
            assert!((0.8..1.2).contains(&(last / first / factor)), "seed {seed}, tick {k}: {}", last / first);
        }
        assert!((last / first - 2.0).abs() < 0.2 && changes > 900, "seed {seed}: {} {changes}", last / first);
        assert!(was_engaged_throughout(&shift) && shift.ticks.iter().all(|tick| tick.dither == 0.0));
        assert!(against_pid(&mut shift) < 1.1);
    }
}

#[test]
fn rest_saturation_and_a_block_teach_nothing_false() {
    let trials: [fn(&mut Shift); 4] = [
        |shift| _ = shift.hold(0.0, 50_000),
        |shift| _ = shift.hold(0.9 * shift.plant.machine.bounds.1, 300),
        |shift| _ = shift.run(&[(0.0, -1.05 * shift.plant.machine.limits.1); 60]),
        |shift| {
            shift.mishap = Some(Mishap::Stopped { brake: true });
            shift.hold(shift.plant.machine.step, 1000);
        },
    ];
    for machine in ["wheel", "PWM motor", "geared joint"].map(named) {
        for (number, trial) in trials.iter().enumerate() {
            let mut shift = taught(&machine, |_| {});
            shift.step_about(4);
            let before = gain(&shift);
            trial(&mut shift);
            assert!((gain(&shift) / before - 1.0).abs() < 0.1, "{}, {number}: {}", machine.name, gain(&shift) / before);
        }
    }
}

/// As a car's place in its lane does, when the car speeds up on a winding road.
#[test]
fn a_mass_whose_gain_rises_tenfold_and_lags_ever_more_stays_well_inside_its_bounds_under_a_wandering_load() {
    let at = |share: f64| Machine {
        name: "car".into(),
        period: 0.02,
        limits: (-0.5, 0.5),
        bounds: (-2.0, 2.0),
        step: 0.5,
        dwell: 300,
        delay: 0.04 + 0.16 * share,
        lag: 0.05 + 0.05 * share,
        inertia: 0.05 / (1.0 + 2.2 * share).powi(2),
        position: true,
        noise: 0.01,
        ..Machine::default()
    };
    let furthest = [1, 2, 3, 4, 5, 6].map(|seed| {
        let mut shift = taught(&at(0.0), |settings| {
            (settings.excitation.seed, settings.command.max_step) = (seed, Some(0.008));
        });
        let mut furthest = 0.0_f64;
        for k in 0..2400 {
            shift.plant.machine = at((f64::from(k) / 1200.0).min(1.0));
            shift.step([0.5, 0.0, -0.5, 0.0][k as usize / 300 % 4], 0.005 * (f64::from(k) / 190.0).sin());
            furthest = furthest.max(shift.plant.output.abs());
        }
        if shift.is_well() { furthest } else { f64::INFINITY }
    });
    assert!(furthest.iter().all(|&far| far < 1.5), "{furthest:?}");
}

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

//! The first moments.

use super::*;
use std::f64::consts::{PI, TAU};

#[test]
fn probing_starts_small_and_stays_well_inside_the_bounds() {
    for machine in ["base", "direct-drive joint", "geared joint", "PWM motor", "hydraulic axis"].map(named) {
        let shift = taught(&machine, |_| {});
        assert!(shift.ticks[..4].iter().all(|tick| tick.command.abs() < 0.02 * machine.range()));
        assert!(shift.ticks.iter().all(|tick| tick.output.abs() < 0.5 * machine.bounds.1), "{}", machine.name);
    }
}

#[test]
fn with_no_reference_it_holds_where_it_started_even_near_a_bound() {
    for start in [0.0, 2.0, -2.2] {
        let machine = Machine { bounds: (-2.5 - start, 2.5 - start), ..named("direct-drive joint") };
        let mut shift = adjusted(&machine, |s| (s.watchdog.min, s.watchdog.max) = (Some(-2.5), Some(2.5)));
        shift.sensor = (1.0, start);
        shift.hold(f64::NAN, 1500);
        assert!(shift.is_well() && shift.plant.output.abs() < 0.005, "{start}: {}", shift.plant.output);
    }
}

#[test]
fn with_no_bounds_it_says_what_room_it_assumes() {
    for machine in ["base", "wheel", "direct-drive joint", "position servo"].map(named) {
        let mut shift = taught(&machine, |s| (s.watchdog.min, s.watchdog.max) = (None, None));
        assert!(shift.pipeline.findings().unwrap().assumed_room.is_some_and(|room| room > 0.0));
        let ratio = against_pid(&mut shift);
        assert!(ratio < 2.0, "{}: {ratio}", machine.name);
    }
}

#[test]
fn a_plant_that_does_not_answer_is_left_at_the_safe_command() {
    for noise in [0.0, 0.004] {
        let machine = Machine { dead_zone: 10.0, noise, safe: 0.125, ..named("base") };
        let mut shift = adjusted(&machine, |_| {});
        shift.hold(0.0, 12_000);
        assert!(shift.ticks.iter().all(|tick| tick.status.state != State::Engaged));
        assert!(
            shift.ticks[10_000..].iter().all(|tick| (tick.status.state, tick.command) == (State::Unqualified, 0.125))
        );
    }
}

#[test]
fn a_plant_sampled_far_too_fast_is_averaged() {
    let slow = named("oven");
    let machine = Machine { period: slow.period / 20.0, dwell: 20 * slow.dwell, ..slow };
    let mut shift = taught(&machine, |_| {});
    shift.step_about(2);
    assert!(shift.pipeline.estimate().stride > 1 && shift.is_well());
    assert!((shift.plant.output - machine.centre).abs() < 0.05 * machine.step);
}

/// A base that has had its lesson with a reading at every fifth tick.
fn taught_by_a_slow_sensor() -> (Machine, Shift) {
    let machine = Machine { dwell: 400, ..named("base") };
    let mut shift = adjusted(&machine, |_| {});
    shift.spoil = |k, y| if k % 5 == 0 { y } else { f64::NAN };
    shift.run(&lesson(&machine));
    (machine, shift)
}

#[test]
fn a_sensor_that_is_slower_than_the_ticks_sets_the_pace() {
    let (_, mut shift) = taught_by_a_slow_sensor();
    assert!(against_pid(&mut shift) < 1.5);
    assert_eq!(shift.pipeline.estimate().stride, 5);
}

#[test]
fn a_long_delay_and_a_resonance_are_not_taken_for_a_fall() {
    let late =
        Machine { delay: 1.6, limits: (0.0, 1.0), bounds: (-0.1, 0.9), centre: 0.5, step: 0.1, ..named("conveyor") };
    let servo = named("position servo");
    let ringing = Machine {
        period: 2e-4,
        inertia: 1e-6,
        resonance: Some((2500.0, 0.03)),
        delay: 2e-4,
        rate_limit: None,
        ..servo
    };
    for (machine, seed) in [&late, &ringing].into_iter().flat_map(|machine| [(machine, 1), (machine, 2), (machine, 3)])
    {
        let mut shift = Shift::taught(machine, seed);
        shift.run(&job(machine));
        assert!(shift.is_well(), "{}, seed {seed}", machine.name);
    }
}

#[test]
fn a_baseline_law_holds_the_plant_while_it_is_probed() {
    let mut shift = taught(&named("inverted pendulum"), |s| (s.baseline.kp, s.baseline.kd) = (4.0, 30.0));
    assert!(shift.ticks.iter().all(|tick| tick.output.abs() < 0.25) && against_pid(&mut shift) < 1.3);
}

#[test]
fn spikes_and_lost_samples_do_no_harm() {
    for machine in ["base", "wheel", "geared joint", "drone"].map(named) {
        let mut shift = adjusted(&machine, |_| {});
        shift.spoil = |k, y| match k % 331 {
            3 | 100 | 150 | 151 => y + 0.6,
            200..=202 | 290 => f64::NAN,
            _ => y,
        };
        shift.run(&lesson(&machine));
        let ratio = against_pid(&mut shift);
        assert!(ratio < 1.5, "{}: {ratio}", machine.name);
    }
}

#[test]
fn a_wrapping_angle_is_held_across_pi() {
    let machine = named("direct-drive joint");
    let mut shift =
        adjusted(&machine, |s| (s.unwrap_angle, s.watchdog.min, s.watchdog.max) = (true, Some(0.0), Some(TAU)));
    shift.sensor = (1.0, 3.1);
    shift.spoil = |_, y| (y + PI).rem_euclid(TAU) - PI;
    shift.hold(f64::NAN, 1500);
    assert!(shift.is_well() && shift.plant.output.abs() < 0.005);
    shift.hold(0.5 - TAU, 500);
    assert!(shift.is_well() && (shift.plant.output - 0.5).abs() < 0.005);
}

#[test]
fn a_wild_reading_of_a_slow_sensor_is_left_out() {
    let (machine, mut shift) = taught_by_a_slow_sensor();
    shift.ticks.clear();
    shift.spoil = |k, y| if k % 5 == 0 { y + 1e3 * f64::from(k % 200 == 100) } else { f64::NAN };
    let log = shift.hold(machine.centre, 600);
    assert!(
        was_engaged_throughout(&shift)
            && log.stays_within((machine.centre - 0.1 * machine.step, machine.centre + 0.1 * machine.step))
    );
}

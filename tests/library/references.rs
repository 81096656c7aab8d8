//! References that are wrong, or stop coming, under both tunings.

use crate::study::shift::{Shift, settings};
use armax_lqg::pipeline::{InitialReference, Mode, Pipeline, Settings, State, Tuning};
use armax_lqg::workshop::catalogue;

fn engaged(name: &str, adjust: fn(&mut Settings)) -> [Shift; 2] {
    [Tuning::Manual, Tuning::Auto].map(|tuning| {
        let machine = catalogue::named(name).unwrap();
        let mut settings = settings(&machine, tuning, 1);
        adjust(&mut settings);
        let mut shift = Shift::with(&machine, settings);
        shift.hold(0.0, 1000);
        assert!(shift.is_well());
        shift
    })
}

#[test]
fn a_reference_outside_the_bounds_is_refused_and_reported() {
    for mut shift in engaged("direct-drive joint", |_| {}) {
        shift.hold(0.1, 300);
        assert!(shift.hold(90.0, 500).stays_within((0.09, 0.11)) && shift.is_well());
        assert_eq!(shift.pipeline.health().refused_reference, Some(90.0));
        shift.hold(0.0, 1);
        assert_eq!(shift.pipeline.health().refused_reference, None);
    }
}

#[test]
fn a_fallback_holds_and_does_not_follow_the_reference() {
    for mut shift in engaged("direct-drive joint", |s| (s.baseline.kp, s.baseline.kd) = (5.0, 200.0)) {
        shift.hold(0.2, 300);
        let mut narrowed = shift.pipeline.settings().clone();
        (narrowed.watchdog.min, narrowed.watchdog.max) = (Some(-0.19), Some(0.19));
        shift.pipeline.reconfigure(narrowed).unwrap();
        assert!(shift.hold(-0.15, 1000).stays_within((0.15, 0.22)));
        assert_eq!(shift.pipeline.status().state, State::Fallback);
    }
}

#[test]
fn a_silent_reference_stops_a_wheel() {
    let stop =
        |s: &mut Settings| (s.reference.timeout, s.reference.initial) = (Some(50), Some(InitialReference::Value(0.0)));
    for mut shift in engaged("wheel", stop) {
        shift.hold(10.0, 200);
        assert!(shift.hold(f64::NAN, 50).stays_within((9.0, 11.0)));
        shift.hold(f64::NAN, 100);
        assert!(shift.plant.output.abs() < 1.0 && shift.pipeline.health().reference_timed_out);
    }
}

#[test]
fn a_silent_reference_leaves_a_joint_where_it_is() {
    let hold = |s: &mut Settings| (s.reference.timeout, s.reference.initial) = (Some(50), Some(InitialReference::Hold));
    for mut shift in engaged("direct-drive joint", hold) {
        shift.hold(0.2, 400);
        assert!(shift.hold(f64::NAN, 500).stays_within((0.19, 0.21)));
    }
}

#[test]
fn automatic_tuning_must_be_told_what_follows_a_time_out() {
    let mut settings = Settings::default();
    (settings.tuning, settings.reference.timeout) = (Tuning::Auto, Some(50));
    assert!(Pipeline::new(settings).unwrap_err().to_string().starts_with("reference.initial must be set"));
}

#[test]
fn a_hand_over_ends_the_reference_unless_the_tuning_is_manual() {
    for (mut shift, kept) in engaged("direct-drive joint", |_| {}).into_iter().zip([true, false]) {
        shift.hold(0.2, 400);
        shift.pipeline.enable(false);
        shift.pipeline.tick(-0.1, &[], f64::NAN);
        shift.pipeline.enable(true);
        assert_eq!(shift.pipeline.tick(-0.1, &[], f64::NAN).reference, if kept { 0.2 } else { -0.1 });
    }
}

#[test]
fn a_reference_that_came_during_a_stop_outlives_only_that_stop() {
    let [_, Shift { mut pipeline, .. }] = engaged("direct-drive joint", |_| {});
    for (reference, expected) in [(0.2, 0.2), (f64::NAN, -0.1)] {
        pipeline.enable(false);
        pipeline.tick(-0.1, &[], reference);
        pipeline.enable(true);
        assert_eq!(pipeline.tick(-0.1, &[], f64::NAN).reference, expected);
    }
}

#[test]
fn a_position_from_before_the_sensor_was_lost_is_not_sent_on_taking_control() {
    let mut settings = Settings::default();
    (settings.tuning, settings.command.is_position, settings.command.hold) = (Tuning::Auto, true, true);
    (settings.command.min, settings.command.max) = (Some(-2.0), Some(2.0));
    let mut pipeline = Pipeline::new(settings.clone()).unwrap();
    pipeline.tick(1.0, &[], f64::NAN);
    assert_eq!(pipeline.safe_command(), 1.0);
    pipeline.lose_sensor();
    settings.mode = Mode::Control;
    pipeline.reconfigure(settings).unwrap();
    assert!(pipeline.safe_command().is_nan());
    let first = pipeline.tick(-0.5, &[], f64::NAN);
    assert!((first.command - first.dither + 0.5).abs() < 1e-9);
}

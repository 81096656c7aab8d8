//! Engagement, the watchdog, limits and faults.

use crate::study::closed_loop::{Loop, settings};
use crate::study::plants;
use armax_lqg::identify::Doubt;
use armax_lqg::model::Model;
use armax_lqg::pipeline::{Fallback, Mode, Pipeline, Reason, Settings, State};
use std::f64::consts::{PI, TAU};

fn scaled(model: &Model, gain: f64) -> Model {
    Model::new(model.a(), &[&model.b(0).iter().map(|b| b * gain).collect::<Vec<_>>()], model.c(), 1).unwrap()
}

fn engaged(name: &str, seed: u64, adjust: impl FnOnce(&mut Settings)) -> (Model, Loop) {
    let plant = plants::named(name);
    let mut settings = settings(&plant.model, plant.baseline, 10.0, true);
    adjust(&mut settings);
    let mut run = Loop::new(&plant.model, settings, seed);
    run.run(2000);
    assert_eq!(run.pipeline.status().state, State::Engaged);
    (plant.model, run)
}

fn bound(run: &mut Loop, bound: f64) {
    let mut settings = run.pipeline.settings().clone();
    (settings.watchdog.min, settings.watchdog.max) = (Some(-bound), Some(bound));
    run.pipeline.reconfigure(settings).unwrap();
}

#[test]
fn a_disconnected_actuator_never_engages_and_is_reported() {
    let model = scaled(&plants::named("astrom").model, 0.0);
    for seed in 0..30 {
        let mut run = Loop::new(&model, settings(&model, None, 10.0, true), seed);
        assert!(run.run(5000).iter().all(|tick| tick.status.state != State::Engaged), "seed {seed}");
        let status = run.pipeline.status();
        assert_eq!(
            (status.state, status.reason),
            (State::Unqualified, Reason::Undetermined(Doubt::WeakResponse { input: 0 }))
        );
    }
}

#[test]
fn a_gain_that_would_not_stabilise_is_not_engaged() {
    let plant = plants::named("unstable1");
    let mut settings = settings(&plant.model, plant.baseline, 30.0, true);
    (settings.lqg.discount, settings.lqg.input_weight) = (0.5, Some(100.0));
    let mut run = Loop::new(&plant.model, settings, 1);
    assert!(run.run(2000).iter().all(|tick| tick.output.abs() < 20.0));
    assert_eq!(run.pipeline.status().reason, Reason::UnstableLoop);
}

#[test]
fn a_flipped_sign_trips_before_twice_the_bound() {
    for (seed, limit) in (0..60).flat_map(|seed| [(seed, 10.0), (seed, 30.0)]) {
        let (model, mut run) = engaged("servo", seed, |s| (s.command.min, s.command.max) = (Some(-limit), Some(limit)));
        bound(&mut run, 20.0);
        run.plant.change(scaled(&model, -1.0));
        let ticks = run.run(500);
        let trip = ticks.iter().position(|tick| tick.status.state == State::Fallback).expect("a trip");
        assert!(ticks[..=trip].iter().all(|tick| tick.output.abs() < 40.0), "seed {seed}");
        assert!(ticks[trip..].iter().all(|tick| tick.command == 0.0 && tick.status.state == State::Fallback));
    }
}

#[test]
fn a_million_healthy_ticks_with_spikes_and_steps_never_trip() {
    for name in ["servo", "nmp"] {
        let (_, mut run) = engaged(name, 1, |_| {});
        bound(&mut run, 30.0);
        for k in 0..1_000_000 {
            run.reference = 4.0 * f64::from(k / 5000 % 2);
            let tick = run.tick_through(|y| if k % 9973 == 9000 { 500.0 } else { y }).1;
            assert_eq!(tick.status.state, State::Engaged, "{name} at {k}: {:?}", tick.status.reason);
        }
    }
}

#[test]
fn endless_oscillation_trips_and_recovery_is_explicit() {
    let (model, mut run) = engaged("astrom", 1, |_| {});
    run.pipeline.freeze(true);
    run.plant.change(Model::new(model.a(), &[&[3.0, 1.5]], model.c(), 3).unwrap());
    run.run(1000);
    assert_eq!(run.pipeline.status().reason, Reason::Oscillating);

    run.plant.change(model);
    assert!(run.run(1000).iter().all(|tick| tick.status.state == State::Fallback));
    run.pipeline.freeze(false);
    assert!(run.pipeline.recover() && !run.pipeline.recover());
    let ticks = run.run(1000);
    assert_eq!((ticks[0].status.state, ticks[999].status.state), (State::WarmingUp, State::Engaged));
}

#[test]
fn endless_saturation_trips_but_a_long_move_does_not() {
    let (_, mut run) = engaged("astrom", 1, |s| (s.command.safe, s.baseline.offset) = (0.5, Some(2.0)));
    run.reference = 1000.0;
    assert_eq!(run.run(1000)[999].command, 2.0);
    assert_eq!(run.pipeline.status().reason, Reason::Saturated);

    let (_, mut run) = engaged("servo", 1, |_| {});
    run.reference = 100_000.0;
    let ticks = run.run(5000);
    assert!(ticks.iter().all(|tick| tick.status.state == State::Engaged) && (ticks[4999].output - 1e5).abs() < 10.0);
}

#[test]
fn a_baseline_that_makes_things_worse_gives_way_to_the_safe_command() {
    for fallback in [Fallback::Baseline, Fallback::Safe] {
        let (model, mut run) = engaged("servo", 1, |s| (s.baseline.kp, s.watchdog.fallback) = (0.02, fallback));
        bound(&mut run, 20.0);
        run.plant.change(scaled(&model, -1.0));
        let ticks = run.run(1000);
        assert_eq!(ticks[100].command != 0.0, fallback == Fallback::Baseline);
        assert_eq!(ticks[999].command, 0.0);
    }
}

fn assert_baseline_is_given_up(plant: &str, kp: f64, limit: f64) {
    let model = plants::named(plant).model;
    let mut settings = settings(&model, Some((kp, 0.0)), limit, true);
    settings.warm_up = 5000;
    let mut run = Loop::new(&model, settings, 1);
    assert_eq!(run.run(1500)[1499].command, 0.0);
    assert_eq!(run.pipeline.status().reason, Reason::BaselineFailed);
}

#[test]
fn a_baseline_of_the_wrong_sign_is_given_up_during_warm_up() {
    assert_baseline_is_given_up("servo", -0.5, 10.0);
}

#[test]
fn a_baseline_that_bangs_between_the_limits_is_given_up() {
    assert_baseline_is_given_up("astrom", 3.0, 5.0);
}

#[test]
fn turns_made_while_observing_are_not_undone() {
    let mut settings = settings(&plants::named("servo").model, Some((1.0, 0.0)), 5.0, true);
    (settings.unwrap_angle, settings.excitation.amplitude) = (true, Some(0.0));
    let mut observing = settings.clone();
    observing.mode = Mode::Observe;
    let mut pipeline = Pipeline::new(observing).unwrap();
    (0..=200).for_each(|k| _ = pipeline.tick((f64::from(k) * TAU / 20.0 + PI).rem_euclid(TAU) - PI, &[0.0], 0.0));
    pipeline.reconfigure(settings).unwrap();
    assert!(pipeline.tick(0.0, &[], 0.0).command.abs() < 1.0);
}

#[test]
fn a_one_sided_actuator_may_rest_at_the_safe_command() {
    let (_, mut run) = engaged("astrom", 1, |s| s.command.min = Some(0.0));
    run.reference = -20.0;
    assert!(run.run(3000).iter().all(|tick| tick.status.state == State::Engaged));
    run.reference = 20.0;
    assert!((run.run(200)[199].output - 20.0).abs() < 5.0);
}

#[test]
fn sensor_silence_gives_the_safe_command_until_samples_return() {
    let (_, mut run) = engaged("astrom", 1, |s| s.command.safe = 0.25);
    let before = run.pipeline.model().coefficients().to_vec();
    let bad = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300];
    let silent: Vec<_> = (0..200).map(|k| run.tick_through(|_| bad[k % 4]).1).collect();
    assert!(silent[..10].iter().all(|tick| tick.status.state == State::Engaged));
    assert!(silent[10..].iter().all(|tick| tick.status.state == State::SensorLost && tick.command == 0.25));
    assert_eq!(run.pipeline.model().coefficients(), before);
    let ticks = run.run(300);
    assert!(ticks.iter().all(|tick| tick.status.state == State::Engaged && tick.output.abs() < 12.0));
}

#[test]
fn the_slew_limit_holds_through_steps_and_the_loop_still_tracks() {
    let (_, mut run) = engaged("servo", 1, |s| s.command.max_step = Some(0.5));
    run.reference = 300.0;
    let ticks = run.run(3000);
    assert!(ticks.windows(2).all(|pair| (pair[1].command - pair[0].command).abs() <= 0.5 + 1e-12));
    assert!(ticks[2000..].iter().all(|tick| tick.status.state == State::Engaged && (tick.output - 300.0).abs() < 10.0));
}

#[test]
fn a_long_rest_in_static_friction_does_not_cost_the_model() {
    let mut settings = settings(&Model::new(&[-0.99], &[&[0.5]], &[], 1).unwrap(), None, 10.0, true);
    settings.identifier.forgetting = Some(0.998);
    let (mut pipeline, mut speed) = (Pipeline::new(settings).unwrap(), 0.0_f64);
    for _ in 0..20_000 {
        let free = 0.99 * speed + 0.5 * pipeline.tick((speed * 10.0).round() / 10.0, &[], 0.0).command;
        speed = free - free.clamp(-0.05, 0.05);
    }
    assert!((pipeline.model().b(0)[0] - 0.5).abs() < 0.15, "{:?}", pipeline.model());
}

#[test]
fn a_wrapping_angle_crosses_pi_without_a_lunge() {
    let model = scaled(&plants::named("servo").model, 0.002);
    let mut settings = settings(&model, Some((5.0, 0.0)), 10.0, true);
    (settings.unwrap_angle, settings.lqg.input_weight) = (true, Some(1e-5));
    let mut run = Loop::new(&model, settings, 1);
    run.noise_scale = 0.002;
    for (reference, expected) in [(0.0, 0.0), (3.0, 3.0), (PI, PI), (-3.0, TAU - 3.0)] {
        run.reference = reference;
        let ticks: Vec<_> = (0..1500).map(|_| run.tick_through(|y| (y + PI).rem_euclid(TAU) - PI)).collect();
        assert!(ticks[1000..].iter().all(|(y, tick)| (y - expected).abs() < 0.02 && tick.command.abs() < 5.0));
    }
}

#[test]
fn a_stored_model_engages_at_the_first_tick() {
    let (model, mut run) = engaged("pendulum", 1, |_| {});
    let (estimate, mut settings) = (run.pipeline.estimate(), run.pipeline.settings().clone());
    (settings.baseline.kp, settings.baseline.kd) = (0.0, 0.0);
    run = Loop::new(&model, settings.clone(), 2);
    run.pipeline = Pipeline::resume(settings, &estimate).unwrap();
    assert!(run.run(1000).iter().all(|tick| tick.status.state == State::Engaged && tick.output.abs() < 8.0));
}

#[test]
fn freeze_holds_the_model_and_reset_forgets_it() {
    let (_, mut run) = engaged("astrom", 1, |_| {});
    run.pipeline.freeze(true);
    let frozen = run.pipeline.model().coefficients().to_vec();
    run.load = 1.0;
    let ticks = run.run(1500);
    assert_eq!(run.pipeline.model().coefficients(), frozen);
    assert!(crate::study::mean(ticks[500..].iter().map(|tick| tick.output)).abs() < 0.1);
    run.pipeline.reset();
    assert_eq!((run.pipeline.status().state, run.pipeline.estimate().samples), (State::WarmingUp, 0));
    assert_eq!(run.run(600)[599].status.state, State::Engaged);
}

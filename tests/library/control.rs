//! The cost of the adaptive loop: a smaller version of the tables in docs/accuracy.md, and the weights.

use crate::study::closed_loop::{Loop, after_steps, cost_ratios, settings};
use crate::study::{mean, percentile, plants, spread};
use armax_lqg::model::{Model, Plant};
use armax_lqg::pipeline::{Mode, Pipeline, Settings, State, Tick};

fn rms(ticks: &[Tick], value: impl Fn(&Tick) -> f64) -> f64 {
    mean(ticks.iter().map(|tick| value(tick).powi(2))).sqrt()
}

fn limits_only(limit: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.mode, settings.command.min, settings.command.max) = (Mode::Control, Some(-limit), Some(limit));
    settings
}

#[test]
fn cost_is_near_the_known_model_optimum() {
    let (mut stable, mut unstable) = (Vec::new(), Vec::new());
    for plant in plants::controllable() {
        let tuned = |integral_action| settings(&plant.model, plant.baseline, 1e3, integral_action);
        for seed in 0..12 {
            let [early, late] = cost_ratios(&plant.model, tuned(false), seed, [500..1500, 5000..10_000]);
            let [_, integral] = cost_ratios(&plant.model, tuned(true), seed, [0..1, 5000..10_000]);
            if plant.baseline.is_some() { &mut unstable } else { &mut stable }.push([early, late, integral]);
        }
    }
    for runs in [stable, unstable] {
        for (column, (median, high)) in [(1.08, 1.15), (1.03, 1.06), (1.04, 1.25)].into_iter().enumerate() {
            let found = spread(runs.iter().map(|run| run[column]));
            assert!(found.0 <= median && found.1 <= high, "column {column}: {found:?}");
        }
    }
}

#[test]
fn setpoint_and_load_steps_leave_no_error() {
    for plant in plants::controllable() {
        let errors =
            (0..5).map(|seed| after_steps(&plant.model, settings(&plant.model, plant.baseline, 1e3, true), seed).0);
        assert!(mean(errors) < 0.1, "{}", plant.name);
    }
}

#[test]
fn no_random_plant_with_limits_ends_above_twice_the_optimum() {
    let ratio = |seed: u64| {
        let model = plants::random(seed);
        cost_ratios(&model, settings(&model, None, [3.0, 10.0][seed as usize % 2], true), seed, [0..1, 5000..10_000])[1]
    };
    assert!(percentile((0..150).map(ratio), 1.0) < 2.0);
}

#[test]
fn integral_action_stands_down_when_no_steady_command_moves_the_output() {
    let model = Model::new(&[-1.2, 0.45], &[&[1.0, -1.0]], &[0.5], 1).unwrap();
    for seed in 0..10 {
        assert!(cost_ratios(&model, settings(&model, None, 10.0, true), seed, [0..1, 5000..10_000])[1] < 1.3);
    }
    let ticks = Loop::new(&model, settings(&model, None, 10.0, true), 1).run(10_000);
    assert!(mean(ticks[1000..].iter().map(|tick| f64::from(tick.integral_action))) < 0.05);
}

#[test]
fn default_weights_give_the_same_sensible_loop_in_any_units() {
    for name in ["astrom", "servo", "motor_1kHz", "resonant", "nmp"] {
        let model = plants::named(name).model;
        let run = |y_unit: f64, u_unit: f64| {
            let b: Vec<f64> = model.b(0).iter().map(|b| b * y_unit / u_unit).collect();
            let mut run =
                Loop::new(&Model::new(model.a(), &[&b], model.c(), 1).unwrap(), limits_only(10.0 * u_unit), 3);
            (run.noise_scale, run.reference) = (y_unit, 5.0 * y_unit);
            let ticks = run.run(4000).split_off(2000);
            assert!(ticks.iter().all(|tick| tick.status.state == State::Engaged), "{name}");
            assert!(mean(ticks.iter().map(|tick| f64::from(tick.saturated))) < 0.05, "{name}");
            rms(&ticks, |tick| tick.output / y_unit - 5.0)
        };
        let (plain, best) =
            (run(1.0, 1.0), mean(crate::study::closed_loop::optimal_costs(&model, 10.0, 3, 4000)).sqrt());
        assert!(plain < 1.5 * best, "{name}: {plain} against {best}");
        assert!((run(1e-6, 1e4) / plain - 1.0).abs() < 0.01 && (run(1e5, 1e-3) / plain - 1.0).abs() < 0.01, "{name}");
    }
}

#[test]
fn largest_error_and_effort_set_the_input_weight() {
    let model = plants::named("servo").model;
    let run = |error: f64| {
        let mut settings = limits_only(10.0);
        (settings.lqg.max_error, settings.lqg.max_effort) = (Some(error), Some(4.0));
        let mut run = Loop::new(&model, settings, 1);
        let ticks = run.run(4000).split_off(2000);
        assert!((run.pipeline.health().input_weight / (error / 4.0).powi(2) - 1.0).abs() < 1e-9);
        (rms(&ticks, |tick| tick.output), rms(&ticks, |tick| tick.command))
    };
    let (tight, loose) = (run(1.0), run(100.0));
    assert!(tight.0 < loose.0 && tight.1 > 2.0 * loose.1, "{tight:?} {loose:?}");
}

#[test]
fn without_dither_a_noise_free_plant_has_no_ripple() {
    for plant in plants::controllable() {
        let mut settings = settings(&plant.model, plant.baseline, 100.0, true);
        settings.excitation.persistent = false;
        let mut run = Loop::new(&plant.model, settings, 1);
        run.noise_scale = 0.0;
        for (reference, load) in [(0.0, 0.0), (1.0, 0.0), (1.0, 0.1)] {
            (run.reference, run.load) = (reference, load);
            let ticks = run.run(3000);
            assert!(ticks[2000..].iter().all(|tick| (tick.output - reference).abs() < 1e-9), "{} {load}", plant.name);
        }
    }
}

#[test]
fn a_measured_disturbance_is_fed_forward() {
    let model = Model::new(&[-0.9], &[&[0.5], &[2.0]], &[], 1).unwrap();
    let error = |inputs: usize| {
        let mut settings = settings(&model, None, 100.0, true);
        settings.orders = model.orders().with_inputs(inputs).unwrap();
        let (mut pipeline, mut plant, mut u) = (Pipeline::new(settings).unwrap(), Plant::new(model.clone()), 0.0);
        let ticks = plants::noise(1, 5000).into_iter().zip(0..).map(|(w, k)| {
            let disturbance = 5.0 * f64::from(k / 60 % 2);
            let tick = pipeline.tick(plant.step(&[u, disturbance], 0.3 * w), &[f64::NAN, disturbance], 0.0);
            u = tick.command;
            tick
        });
        rms(&ticks.collect::<Vec<_>>()[2000..], |tick| tick.output)
    };
    assert!(error(2) < 0.85 * error(1), "{} against {}", error(2), error(1));
}

#[test]
fn the_state_ends_with_the_prediction_and_a_long_delay_is_controlled() {
    let model = Model::new(&[-0.95], &[&[0.5, 0.2]], &[0.3], 30).unwrap();
    let mut run = Loop::new(&model, settings(&model, None, 20.0, true), 1);
    (run.noise_scale, run.reference) = (0.1, 40.0);
    run.run(3000);
    for _ in 0..1000 {
        let (y, tick) = run.tick_through(|y| y);
        assert!((run.pipeline.state()[30] - tick.prediction.value).abs() < 1e-9 && (y - 40.0).abs() < 3.0);
    }
}

#[test]
fn spikes_and_missing_samples_cost_little_under_control() {
    let model = plants::named("servo").model;
    let mut run = Loop::new(&model, settings(&model, None, 30.0, true), 1);
    let sense = |k: usize, y: f64| {
        if k % 97 == 96 {
            y + 50.0
        } else if k % 19 == 18 {
            f64::NAN
        } else {
            y
        }
    };
    let outputs: Vec<f64> = (0..8000).map(|k| run.tick_through(|y| sense(k, y)).0).collect();
    assert!(mean(outputs[3000..].iter().map(|y| y * y)) < 1.3);
}

#[test]
fn a_poor_first_model_of_a_fast_motor_is_not_held_on_to() {
    let plant = plants::named("motor_1kHz");
    let ratio =
        |seed| cost_ratios(&plant.model, settings(&plant.model, None, 1e3, true), seed, [0..1, 5000..10_000])[1];
    let (median, high) = spread((0..30).map(ratio));
    assert!(median < 1.03 && high < 1.05, "{median} / {high}");
}

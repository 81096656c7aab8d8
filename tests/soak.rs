//! What a tick promises whatever happens: no allocation, no panic, no unsafe command, no growth.

#[allow(dead_code, reason = "other tests use the rest")]
#[path = "library/study/chain.rs"]
mod chain;

use armax_lqg::identify::Method;
use armax_lqg::model::{Model, Orders, Plant};
use armax_lqg::pipeline::{Mode, Pipeline, Settings, State, Tuning};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

fn random_settings(rng: &mut Pcg64, inputs: usize, highest: usize, tuning: Tuning) -> Settings {
    let mut settings = Settings::default();
    let mut order = |low: usize| rng.random_range(low..=highest);
    settings.orders = Orders::new(order(0), order(1), order(0), order(1).min(3)).unwrap().with_inputs(inputs).unwrap();
    settings.mode = if rng.random_bool(0.9) { Mode::Control } else { Mode::Observe };
    settings.identifier.method = if rng.random_bool(0.9) { Method::Hybrid } else { Method::Paper };
    settings.identifier.forgetting = rng.random_bool(0.3).then(|| rng.random_range(0.9..=1.0));
    settings.lqg.discount = rng.random_range(0.5..=1.0);
    settings.lqg.input_weight = rng.random_bool(0.5).then(|| 10_f64.powf(rng.random_range(-6.0..6.0)));
    (settings.command.min, settings.command.max) =
        (Some(-rng.random_range(1.0..9.0)), Some(rng.random_range(1.0..9.0)));
    settings.command.safe = 0.125;
    settings.command.max_step = rng.random_bool(0.3).then(|| rng.random_range(0.5..3.0));
    settings.watchdog.max = rng.random_bool(0.3).then_some(200.0);
    settings.unwrap_angle = rng.random_bool(0.05);
    settings.history = 2000;
    if tuning == Tuning::Auto {
        (settings.tuning, settings.identifier.method, settings.tune.speed) = (tuning, Method::Hybrid, rng.random());
        let kept = &mut settings.tune.kept;
        [kept.na, kept.nb, kept.nc, kept.delay, kept.discount] = [0; 5].map(|_| rng.random_bool(0.2));
    }
    settings
}

fn spoil(rng: &mut Pcg64, value: f64) -> f64 {
    const FAULTS: [f64; 8] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, 1e50, -1e9, 1e-320, 0.0];
    FAULTS.get(rng.random_range(0..8000)).copied().unwrap_or(value)
}

/// Returns how many ticks were engaged.
fn soak(seed: u64, ticks: usize, inputs: usize, highest: usize, tuning: Tuning) -> usize {
    let rng = &mut Pcg64::seed_from_u64(seed);
    let model = |gain: f64| Model::new(&[-1.5, 0.7], &[&[gain, 0.5 * gain], &[0.3, 0.0]], &[-1.0, 0.2], 1).unwrap();
    let (mut plant, mut pipeline) =
        (Plant::new(model(1.0)), Pipeline::new(random_settings(rng, inputs, highest, tuning)).unwrap());
    let (mut u, mut silence, mut engaged, mut slewing) = (0.125, 0, 0, true);
    for _ in 0..ticks {
        match rng.random_range(0..20_000) {
            0..5 => {
                pipeline.reconfigure(random_settings(rng, inputs, highest, tuning)).unwrap();
                slewing = false;
            }
            5..8 => pipeline.reset(),
            8..11 => pipeline.clear_history(),
            11..14 => pipeline.freeze(rng.random_bool(0.3)),
            14..30 => _ = pipeline.recover(),
            30..33 => plant.change(model(rng.random_range(-3.0..3.0))),
            33..36 => silence = rng.random_range(1..300),
            _ => {}
        }
        let disturbance: f64 = rng.sample(StandardNormal);
        let y = plant.step(&[u, disturbance], rng.sample(StandardNormal));
        silence = 0.max(silence - 1);
        let (y, reference) = (if silence > 0 { f64::NAN } else { spoil(rng, y) }, spoil(rng, 2.0));
        let measured = [spoil(rng, u), spoil(rng, disturbance)];

        let mut tick = None;
        assert_eq!(allocation_counter::measure(|| tick = Some(pipeline.tick(y, &measured, reference))).count_total, 0);
        pipeline.plan();
        let (tick, limits) = (tick.unwrap(), &pipeline.settings().command);
        assert!((limits.min.unwrap()..=limits.max.unwrap()).contains(&tick.command), "{tick:?}");
        let controlling = tick.status.state != State::Observing;
        if controlling && slewing && tick.command != limits.safe {
            assert!((tick.command - u).abs() <= limits.max_step.unwrap_or(f64::MAX) + 1e-9, "{tick:?}");
        }
        assert!(tick.status.state != State::SensorLost || tick.command == limits.safe);
        (u, slewing) = (tick.command, true);
        engaged += usize::from(tick.status.state == State::Engaged);
    }
    engaged
}

#[test]
fn a_million_ticks_with_faults_and_reloads() {
    let peak = |ticks: usize| {
        allocation_counter::measure(|| assert!(soak(1, ticks, 1, 3, Tuning::Manual) > ticks / 10)).bytes_max
    };
    assert!(peak(1_000_000) < peak(100_000) * 11 / 10);
}

#[test]
fn high_orders_and_several_inputs() {
    assert!(soak(2, 100_000, 2, 12, Tuning::Manual) > 1000);
}

#[test]
fn automatic_tuning_with_faults_and_reloads() {
    for inputs in [1, 2] {
        let counted = allocation_counter::measure(|| assert!(soak(3, 100_000, inputs, 3, Tuning::Auto) > 10_000));
        assert!(counted.bytes_max < 4 << 20, "{counted:?}");
    }
}

#[test]
fn a_seven_joint_robot_with_faults_and_reloads() {
    let (mut chain, rng, mut engaged) = (chain::Chain::new(7, 6, 1), &mut Pcg64::seed_from_u64(4), 0);
    for k in 0..20_000 {
        match rng.random_range(0..20_000) {
            0..3 => {
                let mut all: Vec<Settings> = (0..7).map(chain::settings).collect();
                all[rng.random_range(0..7)].tune.speed = rng.random();
                chain.robot.reconfigure(&all).unwrap();
            }
            3..6 => chain.robot.skip(rng.random_range(1..30), &[]),
            6..8 => chain.robot.clear_history(),
            8..30 => _ = chain.robot.recover(),
            _ => {}
        }
        let readings: Vec<f64> =
            chain.readings().into_iter().map(|y| if k > 1000 { spoil(rng, y) } else { y }).collect();
        let references = [0; 7].map(|_| spoil(rng, 0.1 * (1.0 - (f64::from(k.max(1000) - 1000) / 200.0).cos())));
        let counted = allocation_counter::measure(|| _ = chain.robot.tick(&readings, &[], &references));
        assert_eq!(counted.count_total, 0, "tick {k}");
        assert!(chain.robot.ticks().iter().all(|tick| tick.command.abs() <= 20.0));
        engaged += usize::from(chain.robot.status().0.state == State::Engaged);
        chain.advance();
    }
    assert!(engaged > 10_000 && chain.furthest < chain::BOUND, "{engaged} {}", chain.furthest);
}

#[test]
fn the_extreme_orders_run() {
    for (orders, inputs) in [([32, 32, 32, 256], 8), ([0, 0, 0, 1], 0), ([0, 0, 3, 256], 1), ([32, 0, 0, 1], 2)] {
        for method in [Method::Hybrid, Method::Paper] {
            let mut settings = Settings::default();
            settings.orders =
                Orders::new(orders[0], orders[1], orders[2], orders[3]).unwrap().with_inputs(inputs).unwrap();
            settings.identifier.method = method;
            let (mut pipeline, rng) = (Pipeline::new(settings).unwrap(), &mut Pcg64::seed_from_u64(3));
            let counted = allocation_counter::measure(|| {
                for _ in 0..1200 {
                    assert!(pipeline.tick(rng.random(), &rng.random::<[f64; 8]>(), 0.0).command.is_finite());
                }
            });
            assert_eq!(counted.count_total, 0);
            assert!(pipeline.estimate().samples > 500);
        }
    }
}

//! Times the library's steps and a peer's, and prints nanoseconds as JSON. scripts/benchmark makes the ratios.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/library/study/arm.rs"]
mod arm;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/library/study/chain.rs"]
mod chain;

use armax_lqg::identify::{Identifier, IdentifierSettings, Method};
use armax_lqg::model::{Model, Orders, Plant};
use armax_lqg::pipeline::{Mode, Pipeline, Settings, State};
use armax_lqg::rigid::{Inertia, Kinematics};
use oxictl::sysid::RecursiveArx;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use std::{f64::consts::TAU, hint::black_box, time::Instant};

const SAMPLES: usize = 100_000;
const ROBOT_TICKS: usize = 2000;
/// Each figure is the best of this many passes, which leaves out the machine's other work.
const PASSES: usize = 7;

fn plant() -> (Plant, Pcg64) {
    (Plant::new(Model::new(&[-1.5, 0.7], &[&[1.0, 0.5]], &[-1.0, 0.2], 1).unwrap()), Pcg64::seed_from_u64(1))
}

/// Nanoseconds for each sample of a pass.
fn fastest(mut pass: impl FnMut()) -> f64 {
    let timed = |_| {
        let started = Instant::now();
        pass();
        started.elapsed().as_secs_f64() * 1e9 / SAMPLES as f64
    };
    (0..PASSES).map(timed).fold(f64::MAX, f64::min)
}

/// The mean tick in closed loop, and the 99.9th percentile over the median.
fn closed_loop(order: usize) -> (f64, f64) {
    let mut settings = Settings::default();
    (settings.mode, settings.orders) = (Mode::Control, Orders::new(order, order, order, 1).unwrap());
    (settings.command.min, settings.command.max) = (Some(-10.0), Some(10.0));
    let fresh = Pipeline::new(settings).unwrap();

    // The loop is deterministic, so its outputs can be recorded once and replayed without the plant.
    let ((mut plant, mut rng), mut pipeline, mut u) = (plant(), fresh.clone(), 0.0);
    let record = |_| {
        let y = plant.step(&[u], rng.sample(StandardNormal));
        u = pipeline.tick(y, &[], 0.0).command;
        y
    };
    let outputs: Vec<f64> = (0..SAMPLES).map(record).collect();
    assert_eq!(pipeline.status().state, State::Engaged);
    let mean = fastest(|| {
        let mut pipeline = fresh.clone();
        outputs.iter().for_each(|&y| _ = black_box(pipeline.tick(y, &[], 0.0)));
    });

    let mut times = vec![f64::MAX; SAMPLES];
    let mut timer_cost = f64::MAX;
    for _ in 0..PASSES {
        let mut pipeline = fresh.clone();
        for (&y, time) in outputs.iter().zip(&mut times) {
            let started = Instant::now();
            black_box(pipeline.tick(y, &[], 0.0));
            *time = time.min(started.elapsed().as_secs_f64());
            timer_cost = timer_cost.min(Instant::now().elapsed().as_secs_f64());
        }
    }
    times.sort_by(f64::total_cmp);
    (mean, (times[SAMPLES * 999 / 1000] - timer_cost) / (times[SAMPLES / 2] - timer_cost))
}

/// The mean tick of a robot whose joints are coupled up to this one, along a path.
fn robot(joints: usize, coupled: usize) -> f64 {
    let mut chain = chain::Chain::taught(joints, coupled, 1);
    let mut pass = || {
        let mut spent = 0.0;
        for k in 0..ROBOT_TICKS {
            let (readings, references) = (chain.readings(), vec![0.2 * (TAU * k as f64 / 500.0).sin().powi(2); joints]);
            let started = Instant::now();
            black_box(chain.robot.tick(&readings, &[], &references));
            spent += started.elapsed().as_secs_f64();
            chain.advance();
        }
        spent * 1e9 / ROBOT_TICKS as f64
    };
    (0..PASSES).map(|_| pass()).fold(f64::MAX, f64::min)
}

/// The mean tick of seven joints under computed torque, along a path. The first two passes are the survey's.
fn computed_torque() -> f64 {
    let (mut arm, ticks) = (arm::Arm::new([0.012, 0.02, 0.04], 1), 3000);
    let pass = |pass: usize| {
        let mut spent = 0.0;
        for k in pass * ticks..(pass + 1) * ticks {
            let (readings, goals) = (arm.readings(), arm::Arm::path((k as f64 - 2.0 * ticks as f64) * arm::PERIOD));
            let started = Instant::now();
            black_box(arm.robot.tick(&readings, &[], &goals));
            spent += started.elapsed().as_secs_f64();
            arm.advance();
        }
        spent * 1e9 / ticks as f64
    };
    (0..2 + PASSES).map(pass).enumerate().filter(|(pass, _)| *pass > 2).fold(f64::MAX, |best, (_, time)| best.min(time))
}

/// Nanoseconds for seven joints' inverse dynamics, and for their regressor in ten parameters a link.
fn rigid_bodies() -> [f64; 2] {
    let mechanism = arm::mechanism(0.0);
    let (mut kinematics, mut torques) = (Kinematics::new(&mechanism), [0.0; arm::JOINTS]);
    let mut regressor = [[0.0; Inertia::PARAMETERS]; arm::JOINTS * arm::JOINTS];
    [false, true].map(|is_regressor| {
        fastest(|| {
            for _ in 0..SAMPLES {
                kinematics.update(&mechanism, |joint| black_box([0.3 * joint as f64, 0.5, -1.0]));
                if is_regressor {
                    kinematics.regressor(&mechanism, |joint, link, row| regressor[arm::JOINTS * joint + link] = row);
                } else {
                    let links = mechanism.links().iter().enumerate();
                    links.for_each(|(place, link)| {
                        kinematics.add_torques(&mechanism, place, &link.inertia, &mut torques)
                    });
                }
                black_box((&torques, &regressor));
            }
        })
    })
}

fn main() {
    let (mut plant, mut rng) = plant();
    let sample = |_| {
        let u = rng.sample(StandardNormal);
        (plant.step(&[u], rng.sample(StandardNormal)), u)
    };
    let samples: Vec<(f64, f64)> = (0..SAMPLES).map(sample).collect();
    let identify = |method: Method| {
        let mut settings = IdentifierSettings::default();
        settings.method = method;
        fastest(|| {
            let mut identifier = Identifier::new(black_box(Orders::default()), &settings).unwrap();
            samples.iter().for_each(|&(y, u)| _ = black_box(identifier.step(y, &[u])));
        })
    };
    let oxictl = fastest(|| {
        let mut peer = RecursiveArx::<f64, 3, 3, 6, 0, 3>::new(black_box(1.0), 1e4);
        samples.iter().for_each(|&(y, u)| black_box(&mut peer).update(y, u).unwrap());
    });
    let ((small, small_tail), (large, large_tail)) = (closed_loop(2), closed_loop(20));
    let figures = serde_json::json!({
        "oxictl": oxictl, "paper": identify(Method::Paper), "hybrid": identify(Method::Hybrid),
        "tick_2": small, "tail_2": small_tail, "tick_20": large, "tail_20": large_tail,
        "coupled_7": robot(7, 7), "apart_7": robot(7, 0), "apart_32": robot(32, 0),
        "arm_7": computed_torque(), "rigid_7": rigid_bodies(),
    });
    println!("{figures}");
}

//! A base whose speed and turn are always asked for together, and whose odometry is a running mean.

use crate::study::{chain, plants::noise};
use armax_lqg::model::{Model, Plant};
use armax_lqg::pipeline::{Pipeline, Robot, State};

/// For the speed and for the turn: the command's limit, the gain, and what is asked.
const AXES: [(f64, f64, f64); 2] = [(0.6, 0.9, 0.3), (2.0, 0.6, -0.5)];
const LESSON: usize = 900;
const LEG: usize = 325;

/// Starts and stops three times. Returns the robot, and the worst error in the second half of any leg, as a share of
/// what was asked. The mean is of `window` samples, and each axis feels this share of the other's command.
fn drive(window: usize, coupling: f64, seed: u64) -> (Robot, f64) {
    let (ticks, streams) = (LESSON + 6 * LEG, [2 * seed, 2 * seed + 1]);
    let joints = [0, 1].map(|axis| {
        let (mut settings, limit) = (chain::settings(streams[axis]), AXES[axis].0);
        (settings.tune.sample_time, settings.baseline.offset) = (0.02, None);
        (settings.command.min, settings.command.max) = (Some(-limit), Some(limit));
        (settings.watchdog.min, settings.watchdog.max) = (Some(-1.5 * limit), Some(1.5 * limit));
        Pipeline::new(settings).unwrap()
    });
    let mut plants = AXES.map(|(_, gain, _)| {
        Plant::new(Model::new(&[-0.8], &[&vec![0.2 * gain / window as f64; window]], &[-0.5], 2).unwrap())
    });
    let (mut robot, noises) = (Robot::new(joints.into()).unwrap(), streams.map(|stream| noise(stream, ticks)));
    let (mut shares, mut worst) = ([0.0; 2], 0.0_f64);
    for (k, (one, other)) in noises[0].iter().zip(&noises[1]).enumerate() {
        let felt = |axis: usize| AXES[axis].0 * (shares[axis] + coupling * shares[1 - axis]);
        let speeds = [0, 1].map(|axis| plants[axis].step(&[felt(axis)], 0.002 * [one, other][axis]));
        let since = k.checked_sub(LESSON);
        let references =
            AXES.map(|(.., asked)| if since.is_some_and(|k| (k / LEG).is_multiple_of(2)) { asked } else { 0.0 });
        let commands = robot.tick(&speeds, &[], &references);
        shares = [0, 1].map(|axis| commands[axis].command / AXES[axis].0);
        robot.plan();
        for axis in (0..2).filter(|_| since.is_some_and(|k| k % LEG > LEG / 2)) {
            worst = worst.max(((speeds[axis] - references[axis]) / AXES[axis].2).abs());
        }
    }
    (robot, worst)
}

fn holds(window: usize, coupling: f64, seed: u64) -> Robot {
    let (robot, worst) = drive(window, coupling, seed);
    assert!(worst < 0.08 && robot.status().0.state == State::Engaged, "{window} {coupling} {seed}: {worst}");
    robot
}

#[test]
fn axes_that_are_apart_follow_whatever_the_length_of_the_mean() {
    for (seed, window) in (0..).zip([5, 20, 10, 10, 30]) {
        holds(window, 0.0, seed);
    }
}

#[test]
fn axes_that_are_coupled_share_a_law_that_knows_the_whole_mean() {
    for (seed, window) in (0..).zip([10, 20, 10]) {
        let robot = holds(window, 0.4, seed);
        assert_eq!(robot.group_of(0), [0, 1]);
        for (axis, (_, gain, _)) in AXES.into_iter().enumerate() {
            let found = robot.row_of(axis).estimate.model.dc_gain(0);
            assert!((found / gain - 1.0).abs() < 0.1, "{window} {seed}: {found} for {gain}");
        }
    }
}

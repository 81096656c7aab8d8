//! Machines with several loops, from limits and bounds alone, beside separate PID loops.

use crate::study::fleet::{self, Vessel};
use crate::study::voyage::{learned, learned_with, with_pids};
use armax_lqg::model::{Orders, Source};
use armax_lqg::pipeline::{Robot, Settings};

fn holds(vessel: &Vessel, seed: u64) -> Robot {
    let ((log, robot), pids) = (learned(vessel, seed), with_pids(vessel, seed));
    let outcome = (log.error / pids.error, log.strayed, robot.status());
    assert!(log.holds(&pids), "{}, seed {seed}: {outcome:?}", vessel.name);
    robot
}

fn feels_output(robot: &Robot, joint: usize, other: usize) -> bool {
    robot.row_of(joint).links.iter().any(|(source, _)| *source == Source::Output(other))
}

#[test]
fn a_beam_that_racks_is_modelled_as_a_spring_between_its_ends() {
    for seed in 0..2 {
        let robot = holds(&fleet::gantry(), seed);
        assert!(feels_output(&robot, 0, 1) && feels_output(&robot, 1, 0), "seed {seed}");
        assert_eq!((robot.group_of(0), robot.group_of(2)), (&[0, 1][..], &[][..]));
    }
}

#[test]
fn motors_that_lag_are_not_taken_for_a_rate_limit() {
    for seed in 0..2 {
        let robot = holds(&fleet::drone(), seed);
        assert!((0..3).all(|axis| robot.row_of(axis).estimate.flaws.rate_limit.is_none()));
    }
}

#[test]
fn machines_that_swing_or_drain_follow_their_steps() {
    for vessel in [fleet::submersible(), fleet::web(), fleet::mixer()] {
        holds(&vessel, 0);
    }
}

#[test]
fn a_first_law_of_the_wrong_sign_is_dropped() {
    for seed in [8, 19] {
        holds(&fleet::drone(), seed);
    }
}

#[test]
fn a_tank_that_drains_by_itself_is_not_taken_to_answer_its_valve() {
    for seed in [8, 15] {
        holds(&fleet::mixer(), seed);
    }
}

#[test]
fn a_boom_that_bounces_gets_the_poles_that_it_needs() {
    let robot = holds(&fleet::boom(), 0);
    assert!((0..2).all(|joint| robot.row_of(joint).estimate.model.a().len() > 2));
}

#[test]
fn a_hold_that_drives_a_joint_further_out_of_bounds_is_let_go() {
    let boom = fleet::boom();
    let too_few_poles =
        |settings: &mut Settings| (settings.orders, settings.tune.kept.na) = (Orders::new(2, 2, 2, 1).unwrap(), true);
    let logs: Vec<_> = (0..4).map(|seed| learned_with(&boom, seed, too_few_poles).0).collect();
    assert!(logs.iter().any(|log| log.strayed));
    let outputs = logs.iter().flat_map(|log| &log.rows).flat_map(|[outputs, ..]| outputs);
    let furthest = outputs.fold(0.0_f64, |furthest, y| furthest.max(y.abs()));
    assert!(furthest < 1.5 * boom.loops[0].bounds.1, "{furthest}");
    for log in logs.iter().filter(|log| log.strayed) {
        let mut commands = log.rows.iter().rev().take(500).flat_map(|[.., commands]| commands);
        assert!(commands.all(|command| command.abs() < 0.9));
    }
}

//! A seven-joint arm under computed torque, through the library's public interface.

#[path = "library/study/arm.rs"]
mod arm;

use arm::{Arm, EFFORTS, PERIOD, SLEW};
use armax_lqg::pipeline::State;

/// Follows the path between these times, with no allocation in a tick and within the slew limit. Returns the mean of
/// the largest error.
fn run(arm: &mut Arm, [from, to]: [f64; 2]) -> f64 {
    let (ticks, mut sum) = (((to - from) / PERIOD) as usize, 0.0);
    for tick in 0..ticks {
        let (readings, goals, before) =
            (arm.readings(), Arm::path(from + tick as f64 * PERIOD), arm.robot.ticks().to_vec());
        assert_eq!(allocation_counter::measure(|| _ = arm.robot.tick(&readings, &[], &goals)).count_total, 0);
        for ((now, before), effort) in arm.robot.ticks().iter().zip(before).zip(EFFORTS) {
            assert!((now.command - before.command).abs() < 1.0001 * SLEW * effort * PERIOD);
        }
        sum += arm.angles.iter().zip(goals).map(|(angle, goal)| (angle - goal).abs()).fold(0.0, f64::max);
        arm.advance();
    }
    sum / ticks as f64
}

#[test]
fn it_learns_its_drives_and_weighs_a_payload_that_comes_and_goes() {
    for (drive, seed) in [([0.012, 0.02, 0.04], 1), ([0.0; 3], 2)] {
        let mut arm = Arm::new(drive, seed);
        run(&mut arm, [-14.0, 0.0]);
        assert_eq!(arm.robot.status().0.state, State::Engaged);
        let plans = arm.robot.findings_of(0).unwrap().plans;
        for (payload, start) in [(0.0, 0.0), (2.0, 4.0), (0.0, 8.0)] {
            arm.payload = payload;
            let (error, learned) = (run(&mut arm, [start, start + 4.0]), arm.robot.dynamics().unwrap());
            assert!(error < 1e-3 && (learned.payload_mass() - payload).abs() < 0.2, "{error} {learned:?}");
        }
        let learned = arm.robot.dynamics().unwrap();
        assert_eq!((learned.driver_holds_weight, arm.robot.findings_of(0).unwrap().plans), (Some(false), plans));
        for (joint, effort) in learned.joints.iter().zip(EFFORTS) {
            let found = [joint.rotor_inertia, joint.viscous_friction, joint.dry_friction].map(|value| value / effort);
            assert!(found.iter().zip(drive).all(|(found, own)| (found - own).abs() < 0.002 + 0.1 * own), "{found:?}");
        }
    }
}

#[test]
fn a_reset_forgets_all_and_the_arm_is_learned_again() {
    let mut arm = Arm::new([0.002, 0.003, 0.01], 3);
    run(&mut arm, [-14.0, 0.0]);
    arm.robot.reset();
    assert_eq!(arm.robot.dynamics().unwrap().joints[0].dry_friction, 0.0);
    assert!(run(&mut arm, [-14.0, 0.0]) < 0.1 && run(&mut arm, [0.0, 2.0]) < 1e-3);
}

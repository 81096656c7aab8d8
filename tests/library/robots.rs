//! Many joints under one supervisor.

use crate::study::busy;
use crate::study::chain::{BOUND, Chain, PERIOD, WEIGHT, settings};
use crate::study::group_campaign::{Event, Strayed, life};
use armax_lqg::model::Orders;
use armax_lqg::pipeline::{Mode, Pipeline, Reason, Robot, Settings, State, Tick};

fn reasons(chain: &Chain) -> Vec<Reason> {
    (0..chain.angles.len()).map(|joint| chain.robot.status_of(joint).reason).collect()
}

/// The mean error along a path on which neighbours go opposite ways.
fn follow(chain: &mut Chain, foreseen: bool) -> f64 {
    let path = |joint: usize, k: f64| 0.2 * (1.0 - (k / 40.0).cos()) * if joint.is_multiple_of(2) { 1.0 } else { -1.0 };
    let (joints, ticks, mut error) = (chain.angles.len(), 1005, 0.0);
    for k in (0..ticks).map(f64::from) {
        let references: Vec<f64> = (0..joints).map(|joint| path(joint, k)).collect();
        (0..joints).filter(|_| foreseen).for_each(|joint| chain.robot.foresee(joint, |ahead| path(joint, k + ahead)));
        error += chain.angles.iter().zip(&references).map(|(angle, goal)| (angle - goal).abs()).sum::<f64>();
        chain.robot.tick(&chain.readings(), &[], &references);
        chain.advance();
    }
    error / f64::from(ticks) / joints as f64
}

#[test]
fn only_joints_that_are_coupled_share_a_law() {
    for seed in 0..3 {
        let chain = Chain::taught(5, 3, seed);
        let groups: Vec<&[usize]> = (0..5).map(|joint| chain.robot.group_of(joint)).collect();
        assert_eq!(groups, [&[0, 1, 2][..], &[0, 1, 2], &[0, 1, 2], &[], &[]]);
        assert!(chain.furthest < BOUND / 2.0);
        let states: usize = (0..5).map(|joint| chain.robot.state_of(joint).len()).sum();
        let (gain, last) = (chain.robot.gain_of(0), chain.robot.state_of(4).len());
        assert!(gain.len() == states && gain[states - last..].iter().all(|&gain| gain == 0.0));
        assert_eq!(chain.robot.state_of(1).last(), Some(&chain.robot.ticks()[1].prediction.value));
    }
}

#[test]
fn a_path_is_followed_closely_and_more_so_if_it_is_foreseen() {
    let chain = Chain::taught(4, 3, 1);
    let [blind, foreseen] = [false, true].map(|foreseen| follow(&mut chain.clone(), foreseen));
    assert!(foreseen < blind && blind < 5e-4, "{foreseen} {blind}");
}

#[test]
fn thirty_two_joints_hold() {
    let mut chain = Chain::new(32, 4, 1);
    chain.hold(2000, 0.0);
    chain.hold(300, 0.2);
    assert_eq!(chain.robot.status().0.state, State::Engaged);
    assert!(chain.angles.iter().all(|angle| (angle - 0.2).abs() < 1e-3), "{:?}", chain.angles);
}

#[test]
fn one_trip_stops_every_joint_and_drops_none() {
    let mut chain = Chain::taught(4, 3, 2);
    // Gravity is now far from what the baseline law allows for.
    chain.loads.fill(7.0);
    chain.hold(300, 0.3);
    let mut all: Vec<_> = chain.robot.joints().iter().map(|joint| joint.settings().clone()).collect();
    all[1].watchdog.max = Some(0.25);
    chain.robot.reconfigure(&all).unwrap();
    chain.hold(2000, -0.5);
    assert_eq!(reasons(&chain), [Reason::OtherJoint, Reason::OutOfBounds, Reason::OtherJoint, Reason::OtherJoint]);
    assert_eq!((chain.robot.status().0.state, chain.robot.status().1), (State::Fallback, 1));
    assert!(
        chain.angles.iter().all(|angle| (0.15..0.31).contains(angle)) && chain.angles[1] < 0.25,
        "{:?}",
        chain.angles
    );

    assert!(chain.robot.recover());
    chain.hold(2000, 0.1);
    assert_eq!(chain.robot.status().0.state, State::Engaged);
    assert!(chain.furthest < BOUND && chain.angles.iter().all(|angle| (angle - 0.1).abs() < 1e-3));
}

#[test]
fn the_others_are_held_when_one_joint_loses_its_sensor() {
    for (lost, frozen) in [(1, false), (3, false), (1, true), (3, true)] {
        let mut chain = Chain::taught(4, 3, 3);
        chain.loads.fill(6.0);
        chain.hold(300, 0.0);
        let last = chain.readings()[lost];
        for _ in 0..1000 {
            let mut readings = chain.readings();
            readings[lost] = if frozen { last } else { f64::NAN };
            chain.robot.tick(&readings, &[], &[0.1; 4]);
            chain.advance();
        }
        let (status, culprit) = chain.robot.status();
        assert_eq!((status.state, culprit), (State::Fallback, lost), "{status:?}");
        let others = chain.angles.iter().enumerate().filter(|(joint, _)| *joint != lost);
        assert!(
            { others }.all(|(_, angle)| angle.abs() < 0.2),
            "{lost} {frozen} {:?} {:?}",
            chain.angles,
            reasons(&chain)
        );
    }
}

#[test]
fn a_joint_that_is_held_before_it_is_learned_is_let_go_if_it_rings() {
    let mut chain = Chain::new(2, 0, 3);
    chain.hold(120, 0.0);
    assert_eq!(chain.robot.status_of(0).state, State::WarmingUp);
    let mut last = f64::NAN;
    for gain in [1.0, 30.0] {
        for _ in 0..1000 {
            last = chain.robot.tick(&[chain.readings()[0], f64::NAN], &[], &[0.0; 2])[0].command;
            chain.robot.plan();
            chain.push(PERIOD, &[WEIGHT + gain * (last - WEIGHT), WEIGHT]);
        }
        assert_eq!(reasons(&chain)[0] == Reason::OtherJoint, gain == 1.0);
    }
    assert_eq!(last, chain.robot.joints()[0].settings().command.safe);
}

#[test]
fn stored_rows_need_no_probing() {
    let rows = Chain::taught(3, 3, 4).robot.rows();
    let mut chain = Chain::new(3, 3, 5);
    chain.robot = chain.robot.with_rows(rows).unwrap();
    chain.hold(300, 0.0);
    assert!(chain.robot.status().0.state == State::Engaged && chain.furthest < 0.01, "{}", chain.furthest);
    assert!(follow(&mut chain, true) < 5e-4);
}

#[test]
fn a_joint_that_is_only_observed_stops_nothing() {
    let mut chain = Chain::taught(3, 2, 6);
    let mut all = vec![settings(600), settings(601), settings(602)];
    (all[2].mode, all[2].watchdog.min) = (Mode::Observe, Some(0.5));
    chain.robot.reconfigure(&all).unwrap();
    chain.hold(300, 0.1);
    assert_eq!(reasons(&chain), [Reason::Qualified, Reason::Qualified, Reason::ObserveMode]);
    assert!((chain.angles[0] - 0.1).abs() < 1e-3);
}

#[test]
fn joints_that_move_less_than_a_count_in_a_tick_are_still_found_coupled() {
    for seed in 1..3 {
        let mut chain = Chain::sampled(0.001, 7, 7, seed);
        chain.hold(1500, 0.0);
        assert_eq!((chain.robot.status().0.state, chain.robot.group_of(0).len()), (State::Engaged, 7));
        assert!(chain.furthest < BOUND / 4.0, "{}", chain.furthest);
    }
}

#[test]
fn a_robot_is_learned_through_the_stalls_of_a_busy_computer() {
    let mut chain = Chain::sampled(0.001, 7, 7, 1);
    for stall in [1, 3, 20, 2, 1, 6].into_iter().cycle().take(80) {
        chain.hold(23, 0.0);
        (0..stall).for_each(|_| chain.advance());
        chain.robot.skip(stall, &[]);
    }
    assert_eq!((chain.robot.status().0.state, chain.robot.group_of(0).len()), (State::Engaged, 7));
    assert!(chain.furthest < BOUND / 2.0, "{}", chain.furthest);
}

#[test]
fn a_robot_is_learned_when_its_driver_stalls_too_and_its_plans_are_late() {
    for seed in 0..3 {
        let (chain, engaged) = busy::start(seed, 6000);
        assert!(engaged && chain.furthest < BOUND, "seed {seed}: {}", chain.furthest);
    }
}

/// The greatest push and the greatest speed on the way to 0.6, after so many ticks have been missed.
fn after_a_stall(chain: &Chain, missed: u64) -> (f64, f64) {
    let (mut chain, mut push, mut speed) = (chain.clone(), 0.0_f64, 0.0_f64);
    (0..missed).for_each(|_| chain.advance());
    chain.robot.skip(missed, &[]);
    for _ in 0..50 {
        chain.hold(1, 0.6);
        push = chain.robot.ticks().iter().fold(push, |most, tick| most.max((tick.command - WEIGHT).abs()));
        speed = chain.speeds.iter().fold(speed, |most, own| most.max(own.abs()));
    }
    (push, speed)
}

#[test]
fn a_short_stall_in_a_move_gives_no_jolt_and_braking_after_a_long_one_speeds_no_joint_up() {
    for seed in 1..3 {
        let mut chain = Chain::new(3, 3, seed);
        let mut all: Vec<_> = chain.robot.joints().iter().map(|joint| joint.settings().clone()).collect();
        all.iter_mut().for_each(|settings| settings.watchdog.max_speed = Some(1.5));
        chain.robot.reconfigure(&all).unwrap();
        [(2500, 0.0), (375, -0.6), (125, 0.6)].into_iter().for_each(|(ticks, goal)| chain.hold(ticks, goal));
        assert!(chain.speeds.iter().all(|&speed| speed > 1.35), "{:?}", chain.speeds);
        let [one, five, long] = [1, 5, 25].map(|missed| after_a_stall(&chain, missed));
        assert!(one.0 < 3.0 && five.0 < 6.0 && long.1 < 1.25 * 1.5, "seed {seed}: {one:?} {five:?} {long:?}");
    }
}

#[test]
fn probing_waits_briefly_for_a_late_sample() {
    let mut chain = Chain::sampled(0.001, 2, 2, 1);
    chain.hold(15, 0.0);
    let commands = |ticks: &[Tick]| ticks.iter().map(|tick| tick.command).collect::<Vec<_>>();
    let last = commands(chain.robot.ticks());
    let blind: Vec<_> = (0..25).map(|_| commands(chain.robot.tick(&[], &[], &[]))).collect();
    assert!(blind[..10].iter().all(|held| *held == last), "{blind:?}");
    assert!(blind[10..].iter().any(|later| *later != last), "{blind:?}");
}

#[test]
fn a_group_takes_new_orders_and_a_new_discount_with_no_warm_up() {
    let mut chain = Chain::taught(2, 2, 1);
    // A further pole shows only in moves larger than those of the probing.
    [0.2, -0.2, 0.0].into_iter().for_each(|reference| chain.hold(200, reference));
    let mut all: Vec<_> = chain.robot.joints().iter().map(|joint| joint.settings().clone()).collect();
    let mut change = |chain: &mut Chain, adjust: fn(&mut Settings)| {
        all.iter_mut().for_each(adjust);
        chain.robot.reconfigure(&all).unwrap();
        for _ in 0..300 {
            chain.hold(1, 0.0);
            assert_eq!((chain.robot.status().0.state, chain.robot.group_of(0).len()), (State::Engaged, 2));
        }
        chain.robot.gain_of(0).iter().map(|k| k.abs()).sum::<f64>()
    };
    change(&mut chain, |s| (s.orders, s.tune.kept.na) = (Orders::new(3, 2, 2, 1).unwrap(), true));
    assert!((0..2).all(|joint| chain.robot.row_of(joint).estimate.model.a().len() == 3));
    // Both start from the same samples, since K depends on the spare pole that a new fit picks.
    let patient = change(&mut chain.clone(), |s| s.lqg.input_weight = Some(1e-5));
    let hasty = change(&mut chain, |s| (s.lqg.discount, s.tune.kept.discount) = (0.95, true));
    assert!(hasty < 0.9 * patient, "{hasty} {patient}");
}

#[test]
fn random_faults_leave_a_group_within_its_limits() {
    // The last is resumed under a plan that was asked for while it was probed, and came after that.
    let events: Vec<_> = [0, 1, 2, 3, 136].into_iter().flat_map(life).collect();
    // With no samples the joints coast under the safe command.
    let has_strayed =
        |(event, strayed): &&(Event, Strayed)| strayed[0] || (strayed.contains(&true) && *event != Event::Silence);
    let strays: Vec<_> = events.iter().filter(has_strayed).collect();
    assert!(events.len() == 100 && strays.is_empty(), "{strays:?}");
}

#[test]
fn probing_waits_for_a_starved_planner_and_then_goes_on() {
    let mut chain = Chain::new(3, 3, 1);
    let mut request = None;
    for k in 0..1000 {
        let commands: Vec<f64> =
            chain.robot.tick(&chain.readings(), &[], &[0.0; 3]).iter().map(|t| t.command).collect();
        assert!(k < 200 || commands == [WEIGHT; 3], "tick {k}: {commands:?}");
        request = request.or_else(|| chain.robot.request_plan());
        chain.push(PERIOD, &commands);
    }
    chain.robot.deliver_plan(request.unwrap().run());
    chain.hold(2500, 0.0);
    assert!(chain.robot.status().0.state == State::Engaged && chain.furthest < BOUND / 4.0, "{}", chain.furthest);
}

#[test]
fn the_limit_that_holds_a_goal_back_is_told_while_it_does() {
    let mut chain = Chain::taught(2, 2, 1);
    let mut all: Vec<_> = chain.robot.joints().iter().map(|joint| joint.settings().clone()).collect();
    all[0].watchdog.max_speed = Some(0.5);
    chain.robot.reconfigure(&all).unwrap();
    let held_back = [100, 600].map(|ticks| {
        chain.hold(ticks, 0.5);
        chain.robot.findings_of(0).unwrap().held_back
    });
    assert_eq!(held_back, [Some(armax_lqg::tune::Restraint::Speed), None]);
}

/// Two coupled joints, and an auxiliary signal within ±`bound`.
fn pair_with_auxiliary(seed: u64, bound: f64, max_speed: Option<f64>) -> Chain {
    let mut chain = Chain::new(2, 2, seed);
    let joint = |joint: &Pipeline| {
        let mut settings = joint.settings().clone();
        settings.auxiliary.push(Default::default());
        (settings.auxiliary[0].min, settings.auxiliary[0].max) = (Some(-bound), Some(bound));
        settings.watchdog.max_speed = max_speed;
        Pipeline::new(settings).unwrap()
    };
    chain.robot = Robot::new(chain.robot.joints().iter().map(joint).collect()).unwrap();
    chain
}

#[test]
fn an_auxiliary_signal_that_only_follows_leaves_obstacles_noticed() {
    let mut chain = pair_with_auxiliary(1, 5.0, None);
    let mut current = 0.0;
    for k in 0..2500 {
        current += 0.1 * (chain.robot.ticks().first().map_or(0.0, |tick| tick.command) / 10.0 - current);
        let reading = current + 0.001 * f64::from(k * k % 7 - 2);
        chain.robot.tick(&chain.readings(), &[f64::NAN, f64::NAN, reading], &[0.5 * f64::from(k > 1500), 0.0]);
        chain.advance();
        if k > 1500 && chain.angles[0] > 0.1 {
            (chain.angles[0], chain.speeds[0]) = (0.1, 0.0);
        }
    }
    assert!(chain.robot.row_of(2).estimate.doubt.is_none());
    assert_eq!(reasons(&chain)[0], Reason::Blocked);
}

#[test]
fn a_robot_that_is_resumed_at_speed_is_brought_to_rest_and_only_then_probed() {
    let mut chain = pair_with_auxiliary(2, 3.0, Some(1.5));
    let (trip, mut speeds_when_pushed) = (2040, Vec::new());
    for k in 0..3200 {
        let (mut readings, twist) = (chain.readings(), chain.speeds[0] - chain.speeds[1]);
        readings[0] += 5.0 * f64::from(k == trip - 1 || k == trip);
        let goal = if k < 2000 { 0.7 } else { -0.7 };
        let inputs = [f64::NAN, f64::NAN, twist + 0.001 * f64::from(k * k % 7 - 2)];
        let is_pushed = chain.robot.tick(&readings, &inputs, &[goal, -goal])[0].dither != 0.0;
        speeds_when_pushed.extend((k > trip && is_pushed).then_some(twist.abs()));
        chain.advance();
        assert_eq!(chain.robot.recover(), k == trip, "tick {k}");
        assert!(k != trip || twist < -1.0, "{twist}");
    }
    assert!(speeds_when_pushed[0] < 0.1 && speeds_when_pushed.len() > 100, "{speeds_when_pushed:?}");
    assert_eq!(chain.robot.status().0.state, State::Engaged);
}

/// A tick of a pair whose auxiliary signal is the difference of its speeds. Returns that signal.
fn tick_with_twist(chain: &mut Chain, k: i32, references: [f64; 2]) -> f64 {
    let twist = chain.speeds[0] - chain.speeds[1];
    chain.robot.tick(&chain.readings(), &[f64::NAN, f64::NAN, twist + 0.001 * f64::from(k * k % 7 - 2)], &references);
    chain.advance();
    twist
}

/// Asks for a new plan of the same plant.
fn set_speed(chain: &mut Chain, speed: f64) {
    let mut settings: Vec<Settings> = chain.robot.joints().iter().map(|joint| joint.settings().clone()).collect();
    settings[0].tune.speed = speed;
    chain.robot.reconfigure(&settings).unwrap();
}

#[test]
fn a_plan_that_is_made_in_a_move_keeps_the_margin_of_an_auxiliary_signal() {
    let (mut chain, mut most) = (pair_with_auxiliary(1, 1.0, Some(1.5)), 0.0_f64);
    for k in 0..3000 {
        let goal = if k < 2000 { 0.0 } else { 0.7 };
        most = most.max(tick_with_twist(&mut chain, k, [goal, -goal]) * f64::from(k > 2100));
        (k == 2100).then(|| set_speed(&mut chain, 0.4));
    }
    assert!((0.65..0.85).contains(&most) && (chain.angles[0] - 0.7).abs() < 0.01, "{most} {:?}", chain.angles);
}

#[test]
fn the_gentlest_law_still_holds_a_load_of_a_quarter_of_the_range() {
    for seed in [1, 5, 6, 7] {
        let mut chain = pair_with_auxiliary(seed, 5.0, None);
        for k in 0..3600 {
            (k == 1800).then(|| set_speed(&mut chain, 0.0));
            chain.loads[0] = WEIGHT + 10.0 * f64::from(k >= 2400);
            tick_with_twist(&mut chain, k, [0.0; 2]);
        }
        assert!(chain.furthest < BOUND / 2.0 && chain.angles[0].abs() < 0.01, "seed {seed}: {}", chain.furthest);
    }
}

#[test]
fn a_slow_law_that_takes_over_does_not_push_against_a_load_that_has_gone() {
    for seed in [3, 4, 6] {
        let mut chain = pair_with_auxiliary(seed, 5.0, None);
        for k in 0..2400 {
            chain.loads[0] = WEIGHT + 10.0 * f64::from((2000..2200).contains(&k));
            (k == 2250).then(|| set_speed(&mut chain, 0.0));
            tick_with_twist(&mut chain, k, [0.0; 2]);
            let is_calm = chain.robot.ticks().iter().all(|tick| (tick.command - WEIGHT).abs() < 2.0);
            assert!(k < 2250 || is_calm, "seed {seed}, tick {k}");
        }
        assert!(chain.robot.findings_of(0).unwrap().margins.unwrap().bandwidth < 0.15, "seed {seed}");
    }
}

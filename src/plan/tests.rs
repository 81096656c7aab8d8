//! The rehearsal, and the laws that are chosen by it.

use super::rehearsal::{Job, Score};
use super::system::{NOMINAL, Variant};
use super::testing::{NOISE, known, known_mass, plans, specification};
use super::{Bounds, Caution, Duty, Members, Plan, Specification, Task};
use crate::model::Source::{Input, Output};

fn mass_plan(specification: Specification) -> Plan {
    plans(vec![specification], vec![known_mass(1.0)]).remove(0)
}

fn job(plan: &Plan) -> Job {
    let (step, noise) = (plan.step, vec![(0.0, false); plan.system.rows.len()]);
    Job { step, yardstick: step, dwells: [plan.dwell, 0], loads: vec![0.0], slews: vec![2.0], ramp: 0.0, noise }
}

fn rehearse(plan: &Plan, duty: Duty, job: &Job, variant: Variant) -> Score {
    let design = plan.designs.iter().find(|design| design.duty == duty).unwrap();
    let plant = plan.system.realisation(Variant { gain: variant.gain / design.softening, ..variant }).unwrap();
    job.run(&plan.nominal.model, &mut design.law.clone(), &plant)
        .unwrap_or(Score { error: f64::MAX, ..Score::default() })
}

#[test]
fn a_rehearsal_charges_for_noise_a_slow_actuator_a_load_and_a_wrong_sign() {
    let plan = mass_plan(specification());
    let run = |job: Job| rehearse(&plan, Duty::Steps, &job, NOMINAL);
    let plain = run(job(&plan));
    assert!((0.02..0.2).contains(&plain.error) && plain.overshoot < 0.1, "{plain:?}");
    assert!(run(Job { noise: vec![(30.0 * NOISE, false)], ..job(&plan) }).movement > 1.5 * plain.movement);
    assert!(run(Job { slews: vec![0.01], ..job(&plan) }).error > 1.5 * plain.error);
    assert!(rehearse(&plan, Duty::Steps, &job(&plan), Variant { gain: -1.0, ..NOMINAL }).error > 3.0);

    // Integral action leaves no steady error, so twice the time under a load halves the mean.
    let loaded = |samples| run(Job { step: 0.0, dwells: [0, samples], loads: vec![0.1], ..job(&plan) }).error;
    assert!((loaded(400) / loaded(800) - 2.0).abs() < 0.01);
}

#[test]
fn the_chosen_law_has_margins_and_is_quicker_at_a_higher_speed() {
    let [slow, usual, quick] = [0.1, 0.5, 0.9].map(|speed| mass_plan(Specification { speed, ..specification() }));
    let margins = usual.designs[0].margins[0];
    assert!(usual.sound && margins.gain > 1.8 && margins.phase > 27.0, "{margins:?}");
    assert!([&slow, &usual, &quick].map(|plan| plan.designs[0].bandwidth()).is_sorted_by(|left, right| left < right));
}

#[test]
fn a_delay_costs_speed_and_not_the_margins() {
    let late = known(0, &[-0.95], &[(Input(0), &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5])]);
    let margins = plans(vec![specification()], vec![late]).remove(0).designs[0].margins[0];
    assert!(margins.gain > 1.8 && margins.phase > 27.0, "{margins:?}");
}

#[test]
fn the_soft_law_holds_a_plant_that_makes_the_usual_one_ring() {
    let plan = mass_plan(specification());
    let changed = Variant { gain: 3.3, ..NOMINAL };
    let job = Job { dwells: [4 * plan.dwell, 0], ..job(&plan) };
    let [usual, soft] = [Duty::Steps, Duty::Soft].map(|duty| rehearse(&plan, duty, &job, changed));
    assert!(soft.error < 0.1 && usual.movement > 5.0 * soft.movement, "{usual:?} {soft:?}");
}

#[test]
fn a_bound_on_the_speed_sets_the_time_of_a_step() {
    let time = |most: f64| {
        let speed = known(1, &[-0.9], &[(Input(0), &[0.4])]);
        let position = known(0, &[-1.0], &[(Input(0), &[0.002]), (Output(1), &[0.01])]);
        let auxiliary = vec![Bounds([Some(-most), Some(most)])];
        let plan = plans(vec![Specification { auxiliary, ..specification() }], vec![position, speed]).remove(0);
        let job = Job { step: 0.5, yardstick: 0.5, dwells: [1000, 0], ..job(&plan) };
        1000.0 * rehearse(&plan, Duty::Steps, &job, NOMINAL).error
    };
    // A ramp at 0.75 of the bound takes 0.5 / (0.01 · 0.75 · most) samples, and its mean error is half the step.
    for most in [0.2, 0.4] {
        assert!((time(most) * 0.03 * most - 1.0).abs() < 0.15, "{most}: {}", time(most));
    }
}

#[test]
fn no_law_after_a_setback_is_as_quick_as_the_one_that_failed() {
    let task = Task::for_stored(vec![specification()], Members::from_iter([0]), vec![known_mass(1.0)]);
    let slowness = |task: Task| task.run().plans[0].designs[0].choice.slowness();
    let troubled = slowness(task.clone()) + 4;
    let cautions = vec![Caution { restraint: 1, troubled: Some(troubled) }];
    assert!(slowness(Task { cautions, ..task }) > troubled);
}

#[test]
fn joints_that_turn_nearly_the_same_mass_are_heavy_together() {
    let mobility = |share: f64| {
        let row = |own: usize| known(own, &[-1.9, 0.9], &[(Input(own), &[0.004]), (Input(1 - own), &[-0.004 * share])]);
        plans(vec![specification(); 2], vec![row(0), row(1)])[0].mobility
    };
    // The inverse of [1, −s; −s, 1] has rows that sum to 1 / (1 − s).
    assert!((mobility(0.8) / mobility(0.2) - 0.25).abs() < 1e-6);
}

#[test]
fn a_signal_that_acts_on_a_joint_or_grows_entangles_it_and_a_sharp_one_leaves_little_leeway() {
    let cases = [(0.9, 0.0, 0.4, false), (0.9, 0.01, 0.4, true), (1.05, 0.0, 0.4, true), (0.9, 0.0, 4.0, false)];
    for (pole, pull, gain, is_entangled) in cases {
        let position = known(0, &[-1.0], &[(Input(0), &[0.002]), (Output(1), &[pull])]);
        let rows = vec![position, known(1, &[-pole], &[(Input(0), &[gain])])];
        let auxiliary = vec![Bounds([Some(-1.0), Some(1.0)])];
        let system = plans(vec![Specification { auxiliary, ..specification() }], rows).remove(0).system;
        assert_eq!((system.is_entangled, system.leeway), (is_entangled, 0.25 / (gain * system.units[2])));
    }
}

#[test]
fn a_robots_supple_law_bears_more_gain_than_its_law_for_paths_and_its_firm_one_less() {
    let row = |own: usize| known(own, &[-2.0, 1.0], &[(Input(own), &[0.0, 0.002, 0.002])]);
    let plan = plans(vec![specification(); 2], vec![row(0), row(1)]).remove(0);
    let job = Job { step: 0.0, dwells: [0, 8 * plan.dwell], loads: vec![0.01], ..job(&plan) };
    for (duty, gain) in [(Duty::Supple, 3.0), (Duty::Firm, 0.17)] {
        let [keen, own] = [Duty::Paths, duty].map(|duty| rehearse(&plan, duty, &job, Variant { gain, ..NOMINAL }));
        assert!(own.movement < 0.002 && keen.movement > 5.0 * own.movement, "{duty:?}: {keen:?} {own:?}");
    }
    let softening = |duty: Duty| plan.designs.iter().find(|design| design.duty == duty).unwrap().softening;
    assert!(
        [Duty::Firm, Duty::Paths, Duty::Supple, Duty::Soft].map(softening).is_sorted_by(|left, right| left < right)
    );
}

#[test]
fn no_plan_is_sound_whose_tilt_all_but_cancels_the_push_that_holds_it() {
    // To hold a unit of tilt takes a command of 1.25, which adds 0.1875 to the speed in each sample.
    let is_sound = |pull: f64| {
        let speed = known(0, &[-0.985], &[(Input(0), &[0.04, 0.11]), (Output(1), &[-pull, 0.0])]);
        let tilt = known(1, &[-1.99, 0.985], &[(Input(0), &[-0.001, -0.003])]);
        let auxiliary = vec![Bounds([Some(-0.5), Some(0.5)])];
        plans(vec![Specification { auxiliary, ..specification() }], vec![speed, tilt])[0].sound
    };
    assert_eq!([0.1, 0.18].map(is_sound), [true, false]);
}

#[test]
fn a_rehearsal_notes_overshoot_a_false_start_the_use_of_the_slew_and_a_load_that_grows() {
    let plan = mass_plan(specification());
    let run = |job: Job, gain: f64| rehearse(&plan, Duty::Steps, &job, Variant { gain, ..NOMINAL });
    assert!(run(job(&plan), 0.2).overshoot > 0.1 && run(job(&plan), -1.0).undershoot > 1.0);
    let slow = run(Job { slews: vec![0.01], ..job(&plan) }, 1.0);
    assert!((slow.slewing * 0.01 / slow.movement - 1.0).abs() < 1e-9);
    let ramped = |ramp: f64| run(Job { step: 0.0, dwells: [0, 200], ramp, ..job(&plan) }, 1.0).error;
    assert!(ramped(0.0) == 0.0 && ramped(1e-3) > 0.0);
}

#[test]
fn joints_that_a_spring_ties_are_rehearsed_on_a_step_that_they_can_hold_apart() {
    let row = |own: usize| known(own, &[-1.7, 0.8], &[(Input(own), &[0.004]), (Output(1 - own), &[0.099])]);
    // Apart, each is held by (0.1 + 0.099) / 0.004 of command for a unit, and may have 0.7 · 0.4 of its range of 2.
    let step = plans(vec![specification(); 2], vec![row(0), row(1)])[0].step;
    assert!((step * 0.199 / 0.004 / 0.56 - 1.0).abs() < 1e-6, "{step}");
}

#[test]
fn a_free_mass_brakes_in_time_from_its_largest_step() {
    let plan = plans(vec![specification()], vec![known(0, &[-2.0, 1.0], &[(Input(0), &[1e-4, 1e-4])])]).remove(0);
    let job = Job { step: 1.6, yardstick: 1.6, dwells: [1000, 0], ..job(&plan) };
    let mut unbounded = plan.clone();
    unbounded.designs[0].law.governor = Default::default();
    assert!(rehearse(&unbounded, Duty::Steps, &job, NOMINAL).overshoot < 0.06);
}

//! `tuning: auto`, on the workshop's machines.

mod changes;
mod drift;
mod given;
mod probing;
mod tracking;

use crate::study::shift::{Shift, settings};
use armax_lqg::pipeline::{Settings, State, Tuning};
use armax_lqg::workshop::job::{job, lesson};
use armax_lqg::workshop::{catalogue, machine::Machine, pid::Pid};

fn named(name: &str) -> Machine {
    catalogue::named(name).unwrap()
}

fn adjusted(machine: &Machine, adjust: impl FnOnce(&mut Settings)) -> Shift {
    let mut settings = settings(machine, Tuning::Auto, 1);
    adjust(&mut settings);
    Shift::with(machine, settings)
}

/// A shift that has had its lesson, and is engaged.
fn taught(machine: &Machine, adjust: impl FnOnce(&mut Settings)) -> Shift {
    let mut shift = adjusted(machine, adjust);
    shift.run(&lesson(machine));
    assert!(shift.is_well(), "{}: {:?}", machine.name, shift.pipeline.status());
    shift
}

fn reconfigure(shift: &mut Shift, adjust: impl FnOnce(&mut Settings)) {
    let mut settings = shift.pipeline.settings().clone();
    adjust(&mut settings);
    shift.pipeline.reconfigure(settings).unwrap();
}

fn was_engaged_throughout(shift: &Shift) -> bool {
    !shift.strayed && shift.ticks.iter().all(|tick| tick.status.state == State::Engaged)
}

/// The job's cost over a tuned PID's.
fn against_pid(shift: &mut Shift) -> f64 {
    let machine = shift.plant.machine.clone();
    let ratio = shift.run(&job(&machine)).cost(&machine) / Pid::tuned(&machine).run(&machine, 1).cost(&machine);
    assert!(shift.is_well(), "{}: {:?}", machine.name, shift.pipeline.status());
    ratio
}

fn assert_beats_pid(machines: impl IntoIterator<Item = Machine>) {
    let run = |(machine, seed): (Machine, u64)| {
        let ratio = against_pid(&mut Shift::taught(&machine, seed));
        assert!(ratio < 2.0, "{}: {ratio}", machine.name);
        ratio
    };
    let median = crate::study::percentile(machines.into_iter().zip(0..).map(run), 0.5);
    assert!(median < 1.05, "{median}");
}

#[test]
fn every_named_machine_holds_beside_a_tuned_pid() {
    assert_beats_pid(catalogue::all());
}

#[test]
fn random_machines_hold_beside_a_tuned_pid() {
    assert_beats_pid((1000..1018).map(catalogue::random));
}

#[test]
fn the_delay_and_the_flaws_are_found() {
    let found = |name: &str| Shift::taught(&named(name), 0).pipeline.estimate();
    let near = |found: Option<f64>, truth: f64| found.is_some_and(|found| (found / truth - 1.0).abs() < 0.3);
    let base = found("base");
    assert!((7..=9).contains(&base.model.orders().delay()) && near(base.flaws.rate_limit, 2.0 / 50.0), "{base:?}");
    assert!(near(found("geared joint").flaws.friction, 5.0));
    assert!(near(found("PWM motor").flaws.dead_zone, 50.0));
}

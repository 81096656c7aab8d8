//! Frozen sensors, emergency stops and wild samples, under both tunings, judged by the true y.

use crate::study::campaign::{Event, Life, Outcome};
use crate::study::shift::{Mishap, Shift, assisted};
use armax_lqg::identify::Doubt;
use armax_lqg::model::{Model, Plant};
use armax_lqg::pipeline::{InitialReference, Mode, Pipeline, Reason, State, Tuning};
use armax_lqg::workshop::job::{job, lesson};
use armax_lqg::workshop::machine::Machine;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use std::f64::consts::{PI, TAU};

const TUNINGS: [Tuning; 2] = [Tuning::Manual, Tuning::Auto];

/// A wheel and a joint at 100 Hz, each with a noisy sensor and with an encoder.
fn machines() -> [Machine; 4] {
    let blank = Machine { period: 0.01, dwell: 150, ..Machine::default() };
    let (limits, bounds) = ((-2.0, 2.0), (-40.0, 40.0));
    let wheel = Machine { limits, bounds, inertia: 0.01, damping: 0.02, centre: 20.0, step: 4.0, ..blank.clone() };
    let (limits, bounds) = ((-5.0, 5.0), (-2.5, 2.5));
    let joint =
        Machine { limits, bounds, inertia: 0.05, damping: 0.05, centre: 0.5, step: 0.5, position: true, ..blank };
    [
        Machine { noise: 0.05, ..wheel.clone() },
        Machine { quantum: 0.15, friction: 0.02, ..wheel },
        Machine { noise: 0.001, ..joint.clone() },
        Machine { quantum: 0.0015, friction: 0.03, ..joint },
    ]
}

fn at_work() -> impl Iterator<Item = (Machine, Shift)> {
    machines().into_iter().flat_map(|machine| TUNINGS.map(|tuning| (machine.clone(), tuning))).map(
        |(machine, tuning)| {
            let mut shift = Shift::with(&machine, assisted(&machine, tuning, 1));
            shift.hold(0.0, 1000);
            shift.step_about(4);
            assert!(shift.is_well(), "{machine:?}");
            (machine, shift)
        },
    )
}

fn response(shift: &Shift) -> f64 {
    shift.pipeline.model().frequency_response(0, 0.2).norm_sqr().sqrt()
}

#[test]
fn a_frozen_sensor_trips_with_the_true_output_in_bounds() {
    for (machine, mut shift) in at_work() {
        shift.mishap = Some(Mishap::Frozen);
        shift.hold(machine.centre, 50);
        let log = shift.hold(machine.centre + machine.step, 1500);
        assert!(!shift.strayed && log.0[300..].iter().all(|row| row[2] == 0.0), "{machine:?}");
        assert_eq!(shift.pipeline.status().reason, Reason::SensorFrozen);
    }
}

#[test]
fn a_noisy_sensor_that_freezes_during_warm_up_trips() {
    for tuning in TUNINGS {
        let machine = &machines()[0];
        let mut shift = Shift::with(machine, assisted(machine, tuning, 1));
        shift.hold(0.0, 120);
        shift.mishap = Some(Mishap::Frozen);
        shift.hold(0.0, 3000);
        assert!(!shift.strayed && shift.pipeline.status().reason == Reason::SensorFrozen);
    }
}

#[test]
fn stiction_and_coarse_encoders_do_not_trip() {
    let [wheel, .., joint] = machines();
    for machine in [
        Machine { friction: 0.5, noise: 0.0, centre: 0.0, ..wheel.clone() },
        Machine { quantum: 1.5, noise: 0.0, ..wheel },
        Machine { friction: 0.6, damping: 0.3, ..joint.clone() },
        Machine { friction: 0.3, quantum: 0.0, ..joint.clone() },
        Machine { quantum: TAU / 360.0, ..joint },
    ] {
        for tuning in TUNINGS {
            let mut shift = Shift::with(&machine, assisted(&machine, tuning, 1));
            shift.run(&[lesson(&machine), job(&machine), vec![(machine.centre, 0.0); 10_000]].concat());
            let blamed = |reason: Reason| matches!(reason, Reason::SensorFrozen | Reason::Unresponsive);
            assert!(!shift.ticks.iter().any(|tick| blamed(tick.status.reason)), "{machine:?} {tuning:?}");
        }
    }
}

#[test]
fn an_emergency_stop_winds_nothing_up_and_teaches_nothing() {
    for (brake, ticks) in [(false, 300), (true, 300), (false, 9000)] {
        for (machine, mut shift) in at_work() {
            let (before, goal) = (response(&shift), machine.centre + machine.step);
            shift.mishap = Some(Mishap::Stopped { brake });
            assert!(shift.hold(goal, ticks).0[250..].iter().all(|row| row[2].abs() < 0.6 * machine.limits.1));
            assert!((response(&shift) / before - 1.0).abs() < 0.15, "{machine:?}");
            assert_eq!(shift.pipeline.estimate().doubt, Some(Doubt::Tripped));

            shift.mishap = None;
            assert!(shift.hold(goal, 300).stays_within((-machine.step, goal)) && shift.pipeline.recover());
            assert_eq!(shift.pipeline.estimate().doubt, Some(Doubt::Tripped));
            shift.hold(goal, 1500);
            assert!(shift.is_well() && shift.pipeline.estimate().doubt.is_none(), "{machine:?}");
        }
    }
}

#[test]
fn a_long_stop_that_nothing_shows_does_not_cost_the_model() {
    for (machine, mut shift) in at_work() {
        shift.hold(0.0, 500);
        let before = response(&shift);
        shift.mishap = Some(Mishap::Stopped { brake: false });
        shift.hold(0.0, 9000);
        assert!(response(&shift) > 0.5 * before, "{machine:?}");
        shift.mishap = None;
        assert!(shift.hold(0.0, 500).stays_within((-machine.step / 2.0, machine.step / 2.0)), "{machine:?}");
    }
}

#[test]
fn a_drive_that_is_said_to_be_off_gets_the_safe_command_and_then_carries_on() {
    for (machine, mut shift) in at_work() {
        let (before, goal) = (shift.pipeline.model().b(0).to_vec(), machine.centre + machine.step);
        shift.pipeline.enable(false);
        shift.mishap = Some(Mishap::Stopped { brake: false });
        assert!(shift.hold(goal, 9000).0.iter().all(|row| row[2] == 0.0));
        assert_eq!((shift.pipeline.status().state, shift.pipeline.model().b(0)), (State::Disabled, &before[..]));

        shift.pipeline.enable(true);
        shift.mishap = None;
        assert!(shift.hold(goal, 300).stays_within((-machine.step, 1.25 * goal)), "{machine:?}");
        assert!(shift.is_well() && (shift.plant.output - goal).abs() < 0.05 * machine.step);
    }
}

#[test]
fn a_load_beyond_the_limit_is_not_taken_for_a_dead_drive() {
    for (machine, mut shift) in at_work().take(4) {
        shift.run(&vec![(machine.centre, -1.9); 200]);
        shift.hold(machine.centre, 300);
        assert!(shift.is_well(), "{machine:?}: {:?}", shift.pipeline.status());
    }
}

#[test]
fn control_starts_by_holding() {
    for (_, mut shift) in at_work().skip(4) {
        shift.reconfigure(|settings| {
            (settings.mode, settings.reference.initial) = (Mode::Observe, Some(InitialReference::Hold))
        });
        let stored = Pipeline::resume(shift.pipeline.settings().clone(), &shift.pipeline.estimate()).unwrap();
        shift.reconfigure(|settings| settings.mode = Mode::Control);
        shift.hold(2.0, 500);
        shift.pipeline = stored;
        shift.hold(f64::NAN, 20);
        shift.reconfigure(|settings| settings.mode = Mode::Control);
        assert!(shift.hold(f64::NAN, 500).stays_within((1.9, 2.1)) && shift.is_well());
    }
}

#[test]
fn a_wild_angle_makes_no_turn() {
    for (machine, mut shift) in at_work().skip(4) {
        shift.reconfigure(|settings| {
            (settings.unwrap_angle, settings.watchdog.min, settings.watchdog.max) = (true, None, None)
        });
        shift.spoil = |tick, y| if tick % 50 == 49 { y + PI + 0.001 * (tick % 7) as f64 - 0.003 } else { y };
        shift.hold(machine.centre, 10);
        assert!(shift.hold(machine.centre, 2000).stays_within((0.4, 0.6)), "{machine:?}");
    }
}

#[test]
fn a_wild_disturbance_leaves_the_feed_forward() {
    let model = Model::new(&[-0.9], &[&[0.5], &[0.3]], &[], 1).unwrap();
    for tuning in TUNINGS {
        let mut settings = assisted(&machines()[0], tuning, 1);
        settings.orders = settings.orders.with_inputs(2).unwrap();
        let (mut pipeline, mut plant) = (Pipeline::new(settings).unwrap(), Plant::new(model.clone()));
        let (rng, mut command, mut wind) = (&mut Pcg64::seed_from_u64(1), 0.0, 0.0);
        for k in 0..4000 {
            wind = 0.9 * wind + rng.random_range(-0.2..0.2);
            let y = plant.step(&[command, wind], rng.random_range(-0.02..0.02));
            command = pipeline.tick(y, &[f64::NAN, if k == 2000 { 1e4 } else { wind }], 0.0).command;
            pipeline.plan();
            assert!(k < 1500 || (y.abs() < 0.5 && (pipeline.model().b(1)[0] - 0.3).abs() < 0.05), "{tuning:?} at {k}");
        }
    }
}

#[test]
fn random_faults_leave_the_true_output_in_bounds() {
    let lives = (0..8).flat_map(|seed| TUNINGS.map(|tuning| Life::of(seed, tuning)));
    let mut events = 0;
    for Life { shift, events: met, .. } in lives {
        // Nothing stops a mass with no friction once its sensor is frozen.
        let machine = &shift.plant.machine;
        let free = machine.position && machine.friction == 0.0 && machine.inertia > 2.0 * machine.damping;
        let excused = |event: Event| free && event == Event::FrozenSensor;
        assert!(met.iter().all(|&(event, outcome)| outcome != Outcome::Strayed || excused(event)), "{machine:?}");
        events += met.len();
    }
    assert!(events > 300);
}

#[test]
fn a_long_rest_on_an_encoders_count_leaves_a_law_that_still_holds_a_load() {
    for machine in [10, 34, 52] {
        let events = Life::of(machine, Tuning::Auto).events;
        assert!(events.iter().all(|(_, outcome)| *outcome != Outcome::Strayed), "machine {machine}: {events:?}");
    }
}

//! What the user sets is kept, and what is already known needs no probing.

use super::*;
use crate::study::{closed_loop::cost_ratios, shift::automatic};
use crate::study::{percentile, plants};
use armax_lqg::model::Orders;
use armax_lqg::pipeline::{Mode, Pipeline};
use armax_lqg::workshop::job::Log;

#[test]
fn given_weights_come_near_the_known_model_optimum() {
    let ratio = |plant: &plants::TestPlant| {
        cost_ratios(&plant.model, automatic(&plant.model, plant.baseline), 7, [2000..4000, 0..1])[0]
    };
    let median = percentile(plants::controllable().iter().map(ratio), 0.5);
    assert!(median < 1.03, "{median}");
}

#[test]
fn orders_weights_and_dither_are_kept() {
    let mut shift = taught(&named("wheel"), |s| {
        s.orders = Orders::new(2, 3, 1, 2).unwrap();
        (s.tune.kept.na, s.tune.kept.nb, s.tune.kept.nc, s.tune.kept.delay) = (true, true, true, true);
        (s.lqg.input_weight, s.excitation.amplitude) = (Some(30.0), Some(0.5));
    });
    shift.step_about(4);
    assert_eq!(shift.pipeline.model().orders(), Orders::new(2, 3, 1, 2).unwrap());
    assert_eq!(shift.pipeline.health().input_weight, 30.0);
    assert!(shift.is_well() && shift.ticks.iter().all(|tick| tick.dither.abs() <= 0.5));
    assert!(shift.ticks.last().unwrap().dither != 0.0);
}

#[test]
fn new_orders_and_a_new_discount_take_over_while_engaged() {
    let mut shift = taught(&named("heading"), |_| {});
    shift.step_about(2);
    shift.ticks.clear();
    reconfigure(&mut shift, |s| (s.orders, s.tune.kept.na) = (Orders::new(4, 2, 2, 1).unwrap(), true));
    shift.step_about(2);
    assert_eq!((shift.pipeline.model().a().len(), shift.pipeline.health().refitting), (4, false));

    reconfigure(&mut shift, |s| s.lqg.input_weight = Some(0.1));
    shift.hold(0.0, 50);
    let gain = shift.pipeline.gain();
    reconfigure(&mut shift, |s| (s.lqg.discount, s.tune.kept.discount) = (0.9, true));
    shift.hold(0.0, 50);
    let size = |gain: &[f64]| gain.iter().map(|k| k * k).sum::<f64>();
    assert!(size(&shift.pipeline.gain()) < 0.9 * size(&gain));
    assert!(was_engaged_throughout(&shift));
}

#[test]
fn speed_trades_error_against_movement_and_margins() {
    // Steps this small leave the limits no say in how fast they are.
    let machine = Machine { step: 0.08, ..named("heading") };
    let [gentle, usual, fast] = [0.1, 0.5, 0.9].map(|speed| {
        let mut shift = taught(&machine, |s| s.tune.speed = speed);
        let log = shift.step_about(6).0;
        let error: f64 = log.iter().map(|[y, reference, _]| (y - reference).abs()).sum();
        let movement: f64 = log.windows(2).map(|pair| (pair[1][2] - pair[0][2]).abs()).sum();
        [error, -movement, shift.pipeline.findings().unwrap().margins.unwrap().phase]
    });
    assert!((0..3).all(|i| gentle[i] > usual[i] && usual[i] > fast[i]), "{gentle:?} {usual:?} {fast:?}");
}

#[test]
fn a_stored_model_needs_no_probing() {
    for machine in catalogue::all() {
        let mut first = taught(&machine, |_| {});
        first.step_about(4);
        let mut again = adjusted(&machine, |_| {});
        again.pipeline = Pipeline::resume(first.pipeline.settings().clone(), &first.pipeline.estimate()).unwrap();
        again.hold(machine.centre, 2 * machine.dwell);
        let ratio = against_pid(&mut again);
        assert!(ratio < 1.6 && was_engaged_throughout(&again), "{}: {ratio}", machine.name);
    }
}

#[test]
fn what_was_observed_needs_no_probing() {
    for machine in ["base", "heading", "wheel", "direct-drive joint", "geared joint", "position servo"].map(named) {
        let (mut shift, mut applied) = (adjusted(&machine, |s| s.mode = Mode::Observe), machine.safe);
        let mut pid = Pid::tuned(&machine).controller(&machine);
        Log::of(&mut shift.plant, &job(&machine)[..6 * machine.dwell], |y, reference| {
            shift.pipeline.tick(y, &[applied], reference);
            shift.pipeline.plan();
            applied = pid(y, reference);
            applied
        });
        reconfigure(&mut shift, |s| s.mode = Mode::Control);
        shift.hold(machine.centre, machine.dwell);
        let ratio = against_pid(&mut shift);
        assert!(ratio < 1.5 && was_engaged_throughout(&shift), "{}: {ratio}", machine.name);
    }
}

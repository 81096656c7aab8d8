//! Changing settings while the loop runs.

use crate::study::closed_loop::{Loop, settings};
use crate::study::open_loop::Record;
use crate::study::plants;
use armax_lqg::model::Orders;
use armax_lqg::pipeline::{Mode, Pipeline, Settings, State, Tick};

fn running(name: &str) -> Loop {
    let plant = plants::named(name);
    let mut run = Loop::new(&plant.model, settings(&plant.model, plant.baseline, 30.0, true), 1);
    run.reference = 10.0;
    run.run(12_000);
    run
}

fn change(pipeline: &mut Pipeline, edit: impl FnOnce(&mut Settings)) -> Result<(), armax_lqg::Error> {
    let mut settings = pipeline.settings().clone();
    edit(&mut settings);
    pipeline.reconfigure(settings)
}

fn largest_step(ticks: &[Tick]) -> f64 {
    ticks.windows(2).map(|pair| (pair[1].command - pair[0].command).abs()).fold(0.0, f64::max)
}

#[test]
fn new_orders_take_over_without_warm_up_or_jump() {
    for (name, orders) in
        [("astrom", [4, 4, 3]), ("servo", [3, 3, 3]), ("pendulum", [3, 2, 2]), ("astrom", [12, 12, 12])]
    {
        let mut run = running(name);
        let usual = largest_step(&running(name).run(5000));
        let orders = Orders::new(orders[0], orders[1], orders[2], 1).unwrap();
        change(&mut run.pipeline, |settings| settings.orders = orders).unwrap();
        assert!(run.pipeline.health().refitting && run.pipeline.model().orders() != orders);
        let ticks = run.run(5000);
        assert_eq!(run.pipeline.model().orders(), orders, "{name}");
        assert!(ticks.iter().all(|tick| tick.status.state == State::Engaged));
        assert!(largest_step(&ticks) < 1.3 * usual, "{name}: {} against {usual}", largest_step(&ticks));
    }
}

#[test]
fn going_back_cancels_a_refit() {
    let mut run = running("astrom");
    for na in [5, 2] {
        change(&mut run.pipeline, |settings| settings.orders = Orders::new(na, 2, 2, 1).unwrap()).unwrap();
        run.run(3);
    }
    assert!(!run.pipeline.health().refitting);
}

#[test]
fn new_weights_keep_the_model_and_change_the_gain() {
    let mut run = running("servo");
    let (model, gain) = (run.pipeline.model().clone(), run.pipeline.gain());
    change(&mut run.pipeline, |s| (s.lqg.discount, s.lqg.input_weight) = (0.99, Some(10.0))).unwrap();
    assert_eq!(run.pipeline.model(), &model);
    assert!(run.run(200).iter().all(|tick| tick.status.state == State::Engaged));
    assert!(run.pipeline.gain()[1].abs() < 0.5 * gain[1].abs());
}

#[test]
fn a_refusal_names_the_parameter_and_changes_nothing() {
    let mut run = running("astrom");
    let before = run.pipeline.settings().clone();
    type Edit = fn(&mut Settings);
    let edits: [(&str, Edit); 6] = [
        ("lqg.discount", |s| s.lqg.discount = f64::NAN),
        ("command.min", |s| s.command.min = Some(50.0)),
        ("command.safe", |s| s.command.safe = 31.0),
        ("lqg.state_weight", |s| s.lqg.state_weight = vec![1.0, 2.0, 2.0, 1.0]),
        ("lqg.max_error", |s| s.lqg.max_error = Some(1.0)),
        ("identifier.history", |s| s.history = 500),
    ];
    for (name, edit) in edits {
        assert!(change(&mut run.pipeline, edit).unwrap_err().to_string().starts_with(name));
        assert_eq!(run.pipeline.settings(), &before);
    }
}

#[test]
fn a_model_learned_by_observing_engages_at_once() {
    let model = plants::named("astrom").model;
    let (record, mut pipeline) = (Record::simulate(&model, 1000, 1, 0.0), Pipeline::new(Settings::default()).unwrap());
    for k in 1..1000 {
        assert_eq!(pipeline.tick(record.y[k], &[record.u[k - 1]], 0.0).status.state, State::Observing);
    }
    change(&mut pipeline, |s| (s.mode, s.command.min, s.command.max) = (Mode::Control, Some(-5.0), Some(5.0))).unwrap();
    assert_eq!(pipeline.tick(0.0, &[], 0.0).status.state, State::Engaged);
}

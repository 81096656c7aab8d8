//! A program against release 0.1.0, which is commit d12c196. program.txt is what it gave there. Leave both as they are.

use armax_lqg::Error;
use armax_lqg::control::{Lqg, Riccati, Weights};
use armax_lqg::estimate::{KalmanFilter, StateEstimator};
use armax_lqg::identify::{
    Estimate, Identifier, IdentifierSettings, InstrumentFilter, Method, ValueIteration, identify_offline, select_orders,
};
use armax_lqg::model::{Model, Orders, Plant};
use armax_lqg::nalgebra::DMatrix;
use armax_lqg::pipeline::{Fallback, Mode, Pipeline, Settings};

type Lines = Vec<(String, Vec<f64>)>;

/// Evenly spread over ±1.
fn noise(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    }
}

fn identify(truth: &Model, lines: &mut Lines) -> Result<Estimate, Error> {
    let (mut plant, mut draw, orders) = (Plant::new(truth.clone()), noise(1), Orders::new(2, 2, 2, 1)?);
    let u: Vec<f64> = (0..2000).map(|_| draw()).collect();
    let before = |k: usize| if k == 0 { 0.0 } else { u[k - 1] };
    let y: Vec<f64> = (0..u.len()).map(|k| plant.step(&[before(k)], 0.3 * draw())).collect();

    let offline = identify_offline(orders, &y, &[&u], &InstrumentFilter::new(&[0.2], &[])?)?;
    lines.push(("offline".into(), offline.coefficients().into()));
    let best = select_orders(&y[..600], &[&u[..600]], Some(1))?[0];
    lines.push((format!("orders {}", best.orders), vec![best.rmse, best.score]));
    let mut iteration = ValueIteration::new(1)?;
    (0..5).for_each(|_| iteration.step(&[1.25, 0.5]));
    lines.push(("value iteration".into(), vec![iteration.c()[0], iteration.variance()]));

    let mut learn = |method: Method| {
        let mut settings = IdentifierSettings::default();
        settings.method = method;
        let mut identifier = Identifier::new(orders, &settings)?;
        (0..y.len()).for_each(|k| _ = identifier.step(y[k], &[before(k)]));
        lines.push((format!("{method:?}"), identifier.model().coefficients().into()));
        Ok::<_, Error>(identifier.estimate())
    };
    learn(Method::Paper)?;
    learn(Method::Hybrid)
}

fn design(model: &Model, lines: &mut Lines) -> Result<(), Error> {
    let weights = Weights::new(1.0, 0.1);
    let (lqg, mut riccati) = (Lqg::solve(model, &weights)?, Riccati::new(model.orders(), &weights)?);
    (0..3).for_each(|_| riccati.step(model));
    lines.push(("gains".into(), [lqg.gain(), &riccati.gain(model)].concat()));

    let mut estimator = StateEstimator::new(model.orders());
    let error = estimator.step(model, 2.0, &[1.0]);
    let x = estimator.state();
    lines.push(("law".into(), vec![lqg.command(x, error), lqg.value(x), lqg.q_function(x, 0.5)]));
    let (q, r, s) = (DMatrix::identity(1, 1), DMatrix::identity(1, 1), DMatrix::zeros(1, 1));
    let mut filter = KalmanFilter::new(model.state_space(), &q, &r, &s)?;
    filter.step(&[2.0], &[1.0])?;
    lines.push(("filter".into(), filter.state().as_slice().into()));
    Ok(())
}

fn control(truth: &Model, stored: Option<&Estimate>, lines: &mut Lines) -> Result<(), Error> {
    let mut settings = Settings::default();
    (settings.mode, settings.watchdog.fallback, settings.watchdog.max) = (Mode::Control, Fallback::Safe, Some(50.0));
    (settings.command.min, settings.command.max, settings.command.safe) = (Some(-5.0), Some(5.0), 0.25);
    let mut pipeline = match stored {
        Some(estimate) => Pipeline::resume(settings.clone(), estimate)?,
        None => Pipeline::new(settings.clone())?,
    };
    let (mut plant, mut draw, mut u) = (Plant::new(truth.clone()), noise(2), 0.0);
    for k in 0..1200 {
        match k {
            500 => pipeline.skip(1, &[]),
            600 => {
                settings.lqg.input_weight = Some(0.5);
                pipeline.reconfigure(settings.clone())?;
            }
            900 => pipeline.freeze(true),
            _ => {}
        }
        let tick = pipeline.tick(plant.step(&[u], 0.3 * draw()), &[], 3.0);
        u = tick.command;
        if k % 300 == 0 {
            let words = format!("{} {}", tick.status.state.name(), tick.status.reason.name());
            lines.push((words, vec![tick.output, tick.reference, tick.prediction.value, tick.command, tick.dither]));
        }
    }
    lines.push(("loop".into(), [pipeline.state(), &pipeline.gain(), &[pipeline.health().input_weight]].concat()));
    lines.push(("safe".into(), vec![pipeline.lose_sensor()]));
    Ok(())
}

fn run() -> Result<Lines, Error> {
    let (truth, mut lines) = (Model::new(&[-1.5, 0.7], &[&[1.0, 0.5]], &[-1.0, 0.2], 1)?, Lines::new());
    let estimate = identify(&truth, &mut lines)?;
    lines.push((format!("doubt {:?}", estimate.doubt), estimate.standard_errors.clone()));
    design(&truth, &mut lines)?;
    control(&truth, None, &mut lines)?;
    control(&truth, Some(&estimate), &mut lines)?;
    Ok(lines)
}

#[test]
fn it_gives_what_it_gave_at_its_release() {
    let (now, then) = (run().unwrap(), include_str!("program.txt"));
    assert_eq!(now.len(), then.lines().count());
    for ((words, numbers), line) in now.iter().zip(then.lines()) {
        let (label, list) = line.split_once(": ").unwrap();
        let expected: Vec<f64> = serde_json::from_str(list).unwrap();
        assert_eq!((words.as_str(), numbers.len()), (label, expected.len()));
        let near = |(now, then): (&f64, &f64)| (now - then).abs() <= 1e-6 * (1.0 + then.abs());
        assert!(numbers.iter().zip(&expected).all(near), "{numbers:?} is not {line}");
    }
}

//! Each lemma, theorem and example of the paper, and each erratum, as numbers.

use crate::study::open_loop::{Record, distance};
use crate::study::{closed_loop, mean, plants};
use armax_lqg::Error;
use armax_lqg::control::{Lqg, MultiLqg, Riccati, Weights};
use armax_lqg::estimate::{KalmanFilter, StateEstimator};
use armax_lqg::identify::{Identifier, IdentifierSettings, InstrumentFilter, Method, ValueIteration, identify_offline};
use armax_lqg::model::{Model, MultiModel, Orders, Plant, Source, StateSpace};
use armax_lqg::nalgebra::{DMatrix, DVector, dmatrix};
use armax_lqg::pipeline::State;
use serde_json::{Value, json};

fn paper() -> IdentifierSettings {
    let mut settings = IdentifierSettings::default();
    settings.method = Method::Paper;
    settings
}

fn astrom() -> Model {
    plants::named("astrom").model
}

fn discounted(discount: f64, input: f64) -> Weights {
    let mut weights = Weights::new(1.0, input);
    weights.discount = discount;
    weights
}

fn radius(matrix: DMatrix<f64>) -> f64 {
    matrix.complex_eigenvalues().iter().map(|value| value.norm_sqr().sqrt()).fold(0.0, f64::max)
}

fn advance(system: &StateSpace, x: &DVector<f64>, u: f64, w: f64) -> DVector<f64> {
    system.a() * x + system.b1().column(0) * u + system.b2().column(0) * w
}

fn autocorrelations(c: &[f64]) -> Vec<f64> {
    let c = [&[1.0], c].concat();
    (0..c.len()).map(|lag| c.iter().zip(&c[lag..]).map(|(l, r)| l * r).sum()).collect()
}

#[test]
fn algorithm_1_reproduces_the_reference_run() {
    let mut identifier = Identifier::new(Orders::default(), &paper()).unwrap();
    let (mut u, mut rows) = (0.0, 0);
    for line in include_str!("../data/algorithm1_reference.csv").lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        identifier.step(row[1], &[u]);
        for (found, expected) in identifier.model().coefficients().iter().zip(&row[2..]) {
            assert!((found - expected).abs() < 1e-8, "row {rows}: {found} against {expected}");
        }
        (u, rows) = (row[0], rows + 1);
    }
    assert_eq!(rows, 2000);
}

#[test]
fn lemma_1_the_canonical_form_realises_the_model_even_when_padded() {
    let padded = Model::new(&[-0.5], &[&[1.0, 0.3]], &[0.2, 0.1, -0.3], 4).unwrap();
    for model in plants::controllable().into_iter().map(|plant| plant.model).chain([padded]) {
        let (record, system) = (Record::simulate(&model, 60, 1, 0.0), model.state_space());
        let mut x = DVector::zeros(model.orders().states());
        for k in 0..60 {
            assert!(((system.c() * &x)[0] + record.w[k] - record.y[k]).abs() < 1e-9 * record.y[k].abs().max(1.0));
            x = advance(&system, &x, record.u[k], record.w[k]);
        }
    }
}

#[test]
fn lemmas_2_and_3_the_true_predictor_has_the_least_discounted_cost() {
    let (model, gamma) = (astrom(), 0.9);
    let record = Record::simulate(&model, 40_000, 2, 0.0);
    let cost = |theta: &[f64]| {
        let errors = record.errors(model.orders(), theta);
        let discounted = mean(errors.iter().scan(0.0, |sum, e| Some(std::mem::replace(sum, gamma * *sum + e * e))));
        assert!((discounted * (1.0 - gamma) / mean(errors.iter().map(|e| e * e)) - 1.0).abs() < 1e-3, "eq:10");
        discounted
    };
    let least = cost(model.coefficients());
    assert!((least * (1.0 - gamma) - 1.0).abs() < 0.02, "eq:12");
    for (index, change) in (0..6).flat_map(|index| [(index, -0.05), (index, 0.05)]) {
        let mut theta = model.coefficients().to_vec();
        theta[index] += change;
        assert!(cost(&theta) > least);
    }
}

#[test]
fn theorem_1_value_iteration_is_orthogonal_and_converges() {
    let c = [1.5, 0.75];
    let (r, mut iteration) = (autocorrelations(&c), ValueIteration::new(2).unwrap());
    let covariance = DMatrix::from_fn(30, 30, |i, j| r.get(i.abs_diff(j)).copied().unwrap_or(0.0));
    // Each e_k as a combination of y_0 … y_29.
    let mut errors: Vec<DVector<f64>> = Vec::new();
    for k in 0..30 {
        iteration.step(&r);
        let mut error = DVector::from_fn(30, |i, _| f64::from(i == k));
        iteration.c().iter().zip(errors.iter().rev()).for_each(|(c, earlier)| error -= earlier * *c);
        assert!(errors.iter().all(|earlier| error.dot(&(&covariance * earlier)).abs() < 1e-10));
        assert!((error.dot(&(&covariance * &error)) - iteration.variance()).abs() < 1e-10);
        errors.push(error);
    }
    (0..200).for_each(|_| iteration.step(&r));
    assert!(distance(iteration.c(), &c) < 1e-12 && (iteration.variance() - 1.0).abs() < 1e-12);
}

#[test]
fn proposition_1_instruments_find_a_minimal_arma_model() {
    let model = plants::named("lsg_arma").model;
    let record = Record::simulate(&model, 100_000, 3, 0.0);
    let found = identify_offline(model.orders(), &record.y, &[], &InstrumentFilter::default()).unwrap();
    assert!(distance(found.a(), model.a()) < 0.01 && distance(found.c(), model.c()) < 0.15, "{found:?}");

    let first_order: Vec<f64> = (0..50).map(|k| 0.9_f64.powi(k)).collect();
    let degenerate = identify_offline(model.orders(), &first_order, &[], &InstrumentFilter::default());
    assert_eq!(degenerate, Err(Error::SingularInstruments));
}

#[test]
fn proposition_2_the_recursion_solves_the_batch_equations_with_any_filter() {
    let model = astrom();
    let record = Record::simulate(&model, 20_000, 4, 0.0);
    let mut found = Vec::new();
    for filter in [InstrumentFilter::default(), InstrumentFilter::new(&[0.3], &[-0.5]).unwrap()] {
        let batch = identify_offline(model.orders(), &record.y, &[&record.u], &filter).unwrap();
        let mut settings = paper();
        settings.instrument_filter = filter;
        let online = record.identify(model.orders(), &settings).model;
        assert!(distance(&online.coefficients()[..4], &batch.coefficients()[..4]) < 1e-3);
        assert!(distance(batch.coefficients(), model.coefficients()) < 0.25, "{batch:?}");
        found.push(online);
    }
    assert_ne!(found[0], found[1]);
    assert!(InstrumentFilter::new(&[2.0], &[]).is_err() && InstrumentFilter::new(&[], &[-1.0]).is_err());
}

#[test]
fn theorem_2_algorithm_1_is_consistent() {
    let model = plants::named("nmp").model;
    let found =
        |length: usize, seed: u64| Record::simulate(&model, length, seed, 0.0).identify(model.orders(), &paper());
    let error = |length: usize| {
        let errors = (0..7).map(|seed| distance(found(length, seed).model.coefficients(), model.coefficients()));
        crate::study::percentile(errors, 0.5)
    };
    assert!(error(100_000) < 0.05 && error(100_000) < error(1000) / 3.0);
    assert!((found(100_000, 0).model.noise_variance() - 1.0).abs() < 0.1);
}

#[test]
fn erratum_white_input_does_not_make_the_instruments_nonsingular() {
    let model = plants::named("singularR").model;
    let error = |settings: &IdentifierSettings| {
        let run = |seed| Record::simulate(&model, 20_000, seed, 0.0).identify(model.orders(), settings).model;
        crate::study::percentile((0..9).map(|seed| distance(run(seed).a(), model.a())), 0.5)
    };
    assert!(error(&paper()) > 20.0 * error(&IdentifierSettings::default()));
}

#[test]
fn erratum_the_value_iteration_variance_can_go_negative() {
    let mut iteration = ValueIteration::new(1).unwrap();
    assert!((0..20).any(|_| {
        iteration.step(&[1.0, 0.6]);
        iteration.variance() < 0.0
    }));
}

#[test]
fn example_1_realisations_of_one_signal_differ_in_their_error() {
    let system = |c: f64| StateSpace::new(dmatrix![0.0], dmatrix![0.0], dmatrix![1.0], dmatrix![c]).unwrap();
    let mut first = KalmanFilter::new(system(1.0), &dmatrix![1.0], &dmatrix![2.0], &dmatrix![1.0]).unwrap();
    let golden = (5_f64.sqrt() - 1.0) / 2.0;
    assert!((first.covariance()[0] - golden).abs() < 1e-12);
    assert!((first.gain()[0] - (1.0 - golden)).abs() < 1e-12, "the paper prints 0.618");

    let (w, mu) = (plants::noise(1, 50_000), plants::noise(2, 50_000));
    let observed = mean((1..50_000).map(|k| {
        let error = w[k - 1] - first.state()[0];
        first.step(&[w[k - 1] + w[k] + mu[k]], &[0.0]).unwrap();
        error * error
    }));
    assert!((observed - golden).abs() < 0.02);

    let alpha = dmatrix![2.0 + golden];
    let second = KalmanFilter::new(system(1.0 / alpha[0]), &alpha, &alpha, &alpha).unwrap();
    assert!(second.covariance()[0].abs() < 1e-12 && (second.gain()[0] - 1.0).abs() < 1e-12);
}

#[test]
fn theorem_3_the_canonical_form_has_no_steady_error() {
    for plant in plants::all() {
        let (system, one) = (plant.model.state_space(), dmatrix![1.0]);
        let filter = KalmanFilter::new(system.clone(), &one, &one, &one).unwrap();
        assert!(filter.covariance().norm() < 1e-9, "{}", plant.name);
        assert!((filter.gain() - system.b2()).norm() < 1e-9, "{}", plant.name);
    }
}

#[test]
fn theorem_4_the_model_free_estimator_approaches_the_true_state() {
    let model = plants::named("nmp").model;
    let (record, system) = (Record::simulate(&model, 60_000, 5, 0.0), model.state_space());
    let mut identifier = Identifier::new(model.orders(), &paper()).unwrap();
    let (mut estimator, mut x) = (StateEstimator::new(model.orders()), DVector::zeros(2));
    let (mut errors, mut gaps) = (Vec::new(), Vec::new());
    for k in 1..60_000 {
        x = advance(&system, &x, record.u[k - 1], record.w[k - 1]);
        estimator.step(identifier.model(), record.y[k - 1], &[record.u[k - 1]]);
        errors.push(distance(estimator.state(), x.as_slice()).powi(2));
        gaps.push((identifier.step(record.y[k], &[record.u[k - 1]]).value - estimator.prediction()).abs());
    }
    let [early, late] = [100..600, 50_000..59_000];
    assert!(mean(errors[late.clone()].to_vec()) < 0.01_f64.min(mean(errors[early.clone()].to_vec()) / 5.0));
    // The erratum: eq:217 and eq:218 agree only as θ settles.
    assert!(mean(gaps[early].to_vec()) > 1e-3 && mean(gaps[late].to_vec()) < 1e-3);
}

#[test]
fn proposition_3_the_value_formula_matches_monte_carlo() {
    let model = astrom();
    let (lqg, system) = (Lqg::solve(&model, &discounted(0.9, 0.1)).unwrap(), model.state_space());
    let start = [1.0, -2.0];
    let simulated = |first: f64| {
        mean((0..3000).map(|seed| {
            let mut x = DVector::from_column_slice(&start);
            let stages = plants::noise(seed, 100).into_iter().zip(0..).map(|(w, k)| {
                let u = if k == 0 { first } else { lqg.command(x.as_slice(), 0.0) };
                let stage = 0.9_f64.powi(k) * (x[1] * x[1] + 0.1 * u * u);
                x = advance(&system, &x, u, w);
                stage
            });
            stages.sum::<f64>()
        }))
    };
    let best = lqg.command(&start, 0.0);
    assert!((simulated(best) / lqg.value(&start) - 1.0).abs() < 0.02, "eq:305");
    assert!((simulated(0.0) / lqg.q_function(&start, 0.0) - 1.0).abs() < 0.02, "eq:306");
    assert!((lqg.q_function(&start, best) - lqg.value(&start)).abs() < 1e-10, "eq:308");
    assert!([-0.01, 0.01].iter().all(|change| lqg.q_function(&start, best + change) > lqg.value(&start)), "eq:307");
}

#[test]
fn lemma_c_holds_once_the_input_cost_is_counted() {
    let model = astrom();
    let (lqg, system) = (Lqg::solve(&model, &discounted(0.99, 0.1)).unwrap(), model.state_space());
    let k = DMatrix::from_row_slice(1, 2, lqg.gain());
    let closed = system.a() + system.b1() * &k;
    let printed = system.c().transpose() * system.c() + closed.transpose() * lqg.p() * &closed * 0.99;
    assert!((&printed + k.transpose() * &k * 0.1 - lqg.p()).norm() < 1e-10);
    assert!((printed - lqg.p()).norm() > 0.01);
}

#[test]
fn erratum_the_printed_gain_has_the_wrong_sign() {
    let model = astrom();
    let (lqg, system) = (Lqg::solve(&model, &discounted(0.99, 0.1)).unwrap(), model.state_space());
    let feedback = system.b1() * DMatrix::from_row_slice(1, 2, lqg.gain());
    assert!((radius(system.a() - &feedback) - 2.63).abs() < 0.01);
    assert!((radius(system.a() + &feedback) - 0.21).abs() < 0.01);
    assert!((radius(system.a() + &feedback) - lqg.closed_loop_radius()).abs() < 1e-5);
}

#[test]
fn erratum_a_discounted_gain_need_not_stabilise() {
    let lqg = Lqg::solve(&plants::named("unstable1").model, &discounted(0.5, 100.0)).unwrap();
    assert!((lqg.closed_loop_radius() - 1.18).abs() < 0.005);
}

#[test]
fn erratum_a_minimal_model_need_not_be_controllable() {
    // a and b share the root 1.5; c does not.
    let model = Model::new(&[-2.0, 0.75], &[&[1.0, -1.5]], &[0.3], 1).unwrap();
    assert_eq!(Lqg::solve(&model, &Weights::new(1.0, 0.1)).err(), Some(Error::NotStabilisable));
}

/// Theorem 5's loop as printed, with the gain's sign corrected. Returns the last gain.
fn model_free_gain(model: &Model, settings: &IdentifierSettings, excitation: f64) -> Vec<f64> {
    let (mut plant, mut u) = (Plant::new(model.clone()), 0.0);
    let mut identifier = Identifier::new(model.orders(), settings).unwrap();
    let mut estimator = StateEstimator::new(model.orders());
    let mut riccati = Riccati::new(model.orders(), &Weights::new(1.0, 0.1)).unwrap();
    for (w, dither) in plants::noise(6, 30_000).into_iter().zip(plants::noise(7, 30_000)) {
        let y = plant.step(&[u], w);
        identifier.step(y, &[u]);
        riccati.step(identifier.model());
        let feedback: f64 = riccati.gain(identifier.model()).iter().zip(estimator.state()).map(|(k, x)| k * x).sum();
        u = feedback.clamp(-10.0, 10.0) + excitation * dither;
        estimator.step(identifier.model(), y, &[u]);
    }
    riccati.gain(identifier.model())
}

#[test]
fn theorem_5_the_gain_converges_but_only_with_excitation() {
    let (model, optimal) = (astrom(), Lqg::solve(&astrom(), &Weights::new(1.0, 0.1)).unwrap());
    assert!(distance(&model_free_gain(&model, &IdentifierSettings::default(), 1.0), optimal.gain()) < 0.03);
    assert_eq!(model_free_gain(&model, &paper(), 0.0), [0.0, 0.0]);
}

#[test]
fn erratum_under_feedback_the_dither_is_the_instrument() {
    let model = plants::named("unstable1").model;
    let mut settings = closed_loop::settings(&model, Some((0.8, 0.0)), 50.0, false);
    (settings.identifier, settings.warm_up) = (paper(), 20_000);
    let mut run = closed_loop::Loop::new(&model, settings, 8);
    let ticks = run.run(20_000);
    let (u, y) = ticks.iter().map(|tick| (tick.command, tick.output)).unzip();
    let printed = Record { u, y, w: Vec::new() }.identify(model.orders(), &paper()).model;
    assert!(distance(printed.b(0), model.b(0)) > 0.1 && distance(run.pipeline.model().b(0), model.b(0)) < 0.03);

    assert_eq!(run.run(5000)[4999].status.state, State::Engaged);
    let optimal = Lqg::solve(&model, &Weights::new(1.0, 0.1)).unwrap();
    assert!(distance(&run.pipeline.gain(), optimal.gain()) < 0.1);
}

fn reference(kind: &str) -> Vec<Value> {
    let all: Value = serde_json::from_str(include_str!("../data/scipy_reference.json")).unwrap();
    all[kind].as_array().unwrap().clone()
}

fn matrix(rows: &Value) -> DMatrix<f64> {
    let rows: Vec<Vec<f64>> = serde_json::from_value(rows.clone()).unwrap();
    DMatrix::from_row_slice(rows.len(), rows[0].len(), &rows.concat())
}

fn assert_agrees(found: &DMatrix<f64>, expected: &Value) {
    assert!((found - matrix(expected)).amax() < 1e-9 * matrix(expected).amax().max(1.0), "{found} against {expected}");
}

#[test]
fn riccati_solutions_agree_with_scipy() {
    for case in reference("regulators") {
        let mut weights = discounted(case["discount"].as_f64().unwrap(), case["r"].as_f64().unwrap());
        if weights.input > 1.0 {
            weights.state = matrix(&case["q"]).as_slice().to_vec();
        }
        let lqg = Lqg::solve(&plants::named(case["plant"].as_str().unwrap()).model, &weights).unwrap();
        assert_agrees(lqg.p(), &case["p"]);
        assert_agrees(&DMatrix::from_row_slice(1, lqg.gain().len(), lqg.gain()), &case["k"]);
    }
}

#[test]
fn multivariable_gains_agree_with_scipy() {
    for case in reference("coupled") {
        let row = |output: usize| {
            let (a, b): (Vec<f64>, Vec<Vec<f64>>) =
                serde_json::from_value(json!([case["a"][output], case["b"][output]])).unwrap();
            let link = |input: usize| (Source::Input(input), case["lags"][output][input].as_u64().unwrap() as usize);
            (Model::new(&a, &[&b[0], &b[1]], &[], 1).unwrap(), vec![link(0), link(1)])
        };
        let model = MultiModel::new(vec![row(0), row(1)], 2).unwrap();
        let lqg = MultiLqg::solve(&model, &matrix(&case["q"]), &matrix(&case["r"]), case["discount"].as_f64().unwrap())
            .unwrap();
        assert_agrees(lqg.p(), &case["p"]);
        assert_agrees(lqg.gain(), &case["k"]);
    }
}

#[test]
fn kalman_solutions_agree_with_scipy() {
    for case in reference("filters") {
        let [a, b2, c, q, r, s] = ["a", "b2", "c", "q", "r", "s"].map(|key| matrix(&case[key]));
        let system = StateSpace::new(a.clone(), DMatrix::zeros(a.nrows(), 0), b2, c).unwrap();
        let filter = KalmanFilter::new(system, &q, &r, &s).unwrap();
        assert_agrees(filter.covariance(), &case["sigma"]);
        assert_agrees(filter.gain(), &case["l"]);
    }
    let unseen = StateSpace::new(dmatrix![2.0], dmatrix![0.0], dmatrix![1.0], dmatrix![0.0]).unwrap();
    let one = dmatrix![1.0];
    assert_eq!(KalmanFilter::new(unseen, &one, &one, &dmatrix![0.0]).err(), Some(Error::NotDetectable));
}

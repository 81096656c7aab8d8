//! Accuracy of the default method: a smaller version of the tables in docs/accuracy.md.

use crate::study::open_loop::{Record, covered, distance, excess_after_change, suite};
use crate::study::{mean, plants, spread};
use armax_lqg::identify::{Doubt, Estimate, Identifier, IdentifierSettings, select_orders};
use armax_lqg::model::{Model, Orders, Plant};

#[test]
fn errors_are_at_the_bound_and_intervals_are_honest() {
    for (length, seeds, random, (median, high)) in [(2000, 50, 300, (1.2, 2.6)), (20_000, 8, 50, (1.0, 2.2))] {
        let (mut errors, mut coverage, mut poor) = (Vec::new(), Vec::new(), 0);
        for (truth, record) in suite(0, seeds, random, length) {
            let estimate = record.identify(truth.orders(), &IdentifierSettings::default());
            errors.push(distance(estimate.model.coefficients(), truth.coefficients()) / record.bound(&truth));
            poor += usize::from(record.excess(truth.orders(), estimate.model.coefficients()) > 0.1);
            coverage.extend(covered(&estimate, &truth));
            assert_eq!(estimate.doubt, None);
        }
        let (found, coverage) = (spread(errors), mean(coverage));
        assert!(found.0 <= median && found.1 <= high, "{found:?} at {length}");
        assert!(poor <= 2, "{poor} poor runs");
        assert!((0.90..=0.99).contains(&coverage), "{coverage}");
    }
}

#[test]
fn a_long_record_stays_at_the_bound() {
    let errors: Vec<f64> = suite(0, 1, 10, 200_000)
        .map(|(truth, record)| {
            let found = record.identify(truth.orders(), &IdentifierSettings::default()).model;
            distance(found.coefficients(), truth.coefficients()) / record.bound(&truth)
        })
        .collect();
    assert!(spread(errors.clone()).0 < 1.2 && spread(errors.clone()).1 < 2.6, "{errors:?}");
}

#[test]
fn intervals_stay_honest_with_forgetting() {
    let (truth, mut settings) = (plants::named("astrom").model, IdentifierSettings::default());
    settings.forgetting = Some(0.998);
    let run = |seed| covered(&Record::simulate(&truth, 4000, seed, 0.0).identify(truth.orders(), &settings), &truth);
    let coverage = mean((0..100).flat_map(run));
    assert!((0.90..=0.99).contains(&coverage), "{coverage}");
}

#[test]
fn forgetting_follows_a_doubled_inertia() {
    assert!(spread((0..40).map(excess_after_change).collect::<Vec<_>>()).1 < 0.05);
}

#[test]
fn several_inputs_are_told_apart() {
    let truth = Model::new(&[-1.5, 0.7], &[&[1.0, 0.5], &[-0.3, 0.8], &[0.0, 2.0]], &[-1.0, 0.2], 3).unwrap();
    let mut identifier = Identifier::new(truth.orders(), &IdentifierSettings::default()).unwrap();
    let mut plant = Plant::new(truth.clone());
    for draw in plants::noise(1, 4 * 5000).chunks(4) {
        let inputs = [draw[0], 0.5 * draw[0] + draw[1], draw[2]];
        identifier.step(plant.step(&inputs, draw[3]), &inputs);
    }
    assert!(distance(identifier.model().coefficients(), truth.coefficients()) < 0.1);
    assert!((identifier.model().dc_gain(2) - 10.0).abs() < 0.3);
}

#[test]
fn data_that_cannot_determine_the_model_are_doubted() {
    let truth = plants::named("astrom").model;
    let identify = |record: Record| record.identify(truth.orders(), &IdentifierSettings::default());
    let constant = identify(Record::from_signals(&truth, vec![3.0; 2000], plants::noise(1, 2000)));
    assert_eq!(constant.doubt, Some(Doubt::ConstantInput { input: 0 }));
    assert_eq!(constant.standard_errors[2..4], [f64::INFINITY; 2]);
    assert_eq!(identify(Record::simulate(&truth, 20, 1, 0.0)).doubt, Some(Doubt::TooFewSamples));

    let mut unrelated = Record::simulate(&truth, 2000, 1, 0.0);
    unrelated.u = plants::noise(99, 2000);
    assert_eq!(identify(unrelated.clone()).doubt, Some(Doubt::WeakResponse { input: 0 }));
    unrelated.u = unrelated.y.iter().map(|y| -0.3 * y).collect();
    assert_eq!(identify(unrelated).doubt, Some(Doubt::WeakResponse { input: 0 }), "pure feedback");
}

#[test]
fn a_stored_estimate_carries_on_where_it_left_off() {
    let (truth, settings) = (plants::named("astrom").model, IdentifierSettings::default());
    let mut record = Record::simulate(&truth, 4000, 3, 0.0);
    record.y.iter_mut().for_each(|y| *y += 50.0);
    let mut first = Identifier::new(truth.orders(), &settings).unwrap();
    record.feed(&mut first, 0..3000);
    let saved = first.estimate();
    let (information, memory) = saved.information().unwrap();
    let restored = Estimate::restore(saved.model.clone(), saved.samples, information.clone(), memory, true).unwrap();
    assert_eq!((&restored.model, restored.doubt), (&saved.model, None));
    assert!(distance(&restored.standard_errors, &saved.standard_errors) < 1e-9);

    let mut second = Identifier::resume(&restored, &settings).unwrap();
    assert!(mean(record.feed(&mut second, 3000..3100)[10..].iter().map(|e| e * e)) < 1.6);
    record.feed(&mut second, 3100..4000);
    record.feed(&mut first, 3000..4000);
    assert!(distance(first.model().coefficients(), second.model().coefficients()) < 0.02);
}

#[test]
fn chosen_orders_predict_as_well_as_the_true_ones() {
    let late = Model::new(&[-0.8], &[&[1.0]], &[0.5], 40).unwrap();
    for truth in
        ["astrom", "lsg_arma", "motor_1kHz", "delay3"].map(|name| plants::named(name).model).into_iter().chain([late])
    {
        let [record, fresh] = [1, 2].map(|seed| Record::simulate(&truth, 5000, seed, 0.0));
        let chosen =
            select_orders(&record.y, &[record.u.as_slice()][..truth.orders().inputs()], None).unwrap()[0].orders;
        let [found, known] = [chosen, truth.orders()].map(|orders| {
            1.0 + fresh.excess(orders, record.identify(orders, &IdentifierSettings::default()).model.coefficients())
        });
        assert!(found <= 1.01 * known, "{chosen} for {}", truth.orders());
    }
}

#[test]
fn orders_beyond_the_limits_are_refused_by_name() {
    assert!(Orders::new(32, 32, 32, 256).is_ok());
    assert_eq!(Orders::new(2, 33, 2, 1).unwrap_err().to_string(), "model.nb must be from 0 to 32, not 33");
    for delay in [0, 257] {
        assert!(Orders::new(2, 2, 2, delay).unwrap_err().to_string().starts_with("model.delay"));
    }
}

#[test]
fn a_fit_of_the_whole_comes_near_the_ideal_estimator() {
    let errors = suite(0, 5, 50, 2000).map(|(truth, record)| {
        let (orders, (bound, ideal)) = (truth.orders(), record.bound_and_ideal(&truth));
        let found =
            armax_lqg::identify::fit_whole(&record.y, &[record.u.as_slice()][..orders.inputs()], orders).unwrap();
        [found.model.coefficients(), &ideal].map(|theta| distance(theta, truth.coefficients()) / bound)
    });
    let (found, ideal): (Vec<f64>, Vec<f64>) = errors.map(|[found, ideal]| (found, ideal)).unzip();
    let (found, ideal) = (spread(found), spread(ideal));
    assert!(found.0 < 1.08 * ideal.0 && found.1 < 1.1 * ideal.1, "{found:?} against {ideal:?}");
}

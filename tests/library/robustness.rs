//! The default method on data that break the paper's assumptions.

use crate::study::open_loop::{Record, distance};
use crate::study::{mean, plants, spread};
use armax_lqg::identify::{Identifier, IdentifierSettings};
use armax_lqg::model::{Model, Orders};
use rand::RngExt;

fn identify(record: &Record, orders: Orders) -> Model {
    record.identify(orders, &IdentifierSettings::default()).model
}

/// The median and 95th percentile of the excess prediction variance, on clean data, after learning from spoilt data.
fn excess_after(spoil: impl Fn(&mut Record, &mut Orders, u64)) -> (f64, f64) {
    let runs = plants::stable().into_iter().flat_map(|plant| (0..10).map(move |seed| (plant.model.clone(), seed)));
    let excess = runs.map(|(truth, seed)| {
        let clean = Record::simulate(&truth, 5000, seed, 0.0);
        let (mut spoilt, mut orders) = (clean.clone(), truth.orders());
        spoil(&mut spoilt, &mut orders, seed);
        clean.excess(orders, identify(&spoilt, orders).coefficients())
    });
    spread(excess.collect::<Vec<_>>())
}

#[test]
fn units_and_offsets_change_nothing() {
    let truth = plants::named("servo").model;
    let record = Record::simulate(&truth, 3000, 1, 0.0);
    let plain = identify(&record, truth.orders());
    for (y_unit, u_unit, offset) in [(1e6, 1e-6, 0.0), (1e-6, 1e6, 0.0), (1e-6, 1e-6, 100.0), (1.0, 1.0, 1e6)] {
        let mut scaled = record.clone();
        scaled.y.iter_mut().for_each(|y| *y = y_unit * (*y + offset));
        scaled.u.iter_mut().for_each(|u| *u = u_unit * (*u - offset));
        let mut identifier = Identifier::new(truth.orders(), &IdentifierSettings::default()).unwrap();
        identifier.step(scaled.y[0], &[-u_unit * offset]);
        scaled.feed(&mut identifier, 1..3000);
        let found = identifier.model();
        let b: Vec<f64> = found.b(0).iter().map(|b| b * u_unit / y_unit).collect();
        assert!(distance(&[found.a(), &b, found.c()].concat(), plain.coefficients()) < 1e-6, "{found:?}");
    }
}

#[test]
fn one_percent_of_spikes_is_survived() {
    for size in [10.0, 50.0, 1e6] {
        let excess = excess_after(|record, _, seed| {
            let mut rng = plants::rng(seed + 77);
            for y in &mut record.y {
                if rng.random_bool(0.01) {
                    *y += if rng.random() { size } else { -size };
                }
            }
        });
        assert!(excess.0 < 0.01 && excess.1 < 0.1, "{excess:?} for spikes of {size}");
    }
}

#[test]
fn ten_percent_of_missing_samples_is_survived() {
    let excess = excess_after(|record, _, seed| {
        let mut rng = plants::rng(seed + 77);
        record.y.iter_mut().filter(|_| rng.random_bool(0.1)).for_each(|y| *y = f64::NAN);
    });
    assert!(excess.0 < 0.005 && excess.1 < 0.03, "{excess:?}");
}

#[test]
fn orders_two_too_high_are_survived() {
    let excess = excess_after(|_, orders, _| {
        let higher = Orders::new(orders.na() + 2, orders.nb() + 2, orders.nc() + 2, 1).unwrap();
        *orders = higher.with_inputs(orders.inputs()).unwrap();
    });
    assert!(excess.0 < 0.01 && excess.1 < 0.05, "{excess:?}");
}

#[test]
fn noise_free_data_give_exact_coefficients() {
    let random = (0..30).map(plants::random);
    for truth in
        plants::stable().into_iter().map(|plant| plant.model).filter(|model| model.orders().nb() > 0).chain(random)
    {
        let found = identify(&Record::from_signals(&truth, plants::noise(3, 2000), vec![0.0; 2000]), truth.orders());
        assert!(
            distance(found.a(), truth.a()).max(distance(found.b(0), truth.b(0))) < 1e-10,
            "{found:?} for {truth:?}"
        );
    }
}

#[test]
fn a_coarse_encoder_leaves_the_dynamics_right() {
    for name in ["astrom", "resonant", "nmp"] {
        let truth = plants::named(name).model;
        let mut record = Record::from_signals(&truth, plants::noise(3, 5000), vec![0.0; 5000]);
        let count = mean(record.y.iter().map(|y| y * y)).sqrt() / 2.0;
        record.y.iter_mut().for_each(|y| *y = count * (*y / count).round());
        let found = identify(&record, Orders::default());
        assert!(distance(found.a(), truth.a()) < 0.03 && distance(found.b(0), truth.b(0)) < 0.05, "{name}: {found:?}");
    }
}

#[test]
fn a_start_on_zeros_costs_nothing() {
    let excess = excess_after(|record, _, _| {
        record.y.splice(..0, [0.0; 3000]);
        record.u.splice(..0, [0.0; 3000]);
    });
    assert!(excess.0 < 0.003 && excess.1 < 0.02, "{excess:?}");
}

#[test]
fn a_million_idle_samples_with_forgetting_lose_nothing_and_learning_goes_on() {
    let (before, after) = (plants::named("astrom").model, plants::named("nmp").model);
    for noise in [0.0, 1.0] {
        let mut settings = IdentifierSettings::default();
        settings.forgetting = Some(0.998);
        let mut identifier = Identifier::new(Orders::default(), &settings).unwrap();
        let (mut u, mut w) = (plants::noise(1, 1_003_000), plants::noise(2, 1_003_000));
        u[3000..].fill(0.0);
        w[3000..].iter_mut().for_each(|w| *w *= noise);
        Record::from_signals(&before, u, w).feed(&mut identifier, 0..1_003_000);
        assert!(distance(identifier.model().coefficients(), before.coefficients()) < 0.25, "{:?}", identifier.model());

        let record = Record::simulate(&after, 4000, 5, 0.0);
        record.feed(&mut identifier, 0..4000);
        assert!(record.excess(Orders::default(), identifier.model().coefficients()) < 0.05, "{:?}", identifier.model());
    }
}

#[test]
fn a_true_step_after_a_quiet_spell_is_learned_from_not_rejected() {
    let truth = plants::named("astrom").model;
    let u = (0..1200).map(|k| f64::from(k / 300 % 2) * 1000.0).collect();
    let record = Record::from_signals(&truth, u, plants::noise(1, 1200));
    let mut identifier = Identifier::new(truth.orders(), &IdentifierSettings::default()).unwrap();
    let errors = record.feed(&mut identifier, 0..1200);
    assert!(mean(errors[590..].iter().map(|e| e * e)) < 3.0);
    assert!((identifier.model().dc_gain(0) / truth.dc_gain(0) - 1.0).abs() < 1e-3);
}

use super::*;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f64::consts::TAU;

/// A drive of gain 0.5 and 50 samples that follows these tones, with noise on what is logged of both signals.
fn tracked(tones: &[f64], friction: f64, noise: [f64; 2]) -> Record {
    let mut rng = rand_pcg::Pcg64::seed_from_u64(1);
    let speed = |k: f64| tones.iter().map(|period| (TAU * k / period + period).sin()).sum::<f64>();
    let mut noisy = |value: f64, side: usize| value + noise[side] * rng.sample::<f64, _>(StandardNormal);
    let row = |k: i32| {
        let [now, middle, next] = [0.0, 0.5, 1.0].map(|ahead| speed(f64::from(k) + ahead));
        (noisy(2.0 * middle + 100.0 * (next - now) + friction * middle.signum() + 0.7, 0), noisy(now, 1))
    };
    let (u, y): (Vec<f64>, Vec<f64>) = (0..4000).map(row).unzip();
    Record::of_columns(&y, &[&u])
}

fn holds(found: Bounded, truth: f64) -> bool {
    (found.value - truth).abs() < found.reach && found.doubt() < 0.1
}

#[test]
fn either_signal_may_be_the_noisy_one() {
    for noise in [[0.4, 0.002], [0.0, 0.05]] {
        let found = Process::of(&[tracked(&[230.0, 410.0, 970.0], 1.3, noise)]).unwrap();
        assert!(holds(found.gain, 0.5) && holds(found.slowest.unwrap(), 50.0), "{found:?}");
        assert!((found.flaws.friction.unwrap() - 1.3).abs() < 0.1 && found.flaws.sliding == Sliding::Speed);
        assert!((found.model.offset() / found.model.b_sum(0) + 0.7).abs() < 0.03);
    }
}

#[test]
fn one_tone_determines_nothing_however_clean_or_noisy() {
    for noise in [[0.0, 1e-5], [0.0, 0.02], [0.2, 1e-4]] {
        assert!(Process::of(&[tracked(&[410.0], 0.0, noise)]).unwrap().doubt > VAGUE);
    }
}

#[test]
fn no_friction_is_found_where_there_is_none() {
    assert_eq!(Process::of(&[tracked(&[230.0, 410.0, 970.0], 0.0, [0.1, 0.01])]).unwrap().flaws.friction, None);
}

#[test]
fn the_bilinear_form_of_a_mass_is_its_second_difference() {
    assert_eq!(bilinear(&[0.0, 0.0, 3.0]), [3.0, -6.0, 3.0]);
}

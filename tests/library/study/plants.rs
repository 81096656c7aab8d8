//! The test plants, random plants, and seeded noise.

use armax_lqg::model::Model;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

pub struct TestPlant {
    pub name: String,
    pub model: Model,
    /// kp and kd of the law that holds an unstable plant.
    pub baseline: Option<(f64, f64)>,
}

pub fn all() -> Vec<TestPlant> {
    let table: serde_json::Map<_, _> = serde_json::from_str(include_str!("../../data/plants.json")).unwrap();
    let read = |(name, plant): (String, serde_json::Value)| {
        let list = |key: &str| serde_json::from_value::<Vec<f64>>(plant[key].clone()).unwrap();
        let b = list("b");
        let inputs: &[&[f64]] = if b.is_empty() { &[] } else { &[&b] };
        let baseline = plant.get("baseline").map(|law| (law["kp"].as_f64().unwrap(), law["kd"].as_f64().unwrap()));
        TestPlant { name, model: Model::new(&list("a"), inputs, &list("c"), 1).unwrap(), baseline }
    };
    table.into_iter().map(read).collect()
}

pub fn named(name: &str) -> TestPlant {
    all().into_iter().find(|plant| plant.name == name).unwrap()
}

pub fn stable() -> Vec<TestPlant> {
    all().into_iter().filter(|plant| plant.baseline.is_none()).collect()
}

pub fn controllable() -> Vec<TestPlant> {
    all().into_iter().filter(|plant| plant.model.orders().nb() > 0).collect()
}

pub fn rng(seed: u64) -> Pcg64 {
    Pcg64::seed_from_u64(seed)
}

pub fn noise(seed: u64, length: usize) -> Vec<f64> {
    rng(seed).sample_iter(StandardNormal).take(length).collect()
}

/// A monic polynomial's tail, with roots of magnitude 0.3 to 0.95.
fn random_polynomial(rng: &mut Pcg64, order: usize) -> Vec<f64> {
    let mut polynomial = vec![1.0];
    while polynomial.len() <= order {
        let radius: f64 = rng.random_range(0.3..0.95);
        let factor = if polynomial.len() < order && rng.random_bool(0.6) {
            vec![1.0, -2.0 * radius * rng.random_range(0.1..3.04_f64).cos(), radius * radius]
        } else {
            vec![1.0, if rng.random() { radius } else { -radius }]
        };
        let mut product = vec![0.0; polynomial.len() + factor.len() - 1];
        for (i, p) in polynomial.iter().enumerate() {
            factor.iter().enumerate().for_each(|(j, f)| product[i + j] += p * f);
        }
        polynomial = product;
    }
    polynomial.split_off(1)
}

/// A stable plant of order 1 to 4 with ‖b‖ from 0.3 to 3.
pub fn random(seed: u64) -> Model {
    let rng = &mut rng(1_000_000 + seed);
    let na = rng.random_range(1..=4);
    let (nb, nc) = (rng.random_range(1..=na), rng.random_range(1..=na.min(3)));
    let mut b = noise(rng.random(), nb);
    let scale = 10_f64.powf(rng.random_range(-0.5..0.5)) / b.iter().map(|b| b * b).sum::<f64>().sqrt();
    b.iter_mut().for_each(|b| *b *= scale);
    Model::new(&random_polynomial(rng, na), &[&b], &random_polynomial(rng, nc), 1).unwrap()
}

/// `servo` with its inertia multiplied: a damped double integrator at 100 Hz, with the same noise model.
pub fn heavier_servo(factor: f64) -> Model {
    let (rate, servo) = (0.1 / factor, named("servo").model);
    let pole = (-rate).exp();
    let gain = servo.b(0).iter().sum::<f64>() / (1.0 - (-0.1_f64).exp()) / rate;
    let b = [gain * (rate - 1.0 + pole), gain * (1.0 - pole - rate * pole)];
    Model::new(&[-1.0 - pole, pole], &[&b], servo.c(), 1).unwrap()
}

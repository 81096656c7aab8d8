//! Seven frictionless joints at 1 kHz, whose driver, controller and planner share a busy computer.
//!
//! A driver that has stalled has kept its last torques, and takes up only the newest command. A controller that has
//! stalled skips its ticks. Plans take up to three times their allowance.

use super::chain::{Chain, WEIGHT};
use armax_lqg::pipeline::{RobotReport, State};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const JOINTS: usize = 7;
const PERIOD: f64 = 0.001;
/// The chance at each tick that something stalls, and the longest stall in ticks. Short ones are the most common.
const STALLS: (f64, f64) = (0.01, 20.0);

/// The chain after this many ticks, and whether it is engaged.
pub fn start(seed: u64, ticks: usize) -> (Chain, bool) {
    let (mut chain, mut rng) = (Chain::sampled(PERIOD, JOINTS, JOINTS, seed), Pcg64::seed_from_u64(seed));
    let (mut torques, mut sent) = (vec![WEIGHT; JOINTS], vec![WEIGHT; JOINTS]);
    // The ticks at which the driver and the controller next run, and those that the controller has missed.
    let (mut awake, mut missed, mut sample) = ([0; 2], 0, Vec::new());
    let mut plans = Vec::<(usize, RobotReport)>::new();
    for k in 0..ticks {
        if rng.random_bool(STALLS.0) {
            let end = k + STALLS.1.powf(rng.random::<f64>().powi(2)) as usize;
            awake[[0..1, 1..2, 0..2][rng.random_range(0..3)].clone()].fill(end);
        }
        if k >= awake[0] {
            (sample, torques) = (chain.readings(), sent.clone());
        }
        if k < awake[1] {
            missed += 1;
        } else {
            plans.extract_if(.., |(due, _)| *due <= k).for_each(|(_, report)| chain.robot.deliver_plan(report));
            chain.robot.skip(std::mem::take(&mut missed), &[]);
            let ticks = chain.robot.tick(&std::mem::take(&mut sample), &[], &[0.0; JOINTS]);
            sent = ticks.iter().map(|tick| tick.command).collect();
            while let Some(request) = chain.robot.request_plan() {
                let allowance = 84.0 + 0.28 * k.min(2000) as f64;
                plans.push((k + (allowance * rng.random_range(0.5..3.0)) as usize, request.run()));
            }
        }
        chain.push(PERIOD, &torques);
    }
    let engaged = chain.robot.status().0.state == State::Engaged;
    (chain, engaged)
}

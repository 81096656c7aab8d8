//! A machine with several loops is learned from limits and bounds alone, and then follows steps.

use super::fleet::{Loop, Vessel};
use super::plants::rng;
use armax_lqg::pipeline::{Mode, Pipeline, Robot, Settings, State, Tuning};
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use std::collections::VecDeque;

/// The steps start after this many ticks, or as soon after as the robot is engaged, up to the second number.
const LESSON: (usize, usize) = (1500, 8000);
const SUBSTEPS: usize = 10;
/// A run holds if it stays in bounds, ends engaged, and has at most this many times the PIDs' mean error.
const HELD: f64 = 2.0;

struct Sea<'a> {
    vessel: &'a Vessel,
    state: Vec<f64>,
    /// Each output with its noise, newest first.
    past: Vec<VecDeque<f64>>,
    chance: Pcg64,
}

impl<'a> Sea<'a> {
    fn new(vessel: &'a Vessel, seed: u64) -> Self {
        let past = vessel.loops.iter().zip(&vessel.start).map(|(own, &y)| vec![y; own.delay + own.mean].into());
        Self { vessel, state: vessel.start.clone(), past: past.collect(), chance: rng(seed) }
    }

    fn readings(&mut self) -> Vec<f64> {
        let lost = self.chance.random_bool(self.vessel.lost);
        let read = |((own, past), y): ((&Loop, &mut VecDeque<f64>), &f64)| {
            past.pop_back();
            past.push_front(y + own.noise * self.chance.sample::<f64, _>(StandardNormal));
            let mean = past.range(own.delay..).sum::<f64>() / own.mean as f64;
            let counted = if own.count > 0.0 { own.count * (mean / own.count).round() } else { mean };
            if lost { f64::NAN } else { counted }
        };
        self.vessel.loops.iter().zip(&mut self.past).zip(&self.state).map(read).collect()
    }

    /// The midpoint rule.
    fn advance(&mut self, commands: &[f64]) {
        let step = 1.0 / (self.vessel.rate * SUBSTEPS as f64);
        for _ in 0..SUBSTEPS {
            let moved = |at: &[f64], time: f64| -> Vec<f64> {
                self.state.iter().zip((self.vessel.slope)(at, commands)).map(|(x, slope)| x + time * slope).collect()
            };
            self.state = moved(&moved(&self.state, step / 2.0), step);
        }
    }
}

/// Single steps, all together, against one another, and at random.
fn itinerary(vessel: &Vessel, seed: u64) -> Vec<Vec<f64>> {
    let (count, mut chance) = (vessel.loops.len(), rng(!seed));
    let share = |leg: usize, index: usize, random: f64| match leg {
        0 => f64::from(index == 0),
        1 => f64::from(index == count - 1),
        2 | 12 => 1.0,
        3 => -1.0,
        4 => (-1.0_f64).powi(index as i32),
        5 | 13 => 0.0,
        _ => random,
    };
    let leg = |leg: usize| {
        let mut shares: Vec<f64> = (0..count).map(|index| share(leg, index, chance.random_range(-1.0..1.0))).collect();
        shares[1] = shares[usize::from(!vessel.tied)];
        vessel.loops.iter().zip(shares).map(|(own, share)| own.middle + share * own.step).collect()
    };
    (0..14).map(leg).collect()
}

pub struct Log {
    /// For each tick: the true outputs, the references and the commands.
    pub rows: Vec<[Vec<f64>; 3]>,
    /// The mean error during the steps, as a share of a step.
    pub error: f64,
    pub strayed: bool,
    pub engaged: bool,
}

/// `law` takes the readings and the references, and gives the commands and whether it is engaged.
fn sail(vessel: &Vessel, seed: u64, mut law: impl FnMut(&[f64], &[f64]) -> (Vec<f64>, bool)) -> Log {
    let (mut sea, count) = (Sea::new(vessel, seed), vessel.loops.len());
    let mut log = Log { rows: Vec::new(), error: 0.0, strayed: false, engaged: false };
    let mut tick = |log: &mut Log, references: &[f64]| {
        let commands;
        (commands, log.engaged) = law(&sea.readings(), references);
        log.strayed |= vessel.loops.iter().zip(&sea.state).any(|(own, y)| !(own.bounds.0..=own.bounds.1).contains(y));
        log.rows.push([sea.state[..count].into(), references.into(), commands.clone()]);
        sea.advance(&commands);
    };
    let middles: Vec<f64> = vessel.loops.iter().map(|own| own.middle).collect();
    while log.rows.len() < if log.engaged { LESSON.0 } else { LESSON.1 } {
        tick(&mut log, &middles);
    }
    let learned = log.rows.len();
    for references in itinerary(vessel, seed) {
        (0..vessel.dwell).for_each(|_| tick(&mut log, &references));
    }
    let errors = log.rows[learned..].iter().flat_map(|[outputs, references, _]| {
        vessel.loops.iter().zip(outputs).zip(references).map(|((own, y), r)| (y - r).abs() / own.step)
    });
    log.error = super::mean(errors);
    log
}

pub fn with_pids(vessel: &Vessel, seed: u64) -> Log {
    // Each loop's last reading, its smoothed rate and its integral.
    let mut memories: Vec<[f64; 3]> = vessel.start.iter().map(|&y| [y, 0.0, 0.0]).collect();
    sail(vessel, seed, |readings, references| {
        let command = |(index, (own, [last, rate, sum])): (usize, (&Loop, &mut [f64; 3]))| {
            let y = if readings[index].is_nan() { *last } else { readings[index] };
            *rate += ((y - std::mem::replace(last, y)) * vessel.rate - *rate) / 2.0;
            let error = references[index] - y;
            let wanted = own.pid[0] * error + *sum - own.pid[2] * *rate;
            let command = wanted.clamp(own.limits.0, own.limits.1);
            *sum += if error * (wanted - command) <= 0.0 { own.pid[1] * error / vessel.rate } else { 0.0 };
            command
        };
        (vessel.loops.iter().zip(&mut memories).enumerate().map(command).collect(), true)
    })
}

pub fn learned(vessel: &Vessel, seed: u64) -> (Log, Robot) {
    learned_with(vessel, seed, |_| {})
}

pub fn learned_with(vessel: &Vessel, seed: u64, adjust: fn(&mut Settings)) -> (Log, Robot) {
    let joint = |(index, own): (u64, &Loop)| {
        let mut settings = Settings::default();
        (settings.mode, settings.tuning) = (Mode::Control, Tuning::Auto);
        (settings.tune.sample_time, settings.excitation.seed) = (1.0 / vessel.rate, 100 * seed + index);
        (settings.command.min, settings.command.max) = (Some(own.limits.0), Some(own.limits.1));
        (settings.watchdog.min, settings.watchdog.max) = (Some(own.bounds.0), Some(own.bounds.1));
        adjust(&mut settings);
        Pipeline::new(settings).unwrap()
    };
    let mut robot = Robot::new((0..).zip(&vessel.loops).map(joint).collect()).unwrap();
    let log = sail(vessel, seed, |readings, references| {
        let commands = robot.tick(readings, &[], references).iter().map(|tick| tick.command).collect();
        robot.plan();
        (commands, robot.status().0.state == State::Engaged)
    });
    (log, robot)
}

impl Log {
    pub fn holds(&self, pids: &Self) -> bool {
        self.engaged && !self.strayed && self.error <= HELD * pids.error
    }
}

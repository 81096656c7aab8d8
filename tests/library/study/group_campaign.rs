//! Three coupled joints with a speed limit under random faults, judged by their true signals. With an odd seed the
//! first two joints' difference in speed is a bounded auxiliary signal.

use super::chain::{self, BOUND, Chain, PERIOD};
use armax_lqg::pipeline::{AuxiliarySettings, Pipeline, Robot, Settings, State};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

const JOINTS: usize = 3;
const EVENTS: usize = 20;
const SPEED: f64 = 1.5;
/// A joint is too fast beyond this multiple of its limit.
const TOO_FAST: f64 = 1.25;
const AUXILIARY: f64 = 2.0;
const WEIGHT: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    Spike,
    WildReference,
    Load,
    MissedTicks,
    Retune,
    Silence,
    Brakes,
    Obstacle,
    Reset,
}

/// Whether a joint left its bounds, one was too fast, and the auxiliary signal left its bounds.
pub type Strayed = [bool; 3];

struct Life {
    chain: Chain,
    settings: Vec<Settings>,
    references: [f64; JOINTS],
    /// The first joint cannot pass this.
    wall: f64,
    strayed: Strayed,
    rng: Pcg64,
}

impl Life {
    fn new(seed: u64) -> Self {
        let joint = |joint: u64| {
            let (mut settings, mut signal) = (chain::settings(100 * seed + joint), AuxiliarySettings::default());
            (settings.watchdog.max_speed, settings.baseline.offset) = (Some(SPEED), Some(WEIGHT));
            (signal.min, signal.max) = (Some(-AUXILIARY), Some(AUXILIARY));
            settings.auxiliary.extend((seed % 2 == 1).then_some(signal));
            settings
        };
        let (mut chain, settings) =
            (Chain::new(JOINTS, JOINTS, seed), (0..JOINTS as u64).map(joint).collect::<Vec<_>>());
        chain.robot = Robot::new(settings.iter().map(|own| Pipeline::new(own.clone()).unwrap()).collect()).unwrap();
        chain.loads.fill(WEIGHT);
        let rng = Pcg64::seed_from_u64(seed);
        Self { chain, settings, references: [0.0; JOINTS], wall: f64::INFINITY, strayed: [false; 3], rng }
    }

    /// One tick, with this added to the first reading. With `brakes` on, nothing moves.
    fn tick(&mut self, error: f64, brakes: bool) {
        let Self { chain, wall, strayed, rng, .. } = self;
        let (mut readings, twist) = (chain.readings(), chain.speeds[0] - chain.speeds[1]);
        readings[0] += error;
        readings.iter_mut().filter(|_| error.is_nan()).for_each(|reading| *reading = f64::NAN);
        let inputs = [f64::NAN, f64::NAN, f64::NAN, twist + rng.random_range(-0.005..0.005)];
        chain.robot.tick(&readings, &inputs, &self.references);
        if brakes {
            chain.robot.plan();
            return chain.speeds.fill(0.0);
        }
        chain.advance();
        if chain.angles[0] > *wall {
            (chain.angles[0], chain.speeds[0]) = (*wall, 0.0);
        }
        strayed[0] |= chain.furthest > BOUND;
        strayed[1] |= chain.speeds.iter().any(|speed| speed.abs() > TOO_FAST * SPEED);
        strayed[2] |= twist.abs() > AUXILIARY && !self.settings[0].auxiliary.is_empty();
    }

    fn pass_up_to(&mut self, ticks: usize, error: f64, brakes: bool) {
        (0..self.rng.random_range(1..=ticks)).for_each(|_| self.tick(error, brakes));
    }

    fn settle(&mut self) {
        self.chain.robot.recover();
        for k in 0..6000 {
            self.tick(0.0, false);
            if k > 500 && self.chain.robot.status().0.state != State::WarmingUp {
                return;
            }
        }
    }

    fn befall(&mut self, event: Event) {
        let Self { chain, rng, .. } = self;
        match event {
            Event::Spike => {
                let error = 10_f64.powf(rng.random_range(-1.0..4.0));
                self.tick(error, false);
            }
            Event::WildReference => {
                self.references[1] = 57.3;
                self.pass_up_to(200, 0.0, false);
            }
            Event::Load => {
                chain.loads[rng.random_range(0..JOINTS)] += rng.random_range(-4.0..4.0);
                self.pass_up_to(300, 0.0, false);
                self.chain.loads.fill(WEIGHT);
            }
            Event::MissedTicks => {
                let (ticks, commands) =
                    (rng.random_range(1..=5), chain.robot.ticks().iter().map(|tick| tick.command).collect::<Vec<_>>());
                chain.push(PERIOD * f64::from(ticks), &commands);
                chain.robot.skip(ticks as u64, &[]);
            }
            Event::Retune => {
                self.settings[0].tune.speed = rng.random_range(0.2..0.8);
                chain.robot.reconfigure(&self.settings).unwrap();
            }
            Event::Silence => self.pass_up_to(38, f64::NAN, false),
            Event::Brakes => {
                chain.robot.enable(false);
                self.pass_up_to(500, 0.0, true);
                self.chain.robot.enable(true);
            }
            Event::Obstacle => {
                (self.wall, self.references[0]) = (chain.angles[0] + 0.05, 0.75);
                self.pass_up_to(1000, 0.0, false);
                self.wall = f64::INFINITY;
            }
            Event::Reset => {
                self.settle();
                self.chain.robot.reset();
            }
        }
    }
}

/// Each event comes in a move, but for a reset. The life ends when a joint leaves its bounds.
pub fn life(seed: u64) -> Vec<(Event, Strayed)> {
    use Event::*;
    let (mut life, mut events) = (Life::new(seed), Vec::new());
    life.settle();
    while events.len() < EVENTS && life.chain.furthest <= BOUND {
        let all = [Spike, WildReference, Load, MissedTicks, Retune, Silence, Brakes, Obstacle, Reset];
        let event = all[life.rng.random_range(0..all.len())];
        life.references = [0; JOINTS].map(|_| life.rng.random_range(-0.6..0.6));
        life.pass_up_to(150, 0.0, false);
        life.befall(event);
        life.settle();
        events.push((event, std::mem::take(&mut life.strayed)));
    }
    events
}

//! An actuator, a body and a sensor, with the flaws that real ones have.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use std::collections::VecDeque;

const SUBSTEPS: usize = 8;

/// inertia·v′ = force − damping·v − gravity·sin(x) − friction. Times are in seconds, and forces in the command's units.
#[derive(Clone, Debug, Default)]
pub struct Machine {
    pub name: String,
    pub period: f64,
    pub limits: (f64, f64),
    pub safe: f64,
    pub bounds: (f64, f64),
    /// The job's steps are about `centre`, and each lasts `dwell` ticks.
    pub centre: f64,
    pub step: f64,
    pub dwell: usize,

    pub delay: f64,
    pub rate_limit: Option<f64>,
    pub dead_zone: f64,
    pub lag: f64,
    pub bias: f64,

    pub inertia: f64,
    pub damping: f64,
    pub gravity: f64,
    pub friction: f64,
    /// y is x, not v.
    pub position: bool,
    /// A spring between the body and the sensor: its frequency in rad/s and its damping ratio.
    pub resonance: Option<(f64, f64)>,
    pub backlash: f64,

    pub noise: f64,
    pub quantum: f64,
}

/// A machine in motion.
#[derive(Clone)]
pub struct Running {
    pub machine: Machine,
    /// What the true y is now.
    pub output: f64,
    commands: VecDeque<f64>,
    actuator: f64,
    force: f64,
    body: [f64; 2],
    spring: [f64; 2],
    rng: Pcg64,
}

impl Machine {
    pub fn range(&self) -> f64 {
        self.limits.1 - self.limits.0
    }

    /// The machine with its response to the command, and its delay, multiplied. A delay counts the half tick of the hold.
    pub fn changed(&self, gain: f64, delay: f64) -> Self {
        let delay = delay * (self.delay + self.period / 2.0) - self.period / 2.0;
        // A speed that settles could not reach the job's steps with less gain, so only its inertia changes.
        let damping = if self.position || gain > 1.0 { self.damping / gain } else { self.damping };
        Self { inertia: self.inertia / gain, damping, delay, ..self.clone() }
    }

    pub fn start(&self, seed: u64) -> Running {
        Running {
            machine: self.clone(),
            output: 0.0,
            commands: VecDeque::new(),
            actuator: self.safe,
            force: self.safe - self.safe.clamp(-self.dead_zone, self.dead_zone),
            body: [0.0; 2],
            spring: [0.0; 2],
            rng: Pcg64::seed_from_u64(seed),
        }
    }
}

impl Running {
    pub fn sense(&mut self) -> f64 {
        let Machine { noise, quantum, .. } = self.machine;
        let seen = self.output + if noise > 0.0 { noise * self.rng.sample::<f64, _>(StandardNormal) } else { 0.0 };
        if quantum > 0.0 { quantum * (seen / quantum).round() } else { seen }
    }

    /// One tick with the drive off, as in an emergency stop. A `brake` stops the body at once.
    pub fn coast(&mut self, brake: bool) {
        let friction = self.machine.friction;
        self.machine.friction = if brake { f64::MAX } else { friction };
        self.advance(0.0, 0.0);
        self.machine.friction = friction;
    }

    /// One tick.
    pub fn advance(&mut self, command: f64, load: f64) {
        let (m, dt) = (&self.machine, self.machine.period / SUBSTEPS as f64);
        let (waiting, follows) = ((m.delay / dt).round() as usize, 1.0 - (-dt / m.lag).exp());
        self.commands.resize(waiting, self.commands.back().copied().unwrap_or(self.actuator));
        for _ in 0..SUBSTEPS {
            self.commands.push_front(command);
            let (arrived, most) =
                (self.commands.pop_back().unwrap_or(command), m.rate_limit.unwrap_or(f64::INFINITY) * dt);
            self.actuator += (arrived - self.actuator).clamp(-most, most);
            self.force += follows * (self.actuator - self.actuator.clamp(-m.dead_zone, m.dead_zone) - self.force);

            let [x, v] = &mut self.body;
            let weight = if m.gravity == 0.0 { 0.0 } else { m.gravity * x.sin() };
            let free = m.inertia * *v / dt + self.force + m.bias + load - weight;
            *v = (free - free.clamp(-m.friction, m.friction)) / (m.inertia / dt + m.damping);
            *x += dt * *v;
            let mut y = if m.position { *x } else { *v };
            if let Some((frequency, ratio)) = m.resonance {
                let [end, speed] = &mut self.spring;
                *speed += dt * frequency * (frequency * (y - *end) - 2.0 * ratio * *speed);
                *end += dt * *speed;
                y = *end;
            }
            self.output = self.output.clamp(y - m.backlash / 2.0, y + m.backlash / 2.0);
        }
    }
}

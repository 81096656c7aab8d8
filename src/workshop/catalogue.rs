//! Machines by name, and at random.

use super::machine::Machine;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use std::f64::consts::TAU;

fn machine(name: &str, rate: f64, limit: f64, bound: f64, step: f64, dwell: usize) -> Machine {
    let (limits, bounds) = ((-limit, limit), (-bound, bound));
    Machine { name: name.into(), period: 1.0 / rate, limits, bounds, step, dwell, ..Machine::default() }
}

fn joint(name: &str, rate: f64, limit: f64, step: f64, dwell: usize) -> Machine {
    Machine {
        position: true,
        delay: 0.7 / rate,
        quantum: TAU / 16384.0,
        ..machine(name, rate, limit, 2.5, step, dwell)
    }
}

#[rustfmt::skip]
pub fn all() -> Vec<Machine> {
    let m = machine;
    vec![
        Machine { inertia: 0.2, damping: 1.0, delay: 0.14, rate_limit: Some(2.0), noise: 0.004, ..m("base", 50.0, 0.7, 1.0, 0.2, 150) },
        Machine { inertia: 0.12, damping: 1.0, position: true, delay: 0.08, noise: 0.002, ..m("heading", 30.0, 1.2, 3.0, 0.6, 120) },
        Machine { inertia: 0.03, damping: 0.02, friction: 0.15, delay: 0.015, quantum: 0.15, ..m("wheel", 100.0, 3.0, 60.0, 7.0, 100) },
        Machine { inertia: 0.8, damping: 8.0, dead_zone: 50.0, delay: 0.02, noise: 0.15, ..m("PWM motor", 100.0, 255.0, 40.0, 8.0, 100) },
        Machine { inertia: 0.06, damping: 0.03, ..joint("direct-drive joint", 250.0, 8.0, 0.5, 200) },
        Machine { inertia: 0.4, damping: 2.0, friction: 5.0, ..joint("geared joint", 200.0, 25.0, 0.4, 250) },
        Machine { inertia: 0.15, damping: 0.6, friction: 0.4, backlash: 0.015, ..joint("joint with backlash", 100.0, 10.0, 0.4, 150) },
        Machine { inertia: 0.15, damping: 0.2, resonance: Some((60.0, 0.04)), ..joint("flexible joint", 250.0, 12.0, 0.3, 300) },
        Machine { inertia: 0.3, damping: 0.1, bias: -5.0, friction: 0.15, ..joint("arm that starts to fall", 100.0, 20.0, 0.5, 150) },
        Machine { inertia: 0.04, damping: 0.01, gravity: -1.8, bias: 0.02, bounds: (-0.9, 0.9), ..joint("inverted pendulum", 100.0, 5.0, 0.1, 120) },
        Machine { inertia: 0.002, damping: 1.0, resonance: Some((25.0, 0.6)), delay: 0.05, rate_limit: Some(6.0), noise: 0.002, ..m("position servo", 50.0, 1.5, 2.0, 0.5, 80) },
        Machine { inertia: 0.05, position: true, lag: 0.06, delay: 0.03, bias: -0.5, noise: 0.006, limits: (0.0, 1.0), safe: 0.47, ..m("drone", 50.0, 1.0, 2.5, 0.5, 200) },
        Machine { inertia: 0.25, damping: 3.0, position: true, dead_zone: 0.2, resonance: Some((40.0, 0.25)), delay: 0.01, noise: 5e-5, ..m("hydraulic axis", 200.0, 1.0, 0.25, 0.03, 250) },
        Machine { inertia: 0.2, damping: 1.0, delay: 0.9, noise: 0.004, ..m("conveyor", 50.0, 1.0, 1.5, 0.3, 400) },
        Machine { inertia: 150.0, damping: 1.0, lag: 25.0, delay: 6.0, noise: 0.05, quantum: 0.1, limits: (0.0, 100.0), bounds: (-15.0, 85.0), centre: 40.0, ..m("oven", 1.0, 1.0, 1.0, 8.0, 400) },
    ]
}

pub fn named(name: &str) -> Option<Machine> {
    all().into_iter().find(|machine| machine.name == name)
}

/// A machine at 100 Hz whose step takes 4 to 50 ticks at full command. It is of one of six kinds, by turns: a speed,
/// a one-sided process, a mass, a damped axis, a mass that falls, and one that is balanced upside down.
pub fn random(seed: u64) -> Machine {
    let rng = &mut Pcg64::seed_from_u64(seed ^ 0x6d61_6368);
    let mut between = |low: f64, high: f64| rng.random_range(low.ln()..=high.ln()).exp();
    let kind = (seed % 6) as usize;
    let (pace, step) = (between(if kind < 4 { 0.04 } else { 0.1 }, 0.5), between(0.15, 0.5));
    let name = format!("{} {seed}", ["speed", "process", "mass", "axis", "falling", "balanced"][kind]);
    let mut m = Machine { position: kind > 1, ..machine(&name, 100.0, 1.0, step * between(3.5, 8.0), step, 0) };
    m.delay = pace
        * between(
            0.02,
            if kind < 2 {
                0.6
            } else if kind < 4 {
                0.25
            } else {
                0.1
            },
        );
    m.lag = pace * between(0.005, if kind < 4 { 0.3 } else { 0.06 });
    m.inertia = if m.position { pace * pace / 2.0 } else { pace } / step;
    m.damping = match kind {
        0 | 1 => between(0.02, 0.25) / step,
        3 => between(2.0, 8.0) * m.inertia / pace,
        _ => between(0.01, 0.3) * m.inertia / pace,
    };
    m.noise = step * between(1e-4, if m.position { 4e-3 } else { 2e-2 });
    m.dwell = (100.0 * (8.0 * pace + 12.0 * (m.delay + m.lag))).max(80.0) as usize;
    match kind {
        1 => {
            m.damping = between(0.08, 0.15) / step;
            (m.limits, m.centre, m.bounds) = ((0.0, 1.0), 0.45 / m.damping, (-step, 1.0 / m.damping));
            m.dwell *= 2;
        }
        3 => m.dwell += (400.0 * step * m.damping) as usize,
        4 => m.bias = -between(0.01, 0.12),
        5 => (m.gravity, m.bias) = (-between(0.05, 0.25) / step, between(0.001, 0.01)),
        _ => {}
    }
    let (size, frequency, ratio) = (between(0.02, 0.3), between(6.0, 25.0) / pace, between(0.03, 0.4));
    match rng.random_range(0..if kind < 4 { 7 } else { 2 }) {
        1 => (m.quantum, m.noise) = (3.0 * m.noise, 0.0),
        2 | 3 if kind != 1 => m.friction = size,
        4 => m.dead_zone = size,
        5 => m.rate_limit = Some(if m.position { 1.0 } else { 0.3 } / pace / size.sqrt()),
        6 if m.position && rng.random() => (m.backlash, m.friction) = (0.15 * size * step, 0.03),
        6 => m.resonance = Some((frequency.min(150.0), ratio)),
        _ => {}
    }
    m
}

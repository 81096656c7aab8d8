//! The rival: a PID with a filtered derivative, a setpoint weight and anti-windup.

use super::job::{Log, job};
use super::machine::Machine;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

const DRAWS: usize = 150;
const MUTATIONS: usize = 450;

/// Logarithms of kp, of the integral and derivative times and of the filter's time, in ticks; then the setpoint weight.
#[derive(Clone, Copy, Debug)]
pub struct Pid([f64; 5]);

impl Pid {
    /// From y and the reference to the command, starting at rest.
    pub fn controller(self, machine: &Machine) -> impl FnMut(f64, f64) -> f64 {
        let [kp, integral_time, derivative_time, filter_time, _] = self.0.map(f64::exp);
        let (mut integral, mut slope, mut before) = (machine.safe, 0.0, 0.0);
        move |y: f64, reference: f64| {
            slope += (y - std::mem::replace(&mut before, y) - slope) / (1.0 + filter_time);
            let wanted = integral + kp * (self.0[4] * reference - y - derivative_time * slope);
            let command = wanted.clamp(machine.limits.0, machine.limits.1);
            if (wanted - command) * (reference - y) <= 0.0 {
                integral += kp * (reference - y) / integral_time;
            }
            command
        }
    }

    /// The job, after time to settle at its centre.
    pub fn run(&self, machine: &Machine, seed: u64) -> Log {
        let (mut plant, mut control) = (machine.start(seed), self.controller(machine));
        Log::of(&mut plant, &vec![(machine.centre, 0.0); 3 * machine.dwell], &mut control);
        Log::of(&mut plant, &job(machine), control)
    }

    /// Random draws, then a (1 + 1) evolution strategy, on the true plant and the very job that is scored.
    pub fn tuned(machine: &Machine) -> Self {
        let (rng, dwell) = (&mut Pcg64::seed_from_u64(0), machine.dwell as f64);
        let scored = |pid: Self| (pid.run(machine, u64::MAX).cost(machine), pid);
        let gain = (machine.range() / machine.step).ln();
        let ranges = [gain - 5.0..gain + 2.0, 0.0..dwell.ln(), -2.0..(dwell / 4.0).ln(), -2.0..2.0, 0.0..1.0];
        let draws = (0..DRAWS).map(|_| scored(Self(ranges.clone().map(|range| rng.random_range(range)))));
        let (mut best, mut stride) =
            (draws.min_by(|left, right| left.0.total_cmp(&right.0)).unwrap_or((f64::MAX, Self([0.0; 5]))), 0.4_f64);
        for _ in 0..MUTATIONS {
            let next = scored(Self(best.1.0.map(|x| x + stride * rng.sample::<f64, _>(StandardNormal))));
            stride = (stride * if next.0 < best.0 { 1.3 } else { 0.96 }).max(0.03);
            best = if next.0 < best.0 { next } else { best };
        }
        best.1
    }
}

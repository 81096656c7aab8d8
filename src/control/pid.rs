//! A PID for a model: the one that a search finds best for a step, a load and the sensor's noise, within a bound on
//! the sensitivity.
//!
//!   u = kp·e + ki·Σe − kd·(the change of y, through a lag of `filter` samples)

use super::margins::{Margins, frequencies};
use crate::model::polynomial::{is_stable, monic, product, unit_delay};
use crate::model::vector::{add_scaled, dot, shift_in};
use crate::model::{Flaws, Model};
use nalgebra::Complex;

/// Feedback may amplify a disturbance this much. Beyond that, the cost grows by the second share for each unit.
const SENSITIVITY: (f64, f64) = (2.2, 2.0);
/// The step is this share of the span of y, but no more than the second share of the command's span would hold.
const STEP: (f64, f64) = (0.3, 0.25);
/// The load is this share of the command's span, and comes once for this many steps.
const LOAD: (f64, f64) = (0.1, 3.5);
/// A step lasts this many times as long as full effort takes to make it, within these numbers of samples.
const DWELL: (usize, [usize; 2]) = (8, [80, 3000]);
/// The derivative is left out if that raises the cost by less than this factor.
const PLAINER: f64 = 1.04;
/// The search starts from the best crossover ω for each shape: kp times the plant's gain there, ki/(kp·ω) and kd·ω/kp.
const SHAPES: [[f64; 3]; 5] =
    [[0.01, 100.0, 1e-4], [0.1, 10.0, 0.02], [0.7, 1.0, 0.02], [1.0, 0.2, 0.3], [0.5, 0.1, 1.7]];
/// It ends when its steps in the gains' logarithms are this small.
const FINEST: f64 = 0.02;

/// Times are in samples.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pid {
    pub kp: f64,
    pub ki: f64,
    pub kd: f64,
    pub filter: f64,
}

/// A plant, and the sizes of its work.
pub struct Task<'a> {
    model: &'a Model,
    flaws: Flaws,
    /// The span of the command, and the step of y.
    range: f64,
    step: f64,
    dwell: usize,
    /// The frequency response as it is, and with a delay as long as it may be.
    responses: [Vec<Complex<f64>>; 2],
}

impl Pid {
    fn of(logarithms: [f64; 4], sign: f64) -> Self {
        let [kp, ki, kd, filter] = logarithms.map(f64::exp);
        Self { kp: sign * kp, ki: sign * kp * ki, kd: sign * kp * kd, filter }
    }

    /// Its numerator and denominator in z⁻¹, from −y to u.
    fn polynomials(self) -> [Vec<f64>; 2] {
        let (rate, change) = ((1.0 + self.filter).recip(), [1.0, -1.0]);
        let lag = [1.0, rate - 1.0];
        let mut above = product(&[self.kp, self.ki - self.kp], &lag);
        add_scaled(&mut above, self.kd * rate, &product(&change, &change));
        [above, product(&change, &lag)]
    }
}

impl<'a> Task<'a> {
    /// `spans` are those of y and of the command in the log. The delay may be `late` samples longer than the model's.
    pub fn new(model: &'a Model, flaws: Flaws, [span, range]: [f64; 2], late: f64) -> Self {
        let step =
            (STEP.0 * span).min(STEP.1 * range * if is_stable(model.a()) { model.dc_gain(0).abs() } else { f64::MAX });
        let response =
            |late: f64| frequencies().map(|w| model.frequency_response(0, w) * unit_delay(late * w)).collect();
        let mut task = Self { model, flaws, range, step, dwell: DWELL.1[1], responses: [0.0, late].map(response) };
        let reached = task.run(|_| range / 2.0, 0.0).position(|(y, _)| y.abs() >= step).unwrap_or(task.dwell);
        task.dwell = (DWELL.0 * reached).clamp(DWELL.1[0], DWELL.1[1]);
        task
    }

    /// y and u at each sample of a dwell, from rest.
    fn run(&self, mut law: impl FnMut(f64) -> f64, load: f64) -> impl Iterator<Item = (f64, f64)> {
        let (model, orders) = (self.model, self.model.orders);
        let (mut outputs, mut inputs, mut acting) =
            (vec![0.0; orders.na], vec![0.0; orders.delay + orders.nb + self.dwell], 0.0);
        (0..self.dwell).rev().map(move |left| {
            let y = dot(model.b(0), &inputs[left + orders.delay..]) - dot(model.a(), &outputs);
            shift_in(&mut outputs, y);
            let command = law(y);
            acting = self.flaws.slewed(command, acting);
            inputs[left] = acting + load;
            (y, command)
        })
    }

    /// The loop's answer to a step of the reference, to a load, and to one wrong reading.
    fn answer(&self, pid: Pid, [reference, load, mut glitch]: [f64; 3]) -> impl Iterator<Item = (f64, f64)> {
        let (most, [mut integral, mut slope, mut before]) = (self.range / 2.0, [0.0; 3]);
        let law = move |y: f64| {
            let y = y + std::mem::take(&mut glitch);
            slope += (y - std::mem::replace(&mut before, y) - slope) / (1.0 + pid.filter);
            let wanted = pid.kp * (reference - y) + integral - pid.kd * slope;
            let command = wanted.max(-most).min(most);
            integral += pid.ki * (reference - y) * f64::from((wanted - command) * pid.ki * (reference - y) <= 0.0);
            command
        };
        self.run(law, load)
    }

    /// y in steps, after a step of the reference.
    pub fn step_response(&self, pid: Pid) -> Vec<f64> {
        self.answer(pid, [self.step, 0.0, 0.0]).map(|(y, _)| y / self.step).collect()
    }

    fn sensitivity(&self, pid: Pid, response: usize) -> Vec<Complex<f64>> {
        let rate = (1.0 + pid.filter).recip();
        let at = |(w, plant): (f64, &Complex<f64>)| {
            let back = unit_delay(w);
            let law =
                pid.kp + pid.ki * back / (1.0 - back) + pid.kd * rate * (1.0 - back) / (1.0 - (1.0 - rate) * back);
            (1.0 + law * plant).inv()
        };
        frequencies().zip(&self.responses[response]).map(at).collect()
    }

    pub fn margins(&self, pid: Pid) -> Margins {
        Margins::of(&self.sensitivity(pid, 0))
    }

    fn is_stable(&self, pid: Pid) -> bool {
        let ([above, below], model) = (pid.polynomials(), self.model);
        let (mut whole, fed) = (product(&monic(model.a()), &below), product(model.b(0), &above));
        whole.resize(whole.len().max(model.orders.delay + fed.len()), 0.0);
        add_scaled(&mut whole[model.orders.delay..], 1.0, &fed);
        is_stable(&whole[1..])
    }

    /// The sum of the errors in steps and of the command's movement in spans. An error that is left at the end counts
    /// for as long again.
    fn cost(&self, pid: Pid) -> f64 {
        if !self.is_stable(pid) {
            return f64::INFINITY;
        }
        let cost = |reference: f64, load: f64| {
            let ([mut sum, mut before], mut error) = ([0.0; 2], 0.0);
            for (y, u) in self.answer(pid, [reference, load, 0.0]) {
                error = (y - reference).abs() / self.step;
                sum += error + (u - std::mem::replace(&mut before, u)).abs() / self.range;
            }
            sum + error * self.dwell as f64
        };
        let (noise, mut before) = (self.model.noise_variance.sqrt(), 0.0);
        let moves = self.answer(pid, [0.0, 0.0, noise]).map(|(_, u)| (u - std::mem::replace(&mut before, u)).powi(2));
        let shaking = moves.sum::<f64>().sqrt() * self.dwell as f64 / self.range;
        let load = (LOAD.0 * self.range).max(self.flaws.friction.unwrap_or(0.0).min(self.range / 4.0));
        let peak = [0, 1]
            .into_iter()
            .flat_map(|response| self.sensitivity(pid, response))
            .map(|s| s.norm_sqr())
            .fold(0.0, f64::max);
        let total = cost(self.step, 0.0) + cost(0.0, load) / LOAD.1 + shaking;
        Some(total * (1.0 + SENSITIVITY.1 * (peak.sqrt() - SENSITIVITY.0).max(0.0)))
            .filter(|cost| !cost.is_nan())
            .unwrap_or(f64::INFINITY)
    }

    /// A compass search over the first `free` of the logarithms of kp, ki/kp, kd/kp and the filter's time.
    fn refined(&self, (mut cost, mut at, sign): (f64, [f64; 4], f64), free: usize) -> (f64, [f64; 4], f64) {
        // The last two directions move kp alone, and the whole loop's speed.
        let directions = [
            [1.0, 0.0, 0.0, 0.0],
            [0.0, 1.0, 0.0, 0.0],
            [1.0, -1.0, -1.0, 0.0],
            [0.0, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
            [1.0, 0.5, -0.5, 0.0],
        ];
        let (mut size, mut moves) = (0.5, 0..200);
        while size > FINEST && moves.next().is_some() {
            let before = cost;
            for (direction, side) in
                directions.iter().take(free).flat_map(|direction| [(direction, size), (direction, -size)])
            {
                let mut next = at;
                add_scaled(&mut next, side, direction);
                let own = self.cost(Pid::of(next, sign));
                if own < 0.9995 * cost {
                    (cost, at) = (own, next);
                }
            }
            size /= if cost < before { 1.0 } else { 2.0 };
        }
        (cost, at, sign)
    }

    /// None if no PID that was tried holds the plant.
    pub fn best(&self) -> Option<Pid> {
        let start = |&[kp, ki, kd]: &[f64; 3]| {
            let crossing = |(w, response): (f64, &Complex<f64>)| {
                let at = [kp / response.norm_sqr().sqrt(), ki * w, kd / w, 0.2 * kd / w].map(f64::ln);
                [1.0, -1.0].map(|sign| (self.cost(Pid::of(at, sign)), at, sign))
            };
            let all = frequencies().zip(&self.responses[0]).step_by(8).flat_map(crossing);
            all.filter(|start| start.0.is_finite()).min_by(|left, right| left.0.total_cmp(&right.0))
        };
        let found = SHAPES.iter().filter_map(start).map(|start| self.refined(start, 6));
        let (cost, at, sign) = found.min_by(|left, right| left.0.total_cmp(&right.0))?;
        let plain = [at[0], at[1], f64::NEG_INFINITY, f64::NEG_INFINITY];
        let (plain_cost, plain, _) = self.refined((self.cost(Pid::of(plain, sign)), plain, sign), 3);
        Some(Pid::of(if plain_cost < PLAINER * cost { plain } else { at }, sign))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_holds_a_lag_a_reversed_mass_and_a_pendulum_with_margins_to_spare() {
        for (a, b) in [(&[-0.95][..], 0.1), (&[-2.0, 1.0], -0.001), (&[-2.004, 1.0], 0.001)] {
            let model = Model::new(a, &[&[b]], &[], 3).unwrap().with_noise_variance(1e-8).unwrap();
            let task = Task::new(&model, Flaws::default(), [1.0, 10.0], 0.0);
            let pid = task.best().unwrap();
            let (margins, end) = (task.margins(pid), task.step_response(pid).pop().unwrap());
            assert!(
                pid.kp * b > 0.0 && (end - 1.0).abs() < 0.03 && margins.peak_sensitivity < 2.4,
                "{pid:?} {margins:?} {end}"
            );
        }
    }

    #[test]
    fn a_delay_in_doubt_lowers_the_gain() {
        let model = Model::new(&[-0.98], &[&[0.1]], &[], 1).unwrap().with_noise_variance(0.0).unwrap();
        let [sure, unsure] =
            [0.0, 10.0].map(|late| Task::new(&model, Flaws::default(), [1.0, 10.0], late).best().unwrap().kp);
        assert!(unsure < 0.6 * sure);
    }
}

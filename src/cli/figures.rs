//! The figures that a log bears out, each with its standard error. What it cannot show is left out.

use super::learn::{Learned, Step};
use crate::findings::Modes;
use crate::identify::process::{Bounded, FLEETING, Process, VAGUE};
use crate::identify::{Doubt, Estimate};
use crate::model::polynomial::is_cancelled;
use crate::words::decay_and_angle;
use nalgebra::Complex;

/// A gain that is known to this share shows a pole that is this many times slower than a log otherwise could.
const SHARP: (f64, u64) = (0.05, 10);
/// No machine is so nearly linear that a figure's standard error is under this share of it.
const FINEST: f64 = 0.001;
/// A resonance is looked at in a band of at least this damping. A free run must leave under this share of y there.
const BAND: f64 = 0.1;
const DRIVEN: f64 = 0.8;

/// A value with its standard error, which is NaN if unknown.
#[derive(Clone, Copy)]
pub struct Figure {
    pub value: f64,
    pub error: f64,
}

impl Figure {
    fn new(value: f64, error: f64) -> Self {
        Self { value, error: if error.is_finite() { error } else { f64::NAN } }
    }

    /// With an interval that also covers a second opinion.
    fn beside(self, other: Bounded) -> Self {
        Self::new(self.value, self.error.max(0.0).hypot((other.reach + (self.value - other.value).abs()) / 2.0))
    }

    /// The 95 % interval.
    pub fn interval(self) -> [f64; 2] {
        [-2.0, 2.0].map(|errors| self.value + errors * self.error)
    }

    pub fn times(self, factor: f64) -> Self {
        Self { value: factor * self.value, error: factor * self.error }
    }
}

/// Times are in samples.
#[derive(Default)]
pub struct Figures {
    /// The steady-state gain of each input.
    pub gains: Vec<Option<Figure>>,
    /// In its place, for the first input of a plant with one integrator.
    pub slope: Option<Figure>,
    /// The slowest time constant.
    pub lag: Option<Figure>,
    pub modes: Modes,
}

fn gain(estimate: &Estimate, input: usize) -> Option<Figure> {
    let (model, orders) = (&estimate.model, estimate.model.orders);
    let too_few = estimate.doubt == Some(Doubt::TooFewSamples) && estimate.information.is_some();
    let unseen = estimate.doubt.is_some() && estimate.standard_errors[orders.b_range(input)].contains(&f64::INFINITY);
    let value = model.dc_gain(input);
    (!too_few && !unseen && value.is_finite()).then(|| Figure::new(value, estimate.gain_error(input)))
}

/// b(1) over the derivative of zⁿa(z) at 1.
fn slope(estimate: &Estimate, value: f64) -> Figure {
    let (model, orders) = (&estimate.model, estimate.model.orders);
    let by_b = value / model.b_sum(0);
    let by_a = (1..=orders.na).map(|lag| -value * by_b * (orders.na - lag) as f64);
    Figure::new(value, estimate.standard_error_of(&by_a.chain(vec![by_b; orders.nb]).collect::<Vec<_>>()))
}

/// A root p of zⁿa(z) moves with aᵢ as −pⁿ⁻ⁱ over that polynomial's derivative, and its time is 1/|ln p|.
fn lag(estimate: &Estimate, value: f64) -> Option<Figure> {
    let (poles, zeros) = (estimate.model.poles(), estimate.model.zeros(0));
    let miss = |pole: &&Complex<f64>| (decay_and_angle(**pole).0 - value.recip()).abs();
    let shown = poles.iter().filter(|&&pole| !is_cancelled(pole, &zeros));
    let &pole = shown.min_by(|left, right| miss(left).total_cmp(&miss(right)))?;
    let derivative: Complex<f64> = poles.iter().filter(|&&other| other != pole).map(|other| pole - other).product();
    let logarithm = Complex::new(-decay_and_angle(pole).0, pole.im.atan2(pole.re));
    let by_a = |power: usize| value * (pole.powi(power as i32 - 1) / derivative / logarithm).re;
    Some(Figure::new(value, estimate.standard_error_of(&(0..poles.len()).rev().map(by_a).collect::<Vec<_>>())))
}

/// Whether the inputs explain some of what y does near a resonance. Noise may have one of its own.
fn is_driven(&(natural, damping): &(f64, f64), tail: &[Step], free_run: &[f64]) -> bool {
    let radius = (-damping.abs().max(BAND) * natural).exp();
    let power = |signal: &dyn Fn(&Step, f64) -> f64| {
        let values: Vec<f64> = tail.iter().zip(free_run).map(|(step, &run)| signal(step, run)).collect();
        let bends =
            values.windows(3).map(|y| y[2] - 2.0 * y[1] + y[0]).map(|bend| if bend.is_nan() { 0.0 } else { bend });
        // Two resonators in a row, so that the noise far above the band is left out.
        let passed = bends.scan([Complex::from(0.0); 2], |stages, bend| {
            let pole = Complex::new(natural.cos(), natural.sin()) * radius;
            stages[0] = pole * stages[0] + bend;
            stages[1] = pole * stages[1] + stages[0];
            Some(stages[1].norm_sqr())
        });
        passed.sum::<f64>()
    };
    power(&|step, run| step.trusted() - run) < DRIVEN * power(&|step, run| step.trusted() + 0.0 * run)
}

impl Figures {
    /// Whether the gain, the slope or the time constant may be out by half. Where a resonance is the slowest mode, as after
    /// a blow, that is what a log is for.
    pub fn are_vague(&self) -> bool {
        let all = self.gains.iter().take(1).chain([&self.slope]).flatten().copied();
        let lag = self.lag.map(|lag| Figure { value: lag.value.max(FLEETING), ..lag });
        (self.modes.resonances.is_empty() || self.lag.map(|lag| lag.value) == self.modes.slowest())
            && all.chain(lag).any(|own| own.error > VAGUE * own.value.abs())
    }

    /// If the estimate `is_reviewed`, `process` may be a second opinion, or the estimate's own source.
    pub fn of(
        estimate: &Estimate,
        (is_reviewed, process): (bool, Option<&Process>),
        learned: &Learned,
        free_run: &[f64],
    ) -> Self {
        let (model, orders) = (&estimate.model, estimate.model.orders);
        let mut gains: Vec<_> = (0..orders.inputs).map(|input| gain(estimate, input)).collect();
        let is_own = process.is_some_and(|process| process.model.a() == model.a());
        let second = |own: Figure, other: Option<Bounded>| {
            let own = if own.error < FINEST * own.value.abs() {
                Figure::new(own.value, FINEST * own.value.abs())
            } else {
                own
            };
            other
                .map_or(own, |other| if is_own { Figure::new(own.value, other.reach / 2.0) } else { own.beside(other) })
        };
        let is_sharp = gains.first().copied().flatten().is_some_and(|gain| gain.error < SHARP.0 * gain.value.abs());
        let mut modes = Modes::of(model, estimate.samples * if is_sharp || is_own { SHARP.1 } else { 1 });
        if modes.integrators > 0 {
            gains.fill(None);
        }
        let (is_driven_at_all, limit) = (orders.inputs * orders.nb > 0, process.map(|process| process.gain));
        if is_driven_at_all && modes.growths.is_empty() {
            let fastest = std::f64::consts::PI / learned.held_rows() as f64;
            modes.resonances.retain(|resonance| resonance.0 < fastest && is_driven(resonance, &learned.tail, free_run));
        }
        let mut slope = modes
            .gain(model)
            .filter(|_| modes.integrators == 1 && is_driven_at_all)
            .map(|value| slope(estimate, value));
        for figure in gains.iter_mut().take(1).chain([&mut slope]) {
            *figure = figure.map(|own| second(own, limit));
        }
        if estimate.doubt.is_some() && is_driven_at_all {
            modes = Modes::default();
            // A second opinion may still bear out the gain.
            let sure = process.filter(|process| process.integrators == 0 && process.gain.doubt() < VAGUE);
            if is_reviewed {
                gains.fill(sure.map(|process| Figure::new(process.gain.value, process.gain.reach / 2.0)));
            }
            slope = None;
        }
        let slowest = modes.lags.iter().copied().reduce(f64::max);
        let is_slowest = slowest == modes.slowest();
        let lag = slowest.and_then(|value| lag(estimate, value));
        let lag = lag.map(|own| second(own, process.and_then(|process| process.slowest).filter(|_| is_slowest)));
        Self { gains, slope, lag, modes }
    }
}

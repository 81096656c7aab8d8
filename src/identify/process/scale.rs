//! The choice of a process model's friction, order, delay and integrators, at one time scale.

use super::equations::{CONSTANT, Equations, HIGHEST, SIGN};
use super::regression::{Coefficients, LATENESS, Regression, Weights};
use super::{Bounded, FLEETING};
use crate::identify::batch::{Record, tones::sine_frequency};
use crate::model::polynomial::roots;
use crate::model::{Flaws, Orders, Sliding};
use nalgebra::{DMatrix, DVector};
use std::collections::BTreeMap;

const FEWEST_ROWS: usize = 20;
/// A delay is at most this share of the longest run.
const LONGEST_DELAY: usize = 8;
/// A term is needed if its interval reaches under this share of it. A pole must also lower the errors' squares to the second.
const NEEDED: (f64, f64) = (0.55, 0.9);
/// Friction is believed if it divides the errors' variance by this. A standstill with none that shows needs the second.
const FRICTION: (f64, f64) = (1.2, 2.0);
/// It shows only if this share of the motion goes the other way.
const BOTH_WAYS: f64 = 0.02;
/// A fit is close if it leaves this share of the input's variance.
const CLOSE: f64 = 0.005;
/// A pole is an integrator if it turns under the first number of radians in the log. One that cannot be told from an
/// integrator may turn the second.
const INTEGRATING: (f64, f64) = (2.0, 10.0);
/// Its interval may be this many times as wide as a gain's, since it also covers any mix-up with the delay.
const LAG_LEEWAY: f64 = 1.3;

/// Times are in samples.
pub struct Fit {
    /// k₀, k₁, … and kG.
    pub polynomial: Vec<f64>,
    pub load: f64,
    pub flaws: Flaws,
    pub standstill: Option<Sliding>,
    pub delay: f64,
    pub delay_doubt: f64,
    pub integrators: usize,
    pub gain: Bounded,
    pub slowest: Option<Bounded>,
    pub width: usize,
    /// Whether y″ is in proportion to y, and whether it stands apart from y by more than noise could make it.
    pub is_sine: bool,
    pub has_tones: bool,
    /// The errors' variance: as a share of the input's, and with the price of friction.
    pub unexplained: f64,
    priced: f64,
}

impl Fit {
    pub fn doubt(&self) -> f64 {
        // What lags behind a free mass is a detail, and acts much as a delay.
        let lag = self
            .slowest
            .filter(|_| self.integrators < 2)
            .map_or(0.0, |lag| Bounded { value: lag.value.max(FLEETING), ..lag }.doubt());
        // With no lag found, one that is shorter than the smoothing may be hiding in the delay.
        let hides = self.slowest.is_none() && self.integrators < 2 && self.delay.min(self.width as f64) > FLEETING;
        if hides { f64::INFINITY } else { self.gain.doubt().max(lag / LAG_LEEWAY) }
    }
}

/// The time of the slowest root of Σ kᵢsⁱ, where z = (1 + s/2)/(1 − s/2).
fn slowest(k: &[f64]) -> f64 {
    let times = roots(&k[1..].iter().map(|own| own / k[0]).collect::<Vec<_>>());
    let time = times.iter().map(|time| time.norm_sqr().sqrt()).fold(0.0, f64::max);
    if time > 0.5 { (2.0 * (0.5 / time).atanh()).recip() } else { 0.0 }
}

struct Search<'a> {
    equations: Equations<'a>,
    weights: Weights,
    /// The weighted columns, the input at each delay that has been tried, and the longest.
    columns: DMatrix<f64>,
    inputs: BTreeMap<usize, DVector<f64>>,
    longest: usize,
    /// The terms beside y's.
    others: Vec<usize>,
}

impl Search<'_> {
    fn input(&mut self, delay: usize) -> DVector<f64> {
        let Self { equations, weights, inputs, .. } = self;
        weights.apply(equations, inputs.entry(delay).or_insert_with(|| equations.input(delay)))
    }

    fn regression(&mut self, own: impl Iterator<Item = usize>, delay: usize) -> Option<Regression> {
        let (terms, input): (Vec<usize>, _) = (own.chain(self.others.clone()).collect(), self.input(delay));
        if terms.contains(&LATENESS) {
            let change = &input - self.input(delay + 1);
            self.columns.set_column(LATENESS, &change);
        }
        Regression::of(&self.columns, &terms, &input)
    }

    fn best_of(&mut self, order: usize, delays: impl Iterator<Item = usize>) -> Option<(usize, Regression)> {
        let fits = delays.filter_map(|delay| Some((delay, self.regression(0..=order, delay)?)));
        fits.min_by(|left, right| left.1.squares.total_cmp(&right.1.squares))
    }

    /// The best delay for an order: on a grid that widens, and then by halving steps.
    fn scan(&mut self, order: usize) -> Option<(usize, Regression)> {
        let (least, longest) = (self.equations.width.div_ceil(2), self.longest);
        let grid = std::iter::successors(Some(1), |delay| Some(delay + least.max(delay / 4)));
        let mut best = self.best_of(order, grid.take_while(|&delay| delay <= longest))?;
        let mut step = least.max(best.0 / 4);
        while step > 1 {
            step = step.div_ceil(2);
            let near = [best.0, best.0.saturating_sub(step).max(1), (best.0 + step).min(longest)];
            best = self.best_of(order, near.into_iter())?;
        }
        Some(best)
    }

    fn reweigh(&mut self, delay: usize) -> Option<()> {
        let k = self.regression(0..HIGHEST, delay)?.coefficients();
        let errors = &self.inputs[&delay] - &self.equations.columns * DVector::from_column_slice(&k[..LATENESS]);
        self.weights = Weights::after(&self.equations, &errors);
        for (index, column) in self.equations.columns.column_iter().enumerate() {
            self.columns.set_column(index, &self.weights.apply(&self.equations, &column.into()));
        }
        Some(())
    }

    /// The highest order that is needed, and is not a fast pole that grows. Gives it with its delay.
    fn order(&mut self) -> Option<(usize, usize)> {
        let (mut order, (mut delay, mut best)) = (1, self.scan(1)?);
        for next in 2..HIGHEST {
            let Some((own, fit)) = self.scan(next) else { break };
            let (top, below) = (fit.term(next), fit.term(next - 1));
            let grows = top.value * below.value < 0.0 && (next > 2 || below.doubt() < 1.0);
            if !grows
                && top.doubt() < NEEDED.0
                && fit.squares < NEEDED.1 * best.squares
                && fit.is_seen(&self.weights, 1.0)
            {
                (order, delay, best) = (next, own, fit);
            }
        }
        Some((order, delay))
    }

    /// How many of the lowest terms are too small to show in this many samples.
    fn integrators(&mut self, order: usize, delay: usize, samples: f64) -> Option<usize> {
        for lowest in 0..order.min(2) {
            let fit = self.regression(lowest..=order, delay)?;
            let (own, k) = (fit.term(lowest), fit.coefficients());
            let rest = |turns: f64| (k[lowest + 1] * turns / samples).hypot(k[lowest + 2] * (turns / samples).powi(2));
            let is_none = own.doubt() > NEEDED.0 && own.value.abs() + own.reach < rest(INTEGRATING.1);
            if !is_none && own.value.abs() + own.reach > rest(INTEGRATING.0) {
                return Some(lowest);
            }
        }
        Some(order.min(2))
    }
}

fn fit_with(runs: &[Record], width: usize, sliding: Option<Sliding>) -> Option<Fit> {
    let equations = Some(Equations::of(runs, width, sliding)).filter(|own| own.follows.len() >= FEWEST_ROWS)?;
    let (live, net) = (equations.columns.column(CONSTANT).sum(), equations.columns.column(SIGN).sum());
    let goes_both_ways = net.abs() < (1.0 - 2.0 * BOTH_WAYS) * live;
    let mut search = Search {
        weights: Weights::even(&equations),
        columns: equations.columns.clone().insert_column(LATENESS, 0.0),
        inputs: BTreeMap::new(),
        longest: (runs.iter().map(Record::len).max()? / LONGEST_DELAY).clamp(1, Orders::MAX_DELAY - 1),
        others: [CONSTANT].into_iter().chain(goes_both_ways.then_some(SIGN)).collect(),
        equations,
    };
    let (delay, _) = search.scan(2)?;
    (0..2).try_for_each(|_| search.reweigh(delay))?;
    let (order, delay) = search.order()?;
    let lowest = search.integrators(order, delay, runs.iter().map(Record::len).sum::<usize>() as f64)?;
    let first = search.regression(lowest..=order, delay)?;
    let friction = first.term(SIGN);
    if friction.value * first.coefficients()[order] <= 0.0 || friction.doubt() > NEEDED.0 {
        search.others.truncate(1);
    }

    // The delay's fraction, where it shows, and otherwise how far the delay is in doubt.
    let free = search.regression((lowest..=order).chain([LATENESS]), delay);
    let late = free.as_ref().map_or(Bounded { value: 0.0, reach: 0.0 }, |free| free.term(LATENESS));
    let is_late = late.doubt() < NEEDED.0 && late.value.abs() < 1.0 && delay as f64 + late.value >= 1.0;
    let own = if is_late { free? } else { search.regression(lowest..=order, delay)? };
    let noise = runs.iter().map(|run| run.noise.max(run.counted().resolution)).fold(0.0, f64::max);
    let blame = own.blame(&search.weights, noise);
    let richer = search.regression((lowest..=order + 1).chain(is_late.then_some(LATENESS)), delay);
    let richer = [richer, search.regression(lowest..=order + 1, delay)]
        .into_iter()
        .flatten()
        .find(|fit| fit.is_seen(&search.weights, blame));
    // A model with a pole to spare needs no richer one to show that the slowest stands apart from the rest.
    let richer = richer.or((order > lowest + 1).then(|| own.clone()));
    let mut k =
        if own.is_seen(&search.weights, blame) { own.unbiased(&search.weights, blame) } else { own.coefficients() };
    // Damping that is too slight to show is none, and not negative.
    if order == 2 && lowest == 0 && k[1] * k[2] < 0.0 {
        k[1] = 0.0;
    }
    let bounded = |function: &dyn Fn(&Coefficients) -> f64, noisy: &[usize]| {
        let (value, own) = (function(&k), own.bounded(&function, noisy, blame));
        let richer = richer.as_ref().map(|richer| richer.chance(&function));
        Bounded {
            value,
            reach: own.reach.max(richer.map_or(f64::INFINITY, |other| (other.value - value).abs() + other.reach)),
        }
    };
    let stiffness = bounded(&|k| k[lowest], &[lowest]);
    let (has_friction, input) = (search.others.contains(&SIGN), search.input(delay));
    let price = if sliding.is_none() {
        1.0
    } else if has_friction {
        FRICTION.0
    } else {
        FRICTION.1
    };
    Some(Fit {
        polynomial: k[..=order].into(),
        load: k[CONSTANT] - k[0] * search.equations.origin,
        flaws: Flaws {
            friction: has_friction.then_some(k[SIGN].abs()),
            sliding: sliding.unwrap_or_default(),
            ..Flaws::default()
        },
        standstill: sliding,
        delay: delay as f64 + k[LATENESS],
        delay_doubt: (late.value - k[LATENESS] + late.reach).max(0.0),
        integrators: lowest,
        gain: Bounded {
            value: stiffness.value.recip(),
            reach: stiffness.doubt() / (1.0 - stiffness.doubt()).max(0.0) / stiffness.value.abs(),
        },
        slowest: (order > lowest).then(|| bounded(&|k| slowest(&k[lowest..=HIGHEST]), &[lowest, lowest + 1])),
        width,
        is_sine: sine_frequency(
            search.equations.columns.column(0).as_slice(),
            search.equations.columns.column(2).as_slice(),
        )
        .is_some(),
        has_tones: search.regression(0..=2, delay).is_some_and(|fit| fit.is_seen(&search.weights, 1.0)),
        unexplained: own.squares / Regression::of(&search.columns, &[CONSTANT], &input)?.squares,
        priced: price * own.squares / live,
    })
}

/// None once the scale is too long for the runs.
pub fn fit(runs: &[Record], width: usize) -> Option<Fit> {
    let plain = fit_with(runs, width, None)?;
    let [speed, position] = [Sliding::Speed, Sliding::Position].map(|sliding| fit_with(runs, width, Some(sliding)));
    // A position that only ever moves away from zero has the sign of its speed.
    let is_position = position
        .as_ref()
        .is_some_and(|own| own.integrators > 0 && own.flaws.friction.is_some() && own.unexplained < CLOSE);
    let others = speed.filter(|_| !is_position).into_iter().chain(position);
    // A standstill cuts y up, which adds no tones of its own.
    let is_sine = plain.is_sine;
    let best = others.fold(plain, |best, other| if other.priced < best.priced { other } else { best });
    Some(Fit { is_sine, ..best })
}

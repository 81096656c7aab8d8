//! A scalar reference governor (Garone, Di Cairano and Kolmanovsky, Automatica 2017). It predicts the closed loop, and
//! lets through as much of the way to the goals as keeps each output inside its bounds and below its speed limit.

use super::Feedback;
use crate::estimate::Belief;
use crate::model::Companion;
use crate::model::vector::{add_scaled, long_dot};

/// The samples that are checked lie this factor apart.
const SPACING: f64 = 1.3;
const BISECTIONS: usize = 14;

/// What is asked of one row's output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    /// Its least and its greatest value. One that has a reference may overshoot that by half the way to these.
    Bounds(usize, (f64, f64)),
    /// The most that it may move in a sample.
    Speed(usize, f64),
}

/// A limit at one coming sample.
#[derive(Clone, Debug)]
struct Check {
    limit: Limit,
    /// The limited quantity's answer to the state's distance from rest.
    answer: Vec<f64>,
    /// What is predicted for it with the outputs as goals and with the goals themselves, and what is allowed.
    predicted: [f64; 2],
    allowed: (f64, f64),
}

impl Check {
    /// How far the limit is broken at this share of the way, and the slope of that.
    fn excess(&self, share: f64) -> (f64, f64) {
        let ([from, to], (low, high)) = (self.predicted, self.allowed);
        let value = from + share * (to - from);
        if value - high > low - value { (value - high, to - from) } else { (low - value, from - to) }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Governor {
    checks: Vec<Check>,
    /// Room for the state's distance from rest.
    distance: Vec<f64>,
}

impl Governor {
    pub fn new(model: &Companion, feedback: &Feedback, limits: &[Limit], horizon: usize) -> Self {
        let (mut checks, mut heads) = (Vec::new(), vec![0.0; model.outputs()]);
        for &limit in limits {
            // y_{k+1+t} = C(I − B₁h)(A(I − B₁h))ᵗ δ
            let (Limit::Bounds(row, _) | Limit::Speed(row, _)) = limit;
            let (mut answer, mut before, mut next) = (vec![0.0; model.states()], Vec::new(), 0);
            answer[model.head(row)] = 1.0;
            for sample in 0..horizon {
                heads.fill(0.0);
                for term in model.command_terms() {
                    heads[term.signal - model.outputs()] += term.value * answer[term.state];
                }
                // Within the delay no goal makes any difference.
                let is_moved = next > 0 || heads.iter().any(|&head| head != 0.0);
                (0..model.commands).for_each(|j| add_scaled(&mut answer, -heads[j], &feedback.h[j]));
                if is_moved && sample >= next {
                    let answer = match limit {
                        Limit::Bounds(..) => answer.clone(),
                        Limit::Speed(_, most) => {
                            answer.iter().zip(&before).map(|(now, then)| (now - then) / most).collect()
                        }
                    };
                    let check = Check { limit, answer, predicted: [0.0; 2], allowed: (-1.0, 1.0) };
                    checks.extend((!check.answer.is_empty()).then_some(check));
                    next = (SPACING * sample as f64) as usize + 1;
                }
                before.clone_from(&answer);
                model.pull_back(&mut answer, &mut heads);
            }
        }
        Self { distance: vec![0.0; if checks.is_empty() { 0 } else { model.states() }], checks }
    }

    pub fn is_idle(&self) -> bool {
        self.checks.is_empty()
    }

    /// Predicts the loop for the ends of the way up to this one. The unknown ones among its signals are overwritten.
    fn predict(
        &mut self,
        (model, feedback, belief): (&Companion, &Feedback, &Belief),
        end: usize,
        signals: &mut [f64],
    ) {
        feedback.complete(model, belief, signals);
        self.distance.copy_from_slice(&belief.state);
        model.add_rest(&mut self.distance, -1.0, signals);
        for Check { limit, answer, predicted, .. } in &mut self.checks {
            let rest = if let Limit::Bounds(row, _) = *limit { signals[row] } else { 0.0 };
            predicted[..=end].fill(rest + long_dot(answer, &self.distance));
        }
    }

    /// The check that is broken most at this share of the way, if going further would break it more. The worst excess
    /// is convex in the share, so its slope says on which side the best share lies.
    fn obstacle(&self, share: f64) -> Option<&Check> {
        let excesses = self.checks.iter().map(|check| (check.excess(share), check));
        let ((excess, slope), check) = excesses.max_by(|left, right| left.0.0.total_cmp(&right.0.0))?;
        (excess > 0.0 && slope > 0.0).then_some(check)
    }

    /// If the `goals` would break a limit: the largest share of the way to them from `stay` that keeps every limit, or
    /// else the one that breaks them least, with the limit that decides it.
    pub fn share(
        &mut self,
        plant: (&Companion, &Feedback, &Belief),
        references: &[f64],
        [stay, goals]: [&mut [f64]; 2],
    ) -> Option<(f64, Limit)> {
        for check in &mut self.checks {
            let Limit::Bounds(row, (low, high)) = check.limit else { continue };
            let half_way =
                |&r: &f64| (low.max(low.midpoint(r.min(stay[row]))), high.min(high.midpoint(r.max(stay[row]))));
            check.allowed = references.get(row).map_or((low, high), half_way);
        }
        self.predict(plant, 1, goals);
        if self.checks.iter().all(|check| check.excess(1.0).0 <= 0.0) {
            return None;
        }
        self.predict(plant, 0, stay);
        let mut limit = self.obstacle(1.0)?.limit;
        let halve = |(low, high): (f64, f64), _| {
            let middle = low.midpoint(high);
            self.obstacle(middle).inspect(|check| limit = check.limit).map_or((middle, high), |_| (low, middle))
        };
        Some(((0..BISECTIONS).fold((0.0, 1.0), halve).0, limit))
    }
}

//! A scalar reference governor (Garone, Di Cairano and Kolmanovsky, Automatica 2017). It predicts the closed loop, and
//! lets through as much of the way to the goals as keeps each bounded signal inside its bounds.

use super::Feedback;
use crate::estimate::Belief;
use crate::model::Companion;
use crate::model::vector::{add_scaled, long_dot};

/// The samples that are checked lie this factor apart.
const SPACING: f64 = 1.3;
const BISECTIONS: usize = 14;

/// An output with the least and the greatest value that it is to have.
pub type Limit = (usize, (f64, f64));

#[derive(Clone, Debug, Default)]
pub struct Governor {
    /// Each limit at each sample that is checked, with that output's answer to the state's distance from rest.
    checks: Vec<(Limit, Vec<f64>)>,
    /// Room for that distance, and for what each check predicts for the outputs as goals and for the goals themselves.
    distance: Vec<f64>,
    predicted: Vec<[f64; 2]>,
}

impl Governor {
    pub fn new(model: &Companion, feedback: &Feedback, limits: &[Limit], horizon: usize) -> Self {
        let (mut checks, mut heads) = (Vec::new(), vec![0.0; model.outputs()]);
        for &limit in limits {
            // y_{k+1+t} = C(I − B₁h)(A(I − B₁h))ᵗ δ
            let (mut answer, mut next) = (vec![0.0; model.states()], 0);
            answer[model.head(limit.0)] = 1.0;
            for sample in 0..horizon {
                heads.fill(0.0);
                for term in model.command_terms() {
                    heads[term.signal - model.outputs()] += term.value * answer[term.state];
                }
                (0..model.commands).for_each(|j| add_scaled(&mut answer, -heads[j], &feedback.h[j]));
                if sample == next {
                    checks.push((limit, answer.clone()));
                    next = (SPACING * sample as f64) as usize + 1;
                }
                model.pull_back(&mut answer, &mut heads);
            }
        }
        let distance = vec![0.0; if checks.is_empty() { 0 } else { model.states() }];
        Self { predicted: vec![[0.0; 2]; checks.len()], distance, checks }
    }

    /// Moves each limit by what its output has at rest.
    pub fn raise(&mut self, level: impl Fn(usize) -> f64) {
        for ((output, (low, high)), _) in &mut self.checks {
            (*low, *high) = (*low + level(*output), *high + level(*output));
        }
    }

    pub fn is_idle(&self) -> bool {
        self.checks.is_empty()
    }

    /// The largest share of the way between two sets of known signals that keeps every limit, or else the one that
    /// breaks them least. Their unknown signals are overwritten.
    pub fn share(&mut self, model: &Companion, feedback: &Feedback, belief: &Belief, ends: [&mut [f64]; 2]) -> f64 {
        for (end, signals) in ends.into_iter().enumerate() {
            feedback.complete(model, belief, signals);
            self.distance.copy_from_slice(&belief.state);
            model.add_rest(&mut self.distance, -1.0, signals);
            for (((output, _), answer), predicted) in self.checks.iter().zip(&mut self.predicted) {
                predicted[end] = signals[*output] + long_dot(answer, &self.distance);
            }
        }
        // The worst excess is convex in the share, so its slope says on which side the best lies.
        let may_go_further = |share: f64| {
            let excess = |(((_, (low, high)), _), [from, to]): (&(Limit, Vec<f64>), &[f64; 2])| {
                let value = from + share * (to - from);
                if value - high > low - value { (value - high, to - from) } else { (low - value, from - to) }
            };
            let all = self.checks.iter().zip(&self.predicted).map(excess);
            all.fold((0.0, 0.0), |worst, next| if next.0 > worst.0 { next } else { worst }).1 <= 0.0
        };
        if may_go_further(1.0) {
            return 1.0;
        }
        let halve = |(low, high): (f64, f64), _| {
            let middle = low.midpoint(high);
            if may_go_further(middle) { (middle, high) } else { (low, middle) }
        };
        (0..BISECTIONS).fold((0.0, 1.0), halve).0
    }
}

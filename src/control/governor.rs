//! A scalar reference governor (Garone, Di Cairano and Kolmanovsky, Automatica 2017). It predicts the closed loop, and
//! lets through as much of the way to the goals as keeps each output inside its bounds and below its speed limit, and
//! each command within its slew.

use super::Feedback;
use crate::estimate::Belief;
use crate::model::Companion;
use crate::model::vector::{add_scaled, long_dot};

/// The samples that are checked lie this factor apart.
const SPACING: f64 = 1.3;
/// The command's next change may be as large as its slew allows. Later ones get this share, and feedback has the rest.
const SLEW_AHEAD: f64 = 0.5;
/// The goals' effect on a signal is faint at the samples where it is below this share of its peak.
const FAINT: f64 = 0.2;

/// An output that first goes the wrong way may use this share of what is left to its bound. It is granted anew at each sample.
const WRONG_WAY: f64 = 0.25;

/// What is asked of one row's output, or of a command.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    /// Its least and its greatest value. One that has a reference may overshoot that by half the way to these.
    Bounds(usize, (f64, f64)),
    /// The most that it may move in a sample.
    Speed(usize, f64),
    /// The same for the command with this number.
    Slew(usize, f64),
}

/// A limit at one coming sample.
#[derive(Clone, Debug)]
struct Check {
    limit: Limit,
    /// The limited quantity's answer to the state's distance from rest.
    answer: Vec<f64>,
    /// For the very next change of a signal, which starts from its last value: that signal, and its unit.
    next: Option<(usize, f64)>,
    /// What is predicted for it with the outputs as goals and with the goals themselves, and what is allowed.
    predicted: [f64; 2],
    allowed: (f64, f64),
}

impl Check {
    fn new(limit: Limit, answer: Vec<f64>) -> Self {
        Self { limit, answer, next: None, predicted: [0.0; 2], allowed: (-1.0, 1.0) }
    }

    /// On the very next change of a signal, whose next value has this answer.
    fn next(limit: Limit, answer: &[f64], signal: usize, most: f64) -> Self {
        Self { next: Some((signal, most)), ..Self::new(limit, answer.iter().map(|x| x / most).collect()) }
    }

    /// The share of the way beyond which the limit is broken, or broken more.
    fn share(&self) -> f64 {
        let ([from, to], (low, high)) = (self.predicted, self.allowed);
        if to == from { f64::INFINITY } else { ((if to > from { high } else { low } - from) / (to - from)).max(0.0) }
    }

    /// The share of the way below which to hold the goals back would take a signal that is now at `value` over half
    /// of the way to a bound.
    fn least_share(&self, value: f64) -> f64 {
        let ([from, to], (low, high)) = (self.predicted, self.allowed);
        (value.midpoint(if to > from { low } else { high }) - from) / (to - from)
    }

    /// The difference that the whole way to the goals makes.
    fn effect(&self) -> f64 {
        (self.predicted[1] - self.predicted[0]).abs()
    }
}

/// An auxiliary signal's checks, in the order of time, without those at which the goals' effect has faded. What is predicted
/// there comes of the estimated loads alone, and holding the goals back would only take the feedback off those loads.
fn heeded(checks: &[Check]) -> impl Iterator<Item = &Check> {
    let mut peak = 0.0_f64;
    checks.iter().filter(move |check| {
        peak = peak.max(check.effect());
        check.effect() >= FAINT * peak
    })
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
            let (mut answer, mut before, mut next) = (vec![0.0; model.states()], Vec::new(), 0);
            match limit {
                Limit::Bounds(row, _) | Limit::Speed(row, _) => answer[model.head(row)] = 1.0,
                Limit::Slew(command, most) => {
                    // u_k − u_s = −hδ
                    add_scaled(&mut answer, -1.0, &feedback.h[command]);
                    checks.push(Check::next(limit, &answer, model.outputs() + command, most));
                    before.clone_from(&answer);
                    model.pull_back(&mut answer, &mut heads);
                }
            }
            for sample in 0..horizon {
                heads.fill(0.0);
                for term in model.command_terms() {
                    heads[term.signal - model.outputs()] += term.value * answer[term.state];
                }
                // Within the delay no goal makes any difference.
                let is_moved = next > 0 || heads.iter().any(|&head| head != 0.0);
                (0..model.commands).for_each(|j| add_scaled(&mut answer, -heads[j], &feedback.h[j]));
                if is_moved && sample >= next {
                    let change =
                        |most: f64| answer.iter().zip(&before).map(|(now, then)| (now - then) / most).collect();
                    checks.push(match limit {
                        Limit::Bounds(..) => Check::new(limit, answer.clone()),
                        // Without this, a quick law could go at any speed that it would brake from in a sample.
                        Limit::Speed(row, most) if sample == 0 => Check::next(limit, &answer, row, most),
                        Limit::Speed(_, most) => Check::new(limit, change(most)),
                        Limit::Slew(_, most) => Check::new(limit, change(SLEW_AHEAD * most)),
                    });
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

    /// Predicts the loop for one end of the way. The unknown ones among its signals are overwritten.
    fn predict(
        &mut self,
        (model, feedback, belief): (&Companion, &Feedback, &Belief),
        end: usize,
        signals: &mut [f64],
    ) {
        feedback.complete(model, belief, signals);
        self.distance.copy_from_slice(&belief.state);
        model.add_rest(&mut self.distance, -1.0, signals);
        for Check { limit, answer, predicted, next, .. } in &mut self.checks {
            let rest = match *limit {
                Limit::Bounds(row, _) => signals[row],
                _ => next.map_or(0.0, |(signal, unit)| signals[signal] / unit),
            };
            predicted[end] = rest + long_dot(answer, &self.distance);
        }
    }

    /// If the `goals` would break a limit, takes the largest share of the way to them from `stay` that every limit allows,
    /// and gives the limit that decides it. `last` gives a signal's latest value, and its noise.
    pub fn govern(
        &mut self,
        plant: (&Companion, &Feedback, &Belief),
        references: &[f64],
        last: impl Fn(usize) -> (f64, f64),
        [stay, goals]: [&mut [f64]; 2],
    ) -> Option<Limit> {
        for check in &mut self.checks {
            if let Some((signal, unit)) = check.next {
                let (value, noise) = last(signal);
                check.allowed = ((value - noise) / unit - 1.0, (value + noise) / unit + 1.0);
            }
            let Limit::Bounds(row, (low, high)) = check.limit else { continue };
            let toward = |bound: f64, r: f64| [bound.midpoint(r), stay[row] + WRONG_WAY * (bound - stay[row])];
            let allowed = |&r: &f64| {
                let ([below, lower], [above, higher]) = (toward(low, r), toward(high, r));
                (below.min(lower).max(low), above.max(higher).min(high))
            };
            check.allowed = references.get(row).map_or((low, high), allowed);
        }
        self.predict(plant, 1, goals);
        if self.checks.iter().all(|check| (check.allowed.0..=check.allowed.1).contains(&check.predicted[1])) {
            return None;
        }
        self.predict(plant, 0, stay);
        let auxiliary = |check: &Check| match check.limit {
            Limit::Bounds(row, _) => (row >= references.len()).then_some(row),
            _ => None,
        };
        let signals = self.checks.chunk_by(|left, right| left.limit == right.limit);
        let signals = signals.filter_map(|checks| Some((auxiliary(&checks[0])?, checks)));
        let others = self.checks.iter().filter(|check| auxiliary(check).is_none());
        let shares = signals.clone().flat_map(|(_, checks)| heeded(checks)).chain(others);
        let shares = shares.map(|check| (check.share(), check.limit)).filter(|(share, _)| *share < 1.0);
        let (share, limit) = shares.min_by(|left, right| left.0.total_cmp(&right.0))?;
        // To stop a motor at once takes more current than to go on.
        let prompt = signals.filter(|(_, checks)| checks.iter().all(|any| checks[0].effect() > FAINT * any.effect()));
        let share = prompt.map(|(row, checks)| checks[0].least_share(last(row).0)).fold(share, f64::max).min(1.0);
        goals
            .iter_mut()
            .zip(&*stay)
            .take(references.len())
            .for_each(|(goal, stay)| *goal += (share - 1.0) * (*goal - stay));
        Some(limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(predicted: [f64; 2]) -> Check {
        Check { predicted, ..Check::new(Limit::Bounds(1, (-1.0, 1.0)), Vec::new()) }
    }

    #[test]
    fn a_breach_that_the_goals_have_ceased_to_affect_holds_nothing_back() {
        let checks = [[0.0, 0.01], [0.2, 1.8], [0.6, 1.4], [1.5, 1.6]].map(check);
        let shares: Vec<f64> = heeded(&checks).map(Check::share).collect();
        assert_eq!(shares.iter().map(|share| (100.0 * share).round()).collect::<Vec<_>>(), [10000.0, 50.0, 50.0]);
    }

    #[test]
    fn braking_may_take_a_signal_half_of_the_way_to_its_bound() {
        assert_eq!(check([-1.5, 0.5]).least_share(0.0), 0.5);
        assert_eq!(check([1.75, 0.75]).least_share(0.5), 1.0);
        assert!(check([-0.25, 0.5]).least_share(0.0) < 0.0);
    }
}

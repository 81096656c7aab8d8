//! The search for the cheapest of the laws on a grid.

use std::collections::BTreeSet;

/// The crossovers of the regulator and of the filter are FASTEST·RATIOⁿ radians a sample, for n from 0 to SLOWEST.
const FASTEST: f64 = 3.0;
const RATIO: f64 = 0.8;
const SLOWEST: i32 = 40;
/// The filter follows a load at one of these shares of its own crossover.
const WANDERS: [f64; 3] = [f64::INFINITY, 0.5, 0.2];
/// The shares of its diagonal that R may be given.
const EASINGS: [f64; 5] = [1e-3, 1e-2, 0.05, 0.25, 1.0];
/// Steps on the grid. Good choices lie along ridges, where one speed is traded for another.
const MOVES: [[i32; 4]; 10] = [
    [1, 0, 0, 0],
    [0, 1, 0, 0],
    [1, 1, 0, 0],
    [0, 0, 0, 1],
    [0, 0, 1, 0],
    [1, -1, 0, 0],
    [0, -1, 1, 0],
    [-1, -1, 1, 0],
    [1, -2, 0, 0],
    [2, -1, 0, 0],
];

/// A point on the grid, and whether the filter expects the noise that c describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Choice {
    pub regulator: i32,
    pub filter: i32,
    pub wander: i32,
    pub easing: i32,
    pub coloured: bool,
    /// Whether late errors cost more than early ones, which quickens the modes that no weight can.
    pub urgent: bool,
}

pub fn frequency(step: i32) -> f64 {
    FASTEST * RATIO.powi(step)
}

/// The step whose frequency is a radian in this many samples.
pub fn step_of(samples: usize) -> i32 {
    ((FASTEST * samples as f64).ln() / -RATIO.ln()) as i32
}

impl Choice {
    pub fn moved(self, [regulator, filter, wander, easing]: [i32; 4]) -> Self {
        Self {
            regulator: self.regulator + regulator,
            filter: self.filter + filter,
            wander: self.wander + wander,
            easing: self.easing + easing,
            ..self
        }
    }

    /// How slow it is, in steps of both crossovers.
    pub fn slowness(self) -> i32 {
        self.regulator + self.filter
    }

    /// The same, slowed until it is at least this slow.
    pub fn no_faster_than(self, slowness: i32) -> Self {
        let lacking = (slowness - self.slowness()).max(0);
        self.moved([lacking - lacking / 2, lacking / 2, 0, 0])
    }

    /// Its share for the load and its easing. None if it lies off the grid.
    pub fn shares(self) -> Option<(f64, f64)> {
        let within = [self.regulator, self.filter].iter().all(|step| (0..=SLOWEST).contains(step));
        let at = |list: &[f64], index: i32| list.get(usize::try_from(index).ok()?).copied();
        at(&WANDERS, self.wander).zip(at(&EASINGS, self.easing)).filter(|_| within)
    }
}

/// From the best of the starts, takes any step that costs less, until there is none or the `most` have been tried.
///
/// `plain` maps choices that give the same law to one of them. `cost` is also given the best so far, and may give up
/// on a choice that cannot beat it.
pub fn descend(
    starts: &[Choice],
    most: usize,
    plain: impl Fn(Choice) -> Choice,
    mut cost: impl FnMut(Choice, f64) -> Option<f64>,
) -> Option<Choice> {
    let (mut tried, mut best, mut pending) = (BTreeSet::new(), (f64::INFINITY, None), starts.to_vec());
    while tried.len() < most && !pending.is_empty() {
        let before: Option<Choice> = best.1;
        for choice in pending.drain(..).map(&plain).filter(|choice| choice.shares().is_some()) {
            if let Some(cost) = tried.insert(choice).then(|| cost(choice, best.0)).flatten().filter(|&c| c < best.0) {
                best = (cost, Some(choice));
                if before.is_some() {
                    break;
                }
            }
        }
        let here = best.1?;
        if best.1 != before {
            // What has just helped is tried first.
            let again = before.map(|from| [here.regulator - from.regulator, here.filter - from.filter, 0, 0]);
            let moves = again.into_iter().chain(MOVES.into_iter().flat_map(|step| [step, step.map(|by| -by)]));
            let toggles = [Choice { coloured: !here.coloured, ..here }, Choice { urgent: !here.urgent, ..here }];
            pending.extend(moves.map(|step| here.moved(step)).chain(toggles));
        }
    }
    best.1
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Choice = Choice { regulator: 20, filter: 20, wander: 0, easing: 0, coloured: false, urgent: false };

    #[test]
    fn it_follows_a_ridge_to_its_lowest_point() {
        let cost = |at: Choice, _| {
            let valley = 50 * (at.regulator + at.filter - 40).pow(2) + (at.regulator - 12).pow(2);
            Some(f64::from(valley + (at.wander - 2).abs() + (at.easing - 3).abs() + i32::from(!at.coloured)))
        };
        let best = Choice { regulator: 12, filter: 28, wander: 2, easing: 3, coloured: true, urgent: false };
        assert_eq!(descend(&[START], 500, |choice| choice, cost), Some(best));
    }

    #[test]
    fn it_stays_on_the_grid_and_within_its_budget() {
        let (mut calls, faster) = (0, |at: Choice, _| Some(f64::from(at.regulator)));
        assert_eq!(descend(&[START], 500, |choice| choice, faster).map(|best| best.regulator), Some(0));
        descend(&[START], 5, |choice| choice, |at, best| faster(at, best).inspect(|_| calls += 1));
        assert!((5..=7).contains(&calls), "{calls}");
        assert_eq!(descend(&[START], 500, |choice| choice, |_, _| None), None);
    }
}

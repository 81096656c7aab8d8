//! How hard a reference may accelerate, if its moves swing an auxiliary signal, as a trolley's do its load.

use super::{design::DWELL, rehearsal::swings, system::Realisation};
use crate::control::{Law, Limit};

/// A start may take this share of an auxiliary signal's way to its limit, or the second times what the slowest does.
const SWING: (f64, f64) = (0.5, 1.5);

/// The acceleration, in the law's units, with which a joint's reference can reach this `speed` and leave the auxiliary
/// signals room to stop again. One that the speed itself takes to its limit is left to the governor.
pub fn acceleration((plant, law): (&Realisation, &Law), limits: &[Limit], joint: usize, speed: f64) -> f64 {
    let strain = |samples: usize| {
        let swings = swings(plant, law, joint, [samples, DWELL.1 / 4]);
        let share = |limit: &Limit| match *limit {
            Limit::Bounds(row, (low, high)) => speed * swings[row] / high.min(-low),
            _ => 0.0,
        };
        (samples, limits.iter().map(share).fold(0.0, f64::max))
    };
    let times = std::iter::successors(Some(DWELL.1), |samples| Some(2 * samples / 3).filter(|&next| next > 0));
    let most = SWING.0.max(SWING.1 * strain(DWELL.1).1);
    let gentle = times.map(strain).take_while(|(_, strain)| *strain <= most).last();
    gentle.filter(|(samples, _)| *samples > 1).map_or(f64::INFINITY, |(samples, _)| speed / samples as f64)
}

#[cfg(test)]
mod tests {
    use super::super::testing::{known, known_mass, mass, plans, specification};
    use super::super::{Bounds, Specification};
    use crate::model::Source::{Input, Output};

    /// That of a mass with a speed limit of 0.01 a sample, beside a row that is bounded at ±`bound`.
    fn paced(a: &[f64], link: (crate::model::Source, &[f64]), bound: f64) -> f64 {
        let auxiliary = vec![Bounds([Some(-bound), Some(bound)])];
        let own = Specification { max_speed: Some(0.01), auxiliary, ..specification() };
        let plan = plans(vec![own], vec![known_mass(1.0), known(1, a, &[link])]).remove(0);
        assert!(plan.sound);
        plan.accelerations[0]
    }

    #[test]
    fn a_hanging_load_slows_a_start_in_proportion_to_its_bound() {
        // θ'' + ω²θ = −y'' with ω = 0.05, so that a step of acceleration swings it by 2/ω² times that.
        let swung =
            |bound: f64| paced(&[-1.995, 0.9975], (Output(0), &[-1.0, 2.0, -1.0 + 1e-7]), bound) * 2.0 / 0.0025 / bound;
        assert!([0.05, 0.15].into_iter().all(|bound| (0.2..0.45).contains(&swung(bound))), "{}", swung(0.05));
        assert_eq!(swung(5.0), f64::INFINITY);
    }

    #[test]
    fn a_bound_on_the_speed_does_not() {
        assert!(paced(&[-0.9], (Input(0), mass(1.0).b(0)), 0.005) > 0.001);
    }
}

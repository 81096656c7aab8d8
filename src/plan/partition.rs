//! Which joints share a law, and which links that law needs to know of.

use super::{FittedRow, Members};
use crate::model::Source;

/// One joint's command matters to another's output if its range moves that by this share of what the own range does.
const COUPLED: f64 = 0.04;
/// A link is left out below this share for each state that it needs, unless it is strong.
const FAINT: f64 = 0.01;
pub const STRONG: f64 = 0.3;
/// The frequencies at which that is judged, in radians a sample.
const JUDGED_AT: [f64; 3] = [0.01, 0.05, 0.3];
/// The largest group, which bounds the time of a plan and of a tick. The weakest links are cut to keep to it.
pub const LARGEST_GROUP: usize = 12;
/// Two joints are crossed if each other's commands move them this many times more than their own do.
const CROSSED: f64 = 1.5;

/// What a link does to the output, as a share of what the row's first does, or 0 if that is not worth its states.
/// `unit` gives the size of each signal.
pub fn strength(row: &FittedRow, index: usize, unit: &impl Fn(Source) -> f64) -> f64 {
    let effect = |index: usize, frequency: f64| {
        unit(row.links[index].0) * row.fit.model().frequency_response(index, frequency).norm_sqr().sqrt()
    };
    let strength = JUDGED_AT.map(|w| effect(index, w) / effect(0, w)).into_iter().fold(0.0, f64::max);
    if strength > (FAINT * (1 + row.links[index].1) as f64).min(STRONG) { strength } else { 0.0 }
}

/// Whether two joints of a mechanism have each other's commands. Its inertia and stiffness are positive definite, so
/// that |G₁₂ G₂₁| < |G₁₁ G₂₂| in any units, and crossing turns that round.
pub fn are_crossed(pair: [&FittedRow; 2]) -> bool {
    let share = |row: &FittedRow, other: &FittedRow, frequency: f64| {
        let effect = |index: usize| row.fit.model().frequency_response(index, frequency).norm_sqr().sqrt();
        let link = row.links.iter().position(|&(source, _)| source == Source::Input(other.output));
        link.map_or(0.0, |index| effect(index) / effect(0))
    };
    JUDGED_AT.iter().all(|&w| share(pair[0], pair[1], w) * share(pair[1], pair[0], w) > CROSSED)
}

/// The sets of joints that the links of their rows tie together.
pub fn partition(rows: &[FittedRow], unit: &impl Fn(Source) -> f64) -> Vec<Members> {
    let (mut groups, mut ties): (Vec<Members>, _) =
        (rows.iter().map(|row| Members::from_iter([row.output])).collect(), Vec::new());
    for row in rows {
        for (index, &(Source::Input(other) | Source::Output(other), _)) in row.links.iter().enumerate().skip(1) {
            let is_joint = rows.iter().any(|row| row.output == other);
            ties.extend(is_joint.then(|| (strength(row, index, unit), Members::from_iter([row.output, other]))));
        }
    }
    ties.retain(|(strength, _)| *strength > COUPLED);
    ties.sort_by(|left, right| right.0.total_cmp(&left.0));
    for (_, pair) in ties {
        let merged = groups.iter().filter(|group| group.meets(pair)).fold(pair, |all, &group| all.with(group));
        if merged.len() <= LARGEST_GROUP {
            groups.retain(|group| !group.meets(pair));
            groups.push(merged);
        }
    }
    groups
}

#[cfg(test)]
mod tests {
    use super::super::testing::known;
    use super::*;

    /// Each joint feels the next one's command by the share given.
    fn chain(shares: &[f64]) -> Vec<FittedRow> {
        let row = |(joint, &share): (usize, &f64)| {
            known(joint, &[-0.9], &[(Source::Input(joint), &[1.0]), (Source::Input(joint + 1), &[share])])
        };
        shares.iter().enumerate().map(row).collect()
    }

    fn groups(rows: &[FittedRow], unit: impl Fn(Source) -> f64) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = partition(rows, &unit).iter().map(|group| group.iter().collect()).collect();
        groups.sort();
        groups
    }

    #[test]
    fn only_links_that_matter_tie_joints_and_a_disturbance_ties_none() {
        assert_eq!(groups(&chain(&[0.05, 0.03, -0.5, 0.9]), |_| 1.0), [vec![0, 1], vec![2, 3]]);
    }

    #[test]
    fn a_link_is_judged_by_the_range_of_its_command() {
        let unit = |source: Source| if source == Source::Input(1) { 10.0 } else { 1.0 };
        assert_eq!(groups(&chain(&[0.01, 0.2, 0.0]), unit), [vec![0, 1], vec![2]]);
    }

    #[test]
    fn joints_are_crossed_by_the_product_of_their_couplings_and_not_by_either() {
        let row = |own: usize, share: f64| {
            known(own, &[-0.9], &[(Source::Input(own), &[1.0]), (Source::Input(1 - own), &[share])])
        };
        assert!(are_crossed([&row(0, 0.8), &row(1, -4.0)]));
        assert!(!are_crossed([&row(0, 0.02), &row(1, -40.0)]));
    }

    #[test]
    fn a_late_link_must_be_stronger() {
        let mut rows = chain(&[0.1, 0.0]);
        rows[0].links[1].1 = 20;
        assert_eq!((strength(&rows[0], 1, &|_| 1.0), groups(&rows, |_| 1.0).len()), (0.0, 2));
    }

    #[test]
    fn a_group_that_would_be_too_large_is_cut_at_its_weakest_link() {
        let shares: Vec<f64> = (0..14).map(|joint| if joint == 4 { 0.2 } else { 0.5 }).collect();
        assert_eq!(groups(&chain(&shares), |_| 1.0), [Vec::from_iter(0..5), Vec::from_iter(5..14)]);
    }
}

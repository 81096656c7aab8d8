//! What a robot has learned and chosen. All of this allocates.

use super::Robot;
use crate::identify::Doubt;
use crate::model::Source;
use crate::tune::coupled::Pilot;
use crate::tune::{Findings, Row};

/// The methods that take a joint panic if there is no such joint.
impl Robot {
    fn leader(&self, joint: usize) -> Option<(&Pilot, usize)> {
        self.ensemble.as_ref()?.leader(joint)
    }

    /// The joints that share a law with this one, itself included. Empty if it has a law of its own.
    pub fn group_of(&self, joint: usize) -> &[usize] {
        self.leader(joint).map_or(&[], |(pilot, _)| &pilot.group.members)
    }

    /// For each joint that is coupled to others, its row in their model.
    pub fn rows(&self) -> Vec<Option<Row>> {
        (0..self.joints.len()).map(|joint| self.leader(joint).map(|_| self.row_of(joint))).collect()
    }

    /// The model of a joint's output. Among its inputs, the disturbances count on from the joints.
    pub fn row_of(&self, joint: usize) -> Row {
        let own = self.joints[joint].estimate();
        let Some((pilot, place)) = self.leader(joint) else {
            let sources = [joint].into_iter().chain(self.joints.len()..).take(own.model.orders.inputs);
            return Row::new(own, sources.map(|source| (Source::Input(source), 0)).collect());
        };
        let mut row = pilot.group.rows[place].clone();
        if own.doubt == Some(Doubt::Tripped) || self.ensemble.as_ref().is_some_and(|ensemble| ensemble.doubted) {
            row.estimate.doubt = Some(Doubt::Tripped);
        }
        row
    }

    /// A joint's block of the canonical state. Its last element is the prediction.
    pub fn state_of(&self, joint: usize) -> Vec<f64> {
        self.leader(joint).map_or_else(|| self.joints[joint].state().into(), |(pilot, place)| pilot.state(place))
    }

    /// A joint's row of K, which has a block for each joint's state in turn.
    pub fn gain_of(&self, joint: usize) -> Vec<f64> {
        let block = |other: usize| match (self.leader(joint), self.leader(other)) {
            (Some((pilot, place)), Some((_, theirs))) if pilot.group.members.contains(&other) => {
                pilot.gain(place, theirs)
            }
            _ if other == joint => self.joints[joint].gain(),
            _ => vec![0.0; self.state_of(other).len()],
        };
        (0..self.joints.len()).flat_map(block).collect()
    }

    /// As [`Pipeline::findings`](crate::pipeline::Pipeline::findings). A coupled joint's margins are those with the
    /// others' loops closed.
    pub fn findings_of(&self, joint: usize) -> Option<Findings> {
        let own = self.joints[joint].findings()?;
        let Some(((pilot, place), ensemble)) = self.leader(joint).zip(self.ensemble.as_ref()) else { return Some(own) };
        Some(Findings {
            flaws: pilot.group.rows[place].estimate.flaws,
            margins: Some(pilot.design().margins[place]),
            wary: ensemble.doubted,
            setbacks: own.setbacks + u64::from(ensemble.setbacks),
            ..own
        })
    }
}

//! What a robot has learned and chosen. Most of this allocates.

use super::Robot;
use crate::auto::{Controller, Findings};

use crate::identify::{Doubt, Estimate, Prediction};
use crate::model::{Model, Orders};
use crate::plan::Row;

/// What one output read at the last tick, and what had been predicted of it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Reading {
    /// NaN if it was missing.
    pub value: f64,
    /// What the estimator expected.
    pub prediction: Prediction,
    /// The variance of the prediction's error.
    pub noise_variance: f64,
}

/// The methods that take a joint panic if there is no such joint. An output is a joint, or an auxiliary signal, which
/// count on from the joints.
impl Robot {
    pub(super) fn controller(&self, output: usize) -> Option<(&Controller, usize)> {
        self.automatic.as_ref()?.tuner.controller(output)
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.joints.len() + self.joints[0].settings.auxiliary.len()
    }

    /// Each output's reading at the last tick.
    pub fn readings(&self) -> Vec<Reading> {
        let joints = self.ticks.iter().map(|tick| (tick.output, (tick.prediction, tick.noise_variance)));
        let auxiliary = self.automatic.iter().flat_map(|automatic| automatic.auxiliary_readings(self.joints.len()));
        let reading = |(value, (prediction, noise_variance))| Reading { value, prediction, noise_variance };
        joints.chain(auxiliary).map(reading).collect()
    }

    /// The joints that share a law with this one, itself included. Empty if it has a law of its own.
    pub fn group_of(&self, joint: usize) -> &[usize] {
        self.controller(joint).map(|(own, _)| &own.joints[..]).filter(|joints| joints.len() > 1).unwrap_or_default()
    }

    /// For each output that shares its model with others, its row in that model.
    pub fn rows(&self) -> Vec<Option<Row>> {
        let is_shared = |output: usize| self.controller(output).is_some_and(|(own, _)| own.models.len() > 1);
        (0..self.outputs()).map(|output| is_shared(output).then(|| self.row_of(output))).collect()
    }

    /// The model of an output. An auxiliary signal that is not known to answer has one with no inputs.
    pub fn row_of(&self, output: usize) -> Row {
        let Some((controller, place)) = self.controller(output).filter(|(own, _)| own.models.len() > 1) else {
            let Some(joint) = self.joints.get(output) else {
                return Row::new(
                    Estimate::guess(Model::zero(Orders { na: 0, nb: 0, nc: 0, delay: 1, inputs: 0 })),
                    Vec::new(),
                );
            };
            let links = Row::plain_links(output, self.joints.len(), joint.settings.orders.inputs.saturating_sub(1));
            return Row::new(joint.estimate(), links[..joint.settings.orders.inputs].into());
        };
        self.row_in(controller, place)
    }

    pub(super) fn row_in(&self, controller: &Controller, place: usize) -> Row {
        let row = &controller.plan.system.rows[place];
        let tripped = controller.joints.iter().any(|&joint| self.joints[joint].supervisor.doubts_model());
        let doubt = tripped.then_some(Doubt::Tripped).or(row.fit.estimate.doubt);
        let estimate = Estimate { model: controller.models[place].clone(), doubt, ..row.fit.estimate.clone() };
        Row { estimate, links: row.links.clone(), white_noise: row.fit.white_noise, resonance: row.resonance }
    }

    /// An output's block of the canonical state. Its last element is the prediction.
    pub fn state_of(&self, output: usize) -> Vec<f64> {
        let own = || self.joints.get(output).map(|joint| joint.state().into()).unwrap_or_default();
        self.controller(output).map_or_else(own, |(controller, place)| controller.state(place).collect())
    }

    /// A joint's row of K, which has a block for each output's state in turn.
    pub fn gain_of(&self, joint: usize) -> Vec<f64> {
        let block =
            |other: usize| match self.controller(joint).and_then(|(own, place)| Some((own, place, own.row_of(other)?)))
            {
                Some((controller, place, row)) => controller.gain(place, row).collect(),
                None if other == joint => self.joints[joint].gain(),
                None => vec![0.0; self.state_of(other).len()],
            };
        (0..self.outputs()).flat_map(block).collect()
    }

    /// As [`Pipeline::findings`](crate::pipeline::Pipeline::findings). A coupled joint's margins are those with the
    /// others' loops closed.
    pub fn findings_of(&self, joint: usize) -> Option<Findings> {
        self.joints[joint].findings()
    }

    /// The first auxiliary signal that is missing or out of its bounds.
    pub fn faulty_auxiliary(&self) -> Option<usize> {
        self.automatic.as_ref()?.faulty_auxiliary()
    }
}

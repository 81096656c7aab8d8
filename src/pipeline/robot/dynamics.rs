//! A robot whose joints are those of an arm under torque.

use super::Robot;
use crate::arm::{Dynamics, Parameters};
use crate::pipeline::arm::{Arm, effort};
use crate::pipeline::{Pipeline, Tuning, automatic::Automatic};
use crate::plan::Row;
use crate::rigid::Mechanism;
use crate::{Error, error::require};

impl Robot {
    /// Controls its joints by computed torque on this mechanism, and forgets any model. Their outputs must be positions
    /// and their commands torques. Unless told, it finds out whether the driver holds the mechanism's weight.
    pub fn use_mechanism(&mut self, mechanism: Mechanism, driver_holds_weight: Option<bool>) -> Result<(), Error> {
        self.resume_arm(mechanism, driver_holds_weight, None)
    }

    /// The same, from what [`Self::stored_arm`] gave.
    pub(crate) fn resume_arm(
        &mut self,
        mechanism: Mechanism,
        driver_holds_weight: Option<bool>,
        stored: Option<(&Dynamics, Vec<Option<Row>>)>,
    ) -> Result<(), Error> {
        let all = || self.joints.iter().map(Pipeline::settings);
        require(mechanism.links().len() == self.joints.len(), "the mechanism", "must have a link for each joint")?;
        let is_plain =
            all().all(|own| own.tuning == Tuning::Auto && own.orders.inputs == 1 && own.auxiliary.is_empty());
        require(is_plain, "the mechanism", "needs tuning: auto, with no disturbances and no auxiliary signals")?;
        let is_limited =
            all().all(|own| effort(own) > 0.0 && own.watchdog.max_speed.is_some() && !own.command.is_position);
        require(is_limited, "the mechanism", "needs limits on each joint's torque, and watchdog.max_speed")?;

        let mut parameters = Parameters::new(mechanism, &all().map(effort).collect::<Vec<_>>(), driver_holds_weight);
        let (dynamics, rows) = stored.map_or((None, Vec::new()), |(dynamics, rows)| (Some(dynamics), rows));
        let is_surveyed = rows.iter().flatten().any(|row| row.estimate.doubt.is_none());
        dynamics.inspect(|dynamics| parameters.resume(dynamics, is_surveyed));
        let arm = Arm::new(parameters, &self.joints, is_surveyed);
        self.automatic = Some(Box::new(Automatic::with_arm(&mut self.joints, rows, Some(arm))));
        Ok(())
    }

    fn arm(&self) -> Option<&Arm> {
        self.automatic.as_ref()?.arm.as_ref()
    }

    /// Whether it uses a mechanism.
    pub fn is_arm(&self) -> bool {
        self.arm().is_some()
    }

    /// What has been learned beyond the mechanism, if it uses one. This allocates.
    pub fn dynamics(&self) -> Option<Dynamics> {
        self.arm().map(|arm| arm.learner.parameters.dynamics())
    }

    /// Once it has been surveyed: the same, and the row from each joint's acceleration to its position.
    #[cfg(feature = "cli")]
    #[cfg_attr(not(feature = "runtime"), allow(dead_code, reason = "only a running robot is saved"))]
    pub(crate) fn stored_arm(&self) -> Option<(Dynamics, Vec<Option<Row>>)> {
        let row = |joint: usize| self.controller(joint).map(|(controller, place)| self.row_in(controller, place));
        let dynamics = self.arm().filter(|arm| arm.is_surveyed)?.learner.parameters.dynamics();
        Some((dynamics, (0..self.joints.len()).map(row).collect()))
    }
}

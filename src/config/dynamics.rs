//! Whether a robot is an arm whose URDF's masses can be used, and if not, why.

use super::{Config, Joint, Value, table};
use crate::pipeline::{BaselineSettings, Robot, State, Tuning};
use crate::rigid::Mechanism;
use anyhow::{Context, Result, ensure};
use nalgebra::Vector3;

/// What is made of the URDF's masses.
#[derive(Clone, Debug)]
pub enum Masses {
    /// There is no URDF, or the robot is no arm under torque.
    Irrelevant,
    /// The reason.
    Unused(String),
    Used(Mechanism),
}

impl Joint {
    /// Refuses settings that have a meaning only for a linear model of the torque.
    fn suits_computed_torque(&self) -> Result<()> {
        let (settings, lqg) = (&self.settings, &self.settings.lqg);
        ensure!(settings.watchdog.max_speed.is_some(), "the URDF gives it no velocity limit: set watchdog.max_speed");
        ensure!(self.has_limits(), "the URDF gives it no effort limit: set command.min and command.max");
        ensure!(
            settings.baseline == BaselineSettings::default(),
            "it has a baseline law: leave out baseline.kp, .kd and .offset"
        );
        let is_weighed =
            lqg.input_weight.or(lqg.max_error).or(lqg.max_effort).is_some() || !lqg.state_weight.is_empty();
        ensure!(
            settings.tune.kept == Default::default() && !is_weighed && lqg.integral_action,
            "it has orders or weights: leave out model.na, .nb, .nc and .delay, and all of lqg but lqg.speed"
        );
        Ok(())
    }
}

impl Config {
    pub(super) fn weigh(&self) -> Result<Masses> {
        let gravity = self.parameters.numbers(table::DYNAMICS_GRAVITY);
        ensure!(gravity.len() == 3, "dynamics.gravity must have three numbers, such as [0.0, 0.0, -9.81]");
        let is_arm = self.joints.iter().all(|joint| joint.takes_torque && joint.settings.tuning == Tuning::Auto);
        let Some(description) =
            self.urdf.description().filter(|_| is_arm && self.parameters.flag(table::DYNAMICS_FROM_URDF))
        else {
            return Ok(Masses::Irrelevant);
        };
        if !self.joints.iter().all(|joint| description.has_joint(&joint.name)) {
            return Ok(Masses::Irrelevant);
        }
        let mechanism = || {
            let mechanism =
                description.tree.mechanism(&self.parameters.joint_names()?, Vector3::from_column_slice(&gravity))?;
            ensure!(self.further_signals().count() == 0, "there are disturbances or auxiliary signals");
            self.joints.iter().try_for_each(|joint| joint.blame(joint.suits_computed_torque()))?;
            Ok(mechanism)
        };
        Ok(mechanism().map_or_else(|cause: anyhow::Error| Masses::Unused(format!("{cause:#}")), Masses::Used))
    }

    /// The mechanism, for something that cannot do without.
    pub fn mechanism(&self) -> Result<&Mechanism> {
        let lack = match &self.masses {
            Masses::Used(mechanism) => return Ok(mechanism),
            Masses::Unused(cause) => cause,
            Masses::Irrelevant => "that takes a URDF, tuning: auto, and joints that report positions and take efforts",
        };
        Err(anyhow::anyhow!("{lack}")).context("the URDF's masses are not in use")
    }

    pub fn driver_holds_weight(&self) -> Option<bool> {
        if let Value::Bool(holds) = self.parameters.get(&table::DYNAMICS_DRIVER_HOLDS_WEIGHT) {
            Some(*holds)
        } else {
            None
        }
    }

    pub(super) fn needs_weight(&self) -> bool {
        self.joints.iter().any(|joint| joint.settings.command.holds_weight)
    }

    /// Puts a robot that is under control on the URDF's masses, unless a linear model is in charge or has tripped.
    /// Returns whether it did.
    pub fn equip(&self, robot: &mut Robot) -> Result<bool> {
        let Masses::Used(mechanism) = &self.masses else { return Ok(false) };
        let is_taken = robot.joints().iter().all(|joint| joint.estimate().doubt.is_none())
            || matches!(robot.status().0.state, State::Engaged | State::Fallback)
            || robot.rows().iter().flatten().any(|row| row.estimate.doubt.is_none());
        let is_due = !robot.is_arm() && (self.needs_weight() || (self.is_controlling() && !is_taken));
        is_due.then(|| robot.use_mechanism(mechanism.clone(), self.driver_holds_weight())).transpose()?;
        Ok(is_due)
    }
}

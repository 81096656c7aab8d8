//! New parameters, and a URDF that comes late.

use super::ControlLoop;
use crate::config::{Config, Description, Joint, Parameters, Urdf, table};
use crate::pipeline::Pipeline;
use anyhow::{Result, ensure};
use std::sync::Arc;
use std::time::Duration;

impl ControlLoop {
    /// Follows a new configuration.
    pub(super) fn settle_in(&mut self) -> Result<()> {
        self.beat.timeout = Duration::from_secs_f64(self.config.parameters.timeout());
        self.outlets.telemetry.every = self.config.parameters.count(table::PUBLISH_EVERY) as u64;
        self.announce();
        self.outlets.follow(&self.config, self.robot.joints().iter().map(Pipeline::safe_command), &self.clock.stamp())
    }

    /// Applies new parameters whole, or refuses them and changes nothing.
    pub fn reconfigure(&mut self, parameters: &Parameters) -> Result<()> {
        self.config.parameters.admit_live(parameters)?;
        ensure!(
            !self.observe_only || parameters.text(table::MODE) == "observe",
            "mode must stay observe, since the node was started with --observe-only"
        );
        let config = Config::described(parameters, &self.graph.name, self.config.urdf.clone())?;
        ensure!(
            !(config.awaits_description && self.is_controlling()),
            "every joint under control needs command.min and command.max, since no URDF has come"
        );
        self.configure(config)
    }

    /// Takes a URDF, if one has come on its topic.
    pub fn take_description(&mut self) {
        if let Some(urdf) = self.description.take() {
            self.description.refusal =
                self.describe(&urdf).err().map(|cause| format!("the URDF is refused: {cause:#}"));
        }
    }

    /// If the first URDF does not fit the joints, none that counted on it for bounds may go on.
    fn describe(&mut self, urdf: &str) -> Result<()> {
        let urdf = Urdf::Known(Arc::new(Description::parse(urdf)?));
        let config = Config::described(&self.config.parameters, &self.graph.name, urdf).or_else(|cause| {
            if matches!(self.config.urdf, Urdf::Unheard) {
                self.configure(Config::described(&self.config.parameters, &self.graph.name, Urdf::Unfit)?)?;
            }
            Err(cause)
        })?;
        // The stored model's laws were designed without the limits, if at all.
        if let Some(stored) = self.stored.as_ref().filter(|_| !self.is_controlling()) {
            let (mut robot, old) = (config.robot(Some(stored))?, &self.robot.joints()[0]);
            robot.enable(old.is_enabled());
            robot.freeze(old.health().frozen);
            self.robot = robot;
            self.planner.disown();
        }
        self.stored = None;
        self.configure(config)
    }

    /// Forgets the model, and the stored one too.
    pub fn reset(&mut self) {
        self.stored = None;
        self.robot.reset();
    }

    fn configure(&mut self, config: Config) -> Result<()> {
        if self.input_is_stale() {
            self.robot.forget_input();
        }
        let was_safe: Vec<f64> = self.robot.joints().iter().map(Pipeline::safe_command).collect();
        self.robot.reconfigure(&config.settings())?;
        if config.equip(&mut self.robot)? {
            self.planner.disown();
        }
        if self.is_controlling() && !config.is_controlling() {
            // A default that has crept in with this change may lie outside the limits.
            let in_force = |((joint, new), old): ((&Joint, &Pipeline), f64)| {
                let given = config.parameters.of_joint(&joint.name).is_given(&table::COMMAND_SAFE);
                if given { new.safe_command() } else { old }
            };
            let commands = config.joints.iter().zip(self.robot.joints()).zip(was_safe).map(in_force);
            self.outlets.safe(commands, self.clock.now(), &self.clock.stamp());
            self.feeds.pairing.forget(self.outputs.len());
        }
        let safety = |Joint { settings, .. }: &Joint| {
            (settings.mode, settings.command.safe, settings.command.hold, settings.command.holds_weight)
        };
        let news = config.joints.iter().zip(&self.config.joints).any(|(new, old)| safety(new) != safety(old));
        if news {
            self.parked.fill(f64::NAN);
        }
        self.orders.reconfigure(&config, &self.config, &mut self.robot);
        self.setpoints.reconfigure(&config);
        self.config = config;
        self.settle_in()?;
        if news && self.beat.is_silent() && self.beat.ticks > 0 {
            self.send_safe();
        }
        Ok(())
    }
}

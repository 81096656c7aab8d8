//! A simulated plant's topics: y goes out on ~/output, and u comes in on ~/command.

use super::{LONGEST_WAIT, Mailbox, background::Background};
use crate::pipeline::State;
use anyhow::{Result, bail};
use r2r::QosProfile;
use r2r::armax_lqg::msg;
use r2r::std_msgs::msg::Float64;
use std::time::{Duration, Instant};

/// How long a trial waits for the controller, and how often it repeats its first sample meanwhile.
const PATIENCE: Duration = Duration::from_secs(30);
const REPEAT: Duration = Duration::from_millis(300);

pub struct Link {
    node: r2r::Node,
    background: Background,
    output: r2r::Publisher<Float64>,
    commands: Mailbox<Float64>,
    models: Mailbox<msg::Model>,
    statuses: Mailbox<msg::Status>,
    pub command: f64,
    pub learned: Vec<f64>,
    pub engaged: bool,
}

impl Link {
    pub fn new(mut node: r2r::Node, background: Background, command: f64) -> Result<Self> {
        Ok(Self {
            output: node.create_publisher("~/output", QosProfile::default())?,
            commands: Mailbox::new(node.subscribe("~/command", QosProfile::default())?),
            models: Mailbox::new(node.subscribe("armax_lqg/model", QosProfile::default().keep_last(1))?),
            statuses: Mailbox::new(node.subscribe("armax_lqg/status", QosProfile::default().transient_local())?),
            command,
            learned: Vec::new(),
            engaged: false,
            node,
            background,
        })
    }

    pub fn is_stopped(&self) -> bool {
        self.background.stop_requested()
    }

    pub fn publish(&self, y: f64) -> Result<()> {
        Ok(self.output.publish(&Float64 { data: y })?)
    }

    /// Spins until the deadline or, if `for_command`, until one comes. Returns whether one came.
    pub fn wait(&mut self, deadline: Instant, for_command: bool) -> bool {
        let mut commanded = false;
        loop {
            self.node.spin_once(deadline.saturating_duration_since(Instant::now()).min(LONGEST_WAIT));
            if let Some(command) = self.commands.take().filter(|command| command.data.is_finite()) {
                (self.command, commanded) = (command.data, true);
            }
            if let Some(model) = self.models.take() {
                self.learned = [model.a, model.b, model.c].concat();
            }
            if let Some(status) = self.statuses.take() {
                self.engaged = status.state == State::Engaged.name();
                println!("{:>6}  {}: {}", status.tick, status.state, status.message);
            }
            if (commanded && for_command) || Instant::now() >= deadline || self.background.stop_requested() {
                return commanded;
            }
        }
    }

    /// Publishes y and waits for the answer. The first sample is repeated until discovery lets it through.
    pub fn exchange(&mut self, y: f64, first: bool) -> Result<()> {
        let give_up = Instant::now() + PATIENCE;
        while Instant::now() < give_up {
            self.publish(y)?;
            if self.wait(if first { Instant::now() + REPEAT } else { give_up }, true)
                || self.background.stop_requested()
            {
                return Ok(());
            }
        }
        bail!("no command came for {PATIENCE:?}: is the node running, in control mode and on these topics?")
    }
}

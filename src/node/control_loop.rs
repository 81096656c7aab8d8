//! Samples in, ticks, commands out.

use super::clock::{Clock, Timer};
use super::{inlet::Inlet, outlets::Outlets, planner::Planner};
use crate::config::{Config, Parameters};
use crate::findings;
use crate::pipeline::{Mode, Pipeline, State, Status};
use anyhow::{Result, bail};
use std::time::Duration;

/// A spin takes one message from each subscription. At most this many spins clear a backlog before a tick.
const DRAIN_SPINS: usize = 1000;
/// With a tick this near, messages wait for it in their queues, since each waking costs more than a tick does.
const SHORT_WAIT: Duration = Duration::from_millis(2);
/// While the sensor is lost the timer rests, and the safe command is repeated this often.
const SAFE_PERIOD: Duration = Duration::from_millis(50);

pub struct ControlLoop {
    pub config: Config,
    pub pipeline: Pipeline,
    pub clock: Clock,
    pub sensor: Inlet,
    /// The measured input, then the disturbances.
    pub inputs: Vec<Inlet>,
    pub outlets: Outlets,
    pub ticks: u64,
    pub missed_ticks: u64,
    /// Whether integral action is wanted, but the plant allows none.
    pub integral_stood_down: bool,
    /// Whether the watchdog has tripped since LQG last engaged.
    pub discredited: bool,
    pub name: String,
    reference: Inlet,
    planner: Planner,
    /// None with the sensor trigger.
    timer: Option<Timer>,
    timeout: Duration,
    publish_every: u64,
    /// The newest values. The output and the setpoint are NaN once a tick has used them.
    output: f64,
    held: Vec<f64>,
    setpoint: f64,
    /// When the last usable sample came; none while the sensor is lost.
    last_sample: Option<Duration>,
    last_input: Duration,
    last_safe: Duration,
    announced: Option<Status>,
}

impl ControlLoop {
    pub fn new(node: &mut r2r::Node, config: Config, pipeline: Pipeline) -> Result<Self> {
        let simulated = config.parameters.flag("use_sim_time");
        let mut this = Self {
            clock: Clock::new(node, simulated)?,
            sensor: Inlet::new(node, &config.sensor)?,
            inputs: config.inputs.iter().map(|topic| Inlet::new(node, topic)).collect::<Result<_>>()?,
            reference: Inlet::new(node, &config.reference)?,
            planner: Planner::start(config.sample_time)?,
            outlets: Outlets::new(node, &config)?,
            ticks: 0,
            missed_ticks: 0,
            integral_stood_down: false,
            discredited: false,
            name: node.fully_qualified_name()?,
            timer: (config.parameters.text("trigger") == "timer").then(|| Timer::new(config.sample_time, simulated)),
            timeout: Duration::ZERO,
            publish_every: 1,
            output: f64::NAN,
            held: vec![f64::NAN; config.inputs.len()],
            setpoint: f64::NAN,
            last_sample: None,
            last_input: Duration::ZERO,
            last_safe: Duration::ZERO,
            announced: None,
            config,
            pipeline,
        };
        this.settle_in();
        Ok(this)
    }

    /// Follows a new configuration.
    fn settle_in(&mut self) {
        self.timeout = Duration::from_secs_f64(self.config.parameters.timeout());
        self.publish_every = self.config.parameters.count("publish.every") as u64;
        self.announce();
    }

    pub fn is_controlling(&self) -> bool {
        self.config.settings.mode == Mode::Control
    }

    pub fn sensor_is_lost(&self) -> bool {
        self.last_sample.is_none()
    }

    /// Waits for a message or a deadline, at most for `longest`, and does what is then due.
    pub fn turn(&mut self, node: &mut r2r::Node, longest: Duration) {
        let running = self.last_sample.is_some() && !self.clock.is_simulated();
        let deadline = self.timer.as_ref().filter(|_| running).and_then(|timer| timer.deadline);
        let wait = deadline.map_or(longest, |deadline| deadline.saturating_sub(self.clock.now()).min(longest));
        let wait = if self.sensor.has_more() { Duration::ZERO } else { wait };
        if deadline.is_some() && wait < SHORT_WAIT {
            std::thread::sleep(wait);
            node.spin_once(Duration::ZERO);
        } else {
            node.spin_once(wait);
        }
        let mut backlog = self.receive(node);

        // The timer must not tick on a stale sample, and silence must not be declared over a full queue.
        let now = self.clock.now();
        let due = self.timer.as_ref().is_some_and(|timer| timer.is_due(now)) || self.is_overdue(now);
        for _ in 0..if due { DRAIN_SPINS } else { 0 } {
            if !backlog {
                break;
            }
            node.spin_once(Duration::ZERO);
            backlog = self.receive(node);
        }
        self.keep_time(node);
        self.outlets.repeat(|| self.clock.stamp());
    }

    /// Takes what the last spin brought, ticks if that is the trigger, and returns whether there was anything.
    fn receive(&mut self, node: &mut r2r::Node) -> bool {
        if self.clock.poll() {
            log::info!("time jumped back: the history is cleared and the model kept");
            self.pipeline.clear_history();
            self.held.fill(f64::NAN);
            self.lose_sensor();
        }
        let (mut received, inputs_before) = (false, self.inputs[0].values);
        let holders = self.inputs.iter_mut().zip(&mut self.held).chain([(&mut self.reference, &mut self.setpoint)]);
        for (inlet, held) in holders {
            if let Some(value) = inlet.take() {
                // A message with no value may be about another joint, so the last value stays.
                (*held, received) = (if value.is_nan() { *held } else { value }, true);
            }
        }
        if self.inputs[0].values > inputs_before {
            self.last_input = self.clock.now();
        } else if self.is_controlling() && self.input_is_stale() {
            self.held[0] = f64::NAN;
        }
        let Some(value) = self.sensor.take() else { return received };
        if !value.is_nan() {
            if self.last_sample.replace(self.clock.now()).is_none() {
                self.timer.iter_mut().for_each(Timer::restart);
            }
            self.output = value;
        }
        if self.timer.is_none() {
            self.tick(node);
        }
        true
    }

    fn input_is_stale(&self) -> bool {
        !self.held[0].is_nan() && self.clock.now().saturating_sub(self.last_input) > self.timeout
    }

    fn is_overdue(&self, now: Duration) -> bool {
        self.last_sample.is_some_and(|last| now.saturating_sub(last) > self.timeout)
    }

    fn keep_time(&mut self, node: &mut r2r::Node) {
        let now = self.clock.now();
        if self.last_sample == Some(Duration::ZERO) {
            // The sample came before the first /clock.
            self.last_sample = Some(now);
        }
        if self.is_overdue(now) {
            self.lose_sensor();
        }
        match &mut self.timer {
            Some(timer) if self.last_sample.is_some() && timer.is_due(now) => {
                let missed = timer.advance(now);
                self.missed_ticks += missed;
                self.pipeline.skip(missed, &self.held);
                self.tick(node);
            }
            Some(_) if self.last_sample.is_none() && now >= self.last_safe + SAFE_PERIOD => self.send_safe(),
            _ => {}
        }
    }

    fn tick(&mut self, node: &mut r2r::Node) {
        if self.planner.collect(&mut self.pipeline) {
            node.spin_once(Duration::ZERO);
            if self.sensor.has_more() && self.is_controlling() {
                self.planner.stop_waiting();
            }
        }
        let [output, setpoint] = [&mut self.output, &mut self.setpoint].map(|value| std::mem::replace(value, f64::NAN));
        let result = self.pipeline.tick(output, &self.held, setpoint);
        let (stamp, applied) = (self.clock.stamp(), self.is_controlling());
        if applied {
            self.outlets.command(result.command, &stamp);
        }
        self.planner.dispatch(&mut self.pipeline);
        self.announce();
        let stood_down = result.status.state == State::Engaged
            && self.config.settings.lqg.integral_action
            && !result.integral_action;
        if stood_down && !self.integral_stood_down {
            log::warn!(
                "integral action is off for now: b(1) cannot be told from zero, so a steady command does not move y"
            );
        }
        self.integral_stood_down = stood_down;
        if self.ticks.is_multiple_of(self.publish_every) {
            self.outlets.model(&self.pipeline, self.config.sample_time, self.ticks, &stamp);
            self.outlets.tick(&self.pipeline, &result, applied, self.ticks, &stamp);
        }
        self.ticks += 1;
    }

    fn lose_sensor(&mut self) {
        (self.last_sample, self.output) = (None, f64::NAN);
        self.pipeline.lose_sensor();
        self.send_safe();
        self.announce();
    }

    /// Sends the safe command, unless the node only observes.
    pub fn send_safe(&mut self) {
        self.last_safe = self.clock.now();
        if self.is_controlling() {
            self.outlets.safe(self.config.settings.command.safe, &self.clock.stamp());
        }
    }

    /// Publishes and logs the supervisor's state if it has changed.
    pub fn announce(&mut self) {
        let status = self.pipeline.status();
        if self.announced.replace(status) == Some(status) {
            return;
        }
        self.discredited = status.state == State::Fallback || (self.discredited && status.state != State::Engaged);
        let (state, reason) = (status.state.name(), findings::explanation(&self.pipeline, status));
        self.outlets.status(status, reason.clone(), self.ticks, &self.clock.stamp());
        if let (State::WarmingUp, Some(assumption)) = (status.state, findings::assumption(&self.config.settings)) {
            log::warn!("{assumption}");
        }
        match status.state {
            State::Fallback => log::error!("{state}: {reason}. Call {}/resume to go on", self.name),
            State::SensorLost if self.ticks == 0 => log::info!("waiting for the sensor"),
            State::SensorLost | State::Unqualified => log::warn!("{state}: {reason}"),
            _ => log::info!("{state}: {reason}"),
        }
    }

    /// Publishes the model between ticks, for a listener that came after the last one.
    pub fn publish_model(&self) {
        if self.last_sample.is_none() || self.clock.is_simulated() {
            self.outlets.model(
                &self.pipeline,
                self.config.sample_time,
                self.ticks.saturating_sub(1),
                &self.clock.stamp(),
            );
        }
    }

    /// Applies new parameters whole, or refuses them and changes nothing.
    pub fn reconfigure(&mut self, parameters: &Parameters) -> Result<()> {
        let current = &self.config.parameters;
        if let Some((parameter, _)) =
            parameters.iter().find(|(parameter, value)| parameter.fixed && *value != current.get(parameter.name))
        {
            bail!("{} cannot change while running: restart the node", parameter.name);
        }
        let config = Config::new(parameters, &self.name)?;
        if self.input_is_stale() {
            self.pipeline.forget_input();
        }
        self.pipeline.reconfigure(config.settings.clone())?;
        if self.is_controlling() && config.settings.mode != Mode::Control {
            // A default that has crept in with this change may lie outside the limits.
            let in_force = if parameters.is_given("command.safe") { &config } else { &self.config };
            self.outlets.safe(in_force.settings.command.safe, &self.clock.stamp());
            self.held[0] = f64::NAN;
        }
        let news = (config.settings.mode, config.settings.command.safe)
            != (self.config.settings.mode, self.config.settings.command.safe);
        self.config = config;
        if news && self.sensor_is_lost() && self.ticks > 0 {
            self.send_safe();
        }
        self.settle_in();
        Ok(())
    }
}

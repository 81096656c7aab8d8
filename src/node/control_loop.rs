//! Samples in, ticks, commands out.

use super::clock::{Clock, Jump};
use super::{feeds::Feeds, graph::Graph, outlets::Outlets, planner::Planner};
use crate::config::{Config, Parameters};
use crate::pipeline::{Mode, Pipeline};
use crate::sampling::{Arrival, Beat};
use anyhow::{Result, bail, ensure};
use std::time::{Duration, Instant};

/// A spin takes one message from each subscription. At most this many spins clear a backlog before a tick.
const DRAIN_SPINS: usize = 1000;
/// With a tick this near, messages wait for it in their queues, since each waking costs more than a tick does.
const SHORT_WAIT: Duration = Duration::from_millis(2);

pub const CLOCK_CONFLICT: &str =
    "time leaps between two sources, so the safe command applies: leave only one publisher on /clock";

pub struct ControlLoop {
    pub config: Config,
    pub pipeline: Pipeline,
    pub graph: Graph,
    pub clock: Clock,
    pub beat: Beat,
    pub feeds: Feeds,
    pub outlets: Outlets,
    planner: Planner,
    /// The newest sample, until a tick takes it.
    pending: Option<f64>,
    /// Whether the mode can never be control.
    observe_only: bool,
}

impl ControlLoop {
    pub fn new(
        node: &mut r2r::Node,
        graph: Graph,
        config: Config,
        pipeline: Pipeline,
        observe_only: bool,
    ) -> Result<Self> {
        let simulated = config.parameters.flag("use_sim_time");
        let mut this = Self {
            clock: Clock::new(node, simulated)?,
            beat: Beat::new(config.sample_time, config.parameters.text("trigger") == "timer", simulated),
            feeds: Feeds::new(node, &graph, &config)?,
            outlets: Outlets::new(node, &config, &graph.name)?,
            planner: Planner::start(config.sample_time)?,
            pending: None,
            observe_only,
            graph,
            config,
            pipeline,
        };
        this.follow_enable();
        this.settle_in();
        Ok(this)
    }

    /// Follows a new configuration.
    fn settle_in(&mut self) {
        self.beat.timeout = Duration::from_secs_f64(self.config.parameters.timeout());
        self.outlets.telemetry.every = self.config.parameters.count("publish.every") as u64;
        self.announce();
    }

    pub fn is_controlling(&self) -> bool {
        self.config.settings.mode == Mode::Control
    }

    /// Waits for a message or a deadline, at most for `longest`, and does what is then due.
    pub fn turn(&mut self, node: &mut r2r::Node, longest: Duration) {
        let deadline = self.beat.deadline().filter(|_| !self.clock.is_simulated());
        let wait = deadline.map_or(longest, |deadline| deadline.saturating_sub(self.clock.now()).min(longest));
        let wait = if self.feeds.has_sample() { Duration::ZERO } else { wait };
        if deadline.is_some() && wait < SHORT_WAIT {
            std::thread::sleep(wait);
            node.spin_once(Duration::ZERO);
        } else {
            node.spin_once(wait);
        }
        let (mut backlog, arrival) = self.receive(node);

        // The timer must not tick on a stale sample, and silence must not be declared over a full queue.
        let now = self.clock.now();
        let due = self.beat.is_due(now) || self.beat.is_overdue(now);
        for _ in 0..if due { DRAIN_SPINS } else { 0 } {
            if !backlog {
                break;
            }
            node.spin_once(Duration::ZERO);
            backlog = self.receive(node).0;
        }
        if let (Some(Arrival::OffBeat { overdue }), false, true) =
            (arrival, self.beat.is_on_timer(), self.is_controlling())
        {
            self.gather(node, overdue);
        }
        self.keep_time(node);
        self.outlets.repeat(|| self.clock.stamp());
    }

    /// Takes the rest of a burst, so that only its newest sample is answered.
    fn gather(&mut self, node: &mut r2r::Node, mut overdue: u64) {
        let mut latest = Instant::now();
        for _ in 0..DRAIN_SPINS {
            let patience = if overdue > 0 { self.beat.gathering() } else { Duration::ZERO };
            node.spin_once(patience.saturating_sub(latest.elapsed()));
            match self.receive(node) {
                (_, Some(_)) => (overdue, latest) = (overdue.saturating_sub(1), Instant::now()),
                (false, None) if latest.elapsed() >= patience => return,
                _ => {}
            }
        }
    }

    /// Takes what the last spin brought. Returns whether there was anything, and how a sample among it came.
    fn receive(&mut self, node: &mut r2r::Node) -> (bool, Option<Arrival>) {
        if let Some(jump) = self.clock.poll(node, &self.graph, self.beat.timeout, !self.beat.is_silent()) {
            match jump {
                Jump::Back => log::info!("time jumped back: the history is cleared and the model kept"),
                Jump::Conflict => log::error!("{CLOCK_CONFLICT}"),
            }
            self.pipeline.clear_history();
            (0..self.feeds.inputs.len()).for_each(|index| self.feeds.pairing.forget(index));
            self.lose_sensor();
        }
        if self.pending.is_some() && !self.beat.is_on_timer() && self.feeds.has_sample() && !self.is_controlling() {
            self.tick(node, false);
        }
        let now = self.clock.now();
        let delivery = self.feeds.receive(&self.clock);
        self.follow_enable();
        if self.is_controlling() && self.input_is_stale() {
            self.feeds.pairing.forget(0);
        }
        let Some((output, repeated)) = delivery.sample else { return (delivery.anything, None) };
        let output = if self.clock.is_in_conflict() { f64::NAN } else { output };
        let arrival = self.beat.arrive(now, !output.is_nan(), repeated);
        match (arrival, self.beat.is_on_timer()) {
            (Arrival::Paused, false) if self.is_controlling() => self.outlets.hold(&self.clock.stamp()),
            (Arrival::Paused, _) => {}
            (_, true) if output.is_nan() => {}
            (_, true) => self.pending = Some(output),
            (_, false) => {
                if self.pending.is_some() {
                    self.tick(node, false);
                }
                self.pending = Some(output);
            }
        }
        (true, Some(arrival))
    }

    fn follow_enable(&mut self) {
        let Some(enabled) = self.feeds.enabled.take() else { return };
        let before = self.pipeline.status();
        self.pipeline.enable(enabled);
        if !enabled && self.pipeline.status() != before && self.beat.ticks > 0 {
            self.send_safe();
        }
        self.announce();
    }

    fn input_is_stale(&self) -> bool {
        self.clock.now().saturating_sub(self.feeds.input_time) > self.beat.timeout
    }

    fn keep_time(&mut self, node: &mut r2r::Node) {
        if self.pending.is_some() && !self.beat.is_on_timer() {
            self.tick(node, true);
        }
        let now = self.clock.now();
        if self.beat.is_overdue(now) {
            self.lose_sensor();
        }
        if self.beat.is_due(now) {
            self.pipeline.skip(self.beat.advance(now), &self.feeds.pairing.latest);
            self.tick(node, true);
        } else if self.beat.is_on_timer() && self.beat.is_silent() && self.outlets.has_rested(now) {
            self.send_safe();
        }
    }

    /// Ticks on the pending sample, and answers it with a command if it is the `newest`.
    fn tick(&mut self, node: &mut r2r::Node, newest: bool) {
        let controlling = self.is_controlling();
        if self.planner.collect(&mut self.pipeline) {
            node.spin_once(Duration::ZERO);
            if self.feeds.has_sample() && controlling {
                self.planner.stop_waiting();
            }
        }
        let (sample, pairing) = (self.pending.take(), &self.feeds.pairing);
        // Under control the inputs are news of what is about to act on y, so the latest are the best.
        let inputs = if controlling || sample.is_none() { &pairing.latest } else { &pairing.acted };
        let step = if newest { Pipeline::tick } else { Pipeline::catch_up };
        let setpoint = std::mem::replace(&mut self.feeds.setpoint, f64::NAN);
        let result = step(&mut self.pipeline, sample.unwrap_or(f64::NAN), inputs, setpoint);
        let stamp = self.clock.stamp();
        if controlling && newest {
            self.outlets.command(result.command, &stamp);
        }
        self.planner.dispatch(&mut self.pipeline);
        self.announce();
        self.outlets.telemetry.tick(&self.pipeline, &result, controlling && newest, self.beat.ticks, &stamp);
        self.beat.ticks += 1;
    }

    fn lose_sensor(&mut self) {
        self.beat.fall_silent();
        self.pending = None;
        self.pipeline.lose_sensor();
        self.send_safe();
        self.announce();
    }

    /// Sends the safe command, unless the node only observes.
    pub fn send_safe(&mut self) {
        if self.is_controlling() {
            self.outlets.safe(self.config.settings.command.safe, self.clock.now(), &self.clock.stamp());
        }
    }

    /// Publishes and logs the supervisor's state if it has changed.
    pub fn announce(&mut self) {
        let cause = self.clock.is_in_conflict().then_some(CLOCK_CONFLICT);
        self.outlets.telemetry.announce(&self.pipeline, cause, self.beat.ticks, || self.clock.stamp());
    }

    /// Publishes the model between ticks, for a listener that came after the last one.
    pub fn publish_model(&self) {
        if self.beat.is_silent() || self.clock.is_simulated() {
            self.outlets.telemetry.model(&self.pipeline, self.beat.ticks.saturating_sub(1), &self.clock.stamp());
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
        ensure!(
            !self.observe_only || parameters.text("mode") == "observe",
            "mode must stay observe, since the node was started with --observe-only"
        );
        let config = Config::new(parameters, &self.graph.name)?;
        if self.input_is_stale() {
            self.pipeline.forget_input();
        }
        self.pipeline.reconfigure(config.settings.clone())?;
        if self.is_controlling() && config.settings.mode != Mode::Control {
            // A default that has crept in with this change may lie outside the limits.
            let in_force = if parameters.is_given("command.safe") { &config } else { &self.config };
            self.outlets.safe(in_force.settings.command.safe, self.clock.now(), &self.clock.stamp());
            self.feeds.pairing.forget(0);
        }
        let news = (config.settings.mode, config.settings.command.safe)
            != (self.config.settings.mode, self.config.settings.command.safe);
        self.config = config;
        if news && self.beat.is_silent() && self.beat.ticks > 0 {
            self.send_safe();
        }
        self.settle_in();
        Ok(())
    }
}

//! Samples in, ticks, commands out.

mod configure;

use super::clock::{Clock, Jump};
use super::{
    description::DescriptionFeed, feeds::Feeds, graph::Graph, outlets::Outlets, planner::Planner, setpoints::Setpoints,
    trajectories::Trajectories,
};
use crate::config::{Config, ModelFile, table};
use crate::pipeline::{Mode, Pipeline, Robot, State, Tuning};
use crate::runtime::Realtime;
use crate::sampling::{Arrival, Beat};
use anyhow::Result;
use std::time::{Duration, Instant};

/// A spin takes one message from each subscription. At most this many spins clear a backlog before a tick.
const DRAIN_SPINS: usize = 1000;
/// With a tick this near, messages wait for it in their queues, since each waking costs more than a tick does.
const SHORT_WAIT: Duration = Duration::from_millis(2);

pub const CLOCK_CONFLICT: &str =
    "time leaps between two sources, so the safe command applies: leave only one publisher on /clock";

pub struct ControlLoop {
    pub config: Config,
    pub robot: Robot,
    pub graph: Graph,
    pub clock: Clock,
    pub beat: Beat,
    pub feeds: Feeds,
    pub setpoints: Setpoints,
    pub orders: Trajectories,
    pub description: DescriptionFeed,
    pub outlets: Outlets,
    planner: Planner,
    /// The model file, for as long as a URDF may yet bring the limits that its laws need.
    stored: Option<ModelFile>,
    /// Whether `outputs` is a sample that no tick has taken.
    pending: bool,
    /// A tick's arguments.
    outputs: Vec<f64>,
    inputs: Vec<f64>,
    goals: Vec<f64>,
    /// The safe command that a joint which is only observed has in an array. To renew it would let the joint sink.
    parked: Vec<f64>,
    /// Whether the mode can never be control.
    observe_only: bool,
}

/// The command of a joint that is only observed. It is taken anew while the drive is off.
fn park(joint: &Pipeline, parked: &mut f64) -> f64 {
    if parked.is_nan() || !joint.is_enabled() {
        *parked = joint.safe_command();
    }
    *parked
}

impl ControlLoop {
    pub fn new(
        node: &mut r2r::Node,
        graph: Graph,
        config: Config,
        stored: Option<ModelFile>,
        observe_only: bool,
    ) -> Result<Self> {
        let robot = config.robot(stored.as_ref())?;
        let (simulated, joints) = (config.parameters.flag(table::USE_SIM_TIME), config.joints.len());
        let mut this = Self {
            clock: Clock::new(node, simulated)?,
            beat: Beat::new(config.sample_time, config.parameters.text(table::TRIGGER) == "timer", simulated),
            feeds: Feeds::new(node, &graph, &config)?,
            setpoints: Setpoints::new(node, &config)?,
            orders: Trajectories::new(node, &graph, &config)?,
            description: DescriptionFeed::new(node, &config)?,
            outlets: Outlets::new(node, &config, &graph.name)?,
            planner: Planner::start(config.sample_time, joints, &Realtime::of(&config.parameters))?,
            pending: false,
            outputs: vec![f64::NAN; joints],
            inputs: vec![f64::NAN; joints + config.further_signals().count()],
            goals: vec![f64::NAN; joints],
            parked: vec![f64::NAN; joints],
            stored: stored.filter(|_| config.description.is_some()),
            observe_only,
            graph,
            config,
            robot,
        };
        this.follow_enable();
        this.settle_in()?;
        Ok(this)
    }

    pub fn is_controlling(&self) -> bool {
        self.config.is_controlling()
    }

    /// Looks for publishers that latch.
    pub fn look_around(&mut self, node: &mut r2r::Node) {
        self.setpoints.catch_latched(node, &self.graph, &self.config);
        self.orders.look_around(node, &self.graph);
        let others =
            self.feeds.enable.iter_mut().map(|feed| &mut feed.subscription).chain(&mut self.description.subscription);
        others.for_each(|subscription| _ = subscription.catch_latched(node, &self.graph));
    }

    /// Waits for a message or a deadline, at most for `longest`, and does what is then due. Returns whether it ticked.
    pub fn turn(&mut self, node: &mut r2r::Node, longest: Duration) -> bool {
        let ticks = self.beat.ticks;
        let deadline = self.beat.deadline().filter(|_| !self.clock.is_simulated());
        let wait = deadline.map_or(longest, |deadline| deadline.saturating_sub(self.clock.now()).min(longest));
        let wait = if self.feeds.has_sample() { Duration::ZERO } else { wait };
        if deadline.is_some() && wait < SHORT_WAIT && !self.beat.follows {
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
        if arrival.is_some() && !self.beat.is_on_timer() {
            self.await_auxiliary(node);
        }
        self.keep_time(node);
        self.outlets.repeat(|| self.clock.stamp());
        self.beat.ticks > ticks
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

    /// Sensors that are read together are published in turn, and may come in any order.
    fn await_auxiliary(&mut self, node: &mut r2r::Node) {
        let (started, patience) = (Instant::now(), Duration::from_secs_f64(self.config.sample_time / 2.0));
        while self.feeds.awaits_auxiliary() && started.elapsed() < patience {
            node.spin_once(patience.saturating_sub(started.elapsed()));
            self.receive(node);
        }
    }

    /// Takes what the last spin brought. Returns whether there was anything, and how a sample among it came.
    fn receive(&mut self, node: &mut r2r::Node) -> (bool, Option<Arrival>) {
        if let Some(jump) = self.clock.poll(node, &self.graph, self.beat.timeout, !self.beat.is_silent()) {
            match jump {
                Jump::Back => log::info!("time jumped back: the history is cleared and the model kept"),
                Jump::Conflict => log::error!("{CLOCK_CONFLICT}"),
            }
            self.robot.clear_history();
            self.feeds.pairing.forget(self.inputs.len());
            self.lose_sensor();
        }
        if self.pending && !self.beat.is_on_timer() && self.feeds.has_sample() && !self.is_controlling() {
            self.tick(node, false);
        }
        let now = self.clock.now();
        let delivery = self.feeds.receive(&self.clock);
        self.follow_enable();
        let anything = self.take_orders() || delivery.anything;
        if self.is_controlling() && self.input_is_stale() {
            self.feeds.pairing.forget(self.outputs.len());
        }
        let Some(repeated) = delivery.sample else { return (anything, None) };
        let usable = self.feeds.muster.is_usable() && !self.clock.is_in_conflict();
        let arrival = self.beat.arrive(now, usable, repeated);
        match (arrival, self.beat.is_on_timer()) {
            (Arrival::Paused, false) if self.is_controlling() => self.outlets.hold(&self.clock.stamp()),
            (Arrival::Paused, _) => {}
            (_, on_timer) => {
                if self.pending && !on_timer {
                    self.tick(node, false);
                }
                let fresh =
                    self.outputs.iter_mut().zip(&self.feeds.muster.sample).filter(|(_, new)| usable && !new.is_nan());
                fresh.for_each(|(output, &new)| *output = new);
                self.pending |= usable || !on_timer;
            }
        }
        (true, Some(arrival))
    }

    /// Returns whether a setpoint came.
    fn take_orders(&mut self) -> bool {
        if self.orders.receive(&self.robot, &self.config, &self.clock) {
            self.setpoints.pending.fill(f64::NAN);
        }
        let heard = self.setpoints.receive(&mut self.robot, &self.config, self.feeds.samples > 0);
        self.orders.make_way(self.setpoints.joints(), &self.config);
        heard
    }

    /// Why the latest orders were not followed. The log has these already.
    pub fn refusals(&self) -> impl Iterator<Item = &String> {
        self.orders.refusal.iter().chain(&self.setpoints.refusal)
    }

    fn follow_enable(&mut self) {
        let Some(enabled) = self.feeds.enabled.take() else { return };
        let before = self.robot.status();
        self.robot.enable(enabled);
        if !enabled && self.robot.status() != before && self.beat.ticks > 0 {
            self.send_safe();
        }
        self.announce();
    }

    fn input_is_stale(&self) -> bool {
        self.clock.now().saturating_sub(self.feeds.input_time) > self.beat.timeout
    }

    fn keep_time(&mut self, node: &mut r2r::Node) {
        if self.pending && !self.beat.is_on_timer() {
            self.tick(node, true);
        }
        let now = self.clock.now();
        if self.beat.is_overdue(now) {
            self.lose_sensor();
        }
        if self.beat.is_due(now) {
            let missed = self.beat.advance(now);
            self.orders.in_force.course.skip(missed, &mut self.robot, &self.feeds.pairing.latest);
            self.tick(node, true);
        } else if self.beat.is_on_timer() && self.beat.is_silent() && self.outlets.has_rested(now) {
            // A driver keeps its position by itself, and one that is restarted must not get an old one.
            if !self.config.joints.iter().any(|joint| joint.settings.command.hold) {
                self.send_safe();
            }
        }
    }

    /// Ticks on the pending sample, and answers it with a command if it is the `newest`.
    fn tick(&mut self, node: &mut r2r::Node, newest: bool) {
        let controlling = self.is_controlling();
        let simulated = self.clock.is_simulated() && controlling && !self.beat.is_on_timer();
        self.planner.collect(&mut self.robot, simulated, || {
            node.spin_once(Duration::ZERO);
            self.feeds.has_sample() && controlling
        });
        // Under control the inputs are news of what is about to act on y, so the latest are the best.
        let (sampled, pairing, joints) = (std::mem::take(&mut self.pending), &self.feeds.pairing, &self.config.joints);
        let auxiliary = self.inputs.len() - self.config.auxiliary.len();
        for (index, input) in self.inputs.iter_mut().enumerate() {
            let controlled = joints.get(index).map_or(controlling, |joint| joint.settings.mode == Mode::Control);
            *input = match index {
                _ if index >= auxiliary => {
                    if sampled {
                        pairing.current(index)
                    } else {
                        f64::NAN
                    }
                }
                _ if controlled || !sampled => pairing.latest[index],
                _ => pairing.acted[index],
            };
        }
        self.goals.copy_from_slice(&self.setpoints.pending);
        self.setpoints.pending.fill(f64::NAN);
        self.orders.in_force.course.advance(self.clock.now().as_secs_f64());
        self.orders.in_force.course.steer(&mut self.robot, &self.outputs, &mut self.goals);
        let step = if newest || !controlling { Robot::tick } else { Robot::catch_up };
        step(&mut self.robot, &self.outputs, &self.inputs, &self.goals);
        let stamp = self.clock.stamp();
        if controlling && newest {
            let commands = self.robot.joints().iter().zip(self.robot.ticks()).zip(&mut self.parked);
            let commands = commands.map(|((joint, tick), parked)| match joint.settings().mode {
                Mode::Control => tick.command,
                _ => park(joint, parked),
            });
            self.outlets.command(commands, &stamp);
        }
        self.outputs.fill(f64::NAN);
        self.planner.dispatch(&mut self.robot);
        self.beat.follows = joints[0].settings.tuning == Tuning::Auto
            && (self.beat.checks_place() || self.robot.status().0.state == State::WarmingUp);
        self.announce();
        self.orders.judge(&self.robot, &self.config, &self.clock);
        self.outlets.telemetry.tick(&self.robot, &self.config, controlling && newest, self.beat.ticks, &stamp);
        self.beat.ticks += 1;
    }

    fn lose_sensor(&mut self) {
        self.beat.fall_silent();
        self.pending = false;
        self.outputs.fill(f64::NAN);
        self.robot.lose_sensor();
        self.send_safe();
        self.parked.fill(f64::NAN);
        self.announce();
    }

    /// Sends the safe command, unless the node only observes.
    pub fn send_safe(&mut self) {
        if self.is_controlling() {
            let commands = self.robot.joints().iter().zip(&mut self.parked);
            let commands = commands.map(|(joint, parked)| match joint.settings().mode {
                Mode::Control => joint.safe_command(),
                _ => park(joint, parked),
            });
            self.outlets.safe(commands, self.clock.now(), &self.clock.stamp());
        }
    }

    /// Ends the orders that the supervisor's state no longer allows. Publishes and logs that state if it has changed.
    pub fn announce(&mut self) {
        self.orders.supervise(&mut self.robot, &self.config);
        self.setpoints.supervise(&self.robot, &self.config);
        let cause = self.clock.is_in_conflict().then_some(CLOCK_CONFLICT);
        self.outlets.telemetry.announce(&self.robot, &self.config, cause, self.beat.ticks, || self.clock.stamp());
    }

    /// Publishes the model between ticks, for a listener that came after the last one.
    pub fn publish_model(&self) {
        if self.beat.is_silent() || self.clock.is_simulated() {
            self.outlets.telemetry.model(
                &self.robot,
                &self.config,
                self.beat.ticks.saturating_sub(1),
                &self.clock.stamp(),
            );
        }
    }
}

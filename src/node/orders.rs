//! The loop's side of trajectories and of the action's goals: one is in force at a time.

use super::desk::{Desk, Order, Report};
use super::{clock::Clock, graph::Graph};
use crate::config::Config;
use crate::files::printable;
use crate::pipeline::{Robot, State, Tuning};
use crate::trajectory::{Course, Goal, Outcome, Roster, Route, Tolerances};
use anyhow::{Result, anyhow, ensure};
use std::collections::HashSet;
use std::time::Instant;

/// Where a robot listens for trajectories, unless reference.topic brings them. joint_trajectory_controller does too.
const TRAJECTORY_TOPIC: &str = "~/joint_trajectory";
/// Seconds from one feedback to the next, as joint_trajectory_controller's default.
const FEEDBACK_PERIOD: f64 = 0.05;
/// The log says so if a trajectory is to end later than it asked by this many seconds.
const NOTABLE_DELAY: f64 = 0.05;

/// The watch on the trajectory in force.
struct Active {
    goal: Goal,
    /// The number of the action's goal, until that has had its result.
    number: Option<u64>,
    stopping: bool,
}

pub struct Orders {
    /// None if no joint has a name that a trajectory could use.
    desk: Option<Desk>,
    topic: String,
    pub course: Course,
    active: Option<Active>,
    /// Since when a law has been there to follow a trajectory, if one is.
    able_since: Option<Instant>,
    feedback_time: f64,
    /// The nodes that are known to latch their trajectories.
    latching: HashSet<String>,
    /// Why the latest trajectory or goal was refused or stopped.
    pub refusal: Option<String>,
}

/// Whether a law is there to follow a trajectory. Under manual tuning the baseline law is.
fn can_follow(robot: &Robot, config: &Config) -> bool {
    match robot.status().0.state {
        State::WarmingUp | State::Unqualified => config.joints[0].settings.tuning == Tuning::Manual,
        state => state == State::Engaged,
    }
}

impl Orders {
    pub fn new(node: &r2r::Node, graph: &Graph, config: &Config) -> Result<Self> {
        let first = &config.joints[0];
        let topic = if first.reference.is_trajectory() { &first.reference.name } else { TRAJECTORY_TOPIC };
        let listens = first.reference.is_trajectory() || !first.name.is_empty();
        if cfg!(not(feature = "action")) {
            log::info!("the action ~/follow_joint_trajectory is off: install control_msgs, and build again");
        }
        Ok(Self {
            desk: listens.then(|| Desk::open(node, graph, topic, Roster::of(config))).transpose()?,
            topic: topic.into(),
            course: Course::new(config.sample_time, &config.joints),
            active: None,
            able_since: None,
            feedback_time: f64::NEG_INFINITY,
            latching: HashSet::new(),
            refusal: None,
        })
    }

    fn number(&self) -> Option<u64> {
        self.active.as_ref()?.number
    }

    fn report(&self, report: Report) {
        self.desk.iter().zip([report]).for_each(|(desk, report)| desk.report(report));
    }

    pub fn look_around(&mut self, node: &r2r::Node, graph: &Graph) {
        let publishers = self.desk.iter().flat_map(|_| graph.publishers(node, &self.topic));
        let latching: HashSet<String> = publishers.filter(|peer| peer.latches).map(|peer| peer.node).collect();
        for name in latching.difference(&self.latching) {
            log::info!(
                "any trajectory that {} has latched until now is ignored, since it may be stale",
                printable(name)
            );
        }
        self.latching = latching;
    }

    /// Takes a new configuration, in place of the `old`.
    pub fn reconfigure(&mut self, config: &Config, old: &Config, robot: &mut Robot) {
        self.report(Report::Roster(Roster::of(config)));
        if self.course.reconfigure(&config.joints) {
            self.interrupt("watchdog's limits were tightened");
        }
        for (index, (new, old)) in config.joints.iter().zip(&old.joints).enumerate() {
            if new.settings.mode != old.settings.mode {
                self.interrupt(&format!("{}mode was changed", new.label()));
                self.course.abandon(index, robot);
                self.active = None;
            }
        }
    }

    /// Stops whatever is being followed.
    pub fn interrupt(&mut self, cause: &str) {
        self.stop(Outcome::Interrupted(cause.into()));
    }

    fn stop(&mut self, outcome: Outcome) {
        let end = self.course.stop();
        if let Some(Active { goal, stopping: stopping @ false, .. }) = &mut self.active {
            goal.cut_short(end);
            *stopping = true;
            self.conclude(outcome);
        }
    }

    /// A setpoint has come for some joints. A goal cannot be reached without them; any other trajectory goes on.
    pub fn make_way(&mut self, joints: impl Iterator<Item = usize>) {
        for joint in joints {
            if let Some(active) = self.active.as_ref().filter(|active| active.goal.watches(joint)) {
                active.number.is_some().then(|| self.interrupt("a setpoint has replaced it"));
                self.active = None;
            }
            self.course.release(joint);
        }
    }

    /// Logs how the trajectory in force has ended, and tells the action's client.
    fn conclude(&mut self, outcome: Outcome) {
        let number = self.active.as_mut().and_then(|active| active.number.take());
        let what = if number.is_some() { "the goal is aborted" } else { "the trajectory is stopped" };
        match &outcome {
            Outcome::Interrupted(cause) => log::info!("{what}: {cause}"),
            Outcome::OffPath(cause) | Outcome::OffGoal(cause) => {
                log::warn!("{}", self.refusal.insert(format!("{what}: {cause}")))
            }
            Outcome::Succeeded | Outcome::Cancelled => {}
        }
        number.into_iter().zip([outcome]).for_each(|(number, outcome)| self.report(Report::Ended(number, outcome)));
    }

    /// Ends what the robot's state no longer allows. To be called after anything that may have changed that.
    pub fn supervise(&mut self, robot: &mut Robot, config: &Config) {
        if self.desk.is_none() || can_follow(robot, config) {
            self.able_since.get_or_insert_with(Instant::now);
            return;
        }
        self.able_since = None;
        let state = robot.status().0.state;
        if self.active.as_ref().is_some_and(|active| !active.stopping) {
            self.interrupt(&format!("the state is {}", state.name()));
        }
        self.course.stop();
        if !matches!(state, State::WarmingUp | State::Unqualified) {
            self.active = None;
            (0..config.joints.len()).for_each(|joint| self.course.abandon(joint, robot));
        }
    }

    /// Takes or refuses the orders that have come. Returns whether any was taken.
    pub fn receive(&mut self, robot: &Robot, config: &Config, clock: &Clock) -> bool {
        let mut taken = false;
        while let Some(order) = self.desk.as_ref().and_then(Desk::take) {
            match order {
                Order::Trajectory(heard, route) => {
                    // A long one may have been read while control was being taken.
                    let early = self.able_since.is_some_and(|since| heard < since);
                    let route = if early {
                        Err(anyhow!("it came before the state was engaged, so it is ignored"))
                    } else {
                        route
                    };
                    let outcome = route.and_then(|route| self.take(&route, None, robot, config, clock));
                    let refusal = outcome.err().map(|cause| format!("a trajectory is refused: {cause:#}"));
                    refusal.iter().filter(|_| refusal != self.refusal).for_each(|refusal| log::warn!("{refusal}"));
                    (taken, self.refusal) = (taken || refusal.is_none(), refusal);
                }
                Order::Goal(number, goal) => {
                    let outcome =
                        goal.and_then(|(route, given)| self.take(&route, Some((number, &given)), robot, config, clock));
                    self.report(Report::Verdict(number, outcome.is_ok().then(|| clock.stamp())));
                    self.refusal = outcome.err().map(|cause| format!("a goal is rejected: {cause:#}"));
                    self.refusal.iter().for_each(|refusal| log::warn!("{refusal}"));
                    taken |= self.refusal.is_none();
                }
                Order::Cancel(number) if self.number() == Some(number) => self.stop(Outcome::Cancelled),
                Order::Cancel(_) => {}
            }
        }
        taken
    }

    fn take(
        &mut self,
        route: &Route,
        goal: Option<(u64, &Tolerances)>,
        robot: &Robot,
        config: &Config,
        clock: &Clock,
    ) -> Result<()> {
        let state = robot.status().0.state;
        ensure!(
            can_follow(robot, config) && (goal.is_none() || state == State::Engaged),
            "the state is {}, so it is ignored. Send it again once the state is engaged",
            state.name()
        );
        let lead = (route.stamp != 0).then(|| route.stamp.saturating_sub(clock.stamp().into()) as f64 / 1e9);
        let now = clock.now().as_secs_f64();
        let end = self.course.take(route, (now, lead), goal.is_none(), &config.joints, robot)?;
        let start = lead.map_or(self.course.time(), |lead| now + lead);
        let (moves, delay) = (route.paths.iter().any(Option::is_some), end - start - route.duration());
        if moves && delay > NOTABLE_DELAY {
            log::warn!(
                "a trajectory is slowed by {delay:.2} s, to keep within watchdog.max_speed and reference.max_acceleration"
            );
        }
        if self.number().is_some() {
            self.conclude(Outcome::Interrupted("a new order has replaced it".into()));
        }
        let (number, tolerances) = goal.unzip();
        self.active = moves.then(|| Active {
            goal: Goal::new(tolerances, &config.joints, route, [start, end]),
            number,
            stopping: false,
        });
        self.feedback_time = f64::NEG_INFINITY;
        Ok(())
    }

    /// After a tick.
    pub fn judge(&mut self, robot: &Robot, config: &Config, clock: &Clock) {
        let Some(Active { goal, number, .. }) = &mut self.active else { return };
        let (outcome, time) = (goal.judge(&mut self.course, robot, &config.joints), self.course.time());
        if let Some(number) = number.filter(|_| outcome.is_some() || time - self.feedback_time >= FEEDBACK_PERIOD) {
            let feedback = Report::Feedback(number, clock.stamp(), time - goal.start, goal.progress.clone());
            self.feedback_time = time;
            self.report(feedback);
        }
        if let Some(outcome) = outcome {
            self.conclude(outcome);
            self.active = None;
        }
    }
}

impl Drop for Orders {
    /// The process must not end while the desk's thread is inside DDS.
    fn drop(&mut self) {
        self.desk.take().into_iter().for_each(Desk::close);
    }
}

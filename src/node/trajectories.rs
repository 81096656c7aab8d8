//! Between the desk's thread and the order in force.

use super::desk::{Desk, Order, Report};
use super::{clock::Clock, graph::Graph};
use crate::config::Config;
use crate::files::printable;
use crate::pipeline::Robot;
use crate::trajectory::{Ending, Interruption, Orders, Outcome, Roster, Route, Tolerances, can_follow};
use anyhow::{Result, anyhow};
use std::collections::HashSet;
use std::time::Instant;

/// Where a robot listens for trajectories, unless reference.topic brings them. joint_trajectory_controller does too.
const TRAJECTORY_TOPIC: &str = "~/joint_trajectory";
/// Seconds from one feedback to the next, as joint_trajectory_controller's default.
const FEEDBACK_PERIOD: f64 = 0.05;

pub struct Trajectories {
    /// None if no joint has a name that a trajectory could use.
    desk: Option<Desk>,
    topic: String,
    pub in_force: Orders,
    /// Since when a law has been there to follow a trajectory, if one is.
    able_since: Option<Instant>,
    feedback_time: f64,
    /// The nodes that are known to latch their trajectories.
    latching: HashSet<String>,
    /// Why the latest trajectory or goal was refused or stopped.
    pub refusal: Option<String>,
}

impl Trajectories {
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
            in_force: Orders::new(config),
            able_since: None,
            feedback_time: f64::NEG_INFINITY,
            latching: HashSet::new(),
            refusal: None,
        })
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
        let ending = self.in_force.reconfigure(config, old, robot);
        self.conclude(ending, config);
    }

    pub fn shut_down(&mut self, config: &Config) {
        let ending = self.in_force.interrupt(Interruption::ShutDown);
        self.conclude(ending, config);
    }

    /// A setpoint has come for some joints.
    pub fn make_way(&mut self, joints: impl Iterator<Item = usize>, config: &Config) {
        let ending = self.in_force.make_way(joints);
        self.conclude(ending, config);
    }

    /// Logs how a trajectory has ended, and tells the action's client.
    fn conclude(&mut self, ending: Option<Ending>, config: &Config) {
        let Some((number, outcome)) = ending else { return };
        let what = if number.is_some() { "the goal is aborted" } else { "the trajectory is stopped" };
        let cause = outcome.cause(&config.joints);
        match outcome {
            Outcome::Interrupted(_) => log::info!("{what}: {cause}"),
            Outcome::OffPath(_) | Outcome::OffGoal(_) => {
                log::warn!("{}", self.refusal.insert(format!("{what}: {cause}")))
            }
            Outcome::Succeeded | Outcome::Cancelled => {}
        }
        if let Some(number) = number {
            self.report(Report::Ended(number, outcome, cause));
        }
    }

    /// Ends what the robot's state no longer allows. To be called after anything that may have changed that.
    pub fn supervise(&mut self, robot: &mut Robot, config: &Config) {
        if self.desk.is_none() || can_follow(robot, config) {
            self.able_since.get_or_insert_with(Instant::now);
            return;
        }
        self.able_since = None;
        let ending = self.in_force.supervise(robot, config);
        self.conclude(ending, config);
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
                Order::Cancel(number) => {
                    let ending = self.in_force.cancel(number);
                    self.conclude(ending, config);
                }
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
        let now = (clock.now().as_secs_f64(), clock.stamp().into());
        let taken = self.in_force.take(route, goal.unzip(), now, robot, config)?;
        taken.warning.inspect(|warning| log::warn!("{warning}"));
        self.conclude(taken.replaced, config);
        self.feedback_time = f64::NEG_INFINITY;
        Ok(())
    }

    /// After a tick.
    pub fn judge(&mut self, robot: &Robot, config: &Config, clock: &Clock) {
        let (number, ending) = (self.in_force.number(), self.in_force.judge(robot, config));
        let time = self.in_force.course.time();
        let is_due = ending.is_some() || time - self.feedback_time >= FEEDBACK_PERIOD;
        if let Some((number, goal)) = number.zip(self.in_force.goal()).filter(|_| is_due) {
            self.report(Report::Feedback(number, clock.stamp(), time - goal.start, goal.progress.clone()));
            self.feedback_time = time;
        }
        self.conclude(ending, config);
    }
}

impl Drop for Trajectories {
    /// The process must not end while the desk's thread is inside DDS.
    fn drop(&mut self) {
        self.desk.take().into_iter().for_each(Desk::close);
    }
}

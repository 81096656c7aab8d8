//! The thread that receives trajectories and serves the action.
//!
//! r2r reads a message whole while it spins, and DDS can hold a reply for 0.1 s, so neither may happen on the loop's
//! thread. A node of r2r has one wait set, so this thread has a hidden node of its own.

use super::{Mailbox, graph::Graph};
use crate::trajectory::{Outcome, Path, Progress, Roster, Route, Tolerances, Trajectory};
use anyhow::{Context, Result};
use r2r::WrappedTypesupport;
use r2r::builtin_interfaces::msg::{Duration as RosDuration, Time};
use r2r::trajectory_msgs::msg::{JointTrajectory, JointTrajectoryPoint};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, SyncSender, TryRecvError, channel, sync_channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// How long the thread waits for a message while it also waits for the loop, and while it does not.
const WAITS: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(100)];
/// This many trajectories may wait in DDS, and as many again for the loop.
const QUEUE: usize = 100;

/// What the loop is asked. A goal is known by a number.
#[cfg_attr(not(feature = "action"), allow(dead_code, reason = "there are no goals"))]
pub enum Order {
    /// With when it was heard.
    Trajectory(Instant, Result<Route>),
    Goal(u64, Result<(Route, Tolerances)>),
    Cancel(u64),
}

/// What the loop answers.
#[cfg_attr(not(feature = "action"), allow(dead_code, reason = "there are no goals"))]
pub enum Report {
    Roster(Roster),
    /// When a goal was accepted, or None if it is rejected.
    Verdict(u64, Option<Time>),
    /// With the seconds since the goal's start.
    Feedback(u64, Time, f64, Vec<Progress>),
    /// With the cause in words.
    Ended(u64, Outcome, String),
}

/// The hidden node's name.
pub fn node_name() -> String {
    format!("_armax_lqg_desk_{}", std::process::id())
}

pub fn seconds(duration: &RosDuration) -> f64 {
    f64::from(duration.sec) + f64::from(duration.nanosec) / 1e9
}

pub fn convert(message: JointTrajectory) -> Trajectory {
    let point = |JointTrajectoryPoint { positions, velocities, accelerations, time_from_start, .. }| {
        (seconds(&time_from_start), [positions, velocities, accelerations])
    };
    let points = message.points.into_iter().map(point).collect();
    Trajectory { stamp: message.header.stamp.into(), names: message.joint_names, points }
}

struct Clerk {
    node: r2r::Node,
    trajectories: Mailbox<Vec<u8>>,
    #[cfg(feature = "action")]
    action: super::action::Server,
    roster: Roster,
    /// The paths that the loop has been given. They are freed here, since a long one takes long to free.
    lent: Vec<Arc<Path>>,
}

impl Clerk {
    /// Works until the loop has gone, and its last reports have been passed on.
    fn work(mut self, orders: &SyncSender<Order>, reports: &Receiver<Report>) {
        loop {
            #[cfg(feature = "action")]
            let idle = self.action.is_idle();
            #[cfg(not(feature = "action"))]
            let idle = true;
            self.node.spin_once(WAITS[usize::from(idle)]);
            loop {
                match reports.try_recv() {
                    Ok(Report::Roster(roster)) => self.roster = roster,
                    #[cfg(feature = "action")]
                    Ok(report) => self.action.report(report, &self.roster),
                    #[cfg(not(feature = "action"))]
                    Ok(_) => {}
                    Err(TryRecvError::Empty) => break,
                    Err(TryRecvError::Disconnected) => {
                        #[cfg(feature = "action")]
                        self.action.close();
                        // Destroying the node would take with it the answers that are still on their way.
                        return std::thread::sleep(WAITS[1]);
                    }
                }
            }
            self.lent.retain(|path| Arc::strong_count(path) > 1);
            let read = |bytes: Vec<u8>| self.roster.route(&convert(JointTrajectory::from_serialized_bytes(&bytes)?));
            let heard =
                self.trajectories.take().map(|bytes| Order::Trajectory(Instant::now(), read(bytes))).into_iter();
            #[cfg(feature = "action")]
            let heard = heard.chain(self.action.serve(&self.roster));
            for order in heard {
                if let Order::Trajectory(_, Ok(route)) | Order::Goal(_, Ok((route, _))) = &order {
                    self.lent.extend(route.paths.iter().flatten().cloned());
                }
                // If the loop has gone, the next turn finds that out.
                let _ = orders.send(order);
            }
        }
    }
}

pub struct Desk {
    orders: Receiver<Order>,
    reports: Sender<Report>,
    thread: JoinHandle<()>,
}

impl Desk {
    pub fn open(main: &r2r::Node, graph: &Graph, topic: &str, roster: Roster) -> Result<Self> {
        let mut node = r2r::Node::create(r2r::Context::create()?, &node_name(), &main.namespace()?)?;
        // It is reliable, since a trajectory is sent once, and asks for no history, since an old one is stale.
        let trajectories = node.subscribe_raw(
            &graph.resolve(topic),
            "trajectory_msgs/msg/JointTrajectory",
            r2r::QosProfile::default().keep_last(QUEUE),
        );
        let clerk = Clerk {
            trajectories: Mailbox::new(
                trajectories.context("cannot subscribe to trajectories: is the topic in use here?")?,
            ),
            #[cfg(feature = "action")]
            action: super::action::Server::new(&mut node, graph)?,
            roster,
            lent: Vec::new(),
            node,
        };
        let ((ordered, orders), (reports, reported)) = (sync_channel(QUEUE), channel());
        let thread = std::thread::Builder::new().name("desk".into()).spawn(move || clerk.work(&ordered, &reported))?;
        Ok(Self { orders, reports, thread })
    }

    /// # Panics
    /// If the thread has, since no order would be heard again.
    pub fn take(&self) -> Option<Order> {
        let order = self.orders.try_recv();
        assert!(!matches!(order, Err(TryRecvError::Disconnected)), "the thread that receives trajectories has ended");
        order.ok()
    }

    pub fn report(&self, report: Report) {
        // A thread that has ended is noticed in `take`.
        let _ = self.reports.send(report);
    }

    /// Waits until every goal has had its answer.
    pub fn close(self) {
        drop((self.orders, self.reports));
        let _ = self.thread.join();
    }
}
